"""The calls of the real model that a run has made. Every limit state learns from all of them."""

import numpy as np

from mcsim.arrays import Floats
from mcsim.errors import MisfitError, TrialError
from mcsim.methods.calls import call_ahead
from mcsim.methods.margin import Margin
from mcsim.problem import Problem


class Calls:
    def __init__(self, problem: Problem) -> None:
        self.u = np.empty((len(problem.axes), 0))
        self.trials = np.empty((problem.layout.trial_rows, 0))
        self.faults: list[TrialError] = []  # Of the calls that gave no result.
        self.acting: set[int] = set()  # The axes that have had an effect on some limit state.
        self._columns: dict[bytes, int] = {}  # By the variables' values.

    @property
    def count(self) -> int:
        return self.u.shape[1]

    def make(self, margin: Margin, points: Floats, probing: bool) -> list[int]:
        """Call the model at those of (size, n) points that are new, and return all their columns.

        `probing` calls go far into the tails, where a model need not work. One that fails is NaN.
        """
        u = margin.embed(points)
        x = margin.problem.physical(u)
        keys = [each.tobytes() for each in x.T]
        new = list({key: k for k, key in enumerate(keys) if key not in self._columns}.values())
        if new:
            margin.spend(len(new))
            call_ahead(margin.job, x[:, new])
            trials = self._evaluate(margin, u[:, new], probing)
            self._columns |= {keys[k]: column for column, k in enumerate(new, self.count)}
            self.u, self.trials = np.hstack([self.u, u[:, new]]), np.hstack([self.trials, trials])
            margin.job.monitor.advance(len(new))
        return [self._columns[key] for key in keys]

    def _evaluate(self, margin: Margin, u: Floats, probing: bool) -> Floats:
        try:
            return margin.evaluate(u)
        except TrialError as fault:
            if not probing or isinstance(fault, MisfitError):
                raise
            if u.shape[1] == 1:
                self.faults.append(fault)
                trial, x = np.full((len(self.trials), 1), np.nan), margin.problem.physical(u)
                trial[: len(x)] = x
                return trial
        return np.hstack([self._evaluate(margin, each[:, None], probing) for each in u.T])
