"""Finds the range of the intensity over which each pf changes, and places levels in it."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from mcsim.arrays import Floats
from mcsim.commands.fragility.counting import count_in_parts
from mcsim.commands.fragility.intensity import Intensity
from mcsim.errors import TrialError
from mcsim.inputs.ranges import Interval
from mcsim.methods.job import Job
from mcsim.variables.streams import Streams

_LEVELS_OF_A_CURVE, _MOST_LEVELS = 15, 45
# How far to look: for a further curve, in multiples of the last one; for any, of the start.
_USUAL_REACH, _LONGEST_REACH = 30.0, 1e5
_LEAST_CHANGE = 0.02  # In pf, to count as a curve.
_SETTLED = 0.005  # A curve ends within this share of its whole change.
_WIDE_RATIO = 3.0  # Levels of a wider range rise by equal ratios.


class Pilot:
    """A few trials at one level after another. They ignore the seed, so that the levels do too."""

    def __init__(self, job: Job, intensity: Intensity, trials: int) -> None:
        self._job, self._intensity, self._trials = job, intensity, trials
        self._streams = Streams(0, job.problem.axes, "levels")
        self.seen: dict[float, Floats] = {}  # By level, each limit state's share of failures.

    @property
    def evaluations(self) -> int:
        return len(self.seen) * self._trials

    def ranges(self, starts: Sequence[float] = (), halvings: int = 10) -> list[Interval]:
        """For each limit state whose pf changes, where it does. It looks from `starts` outward."""
        intensity = self._intensity
        usual = intensity.at(2.0)
        if intensity.is_positive and usual <= 0:
            usual = min(intensity.marginal.mean or 1.0, intensity.high)
        for level in starts or [usual]:
            self._try(level)
        self._spread()
        found = (
            self._refined(state, halvings) for state in np.flatnonzero(intensity.moves).tolist()
        )
        return [each for each in found if each]

    def _try(self, level: float) -> None:
        parts = count_in_parts(self._job, self._streams, self._intensity, [level], 0, self._trials)
        self.seen[level] = np.sum([part.failures[0] for part in parts], axis=0) / self._trials

    def _spread(self) -> None:
        """Go outward in doubling steps, until each pf has been both 0 and 1."""
        intensity, edges = self._intensity, {1: max(self.seen), -1: min(self.seen)}
        size = max(abs(edges[1]), abs(edges[-1]), intensity.marginal.std)
        step = (
            min(max(intensity.marginal.std / size, 0.01), 0.125) if intensity.is_random else 0.125
        )
        reach, curves = _LONGEST_REACH, 0
        while edges and step < reach:
            for side, edge in list(edges.items()):
                level = (
                    edge * (1 + step) ** side
                    if intensity.is_positive
                    else edge + side * step * size
                )
                level = min(max(level, intensity.low), intensity.high)
                try:
                    if level not in self.seen and self._has_more(side):
                        self._try(level)
                except TrialError:  # A user's function need not work so far out.
                    del edges[side]
            step *= 2
            if (found := self._changes().sum()) > curves:
                reach, curves = min(_USUAL_REACH * (1 + step), _LONGEST_REACH), found

    def _shares(self) -> tuple[Floats, Floats]:
        """The rising levels so far, and their (levels, limit states) shares."""
        levels = sorted(self.seen)
        return np.array(levels), np.array([self.seen[level] for level in levels])

    def _changes(self) -> Floats:
        return np.ptp(self._shares()[1], axis=0) >= _LEAST_CHANGE

    def _has_more(self, side: int) -> bool:
        shares = self._shares()[1][::side]
        ended = np.isin(shares[-1], (0, 1)) & (shares[-1] != shares[0])
        return bool((self._intensity.moves & ~ended & (np.ptp(shares, axis=0) < 1)).any())

    def _refined(self, state: int, halvings: int) -> Interval | None:
        """Halve the gaps at the two ends of the change, until they are small beside it."""
        if not self._changes()[state]:
            return None
        for left in range(halvings, -1, -1):
            levels, shares = self._shares()
            pf = shares[:, state]
            first = int(np.argmax(abs(pf - pf[0]) > _SETTLED * np.ptp(pf)))
            last = len(pf) - 1 - int(np.argmax(abs(pf[::-1] - pf[-1]) > _SETTLED * np.ptp(pf)))
            found = Interval(float(levels[first - 1]), float(levels[last + 1]))
            gaps = {(levels[first - 1], levels[first]), (levels[last], levels[last + 1])}
            wide = sorted((a, b) for a, b in gaps if b - a > 0.1 * (found.high - found.low))
            if not (wide and left):
                break
            for a, b in wide:
                self._try(float(math.sqrt(a * b) if a > 0 else (a + b) / 2))
        return found


def levels_over(ranges: Sequence[Interval], intensity: Intensity) -> list[float]:
    """Round levels, about as close in each range as its own curve needs."""
    for count in (_LEVELS_OF_A_CURVE, 9, 5):
        levels: list[float] = []
        for each in sorted(ranges, key=lambda each: each.high - each.low):
            taken = np.array(levels)
            own = _spaced(each, count)
            levels += [x for x, step in own if not (abs(taken - x) < 0.6 * step).any()]
        if len(levels) <= _MOST_LEVELS:
            break
    return sorted({min(max(level, intensity.low), intensity.high) for level in levels})


def _spaced(span: Interval, count: int) -> list[tuple[float, float]]:
    """Each level, with its distance from its neighbour."""
    by_ratio = 0 < _WIDE_RATIO * span.low < span.high
    exact = (np.geomspace if by_ratio else np.linspace)(span.low, span.high, count).tolist()
    steps = [b - a for a, b in itertools.pairwise(exact)]
    pairs = zip(exact, [steps[0], *steps], strict=True)
    return [(round(x, -math.floor(math.log10(step / 2))), step) for x, step in pairs]
