"""One run of subset simulation: Markov chains that pass through nested events."""

import math
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Booleans, Floats, Integers
from mcsim.methods.margin import Margin
from mcsim.methods.plateaus import hidden_tails
from mcsim.variables.streams import Streams

CHAIN_LENGTH = 10  # So each level is about a tenth as likely as the last.
MOST_LEVELS = 50
_BEST_ACCEPTANCE = 0.44
_SETTLING_ROUNDS = 5


class SubsetRun(NamedTuple):
    pf: float
    relative_variance: float
    effective_ancestors: (
        float  # The effective number of first-level trials from which the failures descend.
    )
    levels: int
    reached: float  # The last level's probability.
    ending: str  # "failure", "plateau", "budget", "depth" or "negligible"
    evaluations: int
    failing_points: Floats  # (margin's size, n)
    trials: Floats  # (trial rows, n): the failures, and perhaps all others that seeded no level
    weights: Floats  # The share of all probability for which each stands.
    unreached: float = 0.0  # Of a system: a bound on the modes in which no failure was reached.


class _Level(NamedTuple):
    """The states of some chains. Each is the normal values, with the trial's rows beneath them.

    A rejected move repeats a state by its index, since copying it costs more than a quick model.
    """

    candidates: Floats  # (axes + trial rows, n)
    indices: Integers
    g: Floats  # Of each state, times the sign; -inf where undefined.

    def states(self, chosen: Booleans | slice) -> Floats:
        return self.candidates.take(self.indices[chosen], axis=1)


def run_levels(
    margin: Margin,
    size: int,
    budget: float,
    purpose: str,
    sign: float = 1.0,
    negligible: float = 0.0,
    every_level: bool = False,
) -> SubsetRun:
    """Run subset simulation towards sign * g <= 0 with `size` trials a level.

    It keeps within `budget` evaluations.
    Wherever it stops, the last level's probability times its share of failures estimates pf.
    It gives up at a level whose probability is `negligible`. Copying trials costs more than a quick
    model does, so it returns only the failing ones, unless asked for those of `every_level`.
    """
    chains = _Chains(margin, margin.streams(purpose), sign, _Scouts(margin))
    spent, axes = margin.evaluations, len(margin.problem.axes)
    level, ancestors = chains.start(chains.normals(size)), np.arange(size)
    reached, depth = 1.0, 0
    trials, weights, threshold = [], [], math.inf
    while True:
        g = level.g
        threshold = min(_next_threshold(g), threshold) if chains.scouts else _next_threshold(g)
        inside = g <= threshold
        if chains.scouts:
            inside |= chains.scouts.advance(level.states(slice(None))[:axes])
        seeds = int(np.count_nonzero(inside))
        length = max(round(size / max(seeds, 1)), 2)
        endings = {
            "failure": threshold <= 0,
            "negligible": reached < negligible,
            "plateau": not seeds,
            "budget": margin.evaluations - spent + seeds * (length - 1) > budget,
            "depth": depth == MOST_LEVELS,
        }
        ending = next((name for name, holds in endings.items() if holds), None)
        if ending:
            break
        if every_level:
            trials.append(level.states(~inside)[axes:])
            weights.append(np.full(len(g) - seeds, reached / len(g)))
        reached, depth = reached * seeds / len(g), depth + 1
        level = chains.grow(level.states(inside), g[inside], threshold, length)
        ancestors = np.tile(ancestors[inside], length)

    failed = g <= 0
    failing = level.states(failed)
    counts = margin.shares(failing[axes:])
    last = np.full(len(g), reached / len(g))
    last[failed] *= counts
    trials.append((level.states(slice(None)) if every_level else failing)[axes:])
    weights.append(last if every_level else last[failed])
    # Trials of one ancestor are correlated within chains and across levels; ancestors are not.
    shares = np.bincount(ancestors[failed], counts, minlength=1) / (counts.sum() or 1.0)
    concentration = float(shares @ shares)
    return SubsetRun(
        pf=reached * float(counts.sum()) / len(g),
        relative_variance=max(concentration - 1 / size, 0.0),
        effective_ancestors=1 / concentration if concentration else 0.0,
        levels=depth + 1,
        reached=reached,
        ending=ending,
        evaluations=margin.evaluations - spent,
        failing_points=failing[margin.axes][:, counts > 0],
        trials=np.hstack(trials),
        weights=np.concatenate(weights),
    )


def _next_threshold(g: Floats) -> float:
    """Just under the first value that is not among the lowest tenth.

    The last one among them would overstate each level's probability by one over their number.
    """
    rank = min(max(len(g) // CHAIN_LENGTH, 1), len(g) - 1)
    bound = float(np.partition(g, rank)[rank])
    # The lowest trials may be copies of one, or lie on a plateau that leaves room to go on.
    if bound <= 0 or (bound == g.min() and np.count_nonzero(g == bound) <= len(g) / 2):
        return bound
    return float(np.nextafter(bound, 0.0))


def sample_failure_region(margin: Margin, points: Floats, count: int, sign: float = 1.0) -> Floats:
    """About `count` points of the region sign * g <= 0, by chains from (size, n) points in it."""
    chains = _Chains(margin, margin.streams("wander"), sign)
    copies = max(count // CHAIN_LENGTH // points.shape[1], 1)
    level = chains.start(margin.embed(points))
    level = _Level(level.candidates, np.tile(level.indices, copies), np.tile(level.g, copies))
    ends = slice(-len(level.g), None)
    for _ in range(_SETTLING_ROUNDS):
        level = chains.grow(level.states(ends), level.g[ends], 0.0, CHAIN_LENGTH, alike=True)
    return level.states(slice(None))[margin.axes]


class _Scouts:
    """Widens each level by the far tails of variables with steps, of which g gives no warning.

    A level is g <= threshold, or a score beyond its bound. The bounds only rise, so the levels are
    still nested, and each holds all of the failures.
    """

    def __init__(self, margin: Margin) -> None:
        self._directions, self._ends = hidden_tails(margin)
        self._bounds = np.zeros(len(self._ends))

    def __bool__(self) -> bool:
        return bool(self._ends.size)

    def advance(self, u: Floats) -> Booleans:
        """Raise the bounds until a tenth of the points are beyond one, and say which are."""
        share = 1 / (CHAIN_LENGTH * max(np.isfinite(self._bounds).sum(), 1))
        bounds = np.maximum(np.quantile(self._directions @ u, 1 - share, axis=1), self._bounds)
        self._bounds = np.where(self._bounds > self._ends, math.inf, bounds)
        return self.hold(u)

    def hold(self, u: Floats) -> Booleans:
        return np.any(self._directions @ u > self._bounds[:, None], axis=0)


class _Chains:
    """Markov chains that advance together, by adaptive conditional sampling.

    Papaioannou, Betz, Zwirglmaier and Straub, "MCMC algorithms for subset simulation".
    """

    def __init__(
        self, margin: Margin, streams: Streams, sign: float, scouts: _Scouts | None = None
    ) -> None:
        self._margin, self._streams, self._sign = margin, streams, sign
        self._drawn, self._step_scale = 0, 0.6
        self.scouts = scouts

    def normals(self, count: int) -> Floats:
        self._drawn += count
        return self._streams.normals(self._drawn - count, count)

    def start(self, u: Floats) -> _Level:
        trials = self._margin.trials(u)
        return _Level(np.vstack([u, trials]), np.arange(u.shape[1]), self._margins(trials))

    def _margins(self, trials: Floats) -> Floats:
        g = self._margin.values(trials)
        return self._sign * np.where(np.isnan(g), -np.inf, g)

    def grow(
        self, seeds: Floats, g: Floats, threshold: float, length: int, alike: bool = False
    ) -> _Level:
        """A chain of `length` states from each seed, whose margin is `g`, within the threshold.

        If the seeds may be `alike`, their scatter says nothing of the region's shape.
        """
        own, (rows, count) = self._margin.axes, seeds.shape
        candidates = np.empty((rows, length, count))
        candidates[:, 0] = seeds
        place, indices, margins = seeds[own], [np.arange(count)], [g]
        scatter = np.ones((len(own), 1))
        if count > 4 and not alike:
            scatter = place.std(axis=1, keepdims=True)
        # Steps fitted to the seeds' chance scatter would bias pf, so only clear narrowing counts.
        usual = np.median(scatter) if len(own) > 2 else scatter
        scatter = np.where(scatter < 0.5 * usual, scatter, usual).clip(1e-9, 1.0)
        for step in range(1, length):
            reach = np.minimum(self._step_scale * scatter, 1.0)
            u = self.normals(count)
            u[own] = proposed = np.sqrt(1 - reach**2) * place + reach * u[own]
            trials = self._margin.trials(u)
            candidates[: len(u), step], candidates[len(u) :, step] = u, trials
            g = self._margins(trials)
            accepted = g <= threshold
            if self.scouts:
                accepted |= self.scouts.hold(u)
            place = np.where(accepted, proposed, place)
            indices.append(np.where(accepted, indices[0] + step * count, indices[-1]))
            margins.append(np.where(accepted, g, margins[-1]))
            change = (np.count_nonzero(accepted) / count - _BEST_ACCEPTANCE) / math.sqrt(step)
            self._step_scale = min(self._step_scale * math.exp(change), 100.0)
        return _Level(
            candidates.reshape(rows, -1), np.concatenate(indices), np.concatenate(margins)
        )
