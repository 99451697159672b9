"""The springs of piles that may lean, stand free of the bed, or end at their capacity.

Units: kN, m, radians. A row at x that leans by a moves along its axis by s, and across it by t:

    s = (sin a, cos a, x cos a) . d        t = (cos a, -sin a, -x sin a) . d

Its forces P and Q act on the footing along the same two vectors, and its moment M on theta.
"""

import math
from typing import Any, NamedTuple

from numba.extending import intrinsic

from mcsim_kernels.jit import inline
from mcsim_kernels.pile_bridge.group import (
    LEAST_TANGENT,
    NEWTON_STEPS,
    Equations,
    Group,
    lateral_springs,
    softened,
)
from mcsim_kernels.simd import lanes
from mcsim_kernels.simd.lane_types import SINGLE
from mcsim_kernels.simd.lanes import Floats, Lanes, Mask, Stack, copysign, maximum, minimum, where
from mcsim_kernels.simd.narrow_lanes import splat, splat_mask
from mcsim_kernels.simd.single import expm1_moderate

MOST_SPRINGS = 201  # In a table, with their sum.
# The columns of a table of springs: its vector v, then n, n v and n v v^T for its n piles.
_N, _N0, _N1, _N2, _N00, _N01, _N02, _N11, _N12, _N22 = range(3, 13)


class Rows(NamedTuple):
    """Tables of springs, each in double and in single precision. Their last row is their sum."""

    axial: tuple[Floats, Any]
    lateral: tuple[Floats, Any]  # Vertical rows all have t = u, so they are one spring here.
    stand_free: bool
    end_at_capacity: bool


@intrinsic
def _in_precision_of(_: Any, x: Any, tables: Any) -> Any:
    """The table that needs no conversion, which would cost as much as the sums themselves."""
    which = int(x.scalar == SINGLE)
    return tables[which](x, tables), lambda c, b, s, values: b.extract_value(values[1], which)


@inline
def _movement(springs: Floats, i: int, k: int, d: Stack) -> Lanes:
    """s or t of spring i, under the footing at unknown k."""
    return springs[i, 0] * d[k] + springs[i, 1] * d[k + 1] + springs[i, 2] * d[k + 2]


@inline
def _decay(inverse_yield: Lanes, s: Lanes) -> Lanes:
    """exp(-|s| / d_y) - 1, which is P / P_u but for its sign."""
    return expm1_moderate(maximum(abs(s) * -inverse_yield, -50.0))


@inline
def _head_springs(group: Group, rows: Rows, beta: Lanes, free_length: Lanes) -> tuple[Lanes, ...]:
    """K1, K2 and K4 of one pile (Chang), and the derivative of each by ln beta.

    With a = 1 + beta h, a fixed head has K1 = 12 EI beta^3 / (a^3 + 2), K2 = K1 a / (2 beta) and
    K4 = 4 EI beta (a^3 + 1/2) / (a (a^3 + 2)). A pinned one has K1 = 3 EI beta^3 / (a^3 + 1/2).
    """
    if not rows.stand_free:
        k1, k2, k4 = lateral_springs(group, beta)
        return k1, k2, k4, 3.0 * k1, 2.0 * k2, k4
    fixed, free = group.fixed_head, beta * free_length
    a = 1.0 + free
    square = a * a
    below = square * a + (0.5 + 1.5 * fixed)
    inverse = 1.0 / (a * below)
    over_a, rise = inverse * below, 3.0 * square * free  # The rise of a^3 with ln beta.
    fall = rise * a * inverse
    scale = group.bending_stiffness * beta * inverse
    k1 = (3.0 + 9.0 * fixed) * scale * a * (beta * beta)
    k2 = (6.0 * fixed) * scale * square * beta
    scale *= 4.0 * fixed
    k4 = scale * (square * a + 0.5)
    return (
        k1,
        k2,
        k4,
        k1 * (3.0 - fall),
        k2 * (3.0 - over_a - fall),
        k4 * (over_a - fall) + scale * rise,
    )


@inline
def _add_axial(
    springs: Floats, eq: Equations, k: int, at_rest: bool, d: Stack, residual: Stack, tangent: Stack
) -> None:
    ultimate, inverse_yield = eq.ultimate[k // 3], eq.inverse_yield[k // 3]
    zero, last = lanes.splat_like(ultimate, 0.0), len(springs) - 1
    r0 = r1 = r2 = j00 = j01 = j02 = j11 = j12 = j22 = zero
    for i in range(last if at_rest else 0, last + at_rest):  # At rest, their sum will do.
        s = _movement(springs, i, k, d)
        decay = zero if at_rest else _decay(inverse_yield, s)
        share, slope = copysign(decay, s), maximum(1.0 + decay, LEAST_TANGENT)
        r0 += springs[i, _N0] * share
        r1 += springs[i, _N1] * share
        r2 += springs[i, _N2] * share
        j00 += springs[i, _N00] * slope
        j01 += springs[i, _N01] * slope
        j02 += springs[i, _N02] * slope
        j11 += springs[i, _N11] * slope
        j12 += springs[i, _N12] * slope
        j22 += springs[i, _N22] * slope
    stiffness, corner = ultimate * inverse_yield, 7 * k
    residual[k] -= ultimate * r0
    residual[k + 1] -= ultimate * r1
    residual[k + 2] -= ultimate * r2
    tangent[corner] += stiffness * j00
    tangent[corner + 1] += stiffness * j01
    tangent[corner + 2] += stiffness * j02
    tangent[corner + 6] += stiffness * j01
    tangent[corner + 7] += stiffness * j11
    tangent[corner + 8] += stiffness * j12
    tangent[corner + 12] += stiffness * j02
    tangent[corner + 13] += stiffness * j12
    tangent[corner + 14] += stiffness * j22


@inline
def add_footing(
    group: Group,
    rows: Rows,
    eq: Equations,
    k: int,
    iteration: int,
    d: Stack,
    residual: Stack,
    tangent: Stack,
) -> None:
    """Subtract the resistance of the footing at unknown k from the residual; add its tangent."""
    theta, at_rest, corner = d[k + 2], iteration == 0, 7 * k
    _add_axial(_in_precision_of(theta, rows.axial), eq, k, at_rest, d, residual, tangent)
    springs = _in_precision_of(theta, rows.lateral)
    last = len(springs) - 1
    eq.betas[last] = eq.beta[k // 3]
    # In a loop of their own, the slow roots of several rows overlap.
    for i in range(0 if at_rest else last):
        eq.betas[i] = softened(group, eq.beta[k // 3], _movement(springs, i, k, d))
    for i in range(last if at_rest else 0, last + at_rest):
        t = _movement(springs, i, k, d)
        beta = eq.betas[i]
        k1, k2, k4, rate1, rate2, rate4 = _head_springs(group, rows, beta, eq.free_length[k // 3])
        by_tangent = (abs(t) > group.min_displacement) & (iteration < NEWTON_STEPS)
        softening = where(by_tangent, 0.125 / t, 0.0)  # -d(ln beta)/dt
        shear, moment = k1 * t - k2 * theta, k4 * theta - k2 * t
        shear_by_t = k1 - softening * (rate1 * t - rate2 * theta)
        moment_by_t = softening * (rate2 * t - rate4 * theta) - k2
        n, n0, n1, n2 = springs[i, _N], springs[i, _N0], springs[i, _N1], springs[i, _N2]
        residual[k] -= n0 * shear
        residual[k + 1] -= n1 * shear
        residual[k + 2] -= n2 * shear + n * moment
        j01, j02 = springs[i, _N01] * shear_by_t, springs[i, _N02] * shear_by_t
        j12, j22 = springs[i, _N12] * shear_by_t, springs[i, _N22] * shear_by_t
        tangent[corner] += springs[i, _N00] * shear_by_t
        tangent[corner + 1] += j01
        tangent[corner + 2] += j02 - n0 * k2
        tangent[corner + 6] += j01
        tangent[corner + 7] += springs[i, _N11] * shear_by_t
        tangent[corner + 8] += j12 - n1 * k2
        tangent[corner + 12] += j02 + n0 * moment_by_t
        tangent[corner + 13] += j12 + n1 * moment_by_t
        tangent[corner + 14] += j22 + n2 * (moment_by_t - k2) + n * k4


@inline
def softest_spring(group: Group, rows: Rows, eq: Equations, f: int) -> Lanes:
    """The lesser of one pile's axial and lateral stiffness, at rest under footing f."""
    lateral = _head_springs(group, rows, eq.beta[f], eq.free_length[f])[0]
    return minimum(eq.ultimate[f] * eq.inverse_yield[f], lateral)


@inline
def passes_no_kink(group: Group, rows: Rows, k: int, d: Stack, step: Stack) -> Mask:
    """Whether the step leaves each |t| of the footing at unknown k on its side of d_min."""
    springs, smooth = rows.lateral[0], splat_mask(True)
    for i in range(len(springs) - 1):
        before = _movement(springs, i, k, d)
        after = before + _movement(springs, i, k, step)
        smooth &= (abs(before) - group.min_displacement) * (
            abs(after) - group.min_displacement
        ) > 0.0
    return smooth


@inline
def head_moment(group: Group, rows: Rows, eq: Equations, f: int, d: Stack) -> Lanes:
    """The largest |K4 theta - K2 t| under footing f."""
    springs, largest = rows.lateral[0], splat(0.0)
    for i in range(len(springs) - 1):
        eq.betas[i] = softened(group, eq.beta[f], _movement(springs, i, 3 * f, d))
    for i in range(len(springs) - 1):
        t = _movement(springs, i, 3 * f, d)
        stiffness = _head_springs(group, rows, eq.betas[i], eq.free_length[f])
        largest = maximum(abs(stiffness[2] * d[3 * f + 2] - stiffness[1] * t), largest)
    return largest


@inline
def extreme_loads(rows: Rows, eq: Equations, f: int, d: Stack) -> tuple[Lanes, Lanes]:
    """The least and the greatest P under footing f."""
    springs, least, greatest = rows.axial[0], splat(math.inf), splat(-math.inf)
    for i in range(len(springs) - 1):
        s = _movement(springs, i, 3 * f, d)
        least, greatest = minimum(least, s), maximum(greatest, s)
    return (
        eq.ultimate[f] * copysign(_decay(eq.inverse_yield[f], least), least),
        eq.ultimate[f] * copysign(_decay(eq.inverse_yield[f], greatest), greatest),
    )
