"""Newton's method for footings on nonlinear pile springs. Units: kN, m, radians.

`rows` is None for the piles of `group.py`. Numba then drops each branch that needs it before
compiling, so that such a study pays nothing for `row_by_row.py`.
"""

import math

from mcsim_kernels.jit import inline
from mcsim_kernels.pile_bridge import row_by_row
from mcsim_kernels.pile_bridge.group import (
    COLLAPSE_DISPLACEMENT,
    DIVERGED_DISPLACEMENT,
    NEWTON_STEPS,
    Equations,
    Group,
    add_footing,
    extent,
    lateral_springs,
)
from mcsim_kernels.pile_bridge.row_by_row import MOST_SPRINGS, Rows
from mcsim_kernels.simd import lanes
from mcsim_kernels.simd.elimination import eliminate
from mcsim_kernels.simd.lanes import Lanes, Mask, Stack, maximum, minimum, where
from mcsim_kernels.simd.narrow_lanes import single_stack, splat, splat_mask, stack

_TOLERANCE = 2e-6
_BEST_RATE = 0.003
_FIRST_RADIUS = 0.05
_SINGLE_CONTRAST = 1e3  # Beside a frame so much stiffer, single precision would lose the springs.
_SINGLE_STEPS, _PLAIN_STEPS, _MOST_STEPS = 3, 4, 500
_STEPS_BEFORE_LINE_SEARCH = 60


@inline
def _newton_step(
    group: Group,
    rows: Rows | None,
    size: int,
    eq: Equations,
    iteration: int,
    d: Stack,
    jacobian: Stack,
    step: Stack,
) -> Lanes:
    """Fill `step` with the full step from d, in the precision of the Stacks. Returns its extent."""
    for i in range(size):
        step[i] = eq.load[i]
        for j in range(size):
            jacobian[6 * i + j] = lanes.splat_like(d[0], eq.frame[i, j])
            step[i] -= eq.frame[i, j] * d[j]
    if rows is None:
        add_footing(group, eq, 0, iteration, d, step, jacobian)
        if size == 6:
            add_footing(group, eq, 3, iteration, d, step, jacobian)
    else:
        row_by_row.add_footing(group, rows, eq, 0, iteration, d, step, jacobian)
        if size == 6:
            row_by_row.add_footing(group, rows, eq, 3, iteration, d, step, jacobian)
    eliminate(size, jacobian, step)
    return extent(group, size, step)


@inline
def _limit_step(full: Lanes, radius: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The length of a step cut to the radius, its share of the full step, and the next radius."""
    length, scale = minimum(full, radius), lanes.splat_like(full, 1.0)
    if lanes.any_lane(full > radius):
        scale = where(full > radius, radius / full, 1.0)
    return length, scale, maximum(radius, 2.0 * length)


@inline
def _first_steps(
    group: Group, rows: Rows | None, size: int, eq: Equations, start: Stack
) -> tuple[Mask, Lanes, Lanes]:
    """Take the first steps in single precision, to `start`. Only later steps can end an iteration.

    Returns the lanes in which single precision was enough, the radius and the last step's length.
    """
    single = Equations(
        eq.frame,
        single_stack(6),
        single_stack(2),
        single_stack(2),
        single_stack(2),
        single_stack(2),
        single_stack(MOST_SPRINGS),
    )
    d, step, jacobian = single_stack(6), single_stack(6), single_stack(36)
    radius, length = lanes.to_single(splat(_FIRST_RADIUS)), lanes.to_single(splat(0.0))
    for i in range(size):
        single.load[i], d[i] = lanes.to_single(eq.load[i]), lanes.splat_like(radius, 0.0)
    for f in range(size // 3):
        single.beta[f] = lanes.to_single(eq.beta[f])
        single.ultimate[f] = lanes.to_single(eq.ultimate[f])
        if rows is not None:
            single.inverse_yield[f] = lanes.to_single(eq.inverse_yield[f])
            single.free_length[f] = lanes.to_single(eq.free_length[f])
    # Steps in single precision are cheaper. After them, one in double is mostly enough.
    for iteration in range(_SINGLE_STEPS):
        full = _newton_step(group, rows, size, single, iteration, d, jacobian, step)
        length, scale, radius = _limit_step(full, radius)
        for i in range(size):
            d[i] += scale * step[i]
    usable, stiffest = splat_mask(True), max(eq.frame[0, 0], eq.frame[1, 1])
    for i in range(size):
        start[i] = lanes.to_double(d[i])
        usable &= abs(d[i]) < math.inf
    for f in range(size // 3):
        if rows is None:
            axial = single.ultimate[f] * (1.0 / group.yield_settlement)
            softest = minimum(axial, lateral_springs(group, single.beta[f])[0])
        else:
            softest = row_by_row.softest_spring(group, rows, single, f)
        usable &= softest * (group.total * _SINGLE_CONTRAST) > stiffest
    return usable, lanes.to_double(radius), lanes.to_double(length)


@inline
def solve(
    group: Group, rows: Rows | None, size: int, eq: Equations, wanted: Mask, d: Stack
) -> tuple[Mask, Mask]:
    """Solve the equations for d in the `wanted` lanes. `size` is a constant, 3 or 6.

    Returns the lanes with a root within COLLAPSE_DISPLACEMENT, and those that did not converge.

    Steps are cut to a trust radius that doubles on the way out and halves on turning back. So
    saturated springs neither throw an iterate past a root nor make it cycle.
    """
    step, last, start, jacobian = stack(6), stack(6), stack(6), stack(36)
    for i in range(6):
        d[i] = last[i] = splat(0.0)
    started, its_radius, its_length = _first_steps(group, rows, size, eq, start)
    started &= wanted
    active, solved = wanted & ~started, splat_mask(False)
    radius, length = splat(_FIRST_RADIUS), splat(0.0)
    most = _MOST_STEPS if rows is None else _STEPS_BEFORE_LINE_SEARCH
    # A vector waits for its slowest lane. Regrouping trials by their steps would gain at most 3%.
    for iteration in range(0 if lanes.any_lane(active) else _SINGLE_STEPS, most):
        if iteration == _SINGLE_STEPS:
            active |= started
            radius, length = where(started, its_radius, radius), where(started, its_length, length)
            for i in range(size):
                d[i] = where(started, start[i], d[i])
        full = _newton_step(group, rows, size, eq, iteration, d, jacobian, step)
        if iteration == NEWTON_STEPS:
            radius = splat(_FIRST_RADIUS)
        elif iteration >= _PLAIN_STEPS:
            along = splat(0.0)
            for i in range(size):
                along += step[i] * last[i]
            radius = where(along < 0.0, 0.5 * length, radius)
        # The error left is about this step times the rate at which steps shrink. But a step over
        # the kink at d_min was taken with the wrong tangent, and says nothing of that rate.
        smooth = splat_mask(iteration < NEWTON_STEPS)
        for k in range(0, size, 3):
            if rows is None:
                smooth &= (abs(d[k]) - group.min_displacement) * (
                    abs(d[k] + step[k]) - group.min_displacement
                ) > 0.0
            else:
                smooth &= row_by_row.passes_no_kink(group, rows, k, d, step)
        error = full * where(smooth & (full < length), maximum(full / length, _BEST_RATE), 1.0)
        length, scale, radius = _limit_step(full, radius)
        for i in range(size):
            last[i] = step[i]
            d[i] = where(active, d[i] + scale * step[i], d[i])
        reached = extent(group, size, d)
        converged = active & (error <= _TOLERANCE * reached)
        solved |= converged & (reached <= COLLAPSE_DISPLACEMENT)
        active &= ~converged & ~(reached > DIVERGED_DISPLACEMENT)
        if iteration >= _SINGLE_STEPS and not lanes.any_lane(active):
            break
    return solved, active
