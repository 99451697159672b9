"""Newton's method with a line search: slow but sure, for the trials that the quick one leaves.

A spring that ends at the capacity can go from tension to compression within a millimetre, and
steps that are only cut to a radius may then cross it to and fro for ever.
"""

from mcsim_kernels.jit import inline, subroutine
from mcsim_kernels.pile_bridge import row_by_row
from mcsim_kernels.pile_bridge.group import (
    COLLAPSE_DISPLACEMENT,
    DIVERGED_DISPLACEMENT,
    NEWTON_STEPS,
    Equations,
    Group,
    extent,
)
from mcsim_kernels.pile_bridge.row_by_row import Rows
from mcsim_kernels.simd import lanes
from mcsim_kernels.simd.elimination import eliminate
from mcsim_kernels.simd.lanes import Lanes, Mask, Stack, minimum, where
from mcsim_kernels.simd.narrow_lanes import splat, splat_mask, stack

_TOLERANCE = 1e-6
_LONGEST_STEP = 0.5
_MOST_STEPS, _BISECTIONS = 1000, 18


@subroutine
def _imbalance(
    group: Group, rows: Rows, size: int, eq: Equations, d: Stack, residual: Stack, tangent: Stack
) -> None:
    """Fill in the loads that d leaves unbalanced, and a stiffness that is positive definite."""
    for i in range(size):
        residual[i] = eq.load[i]
        for j in range(size):
            tangent[6 * i + j] = splat(eq.frame[i, j])
            residual[i] -= eq.frame[i, j] * d[j]
    for k in range(0, size, 3):
        row_by_row.add_footing(group, rows, eq, k, NEWTON_STEPS, d, residual, tangent)


@inline
def _best_share(
    group: Group, rows: Rows, size: int, eq: Equations, d: Stack, step: Stack, most: Lanes
) -> Lanes:
    """The share of the step, up to `most`, at which the unbalanced loads stop doing work."""
    moved, residual, tangent = stack(6), stack(6), stack(36)
    low, high = splat(0.0), most
    for _ in range(_BISECTIONS):
        middle, work = 0.5 * (low + high), splat(0.0)
        for i in range(size):
            moved[i] = d[i] + middle * step[i]
        _imbalance(group, rows, size, eq, moved, residual, tangent)
        for i in range(size):
            work += residual[i] * step[i]
        low, high = where(work > 0.0, middle, low), where(work > 0.0, high, middle)
    return 0.5 * (low + high)


@subroutine
def solve(
    group: Group, rows: Rows, size: int, eq: Equations, wanted: Mask, d: Stack
) -> tuple[Mask, Mask]:
    """As `equilibrium.solve`. It starts again from rest, and leaves the other lanes' d alone."""
    step, tangent = stack(6), stack(36)
    active, solved = wanted, splat_mask(False)
    for i in range(size):
        d[i] = where(active, 0.0, d[i])
    for _ in range(_MOST_STEPS):
        _imbalance(group, rows, size, eq, d, step, tangent)
        eliminate(size, tangent, step)
        full = extent(group, size, step)
        share = _best_share(group, rows, size, eq, d, step, minimum(_LONGEST_STEP / full, 1.0))
        for i in range(size):
            d[i] = where(active, d[i] + share * step[i], d[i])
        reached = extent(group, size, d)
        converged = active & (full <= _TOLERANCE * reached)
        solved |= converged & (reached <= COLLAPSE_DISPLACEMENT)
        active &= ~converged & ~(reached > DIVERGED_DISPLACEMENT)
        if not lanes.any_lane(active):
            break
    return solved, active
