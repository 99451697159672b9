"""The layers' properties and the water levels, which the wall and the pit's base both use."""

import math
from typing import NamedTuple

from mcsim_kernels.jit import inline, subroutine
from mcsim_kernels.shaft.mesh import (
    ABSENT,
    GREATEST_SPRING,
    LEAST_STIFFNESS,
    SPRING_ABOVE,
    SPRING_BELOW,
    Mesh,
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
OVERBURDEN, ROOT_KA, ROOT_KP, COMPLIANCE = range(11, 15)
SOIL_ROWS = 15
# Which formula gives a layer's active pressure.
SAND, CLAY_WITH_KA, CLAY_BY_CONSISTENCY, OTHER_CLAY = range(4)

STEEPEST_FRICTION = 50.0


class Ground(NamedTuple):
    """The m layers along the wall. A lone integer is an input's source."""

    ends: Integers  # (m + 1,): the nodes at their boundaries
    middles: Floats  # The middle of each half element, as a depth below its layer's top
    sources: Integers  # (m, 11); ABSENT where a formula gives the value
    kinds: Integers  # (m,)
    rest_raised: Integers  # (m,): 1 where the pressure at rest is kept up to the active pressure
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


@inline
def friction_angle(sources: Integers, table: Floats, at: int) -> Lanes:
    """A layer's φ in radians, as given or from its blow count."""
    blows = _given_or(splat(0.0), table, sources[BLOWS], at)
    angle = _given_or(minimum(45.0, 15.0 + sqrt(15.0 * blows)), table, sources[FRICTION], at)
    return minimum(STEEPEST_FRICTION, angle) * (math.pi / 180)


@inline
def top_cohesion(sources: Integers, table: Floats, at: int) -> Lanes:
    """A layer's c at its top in kPa, as given or from its blow count."""
    blows = _given_or(splat(0.0), table, sources[BLOWS], at)
    return _given_or(6.25 * blows, table, sources[COHESION], at)


@inline
def pit_water(ground: Ground, depth: float, table: Floats, at: int) -> Lanes:
    """The pressure of the water that stands in the pit, if it is flooded."""
    if ground.inside == ABSENT:
        return splat(0.0)
    return ground.water_weight * maximum(0.0, depth - at_least(0.0, table, ground.inside, at))


@inline
def water_levels(
    ground: Ground, given: Lanes, dug: float, toe: float, table: Floats, at: int
) -> tuple[Lanes, Lanes, Lanes]:
    """For a layer's `given` level: its levels behind the wall and in front, and the gradient i."""
    level = minimum(toe, given)
    front_level = lanes.clip(dug + at_least(0.0, table, ground.drawdown, at), level, toe)
    if ground.inside != ABSENT:
        front_level = minimum(toe, at_least(0.0, table, ground.inside, at))
    gradient = splat(0.0)
    if ground.seepage:
        path = (toe - level) + (toe - front_level)
        gradient = where(path == 0.0, 0.0, (front_level - level) / path)
    return level, front_level, gradient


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
        angle = friction_angle(sources, table, at)
        sine, cosine = sincos(angle)
        wall_sine, wall_cosine = sincos(ground.wall_friction_ratio * angle)
        wedge = cosine / (1.0 - sqrt((sine + cosine * wall_sine / wall_cosine) * sine))
        ka = _given_or((1.0 - sine) / (1.0 + sine), table, sources[KA], at)
        kp = _given_or(wedge * wedge, table, sources[KP], at)
        put(soil, KA, layer, ka)
        put(soil, KP, layer, kp)
        put(soil, ROOT_KA, layer, sqrt(ka))
        put(soil, ROOT_KP, layer, sqrt(kp))
        put(soil, K0, layer, _given_or(1.0 - sine, table, sources[K0], at))
        put(soil, COHESION, layer, top_cohesion(sources, table, at))
        put(soil, OVERBURDEN, layer, overburden)
        first, last = ground.ends[layer], ground.ends[layer + 1]
        overburden += get(soil, WEIGHT, layer) * (mesh.depths[last] - mesh.depths[first])

        modulus = _given_or(673.0 * get(soil, BLOWS, layer), table, sources[MODULUS], at)
        modulus *= at_least(0.0, table, ground.subgrade, at)
        raised |= modulus < LEAST_STIFFNESS
        modulus = lanes.clip(modulus, LEAST_STIFFNESS, GREATEST_SPRING)
        put(soil, COMPLIANCE, layer, 1.0 / modulus)
        for node in range(first, last):
            spring = modulus * (0.5 * of(mesh.gaps, node + 1))
            put(work, SPRING_BELOW, node, spring)
            put(work, SPRING_ABOVE, node + 1, spring)
    return raised
