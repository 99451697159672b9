"""From independent standard normal values to correlated physical ones."""

import math
from typing import NamedTuple

from mcsim_kernels.jit import inline, kernel
from mcsim_kernels.simd import lanes
from mcsim_kernels.simd.elementary import exp2
from mcsim_kernels.simd.lanes import WIDTH, Bits, Floats, Integers, Lanes, load, store, where

LINEAR, EXPONENTIAL, STEPPED, TABULATED, BROKEN_LINE = range(5)
PIECES_PER_UNIT = 16
PIECES = 20 * PIECES_PER_UNIT
PIECE_TERMS = 8
_MOST_SCANNED = 16  # Knots. More are quicker to bisect.


class Mapping(NamedTuple):
    """How each of n variables follows from the normal values u."""

    kinds: Integers  # (n,)
    parameters: Floats  # (n, 2): a and b; or z at the start of its table of pieces, and that row
    knots: Integers  # (n, 2): the first row of its knots among the pieces, and their number
    bounds: Floats  # (n, 2)
    pieces: Floats  # (rows, PIECE_TERMS); NaN where a piece is not accurate, and at both ends
    mix_starts: Integers  # (n + 1,): the square root of the correlation matrix, as sparse rows
    mix_columns: Integers
    mix_weights: Floats


@inline
def _rows(number: Lanes) -> Bits:
    return lanes.as_bits(number + 2.0**52) & 0xFFFFFFFF


@inline
def _on_knots(y: Lanes, first: int, count: int, knots: Floats) -> Lanes:
    """x + slope (y - start) of the last knot whose start is below y, or else of the first.

    A knot is a row (start, x, slope, ...). NaN stays NaN.
    """
    if count <= _MOST_SCANNED:
        x = knots[first, 1] + knots[first, 2] * (y - knots[first, 0])
        for k in range(first + 1, first + count):
            x = where(y > knots[k, 0], knots[k, 1] + knots[k, 2] * (y - knots[k, 0]), x)
        return x
    row = lanes.splat(float(first))
    while count > 1:
        half = count // 2
        start = lanes.gather_rows(knots, _rows(row + float(half)))[0]
        row = where(y > start, row + float(half), row)
        count -= half
    knot = lanes.gather_rows(knots, _rows(row))
    return knot[1] + knot[2] * (y - knot[0])


@inline
def _tabulated(z: Lanes, start: float, first_row: float, pieces: Floats) -> Lanes:
    position = (z - start) * PIECES_PER_UNIT
    piece = lanes.minimum(lanes.maximum(lanes.floor(position), 0.0), PIECES - 1.0)
    rows = lanes.as_bits(piece + (first_row + 2.0**52)) & 0xFFFFFFFF
    return lanes.polynomial(position - piece - 0.5, lanes.gather_rows(pieces, rows))


@kernel
def to_physical(mapping: Mapping, u: Floats, count: int, table: Floats) -> bool:
    """table[j] = x_j(z_j), with z = mix @ u, for `count` trials.

    x is a + b z, exp(a + b z), steps in z, a piecewise polynomial, or a broken line of one. Returns
    whether any x was left as NaN, for the caller to fill in with the exact quantile function.
    u is (axes, trials), and `table` (rows, trials), with each variable in its own unit.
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
        elif mapping.kinds[row] != TABULATED:
            low, high = mapping.bounds[row, 0], mapping.bounds[row, 1]
            first_knot, knots = mapping.knots[row, 0], mapping.knots[row, 1]
            for at in range(0, count, WIDTH):
                y = load(scores, source, at)
                if mapping.kinds[row] == BROKEN_LINE:
                    y = _tabulated(y, a, b, mapping.pieces)
                    incomplete |= lanes.any_lane(y != y)
                x = _on_knots(y, first_knot, knots, mapping.pieces)
                store(table, row, at, lanes.clip(x, low, high))
        else:
            low, high = mapping.bounds[row, 0], mapping.bounds[row, 1]
            for at in range(0, count, WIDTH):
                x = _tabulated(load(scores, source, at), a, b, mapping.pieces)
                incomplete |= lanes.any_lane(x != x)
                store(table, row, at, lanes.clip(x, low, high))
    return incomplete
