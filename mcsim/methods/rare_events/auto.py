"""Chooses a method for each limit state: counting if affordable, else two rare-event methods."""

import functools
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcsim.methods.counting.monte_carlo import Counter, imprecise
from mcsim.methods.counting.notices import cause_warnings
from mcsim.methods.counting.tally import Tally
from mcsim.methods.job import STOPS, Job, Outcome
from mcsim.methods.margin import Margin
from mcsim.methods.ordering import order_systems
from mcsim.methods.probability import exact_interval
from mcsim.methods.rare_events.confirmation import COUNTING, confirmed_estimate
from mcsim.methods.rare_events.counted_failures import counted_failures
from mcsim.methods.separately import Finding, add_expected_responses, add_finding, recall, remember
from mcsim.methods.side_by_side import side_by_side
from mcsim.monitor import SILENT
from mcsim.problem import Problem
from mcsim.store.rows import column_names, join_rows
from mcsim.store.sink import Sink

DEFAULT_TARGET_COV = 0.02
# What the default budgets would take on one core, by the model's own rough cost.
_COUNTING_SECONDS, _RARE_SECONDS = 4.0, 4.0
_MOST_COUNTED, _MOST_RARE, _LEAST_COUNTED = 200_000_000, 4_000_000, 100_000
LEAST_RARE = 400
_CHECKING_SHARE = 0.1  # Of the default counting budget.


class Effort(NamedTuple):
    """What `auto` aims at, and what it may spend."""

    target: float  # The cov of each pf.
    most: int  # Counted trials.
    checking: float  # Counted trials, even if a limit state is too rare for them.
    budget: int  # Evaluations for each rare limit state.

    def is_enough(self, problem: Problem, trials: int, rare: Mapping[str, int]) -> bool:
        """Whether each limit state is either precise, or too rare to become so within the budget.

        `rare` has the failures of those that are not precise. They are still counted for a while,
        since only counting has no blind spot.
        """
        if not rare:
            return trials >= min(_LEAST_COUNTED, self.most // 10)
        if trials < self.checking or any(problem.systems.of(name).hidden for name in rare):
            return False
        upper_bounds = (exact_interval(failures, trials)[1] for failures in rare.values())
        return all((1 - pf) / (pf * self.target**2) > self.most for pf in upper_bounds)

    def too_small(self, names: list[str]) -> str:
        """The warning for limit states that no rare-event method can take."""
        return (
            f"The budget of {self.budget} evaluations leaves the cov above {self.target:g} for "
            f"{', '.join(names)}, and is too small for a rare-event method. Raise --trials."
        )


def effort_for(job: Job) -> Effort:
    target = job.analysis.target_cov or DEFAULT_TARGET_COV
    times = min(max((DEFAULT_TARGET_COV / target) ** 2, 1.0), 100.0)
    usual = job.affordable(_COUNTING_SECONDS * times, int(_MOST_COUNTED * times))
    most = job.analysis.trials or usual
    budget = job.analysis.trials or job.affordable(_RARE_SECONDS * times, int(_MOST_RARE * times))
    return Effort(target, most, _CHECKING_SHARE * min(most, usual), budget)


def auto(job: Job) -> Outcome:
    """Count every limit state, then estimate by other methods those that are too rare."""
    if job.problem.model.is_slow and not _has_counted(job):
        from mcsim.methods.surrogate.method import surrogate  # Late: it loads much of SciPy.

        return surrogate(job)
    problem, effort = job.problem, effort_for(job)

    def rare_failures(tally: Tally) -> dict[str, int]:
        rare = imprecise(tally, effort.target)
        return {problem.limit_states[k]: int(tally.sums.failures[k]) for k in rare}

    counter = Counter(job, effort.most)
    outcome = counter.count(lambda t: effort.is_enough(problem, t.trials, rare_failures(t)))
    if outcome.stopped_by:
        return outcome
    for each in outcome.limit_states.values():
        each.details.update(method="monte-carlo", trials=outcome.trials)
    rare = list(rare_failures(counter.tally))
    if rare and effort.budget < LEAST_RARE:
        outcome.warnings.append(effort.too_small(rare))
    elif rare:
        estimate_rare(job, outcome, rare, effort)
    return outcome


def _has_counted(job: Job) -> bool:
    """Whether this resumes a count, which an earlier release began on any model."""
    states: list[object] = []
    job.sink.restore(states.append)
    return bool(states)


def estimate_rare(job: Job, outcome: Outcome, names: list[str], effort: Effort) -> None:
    """Replace these limit states' counted estimates by confirmed ones."""
    counted = dict(outcome.limit_states)

    def find(margin: Margin) -> Finding:
        name, counts = margin.name, outcome.tables["convergence"]
        failures = functools.partial(counted_failures, margin.job, name, counts)
        return confirmed_estimate(margin, counted[name], failures, effort.target)

    gather_rare(job, outcome, names, effort, find)


def gather_rare(
    job: Job, outcome: Outcome, names: list[str], effort: Effort, find: Callable[[Margin], Finding]
) -> None:
    """Put into the outcome what `find` gives for each limit state, or a resumed run has saved."""
    problem, failures = job.problem, {}
    if job.sink.resumed:
        job.monitor.note("Rare events resume by limit state: an unfinished one starts again.")
    job.monitor.stage("Rare events", len(names), "limit states")
    # Weighted trials must not mix with the counted ones.
    unstored = replace(job, sink=Sink(), monitor=SILENT)
    saved = {name: recall(job, name) for name in names}
    margins = [Margin(unstored, name, effort.budget) for name in names if not saved[name]]
    try:
        with closing(side_by_side(margins, find, effort.target < DEFAULT_TARGET_COV)) as fresh:
            for name in names:
                finding = saved[name] or remember(job, name, next(fresh))
                if finding.estimate.details.get("method") != COUNTING:
                    _withdraw_causes(problem, outcome, name)
                add_finding(problem, outcome, name, finding)
                if finding.failures is not None:
                    failures[name] = finding.failures
                job.monitor.advance(1)
    except STOPS as stop:
        outcome.stopped_by = stop
    order_systems(problem, outcome)
    sampled = dict(outcome.responses)
    add_expected_responses(problem, outcome)
    outcome.responses = {k: replace(v, mean=outcome.responses[k].mean) for k, v in sampled.items()}
    if failures:
        rows = join_rows(list(failures.values()))
        columns = column_names(problem.variables, problem.responses, problem.limit_states, True)
        owners = np.repeat(list(failures), [len(each.trials) for each in failures.values()])
        table = dict(zip(columns, [rows.trials, rows.weights, *rows.values], strict=True))
        outcome.tables["rare_failures"] = table | {"limit state": owners}


def _withdraw_causes(problem: Problem, outcome: Outcome, name: str) -> None:
    """Drop what the count said of the causes of a pf, since its successor says it better."""
    said = cause_warnings(problem, name, outcome.limit_states[name].details.get("causes", {}))
    outcome.warnings = [text for text in outcome.warnings if text not in said]
