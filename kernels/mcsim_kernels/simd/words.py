"""Vectors of 32-bit words, with + and ^, for the generator. `Words` has twice WIDTH lanes."""

from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from mcsim_kernels.simd.lane_makers import make_splat
from mcsim_kernels.simd.lane_types import HALF_WORD, WORD, Vector, shuffle, widen
from mcsim_kernels.simd.lanes import WIDTH

Words: TypeAlias = Any

_WORDS, _BITS = Vector(HALF_WORD, 2 * WIDTH), Vector(WORD, WIDTH)


def _pick(builder: Any, x: Any, y: Any, four: tuple[int, ...]) -> Any:
    """The same shuffle in each four lanes, where x's are numbered 0 to 3 and y's 4 to 7."""
    starts = range(0, _WORDS.width, 4)
    places = [start + k % 4 + k // 4 * _WORDS.width for start in starts for k in four]
    return shuffle(
        builder, builder.bitcast(x, _WORDS.llvm), builder.bitcast(y, _WORDS.llvm), places
    )


def make_join(first: int, second: int) -> Any:
    @intrinsic
    def join(_: Any, low: Any, high: Any) -> Any:
        """low + 2^32 high as Bits, from the lanes `first` and `second` of each four."""

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pairs = zip(values, signature.args, strict=True)
            x, y = (widen(context, builder, *pair, _WORDS) for pair in pairs)
            joined = _pick(builder, x, y, (first, first + 4, second, second + 4))
            return builder.bitcast(joined, _BITS.llvm)

        return _BITS(low, high), lower

    return join


def make_constant(values: list[int]) -> Any:
    @intrinsic
    def constant(_: Any) -> Any:
        return _WORDS(), lambda *_: _WORDS.llvm(values)

    return constant


splat_words = make_splat(HALF_WORD, _WORDS.width)


@intrinsic
def multiply_wide(_: Any, x: Any, factor: Any) -> Any:
    """The high and low words of x times a scalar. Of each four lanes, the middle two change places.

    Processors multiply every other word, and putting the products back in order would cost more.
    """
    result = types.UniTuple(_WORDS, 2)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words, low_half = values[0], ir.Constant(_BITS.llvm, [2**32 - 1] * WIDTH)
        by = widen(context, builder, values[1], factor, _BITS)
        # A shift would fetch the odd words too, but the compiler merges it into a slower product.
        even, odd = (
            builder.mul(builder.and_(builder.bitcast(each, _BITS.llvm), low_half), by)
            for each in (words, _pick(builder, words, words, (1, 0, 3, 2)))
        )
        halves = [_pick(builder, even, odd, four) for four in ((1, 3, 5, 7), (0, 2, 4, 6))]
        return context.make_tuple(builder, result, halves)

    return (result(x, factor), lower) if x == _WORDS else None
