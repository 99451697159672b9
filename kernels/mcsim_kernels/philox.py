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
    interleave_even,
    interleave_odd,
    join_low_halves,
    lane_numbers,
    load,
    splat_bits,
    sqrt,
    store,
    swap_halves,
    to_float,
)

# One counter gives two trials, so normals come in groups of this many.
GROUP = 2 * WIDTH

_LOW_WORD = 0xFFFFFFFF


@inline
def _round(x: tuple[Bits, ...], key: int, number: int) -> tuple[Bits, ...]:
    key0 = np.int64(key) + number * 0x9E3779B9
    key1 = (np.int64(key) >> 32) + number * 0xBB67AE85
    product0 = (x[0] & _LOW_WORD) * 0xD2511F53
    product1 = (x[2] & _LOW_WORD) * 0xCD9E8D57
    high0, high1 = swap_halves(product0), swap_halves(product1)
    return high1 ^ (x[1] ^ key0), product1, high0 ^ (x[3] ^ key1), product0


@inline
def philox(counter: Bits, stream: int, key: int) -> tuple[Bits, Bits]:
    """The four output words as two of 64 bits. In all values the first word is the low one.

    Each word sits in a 64-bit lane whose upper half is ignored until the end.
    """
    x: tuple[Bits, ...] = counter, counter >> 32, splat_bits(stream), splat_bits(stream) >> 32
    # Written out: in a loop, the compiler makes each round's key afresh for every counter.
    x = _round(_round(_round(_round(_round(x, key, 0), key, 1), key, 2), key, 3), key, 4)
    x = _round(_round(_round(_round(_round(x, key, 5), key, 6), key, 7), key, 8), key, 9)
    return join_low_halves(x[0], x[1]), join_low_halves(x[2], x[3])


@kernel
def fill_normals(
    seed: int, streams: NDArray[np.uint64], first: int, count: int, out: Floats
) -> None:
    """out[j, i] = the standard normal value of trial `first` + i in streams[j].

    Trials 2k and 2k + 1 are r cos(a) and r sin(a), with r = sqrt(-2 ln U), where U and a come
    from Philox at the counter (k, stream) under the key `seed`. U has 64 bits, so |value| < 9.5.
    `first` is even; out is (streams, at least `count` rounded up to GROUP).
    """
    # Even lanes take the first half of a group's counters, so that interleaving moves none far.
    counters = (lane_numbers() >> 1) + (lane_numbers() & 1) * (WIDTH // 2)
    for row, stream in enumerate(streams):
        # Each step works on another group, so the slow division and root overlap with Philox.
        for at in range(0, count + 2 * GROUP, GROUP):
            second, third = at - GROUP, at - 2 * GROUP
            if second >= 0 and second < count:
                store(out, row, second, -2.0 * log_positive(load(out, row, second)))
            if at < count:
                low, high = philox(counters + (first + at) // 2, stream, seed)
                store(out, row, at, (to_float(low) + 0.5) * 2.0**-64)
                store(out, row, at + WIDTH, from_bits(high))
            if third >= 0:
                radius = sqrt(load(out, row, third))
                sine, cosine = sincos_of_bits(as_bits(load(out, row, third + WIDTH)))
                x, y = radius * cosine, radius * sine
                store(out, row, third, interleave_even(x, y))
                store(out, row, third + WIDTH, interleave_odd(x, y))
