"""Distribution families in log-probabilities, so that both tails keep their precision.

A distribution is one subclass of `Family` with a `name`, here or in a module that `catalogue`
imports. Its quantiles are tabulated for the kernels by `transform`.

These use scipy.special alone: importing scipy.stats takes longer than a million trials.
"""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
from scipy import special

from mcsim.errors import InputError

FAMILIES: dict[str, type["Family"]] = {}  # By name, in the order of their definitions.
SCATTER = "cov or std"
EXTREMES = ("maximum_of", "minimum_of")
_Keys = tuple[str, ...]


def log1mexp(x: Any) -> Any:
    """ln(1 - e^x) for x <= 0."""
    return np.where(x > -math.log(2), np.log(-np.expm1(x)), np.log1p(-np.exp(x)))


class Family(ABC):
    """A continuous distribution before any truncation. `keys` is the study's `Variable`."""

    name: ClassVar[str]
    # The sets of keys that each state it wholly, and the keys that may join any of them.
    forms: ClassVar[tuple[_Keys, ...]] = ("mean", SCATTER), ("characteristic", "fractile", SCATTER)
    options: ClassVar[_Keys] = ("lower", "upper", *EXTREMES)
    may_lack_moments: ClassVar[bool] = False
    support = 0.0, math.inf
    kink = math.nan  # P(X < x) at a corner of the density, if it has one.
    breaks: Any = ()  # ln(P(X < x) / P(X > x)) wherever a listed distribution jumps or bends.
    doubts: tuple[str, ...] = ()  # Warnings about its accuracy.

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            FAMILIES[cls.name] = cls

    def __init__(self, keys: Any, mean: float, std: float) -> None:
        self.mean, self.std = mean, std

    @classmethod
    def build(cls, keys: Any, mean: float, std: float) -> "Family":
        return cls(keys, mean, std)

    @classmethod
    def moments(cls, keys: Any) -> tuple[float, float]:
        """The mean and std of keys that hold a mean. Raises InputError if there is no such."""
        return keys.mean, keys.std if keys.cov is None else keys.cov * abs(keys.mean)

    @classmethod
    def native_moments(cls, keys: Any) -> tuple[float, float]:
        """As `moments`, of keys that hold no mean. NaN leaves them to be integrated."""
        return math.nan, math.nan

    @abstractmethod
    def log_density(self, x: Any) -> Any:
        """ln f(x), for x within the support."""

    @abstractmethod
    def lower_tail_quantile(self, log_p: Any) -> Any:
        """The x with ln P(X < x) = log_p."""

    @abstractmethod
    def upper_tail_quantile(self, log_q: Any) -> Any:
        """The x with ln P(X > x) = log_q."""


class Truncatable(Family):
    """A family whose `lower` and `upper` truncate it."""

    least_log_mass = -1e6  # ln P between the bounds, below which the quantiles lose their digits.

    @abstractmethod
    def log_tails(self, x: Any) -> tuple[Any, Any]:
        """ln P(X < x) and ln P(X > x)."""


class Shifted(Truncatable):
    """A family of values above 0, moved to start at `shift`."""

    def __init__(self, family: Truncatable, shift: float) -> None:
        self._family, self._shift = family, shift
        self.support, self.least_log_mass = (shift, math.inf), family.least_log_mass

    def log_density(self, x: Any) -> Any:
        return self._family.log_density(x - self._shift)

    def log_tails(self, x: Any) -> tuple[Any, Any]:
        return self._family.log_tails(x - self._shift)

    def lower_tail_quantile(self, log_p: Any) -> Any:
        return self._shift + self._family.lower_tail_quantile(log_p)

    def upper_tail_quantile(self, log_q: Any) -> Any:
        return self._shift + self._family.upper_tail_quantile(log_q)


class Positive(Truncatable):
    """A family of values above 0."""

    options = ("shift", *Family.options)
    greatest_cov = 1e6

    @classmethod
    def moments(cls, keys: Any) -> tuple[float, float]:
        if keys.mean <= 0:
            remark = "It is the mean of the variable, not of its log."
            raise InputError(f"must be above 0 for '{cls.name}'. {remark}", "mean")
        mean, std = super().moments(keys) if SCATTER in cls.forms[0] else (keys.mean, keys.mean)
        if std > cls.greatest_cov * mean:
            raise InputError("its std is over a million times its mean. Check both.")
        return mean, std


class Normal(Truncatable):
    name = "normal"
    support = -math.inf, math.inf

    def log_density(self, x: Any) -> Any:
        return -(((x - self.mean) / self.std) ** 2) / 2 - math.log(self.std * math.tau**0.5)

    def log_tails(self, x: Any) -> tuple[Any, Any]:
        z = (x - self.mean) / self.std
        return special.log_ndtr(z), special.log_ndtr(-z)

    def lower_tail_quantile(self, log_p: Any) -> Any:
        return self.mean + self.std * special.ndtri_exp(log_p)

    def upper_tail_quantile(self, log_q: Any) -> Any:
        return self.mean - self.std * special.ndtri_exp(log_q)


class Lognormal(Positive):
    name = "lognormal"
    forms = (*Family.forms, ("log_mean", "log_std"), ("median", SCATTER), ("median", "log_std"))

    def __init__(self, keys: Any, mean: float, std: float) -> None:
        variance = math.log1p((std / mean) ** 2)
        self.logarithm = Normal(keys, math.log(mean) - variance / 2, math.sqrt(variance))

    @classmethod
    def native_moments(cls, keys: Any) -> tuple[float, float]:
        mean = math.exp(keys.log_mean + keys.log_std**2 / 2)
        return mean, mean * math.sqrt(math.expm1(keys.log_std**2))

    def log_density(self, x: Any) -> Any:
        return np.where(x > 0, self.logarithm.log_density(np.log(x)) - np.log(x), -math.inf)

    def log_tails(self, x: Any) -> tuple[Any, Any]:
        return self.logarithm.log_tails(np.log(x))

    def lower_tail_quantile(self, log_p: Any) -> Any:
        return np.exp(self.logarithm.lower_tail_quantile(log_p))

    def upper_tail_quantile(self, log_q: Any) -> Any:
        return np.exp(self.logarithm.upper_tail_quantile(log_q))


def log_hazard_of(log_p: Any) -> Any:
    """ln(-ln(1 - p)), also where p underflows."""
    return np.where(log_p < -40, log_p, np.log(-log1mexp(log_p)))


def log_tail_of(log_hazard: Any) -> Any:
    """The inverse of `log_hazard_of`."""
    return np.where(log_hazard < -40, log_hazard, log1mexp(-np.exp(log_hazard)))


class Gumbel(Truncatable):
    name = "gumbel"
    forms = (*Family.forms, ("location", "scale"))
    support = -math.inf, math.inf

    def __init__(self, keys: Any, mean: float, std: float) -> None:
        self.scale = std * math.sqrt(6) / math.pi
        self.location = mean - np.euler_gamma * self.scale

    @classmethod
    def native_moments(cls, keys: Any) -> tuple[float, float]:
        return keys.location + np.euler_gamma * keys.scale, keys.scale * math.pi / math.sqrt(6)

    def log_density(self, x: Any) -> Any:
        reduced = (self.location - x) / self.scale
        return reduced - np.exp(reduced) - math.log(self.scale)

    def log_tails(self, x: Any) -> tuple[Any, Any]:
        reduced = (self.location - x) / self.scale
        return -np.exp(reduced), log_tail_of(reduced)

    def lower_tail_quantile(self, log_p: Any) -> Any:
        return self.location - self.scale * np.log(-log_p)

    def upper_tail_quantile(self, log_q: Any) -> Any:
        return self.location - self.scale * log_hazard_of(log_q)


def _shape_between(keys: Any, low: float, high: float) -> float:
    if not low <= keys.shape <= high:
        raise InputError(f"must be from {low:g} to {high:g}, not {keys.shape:g}.", "shape")
    return keys.shape


class Weibull(Positive):
    name = "weibull"
    forms: ClassVar[tuple[_Keys, ...]] = (*Family.forms, ("shape", "scale"))
    greatest_cov = math.inf  # `_solve_inverse_shape` has a narrower limit.

    def __init__(self, keys: Any, mean: float, std: float) -> None:
        if keys.shape:
            self.inverse_shape = 1 / keys.shape
        else:
            self.inverse_shape = 1.0 if mean == std else self._solve_inverse_shape(std / mean)
        self.scale = mean / math.gamma(1 + self.inverse_shape)

    @classmethod
    def native_moments(cls, keys: Any) -> tuple[float, float]:
        t = 1 / _shape_between(keys, 0.05, 1e5)
        mean = keys.scale * math.gamma(1 + t)
        log_ratio = special.gammaln(1 + 2 * t) - 2 * special.gammaln(1 + t)
        return mean, mean * math.sqrt(math.expm1(log_ratio))

    @staticmethod
    def _solve_inverse_shape(cov: float) -> float:
        from scipy.optimize import brentq

        if not 1e-5 <= cov <= 1e3:
            raise InputError(f"a Weibull variable's cov must be from 1e-5 to 1000, not {cov:g}.")

        def residual(t: float) -> float:
            return special.gammaln(1 + 2 * t) - 2 * special.gammaln(1 + t) - math.log1p(cov**2)

        return brentq(residual, 1e-6, 20.0, xtol=1e-18)

    def log_density(self, x: Any) -> Any:
        shape, reduced = 1 / self.inverse_shape, x / self.scale
        return special.xlogy(shape - 1, reduced) - reduced**shape + math.log(shape / self.scale)

    def log_tails(self, x: Any) -> tuple[Any, Any]:
        log_hazard = np.log(x / self.scale) / self.inverse_shape
        return log_tail_of(log_hazard), -np.exp(log_hazard)

    def lower_tail_quantile(self, log_p: Any) -> Any:
        return self.scale * np.exp(log_hazard_of(log_p) * self.inverse_shape)

    def upper_tail_quantile(self, log_q: Any) -> Any:
        return self.scale * (-log_q) ** self.inverse_shape


class Gamma(Positive):
    name = "gamma"
    forms = Weibull.forms
    least_log_mass = -600

    def __init__(self, keys: Any, mean: float, std: float) -> None:
        self.shape, self.scale = (mean / std) ** 2, std * (std / mean)

    @classmethod
    def native_moments(cls, keys: Any) -> tuple[float, float]:
        shape = _shape_between(keys, 1e-12, 1e12)
        return shape * keys.scale, math.sqrt(shape) * keys.scale

    def log_density(self, x: Any) -> Any:
        constant = special.gammaln(self.shape) + math.log(self.scale)
        return special.xlogy(self.shape - 1, x / self.scale) - x / self.scale - constant

    def log_tails(self, x: Any) -> tuple[Any, Any]:
        arguments = self.shape, x / self.scale
        return np.log(special.gammainc(*arguments)), np.log(special.gammaincc(*arguments))

    def lower_tail_quantile(self, log_p: Any) -> Any:
        return self.scale * special.gammaincinv(self.shape, np.exp(log_p))

    def upper_tail_quantile(self, log_q: Any) -> Any:
        return self.scale * special.gammainccinv(self.shape, np.exp(log_q))


class Exponential(Weibull):
    name = "exponential"
    forms = ("mean",), ("characteristic", "fractile")


class Constant(Normal):
    name = "constant"
    forms, options = (("value",),), ()

    @classmethod
    def native_moments(cls, keys: Any) -> tuple[float, float]:
        return keys.value, 0.0
