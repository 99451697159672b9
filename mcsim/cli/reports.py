"""The commands that report: on a result folder, and on this machine."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from mcsim.api import reports
from mcsim.cli.bench import bench
from mcsim.cli.options import standard_output
from mcsim.errors import InputError
from mcsim.terminal import print_message


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="A result folder.")],
    out: Annotated[
        Path | None, Option(metavar="FILE", help="The HTML file. Default: report.html in DIR.")
    ] = None,
    figures: Annotated[
        Path | None, Option(metavar="FOLDER", help="Also save each figure in this folder.")
    ] = None,
    format: Annotated[
        str | None, Option(metavar="png|svg|pdf", help="Of the saved figures. Default: png.")
    ] = None,
    limit_state: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Draw this one in detail. Default: up to six."),
    ] = None,
) -> None:
    """Write a stored result's report: one HTML file of tables and plots."""
    if format and figures is None:
        raise InputError("is for saved figures. Add --figures FOLDER.", "--format")
    chosen: Any = format or "png"
    states = limit_state or ()
    path = reports.report(
        folder, out=out, figures=figures, format=chosen, limit_states=states, progress=True
    )
    with standard_output():
        print(path)
    if figures is not None:
        print_message(f"Figures are in {figures}")


COMMANDS = (bench, report)
