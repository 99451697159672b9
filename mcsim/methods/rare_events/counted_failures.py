"""Finds again the first trials that failed in a count, to show the other methods where they lie."""

import itertools
from collections.abc import Iterator, Mapping
from contextlib import closing
from typing import Any

import numpy as np

from mcsim.arrays import Floats
from mcsim.methods.job import Job
from mcsim.variables.streams import Streams

_WANTED = 10  # A region with 30% of pf escapes so many failures three times in a hundred.
_BLOCKS_IN_A_TASK = 8


def counted_failures(job: Job, name: str, convergence: Mapping[str, Any]) -> Floats:
    """Their (axes, n) normal values. Only stretches in which the count rose are run again."""
    stretches = list(_stretches(name, convergence))
    step = _BLOCKS_IN_A_TASK * job.problem.block_size
    tasks = (
        (name, first, min(step, stop - first))
        for start, stop in stretches
        for first in range(start, stop, step)
    )
    found = np.empty((len(job.problem.axes), 0))
    trials = sum(stop - start for start, stop in stretches)
    with closing(job.spread(_failing_points, job.alone(), tasks, trials)) as parts:
        for part in parts:
            found = np.hstack([found, part])
            if found.shape[1] >= _WANTED:
                break
    return found[:, :_WANTED]


def _stretches(name: str, convergence: Mapping[str, Any]) -> Iterator[tuple[int, int]]:
    rows = zip(*(convergence[key] for key in ("limit_state", "trials", "failures")), strict=True)
    steps = [(0, 0), *((trials, failures) for owner, trials, failures in rows if owner == name)]
    for (start, before), (stop, after) in itertools.pairwise(steps):
        if before < min(after, _WANTED):
            yield start, stop


def _failing_points(job: Job, name: str, first: int, count: int) -> Floats:
    problem = job.problem
    u = Streams(job.analysis.seed, problem.axes).normals(first, count)
    return u[:, ~(problem.at_normal(u, problem.layout.limit_state(name), first) > 0)]
