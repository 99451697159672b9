"""The tables under `[model]`."""

import math
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from mcsim import limits
from mcsim.errors import InputError
from mcsim.inputs import schema
from mcsim.inputs.schema import Table
from mcsim.models.embankment.section.shapes import (
    Coordinate,
    Length,
    Line,
    Point,
    Polygon,
    Polyline,
    Range,
    Size,
    Stretch,
)

STEEPEST_FRICTION = 85.0
MOST_SHEETS = 500
MOST_EFFORT = 10

_WEIGHT = schema.Usual(3.0, 30.0, "kN/m³")
USUAL_PRESSURE = schema.Usual(0.5, 2_000.0, "kPa")


class Soil(Table):
    unit_weight: schema.NonNegativeInput
    saturated_unit_weight: schema.NonNegativeInput | None = None
    cohesion: schema.NonNegativeInput = 0.0
    friction_angle: Annotated[float | str, schema.input_between(0.0, STEEPEST_FRICTION)] = 0.0
    cohesion_gradient: schema.NonNegativeInput = 0.0
    datum: Coordinate = 0.0
    ru: Annotated[float | str, schema.input_between(0.0, 1.0)] | None = None
    piezometric_line: Line | None = None
    piezometric_rise: schema.Input = 0.0
    usual: ClassVar = {
        "unit_weight": _WEIGHT,
        "saturated_unit_weight": _WEIGHT,
        "cohesion": schema.Usual(0.1, 1_000.0, "kPa"),
        "friction_angle": schema.Usual(2.0, 60.0, "degrees"),
        "cohesion_gradient": schema.Usual(0.05, 50.0, "kPa/m"),
        "piezometric_rise": schema.Usual(0.0, 100.0, "m"),
    }

    def _check(self) -> None:
        if self.piezometric_line and self.ru is not None:
            message = "and ru both set this soil's pore pressure. Keep one."
            raise InputError(message, "piezometric_line")
        if self.piezometric_rise and not self.piezometric_line:
            message = "has no line to lift. Add piezometric_line, or use water.rise for the table."
            raise InputError(message, "piezometric_rise")


class Layer(Table):
    soil: str
    top: Line | None = None


class Zone(Table):
    soil: str
    polygon: Polygon


class SectionKeys(Table):
    ground: Polyline
    base: Line
    layers: list[Layer] = schema.SOME_LAYERS
    zones: list[Zone] = Field(default=[], max_length=limits.LAYERS)

    def _check(self) -> None:
        for index, layer in enumerate(self.layers):
            if index == 0 and layer.top is not None:
                raise InputError("the first layer starts at the ground. Remove it.", "layers.0.top")
            if index > 0 and layer.top is None:
                message = "is missing. Every layer but the first needs one."
                raise InputError(message, f"layers.{index}.top")


class Pond(Table):
    level: schema.Input
    x: Stretch | None = None


class Water(Table):
    table: Line | None = None
    ponds: list[Pond] = Field(default=[], max_length=limits.LAYERS)
    rise: schema.Input = 0.0
    unit_weight: schema.NonNegative = 9.81
    usual: ClassVar = {
        "unit_weight": schema.Usual(9.0, 12.0, "kN/m³"),
        "rise": schema.Usual(0.0, 100.0, "m"),
    }

    def _check(self) -> None:
        if self.rise and not self.table:
            message = "is missing, so rise has nothing to lift. Add it, or vary a pond's level."
            raise InputError(message, "table")


class TensionCrack(Table):
    depth: Length
    water: Annotated[float | str, schema.input_between(0.0, 1.0)] = 0.0
    usual: ClassVar = {"depth": schema.Usual(0.05, 50.0, "m")}


class LineLoad(Table):
    x: Coordinate
    force: schema.NonNegativeInput
    angle: Annotated[float, schema.number_between(-180.0, 180.0)] = 0.0
    usual: ClassVar = {
        "force": schema.Usual(0.5, 20_000.0, "kN/m"),
        "angle": schema.Usual(1.6, 180.0, "degrees"),
    }


class Anchor(Table):
    """A row of anchors or nails."""

    head: Point
    tip: Point
    capacity: schema.NonNegativeInput
    plate: schema.NonNegativeInput | None = None
    bond: schema.NonNegativeInput | None = None
    bond_length: Size | None = None
    spacing: Size = 1.0
    active: bool = False
    usual: ClassVar = {
        "capacity": schema.Usual(5.0, 20_000.0, "kN"),
        "plate": schema.Usual(2.0, 20_000.0, "kN"),
        "bond": schema.Usual(1.0, 2_000.0, "kN/m"),
        "spacing": schema.Usual(0.2, 20.0, "m"),
    }

    def _check(self) -> None:
        length = math.dist(self.head, self.tip)
        if length < 1e-3:
            raise InputError("is at the head. Give the far end of the bar.", "tip")
        if self.bond_length and self.bond_length > 1.001 * length + 0.01:  # Ends are rounded.
            message = f"is more than the {length:.4g} m from head to tip. Shorten it."
            raise InputError(message, "bond_length")


class Surcharge(Table):
    x: Stretch
    pressure: schema.NonNegativeInput
    usual: ClassVar = {"pressure": USUAL_PRESSURE}


class Material(Table):
    """What a sheet is made of, and how it is held."""

    strength: schema.NonNegativeInput
    strength_factor: schema.NonNegativeInput = 1.0
    pullout_factor: schema.NonNegativeInput = 0.5
    fixed_at_face: bool = False
    active: bool = False
    usual: ClassVar = {
        "strength": schema.Usual(0.2, 3_000.0, "kN/m"),
        "strength_factor": schema.Usual(0.05, 2.0, "fractions of 1"),
        "pullout_factor": schema.Usual(0.05, 2.0, "fractions of 1"),
    }


class Sheet(Material):
    elevation: Coordinate
    x: Stretch


class Primary(Material):
    spacing: Size = 1.5
    length: Size | None = None
    usual: ClassVar = Material.usual | {
        "spacing": schema.Usual(0.1, 10.0, "m"),
        "length": schema.Usual(0.3, 200.0, "m"),
    }


class Secondary(Primary):
    spacing: Size = 0.3
    length: Size | None = 2.0


class Berm(Table):
    height: Size
    width: Length
    usual: ClassVar = {
        "height": schema.Usual(0.3, 150.0, "m"),
        "width": schema.Usual(0.3, 100.0, "m"),
    }


class SurfaceZone(Table):
    soil: str
    width: Length = 2.0
    usual: ClassVar = {"width": schema.Usual(0.1, 30.0, "m")}


class Stratum(Table):
    soil: str
    thickness: Size
    usual: ClassVar = {"thickness": schema.Usual(0.02, 200.0, "m")}


class Embankment(Table):
    height: Size
    slope: Size
    crest_width: Length
    fill: str
    berm: Berm | None = None
    surface_zone: SurfaceZone | None = None
    surcharge: schema.NonNegativeInput = 0.0
    primary: Primary | None = None
    secondary: Secondary | None = None
    foundation: list[Stratum] = Field(default=[], max_length=limits.LAYERS)
    usual: ClassVar = {
        "height": schema.Usual(0.3, 150.0, "m"),
        "slope": schema.Usual(0.0, 12.0, "metres across for each metre up"),
        "crest_width": schema.Usual(0.5, 300.0, "m"),
        "surcharge": USUAL_PRESSURE,
    }


class Circle(Table):
    x: Coordinate
    y: Coordinate
    radius: Size


class Search(Table):
    min_depth: Length = 0.5
    entry: Range | None = None
    exit: Range | None = None
    direction: Literal["both", "left", "right"] = "both"
    effort: Annotated[int, schema.count_between(1, MOST_EFFORT)] = 1
    usual: ClassVar = {"min_depth": schema.Usual(0.01, 50.0, "m")}
