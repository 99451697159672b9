"""Quantiles of any number of trials in fixed memory.

A bin is at most 0.4% as wide as its distance from zero, or from an origin if that is nearer.
A pilot sample sets the origin: zero, or the median where a response varies little about it.
The kernel counts in an array of bins that spans what the pilot leads it to expect. It lists the
outliers, whose bins are as fine but are kept only if occupied.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcsim.arrays import Floats, Integers
from mcsim_kernels import tally as kernel


def _unit_edges() -> Floats:
    steps = 1 << kernel.MANTISSA_BITS
    index = np.arange(1, kernel.BINS_PER_SIGN + 1)
    positive = np.ldexp(1 + index % steps / steps, index // steps + kernel.LOWEST_EXPONENT)
    positive[-1] = kernel.LARGEST
    return np.concatenate([-positive[::-1], [0.0], positive])


_EDGES = _unit_edges()
_KEYS_PER_RESPONSE = 2 * kernel.FROM_ZERO


class Bins(NamedTuple):
    """One response's occupied bins, rising."""

    counts: NDArray[Any]  # Whole numbers, unless the trials are weighted.
    lower: Floats
    upper: Floats


class Outliers(NamedTuple):
    """The occupied bins of all responses' outliers."""

    keys: Integers = np.zeros(0, dtype=np.int64)  # Rising; each response has its own range.
    counts: Integers = np.zeros(0, dtype=np.int64)

    def merged(self, other: "Outliers") -> "Outliers":
        if not other.keys.size:
            return self
        keys = np.union1d(self.keys, other.keys)
        counts = np.zeros_like(keys)
        for part in (self, other):
            counts[keys.searchsorted(part.keys)] += part.counts
        return Outliers(keys, counts)

    def of_response(self, k: int) -> "Outliers":
        """With the kernel's keys."""
        own = self.keys // _KEYS_PER_RESPONSE == k
        return Outliers(self.keys[own] % _KEYS_PER_RESPONSE, self.counts[own])


def count_outliers(listed: NDArray[np.uint32], found: Integers) -> Outliers:
    """From the first found[k] keys that the kernel listed for each response k."""
    outliers = Outliers()
    for k in np.flatnonzero(found).tolist():
        keys, counts = np.unique(listed[k, : found[k]], return_counts=True)
        outliers = outliers.merged(Outliers(keys.astype(np.int64) + k * _KEYS_PER_RESPONSE, counts))
    return outliers


class Scale:
    """How one response is centred and binned."""

    def __init__(self, pilot: Floats) -> None:
        values = np.sort(pilot[np.isfinite(pilot)])
        if not values.size:
            values = np.zeros(1)
        low, self.shift, high = values[[len(values) // 10, len(values) // 2, len(values) * 9 // 10]]
        self.origin = self.shift if abs(self.shift) > 3 * (high - low) else 0.0
        reach = max(high - self.origin, self.origin - low) or abs(values - self.origin).max()
        self.unit = float(np.clip(reach or abs(self.origin) or 1.0, 1e-300, 1e300))
        innermost = values[abs(values - self.origin) < self.unit * kernel.INNERMOST]
        self._only_origin_is_innermost = set(innermost.tolist()) == {self.origin}
        # A value that repeats, such as a cost, should come back exactly and not interpolated.
        distinct, counts = np.unique(values, return_counts=True)
        self._atoms = distinct[counts > 1][np.argsort(-counts[counts > 1], kind="stable")]

    def kernel_row(self) -> tuple[float, float, float]:
        return self.shift, self.origin, 1 / self.unit

    def bins(self, histogram: Integers, outliers: Outliers, least: float, greatest: float) -> Bins:
        places = np.flatnonzero(histogram)
        from_zero = np.r_[np.zeros(len(places), dtype=bool), outliers.keys >= kernel.FROM_ZERO]
        with np.errstate(over="ignore"):  # An edge beyond the largest double is clipped below.
            offsets = self.unit * _EDGES[[places, places + 1]]
            offsets[:, places == kernel.BINS_PER_SIGN] = 0.0  # Its other values are outliers.
            edges = np.hstack([offsets, self._outlier_offsets(outliers.keys)])
            edges += np.where(from_zero, 0.0, self.origin)
        if self.origin:  # The two kinds of bin meet halfway between zero and the origin.
            half, below = self.origin / 2, from_zero == (self.origin > 0)
            edges = np.where(below, np.minimum(edges, half), np.maximum(edges, half))
        lower, upper = edges.clip(least, greatest)
        order = np.lexsort((upper, lower))
        counts = np.r_[histogram[places], outliers.counts]
        return Bins(counts[order], lower[order], upper[order])

    def _outlier_offsets(self, keys: Integers) -> Floats:
        """(2, keys): the edges, measured from zero or from the origin as each key says."""
        sign_bit = kernel.FROM_ZERO // 2
        sizes = ((keys % sign_bit + np.array([[0], [1]])) << kernel.KEY_SHIFT).view(np.float64)
        near, far = self.unit * kernel.INNERMOST, self.unit * kernel.LARGEST
        beside = np.where(sizes[0] < self.unit, np.minimum(sizes, near), np.maximum(sizes, far))
        sizes = np.where(keys >= kernel.FROM_ZERO, sizes, beside)
        return np.where(keys & sign_bit, -sizes[::-1], sizes)

    def may_hide_outliers(self, histogram: Integers, least: float, greatest: float) -> bool:
        """For counts from which no outliers were taken, as in the first release's checkpoints."""
        extremes = np.array([least, greatest])
        nearer_zero = ((extremes - self.origin / 2) * np.sign(self.origin) < 0).any()
        middle = kernel.BINS_PER_SIGN
        unexplained = histogram[middle] > 1 and not self._only_origin_is_innermost
        return bool(nearer_zero or unexplained or histogram[[0, middle - 1, -1]].any())

    def quantile(self, share: float, bins: Bins) -> float:
        """By interpolating within a bin."""
        counts, lower, upper = bins
        cumulative = np.cumsum(counts)
        rank = share * cumulative[-1]
        k = int(np.searchsorted(cumulative, rank))
        atoms = self._atoms[(lower[k] <= self._atoms) & (self._atoms <= upper[k])]
        if atoms.size:
            return float(atoms[0])
        return float(upper[k] - (cumulative[k] - rank) / counts[k] * (upper[k] - lower[k]))
