"""Capacity, displacements and cost of a tower's caisson.

Suzuki, "Reliability-based design of caisson foundation for transmission line tower".
"""

import math
from typing import NamedTuple

from mcsim_kernels.jit import inline, kernel
from mcsim_kernels.simd import lanes
from mcsim_kernels.simd.elementary import expm1_moderate, log_positive, sincos, tan
from mcsim_kernels.simd.lanes import WIDTH, Floats, Integers, Lanes, maximum, minimum, sqrt, where

# Columns of a soil's row of sources. Cohesion and modulus are each a product of two inputs, the
# second of which is the blow count or 1.
UNIT_WEIGHT, COHESION, COHESION_TIMES, MODULUS, MODULUS_TIMES, FRICTION, FRICTION_FORM = range(7)
# What the FRICTION input holds.
DEGREES, BLOW_COUNT, TANGENT = range(3)
# Columns of a layer's geometry: its length along the shaft, and its share of each spring for a
# unit modulus.
LENGTH, VERTICAL_SPRING, HORIZONTAL_SPRING = range(3)

STEEPEST_FRICTION = 60.0
DISPLACEMENT_CAP = 1.0
_SAFETY_FACTOR_CAP = 1000.0
_RADIAN = math.pi / 180
# Sums over the layers. _STRESS starts at the surcharge, and the others at 0.
_ADHESION, _FRICTION, _KV, _KH, _STRESS, _SUMS = range(6)
_TILE = 256  # trials
_TILE_SUMS = _TILE // WIDTH * _SUMS
# Lambert's continued fraction for tan x, cut where it is within 1e-14 up to 60 degrees: x
# times a ratio of polynomials in x^2.
_TAN_ABOVE = (34459425.0, -4729725.0, 135135.0, -990.0, 1.0)
_TAN_BELOW = (34459425.0, -16216200.0, 945945.0, -13860.0, 45.0)


class Shape(NamedTuple):
    """The caisson's constants, which depend on no variable, in m and money."""

    uplift: bool
    concrete_volume: float
    bell_ring_area: float
    bell_diameter: float
    base_spring: float  # For a unit modulus.
    slope_factor: float  # On the capacity in uplift, or on the base's in compression.
    tilt_loss: float  # The percentage of uplift capacity lost for a unit horizontal ratio.
    cohesion_shape: float
    weight_shape: float
    fixed_bearing: bool
    bearing_factors: tuple[float, float, float]
    vertical_limit: float
    horizontal_limit: float
    cost: float
    damaged_cost: float
    collapsed_cost: float


class Rows(NamedTuple):
    """Where the inputs are read and the results go."""

    surcharge: int
    concrete_unit_weight: int
    earth_pressure: int
    load: int
    horizontal_ratio: int
    has_horizontal_capacity: bool
    horizontal_capacity: int
    model_error: int
    vertical_spring_factor: int
    horizontal_spring_factor: int
    first_response: int
    first_margin: int
    first_hidden: int  # Three limit states written as loads, then the flag for a cap.


@inline
def _positive(table: Floats, source: int, at: int) -> Lanes:
    return maximum(0.0, lanes.read(table, source, at))


@inline
def _product(soils: Integers, soil: int, column: int, table: Floats, at: int) -> Lanes:
    return _positive(table, soils[soil, column], at) * _positive(table, soils[soil, column + 1], at)


@inline
def _friction_angle(soils: Integers, soil: int, table: Floats, at: int) -> Lanes:
    """In radians."""
    value = _positive(table, soils[soil, FRICTION], at)
    if soils[soil, FRICTION_FORM] == BLOW_COUNT:
        value = sqrt(20.0 * value) + 15.0
    return minimum(STEEPEST_FRICTION, value) * _RADIAN


@inline
def _tangent(angle: Lanes) -> Lanes:
    squared = angle * angle
    return angle * lanes.polynomial(squared, _TAN_ABOVE) / lanes.polynomial(squared, _TAN_BELOW)


@inline
def _bearing_factors(angle: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Terzaghi's Nc, Meyerhof's form of Ngamma, and Nq - 1, which keeps its digits near 0."""
    sine, cosine = sincos(angle)
    tangent = sine / cosine
    excess = (expm1_moderate((1.5 * math.pi - angle) * tangent) + sine) / (1.0 - sine)
    nc = where(angle < 1e-100, 1.5 * math.pi + 1.0, excess / tangent)
    return nc, excess * tan(1.4 * angle), excess


@inline
def _base_resistance(shape: Shape, soils: Integers, stress: Lanes, table: Floats, at: int) -> Lanes:
    base = len(soils) - 1
    if shape.fixed_bearing:
        given_nc, given_ngamma, given_nq = shape.bearing_factors
        nc, ngamma = lanes.splat(given_nc), lanes.splat(given_ngamma)
        excess = lanes.splat(given_nq - 1.0)
    else:
        nc, ngamma, excess = _bearing_factors(_friction_angle(soils, base, table, at))
    weight = _positive(table, soils[base, UNIT_WEIGHT], at) * shape.bell_diameter
    pressure = shape.cohesion_shape * _product(soils, base, COHESION, table, at) * nc
    pressure += shape.weight_shape * weight * ngamma + stress * excess
    return pressure * (shape.slope_factor * math.pi / 4 * shape.bell_diameter**2)


@inline
def _safety_factor(resistance: Lanes, load: Lanes) -> Lanes:
    return where(load == 0.0, _SAFETY_FACTOR_CAP, minimum(_SAFETY_FACTOR_CAP, resistance / load))


@inline
def _displacement(secant_force: Lanes, stiffness: Lanes) -> Lanes:
    moved = minimum(DISPLACEMENT_CAP, secant_force / where(stiffness <= 0.0, 0.0, stiffness))
    return where(secant_force == 0.0, 0.0, moved)


@inline
def _load_margin(capacity: Lanes, elastic_load: Lanes, load: Lanes) -> Lanes:
    """The load that moves the caisson to its limit, less the load on it.

    `elastic_load` would do so if the spring stayed linear. It and `load` are not clipped, so
    that a search still finds a slope where either is negative.
    """
    carried = -capacity * expm1_moderate(-lanes.clip(elastic_load * (1.0 / capacity), 0.0, 100.0))
    carried = where((elastic_load < 0.0) & (load > 0.0), elastic_load, carried)
    unloaded = (load == 0.0) & (carried == 0.0)
    return where(capacity == 0.0, -abs(load), where(unloaded, capacity, carried - load))


@inline
def _sum_layers(
    rows: Rows,
    layers: Floats,
    soils: Integers,
    table: Floats,
    start: int,
    stop: int,
    sums: lanes.Stack,
) -> None:
    """Fill _SUMS values for each vector of trials, from the layers along the shaft."""
    for at in range(start, stop, WIDTH):
        own = (at - start) // WIDTH * _SUMS
        sums[own + _STRESS] = _positive(table, rows.surcharge, at)
        for index in range(_STRESS):
            sums[own + index] = lanes.splat(0.0)
    for j in range(len(layers)):
        length, form, friction = layers[j, LENGTH], soils[j, FRICTION_FORM], soils[j, FRICTION]
        for at in range(start, stop, WIDTH):
            own = (at - start) // WIDTH * _SUMS
            if form == TANGENT:
                tangent = lanes.read(table, friction, at)
            else:
                tangent = _tangent(_friction_angle(soils, j, table, at))
            weight = _positive(table, soils[j, UNIT_WEIGHT], at) * length
            modulus = _product(soils, j, MODULUS, table, at)
            sums[own + _ADHESION] += length * _product(soils, j, COHESION, table, at)
            sums[own + _FRICTION] += length * (sums[own + _STRESS] + 0.5 * weight) * tangent
            sums[own + _STRESS] += weight
            sums[own + _KV] += layers[j, VERTICAL_SPRING] * modulus
            sums[own + _KH] += layers[j, HORIZONTAL_SPRING] * modulus


@inline
def _store_capacity(
    shape: Shape, rows: Rows, soils: Integers, table: Floats, at: int, sums: lanes.Stack, own: int
) -> None:
    """Store the capacity and the code's factors, and turn the sums _KV and _KH into springs."""
    adhesion, friction, stress = sums[own + _ADHESION], sums[own + _FRICTION], sums[own + _STRESS]
    perimeter = math.pi * shape.bell_diameter
    side = perimeter * (adhesion + _positive(table, rows.earth_pressure, at) * friction)
    weight = _positive(table, rows.concrete_unit_weight, at) * shape.concrete_volume
    weight += shape.bell_ring_area * stress
    load, ratio = _positive(table, rows.load, at), abs(lanes.read(table, rows.horizontal_ratio, at))
    # A negative spring is clipped later, when `_load_margin` has seen it.
    kv = lanes.read(table, rows.vertical_spring_factor, at) * sums[own + _KV]
    if shape.uplift:
        loss = maximum(0.0, 0.03124 + shape.tilt_loss * minimum(1.0, ratio))
        nominal = (weight + side) * shape.slope_factor * (1.0 - 0.01 * loss)
        code = _safety_factor(perimeter / 1.5 * (adhesion + 0.5 * friction) + weight, load)
    else:
        bearing = _base_resistance(shape, soils, stress, table, at)
        nominal = bearing + side
        code = _safety_factor(bearing, load + weight)
        base_modulus = _product(soils, len(soils) - 1, MODULUS, table, at)
        kv = maximum(0.0, kv) + shape.base_spring * base_modulus
    lateral = ratio * nominal
    if rows.has_horizontal_capacity:
        lateral = _positive(table, rows.horizontal_capacity, at)
    sums[own + _KV] = kv
    sums[own + _KH] *= lanes.read(table, rows.horizontal_spring_factor, at)
    lanes.store(table, rows.first_response, at, _positive(table, rows.model_error, at) * nominal)
    lanes.store(table, rows.first_response + 5, at, code)
    lanes.store(table, rows.first_response + 6, at, _safety_factor(lateral, 1.5 * ratio * load))


@inline
def _store_displacements(
    shape: Shape, rows: Rows, table: Floats, at: int, kv: Lanes, kh: Lanes
) -> None:
    """Store the displacements, the costs and the limit states."""
    capacity = lanes.read(table, rows.first_response, at)
    load, ratio = _positive(table, rows.load, at), abs(lanes.read(table, rows.horizontal_ratio, at))
    collapsed = load >= capacity
    # -R ln(1 - P/R), corrected for the rounding of 1 - P/R as log1p is.
    used = load / capacity
    left = where(collapsed, 1.0, 1.0 - used)
    secant = capacity * ((used - (1.0 - left)) - log_positive(left))
    dv = where(collapsed, DISPLACEMENT_CAP, _displacement(secant, kv))
    dh = where(collapsed, DISPLACEMENT_CAP, _displacement(ratio * secant, kh))
    gv, gh = shape.vertical_limit - dv, shape.horizontal_limit - dh
    damage = minimum(gh * (1.0 / shape.horizontal_limit), gv * (1.0 / shape.vertical_limit))
    damage = where(gh != gh, gh, damage)
    cost = where(damage > 0.0, shape.cost, shape.damaged_cost)
    capped = ~collapsed & (maximum(dv, dh) >= DISPLACEMENT_CAP)
    lanes.store(table, rows.first_response + 1, at, dv)
    lanes.store(table, rows.first_response + 2, at, dh)
    lanes.store(table, rows.first_response + 3, at, shape.cost)
    lanes.store(table, rows.first_response + 4, at, where(collapsed, shape.collapsed_cost, cost))
    lanes.store(table, rows.first_margin, at, capacity - load)
    lanes.store(table, rows.first_margin + 1, at, gv)
    lanes.store(table, rows.first_margin + 2, at, gh)
    lanes.store(table, rows.first_margin + 3, at, damage)
    lanes.store(table, rows.first_hidden + 3, at, where(capped, 1.0, 0.0))


@inline
def _store_load_margins(
    shape: Shape, rows: Rows, table: Floats, at: int, kv: Lanes, kh: Lanes
) -> None:
    """Store the displacements' limit states as load margins, which have no plateau at collapse."""
    capacity, load = lanes.read(table, rows.first_response, at), lanes.read(table, rows.load, at)
    ratio = abs(lanes.read(table, rows.horizontal_ratio, at))
    sideways = where(ratio == 0.0, math.inf, kh * shape.horizontal_limit / ratio)
    vertical = _load_margin(capacity, kv * shape.vertical_limit, load)
    horizontal = _load_margin(capacity, sideways, load)
    lanes.store(table, rows.first_hidden, at, vertical)
    lanes.store(table, rows.first_hidden + 1, at, horizontal)
    lanes.store(table, rows.first_hidden + 2, at, minimum(vertical, horizontal))


@kernel
def evaluate_caisson(
    shape_fields: tuple,
    row_fields: tuple,
    layers: Floats,
    soils: Integers,
    table: Floats,
    count: int,
    for_search: bool,
) -> None:
    """The seven responses and four limit states (kN, m, money), in `count` columns.

    The side resists T = pi B' sum l (c + K sigma tan phi). The capacity R is M (W + T), reduced
    for slope and tilt, in uplift, and M (Q + T) in compression. A force F = P or theta P on a
    spring k moves the head by -(F/P) (R/k) ln(1 - P/R). `layers` is (n, 3) for the layers along
    the shaft, and `soils` (n + 1, 7), with the base last. The Shape and Rows come as plain tuples,
    which Numba takes from Python sooner.
    """
    shape, rows, sums = Shape(*shape_fields), Rows(*row_fields), lanes.stack(_TILE_SUMS)
    for start in range(0, count, _TILE):
        stop = min(start + _TILE, count)
        # Short loops overlap better in the processor than one long one.
        _sum_layers(rows, layers, soils, table, start, stop, sums)
        for at in range(start, stop, WIDTH):
            _store_capacity(shape, rows, soils, table, at, sums, (at - start) // WIDTH * _SUMS)
        for at in range(start, stop, WIDTH):
            own = (at - start) // WIDTH * _SUMS
            _store_displacements(shape, rows, table, at, sums[own + _KV], sums[own + _KH])
        for at in range(start, stop if for_search else start, WIDTH):
            own = (at - start) // WIDTH * _SUMS
            _store_load_margins(shape, rows, table, at, sums[own + _KV], sums[own + _KH])
