"""The `[variables]` and `[correlation]` tables."""

import itertools
from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator, model_validator

from mcsim import limits
from mcsim.errors import InputError, error_key
from mcsim.inputs.schema import File, Positive, Table, check_number, number_between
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


def _key(description: str) -> Any:
    return Field(default=None, description=description)


class Variable(Table):
    """A random variable. A plain number stands for a constant."""

    dist: Literal[*FAMILIES] = Field(description="The family of the distribution.")  # type: ignore[valid-type]
    mean: _Real | None = _key("The variable's own mean, before any truncation or extreme.")
    cov: _Spread | None = _key("The std as a fraction of the mean's size: 0.15 for 15%.")
    std: _Spread | None = _key("The variable's own standard deviation.")
    lower: _Real | None = _key("The least value. It truncates a family that has no such end.")
    upper: _Real | None = _key("The greatest value. It truncates a family that has no such end.")
    mode: _Real | None = _key("The likeliest value of a triangular variable.")
    value: _Real | None = _key("The value of a constant.")
    characteristic: _Real | None = _key(
        "A characteristic value, in place of the mean. Calibration takes it as the nominal value."
    )
    fractile: Annotated[float, PlainValidator(_check_fractile)] | None = _key(
        "The probability of not exceeding the characteristic value."
    )
    median: _Real | None = _key("The median of a lognormal variable, in place of the mean.")
    log_mean: Annotated[float, number_between(-300.0, 300.0)] | None = _key(
        "The mean of a lognormal variable's natural logarithm."
    )
    log_std: Annotated[float, number_between(0.0, 5.0)] | None = _key(
        "The standard deviation of a lognormal variable's natural logarithm."
    )
    location: _Real | None = _key("The location parameter of gumbel, gumbel_min or gev.")
    scale: Positive | None = _key("The scale parameter, in the variable's unit. It is not a rate.")
    shape: _Real | None = _key(
        "The shape parameter of weibull, gamma or gev. For gev, above 0 is the heavy tail."
    )
    shift: _Real | None = _key("The lower end of lognormal, weibull, gamma or exponential.")
    maximum_of: _Draws | None = _key("Take the largest of so many independent draws.")
    minimum_of: _Draws | None = _key("Take the smallest of so many independent draws.")
    values: _Numbers | None = _key("The values of a discrete variable, or of a hazard curve.")
    probabilities: _Numbers | None = _key("The probability of each discrete value. They sum to 1.")
    exceedance: _Numbers | None = _key("The chance that each value is exceeded in one year.")
    return_periods: _Numbers | None = _key("The return period of each value, in years.")
    file: File | None = _key(
        "A table of a hazard curve, with the columns value, and exceedance or return_period."
    )
    name: str | None = _key("The name of a distribution in scipy.stats.")
    parameters: Annotated[dict[str, float], PlainValidator(_check_parameters)] | None = _key(
        "The parameters of SciPy's distribution, under SciPy's names."
    )
    unit: str | None = _key("The unit, for tables and reports. It converts nothing.")
    description: str | None = _key("What the variable is, for tables and reports.")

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

    space: Literal["physical", "normal", "rank"] = Field(
        default="physical",
        description="What a coefficient is: Pearson's r of the variables (physical) or of their "
        "normal scores (normal), or Spearman's rank correlation (rank).",
    )
    pairs: list[Annotated[tuple[str, str, float], PlainValidator(_check_pair)]] = Field(
        default=[], description='Two names and their coefficient, such as ["R", "S", 0.3].'
    )
    names: list[str] = Field(default=[], description="The variables of the matrix, in its order.")
    matrix: list[list[Annotated[float, number_between(-1 - _ROUNDING, 1 + _ROUNDING)]]] = Field(
        default=[], description="A symmetric matrix of coefficients, with 1 on its diagonal."
    )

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
