"""Calls the model in batches, until the bounds on pf are narrow and fresh calls confirm them.

The idea is that of Echard, Gayton and Lemaire, "AK-MCS: an active learning reliability method
combining Kriging and Monte Carlo simulation".
"""

import numpy as np

from mcsim.arrays import Floats
from mcsim.methods.margin import Margin
from mcsim.methods.surrogate import choosing
from mcsim.methods.surrogate.calls import Calls
from mcsim.methods.surrogate.population import Population, Sample
from mcsim.methods.surrogate.surface import SURE, Surface
from mcsim.models.base import Model
from mcsim.models.outside import CALLS_AT_ONCE, OutsideModel
from mcsim.variables.streams import generator

NEGLIGIBLE = 1e-10  # No call is spent on the digits of a smaller pf.
_CANDIDATES, _FINAL_SAMPLE = 4000, 50_000
_ROUNDS_BETWEEN_SCOUTINGS = 4
_CHECKS_INSIDE, _MOST_PROBES = 3, 60
_MOST_BORROWED = 300  # Of the calls that other limit states chose.
_BATCHES_IN_A_DOUBLING = 16  # Batches grow with the calls made, since each costs a new fit.


def batch_size(model: Model) -> int:
    return model.calls_at_once if isinstance(model, OutsideModel) else CALLS_AT_ONCE


def first_calls(size: int) -> int:
    return max(2 * size + 4, 10)


def probe_calls(size: int, hides_branches: bool) -> int:
    """A hidden branch may show in no call outside its own region, so it takes more to find."""
    return min(max(2 * size + 4, 4 * size * hides_branches), _MOST_PROBES)


class Learner:
    """`tolerance` is the share of pf by which its bounds may differ from it."""

    def __init__(self, margin: Margin, calls: Calls, tolerance: float) -> None:
        self.margin, self.calls, self.tolerance = margin, calls, tolerance
        self._random = generator(margin.job.analysis.seed, f"surrogate:{margin.name}")
        self.surface = Surface(margin)
        self._population = Population(margin, self.surface, self._random)
        self.sample: Sample | None = None
        self.is_confirmed = False
        self.checks = self.surprises = 0  # Fresh calls; and the checks that contradicted it.
        self.near: list[int] = []  # The columns of the calls that were aimed at the surface.
        distances = abs(calls.trials[margin.row])
        self._columns = sorted(np.argsort(distances, kind="stable")[:_MOST_BORROWED].tolist())

    @property
    def points(self) -> Floats:
        return self.calls.u[self.margin.axes][:, self._columns]

    def run(self) -> None:
        """Learn until pf is confirmed, or the budget is spent."""
        self._start()
        checked: float | None = None  # The probability that the last check left standing.
        rounds = 0
        while True:
            sample = self._look(scout=rounds % _ROUNDS_BETWEEN_SCOUTINGS == 0)
            if self.is_narrow(sample):
                sample = self._look(scout=True, cautious=True)
            rounds, spent = rounds + 1, self.margin.evaluations
            probability, narrow = max(sample.probability(), NEGLIGIBLE), self.is_narrow(sample)
            slack = 1.5 * self.tolerance + 3 * min(sample.cov, 0.1)
            self.is_confirmed = bool(narrow and checked and abs(probability / checked - 1) < slack)
            if self.is_confirmed or self.margin.left < 1:
                break
            if narrow:
                checked = probability if self._passes_check(sample, probability) else None
            else:
                self._settle_doubt(sample)
            if self.margin.evaluations == spent and not (
                narrow and checked
            ):  # No new point is left to call.
                break
        self.sample = self._population.draw(_FINAL_SAMPLE)

    def is_narrow(self, sample: Sample, times: float = 1.0) -> bool:
        low, middle, high = (sample.probability(each) for each in (-SURE, 0.0, SURE))
        return (
            high < NEGLIGIBLE or max(high - middle, middle - low) <= times * self.tolerance * middle
        )

    def _start(self) -> None:
        margin = self.margin
        # The same for every limit state, so that those with the same variables share these calls.
        random = generator(margin.job.analysis.seed, "surrogate")
        count = int(min(first_calls(margin.size), max(margin.budget // 2, 5)))
        points = choosing.first_points(margin.size, count, random)
        self._call(points[:, :1], probing=False)  # A model that does not work shows it at once.
        self._call(points[:, 1:], probing=True)
        known = margin.job.known_failures.get(margin.name)
        if known is not None:
            self._call(known[margin.axes], probing=True)
        self._learn()

    def _call(self, points: Floats, probing: bool) -> list[int]:
        columns = self.calls.make(self.margin, points[:, : int(self.margin.left)], probing)
        self._columns = list(dict.fromkeys([*self._columns, *columns]))
        return columns

    def _learn(self, afresh: bool = False) -> None:
        self.surface.learn(self.points, self.calls.trials[:, self._columns], afresh)

    def _look(self, scout: bool, cautious: bool = False) -> Sample:
        if scout:
            known = self.sample.probability() if self.sample else 0.0
            self._population.scout(max(1e-3 * known, 1e-3 * NEGLIGIBLE), cautious)
        self.sample = self._population.draw(_CANDIDATES)
        if 0.1 < self.sample.cov < np.inf:  # The regions have moved, and the next draw follows.
            self.sample = self._population.draw(_CANDIDATES)
        return self.sample

    def _settle_doubt(self, sample: Sample) -> None:
        batch = batch_size(self.margin.problem.model)
        batch *= max(self.margin.evaluations // (_BATCHES_IN_A_DOUBLING * batch), 1)
        points = choosing.most_telling(self.surface, sample, batch, self._random)
        # A call that traces the edge of a region with no value may well have none itself.
        probing = bool(self.surface.is_undefined(self.surface.predict(points)).any())
        if columns := self._call(points, probing):
            self.near += columns
            self.surface.mark(points[:, : len(columns)], self.calls.trials[:, columns])
            self._learn()

    def _passes_check(self, sample: Sample, probability: float) -> bool:
        """Call the model inside the event and far from all calls. Was no sure prediction wrong?"""
        count = probe_calls(self.margin.size, self.surface.hides_branches)
        outside = choosing.probes(
            self.surface, sample.sign, probability, self.points, count, self._random
        )
        inside = choosing.typical_of_event(sample, _CHECKS_INSIDE, self._random)
        points = np.hstack([inside, outside])
        scores, columns = self.surface.predict(points).noisy_score, self._call(points, probing=True)
        self.checks += len(columns)
        is_safe, scores = self.calls.trials[self.margin.row, columns] > 0, scores[: len(columns)]
        surprised = bool(np.where(is_safe, scores < -SURE, scores > SURE).any())
        self.surprises += surprised
        self._learn(afresh=True)
        return not surprised and len(columns) == points.shape[1]
