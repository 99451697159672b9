"""Counts the failures at each level, on one set of trials."""

import time
from collections.abc import Iterator
from contextlib import closing
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats, Integers
from mcsim.commands.fragility.intensity import Intensity
from mcsim.errors import TrialError
from mcsim.methods.counting.monte_carlo import LATE_FAULTS, SECONDS_BETWEEN_SAVES
from mcsim.methods.job import Job
from mcsim.problem import Problem
from mcsim.store.folder import Folder
from mcsim.variables.streams import Streams

_TASK_SECONDS = 0.2
_LONGEST_TASK = 2**20  # Trials.


class Counts(NamedTuple):
    """Whole numbers and least values, so they do not depend on how the trials are divided."""

    trials: int  # At each level.
    failures: Integers  # (levels, limit states)
    undefined: Integers  # (levels, limit states)
    outside: Integers  # (watches,), over all the levels
    nearest: Floats  # (visible rows, levels): the trial nearest to failure, if the model audits.
    distances: Floats  # (levels,): its |g|

    def followed_by(self, later: "Counts") -> "Counts":
        nearer = later.distances < self.distances
        return Counts(
            self.trials + later.trials,
            self.failures + later.failures,
            self.undefined + later.undefined,
            self.outside + later.outside,
            np.where(nearer, later.nearest, self.nearest),
            np.where(nearer, later.distances, self.distances),
        )


def no_counts(problem: Problem, levels: int, trials: int = 0) -> Counts:
    shape = levels, len(problem.limit_states)
    return Counts(
        trials,
        np.zeros(shape, dtype=np.int64),
        np.zeros(shape, dtype=np.int64),
        np.zeros(len(problem.watches), dtype=np.int64),
        np.zeros((problem.layout.visible_rows, levels)),
        np.full(levels, np.inf),
    )


def _count(
    shared: tuple[Problem, Streams, Intensity, list[float]], first: int, size: int
) -> Counts:
    """Each block is drawn once, and evaluated at every level."""
    problem, streams, intensity, levels = shared
    counts, partners = no_counts(problem, len(levels), size), intensity.partners
    scores = partners.scores_of(levels).tolist() if partners else []
    block = problem.new_block(min(size, problem.block_size))
    for start in range(first, first + size, block.size):
        count = min(block.size, first + size - start)
        streams.fill(start, count, block.u)
        problem.transform.apply(block.u, count, block.table)
        drawn = block.u[:, : count if partners else 0].copy()
        for k, level in enumerate(levels):
            if partners:
                block.u[:, :count] = partners.given_score(drawn, scores[k])
                problem.transform.apply(block.u, count, block.table)
            block.table[intensity.row] = level
            problem.evaluate_table(block.table, count, counting=True)
            _add_trials(counts, k, problem, block.table[:, :count])
    return counts


def _add_trials(counts: Counts, level: int, problem: Problem, trials: Floats) -> None:
    layout = problem.layout
    for state, g in enumerate(trials[layout.first_limit_state : layout.visible_rows]):
        if failures := len(g) - np.count_nonzero(g > 0):
            counts.failures[level, state] += failures
            counts.undefined[level, state] += failures - np.count_nonzero(g <= 0)
    for index, watch in enumerate(problem.watches):
        values = trials[watch.row]
        counts.outside[index] += np.count_nonzero((values < watch.low) | (values > watch.high))
    if problem.model.audited:
        distances = np.fmin(abs(trials[layout.limit_state(problem.model.audited)]), np.inf)
        if distances[best := distances.argmin()] < counts.distances[level]:
            counts.distances[level] = distances[best]
            counts.nearest[:, level] = trials[: layout.visible_rows, best]


def _task_size(problem: Problem, evaluations: int) -> int:
    """How many trials, of so many evaluations each, make a task. Streams need an even number."""
    size = min(_TASK_SECONDS / (problem.seconds_per_trial * evaluations), _LONGEST_TASK)
    return max(int(size) // 2 * 2, 2)


def count_in_parts(
    job: Job, streams: Streams, intensity: Intensity, levels: list[float], first: int, stop: int
) -> Iterator[Counts]:
    """The counts of trials `first` to `stop`, a task at a time and in order."""
    size = _task_size(job.problem, len(levels))
    tasks = ((start, min(size, stop - start)) for start in range(first, stop, size))
    shared = job.problem, streams, intensity, levels
    with closing(job.spread(_count, shared, tasks, (stop - first) * len(levels))) as parts:
        yield from parts


class LevelCounter:
    """Counts the points of the curve, and saves its place as it goes."""

    def __init__(
        self, job: Job, intensity: Intensity, levels: list[float], folder: Folder | None
    ) -> None:
        self._job, self._intensity, self._levels, self._folder = job, intensity, levels, folder
        self._key = f"levels {levels}"
        self.counts = no_counts(job.problem, len(levels))

    def count(self, trials: int) -> None:
        job, folder = self._job, self._folder
        saved = folder.recall(self._key) if folder and folder.resumed else None
        # More trials only add to those that are saved, but streams start at even numbers.
        if saved and (saved["trials"] == trials or int(saved["trials"]) in range(0, trials, 2)):
            self.counts = Counts(int(saved.pop("trials")), **saved)
        first, saved_at = self.counts.trials, time.perf_counter()
        job.monitor.stage(f"{len(self._levels)} levels", (trials - first) * len(self._levels))
        streams = Streams(job.analysis.seed, job.problem.axes)
        try:
            for part in count_in_parts(job, streams, self._intensity, self._levels, first, trials):
                self.counts = self.counts.followed_by(part)
                job.monitor.advance(part.trials * len(self._levels))
                if time.perf_counter() > saved_at + SECONDS_BETWEEN_SAVES:
                    self._save()
                    saved_at = time.perf_counter()
        except LATE_FAULTS:
            self._save()
            raise
        self._save()

    def _save(self) -> None:
        if self._folder and self.counts.trials:
            self._folder.remember(self._key, self.counts._asdict())


def margins_at(job: Job, trials: Floats, row: int, levels: Floats | float) -> Floats:
    """The (limit states, n) values of g in (variables, n) trials, with another intensity."""
    x = trials.copy()
    x[row] = levels
    size = min(_task_size(job.problem, 1), job.problem.block_size)
    tasks = ((x[:, first : first + size],) for first in range(0, x.shape[1], size))
    parts = job.spread(_margins, job.problem, tasks, x.shape[1])
    return np.hstack([np.empty((len(job.problem.limit_states), 0)), *parts])


def _margins(problem: Problem, x: Floats) -> Floats:
    layout = problem.layout
    return problem.at_physical(x)[layout.first_limit_state : layout.visible_rows]


def failing_unloaded(job: Job, trials: Floats, row: int, state: int) -> Floats:
    """1 for each trial that fails with the intensity at 0, where a model need not be defined."""
    try:
        return (margins_at(job, trials, row, 0.0)[state] <= 0).astype(float)
    except TrialError:
        return np.zeros(trials.shape[1])
