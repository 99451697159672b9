"""Named streams of random numbers: a value depends on the seed, the name and the trial alone."""

import hashlib
from collections.abc import Iterable

import numpy as np

from mcsim.arrays import Floats
from mcsim_kernels.philox import GROUP, fill_normals


def _stream_number(name: str, purpose: str) -> int:
    digest = hashlib.blake2b(f"{purpose}:{name}".encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little")


class Streams:
    """One stream of standard normal values for each name. Each `purpose` has its own streams."""

    def __init__(self, seed: int, names: Iterable[str], purpose: str = "") -> None:
        self.seed = seed
        self.numbers = np.array([_stream_number(n, purpose) for n in names], dtype=np.uint64)

    def fill(self, first: int, count: int, out: Floats) -> None:
        """Write trials `first` onward, an even number, to an array padded to a whole GROUP."""
        fill_normals(self.seed, self.numbers, first, count, out)

    def normals(self, first: int, count: int) -> Floats:
        """A new (names, count) array of trials `first` onward."""
        skip = first % 2
        out = np.empty((len(self.numbers), count + skip + GROUP))
        self.fill(first - skip, count + skip, out)
        return out[:, skip : skip + count]


def generator(seed: int, purpose: str) -> np.random.Generator:
    """A NumPy generator for a method's own serial choices."""
    return np.random.default_rng([seed, _stream_number("", purpose)])
