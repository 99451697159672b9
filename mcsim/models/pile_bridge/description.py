"""The pile bridge model in words."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from mcsim.inputs.schema import About
from mcsim.models.description import Definition, Description, show_input, show_length
from mcsim.models.pile_bridge.fields import strata

if TYPE_CHECKING:
    from mcsim.models.pile_bridge.spec import Spec

_RESPONSES = {
    "settlement": About("m", "Size of a footing's vertical movement; 1 m after a collapse."),
    "lateral_displacement": About("m", "Size of a footing's sideways movement; 1 m likewise."),
    "rotation": About("degrees", "Size of a footing's rotation."),
    "pile_load_max": About("kN", "Greatest axial load on one pile. Compression is positive."),
    "pile_load_min": About("kN", "Least axial load on one pile. Tension is negative."),
    "pile_head_moment": About("kN m", "Greatest bending moment at the head of one pile."),
    "bearing_ratio": About("", "A footing's downward load over its piles' capacity, with N_R."),
    "kh0": About("kN/m³", "Lateral subgrade reaction at 10 mm, with the head factor."),
    "kv0": About("kN/m", "Axial secant stiffness of one pile, before N_v."),
    "pile_capacity": About("kN", "Ultimate capacity of one pile, before N_R."),
    "collapsed": About("", "1 if there is no equilibrium within 1 m, and otherwise 0."),
    "differential_settlement": About("m", "Difference between the two footings' settlements."),
    "sway": About("m", "Size of the beam's sideways movement."),
    "stress_rigid": About("kPa", "Greatest stress in the portal if its supports were rigid."),
    "stress": About("kPa", "Greatest stress in the portal; stress_rigid after L3."),
    "stress_added": About("kPa", "Greatest rise in stress that the footings' movement causes."),
    "construction_cost": About("money", "Cost of building the structure."),
    "loss": About("money", "Cost of the damage in a trial."),
    "cost": About("money", "Construction cost plus loss. Its mean is the expected total cost."),
}


def describe(spec: "Spec", other_mode: list[str]) -> Description:
    """`other_mode` lists a portal's keys for a lone group, and a lone group's for a portal."""
    piles = f"{sum(spec.piles.counts)} piles"
    structure = (
        f"A portal pier and its two footings, each on {piles}, as one system"
        if spec.portal
        else f"A rigid footing on {piles}"
    )
    unused = list(other_mode)
    unused += ["springs.alpha_h"] if spec.springs.kh0 is not None else []
    unused += ["springs.alpha_v"] if spec.springs.kv0 is not None else []
    return Description(
        summary=f"{structure}. Each pile is a nonlinear axial spring and, by Chang's solution, a "
        "nonlinear lateral one, after Matsuo, Demura and Sugai (1989).",
        responses={name: _RESPONSES[name] for name in spec.response_names()},
        limit_states=_limit_states(spec),
        assumptions=list(_assumptions(spec)),
        not_checked=list(_not_checked(spec)),
        worked_out={
            "piles.wall_thickness": spec.piles.wall,
            "springs.head_factor": spec.head_factor,
        },
        unused=unused,
    )


def _reaches(words: str, response: str, limit: float) -> Definition:
    return Definition(f"{words} reaches {show_length(limit)}", f"1 - {response} / {limit:g}")


def _limit_states(spec: "Spec") -> dict[str, Definition]:
    limits, footing = spec.limits, "either footing's" if spec.portal else "the footing's"
    settles, moves = f"{footing} settlement", f"{footing} lateral displacement"
    bearing = Definition(f"{footing} load reaches its piles' capacity", "1 - bearing_ratio")
    settlement = _reaches(settles, "settlement", limits.settlement)
    lateral = _reaches(moves, "lateral_displacement", limits.lateral)
    if spec.portal:
        differential = limits.differential_settlement
        a = _reaches("the differential settlement", "differential_settlement", differential)
        b = _reaches("the beam's sway", "sway", limits.sway)
    else:
        a = _reaches(settles, "settlement", limits.service_settlement)
        b = _reaches(moves, "lateral_displacement", limits.service_lateral)
    vertical = f"{bearing.fails_when}, or {settlement.fails_when}"
    harmful, short = f"{a.fails_when} or {b.fails_when}", "but the foundation has not failed (L3)"
    states = {
        "bearing": bearing,
        "settlement": settlement,
        "lateral": lateral,
        "L3_vertical": Definition(vertical, "min(g_bearing, g_settlement)"),
        "L3_horizontal": Definition(
            f"{lateral.fails_when}, but L3_vertical holds", "max(g_lateral, -g_L3_vertical)"
        ),
        "L3": Definition(
            f"{vertical}, or {lateral.fails_when}", "min(g_bearing, g_settlement, g_lateral)"
        ),
        "L2_vertical": Definition(f"{a.fails_when}, {short}", f"max({a.formula}, -g_L3)"),
        "L2_horizontal": Definition(f"{b.fails_when}, {short}", f"max({b.formula}, -g_L3)"),
        "L2": Definition(f"{harmful}, {short}", f"max(min({a.formula}, {b.formula}), -g_L3)"),
        "L2_or_worse": Definition(
            f"{harmful}, or the foundation fails (L3)", f"min({a.formula}, {b.formula}, g_L3)"
        ),
    }
    if spec.portal:
        strength = spec.portal.strength
        divisor = strength if isinstance(strength, str) else f"{strength:g}"
        if isinstance(strength, str) and not strength.isidentifier():
            divisor = f"({strength})"
        states["U1"] = Definition(
            f"the portal's stress reaches its strength, {show_input(strength, 'kPa')}",
            f"1 - stress / {divisor}",
        )
    states["pile_bearing"] = Definition(
        "the load on one pile reaches its capacity, or the foundation collapses",
        "1 - pile_load_max / (factors.capacity * pile_capacity), for the worst pile",
    )
    return states


def _assumptions(spec: "Spec") -> Iterator[str]:
    yield "The analysis is plane and first-order. A footing is rigid, and only its piles bear."
    yield f"The piles are long, their heads are {spec.piles.head}, and they do not interact."
    yield "All the piles of a footing share one draw of each factor."
    end = (
        "the pile's capacity" if spec.ends_at_capacity else "a load that follows from its stiffness"
    )
    yield f"The axial spring ends at {end}, in tension as in compression."
    if spec.uses_capacity_rule():
        yield (
            "The capacity comes from N by a rule for driven steel piles, in the manner of the "
            "Japanese highway bridge code. It was not checked against that code."
        )
    if any(strata(spec.layers)):
        yield "A layer whose N is a field has one N, its mean along the piles, under every footing."
    if any(spec.piles.angles):
        yield "A batter pile has the springs and the capacity of a vertical one of its length."
    if spec.scour:
        yield (
            f"Scour ({show_input(spec.scour, 'm')}) lowers the bed evenly around every pile. The "
            "ground below keeps its N, and the free length does not shorten."
        )
    if spec.portal:
        yield "The portal is elastic and rigidly joined. After L3 its foundation is rebuilt."
    yield "A trial with no equilibrium within 1 m has collapsed, and counts as L3."


def _not_checked(spec: "Spec") -> Iterator[str]:
    yield "The strength of the piles, of the footing and of their joints."
    yield "Bending moments below the pile heads."
    yield "Pull-out, and yield of the ground in front of the piles."
    yield "Group action, consolidation, negative skin friction and liquefaction."
    if spec.scour:
        yield "Buckling of the piles' free length, and the flow's pressure on it."
    if spec.portal:
        yield "Buckling, shear and fatigue of the portal."
