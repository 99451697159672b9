"""Turns blocks of standard normal values into physical ones."""

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import special

from mcsim.arrays import Floats
from mcsim.variables import families, listed
from mcsim.variables.joint import Joint
from mcsim.variables.marginal import Marginal
from mcsim_kernels import marginals as kernels
from mcsim_kernels.pinned import Pinned

_TOLERANCE = 1e-10  # of the std, or of the distance to a bound if that is less


class Transform:
    """Fills one row of a table for each variable, constants included."""

    def __init__(self, joint: Joint) -> None:
        self._marginals = list(joint.marginals.values())
        self._kernel = Pinned(kernels.to_physical)
        count, self._axes = len(self._marginals), len(joint.random)
        kinds, parameters = np.zeros(count, dtype=np.int64), np.zeros((count, 2))
        knots = np.zeros((count, 2), dtype=np.int64)
        tables: list[Floats] = [np.empty((0, kernels.PIECE_TERMS))]

        @functools.cache
        def first_row(make: Callable[[Marginal], Floats], marginal: Marginal) -> int:
            tables.append(make(marginal))
            return sum(map(len, tables[:-1]))

        for row, marginal in enumerate(self._marginals):
            family, whole = marginal.family, not marginal.truncated and marginal.draws == 1
            if family is None or (type(family) is families.Normal and whole):
                kinds[row], parameters[row] = kernels.LINEAR, (marginal.mean, marginal.std)
            elif type(family) is families.Lognormal and whole:
                kinds[row] = kernels.EXPONENTIAL
                parameters[row] = family.logarithm.mean, family.logarithm.std
            elif isinstance(family, listed.Steps):
                kinds[row] = kernels.STEPPED
                knots[row] = first_row(_knots, marginal), len(family.values)
            else:
                kinds[row] = kernels.TABULATED
                parameters[row] = _start(marginal), first_row(_fit_pieces, marginal)
                if isinstance(family, listed.Hazard):
                    kinds[row] = kernels.BROKEN_LINE
                    knots[row] = first_row(_knots, marginal), len(family.values)
        terms = [_mix_terms(joint, name) for name in joint.marginals]
        # Whether every variable depends on the axis of its own number alone.
        self.keeps_rows = all(list(axes) == [row] for row, axes in enumerate(terms))
        self.mapping = kernels.Mapping(
            kinds=kinds,
            parameters=parameters,
            knots=knots,
            bounds=np.array([(m.lower, m.upper) for m in self._marginals]).reshape(count, 2),
            pieces=np.vstack(tables),
            mix_starts=np.cumsum([0, *map(len, terms)], dtype=np.int64),
            mix_columns=np.array([axis for row in terms for axis in row], dtype=np.int64),
            mix_weights=np.array([weight for row in terms for weight in row.values()], dtype=float),
        )

    def idle_axes(self, used: list[bool]) -> NDArray[np.bool_]:
        """The axes that move no variable that is `used`, and none that may need `_fill_exactly`."""
        mapping, idle = self.mapping, np.ones(self._axes, dtype=bool)
        needed = np.array(used, dtype=bool) | (mapping.kinds >= kernels.TABULATED)
        idle[mapping.mix_columns[np.repeat(needed, np.diff(mapping.mix_starts))]] = False
        return idle

    def apply(self, u: Floats, count: int, table: Floats) -> None:
        if self._kernel(self.mapping, u, count, table):
            self._fill_exactly(u, count, table)

    def _fill_exactly(self, u: Floats, count: int, table: Floats) -> None:
        mapping = self.mapping
        for row in np.flatnonzero(mapping.kinds >= kernels.TABULATED):
            missing = np.flatnonzero(np.isnan(table[row, :count]))
            if missing.size:
                # Term by term: a matrix product could round differently in another block.
                terms = range(mapping.mix_starts[row], mapping.mix_starts[row + 1])
                z = sum(mapping.mix_weights[k] * u[mapping.mix_columns[k], missing] for k in terms)
                table[row, missing] = self._marginals[row].value_at(z)


def _mix_terms(joint: Joint, name: str) -> dict[int, float]:
    """The weight of each axis in a variable's score, summed in the order of their names."""
    if name not in joint.axis:
        return {}
    weights = joint.mix[joint.axis[name]]
    axes = sorted(np.flatnonzero(weights).tolist(), key=joint.random.__getitem__)
    return {axis: weights[axis] for axis in axes}


def _start(marginal: Marginal) -> float:
    """The score at which a table starts, such that any kink falls between two pieces."""
    start = -kernels.PIECES / kernels.PIECES_PER_UNIT / 2
    kink = float(special.ndtri(marginal.family.kink)) if marginal.family else math.nan
    if math.isfinite(kink):
        if marginal.draws > 1 or marginal.truncated:
            kink = float(marginal.scores_at_odds(special.log_ndtr(kink) - special.log_ndtr(-kink)))
        start += kink % (1 / kernels.PIECES_PER_UNIT)
    return start


def _knots(marginal: Marginal) -> Floats:
    """Rows (start, x, slope, 0, ...): a discrete variable's in z, a hazard curve's in its depth."""
    family = marginal.family
    assert isinstance(family, listed.Steps | listed.Hazard)
    knots = np.zeros((len(family.values), kernels.PIECE_TERMS))
    knots[:, 1] = family.values
    if isinstance(family, listed.Hazard):  # The variable's lower bound makes its flat part.
        knots[:, 0], knots[:, 2] = family.depths, family.slopes
    else:
        knots[1:, 0] = marginal.breaks
    return knots


@functools.lru_cache(maxsize=1024)
def _fit_pieces(marginal: Marginal) -> Floats:
    """Chebyshev interpolants of x(z), each checked at other points and set to NaN if it misses.

    A hazard curve has corners, so its pieces are of the smooth depth -ln P(X > x) instead.
    """
    centres, start = np.arange(kernels.PIECES)[:, None] + 0.5, _start(marginal)
    of_depth = isinstance(marginal.family, listed.Hazard)

    def exact(offsets: Floats) -> Floats:
        z = start + (centres + offsets) / kernels.PIECES_PER_UNIT
        return -marginal.log_tails_at(z)[1] if of_depth else marginal.value_at(z)

    nodes = np.polynomial.chebyshev.chebpts1(kernels.PIECE_TERMS) / 2
    checks = np.polynomial.chebyshev.chebpts2(kernels.PIECE_TERMS + 1) / 2
    values, expected = exact(nodes), exact(checks)
    with np.errstate(all="ignore"):
        pieces = np.linalg.solve(np.vander(nodes, increasing=True), (values - values[:, :1]).T).T
        pieces[:, 0] += values[:, 0]
        error = abs(np.polynomial.polynomial.polyval(checks, pieces.T) - expected)
        to_bound = np.minimum(expected - marginal.lower, marginal.upper - expected)
        scatter: Floats | float = marginal.std
        if marginal.family and marginal.family.may_lack_moments:  # A heavy tail dwarfs the std.
            scatter = np.maximum(scatter, abs(expected - marginal.mean))
        allowed = _TOLERANCE * np.minimum(to_bound, scatter) + 1e-13 * abs(expected)
    pieces[~(error <= (_TOLERANCE / 100 if of_depth else allowed)).all(axis=1)] = math.nan
    pieces[[0, -1]] = math.nan  # Scores beyond the table land here.
    return np.ascontiguousarray(pieces, dtype=np.float64)
