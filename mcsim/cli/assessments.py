"""The commands that assess a structure which stands."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import mcsim
from mcsim.cli import options as flag


@flag.with_shared_flags(without=["method", "keep"])
def fragility(
    shared: flag.Shared,
    study: flag.StudyArgument,
    intensity: Annotated[
        str | None, Option(metavar="NAME", help="The variable to hold at each level.")
    ] = None,
    levels: Annotated[
        str | None,
        Option(metavar="VALUES", help="a,b,c or start:stop:step. Default: where pf rises."),
    ] = None,
    years: Annotated[Any, flag.number_option("The lifetime. Default: 50.")] = None,
) -> None:
    """Find pf at each level of one variable, and the annual and lifetime pf."""
    loaded = flag.load(study, shared.settings)
    shared.run(mcsim.fragility, study, loaded, intensity=intensity, levels=levels, years=years)


def query(
    folder: Annotated[Path, Argument(metavar="DIR", help="The result folder of a run.")],
    event: Annotated[str, Option(metavar="CONDITION", help='Such as "sway > 0.02".')],
    given: Annotated[
        str | None, Option(metavar="CONDITION", help='What is known, such as "g_L3 <= 0".')
    ] = None,
    as_json: flag.Json = False,
) -> None:
    """Estimate a new probability from a run's stored trials."""
    flag.present(lambda: mcsim.open_result(folder).query(event, given), as_json)


COMMANDS = (fragility, query)
