"""Says why a search found no optimum, or why its optimum may not be the true one."""

import math
from collections.abc import Iterator

from scipy import special

from mcsim.commands.common.runner import nothing_ran
from mcsim.commands.optimize import candidates
from mcsim.commands.optimize.candidates import Candidate, Goal
from mcsim.commands.optimize.search import Search
from mcsim.errors import InputError, McsimError
from mcsim.inputs.ranges import describe
from mcsim.results import Estimate, show
from mcsim.study.methods import COUNTING, FIRST_ORDER


def why_no_optimum(search: Search, goal: Goal, file: str) -> McsimError | None:
    best = search.best
    ran = [each for each in search.tried.values() if not each.result.error]
    if not ran:
        what = f"no design could be run; this is {describe(best.design)}"
        return nothing_ran(best.outcome, what, file)
    if math.isinf(best.shortfall):
        name = next(k for k in goal.targets if ran[0].result.limit_states[k].pf is None)
        note = ran[0].result.limit_states[name].details.get("note", "it has no pf.")
        return InputError(
            f"{goal.method} found no beta to hold against the target in any of the "
            f"{len(ran):,} designs that ran. At {describe(ran[0].design)}, {name}: {note} "
            "Try another --method.",
            file=file,
        )
    if not best.feasible:
        reached = ", ".join(
            f"{name} {_show_beta(best.result.limit_states[name])} (target {target:g})"
            for name, target in goal.targets.items()
        )
        return InputError(
            f"none of the {len(ran):,} designs that ran reaches the target. The nearest, "
            f"{describe(best.design)}, has beta: {reached}. "
            "Widen the range or lower the target.",
            file=file,
        )
    if len(ran) > 1 and all(c.feasible and c.objective == best.objective for c in ran):
        return InputError(
            f"the mean of '{goal.response}' is {show(best.objective)} in all {len(ran):,} "
            f"designs tried, so none is best. Check that it depends on "
            f"{', '.join(goal.axes)}; if only through rare failures, raise --trials.",
            file=file,
        )
    return None


def search_warnings(search: Search, goal: Goal, trials: int | None) -> Iterator[str]:
    best = search.best
    for key in search.on_bound():
        yield (
            f"The best {key}, {show(best.design[key], 6)}, lies on a bound of its range. "
            "A better design may lie beyond: widen the range if you can."
        )
    unknown = [each for each in search.tried.values() if math.isinf(each.shortfall)]
    if unknown:
        why = unknown[0].result.error or "the method found no beta to hold against the target."
        yield (
            f"{len(unknown):,} of {len(search.tried):,} designs had no result and could not "
            f"win, such as {describe(unknown[0].design)}: {why}"
        )
    if not search.exhaustive:
        yield (
            "The grid was too large to run whole, so it was searched from coarse to fine. "
            "`mcsim sweep` runs every design."
        )
    if search.broke_down:
        yield (
            "The search broke down before it settled, so this is only the best design tried. "
            "Narrow the ranges around it, and repeat it."
        )
    if search.out_of_steps:
        yield "The search ran out of steps before it settled. Narrow the ranges, and repeat it."
    if goal.method in COUNTING and trials:
        for name in candidates.too_rare_to_count(goal.targets, trials):
            judges = (each.result.limit_states.get(name) for each in search.tried.values())
            if any(each and each.details.get("method") == "importance" for each in judges):
                yield (
                    f"The target for {name} is too rare to judge by counting "
                    f"{trials:,} trials, so importance sampling judged it."
                )


def check_warnings(best: Candidate, check: Candidate | None, goal: Goal) -> Iterator[str]:
    if check is None or check.result.error:
        why = check.result.error if check else "it is only the best before the interruption."
        yield f"This design is NOT checked on fresh random numbers: {why}"
        return
    tolerance, gap = goal.within * abs(best.objective), check.objective - best.objective
    noise = 1.96 * (best.outcome["standard_error"] or 0.0)
    values = f"{show(check.objective, 5)}, not {show(best.objective, 5)}"
    if abs(gap) > tolerance and goal.method in FIRST_ORDER:
        if abs(gap) > 1.96 * (check.outcome["standard_error"] or 0.0):
            yield (
                f"Simulation gives this design a mean {goal.response} of {values}: do not "
                f"trust the optimum of {goal.method}. Use --method monte-carlo."
            )
    elif abs(gap) > tolerance or noise > 2 * tolerance > 0:
        yield (
            f"The search's sample is too small to fix the mean to {100 * goal.within:g}%: "
            f"fresh random numbers give {values}. Raise --trials."
        )
    for name, loss in best.outcome["unseen"].items():
        if loss > 2 * tolerance and check.outcome["unseen"].get(name, loss) > tolerance:
            yield (
                f"The search saw almost no failure of {name}, whose loss could add up to "
                f"{show(loss, 2)} to the mean. Raise --trials."
            )
    for name, target in goal.targets.items():
        estimate, allowed = check.result.limit_states[name], special.ndtr(-target)
        low, high = estimate.ci95 or (estimate.pf or 0.0,) * 2
        found = f"On fresh random numbers {name} has beta {_show_beta(estimate)}"
        if low > allowed:
            yield f"{found}, short of its target {target:g}. Allow a margin, or raise --trials."
        elif estimate.pf is None or (high > allowed and not estimate.pf):
            yield f"{found}, which cannot confirm its target {target:g}. Raise --trials."


def _show_beta(estimate: Estimate) -> str:
    if estimate.beta is None:
        return "unknown" if estimate.pf is None else f"unknown (pf {estimate.pf:g})"
    return f"{estimate.beta:.3f}"
