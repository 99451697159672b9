"""The keys for a shaft's wall and bracing."""

from typing import Annotated, ClassVar, TypeVar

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
from mcsim.models.shaft.ground import DEPTHS, FACTORS

MOST_ZONES = 100
LONGEST_WALL = 500.0  # m, or about 2,000 nodes
WALL_MODES = {"wall_bending": "moment_capacity", "wall_shear": "shear_capacity"}
BRACING_MODES = ("strut_in_plane", "strut_out_of_plane", "wale_bending", "wale_shear", "wale_strut")

Capacity = Annotated[float | str, input_between(0.001)]
Strength = Annotated[float | str, input_between(1.0)]

_STEEL_STRENGTHS = Usual(1e5, 2e6, "kPa")
_SPANS = Usual(0.1, 200.0, "m")


class WallCapacity(Table):
    moment_capacity: Capacity | None = None
    shear_capacity: Capacity | None = None
    concrete_strength: Strength | None = None
    rebar_yield: Strength | None = None
    inner_steel: NonNegativeInput | None = None
    outer_steel: NonNegativeInput | None = None
    cover: NonNegativeInput = 0.15
    stirrup_ratio: NonNegativeInput = 0.0

    about: ClassVar = {
        "moment_capacity": About("kN·m/m", "Bending capacity, in place of the concrete formula's."),
        "shear_capacity": About("kN/m", "Shear capacity, in place of the concrete formula's."),
        "concrete_strength": About("kPa", "Compressive strength of the concrete."),
        "rebar_yield": About("kPa", "Yield strength of the bars and stirrups."),
        "inner_steel": About("m²/m", "Area of the bars on the face that looks into the pit."),
        "outer_steel": About("m²/m", "Area of the bars on the face against the ground."),
        "cover": About("m", "From a face to the centre of its bars."),
        "stirrup_ratio": About("", "Area of the stirrups, as a share of the wall's face."),
    }
    usual: ClassVar = {
        "moment_capacity": Usual(5.0, 1e5, "kN·m/m"),
        "shear_capacity": Usual(5.0, 5e4, "kN/m"),
        "concrete_strength": Usual(1e3, 2e5, "kPa"),
        "rebar_yield": _STEEL_STRENGTHS,
        **dict.fromkeys(("inner_steel", "outer_steel"), Usual(5e-5, 0.1, "m²/m")),
        "cover": Usual(0.01, 0.5, "m"),
        "stirrup_ratio": Usual(0.0, 0.04, "fractions, not percent"),
    }


class Zone(WallCapacity):
    bottom: Positive

    about: ClassVar = {
        "bottom": About("m", "Depth of the zone's bottom."),
    }


class Wall(WallCapacity):
    length: Positive
    bending_stiffness: NonNegativeInput | None = None
    thickness: Positive | None = None
    young_modulus: Strength = 2.5e7
    stiffness_ratio: NonNegativeInput = 0.6
    allowable_displacement: Positive | None = None
    zones: list[Zone] = Field(default=[], max_length=MOST_ZONES)

    about: ClassVar = {
        "length": About("m", "From the ground surface to the toe."),
        "bending_stiffness": About("kN·m²/m", "EI, in place of that from the thickness."),
        "thickness": About("m", "Thickness of a concrete wall."),
        "young_modulus": About("kPa", "Young's modulus of the wall."),
        "stiffness_ratio": About("", "Share of the stiffness that is left after cracking."),
        "allowable_displacement": About("m", "Allowable displacement of the wall."),
        "zones": About("", "Lengths of wall with capacities of their own, from the top down."),
    }
    usual: ClassVar = {
        **WallCapacity.usual,
        "length": DEPTHS,
        "bending_stiffness": Usual(500.0, 2e8, "kN·m²/m"),
        "thickness": Usual(0.05, 5.0, "m"),
        "young_modulus": Usual(3e5, 5e8, "kPa"),
        "stiffness_ratio": FACTORS,
        "allowable_displacement": Usual(0.002, 1.0, "m"),
    }

    def _check(self) -> None:
        if self.length > LONGEST_WALL:
            message = f"{self.length:g} is over the limit of {LONGEST_WALL:g}. Give it in m."
            raise InputError(message, "length")
        if self.bending_stiffness is None and self.thickness is None:
            raise InputError("is missing. Give it, or thickness.", "bending_stiffness")

    def whole_zones(self) -> list[Zone]:
        """The zones, with the wall's keys filled in; one if none is given."""
        return [_inherit(zone, self) for zone in self.zones or [Zone(bottom=self.length)]]


class Bracing(Table):
    spacing: Positive | None = None
    stiffness: NonNegativeInput | None = None
    strut: str | None = None
    length: Positive | None = None
    young_modulus: Strength = 2e8
    tightness: NonNegativeInput = 1.0
    preload: NonNegativeInput = 0.0
    yield_strength: Strength = 235e3
    thermal_load: NonNegativeInput = 0.0
    vertical_load: NonNegativeInput = 5.0
    buckling_length_strong: Positive | None = None
    buckling_length_weak: Positive | None = None
    wale: str | None = None
    wale_span: Positive | None = None
    end_wale_span: Positive | None = None
    end_wale_width: NonNegative | None = None
    strut_capacity: Capacity | None = None
    wale_moment_capacity: Capacity | None = None
    wale_shear_capacity: Capacity | None = None

    about: ClassVar = {
        "spacing": About("m", "Between struts, along the wall."),
        "stiffness": About(
            "kN/m per m", "Of a level of struts, in place of that from the section."
        ),
        "strut": About("", "Name of the strut's section."),
        "length": About("m", "Of a strut, from wall to wall."),
        "young_modulus": About("kPa", "Young's modulus of the struts and wales."),
        "tightness": About("", "Factor on a strut's stiffness, below 1 for slack joints."),
        "preload": About("kN", "Force jacked into each strut."),
        "yield_strength": About("kPa", "Yield strength of the struts and wales."),
        "thermal_load": About("kN", "Axial force added to a strut or end wale in its check."),
        "vertical_load": About("kN/m", "Load along a strut, its own weight included."),
        "buckling_length_strong": About("m", "Of a strut, about its strong axis."),
        "buckling_length_weak": About("m", "Of a strut, about its weak axis."),
        "wale": About("", "Name of the wale's section."),
        "wale_span": About("m", "Between a wale's supports."),
        "end_wale_span": About("m", "Of the wale that also props the side walls."),
        "end_wale_width": About("m", "Width of side wall that the end wale props."),
        "strut_capacity": About("kN", "Axial capacity of a strut, in place of the section's."),
        "wale_moment_capacity": About("kN·m", "Of a wale, in place of the section's."),
        "wale_shear_capacity": About("kN", "Of a wale, in place of the section's."),
    }
    usual: ClassVar = {
        **dict.fromkeys(("spacing", "length", "wale_span", "end_wale_span"), _SPANS),
        **dict.fromkeys(("buckling_length_strong", "buckling_length_weak"), _SPANS),
        **dict.fromkeys(("preload", "thermal_load"), Usual(0.0, 2e4, "kN")),
        **dict.fromkeys(("strut_capacity", "wale_shear_capacity"), Usual(10.0, 1e5, "kN")),
        "end_wale_width": _SPANS,
        "stiffness": Usual(500.0, 1e8, "kN/m for each m of wall"),
        "young_modulus": Usual(1e6, 5e8, "kPa"),
        "tightness": Usual(0.1, 1.5, "fractions, not percent"),
        "yield_strength": Usual(1e4, 2e6, "kPa"),
        "vertical_load": Usual(0.0, 200.0, "kN/m"),
        "wale_moment_capacity": Usual(5.0, 5e4, "kN·m"),
    }


class Strut(Bracing):
    depth: NonNegative

    about: ClassVar = {
        "depth": About("m", "Depth of the level of struts."),
    }

    def with_defaults(self, bracing: Bracing) -> "Strut":
        return _inherit(self, bracing)


class SteelSection(Table):
    area: Positive
    inertia_strong: Positive
    inertia_weak: Positive
    section_modulus: Positive
    shear_area: Positive

    about: ClassVar = {
        "area": About("m²", "Area of the cross-section."),
        "inertia_strong": About("m⁴", "Second moment of area about the strong axis."),
        "inertia_weak": About("m⁴", "Second moment of area about the weak axis."),
        "section_modulus": About("m³", "Elastic section modulus about the strong axis."),
        "shear_area": About("m²", "Area of the web."),
    }
    usual: ClassVar = {
        **dict.fromkeys(("area", "shear_area"), Usual(1e-4, 3.0, "m²")),
        **dict.fromkeys(("inertia_strong", "inertia_weak"), Usual(1e-7, 1.0, "m⁴")),
        "section_modulus": Usual(1e-5, 1.0, "m³"),
    }


class ModeFactors(Table):
    load_effect: NonNegativeInput | None = None
    capacity: Capacity = 1.0

    about: ClassVar = {
        "load_effect": About("", "Replaces factors.load_effect in this mode."),
        "capacity": About("", "Factor on the capacity in this mode."),
    }
    usual: ClassVar = dict.fromkeys(("load_effect", "capacity"), FACTORS)


class Factors(Table):
    active: NonNegativeInput = 1.0
    passive: NonNegativeInput = 1.0
    subgrade: NonNegativeInput = 1.0
    load_effect: NonNegativeInput = 1.0
    wall_bending: ModeFactors = ModeFactors()
    wall_shear: ModeFactors = ModeFactors()
    strut_in_plane: ModeFactors = ModeFactors()
    strut_out_of_plane: ModeFactors = ModeFactors()
    wale_bending: ModeFactors = ModeFactors()
    wale_shear: ModeFactors = ModeFactors()
    wale_strut: ModeFactors = ModeFactors()

    about: ClassVar = {
        "active": About("", "Factor on the earth pressure behind the wall."),
        "passive": About("", "Factor on the passive earth pressure."),
        "subgrade": About("", "Factor on every subgrade modulus."),
        "load_effect": About("", "Factor on the forces in the wall, struts and wales."),
        "wall_bending": About("", "Factors for the wall's bending."),
        "wall_shear": About("", "Factors for the wall's shear."),
        "strut_in_plane": About("", "Factors for a strut's buckling about its strong axis."),
        "strut_out_of_plane": About("", "Factors for a strut's buckling about its weak axis."),
        "wale_bending": About("", "Factors for a wale's bending."),
        "wale_shear": About("", "Factors for a wale's shear."),
        "wale_strut": About("", "Factors for the end wale's buckling."),
    }
    usual: ClassVar = dict.fromkeys(("active", "passive", "subgrade", "load_effect"), FACTORS)


T = TypeVar("T", bound=Table)


def _inherit(table: T, defaults: Table) -> T:
    unset = type(table).model_fields.keys() - table.model_fields_set
    return table.model_copy(update={key: value for key, value in defaults if key in unset})
