"""Quantiles of any number of trials in fixed memory.

Bins are at most 0.4% as wide as their distance from an origin, which a pilot sample sets: zero,
or the median where a response varies little about it.
"""

import numpy as np
from numpy.typing import NDArray

from mcsim_kernels import tally as kernel
from mcsim_kernels.lanes import Floats


def _unit_edges() -> Floats:
    steps = 1 << kernel.MANTISSA_BITS
    index = np.arange(1, kernel.BINS_PER_SIGN + 1)
    positive = np.ldexp(1 + index % steps / steps, index // steps + kernel.LOWEST_EXPONENT)
    return np.concatenate([-positive[::-1], [0.0], positive])


_EDGES = _unit_edges()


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
        # A value that repeats, such as a cost, should come back exactly and not interpolated.
        distinct, counts = np.unique(values, return_counts=True)
        self._atoms = distinct[counts > 1][np.argsort(-counts[counts > 1], kind="stable")]

    def kernel_row(self) -> tuple[float, float, float]:
        return self.shift, self.origin, 1 / self.unit

    def edges(
        self, bins: NDArray[np.int64], least: float, greatest: float
    ) -> tuple[Floats, Floats]:
        """The lower and upper edges of the given bins. The outermost bins are open-ended."""
        with np.errstate(over="ignore"):  # An edge beyond the largest double is clipped below.
            lower = np.where(bins == 0, least, self.origin + self.unit * _EDGES[bins])
            upper = np.where(
                bins == len(_EDGES) - 2, greatest, self.origin + self.unit * _EDGES[bins + 1]
            )
        return np.clip(lower, least, greatest), np.clip(upper, least, greatest)

    def quantile(
        self, share: float, counts: NDArray[np.int64], lower: Floats, upper: Floats
    ) -> float:
        """From the occupied bins' counts and edges, by interpolating within a bin."""
        cumulative = np.cumsum(counts)
        rank = share * cumulative[-1]
        k = int(np.searchsorted(cumulative, rank))
        atoms = self._atoms[(lower[k] <= self._atoms) & (self._atoms <= upper[k])]
        if atoms.size:
            return float(atoms[0])
        return float(upper[k] - (cumulative[k] - rank) / counts[k] * (upper[k] - lower[k]))
