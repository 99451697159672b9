"""Spencer's factor of safety, with all side forces inclined at one angle theta.

Spencer, "A method of analysis of the stability of embankments assuming parallel inter-slice
forces".

The unknown is f = 1 / FS, in which the equations are nearly linear. At each theta one f balances
the forces. That curve is followed from theta = 0, Janbu's solution, to where the moments balance.
"""

import math
from typing import NamedTuple

from mcsim_kernels.embankment.balance import Ends, Rotation, factor_of_safety
from mcsim_kernels.embankment.records import LARGEST_FS, LEAST_MOMENT, CrossSection, Spencer, Work
from mcsim_kernels.jit import inline, subroutine
from mcsim_kernels.simd.elementary import atan, sincos
from mcsim_kernels.simd.lanes import (
    Floats,
    Lanes,
    Mask,
    any_lane,
    clip,
    load,
    maximum,
    minimum,
    splat,
    sqrt,
    where,
)
from mcsim_kernels.slopes import terms as rows
from mcsim_kernels.slopes.terms import Terms, gather_terms

UNSOLVED = -1.0  # In place of theta.
LEAST_M, STEEPEST = 0.2, math.radians(70.0)
_LAST_STEP = 1e-5  # Newton's method squares it.
_LEAST_F, _MOST_F = 1.0 / LARGEST_FS, 1e6
_PAST_A_ROOT = 2e-3  # rad
_FORCE_PASSES, _PASSES_A_STRIDE = 50, 5
_NEAR_BISHOP = 1.3  # Bishop's FS of an arc is taken to be under this times Spencer's.


class _Sums(NamedTuple):
    """The sum of Q and the moment r, their slopes by f and by theta, and the least m."""

    force: Lanes
    force_f: Lanes
    force_theta: Lanes
    moment: Lanes
    moment_f: Lanes
    moment_theta: Lanes
    least_m: Lanes


@subroutine
def _sum(table: Floats, terms: Terms, f: Lanes, theta: Lanes) -> _Sums:
    sine, cosine = sincos(theta)
    force = force_f = force_theta = moment_f = moment_theta = splat(0.0)
    moment, least_m = -terms.couple, splat(math.inf)
    for term in range(0, terms.end, rows.TERM_ROWS):
        cos, sin = load(table, term + rows.COS, 0), load(table, term + rows.SIN, 0)
        cos, sin = cos * cosine + sin * sine, sin * cosine - cos * sine  # of alpha - theta
        friction = load(table, term + rows.TAN, 0)
        m = cos + sin * friction * f
        least_m, inverse = minimum(m, least_m), 1.0 / maximum(m, LEAST_M)
        free = where(m > LEAST_M, inverse, 0.0)
        by_f, by_theta = -free * sin * friction, free * (cos * friction * f - sin)  # of ln (1 / m)
        b, c = load(table, term + rows.B, 0), load(table, term + rows.C, 0) * f
        q = (load(table, term + rows.A, 0) - (b + c) * f) * inverse
        q_f = q * by_f - (b + 2.0 * c) * inverse
        b = load(table, term + rows.B_ALONG, 0) * inverse
        along = load(table, term + rows.A_ALONG, 0) * inverse - b * f
        x, y = load(table, term + rows.X, 0), load(table, term + rows.Y, 0)
        arm = x * sine - y * cosine
        own = q * arm - along * sin
        force, force_f, force_theta = force + q, force_f + q_f, force_theta + q * by_theta
        moment += own
        moment_f += q_f * arm - (along * by_f - b) * sin
        moment_theta += own * by_theta + q * (x * cosine + y * sine) + along * cos
    return _Sums(force, force_f, force_theta, moment, moment_f, moment_theta, least_m)


@inline
def _balance_forces(table: Floats, terms: Terms, f: Lanes, active: Mask) -> tuple[Lanes, _Sums]:
    """An f within _LAST_STEP of the root at theta = 0, or else out of range; and the sums there."""
    low, high, zero = splat(0.0), splat(math.inf), splat(0.0)
    sums = _sum(table, terms, f, zero)
    for _ in range(_FORCE_PASSES):
        newton = f - sums.force / sums.force_f
        beyond = ((f <= _LEAST_F) & (sums.force <= 0.0)) | ((f >= _MOST_F) & (sums.force > 0.0))
        active &= ~(abs(newton - f) < _LAST_STEP * f) & ~beyond
        if not any_lane(active):
            break
        low, high = where(sums.force > 0.0, f, low), where(sums.force > 0.0, high, f)
        halved = where(high < math.inf, where(low > 0.0, 0.5 * (low + high), 0.2 * high), 8.0 * low)
        f = where(active, where((newton > low) & (newton < high), newton, halved), f)
        sums = _sum(table, terms, f, zero)
    return f, sums


@inline
def _balance_moments(
    rules: Spencer,
    table: Floats,
    terms: Terms,
    start: tuple[Lanes, _Sums],
    active: Mask,
    stop: Lanes,
) -> tuple[Lanes, Lanes]:
    """The greatest f of the admissible solutions, or 0, and its theta.

    Unless the rules are thorough, a lane gives up once its f is at `stop` or less, and falling.
    """
    f, sums = start
    theta = low = best = best_theta = splat(0.0)
    high = splat(math.inf)  # The root is between `low` and this.
    sign = where(
        sums.moment * sums.force_f < sums.moment_f * sums.force, 1.0, -1.0
    )  # of r at `low`
    top = STEEPEST - rules.margin
    for _ in range(int(_PASSES_A_STRIDE * STEEPEST / rules.stride)):
        change, drift = -sums.force / sums.force_f, -sums.force_theta / sums.force_f
        moment = sums.moment + sums.moment_f * change
        step = -moment / (sums.moment_theta + sums.moment_f * drift)
        found = active & (abs(change) < _LAST_STEP * f) & (abs(step) < _LAST_STEP)
        root = f + change + drift * step
        better = found & (sums.least_m >= LEAST_M + rules.margin) & (root > best)
        best, best_theta = where(better, root, best), where(better, theta + step, best_theta)
        # Off the curve, the sign of r is known only if it outweighs the terms of second order.
        sure = (abs(change) < 0.05 * f) & (
            10.0 * abs(sums.moment_f) * change * change <= abs(moment) * f
        )
        before = found | (sure & (moment * sign > 0.0))
        low = where(before, where(found, theta + _PAST_A_ROOT, theta), low)
        high = where(found, math.inf, where(sure & ~before, theta, high))
        slope = sums.moment_theta + sums.moment_f * drift
        sign = where(found, where(slope > 0.0, 1.0, -1.0), sign)
        hopeless = (drift <= 0.0) & (
            minimum(f + change, where(found, root, math.inf)) <= maximum(stop, best)
        )
        active &= ~(before & ((low >= top) | (hopeless & (not rules.thorough))))
        active &= (sums.force_f < 0.0) & (f > 0.5 * _LEAST_F) & (f < _MOST_F)
        if not any_lane(active):
            break
        limit = minimum(minimum(low + rules.stride, top), high)
        inside = (theta + step >= low) & (theta + step <= limit)
        goal = where(inside, theta + step, where(high < math.inf, 0.5 * (low + high), limit))
        goal = where(active & (sure | found), goal, theta)
        f = where(active, clip(f + change + drift * (goal - theta), 0.5 * f, 2.0 * f), f)
        theta = goal
        sums = _sum(table, terms, f, theta)
    return best, maximum(best_theta, 0.0)


@subroutine
def solve(
    section: CrossSection,
    work: Work,
    slip: Rotation,
    pieces: Floats,
    ends: Ends,
    bound: Lanes,
    bishop: Lanes,
) -> tuple[Lanes, Lanes]:
    """FS, and theta in degrees or else UNSOLVED. An FS over `bound` may be any value over it.

        sum Q = 0        r = sum [Q (x sin theta - y cos theta) - H (y_H - y)] = 0
        m = cos(alpha - theta) + sin(alpha - theta) tan phi / FS, and at least 0.2 in Q

    A solution is admissible if theta is from 0 to 70 degrees and no m is under 0.2. With none, an
    arc has its `bishop` FS. Another slip, whose radius is 0, has Janbu's, which also stands if it
    is the lower and r > 0 there. A searched line with bends otherwise has no FS: it is infinite.
    """
    rules, is_arc = section.spencer, slip.radius > 0.0
    terms = gather_terms(section, section.features, work, slip.direction, pieces, ends)
    driven = (
        where(is_arc, bishop, where(terms.driving > LEAST_MOMENT, 0.0, LARGEST_FS)) < LARGEST_FS
    )
    wanted = driven & (bound > 0.0) & (~is_arc | (bishop < _NEAR_BISHOP * bound))
    guess = where(is_arc, bishop, where(bound < LARGEST_FS, bound, 1.0))
    f, sums = _balance_forces(work.terms, terms, 1.0 / clip(guess, 0.05, 20.0), wanted)
    has_root = (f > _LEAST_F) & (f < _MOST_F)
    root = f - sums.force / sums.force_f
    janbu = where(has_root, 1.0 / root, where(f < 1.0, LARGEST_FS, 0.0))
    leans = ~is_arc & has_root & (sums.moment + sums.moment_f * (root - f) > 0.0)
    # Every theta solves a plane in one soil. Its own inclination stands for them.
    any_theta = ~is_arc & terms.is_plane & terms.is_uniform
    counts = is_arc | leans | terms.is_plane | (janbu >= LARGEST_FS) | rules.thorough
    fallback = where(counts, where(is_arc, bishop, janbu), math.inf)
    stop = where(leans, maximum(root, 1.0 / bound), where(fallback < bound, 0.0, 1.0 / bound))
    active = wanted & has_root & ~any_theta
    best, theta = _balance_moments(rules, work.terms, terms, (f, sums), active, stop)
    solved = (best > 0.0) & ~(leans & (root > best))
    tilt = atan(terms.sine / sqrt(maximum(1.0 - terms.sine * terms.sine, 1e-18)))
    theta = where(any_theta, clip(tilt, 0.0, STEEPEST), theta) * (180.0 / math.pi)
    fs = where(solved, 1.0 / best, fallback)
    fs = where(driven, where(fs < math.inf, clip(fs, 0.0, LARGEST_FS), math.inf), LARGEST_FS)
    return fs, where(driven, where(solved | any_theta, theta, UNSOLVED), 0.0)


@inline
def safety(
    section: CrossSection,
    rules: Spencer | None,
    work: Work,
    slip: Rotation,
    pieces: Floats,
    ends: Ends,
    bound: Lanes,
) -> tuple[Lanes, Lanes, Lanes]:
    """FS by the section's method, whose `rules` these are; an arc's M_D; and theta, or else 0."""
    fs = moment = theta = splat(0.0)
    reach, is_arc = bound, True
    if rules is not None:
        reach, is_arc = _NEAR_BISHOP * bound, any_lane(slip.radius > 0.0)
    if is_arc:
        fs, moment = factor_of_safety(section, section.features, work, slip, pieces, ends, reach)
    if rules is not None:  # noqa: SIM102 - Numba prunes only a plain test for None.
        if not is_arc or any_lane(fs < minimum(reach, LARGEST_FS)):
            fs, theta = solve(section, work, slip, pieces, ends, bound, fs)
    return fs, moment, theta
