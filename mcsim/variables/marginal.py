"""One variable as a function of a standard normal score."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.variables import families, listed
from mcsim.variables.spec import Variable
from mcsim.variables.statements import stated_family

# The trapezoidal rule converges geometrically on smooth functions under a Gaussian weight.
SCORES = np.linspace(-20, 20, 4001)
WEIGHTS = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()
_LARGEST_SCORE = 37.5  # Beyond it a tail probability underflows.
_LARGEST_VALUE = 1e300
_POWER_SCORES = np.array([15.0, 17.0])  # Where a tail is tested for a power law.


class Marginal:
    """A variable's distribution after truncation and any extreme. A constant has no `family`.

    `mean` and `std` are always finite. Where `has_mean` or `has_std` is false, the median or half
    the range from 16% to 84% stands in. `breaks` are the scores at which the value jumps or bends.
    """

    def __init__(self, variable: Variable) -> None:
        self.family, self.mean, self.std = stated_family(variable)
        self.lower = -math.inf if variable.lower is None else variable.lower
        self.upper = math.inf if variable.upper is None else variable.upper
        self.draws = variable.maximum_of or variable.minimum_of or 1.0
        self._takes_largest = variable.maximum_of is not None
        self.truncated, self._log_mass = False, 0.0
        self.has_mean = self.has_std = True
        self.breaks: Floats = np.empty(0)
        if (family := self.family) is None:
            if not self.lower <= self.mean <= self.upper:
                raise InputError("has no scatter, and its mean is outside its bounds.")
            return
        least, greatest = family.support
        if self.upper <= least:
            raise InputError(f"must be above {least:g}, the variable's least value.", "upper")
        if self.lower >= greatest:
            raise InputError(f"must be below {greatest:g}, the variable's greatest value.", "lower")
        self.lower, self.upper = max(self.lower, least), min(self.upper, greatest)
        with np.errstate(all="ignore"):
            if (self.lower, self.upper) != family.support:
                assert isinstance(family, families.Truncatable)
                self._truncate(family)
            if len(family.breaks):
                self.breaks = self.scores_at_odds(family.breaks)
            if self.truncated or self.draws > 1 or math.isnan(self.std):
                self._integrate_moments(family)

    @property
    def is_discrete(self) -> bool:
        return isinstance(self.family, listed.Steps)

    @functools.cached_property
    def atoms(self) -> Floats:
        """(n, 2): each range of scores over which the value stands still."""
        edges = np.array([-math.inf, *self.breaks, math.inf])
        ranges = np.column_stack([edges[:-1], edges[1:]])
        if isinstance(self.family, listed.Hazard):
            return ranges[: int(self.family.depths[0] > 0 and self.lower == self.family.values[0])]
        return ranges if self.is_discrete else ranges[:0]

    def _truncate(self, family: families.Truncatable) -> None:
        self.truncated = True
        below, above = family.log_tails(np.array([self.lower, self.upper]))
        self._log_cut_below, self._log_cut_above = below[0], above[1]
        whole, cut = (below[1], below[0]) if below[1] < above[0] else (above[0], above[1])
        self._log_mass = whole + families.log1mexp(cut - whole)
        if not self._log_mass > family.least_log_mass:
            raise _too_narrow()

    def quadrature(self) -> tuple[Floats, Floats]:
        """Scores and weights for the mean of a function of the variable."""
        if not self.breaks.size:
            return SCORES, WEIGHTS
        edges = np.union1d(SCORES[::20], self.breaks)
        nodes, weights = np.polynomial.legendre.leggauss(8)
        halves = np.diff(edges)[:, None] / 2
        scores = (edges[:-1, None] + halves * (1 + nodes)).ravel()
        shares = (halves * weights).ravel() * np.exp(-(scores**2) / 2)
        return scores, shares / shares.sum()

    def _integrate_moments(self, family: families.Family) -> None:
        scores, weights = self.quadrature()
        x = self.value_at(scores)
        powers = self._tail_powers() if family.may_lack_moments else np.zeros(2)
        self.has_mean, self.has_std = (bool(k * powers.max() < 0.999) for k in (1, 2))

        def expected(values: Floats, order: int) -> float:
            if not powers.any():
                return float(weights @ values)
            # A power law still counts beyond the last score. The ends' weights are then halved.
            beyond = special.ndtr(SCORES[0]) / (1 - order * powers) - weights[[0, -1]] / 2
            return float(weights @ values + beyond @ values[[0, -1]])

        low, median, high = self.value_at([-1.0, 0.0, 1.0]).tolist()
        self.mean = expected(x, 1) if self.has_mean else median
        variance = expected((x - self.mean) ** 2, 2) if self.has_std else (high - low) ** 2 / 4
        if not 0 < variance < math.inf:
            raise _too_narrow() if self.truncated else InputError("has no usable scatter.")
        self.std = math.sqrt(variance)
        if family.may_lack_moments and abs(self.mean) < 1e-14 * self.std:
            self.mean = 0.0

    def _tail_powers(self) -> Floats:
        """For each open tail, the a of |x| ~ P^-a. The moment of order k exists if k a < 1."""
        x = abs(self.value_at([-_POWER_SCORES, _POWER_SCORES]) - self.value_at(0.0))
        powers = np.log(x[:, 1] / x[:, 0]) / -np.diff(special.log_ndtr(-_POWER_SCORES))
        powers[x[:, 1] > _LARGEST_VALUE / 2] = math.inf
        return np.where(np.isinf([self.lower, self.upper]), powers, 0.0)

    def density(self, x: Any) -> Any:
        """The probability density at each x. A constant or a discrete variable has none."""
        if self.family is None:
            raise ValueError("A constant has no density.")
        x = np.asarray(x, dtype=float)
        with np.errstate(all="ignore"):
            log_density = self.family.log_density(x) - self._log_mass
            if self.draws > 1:
                z = self.score_at(x) * (1 if self._takes_largest else -1)
                log_density += math.log(self.draws) + (1 - 1 / self.draws) * special.log_ndtr(z)
            return np.where((x < self.lower) | (x > self.upper), 0.0, np.exp(log_density))

    def log_tails_at(self, z: Any) -> tuple[Any, Any]:
        """ln P(X < x) and ln P(X > x) in the family itself, for the x at each score."""
        z = np.clip(np.asarray(z, dtype=float), -_LARGEST_SCORE, _LARGEST_SCORE)
        with np.errstate(all="ignore"):
            log_p, log_q = special.log_ndtr(z), special.log_ndtr(-z)
            if self.draws > 1 and self._takes_largest:
                log_p, log_q = _of_one_draw(log_p, self.draws)
            elif self.draws > 1:
                log_q, log_p = _of_one_draw(log_q, self.draws)
            if self.truncated:
                log_p = np.logaddexp(self._log_cut_below, log_p + self._log_mass)
                log_q = np.logaddexp(self._log_cut_above, log_q + self._log_mass)
        return log_p, log_q

    def value_at(self, z: Any) -> Any:
        """The exact value at each normal score, worked from the nearer tail."""
        if self.family is None:
            return np.full(np.shape(z), self.mean)
        log_p, log_q = self.log_tails_at(z)
        with np.errstate(all="ignore"):
            low, x = log_p < log_q, np.empty(np.shape(z))
            x[low] = self.family.lower_tail_quantile(log_p[low])
            x[~low] = self.family.upper_tail_quantile(log_q[~low])
        return np.clip(x, max(self.lower, -_LARGEST_VALUE), min(self.upper, _LARGEST_VALUE))

    def score_at(self, x: Any) -> Floats:
        """The score z with Phi(z) = P(X <= x), for each x."""
        return _last_score(self.value_at, np.asarray(x, dtype=float))

    def scores_at_odds(self, log_odds: Any) -> Floats:
        """The scores at which the family has these values of ln(P(X < x) / P(X > x))."""
        return _last_score(lambda z: np.subtract(*self.log_tails_at(z)), np.asarray(log_odds))


def _of_one_draw(log_p: Any, draws: float) -> tuple[Any, Any]:
    """ln p and ln(1 - p) for one draw, where all the draws together have ln p^draws = log_p."""
    return log_p / draws, families.log_tail_of(np.log(-log_p) - math.log(draws))


def _last_score(rising: Callable[[Floats], Floats], targets: Floats) -> Floats:
    """The greatest scores at which a function that never falls is at most the targets."""
    low, high = np.full(targets.shape, -_LARGEST_SCORE), np.full(targets.shape, _LARGEST_SCORE)
    for _ in range(58):
        middle = (low + high) / 2
        within = rising(middle) <= targets
        low, high = np.where(within, middle, low), np.where(within, high, middle)
    return low


def _too_narrow() -> InputError:
    return InputError(
        "its bounds leave too little probability to compute with. "
        "Check them: the mean and scatter are those before truncation."
    )


@functools.lru_cache(maxsize=1024)
def marginal_of(variable: Variable) -> Marginal:
    """The marginal of a variable. It is cached, since the designs of a sweep share most of them."""
    return Marginal(variable)
