"""The keys of a micropile study."""

import math
from typing import Annotated, Any, ClassVar

from pydantic import PlainValidator

from mcsim.errors import InputError, error_key
from mcsim.inputs import schema
from mcsim.inputs.schema import About, Input, NonNegativeInput, Positive, Usual
from mcsim.models.base import Collapse, Context, Model, ModelSpec
from mcsim.models.description import Description
from mcsim.models.micropile.calibration import MicropileRules
from mcsim.models.micropile.description import describe

MOST_PILES = 1_000
DISPLACEMENT_CAP = 1.0  # m
STRESS_CAP = 1e7  # kPa

PerPile = float | str | list[float | str]


def _per_pile(clip_below: float) -> PlainValidator:
    """One input or a list of them. Numbers are at least 0; draws are clipped at `clip_below`."""

    def check_one(value: Any) -> float | str:
        return schema.check_input(value, clip_below if isinstance(value, str) else 0.0)

    def check(value: Any) -> PerPile:
        if not isinstance(value, list):
            return check_one(value)
        checked = []
        for index, item in enumerate(value):
            with error_key(str(index)):
                checked.append(check_one(item))
        return checked

    return PlainValidator(check)


class Spec(ModelSpec):
    diameter: Positive
    wall_thickness: Positive
    count: Annotated[int, schema.count_between(1, MOST_PILES)] = 1
    steel_modulus: Annotated[float | str, schema.input_between(1.0)] = 2e8
    grout_modulus: NonNegativeInput = 2e7
    subgrade_reaction: Annotated[PerPile, _per_pile(clip_below=0.0)]
    group_factor: NonNegativeInput = 1.0
    horizontal_load: Input
    axial_load: Input = 0.0
    allowable_stress: Annotated[PerPile, _per_pile(clip_below=-math.inf)]
    allowable_displacement: Positive = 0.015

    about: ClassVar = {
        "diameter": About("m", "Outside diameter of the steel pipe."),
        "wall_thickness": About("m", "Thickness of the pipe's wall."),
        "count": About("", "Number of piles under the cap."),
        "steel_modulus": About("kPa", "Young's modulus of the steel."),
        "grout_modulus": About("kPa", "Young's modulus of the grout that fills the pipe."),
        "subgrade_reaction": About(
            "kN/m³", "Coefficient of horizontal subgrade reaction, for all piles or for each."
        ),
        "group_factor": About("", "Factor on every subgrade reaction, for group action."),
        "horizontal_load": About("kN", "Horizontal load on the cap."),
        "axial_load": About("kN", "Axial load on the cap."),
        "allowable_stress": About("kPa", "Allowable stress of the steel, for all piles or each."),
        "allowable_displacement": About("m", "Allowable displacement of the pile heads."),
    }
    usual: ClassVar = {
        "diameter": Usual(0.03, 3.0, "m"),
        "wall_thickness": Usual(0.002, 0.08, "m"),
        "steel_modulus": Usual(1e7, 1e9, "kPa"),
        "grout_modulus": Usual(1e5, 1e8, "kPa"),
        "subgrade_reaction": Usual(500.0, 1e7, "kN/m³"),
        "group_factor": Usual(0.05, 2.0, "fractions, not percent"),
        "horizontal_load": Usual(0.1, 2e4, "kN"),
        "axial_load": Usual(1.0, 1e5, "kN"),
        "allowable_stress": Usual(1e4, 2e6, "kPa"),
        "allowable_displacement": Usual(0.001, 0.3, "m"),
    }

    def _check(self) -> None:
        if not 1e-9 * self.diameter < self.wall_thickness < self.diameter / 2:
            raise InputError(
                f"must be between 0 and half the diameter, {self.diameter / 2:g} m, "
                f"not {self.wall_thickness:g}. Both are in m.",
                "wall_thickness",
            )
        if self.allowable_displacement >= DISPLACEMENT_CAP:
            message = "must be below 1 m, where displacements are capped. 15 mm is 0.015."
            raise InputError(message, "allowable_displacement")
        for key in ("subgrade_reaction", "allowable_stress"):
            given = getattr(self, key)
            if isinstance(given, list) and len(given) != self.count:
                raise InputError(
                    f"lists {len(given)} values, but count is {self.count}. "
                    "Give one for each pile, or one for all without brackets.",
                    key,
                )

    def for_each_pile(self, given: PerPile) -> list[float | str]:
        return given if isinstance(given, list) else [given] * self.count

    @property
    def bore(self) -> float:
        return self.diameter - 2 * self.wall_thickness

    @property
    def steel_area(self) -> float:
        return math.pi * (self.diameter**2 - self.bore**2) / 4

    @property
    def steel_inertia(self) -> float:
        return math.pi * (self.diameter**4 - self.bore**4) / 64

    @property
    def grout_inertia(self) -> float:
        return math.pi * self.bore**4 / 64

    def describe(self) -> Description:
        return describe(self)

    def response_names(self) -> list[str]:
        return ["head_displacement", "max_stress"]

    def limit_state_names(self) -> list[str]:
        return ["displacement", "stress"]

    def collapse(self) -> Collapse:
        """A trial with no support from the ground, in which both responses are at their caps."""
        margin = f"max({DISPLACEMENT_CAP} - head_displacement, {STRESS_CAP} - max_stress)"
        return Collapse(margin, self.response_names())

    def calibration_rules(self) -> MicropileRules:
        return MicropileRules(self, MOST_PILES)

    def build(self, context: Context) -> Model:
        from mcsim.models.micropile.model import Micropiles  # Late: it imports Numba.

        return Micropiles(self, context.layout)
