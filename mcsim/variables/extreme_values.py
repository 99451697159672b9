"""The Gumbel distribution of smallest values, and the generalised extreme-value distribution."""

import math
from typing import Any

import numpy as np

from mcsim.errors import InputError
from mcsim.variables.families import Gumbel, Truncatable, log_hazard_of, log_tail_of

_LARGEST_SHAPE = 3.0


class GumbelMin(Truncatable):
    """P(X > x) = exp(-exp((x - location) / scale))."""

    name = "gumbel_min"
    forms = Gumbel.forms
    support = -math.inf, math.inf

    def __init__(self, keys: Any, mean: float, std: float) -> None:
        self.scale = std * math.sqrt(6) / math.pi
        self.location = mean + np.euler_gamma * self.scale

    @classmethod
    def native_moments(cls, keys: Any) -> tuple[float, float]:
        return keys.location - np.euler_gamma * keys.scale, keys.scale * math.pi / math.sqrt(6)

    def log_density(self, x: Any) -> Any:
        reduced = (x - self.location) / self.scale
        return reduced - np.exp(reduced) - math.log(self.scale)

    def log_tails(self, x: Any) -> tuple[Any, Any]:
        reduced = (x - self.location) / self.scale
        return log_tail_of(reduced), -np.exp(reduced)

    def lower_tail_quantile(self, log_p: Any) -> Any:
        return self.location + self.scale * log_hazard_of(log_p)

    def upper_tail_quantile(self, log_q: Any) -> Any:
        return self.location + self.scale * np.log(-log_q)


class Gev(Truncatable):
    """P(X < x) = exp(-(1 + shape (x - location) / scale)^(-1 / shape)), and Gumbel's at shape 0."""

    name = "gev"
    forms = (("location", "scale", "shape"),)
    support = -math.inf, math.inf
    may_lack_moments = True

    def __init__(self, keys: Any, mean: float, std: float) -> None:
        if abs(keys.shape) > _LARGEST_SHAPE:
            limit = f"{_LARGEST_SHAPE:g}"
            raise InputError(
                f"must be from -{limit} to {limit}. For a Fréchet exponent k, it is 1/k.", "shape"
            )
        self.location, self.scale = keys.location, keys.scale
        self.shape = keys.shape if abs(keys.shape) > 1e-30 else 0.0
        if self.shape:
            end = self.location - self.scale / self.shape
            self.support = (end, math.inf) if self.shape > 0 else (-math.inf, end)

    def _reduced(self, x: Any) -> Any:
        """ln(-ln P(X < x))."""
        t = (x - self.location) / self.scale
        if not self.shape:
            return -t
        least, greatest = self.support
        inside = -np.log1p(np.maximum(self.shape * t, -1.0)) / self.shape
        return np.where(x <= least, math.inf, np.where(x >= greatest, -math.inf, inside))

    def _value(self, reduced: Any) -> Any:
        t = np.expm1(-self.shape * reduced) / self.shape if self.shape else -reduced
        return self.location + self.scale * t

    def log_density(self, x: Any) -> Any:
        reduced = self._reduced(x)
        inside = (1 + self.shape) * reduced - np.exp(reduced) - math.log(self.scale)
        return np.where(np.isfinite(reduced), inside, -math.inf)

    def log_tails(self, x: Any) -> tuple[Any, Any]:
        reduced = self._reduced(x)
        return -np.exp(reduced), log_tail_of(reduced)

    def lower_tail_quantile(self, log_p: Any) -> Any:
        return self._value(np.log(-log_p))

    def upper_tail_quantile(self, log_q: Any) -> Any:
        return self._value(log_hazard_of(log_q))
