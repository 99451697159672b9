"""How the fitted variables go together."""

import itertools
import math
from collections.abc import Mapping

import numpy as np
from scipy import special, stats

from mcsim.arrays import Floats
from mcsim.commands.fit.families import law_of
from mcsim.commands.fit.fits import CorrelationTable, FittedVariable, Pair

_FEWEST_ROWS = 5
_LEAST_EIGENVALUE = 0.002  # So that a study can factorise the matrix.


def normal_scores(values: Floats, variable: FittedVariable) -> Floats:
    """Phi^-1(F(x)) under the best fit. For a lognormal, these are the logarithms, rescaled."""
    law = law_of(variable["best"], variable["fits"][variable["best"]]["parameters"])
    with np.errstate(all="ignore"):
        below, above = law.cdf(values), law.sf(values)
    return np.sign(above - below) * special.ndtri(np.maximum(np.minimum(below, above), 1e-300))


def measure_pairs(
    values: Mapping[str, Floats], variables: Mapping[str, FittedVariable]
) -> list[Pair]:
    """Each pair's coefficients, over the rows that have both."""
    scores = {name: normal_scores(values[name], each) for name, each in variables.items()}
    pairs = []
    for first, second in itertools.combinations(variables, 2):
        both = np.isfinite(values[first]) & np.isfinite(values[second])
        x, y, count = values[first][both], values[second][both], int(both.sum())
        if count < _FEWEST_ROWS or not (np.ptp(x) and np.ptp(y)):
            continue
        r = _pearson(scores[first][both], scores[second][both])
        centre, reach = math.atanh(np.clip(r, -1 + 1e-12, 1 - 1e-12)), 1.96 / math.sqrt(count - 3)
        pair = Pair(
            names=[first, second],
            count=count,
            normal=r,
            ci95=[math.tanh(centre - reach), math.tanh(centre + reach)],  # By Fisher's z.
            physical=_pearson(x, y),
            logarithms=_pearson(np.log(x), np.log(y)) if min(x.min(), y.min()) > 0 else None,
            rank=_pearson(stats.rankdata(x), stats.rankdata(y)),
        )
        pairs.append(pair)
    return pairs


def _pearson(x: Floats, y: Floats) -> float:
    return float(np.corrcoef(x, y)[0, 1]) if np.ptp(x) and np.ptp(y) else 0.0


def correlation_table(names: list[str], pairs: list[Pair], warnings: list[str]) -> CorrelationTable:
    """The `[correlation]` of a study, with the coefficients shrunk if they cannot hold together."""
    if unmeasured := math.comb(len(names), 2) - len(pairs):
        warnings.append(
            f"{unmeasured} of the pairs of variables share fewer than {_FEWEST_ROWS} rows that "
            "differ, and are given no correlation."
        )
    matrix = np.zeros((len(names), len(names)))
    places = [tuple(map(names.index, pair["names"])) for pair in pairs]
    for place, pair in zip(places, pairs, strict=True):
        matrix[place] = matrix[place[::-1]] = pair["normal"]
    lowest = float(np.linalg.eigvalsh(matrix)[0])
    if 1 + lowest < _LEAST_EIGENVALUE:
        factor = (_LEAST_EIGENVALUE - 1) / lowest
        matrix *= factor
        warnings.append(
            f"The correlations to paste were multiplied by {factor:.3f}, since a study cannot take "
            "them as measured. One variable may follow from others, or too few rows have them all."
        )
    listed = [[names[i], names[j], float(matrix[i, j])] for i, j in places]
    return CorrelationTable(space="normal", pairs=listed)
