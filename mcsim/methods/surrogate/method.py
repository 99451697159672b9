"""`--method surrogate`: each limit state in turn, on the calls of all."""

from collections.abc import Iterable

import numpy as np

from mcsim.errors import InputError
from mcsim.methods.job import STOPS, Job, Outcome
from mcsim.methods.margin import Margin
from mcsim.methods.ordering import order_systems
from mcsim.methods.separately import Finding, add_expected_responses, add_finding, so_far_if_stopped
from mcsim.methods.surrogate.calls import Calls
from mcsim.methods.surrogate.learner import Learner, batch_size, first_calls, probe_calls
from mcsim.methods.surrogate.verdict import MOST_CALLS, conclude
from mcsim.results import Estimate, ResponseSummary
from mcsim.store.rows import Rows

_DEFAULT_TARGET_COV = 0.05
_LEAST_CALLS = 10


def budget(job: Job, size: int) -> int:
    """The most calls for a limit state of so many variables."""
    return min(job.analysis.trials or 200 + 20 * size, MOST_CALLS)


def expected_effort(job: Job, sizes: Iterable[int]) -> tuple[int, float]:
    """About how many calls smooth limit states of these sizes take, and in how many batches."""
    calls, batches = 0, 0.0
    for size in sizes:
        fixed = first_calls(size) + probe_calls(size, hides_branches=True)
        own = min(fixed + 12 + size**2, budget(job, size))
        calls += own
        batches += 3 + max(own - fixed, 0) / batch_size(job.problem.model)
    return calls, batches


def surrogate(job: Job) -> Outcome:
    """A resumed run makes its choices again, and a slow model's stored calls answer them."""
    problem, outcome, calls = job.problem, Outcome(0, {}), Calls(job.problem)
    job.sink.start(0, 0)
    job.monitor.stage("Surrogate", None, "calls")
    try:
        for name in problem.limit_states:
            add_finding(problem, outcome, name, find(job, name, calls))
    except STOPS as stop:
        if partial := getattr(stop, "finding", None):
            add_finding(problem, outcome, name, partial)
        if not outcome.limit_states:
            raise
        outcome.stopped_by = stop
    outcome.trials = calls.count
    rows = Rows(np.arange(calls.count), calls.trials[: problem.layout.visible_rows])
    job.sink.add(
        rows, rows.take(~(rows.values[problem.layout.first_limit_state :] > 0).all(axis=0))
    )
    if calls.faults:
        outcome.warnings.append(
            f"{len(calls.faults)} of the calls that probed the tails gave no result, and count as "
            f"failures. The first: {calls.faults[0]}"
        )
    if not outcome.stopped_by:
        _warn_of_idle_variables(job, calls, outcome)
        order_systems(problem, outcome)
        outcome.responses = {name: ResponseSummary() for name in problem.responses}
        add_expected_responses(problem, outcome)
    return outcome


def _warn_of_idle_variables(job: Job, calls: Calls, outcome: Outcome) -> None:
    """A variable that acts on no limit state may belong to a branch that no call reached."""
    for name, estimate in outcome.limit_states.items():
        idle = [job.problem.axes[k] for k in Margin(job, name).axes if k not in calls.acting]
        if idle and job.problem.systems.of(name).hidden:
            estimate.details["hidden_branches"] = True
            outcome.warnings.append(
                f"{name}: unconfirmed: {', '.join(idle[:5])}{', ...' if len(idle) > 5 else ''} had "
                "no effect in any call, so g may have a branch that the surrogate did not find. "
                "Fix a variable that plays no part, or return each way of failing by itself."
            )


def find(job: Job, name: str, calls: Calls | None = None) -> Finding:
    """One limit state's estimate. `calls` are those that others have made, and gains its own."""
    if (job.analysis.trials or _LEAST_CALLS) < _LEAST_CALLS:
        raise InputError(f"must be at least {_LEAST_CALLS} for the surrogate.", "--trials")
    margin, calls = Margin(job, name), calls or Calls(job.problem)
    margin.budget = budget(job, margin.size)
    if not margin.size:
        (column,) = calls.make(margin, np.zeros((0, 1)), probing=False)
        pf = float(not calls.trials[margin.row, column] > 0)
        details = {"method": "surrogate", "note": "g depends on no random variable."}
        return Finding(Estimate(pf=pf, ci95=(pf, pf), details=details), margin.evaluations)
    target_cov = margin.job.analysis.target_cov or _DEFAULT_TARGET_COV
    learner = Learner(margin, calls, tolerance=min(2 * target_cov, 0.5))

    def finding() -> Finding | None:
        if learner.sample is None:
            return None
        estimate, warnings = conclude(learner, learner.sample)
        return Finding(estimate, margin.evaluations, [f"{margin.name}: {w}" for w in warnings])

    with so_far_if_stopped(finding):
        learner.run()
    calls.acting |= {margin.axes[k] for k in learner.surface.acting_places(learner.points)}
    found = finding()
    assert found
    return found
