"""The operations that make a vector out of none, and so must be told its width."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from mcsim_kernels.jit import inline
from mcsim_kernels.simd.lane_types import REAL, WORD, Vector, widen


def address(context: Any, builder: Any, kind: Any, array: Any, indices: Any, target: Any) -> Any:
    view = context.make_array(kind)(context, builder, array)
    pointer = cgutils.get_item_pointer(context, builder, kind, view, indices)
    return builder.bitcast(pointer, target.as_pointer())


def is_table(array: Any) -> bool:
    return (array.ndim, array.layout, array.dtype) == (2, "C", types.float64)


def make_splat(scalar: Any, width: int) -> Any:
    vector = Vector(scalar, width)

    @intrinsic
    def splat(_: Any, value: Any) -> Any:
        """A scalar in every lane."""

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return widen(context, builder, values[0], value, vector)

        fits = value == vector or isinstance(value, types.Number | types.Boolean)
        return (vector(value), lower) if fits else None

    return splat


def make_lane_numbers(width: int) -> Any:
    vector = Vector(WORD, width)

    @intrinsic
    def lane_numbers(_: Any) -> Any:
        """0, 1, ... width - 1 as Bits."""
        return vector(), lambda *_: vector.llvm(list(range(width)))

    return lane_numbers


def make_load(width: int) -> Any:
    vector = Vector(REAL, width)

    @intrinsic
    def load(_: Any, array: Any, row: Any, at: Any) -> Any:
        """array[row, at : at + width] of a C-contiguous float64 array; row >= 0."""

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            place = address(context, builder, array, values[0], values[1:], vector.llvm)
            return builder.load(place, align=8)

        return (vector(array, types.intp, types.intp), lower) if is_table(array) else None

    return load


def make_read(width: int) -> Any:
    load = make_load(width)

    @inline
    def read(table: Any, source: int, at: int) -> Any:
        """A model's input: row `source` of the table, where a negative row holds a constant."""
        return load(table, source, at) if source >= 0 else load(table, len(table) + source, 0)

    return read


def make_store(width: int) -> Any:
    vector = Vector(REAL, width)

    @intrinsic
    def store(_: Any, array: Any, row: Any, at: Any, value: Any) -> Any:
        """array[row, at : at + width] = value; row >= 0."""

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
            place = address(context, builder, array, values[0], values[1:3], vector.llvm)
            builder.store(widen(context, builder, values[3], value, vector), place, align=8)

        fits = is_table(array) and (value == vector or isinstance(value, types.Number))
        return (types.void(array, types.intp, types.intp, value), lower) if fits else None

    return store


def make_stack(width: int, scalar: Any = REAL) -> Any:
    vector = Vector(scalar, width)

    @intrinsic(prefer_literal=True)
    def stack(_: Any, size: Any) -> Any:
        """Unset room for a constant number of Lanes, to index, until the caller returns."""
        if not isinstance(size, types.IntegerLiteral):
            return None

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            with builder.goto_entry_block():
                room = builder.alloca(ir.ArrayType(vector.llvm, size.literal_value))
            return builder.bitcast(room, vector.llvm.as_pointer())

        return types.CPointer(vector)(size), lower

    return stack
