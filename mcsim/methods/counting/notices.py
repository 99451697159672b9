"""Warnings about trials that were adjusted or had no value."""

from mcsim.arrays import Floats, Integers
from mcsim.methods.counting.heavy_tails import heavy_tail_warnings, largest_in_bins
from mcsim.methods.counting.histogram import Bins
from mcsim.problem import Problem

_CAUSE_LISTED, _CAUSE_WARNED = 0.01, 0.2  # Shares of a pf.


def _share(count: int, trials: int) -> str:
    return f"{count:,} of {trials:,} trials ({100 * count / trials:.3g}%)"


def adjustment_warnings(
    problem: Problem, counts: Integers, trials: int
) -> tuple[dict[str, int], list[str]]:
    """The count for each of the problem's watches by name, and a warning for each that is not 0."""
    pairs = list(zip(problem.watches, counts.tolist(), strict=True))
    warnings = [f"In {_share(count, trials)}, {watch.reason}." for watch, count in pairs if count]
    return {watch.name: count for watch, count in pairs}, warnings


def cause_shares(problem: Problem, shares: Floats) -> dict[str, float]:
    """By name, those of the watches' shares in one limit state's pf that are worth listing."""
    pairs = zip(problem.watches, shares.tolist(), strict=True)
    return {watch.name: share for watch, share in pairs if share >= _CAUSE_LISTED}


def cause_warnings(problem: Problem, limit_state: str, causes: dict[str, float]) -> list[str]:
    """One warning that names each watch whose trials make up much of the limit state's pf."""
    row = problem.layout.limit_state(limit_state)
    large = [
        (causes[watch.name], watch.reason.partition(". ")[0])
        for watch in problem.watches
        # A limit state that is itself watched, such as collapse, needs no explaining.
        if causes.get(watch.name, 0.0) >= _CAUSE_WARNED and watch.row != row
    ]
    if not large:
        return []
    (share, reason), *others = large
    more = "".join(f"; {each:.0%} from trials in which {text}" for each, text in others)
    return [f"{limit_state}: {share:.0%} of its pf comes from trials in which {reason}{more}."]


def variance_warnings(problem: Problem, bins: dict[str, Bins]) -> list[str]:
    """A warning of heavy tails. A flag such as `collapsed` has a warning of its own."""
    flags = {watch.row for watch in problem.watches if watch.high == 0.0}
    plain = [name for name in bins if problem.layout.response(name) not in flags]
    return heavy_tail_warnings({name: largest_in_bins(bins[name]) for name in plain})


def undefined_warning(
    problem: Problem, row: int, count: int, trials: int, example: Floats, trial: int
) -> str:
    if row >= problem.layout.first_limit_state:
        fate = "They are counted as failures, so its pf may be too high"
    else:
        fate = "Its mean, std and quantiles are those of the other trials"
    return (
        f"{problem.key_of(row)} is undefined ({example[row]}) in {_share(count, trials)}, such as "
        f"trial {trial}: {problem.describe_inputs(example, row)}. {fate}. "
        "Bound the variables, or guard the expression with where(...)."
    ).replace("(nan)", "(NaN)")
