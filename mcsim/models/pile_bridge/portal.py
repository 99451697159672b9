"""The keys of `[model.portal]`."""

from typing import ClassVar

from pydantic import Field

from mcsim.errors import InputError
from mcsim.inputs.schema import About, Input, NonNegative, NonNegativeInput, Positive, Table, Usual
from mcsim.models.pile_bridge.foundation import STEEL_MODULUS, USUAL_MODULUS

_MOST_GIRDERS = 200
_THICKNESS = Usual(0.002, 1.0, "metres")


class MemberSection(Table):
    width: Positive | None = None
    depth: Positive | None = None
    flange_thickness: Positive | None = None
    web_thickness: Positive | None = None
    area: Positive | None = None
    inertia: Positive | None = None
    section_modulus: Positive | None = None

    about: ClassVar = {
        "width": About("m", "Outside width of the box."),
        "depth": About("m", "Outside depth of the box, in the frame's plane."),
        "flange_thickness": About("m", "Thickness of each of the two flanges."),
        "web_thickness": About("m", "Thickness of each of the two webs."),
        "area": About("m²", "Area of a section that is not given as a box."),
        "inertia": About("m⁴", "Second moment of area of that section."),
        "section_modulus": About("m³", "Elastic section modulus of that section."),
    }
    usual: ClassVar = {
        "width": Usual(0.05, 20, "metres"),
        "depth": Usual(0.05, 20, "metres"),
        "flange_thickness": _THICKNESS,
        "web_thickness": _THICKNESS,
    }

    def _check(self) -> None:
        box = {"width", "depth", "flange_thickness", "web_thickness"}
        if self.model_fields_set not in (box, {"area", "inertia", "section_modulus"}):
            raise InputError(
                "give width, depth, flange_thickness and web_thickness; "
                "or else area, inertia and section_modulus."
            )
        for wall, side in (("flange_thickness", "depth"), ("web_thickness", "width")):
            if self.width and 2 * getattr(self, wall) > getattr(self, side):
                raise InputError(f"must be at most half the {side}. Is it in metres?", wall)

    @property
    def properties(self) -> tuple[float, float, float]:
        """A, I and Z."""
        if self.area and self.inertia and self.section_modulus:
            return self.area, self.inertia, self.section_modulus
        assert self.width and self.depth and self.flange_thickness and self.web_thickness
        flanges = 2 * self.width * self.flange_thickness
        hollow = self.depth - 2 * self.flange_thickness
        webs = 2 * self.web_thickness * hollow
        # The outer box less the inner one, factorised so that thin plates do not cancel.
        inertia = (
            flanges * (self.depth**2 + self.depth * hollow + hollow**2) + webs * hollow**2
        ) / 12
        return flanges + webs, inertia, 2 * inertia / self.depth


class Girder(Table):
    x: NonNegative
    dead: Input = 0.0
    live: Input = 0.0

    about: ClassVar = {
        "x": About("m", "Distance of the girder from the left column."),
        "dead": About("kN", "Dead load that the girder puts on the beam."),
        "live": About("kN", "Live load that the girder puts on the beam."),
    }


class Portal(Table):
    height: Positive
    span: Positive
    strength: NonNegativeInput
    section: MemberSection
    column_section: MemberSection | None = None
    girders: list[Girder] = Field(default=[], max_length=_MOST_GIRDERS)
    youngs_modulus: Positive = STEEL_MODULUS
    unit_weight: NonNegative = 77.0
    footing_weight: Input = 0.0

    about: ClassVar = {
        "height": About("m", "Height of the beam's centre line above the pile heads."),
        "span": About("m", "Distance between the columns' centre lines."),
        "strength": About("kPa", "Stress at which the portal is damaged."),
        "section": About("", "Section of the beam, and by default of the columns."),
        "column_section": About("", "Section of the columns."),
        "girders": About("", "Point loads on the beam."),
        "youngs_modulus": About("kPa", "Young's modulus of the members."),
        "unit_weight": About("kN/m³", "Unit weight of the members."),
        "footing_weight": About("kN", "Weight of each footing."),
    }
    usual: ClassVar = {
        "height": Usual(1, 150, "metres"),
        "span": Usual(1, 200, "metres"),
        "strength": Usual(5e3, 3e6, "kPa"),
        "youngs_modulus": USUAL_MODULUS,
        "unit_weight": Usual(10, 120, "kN/m3"),
    }

    def _check(self) -> None:
        for index, girder in enumerate(self.girders):
            if girder.x > self.span:
                raise InputError(
                    f"must be from 0 to the span, {self.span:g}.", f"girders.{index}.x"
                )
