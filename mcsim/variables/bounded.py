"""Families whose `lower` and `upper` are their own parameters."""

import math
from typing import Any, ClassVar

import numpy as np
from scipy import special

from mcsim.errors import InputError
from mcsim.variables.families import EXTREMES, Family


class Uniform(Family):
    name = "uniform"
    forms: ClassVar[tuple[tuple[str, ...], ...]] = (("lower", "upper"),)
    options = EXTREMES

    def __init__(self, keys: Any, mean: float, std: float) -> None:
        self.lower, self.upper = self.support = keys.lower, keys.upper

    @classmethod
    def native_moments(cls, keys: Any) -> tuple[float, float]:
        return (keys.lower + keys.upper) / 2, (keys.upper - keys.lower) / math.sqrt(12)

    def log_density(self, x: Any) -> Any:
        return np.full(np.shape(x), -math.log(self.upper - self.lower))

    def lower_tail_quantile(self, log_p: Any) -> Any:
        return self.lower + (self.upper - self.lower) * self._share(log_p, rising=True)

    def upper_tail_quantile(self, log_q: Any) -> Any:
        return self.upper - (self.upper - self.lower) * self._share(log_q, rising=False)

    def _share(self, log_p: Any, rising: bool) -> Any:
        """The share of the range, from its lower end if `rising`, that has this probability."""
        return np.exp(log_p)


class Triangular(Uniform):
    name = "triangular"
    forms = (("lower", "mode", "upper"),)

    def __init__(self, keys: Any, mean: float, std: float) -> None:
        super().__init__(keys, mean, std)
        self.mode, self.kink = keys.mode, (keys.mode - self.lower) / (self.upper - self.lower)

    @classmethod
    def native_moments(cls, keys: Any) -> tuple[float, float]:
        lower, mode, upper = keys.lower, keys.mode, keys.upper
        if not lower <= mode <= upper:
            raise InputError(f"must lie from lower to upper, {lower:g} to {upper:g}.", "mode")
        return (lower + mode + upper) / 3, math.hypot(mode - lower, upper - mode, upper - lower) / 6

    def log_density(self, x: Any) -> Any:
        end = np.where(x < self.mode, self.lower, self.upper)
        height = np.where(x == self.mode, 1.0, (x - end) / (self.mode - end))
        return np.log(2 * height / (self.upper - self.lower))

    def _share(self, log_p: Any, rising: bool) -> Any:
        p, peak = np.exp(log_p), self.kink if rising else 1 - self.kink
        beyond = (p + peak - p * peak) / (1 + np.sqrt((1 - p) * (1 - peak)))
        return np.where(p <= peak, np.sqrt(p * peak), beyond)


class Beta(Uniform):
    name = "beta"
    forms = tuple((*form, "lower", "upper") for form in Family.forms)

    def __init__(self, keys: Any, mean: float, std: float) -> None:
        super().__init__(keys, mean, std)
        lower, upper = self.support
        share = (mean - lower) / (upper - lower)
        widest = (upper - lower) * math.sqrt(share * (1 - share))
        if std >= widest:
            raise InputError(f"its std must be under {widest:g} for this mean and these bounds.")
        total = (widest / std) ** 2 - 1
        self.shapes = share * total, (1 - share) * total

    @classmethod
    def moments(cls, keys: Any) -> tuple[float, float]:
        if not keys.lower < keys.mean < keys.upper:
            bounds = f"{keys.lower:g} and {keys.upper:g}"
            raise InputError(f"must lie between lower and upper, {bounds}.", "mean")
        return Family.moments(keys)

    def log_density(self, x: Any) -> Any:
        (a, b), width = self.shapes, self.upper - self.lower
        rising = special.xlogy(a - 1, (x - self.lower) / width)
        falling = special.xlogy(b - 1, (self.upper - x) / width)
        return rising + falling - special.betaln(a, b) - math.log(width)

    def _share(self, log_p: Any, rising: bool) -> Any:
        a, b = self.shapes if rising else self.shapes[::-1]
        share = special.betaincinv(a, b, np.exp(log_p))
        # SciPy's root finder gives up far out in a tail, where the series' first term is exact.
        leading = np.exp((log_p + math.log(a) + special.betaln(a, b)) / a)
        return np.where((leading * (1 + b) < 1e-14) | np.isnan(share), leading, share)
