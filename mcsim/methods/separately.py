"""Runs a method that takes one limit state at a time, and gathers what it finds."""

import json
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mcsim.arrays import Floats
from mcsim.methods.counting.chunk import nearest_to_failure
from mcsim.methods.job import STOPS, Job, Outcome
from mcsim.methods.margin import Margin
from mcsim.methods.ordering import order_systems
from mcsim.methods.probability import reliability_index
from mcsim.observed_problem import ObservedProblem
from mcsim.problem import Problem
from mcsim.results import Estimate, ResponseSummary, estimate_from_dict
from mcsim.store.rows import Rows
from mcsim.store.sink import FIRST_TRIALS

_LARGE_BUDGET = 10_000_000  # As when --method replaces that of a study written for counting.


@dataclass
class Finding:
    """One limit state's result. Its rows are numbered from 0."""

    estimate: Estimate
    evaluations: int
    warnings: list[str] = field(default_factory=list)
    adjusted: dict[str, int] = field(default_factory=dict)
    trials: Rows | None = None
    failures: Rows | None = None
    trusted: bool = True  # False if even the interval is in doubt.
    # With random fields, which stored rows lack: (audited rows, n) trials for the audit.
    notable: Floats | None = None


def separately(job: Job, find: Callable[[Margin], Finding], linearised: bool = False) -> Outcome:
    """Estimate each limit state by `find`, which is handed its function.

    If `linearised`, there is no budget, and the limit states that the model combines from others
    are left to it.
    """
    problem, outcome = job.problem, Outcome(0, {})
    combined = problem.model.combined if linearised else ()
    job.sink.start(0, 0 if linearised else job.trials * len(problem.limit_states))
    if job.sink.resumed:
        job.monitor.note("This method resumes by limit state: an unfinished one starts again.")
    names = [name for name in problem.limit_states if name not in combined]
    size, unit = (len(names), "limit states") if linearised else (job.trials * len(names), "trials")
    if not linearised and not job.analysis.target_cov and job.trials >= _LARGE_BUDGET:
        job.monitor.note(
            f"Each limit state will take all {job.trials:,} trials, which this method seldom "
            "needs. With --target-cov 0.02, each stops once it is that precise."
        )
    job.monitor.stage(job.analysis.method or "", size, unit)
    try:
        for name in names:
            job.sink.first_trial = outcome.trials
            job.sink.sampled = problem.limit_states.index(name)
            margin = Margin(job, name, math.inf if linearised else job.trials)
            finding = recall(job, name) or remember(job, name, find(margin))
            job.sink.add(
                *(_renumbered(rows, outcome.trials) for rows in (finding.trials, finding.failures))
            )
            if finding.trials is not None:
                finding.estimate.details["first_trial"] = outcome.trials
            add_finding(problem, outcome, name, finding)
            job.monitor.advance(int(linearised))  # A sampler reports its own trials.
    except STOPS as stop:
        if partial := getattr(stop, "finding", None):
            add_finding(problem, outcome, name, partial)
        if not outcome.limit_states:
            raise
        outcome.stopped_by = stop
        return outcome
    order_systems(problem, outcome)
    for name in combined:
        outcome.limit_states[name] = combine(problem, name, outcome.limit_states)
    outcome.limit_states = {name: outcome.limit_states[name] for name in problem.limit_states}
    outcome.responses = {name: ResponseSummary() for name in problem.responses}
    add_expected_responses(problem, outcome)
    return outcome


@contextmanager
def so_far_if_stopped(conclude: Callable[[], Finding | None]) -> Iterator[None]:
    """Let Ctrl-C, or an error in the model, carry what is known of the unfinished limit state."""
    try:
        yield
    except STOPS as stop:
        stop.finding = conclude()  # type: ignore[union-attr]
        raise


def add_finding(problem: Problem, outcome: Outcome, name: str, finding: Finding) -> None:
    finding.estimate.details["trials"] = finding.evaluations
    outcome.limit_states[name] = finding.estimate
    outcome.trials += finding.evaluations
    outcome.warnings += finding.warnings
    for key, count in finding.adjusted.items():
        outcome.adjusted[key] = outcome.adjusted.get(key, 0) + count
    seen = [rows.values for rows in (finding.trials, finding.failures) if rows is not None]
    if problem.fields:
        seen = [] if finding.notable is None else [finding.notable]
    if problem.model.audited and seen:
        picked = (
            seen
            if problem.fields
            else [nearest_to_failure(problem, np.hstack(seen)), seen[0][:, :2]]
        )
        outcome.notable = np.hstack(picked + ([] if outcome.notable is None else [outcome.notable]))


def _probabilities(estimates: dict[str, Estimate]) -> dict[str, float]:
    return {name: math.nan if each.pf is None else each.pf for name, each in estimates.items()}


def combine(problem: Problem, name: str, estimates: dict[str, Estimate]) -> Estimate:
    pf = problem.model.combine(name, _probabilities(estimates))
    if math.isnan(pf):
        return Estimate(details={"note": "combines other limit states, of which one has no pf."})
    note = "combined from the other limit states, not linearised."
    return Estimate(pf=pf, beta=reliability_index(pf), details={"note": note})


def add_expected_responses(problem: Problem, outcome: Outcome) -> None:
    """Means that follow from the probabilities, and so need no plain sample."""
    for name, mean in problem.model.expected_responses(
        _probabilities(outcome.limit_states)
    ).items():
        outcome.responses[name] = ResponseSummary(mean=None if math.isnan(mean) else mean)


def _renumbered(rows: Rows | None, first: int) -> Rows | None:
    return None if rows is None else rows._replace(trials=rows.trials + first)


def recall(job: Job, name: str) -> Finding | None:
    """The limit state's finding, if the run that is being resumed had saved one."""
    # With --keep all, its rows went straight to their files, which are gone.
    saved = job.sink.recall(_key(job, name)) if job.sink.keep <= FIRST_TRIALS else None
    if not saved:
        return None
    fields = json.loads(str(saved["fields"]))
    fields["estimate"] = estimate_from_dict(fields["estimate"])
    for kind in ("trials", "failures"):
        if f"{kind}.trials" in saved:
            fields[kind] = Rows(
                saved[f"{kind}.trials"], saved[f"{kind}.values"], saved.get(f"{kind}.weights")
            )
    return Finding(**fields, notable=saved.get("notable"))


def remember(job: Job, name: str, finding: Finding) -> Finding:
    """Save a new finding, so that a resumed run need not repeat it, and return it."""
    if 0 < job.sink.keep <= FIRST_TRIALS:
        job.sink.remember(_key(job, name), _as_arrays(finding))
    return finding


def _key(job: Job, name: str) -> str:
    key = f"{name} {job.analysis.model_dump_json()}"
    if isinstance(job.problem, ObservedProblem):
        return f"{key} updated"
    # The first release did not search each branch.
    return f"{key} by branches" if job.problem.systems.has_branches(name) else key


def _as_arrays(finding: Finding) -> dict[str, Any]:
    fields: dict[str, Any] = vars(finding) | {"estimate": finding.estimate.to_dict()}
    arrays = {
        f"{kind}.{part}": array
        for kind in ("trials", "failures")
        if (rows := fields.pop(kind)) is not None
        for part, array in rows._asdict().items()
        if array is not None
    }
    if (notable := fields.pop("notable")) is not None:
        arrays["notable"] = notable
    return arrays | {"fields": json.dumps(fields)}
