"""One variable as a function of a standard normal score."""

import functools
import math
from typing import Any

import numpy as np
from scipy import special

from mcsim.errors import InputError
from mcsim.variables import families
from mcsim.variables.spec import Variable

# The trapezoidal rule converges geometrically on smooth functions under a Gaussian weight.
SCORES = np.linspace(-20, 20, 4001)
WEIGHTS = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()
_LARGEST_SCORE = 37.5  # Beyond it a tail probability underflows.


class Marginal:
    """x(z), with the true `mean` and `std` after any truncation. A constant has no `family`."""

    def __init__(self, variable: Variable) -> None:
        self.family: families.Family | None = None
        self.mean, self.std = _stated_moments(variable)
        self.lower = -math.inf if variable.lower is None else variable.lower
        self.upper = math.inf if variable.upper is None else variable.upper
        self.truncated = False
        if self.std == 0:
            if not self.lower <= self.mean <= self.upper:
                raise InputError("has no scatter, and its mean is outside its bounds.")
            return
        if not 1e-12 * abs(self.mean) < self.std < 1e150:
            raise InputError("its scatter is too small or too large to compute with.")
        self.family = family = _family(variable, self.mean, self.std)
        least, greatest = family.support
        if self.upper <= least:
            raise InputError(f"must be above {least:g}, the variable's least value.", "upper")
        self.lower, self.upper = max(self.lower, least), min(self.upper, greatest)
        if (self.lower, self.upper) != family.support:
            assert isinstance(family, families.Truncatable)
            with np.errstate(all="ignore"):
                self._truncate(family)

    def _truncate(self, family: families.Truncatable) -> None:
        self.truncated = True
        below, above = family.log_tails(np.array([self.lower, self.upper]))
        self._log_cut_below, self._log_cut_above = below[0], above[1]
        whole, cut = (below[1], below[0]) if below[1] < above[0] else (above[0], above[1])
        self._log_mass = whole + families.log1mexp(cut - whole)
        x = self.value_at(SCORES)
        self.mean = float(WEIGHTS @ x)
        self.std = math.sqrt(WEIGHTS @ (x - self.mean) ** 2)
        least_mass = -600 if isinstance(family, families.Gamma) else -1e6
        if not (self._log_mass > least_mass and 0 < self.std < math.inf):
            raise InputError(
                "its bounds leave too little probability to compute with. "
                "Check them: the mean and scatter are those before truncation."
            )

    def value_at(self, z: Any) -> Any:
        """The exact value at each normal score, worked from the nearer tail."""
        z = np.clip(np.asarray(z, dtype=float), -_LARGEST_SCORE, _LARGEST_SCORE)
        if self.family is None:
            return np.full(z.shape, self.mean)
        with np.errstate(all="ignore"):
            log_p, log_q = special.log_ndtr(z), special.log_ndtr(-z)
            if self.truncated:
                log_p = np.logaddexp(self._log_cut_below, log_p + self._log_mass)
                log_q = np.logaddexp(self._log_cut_above, log_q + self._log_mass)
            low, x = log_p < log_q, np.empty(z.shape)
            x[low] = self.family.lower_tail_quantile(log_p[low])
            x[~low] = self.family.upper_tail_quantile(log_q[~low])
        return np.clip(x, self.lower, self.upper)


@functools.lru_cache(maxsize=1024)
def marginal_of(variable: Variable) -> Marginal:
    """Cached, because the designs of a sweep share most of their variables."""
    return Marginal(variable)


def _stated_moments(v: Any) -> tuple[float, float]:
    if v.dist == "constant":
        return v.value, 0.0
    if v.dist == "uniform":
        return (v.lower + v.upper) / 2, (v.upper - v.lower) / math.sqrt(12)
    if v.dist == "triangular":
        if not v.lower <= v.mode <= v.upper:
            raise InputError(f"must lie from lower to upper, {v.lower:g} to {v.upper:g}.", "mode")
        spread = math.hypot(v.mode - v.lower, v.upper - v.mode, v.upper - v.lower) / 6
        return (v.lower + v.mode + v.upper) / 3, spread
    if v.dist == "beta" and not v.lower < v.mean < v.upper:
        raise InputError(f"must lie between lower and upper, {v.lower:g} and {v.upper:g}.", "mean")
    if v.dist in ("lognormal", "weibull", "gamma", "exponential") and v.mean <= 0:
        message = f"must be above 0 for '{v.dist}'. It is the mean of the variable, not of its log."
        raise InputError(message, "mean")
    if v.dist == "exponential":
        return v.mean, v.mean
    std = v.std if v.cov is None else v.cov * abs(v.mean)
    if v.dist in ("lognormal", "gamma") and std > 1e6 * v.mean:
        raise InputError("its std is over a million times its mean. Check both.")
    return v.mean, std


def _family(v: Any, mean: float, std: float) -> families.Family:
    if v.dist == "uniform":
        return families.Uniform(v.lower, v.upper)
    if v.dist == "triangular":
        return families.Triangular(v.lower, v.upper, v.mode)
    if v.dist == "beta":
        return families.Beta(v.lower, v.upper, mean, std)
    by_moments: dict[str, Any] = {
        "normal": families.Normal,
        "lognormal": families.Lognormal,
        "gumbel": families.Gumbel,
        "weibull": families.Weibull,
        "exponential": families.Weibull,
        "gamma": families.Gamma,
    }
    return by_moments[v.dist](mean, std)
