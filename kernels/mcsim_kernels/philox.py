"""Counter-based random numbers: Philox4x32-10 and the Box-Muller transform.

Salmon, Moraes, Dror and Shaw, "Parallel random numbers: as easy as 1, 2, 3".
"""

import numpy as np
from numpy.typing import NDArray

from mcsim_kernels.elementary import log_positive, sincos_of_bits
from mcsim_kernels.jit import inline, kernel
from mcsim_kernels.lanes import (
    WIDTH,
    Bits,
    Floats,
    as_bits,
    from_bits,
    interleave_high,
    interleave_low,
    lane_numbers,
    load,
    splat_bits,
    sqrt,
    store,
    to_float,
)

# One counter gives two trials, so normals come in groups of this many.
GROUP = 2 * WIDTH

_LOW_WORD = 0xFFFFFFFF
_TILE = 512


@inline
def philox(counter: Bits, stream: int, key: int) -> tuple[Bits, Bits]:
    """The four output words as two of 64 bits. In all values the first word is the low one.

    Each word sits in a 64-bit lane whose upper half is ignored until the end.
    """
    x0, x1 = counter, counter >> 32
    x2, x3 = splat_bits(stream), splat_bits(stream) >> 32
    key0, key1 = np.int64(key), np.int64(key) >> 32
    for _ in range(10):
        product0 = (x0 & _LOW_WORD) * 0xD2511F53
        product1 = (x2 & _LOW_WORD) * 0xCD9E8D57
        x0, x1 = (product1 >> 32) ^ x1 ^ key0, product1
        x2, x3 = (product0 >> 32) ^ x3 ^ key1, product0
        key0 += 0x9E3779B9
        key1 += 0xBB67AE85
    return (x1 << 32) | (x0 & _LOW_WORD), (x3 << 32) | (x2 & _LOW_WORD)


@kernel
def fill_normals(
    seed: int, streams: NDArray[np.uint64], first: int, count: int, out: Floats
) -> None:
    """out[j, i] = the standard normal value of trial `first` + i in streams[j].

    Trials 2k and 2k + 1 are r cos(a) and r sin(a), with r = sqrt(-2 ln U), where U and a come
    from Philox at the counter (k, stream) under the key `seed`. U has 64 bits, so |value| < 9.5.
    `first` is even; out is (streams, at least `count` rounded up to GROUP).
    """
    for row in range(len(streams)):
        for start in range(0, count, _TILE):
            stop = min(start + _TILE, count)
            # Three short loops overlap better in the processor than one long one.
            for at in range(start, stop, GROUP):
                low, high = philox(lane_numbers() + (first + at) // 2, streams[row], seed)
                store(out, row, at, (to_float(low) + 0.5) * 2.0**-64)
                store(out, row, at + WIDTH, from_bits(high))
            for at in range(start, stop, GROUP):
                store(out, row, at, -2.0 * log_positive(load(out, row, at)))
            for at in range(start, stop, GROUP):
                radius = sqrt(load(out, row, at))
                sine, cosine = sincos_of_bits(as_bits(load(out, row, at + WIDTH)))
                even, odd = radius * cosine, radius * sine
                store(out, row, at, interleave_low(even, odd))
                store(out, row, at + WIDTH, interleave_high(even, odd))
