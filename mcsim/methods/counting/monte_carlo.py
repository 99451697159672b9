"""Crude Monte Carlo: count the failures among independent trials."""

import itertools
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from mcsim.errors import InputError
from mcsim.interrupts import uninterrupted
from mcsim.methods.counting.chunk import Source
from mcsim.methods.counting.tally import Tally, chunk_groups, chunk_size
from mcsim.methods.job import STOPS, Job, Outcome
from mcsim.methods.probability import FEW_FAILURES
from mcsim.observed_problem import ObservedProblem
from mcsim.results import Estimate
from mcsim.store.sink import FIRST_TRIALS
from mcsim.variables.streams import Streams

if TYPE_CHECKING:
    from mcsim.methods.counting.weighted_tally import WeightedTally

# A user's function may return something unusable in any trial, however late.
LATE_FAULTS = (*STOPS, InputError)
SECONDS_BETWEEN_SAVES = 2.0
# With a target cov and no number of trials, these bound the run.
_TARGET_SECONDS, _TARGET_TRIALS = 100.0, 1_000_000_000


def monte_carlo(job: Job) -> Outcome:
    """Count failures up to the number of trials, or until every cov meets the target."""
    target = job.analysis.target_cov
    trials = job.trials
    if target and not job.analysis.trials:
        trials = job.affordable(_TARGET_SECONDS, _TARGET_TRIALS)
    counter = Counter(job, trials)
    outcome = counter.count(lambda tally: bool(target and not imprecise(tally, target)))
    if outcome.stopped_by:
        return outcome
    names = job.problem.limit_states
    if target and (short := imprecise(counter.tally, target)):
        outcome.warnings.append(
            f"After {outcome.trials:,} trials the cov is still above {target:g} for "
            f"{', '.join(names[k] for k in short)}. Raise --trials, or use --method auto."
        )
    else:
        outcome.warnings += few_failures_warning(outcome)
    return outcome


def few_failures_warning(outcome: Outcome) -> list[str]:
    estimates = outcome.limit_states
    few = [name for name, each in estimates.items() if effective_failures(each) < FEW_FAILURES]
    weighted = any("effective_failures" in each.details for each in estimates.values())
    trials = "trials that fit the evidence" if weighted else "trials"
    text = (
        f"Fewer than {FEW_FAILURES} {trials} failed in {', '.join(few)}: trust the interval, "
        "not the pf. Raise --trials, or use --method auto."
    )
    return [text] if few else []


def effective_failures(estimate: Estimate) -> float:
    """The failures that were counted; or, under evidence, as many as they are worth."""
    return estimate.details.get("effective_failures", estimate.failures or 0)


def new_tally(job: Job, source: Source, planned: int) -> "Tally | WeightedTally":
    """The tally that suits the job: a weighted one under evidence."""
    if not isinstance(job.problem, ObservedProblem):
        return Tally(job, source, planned)
    from mcsim.methods.counting.weighted_tally import WeightedTally  # Late: few studies need it.

    return WeightedTally(job, source, planned)


def imprecise(tally: "Tally | WeightedTally", target_cov: float) -> list[int]:
    """The limit states whose estimate is not yet as precise as the target."""
    return [k for k, cov in enumerate(tally.covs()) if cov is None or cov > target_cov]


class Counter:
    """Runs the trials in order, and saves its place as it goes."""

    def __init__(self, job: Job, planned: int) -> None:
        self._job, self._planned = job, planned
        self.tally: Any = new_tally(job, Streams(job.analysis.seed, job.problem.axes), planned)
        self._earlier_seconds = 0.0
        job.sink.restore(self._restore)
        self._started = self._saved_at = time.perf_counter()
        self._saved = self.tally.trials

    def _restore(self, state: dict[str, Any]) -> None:
        self.tally.restore(state)
        self._earlier_seconds = float(state["seconds"])

    def count(self, enough: Callable[[Any], bool]) -> Outcome:
        """Go on to the planned number of trials, or until a chunk leaves the tally `enough`."""
        job, tally, stop = self._job, self.tally, self._planned
        if tally.trials > stop:
            message = f"the stored run has {tally.trials:,} trials already. Ask for no fewer."
            raise InputError(message, "--trials")
        sampling = replace(
            tally.sampling, keeping=job.start_storing(tally.trials, stop - tally.trials)
        )
        stopped_by = None
        try:
            self._run(sampling, enough)
        except LATE_FAULTS as fault:
            if not tally.trials:
                raise
            stopped_by = fault
        outcome = self.tally.outcome()
        outcome.earlier_seconds, outcome.stopped_by = self._earlier_seconds, stopped_by
        return outcome

    def _run(self, sampling: Any, enough: Callable[[Any], bool]) -> None:
        job, tally, stop = self._job, self.tally, self._planned
        if tally.trials and enough(tally):
            return
        job.monitor.stage("Monte Carlo", stop - tally.trials)
        keeps_all = job.sink.keep > FIRST_TRIALS
        heavy = keeps_all and not sampling.keeping.drafts
        # A group is lost whole to an exception, so a user's function gets one chunk at a time.
        singly = keeps_all or not job.problem.model.releases_gil
        groups = chunk_groups(job.problem, tally.trials, stop, job.workers.jobs, singly)
        tasks = ((ranges, tally.failures_wanted()) for ranges in groups)
        results = job.spread(tally.run_chunks, sampling, tasks, stop - tally.trials, heavy)
        whole = True
        try:
            with closing(results):
                for chunk in itertools.chain.from_iterable(results):
                    with uninterrupted():
                        # A longer run will redo a chunk that was cut short, so it is never saved.
                        whole = chunk.size == chunk_size(job.problem, chunk.first)
                        if (
                            not whole
                            or time.perf_counter() > self._saved_at + SECONDS_BETWEEN_SAVES
                        ):
                            self._save()
                        tally.add(chunk)
                    job.monitor.advance(chunk.size)
                    if enough(tally):
                        break
        except LATE_FAULTS:
            if whole:
                self._save()
            raise
        if whole:
            self._save()

    def _save(self) -> None:
        if self.tally.trials > self._saved and self._job.sink.keep:
            seconds = self._earlier_seconds + time.perf_counter() - self._started
            with uninterrupted():
                self._job.sink.save(self.tally.state() | {"seconds": seconds})
        self._saved, self._saved_at = self.tally.trials, time.perf_counter()
