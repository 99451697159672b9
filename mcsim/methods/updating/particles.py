"""Sequential Monte Carlo: particles that move from the prior to the evidence, and to failure.

Readings enter by a rising power of their likelihood (Ching and Chen, "Transitional Markov chain
Monte Carlo method for Bayesian model updating, model class selection, and model averaging").
Survivals and failure enter by nested events, as in subset simulation. Every state of every chain
is kept (Dau and Chopin, "Waste-free sequential Monte Carlo").
"""

import copy
import math
from collections.abc import Callable
from typing import Self

import numpy as np

from mcsim.arrays import Booleans, Floats, Integers
from mcsim.methods.margin import Margin
from mcsim.methods.rare_events.mixture import Mixture, effective_size
from mcsim.methods.updating import shapes
from mcsim.methods.updating.shapes import Cloud
from mcsim.observed_problem import ObservedProblem

# From (trial rows, n) trials to values that are 0 or less in an event. NaN is in it.
Event = Callable[[Floats], Floats]

LEAST_PROBABILITY = 1e-40  # Of one event, given those before it.
_LEVEL_SHARE, _EFFECTIVE_SHARE = 0.2, 0.3
_TAIL = 2.5
_MOST_STEPS = 150
_WORTH = 0.35  # Of a chain's state, in independent points.
_MOST_COMPONENTS, _SHORT_REACH = 6, 0.4
_BEST_ACCEPTANCE, _JUMPING_SHARE = 0.35, 0.25
_BELOW_ZERO = -5e-324  # A survival is above 0, so its opposite is this or less.


class Unreached(Exception):
    """The particles found no way on. `row` is that of a survival that stopped them."""

    def __init__(self, row: int | None = None) -> None:
        super().__init__(row)
        self.row = row


class Particles:
    """Equally weighted points of prior x likelihood^power, within some events.

    `log_mass` estimates the logarithm of that product's integral, and `variance` its error, in so
    far as the chains are independent. A prior with a `spread` over 1 is widened so many times.
    """

    def __init__(
        self,
        margin: Margin,
        count: int,
        length: int,
        random: np.random.Generator,
        spread: float = 1.0,
    ) -> None:
        """`count` particles, in chains of this `length`."""
        assert isinstance(margin.problem, ObservedProblem)
        self._margin, self._problem, self._random = margin, margin.problem, random
        self._chains, self._length = count // length, length
        self._spread, self._strays, self._power = spread, spread > 1, 0.0
        self._survivals = list(self._problem.survivals)
        self._event: Event | None = None
        self._bounds = np.full(len(self._survivals) + 1, np.inf)
        self._reach = 1.0
        self.mixture: Mixture = []
        self.log_mass = self.variance = 0.0
        self.levels = 1
        self.points = spread * random.standard_normal((margin.size, self._chains * length))
        self._trials = self._evaluate(self.points)

    @property
    def cloud(self) -> Cloud:
        return self._cloud(np.ones(self.points.shape[1]), np.arange(self.points.shape[1]))

    def _cloud(self, weights: Floats, kept: Integers) -> Cloud:
        values = self._values(self._trials[:, kept])[self._bounds < np.inf]
        ranks = values.argsort(axis=1, kind="stable").argsort(axis=1) / len(kept)
        return Cloud(self.points[:, kept], weights[kept], _WORTH, self._spread, ranks)

    @property
    def trials(self) -> Floats:
        """(trial rows, n)."""
        return self._trials

    def fork(self, random: np.random.Generator) -> Self:
        """A copy that goes its own way."""
        other = copy.copy(self)
        other._random, other._bounds = random, self._bounds.copy()
        return other

    def heed_readings(self, floor: float = -math.inf) -> None:
        """Raise the readings' likelihood to its full power, unless `log_mass` meets the floor."""
        for _ in range(_MOST_STEPS):
            if self._power == 1 or not self._problem.has_readings:
                return
            fits = self._fits(self._trials)
            if fits.max() == -np.inf or self.log_mass < floor:
                break
            step = _longest_step(fits, 1 - self._power)
            self._power = 1.0 if step == 1 - self._power else self._power + step
            self._advance(step * fits)
        raise Unreached

    def heed_survivals(self, floor: float = -math.inf) -> None:
        for k, row in enumerate(self._survivals):
            if not self._enclose(k, _BELOW_ZERO, floor):
                raise Unreached(row)

    def enter(self, event: Event, floor: float = -math.inf) -> None:
        self._event = event
        if not self._enclose(len(self._survivals), 0.0, floor):
            raise Unreached

    def narrow(self, floor: float = -math.inf) -> None:
        """Bring a widened prior back to the true one."""
        for _ in range(_MOST_STEPS):
            if self._spread == 1:
                return
            if self.log_mass + len(self.points) * math.log(self._spread) < floor:
                break
            slopes, precision = -(self.points**2).sum(axis=0) / 2, self._spread**-2
            step = _longest_step(slopes, 1 - precision)
            spread = 1.0 if step == 1 - precision else (precision + step) ** -0.5
            volume, self._spread = len(self.points) * math.log(self._spread / spread), spread
            self._advance(step * slopes + volume)
        raise Unreached

    def _enclose(self, k: int, goal: float, floor: float) -> bool:
        """Lower one event's bound to the goal, a level at a time. Returns whether it got there."""
        floor = max(floor, self.log_mass + math.log(LEAST_PROBABILITY))
        for _ in range(_MOST_STEPS):
            values = self._values(self._trials)[k]
            rank = int(_LEVEL_SHARE * len(values))
            bound = float(np.partition(values, rank)[rank])
            # Just under that value, unless the lowest particles are tied at it.
            bound = max(np.nextafter(bound, -np.inf) if values.min() < bound else bound, goal)
            inside = values <= bound
            if (inside.all() and bound > goal) or self.log_mass < floor:
                break
            self._bounds[k] = bound
            if not inside.all():
                self._advance(np.where(inside, 0.0, -np.inf))
            if bound == goal:
                return True
        return False

    def _evaluate(self, points: Floats) -> Floats:
        margin = self._margin
        margin.job.monitor.advance(points.shape[1])
        if self._strays:  # So far out, a user's function need not work.
            return margin.where_defined(np.asarray, margin.problem.layout.trial_rows, points)
        return margin.trials(margin.embed(points))

    def _fits(self, trials: Floats) -> Floats:
        return np.fmax(trials[self._problem.fit_row], -np.inf)

    def _values(self, trials: Floats) -> Floats:
        """(events, n): what each of the bounds is on."""
        values = np.zeros((len(self._bounds), trials.shape[1]))
        values[:-1] = np.fmin(-trials[self._survivals], np.inf)
        if self._event:
            values[-1] = np.fmax(self._event(trials), -np.inf)
        return values

    def _log_target(self, points: Floats, trials: Floats) -> Floats:
        logs = np.einsum("ij,ij->j", points, points) * (-0.5 / self._spread**2)
        if self._power:
            logs += self._power * self._fits(trials)
        logs[(self._values(trials) > self._bounds[:, None]).any(axis=0)] = -np.inf
        return logs

    def _advance(self, log_weights: Floats) -> None:
        """Weigh the particles, draw seeds by weight, and grow a chain from each."""
        peak = float(log_weights.max())
        weights = np.exp(log_weights - peak)
        by_chain = weights.reshape(self._length, -1).mean(axis=0)
        self.log_mass += peak + math.log(by_chain.mean())
        self.variance += float(by_chain.var() / by_chain.mean() ** 2) / max(len(by_chain) - 1, 1)
        self.levels += 1
        kept = np.flatnonzero(weights > 1e-6)
        cloud = self._cloud(weights, kept)
        # Short steps show a shape that the mixture does not fit. It needs more components.
        is_slow = self._reach < _SHORT_REACH
        components = min(cloud.most_components, _MOST_COMPONENTS) if is_slow else 1
        if 2 * len(self.mixture) <= components:
            self.mixture = shapes.fit(cloud, components, self._random, 2)
        else:
            self.mixture = shapes.refit(cloud, self.mixture, 2)
        marks = (self._random.random() + np.arange(self._chains)) / self._chains
        totals = cloud.weights.cumsum()
        seeds = kept[np.searchsorted(totals, marks * totals[-1]).clip(max=len(kept) - 1)]
        self._grow(seeds, shapes.loosened(shapes.with_tails(self.mixture, cloud, _TAIL), 1.0))

    def _grow(self, seeds: Integers, mixture: Mixture) -> None:
        """Metropolis and Hastings, with proposals that leave the fitted mixture as it is.

        So a thin direction gets short steps, and the others long ones.
        """
        points, trials = self.points[:, seeds], self._trials[:, seeds]
        shares, density = shapes.responsibilities(mixture, points)
        ratio = self._log_target(points, trials) - density
        states = [(points, trials)]
        for step in range(1, self._length):
            proposed, is_local = self._propose(mixture, points, shares)
            its_trials = self._evaluate(proposed)
            its_shares, density = shapes.responsibilities(mixture, proposed)
            its_ratio = self._log_target(proposed, its_trials) - density
            accepted = its_ratio + self._random.standard_exponential(len(seeds)) > ratio
            points, trials, shares, ratio = (
                np.where(accepted, new, old)
                for new, old in zip(
                    (proposed, its_trials, its_shares, its_ratio),
                    (points, trials, shares, ratio),
                    strict=True,
                )
            )
            states.append((points, trials))
            rate = float(accepted[is_local].mean()) if is_local.any() else _BEST_ACCEPTANCE
            change = 2 * (rate - _BEST_ACCEPTANCE) / math.sqrt(step)
            self._reach = min(self._reach * math.exp(change), 1.0)
        self.points, self._trials = map(np.hstack, zip(*states, strict=True))

    def _propose(self, mixture: Mixture, points: Floats, shares: Floats) -> tuple[Floats, Booleans]:
        """A Crank-Nicolson step within a point's own component; or else a draw from them all."""
        random, count = self._random, points.shape[1]
        is_local = random.random((count,)) >= (_JUMPING_SHARE if len(mixture) > 1 else 0.0)
        if len(mixture) == 1:
            mean, drawn = mixture[0].mean[:, None], random.standard_normal(points.shape)
            kept = math.sqrt(1 - self._reach**2) * (points - mean)
            return mean + kept + self._reach * (mixture[0].place(drawn) - mean), is_local
        chances = np.where(is_local, shares, [[each.share] for each in mixture])
        chosen = (chances[:-1].cumsum(axis=0) < random.random(count)).sum(axis=0)
        reach = np.where(is_local, self._reach, 1.0)
        means, drawn = np.empty_like(points), random.standard_normal(points.shape)
        for k, each in enumerate(mixture):
            columns = np.flatnonzero(chosen == k)
            means[:, columns], drawn[:, columns] = each.mean[:, None], each.place(drawn[:, columns])
        return means + np.sqrt(1 - reach**2) * (points - means) + reach * (drawn - means), is_local


def _longest_step(slopes: Floats, most: float) -> float:
    """The step, up to `most`, at which weights of exp(step x slope) are still even enough."""
    slopes = slopes[slopes > -np.inf]
    slopes = slopes - slopes.max()

    def is_even(step: float) -> bool:
        return effective_size(np.exp(step * slopes)) >= _EFFECTIVE_SHARE * len(slopes)

    if is_even(most):
        return most
    low, high = math.log(min(most, -0.1 / slopes.min())), math.log(most)
    while high - low > 0.03:
        middle = (low + high) / 2
        low, high = (middle, high) if is_even(math.exp(middle)) else (low, middle)
    return math.exp(low)
