"""Weighted points on the surrogate, which give pf and its bounds and offer the next calls.

Subset simulation finds the surrogate's failure regions. Importance sampling from Gaussian mixtures
then follows them, and the regions in doubt, as both change from one batch of calls to the next.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Booleans, Floats
from mcsim.methods.margin import Margin
from mcsim.methods.rare_events import mixture as mixtures
from mcsim.methods.rare_events.levels import run_levels
from mcsim.methods.rare_events.mixture import Mixture, ball, blend
from mcsim.methods.surrogate.surface import SURE, Prediction, Surface

_SCOUTS = 300  # In each level.
_MOST_SCOUTED_MODES = 16
_WIDTHS = (0.7, 1.7, 3.2)  # Over the root of the size, these add to a ball's standard deviation.
_LEAST_EFFECTIVE = 30
_CLUSTERS = 6
_MOST_OF_ALL = 0.7  # Past this probability, the other side of the surface is sampled.


class Sample(NamedTuple):
    """The event is failure if `sign` is 1, and safety if it is -1."""

    points: Floats
    weights: Floats  # Their sum over a set of the points is that set's probability.
    prediction: Prediction
    sign: float

    def inside(self, allowance: float = 0.0, noisy: bool = False) -> Booleans:
        """The points in the event, if the surrogate is too high by so many standard deviations."""
        scores = self.prediction.noisy_score if noisy else self.prediction.score
        return self.sign * scores <= allowance

    def probability(self, allowance: float = 0.0, noisy: bool = False) -> float:
        inside = self.inside(allowance, noisy)
        if self.weights[inside].sum() > _MOST_OF_ALL:  # The rest is then known far better.
            return max(1 - float(self.weights[~inside].sum()), 0.0)
        return float(self.weights[inside].sum())

    @property
    def cov(self) -> float:
        """Of `probability()`, from sampling alone."""
        weights = self.weights[self.inside()]
        if not weights.any():
            return math.inf
        effective = mixtures.effective_size(weights / weights.max())
        return math.sqrt(max(1 / effective - 1 / len(self.weights), 0.0))


class _StandIn(Margin):
    """A function of the surrogate in the place of a limit state."""

    def __init__(self, margin: Margin, function: Callable[[Floats], Floats]) -> None:
        super().__init__(margin.job, margin.name)
        self._function = function

    def evaluate(self, u: Floats) -> Floats:
        return self._function(u[self.axes])[None]

    def values(self, trials: Floats) -> Floats:
        return trials[0]


class Population:
    def __init__(self, margin: Margin, surface: Surface, random: np.random.Generator) -> None:
        self._margin, self._surface, self._random = margin, surface, random
        self._sign, self._scoutings = 1.0, 0
        self._scouted: Mixture = []
        self._fitted: Mixture = []

    def scout(self, negligible: float, cautious: bool = False) -> None:
        """Find each mode's region; and if `cautious`, where the surrogate cannot rule it out."""
        cut_sets = self._surface.cut_sets
        apart = self._sign > 0 and len(cut_sets) <= _MOST_SCOUTED_MODES
        found = []
        for modes in [[each] for each in cut_sets] if apart else [cut_sets]:
            for caution in (0.0, self._sign * SURE) if cautious else (0.0,):
                self._scoutings += 1
                function = functools.partial(self._surface.margin, cut_sets=modes, caution=caution)
                stand_in, purpose = _StandIn(self._margin, function), f"scout {self._scoutings}"
                run = run_levels(stand_in, _SCOUTS, math.inf, purpose, self._sign, negligible)
                if (points := run.failing_points).size:
                    fitted = mixtures.fit(points, np.ones(points.shape[1]), 2, worth=0.2)
                    found.append((math.sqrt(run.pf), [each.widened() for each in fitted]))
        self._scouted = blend(*found)

    def draw(self, count: int) -> Sample:
        """A new sample, from which the next one also learns where to look."""
        origin = np.zeros(size := self._margin.size)
        wide = [ball(1.0, origin, 1 + width / math.sqrt(size)) for width in _WIDTHS]
        parts = (0.08, [ball(1.0, origin)]), (0.15, wide), (0.2, self._scouted), (0.6, self._fitted)
        proposal = blend(*parts)
        normals = self._random.standard_normal((size, count))
        points = mixtures.draw(proposal, normals, self._random.random(count))
        weights = np.exp(mixtures.log_weights(proposal, points)) / count
        sample = Sample(points, weights, self._surface.predict(points), self._sign)
        if sample.probability() > _MOST_OF_ALL:
            self._sign, self._scouted, self._fitted = -self._sign, [], []
            sample = sample._replace(sign=self._sign)
        event = _fit(sample, sample.inside())
        doubt = _fit(sample, sample.inside(SURE) & ~sample.inside())
        self._fitted = blend((2, event), (1, [each.widened() for each in event]), (1.5, doubt))
        return sample


def _fit(sample: Sample, chosen: Booleans) -> Mixture:
    points, weights = sample.points[:, chosen], sample.weights[chosen]
    if not weights.any():
        return []
    weights = weights / weights.max()
    if mixtures.effective_size(weights) < _LEAST_EFFECTIVE:  # Too uneven to fit: flatten them.
        weights = (
            np.minimum(weights, np.sort(weights)[-min(_LEAST_EFFECTIVE, len(weights))]) + 1e-90
        )
    return mixtures.fit(points, weights / weights.max(), _CLUSTERS)
