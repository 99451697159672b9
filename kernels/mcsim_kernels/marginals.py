"""From independent standard normal values to correlated physical ones."""

import math
from typing import NamedTuple

from mcsim_kernels.jit import inline, kernel
from mcsim_kernels.simd import lanes
from mcsim_kernels.simd.elementary import exp2
from mcsim_kernels.simd.lanes import WIDTH, Floats, Integers, Lanes, load, store

LINEAR, EXPONENTIAL, TABULATED = range(3)
PIECES_PER_UNIT = 16
PIECES = 20 * PIECES_PER_UNIT
PIECE_TERMS = 8


class Mapping(NamedTuple):
    """How each of n variables follows from the normal values u."""

    kinds: Integers  # (n,)
    parameters: Floats  # (n, 2): a and b; or, if TABULATED, z at the table's start, and its row
    bounds: Floats  # (n, 2)
    pieces: Floats  # (rows, PIECE_TERMS); NaN where a piece is not accurate, and at both ends
    mix_starts: Integers  # (n + 1,): the square root of the correlation matrix, as sparse rows
    mix_columns: Integers
    mix_weights: Floats


@inline
def _tabulated(z: Lanes, start: float, first_row: float, pieces: Floats) -> Lanes:
    position = (z - start) * PIECES_PER_UNIT
    piece = lanes.minimum(lanes.maximum(lanes.floor(position), 0.0), PIECES - 1.0)
    rows = lanes.as_bits(piece + (first_row + 2.0**52)) & 0xFFFFFFFF
    return lanes.polynomial(position - piece - 0.5, lanes.gather_rows(pieces, rows))


@kernel
def to_physical(mapping: Mapping, u: Floats, count: int, table: Floats) -> bool:
    """table[j] = x_j(z_j), with z = mix @ u, for `count` trials.

    x is a + b z, exp(a + b z) or a piecewise polynomial. Returns whether any x was left as NaN,
    for the caller to fill in with the exact quantile function. u is (axes, trials), and `table`
    (rows, trials), with each variable in its own unit.
    """
    # A pass of its own: scaling the values as they are drawn gains under 5% of a trial.
    incomplete = False
    for row in range(len(mapping.kinds)):
        first, last = mapping.mix_starts[row], mapping.mix_starts[row + 1]
        if last - first == 1:
            scores, source = u, mapping.mix_columns[first]
        else:
            scores, source = table, row
            for at in range(0, count, WIDTH):
                z = lanes.splat(0.0)
                for term in range(first, last):
                    z += mapping.mix_weights[term] * load(u, mapping.mix_columns[term], at)
                store(table, row, at, z)
        a, b = mapping.parameters[row, 0], mapping.parameters[row, 1]
        if mapping.kinds[row] == LINEAR:
            for at in range(0, count, WIDTH):
                store(table, row, at, a + b * load(scores, source, at))
        elif mapping.kinds[row] == EXPONENTIAL:
            a, b = a / math.log(2), b / math.log(2)
            for at in range(0, count, WIDTH):
                store(table, row, at, exp2(a + b * load(scores, source, at)))
        else:
            low, high = mapping.bounds[row, 0], mapping.bounds[row, 1]
            for at in range(0, count, WIDTH):
                x = _tabulated(load(scores, source, at), a, b, mapping.pieces)
                incomplete |= lanes.any_lane(x != x)
                store(table, row, at, lanes.clip(x, low, high))
    return incomplete
