"""Explicit SIMD for Numba: a `Lanes` value is one quantity in WIDTH trials at once.

Kernels read like scalar code, with `where` in place of `if`. LLVM maps the vectors onto whatever
registers the processor has, so no loop can silently fail to vectorise, and there is no scalar
remainder loop whose rounding could differ.

`Lanes` (float64) has + - * / abs and comparisons, `Bits` (uint64) has + - * & | ^ << >> and
comparisons, and `Mask` has & | ^ ~. A scalar operand is copied to every lane. Nothing checks
bounds: arrays are padded to whole vectors.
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
from mcsim_kernels.lane_types import BITS, LANES, MASK, WIDTH, call_llvm, shuffle, widen

Lanes: TypeAlias = Any
Bits: TypeAlias = Any
Mask: TypeAlias = Any
Stack: TypeAlias = Any
Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]

_INDEX = ir.IntType(32)
_WORD = ir.IntType(64)


def _operation(result: Any, operands: tuple[Any, ...], emit: Callable[..., Any]) -> Any:
    """An intrinsic of one to three vector operands, any of which may be given as a scalar."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        triples = zip(values, signature.args, operands, strict=True)
        return emit(builder, *(widen(context, builder, *triple) for triple in triples))

    def typed(*given: Any) -> Any:
        pairs = zip(given, operands, strict=True)
        fits = all(a == b or isinstance(a, types.Number | types.Boolean) for a, b in pairs)
        return (result(*given), lower) if fits else None

    by_arity = (
        lambda _, a: typed(a),
        lambda _, a, b: typed(a, b),
        lambda _, a, b, c: typed(a, b, c),
    )
    return intrinsic(by_arity[len(operands) - 1])


def _elementwise(name: str, arity: int) -> Any:
    return _operation(LANES, (LANES,) * arity, lambda b, *values: call_llvm(b, name, *values))


def _choose(comparison: str) -> Any:
    return _operation(
        LANES, (LANES, LANES), lambda b, x, y: b.select(b.fcmp_ordered(comparison, x, y), x, y)
    )


def _packed(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(WIDTH)), _WORD)


def _interleaving(first_lane: int) -> Any:
    picks = [first_lane + place // 2 + WIDTH * (place % 2) for place in range(WIDTH)]
    return _operation(LANES, (LANES, LANES), lambda b, x, y: shuffle(b, x, y, picks))


splat = _operation(LANES, (LANES,), lambda b, x: x)
splat_bits = _operation(BITS, (BITS,), lambda b, x: x)
splat_mask = _operation(MASK, (MASK,), lambda b, x: x)
where = _operation(LANES, (MASK, LANES, LANES), lambda b, mask, x, y: b.select(mask, x, y))
minimum = _choose("<")  # Both give their second operand if either is NaN.
maximum = _choose(">")
sqrt = _elementwise("sqrt", 1)
floor = _elementwise("floor", 1)
copysign = _elementwise("copysign", 2)
fma = _elementwise("fma", 3)  # x * y + z, rounded once
as_bits = _operation(BITS, (LANES,), lambda b, x: b.bitcast(x, BITS.llvm))
from_bits = _operation(LANES, (BITS,), lambda b, x: b.bitcast(x, LANES.llvm))
to_float = _operation(LANES, (BITS,), lambda b, x: b.uitofp(x, LANES.llvm))
pack = _operation(types.int64, (MASK,), _packed)  # Bit i of the integer is lane i.
count_lanes = _operation(types.int64, (MASK,), lambda b, mask: b.ctpop(_packed(b, mask)))
interleave_low = _interleaving(0)  # x[0], y[0], x[1], y[1], ...
interleave_high = _interleaving(WIDTH // 2)


@intrinsic
def lane_numbers(_: Any) -> Any:
    """0, 1, ... WIDTH - 1 as Bits."""
    return BITS(), lambda *_: BITS.llvm(list(range(WIDTH)))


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


def _address(context: Any, builder: Any, kind: Any, array: Any, indices: Any, target: Any) -> Any:
    view = context.make_array(kind)(context, builder, array)
    pointer = cgutils.get_item_pointer(context, builder, kind, view, indices)
    return builder.bitcast(pointer, target.as_pointer())


def _is_table(array: Any) -> bool:
    return (array.ndim, array.layout, array.dtype) == (2, "C", types.float64)


@intrinsic
def load(_: Any, array: Any, row: Any, at: Any) -> Any:
    """array[row, at : at + WIDTH] of a C-contiguous float64 array; row >= 0."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, array, values[0], values[1:], LANES.llvm)
        return builder.load(address, align=8)

    return (LANES(array, types.intp, types.intp), lower) if _is_table(array) else None


@intrinsic
def store(_: Any, array: Any, row: Any, at: Any, value: Any) -> Any:
    """array[row, at : at + WIDTH] = value; row >= 0."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, array, values[0], values[1:3], LANES.llvm)
        builder.store(widen(context, builder, values[3], value, LANES), address, align=8)

    return (types.void(array, types.intp, types.intp, value), lower) if _is_table(array) else None


@intrinsic
def gather_rows(_: Any, array: Any, rows: Any) -> Any:
    """The 8 columns of array[rows] as a tuple of Lanes, for an (n, 8) array and Bits `rows`.

    Loading whole rows and transposing them is several times faster than hardware gathers.
    """
    result = types.UniTuple(LANES, 8)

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
        places = [[builder.extract_element(values[1], _INDEX(k)), _WORD(0)] for k in range(WIDTH)]
        loaded = [
            builder.load(_address(context, builder, array, values[0], place, octet), align=8)
            for place in places
        ]
        groups = [transpose(builder, loaded[k : k + 8]) for k in range(0, WIDTH, 8)]
        columns = [join(builder, list(parts)) for parts in zip(*groups, strict=True)]
        return context.make_tuple(builder, result, columns)

    return (result(array, BITS), lower) if _is_table(array) else None


@intrinsic
def polynomial(_: Any, x: Any, coefficients: Any) -> Any:
    """c[0] + c[1] x + c[2] x^2 + ... by Horner's rule, for a tuple of floats or of Lanes."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        terms = cgutils.unpack_tuple(builder, values[1])
        *rest, value = (widen(context, builder, term, coefficients.dtype, LANES) for term in terms)
        for term in reversed(rest):
            value = call_llvm(builder, "fmuladd", value, values[0], term)
        return value

    return LANES(LANES, coefficients), lower


@intrinsic(prefer_literal=True)
def stack(_: Any, size: Any) -> Any:
    """Unset room for a constant number of Lanes, indexed like a list, until the caller returns."""
    if not isinstance(size, types.IntegerLiteral):
        return None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        with builder.goto_entry_block():
            room = builder.alloca(ir.ArrayType(LANES.llvm, size.literal_value))
        return builder.bitcast(room, LANES.llvm.as_pointer())

    return types.CPointer(LANES)(size), lower


@inline
def read(table: Floats, source: int, at: int) -> Lanes:
    """A model's input: row `source` of the table, where a negative row holds a constant."""
    return load(table, source, at) if source >= 0 else load(table, len(table) + source, 0)


@inline
def any_lane(mask: Mask) -> bool:
    return pack(mask) != 0


@inline
def all_lanes(mask: Mask) -> bool:
    return pack(mask) == (1 << WIDTH) - 1


@inline
def clip(x: Lanes, low: Lanes, high: Lanes) -> Lanes:
    """x within its bounds; NaN stays NaN."""
    return minimum(high, maximum(low, x))


@inline
def sum_lanes(x: Lanes) -> float:
    total = 0.0
    for index in range(WIDTH):
        total += lane(x, index)
    return total
