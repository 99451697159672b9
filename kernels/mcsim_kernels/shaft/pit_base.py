"""Heave, boiling and uplift of the pit's base. Units: kN, m, kPa."""

from typing import NamedTuple

from mcsim_kernels.jit import inline, kernel, subroutine
from mcsim_kernels.shaft import soil
from mcsim_kernels.shaft.mesh import ABSENT, at_least, lesser
from mcsim_kernels.shaft.soil import Ground
from mcsim_kernels.simd.elementary import sincos
from mcsim_kernels.simd.lanes import Floats, Integers, Lanes, clip, maximum, minimum, where
from mcsim_kernels.simd.narrow_lanes import WIDTH, load, splat, store

FACTOR_CAP = 100.0


class PitBase(NamedTuple):
    """All m layers, those under the toe too, and what is checked in each stage."""

    bounds: Floats  # (m + 1,): the depths of the layers' tops, then infinity
    sources: Integers  # (m, 11), as in `Ground`
    kinds: Integers  # (m,)
    toe: float
    reach: float  # How far under a floor the ground resists heave.
    floors: Floats  # (stages,)
    bearing_factors: Floats  # (stages,): Nc, or 0 where heave is not checked
    boiling_layers: Integers  # (stages,): the sand at the toe, or ABSENT where it cannot boil
    first_response: int  # The row of `heave_factor`. That of `boiling_factor` follows it.
    first_limit_state: int  # The same for `heave` and `boiling`.
    system: int


@inline
def _factor(resisting: Lanes, driving: Lanes) -> Lanes:
    return where(driving <= 0.0, FACTOR_CAP, minimum(FACTOR_CAP, resisting / driving))


@inline
def _input(base: PitBase, layer: int, column: int, table: Floats, at: int) -> Lanes:
    return at_least(0.0, table, base.sources[layer, column], at)


@inline
def _weight_between(base: PitBase, top: float, bottom: float, table: Floats, at: int) -> Lanes:
    weight = splat(0.0)
    for layer in range(len(base.kinds)):
        thickness = min(bottom, base.bounds[layer + 1]) - max(top, base.bounds[layer])
        if thickness > 0.0:
            weight += thickness * _input(base, layer, soil.WEIGHT, table, at)
    return weight


@inline
def _positive_mean(first: Lanes, last: Lanes) -> Lanes:
    """The mean of max(0, s), where s is a line between these two values."""
    positive, whole = maximum(0.0, first) + maximum(0.0, last), abs(first) + abs(last)
    return where(whole == 0.0, 0.0, 0.5 * positive * (positive / whole))


@subroutine
def _mean_strength(
    base: PitBase, ground: Ground, dug: float, flood: Lanes, table: Floats, at: int
) -> Lanes:
    """The mean of c + s tan φ down to `reach` under the floor, for the effective stress s."""
    total, upper = splat(0.0), flood  # `upper` and `lower` are total vertical stresses.
    for layer in range(len(base.kinds)):
        start, end = base.bounds[layer] - dug, base.bounds[layer + 1] - dug  # Under the floor.
        top, bottom = max(0.0, start), min(base.reach, end)
        if top >= bottom:
            continue
        sources, weight = base.sources[layer], _input(base, layer, soil.WEIGHT, table, at)
        lower = upper + weight * (bottom - top)
        stress_area = 0.5 * (upper + lower) * (bottom - top)
        if base.kinds[layer] == soil.SAND:
            given = _input(base, layer, soil.WATER, table, at)
            _, front_level, gradient = soil.water_levels(ground, given, dug, base.toe, table, at)
            level, pore_slope = front_level - dug, ground.water_weight * (1.0 + gradient)
            wet = clip(level, top, bottom)  # The effective stress is a line on each side of this.
            at_wet = upper + weight * (wet - top)
            stress_area = 0.5 * (upper + at_wet) * (wet - top) + (bottom - wet) * _positive_mean(
                at_wet - pore_slope * (wet - level), lower - pore_slope * (bottom - level)
            )
        gained = _input(base, layer, soil.GRADIENT, table, at) * (0.5 * (top + bottom) - start)
        sine, cosine = sincos(soil.friction_angle(sources, table, at))
        total += (soil.top_cohesion(sources, table, at) + gained) * (bottom - top)
        total += stress_area * sine / cosine
        upper = lower
    return total / base.reach


@subroutine
def _boiling_factor(
    base: PitBase, ground: Ground, stage: int, flood: Lanes, table: Floats, at: int
) -> Lanes:
    """The least of a stage's factors against boiling and uplift."""
    dug, factor = base.floors[stage], splat(FACTOR_CAP)
    if base.boiling_layers[stage] != ABSENT:
        given = _input(base, base.boiling_layers[stage], soil.WATER, table, at)
        level, front_level, _ = soil.water_levels(ground, given, dug, base.toe, table, at)
        pore = ground.water_weight * (base.toe - front_level)
        stress = maximum(0.0, flood + _weight_between(base, dug, base.toe, table, at) - pore)
        factor = _factor(2.0 * stress, ground.water_weight * (front_level - level))
    cover = flood
    for layer in range(1, len(base.kinds)):
        top = base.bounds[layer]
        if top <= dug:
            continue
        thickness = top - max(dug, base.bounds[layer - 1])
        cover += thickness * _input(base, layer - 1, soil.WEIGHT, table, at)
        if base.kinds[layer] == soil.SAND and base.kinds[layer - 1] != soil.SAND:
            level = minimum(base.toe, _input(base, layer, soil.WATER, table, at))
            factor = lesser(factor, _factor(cover, ground.water_weight * (top - level)))
    return factor


@kernel
def check_base(base: PitBase, ground: Ground, table: Floats, count: int) -> None:
    """The base's two factors and limit states in `count` columns, whose `system` it then lowers.

    The floor is at H, W is the weight of the soil above a depth, and f is the pit's free water.
    Water of unit weight w stands at z_b behind the wall, and at z_f in front.

        heave    Nc τ / (q + W(H) - f(H)), for the mean strength τ under the floor
        boiling  2 s / (w (z_f - z_b)), for the effective stress s in front of the toe
        uplift   (W(d) - W(H) + f(H)) / (w (d - z_b)), for sand under clay from the depth d

    `heave_factor` is the least of the first over the stages, and `boiling_factor` of the others.
    """
    for at in range(0, count, WIDTH):
        heave = boiling = splat(FACTOR_CAP)
        for stage in range(len(base.floors)):
            dug = base.floors[stage]
            flood = soil.pit_water(ground, dug, table, at)
            if base.bearing_factors[stage]:
                strength = _mean_strength(base, ground, dug, flood, table, at)
                pressure = at_least(0.0, table, ground.surcharge, at) - flood
                pressure += _weight_between(base, 0.0, dug, table, at)
                heave = lesser(heave, _factor(base.bearing_factors[stage] * strength, pressure))
            if ground.water_weight:
                boiling = lesser(boiling, _boiling_factor(base, ground, stage, flood, table, at))
        for offset, factor in ((0, heave), (1, boiling)):
            store(table, base.first_response + offset, at, factor)
            store(table, base.first_limit_state + offset, at, factor - 1.0)
        system = lesser(load(table, base.system, at), lesser(heave, boiling) - 1.0)
        store(table, base.system, at, system)
