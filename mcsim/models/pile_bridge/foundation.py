"""The keys that describe the ground, the piles and their springs."""

import math
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, PlainValidator

from mcsim.errors import InputError
from mcsim.inputs import schema
from mcsim.inputs.schema import About, NonNegativeInput, Positive, Table, Usual
from mcsim.variables.fields import RandomField

STEEL_MODULUS = 2.06e8
USUAL_MODULUS = Usual(1e6, 1e9, "kPa")
_MOST_ROWS = 200
_STEEPEST_BATTER = 30.0
Displacement = Annotated[float, Field(ge=1e-9, lt=1)]


def _one_or_list(check: Any, longest: int) -> PlainValidator:
    def validator(value: Any) -> Any:
        if not isinstance(value, list):
            return check(value)
        if not 1 <= len(value) <= longest:
            raise InputError(f"must be one value, or a list of at most {longest}.")
        return [check(item) for item in value]

    return PlainValidator(validator)


def _check_rows(value: Any) -> int | list[float]:
    if not isinstance(value, list):
        return schema.check_count(value, 1, _MOST_ROWS)
    if not 1 <= len(value) <= _MOST_ROWS:
        raise InputError(f"must list from 1 to {_MOST_ROWS} positions.")
    return [schema.check_number(x, -1e4, 1e4) for x in value]


def _check_batter(value: Any) -> float:
    return schema.check_number(value, -_STEEPEST_BATTER, _STEEPEST_BATTER)


def _check_n_value(value: Any) -> float | str | RandomField:
    if isinstance(value, dict):
        return schema.validate(RandomField, value)
    return schema.check_input(value, low=0.0)


_Factor = Annotated[Any, _one_or_list(lambda value: schema.check_input(value, low=0.0), 2)]
_WRITTEN_FACTOR = float | str | list[float | str]


class Layer(Table):
    name: str | None = None
    thickness: Positive
    soil: Literal["sand", "clay"]
    n_value: Annotated[float | str | RandomField, PlainValidator(_check_n_value)]
    correlation_length: Positive | None = None
    skin_friction: NonNegativeInput | None = None

    about: ClassVar = {
        "name": About("", "Names the variable that a field makes: N_ and then this."),
        "thickness": About("m", "Thickness of the layer."),
        "soil": About("", "Which rule gives the skin friction from N."),
        "n_value": About("", "SPT blow count N, or its statistics as a random field."),
        "correlation_length": About("m", "Correlation length of the field of N."),
        "skin_friction": About("kPa", "Ultimate skin friction, in place of the rule from N."),
    }
    usual: ClassVar = {
        "thickness": Usual(0.05, 200, "metres"),
        "n_value": Usual(0.1, 300, "blows"),
        "correlation_length": Usual(0.02, 100, "metres"),
    }

    def _check(self) -> None:
        is_field = isinstance(self.n_value, RandomField)
        if self.correlation_length and not is_field:
            message = 'applies only if n_value is a field, such as { dist = "lognormal" }.'
            raise InputError(message, "correlation_length")
        if self.name is not None and (
            not self.name.strip() or "=" in self.name or min(self.name) < " "
        ):
            raise InputError('must be one line of text without "=", such as "loam".', "name")

    def n_input(self, place: int) -> float | str:
        """N as a number or a variable's name, for the layer at this place in `layers`."""
        if isinstance(self.n_value, RandomField):
            return f"N_{self.name or f'layer{place + 1}'}"
        return self.n_value


class Piles(Table):
    diameter: Positive
    length: Positive
    wall_thickness: Positive | None = None
    youngs_modulus: Positive = STEEL_MODULUS
    rows: Annotated[int | list[float], PlainValidator(_check_rows)]
    spacing: Positive | None = None
    spacing_ratio: Positive | None = None
    piles_per_row: Annotated[int | list[int], _one_or_list(schema.check_count, _MOST_ROWS)] = 1
    batter: Annotated[float | list[float], _one_or_list(_check_batter, _MOST_ROWS)] = 0.0
    head: Literal["fixed", "pinned"] = "fixed"
    tip_resistance: NonNegativeInput | None = None
    capacity: NonNegativeInput | None = None

    about: ClassVar = {
        "diameter": About("m", "Outside diameter D of a pile."),
        "length": About("m", "Length L of a pile, from its head."),
        "wall_thickness": About("m", "Thickness of a pipe's wall. Without it the pile is solid."),
        "youngs_modulus": About("kPa", "Young's modulus of the piles."),
        "rows": About("", "Number of rows, or their positions in m from the footing's centre."),
        "spacing": About("m", "Distance between rows."),
        "spacing_ratio": About("", "Distance between rows, in diameters."),
        "piles_per_row": About("", "Number of piles in every row, or in each."),
        "batter": About("degrees", "Angle from the vertical, positive with the tip to the right."),
        "head": About("", "How the piles are joined to the footing."),
        "tip_resistance": About("kPa", "Ultimate tip resistance, in place of the rule from N."),
        "capacity": About("kN", "Ultimate capacity of one pile, in place of the rule from N."),
    }
    usual: ClassVar = {
        "diameter": Usual(0.05, 6, "metres"),
        "length": Usual(1, 150, "metres"),
        "wall_thickness": Usual(0.002, 3, "metres"),
        "youngs_modulus": USUAL_MODULUS,
        "spacing": Usual(0.1, 50, "metres"),
        "batter": Usual(0.6, _STEEPEST_BATTER, "degrees: a batter of 1 in 5 is 11.3"),
    }

    def _check(self) -> None:
        if self.wall_thickness and self.wall_thickness > self.diameter / 2:
            message = (
                f"must be at most half the diameter, {self.diameter / 2:g} m. Is it in metres?"
            )
            raise InputError(message, "wall_thickness")
        spacings = [key for key in ("spacing", "spacing_ratio") if getattr(self, key)]
        if isinstance(self.rows, list) and spacings:
            raise InputError("has no use when rows lists positions. Remove it.", spacings[0])
        if isinstance(self.rows, int) and self.rows > 1 and len(spacings) != 1:
            raise InputError("give exactly one of spacing and spacing_ratio.", "spacing")
        for key in ("piles_per_row", "batter"):
            given, rows = getattr(self, key), len(self.positions)
            if isinstance(given, list) and len(given) != rows:
                raise InputError(f"must be one number, or one for each of the {rows} rows.", key)

    @property
    def positions(self) -> list[float]:
        if isinstance(self.rows, list):
            return self.rows
        spacing = self.spacing or self.diameter * (self.spacing_ratio or 0.0)
        return [spacing * (row - (self.rows - 1) / 2) for row in range(self.rows)]

    @property
    def counts(self) -> list[int]:
        given = self.piles_per_row
        return given if isinstance(given, list) else [given] * len(self.positions)

    @property
    def angles(self) -> list[float]:
        """Each row's batter, in degrees."""
        given = self.batter
        return given if isinstance(given, list) else [given] * len(self.positions)

    @property
    def wall(self) -> float:
        return self.wall_thickness or self.diameter / 2

    @property
    def is_solid(self) -> bool:
        return self.wall == self.diameter / 2

    @property
    def bending_stiffness(self) -> float:
        diameter, wall = self.diameter, self.wall
        inertia = (
            math.pi * wall * (diameter - wall) * (diameter**2 + (diameter - 2 * wall) ** 2) / 16
        )
        return self.youngs_modulus * inertia


class Springs(Table):
    alpha_h: Positive = 0.2
    alpha_v: Positive = 26.5
    kh0: NonNegativeInput | None = None
    kv0: NonNegativeInput | None = None
    head_factor: Positive | None = None
    yield_settlement: Displacement = 0.015
    min_displacement: Displacement = 0.005
    axial_limit: Literal["stiffness", "capacity"] = "stiffness"

    about: ClassVar = {
        "alpha_h": About("", "Coefficient of the lateral subgrade reaction from N."),
        "alpha_v": About("", "Coefficient of the axial spring from N."),
        "kh0": About("kN/m³", "Lateral subgrade reaction at 10 mm, in place of the formula."),
        "kv0": About("kN/m", "Axial secant stiffness of one pile, in place of the formula."),
        "head_factor": About("", "Factor r on the subgrade reaction, for the head's fixity."),
        "yield_settlement": About("m", "Settlement at which the axial stiffness is stated."),
        "min_displacement": About("m", "Displacement below which the lateral spring is linear."),
        "axial_limit": About("", "What sets the greatest load of the axial spring."),
    }


class Factors(Table):
    vertical: _Factor = 1.0
    lateral: _Factor = 1.0
    capacity: _Factor = 1.0

    about: ClassVar = {
        "vertical": About("", "Measured over calculated axial stiffness, N_v.", _WRITTEN_FACTOR),
        "lateral": About(
            "", "Measured over calculated beta of the lateral spring, N_b.", _WRITTEN_FACTOR
        ),
        "capacity": About("", "Measured over calculated capacity, N_R.", _WRITTEN_FACTOR),
    }
