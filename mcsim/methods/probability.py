"""From counts and probabilities to estimates."""

import math

from scipy import special

from mcsim.results import Estimate


def reliability_index(pf: float) -> float | None:
    """-Phi^-1(pf), or None where that is infinite."""
    return 0.0 - float(special.ndtri(pf)) if 0 < pf < 1 else None


def exact_interval(failures: int, trials: int) -> tuple[float, float]:
    """Clopper and Pearson's 95% interval."""
    safe = trials - failures
    low = special.betaincinv(failures, safe + 1, 0.025) if failures else 0.0
    high = special.betaincinv(failures + 1, safe, 0.975) if safe else 1.0
    return float(low), float(high)


def counting_cov(failures: int, trials: int) -> float | None:
    return math.sqrt((trials - failures) / (trials * failures)) if failures else None


def counted(failures: int, trials: int) -> Estimate:
    """The estimate from independent trials."""
    pf = failures / trials
    return Estimate(
        pf=pf,
        beta=reliability_index(pf),
        ci95=exact_interval(failures, trials),
        cov=counting_cov(failures, trials),
        failures=failures,
    )
