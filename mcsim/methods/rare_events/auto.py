"""Chooses a method for each limit state: counting if affordable, else two rare-event methods."""

import functools
from contextlib import closing
from dataclasses import replace

import numpy as np

from mcsim.methods.counting.monte_carlo import Counter, imprecise
from mcsim.methods.counting.tally import Tally
from mcsim.methods.job import STOPS, Job, Outcome
from mcsim.methods.margin import Margin
from mcsim.methods.ordering import order_systems
from mcsim.methods.probability import exact_interval
from mcsim.methods.rare_events.confirmation import confirmed_estimate
from mcsim.methods.rare_events.counted_failures import counted_failures
from mcsim.methods.separately import Finding, add_expected_responses, add_finding, recall, remember
from mcsim.methods.side_by_side import side_by_side
from mcsim.monitor import SILENT
from mcsim.store.rows import column_names, join_rows
from mcsim.store.sink import Sink

DEFAULT_TARGET_COV = 0.02
# What the default budgets would take on one core, by the model's own rough cost.
_COUNTING_SECONDS, _RARE_SECONDS = 4.0, 4.0
_MOST_COUNTED, _MOST_RARE, _LEAST_COUNTED = 200_000_000, 4_000_000, 100_000
_LEAST_RARE = 400
_CHECKING_SHARE = 0.1  # Of the default counting budget.


def auto(job: Job) -> Outcome:
    """Count every limit state, then estimate by other methods those that are too rare."""
    if job.problem.model.is_slow and not _has_counted(job):
        from mcsim.methods.surrogate.method import surrogate  # Late: it loads much of SciPy.

        return surrogate(job)
    problem, target = job.problem, job.analysis.target_cov or DEFAULT_TARGET_COV
    effort = min(max((DEFAULT_TARGET_COV / target) ** 2, 1.0), 100.0)
    usual = job.affordable(_COUNTING_SECONDS * effort, int(_MOST_COUNTED * effort))
    most = job.analysis.trials or usual
    budget = job.analysis.trials or job.affordable(_RARE_SECONDS * effort, int(_MOST_RARE * effort))

    def enough(tally: Tally) -> bool:
        """Each limit state is either precise, or too rare to become so within the budget.

        A rare one is still counted for a while, since only counting has no blind spot.
        """
        rare = imprecise(tally, target)
        if not rare:
            return tally.trials >= min(_LEAST_COUNTED, most // 10)
        if tally.trials < _CHECKING_SHARE * min(most, usual):
            return False
        if any(problem.systems.of(problem.limit_states[k]).hidden for k in rare):
            return False
        upper_bounds = (exact_interval(int(tally.sums.failures[k]), tally.trials)[1] for k in rare)
        return all((1 - pf) / (pf * target**2) > most for pf in upper_bounds)

    counter = Counter(job, most)
    outcome = counter.count(enough)
    if outcome.stopped_by:
        return outcome
    for each in outcome.limit_states.values():
        each.details.update(method="monte-carlo", trials=outcome.trials)
    rare = [problem.limit_states[k] for k in imprecise(counter.tally, target)]
    if rare and budget < _LEAST_RARE:
        outcome.warnings.append(
            f"The budget of {budget} evaluations leaves the cov above {target:g} for "
            f"{', '.join(rare)}, and is too small for a rare-event method. Raise --trials."
        )
    elif rare:
        _estimate_rare(job, outcome, rare, budget, target)
    return outcome


def _has_counted(job: Job) -> bool:
    """Whether this resumes a count, which an earlier release began on any model."""
    states: list[object] = []
    job.sink.restore(states.append)
    return bool(states)


def _estimate_rare(
    job: Job, outcome: Outcome, names: list[str], budget: int, target: float
) -> None:
    problem, failures = job.problem, {}
    if job.sink.resumed:
        job.monitor.note("Rare events resume by limit state: an unfinished one starts again.")
    job.monitor.stage("Rare events", len(names), "limit states")
    # Weighted trials must not mix with the counted ones.
    unstored = replace(job, sink=Sink(), monitor=SILENT)

    def find(margin: Margin) -> Finding:
        name, counts = margin.name, outcome.tables["convergence"]
        failures = functools.partial(counted_failures, margin.job, name, counts)
        return confirmed_estimate(margin, counted[name], failures, target)

    counted, saved = dict(outcome.limit_states), {name: recall(job, name) for name in names}
    margins = [Margin(unstored, name, budget) for name in names if not saved[name]]
    try:
        with closing(side_by_side(margins, find, target < DEFAULT_TARGET_COV)) as fresh:
            for name in names:
                finding = saved[name] or remember(job, name, next(fresh))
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
