"""The running totals of equally weighted trials, merged chunk by chunk in order."""

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from mcsim.arrays import Floats, Integers
from mcsim.methods.counting import notices
from mcsim.methods.counting.chunk import (
    Chunk,
    Sampling,
    Source,
    first_wanted,
    nearest_to_failure,
    new_histograms,
    new_sums,
    replay,
    run_chunks,
    tally_plan,
)
from mcsim.methods.counting.histogram import Bins, Outliers, Scale
from mcsim.methods.job import Job, Outcome
from mcsim.methods.probability import counted, counting_cov
from mcsim.problem import Problem, power_of_two_below
from mcsim.results import ResponseSummary
from mcsim.store.rows import Rows
from mcsim_kernels import tally as kernel

_PILOT_TRIALS = 1024
ORDINARY_AUDITED = 4
_CHUNK_SECONDS, _TASK_SECONDS = 0.1, 0.2
_CHUNK_VALUES = 2**25  # With --keep all a chunk is one file, which a cluster sends whole.
_FAILURES_TO_NAME_A_CAUSE = 10
QUANTILES = (0.05, 0.5, 0.95)


def chunk_size(problem: Problem, first: int) -> int:
    """The size of the chunk that starts at trial `first`: a function of the study alone.

    Early chunks are small, so that a short run spreads over the cores and can stop early.
    """
    by_time = _CHUNK_SECONDS / problem.seconds_per_trial
    largest = max(power_of_two_below(min(by_time, _CHUNK_VALUES / problem.layout.visible_rows)), 2)
    return min(largest, max(largest // 256, power_of_two_below(max(first, 1)) // 4, 2))


def chunk_groups(
    problem: Problem, first: int, stop: int, jobs: int, singly: bool
) -> Iterator[list[tuple[int, int]]]:
    """(first, size) of the chunks up to trial `stop`, grouped into tasks. Digits ignore the groups.

    Sending a task is serial work, so tasks grow in mid-run. They shrink again towards its end, so
    that all workers finish together.
    """
    begun = first
    while first < stop:
        most = min(
            _TASK_SECONDS / problem.seconds_per_trial, min(first - begun, stop - first) / (4 * jobs)
        )
        group, end = [], min(first + (1 if singly else max(most, 1)), stop)
        while first < end:
            group.append((first, min(chunk_size(problem, first), stop - first)))
            first += group[-1][1]
        yield group


def pilot_size(problem: Problem, trials: int) -> int:
    """How many of the planned `trials` are run beforehand, to scale the histograms."""
    return min(trials, _PILOT_TRIALS, chunk_size(problem, 0))


class Tally:
    run_chunks = staticmethod(run_chunks)

    def __init__(self, job: Job, source: Source, trials: int) -> None:
        """`trials` is how many are planned, which bounds the pilot that scales the histograms."""
        self._problem = problem = job.problem
        self._job, self._sink, self._source = job, job.sink, source
        self.trials = 0
        self.sums = new_sums(problem, new_histograms(problem, np.int64))
        self._outliers = Outliers()
        self._nearest = np.empty((problem.audited_rows, 0))
        self._history: list[list[int]] = []  # Rows of (trials, failures of each limit state).
        needed = problem.responses or problem.model.audited
        self._pilot = replay(problem, source, 0, pilot_size(problem, trials) if needed else 0)
        rows = slice(problem.layout.first_response, problem.layout.first_limit_state)
        self._scales = [Scale(values) for values in self._pilot[rows]]
        plan = tally_plan(problem, [scale.kernel_row() for scale in self._scales])
        self._binned = job.series is None
        self.sampling = Sampling(problem, source, plan._replace(binned=self._binned), job.series)

    def covs(self) -> list[float | None]:
        """Each limit state's coefficient of variation, by which to decide whether to stop."""
        # A run of nothing but failures has a cov of 0 from the start: count one safe trial with it.
        return [counting_cov(n, max(self.trials, n + 1)) for n in self.sums.failures.tolist()]

    @staticmethod
    def shares_of(chunk: Chunk) -> Floats:
        """What `pfs_of_repeats` needs of a chunk: its share of failures."""
        return chunk.sums.failures / chunk.size

    @staticmethod
    def pfs_of_repeats(shares: Floats) -> Floats:
        return shares

    def failures_wanted(self) -> Integers:
        return np.maximum(self._sink.failure_quota - self.sums.failures, 0)

    def add(self, chunk: Chunk) -> None:
        """Merge the next chunk, and pass its rows to the sink."""
        failures = chunk.failures and first_failures(chunk.failures, self.failures_wanted())
        self._sink.add(chunk.kept, failures)
        self._merge(chunk)

    def _merge(self, chunk: Chunk) -> None:
        ours, theirs = self.sums, chunk.sums
        np.copyto(ours.first_undefined, theirs.first_undefined, where=ours.undefined == 0)
        for name in ("failures", "undefined", "outside", "failures_outside"):
            getattr(ours, name)[:] += getattr(theirs, name)
        if self._scales:
            ours.moments[:, : kernel.LEAST] += theirs.moments[:, : kernel.LEAST]
            for column, pick in ((kernel.LEAST, np.minimum), (kernel.GREATEST, np.maximum)):
                ours.moments[:, column] = pick(ours.moments[:, column], theirs.moments[:, column])
            kernel.merge(ours.histograms.ravel(), chunk.bins, theirs.histograms)
            self._outliers = self._outliers.merged(chunk.outliers)
        if chunk.nearest.size:
            both = np.hstack([self._nearest, chunk.nearest])
            self._nearest = nearest_to_failure(self._problem, both)
        self.trials += chunk.size
        if not self._history or self.trials >= 1.05 * self._history[-1][0]:
            self._history.append([self.trials, *ours.failures.tolist()])

    def state(self) -> dict[str, Any]:
        """Arrays from which `restore` gives this tally again."""
        bins = np.flatnonzero(self.sums.histograms != 0)
        sparse = self.sums._replace(histograms=self.sums.histograms.ravel()[bins])
        extras = {"bins": bins, "nearest": self._nearest, "history": self._history}
        extras |= {"outlier_keys": self._outliers.keys, "outlier_counts": self._outliers.counts}
        return {"trials": self.trials, **sparse._asdict(), **extras}

    def restore(self, state: dict[str, Any]) -> None:
        histograms = np.zeros_like(self.sums.histograms)
        histograms.ravel()[state["bins"]] = state["histograms"]
        other_watches = len(state["outside"]) != len(self.sums.outside)  # In an earlier release.
        if other_watches or ("outlier_keys" not in state and self._lacks_counts(state, histograms)):
            self._recount(int(state["trials"]))
            return
        if "outlier_keys" in state:
            self._outliers = Outliers(state["outlier_keys"], state["outlier_counts"])
        self.trials, self._nearest = int(state["trials"]), state["nearest"]
        self._history = state["history"].tolist()
        saved = {name: state[name] for name in kernel.Sums._fields if name in state}
        self.sums = self.sums._replace(**saved | {"histograms": histograms})

    def _lacks_counts(self, state: dict[str, Any], histograms: Integers) -> bool:
        """Whether a checkpoint of the first release had outliers or causes, and kept neither."""
        if state["outside"].any() and state["failures"].any():
            return True
        return any(
            scale.may_hide_outliers(histograms[k], *state["moments"][k, kernel.LEAST :])
            for k, scale in enumerate(self._scales)
        )

    def _recount(self, trials: int) -> None:
        """Tally the first trials again, and store none of them."""
        job = self._job
        job.monitor.stage("Completing an older checkpoint's statistics", trials)
        none_wanted = np.zeros_like(self.sums.failures)
        groups = chunk_groups(self._problem, 0, trials, job.workers.jobs, singly=False)
        tasks = ((ranges, none_wanted) for ranges in groups)
        with closing(job.spread(run_chunks, self.sampling, tasks, trials)) as results:
            for chunks in results:
                for chunk in chunks:
                    self._merge(chunk)
                    job.monitor.advance(chunk.size)

    def outcome(self) -> Outcome:
        """What the trials say, taken as independent."""
        problem, sums = self._problem, self.sums
        failures = zip(problem.limit_states, sums.failures.tolist(), strict=True)
        outcome = Outcome(self.trials, {name: counted(n, self.trials) for name, n in failures})
        responses = list(enumerate(problem.responses))
        bins = {name: self._bins(k) for k, name in responses} if self._binned else {}
        outcome.responses = {name: self._summary(k, bins.get(name)) for k, name in responses}
        outcome.adjusted, outcome.warnings = notices.adjustment_warnings(
            problem, sums.outside, self.trials
        )
        for k, (name, estimate) in enumerate(outcome.limit_states.items()):
            shares = sums.failures_outside[:, k] / max(sums.failures[k], 1)
            if causes := notices.cause_shares(problem, shares):
                estimate.details["causes"] = causes
            if sums.failures[k] >= _FAILURES_TO_NAME_A_CAUSE:
                outcome.warnings += notices.cause_warnings(problem, name, causes)
        outcome.warnings += notices.variance_warnings(problem, bins)
        for output in np.flatnonzero(sums.undefined).tolist():
            row, trial = problem.layout.first_response + output, int(sums.first_undefined[output])
            count = int(sums.undefined[output])
            example = replay(problem, self._source, trial, 1)[:, 0]
            outcome.warnings.append(
                notices.undefined_warning(problem, row, count, self.trials, example, trial)
            )
            if row >= problem.layout.first_limit_state:
                name = problem.limit_states[row - problem.layout.first_limit_state]
                outcome.limit_states[name].details["undefined"] = count
        ordinary = self._pilot[: problem.audited_rows, :ORDINARY_AUDITED]
        outcome.notable = np.hstack([self._nearest, ordinary])
        outcome.tables = {"histograms": histogram_table(bins), "convergence": self._convergence()}
        return outcome

    def _bins(self, k: int) -> Bins:
        extremes = self.sums.moments[k, kernel.LEAST :]
        return self._scales[k].bins(
            self.sums.histograms[k], self._outliers.of_response(k), *extremes
        )

    def _summary(self, k: int, bins: Bins | None) -> ResponseSummary:
        undefined, scale = int(self.sums.undefined[k]), self._scales[k]
        defined = self.trials - undefined
        if not defined:
            return ResponseSummary(undefined=undefined)
        total, squares, least, greatest = self.sums.moments[k].tolist()
        scatter = max(squares - total * total / defined, 0.0)
        summary = ResponseSummary(
            mean=float(scale.shift) + scale.unit * total / defined,
            std=scale.unit * math.sqrt(scatter / (defined - 1)) if defined > 1 else None,
            undefined=undefined,
        )
        if bins is None:
            return summary
        quantiles: dict[str, float | None] = {str(p): scale.quantile(p, bins) for p in QUANTILES}
        return replace(summary, quantiles=quantiles, min=least, max=greatest)

    def _convergence(self) -> dict[str, Any]:
        steps = [row for row in self._history if row[0] < self.trials]
        steps.append([self.trials, *self.sums.failures.tolist()])
        names = self._problem.limit_states
        return {
            "limit_state": [name for name in names for _ in steps],
            "trials": [step[0] for _ in names for step in steps],
            "failures": [step[k + 1] for k in range(len(names)) for step in steps],
        }


def histogram_table(bins: dict[str, Bins]) -> dict[str, Any]:
    if not bins:
        return {}
    counts, lower, upper = map(np.concatenate, zip(*bins.values(), strict=True))
    names = np.repeat(list(bins), [len(each.counts) for each in bins.values()])
    return {"response": names, "lower": lower, "upper": upper, "count": counts}


def first_failures(rows: Rows, wanted: Integers) -> Rows:
    """The rows that hold the first wanted[k] failures of each limit state k."""
    return rows.take(first_wanted(~(rows.values[-len(wanted) :] > 0), wanted))
