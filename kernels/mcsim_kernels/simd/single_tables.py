"""Lanes in single precision, kept in (rows, WIDTH) arrays of float32. Nothing checks bounds."""

from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from mcsim_kernels.jit import inline, subroutine
from mcsim_kernels.simd.lane_makers import address, make_splat
from mcsim_kernels.simd.lane_types import SINGLE, Vector, widen
from mcsim_kernels.simd.lanes import WIDTH

Singles: TypeAlias = NDArray[np.float32]

# The rows of a product that are summed at once: with AVX2 they fill 12 of the 16 registers.
BAND = 6

_VECTOR = Vector(SINGLE, WIDTH)
_INDEX, _WORD = ir.IntType(32), ir.IntType(64)

splat_single = make_splat(SINGLE, WIDTH)


def _holds_singles(array: Any, dimensions: int) -> bool:
    return (array.ndim, array.layout, array.dtype) == (dimensions, "C", SINGLE)


def _element(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    """The address of an element of the flattened array."""
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index])


def _row(context: Any, builder: Any, kind: Any, array: Any, row: Any) -> Any:
    start = _element(context, builder, kind, array, builder.mul(row, _WORD(WIDTH)))
    return builder.bitcast(start, _VECTOR.llvm.as_pointer())


@intrinsic
def load_single(_: Any, array: Any, row: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row(context, builder, array, *values), align=4)

    return (_VECTOR(array, types.intp), lower) if _holds_singles(array, 2) else None


@intrinsic
def store_single(_: Any, array: Any, row: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _row(context, builder, array, *values[:2]), align=4)

    fits = _holds_singles(array, 2) and value == _VECTOR
    return (types.void(array, types.intp, value), lower) if fits else None


@intrinsic
def broadcast(_: Any, array: Any, index: Any) -> Any:
    """array[index] of a one-dimensional array, in every lane."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = address(context, builder, array, values[0], values[1:], ir.FloatType())
        return widen(context, builder, builder.load(place), SINGLE, _VECTOR)

    return (_VECTOR(array, types.intp), lower) if _holds_singles(array, 1) else None


@intrinsic
def corners(_: Any, array: Any, rows: Any, stride: Any) -> Any:
    """Each lane's own values in the rows r, r + 1, r + stride and r + stride + 1.

    `rows` holds each lane's r, as a whole number in double precision.
    """
    result = types.UniTuple(_VECTOR, 4)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole = builder.fptosi(values[1], ir.VectorType(_INDEX, WIDTH))
        above = builder.mul(values[2], _WORD(WIDTH))
        offsets = _WORD(0), _WORD(WIDTH), above, builder.add(above, _WORD(WIDTH))
        found = [_VECTOR.llvm(ir.Undefined)] * 4
        for lane in range(WIDTH):
            row = builder.sext(builder.extract_element(whole, _INDEX(lane)), _WORD)
            index = builder.add(builder.mul(row, _WORD(WIDTH)), _WORD(lane))
            first = _element(context, builder, array, values[0], index)
            found = [
                builder.insert_element(own, builder.load(builder.gep(first, [by])), _INDEX(lane))
                for own, by in zip(found, offsets, strict=True)
            ]
        return context.make_tuple(builder, result, found)

    return (result(array, rows, types.intp), lower) if _holds_singles(array, 2) else None


@inline
def _band(matrix: Singles, at: int, source: Singles, first: int, count: int) -> Any:
    a = b = c = d = e = f = splat_single(0.0)
    for row in range(first, first + count):
        x = load_single(source, row)
        a += broadcast(matrix, at) * x
        b += broadcast(matrix, at + 1) * x
        c += broadcast(matrix, at + 2) * x
        d += broadcast(matrix, at + 3) * x
        e += broadcast(matrix, at + 4) * x
        f += broadcast(matrix, at + 5) * x
        at += BAND
    return a, b, c, d, e, f


@subroutine
def multiply(
    matrix: Singles,
    shape: tuple[int, int, int],
    source: Singles,
    span: tuple[int, int],
    out: Singles,
    places: tuple[int, int],
) -> None:
    """A matrix times the `span` (first, count) of rows of `source`, in each lane.

    The matrix is flattened from (rows / BAND, columns, BAND), and `shape` is its (start, rows,
    columns). Only its first `count` columns are used. `places` are the first row of `out`, and
    the step from one to the next.
    """
    start, rows, columns = shape
    row, step = places
    for first in range(0, rows, BAND):
        sums = _band(matrix, start + first * columns, source, span[0], span[1])
        for offset in range(BAND):
            store_single(out, row + (first + offset) * step, sums[offset])
