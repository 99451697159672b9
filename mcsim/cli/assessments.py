"""The commands that assess a structure which stands."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import mcsim
from mcsim.cli import options as flag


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


COMMANDS = (query,)
