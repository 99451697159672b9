"""Earth and water pressures on both faces of the wall, in kPa, with depths in m."""

import math
from typing import NamedTuple

from mcsim_kernels.jit import inline, subroutine
from mcsim_kernels.shaft.mesh import (
    ABSENT,
    GREATEST_SPRING,
    LEAST_STIFFNESS,
    LOAD_ABOVE,
    LOAD_BELOW,
    SPRING_ABOVE,
    SPRING_BELOW,
    YIELD_ABOVE,
    YIELD_BELOW,
    Mesh,
    Scratch,
    at_least,
    get,
    of,
    put,
)
from mcsim_kernels.simd import lanes
from mcsim_kernels.simd.elementary import sincos
from mcsim_kernels.simd.lanes import Floats, Integers, Lanes, Mask, maximum, minimum, sqrt, where
from mcsim_kernels.simd.narrow_lanes import splat, splat_mask

# A layer's inputs: the columns of `Ground.sources`, and the first rows of the scratch `soil`.
WEIGHT, BLOWS, FRICTION, COHESION, GRADIENT, MODULUS, KA, K0, KP, ACTIVE, WATER = range(11)
_OVERBURDEN, _ROOT_KA, _ROOT_KP, _COMPLIANCE = range(11, 15)
SOIL_ROWS = 15
# Which formula gives a layer's active pressure.
SAND, CLAY_WITH_KA, CLAY_BY_CONSISTENCY, OTHER_CLAY = range(4)

STEEPEST_FRICTION = 50.0
EMBEDMENT_CAP = 100.0
_NEVER = 1e300  # When a spring that is not there yields.
_EQUILIBRIUM_MARGIN = 1e-6  # Of the driving moment, so that a wall that passes can be solved.


class Ground(NamedTuple):
    """The m layers along the wall. A lone integer is an input's source."""

    ends: Integers  # (m + 1,): the nodes at their boundaries
    middles: Floats  # The middle of each half element, as a depth below its layer's top
    sources: Integers  # (m, 11); ABSENT where a formula gives the value
    kinds: Integers  # (m,)
    consistencies: Floats  # (m, 3): the coefficient, its fall for each m dug, and its least value
    wall_friction_ratio: float
    water_weight: float  # 0 in dry ground
    seepage: bool
    surcharge: int
    drawdown: int
    inside: int
    passive: int
    subgrade: int


@inline
def _given_or(formula: Lanes, table: Floats, source: int, at: int) -> Lanes:
    return formula if source == ABSENT else at_least(0.0, table, source, at)


@subroutine
def prepare_soil(
    mesh: Mesh, ground: Ground, table: Floats, at: int, soil: Floats, work: Floats
) -> Mask:
    """Fill `soil` and the springs, which no stage changes. Returns where a modulus was raised."""
    overburden, raised = splat(0.0), splat_mask(False)
    for layer in range(len(ground.kinds)):
        sources = ground.sources[layer]
        for row in range(len(sources)):
            put(soil, row, layer, _given_or(splat(0.0), table, sources[row], at))
        blows = get(soil, BLOWS, layer)
        angle = _given_or(minimum(45.0, 15.0 + sqrt(15.0 * blows)), table, sources[FRICTION], at)
        angle = minimum(STEEPEST_FRICTION, angle) * (math.pi / 180)
        sine, cosine = sincos(angle)
        wall_sine, wall_cosine = sincos(ground.wall_friction_ratio * angle)
        wedge = cosine / (1.0 - sqrt((sine + cosine * wall_sine / wall_cosine) * sine))
        ka = _given_or((1.0 - sine) / (1.0 + sine), table, sources[KA], at)
        kp = _given_or(wedge * wedge, table, sources[KP], at)
        put(soil, KA, layer, ka)
        put(soil, KP, layer, kp)
        put(soil, _ROOT_KA, layer, sqrt(ka))
        put(soil, _ROOT_KP, layer, sqrt(kp))
        put(soil, K0, layer, _given_or(1.0 - sine, table, sources[K0], at))
        put(soil, COHESION, layer, _given_or(6.25 * blows, table, sources[COHESION], at))
        put(soil, _OVERBURDEN, layer, overburden)
        first, last = ground.ends[layer], ground.ends[layer + 1]
        overburden += get(soil, WEIGHT, layer) * (mesh.depths[last] - mesh.depths[first])

        modulus = _given_or(673.0 * blows, table, sources[MODULUS], at)
        modulus *= at_least(0.0, table, ground.subgrade, at)
        raised |= modulus < LEAST_STIFFNESS
        modulus = lanes.clip(modulus, LEAST_STIFFNESS, GREATEST_SPRING)
        put(soil, _COMPLIANCE, layer, 1.0 / modulus)
        for node in range(first, last):
            spring = modulus * (0.5 * of(mesh.gaps, node + 1))
            put(work, SPRING_BELOW, node, spring)
            put(work, SPRING_ABOVE, node + 1, spring)
    return raised


_Pit = tuple[float, Lanes]  # The depth of the floor, and the weight of soil removed above it.


class _Face(NamedTuple):
    """The stresses on one face in one layer, as lines in the depth x below the layer's top."""

    total: Lanes  # The vertical stress is total + weight x.
    weight: Lanes
    pore: Lanes  # The pore pressure is max(0, pore + pore_slope x).
    pore_slope: Lanes
    # The earth pressure is max(ratio s + cohesion + cohesion_slope x, least_ratio s), for an
    # effective stress s.
    ratio: Lanes
    cohesion: Lanes
    cohesion_slope: Lanes
    least_ratio: Lanes


class _Resultant(NamedTuple):
    force: Lanes
    moment: Lanes  # About the floor; positive if the force acts below it.


@inline
def _drained(face: _Face, x: float) -> tuple[Lanes, Lanes]:
    """The limiting pressure, and the pressure at `least_ratio`; both with the water's."""
    pore = maximum(0.0, face.pore + face.pore_slope * x)
    stress = maximum(0.0, face.total + face.weight * x - pore)
    least = face.least_ratio * stress + pore
    limit = face.ratio * stress + (face.cohesion + face.cohesion_slope * x + pore)
    return maximum(least, limit), least


@inline
def _undrained(face: _Face, x: float) -> tuple[Lanes, Lanes]:
    """The same in total stresses: two lines in x, whose coefficients stay out of the loops."""
    least = lanes.fma(face.least_ratio * face.weight, x, face.least_ratio * face.total)
    slope = face.ratio * face.weight + face.cohesion_slope
    return maximum(least, lanes.fma(slope, x, face.ratio * face.total + face.cohesion)), least


@inline
def _faces(
    mesh: Mesh, ground: Ground, soil: Floats, layer: int, pit: _Pit, table: Floats, at: int
) -> tuple[_Face, _Face]:
    """The stresses in a layer, behind the wall and in front of it."""
    dug, dug_weight = pit
    top, toe = mesh.depths[ground.ends[layer]], mesh.depths[-1]
    level = minimum(toe, get(soil, WATER, layer))
    front_level = lanes.clip(dug + at_least(0.0, table, ground.drawdown, at), level, toe)
    flood = splat(0.0)
    if ground.inside != ABSENT:
        front_level = minimum(toe, at_least(0.0, table, ground.inside, at))
        flood = ground.water_weight * maximum(0.0, dug - front_level)
    gradient = splat(0.0)
    if ground.seepage:
        path = (toe - level) + (toe - front_level)
        gradient = where(path == 0.0, 0.0, (front_level - level) / path)

    surcharge = at_least(0.0, table, ground.surcharge, at)
    cohesion, growth = get(soil, COHESION, layer), get(soil, GRADIENT, layer)
    kind, ka, root = ground.kinds[layer], get(soil, KA, layer), get(soil, _ROOT_KA, layer)
    relief, relief_slope, least = 2.0 * root * cohesion, 2.0 * root * growth, 0.0
    if kind == OTHER_CLAY:
        least = 0.3
    elif kind == CLAY_WITH_KA:
        relief = relief_slope = splat(0.0)
    elif kind == CLAY_BY_CONSISTENCY:
        # The coefficient is lower for the stress down to the floor than for the rest, so the
        # pressure is again the greater of two lines.
        full = ground.consistencies[layer, 0]
        least = max(full - ground.consistencies[layer, 1] * dug, ground.consistencies[layer, 2])
        ka, relief_slope = splat(full), splat(0.0)
        relief = (full - least) * (surcharge + dug_weight)

    overburden, weight = get(soil, _OVERBURDEN, layer), get(soil, WEIGHT, layer)
    active, water = get(soil, ACTIVE, layer), ground.water_weight * (1.0 - gradient)
    behind = _Face(
        total=surcharge + overburden,
        weight=weight,
        pore=water * (top - level),
        pore_slope=water,
        ratio=active * ka,
        cohesion=-active * relief,
        cohesion_slope=-active * relief_slope,
        least_ratio=active * least,
    )
    passive = at_least(0.0, table, ground.passive, at)
    water = ground.water_weight * (1.0 + gradient)
    per_cohesion = 2.0 * passive * get(soil, _ROOT_KP, layer)
    front = _Face(
        total=overburden - dug_weight + flood,
        weight=weight,
        pore=water * (top - front_level),
        pore_slope=water,
        ratio=passive * get(soil, KP, layer),
        cohesion=per_cohesion * cohesion,
        cohesion_slope=per_cohesion * growth,
        least_ratio=get(soil, K0, layer),
    )
    return behind, front


@inline
def _weight_above(mesh: Mesh, ground: Ground, soil: Floats, node: int) -> Lanes:
    layer = 0
    while ground.ends[layer + 1] < node:
        layer += 1
    below_top = of(mesh.depths, node) - mesh.depths[ground.ends[layer]]
    return get(soil, _OVERBURDEN, layer) + get(soil, WEIGHT, layer) * below_top


@inline
def _embedment_factor(resisting: Lanes, driving: Lanes) -> Lanes:
    return where(driving == 0.0, EMBEDMENT_CAP, minimum(EMBEDMENT_CAP, resisting / driving))


@inline
def _pit_water(ground: Ground, depth: float, table: Floats, at: int) -> Lanes:
    """The pressure of the water that stands in a flooded pit."""
    return ground.water_weight * maximum(0.0, depth - at_least(0.0, table, ground.inside, at))


@subroutine
def _load_free_length(
    mesh: Mesh, ground: Ground, floor: int, pit: _Pit, table: Floats, at: int, scratch: Scratch
) -> _Resultant:
    """Fill in the loads above the floor, and return their resultant."""
    work, soil, _ = scratch
    force = moment = splat(0.0)
    for layer in range(len(ground.kinds)):
        first, last = ground.ends[layer], min(floor, ground.ends[layer + 1])
        if first >= last:
            break
        behind = _faces(mesh, ground, soil, layer, pit, table, at)[0]
        drained = ground.kinds[layer] == SAND
        for element in range(first, last):
            gap = of(mesh.gaps, element + 1)
            upper_x, lower_x = of(ground.middles, 2 * element), of(ground.middles, 2 * element + 1)
            if drained:
                upper, lower = _drained(behind, upper_x)[0], _drained(behind, lower_x)[0]
            else:
                upper, lower = _undrained(behind, upper_x)[0], _undrained(behind, lower_x)[0]
            if ground.inside != ABSENT:
                top = of(mesh.depths, first)
                upper = maximum(0.0, upper - _pit_water(ground, top + upper_x, table, at))
                lower = maximum(0.0, lower - _pit_water(ground, top + lower_x, table, at))
            upper, lower = upper * (0.5 * gap), lower * (0.5 * gap)
            put(work, LOAD_BELOW, element, upper)
            put(work, LOAD_ABOVE, element + 1, lower)
            moment -= gap * (force + upper)
            force += upper + lower
    return _Resultant(force, moment)


@inline
def _load_buried_layer(
    mesh: Mesh,
    ground: Ground,
    faces: tuple[_Face, _Face],
    drained: bool,
    compliance: Lanes,
    nodes: tuple[int, int],
    work: Floats,
    below: tuple[_Resultant, _Resultant],
) -> tuple[_Resultant, _Resultant]:
    """Load the wall between two nodes, and take the resultants of p_b and p_p up to the first."""
    behind, front = faces
    (thrust, thrust_moment), (hold, hold_moment) = below
    for element in range(nodes[1] - 1, nodes[0] - 1, -1):
        gap = of(mesh.gaps, element + 1)
        for side in range(1, -1, -1):
            x = of(ground.middles, 2 * element + side)
            passive, rest = _drained(front, x) if drained else _undrained(front, x)
            active = (_drained(behind, x) if drained else _undrained(behind, x))[0]
            back, node = maximum(rest, active), element + side
            put(work, LOAD_ABOVE if side else LOAD_BELOW, node, (back - rest) * (0.5 * gap))
            put(work, YIELD_ABOVE if side else YIELD_BELOW, node, (passive - rest) * compliance)
            thrust += back * (0.5 * gap)
            hold += passive * (0.5 * gap)
            if side:
                thrust_moment += gap * thrust
                hold_moment += gap * hold
    return _Resultant(thrust, thrust_moment), _Resultant(hold, hold_moment)


@subroutine
def _load_buried_length(
    mesh: Mesh, ground: Ground, floor: int, pit: _Pit, table: Floats, at: int, scratch: Scratch
) -> tuple[_Resultant, _Resultant]:
    """Fill in the loads and yield points below the floor. Returns the resultants of p_b and p_p."""
    work, soil, _ = scratch
    nothing = _Resultant(splat(0.0), splat(0.0))
    sums = nothing, nothing
    for layer in range(len(ground.kinds) - 1, -1, -1):
        nodes = max(floor, ground.ends[layer]), ground.ends[layer + 1]
        if nodes[0] >= nodes[1]:
            break
        faces = _faces(mesh, ground, soil, layer, pit, table, at)
        compliance = get(soil, _COMPLIANCE, layer)
        if ground.kinds[layer] == SAND:  # Each call becomes a loop with no branch.
            sums = _load_buried_layer(mesh, ground, faces, True, compliance, nodes, work, sums)
        else:
            sums = _load_buried_layer(mesh, ground, faces, False, compliance, nodes, work, sums)
    put(work, SPRING_ABOVE, floor, 0.0)
    put(work, YIELD_ABOVE, floor, _NEVER)
    put(work, YIELD_BELOW, len(mesh.depths) - 1, _NEVER)
    return sums


@subroutine
def load_stage(
    mesh: Mesh, ground: Ground, floor: int, acting: int, table: Floats, at: int, scratch: Scratch
) -> tuple[Lanes, Mask]:
    """Fill in the loads and yield points for a floor at that node, under `acting` levels.

    Returns the stage's embedment factor, and where the wall can be in equilibrium. Both compare
    moments for two rigid rotations: about the floor, and about the lowest strut (or the toe).
    """
    work, soil, _ = scratch
    dug = mesh.depths[floor]
    pit = dug, _weight_above(mesh, ground, soil, floor)
    free_load, free_moment = _load_free_length(mesh, ground, floor, pit, table, at, scratch)
    buried = _load_buried_length(mesh, ground, floor, pit, table, at, scratch)
    (thrust, thrust_moment), (hold, hold_moment) = buried

    # The moments about the pivot of the pressures above the floor that lie on its forward side.
    first = mesh.strut_nodes[acting - 1] if acting else 0
    pivot, sense = (mesh.depths[first], 1.0) if acting else (mesh.depths[-1], -1.0)
    driving = resisting = splat(0.0)
    for element in range(first, floor):
        half = 0.5 * of(mesh.gaps, element + 1)
        for side in range(2):
            arm = sense * (of(mesh.depths, element + side) - pivot)
            driving += get(work, LOAD_ABOVE if side else LOAD_BELOW, element + side) * arm
            if ground.inside != ABSENT:
                middle = of(mesh.depths, element) + (0.5 + side) * half
                resisting += _pit_water(ground, middle, table, at) * (half * arm)

    shift = dug - pivot
    thrust_about_pivot = sense * (thrust_moment + shift * thrust)
    hold_about_pivot = sense * (hold_moment + shift * hold)
    driving += resisting + thrust_about_pivot
    factor = minimum(
        _embedment_factor(hold_moment, thrust_moment),
        _embedment_factor(resisting + hold_about_pivot, driving),
    )
    floor_margin = hold_moment - thrust_moment - free_moment
    pivot_margin = hold_about_pivot - thrust_about_pivot - sense * (free_moment + shift * free_load)
    stands = floor_margin >= _EQUILIBRIUM_MARGIN * thrust_moment
    return factor, stands & (pivot_margin >= _EQUILIBRIUM_MARGIN * driving)
