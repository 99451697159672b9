"""Counter-based random numbers: Philox4x32-10 and the Box-Muller transform.

Salmon, Moraes, Dror and Shaw, "Parallel random numbers: as easy as 1, 2, 3".
Box and Muller, "A note on the generation of random normal deviates".
"""

import numpy as np
from numpy.typing import NDArray

from mcsim_kernels.jit import inline, kernel, subroutine
from mcsim_kernels.simd import lanes
from mcsim_kernels.simd.elementary import angle_of_bits, begin_log, finish_log, sincos_turned
from mcsim_kernels.simd.lanes import WIDTH, Bits, Floats, Lanes, as_bits, from_bits, load, store
from mcsim_kernels.simd.words import Words, make_constant, make_join, multiply_wide, splat_words

# Normals come in groups: a lane holds two counters, and a counter gives two trials.
_GROUP_VECTORS = 4
GROUP = _GROUP_VECTORS * WIDTH
_HALF = GROUP // 2
_TILE = 1024  # Trials that go through each loop together, in the L1 cache.
_TILE_VECTORS = _TILE // _HALF
_TRIALS_PER_HIGH_WORD = 2**33

# Which counter of a group each lane takes: such that no later shuffle moves a value far.
_counters = make_constant([k + WIDTH // 2 * q for k in range(WIDTH // 2) for q in range(4)])
_join_even, _join_odd = make_join(0, 2), make_join(1, 3)
_join_front, _join_back = make_join(0, 1), make_join(2, 3)
# The high words of 2^20 and 2^-12: under them, a low word counts in units of 2^-32 and 2^-64.
_COARSE, _FINE = 0x41300000, 0x3F300000


@inline
def _round(x: tuple[Words, ...], key: int, number: int) -> tuple[Words, ...]:
    key0 = (np.int64(key) & 0xFFFFFFFF) + number * 0x9E3779B9
    key1 = (np.int64(key) >> 32) + number * 0xBB67AE85
    high0, low0 = multiply_wide(x[0], 0xD2511F53)
    high1, low1 = multiply_wide(x[2], 0xCD9E8D57)
    return high1 ^ (x[1] ^ key0), low1, high0 ^ (x[3] ^ key1), low0


@inline
def philox(low: Words, high: int, stream: int, key: int) -> tuple[Words, ...]:
    """The four words at the counters (low, high, stream). Of 64 bits, the low word comes first.

    Words 0 and 1 are in the lanes of `low`. In words 2 and 3 the middle two of each four lanes have
    changed places: every product crosses from one pair of words to the other, so that lasts.
    """
    x: tuple[Words, ...] = low, splat_words(high), splat_words(stream), splat_words(stream >> 32)
    # Written out: in a loop, the compiler makes each round's key afresh for every counter.
    x = _round(_round(_round(_round(_round(x, key, 0), key, 1), key, 2), key, 3), key, 4)
    return _round(_round(_round(_round(_round(x, key, 5), key, 6), key, 7), key, 8), key, 9)


@inline
def _uniform(fine: Bits, coarse: Bits) -> Lanes:
    """(n + 1/2) 2^-64, from the words of n under _FINE and _COARSE. AVX2 cannot convert n."""
    return ((from_bits(coarse) - (2.0**20 + 2.0**-12)) + from_bits(fine)) + 2.0**-65


@subroutine
def _fill_row(
    seed: int, stream: int, first: int, high: int, count: int, out: Floats, row: int
) -> None:
    """As `fill_stream`, with one high word for all counters, which spares a tenth of the products.

    Until the last loop, vectors of U (then r^2) and of the angle's bits alternate in the row.
    """
    low, carried = _counters() + first // 2, lanes.stack(_TILE_VECTORS)
    # The quick models spend most of their time here, nearly half of it in Philox's products.
    # Other tile sizes, vector widths and orders of instructions gain under 5% of a trial.
    # Three short loops fit the registers, and each hides its one slow step behind other work.
    for start in range(0, count, _TILE):
        stop = start + (min(_TILE, count - start) + GROUP - 1) // GROUP * GROUP
        for at in range(start, stop, GROUP):
            x = philox(low, high, stream, seed)
            low += _HALF
            front = _uniform(_join_front(x[0], _FINE), _join_front(x[1], _COARSE))
            back = _uniform(_join_back(x[0], _FINE), _join_back(x[1], _COARSE))
            store(out, row, at, front)
            store(out, row, at + WIDTH, from_bits(_join_even(x[2], x[3])))
            store(out, row, at + _HALF, back)
            store(out, row, at + _HALF + WIDTH, from_bits(_join_odd(x[2], x[3])))
            k = (at - start) // _HALF
            carried[k], carried[k + 1] = begin_log(front), begin_log(back)
        for k, at in enumerate(range(start, stop, _HALF)):
            store(out, row, at, -2.0 * finish_log(load(out, row, at), carried[k], 0.0))
            carried[k] = angle_of_bits(as_bits(load(out, row, at + WIDTH)))
        for k, at in enumerate(range(start, stop, _HALF)):
            sine, cosine, flip = sincos_turned(carried[k], as_bits(load(out, row, at + WIDTH)))
            radius = from_bits(as_bits(lanes.sqrt(load(out, row, at))) ^ flip)
            store(out, row, at, lanes.interleave_even(radius * cosine, radius * sine))
            store(out, row, at + WIDTH, lanes.interleave_odd(radius * cosine, radius * sine))


@subroutine
def fill_stream(seed: int, stream: int, first: int, count: int, out: Floats, row: int) -> None:
    """One row of `fill_normals`."""
    high, into = divmod(first, _TRIALS_PER_HIGH_WORD)
    before = _TRIALS_PER_HIGH_WORD - into
    if count <= before:
        _fill_row(seed, stream, first, high, count, out, row)
        return
    # The high word steps up on the way, and one group may need values from both sides.
    shared, later = before // GROUP * GROUP, lanes.stack(_GROUP_VECTORS)
    _fill_row(seed, stream, first, high + 1, count, out, row)
    for k in range(_GROUP_VECTORS):
        later[k] = load(out, row, shared + k * WIDTH)
    _fill_row(seed, stream, first, high, before, out, row)
    for k in range(_GROUP_VECTORS):
        at = shared + k * WIDTH
        early = lanes.lane_numbers() + at < before
        store(out, row, at, lanes.where(early, load(out, row, at), later[k]))


@kernel
def fill_normals(
    seed: int, streams: NDArray[np.uint64], first: int, count: int, out: Floats
) -> None:
    """out[j, i] = the standard normal value of trial `first` + i in streams[j].

    Trials 2k and 2k + 1 are r cos(a) and r sin(a), with r = sqrt(-2 ln U), where U and a come
    from Philox at the counter (k, stream) under the key `seed`. U has 64 bits, so |value| < 9.5.
    `first` is even; out is (streams, at least `count` rounded up to GROUP).
    """
    for row, stream in enumerate(streams):
        fill_stream(seed, stream, first, count, out, row)
