"""Notices a mean or a variance that rests on a few trials, as that of a ratio over a normal."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mcsim.methods.counting.histogram import Bins

MOST_EXTREMES = 5
_TRIALS_PER_EXTREME = 2000
# In a small sample one trial often has half the variance of an ordinary skewed response.
_FEWEST_TRIALS, _SMALL_SAMPLE = 100, 1000
_MOST, _NEARLY_ALL = 0.5, 0.9
_NAMES_SHOWN = 8


class Extremes(NamedTuple):
    """The shares that the `few` most extreme of the trials have in a response's sums."""

    few: int
    trials: int
    of_variance: float
    of_mean: float = 0.0  # Of the sum of absolute values.

    @property
    def dominate(self) -> bool:
        limit = _NEARLY_ALL if self.trials < _SMALL_SAMPLE else _MOST
        return self.trials >= _FEWEST_TRIALS and self.of_variance > limit


def extreme_count(trials: int) -> int:
    """How many of so many trials are "a few"."""
    return min(max(trials // _TRIALS_PER_EXTREME, 1), MOST_EXTREMES)


def largest_in_bins(bins: Bins) -> Extremes:
    trials = int(bins.counts.sum())
    count, values = extreme_count(trials), bins.lower / 2 + bins.upper / 2
    size = abs(values).max(initial=0.0)
    if not size or np.ptp(values / size) < 1e-12:  # Constant, but for rounding.
        return Extremes(count, trials, 0.0)
    values = values / size
    squares = (values - np.average(values, weights=bins.counts)) ** 2
    order = np.argsort(-squares, kind="stable")
    counts = bins.counts[order]
    taken = np.diff(np.minimum(counts.cumsum(), count), prepend=0)
    of_variance, of_mean = (
        float((taken * terms[order]).sum() / (counts * terms[order]).sum())
        for terms in (squares, abs(values))
    )
    return Extremes(count, trials, of_variance, of_mean)


def heavy_tail_warnings(responses: Mapping[str, Extremes]) -> list[str]:
    """One warning that names the responses whose variance is mostly that of a few trials."""
    heavy = {name: each for name, each in responses.items() if each.dominate}
    if not heavy:
        return []
    shares = [
        f"{name} ({each.of_variance:.0%}"
        + (f", and {each.of_mean:.0%} of its mean)" if each.of_mean > _MOST else ")")
        for name, each in heavy.items()
    ]
    if len(shares) > _NAMES_SHOWN:
        shares[_NAMES_SHOWN:] = [f"and {len(shares) - _NAMES_SHOWN} more"]
    count = max(each.few for each in heavy.values())
    few = "One trial makes" if count == 1 else f"No more than {count} trials make"
    return [
        f"{few} most of the variance of {', '.join(shares)}. Such a std, and perhaps the mean, "
        "changes with the seed: use the quantiles. More trials help with a rare event, but a ratio "
        "whose divisor can reach 0 has no mean or variance at all."
    ]
