"""The wall on yielding springs and struts: rigid links, with elastic hinges at the nodes.

This is the usual pentadiagonal difference scheme, but eliminated in terms of a displacement and
a slope. In that form no term grows as an element shrinks, so a thin layer costs no digits. Both
ends are condensed towards the floor, near which the springs change state, so that an iteration
repeats only that part of the work. Far from the floor the condensed stiffness also lasts from one
stage to the next, and only the loads are condensed again, with the same digits.
"""

from typing import NamedTuple

from mcsim_kernels.jit import inline, subroutine
from mcsim_kernels.shaft.mesh import (
    ABSENT,
    CARRY,
    COUPLING,
    LOAD_ABOVE,
    LOAD_BELOW,
    OFFSET,
    PART_A,
    PART_B,
    PART_C,
    PART_F,
    PART_G,
    SPRING_ABOVE,
    SPRING_BELOW,
    STIFFNESS,
    TANGENT,
    YIELD_ABOVE,
    YIELD_BELOW,
    Mesh,
    Y,
    get,
    of,
    put,
)
from mcsim_kernels.simd.lanes import Floats, Lanes, Mask, any_lane, fma, maximum, minimum, where
from mcsim_kernels.simd.narrow_lanes import splat, splat_mask

_SOIL_ROUNDS, _STRUT_ROUNDS = 25, 10
_SINGULAR = 1e-11


class Stage(NamedTuple):
    floor: int  # a node
    acting: int  # levels of struts
    flexibility: Lanes  # 1/EI


class Reusable(NamedTuple):
    """The nodes whose condensed stiffness, as stored, can serve the next stage."""

    above: int  # Those above this node, as far as the struts keep their TANGENT.
    below: int  # Those below this node, as far as their springs stay elastic.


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
def soil_line(work: Floats, node: int, y: Lanes, tie: Lanes | None) -> Line:
    """Linearise a buried node at y. Any share `tie` of its springs also pulls it back to y."""
    above, below = get(work, SPRING_ABOVE, node), get(work, SPRING_BELOW, node)
    limit_above, limit_below = get(work, YIELD_ABOVE, node), get(work, YIELD_BELOW, node)
    yielded_above = where(y > limit_above, above, 0.0)
    yielded_below = where(y > limit_below, below, 0.0)
    tangent = (above - yielded_above) + (below - yielded_below)
    load = _net_load(work, node) - yielded_above * limit_above - yielded_below * limit_below
    if tie is None:
        return Line(tangent, load)
    damping = tie * (above + below)
    return Line(tangent + damping, load + damping * y)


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
def _first_yield(work: Floats, node: int) -> Lanes:
    """The displacement at which the first of the node's two springs yields."""
    return minimum(get(work, YIELD_ABOVE, node), get(work, YIELD_BELOW, node))


@inline
def _yields(work: Floats, node: int, y: Lanes, live: Mask) -> bool:
    return any_lane(live & (y > _first_yield(work, node)))


@inline
def _stored(work: Floats, node: int) -> Part:
    return Part(
        get(work, PART_A, node),
        get(work, PART_B, node),
        get(work, PART_C, node),
        get(work, PART_F, node),
        get(work, PART_G, node),
    )


@inline
def _empty_part() -> Part:
    return Part(splat(0.0), splat(0.0), splat(0.0), splat(0.0), splat(0.0))


@inline
def _extended(part: Part, length: float) -> Part:
    """The part with a rigid link added."""
    a, b, c, f, g = part
    new_b = b - length * a
    return Part(a, new_b, (c - length * b) - length * new_b, f, fma(length, -f, g))


@inline
def _hinge(mesh: Mesh, stage: Stage, node: int) -> Lanes:
    """The node's rotation under a unit moment."""
    return stage.flexibility * of(mesh.shares, node)


@inline
def _add_load(f: Lanes, g: Lanes, load: Lanes, work: Floats, node: int) -> tuple[Lanes, Lanes]:
    """Take a part's f and g past a node whose stiffness is condensed, and store them there."""
    # Fused by hand, so that every caller rounds alike.
    f, g = fma(-get(work, COUPLING, node), g, f + load), g * get(work, CARRY, node)
    put(work, PART_F, node, f)
    put(work, PART_G, node, g)
    return f, g


@inline
def _add_node(part: Part, line: Line, hinge: Lanes, work: Floats, node: int) -> Part:
    """Add a node to the part that reaches it, and store the result there.

    The slope before its hinge is CARRY s - COUPLING y + hinge g, for a slope s past it.
    """
    a, b, c, f, g = part
    carry, turn = 1.0 / (1.0 + hinge * c), hinge * b
    a, b, c = a + line.tangent - turn * b * carry, b * carry, c * carry
    put(work, CARRY, node, carry)
    put(work, COUPLING, node, turn * carry)
    put(work, PART_A, node, a)
    put(work, PART_B, node, b)
    put(work, PART_C, node, c)
    f, g = _add_load(f, g, line.load, work, node)
    return Part(a, b, c, f, g)


@subroutine
def condense_upper(
    mesh: Mesh, stage: Stage, work: Floats, struts: Floats, held: int, reusable: int
) -> None:
    """Condense from the top to the node above the floor, with the struts as Y leaves them.

    The nodes above `reusable` keep their stiffness, down to the first strut that has changed.
    """
    f = g = splat(0.0)
    first = 0
    while first < reusable:
        load, level = _net_load(work, first), of(mesh.level_at, first)
        if level < stage.acting:
            tangent, load = free_line(mesh, stage, work, struts, first, get(work, Y, first), held)
            if any_lane(tangent != get(struts, TANGENT, level)):
                break
        f, g = _add_load(f, fma(of(mesh.gaps, first), -f, g), load, work, first)
        first += 1
    part = _stored(work, first - 1) if first else _empty_part()
    for node in range(first, stage.floor):
        line = free_line(mesh, stage, work, struts, node, get(work, Y, node), held)
        level = of(mesh.level_at, node)
        if level != ABSENT:
            put(struts, TANGENT, level, line.tangent)
        part = _extended(part, of(mesh.gaps, node))
        part = _add_node(part, line, _hinge(mesh, stage, node), work, node)


@subroutine
def _condense_elastic_loads(mesh: Mesh, work: Floats, reusable: int, live: Mask) -> int:
    """Condense only the loads, from the toe up to `reusable` or a spring that Y makes yield.

    Returns the node at which it stopped, which is not condensed.
    """
    f = g = splat(0.0)
    node = len(mesh.depths) - 1
    while node > reusable and not _yields(work, node, get(work, Y, node), live):
        g = fma(of(mesh.gaps, node + 1), -f, g)
        f, g = _add_load(f, g, _net_load(work, node), work, node)
        node -= 1
    return node


@subroutine
def condense_lower(mesh: Mesh, stage: Stage, work: Floats, deepest: int, tie: Lanes | None) -> None:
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
def _slope_before(work: Floats, node: int, hinge: Lanes, y: Lanes, slope: Lanes) -> Lanes:
    """The slope on the free end's side of a hinge, from that on its other side."""
    # In this order the next node waits for one operation on y, and two on the slope.
    carried = fma(get(work, CARRY, node), slope, hinge * get(work, PART_G, node))
    return fma(-get(work, COUPLING, node), y, carried)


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
        slope = _slope_before(work, node, _hinge(mesh, stage, node), y, slope)
    return changed


@inline
def _changes_state(work: Floats, node: int, y: Lanes) -> Mask:
    """Where y and Y leave one of the node's springs in different states."""
    old = get(work, Y, node)
    above, below = get(work, YIELD_ABOVE, node), get(work, YIELD_BELOW, node)
    return ((old > above) ^ (y > above)) | ((old > below) ^ (y > below))


@subroutine
def _displace_plastic_zone(
    mesh: Mesh, stage: Stage, work: Floats, y: Lanes, slope: Lanes, live: Mask
) -> tuple[Mask, int]:
    """Renew Y from the floor down to each live lane's first node that was and stays elastic.

    Returns the lanes in which a spring has changed state, and the deepest node that was renewed.
    """
    changed, slope = splat_mask(False), -slope
    for node in range(stage.floor, len(mesh.depths)):
        old = get(work, Y, node)
        live &= maximum(old, y) > _first_yield(work, node)
        if not any_lane(live):
            return changed, max(node - 1, stage.floor)
        changed |= live & _changes_state(work, node, y)
        put(work, Y, node, where(live, y, old))
        slope = _slope_before(work, node, _hinge(mesh, stage, node), y, slope)
        y = fma(of(mesh.gaps, node + 1), -slope, y)
    return changed, len(mesh.depths) - 1


@subroutine
def displace_lower(
    mesh: Mesh, stage: Stage, work: Floats, y: Lanes, slope: Lanes, live: Mask, plastic: int
) -> tuple[Mask, int, int]:
    """Renew Y from the floor's y and slope. The old Y makes no spring below `plastic` yield.

    Returns the live lanes in which a spring has changed state, the deepest such node, and the new
    `plastic`.
    """
    changed, deepest, slope = splat_mask(False), stage.floor, -slope
    new_plastic = stage.floor
    for node in range(stage.floor, len(mesh.depths)):
        yields = _yields(work, node, y, live)
        if yields:
            new_plastic = node
        if yields or node <= plastic:
            here = live & _changes_state(work, node, y)
            changed |= here
            deepest = node if any_lane(here) else deepest
        put(work, Y, node, y)
        slope = _slope_before(work, node, _hinge(mesh, stage, node), y, slope)
        y = fma(of(mesh.gaps, node + 1), -slope, y)
    return changed, deepest, new_plastic


@subroutine
def solve_stage(
    mesh: Mesh, stage: Stage, work: Floats, struts: Floats, live: Mask, reusable: Reusable
) -> tuple[Mask, Reusable]:
    """Solve a stage's Y in the `live` lanes by undamped Newton steps, from the guess in Y.

    Each step solves exactly for the present states of springs and struts. A lane whose states
    hold is thus a fixed point, and keeps its digits while its neighbours go on. Returns the rare
    lanes that cycle or pass through a mechanism, whose Y is meaningless, and what the others
    leave for the next stage.
    """
    wanted = changed = live
    above = reusable.above
    deepest = plastic = _condense_elastic_loads(mesh, work, max(reusable.below, stage.floor), live)
    held = stage.acting - 1  # The test of equilibrium counted on the lowest strut.
    y = slope = splat(0.0)
    # Each node waits for the one before it, so only the lanes work in parallel. They wait for
    # the slowest lane, but regrouping trials by their rounds would gain at most 10%. The steps
    # follow only the plastic zone under the floor until it settles, and then check all the rest.
    for _ in range(_STRUT_ROUNDS):
        condense_upper(mesh, stage, work, struts, held, above)
        above = stage.floor
        for _ in range(_SOIL_ROUNDS):
            for _ in range(_SOIL_ROUNDS):
                condense_lower(mesh, stage, work, deepest, None)
                y, slope, singular = solve_at_floor(mesh, stage.floor, work)
                live &= ~singular
                changed, deepest = _displace_plastic_zone(mesh, stage, work, y, slope, live)
                plastic = max(plastic, deepest)
                if not any_lane(changed):
                    break
            live &= ~changed
            changed, deepest, plastic = displace_lower(mesh, stage, work, y, slope, live, plastic)
            if not any_lane(changed):
                break
        live &= ~changed
        changed, held = live & displace_upper(mesh, stage, work, struts, y, slope, held), -1
        if not any_lane(changed):
            break
    return wanted & (changed | ~live), Reusable(above, plastic)
