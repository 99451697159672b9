"""The `[variables]` and `[correlation]` tables."""

import itertools
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal

from pydantic import PlainValidator, model_validator

from mcsim import limits
from mcsim.errors import InputError, error_key
from mcsim.inputs.schema import About, File, Positive, Table, check_number, number_between
from mcsim.variables.catalogue import FAMILIES, check_family
from mcsim.variables.statements import check_keys

_Real = Annotated[float, PlainValidator(check_number)]
_Spread = Annotated[float, number_between(low=0.0)]
_Draws = Annotated[float, number_between(1.0, 1e12)]
_ROUNDING = 1e-9


class _Parameters(dict[str, float]):
    """A table that can be hashed, as all of a `Variable` must be."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


def _check_parameters(table: Any) -> dict[str, float]:
    if not isinstance(table, dict):
        raise InputError("must be a table of numbers, such as { c = 0.1, scale = 2.0 }.")
    checked = _Parameters()
    for key, value in table.items():
        with error_key(key):
            checked[key] = check_number(value)
    return checked


def _check_numbers(items: Any) -> tuple[float, ...]:
    if not isinstance(items, list | tuple) or not 1 <= len(items) <= limits.LIST_ITEMS:
        raise InputError(f"must be a list of 1 to {limits.LIST_ITEMS:,} numbers.")
    checked = []
    for index, item in enumerate(items):
        with error_key(str(index)):
            checked.append(check_number(item))
    return tuple(checked)


def _check_fractile(value: Any) -> float:
    if not 0 < check_number(value) < 1:
        raise InputError(f"must lie between 0 and 1, such as 0.05 for 5%, not {value:g}.")
    return float(value)


_Numbers = Annotated[tuple[float, ...], PlainValidator(_check_numbers)]


class Variable(Table):
    """A random variable. A plain number stands for a constant."""

    dist: Literal[*FAMILIES]  # type: ignore[valid-type]
    mean: _Real | None = None
    cov: _Spread | None = None
    std: _Spread | None = None
    lower: _Real | None = None
    upper: _Real | None = None
    mode: _Real | None = None
    value: _Real | None = None
    characteristic: _Real | None = None
    fractile: Annotated[float, PlainValidator(_check_fractile)] | None = None
    median: _Real | None = None
    log_mean: Annotated[float, number_between(-300.0, 300.0)] | None = None
    log_std: Annotated[float, number_between(0.0, 5.0)] | None = None
    location: _Real | None = None
    scale: Positive | None = None
    shape: _Real | None = None
    shift: _Real | None = None
    maximum_of: _Draws | None = None
    minimum_of: _Draws | None = None
    values: _Numbers | None = None
    probabilities: _Numbers | None = None
    exceedance: _Numbers | None = None
    return_periods: _Numbers | None = None
    file: File | None = None
    sheet: str | None = None
    name: str | None = None
    parameters: Annotated[dict[str, float], PlainValidator(_check_parameters)] | None = None
    unit: str | None = None
    description: str | None = None

    about: ClassVar = {
        "dist": About("", "The family of the distribution."),
        "mean": About("", "The variable's own mean, before any truncation or extreme."),
        "cov": About("", "The std as a fraction of the mean's size: 0.15 for 15%."),
        "std": About("", "The variable's own standard deviation."),
        "lower": About("", "The least value. It truncates a family that has no such end."),
        "upper": About("", "The greatest value. It truncates a family that has no such end."),
        "mode": About("", "The likeliest value of a triangular variable."),
        "value": About("", "The value of a constant."),
        "characteristic": About("", "In place of the mean; also calibration's nominal value."),
        "fractile": About("", "The probability of not exceeding the characteristic value."),
        "median": About("", "The median of a lognormal variable, in place of the mean."),
        "log_mean": About("", "The mean of a lognormal variable's natural logarithm."),
        "log_std": About("", "The standard deviation of a lognormal variable's natural logarithm."),
        "location": About("", "The location parameter of gumbel, gumbel_min or gev."),
        "scale": About("", "The scale parameter, in the variable's unit. It is not a rate."),
        "shape": About("", "Of weibull, gamma or gev. For gev, above 0 is the heavy tail."),
        "shift": About("", "The lower end of lognormal, weibull, gamma or exponential."),
        "maximum_of": About("", "Take the largest of so many independent draws."),
        "minimum_of": About("", "Take the smallest of so many independent draws."),
        "values": About("", "The values of a discrete variable, or of a hazard curve."),
        "probabilities": About("", "The probability of each discrete value. They sum to 1."),
        "exceedance": About("", "The chance that each value is exceeded in one year."),
        "return_periods": About("", "The return period of each value, in years."),
        "file": About("", "A hazard curve's table: value, and exceedance or return_period."),
        "sheet": About("", "The sheet of that file, if it is a workbook."),
        "name": About("", "The name of a distribution in scipy.stats."),
        "parameters": About("", "The parameters of SciPy's distribution, under SciPy's names."),
        "unit": About("", "The unit, for tables and reports. It converts nothing."),
        "description": About("", "What the variable is, for tables and reports."),
    }

    @model_validator(mode="before")
    @classmethod
    def _from_plain(cls, data: Any) -> Any:
        if isinstance(data, str) and any(letter.isalpha() for letter in data):
            raise InputError(
                'must be a number, or a table such as { dist = "normal", mean = 1.0, std = 0.1 }. '
                "An expression belongs in [model.responses], or in the model's input itself."
            )
        if isinstance(data, int | float | str):
            return {"dist": "constant", "value": check_number(data)}
        if isinstance(data, dict) and isinstance(data.get("dist"), str):
            check_family(data["dist"])
        return data

    def _check(self) -> None:
        check_keys(FAMILIES[self.dist], [key for key, value in self if value is not None])
        if self.sheet is not None and self.file is None:
            raise InputError("has no use without a file. Remove it.", "sheet")
        if self.cov is not None and self.mean == 0:
            raise InputError("has no meaning when the mean is 0. Give std instead.", "cov")
        if self.lower is not None and self.upper is not None and self.lower >= self.upper:
            raise InputError(f"must be greater than lower, {self.lower:g}.", "upper")


def _check_pair(value: Any) -> tuple[str, str, float]:
    match value:
        case [str(first), str(second), r]:
            return first, second, check_number(r, -1.0, 1.0)
    raise InputError('must be two names and a coefficient, such as ["R", "S", 0.3].')


class Correlation(Table):
    """The coefficients that join variables by a Gaussian copula."""

    space: Literal["physical", "normal", "rank"] = "physical"
    pairs: list[Annotated[tuple[str, str, float], PlainValidator(_check_pair)]] = []
    names: list[str] = []
    matrix: list[list[Annotated[float, number_between(-1 - _ROUNDING, 1 + _ROUNDING)]]] = []

    about: ClassVar = {
        "space": About("", "Pearson's r of the values or of normal scores, or Spearman's."),
        "pairs": About("", 'Two names and their coefficient, such as ["R", "S", 0.3].'),
        "names": About("", "The variables of the matrix, in its order."),
        "matrix": About("", "A symmetric matrix of coefficients, with 1 on its diagonal."),
    }

    def _check(self) -> None:
        size, matrix = len(self.names), self.matrix
        if matrix and not size:
            raise InputError("is missing. List the variables of the matrix, in order.", "names")
        for index, name in enumerate(self.names):
            if name in self.names[:index]:
                raise InputError(f"lists '{name}' twice. Keep one.", "names")
        if len(matrix) != size or any(len(row) != size for row in matrix):
            raise InputError(f"must have {size} rows of {size} numbers, as names has.", "matrix")
        for row, column in itertools.combinations_with_replacement(range(size), 2):
            r, key = matrix[row][column], f"matrix.{row}.{column}"
            if row == column and abs(r - 1) > _ROUNDING:
                raise InputError(f"is on the diagonal, so it must be 1, not {r:g}.", key)
            if abs(r - matrix[column][row]) > _ROUNDING:
                raise InputError(
                    f"gives {r:g} for '{self.names[row]}' and '{self.names[column]}', but its "
                    f"mirror image gives {matrix[column][row]:g}. Make the matrix symmetric.",
                    key,
                )

    def coefficients(self) -> Iterator[tuple[str, str, str, float]]:
        """The key, both names and the coefficient of each pair, and of the matrix but its zeros."""
        for index, pair in enumerate(self.pairs):
            yield f"correlation.pairs.{index}", *pair
        for (row, first), (column, second) in itertools.combinations(enumerate(self.names), 2):
            if r := self.matrix[row][column]:
                yield f"correlation.matrix.{row}.{column}", first, second, min(max(r, -1.0), 1.0)
