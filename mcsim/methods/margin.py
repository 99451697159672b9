"""One limit state as a function of standard normal values."""

import math

import numpy as np

from mcsim.errors import TrialError
from mcsim.methods.job import Job
from mcsim.problem import Problem
from mcsim.variables.streams import Streams
from mcsim_kernels.lanes import Floats

_LEAST_SECONDS_TO_SPLIT = 0.03


class OutOfBudget(Exception):
    """The next evaluations would pass the margin's `budget`."""


class Margin:
    """Counts its evaluations. Its own space has only the `axes` on which g can depend."""

    def __init__(self, job: Job, name: str, budget: float = math.inf) -> None:
        self.job, self.name, self.budget = job, name, budget
        self.problem = problem = job.problem
        self.row = problem.layout.limit_state(name)
        self.evaluations = 0
        joint = problem.joint
        behind = [
            joint.axis[v] for v in problem.definitions.variables_behind(self.row) if v in joint.axis
        ]
        # In the order of their names, so that the order of the study's lines changes nothing.
        used = np.flatnonzero(joint.mix[behind].any(axis=0)).tolist()
        self.axes = sorted(used, key=problem.axes.__getitem__)
        self.size = len(self.axes)

    @property
    def left(self) -> float:
        return self.budget - self.evaluations

    def streams(self, purpose: str) -> Streams:
        """Random numbers of this limit state's own, for all the problem's axes."""
        return Streams(self.job.analysis.seed, self.problem.axes, f"{purpose}:{self.name}")

    def embed(self, points: Floats) -> Floats:
        """(size, n) points in the problem's space, with the other axes at 0."""
        u = np.zeros((len(self.problem.axes), points.shape[1]))
        u[self.axes] = points
        return u

    def trials(self, u: Floats, row: int | None = None) -> Floats:
        """The trials, or one row of them, at points of the problem's space."""
        count = u.shape[1]
        if count > self.left:
            raise OutOfBudget
        self.evaluations += count
        pieces = min(count, self.job.workers.jobs)
        if pieces < 2 or count * self.problem.seconds_per_trial < _LEAST_SECONDS_TO_SPLIT:
            return self.problem.at_normal(u, row)
        tasks = ((part, row) for part in np.array_split(u, pieces, axis=1))
        return np.concatenate(
            list(self.job.spread(Problem.at_normal, self.problem, tasks, count)), axis=-1
        )

    def searchable(self, points: Floats) -> Floats:
        """g at (size, n) points, in the form that the model offers to searches.

        A search strays where a user's function need not work, so there an exception is NaN.
        """
        row = self.problem.model.search_rows.get(self.name, self.row)
        try:
            return self.trials(self.embed(points), row)
        except TrialError:
            if not points.any():
                raise
        if points.shape[1] == 1:
            return np.array([np.nan])
        return np.concatenate([self.searchable(half) for half in np.array_split(points, 2, axis=1)])
