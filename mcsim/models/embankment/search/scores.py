"""Measures how unusual a trial is, from its inputs alone, and draws pilot trials to match."""

import numpy as np

from mcsim.arrays import Floats
from mcsim.models.base import Context
from mcsim.variables.marginal import Marginal
from mcsim_kernels.embankment.pool import AXIS, KNOT

FARTHEST = 18.0
_KNOTS = np.array([-FARTHEST, -12, -8, -5.5, -3.5, -1.7, 0, 1.7, 3.5, 5.5, 8, 12, FARTHEST])
_LEAST_SLOPE = 0.01  # Standard deviations for each unit of score, where a bound is near.
_RIDGE = 0.01  # Keeps perfectly correlated variables from making a matrix singular.


class Scores:
    """Approximate normal scores: each variable is a broken line through some of its quantiles.

    Pilots and trials are measured by the same lines, so these need not be exact.
    """

    def __init__(self, names: list[str], context: Context) -> None:
        joint, self._layout = context.joint, context.layout
        self._names = names
        self._rows = [context.layout.source(name) for name in names]
        self._lines = [_line(joint.marginals[name]) for name in names]
        self._means = np.array([joint.marginals[name].mean for name in names])
        self.random_axes = [index for index, name in enumerate(names) if name in joint.axis]
        self.dimensions = len(self.random_axes)
        mix = joint.mix[[joint.axis[names[index]] for index in self.random_axes]]
        correlation, self._factor = (mix @ mix.T).round(12), np.eye(len(names))
        self.whitening = np.empty((0, 0))
        if np.any(correlation != np.eye(self.dimensions)):
            ridged = (1 - _RIDGE) * correlation + _RIDGE * np.eye(self.dimensions)
            self._factor[np.ix_(self.random_axes, self.random_axes)] = np.linalg.cholesky(ridged)
            self.whitening = np.ascontiguousarray(np.linalg.inv(self._factor))
        axes = []
        knots: list[tuple[float, float, float]] = []
        for row, (z, x) in zip(self._rows, self._lines, strict=True):
            axes.append((x[0], x[-1], z[0], row, len(knots), len(knots) + len(x) - 1))
            knots += zip(x, np.diff(x), np.diff(z) / np.diff(x), strict=False)
        self.axes, self.knots = np.array(axes, dtype=AXIS), np.array(knots, dtype=KNOT)

    def definition(self) -> str:
        """All that the scores and the pilots take from the variables, to the last digit."""
        lines = [(z.tolist(), x.tolist()) for z, x in self._lines]
        return repr(
            (self._names, self.random_axes, self._means.tolist(), lines, self._factor.tolist())
        )

    def correlated(self, u: Floats) -> Floats:
        """Every variable's score, from (dimensions, n) independent ones."""
        return self._factor[:, self.random_axes] @ u

    def table_at(self, u: Floats) -> Floats:
        """A table of the trials at (dimensions, n) independent scores."""
        table = self._layout.new_table(u.shape[1])
        for row, own, line in zip(self._rows, self.correlated(u), self._lines, strict=True):
            table[row, : u.shape[1]] = np.interp(own, *line)
        return table

    def radii(self, table: Floats) -> Floats:
        """The distance from the medians in normal space of the trials in a table's columns."""
        lines = zip(self._rows, self._lines, strict=True)
        scores = np.array([np.interp(table[row], x, z) for row, (z, x) in lines])
        return np.linalg.norm(np.linalg.solve(self._factor, scores), axis=0)

    def ranges(self, radius: float) -> dict[str, tuple[float, float]]:
        """The least and greatest value of each variable within this radius."""
        ends = (np.interp([-radius, radius], *line).tolist() for line in self._lines)
        return {name: (low, high) for name, (low, high) in zip(self._names, ends, strict=True)}

    def table_at_means(self) -> Floats:
        table = self._layout.new_table(1)
        table[self._rows, 0] = self._means
        return table

    def draw(self, random: np.random.Generator, count: int, inner: float, outer: float) -> Floats:
        """Scores between two radii. Many lie near an axis or a plane, as design points do."""
        shape = self.dimensions, count
        u = random.standard_normal(shape) * np.exp(
            random.random(count) * random.normal(0, 1.5, shape)
        )
        radius = inner + (outer - inner) * random.random(count) ** 0.6
        return u * radius / np.linalg.norm(u, axis=0)


def _line(marginal: Marginal) -> tuple[Floats, Floats]:
    """Scores and the values there, both strictly increasing."""
    if marginal.std == 0:
        return np.zeros(1), np.array([marginal.mean])
    x, middle = marginal.value_at(_KNOTS), len(_KNOTS) // 2
    steps = np.maximum(np.diff(x), _LEAST_SLOPE * marginal.std * np.diff(_KNOTS))
    kept = [0, -1] if np.allclose(steps / np.diff(_KNOTS), marginal.std, atol=0) else slice(None)
    below, above = np.cumsum(steps[middle - 1 :: -1])[::-1], np.cumsum(steps[middle:])
    return _KNOTS[kept], (x[middle] + np.concatenate([-below, [0.0], above]))[kept]
