"""Damped Newton steps, for the stages on which undamped ones fail.

A stage minimises a convex energy, so Newton steps with a line search always converge.
"""

from mcsim_kernels.jit import subroutine
from mcsim_kernels.shaft.beam import (
    Line,
    Stage,
    condense_lower,
    condense_upper,
    displace_lower,
    displace_upper,
    free_line,
    soil_line,
    solve_at_floor,
)
from mcsim_kernels.shaft.mesh import SPARE, Mesh, Y, get, put
from mcsim_kernels.simd.lanes import Floats, Lanes, Mask, any_lane, clip, maximum, where
from mcsim_kernels.simd.narrow_lanes import splat

# The present iterate, the nodal forces that bend the bare wall into it, and the same for the full
# step. _ANSWER keeps the lanes that are solved.
_ITERATE, _BENDING, _STEP_BENDING, _ANSWER = range(SPARE, SPARE + 4)
_STEPS, _SEARCHES = 300, 60
_TOLERANCE = 1e-11  # The force left unbalanced, as a share of 1 kN/m plus all that bends the wall.
_ROUNDING = 1e-14  # A strut that only just touches may flicker by this share of its terms.
# The share of each spring that ties a step to its start, so that no step is a mechanism.
_FIRST_TIE, _LEAST_TIE = 1e-6, 1e-16
# A wall that nothing loads or holds comes to rest wherever its struts just let go. A weak tie lets
# rounding errors move it on and off them for ever, so the last steps have a firm one.
_LAST_STEPS, _LAST_TIE, _LAST_TOLERANCE = 100, 1e-2, 1e-7


@subroutine
def _line(
    mesh: Mesh, stage: Stage, work: Floats, struts: Floats, node: int, y: Lanes, tie: Lanes
) -> Line:
    if node >= stage.floor:
        return soil_line(work, node, y, tie)
    return free_line(mesh, stage, work, struts, node, y, -1)


@subroutine
def _step_length(mesh: Mesh, stage: Stage, work: Floats, struts: Floats, wanted: Mask) -> Lanes:
    """The share of the way from _ITERATE to Y, at most 1, at which the energy is least."""
    share = low = first_slope = splat(0.0)
    high = splat(1.0)
    for search in range(_SEARCHES):
        slope = curvature = splat(0.0)
        for node in range(len(mesh.depths)):
            start, bending = get(work, _ITERATE, node), get(work, _BENDING, node)
            step, more = get(work, Y, node) - start, get(work, _STEP_BENDING, node) - bending
            y = start + share * step
            tangent, load = _line(mesh, stage, work, struts, node, y, splat(0.0))
            slope += step * (bending + share * more + tangent * y - load)
            curvature += step * (more + tangent * step)
        if search == 0:
            first_slope, share = slope, splat(1.0)
            continue
        wanted &= (abs(slope) > 1e-4 * abs(first_slope)) & ((share < 1.0) | (slope > 0.0))
        wanted &= first_slope < 0.0  # If not, the step is down to rounding errors.
        if not any_lane(wanted):
            break
        low, high = where(slope < 0.0, share, low), where(slope < 0.0, high, share)
        newton = share - slope / curvature
        inside = (newton > low) & (newton < high)
        share = where(wanted, where(inside, newton, 0.5 * (low + high)), share)
    return share


@subroutine
def descend(mesh: Mesh, stage: Stage, work: Floats, struts: Floats, todo: Mask) -> Mask:
    """Solve a stage's Y in the lanes `todo`, leaving the others'. Returns those it gave up on."""
    nodes, tie = len(mesh.depths), splat(_FIRST_TIE)
    for node in range(nodes):
        put(work, _ANSWER, node, get(work, Y, node))
        put(work, _ITERATE, node, 0.0)
        put(work, _BENDING, node, 0.0)
    tolerance = _TOLERANCE
    for step in range(_STEPS + _LAST_STEPS):
        if step >= _STEPS:
            tolerance, tie = _LAST_TOLERANCE, maximum(_LAST_TIE, tie)
        for node in range(nodes):
            put(work, Y, node, get(work, _ITERATE, node))
        condense_upper(mesh, stage, work, struts, -1, 0)
        condense_lower(mesh, stage, work, nodes - 1, tie)
        y, slope, singular = solve_at_floor(mesh, stage.floor, work)
        displace_lower(mesh, stage, work, y, slope, todo, nodes - 1)
        displace_upper(mesh, stage, work, struts, y, slope, -1)

        unbalanced, allowed = splat(0.0), splat(tolerance)
        for node in range(nodes):
            y = get(work, Y, node)
            assumed = _line(mesh, stage, work, struts, node, get(work, _ITERATE, node), tie)
            tangent, load = _line(mesh, stage, work, struts, node, y, splat(0.0))
            bending = assumed.load - assumed.tangent * y
            put(work, _STEP_BENDING, node, bending)
            unbalanced += abs((load - assumed.load) - (tangent - assumed.tangent) * y)
            allowed += tolerance * abs(bending) + _ROUNDING * (abs(load) + abs(assumed.load))
        solved = todo & ~singular & (unbalanced <= allowed)
        todo &= ~solved
        moving = todo & ~singular
        share = _step_length(mesh, stage, work, struts, moving)
        for node in range(nodes):
            put(work, _ANSWER, node, where(solved, get(work, Y, node), get(work, _ANSWER, node)))
            for row, target in ((_ITERATE, Y), (_BENDING, _STEP_BENDING)):
                old = get(work, row, node)
                new = old + share * (get(work, target, node) - old)
                put(work, row, node, where(moving, new, old))
        tie *= where(singular, 1000.0, where(share == 1.0, 0.01, 1.0))
        tie = clip(tie, _LEAST_TIE, 1.0)
        if not any_lane(todo):
            break
    for node in range(nodes):
        put(work, Y, node, get(work, _ANSWER, node))
    return todo
