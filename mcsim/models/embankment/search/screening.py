"""Fits the quadratics that tell which arcs of a pool a trial needs to solve."""

import itertools

import numpy as np

from mcsim.arrays import Floats, Integers
from mcsim.models.embankment.search.scanner import Scanner, Shell
from mcsim.models.embankment.search.scores import Scores
from mcsim_kernels.embankment.pool import Screen
from mcsim_kernels.embankment.records import LARGEST_FS

NO_SCREEN = Screen(np.empty((0, 2), dtype=np.int64), np.empty((0, 0)), np.empty((0, 0)))
_FEWEST_ARCS = 4
_MOST_DIMENSIONS = 24  # A quadratic in more costs about as much as solving the arc.
_SAFETY = 1.5  # On the margin that the worst pilot needs.
_LEAST_FS = 0.01
_UNSOLVED = 1.1
_LEAST_SCATTER = 1e-6  # in log FS
_MOST_LISTED = 0.6  # A screen that lists a greater share of the arcs gains nothing.


def fit_screen(scanner: Scanner, members: Integers, scores: Scores, u: Floats) -> Screen:
    """The screen for these arcs, from pilots at (dimensions, n) independent scores.

    The errors of two similar arcs nearly cancel, so each pair has a margin of its own: a multiple
    of the scatter of the difference of their errors. The multiple lists every pilot's critical arc.
    """
    if len(members) < _FEWEST_ARCS or scores.dimensions > _MOST_DIMENSIONS:
        return NO_SCREEN
    count, table = u.shape[1], scores.table_at(u)
    pools = (scanner.pool([Shell(np.array([arc]))]) for arc in members)
    fs = np.array([scanner.least(pool, table, count)[0] for pool in pools])
    # A line that is unsolved in a pilot has no FS there. It only has to be far from critical.
    fs = np.where(np.isinf(fs), np.minimum(_UNSOLVED * fs.min(axis=0), LARGEST_FS), fs)
    exact = np.log(np.maximum(fs, _LEAST_FS))
    z = np.vstack([scores.correlated(u), np.ones(count)])
    pairs = np.array(
        list(itertools.combinations_with_replacement([*scores.random_axes, len(z) - 1], 2))
    )
    terms = z[pairs[:, 0]] * z[pairs[:, 1]]
    weights = np.linalg.lstsq(terms.T, exact.T)[0].T
    fitted = weights @ terms
    covariance = np.cov(exact - fitted)
    variances = np.diag(covariance)
    scatter = np.sqrt(np.maximum(variances + variances[:, None] - 2 * covariance, 0.0))
    scatter += _LEAST_SCATTER
    gaps = (fitted - fitted.min(axis=0)) / scatter[:, fitted.argmin(axis=0)]
    multiple = _SAFETY * max(gaps[fs.argmin(axis=0), np.arange(count)].max(), 1.0)
    if not np.isfinite(multiple) or np.mean(gaps <= multiple) > _MOST_LISTED:
        return NO_SCREEN
    return Screen(pairs.astype(np.int64), np.ascontiguousarray(weights), multiple * scatter)
