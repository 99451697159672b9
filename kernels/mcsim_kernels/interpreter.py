"""Runs compiled expressions, one instruction at a time over a tile of trials."""

import math

from mcsim_kernels.jit import inline, kernel
from mcsim_kernels.opcodes import TILE, Op
from mcsim_kernels.simd import lanes
from mcsim_kernels.simd.elementary import (
    atan,
    exp,
    expm1_moderate,
    log,
    power,
    sincos,
    sincos_turned,
)
from mcsim_kernels.simd.lanes import WIDTH, Floats, Integers, Lanes, Mask, load, store, where

_ROUNDER = 1.5 * 2.0**52  # Adding it rounds to a whole number, which lands in the low bits.


@inline
def _truth(holds: Mask, a: Lanes, b: Lanes) -> Lanes:
    """1 or 0; NaN if an operand is, so that a comparison cannot hide an undefined value."""
    return where((a != a) | (b != b), math.nan, where(holds, 1.0, 0.0))


@inline
def _apply(op: int, a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    if op == Op.COPY:
        return a
    if op == Op.DIVIDE:
        return a / b
    if op == Op.MINIMUM:
        return where(a != a, a, lanes.minimum(a, b))
    if op == Op.MAXIMUM:
        return where(a != a, a, lanes.maximum(a, b))
    if op == Op.LESS:
        return _truth(a < b, a, b)
    if op == Op.LESS_EQUAL:
        return _truth(a <= b, a, b)
    if op == Op.GREATER:
        return _truth(a > b, a, b)
    if op == Op.GREATER_EQUAL:
        return _truth(a >= b, a, b)
    if op == Op.EQUAL:
        return _truth(a == b, a, b)
    if op == Op.NOT_EQUAL:
        return _truth(a != b, a, b)
    if op == Op.WHERE:
        return where(a != a, a, where(a != 0.0, b, c))
    if op == Op.NEGATE:
        return -a
    if op == Op.ABS:
        return abs(a)
    if op == Op.SQRT:
        return lanes.sqrt(a)
    if op == Op.POWER:
        return power(a, b)
    if op == Op.EXP:
        return exp(a)
    if op == Op.LOG:
        return log(a)
    if op == Op.LOG10:
        return log(a) / math.log(10.0)
    if op == Op.ATAN:
        return atan(a)
    sine, cosine = sincos(a)
    if op == Op.SIN:
        return sine
    return cosine if op == Op.COS else sine / cosine


@inline
def _in_degrees(op: int, a: Lanes) -> Lanes:
    """Whole quarter turns are taken off exactly, so that cosd(90) is 0."""
    rounded = a / 90.0 + _ROUNDER
    rest = lanes.fma(rounded - _ROUNDER, -90.0, a) * (math.pi / 180)
    rest = where(abs(a) < 1e15, rest, math.nan)
    sine, cosine, flip = sincos_turned(rest, lanes.as_bits(rounded) << 62)
    sine = lanes.from_bits(lanes.as_bits(sine) ^ flip)
    cosine = lanes.from_bits(lanes.as_bits(cosine) ^ flip)
    if op == Op.SIND:
        return where(sine == 0.0, 0.0, sine)
    cosine = where(cosine == 0.0, 0.0, cosine)  # Never -0, which would turn an infinity around.
    return cosine if op == Op.COSD else sine / cosine


@inline
def _angle(op: int, a: Lanes, b: Lanes) -> Lanes:
    """asin a, acos a or atan2(a, b), each as the angle of a point (x, y)."""
    y, x = a, b
    if op != Op.ATAN2:
        side = lanes.sqrt((1.0 - a) * (1.0 + a))
        y, x = (a, side) if op == Op.ASIN else (side, a)
    x = where(x == 0.0, where(y == 0.0, 1.0, 0.0), x)
    return atan(y / x) + where(x < 0.0, lanes.copysign(lanes.splat(math.pi), y), 0.0)


@inline
def _hyperbolic(op: int, a: Lanes) -> Lanes:
    """From e = exp|a| - 1, which keeps its digits near 0."""
    half = expm1_moderate(lanes.clip(abs(a) / 2.0, 0.0, 690.0))
    e, far = half * (half + 2.0), abs(a) > 100.0
    if op == Op.COSH:
        return where(far, half / 2.0 * half, (e + 1.0 + 1.0 / (e + 1.0)) / 2.0)
    if op == Op.SINH:
        return lanes.copysign(where(far, half / 2.0 * half, (e + e / (e + 1.0)) / 2.0), a)
    twice = e * (e + 2.0)
    return lanes.copysign(where(far, 1.0, twice / (twice + 2.0)), a)


@inline
def _apply_rarer(op: int, a: Lanes, b: Lanes) -> Lanes:
    if op == Op.FINITE_OR:
        return where(abs(a) < math.inf, a, b)
    if op <= Op.TAND:
        return _in_degrees(op, a)
    if op <= Op.ATAN2:
        return _angle(op, a, b)
    if op <= Op.TANH:
        return _hyperbolic(op, a)
    for index in range(WIDTH):
        x = lanes.lane(a, index)
        a = lanes.with_lane(a, index, math.erf(x) if op == Op.ERF else math.erfc(x))
    return a


@inline
def _place(table: Floats, source: int, start: int) -> tuple[int, int]:
    """Row and column of an operand. Constants and temporaries are one tile long."""
    return (source, start) if source >= 0 else (len(table) + source, 0)


@kernel
def run_program(program: Integers, table: Floats, count: int) -> None:
    """For each row (op, target, a, b, c) of `program`: table[target] = op(table[a], ...).

    table is (rows, at least TILE and `count` rounded up to WIDTH). Row -1 is its last.
    """
    for start in range(0, count, TILE):
        length = min(TILE, count - start)
        for step in range(len(program)):
            op = program[step, 0]
            row, at = _place(table, program[step, 1], start)
            row_a, at_a = _place(table, program[step, 2], start)
            row_b, at_b = _place(table, program[step, 3], start)
            row_c, at_c = _place(table, program[step, 4], start)
            # The commonest instructions cost less than choosing them, so they get their own loops.
            if op == Op.ADD:
                for k in range(0, length, WIDTH):
                    a, b = load(table, row_a, at_a + k), load(table, row_b, at_b + k)
                    store(table, row, at + k, a + b)
            elif op == Op.SUBTRACT:
                for k in range(0, length, WIDTH):
                    a, b = load(table, row_a, at_a + k), load(table, row_b, at_b + k)
                    store(table, row, at + k, a - b)
            elif op == Op.MULTIPLY:
                for k in range(0, length, WIDTH):
                    a, b = load(table, row_a, at_a + k), load(table, row_b, at_b + k)
                    store(table, row, at + k, a * b)
            elif op >= Op.SIND:
                for k in range(0, length, WIDTH):
                    a, b = load(table, row_a, at_a + k), load(table, row_b, at_b + k)
                    store(table, row, at + k, _apply_rarer(op, a, b))
            else:
                for k in range(0, length, WIDTH):
                    a, b = load(table, row_a, at_a + k), load(table, row_b, at_b + k)
                    store(table, row, at + k, _apply(op, a, b, load(table, row_c, at_c + k)))
