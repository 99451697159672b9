"""Distribution families in log-probabilities, so that both tails keep their precision.

These use scipy.special alone: importing scipy.stats takes longer than a million trials.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from mcsim.errors import InputError


def log1mexp(x: Any) -> Any:
    """ln(1 - e^x) for x <= 0."""
    return np.where(x > -math.log(2), np.log(-np.expm1(x)), np.log1p(-np.exp(x)))


class Family(ABC):
    """A continuous distribution before any truncation."""

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    @abstractmethod
    def lower_tail_quantile(self, log_p: Any) -> Any:
        """The x with ln P(X < x) = log_p."""

    @abstractmethod
    def upper_tail_quantile(self, log_q: Any) -> Any:
        """The x with ln P(X > x) = log_q."""


class Truncatable(Family):
    @abstractmethod
    def log_tails(self, x: Any) -> tuple[Any, Any]:
        """ln P(X < x) and ln P(X > x)."""


@dataclass
class Normal(Truncatable):
    mean: float
    std: float

    @property
    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def log_tails(self, x: Any) -> tuple[Any, Any]:
        z = (x - self.mean) / self.std
        return special.log_ndtr(z), special.log_ndtr(-z)

    def lower_tail_quantile(self, log_p: Any) -> Any:
        return self.mean + self.std * special.ndtri_exp(log_p)

    def upper_tail_quantile(self, log_q: Any) -> Any:
        return self.mean - self.std * special.ndtri_exp(log_q)


class Lognormal(Truncatable):
    def __init__(self, mean: float, std: float) -> None:
        variance = math.log1p((std / mean) ** 2)
        self.logarithm = Normal(math.log(mean) - variance / 2, math.sqrt(variance))

    def log_tails(self, x: Any) -> tuple[Any, Any]:
        return self.logarithm.log_tails(np.log(x))

    def lower_tail_quantile(self, log_p: Any) -> Any:
        return np.exp(self.logarithm.lower_tail_quantile(log_p))

    def upper_tail_quantile(self, log_q: Any) -> Any:
        return np.exp(self.logarithm.upper_tail_quantile(log_q))


def _log_hazard(log_p: Any) -> Any:
    """ln(-ln(1 - p)), also where p underflows."""
    return np.where(log_p < -40, log_p, np.log(-log1mexp(log_p)))


def _log_tail(log_hazard: Any) -> Any:
    """The inverse of `_log_hazard`."""
    return np.where(log_hazard < -40, log_hazard, log1mexp(-np.exp(log_hazard)))


class Gumbel(Truncatable):
    def __init__(self, mean: float, std: float) -> None:
        self.scale = std * math.sqrt(6) / math.pi
        self.location = mean - np.euler_gamma * self.scale

    @property
    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def log_tails(self, x: Any) -> tuple[Any, Any]:
        reduced = (self.location - x) / self.scale
        return -np.exp(reduced), _log_tail(reduced)

    def lower_tail_quantile(self, log_p: Any) -> Any:
        return self.location - self.scale * np.log(-log_p)

    def upper_tail_quantile(self, log_q: Any) -> Any:
        return self.location - self.scale * _log_hazard(log_q)


class Weibull(Truncatable):
    """Also the exponential distribution, whose std is its mean."""

    def __init__(self, mean: float, std: float) -> None:
        self.inverse_shape = 1.0 if mean == std else self._solve_inverse_shape(std / mean)
        self.scale = mean / math.gamma(1 + self.inverse_shape)

    @staticmethod
    def _solve_inverse_shape(cov: float) -> float:
        from scipy.optimize import brentq

        if not 1e-5 <= cov <= 1e3:
            raise InputError(f"a Weibull variable's cov must be from 1e-5 to 1000, not {cov:g}.")
        target = math.log1p(cov**2)
        return brentq(
            lambda t: special.gammaln(1 + 2 * t) - 2 * special.gammaln(1 + t) - target,
            1e-6, 20.0, xtol=1e-18,
        )  # fmt: skip

    def log_tails(self, x: Any) -> tuple[Any, Any]:
        log_hazard = np.log(x / self.scale) / self.inverse_shape
        return _log_tail(log_hazard), -np.exp(log_hazard)

    def lower_tail_quantile(self, log_p: Any) -> Any:
        return self.scale * np.exp(_log_hazard(log_p) * self.inverse_shape)

    def upper_tail_quantile(self, log_q: Any) -> Any:
        return self.scale * (-log_q) ** self.inverse_shape


class Gamma(Truncatable):
    def __init__(self, mean: float, std: float) -> None:
        self.shape, self.scale = (mean / std) ** 2, std * (std / mean)

    def log_tails(self, x: Any) -> tuple[Any, Any]:
        arguments = self.shape, x / self.scale
        return np.log(special.gammainc(*arguments)), np.log(special.gammaincc(*arguments))

    def lower_tail_quantile(self, log_p: Any) -> Any:
        return self.scale * special.gammaincinv(self.shape, np.exp(log_p))

    def upper_tail_quantile(self, log_q: Any) -> Any:
        return self.scale * special.gammainccinv(self.shape, np.exp(log_q))


@dataclass
class Uniform(Family):
    lower: float
    upper: float

    @property
    def support(self) -> tuple[float, float]:
        return self.lower, self.upper

    def lower_tail_quantile(self, log_p: Any) -> Any:
        return self.lower + (self.upper - self.lower) * self._share(log_p, rising=True)

    def upper_tail_quantile(self, log_q: Any) -> Any:
        return self.upper - (self.upper - self.lower) * self._share(log_q, rising=False)

    def _share(self, log_p: Any, rising: bool) -> Any:
        """The share of the range, from its lower end if `rising`, that has this probability."""
        return np.exp(log_p)


@dataclass
class Triangular(Uniform):
    mode: float

    @property
    def below_mode(self) -> float:
        return (self.mode - self.lower) / (self.upper - self.lower)

    def _share(self, log_p: Any, rising: bool) -> Any:
        p, peak = np.exp(log_p), self.below_mode if rising else 1 - self.below_mode
        beyond = (p + peak - p * peak) / (1 + np.sqrt((1 - p) * (1 - peak)))
        return np.where(p <= peak, np.sqrt(p * peak), beyond)


class Beta(Uniform):
    def __init__(self, lower: float, upper: float, mean: float, std: float) -> None:
        super().__init__(lower, upper)
        share = (mean - lower) / (upper - lower)
        widest = (upper - lower) * math.sqrt(share * (1 - share))
        if std >= widest:
            raise InputError(f"its std must be under {widest:g} for this mean and these bounds.")
        total = (widest / std) ** 2 - 1
        self.shapes = share * total, (1 - share) * total

    def _share(self, log_p: Any, rising: bool) -> Any:
        a, b = self.shapes if rising else self.shapes[::-1]
        share = special.betaincinv(a, b, np.exp(log_p))
        # SciPy's root finder gives up far out in a tail, where the series' first term is exact.
        leading = np.exp((log_p + math.log(a) + special.betaln(a, b)) / a)
        return np.where((leading * (1 + b) < 1e-14) | np.isnan(share), leading, share)
