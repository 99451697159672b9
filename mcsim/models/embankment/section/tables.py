"""The tables under `[model]`."""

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
    usual: ClassVar = {
        "unit_weight": _WEIGHT,
        "saturated_unit_weight": _WEIGHT,
        "cohesion": schema.Usual(0.1, 1_000.0, "kPa"),
        "friction_angle": schema.Usual(2.0, 60.0, "degrees"),
        "cohesion_gradient": schema.Usual(0.05, 50.0, "kPa/m"),
    }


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


class Water(Table):
    table: Line
    rise: schema.Input = 0.0
    unit_weight: schema.NonNegative = 9.81
    usual: ClassVar = {
        "unit_weight": schema.Usual(9.0, 12.0, "kN/m³"),
        "rise": schema.Usual(0.0, 100.0, "m"),
    }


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
