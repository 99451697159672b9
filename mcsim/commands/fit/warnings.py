"""What the user should know before trusting a fit."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from mcsim.commands.fit.families import law_of
from mcsim.commands.fit.fits import ALIKE, TAIL, FittedVariable
from mcsim.commands.fit.samples import Sample

_SMALL_SAMPLE = 30
_TAIL_RATIO = 3.0
# About the 1% point of A² with estimated parameters, for each of these families (Stephens).
_POOR_FIT = 1.05
_FAR_OUT = 8.0  # Standard deviations, as the quartiles give them.
_NO_VALUE_CODES = (-99.0, -999.0, -9999.0, -999.25, -99999.0)


def sample_warnings(variables: Mapping[str, FittedVariable]) -> Iterator[str]:
    small = {
        name: each["count"] for name, each in variables.items() if each["count"] < _SMALL_SAMPLE
    }
    if small:
        fewest, most = min(small.values()), max(small.values())
        counts = f"{fewest} to {most}" if fewest < most else fewest
        yield (
            f"{', '.join(small)}: {counts} values are a small sample. The std is uncertain by "
            f"about {1 / math.sqrt(2 * (fewest - 1)):.0%}, which the lines to paste leave out. "
            "Choose the family from experience, with --dist."
        )


def fit_warnings(name: str, variable: FittedVariable, sample: Sample) -> Iterator[str]:
    best = variable["fits"][variable["best"]]
    yield from _outliers(name, sample)
    if best["anderson_darling"] > _POOR_FIT:
        yield (
            f"{name}: even the best family, {variable['best']}, fits poorly (A² = "
            f"{best['anderson_darling']:.3g}). Look in the probability plot for a mixture of "
            "soils, a wrong value or coarse rounding."
        )
    yield from _tails(name, variable)
    if best["low"] < 0 < sample.present.min():
        chance = float(law_of(variable["best"], best["parameters"]).cdf(0.0))
        yield (
            f"{name}: every value is positive, but the {variable['best']} fit is negative in "
            f"{chance:.2%} of trials. If {name} cannot be, use --dist lognormal."
        )


def _outliers(name: str, sample: Sample) -> Iterator[str]:
    present = sample.present
    far = np.ones(len(present), bool)
    # A long tail of a skewed variable is far out in the values, but not in their logarithms.
    for values in (present, np.log(present)) if present.min() > 0 else (present,):
        lower, middle, upper = np.percentile(values, (25, 50, 75))
        far &= (abs(values - middle) > _FAR_OUT * (upper - lower) / 1.349) & (upper > lower)
    far |= np.isin(present, _NO_VALUE_CODES)
    if far.any():
        lines = np.array(sample.lines)[np.isfinite(sample.values)][far]
        listed = ", ".join(
            f"{v:g} in line {n}" for v, n in zip(present[far][:5], lines, strict=False)
        )
        yield f"{name}: check {listed}. It was fitted, but may be a slip or a code for none."


def _tails(name: str, variable: FittedVariable) -> Iterator[str]:
    """A warning if families that the data cannot tell apart would give another pf."""
    fits, best = variable["fits"], variable["fits"][variable["best"]]
    laws = {
        dist: law_of(dist, fit["parameters"])
        for dist, fit in fits.items()
        if fit["aic"] - best["aic"] < ALIKE
    }
    found = []
    for side, value in (("below", best["low"]), ("above", best["high"])):
        with np.errstate(all="ignore"):
            chances = {
                d: law.cdf(value) if side == "below" else law.sf(value) for d, law in laws.items()
            }
        heaviest, lightest = (
            max(chances, key=chances.__getitem__),
            min(chances, key=chances.__getitem__),
        )
        dist = heaviest if chances[heaviest] > _TAIL_RATIO * TAIL else lightest
        if not TAIL / _TAIL_RATIO <= chances[dist] <= _TAIL_RATIO * TAIL:
            found.append(f"{side} {value:.4g} is {chances[dist]:.1e} by {dist}")
    if found:
        yield (
            f"{name}: {len(laws)} families fit about equally well, but differ in the tail. The "
            f"chance of a value {', and '.join(found)}, against {TAIL:.1e} by {variable['best']}. "
            "Run the study with each."
        )
