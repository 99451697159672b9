"""A pile's stiffness and capacity, from the layers that it passes through. Units: kN, m, kPa."""

from typing import NamedTuple

from mcsim_kernels.jit import inline
from mcsim_kernels.simd.lanes import Floats, Integers, Lanes, maximum, minimum, where
from mcsim_kernels.simd.narrow_lanes import read, splat

FROM_FORMULA = 2**62  # In place of a source, for an input that the study leaves out.


class Ground(NamedTuple):
    """The layers that a pile meets, with an item for each. Integers are sources: see `read`."""

    n_values: Integers
    skin_frictions: Integers
    friction_per_n: Floats
    friction_cap: Floats
    shaft_areas: Floats
    lateral_weights: Floats  # k_h0 = sum of weight N
    axial_per_area: float  # K_v0 = this * sum of shaft area N
    tip_per_n: Floats  # q_d / N_s for the bearing stratum of the last layer, the last two, ...
    greatest_tip_n: float
    tip_area: float
    head_factor: float
    diameter: float
    kh0: int
    kv0: int
    tip_resistance: int
    capacity: int
    factors: Integers  # (3, footings): vertical, lateral and capacity


class Bed(NamedTuple):
    """What `scoured_properties` needs in place of the lengths that `Ground` has folded in."""

    scour: int  # A source.
    depths: Floats  # (layers + 1,) of the layers' tops and the piles' tips, below the heads
    lateral_depth: float  # z, below the bed
    lateral_per_n: float  # k_h0 / mean N
    perimeter: float
    tip_per_length: float  # q_d / (N_s L_s), short of its cap


@inline
def positive(table: Floats, source: int, at: int) -> Lanes:
    return maximum(read(table, source, at), 0.0)


@inline
def _given(table: Floats, source: int, at: int, formula: Lanes) -> Lanes:
    return formula if source == FROM_FORMULA else positive(table, source, at)


@inline
def pile_properties(ground: Ground, table: Floats, at: int) -> tuple[Lanes, Lanes, Lanes]:
    """r k_h0, K_v0 and R_u of one pile."""
    lateral, axial, friction, n = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
    for j in range(len(ground.n_values)):
        n = positive(table, ground.n_values[j], at)
        lateral += ground.lateral_weights[j] * n
        axial += ground.shaft_areas[j] * n
        rule = minimum(ground.friction_per_n[j] * n, ground.friction_cap[j])
        friction += ground.shaft_areas[j] * _given(table, ground.skin_frictions[j], at, rule)
    weakest = minimum(n, ground.greatest_tip_n)
    tip = ground.tip_per_n[0] * weakest
    for above in range(1, len(ground.tip_per_n)):
        weakest = minimum(weakest, positive(table, ground.n_values[-1 - above], at))
        tip = maximum(tip, ground.tip_per_n[above] * weakest)
    tip = _given(table, ground.tip_resistance, at, tip)
    return (
        ground.head_factor * _given(table, ground.kh0, at, lateral),
        _given(table, ground.kv0, at, ground.axial_per_area * axial),
        _given(table, ground.capacity, at, tip * ground.tip_area + friction),
    )


@inline
def scoured_properties(
    ground: Ground, bed: Bed, scour: Lanes, table: Floats, at: int
) -> tuple[Lanes, Lanes, Lanes]:
    """As `pile_properties`, without the top `scour` of the ground. All are 0 if none is left."""
    tips = bed.depths[-1]
    reach = minimum(scour + bed.lateral_depth, tips)
    lateral, axial, friction, n = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
    for j in range(len(ground.n_values)):
        n = positive(table, ground.n_values[j], at)
        top, bottom = maximum(scour, bed.depths[j]), bed.depths[j + 1]
        area = bed.perimeter * maximum(bottom - top, 0.0)
        lateral += maximum(minimum(reach, bottom) - top, 0.0) * n
        axial += area * n
        rule = minimum(ground.friction_per_n[j] * n, ground.friction_cap[j])
        friction += area * _given(table, ground.skin_frictions[j], at, rule)
    lateral *= bed.lateral_per_n / (reach - scour)
    weakest, most = minimum(n, ground.greatest_tip_n), bed.tip_per_length * (tips - scour)
    tip = minimum(most, ground.tip_per_n[0]) * weakest
    for above in range(1, len(ground.tip_per_n)):
        weakest = minimum(weakest, positive(table, ground.n_values[-1 - above], at))
        tip = maximum(tip, minimum(most, ground.tip_per_n[above]) * weakest)
    tip = _given(table, ground.tip_resistance, at, tip)
    embedded = scour < reach
    return (
        where(embedded, ground.head_factor * _given(table, ground.kh0, at, lateral), 0.0),
        where(embedded, _given(table, ground.kv0, at, ground.axial_per_area * axial), 0.0),
        where(embedded, _given(table, ground.capacity, at, tip * ground.tip_area + friction), 0.0),
    )
