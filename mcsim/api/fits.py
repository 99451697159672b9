"""From test results to distributions."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from mcsim.api.studies import PathLike
from mcsim.commands.fit.fits import DISTS, Fit
from mcsim.errors import InputError, error_key
from mcsim.inputs.paths import plain_copy
from mcsim.inputs.schema import check_number, choose
from mcsim.study.definitions import check_name


def fit(
    file: PathLike,
    variables: Sequence[str] | Mapping[str, str] = (),
    *,
    sheet: str | None = None,
    fractile: float = 0.05,
    dists: Sequence[str] = (),
    out: PathLike | None = None,
) -> Fit:
    """Fit distributions to the columns of a table of tests, and rank them.

    Args:
        file: A CSV file or an .xlsx workbook, with a test in each row.
        variables: Columns such as "su", or named expressions of columns such as
            "N=measured/calculated"; or the same as {name: expression}. By default, every column of
            numbers.
        sheet: The workbook's sheet. By default, the first.
        fractile: The probability of not exceeding the characteristic value.
        dists: The families to fit. By default, those that suit of "normal", "lognormal", "gamma",
            "weibull", "gumbel", "gumbel_min" and "gev".
        out: The result folder, new or empty, which `report` needs. Nothing is stored without it.

    Returns:
        A `Fit`.

    Raises:
        InputError: The file cannot be read, lacks a column or has too few values, or an argument
            is wrong.

    Example:
        >>> _ = open("tests.csv", "w").write("su (kPa)\\n52\\n61\\n48\\n70\\n55\\n")
        >>> su = mcsim.fit("tests.csv").variables["su"]
        >>> su["count"], round(su["fits"]["normal"]["characteristic"], 1)
        (5, 37.2)
    """
    from mcsim.commands.fit.command import run_fit
    from mcsim.store.locking import lock_folder

    with error_key("--fractile"):
        fractile = check_number(plain_copy(fractile))
        if not 1e-9 <= fractile <= 1 - 1e-9:
            raise InputError(f"must lie between 0 and 1, such as 0.05 for 5%, not {fractile:g}.")
    listed = [dists] if isinstance(dists, str) else dists
    chosen = list(dict.fromkeys(choose(dist, DISTS, "--dist") for dist in listed))
    asked = _named(variables)
    with lock_folder(out) as folder:
        return run_fit(
            Path(file), asked, None if sheet is None else str(sheet), fractile, chosen, folder
        )


def _named(variables: Sequence[str] | Mapping[str, str]) -> dict[str, str]:
    """The column or expression of each variable, by its name."""
    from mcsim.commands.fit.samples import variable_name

    if isinstance(variables, Mapping):
        variables = [f"{name}={text}" for name, text in variables.items()]
    asked = {}
    for item in [variables] if isinstance(variables, str) else map(str, variables):
        name, equals, text = map(str.strip, item.partition("="))
        if not equals:
            name, text = variable_name(name), name
        if not text:
            raise InputError(f"'{item}' must be a column, or NAME=EXPRESSION.", "--variable")
        check_name(name, f"--variable {name}")
        if name in asked:
            raise InputError(f"names '{name}' twice. Write NAME=COLUMN for one.", "--variable")
        asked[name] = text
    return asked
