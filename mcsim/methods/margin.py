"""One limit state as a function of standard normal values."""

import copy
import math
import operator
from collections.abc import Callable, Iterable
from typing import Self

import numpy as np

from mcsim.arrays import Floats
from mcsim.errors import TrialError
from mcsim.methods.calls import call_ahead
from mcsim.methods.job import Job
from mcsim.problem import Problem
from mcsim.variables.streams import Streams

_LEAST_SECONDS_TO_SPLIT = 0.03
_LEAST_FIELD_AXES = 96


class OutOfBudget(Exception):
    """The next evaluations would pass the margin's `budget`."""


class Margin:
    """The limit-state function g(u) that FORM and the rare-event methods are handed.

    It counts its evaluations against a budget. Its own space has only the `axes` on which g can
    depend. A subclass that overrides `evaluate` puts another function behind all those methods.
    """

    def __init__(self, job: Job, name: str, budget: float = math.inf) -> None:
        self.job, self.name, self.budget = job, name, budget
        self.problem = problem = job.problem
        self.row = problem.layout.limit_state(name)
        self.evaluations = 0
        self.axes = self.axes_behind([self.row])

    def axes_behind(self, rows: Iterable[int]) -> list[int]:
        """In the order of their names, so that the order of the study's lines changes nothing."""
        joint, definitions = self.problem.joint, self.problem.definitions
        names = set().union(*(definitions.variables_behind(row) for row in rows))
        behind = [joint.axis[name] for name in names if name in joint.axis]
        used = np.flatnonzero(joint.mix[behind].any(axis=0)).tolist()
        for field, axes in self.problem.fields.spans(len(joint.random)):
            used += axes if field.name in names else ()
        return sorted(used, key=self.problem.axes.__getitem__)

    @property
    def reads_fields(self) -> bool:
        """Whether any of its axes are those of random fields."""
        return bool(self.problem.fields) and max(self.axes, default=-1) >= len(
            self.problem.joint.random
        )

    def drop_fine_axes(self) -> None:
        """Keep only the fields' largest terms, which are enough to aim trials at failure."""
        first = len(self.problem.joint.random)
        of_fields = [axis for axis in self.axes if axis >= first]
        fine = set(of_fields[max(_LEAST_FIELD_AXES, self.problem.fields.size // 6) :])
        self.axes = [axis for axis in self.axes if axis not in fine]

    @property
    def size(self) -> int:
        return len(self.axes)

    @property
    def left(self) -> float:
        return self.budget - self.evaluations

    def spend(self, count: int) -> None:
        if count > self.left:
            raise OutOfBudget
        self.evaluations += count

    def streams(self, purpose: str) -> Streams:
        """Random numbers of this limit state's own, for all the problem's axes."""
        return Streams(self.job.analysis.seed, self.problem.axes, f"{purpose}:{self.name}")

    def embed(self, points: Floats) -> Floats:
        """(size, n) points in the problem's space, with the other axes at 0."""
        u = np.zeros((len(self.problem.axes), points.shape[1]))
        u[self.axes] = points
        return u

    def renewed(self, job: Job, budget: float = math.inf) -> Self:
        """The same function in another job, such as a worker's, with no evaluations counted."""
        other = copy.copy(self)
        other.job, other.budget, other.evaluations = job, budget, 0
        return other

    def trials(self, u: Floats) -> Floats:
        """As `evaluate`, but counted against the budget."""
        self.spend(u.shape[1])
        return self.evaluate(u)

    def evaluate(self, u: Floats) -> Floats:
        """The (trial rows, n) trials at (axes, n) points of the problem's normal space."""
        if self.problem.calls:
            call_ahead(self.job, self.problem.physical(u))
            return self.problem.at_normal(u)
        count = u.shape[1]
        pieces = min(count, self.job.workers.jobs)
        if pieces < 2 or count * self.problem.seconds_per_trial < _LEAST_SECONDS_TO_SPLIT:
            return self.problem.at_normal(u)
        tasks = ((part,) for part in np.array_split(u, pieces, axis=1))
        return np.concatenate(
            list(self.job.spread(Problem.at_normal, self.problem, tasks, count)), axis=-1
        )

    def values(self, trials: Floats) -> Floats:
        """g in each of the trials."""
        return trials[self.row]

    def shares(self, trials: Floats) -> Floats:
        """How much of each of these failing trials counts towards this margin's pf."""
        return np.ones(trials.shape[1])

    def searchable(self, points: Floats) -> Floats:
        """g at (size, n) points, in the form that the model offers to searches."""
        row = self.problem.model.search_rows.get(self.name, self.row)
        return self.where_defined(operator.itemgetter(row), 1, points)[0]

    def where_defined(self, read: Callable[[Floats], Floats], rows: int, points: Floats) -> Floats:
        """The (rows, n) values that `read` takes from the trials at (size, n) points.

        A search strays where a user's function need not work, so there an exception is NaN.
        """
        try:
            return read(self.trials(self.embed(points))).reshape(rows, -1)
        except TrialError:
            if not points.any():
                raise
        if points.shape[1] == 1:
            return np.full((rows, 1), np.nan)
        halves = np.array_split(points, 2, axis=1)
        return np.hstack([self.where_defined(read, rows, half) for half in halves])
