"""The slopes of every output at the variables' means, each over a step that suits its noise."""

import functools

import numpy as np
from numpy.linalg import norm

from mcsim.arrays import Floats
from mcsim.methods.calls import call_ahead
from mcsim.methods.first_order import noise
from mcsim.methods.job import Job
from mcsim.methods.margin import Margin

_SLOPES_DIFFER = 0.01


class Differences:
    """Central differences in physical space. Steps are in standard deviations."""

    def __init__(self, job: Job) -> None:
        self._job, problem = job, job.problem
        self.centre = problem.at_physical(problem.means()[:, None])
        self.evaluations = 1
        self._over = functools.cache(self._slopes_over)
        self._levels = [noise.SMOOTH] * len(self.centre)
        if problem.model.may_be_noisy and problem.axes:
            self._measure_noise()
        self.noise = [each.std for each in self._levels]

    def _measure_noise(self) -> None:
        """Around the medians, since a line in normal space cannot leave a variable's range."""
        problem = self._job.problem
        margin = Margin(self._job, problem.limit_states[0])
        margin.axes = sorted(range(len(problem.axes)), key=problem.axes.__getitem__)
        rows = slice(problem.layout.first_response, problem.layout.visible_rows)
        outputs = functools.partial(
            margin.where_defined, lambda trials: trials[rows], rows.stop - rows.start
        )
        self._levels[rows] = noise.measure(
            outputs, np.zeros(margin.size), sorted(problem.axes), problem.model.is_slow
        )
        self.evaluations += margin.evaluations
        for row, level in enumerate(self._levels):
            if level.scatter and not problem.model.difference_step and self._is_rippled(row):
                self._levels[row] = level._replace(std=level.scatter)

    def _is_rippled(self, row: int) -> bool:
        """Whether two long steps agree on a slope that the short step does not give.

        So it is where a new mesh makes small teeth in the output. With a bend, a kink or a single
        jump, the slope changes at least as much from one long step to the other.
        """
        fine, usual = (self._over(step)[row] for step in (noise.FINE_STEP, noise.USUAL_STEP))
        gap = norm(fine - usual)
        if not gap > _SLOPES_DIFFER * norm(usual):
            return False
        return bool(norm(self._over(3 * noise.USUAL_STEP)[row] - usual) < gap / 2)

    def slopes(self) -> tuple[Floats, list[float]]:
        """The (trial rows, random variables) slopes, and each row's step."""
        problem = self._job.problem
        steps = [self._step(row) for row in range(len(self.centre))]
        # The variables' own rows would otherwise cost calls with a step that no output takes.
        outputs = range(problem.layout.first_response, problem.layout.visible_rows)
        slopes = np.zeros((len(steps), len(problem.joint.random)))
        for row in outputs:
            slopes[row] = self._over(steps[row])[row]
        return slopes, steps

    def _step(self, row: int) -> float:
        level, given = self._levels[row], self._job.problem.model.difference_step
        if given or not level.std:
            return given or noise.FINE_STEP
        return level.step(float(norm(self._over(noise.USUAL_STEP)[row])))

    def _slopes_over(self, step: float) -> Floats:
        problem, size = self._job.problem, len(self._job.problem.joint.random)
        moves, lengths = np.zeros((len(problem.variables), size)), np.zeros(size)
        for name, axis in problem.joint.axis.items():
            each = problem.joint.marginals[name]
            room = min(each.mean - each.lower, each.upper - each.mean) / each.std
            lengths[axis] = min(step, 0.9 * room)
            moves[problem.variables.index(name), axis] = lengths[axis] * each.std
        self.evaluations += 2 * size
        x = problem.means()[:, None] + np.hstack([moves, -moves])
        call_ahead(self._job, x)
        trials = problem.at_physical(x)
        with np.errstate(all="ignore"):
            return (trials[:, :size] - trials[:, size:]) / (2 * lengths)
