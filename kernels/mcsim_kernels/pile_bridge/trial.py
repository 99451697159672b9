"""A trial of the pile bridge: springs, equilibrium, responses and damage. Units: kN, m, kPa.

Matsuo, Demura and Sugai, "Study on optimization for system reliability of soil-supported bridge
structure on piled foundation".
"""

import math
from typing import NamedTuple

from mcsim_kernels.jit import inline, kernel
from mcsim_kernels.pile_bridge import equilibrium, line_search, row_by_row
from mcsim_kernels.pile_bridge.ground import (
    Bed,
    Ground,
    pile_properties,
    positive,
    scoured_properties,
)
from mcsim_kernels.pile_bridge.group import (
    COLLAPSE_DISPLACEMENT,
    Equations,
    Group,
    lateral_springs,
    mobilised,
    softened,
)
from mcsim_kernels.pile_bridge.row_by_row import MOST_SPRINGS, Rows
from mcsim_kernels.simd import lanes
from mcsim_kernels.simd.lanes import Floats, Integers, Lanes, Mask, Stack, maximum, minimum, where
from mcsim_kernels.simd.narrow_lanes import WIDTH, load, read, splat, splat_mask, stack, store

SWAY_EFFECT, FIRST_SECTION_EFFECT = 6, 7
_LARGEST_RATIO = 1000.0
_SHARE_AT_YIELD = 0.632
_SATURATED = 1 - 1e-9


class Frame(NamedTuple):
    """The portal as linear effects: 6 loads on the footings, sway, each section's N/A and M/Z."""

    footings: int
    stiffness: Floats  # (6, 6)
    load_sources: Integers  # (terms, 2): a term's size is the product of its two sources
    load_effects: Floats  # (terms, effects) of a unit term on rigid supports
    movement_effects: Floats  # (effects, 6) of a unit displacement of the footings
    strength: int


class Criteria(NamedTuple):
    settlement: float
    lateral: float
    service_vertical: float
    service_horizontal: float
    construction_cost: float
    loss_l2: float
    loss_l3: float
    loss_u1: float


class Bridge(NamedTuple):
    ground: Ground
    group: Group
    frame: Frame
    criteria: Criteria


class Outputs(NamedTuple):
    """The row of each result. One that the study lacks gets a row that nobody reads."""

    settlement: int
    lateral_displacement: int
    rotation: int
    pile_load_max: int
    pile_load_min: int
    pile_head_moment: int
    bearing_ratio: int
    kh0: int
    kv0: int
    pile_capacity: int
    collapsed: int
    differential_settlement: int
    sway: int
    stress_rigid: int
    stress: int
    stress_added: int
    construction_cost: int
    loss: int
    cost: int
    g_bearing: int
    g_settlement: int
    g_lateral: int
    g_L3_vertical: int
    g_L3_horizontal: int
    g_L3: int
    g_L2_vertical: int
    g_L2_horizontal: int
    g_L2: int
    g_L2_or_worse: int
    g_U1: int
    g_pile_bearing: int
    # Why it collapsed: 1 if the solver gave up, -1 if on springs that end below the capacity.
    cause: int
    slenderness: int  # beta0 times the length in the ground. Only with a `Bed`.
    displacements: int  # The first of 6 rows that get d, or -1 for none.


@inline
def _load_effect(frame: Frame, terms: Floats, effect: int) -> Lanes:
    total = splat(0.0)
    for term in range(len(frame.load_sources)):
        total += frame.load_effects[term, effect] * load(terms, term, 0)
    return total


@inline
def _row_times(matrix: Floats, row: int, d: Stack) -> Lanes:
    total = splat(0.0)
    for j in range(6):
        total += matrix[row, j] * d[j]
    return total


@inline
def _stresses(frame: Frame, terms: Floats, d: Stack) -> tuple[Lanes, Lanes, Lanes]:
    """The largest |N|/A + |M|/Z with rigid supports and with d, and its largest increase."""
    rigid, moved, added = splat(0.0), splat(0.0), splat(-math.inf)
    for effect in range(FIRST_SECTION_EFFECT, len(frame.movement_effects), 2):
        axial, bending = _load_effect(frame, terms, effect), _load_effect(frame, terms, effect + 1)
        before = abs(axial) + abs(bending)
        after = abs(axial + _row_times(frame.movement_effects, effect, d))
        after += abs(bending + _row_times(frame.movement_effects, effect + 1, d))
        rigid, moved = maximum(rigid, before), maximum(moved, after)
        added = maximum(added, after - before)
    return rigid, moved, added


@inline
def _ratio(demand: Lanes, capacity: Lanes) -> Lanes:
    return where(demand > 0.0, minimum(demand / capacity, _LARGEST_RATIO), 0.0)


@inline
def _store_footing_responses(
    bridge: Bridge,
    rows: Rows | None,
    out: Outputs,
    table: Floats,
    at: int,
    eq: Equations,
    d: Stack,
    solved: Mask,
) -> Mask:
    """Returns the lanes with a bearing ratio under 1 and springs that end below the capacity."""
    ground, group, frame, _ = bridge
    capacity = load(table, out.pile_capacity, at)
    settlement, lateral, rotation = splat(0.0), splat(0.0), splat(0.0)
    moment, bearing, pile_bearing = splat(0.0), splat(0.0), splat(0.0)
    greatest, least = splat(-math.inf), splat(math.inf)
    ends_early = splat_mask(False)
    for f in range(frame.footings):
        u, w, theta = d[3 * f], d[3 * f + 1], d[3 * f + 2]
        settlement, lateral = maximum(settlement, abs(w)), maximum(lateral, abs(u))
        rotation = maximum(rotation, abs(theta))
        if rows is None:
            _, k2, k4 = lateral_springs(group, softened(group, eq.beta[f], u))
            moment = maximum(moment, abs(k4 * theta - k2 * u))
            first = eq.ultimate[f] * mobilised(group, w + theta * group.positions[0])
            last = eq.ultimate[f] * mobilised(group, w + theta * group.positions[-1])
        else:
            moment = maximum(moment, row_by_row.head_moment(group, rows, eq, f, d))
            first, last = row_by_row.extreme_loads(rows, eq, f, d)
        heaviest = maximum(first, last)
        greatest, least = maximum(greatest, heaviest), minimum(least, minimum(first, last))
        resistance = positive(table, ground.factors[2, f], at) * capacity
        vertical = eq.load[3 * f + 1] - _row_times(frame.stiffness, 3 * f + 1, d)
        bearing = maximum(bearing, _ratio(vertical, group.total * resistance))
        pile_bearing = maximum(pile_bearing, _ratio(heaviest, resistance))
        ends_early |= eq.ultimate[f] < resistance
    if rows is not None:  # A spring that ends at the capacity must not miss it by rounding.
        bearing = where(bearing > _SATURATED, maximum(bearing, 1.0), bearing)
        pile_bearing = where(pile_bearing > _SATURATED, maximum(pile_bearing, 1.0), pile_bearing)
    store(table, out.settlement, at, where(solved, settlement, COLLAPSE_DISPLACEMENT))
    store(table, out.lateral_displacement, at, where(solved, lateral, COLLAPSE_DISPLACEMENT))
    store(table, out.rotation, at, rotation * (180.0 / math.pi))
    store(table, out.pile_load_max, at, where(solved, greatest, 0.0))
    store(table, out.pile_load_min, at, where(solved, least, 0.0))
    store(table, out.pile_head_moment, at, moment)
    store(table, out.bearing_ratio, at, bearing)
    store(table, out.collapsed, at, where(solved, 0.0, 1.0))
    store(table, out.g_pile_bearing, at, 1.0 - where(solved, pile_bearing, _LARGEST_RATIO))
    return ends_early & (bearing < 1.0)


@inline
def _store_damage(
    bridge: Bridge, out: Outputs, table: Floats, at: int, terms: Floats, d: Stack, solved: Mask
) -> None:
    """Store the levels of damage and their cost, from the footings' stored responses."""
    frame, criteria = bridge.frame, bridge.criteria
    vertical = load(table, out.settlement, at)
    horizontal = load(table, out.lateral_displacement, at)
    bearing = 1.0 - load(table, out.bearing_ratio, at)
    settlement, lateral = 1.0 - vertical / criteria.settlement, 1.0 - horizontal / criteria.lateral
    l3_vertical = minimum(bearing, settlement)
    l3 = minimum(l3_vertical, lateral)
    loss = where(l3 <= 0.0, criteria.loss_l3, 0.0)
    if frame.footings == 2:
        sway = _load_effect(frame, terms, SWAY_EFFECT)
        sway += _row_times(frame.movement_effects, SWAY_EFFECT, d)
        vertical = where(solved, abs(d[1] - d[4]), COLLAPSE_DISPLACEMENT)
        horizontal = where(solved, abs(sway), COLLAPSE_DISPLACEMENT)
        rigid, moved, added = _stresses(frame, terms, d)
        stress = where(l3 <= 0.0, rigid, moved)  # A failed foundation is rebuilt first.
        u1 = 1.0 - stress / maximum(read(table, frame.strength, at), 1.0)
        loss += where(u1 <= 0.0, criteria.loss_u1, 0.0)
        store(table, out.differential_settlement, at, vertical)
        store(table, out.sway, at, horizontal)
        store(table, out.stress_rigid, at, rigid)
        store(table, out.stress, at, stress)
        store(table, out.stress_added, at, where(l3 <= 0.0, 0.0, added))
        store(table, out.g_U1, at, u1)
    a = 1.0 - vertical / criteria.service_vertical
    b = 1.0 - horizontal / criteria.service_horizontal
    l2 = maximum(minimum(a, b), -l3)
    loss += where(l2 <= 0.0, criteria.loss_l2, 0.0)
    store(table, out.g_bearing, at, bearing)
    store(table, out.g_settlement, at, settlement)
    store(table, out.g_lateral, at, lateral)
    store(table, out.g_L3_vertical, at, l3_vertical)
    store(table, out.g_L3_horizontal, at, maximum(lateral, -l3_vertical))
    store(table, out.g_L3, at, l3)
    store(table, out.g_L2_vertical, at, maximum(a, -l3))
    store(table, out.g_L2_horizontal, at, maximum(b, -l3))
    store(table, out.g_L2, at, l2)
    store(table, out.g_L2_or_worse, at, minimum(minimum(a, b), l3))
    store(table, out.construction_cost, at, criteria.construction_cost)
    store(table, out.loss, at, loss)
    store(table, out.cost, at, criteria.construction_cost + loss)


@kernel
def analyse(
    bridge: Bridge,
    rows: Rows | None,
    bed: Bed | None,
    out: Outputs,
    terms: Floats,
    table: Floats,
    count: int,
) -> None:
    """Solve R(d) = Q - K d in `count` trials, and write every response and limit state.

    beta = N_b (r k_h0 D / 4 EI)^(1/4) at 1 cm, and P_u = N_v K_v0 d_y / 0.632; docs/models has
    the rest. `terms` is scratch space, (load terms, WIDTH). `rows` and `bed` are both None unless
    the study has batter, scour or springs that end at the capacity.
    """
    ground, group, frame, _ = bridge
    loads, d, beta, ultimate = stack(6), stack(6), stack(2), stack(2)
    eq = Equations(frame.stiffness, loads, beta, ultimate, stack(2), stack(2), stack(MOST_SPRINGS))
    for at in range(0, count, WIDTH):
        if bed is None:
            kh0, kv0, capacity = pile_properties(ground, table, at)
        else:
            scour = eq.free_length[0] = eq.free_length[1] = positive(table, bed.scour, at)
            kh0, kv0, capacity = scoured_properties(ground, bed, scour, table, at)
        store(table, out.kh0, at, kh0)
        store(table, out.kv0, at, kv0)
        store(table, out.pile_capacity, at, capacity)
        beta0 = lanes.sqrt(lanes.sqrt(kh0 * (ground.diameter / (4.0 * group.bending_stiffness))))
        supported = beta0 > 0.0
        if bed is not None:
            store(table, out.slenderness, at, beta0 * (bed.depths[-1] - eq.free_length[0]))
        for f in range(frame.footings):
            ultimate[f] = read(table, ground.factors[0, f], at) * kv0
            ultimate[f] *= group.yield_settlement / _SHARE_AT_YIELD
            beta[f] = read(table, ground.factors[1, f], at) * beta0
            supported &= (ultimate[f] > 0.0) & (beta[f] > 0.0)
            if rows is not None:
                eq.inverse_yield[f] = splat(1.0 / group.yield_settlement)
                if rows.end_at_capacity:
                    resistance = positive(table, ground.factors[2, f], at) * capacity
                    eq.inverse_yield[f] *= ultimate[f] / resistance  # The first slope is kept.
                    ultimate[f] = resistance
                    supported &= resistance > 0.0
        for term in range(len(frame.load_sources)):
            first, second = frame.load_sources[term, 0], frame.load_sources[term, 1]
            store(terms, term, 0, read(table, first, at) * read(table, second, at))
        for i in range(6):
            loads[i] = _load_effect(frame, terms, i)
        if frame.footings == 2:
            solved, gave_up = equilibrium.solve(group, rows, 6, eq, supported, d)
        else:
            solved, gave_up = equilibrium.solve(group, rows, 3, eq, supported, d)
        if rows is not None and lanes.any_lane(gave_up):
            found, gave_up = line_search.solve(group, rows, 3 * frame.footings, eq, gave_up, d)
            solved |= found
        for i in range(6):
            d[i] = where(solved, d[i], 0.0)
            if out.displacements >= 0:
                store(table, out.displacements + i, at, d[i])
        early = _store_footing_responses(bridge, rows, out, table, at, eq, d, solved)
        early &= supported & ~solved
        store(table, out.cause, at, where(gave_up, 1.0, where(early, -1.0, 0.0)))
        _store_damage(bridge, out, table, at, terms, d, solved)
