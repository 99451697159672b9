"""The shaft model in words."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

from mcsim.inputs.schema import About
from mcsim.models.description import Definition, Description, show_input, show_length
from mcsim.models.shaft.structure import BRACING_MODES, WALL_MODES, Bracing, WallCapacity

if TYPE_CHECKING:
    from mcsim.models.shaft.spec import Spec

_RESPONSES = {
    "max_moment_inner": About("kN·m/m", "Greatest moment with the pit's face in tension."),
    "max_moment_outer": About("kN·m/m", "Greatest moment with the ground's face in tension."),
    "max_shear": About("kN/m", "Greatest shear force in the wall."),
    "max_displacement": About("m", "Greatest displacement of the wall, in either direction."),
    "embedment_factor": About("", "Least ratio of resisting to driving moment, capped at 100."),
    "collapsed": About("", "1 if the wall has no equilibrium in some stage, and otherwise 0."),
    "heave_factor": About("", "Least factor of safety against heave, capped at 100."),
    "boiling_factor": About("", "Least factor of safety against boiling or uplift, capped at 100."),
}


class _Mode(NamedTuple):
    subject: str  # Completes "... reaches its capacity".
    ratio: str  # The demand over the capacity. {N} is the factor on load effects.
    given: str = ""  # The key that gives the capacity directly,
    unit: str = ""  # and its unit.


_STRUT_FORCE = "({N}strut_load * spacing + thermal_load)"
_MODES = {
    "wall_bending": _Mode(
        "the wall's moment", "{N}moment / moment capacity", "moment_capacity", "kN·m/m"
    ),
    "wall_shear": _Mode("the wall's shear", "{N}shear / shear capacity", "shear_capacity", "kN/m"),
    "strut_in_plane": _Mode(
        "a strut's load, for buckling about its strong axis,",
        f"{_STRUT_FORCE} / axial capacity",
        "strut_capacity",
        "kN",
    ),
    "strut_out_of_plane": _Mode(
        "a strut's load, for buckling about its weak axis,",
        f"{_STRUT_FORCE} / axial capacity",
        "strut_capacity",
        "kN",
    ),
    "wale_bending": _Mode(
        "a wale's moment",
        "{N}strut_load * wale_span^2 / 8 / moment capacity",
        "wale_moment_capacity",
        "kN·m",
    ),
    "wale_shear": _Mode(
        "a wale's shear",
        "{N}strut_load * wale_span / 2 / shear capacity",
        "wale_shear_capacity",
        "kN",
    ),
    "wale_strut": _Mode(
        "an end wale's axial load with its bending",
        "beam-column ratio under the force ({N}strut_load * end_wale_width + thermal_load) and "
        "the moment {N}strut_load * end_wale_span^2 / 8",
    ),
}
_STRUT_AS_BEAM_COLUMN = (
    f"beam-column ratio under the force {_STRUT_FORCE} and the moment "
    "vertical_load * buckling_length_strong^2 / 8"
)


def describe(spec: "Spec") -> Description:
    levels, stages = len(spec.struts), len(spec.floors())
    wall = f"A wall with {_count(levels, 'level')} of struts" if levels else "A cantilever wall"
    responses = _RESPONSES | {
        f"strut_load_{number}": About("kN/m", f"Greatest load on the struts at {strut.depth:g} m.")
        for number, strut in enumerate(spec.struts, 1)
    }
    states = _definitions(spec)
    return Description(
        summary=f"{wall}, {spec.wall.length:g} m long, beside a pit that is dug to "
        f"{spec.excavation.depth:g} m in {_count(stages, 'stage')}. It is an elastic beam on soil "
        "springs that yield (the elasto-plastic method). The members' modes of failure are those "
        "of Shimokawa, Niwa and Yamamoto.",
        responses={name: responses[name] for name in spec.response_names()},
        limit_states={name: states[name] for name in spec.limit_state_names()},
        assumptions=list(_assumptions(spec)),
        not_checked=list(_not_checked(spec)),
        worked_out=_worked_out(spec),
        unused=list(_unused(spec)),
    )


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _definitions(spec: "Spec") -> dict[str, Definition]:
    found = {
        "embedment": Definition(
            "the passive pressure cannot keep the wall from turning, about the floor or about "
            "its lowest strut (its toe, if there is none)",
            "embedment_factor - 1",
        ),
        "heave": Definition(
            "the clay under a floor cannot bear the ground beside the pit", "heave_factor - 1"
        ),
        "boiling": Definition(
            "water boils up through the sand in front of the toe, or lifts the clay over a sand",
            "boiling_factor - 1",
        ),
        "system": Definition(
            "any of the model's other limit states fails, or the wall collapses",
            "min of the model's other limit states",
        ),
    }
    if limit := spec.wall.allowable_displacement:
        moves = f"the wall moves {show_length(limit)} or more, or collapses"
        found["displacement"] = Definition(moves, f"1 - max_displacement / {limit:g}")
    zones, levels = spec.wall.whole_zones(), spec.levels()
    for mode, indices in spec.members().items():
        parts = zones if mode in WALL_MODES else levels
        given = [getattr(part, _MODES[mode].given, None) for part in parts]
        found[mode] = _member(spec, mode, [given[index] for index in indices], "")
        for index in indices if spec.by_member else ():
            if mode in WALL_MODES:
                top = zones[index - 1].bottom if index else 0.0
                place = f" from {top:g} to {zones[index].bottom:g} m"
            else:
                place = f" at {levels[index].depth:g} m"
            found[f"{mode}_{index + 1}"] = _member(spec, mode, [given[index]], place)
    return found


def _member(spec: "Spec", mode: str, given: list[float | str | None], place: str) -> Definition:
    """A mode over some zones or levels, whose capacities are `given` or else None."""
    subject, ratio, _, unit = _MODES[mode]
    if mode == "strut_in_plane" and None in given:
        either = f"{ratio}, where that is given, or else " if any(given) else ""
        ratio = either + _STRUT_AS_BEAM_COLUMN
    own = getattr(spec.factors, mode)
    effect = spec.factors.load_effect if own.load_effect is None else own.load_effect
    ratio = ratio.format(N="" if effect == 1 else f"{show_input(effect)} * ")
    if own.capacity != 1:
        ratio = f"({ratio}) / {show_input(own.capacity)}"
    if len(given) > 1:
        ratio = f"max over the {'zones' if mode in WALL_MODES else 'levels'} of ({ratio})"
    formula = "by the concrete formula" if mode in WALL_MODES else "from its section"
    limits = dict.fromkeys(formula if x is None else show_input(x, unit) for x in given)
    capacity = f"its capacity{place} ({' or '.join(limits)})"
    return Definition(f"{subject} reaches {capacity}, or the wall collapses", f"1 - {ratio}")


def _assumptions(spec: "Spec") -> Iterator[str]:
    yield (
        "The formulas for pressures and capacities follow Japanese practice (JRA and JSCE), and "
        "were not checked against the codes."
    )
    yield "A 1 m strip of the wall is analysed. It stays elastic, and both of its ends are free."
    yield "The layers are level. Sand is drained, and clay is analysed in total stress."
    if spec.water is None:
        yield "The ground is dry."
    elif spec.water.inside is not None:
        yield "The water in the pit stays at one level through all stages."
    elif spec.water.seepage:
        yield "The pit is pumped, and water seeps round the toe with a uniform gradient."
    else:
        yield "The pit is pumped, and the water pressure on each face of the wall is hydrostatic."
    if spec.struts:
        yield "A strut takes no tension. It acts from the stage after the floor has reached it."
    if any(level.preload for level in spec.levels()):
        yield "The pressure behind the wall does not rise when a preload pushes the wall back."
    if spec.base:
        yield (
            f"Heave is by Bjerrum and Eide, with the mean strength of the {spec.base.reach():g} m "
            "under each floor and no help from the wall. The last layer has no bottom."
        )
    if spec.base and spec.water:
        yield "Boiling is by Terzaghi. Pumping does not relieve the water in a sand under clay."
    yield (
        "The responses cover all stages. If the wall has no equilibrium in one, it has collapsed: "
        "its forces and displacement then cover only the stages before."
    )


def _not_checked(spec: "Spec") -> Iterator[str]:
    if spec.base:
        yield f"Heave where less than half of the {spec.base.reach():g} m under a floor is clay."
    else:
        yield "Heave, boiling and uplift of the pit's base, as the study has no [model.base]."
    members = spec.members()
    for mode in (*WALL_MODES, *BRACING_MODES):
        kind, parts = "level", len(spec.struts)
        if mode in WALL_MODES:
            kind, parts = "zone", len(spec.wall.whole_zones())
        if left := [str(x + 1) for x in range(parts) if x not in members.get(mode, ())]:
            where = f" in {kind} {', '.join(left)}" if mode in members else ""
            yield f"The mode {mode}{where}, for which the study defines no capacity."
    if not spec.wall.allowable_displacement:
        yield "The wall's displacement, for which the study gives no limit."
    if spec.struts:
        yield "The removal of struts, their joints, and the posts that carry them."
    yield "The pit's corners, the wall's vertical bearing, and a slip that passes under the toe."
    yield "Settlement of the ground behind the wall, and earthquakes."


def _worked_out(spec: "Spec") -> dict[str, Any]:
    found: dict[str, Any] = {"excavation.stages": spec.floors()}
    for index, layer in enumerate(spec.layers):
        blows, sand = layer.n_value, layer.soil == "sand"
        values: dict[str, Any] = {"cohesion" if sand else "friction_angle": 0.0}
        if isinstance(blows, float):
            values["subgrade_modulus"] = 673 * blows
            if sand:
                values["friction_angle"] = math.degrees(layer.friction(_fixed))
            else:
                values["cohesion"] = layer.cohesion_at(0.0, _fixed)
        if not sand:
            values["k0"] = layer.clay_at_rest()
        left_out = {key: value for key, value in values.items() if getattr(layer, key) is None}
        found |= {f"layers.{index}.{key}": value for key, value in left_out.items()}
    if spec.excavation.stages:
        del found["excavation.stages"]
    return found


def _fixed(given: float | str) -> float:
    """An input's number, where a variable could only be one that has no effect."""
    return 0.0 if isinstance(given, str) else given


def _unused(spec: "Spec") -> Iterator[str]:
    members, zones, levels = spec.members(), spec.wall.whole_zones(), spec.levels()
    yield from (f"factors.{mode}" for mode in _MODES if mode not in members)
    # What a zone or level leaves out comes from the wall or the bracing.
    for index in range(len(spec.wall.zones)):
        yield from (f"wall.zones.{index}.{key}" for key in WallCapacity.model_fields)
    for index in range(len(levels)):
        yield from (f"struts.{index}.{key}" for key in Bracing.model_fields)
    if spec.excavation.stages or not levels:
        yield "excavation.overdig"
    if spec.water and spec.water.inside is not None:
        yield from ("water.drawdown", "water.seepage")
    if spec.wall.bending_stiffness is not None:
        yield from ("wall.young_modulus", "wall.stiffness_ratio")
    if all(spec.missing_for_concrete(zone) for zone in zones):
        yield from ("wall.cover", "wall.stirrup_ratio")
    if not levels:
        yield from ("struts", "bracing")
    if all(level.stiffness is not None for level in levels):
        yield "bracing.tightness"
    if not any(level.strut or level.wale for level in levels):
        yield from ("bracing.young_modulus", "bracing.yield_strength", "bracing.vertical_load")
