"""Explicit SIMD for Numba: a `Lanes` value is one quantity in WIDTH trials at once.

Kernels read like scalar code, with `where` in place of `if`. LLVM maps the vectors onto whatever
registers the processor has, so no loop can silently fail to vectorise, and there is no scalar
remainder loop whose rounding could differ.

`Lanes` (float64, or float32 after `to_single`) has + - * / abs and comparisons, `Bits` (uint64)
has + - * & | ^ << >> and comparisons, and `Mask` has & | ^ ~. A scalar operand is copied to every
lane. Nothing checks bounds: arrays are padded to whole vectors.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from mcsim_kernels.jit import inline
from mcsim_kernels.simd.lane_makers import (
    address,
    is_table,
    make_lane_numbers,
    make_load,
    make_read,
    make_splat,
    make_stack,
    make_store,
)
from mcsim_kernels.simd.lane_types import (
    FLAG,
    HALF_WORD,
    REAL,
    SINGLE,
    WORD,
    Vector,
    call_llvm,
    shuffle,
    widen,
)

# Two AVX-512 registers, four of AVX2 or eight of NEON: independent chains that hide latency.
WIDTH = 16

Lanes: TypeAlias = Any
Bits: TypeAlias = Any
Mask: TypeAlias = Any
Stack: TypeAlias = Any
Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]

_INDEX = ir.IntType(32)
_WORD = ir.IntType(64)


def _operation(result: Any, operands: tuple[Any, ...], emit: Callable[..., Any]) -> Any:
    """An intrinsic on one to three vectors of any one width. All but one may be given as scalars.

    `result` and `operands` are the types of their elements; a result of int64 is a scalar.
    An operation that names no SINGLE takes it in place of REAL throughout.
    """

    def typed(*given: Any) -> Any:
        width = next(each.width for each in given if isinstance(each, Vector))
        single = Vector(SINGLE, width) in given and SINGLE not in (result, *operands)
        precision = {REAL: SINGLE} if single else {}
        vectors = [Vector(precision.get(scalar, scalar), width) for scalar in operands]

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            triples = zip(values, given, vectors, strict=True)
            return emit(builder, *(widen(context, builder, *triple) for triple in triples))

        pairs = zip(given, vectors, strict=True)
        fits = all(a == b or isinstance(a, types.Number | types.Boolean) for a, b in pairs)
        returned = result if result == types.int64 else Vector(precision.get(result, result), width)
        return (returned(*given), lower) if fits else None

    by_arity = (
        lambda _, a: typed(a),
        lambda _, a, b: typed(a, b),
        lambda _, a, b, c: typed(a, b, c),
    )
    return intrinsic(by_arity[len(operands) - 1])


def _elementwise(name: str, arity: int) -> Any:
    return _operation(REAL, (REAL,) * arity, lambda b, *values: call_llvm(b, name, *values))


def _choose(comparison: str) -> Any:
    return _operation(
        REAL, (REAL, REAL), lambda b, x, y: b.select(b.fcmp_ordered(comparison, x, y), x, y)
    )


def _packed(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(mask.type.count)), _WORD)


def _picking(place_of: Callable[[int, int], int]) -> Any:
    """Lane k of the result is lane place_of(k, width) of x followed by y."""

    def emit(builder: Any, x: Any, y: Any) -> Any:
        return shuffle(builder, x, y, [place_of(k, x.type.count) for k in range(x.type.count)])

    return _operation(REAL, (REAL, REAL), emit)


def _even_places(k: int, width: int) -> int:
    return k // 2 * 2 + k % 2 * width


def _cast(name: str, result: Any, operand: Any) -> Any:
    def emit(builder: Any, x: Any) -> Any:
        return getattr(builder, name)(x, Vector(result, x.type.count).llvm)

    return _operation(result, (operand,), emit)


splat, splat_mask = make_splat(REAL, WIDTH), make_splat(FLAG, WIDTH)
load, store, read = make_load(WIDTH), make_store(WIDTH), make_read(WIDTH)
stack, lane_numbers = make_stack(WIDTH), make_lane_numbers(WIDTH)
where = _operation(REAL, (FLAG, REAL, REAL), lambda b, mask, x, y: b.select(mask, x, y))
minimum = _choose("<")  # Both give their second operand if either is NaN.
maximum = _choose(">")
sqrt = _elementwise("sqrt", 1)
floor = _elementwise("floor", 1)
copysign = _elementwise("copysign", 2)
fma = _elementwise("fma", 3)  # x * y + z, rounded once
as_bits = _cast("bitcast", WORD, REAL)
from_bits = _cast("bitcast", REAL, WORD)
to_single = _cast("fptrunc", SINGLE, REAL)
to_double = _cast("fpext", REAL, SINGLE)
single_as_bits = _cast("bitcast", HALF_WORD, SINGLE)
single_from_bits = _cast("bitcast", SINGLE, HALF_WORD)
one_where = _cast("zext", WORD, FLAG)
pack = _operation(types.int64, (FLAG,), _packed)  # Bit i of the integer is lane i.
count_lanes = _operation(types.int64, (FLAG,), lambda b, mask: b.ctpop(_packed(b, mask)))
interleave_even = _picking(_even_places)  # x[0], y[0], x[2], ...
interleave_odd = _picking(lambda k, width: _even_places(k, width) + 1)  # x[1], y[1], x[3], ...


@intrinsic
def splat_like(_: Any, vector: Any, value: Any) -> Any:
    """A scalar in every lane, with the width and precision of `vector`."""
    return vector(vector, value), lambda c, b, s, values: widen(c, b, values[1], value, vector)


@intrinsic
def lane(_: Any, vector: Any, index: Any) -> Any:
    """One lane as a scalar."""
    return vector.scalar(vector, types.int64), lambda c, b, s, values: b.extract_element(*values)


@intrinsic
def with_lane(_: Any, vector: Any, index: Any, value: Any) -> Any:
    """A copy with one lane replaced."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.insert_element(values[0], values[2], values[1])

    return vector(vector, types.int64, vector.scalar), lower


@intrinsic
def gather_rows(_: Any, array: Any, rows: Any) -> Any:
    """The 8 columns of array[rows] as a tuple of Lanes, for an (n, 8) array and Bits `rows`.

    Loading whole rows and transposing them is several times faster than hardware gathers.
    """
    result = types.UniTuple(Vector(REAL, rows.width), 8)

    def transpose(builder: Any, octets: list[Any]) -> list[Any]:
        for step in (1, 2, 4):
            low = [8 + k - step if k & step else k for k in range(8)]
            high = [8 + k if k & step else k + step for k in range(8)]
            octets = [
                shuffle(builder, octets[k & ~step], octets[k | step], high if k & step else low)
                for k in range(8)
            ]
        return octets

    def join(builder: Any, parts: list[Any]) -> Any:
        if len(parts) == 1:
            return parts[0]
        half = len(parts) // 2
        halves = join(builder, parts[:half]), join(builder, parts[half:])
        return shuffle(builder, *halves, list(range(8 * len(parts))))

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        octet = ir.VectorType(ir.DoubleType(), 8)
        numbers = (builder.extract_element(values[1], _INDEX(k)) for k in range(rows.width))
        places = [[number, _WORD(0)] for number in numbers]
        loaded = [
            builder.load(address(context, builder, array, values[0], place, octet), align=8)
            for place in places
        ]
        groups = [transpose(builder, loaded[k : k + 8]) for k in range(0, rows.width, 8)]
        columns = [join(builder, list(parts)) for parts in zip(*groups, strict=True)]
        return context.make_tuple(builder, result, columns)

    return (result(array, rows), lower) if is_table(array) else None


@intrinsic
def polynomial(_: Any, x: Any, coefficients: Any) -> Any:
    """c[0] + c[1] x + c[2] x^2 + ... by Horner's rule, for a tuple of floats or of Lanes."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        terms = cgutils.unpack_tuple(builder, values[1])
        *rest, value = (widen(context, builder, term, coefficients.dtype, x) for term in terms)
        for term in reversed(rest):
            value = call_llvm(builder, "fmuladd", value, values[0], term)
        return value

    return x(x, coefficients), lower


@inline
def any_lane(mask: Mask) -> bool:
    return pack(mask) != 0


@inline
def all_lanes(mask: Mask) -> bool:
    return pack(mask) == (1 << len(mask)) - 1


@inline
def clip(x: Lanes, low: Lanes, high: Lanes) -> Lanes:
    """x within its bounds; NaN stays NaN."""
    return minimum(high, maximum(low, x))


@inline
def sum_lanes(x: Lanes) -> float:
    total = 0.0
    for index in range(len(x)):
        total += lane(x, index)
    return total
