"""`[model]` for an embankment, with every check that needs no kernel."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from mcsim import limits
from mcsim.errors import InputError
from mcsim.inputs.files import InputFiles
from mcsim.inputs.schema import (
    About,
    NonNegativeInput,
    Positive,
    Usual,
    VariableName,
    check_known,
    walk,
)
from mcsim.models.base import Context, Model, ModelSpec
from mcsim.models.description import Description
from mcsim.models.embankment.description import describe
from mcsim.models.embankment.fields import declared
from mcsim.models.embankment.fields.description import with_fields
from mcsim.models.embankment.section import tables
from mcsim.models.embankment.section.assembly import assemble
from mcsim.models.embankment.section.geometry import Geometry
from mcsim.models.embankment.section.shapes import LEAST_STEP, Surface, height
from mcsim.models.embankment.slip.circle import arcs_of_circle
from mcsim.models.embankment.slip.surface import follows_base, given_polylines
from mcsim.variables.spec import Variable

RESPONSES = (
    "fs",
    "circle_x",
    "circle_y",
    "circle_radius",
    "entry_x",
    "exit_x",
    "slip_depth",
    "driving_moment",
)
SPENCER_RESPONSES = ("interslice_angle", "solved")
_OF_ANY_SLIP = ("fs", "entry_x", "exit_x", "slip_depth")


class Spec(ModelSpec):
    method: Literal["fellenius", "bishop", "spencer"] = "fellenius"
    seismic_coefficient: NonNegativeInput = 0.0
    required_fs: Positive = 1.0
    circle: tables.Circle | None = None
    surface: Surface | None = None
    soils: dict[str, tables.Soil] = Field(min_length=1, max_length=limits.LAYERS)
    section: tables.SectionKeys | None = None
    embankment: tables.Embankment | None = None
    water: tables.Water | None = None
    tension_crack: tables.TensionCrack | None = None
    surcharges: list[tables.Surcharge] = Field(default=[], max_length=limits.LAYERS)
    line_loads: list[tables.LineLoad] = Field(default=[], max_length=limits.LAYERS)
    anchors: list[tables.Anchor] = Field(default=[], max_length=limits.LAYERS)
    reinforcement: list[tables.Sheet] = Field(default=[], max_length=tables.MOST_SHEETS)
    search: tables.Search = tables.Search()
    usual: ClassVar = {
        "seismic_coefficient": Usual(0.0, 1.0, "fractions of g"),
        "required_fs": Usual(0.5, 5.0, "multiples of the driving moment"),
    }
    about: ClassVar = {
        "method": About("", "The method of slices."),
        "seismic_coefficient": About("", "k_h, on the soil in the direction of sliding."),
        "required_fs": About("", "The factor of safety at or under which the slope fails."),
        "circle": About("", "A circle to analyse in place of a search."),
        "surface": About("m", "A slip surface to analyse in place of a search, as points [x, y]."),
        "soils": About("", "Each soil, by its name."),
        "section": About("", "A section of any shape."),
        "embankment": About("", "A symmetric fill, with its left toe at (0, 0)."),
        "water": About("", "The water table and standing water."),
        "tension_crack": About("", "A vertical crack that cuts off the head of a slip."),
        "surcharges": About("", "Uniform loads on the ground."),
        "line_loads": About("", "Concentrated loads on the ground."),
        "anchors": About("", "Rows of anchors or nails."),
        "reinforcement": About("", "Level sheets."),
        "search": About("", "Which slips are searched."),
    }

    def _check(self) -> None:
        if (self.section is None) == (self.embankment is None):
            raise InputError(
                "needs exactly one of [model.embankment], for a standard fill, and "
                "[model.section], for any shape."
            )
        for key, name in self._soils_named().items():
            check_known(name, self.soils, "[model.soils]", key)
        if self.water and not (self.water.table or self.water.ponds or self._has_other_water()):
            raise InputError("is missing. Add this key, or ponds.", "water.table")
        declared.check_fields(self)
        self._check_shape()
        geometry = self.geometry()
        self._check_placing(geometry)
        if self.surface or (self.circle and self.circle.composite and follows_base(geometry)):
            given_polylines(geometry)
        elif self.circle:
            arcs_of_circle(geometry)

    def _check_shape(self) -> None:
        if self.circle and self.surface:
            raise InputError("and circle are both slips to analyse. Keep one.", "surface")
        if not self.is_circular and self.method != "spencer":
            message = f'"{self.method}" is only for circles. Write "spencer" for any other slip.'
            raise InputError(message, "method")

    @property
    def is_given(self) -> bool:
        """Whether the study names its slip, and so needs no search."""
        return bool(self.circle or self.surface)

    @property
    def is_circular(self) -> bool:
        if self.circle:
            return not self.circle.composite
        return not self.surface and self.search.shape == "circular"

    def _has_other_water(self) -> bool:
        return bool(self.tension_crack or any(s.piezometric_line for s in self.soils.values()))

    def _soils_named(self) -> dict[str, str]:
        shape = ("section", self.section) if self.section else ("embankment", self.embankment)
        return {k: name for k, name in walk(shape[1], shape[0]) if k.endswith((".soil", ".fill"))}

    def _check_placing(self, geometry: Geometry) -> None:
        ground = geometry.ground
        left, right = ground[0, 0], ground[-1, 0]
        x = np.concatenate([ground[:, 0], geometry.base[:, 0]])
        if np.max(height(ground, x) - height(geometry.base, x)) < LEAST_STEP:
            raise InputError("is nowhere under the ground. Lower it.", "section.base")
        extent = f"the ground, which runs from x = {left:g} to {right:g}. Move it there."
        for index, load in enumerate(self.surcharges):
            if load.x[1] <= left or load.x[0] >= right:
                raise InputError(f"is off {extent}", f"surcharges.{index}.x")
        for index, pond in enumerate(geometry.ponds):
            if pond.left == pond.right:
                raise InputError(f"is off {extent}", f"water.ponds.{index}.x")
        for key, span in (("entry", self.search.entry), ("exit", self.search.exit)):
            if span and not self.is_given and (span[1] < left or span[0] > right):
                raise InputError(f"is off {extent}", f"search.{key}")
        for index, sheet in enumerate(self.reinforcement):
            if sheet.x[1] <= left or sheet.x[0] >= right:
                raise InputError(f"is off {extent}", f"reinforcement.{index}.x")
            highest = height(ground, np.clip(ground[:, 0], *sheet.x)).max()
            if highest <= sheet.elevation:
                raise InputError(
                    f"is in the air: its elevation is {sheet.elevation:g}, and the ground along it "
                    f"is no higher than {highest:g}. Change its elevation or its x.",
                    f"reinforcement.{index}",
                )

    def geometry(self) -> Geometry:
        """The section in the study's own coordinates, whichever way it was given."""
        return assemble(self)

    def describe(self) -> Description:
        return with_fields(describe(self), self)

    def response_names(self) -> list[str]:
        own = RESPONSES if self.is_circular else _OF_ANY_SLIP
        return [*own, *(SPENCER_RESPONSES if self.method == "spencer" else ())]

    def limit_state_names(self) -> list[str]:
        return ["slip"]

    def derived_variables(self, files: InputFiles, warnings: list[str]) -> dict[str, Variable]:
        warnings += declared.field_warnings(self)
        return declared.field_variables(self)

    def field_names(self) -> list[str]:
        return [each.name for each in declared.declared_fields(self)]

    def variables_read(self, variables: list[str]) -> set[str]:
        return super().variables_read(variables) | set(declared.field_variables(self))

    def corrections(self) -> dict[str, str]:
        inputs = (text for _, text in walk(self, "", plain=False) if isinstance(text, VariableName))
        if self.is_circular and not self.is_given and not all(map(str.isidentifier, inputs)):
            return {
                "embankment-expression-inputs": "An input that is an expression reaches every "
                "trial of the search for circles."
            }
        return {}

    def build(self, context: Context) -> Model:
        if self.field_names():
            from mcsim.models.embankment.fields.model import FieldModel

            return FieldModel(self, context)
        from mcsim.models.embankment.model import EmbankmentModel  # Late: it imports Numba.

        return EmbankmentModel(self, context)
