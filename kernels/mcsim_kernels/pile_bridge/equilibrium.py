"""Newton's method for footings on nonlinear pile springs. Units: kN, m, radians.

A footing moves by (u, w, theta): right, down and clockwise. Footing f is unknowns 3f to 3f + 2.
"""

import math
from typing import NamedTuple

from mcsim_kernels.jit import inline
from mcsim_kernels.simd import lanes
from mcsim_kernels.simd.elimination import eliminate
from mcsim_kernels.simd.lanes import Floats, Lanes, Mask, Stack, copysign, maximum, minimum, where
from mcsim_kernels.simd.narrow_lanes import single_stack, splat, splat_mask, stack
from mcsim_kernels.simd.single import expm1_moderate, inverse_eighth_root

COLLAPSE_DISPLACEMENT = 1.0
_REFERENCE_DISPLACEMENT = 0.01  # At which the lateral subgrade reaction is stated.
_DIVERGED_DISPLACEMENT = 3.0
_TOLERANCE = 2e-6
_BEST_RATE = 0.003
_LEAST_TANGENT = 1e-9  # A share of the initial stiffness: saturated piles must leave a pivot.
_SERIES_REACH = 5.0  # In yield settlements. Over more, the series would magnify rounding.
_FIRST_RADIUS = 0.05
_SINGLE_CONTRAST = 1e3  # Beside a frame so much stiffer, single precision would lose the springs.
_SINGLE_STEPS, _PLAIN_STEPS, _NEWTON_STEPS, _MOST_STEPS = 3, 4, 25, 500


class Group(NamedTuple):
    """The piles under one footing."""

    positions: Floats  # (rows,) x of each row, rising
    weights: Floats  # (rows, 3): n, n x and n x^2, for the n piles in each row
    spacing: float  # Between rows, if it is even; else NaN.
    total: float
    bending_stiffness: float  # EI of one pile
    fixed_head: float  # 1 if fixed, 0 if pinned
    yield_settlement: float
    min_displacement: float


class Equations(NamedTuple):
    """R(d) = load - frame @ d. `beta` (at 1 cm) and `ultimate` (P_u) are by footing."""

    frame: Floats
    load: Stack
    beta: Stack
    ultimate: Stack


@inline
def softened(group: Group, beta_at_reference: Lanes, u: Lanes) -> Lanes:
    """Beta, which falls as |u|^(-1/8) beyond d_min."""
    reach = maximum(abs(u), group.min_displacement)
    return beta_at_reference * inverse_eighth_root(reach * (1.0 / _REFERENCE_DISPLACEMENT))


@inline
def lateral_springs(group: Group, beta: Lanes) -> tuple[Lanes, ...]:
    """K1, K2 and K4 of one pile (Chang)."""
    k4 = 2.0 * group.bending_stiffness * beta
    k2 = k4 * beta
    return (1.0 + group.fixed_head) * k2 * beta, group.fixed_head * k2, group.fixed_head * k4


@inline
def _decay(group: Group, settlement: Lanes) -> Lanes:
    return expm1_moderate(maximum(abs(settlement) * (-1.0 / group.yield_settlement), -50.0))


@inline
def mobilised(group: Group, settlement: Lanes) -> Lanes:
    """P / P_u = sign(s) (1 - exp(-|s| / d_y))."""
    return copysign(_decay(group, settlement), settlement)


@inline
def _extent(group: Group, size: int, d: Stack) -> Lanes:
    """The largest |u| or |settlement of a row|."""
    largest = lanes.splat_like(d[0], 0.0)
    for k in range(0, size, 3):
        first = abs(d[k + 1] + d[k + 2] * group.positions[0])
        last = abs(d[k + 1] + d[k + 2] * group.positions[-1])
        largest = maximum(largest, maximum(abs(d[k]), maximum(first, last)))
    return largest


@inline
def _add_row(
    sums: tuple[Lanes, ...], weights: Floats, row: int, decay: Lanes, sign: Lanes
) -> tuple[Lanes, ...]:
    """Add a row of piles to the sums of `_row_sums`. `decay` is exp(-|s| / d_y) - 1."""
    share, slope = copysign(decay, sign), maximum(1.0 + decay, _LEAST_TANGENT)
    n, nx, nxx = weights[row, 0], weights[row, 1], weights[row, 2]
    return (
        sums[0] + n * share,
        sums[1] + nx * share,
        sums[2] + n * slope,
        sums[3] + nx * slope,
        sums[4] + nxx * slope,
    )


@inline
def _row_sums(group: Group, w: Lanes, theta: Lanes, at_rest: bool) -> tuple[Lanes, ...]:
    """Sums over the piles of P / P_u times (1, x), and of exp(-|s| / d_y) times (1, x, x^2).

    Where evenly spaced rows all move one way, their exponentials form a geometric series.
    """
    zero, rows = lanes.splat_like(w, 0.0), len(group.positions)
    by_series = by_rows = zero, zero, zero, zero, zero
    if at_rest:
        for row in range(rows):
            by_rows = _add_row(by_rows, group.weights, row, zero, zero)
        return by_rows
    first, last = w + theta * group.positions[0], w + theta * group.positions[-1]
    in_series = (first * last >= 0.0) & (abs(last - first) < _SERIES_REACH * group.yield_settlement)
    in_series &= group.spacing > 0.0
    if lanes.any_lane(in_series):
        sign = first + last
        growth = where(
            in_series, theta * copysign(group.spacing / group.yield_settlement, -sign), 0.0
        )
        decay, ratio = _decay(group, first), expm1_moderate(growth)
        for row in range(rows):
            by_series = _add_row(by_series, group.weights, row, decay, sign)
            decay = decay * (1.0 + ratio) + ratio
        if lanes.all_lanes(in_series):
            return by_series
    for row in range(rows):
        settlement = w + theta * group.positions[row]
        by_rows = _add_row(by_rows, group.weights, row, _decay(group, settlement), settlement)
    return (
        where(in_series, by_series[0], by_rows[0]),
        where(in_series, by_series[1], by_rows[1]),
        where(in_series, by_series[2], by_rows[2]),
        where(in_series, by_series[3], by_rows[3]),
        where(in_series, by_series[4], by_rows[4]),
    )


@inline
def _add_footing(
    group: Group, eq: Equations, k: int, iteration: int, d: Stack, residual: Stack, jacobian: Stack
) -> None:
    """Subtract the resistance of the footing at unknown k from the residual; add its tangent."""
    beta, ultimate = eq.beta[k // 3], eq.ultimate[k // 3]
    u, w, theta, at_rest = d[k], d[k + 1], d[k + 2], iteration == 0
    k1, k2, k4 = lateral_springs(group, beta if at_rest else softened(group, beta, u))
    k1, k2, k4 = group.total * k1, group.total * k2, group.total * k4
    # Where u and theta oppose, the lateral law can fold and trap Newton. Its secant passes through.
    by_tangent = (abs(u) > group.min_displacement) & (iteration < _NEWTON_STEPS)
    softening = where(by_tangent, 0.125 / u, 0.0)  # -d(ln beta)/du
    force, moment, tangent0, tangent1, tangent2 = _row_sums(group, w, theta, at_rest)
    stiffness = ultimate * (1.0 / group.yield_settlement)
    residual[k] -= k1 * u - k2 * theta
    residual[k + 1] -= ultimate * force
    residual[k + 2] -= k4 * theta - k2 * u + ultimate * moment
    corner = 7 * k
    jacobian[corner] += k1 - softening * (3.0 * k1 * u - 2.0 * k2 * theta)
    jacobian[corner + 2] -= k2
    jacobian[corner + 7] += stiffness * tangent0
    jacobian[corner + 8] += stiffness * tangent1
    jacobian[corner + 12] -= k2 + softening * (k4 * theta - 2.0 * k2 * u)
    jacobian[corner + 13] += stiffness * tangent1
    jacobian[corner + 14] += k4 + stiffness * tangent2


@inline
def _newton_step(
    group: Group, size: int, eq: Equations, iteration: int, d: Stack, jacobian: Stack, step: Stack
) -> Lanes:
    """Fill `step` with the full step from d, in the precision of the Stacks. Returns its extent."""
    for i in range(size):
        step[i] = eq.load[i]
        for j in range(size):
            jacobian[6 * i + j] = lanes.splat_like(d[0], eq.frame[i, j])
            step[i] -= eq.frame[i, j] * d[j]
    _add_footing(group, eq, 0, iteration, d, step, jacobian)
    if size == 6:
        _add_footing(group, eq, 3, iteration, d, step, jacobian)
    eliminate(size, jacobian, step)
    return _extent(group, size, step)


@inline
def _limit_step(full: Lanes, radius: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The length of a step cut to the radius, its share of the full step, and the next radius."""
    length, scale = minimum(full, radius), lanes.splat_like(full, 1.0)
    if lanes.any_lane(full > radius):
        scale = where(full > radius, radius / full, 1.0)
    return length, scale, maximum(radius, 2.0 * length)


@inline
def _first_steps(group: Group, size: int, eq: Equations, start: Stack) -> tuple[Mask, Lanes, Lanes]:
    """Take the first steps in single precision, to `start`. Only later steps can end an iteration.

    Returns the lanes in which single precision was enough, the radius and the last step's length.
    """
    single = Equations(eq.frame, single_stack(6), single_stack(2), single_stack(2))
    d, step, jacobian = single_stack(6), single_stack(6), single_stack(36)
    radius, length = lanes.to_single(splat(_FIRST_RADIUS)), lanes.to_single(splat(0.0))
    for i in range(size):
        single.load[i], d[i] = lanes.to_single(eq.load[i]), lanes.splat_like(radius, 0.0)
    for f in range(size // 3):
        single.beta[f] = lanes.to_single(eq.beta[f])
        single.ultimate[f] = lanes.to_single(eq.ultimate[f])
    # Steps in single precision are cheaper. After them, one in double is mostly enough.
    for iteration in range(_SINGLE_STEPS):
        full = _newton_step(group, size, single, iteration, d, jacobian, step)
        length, scale, radius = _limit_step(full, radius)
        for i in range(size):
            d[i] += scale * step[i]
    usable, stiffest = splat_mask(True), max(eq.frame[0, 0], eq.frame[1, 1])
    for i in range(size):
        start[i] = lanes.to_double(d[i])
        usable &= abs(d[i]) < math.inf
    for f in range(size // 3):
        axial = single.ultimate[f] * (1.0 / group.yield_settlement)
        softest = minimum(axial, lateral_springs(group, single.beta[f])[0])
        usable &= softest * (group.total * _SINGLE_CONTRAST) > stiffest
    return usable, lanes.to_double(radius), lanes.to_double(length)


@inline
def solve(group: Group, size: int, eq: Equations, wanted: Mask, d: Stack) -> tuple[Mask, Mask]:
    """Solve the equations for d in the `wanted` lanes. `size` is a constant, 3 or 6.

    Returns the lanes with a root within COLLAPSE_DISPLACEMENT, and those that did not converge.

    Steps are cut to a trust radius that doubles on the way out and halves on turning back. So
    saturated springs neither throw an iterate past a root nor make it cycle.
    """
    step, last, start, jacobian = stack(6), stack(6), stack(6), stack(36)
    for i in range(6):
        d[i] = last[i] = splat(0.0)
    started, its_radius, its_length = _first_steps(group, size, eq, start)
    started &= wanted
    active, solved = wanted & ~started, splat_mask(False)
    radius, length = splat(_FIRST_RADIUS), splat(0.0)
    # A vector waits for its slowest lane. Regrouping trials by their steps would gain at most 3%.
    for iteration in range(0 if lanes.any_lane(active) else _SINGLE_STEPS, _MOST_STEPS):
        if iteration == _SINGLE_STEPS:
            active |= started
            radius, length = where(started, its_radius, radius), where(started, its_length, length)
            for i in range(size):
                d[i] = where(started, start[i], d[i])
        full = _newton_step(group, size, eq, iteration, d, jacobian, step)
        if iteration == _NEWTON_STEPS:
            radius = splat(_FIRST_RADIUS)
        elif iteration >= _PLAIN_STEPS:
            along = splat(0.0)
            for i in range(size):
                along += step[i] * last[i]
            radius = where(along < 0.0, 0.5 * length, radius)
        # The error left is about this step times the rate at which steps shrink. But a step over
        # the kink at d_min was taken with the wrong tangent, and says nothing of that rate.
        smooth = splat_mask(iteration < _NEWTON_STEPS)
        for k in range(0, size, 3):
            smooth &= (abs(d[k]) - group.min_displacement) * (
                abs(d[k] + step[k]) - group.min_displacement
            ) > 0.0
        error = full * where(smooth & (full < length), maximum(full / length, _BEST_RATE), 1.0)
        length, scale, radius = _limit_step(full, radius)
        for i in range(size):
            last[i] = step[i]
            d[i] = where(active, d[i] + scale * step[i], d[i])
        extent = _extent(group, size, d)
        converged = active & (error <= _TOLERANCE * extent)
        solved |= converged & (extent <= COLLAPSE_DISPLACEMENT)
        active &= ~converged & ~(extent > _DIVERGED_DISPLACEMENT)
        if iteration >= _SINGLE_STEPS and not lanes.any_lane(active):
            break
    return solved, active
