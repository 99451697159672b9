"""The wall on yielding springs and struts: rigid links, with elastic hinges at the nodes.

This is the usual pentadiagonal difference scheme, but eliminated in terms of a displacement and
a slope. In that form no term grows as an element shrinks, so a thin layer costs no digits. Both
ends are condensed towards the floor, near which the springs change state, so that an iteration
repeats only that part of the work.
"""

from typing import NamedTuple

from mcsim_kernels.jit import inline, subroutine
from mcsim_kernels.lanes import Floats, Lanes, Mask, any_lane, splat, splat_mask, where
from mcsim_kernels.shaft_mesh import (
    CAP_ABOVE,
    CAP_BELOW,
    CONDENSED,
    LOAD,
    LOAD_ABOVE,
    LOAD_BELOW,
    OFFSET,
    SPRING_ABOVE,
    SPRING_BELOW,
    STIFFNESS,
    TANGENT,
    Mesh,
    Y,
    get,
    put,
)

DOWN, UP = 1, -1
_SOIL_ROUNDS, _STRUT_ROUNDS = 25, 10
_SINGULAR = 1e-11


class Part(NamedTuple):
    """Some of the wall, whose least energy is (a y^2 + 2 b y s + c s^2)/2 - f y - g s.

    y is the displacement at its inner end, and s the slope there, away from its free end.
    """

    a: Lanes
    b: Lanes
    c: Lanes
    f: Lanes
    g: Lanes


@inline
def _stored(work: Floats, node: int) -> Part:
    return Part(
        get(work, CONDENSED, node),
        get(work, CONDENSED + 1, node),
        get(work, CONDENSED + 2, node),
        get(work, CONDENSED + 3, node),
        get(work, CONDENSED + 4, node),
    )


@inline
def _extended(part: Part, length: float) -> Part:
    """With a rigid link added."""
    b = part.b - length * part.a
    return Part(part.a, b, part.c - length * (part.b + b), part.f, part.g - length * part.f)


@subroutine
def condense(
    mesh: Mesh, work: Floats, first: int, last: int, step: int, flexibility: Lanes
) -> None:
    """Store at each node, from `first` to `last`, the Part that ends just past its hinge.

    `flexibility` is 1/EI. If `first` is not an end of the wall, the node before it is up to date.
    """
    part = Part(splat(0.0), splat(0.0), splat(0.0), splat(0.0), splat(0.0))
    if 0 <= first - step < len(mesh.depths):
        part = _stored(work, first - step)
    for node in range(first, last + step, step):
        a, b, c, f, g = _extended(part, mesh.gaps[node + (step == UP)])
        hinge = flexibility * (0.5 * (mesh.gaps[node] + mesh.gaps[node + 1]))
        kept, turn = 1.0 / (1.0 + hinge * c), hinge * b
        part = Part(
            a + get(work, TANGENT, node) - turn * b * kept,
            b * kept,
            c * kept,
            f + get(work, LOAD, node) - turn * g * kept,
            g * kept,
        )
        for index in range(5):
            put(work, CONDENSED + index, node, part[index])


@inline
def solve_at_floor(mesh: Mesh, work: Floats, floor: int) -> tuple[Lanes, Lanes, Mask]:
    """The floor's displacement, the downward slope above it, and where the wall is a mechanism."""
    upper, lower = _extended(_stored(work, floor - 1), mesh.gaps[floor]), _stored(work, floor)
    a, b, c = upper.a + lower.a, upper.b - lower.b, upper.c + lower.c
    f, g = upper.f + lower.f, upper.g - lower.g
    determinant = a * c - b * b
    singular = ~(determinant > _SINGULAR * abs(a * c))
    return (c * f - b * g) / determinant, (a * g - b * f) / determinant, singular


@inline
def _slope_before(
    mesh: Mesh, work: Floats, node: int, y: Lanes, s: Lanes, flexibility: Lanes
) -> Lanes:
    """The slope on the free end's side of a hinge, from that on its other side."""
    part, hinge = _stored(work, node), flexibility * (0.5 * (mesh.gaps[node] + mesh.gaps[node + 1]))
    return (1.0 - hinge * part.c) * s + hinge * part.g - (hinge * part.b) * y


@subroutine
def displace_upper(
    mesh: Mesh, work: Floats, floor: int, y: Lanes, slope: Lanes, flexibility: Lanes
) -> None:
    for node in range(floor - 1, -1, UP):
        y -= mesh.gaps[node + 1] * slope
        put(work, Y, node, y)
        slope = _slope_before(mesh, work, node, y, slope, flexibility)


@subroutine
def displace_lower(
    mesh: Mesh, work: Floats, floor: int, y: Lanes, slope: Lanes, flexibility: Lanes
) -> None:
    slope = -slope
    for node in range(floor, len(mesh.depths)):
        put(work, Y, node, y)
        slope = _slope_before(mesh, work, node, y, slope, flexibility)
        y -= mesh.gaps[node + 1] * slope


@inline
def net_load(work: Floats, node: int) -> Lanes:
    return get(work, LOAD_ABOVE, node) + get(work, LOAD_BELOW, node)


@inline
def soil_line(work: Floats, node: int, y: Lanes) -> tuple[Lanes, Lanes]:
    """TANGENT and LOAD of a buried node at the displacement y."""
    above, below = get(work, SPRING_ABOVE, node), get(work, SPRING_BELOW, node)
    cap_above, cap_below = get(work, CAP_ABOVE, node), get(work, CAP_BELOW, node)
    yields_above, yields_below = above * y > cap_above, below * y > cap_below
    tangent = where(yields_above, 0.0, above) + where(yields_below, 0.0, below)
    carried = where(yields_above, cap_above, 0.0) + where(yields_below, cap_below, 0.0)
    return tangent, net_load(work, node) - carried


@inline
def strut_touches(struts: Floats, level: int, y: Lanes) -> Mask:
    return get(struts, OFFSET, level) + get(struts, STIFFNESS, level) * y >= 0.0


@inline
def strut_line(
    work: Floats, node: int, struts: Floats, level: int, touches: Mask
) -> tuple[Lanes, Lanes]:
    """TANGENT and LOAD of a node with a strut."""
    tangent = where(touches, get(struts, STIFFNESS, level), 0.0)
    return tangent, net_load(work, node) - where(touches, get(struts, OFFSET, level), 0.0)


@inline
def _set_line(work: Floats, node: int, line: tuple[Lanes, Lanes]) -> Mask:
    """Store a node's TANGENT and LOAD, and return where its state has changed."""
    changed = line[0] != get(work, TANGENT, node)
    put(work, TANGENT, node, line[0])
    put(work, LOAD, node, line[1])
    return changed


@subroutine
def _update_soil(work: Floats, floor: int, nodes: int, live: Mask) -> tuple[Mask, int]:
    """Where a spring changed state, and the deepest node at which one did."""
    changed, deepest = splat_mask(False), floor
    for node in range(floor, nodes):
        here = live & _set_line(work, node, soil_line(work, node, get(work, Y, node)))
        changed |= here
        deepest = node if any_lane(here) else deepest
    return changed, deepest


@subroutine
def _update_struts(
    mesh: Mesh, work: Floats, struts: Floats, acting: int, hold_lowest: bool
) -> Mask:
    changed = splat_mask(False)
    for level in range(acting):
        node = mesh.strut_nodes[level]
        touches = strut_touches(struts, level, get(work, Y, node))
        touches |= splat_mask(hold_lowest and level == acting - 1)
        changed |= _set_line(work, node, strut_line(work, node, struts, level, touches))
    return changed


@subroutine
def settle(
    mesh: Mesh,
    work: Floats,
    struts: Floats,
    floor: int,
    acting: int,
    flexibility: Lanes,
    live: Mask,
) -> Mask:
    """Solve a stage's Y in the `live` lanes by undamped Newton steps, from the guess in Y.

    Each step solves exactly for the present states of springs and struts. A lane whose states
    hold is thus a fixed point, and keeps its digits while its neighbours go on. Returns the rare
    lanes that cycle or pass through a mechanism; their Y is meaningless.
    """
    nodes, wanted = len(mesh.depths), live
    for node in range(floor):
        put(work, TANGENT, node, 0.0)
        put(work, LOAD, node, net_load(work, node))
    _update_struts(mesh, work, struts, acting, True)  # The test of equilibrium counted on it.
    changed, deepest = _update_soil(work, floor, nodes, live)
    deepest = nodes - 1
    y = slope = splat(0.0)
    for _ in range(_STRUT_ROUNDS):
        condense(mesh, work, 0, floor - 1, DOWN, flexibility)
        for _ in range(_SOIL_ROUNDS):
            condense(mesh, work, deepest, floor, UP, flexibility)
            y, slope, singular = solve_at_floor(mesh, work, floor)
            live &= ~singular
            displace_lower(mesh, work, floor, y, slope, flexibility)
            changed, deepest = _update_soil(work, floor, nodes, live)
            if not any_lane(changed):
                break
        live &= ~changed
        displace_upper(mesh, work, floor, y, slope, flexibility)
        changed = live & _update_struts(mesh, work, struts, acting, False)
        if not any_lane(changed):
            break
    return wanted & (changed | ~live)
