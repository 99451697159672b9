import math

import numba
import numpy as np
import pytest
from scipy import stats

from mcsim.variables.streams import Streams
from mcsim_kernels.philox import GROUP, fill_normals, philox
from mcsim_kernels.simd.lanes import lane
from mcsim_kernels.simd.words import splat_words


@numba.njit
def philox_once(counter, stream, key):
    x = philox(splat_words(counter), counter >> np.uint64(32), stream, key)
    return lane(x[0], 3), lane(x[1], 3), lane(x[2], 3), lane(x[3], 3)


def plain_philox(counter, key):
    (c0, c1, c2, c3), (k0, k1) = counter, key
    for _ in range(10):
        p0, p1 = 0xD2511F53 * c0, 0xCD9E8D57 * c2
        c0, c1, c2, c3 = (p1 >> 32) ^ c1 ^ k0, p1 % 2**32, (p0 >> 32) ^ c3 ^ k1, p0 % 2**32
        k0, k1 = (k0 + 0x9E3779B9) % 2**32, (k1 + 0xBB67AE85) % 2**32
    return c0, c1, c2, c3


def words(value):
    return int(value) % 2**32, int(value) >> 32


# The known answers published with the Random123 library.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("counter", "key", "expected"),
    [
        ((0, 0, 0, 0), (0, 0), (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)),
        ((2**32 - 1,) * 4, (2**32 - 1,) * 2, (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)),
        (
            (0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344),
            (0xA4093822, 0x299F31D0),
            (0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1),
        ),
    ],
)
def test_philox_gives_the_published_answers(counter, key, expected):
    joined = [np.uint64(low + (high << 32)) for low, high in (counter[:2], counter[2:], key)]
    assert philox_once(*joined) == expected == plain_philox(counter, key)


# The counter's high word steps up at trial 2^33: within a group, between two, and at the end.
@pytest.mark.parametrize("first", [0, 2**33 + 6, 10**15, *(2**33 - n for n in (2, 64, 1070, 1100))])
@pytest.mark.parametrize(("seed", "stream"), [(2**40 + 7, 2**63 + 12345), (2**63 - 1, 2**32 - 9)])
def test_normals_are_box_muller_of_philox_also_past_32_bits(first, seed, stream):
    count, room = 1100, -(-1100 // GROUP) * GROUP
    out = np.full((1, room + GROUP), 99.0)
    fill_normals(seed, np.array([stream], dtype=np.uint64), first, count, out)
    assert (out[0, room:] == 99).all()
    for pair in range(count // 2):
        w = plain_philox((*words(first // 2 + pair), *words(stream)), words(seed))
        radius = math.sqrt(-2 * math.log((w[0] + (w[1] << 32) + 0.5) / 2**64))
        angle = 2 * math.pi * ((w[2] + (w[3] << 32)) / 2**64 - 1 / 8)
        expected = radius * math.cos(angle), radius * math.sin(angle)
        assert out[0, 2 * pair : 2 * pair + 2] == pytest.approx(expected, abs=1e-13)


def test_values_are_standard_normal_in_the_body_and_the_tails():
    streams, size, batches = Streams(1, ["x"]), 2**21, 32
    assert stats.kstest(streams.normals(0, size)[0], "norm").pvalue > 0.001
    edges = np.array([-np.inf, -5, -4.5, -4, -3.5, -3, 3, 3.5, 4, 4.5, 5, np.inf])
    counts = np.zeros(len(edges) - 1)
    for batch in range(batches):
        x = streams.normals(batch * size, size)[0]
        counts += np.histogram(x[abs(x) >= 3], edges)[0]
    counts[5] = size * batches - counts.sum()
    assert stats.chisquare(counts, size * batches * np.diff(stats.norm.cdf(edges))).pvalue > 0.001


N = 400_000
X = Streams(1, ["x1"]).normals(0, 2 * N + 64)[0]
PAIRS = {
    "variables": lambda: Streams(1, ["x1", "x2"]).normals(0, N),
    "seeds": lambda: (X[:N], Streams(2, ["x1"]).normals(0, N)[0]),
    "purposes": lambda: (X[:N], Streams(1, ["x1"], "other").normals(0, N)[0]),
    "the two trials of a counter": lambda: (X[: 2 * N : 2], X[1 : 2 * N : 2]),
    "successive counters": lambda: (X[: 2 * N : 4], X[2 : 2 * N : 4]),
    "successive vectors": lambda: (X[: 2 * N : 64], X[32 : 2 * N : 64]),
}


@pytest.mark.parametrize("between", PAIRS)
def test_independence(between):
    a, b = PAIRS[between]()
    grid = np.histogram2d(stats.norm.cdf(a), stats.norm.cdf(b), 16, [[0, 1], [0, 1]])[0]
    assert stats.chisquare(grid.ravel()).pvalue > 0.001
    for power in (1, 2):
        assert abs(np.corrcoef(a**power, b**power)[0, 1]) < 4 / math.sqrt(len(a))


def test_a_value_depends_only_on_seed_name_and_trial():
    assert (Streams(1, ["new", "x1"]).normals(1001, 77)[1] == X[1001:1078]).all()
