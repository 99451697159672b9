"""Distributions that are given as lists: discrete values, and hazard curves."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.variables.families import EXTREMES, Family, Truncatable, log1mexp

_SUM_TOLERANCE = 1e-5  # Thirds that are typed to six digits still sum to 1.


class Steps(Family):
    """Rising `values`, each with a probability above 0."""

    def __init__(self, values: Floats, probabilities: Floats) -> None:
        self.values, shares = values, probabilities / probabilities.sum()
        self.support = float(values[0]), float(values[-1])
        # Each tail is summed from its own end, so that a tiny probability keeps its digits.
        self._log_below = np.log(np.cumsum(shares)[:-1])
        self._log_above = np.log(np.cumsum(shares[::-1])[-2::-1])
        self.breaks = self._log_below - self._log_above

    def log_density(self, x: Any) -> Any:
        raise ValueError("A discrete variable has no density.")

    def lower_tail_quantile(self, log_p: Any) -> Any:
        return self.values[np.searchsorted(self._log_below, log_p)]

    def upper_tail_quantile(self, log_q: Any) -> Any:
        return self.values[np.searchsorted(-self._log_above, -log_q)]


class Discrete(Steps):
    name = "discrete"
    forms = (("values", "probabilities"),)
    options = EXTREMES

    def __init__(self, keys: Any, mean: float, std: float) -> None:
        super().__init__(*self._possible(keys))

    @classmethod
    def native_moments(cls, keys: Any) -> tuple[float, float]:
        _check_lengths(keys.values, keys.probabilities, "probabilities")
        if min(keys.probabilities) < 0:
            raise InputError(
                f"must be 0 or more, not {min(keys.probabilities):g}.", "probabilities"
            )
        if abs((total := math.fsum(keys.probabilities)) - 1) > _SUM_TOLERANCE:
            message = f"must sum to 1, not {total:.8g}. Write fractions, such as 0.15 for 15%."
            raise InputError(message, "probabilities")
        values, _ = cls._possible(keys)
        return (float(values[0]), 0.0) if len(values) == 1 else (math.nan, math.nan)

    @staticmethod
    def _possible(keys: Any) -> tuple[Floats, Floats]:
        """The distinct values that can occur, in rising order, and their probabilities."""
        values, places = np.unique(keys.values, return_inverse=True)
        probabilities = np.bincount(places, keys.probabilities).astype(float)
        return values[probabilities > 0], probabilities[probabilities > 0]


class Hazard(Truncatable):
    """The value is a broken line in the depth y = -ln P(X > x), flat up to the first row's."""

    name = "hazard"
    forms = (("values", "exceedance"), ("values", "return_periods"), ("file",))
    options = ("sheet", *Truncatable.options)

    def __init__(self, keys: Any, mean: float, std: float) -> None:
        if keys.values is None:
            raise InputError("has not been read. Load the study with its files.", "file")
        self.values, self.depths = np.array(keys.values), _hazard_depths(keys)
        slopes = np.diff(self.values) / np.diff(self.depths)
        self.slopes = np.append(slopes, slopes[-1])  # From each row onward.
        self.support = keys.values[0], math.inf
        depths = self.depths[:-1][self.depths[:-1] > 0]
        with np.errstate(all="ignore"):
            self.breaks = log1mexp(-depths) + depths

    def _row(self, edges: Floats, at: Any) -> Any:
        return np.maximum(np.searchsorted(edges, at, side="right") - 1, 0)

    def log_density(self, x: Any) -> Any:
        """Of the part above the first value."""
        return self.log_tails(x)[1] - np.log(self.slopes[self._row(self.values, x)])

    def log_tails(self, x: Any) -> tuple[Any, Any]:
        row = self._row(self.values, x)
        depth = self.depths[row] + (x - self.values[row]) / self.slopes[row]
        log_q = np.where(x > self.values[0], -depth, 0.0)
        return np.where(log_q < 0, log1mexp(log_q), -math.inf), log_q

    def lower_tail_quantile(self, log_p: Any) -> Any:
        return self.upper_tail_quantile(log1mexp(log_p))

    def upper_tail_quantile(self, log_q: Any) -> Any:
        row = self._row(self.depths, -log_q)
        return self.values[row] + self.slopes[row] * np.maximum(-log_q - self.depths[row], 0.0)


def _hazard_depths(keys: Any) -> Floats:
    """-ln of the exceedance in each row, once the rows are checked."""
    key = "return_periods" if keys.exceedance is None else "exceedance"
    given = getattr(keys, key)
    _check_lengths(keys.values, given, key)
    if len(given) < 2:
        raise InputError("needs at least two rows, to have a slope.", "values")
    _check_order(keys.values, np.array(keys.values), "rise", "values")
    if key == "return_periods":
        if min(given) < 1:
            raise InputError(f"must be at least 1 year, not {min(given):g}.", key)
        return _check_order(given, np.log(given), "rise", key)
    if not 0 < min(given) <= max(given) <= 1:
        raise InputError(
            "must be above 0 and at most 1: each is the chance in one year. For a yearly rate r, "
            "it is 1 - exp(-r). Leave out rows of 0, and give `upper` if the curve ends.",
            key,
        )
    return _check_order(given, 0.0 - np.log(given), "fall", key)


def _check_lengths(values: Sequence[float], others: Sequence[float], key: str) -> None:
    if len(values) != len(others):
        raise InputError(f"has {len(others)} numbers for {len(values)} values. Match them.", key)


def _check_order(given: Sequence[float], rising: Floats, verb: str, key: str) -> Floats:
    for place in np.flatnonzero(np.diff(rising) <= 0).tolist():
        pair = f"{given[place]:g} is followed by {given[place + 1]:g}"
        raise InputError(f"must {verb} from each row to the next, but {pair}.", key)
    return rising
