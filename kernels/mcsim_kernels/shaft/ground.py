"""Earth and water pressures on both faces of the wall, in kPa, with depths in m."""

from typing import NamedTuple

from mcsim_kernels.jit import inline, subroutine
from mcsim_kernels.shaft import soil as soils
from mcsim_kernels.shaft.mesh import (
    ABSENT,
    LOAD_ABOVE,
    LOAD_BELOW,
    SPRING_ABOVE,
    YIELD_ABOVE,
    YIELD_BELOW,
    Mesh,
    Scratch,
    at_least,
    get,
    of,
    put,
)
from mcsim_kernels.shaft.soil import Ground, pit_water, water_levels
from mcsim_kernels.simd import lanes
from mcsim_kernels.simd.lanes import Floats, Lanes, Mask, maximum, minimum, where
from mcsim_kernels.simd.narrow_lanes import splat

EMBEDMENT_CAP = 100.0
_NEVER = 1e300  # When a spring that is not there yields.
_EQUILIBRIUM_MARGIN = 1e-6  # Of the driving moment, so that a wall that passes can be solved.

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
) -> tuple[_Face, _Face, _Face]:
    """The stresses in a layer: behind the wall, in front, and in front were it to be active."""
    dug, dug_weight = pit
    top, toe = mesh.depths[ground.ends[layer]], mesh.depths[-1]
    level, front_level, gradient = water_levels(
        ground, get(soil, soils.WATER, layer), dug, toe, table, at
    )
    flood = pit_water(ground, dug, table, at)

    surcharge = at_least(0.0, table, ground.surcharge, at)
    cohesion, growth = get(soil, soils.COHESION, layer), get(soil, soils.GRADIENT, layer)
    kind, ka, root = (
        ground.kinds[layer],
        get(soil, soils.KA, layer),
        get(soil, soils.ROOT_KA, layer),
    )
    relief, relief_slope, least = 2.0 * root * cohesion, 2.0 * root * growth, 0.0
    if kind == soils.OTHER_CLAY:
        least = 0.3
    elif kind == soils.CLAY_WITH_KA:
        relief = relief_slope = splat(0.0)
    elif kind == soils.CLAY_BY_CONSISTENCY:
        # The coefficient is lower for the stress down to the floor than for the rest, so the
        # pressure is again the greater of two lines.
        full = ground.consistencies[layer, 0]
        least = max(full - ground.consistencies[layer, 1] * dug, ground.consistencies[layer, 2])
        ka, relief_slope = splat(full), splat(0.0)
        relief = (full - least) * (surcharge + dug_weight)

    overburden, weight = get(soil, soils.OVERBURDEN, layer), get(soil, soils.WEIGHT, layer)
    active, water = get(soil, soils.ACTIVE, layer), ground.water_weight * (1.0 - gradient)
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
    per_cohesion = 2.0 * passive * get(soil, soils.ROOT_KP, layer)
    front = _Face(
        total=overburden - dug_weight + flood,
        weight=weight,
        pore=water * (top - front_level),
        pore_slope=water,
        ratio=passive * get(soil, soils.KP, layer),
        cohesion=per_cohesion * cohesion,
        cohesion_slope=per_cohesion * growth,
        least_ratio=get(soil, soils.K0, layer),
    )
    active_front = _Face(
        total=front.total,
        weight=weight,
        pore=front.pore,
        pore_slope=water,
        ratio=ka,
        cohesion=-relief,
        cohesion_slope=-relief_slope,
        least_ratio=front.least_ratio,
    )
    return behind, front, active_front


@inline
def _weight_above(mesh: Mesh, ground: Ground, soil: Floats, node: int) -> Lanes:
    layer = 0
    while ground.ends[layer + 1] < node:
        layer += 1
    below_top = of(mesh.depths, node) - mesh.depths[ground.ends[layer]]
    return get(soil, soils.OVERBURDEN, layer) + get(soil, soils.WEIGHT, layer) * below_top


@inline
def _embedment_factor(resisting: Lanes, driving: Lanes) -> Lanes:
    return where(driving == 0.0, EMBEDMENT_CAP, minimum(EMBEDMENT_CAP, resisting / driving))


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
        drained = ground.kinds[layer] == soils.SAND
        for element in range(first, last):
            gap = of(mesh.gaps, element + 1)
            upper_x, lower_x = of(ground.middles, 2 * element), of(ground.middles, 2 * element + 1)
            if drained:
                upper, lower = _drained(behind, upper_x)[0], _drained(behind, lower_x)[0]
            else:
                upper, lower = _undrained(behind, upper_x)[0], _undrained(behind, lower_x)[0]
            if ground.inside != ABSENT:
                top = of(mesh.depths, first)
                upper = maximum(0.0, upper - pit_water(ground, top + upper_x, table, at))
                lower = maximum(0.0, lower - pit_water(ground, top + lower_x, table, at))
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
    faces: tuple[_Face, _Face, _Face],
    drained: bool,
    rest_raised: bool,
    layer: tuple[int, int, Lanes],
    work: Floats,
    below: tuple[_Resultant, _Resultant],
) -> tuple[_Resultant, _Resultant]:
    """Load a layer's buried length, and take the resultants of p_b and p_p up to its top.

    `layer` is its first and last nodes, and 1/k.
    """
    first, last, compliance = layer
    behind, front, active_front = faces
    (thrust, thrust_moment), (hold, hold_moment) = below
    for element in range(last - 1, first - 1, -1):
        gap = of(mesh.gaps, element + 1)
        for side in range(1, -1, -1):
            x = of(ground.middles, 2 * element + side)
            passive, rest = _drained(front, x) if drained else _undrained(front, x)
            if rest_raised:
                rest = (_drained(active_front, x) if drained else _undrained(active_front, x))[0]
                passive = maximum(rest, passive)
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
        first, last = max(floor, ground.ends[layer]), ground.ends[layer + 1]
        if first >= last:
            break
        faces = _faces(mesh, ground, soil, layer, pit, table, at)
        span = first, last, get(soil, soils.COMPLIANCE, layer)
        drained = ground.kinds[layer] == soils.SAND
        # Each call becomes a loop of its own, with no branch on a constant flag.
        if ground.rest_raised[layer]:
            sums = _load_buried_layer(mesh, ground, faces, drained, True, span, work, sums)
        elif drained:
            sums = _load_buried_layer(mesh, ground, faces, True, False, span, work, sums)
        else:
            sums = _load_buried_layer(mesh, ground, faces, False, False, span, work, sums)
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
                resisting += pit_water(ground, middle, table, at) * (half * arm)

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
