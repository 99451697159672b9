"""The command that fits distributions to test results."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from mcsim.api import fits as api
from mcsim.cli import options as flag
from mcsim.commands.fit.fits import Fit


def fit(
    file: Annotated[Path, Argument(metavar="FILE", help="A CSV file or a workbook of tests.")],
    variable: Annotated[
        list[str] | None,
        Option(
            metavar="[NAME=]COLUMN",
            help="A column, or an expression such as N=measured/calculated; repeatable. "
            "Default: every column of numbers.",
        ),
    ] = None,
    dist: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Fit only this family; repeatable. Default: all that suit."),
    ] = None,
    fractile: Annotated[
        Any, flag.number_option("The chance of not exceeding the characteristic value.", "P")
    ] = 0.05,
    sheet: flag.Sheet = None,
    out: flag.Out = None,
    no_store: flag.NoStore = False,
    as_json: flag.Json = False,
) -> None:
    """Fit distributions to test results, and print lines to paste into a study."""
    results: list[Fit] = []

    def analysis(folder: Path | None) -> Fit:
        settings = {"sheet": sheet, "fractile": fractile, "dists": dist or ()}
        results.append(api.fit(file, variable or (), out=folder, **settings))
        return results[0]

    with flag.result_folder(str(file), out, no_store) as folder:
        flag.present(lambda: analysis(folder), as_json)
    if not as_json:
        with flag.standard_output():
            # Printed plainly, since a line that is wrapped to the terminal would not load.
            print(f"\n# To paste into a study\n{results[0].toml}")
