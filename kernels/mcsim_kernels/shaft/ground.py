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


@inline
def _pressure(face: _Face, x: float, drained: bool) -> tuple[Lanes, Lanes]:
    """The limiting pressure, and the pressure at `least_ratio`; both with the water's."""
    stress = face.total + face.weight * x
    limit = face.cohesion + face.cohesion_slope * x
    if drained:
        pore = maximum(0.0, face.pore + face.pore_slope * x)
        stress = maximum(0.0, stress - pore)
        least = face.least_ratio * stress + pore
        return maximum(least, face.ratio * stress + (limit + pore)), least
    least = face.least_ratio * stress
    return maximum(least, face.ratio * stress + limit), least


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


@subroutine
def load_stage(
    mesh: Mesh, ground: Ground, floor: int, acting: int, table: Floats, at: int, scratch: Scratch
) -> tuple[Lanes, Mask]:
    """Fill in the loads and yield points for a floor at that node, under `acting` levels.

    Returns the stage's embedment factor, and where the wall can be in equilibrium. Both compare
    moments for two rigid rotations: about the floor, and about the lowest strut (or the toe).
    """
    work, soil, _ = scratch
    dug, dug_weight = mesh.depths[floor], _weight_above(mesh, ground, soil, floor)
    pivot = mesh.depths[mesh.strut_nodes[acting - 1]] if acting else mesh.depths[-1]
    sense = 1.0 if acting else -1.0
    flooded = ground.inside != ABSENT
    pit_level = _given_or(splat(0.0), table, ground.inside, at)
    # Sums over the free length: the net load, its moment about the floor, and the moments about
    # the pivot of those pressures that lie on its forward side.
    free_load = free_moment = driving = resisting = splat(0.0)
    # Sums over the buried length: forces, and their moments about the floor.
    thrust = thrust_moment = hold = hold_moment = splat(0.0)
    for layer in range(len(ground.kinds)):
        behind, front = _faces(mesh, ground, soil, layer, (dug, dug_weight), table, at)
        first, last = ground.ends[layer], ground.ends[layer + 1]
        top, drained = mesh.depths[first], ground.kinds[layer] == SAND
        for element in range(first, min(last, floor)):
            half = 0.5 * of(mesh.gaps, element + 1)
            for side in range(2):
                middle = of(mesh.depths, element) + (0.5 + side) * half
                depth = of(mesh.depths, element + side)
                arm = max(sense * (depth - pivot), 0.0)
                net = _pressure(behind, middle - top, drained)[0] * half
                if flooded:
                    water = (ground.water_weight * half) * maximum(0.0, middle - pit_level)
                    net = maximum(0.0, net - water)
                    resisting += water * arm
                put(work, LOAD_ABOVE if side else LOAD_BELOW, element + side, net)
                free_load += net
                free_moment += net * (depth - dug)
                driving += net * arm
        compliance = get(soil, _COMPLIANCE, layer)
        for element in range(max(first, floor), last):
            half = 0.5 * of(mesh.gaps, element + 1)
            for side in range(2):
                x = of(mesh.depths, element) - top + (0.5 + side) * half
                passive, rest = _pressure(front, x, drained)
                back = maximum(rest, _pressure(behind, x, drained)[0])
                node = element + side
                put(work, LOAD_ABOVE if side else LOAD_BELOW, node, (back - rest) * half)
                put(work, YIELD_ABOVE if side else YIELD_BELOW, node, (passive - rest) * compliance)
                lever = half * (of(mesh.depths, node) - dug)
                thrust += back * half
                thrust_moment += back * lever
                hold += passive * half
                hold_moment += passive * lever
    put(work, SPRING_ABOVE, floor, 0.0)
    put(work, YIELD_ABOVE, floor, _NEVER)
    put(work, YIELD_BELOW, len(mesh.depths) - 1, _NEVER)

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
