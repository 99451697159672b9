"""A Gaussian field on a rectangle, as a series in independent standard normal values.

Its correlation exp(-|dx|/l_x - |dy|/l_y) is a product, so each term of its Karhunen-Loeve series
is a mode in x times a mode in y. Ghanem and Spanos, "Stochastic finite elements: a spectral
approach".
"""

import math
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats, Integers

_ENDLESS = 1e-9  # A side of so few correlation lengths has one value all along it.
_MOST_MODES = 200_000
_NEGLIGIBLE_LOSS = 0.002


class Modes(NamedTuple):
    """The modes of the correlation exp(-c |s - t|) for s and t from 0 to 1, the largest first."""

    lengths: float  # c: the side over its correlation length
    frequencies: Floats
    shares: Floats  # Of the variance.

    def at(self, places: Floats, count: int) -> Floats:
        """The first modes, as (places, count). Each has its share as its mean square."""
        if self.lengths < _ENDLESS:
            return np.ones((len(places), 1))
        w, c = self.frequencies[:count], self.lengths
        sizes = np.sqrt(self.shares[:count] / (0.5 + c / (w**2 + c**2)))
        return sizes * np.cos(np.outer(places, w) - np.arctan(c / w))


def modes_of(lengths: float, count: int) -> Modes:
    """Mode n has the frequency w = n pi + 2 atan(c / w), and the share 2 c / (w² + c²)."""
    if lengths < _ENDLESS:
        return Modes(0.0, np.zeros(1), np.ones(1))
    start = np.arange(count) * math.pi
    low, high = start, start + math.pi
    for _ in range(60):
        w = (low + high) / 2
        is_low = w - start < 2 * np.arctan(lengths / w)
        low, high = np.where(is_low, w, low), np.where(is_low, high, w)
    return Modes(lengths, w, 2 * lengths / (w**2 + lengths**2))


class Series(NamedTuple):
    """The terms that are kept: mode i across goes with the first counts[i] modes up."""

    across: Modes
    up: Modes
    counts: Integers

    @property
    def size(self) -> int:
        return int(self.counts.sum())

    @property
    def kept(self) -> Floats:
        """(modes across, modes up): 1 for each term that is kept, and 0 for the others."""
        return (np.arange(self.counts[0]) < self.counts[:, None]).astype(float)

    @property
    def variance(self) -> float:
        """The mean over the rectangle. That of the whole series is 1."""
        sums = np.cumsum(self.up.shares)[self.counts - 1]
        return float(self.across.shares[: len(self.counts)] @ sums)

    def terms(self) -> list[tuple[int, int]]:
        return [(i, j) for i, count in enumerate(self.counts.tolist()) for j in range(count)]


def truncated_series(across: float, up: float, loss: float, least_terms: int = 1) -> Series:
    """The fewest terms that leave out no more than the share `loss` of the variance.

    `across` and `up` are the rectangle's sides in correlation lengths. Further terms are kept
    up to `least_terms`, while they still add something. Sides of over some thousands of lengths
    may give more loss, but then the series has far too many terms to be of use.
    """
    x, y = (
        modes_of(side, min(int(2 * side / loss) + least_terms + 8, _MOST_MODES))
        for side in (across, up)
    )

    def with_shares_over(least: float) -> Series:
        counts = np.searchsorted(-y.shares, -least / x.shares, side="right")
        return Series(x, y, counts[counts > 0])

    enough, short = x.shares[-1] * y.shares[-1] / 2, x.shares[0] * y.shares[0] * (1 - 1e-9)
    for _ in range(50):
        series = with_shares_over(middle := math.sqrt(enough * short))
        lost = 1 - series.variance
        if lost <= loss and (series.size >= least_terms or lost <= _NEGLIGIBLE_LOSS):
            enough = middle
        else:
            short = middle
    return with_shares_over(enough)
