"""The slow and sure solver, for stages on which undamped Newton steps fail.

A stage minimises a convex energy, so Newton steps with a line search always converge.
"""

from mcsim_kernels.jit import subroutine
from mcsim_kernels.lanes import Floats, Lanes, Mask, any_lane, clip, splat, where
from mcsim_kernels.shaft_beam import (
    DOWN,
    UP,
    condense,
    displace_lower,
    displace_upper,
    net_load,
    soil_line,
    solve_at_floor,
    strut_line,
    strut_touches,
)
from mcsim_kernels.shaft_mesh import (
    LOAD,
    SPARE,
    SPRING_ABOVE,
    SPRING_BELOW,
    TANGENT,
    Mesh,
    Y,
    get,
    put,
)

# The present iterate, the nodal forces that bend the bare wall into it, and the same for the full
# step. _ANSWER keeps the lanes that are solved.
_ITERATE, _BENDING, _STEP_BENDING, _ANSWER = range(SPARE, SPARE + 4)
_STEPS, _SEARCHES = 300, 60
_TOLERANCE = 1e-11  # The unbalanced share of the load.
# The share of each spring that ties a step to its start, so that no step is a mechanism.
_FIRST_TIE, _LEAST_TIE = 1e-6, 1e-16


@subroutine
def _line(
    mesh: Mesh, work: Floats, struts: Floats, floor: int, acting: int, node: int, y: Lanes
) -> tuple[Lanes, Lanes]:
    if node >= floor:
        return soil_line(work, node, y)
    level = mesh.level_at[node]
    if level < acting:
        return strut_line(work, node, struts, level, strut_touches(struts, level, y))
    return splat(0.0), net_load(work, node)


@subroutine
def _step_length(
    mesh: Mesh, work: Floats, struts: Floats, floor: int, acting: int, wanted: Mask
) -> Lanes:
    """The share of the way from _ITERATE to Y, at most 1, at which the energy is least."""
    share = low = first_slope = splat(0.0)
    high = splat(1.0)
    for search in range(_SEARCHES):
        slope = curvature = splat(0.0)
        for node in range(len(mesh.depths)):
            start, bending = get(work, _ITERATE, node), get(work, _BENDING, node)
            step, more = get(work, Y, node) - start, get(work, _STEP_BENDING, node) - bending
            y = start + share * step
            tangent, load = _line(mesh, work, struts, floor, acting, node, y)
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
def descend(
    mesh: Mesh,
    work: Floats,
    struts: Floats,
    floor: int,
    acting: int,
    flexibility: Lanes,
    todo: Mask,
) -> Mask:
    """Solve a stage's Y in the lanes `todo`, leaving the others'. Returns those it gave up on."""
    nodes, tie = len(mesh.depths), splat(_FIRST_TIE)
    for node in range(nodes):
        put(work, _ANSWER, node, get(work, Y, node))
        put(work, _ITERATE, node, 0.0)
        put(work, _BENDING, node, 0.0)
    for _ in range(_STEPS):
        for node in range(nodes):
            y = get(work, _ITERATE, node)
            tangent, load = _line(mesh, work, struts, floor, acting, node, y)
            if node >= floor:
                spring = tie * (get(work, SPRING_ABOVE, node) + get(work, SPRING_BELOW, node))
                tangent, load = tangent + spring, load + spring * y
            put(work, TANGENT, node, tangent)
            put(work, LOAD, node, load)
        condense(mesh, work, 0, floor - 1, DOWN, flexibility)
        condense(mesh, work, nodes - 1, floor, UP, flexibility)
        y, slope, singular = solve_at_floor(mesh, work, floor)
        displace_lower(mesh, work, floor, y, slope, flexibility)
        displace_upper(mesh, work, floor, y, slope, flexibility)

        unbalanced = total = splat(0.0)
        for node in range(nodes):
            y, assumed = get(work, Y, node), (get(work, TANGENT, node), get(work, LOAD, node))
            tangent, load = _line(mesh, work, struts, floor, acting, node, y)
            bending = assumed[1] - assumed[0] * y
            put(work, _STEP_BENDING, node, bending)
            unbalanced += abs((load - assumed[1]) - (tangent - assumed[0]) * y)
            total += net_load(work, node) + abs(bending)
        solved = todo & ~singular & (unbalanced <= _TOLERANCE * total)
        todo &= ~solved
        moving = todo & ~singular
        share = _step_length(mesh, work, struts, floor, acting, moving)
        for node in range(nodes):
            put(work, _ANSWER, node, where(solved, get(work, Y, node), get(work, _ANSWER, node)))
            for row, target in ((_ITERATE, Y), (_BENDING, _STEP_BENDING)):
                old = get(work, row, node)
                put(
                    work,
                    row,
                    node,
                    where(moving, old + share * (get(work, target, node) - old), old),
                )
        tie *= where(singular, 1000.0, where(share == 1.0, 0.01, 1.0))
        tie = clip(tie, _LEAST_TIE, 1.0)
        if not any_lane(todo):
            break
    for node in range(nodes):
        put(work, Y, node, get(work, _ANSWER, node))
    return todo
