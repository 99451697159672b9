"""Makes a study's lines fit for slicing: vertical steps get a width, and surveys are thinned."""

import heapq
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mcsim.arrays import Floats, Integers
from mcsim.models.embankment.section.shapes import height

BATTER = 2e-5  # m. It moves FS by a few millionths, and leaves a strip that doubles resolve.
SHORT_LINE = 200  # A line of no more points is kept as it is.
_MOST_KEPT = 500
_TOLERANCE = 5e-4  # Of the section's height.


class Thinned(NamedTuple):
    line: Floats
    # How far a point lay from the line if the limit on points stopped the thinning, or else 0.
    shortfall: float


def battered(points: Sequence[tuple[float, float]] | Floats) -> Floats:
    """The line with the top of each vertical step moved by BATTER towards the high side."""
    line = np.array(points, dtype=float)
    x = np.concatenate([[-np.inf], line[:, 0], [np.inf]])
    for index in np.flatnonzero(np.diff(line[:, 0]) == 0):
        if line[index + 1, 1] > line[index, 1]:
            line[index + 1, 0] += min(BATTER, (x[index + 3] - x[index + 2]) / 3)
        else:
            line[index, 0] -= min(BATTER, (x[index + 1] - x[index]) / 3)
    return line


def faces_of(points: Floats) -> list[tuple[float, float]]:
    """The x of the foot and of the top of each vertical step, once it is battered."""
    line = battered(points)
    steps = (line[index : index + 2] for index in np.flatnonzero(np.diff(points[:, 0]) == 0))
    return [(step[step[:, 1].argmin(), 0], step[step[:, 1].argmax(), 0]) for step in steps]


def thinned(line: Floats, size: float, exact_at: Sequence[float] = ()) -> Thinned:
    """A long line with fewer points, and the same area under each part of it.

    `size` is the section's height. Vertical steps stay, as do the pieces over `exact_at`.
    """
    if len(line) <= SHORT_LINE:
        return Thinned(line, 0.0)
    steps = np.flatnonzero(np.diff(line[:, 0]) < 1.5 * BATTER)
    pieces = np.clip([*steps, *np.searchsorted(line[:, 0], exact_at) - 1], 0, len(line) - 2)
    exact = np.union1d(pieces, pieces + 1).astype(np.int64)
    kept, shortfall = _corners(line, np.union1d(exact, [0, len(line) - 1]), _TOLERANCE * size)
    fitted = line[kept]
    free = ~np.isin(kept, exact)
    fitted[free, 1] += _correction(line, fitted, free)
    return Thinned(fitted, shortfall)


def _corners(line: Floats, first: Integers, tolerance: float) -> tuple[Integers, float]:
    """The points to keep, by Douglas and Peucker's method, and any error over the tolerance."""

    def worst(start: int, end: int) -> tuple[float, int, int, int]:
        part, (across, up) = line[start : end + 1] - line[start], line[end] - line[start]
        errors = abs(part[:, 1] * across - part[:, 0] * up) / np.hypot(across, up)
        return -errors.max(), start, start + int(errors.argmax()), end

    kept = first.tolist()
    waiting = sorted(itertools.starmap(worst, itertools.pairwise(kept)))
    while -waiting[0][0] > tolerance and len(kept) < _MOST_KEPT:
        _, start, middle, end = heapq.heappop(waiting)
        kept.append(middle)
        heapq.heappush(waiting, worst(start, middle))
        heapq.heappush(waiting, worst(middle, end))
    error = -waiting[0][0]
    return np.sort(kept), error if error > tolerance else 0.0


def _correction(line: Floats, corners: Floats, free: Any) -> Floats:
    """What to add to the free corners' elevations for the least squares fit to the whole line."""
    x, widths = line[:, 0], np.diff(corners[:, 0])
    error, step = line[:, 1] - height(corners, x), np.diff(x)
    piece = np.searchsorted(corners[:, 0], x[:-1], side="right") - 1
    start, end = ((at - corners[piece, 0]) / widths[piece] for at in (x[:-1], x[1:]))
    whole = step * (error[:-1] + error[1:]) / 2
    right = step * (error[:-1] * (2 * start + end) + error[1:] * (start + 2 * end)) / 6
    loads = np.bincount(piece, whole - right, len(corners)) + np.bincount(piece + 1, right)
    matrix = np.diag(np.append(widths, 0) + np.append(0, widths)) / 3
    matrix += (np.diag(widths, 1) + np.diag(widths, -1)) / 6
    return np.linalg.solve(matrix[np.ix_(free, free)], loads[free])
