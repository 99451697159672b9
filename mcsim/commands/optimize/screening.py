"""Counts a design's failures among only those of the search's trials that come near failing.

A trial that is far from failure in one design is far from it in the others too. Screening can
miss a failure but never add one, so it can only flatter a design. If a whole run confirms the
winner, no other design that was tried is better.
"""

import functools
import math
from typing import Any

import numpy as np

from mcsim.arrays import Floats, Integers
from mcsim.commands.common.runner import analyse
from mcsim.methods.probability import counted
from mcsim.methods.series import Series
from mcsim.problem import Problem
from mcsim.results import ResponseSummary, Result
from mcsim.study.study import CheckedStudy
from mcsim.variables.streams import Streams
from mcsim.workers import Workers

PLAIN_TRIALS = 2**15  # The first trials, which give the means that do not follow from a pf.
_LEAST_TRIALS = 8 * PLAIN_TRIALS
_SHARE_KEPT = 0.5  # Beyond this share, screening saves too little.
_MOST_BYTES = 2**28
_PIECE = 2**17


class Screen:
    """The search's trials in order of danger, as one design ranks them."""

    def __init__(self, problem: Problem, seed: int, trials: int, workers: Workers) -> None:
        self._seed, self._trials, self._axes = seed, trials, problem.axes
        pieces = [(first, min(_PIECE, trials - first)) for first in range(0, trials, _PIECE)]
        seconds = trials * problem.seconds_per_trial
        margins = _threads(workers).map(_drawn_margins, (problem, seed), pieces, seconds=seconds)
        self._order = _by_danger(np.hstack(list(margins)))

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_normals"}

    @functools.cached_property
    def _normals(self) -> Floats:
        """The normal values of the trials in `_order`, as (axes, n)."""
        streams = (Streams(self._seed, [axis]) for axis in self._axes)
        return np.array([each.normals(0, self._trials)[0, self._order] for each in streams])

    def analyse(
        self, design: CheckedStudy, workers: Workers, problem: Problem, series: Series | None
    ) -> Result | None:
        """What a search needs of the design's run, or None if too many trials come near failing."""
        failures = self._count(problem, workers) if problem.axes == self._axes else None
        if failures is None:
            return None
        plain = design.with_values({"analysis.trials": PLAIN_TRIALS})
        result = analyse(plain, workers, problem, series)
        result.trials = self._trials
        counts = dict(zip(problem.limit_states, failures.tolist(), strict=True))
        result.limit_states = {name: counted(n, self._trials) for name, n in counts.items()}
        pf = {name: n / self._trials for name, n in counts.items()}
        for name, mean in problem.model.expected_responses(pf).items():
            result.responses[name] = ResponseSummary(mean=mean)
        return result

    def _count(self, problem: Problem, workers: Workers) -> Integers | None:
        """Each limit state's failures, once as many trials have followed the last as led to it."""
        failures = np.zeros(len(problem.limit_states), dtype=np.int64)
        done, needed = 0, 2 * PLAIN_TRIALS
        while done < needed:
            if needed > len(self._order):
                return None
            pieces = np.array_split(self._normals[:, done:needed], workers.jobs, axis=1)
            seconds = (needed - done) * problem.seconds_per_trial
            found = _threads(workers).map(_failed, problem, zip(pieces), seconds=seconds)
            failed = np.hstack(list(found))
            failures += failed.sum(axis=1)
            places = done + np.flatnonzero(failed.any(axis=0))
            done, needed = needed, 2 * int(places.max(initial=0))
        return failures


def can_screen(problem: Problem, response: str, trials: int) -> bool:
    """Whether the response's mean follows from the pfs, and screening would save time."""
    follows = problem.model.expected_responses(dict.fromkeys(problem.limit_states, 0.0))
    size = trials * (4 * len(problem.limit_states) + 8 * _SHARE_KEPT * len(problem.axes))
    # A pipeline's trial costs hardly more than sorting it.
    slow = problem.model.pipeline_call is None and bool(problem.axes)
    return response in follows and slow and trials >= _LEAST_TRIALS and size <= _MOST_BYTES


def _threads(workers: Workers) -> Workers:
    """The work is too short to repay sending it to processes."""
    return Workers(1 if workers.client else workers.jobs, "threads" if workers.backend else None)


def _margins(problem: Problem, u: Floats) -> Floats:
    return problem.at_normal(u, [problem.layout.limit_state(k) for k in problem.limit_states])


def _drawn_margins(shared: tuple[Problem, int], first: int, count: int) -> Any:
    problem, seed = shared
    return _margins(problem, Streams(seed, problem.axes).normals(first, count)).astype(np.float32)


def _failed(problem: Problem, u: Floats) -> Any:
    return ~(_margins(problem, u) > 0)  # NaN fails.


def _by_danger(margins: Any) -> Integers:
    """The most dangerous trials, by their lowest rank in any row of (limit states, n)."""
    trials = margins.shape[1]
    ranked, ranks = trials // 4, np.full(trials, trials, dtype=np.int32)
    for g in margins:
        g[np.isnan(g)] = -math.inf
        lowest = np.flatnonzero(g < np.partition(g, ranked)[ranked])
        lowest = lowest[np.argsort(g[lowest], kind="stable")]
        ranks[lowest] = np.minimum(ranks[lowest], np.arange(len(lowest)))
    known = np.flatnonzero(ranks < trials)
    return known[np.argsort(ranks[known], kind="stable")][: int(_SHARE_KEPT * trials)]
