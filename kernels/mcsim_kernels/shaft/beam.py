"""The wall on yielding springs and struts: rigid links, with elastic hinges at the nodes.

This is the usual pentadiagonal difference scheme, but eliminated in terms of a displacement and
a slope. In that form no term grows as an element shrinks, so a thin layer costs no digits. Both
ends are condensed towards the floor, near which the springs change state, so that an iteration
repeats only that part of the work.
"""

from typing import NamedTuple

from mcsim_kernels.jit import inline, subroutine
from mcsim_kernels.shaft.mesh import (
    CONDENSED,
    LOAD_ABOVE,
    LOAD_BELOW,
    OFFSET,
    SPRING_ABOVE,
    SPRING_BELOW,
    STIFFNESS,
    YIELD_ABOVE,
    YIELD_BELOW,
    Mesh,
    Y,
    get,
    of,
    put,
)
from mcsim_kernels.simd.lanes import Floats, Lanes, Mask, any_lane, fma, where
from mcsim_kernels.simd.narrow_lanes import splat, splat_mask

_SOIL_ROUNDS, _STRUT_ROUNDS = 25, 10
_SINGULAR = 1e-11


class Stage(NamedTuple):
    floor: int  # a node
    acting: int  # levels of struts
    flexibility: Lanes  # 1/EI


class Line(NamedTuple):
    """While its springs keep their states, a node's net outside force is load - tangent y."""

    tangent: Lanes
    load: Lanes


class Part(NamedTuple):
    """The wall from one end to a node. Its least energy is (a y^2 + 2 b y s + c s^2)/2 - f y - g s.

    y is the displacement at that node, and s the slope past its hinge, away from the free end.
    """

    a: Lanes
    b: Lanes
    c: Lanes
    f: Lanes
    g: Lanes


@inline
def _net_load(work: Floats, node: int) -> Lanes:
    return get(work, LOAD_ABOVE, node) + get(work, LOAD_BELOW, node)


@inline
def soil_line(work: Floats, node: int, y: Lanes, tie: Lanes) -> Line:
    """Linearise a buried node at y. The share `tie` of its springs also pulls it back to y."""
    above, below = get(work, SPRING_ABOVE, node), get(work, SPRING_BELOW, node)
    limit_above, limit_below = get(work, YIELD_ABOVE, node), get(work, YIELD_BELOW, node)
    yielded_above = where(y > limit_above, above, 0.0)
    yielded_below = where(y > limit_below, below, 0.0)
    damping = tie * (above + below)
    tangent = (above - yielded_above) + (below - yielded_below) + damping
    load = _net_load(work, node) - yielded_above * limit_above - yielded_below * limit_below
    return Line(tangent, load + damping * y)


@inline
def _touches(struts: Floats, level: int, y: Lanes, held: int) -> Mask:
    pressed = get(struts, OFFSET, level) + get(struts, STIFFNESS, level) * y >= 0.0
    return pressed | splat_mask(level == held)


@inline
def free_line(
    mesh: Mesh, stage: Stage, work: Floats, struts: Floats, node: int, y: Lanes, held: int
) -> Line:
    """Linearise a node above the floor at y. The level `held` always counts as touching."""
    level = of(mesh.level_at, node)
    if level >= stage.acting:
        return Line(splat(0.0), _net_load(work, node))
    touches = _touches(struts, level, y, held)
    return Line(
        where(touches, get(struts, STIFFNESS, level), 0.0),
        _net_load(work, node) - where(touches, get(struts, OFFSET, level), 0.0),
    )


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
def _empty_part() -> Part:
    return Part(splat(0.0), splat(0.0), splat(0.0), splat(0.0), splat(0.0))


@inline
def _extended(part: Part, length: float) -> Part:
    """The part with a rigid link added."""
    a, b, c, f, g = part
    return Part(a, b - length * a, c - length * (2.0 * b - length * a), f, g - length * f)


@inline
def _hinge(mesh: Mesh, stage: Stage, node: int) -> Lanes:
    """The node's rotation under a unit moment."""
    return stage.flexibility * of(mesh.shares, node)


@inline
def _add_node(part: Part, line: Line, hinge: Lanes, work: Floats, node: int) -> Part:
    """Add a node to the part that reaches it, and store the result there."""
    a, b, c, f, g = part
    kept, turn = 1.0 / (1.0 + hinge * c), hinge * b
    a, f = a + line.tangent - turn * b * kept, f + line.load - turn * g * kept
    part = Part(a, b * kept, c * kept, f, g * kept)
    for index in range(5):
        put(work, CONDENSED + index, node, part[index])
    return part


@subroutine
def condense_upper(mesh: Mesh, stage: Stage, work: Floats, struts: Floats, held: int) -> None:
    """Condense from the top to the node above the floor, with the struts as Y leaves them."""
    part = _empty_part()
    for node in range(stage.floor):
        line = free_line(mesh, stage, work, struts, node, get(work, Y, node), held)
        part = _extended(part, of(mesh.gaps, node))
        part = _add_node(part, line, _hinge(mesh, stage, node), work, node)


@subroutine
def condense_lower(mesh: Mesh, stage: Stage, work: Floats, deepest: int, tie: Lanes) -> None:
    """Condense from `deepest` up to the floor, with the springs as Y leaves them."""
    part = _stored(work, deepest + 1) if deepest + 1 < len(mesh.depths) else _empty_part()
    for node in range(deepest, stage.floor - 1, -1):
        line = soil_line(work, node, get(work, Y, node), tie)
        part = _extended(part, of(mesh.gaps, node + 1))
        part = _add_node(part, line, _hinge(mesh, stage, node), work, node)


@inline
def solve_at_floor(mesh: Mesh, floor: int, work: Floats) -> tuple[Lanes, Lanes, Mask]:
    """The floor's displacement, the downward slope above it, and where the wall is a mechanism."""
    upper, lower = _extended(_stored(work, floor - 1), mesh.gaps[floor]), _stored(work, floor)
    a, b, c = upper.a + lower.a, upper.b - lower.b, upper.c + lower.c
    f, g = upper.f + lower.f, upper.g - lower.g
    determinant = a * c - b * b
    singular = ~(determinant > _SINGULAR * abs(a * c))
    return (c * f - b * g) / determinant, (a * g - b * f) / determinant, singular


@inline
def _slope_before(part: Part, hinge: Lanes, y: Lanes, slope: Lanes) -> Lanes:
    """The slope on the free end's side of a hinge, from that on its other side."""
    # In this order the next node waits for one operation on y, and two on the slope.
    return fma(-hinge * part.b, y, fma(1.0 - hinge * part.c, slope, hinge * part.g))


@subroutine
def displace_upper(
    mesh: Mesh, stage: Stage, work: Floats, struts: Floats, y: Lanes, slope: Lanes, held: int
) -> Mask:
    """Renew Y from the floor's y and slope. Returns where a strut has changed state."""
    changed = splat_mask(False)
    for node in range(stage.floor - 1, -1, -1):
        y -= of(mesh.gaps, node + 1) * slope
        level = of(mesh.level_at, node)
        if level < stage.acting:
            before = _touches(struts, level, get(work, Y, node), held)
            changed |= before ^ _touches(struts, level, y, -1)
        put(work, Y, node, y)
        slope = _slope_before(_stored(work, node), _hinge(mesh, stage, node), y, slope)
    return changed


@subroutine
def displace_lower(
    mesh: Mesh, stage: Stage, work: Floats, y: Lanes, slope: Lanes, live: Mask
) -> tuple[Mask, int]:
    """Renew Y from the floor's y and slope.

    Returns the live lanes in which a spring has changed state, and the deepest such node.
    """
    changed, deepest, slope = splat_mask(False), stage.floor, -slope
    for node in range(stage.floor, len(mesh.depths)):
        old = get(work, Y, node)
        above, below = get(work, YIELD_ABOVE, node), get(work, YIELD_BELOW, node)
        here = live & (((old > above) ^ (y > above)) | ((old > below) ^ (y > below)))
        changed |= here
        deepest = node if any_lane(here) else deepest
        put(work, Y, node, y)
        slope = _slope_before(_stored(work, node), _hinge(mesh, stage, node), y, slope)
        y -= of(mesh.gaps, node + 1) * slope
    return changed, deepest


@subroutine
def solve_stage(mesh: Mesh, stage: Stage, work: Floats, struts: Floats, live: Mask) -> Mask:
    """Solve a stage's Y in the `live` lanes by undamped Newton steps, from the guess in Y.

    Each step solves exactly for the present states of springs and struts. A lane whose states
    hold is thus a fixed point, and keeps its digits while its neighbours go on. Returns the rare
    lanes that cycle or pass through a mechanism; their Y is meaningless.
    """
    wanted, changed, deepest = live, live, len(mesh.depths) - 1
    held = stage.acting - 1  # The test of equilibrium counted on the lowest strut.
    y = slope = splat(0.0)
    # Each node waits for the one before it, so only the lanes work in parallel. They wait for
    # the slowest lane, but regrouping trials by their rounds would gain at most 10%.
    for _ in range(_STRUT_ROUNDS):
        condense_upper(mesh, stage, work, struts, held)
        for _ in range(_SOIL_ROUNDS):
            condense_lower(mesh, stage, work, deepest, splat(0.0))
            y, slope, singular = solve_at_floor(mesh, stage.floor, work)
            live &= ~singular
            changed, deepest = displace_lower(mesh, stage, work, y, slope, live)
            if not any_lane(changed):
                break
        live &= ~changed
        changed, held = live & displace_upper(mesh, stage, work, struts, y, slope, held), -1
        if not any_lane(changed):
            break
    return wanted & (changed | ~live)
