"""Fits the screen that picks a few arcs in each trial: see `mcsim_kernels.fields.screen`.

The screen only ranks arcs. Every FS that a trial reports is worked out in full.
"""

import itertools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mcsim.arrays import Floats
from mcsim.models.embankment.fields.elasticities import centres_and_scales
from mcsim.models.embankment.fields.solver import Solver, in_bands
from mcsim.variables.marginal import Marginal
from mcsim_kernels.fields.screen import Screen
from mcsim_kernels.fields.trials import Trials
from mcsim_kernels.simd.single_tables import BAND

_KNOTS = np.linspace(-5.0, 5.0, 11)
_BEND = 1.5  # The score beyond which a variable's tail gets a slope of its own.
_MOST_PAIRED = 8
_HELD_OUT = 64  # Trials by which a rank is judged.
_RIDGE = 1e-3


class Terms:
    """The functions of the ordinary variables in which the screen is linear."""

    def __init__(self, marginals: Mapping[int, Marginal]) -> None:
        """`marginals` are those of the variables that scatter, by their rows of the table."""
        self._quantiles = {row: each.value_at(_KNOTS) for row, each in marginals.items()}
        paired = range(len(marginals) if len(marginals) <= _MOST_PAIRED else 0)
        self._pairs = list(itertools.combinations(paired, 2))
        self.count = 1 + 4 * len(marginals) + len(self._pairs)

    def of(self, table: Floats) -> Floats:
        z = [np.interp(table[row], x, _KNOTS) for row, x in self._quantiles.items()]
        tails = (np.maximum(side * own - _BEND, 0.0) for own in z for side in (1, -1))
        products = (z[i] * z[j] for i, j in self._pairs)
        return np.array([np.ones(table.shape[1]), *z, *(own**2 for own in z), *tails, *products])


class Candidates(NamedTuple):
    """Arcs, with what the screen needs to know of each."""

    arcs: Floats
    weights: sparse.csr_array  # See `elasticities`.
    dangers: Floats  # (arcs, draws): 1 / FS in uniform ground, in some draws of the variables.

    def joined(self, other: "Candidates") -> "Candidates":
        return Candidates(
            np.hstack([self.arcs, other.arcs]),
            sparse.vstack([self.weights, other.weights], format="csr"),
            np.vstack([self.dangers, other.dangers]),
        )


def deviations(solver: Solver, trials: Trials) -> Floats:
    """The fields' relative deviations from their sites' means, as (nodes, trials)."""
    values = solver.values(trials)
    for field in solver.ground.fields:
        centres, scales = centres_and_scales(field, trials.table[field["mean_row"], : trials.size])
        own = values[field["first_node"] :][: field["rows"] * field["columns"]]
        own -= centres.astype(np.float32)
        own /= scales.astype(np.float32)
    return np.ascontiguousarray(values)


def fit_screen(
    solver: Solver, candidates: Candidates, sample: Floats, terms: Floats, error: float
) -> Screen:
    """The screen whose principal components give ln FS to about `error`.

    `sample` holds the `deviations` of some trials, and `terms` those of the candidates' draws.
    """
    weights, fields = candidates.weights, solver.ground.fields
    loadings = _components(np.asarray(weights @ sample, dtype=float), error)
    nodes = np.unique(weights.indices).astype(np.int64)
    projection = (weights.T @ loadings).T[:, nodes]
    ends = np.searchsorted(nodes, fields["first_node"] + fields["rows"] * fields["columns"])
    # What all the arcs have in common ranks none of them, and is harder to fit.
    relative = candidates.dangers / candidates.dangers.mean(axis=0)
    normal = terms @ terms.T + _RIDGE * np.eye(len(terms))
    trends = np.linalg.solve(normal, terms @ relative.T).T
    matrices = map(in_bands, (projection, loadings, trends))
    return Screen(len(loadings), loadings.shape[1], nodes, ends.astype(np.int64), *matrices)


def _components(changes: Floats, error: float) -> Floats:
    """The fewest principal components of (arcs, trials) changes that serve for other trials."""
    fitted, others = changes[:, _HELD_OUT:], changes[:, :_HELD_OUT]
    squares, directions = np.linalg.eigh(fitted.T @ fitted)
    usable = np.flatnonzero(squares > 1e-10 * squares[-1])[::-1]
    components = fitted @ (directions[:, usable] / np.sqrt(squares[usable]))
    left = (others**2).sum() - np.cumsum(((components.T @ others) ** 2).sum(axis=1))
    rank = BAND * math.ceil((np.count_nonzero(left > error**2 * others.size) + 1) / BAND)
    return np.pad(components[:, :rank], ((0, 0), (0, max(rank - components.shape[1], 0))))
