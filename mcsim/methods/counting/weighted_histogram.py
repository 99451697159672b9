"""Histograms of weighted trials, as fine as those of `histogram`, and with no bound on range."""

from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats, Integers
from mcsim.methods.counting.histogram import Bins
from mcsim_kernels.weighing import KEY_SHIFT, PAGE_BINS, PAGES, add_to_bins


class Pages(NamedTuple):
    """The pages that are in use. Each holds the bins of one sign and exponent of one response."""

    numbers: Integers  # (n,): the response's index x PAGES + the page's
    weights: Floats  # (n, PAGE_BINS)


class WeightedHistograms:
    """One for each of the `origins`, from which its bins are measured."""

    def __init__(self, origins: Floats) -> None:
        self._origins = origins
        self._places = np.zeros((len(origins), PAGES), dtype=np.int64)
        # Row 0 stands for no page, and only weights of 0 are added to it.
        self._pool, self._used = np.zeros((2, PAGE_BINS)), np.ones(1, dtype=np.int64)

    def add(self, table: Floats, first_row: int, weight_row: int, count: int) -> None:
        done, rows = 0, (table, first_row, weight_row, self._origins)
        while True:
            done = add_to_bins(*rows, done, count, self._places, self._pool, self._used)
            if done == len(self._origins) * count:
                return
            self._make_room(1)

    def _make_room(self, pages: int) -> None:
        while self._used[0] + pages > len(self._pool):
            self._pool = np.vstack([self._pool, np.zeros_like(self._pool)])

    def pages(self) -> Pages:
        numbers = np.flatnonzero(self._places)
        return Pages(numbers, self._pool[self._places.ravel()[numbers]])

    def merge(self, pages: Pages) -> None:
        places = self._places.ravel()
        new = pages.numbers[places[pages.numbers] == 0]
        self._make_room(len(new))
        places[new] = self._used[0] + np.arange(len(new))
        self._used += len(new)
        self._pool[places[pages.numbers]] += pages.weights

    def bins(self, k: int, least: float, greatest: float) -> Bins:
        """A response's occupied bins, with weights in place of counts."""
        pages = np.flatnonzero(self._places[k])
        weights = self._pool[self._places[k, pages]].ravel()
        keys = (pages[:, None] * PAGE_BINS + np.arange(PAGE_BINS)).ravel()[weights > 0]
        edges = (np.array([keys, keys + 1], dtype=np.uint64) << np.uint64(KEY_SHIFT)).view(float)
        lower, upper = (np.sort(edges, axis=0) + self._origins[k]).clip(least, greatest)
        order = np.lexsort((upper, lower))
        return Bins(weights[weights > 0][order], lower[order], upper[order])
