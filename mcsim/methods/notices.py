"""Warnings about trials that were adjusted or had no value."""

from mcsim.problem import Problem
from mcsim_kernels.lanes import Floats, Integers


def _share(count: int, trials: int) -> str:
    return f"{count:,} of {trials:,} trials ({100 * count / trials:.3g}%)"


def adjustment_warnings(
    problem: Problem, counts: Integers, trials: int
) -> tuple[dict[str, int], list[str]]:
    """The count for each of the problem's watches by name, and a warning for each that is not 0."""
    pairs = list(zip(problem.watches, counts.tolist(), strict=True))
    warnings = [f"In {_share(count, trials)}, {watch.reason}." for watch, count in pairs if count]
    return {watch.name: count for watch, count in pairs}, warnings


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
