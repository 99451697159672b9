"""A braced excavation, dug stage by stage."""

from typing import NamedTuple

import numpy as np

from mcsim_kernels.jit import inline, kernel, subroutine
from mcsim_kernels.shaft.beam import Reusable, Stage, solve_stage
from mcsim_kernels.shaft.descent import descend
from mcsim_kernels.shaft.ground import EMBEDMENT_CAP, load_stage
from mcsim_kernels.shaft.mesh import (
    GREATEST_SPRING,
    LEAST_STIFFNESS,
    LOAD_ABOVE,
    LOAD_BELOW,
    OFFSET,
    SPRING_BELOW,
    STIFFNESS,
    YIELD_ABOVE,
    YIELD_BELOW,
    Mesh,
    Scratch,
    Y,
    at_least,
    get,
    of,
    put,
)
from mcsim_kernels.shaft.soil import Ground, prepare_soil
from mcsim_kernels.simd import lanes
from mcsim_kernels.simd.lanes import Floats, Integers, Lanes, Mask, lane, maximum, minimum, where
from mcsim_kernels.simd.narrow_lanes import WIDTH, lane_numbers, load, splat, splat_mask, store

# The order of the responses; the strut loads follow the first four.
_INNER, _OUTER, _SHEAR, _DISPLACEMENT = range(4)
# The flags, from `Plan.first_flag` on.
SOFT_GROUND, SOFT_STRUT, SOFT_WALL, UNSOLVED = range(4)


class Plan(NamedTuple):
    """The stages and the structure. A stiffness is a scale times the product of two inputs."""

    floors: Integers  # (stages,): nodes
    acting: Integers  # (stages,): how many levels of struts act in each
    zone_ends: Integers  # (zones + 1,): nodes
    wall_scale: float
    wall_sources: tuple[int, int]
    strut_scales: Floats  # (levels, 2): for the stiffness, and for the preload
    strut_sources: Integers  # (levels, 3): the stiffness's two inputs, and the preload
    first_response: int
    first_envelope: int  # Three rows for each zone: its greatest M, -M and |V|.
    first_flag: int


class _Forces(NamedTuple):
    """The forces at a node, and their extremes so far in its zone."""

    shear: Lanes
    moment: Lanes
    highest: Lanes
    lowest: Lanes
    greatest_shear: Lanes


@inline
def _raise_to(table: Floats, row: int, at: int, value: Lanes, live: Mask) -> None:
    """Raise an envelope, which starts at 0."""
    # Choosing between the new and the old would become a masked store, which is slow on AMD's.
    store(table, row, at, maximum(load(table, row, at), where(live, value, 0.0)))


@inline
def _follow_span(
    mesh: Mesh, work: Floats, nodes: tuple[int, int], buried: bool, forces: _Forces, moments: Floats
) -> _Forces:
    """Take the forces down from one node to another, with no strut or floor between them."""
    shear, moment, highest, lowest, greatest_shear = forces
    greatest_shear = maximum(greatest_shear, abs(shear))
    for node in range(nodes[0], nodes[1]):
        upper, lower = get(work, LOAD_BELOW, node), get(work, LOAD_ABOVE, node + 1)
        if buried:
            spring = get(work, SPRING_BELOW, node)
            upper -= spring * minimum(get(work, YIELD_BELOW, node), get(work, Y, node))
            lower -= spring * minimum(get(work, YIELD_ABOVE, node + 1), get(work, Y, node + 1))
        moment -= of(mesh.gaps, node + 1) * (shear + upper)
        shear += upper + lower
        greatest_shear = maximum(greatest_shear, abs(shear))
        highest, lowest = maximum(highest, moment), minimum(lowest, moment)
        if len(moments):
            moments[np.uint64(node + 1)] = lane(moment, 0)
    return _Forces(shear, moment, highest, lowest, greatest_shear)


@subroutine
def _record_stage(
    mesh: Mesh,
    plan: Plan,
    stage: int,
    work: Floats,
    struts: Floats,
    live: Mask,
    table: Floats,
    at: int,
    moments: Floats,
) -> None:
    """Raise the envelopes to this stage's forces, which follow by statics from the top down."""
    floor, acting, profile = plan.floors[stage], plan.acting[stage], moments[stage]
    shear = moment = splat(0.0)
    node = level = 0
    for zone in range(len(plan.zone_ends) - 1):
        highest, lowest, greatest_shear = moment, moment, splat(0.0)
        while node < plan.zone_ends[zone + 1]:
            if level < acting and mesh.strut_nodes[level] == node:
                pressed = get(struts, STIFFNESS, level) * get(work, Y, node)
                force = maximum(0.0, get(struts, OFFSET, level) + pressed)
                _raise_to(table, plan.first_response + 4 + level, at, force, live)
                shear -= force
                level += 1
            forces = _Forces(shear, moment, highest, lowest, greatest_shear)
            end = plan.zone_ends[zone + 1]
            if node < floor:
                end = min(end, mesh.strut_nodes[level] if level < acting else floor)
                forces = _follow_span(mesh, work, (node, end), False, forces, profile)
            else:
                forces = _follow_span(mesh, work, (node, end), True, forces, profile)
            shear, moment, highest, lowest, greatest_shear = forces
            node = end
        for offset, value in ((_INNER, highest), (_OUTER, -lowest), (_SHEAR, greatest_shear)):
            _raise_to(table, plan.first_envelope + 3 * zone + offset, at, value, live)
    moved = splat(0.0)
    for node in range(len(mesh.depths)):
        moved = maximum(moved, abs(get(work, Y, node)))
    _raise_to(table, plan.first_response + _DISPLACEMENT, at, moved, live)


@inline
def _product(scale: float, table: Floats, first: int, second: int, at: int) -> Lanes:
    return scale * at_least(0.0, table, first, at) * at_least(1.0, table, second, at)


@subroutine
def _prepare_struts(plan: Plan, table: Floats, at: int, struts: Floats) -> Mask:
    """Returns where a stiffness was raised to its floor."""
    raised = splat_mask(False)
    for level in range(len(plan.strut_sources)):
        sources, scales = plan.strut_sources[level], plan.strut_scales[level]
        stiffness = _product(scales[0], table, sources[0], sources[1], at)
        raised |= stiffness < LEAST_STIFFNESS
        put(struts, STIFFNESS, level, lanes.clip(stiffness, LEAST_STIFFNESS, GREATEST_SPRING))
        put(struts, OFFSET, level, scales[1] * at_least(0.0, table, sources[2], at))
    return raised


@kernel
def excavate(
    mesh: Mesh,
    ground: Ground,
    plan: Plan,
    scratch: Scratch,
    table: Floats,
    count: int,
    moments: Floats,
    displacements: Floats,
) -> None:
    """The responses (kN and m, for each m of wall), zone envelopes and flags in `count` columns.

    Each stage solves EI y'''' = (p_b - p_0) - min(k y, p_p - p_0) - the struts' forces, with both
    ends free. A trial collapses at the first stage that has no solution, and keeps its envelopes
    until then. `moments` and `displacements` are (stages, 0), or (stages, nodes) to take column 0's
    profiles in the stages that stand.
    """
    work, soil, struts = scratch
    levels, nodes = len(mesh.strut_nodes), len(mesh.depths)
    for at in range(0, count, WIDTH):
        for row in range(4 + levels):
            store(table, plan.first_response + row, at, 0.0)
        for row in range(3 * (len(plan.zone_ends) - 1)):
            store(table, plan.first_envelope + row, at, 0.0)
        for node in range(nodes):
            put(work, Y, node, 0.0)
        soft_ground = prepare_soil(mesh, ground, table, at, soil, work)
        soft_strut = _prepare_struts(plan, table, at, struts)
        rigidity = _product(plan.wall_scale, table, plan.wall_sources[0], plan.wall_sources[1], at)
        flexibility = 1.0 / maximum(LEAST_STIFFNESS, rigidity)

        live, unsolved = lane_numbers() < count - at, splat_mask(False)
        embedment, installed = splat(EMBEDMENT_CAP), 0
        reusable = Reusable(0, nodes - 1)
        for stage in range(len(plan.floors)):
            floor, acting = plan.floors[stage], plan.acting[stage]
            for level in range(installed, acting):
                start = get(struts, STIFFNESS, level) * get(work, Y, mesh.strut_nodes[level])
                put(struts, OFFSET, level, get(struts, OFFSET, level) - start)
            installed = acting
            factor, stands = load_stage(mesh, ground, floor, acting, table, at, scratch)
            embedment = minimum(embedment, factor)
            live &= stands
            if not lanes.any_lane(live):
                continue
            now = Stage(floor, acting, flexibility)
            unconverged, reusable = solve_stage(mesh, now, work, struts, live, reusable)
            if lanes.any_lane(unconverged):
                unsolved |= descend(mesh, now, work, struts, unconverged)
                live &= ~unsolved
                reusable = Reusable(0, nodes - 1)
            _record_stage(mesh, plan, stage, work, struts, live, table, at, moments)
            if displacements.size and lane(live, 0):
                for node in range(nodes):
                    displacements[stage, node] = lane(get(work, Y, node), 0)

        for offset in range(3):
            greatest = splat(0.0)
            for zone in range(len(plan.zone_ends) - 1):
                envelope = load(table, plan.first_envelope + 3 * zone + offset, at)
                greatest = maximum(greatest, envelope)
            store(table, plan.first_response + offset, at, greatest)
        store(table, plan.first_response + 4 + levels, at, embedment)
        store(table, plan.first_response + 5 + levels, at, where(live, 0.0, 1.0))
        flags = soft_ground, soft_strut, rigidity < LEAST_STIFFNESS, unsolved
        for index in range(len(flags)):
            store(table, plan.first_flag + index, at, where(flags[index], 1.0, 0.0))
