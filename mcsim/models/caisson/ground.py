"""The keys that describe a caisson's ground: its layers and their random fields."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, PlainValidator

from mcsim.errors import InputError
from mcsim.inputs import schema
from mcsim.inputs.schema import About, NonNegative, NonNegativeInput, Positive, Table, Usual
from mcsim.variables.fields import RandomField

STEEPEST_FRICTION = 60.0
# The keys that may be fields, and how their variables' names begin.
FIELD_PREFIXES = {"cohesion": "c", "friction_angle": "phi", "modulus": "E", "n_value": "N"}
BASE = "base"


Property = float | str | RandomField


def _property(highest: float = float("inf")) -> PlainValidator:
    def check(value: Any) -> Property:
        if not isinstance(value, dict):
            return schema.check_input(value, 0.0, highest)
        field = schema.validate(RandomField, value)
        if field.mean is not None and field.mean > highest:
            raise InputError(f"must be at most {highest:g}, not {field.mean:g}.", "mean")
        return field

    return PlainValidator(check)


class Layer(Table):
    name: str
    thickness: Positive | None = None
    unit_weight: NonNegativeInput
    cohesion: Annotated[Property, _property()] | None = None
    friction_angle: Annotated[Property, _property(STEEPEST_FRICTION)] | None = None
    modulus: Annotated[Property, _property()] | None = None
    n_value: Annotated[Property, _property()] | None = None
    soil: Literal["sand", "clay"] | None = None
    cohesion_per_n: NonNegativeInput = 6.25
    modulus_per_n: NonNegativeInput = 1569.0
    correlation_length: Positive | None = None
    bearing_factors: Annotated[list[NonNegative], Field(min_length=3, max_length=3)] | None = None
    excavation_cost: NonNegative = 0.0

    about: ClassVar = {
        "name": About("", "The layer's name."),
        "thickness": About("m", "Thickness. Without it, the last layer is endless."),
        "unit_weight": About("kN/m³", "Unit weight; the effective one under water."),
        "cohesion": About("kPa", "Cohesion."),
        "friction_angle": About("degrees", "Angle of internal friction."),
        "modulus": About("kPa", "Deformation modulus."),
        "n_value": About("blows", "SPT blow count N."),
        "soil": About("", "The kind of soil, which decides how strength follows from N."),
        "cohesion_per_n": About("kPa", "A clay's cohesion for each blow of N."),
        "modulus_per_n": About("kPa", "Deformation modulus for each blow of N."),
        "correlation_length": About("m", "Vertical correlation length of the layer's fields."),
        "bearing_factors": About("", "Nc, Ngamma and Nq for a base in this layer."),
        "excavation_cost": About("money/m³", "Cost of digging through the layer."),
    }
    usual: ClassVar = {
        "thickness": Usual(0.05, 200.0, "m"),
        "unit_weight": Usual(3.0, 30.0, "kN/m³"),
        "cohesion": Usual(0.5, 1e4, "kPa"),
        "friction_angle": Usual(1.6, 60.0, "degrees"),
        "modulus": Usual(500.0, 1e8, "kPa"),
        "n_value": Usual(0.05, 500.0, "blows per 0.3 m"),
        "cohesion_per_n": Usual(1.0, 50.0, "kPa"),
        "modulus_per_n": Usual(100.0, 2e4, "kPa"),
        "correlation_length": Usual(0.02, 100.0, "m"),
    }

    def _check(self) -> None:
        if not self.name.strip() or "=" in self.name or any(c < " " for c in self.name):
            raise InputError('must be one line of text without "=", such as "loam".', "name")
        if self.name == BASE:
            raise InputError(f"'{BASE}' names the soil under the caisson. Choose another.", "name")
        for key in ("cohesion", "friction_angle", "modulus"):
            if getattr(self, key) is None and self.n_value is None:
                raise InputError("is missing. Give it (it may be 0), or give n_value.", key)
        if self.soil is None and (self.cohesion is None or self.friction_angle is None):
            raise InputError('is missing. Strength from n_value needs "sand" or "clay".', "soil")
        if self.bearing_factors and self.bearing_factors[2] < 1:
            message = "is [Nc, Ngamma, Nq], and Nq must be at least 1."
            raise InputError(message, "bearing_factors")

    def is_like(self, other: "Layer") -> bool:
        """Whether the two are the same soil: alike in all but name and thickness."""
        own = ((key, value) for key, value in self if key not in ("name", "thickness"))
        return all(value == getattr(other, key) for key, value in own)

    def fields(self) -> dict[str, RandomField]:
        given = {key: getattr(self, key) for key in FIELD_PREFIXES}
        return {key: value for key, value in given.items() if isinstance(value, RandomField)}

    def input(self, key: str, at_base: bool = False) -> float | str | None:
        """A property as a number or a variable's name, along the shaft or under the base."""
        value = getattr(self, key)
        if isinstance(value, RandomField):
            return f"{FIELD_PREFIXES[key]}_{BASE if at_base else self.name}"
        return value
