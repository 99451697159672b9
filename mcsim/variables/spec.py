"""The `[variables]` and `[correlation]` tables."""

from typing import Annotated, Any, Literal

from pydantic import PlainValidator

from mcsim.errors import InputError
from mcsim.inputs.schema import Table, check_number, number_between
from mcsim.variables.families import FAMILIES

_Real = Annotated[float, PlainValidator(check_number)]
_Spread = Annotated[float, number_between(low=0.0)]


class Variable(Table):
    dist: Literal[*FAMILIES]  # type: ignore[valid-type]
    mean: _Real | None = None
    cov: _Spread | None = None
    std: _Spread | None = None
    lower: _Real | None = None
    upper: _Real | None = None
    mode: _Real | None = None
    value: _Real | None = None

    def _check(self) -> None:
        needed, allowed = FAMILIES[self.dist].needs, FAMILIES[self.dist].takes
        for key, value in self:
            if value is not None and key not in ("dist", *allowed):
                message = f"'{self.dist}' takes only {', '.join(allowed)}. Remove this key."
                raise InputError(message, key)
            if value is None and key in needed:
                raise InputError(f"is missing. '{self.dist}' needs {', '.join(needed)}.", key)
        if "cov" in allowed and (self.cov is None) == (self.std is None):
            raise InputError("give exactly one of cov and std.")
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
    space: Literal["physical", "normal"] = "physical"
    pairs: list[Annotated[tuple[str, str, float], PlainValidator(_check_pair)]] = []
