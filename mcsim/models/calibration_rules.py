"""What a structure's own design procedure adds to `mcsim calibrate`."""

from collections.abc import Mapping
from typing import NamedTuple

from mcsim.inputs.ranges import Interval
from mcsim.variables.marginal import Marginal
from mcsim.variables.spec import Variable


class Role(NamedTuple):
    """A partial factor of this `kind` (gamma or phi) on a power of one key of `[model]`."""

    kind: str
    key: str
    power: float = 1.0


class Members(NamedTuple):
    """Identical members, whose number is chosen at nominal values before any size is solved for."""

    noun: str  # In the plural.
    key: str
    counts: range


class CalibrationRules:
    """The rules of a model with no procedure of its own. A structure overrides what it needs."""

    # The key that is solved for when the study names none.
    solve: str | None = None
    members: Members | None = None

    def check(self) -> None:
        """Raise InputError if this model cannot be calibrated as it is written."""

    def roles(self, limit_state: str) -> dict[str, Role]:
        """The factors by subject. Where there are none, each random variable has a factor."""
        return {}

    def usual_range(self, key: str, start: float) -> Interval | None:
        """Where to look for the key's value when the study gives no range."""
        return None

    def why_unreachable(
        self, target: float, variables: Mapping[str, Variable], marginals: Mapping[str, Marginal]
    ) -> str | None:
        """Why no size reaches the target beta, if the model knows a cause."""
        return None
