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
    """A variable's distribution, `mean` and `std` after truncation. A constant has no `family`."""

    def __init__(self, variable: Variable) -> None:
        self.family: families.Family | None = None
        family_class = families.FAMILIES[variable.dist]
        self.mean, self.std = family_class.moments(variable)
        self.lower = -math.inf if variable.lower is None else variable.lower
        self.upper = math.inf if variable.upper is None else variable.upper
        self.truncated, self._log_mass = False, 0.0
        if self.std == 0:
            if not self.lower <= self.mean <= self.upper:
                raise InputError("has no scatter, and its mean is outside its bounds.")
            return
        if not 1e-12 * abs(self.mean) < self.std < 1e150:
            raise InputError("its scatter is too small or too large to compute with.")
        self.family = family = family_class(variable, self.mean, self.std)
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
        if not (self._log_mass > family.least_log_mass and 0 < self.std < math.inf):
            raise InputError(
                "its bounds leave too little probability to compute with. "
                "Check them: the mean and scatter are those before truncation."
            )

    def density(self, x: Any) -> Any:
        """The probability density at each x, after any truncation. A constant has none."""
        if self.family is None:
            raise ValueError("A constant has no density.")
        x = np.asarray(x, dtype=float)
        with np.errstate(all="ignore"):
            inside = np.exp(self.family.log_density(x) - self._log_mass)
        return np.where((x < self.lower) | (x > self.upper), 0.0, inside)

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
    """The marginal of a variable. It is cached, since the designs of a sweep share most of them."""
    return Marginal(variable)
