"""The springs of vertical piles that are in the ground up to their heads. Units: kN, m, radians.

A footing moves by (u, w, theta): right, down and clockwise. Footing f is unknowns 3f to 3f + 2.
"""

from typing import NamedTuple

from mcsim_kernels.jit import inline
from mcsim_kernels.simd import lanes
from mcsim_kernels.simd.lanes import Floats, Lanes, Stack, copysign, maximum, where
from mcsim_kernels.simd.single import expm1_moderate, inverse_eighth_root

COLLAPSE_DISPLACEMENT, DIVERGED_DISPLACEMENT = 1.0, 3.0
NEWTON_STEPS = 25  # After so many, the lateral springs are taken by their secants.
LEAST_TANGENT = 1e-9  # A share of the initial stiffness: saturated piles must leave a pivot.
_REFERENCE_DISPLACEMENT = 0.01  # At which the lateral subgrade reaction is stated.
_SERIES_REACH = 5.0  # In yield settlements. Over more, the series would magnify rounding.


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
    """R(d) = load - frame @ d. The Stacks after `load` have an item for each footing."""

    frame: Floats
    load: Stack
    beta: Stack  # At 1 cm.
    ultimate: Stack  # P_u
    # Only `row_by_row` has these:
    inverse_yield: Stack  # 1 / d_y
    free_length: Stack
    betas: Stack  # Scratch space, with an item for each spring instead.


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
def extent(group: Group, size: int, d: Stack) -> Lanes:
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
    share, slope = copysign(decay, sign), maximum(1.0 + decay, LEAST_TANGENT)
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
def add_footing(
    group: Group, eq: Equations, k: int, iteration: int, d: Stack, residual: Stack, jacobian: Stack
) -> None:
    """Subtract the resistance of the footing at unknown k from the residual; add its tangent."""
    beta, ultimate = eq.beta[k // 3], eq.ultimate[k // 3]
    u, w, theta, at_rest = d[k], d[k + 1], d[k + 2], iteration == 0
    k1, k2, k4 = lateral_springs(group, beta if at_rest else softened(group, beta, u))
    k1, k2, k4 = group.total * k1, group.total * k2, group.total * k4
    # Where u and theta oppose, the lateral law can fold and trap Newton. Its secant passes through.
    by_tangent = (abs(u) > group.min_displacement) & (iteration < NEWTON_STEPS)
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
