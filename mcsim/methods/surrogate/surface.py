"""One limit state as Gaussian processes: one for each branch, since each is smooth by itself."""

import operator
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from mcsim.arrays import Booleans, Floats, Integers
from mcsim.expressions.cut_sets import CutSet
from mcsim.methods.margin import Margin
from mcsim.methods.modes import Modes
from mcsim.methods.surrogate import process
from mcsim.methods.surrogate.process import Parameters, Process

SURE = 2.0  # Standard deviations between a prediction and 0, past which its sign is relied on.
_MOST_BRANCHES = 32
_LEAST_VALUES = 4
_GROWTH_BEFORE_REFITTING = 1.12
_ERRORS_REMEMBERED, _MOST_WIDENING = 16, 3.0
_DOUBT_OF_UNDEFINED = 0.08
_IDLE = 2e-4  # Of the greatest effect of any variable.


class Prediction(NamedTuple):
    """Scores are means over standard deviations, and are 0 or less where failure is predicted."""

    score: Floats
    noisy_score: Floats  # With the noise of a call in its standard deviation.
    noise_score: Floats  # With that noise alone.
    branch: Integers  # The one that governs. That after the last stands for undefined calls.


class _Branch:
    """What is known of one branch. Until its values differ, it is a constant."""

    def __init__(self, read: Callable[[Floats], Floats], margin: Margin, axes: list[int]) -> None:
        self._read, self._places = read, [*map(margin.axes.index, axes)]
        joint, names = margin.problem.joint, margin.problem.axes
        self._discrete = {
            k: joint.marginals[names[axis]]
            for k, axis in enumerate(axes)
            if joint.marginals[names[axis]].is_discrete and np.count_nonzero(joint.mix[axis]) == 1
        }
        self.process: Process | None = None
        self._parameters: Parameters | None = None
        self._constant, self._fitted_to = 1.0, 0
        self.half_digit = 0.0  # If g is rounded, values up to this are given as 0.

    def _inputs(self, points: Floats) -> Floats:
        """Its own axes. g is a staircase in a discrete variable's score, but not in its value."""
        x = points[self._places]
        for k, marginal in self._discrete.items():
            x[k] = (marginal.value_at(x[k]) - marginal.mean) / marginal.std
        return x

    def values(self, trials: Floats) -> Floats:
        return self._read(trials).reshape(-1)

    def learn(self, points: Floats, trials: Floats, afresh: bool) -> None:
        g = self.values(trials)
        if (finite := g[np.isfinite(g)]).size:
            g = g.clip(min(finite.min(), 0.0), max(finite.max(), 0.0) + np.ptp(finite))
        x, known = self._inputs(points), np.flatnonzero(np.isfinite(g))
        if self._places:  # Calls that differ only in other variables say the same.
            known = known[np.unique(x[:, known], axis=1, return_index=True)[1]]
        x, g = x[:, known], g[known]
        if len(g) < _LEAST_VALUES or not np.ptp(g):
            self.process, self._constant = None, 1.0 if g.size and g[0] > 0 else -1.0
            return
        if np.count_nonzero(g == 0) > 1:
            self.half_digit = float(abs(g[g != 0]).min()) / 2
        if not self._parameters or afresh or len(g) >= _GROWTH_BEFORE_REFITTING * self._fitted_to:
            self._parameters, self._fitted_to = process.fit(x, g, self._parameters), len(g)
        self.process = Process(x, g, self._parameters)

    def predict(self, points: Floats) -> tuple[Floats, Floats, float]:
        """The means, their standard deviations, and the noise."""
        if not self.process:
            return np.full(points.shape[1], self._constant), np.full(points.shape[1], 1e-9), 1e-9
        return *self.process.predict(self._inputs(points)), self.process.noise

    def margin(self, points: Floats, caution: float) -> Floats:
        """The mean less `caution` standard deviations, in units of the values' spread."""
        if not self.process:
            return np.full(points.shape[1], self._constant)
        if not caution:
            return self.process.mean(self._inputs(points)) / self.process.spread
        mean, std, _ = self.predict(points)
        return (mean - caution * std) / self.process.spread

    def rounded_margin(self, points: Floats) -> Floats:
        """As `margin`, but 0 at the edge of the band in which the model gives exactly 0."""
        margin = self.margin(points, 0.0)
        if not self.process:
            return margin
        edge = self.process.parameters.warp(np.array(self.half_digit))
        return margin - edge / self.process.spread

    def acting_places(self, points: Floats) -> list[int]:
        """The axes along which it changes, at any of the points."""
        here, steps = self.margin(points, 0.0), np.eye(len(points))[self._places]
        changes = [abs(self.margin(points + step[:, None], 0.0) - here).mean() for step in steps]
        return [
            k for k, each in zip(self._places, changes, strict=True) if each > _IDLE * max(changes)
        ]

    def covariance(self, points: Floats) -> tuple[Floats, float]:
        assert self.process
        return self.process.covariance(self._inputs(points)), self.process.noise**2


class Surface:
    """Points are (size, n) arrays in the margin's own space."""

    def __init__(self, margin: Margin) -> None:
        self._row = row = margin.row
        modes = Modes(margin)
        self.is_split = bool(modes.cut_sets) and len(modes.system.branches) <= _MOST_BRANCHES
        self.hides_branches = modes.system.hidden or (bool(modes.cut_sets) and not self.is_split)
        self.cut_sets: Sequence[CutSet] = modes.cut_sets if self.is_split else [(0,)]
        if self.is_split:
            formulas = (modes.formulas([k]) for k in range(len(modes.system.branches)))
            self._branches = [_Branch(read, margin, axes) for read, axes in formulas]
        else:
            row = margin.problem.model.search_rows.get(margin.name, row)
            self._branches = [_Branch(operator.itemgetter(row), margin, margin.axes)]
        self._errors: list[float] = []  # Of predictions, in their own standard deviations.
        self._defined = self._undefined = np.empty((margin.size, 0))

    @property
    def widening(self) -> float:
        """The factor by which fresh calls have shown its standard deviations to be too small."""
        recent = np.square(self._errors[-_ERRORS_REMEMBERED:] or [0.0])
        return float(np.clip(np.sqrt(recent.mean()), 1.0, _MOST_WIDENING))

    def learn(self, points: Floats, trials: Floats, afresh: bool = False) -> None:
        """Fit all these calls. The parameters are fitted now and then, or if asked `afresh`."""
        for branch in self._branches:
            branch.learn(points, trials, afresh)
        undefined = np.isnan(trials[self._row])
        self._defined, self._undefined = points[:, ~undefined], points[:, :0]
        if undefined.any():  # One that lies deep in the failure region needs no explanation.
            self._undefined = points[:, undefined][
                :, self.predict(points[:, undefined]).score > -SURE
            ]

    def mark(self, points: Floats, trials: Floats) -> None:
        """Note how far these calls, which it has not learnt yet, are from its predictions."""
        governing = self.predict(points).branch
        for k, branch in enumerate(self._branches):
            if branch.process and (own := governing == k).any():
                mean, std, noise = branch.predict(points[:, own])
                found = branch.process.parameters.warp(branch.values(trials[:, own]))
                errors = abs(found - mean) / np.hypot(std, noise)
                self._errors += errors[np.isfinite(errors)].clip(max=2 * _MOST_WIDENING).tolist()

    def predict(self, points: Floats) -> Prediction:
        each = []
        for branch in self._branches:
            mean, std, noise = branch.predict(points)
            std = std * self.widening
            each.append(mean / np.array([std, np.hypot(std, noise), np.full_like(std, noise)]))
        scores = _join(self.cut_sets, each.__getitem__)
        if self._undefined.size:
            each.append(
                self._definedness(points) / np.array([[_DOUBT_OF_UNDEFINED]] * 2 + [[1e-9]])
            )
            scores = np.minimum(scores, each[-1])
        governing = np.argmax([own[0] == scores[0] for own in each], axis=0)
        return Prediction(scores[0], scores[1], scores[2], governing)

    def is_undefined(self, prediction: Prediction) -> Floats:
        return (prediction.branch == len(self._branches)).astype(float)

    def _definedness(self, points: Floats) -> Floats:
        """From -1 at a call with no value to 1 at one with a value: the nearer decides."""
        if not self._defined.size:
            return np.full(points.shape[1], -1.0)
        bad, good = (cdist(points.T, own.T).min(axis=1) for own in (self._undefined, self._defined))
        return (bad - good) / (bad + good + 1e-300)

    def margin(self, points: Floats, cut_sets: Sequence[CutSet], caution: float) -> Floats:
        """A function that falls towards the failure of any of these cut sets."""
        caution *= self.widening
        return _join(cut_sets, lambda k: self._branches[k].margin(points, caution))

    def fails_by_rounding(self, points: Floats) -> Booleans:
        """Where g is predicted to be above 0, but by so little that the model would give 0."""
        if not any(branch.half_digit for branch in self._branches):
            return np.zeros(points.shape[1], dtype=bool)
        rounded = _join(self.cut_sets, lambda k: self._branches[k].rounded_margin(points))
        return (rounded <= 0) & (self.margin(points, self.cut_sets, 0.0) > 0)

    def acting_places(self, points: Floats) -> set[int]:
        return {place for branch in self._branches for place in branch.acting_places(points)}

    def covariance(self, points: Floats, branch: int) -> tuple[Floats, float]:
        """That of one branch's predictions, and the variance of its noise."""
        if branch < len(self._branches):
            return self._branches[branch].covariance(points)
        return np.exp(-cdist(points.T, points.T, "sqeuclidean") / len(points)), 1e-6


def _join(cut_sets: Sequence[CutSet], value_of: Callable[[int], Floats]) -> Floats:
    """The least over the cut sets of the greatest of each one's terms."""

    def term_value(term: "int | tuple[CutSet, ...]") -> Floats:
        return value_of(term) if isinstance(term, int) else _join(term, value_of)

    return np.min([np.max([*map(term_value, each)], axis=0) for each in cut_sets], axis=0)
