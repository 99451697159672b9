"""A failure probability from weighted trials: the failures' weight over that of all."""

import math
from typing import NamedTuple

from mcsim.methods.probability import beta_quantile, counted, reliability_index
from mcsim.results import Estimate

_FEWEST_EFFECTIVE = 10  # With fewer, uneven weights cannot even say how uneven they are.


class Weights(NamedTuple):
    """The number of some trials, the sum of their weights, and that of the weights' squares."""

    trials: float
    total: float
    squares: float

    @property
    def effective_size(self) -> float:
        """Kish's: so many equally weighted trials would be as precise."""
        return self.total / self.squares * self.total if self.squares else 0.0

    def plus(self, other: "Weights") -> "Weights":
        return Weights(*(mine + theirs for mine, theirs in zip(self, other, strict=True)))


def weighted_share(failing: Weights, safe: Weights, heaviest: float) -> Estimate:
    """The estimate from independent trials, of which the `heaviest` has this weight.

    Each bound allows for one more trial as heavy as that, after Fay and Feuer, "Confidence
    intervals for directly standardized rates: a method based on the gamma distribution". So light
    failures cannot hide that no heavy one may have been drawn yet. For equal weights this is
    Clopper and Pearson's interval.
    """
    both, failures = failing.plus(safe), int(failing.trials)
    if not both.total:
        return Estimate(ci95=(0.0, 1.0), failures=0)
    details = {"effective_failures": min(failing.effective_size, failing.total / heaviest)}
    if both.total == both.squares == both.trials:
        estimate = counted(failures, int(both.trials))
        estimate.details.update(details)
        return estimate
    pf, cov = failing.total / both.total, None
    interval = 0.0, 1.0
    if both.effective_size >= _FEWEST_EFFECTIVE:
        one_more = Weights(1, heaviest, heaviest**2)
        interval = (
            _bound(failing, safe.plus(one_more), 0.025),
            _bound(failing.plus(one_more), safe, 0.975),
        )
        if pf:
            variance = sum(1 / each.effective_size for each in (failing, safe) if each.total)
            cov = (1 - pf) * max(math.sqrt(variance), min(heaviest / failing.total, 1.0))
    # Failures that weigh next to nothing say no more than none would.
    beta = reliability_index(pf) if min(failing.total, safe.total) >= heaviest / 10 else None
    return Estimate(pf=pf, beta=beta, ci95=interval, cov=cov, failures=failures, details=details)


def _bound(failing: Weights, safe: Weights, share: float) -> float:
    """A quantile of A / (A + B), for gamma variables with the moments of the two sums."""
    if not (failing.total and safe.total):
        return float(bool(failing.total))
    a, b = failing.effective_size, safe.effective_size
    if a > b:  # Doubles are too coarse near 1.
        y = beta_quantile(b, a, 1 - share)
        x = 1 - y
    else:
        x = beta_quantile(a, b, share)
        y = 1 - x
    failed, stood = x * failing.total / a, y * safe.total / b
    return failed / (failed + stood)
