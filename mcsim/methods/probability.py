"""From counts and probabilities to estimates."""

import math

from scipy import special

from mcsim.results import Estimate

FEW_FAILURES = 10  # A count under this says too little of its pf.


def reliability_index(pf: float) -> float | None:
    """-Phi^-1(pf), or None where that is infinite."""
    return 0.0 - float(special.ndtri(pf)) if 0 < pf < 1 else None


def exact_interval(failures: int, trials: int) -> tuple[float, float]:
    """Clopper and Pearson's 95% interval.

    See their "The use of confidence or fiducial limits illustrated in the case of the binomial".
    """
    safe = trials - failures
    if failures > safe:  # Doubles are too coarse near 1 to check a root there.
        low, high = exact_interval(safe, trials)
        return 1 - high, 1 - low
    low = beta_quantile(failures, safe + 1, 0.025) if failures else 0.0
    high = beta_quantile(failures + 1, safe, 0.975) if safe else 1.0
    return low, high


def beta_quantile(a: float, b: float, share: float) -> float:
    """SciPy's inverse, checked: it is far out for some a and b, such as 1,000 and 1e9."""

    def excess(x: float) -> float:
        return special.betainc(a, b, x) - share

    root = float(special.betaincinv(a, b, share))
    if abs(excess(root)) < 1e-8:
        return root
    from scipy import optimize  # Slow to import, and seldom needed.

    mean = a / (a + b)
    reach = 4 * math.sqrt(mean * (1 - mean) / (a + b + 1))
    return optimize.brentq(excess, max(mean - reach, 0.0), min(mean + reach, 1.0), xtol=1e-300)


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
