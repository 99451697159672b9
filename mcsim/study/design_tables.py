"""The tables of a study file that the design commands and the report read."""

from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, PlainValidator

from mcsim import limits
from mcsim.errors import InputError, error_key
from mcsim.inputs import ranges, schema
from mcsim.inputs.schema import About, File, FileName, Number, Table
from mcsim.study.report_table import ReportSettings

LARGEST_BETA = 30.0
_SHEET = About("", "The sheet of the workbook that holds the table. By default, the first.")
_MOST_LEVELS, _MOST_YEARS = 1000, 10_000
_ANY_TABLE = dict[str, Any]


def flatten(table: Any, prefix: str = "") -> dict[str, Any]:
    """The values by dotted path. TOML makes nested tables of a path that is not in quotes."""
    if not isinstance(table, dict):
        raise InputError('must be a table such as { "model.depth" = ... }.')
    flat: dict[str, Any] = {}
    for key, value in table.items():
        path = f"{prefix}{key}"
        flat |= flatten(value, f"{path}.") if isinstance(value, dict) else {path: value}
    return flat


def _each(check: Callable[[Any], Any], table: Any) -> dict[str, Any]:
    checked = {}
    for key, value in flatten(table).items():
        with error_key(key):
            checked[key] = check(value)
    return checked


def _table_of(check: Callable[[Any], Any]) -> PlainValidator:
    return PlainValidator(lambda table: _each(check, table))


def _one_or_table_of(check: Callable[[Any], Any]) -> PlainValidator:
    """One value for all limit states, or a table by limit state."""
    return PlainValidator(lambda v: _each(check, v) if isinstance(v, dict) else check(v))


def _beta(value: Any) -> float:
    return schema.check_number(value, -LARGEST_BETA, LARGEST_BETA)


def _path(value: Any) -> str:
    if not isinstance(value, str) or not ("." in value or value.isidentifier()):
        raise InputError('must be a constant\'s name, or a dotted path such as "variables.R.mean".')
    return value


def _fractile(value: Any) -> float:
    return schema.check_number(value, 1e-9, 1 - 1e-9)


def _levels(given: Any) -> list[float]:
    """In rising order, each once."""
    values = ranges.listed_values(given)
    if len(values) > _MOST_LEVELS:
        raise InputError(f"has {len(values):,} levels, and the limit is {_MOST_LEVELS:,}.")
    return sorted({schema.check_number(value) for value in values})


def _plain_row(row: Any) -> dict[str, Any]:
    if not ranges.is_plain(row := flatten(row)):
        raise InputError("may hold only finite numbers, text, true, false and lists.")
    return row


def _rows(value: Any) -> str | list[dict[str, Any]]:
    """A CSV file's name, or its rows as inline tables."""
    if isinstance(value, str) and value:
        return FileName(value)
    if not isinstance(value, list) or not value or not all(isinstance(v, dict) for v in value):
        raise InputError('must be the name of a CSV file, or a list such as [{ name = "A" }].')
    ranges.check_design_count(len(value))
    return [_plain_row(row) for row in value]


def _cases(value: Any) -> dict[str, list[Any] | None]:
    """Check the cases. A lone path, or one with the value "*", means all that the study lists."""
    table = {value: "*"} if isinstance(value, str) else value
    return _each(lambda given: None if given == "*" else ranges.listed_values(given), table)


Rows = Annotated[File | list[dict[str, Any]], PlainValidator(_rows)]
Trials = Annotated[int, schema.count_between(1, limits.TRIALS)]
Betas = Annotated[float | dict[str, float], _one_or_table_of(_beta)]


class SweepSettings(Table):
    vary: Annotated[dict[str, list[Any]], _table_of(ranges.listed_values)] = {}
    designs: Rows | None = None
    sheet: str | None = Field(default=None, description=_SHEET.text)

    about: ClassVar = {
        "vary": About("", 'Each dotted path and its values, or "start:stop:step".', _ANY_TABLE),
        "designs": About("", "A table of designs, or its file: a design a row, a key a column."),
        "sheet": _SHEET,
    }


class OptimizeSettings(Table):
    vary: Annotated[dict[str, Any], _table_of(ranges.searched_values)] = {}
    minimize: str | None = None
    target_beta: Betas | None = None
    for_each: Annotated[dict[str, list[Any] | None], PlainValidator(_cases)] = {}
    within: Annotated[float, schema.number_between(1e-6, 0.5)] = 0.01
    search_trials: Trials | None = None

    about: ClassVar = {
        "vary": About("", 'Each dotted path and its range "low:high", or its choices.'),
        "minimize": About("", "The response whose mean is to be least."),
        "target_beta": About("", "The least reliability index, for all limit states or by name."),
        "for_each": About("", "Search again for each value of these paths.", str | _ANY_TABLE),
        "within": About("", "Designs within this share of the best count as near the optimum."),
        "search_trials": About("", "The trials for each design while searching."),
    }


class CalibrationSettings(Table):
    solve: Annotated[str | dict[str, str], _one_or_table_of(_path)] | None = None
    between: Annotated[ranges.Interval, PlainValidator(ranges.interval)] | None = None
    limit_states: list[str] = []
    target_beta: Betas | None = None
    target_margin: Number = 0.5
    sites: Rows | None = None
    sheet: str | None = Field(default=None, description=_SHEET.text)
    fractiles: Annotated[dict[str, float], _table_of(_fractile)] = {}
    factors: dict[str, dict[str, Number]] = {}
    catalogue: list[Annotated[dict[str, Any], PlainValidator(_plain_row)]] = Field(
        default=[], max_length=limits.LIST_ITEMS
    )
    index: Literal["form", "sorm"] = "form"
    simulate: bool = False

    about: ClassVar = {
        "solve": About("", "The dotted path that sizes the design, for all or by limit state."),
        "between": About("", 'Where to look for its value: "low:high".', str | list[float]),
        "limit_states": About("", "The limit states to calibrate. An empty list means all."),
        "target_beta": About("", "The target reliability index, for all limit states or by name."),
        "target_margin": About("", "A missing target is the sites' mean beta plus so many std."),
        "sites": About("", "A table of sites, or its file: a site a row, a mean a column."),
        "sheet": _SHEET,
        "fractiles": About("", "The fractile that is each named variable's nominal value."),
        "factors": About("", "Partial factors to check, by limit state and by name."),
        "catalogue": About("", "The sections to choose from, each as values by dotted path."),
        "index": About("", "Which reliability index is calibrated."),
        "simulate": About("", "Also simulate each design."),
    }


class SensitivitySettings(Table):
    responses: list[str] | None = None
    limit_states: list[str] | None = None

    about: ClassVar = {
        "responses": About("", "The responses whose variance is shared out."),
        "limit_states": About("", "The limit states whose failure is shared out."),
    }


class FragilitySettings(Table):
    intensity: str | None = None
    levels: Annotated[list[float], PlainValidator(_levels)] | None = None
    years: Annotated[int, schema.count_between(1, _MOST_YEARS)] | None = None

    about: ClassVar = {
        "intensity": About("", "The variable that is held at each level."),
        "levels": About(
            "", 'Its values, or "start:stop:step". By default, where pf rises.', str | list[float]
        ),
        "years": About("years", "The lifetime; by default 50."),
    }


class DesignTables(Table):
    """A study's top-level tables besides the model, the variables and the analysis."""

    sweep: SweepSettings | None = None
    optimize: OptimizeSettings | None = None
    calibration: CalibrationSettings | None = None
    sensitivity: SensitivitySettings | None = None
    fragility: FragilitySettings | None = None
    report: ReportSettings | None = None

    about: ClassVar = {
        "sweep": About("", "The designs that `mcsim sweep` runs."),
        "optimize": About("", "The search that `mcsim optimize` makes."),
        "calibration": About("", "The partial factors that `mcsim calibrate` finds."),
        "sensitivity": About("", "The results that `mcsim sensitivity` explains."),
        "fragility": About("", "The curve that `mcsim fragility` finds."),
        "report": About("", "Words for the report. They change no number."),
    }
