"""Draws the pilot trials from which the pool is learnt: ordinary ones, and ones near failure."""

import math

import numpy as np
from scipy import special

from mcsim.arrays import Floats, Integers
from mcsim.models.embankment.fields.elasticities import centres_and_scales
from mcsim.models.embankment.fields.screening import Candidates, Terms
from mcsim.models.embankment.fields.solver import Solver
from mcsim.models.embankment.search.scores import Scores
from mcsim.variables.layout import padded_zeros
from mcsim_kernels.fields.ground import DRAWN
from mcsim_kernels.fields.trials import Trials

_FARTHEST = 7.0  # Standard deviations by which a pilot is moved towards failure.
_TEMPERING = 0.5  # Arcs lead pilots by this power of their pf, so that unlikely ones get some.
_PROBES = 48  # Trials from which each arc's scatter is judged.


class Pilots:
    """A point has the variables' independent scores, and then the fields' axes."""

    def __init__(self, solver: Solver, scores: Scores, terms: Terms) -> None:
        self._solver, self._scores, self._terms = solver, scores, terms
        self.random = np.random.default_rng(0)  # Never the run's seed: fs must not depend on it.
        self._variables = scores.dimensions
        self._axes = int(solver.ground.fields["terms"].sum())

    def points(self, count: int) -> Floats:
        return self.random.standard_normal((self._variables + self._axes, count))

    def trials(self, points: Floats) -> Trials:
        trials = self.uniform(points[: self._variables])
        trials.scores[DRAWN], trials.scores[1:, : trials.size] = 1.0, points[self._variables :]
        return trials

    def uniform(self, u: Floats) -> Trials:
        """Trials at the variables' scores, with each field at its site's mean."""
        table, count = self._scores.table_at(u), u.shape[1]
        return Trials(table, padded_zeros(1 + self._axes, count), self._terms.of(table), count)

    def wide(self, count: int) -> Floats:
        """Scores of the variables, of which many are far out. The first are the medians."""
        u = self.random.standard_normal((self._variables, count))
        u *= self.random.choice([1.0, 1.5, 2.2], count)
        u[:, 0] = 0.0
        return u.clip(-5.0, 5.0)

    def aim(self, candidates: Candidates, u: Floats, sample: Floats, required_fs: float) -> None:
        """Judge how likely each arc is to fail. `u` and `sample` are as for `fit_screen`."""
        known = np.vstack([np.ones(u.shape[1]), u])
        fit = np.linalg.lstsq(known.T, -np.log(candidates.dangers.T * required_fs), rcond=None)[0]
        changes = np.log(np.maximum(1 + candidates.weights @ sample[:, :_PROBES], 0.05))
        spreads = np.sqrt((fit[1:] ** 2).sum(axis=0) + changes.var(axis=1)) + 1e-9
        betas = np.clip(fit[0] / spreads, -_FARTHEST, 40.0)
        self._chances = special.softmax(_TEMPERING * special.log_ndtr(-betas))
        self._weights, self._slopes, self._betas = candidates.weights, fit[1:], betas

    def towards_failure(self, count: int) -> tuple[Floats, Floats, Floats]:
        """For arcs drawn by their chances: unit vectors to failure, distances and slopes."""
        chosen = self.random.choice(len(self._chances), count, p=self._chances)
        slopes = np.vstack([self._slopes[:, chosen], self._field_slopes(chosen)])
        lengths = np.linalg.norm(slopes, axis=0) + 1e-12
        return -slopes / lengths, np.minimum(self._betas[chosen], _FARTHEST), lengths

    def _field_slopes(self, arcs: Integers) -> Floats:
        """d ln FS / d axis, as (the fields' axes, arcs)."""
        slopes, weights = np.zeros((1 + self._axes, len(arcs))), self._weights[arcs]
        for field, laid in zip(self._solver.ground.fields, self._solver.fields, strict=True):
            grid, first = laid.grid, field["first_node"]
            step = 0.01 * field["std"]
            (low, high), scales = centres_and_scales(field, field["mean"] + np.array([0.0, step]))
            own = weights[:, first : first + math.prod(grid.shape)]
            for start in range(0, len(arcs), 64):
                part = own[start : start + 64].toarray().reshape(-1, *grid.shape)
                terms = (grid.up.T @ part @ grid.across).swapaxes(1, 2)[:, grid.series.kept > 0]
                terms *= 100 * (high - low) / scales[0]
                for row, share in (("first_score", "own"), ("partner_score", "other")):
                    rows = slice(field[row], field[row] + field["terms"])
                    slopes[rows, start : start + 64] += field[share] * terms.T
        return slopes[1:]


def moved(points: Floats, directions: Floats, distances: Floats) -> Floats:
    """The points, each put at its distance along its direction."""
    along = np.clip(distances, -_FARTHEST, _FARTHEST) - (points * directions).sum(axis=0)
    return points + directions * along
