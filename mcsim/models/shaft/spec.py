"""The keys of a shaft study, and the stages and checks that follow from them."""

import math
from collections.abc import Iterator
from typing import Annotated, ClassVar

from pydantic import Field, PlainValidator

from mcsim.errors import InputError
from mcsim.inputs.schema import (
    SOME_LAYERS,
    About,
    NonNegativeInput,
    Usual,
    check_known,
    check_number,
)
from mcsim.models.base import Collapse, Context, Model, ModelSpec
from mcsim.models.description import Description
from mcsim.models.shaft.at_rest import rest_can_be_raised
from mcsim.models.shaft.description import describe
from mcsim.models.shaft.ground import Base, Excavation, Layer, Stratum, Water, snap
from mcsim.models.shaft.structure import (
    BRACING_MODES,
    WALL_MODES,
    Bracing,
    Factors,
    SteelSection,
    Strut,
    Wall,
    Zone,
)

MOST_LEVELS = 100
MOST_SECTIONS = 1_000
_BASE_MODES = ("heave", "boiling")
_CONCRETE_KEYS = ("concrete_strength", "rebar_yield", "inner_steel")
_NEAR = 0.001  # m: how far the last of a list of depths may miss its end.


class Spec(ModelSpec):
    surcharge: NonNegativeInput = 0.0
    # 0.667 is let through as two thirds.
    wall_friction_ratio: Annotated[float, PlainValidator(lambda v: check_number(v, 0, 0.667))] = (
        1 / 3
    )
    by_member: bool = False
    layers: list[Layer] = SOME_LAYERS
    water: Water | None = None
    excavation: Excavation
    base: Base | None = None
    wall: Wall
    struts: list[Strut] = Field(default=[], max_length=MOST_LEVELS)
    bracing: Bracing = Bracing()
    sections: dict[str, SteelSection] = Field(default={}, max_length=MOST_SECTIONS)
    factors: Factors = Factors()

    about: ClassVar = {
        "surcharge": About("kPa", "Load on the ground behind the wall."),
        "wall_friction_ratio": About("", "Wall friction as a share of φ, for passive pressure."),
        "by_member": About("", "Whether each zone and level has limit states of its own."),
        "layers": About("", "The ground, from the top down."),
        "water": About("", "The groundwater. Without it, the ground is dry."),
        "excavation": About("", "How deep the pit is dug, and in which stages."),
        "base": About("", "The pit's plan. It adds the checks of heave and boiling."),
        "wall": About("", "The wall, for each m of its run."),
        "struts": About("", "The levels of struts, from the top down."),
        "bracing": About("", "Defaults for every level of struts."),
        "sections": About("", "Steel sections by name, for struts and wales."),
        "factors": About("", "Factors on pressures, forces and capacities."),
    }
    usual: ClassVar = {"surcharge": Usual(0.0, 500.0, "kPa")}

    def _check(self) -> None:
        self._check_ground()
        self._check_stages()
        self._check_wall()
        self._check_bracing()

    def _check_ground(self) -> None:
        _check_deepening([layer.bottom for layer in self.layers], "layers.{}.bottom")
        if self.layers[-1].bottom < self.wall.length - _NEAR:
            message = (
                f"must reach the wall's toe at {self.wall.length:g} m. Deepen it, or add a layer."
            )
            raise InputError(message, f"layers.{len(self.layers) - 1}.bottom")
        for index, layer in enumerate(self.layers):
            if layer.water_level is not None and self.water is None:
                message = "needs [model.water]. Add that table with its level, or remove this key."
                raise InputError(message, f"layers.{index}.water_level")

    def _check_stages(self) -> None:
        depth, stages = self.excavation.depth, self.excavation.stages
        if not 0 < snap(depth) < snap(self.wall.length):
            message = (
                f"must be between 0 and the wall's length, {self.wall.length:g} m, not {depth:g}."
            )
            raise InputError(message, "excavation.depth")
        _check_deepening([strut.depth for strut in self.struts], "struts.{}.depth", from_zero=True)
        if stages:
            _check_ends_at(stages, depth, "excavation.stages.{}", "the excavation's depth")
        floors = self.floors()
        for index, strut in enumerate(self.struts):
            key, dug = f"struts.{index}.depth", snap(strut.depth + self.excavation.overdig)
            if not stages and dug > snap(depth):
                raise InputError(
                    f"with the overdig, this level needs a floor at {dug:g} m, below the final "
                    f"{depth:g} m. Raise it, lessen excavation.overdig, or list excavation.stages.",
                    key,
                )
            if not stages and not dug:
                message = "a level at the surface needs an excavation.overdig above 0, or stages."
                raise InputError(message, key)
            if snap(strut.depth) > [-1.0, *floors][-2]:
                raise InputError(
                    f"{strut.depth:g} m is below the last floor but one, so this level would "
                    "carry nothing. Raise it, or add to excavation.stages a floor just under it.",
                    key,
                )

    def _check_wall(self) -> None:
        wall = self.wall
        if wall.zones:
            bottoms = [zone.bottom for zone in wall.zones]
            _check_ends_at(bottoms, wall.length, "wall.zones.{}.bottom", "the wall's length")
        for index, zone in enumerate(wall.whole_zones()):
            concrete = wall.thickness and zone.inner_steel is not None
            if concrete and isinstance(zone.cover, float) and zone.cover >= (wall.thickness or 0):
                own = wall.zones and "cover" in wall.zones[index].model_fields_set
                message = f"{zone.cover:g} must be less than the thickness, {wall.thickness:g} m."
                raise InputError(message, f"wall.zones.{index}.cover" if own else "wall.cover")

    def _check_bracing(self) -> None:
        tables = {"bracing": self.bracing} | {f"struts.{i}": s for i, s in enumerate(self.struts)}
        for place, table in tables.items():
            for key in ("strut", "wale"):
                name = getattr(table, key)
                if name is not None:
                    check_known(name, self.sections, "[model.sections]", f"{place}.{key}")
        for index, level in enumerate(self.levels()):
            remedy = "is missing. Give it here or in [model.bracing]"
            if level.spacing is None:
                raise InputError(f"{remedy}.", f"struts.{index}.spacing")
            if level.stiffness is None and level.strut is None:
                raise InputError(
                    f"{remedy}, or give strut and length.", f"struts.{index}.stiffness"
                )
            if level.stiffness is None and level.length is None:
                raise InputError(f"{remedy}, or give stiffness.", f"struts.{index}.length")

    def strata(self) -> list[Layer]:
        """The layers, with those that only carry on the soil above joined to it."""
        strata, top = [self.layers[0]], 0.0
        for layer in self.layers[1:]:
            if strata[-1].continues_as(layer, top):
                strata[-1] = strata[-1].model_copy(update={"bottom": layer.bottom})
            else:
                top = strata[-1].bottom
                strata.append(layer)
        return strata

    def profile(self) -> list[Stratum]:
        """The strata with their depths."""
        strata = self.strata()
        lines = [0.0, *(snap(layer.bottom) for layer in strata[:-1]), math.inf]
        return list(map(Stratum, lines, lines[1:], strata))

    def floors(self) -> list[float]:
        """The depth of each stage."""
        dig = self.excavation
        early = dig.stages[:-1] if dig.stages else [s.depth + dig.overdig for s in self.struts]
        return sorted(set(map(snap, [*early, dig.depth])))

    def raises_rest(self) -> bool:
        """Whether the floor on the pressure at rest can act in some trial."""
        profile, toe = self.profile(), snap(self.wall.length)
        return any(rest_can_be_raised(profile, self.water, dug, toe) for dug in self.floors())

    def acting_levels(self) -> list[int]:
        """How many levels of struts act in each stage."""
        before = [-1.0, *self.floors()[:-1]]
        return [sum(snap(strut.depth) <= floor for strut in self.struts) for floor in before]

    def levels(self) -> list[Strut]:
        return [strut.with_defaults(self.bracing) for strut in self.struts]

    def missing_for_concrete(self, zone: Zone) -> list[str]:
        """The keys that a zone lacks for the reinforced-concrete formulas."""
        missing = [key for key in _CONCRETE_KEYS if getattr(zone, key) is None]
        return [*missing, "thickness"] if self.wall.thickness is None else missing

    def members(self) -> dict[str, list[int]]:
        """For each mode that is checked, the zones or levels that define its capacity."""
        found: dict[str, list[int]] = {mode: [] for mode in (*WALL_MODES, *BRACING_MODES)}
        for index, zone in enumerate(self.wall.whole_zones()):
            for mode, key in WALL_MODES.items():
                if getattr(zone, key) is not None or not self.missing_for_concrete(zone):
                    found[mode].append(index)
        for index, level in enumerate(self.levels()):
            for mode in _bracing_modes(level):
                found[mode].append(index)
        return {mode: indices for mode, indices in found.items() if indices}

    def describe(self) -> Description:
        return describe(self)

    def _base_modes(self) -> tuple[str, ...]:
        return _BASE_MODES if self.base else ()

    def response_names(self) -> list[str]:
        wall = ["max_moment_inner", "max_moment_outer", "max_shear", "max_displacement"]
        struts = [f"strut_load_{index + 1}" for index in range(len(self.struts))]
        base = [f"{mode}_factor" for mode in self._base_modes()]
        return [*wall, *struts, "embedment_factor", "collapsed", *base]

    def limit_state_names(self) -> list[str]:
        names = ["embedment", *self._base_modes()]
        for mode, indices in self.members().items():
            names += [mode, *(f"{mode}_{index + 1}" for index in indices if self.by_member)]
        if self.wall.allowable_displacement:
            names.append("displacement")
        return [*names, "system"]

    def branches(self) -> dict[str, str]:
        members = self.members()
        checks = [f"g_{mode}" for mode in members]
        if self.wall.allowable_displacement:
            checks.append("g_displacement")
        # A collapse fails every check, so it needs a branch only where there is none.
        checks = [*(checks or ["0.5 - collapsed"]), *(f"g_{mode}" for mode in self._base_modes())]
        branches = {"system": f"min(g_embedment, {', '.join(checks)})"}
        for mode, indices in members.items():
            if self.by_member and len(indices) > 1:
                branches[mode] = f"min({', '.join(f'g_{mode}_{i + 1}' for i in indices)})"
        return branches

    def collapse(self) -> Collapse:
        kept = ("embedment_factor", "collapsed", "heave_factor", "boiling_factor")
        return Collapse("0.5 - collapsed", [n for n in self.response_names() if n not in kept])

    def corrections(self) -> dict[str, str]:
        found = super().corrections()
        lines = {layer.bottom for layer in self.layers} - {each.bottom for each in self.strata()}
        if any(snap(depth) < snap(self.wall.length) for depth in lines):
            found["shaft-like-layers"] = (
                "Adjoining layers of the same soil are meshed as one, so that the line between "
                "them does not move the wall's nodes."
            )
        if self.raises_rest():
            found["shaft-rest-at-least-active"] = (
                "The pressure at rest in front of the wall is at least the active pressure, so "
                "that deep soft clay does not push a wall before it is dug."
            )
        return found

    def build(self, context: Context) -> Model:
        from mcsim.models.shaft.model import Shaft  # Late: it imports Numba.

        return Shaft(self, context)


def _bracing_modes(level: Strut) -> Iterator[str]:
    strut, wale = level.strut is not None, level.wale is not None
    defined = (
        level.strut_capacity or (strut and (level.buckling_length_strong or level.length)),
        level.strut_capacity or (strut and (level.buckling_length_weak or level.length)),
        level.wale_moment_capacity or wale,
        level.wale_shear_capacity or wale,
        level.end_wale_span and wale,
    )
    return (mode for mode, known in zip(BRACING_MODES, defined, strict=True) if known)


def _check_deepening(depths: list[float], key: str, from_zero: bool = False) -> None:
    above = -1.0 if from_zero else 0.0
    for index, depth in enumerate(depths):
        if snap(depth) <= snap(above):
            raise InputError(
                f"{depth:g} must be deeper than {above:g} m. Lists run from the top down, and "
                "depths are measured from the ground surface.",
                key.format(index),
            )
        above = depth


def _check_ends_at(depths: list[float], end: float, key: str, what: str) -> None:
    _check_deepening(depths, key)
    if abs(depths[-1] - end) > _NEAR:
        message = f"the last must be {what}, {end:g} m, not {depths[-1]:g}."
        raise InputError(message, key.format(len(depths) - 1))
    _check_deepening([*depths[:-1], end], key)
