"""The keys for a shaft's soil, water and digging."""

import math
from typing import Annotated, ClassVar, Literal, NamedTuple

from pydantic import Field

from mcsim.errors import InputError
from mcsim.inputs.schema import (
    About,
    NonNegative,
    NonNegativeInput,
    Positive,
    Table,
    Usual,
    input_between,
)
from mcsim.variables.layout import Value

MOST_STAGES = 200
DEPTHS = Usual(0.0, 200.0, "m")
FACTORS = Usual(0.02, 8.0, "fractions, not percent")
# The coefficient of lateral pressure in clay, its fall for each m dug, and its least value.
CONSISTENCIES = {
    "very-soft": (0.8, 0.025, 0.6),
    "soft": (0.7, 0.025, 0.5),
    "medium": (0.6, 0.01, 0.4),
    "stiff": (0.5, 0.01, 0.3),
}


def snap(depth: float) -> float:
    """Round to the micrometre, so that depths which differ by rounding alone are equal."""
    return round(depth, 6)


class Layer(Table):
    bottom: Positive
    soil: Literal["sand", "clay"]
    unit_weight: NonNegativeInput
    n_value: NonNegativeInput | None = None
    friction_angle: Annotated[float | str, input_between(0.0, 50.0)] | None = None
    cohesion: NonNegativeInput | None = None
    cohesion_gradient: NonNegativeInput = 0.0
    subgrade_modulus: NonNegativeInput | None = None
    consistency: Literal["very-soft", "soft", "medium", "stiff"] | None = None
    ka: NonNegativeInput | None = None
    k0: NonNegativeInput | None = None
    kp: NonNegativeInput | None = None
    active_factor: NonNegativeInput | None = None
    water_level: NonNegativeInput | None = None

    about: ClassVar = {
        "bottom": About("m", "Depth of the layer's bottom."),
        "soil": About("", "Sand is analysed in effective stress, and clay in total stress."),
        "unit_weight": About("kN/m³", "Total unit weight."),
        "n_value": About("", "SPT blow count, for any strength or modulus that is left out."),
        "friction_angle": About("deg", "Angle of internal friction."),
        "cohesion": About("kPa", "Cohesion, or undrained strength, at the layer's top."),
        "cohesion_gradient": About("kPa/m", "Rise of the cohesion with depth."),
        "subgrade_modulus": About("kN/m³", "Coefficient of horizontal subgrade reaction."),
        "consistency": About("", "Of a clay. It sets the coefficients of lateral pressure."),
        "ka": About("", "Coefficient of active pressure, in place of the formula's."),
        "k0": About("", "Coefficient of pressure at rest, in place of the formula's."),
        "kp": About("", "Coefficient of passive pressure, in place of the formula's."),
        "active_factor": About("", "Replaces factors.active in this layer."),
        "water_level": About("m", "Depth to which this sand's water rises, if not water.level."),
    }
    usual: ClassVar = {
        "bottom": Usual(0.0, 1000.0, "m"),
        "unit_weight": Usual(9.0, 30.0, "kN/m³, and total rather than submerged"),
        "n_value": Usual(0.0, 500.0, "blows per 0.3 m"),
        "friction_angle": Usual(1.6, 50.0, "degrees"),
        "cohesion": Usual(0.5, 4000.0, "kPa"),
        "cohesion_gradient": Usual(0.0, 100.0, "kPa/m"),
        "subgrade_modulus": Usual(200.0, 5e6, "kN/m³"),
        **dict.fromkeys(("ka", "k0", "active_factor"), FACTORS),
        "kp": Usual(0.5, 50.0, "fractions, not percent"),
        "water_level": DEPTHS,
    }

    def _check(self) -> None:
        strength = "friction_angle" if self.soil == "sand" else "cohesion"
        for key in (strength, "subgrade_modulus"):
            if getattr(self, key) is None and self.n_value is None:
                raise InputError(f"is missing. Give it or n_value for this {self.soil}.", key)
        if self.soil == "sand" and self.consistency:
            raise InputError('is for clay. Remove it, or write soil = "clay".', "consistency")
        if self.soil == "clay" and self.water_level is not None:
            message = "is for sand: clay is analysed in total stress. Remove it."
            raise InputError(message, "water_level")

    def clay_at_rest(self) -> float:
        """K0 for a clay that does not give it."""
        return CONSISTENCIES[self.consistency][0] if self.consistency else 0.5

    def raises_rest(self) -> bool:
        """Whether the pressure at rest must be kept up to the active pressure.

        Rankine's Ka in sand, and the coefficients of a consistency, never exceed their own K0.
        """
        by_rankine = self.soil == "clay" and not self.consistency
        return self.k0 is None and (by_rankine or self.ka is not None)

    def friction(self, value: Value) -> float:
        """φ in radians, where `value` gives each input."""
        if self.friction_angle is not None:
            return math.radians(min(value(self.friction_angle), 50.0))
        from_blows = min(15 + math.sqrt(15 * value(self.n_value or 0.0)), 45.0)
        return math.radians(from_blows) if self.soil == "sand" else 0.0

    def cohesion_at(self, below_top: float, value: Value) -> float:
        """c at a depth below the layer's top, where `value` gives each input."""
        from_blows = 6.25 * value(self.n_value or 0.0) if self.soil == "clay" else 0.0
        at_top = from_blows if self.cohesion is None else value(self.cohesion)
        return at_top + value(self.cohesion_gradient) * below_top

    def differences(self, other: "Layer") -> set[str]:
        """The keys of the soil that the two layers do not share."""
        return {key for key, value in self if key != "bottom" and value != getattr(other, key)}

    def continues_as(self, below: "Layer", top: float) -> bool:
        """Whether the layer below is the same soil, with no step in cohesion.

        `top` is the depth at which this layer starts.
        """
        if self.differences(below) - {"cohesion"}:
            return False
        if not self.cohesion_gradient:
            return self.cohesion == below.cohesion
        upper = 0.0 if self.cohesion is None and self.soil == "sand" else self.cohesion
        match upper, self.cohesion_gradient, below.cohesion:
            case float(at_top), float(gradient), float(lower):
                return math.isclose(at_top + gradient * (self.bottom - top), lower)
        return False


class Stratum(NamedTuple):
    """A layer between its depths. The last has no bottom."""

    top: float
    bottom: float
    layer: Layer

    def thickness_between(self, top: float, bottom: float) -> float:
        return max(min(bottom, self.bottom) - max(top, self.top), 0.0)


def weight_between(profile: list[Stratum], top: float, bottom: float, value: Value) -> float:
    """The weight of the soil between two depths, in kPa."""
    return sum(value(x.layer.unit_weight) * x.thickness_between(top, bottom) for x in profile)


class Water(Table):
    level: NonNegativeInput
    drawdown: NonNegativeInput = 0.0
    inside: NonNegativeInput | None = None
    seepage: bool = False
    unit_weight: Positive = 9.81

    about: ClassVar = {
        "level": About("m", "Depth of the water table behind the wall."),
        "drawdown": About("m", "How far under each floor the pit is pumped."),
        "inside": About("m", "Depth of a fixed water level in the pit."),
        "seepage": About("", "Whether water flows round the toe."),
        "unit_weight": About("kN/m³", "Unit weight of water."),
    }
    usual: ClassVar = {
        **dict.fromkeys(("level", "drawdown", "inside"), DEPTHS),
        "unit_weight": Usual(9.0, 13.0, "kN/m³"),
    }

    def _check(self) -> None:
        if self.seepage and self.inside is not None:
            message = "is for a pit that is pumped dry, and inside for a flooded one. Remove one."
            raise InputError(message, "seepage")

    def in_pit(self, depth: float, value: Value) -> float:
        """The pressure of the pit's free water at a depth, in kPa."""
        if self.inside is None:
            return 0.0
        return self.unit_weight * max(depth - value(self.inside), 0.0)


class Excavation(Table):
    depth: Positive
    stages: Annotated[list[Positive], Field(min_length=1, max_length=MOST_STAGES)] | None = None
    overdig: NonNegative = 1.0

    about: ClassVar = {
        "depth": About("m", "Depth of the final floor."),
        "stages": About("m", "Depth of the floor in each stage."),
        "overdig": About("m", "Without stages, how far under each level of struts a floor lies."),
    }
    usual: ClassVar = {"depth": DEPTHS, "overdig": Usual(0.0, 10.0, "m")}


class Base(Table):
    width: Positive
    length: Positive | None = None

    about: ClassVar = {
        "width": About("m", "The pit's shorter side."),
        "length": About("m", "The pit's longer side. Without it, the pit is endless."),
    }
    usual: ClassVar = {"width": Usual(0.5, 300.0, "m"), "length": Usual(0.5, 2000.0, "m")}

    def _check(self) -> None:
        if self.length is not None and self.length < self.width:
            message = (
                f"{self.length:g} m is less than the width, {self.width:g} m. Give the pit's "
                "shorter side as its width."
            )
            raise InputError(message, "length")

    def reach(self) -> float:
        """How far under a floor the ground resists heave, in m."""
        return 0.7 * self.width
