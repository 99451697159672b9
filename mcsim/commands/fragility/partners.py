"""The variables that are correlated with the intensity, and how each side follows the other."""

import math

import numpy as np

from mcsim.arrays import Floats
from mcsim.variables.joint import Joint

_FARTHEST_SCORE = 8.0  # A level that the intensity all but never reaches counts as this rare.
_LEAST_SCATTER = 1e-3


class Partners:
    """Conditional distributions in the Gaussian copula."""

    def __init__(self, joint: Joint, intensity: str) -> None:
        axis, variables = joint.axis[intensity], list(joint.marginals)
        self._own, self._direction = joint.marginals[intensity], joint.mix[axis]
        self._axes = sorted(np.flatnonzero(self._direction).tolist(), key=joint.random.__getitem__)
        others = [k for k in self._axes if k != axis]
        self.names = [joint.random[k] for k in others]
        self._rows = [variables.index(name) for name in self.names]
        self._marginals = [joint.marginals[name] for name in self.names]
        mixes = joint.mix[others]
        with_own = mixes @ self._direction
        self._slopes = np.linalg.lstsq(mixes @ mixes.T, with_own, rcond=None)[0]
        self._scatter = math.sqrt(max(1 - self._slopes @ with_own, 0.0))

    @property
    def fix_the_intensity(self) -> bool:
        """Whether they leave it nothing to draw, as a correlation of 1 does."""
        return self._scatter < _LEAST_SCATTER

    def scores_of(self, levels: list[float]) -> Floats:
        possible = np.clip(levels, self._own.lower, self._own.upper)
        return self._own.score_at(possible).clip(-_FARTHEST_SCORE, _FARTHEST_SCORE)

    def given_score(self, u: Floats, score: float) -> Floats:
        """(axes, n) normal values, moved to the plane on which the intensity has this score."""
        # Term by term: a matrix product could round differently in another block.
        own = sum(self._direction[k] * u[k] for k in self._axes)
        return u + self._direction[:, None] * (score - own)

    def yearly_scores(self, trials: Floats, normals: Floats) -> Floats:
        """The intensity's (n, years) scores in (variables, n) trials, from independent ones."""
        pairs = zip(self._marginals, self._rows, strict=True)
        means = self._slopes @ np.array([each.score_at(trials[row]) for each, row in pairs])
        return means[:, None] + self._scatter * normals
