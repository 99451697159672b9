"""The partial factors and the design procedure for micropiles, after Samaru, Maruyama and Otani."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from scipy import special

from mcsim.errors import InputError
from mcsim.inputs.ranges import Interval
from mcsim.models.calibration_rules import CalibrationRules, Members, Role
from mcsim.variables.marginal import Marginal
from mcsim.variables.spec import Variable

if TYPE_CHECKING:
    from mcsim.models.micropile.spec import Spec

_WIDEST = 1.0  # m
_LOAD = Role("gamma", "horizontal_load")
# The stiffness G goes as K^(3/4), and the moment's divisor J as K^(1/4).
_ROLES = {
    "displacement": {"H": _LOAD, "G": Role("phi", "subgrade_reaction", 0.75)},
    "stress": {
        "H": _LOAD,
        "N": Role("gamma", "axial_load"),
        "sigma": Role("phi", "allowable_stress"),
        "J": Role("phi", "subgrade_reaction", 0.25),
    },
}


class MicropileRules(CalibrationRules):
    """Allowable-stress design sets the number of piles, and the factors then set their diameter."""

    solve = "model.diameter"

    def __init__(self, spec: "Spec", most_piles: int) -> None:
        self._spec = spec
        self.members = Members("piles", "model.count", range(spec.count, most_piles + 1))

    def check(self) -> None:
        for key in ("subgrade_reaction", "allowable_stress"):
            if isinstance(getattr(self._spec, key), list):
                raise InputError(
                    "lists a value for each pile, but calibration sets their number. Give one.",
                    f"model.{key}",
                )

    def roles(self, limit_state: str) -> dict[str, Role]:
        return _ROLES.get(limit_state, {})

    def usual_range(self, key: str, start: float) -> Interval | None:
        if key != self.solve:
            return None
        solid = 2 * self._spec.wall_thickness
        return Interval(solid * (1 + 1e-6), max(_WIDEST, start))

    def why_unreachable(
        self, target: float, variables: Mapping[str, Variable], marginals: Mapping[str, Marginal]
    ) -> str | None:
        name = self._spec.subgrade_reaction
        if not isinstance(name, str) or name not in variables or variables[name].dist != "normal":
            return None
        ground = marginals[name]
        if (
            ground.draws > 1
            or ground.lower >= 0
            or not ground.std
            or ground.mean / ground.std > target + 0.01
        ):
            return None
        ceiling = ground.mean / ground.std
        return (
            f"'{name}' is negative in {special.ndtr(-ceiling):.2%} of trials, which fail at any "
            f"size, so beta cannot pass {ceiling:.2f}. Lower the target, or make it lognormal."
        )
