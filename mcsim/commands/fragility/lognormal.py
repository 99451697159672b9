"""The lognormal curve that fits a fragility's points, by maximum likelihood.

Baker, "Efficient analytical fragility function fitting using dynamic structural analysis".
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from mcsim.arrays import Floats

_MOST_STEPS = 100
_LARGEST_LOGARITHM = 200.0


class Lognormal(NamedTuple):
    median: float
    dispersion: float  # The standard deviation of the logarithm.
    falls: bool

    def pf(self, levels: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            z = np.log(np.maximum(levels, 0.0) / self.median) / self.dispersion
        return special.ndtr(-z if self.falls else z)


def fit_lognormal(levels: Sequence[float] | Floats, pfs: Floats) -> Lognormal | None:
    """None unless two levels above 0 have different pfs between 0 and 1."""
    positive = np.asarray(levels) > 0
    x, pf = np.log(np.asarray(levels)[positive]), pfs[positive]
    between = (pf > 0) & (pf < 1)
    if len(set(pf[between].tolist())) < 2:
        return None
    centre, unit = x[between].mean(), x[between].std()
    terms = np.column_stack([np.ones(len(x)), (x - centre) / unit])

    def likelihood(line: Floats) -> float:
        z = terms @ line
        return float(pf @ special.log_ndtr(z) + (1 - pf) @ special.log_ndtr(-z))

    line = np.zeros(2)  # Of the probit, on which the likelihood is concave.
    for _ in range(_MOST_STEPS):
        z = terms @ line
        up, down = _mills(z), _mills(-z)
        curvature = pf * up * (up + z) + (1 - pf) * down * (down - z)
        gradient = terms.T @ (pf * up - (1 - pf) * down)
        step = np.linalg.lstsq(terms.T * curvature @ terms, gradient, rcond=None)[0]
        while likelihood(line + step) < likelihood(line) and abs(step).max() > 1e-12:
            step /= 2
        line += step
        if abs(step).max() < 1e-10:
            break
    if abs(line[0]) * unit >= (_LARGEST_LOGARITHM - abs(centre)) * abs(line[1]):
        return None  # It is as good as flat.
    median = math.exp(centre - unit * line[0] / line[1])
    return Lognormal(median, float(unit / abs(line[1])), bool(line[1] < 0))


def _mills(z: Floats) -> Floats:
    """phi(z) / Phi(z)."""
    return math.sqrt(2 / math.pi) / special.erfcx(-z / math.sqrt(2))
