"""The keys for a shaft's soil, water and digging."""

import math
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from mcsim.errors import InputError
from mcsim.inputs.schema import NonNegative, NonNegativeInput, Positive, Table, Usual, input_between

MOST_STAGES = 200
DEPTHS = Usual(0.0, 200.0, "m")
FACTORS = Usual(0.02, 8.0, "fractions, not percent")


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


class Water(Table):
    level: NonNegativeInput
    drawdown: NonNegativeInput = 0.0
    inside: NonNegativeInput | None = None
    seepage: bool = False
    unit_weight: Positive = 9.81

    usual: ClassVar = {
        **dict.fromkeys(("level", "drawdown", "inside"), DEPTHS),
        "unit_weight": Usual(9.0, 13.0, "kN/m³"),
    }

    def _check(self) -> None:
        if self.seepage and self.inside is not None:
            message = "is for a pit that is pumped dry, and inside for a flooded one. Remove one."
            raise InputError(message, "seepage")


class Excavation(Table):
    depth: Positive
    stages: Annotated[list[Positive], Field(min_length=1, max_length=MOST_STAGES)] | None = None
    overdig: NonNegative = 1.0

    usual: ClassVar = {"depth": DEPTHS, "overdig": Usual(0.0, 10.0, "m")}
