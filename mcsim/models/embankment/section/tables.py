"""The tables under `[model]`."""

import math
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, PlainValidator, model_validator

from mcsim import limits
from mcsim.errors import InputError
from mcsim.inputs import schema
from mcsim.inputs.schema import About, Table
from mcsim.models.embankment.fields import keys as field_keys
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

_LINE = float | list[tuple[float, float]]  # As a study writes one.
_STRENGTH = float | str | field_keys.StrengthField
_Lengths = Annotated[field_keys.Lengths, PlainValidator(field_keys.check_lengths)]
_WEIGHT = schema.Usual(3.0, 30.0, "kN/m³")
USUAL_PRESSURE = schema.Usual(0.5, 2_000.0, "kPa")


class Soil(Table):
    unit_weight: schema.NonNegativeInput
    saturated_unit_weight: schema.NonNegativeInput | None = None
    # Any of a number, a name or a field. Only `fields.declared` meets a field.
    cohesion: Annotated[Any, field_keys.input_or_field()] = 0.0
    friction_angle: Annotated[Any, field_keys.input_or_field(STEEPEST_FRICTION)] = 0.0
    correlation_length: _Lengths | None = None
    scale_of_fluctuation: _Lengths | None = None
    cross_correlation: Annotated[float, schema.number_between(-1.0, 1.0)] | None = None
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
    about: ClassVar = {
        "unit_weight": About("kN/m³", "Unit weight."),
        "saturated_unit_weight": About("kN/m³", "Unit weight under the water table."),
        "cohesion": About("kPa", "Cohesion, or the undrained shear strength.", _STRENGTH),
        "friction_angle": About("degrees", "Angle of friction.", _STRENGTH),
        "correlation_length": About("m", "The l of the fields' correlation, exp(-distance / l)."),
        "scale_of_fluctuation": About("m", "Twice the correlation length, in place of that key."),
        "cross_correlation": About("", "Between the normal scores of the two fields at a point."),
        "cohesion_gradient": About("kPa/m", "Cohesion gained for each metre under the datum."),
        "datum": About("m", "Elevation at which the cohesion starts to grow."),
        "ru": About("", "Pore pressure over vertical stress, in place of the table's pressure."),
        "piezometric_line": About("m", "This soil's own head, in place of the water table.", _LINE),
        "piezometric_rise": About("m", "Added to the whole piezometric line."),
    }

    @model_validator(mode="before")
    @classmethod
    def _refuse_other_fields(cls, data: Any) -> Any:
        field_keys.refuse_other_fields(data)
        return data

    def _check(self) -> None:
        field_keys.check_soil(self)
        if self.piezometric_line and self.ru is not None:
            message = "and ru both set this soil's pore pressure. Keep one."
            raise InputError(message, "piezometric_line")
        if self.piezometric_rise and not self.piezometric_line:
            message = "has no line to lift. Add piezometric_line, or use water.rise for the table."
            raise InputError(message, "piezometric_rise")


class Layer(Table):
    soil: str
    top: Line | None = None
    about: ClassVar = {
        "soil": About("", "The name of its soil."),
        "top": About("m", "Its top. The first layer has none.", _LINE),
    }


class Zone(Table):
    soil: str
    polygon: Polygon
    about: ClassVar = {
        "soil": About("", "The name of its soil."),
        "polygon": About("m", "Its corners in order, as [x, y]."),
    }


class SectionKeys(Table):
    ground: Polyline
    base: Line
    layers: list[Layer] = schema.SOME_LAYERS
    zones: list[Zone] = Field(default=[], max_length=limits.LAYERS)
    about: ClassVar = {
        "ground": About("m", "The ground surface, as points [x, y]."),
        "base": About("m", "The firm base, which no slip cuts.", _LINE),
        "layers": About("", "Under its top, each replaces those before it."),
        "zones": About("", "Polygons that replace the layers and earlier zones."),
    }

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
    about: ClassVar = {
        "level": About("m", "Elevation of the water's surface."),
        "x": About("m", "Where it lies, as [from, to]. By default, everywhere."),
    }


class Water(Table):
    table: Line | None = None
    ponds: list[Pond] = Field(default=[], max_length=limits.LAYERS)
    rise: schema.Input = 0.0
    unit_weight: schema.NonNegative = 9.81
    usual: ClassVar = {
        "unit_weight": schema.Usual(9.0, 12.0, "kN/m³"),
        "rise": schema.Usual(0.0, 100.0, "m"),
    }
    about: ClassVar = {
        "table": About("m", "The water table, which is cut off at the ground.", _LINE),
        "ponds": About("", "Standing water, which loads the ground."),
        "rise": About("m", "Added to the whole table."),
        "unit_weight": About("kN/m³", "Unit weight of water."),
    }

    def _check(self) -> None:
        if self.rise and not self.table:
            message = "is missing, so rise has nothing to lift. Add it, or vary a pond's level."
            raise InputError(message, "table")


class TensionCrack(Table):
    depth: Length
    water: Annotated[float | str, schema.input_between(0.0, 1.0)] = 0.0
    usual: ClassVar = {"depth": schema.Usual(0.05, 50.0, "m")}
    about: ClassVar = {
        "depth": About("m", "Depth of the crack under the ground."),
        "water": About("", "Share of that depth that is filled with water."),
    }


class LineLoad(Table):
    x: Coordinate
    force: schema.NonNegativeInput
    angle: Annotated[float, schema.number_between(-180.0, 180.0)] = 0.0
    usual: ClassVar = {
        "force": schema.Usual(0.5, 20_000.0, "kN/m"),
        "angle": schema.Usual(1.6, 180.0, "degrees"),
    }
    about: ClassVar = {
        "x": About("m", "Where it stands on the ground."),
        "force": About("kN/m", "Force for each metre along the slope."),
        "angle": About("degrees", "From straight down, positive pushing to +x."),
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
    about: ClassVar = {
        "head": About("m", "The end at the face, as [x, y]."),
        "tip": About("m", "The end in the ground, as [x, y]."),
        "capacity": About("kN", "Tensile capacity of one bar."),
        "plate": About("kN", "Capacity of its head. By default, unlimited."),
        "bond": About("kN/m", "Pull-out resistance for each metre of bar. By default, unlimited."),
        "bond_length": About("m", "Bonded length, from the tip. By default, all of it."),
        "spacing": About("m", "Distance between bars along the slope."),
        "active": About("", "Whether its force is a load, which FS does not divide."),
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
    about: ClassVar = {
        "x": About("m", "Where it lies, as [from, to]."),
        "pressure": About("kPa", "Vertical load for each horizontal square metre."),
    }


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
    about: ClassVar = {
        "strength": About("kN/m", "Tensile strength."),
        "strength_factor": About("", "Multiplies the strength, for creep, damage or a code."),
        "pullout_factor": About("", "The interface's share of the soil's strength."),
        "fixed_at_face": About("", "Whether the end is wrapped or tied to a facing."),
        "active": About("", "Whether its force is a load, which FS does not divide."),
    }


class Sheet(Material):
    elevation: Coordinate
    x: Stretch
    about: ClassVar = {
        "elevation": About("m", "Elevation of the level sheet."),
        "x": About("m", "Its ends, as [from, to]."),
    }


class Primary(Material):
    spacing: Size = 1.5
    length: Size | None = None
    usual: ClassVar = Material.usual | {
        "spacing": schema.Usual(0.1, 10.0, "m"),
        "length": schema.Usual(0.3, 200.0, "m"),
    }
    about: ClassVar = {
        "spacing": About("m", "Vertical distance between sheets."),
        "length": About("m", "Length from each face. With none, sheets run from face to face."),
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
    about: ClassVar = {
        "height": About("m", "Height above the toe."),
        "width": About("m", "Width."),
    }


class SurfaceZone(Table):
    soil: str
    width: Length = 2.0
    usual: ClassVar = {"width": schema.Usual(0.1, 30.0, "m")}
    about: ClassVar = {
        "soil": About("", "The name of its soil."),
        "width": About("m", "Horizontal width inside each face."),
    }


class Stratum(Table):
    soil: str
    thickness: Size
    usual: ClassVar = {"thickness": schema.Usual(0.02, 200.0, "m")}
    about: ClassVar = {
        "soil": About("", "The name of its soil."),
        "thickness": About("m", "Thickness."),
    }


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
    about: ClassVar = {
        "height": About("m", "Height of the fill."),
        "slope": About("", "Metres across for each metre up."),
        "crest_width": About("m", "Width of the crest."),
        "fill": About("", "The name of the fill's soil."),
        "berm": About("", "A level step in each face."),
        "surface_zone": About("", "A band of another soil inside each face."),
        "surcharge": About("kPa", "Load over the whole crest."),
        "primary": About("", "Long sheets."),
        "secondary": About("", "Short sheets between the long ones."),
        "foundation": About("", "Level strata under the fill, from the top down."),
    }


class Circle(Table):
    x: Coordinate
    y: Coordinate
    radius: Size
    composite: bool = False
    about: ClassVar = {
        "x": About("m", "x of the centre."),
        "y": About("m", "Elevation of the centre."),
        "radius": About("m", "Radius."),
        "composite": About("", "Whether the slip follows the base where the circle is under it."),
    }


class Search(Table):
    min_depth: Length = 0.5
    entry: Range | None = None
    exit: Range | None = None
    direction: Literal["both", "left", "right"] = "both"
    effort: Annotated[int, schema.count_between(1, MOST_EFFORT)] = 1
    shape: Literal["circular", "noncircular"] = "circular"
    check_shape: bool = True
    usual: ClassVar = {"min_depth": schema.Usual(0.01, 50.0, "m")}
    about: ClassVar = {
        "min_depth": About("m", "Least vertical depth that a slip must reach."),
        "entry": About("m", "Range of x for the slip's head or crack."),
        "exit": About("m", "Range of x for the slip's foot."),
        "direction": About("", "Direction of sliding."),
        "effort": About("", "Multiplies the seeds, descents and pilots."),
        "shape": About("", "Whether only circles are searched, or slips of any shape."),
        "check_shape": About("", "Whether to warn if a slip of another shape is much weaker."),
    }
