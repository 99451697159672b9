"""One run of subset simulation: Markov chains that climb through nested events."""

import math
from typing import NamedTuple

import numpy as np

from mcsim.methods.margin import Margin
from mcsim.variables.streams import Streams
from mcsim_kernels.lanes import Floats

CHAIN_LENGTH = 10  # So each level is about a tenth as likely as the last.
MOST_LEVELS = 50
_BEST_ACCEPTANCE = 0.44


class Climb(NamedTuple):
    pf: float
    relative_variance: float
    lineages: float  # The effective number of first-level trials from which the failures descend.
    levels: int
    reached: float  # The last level's probability.
    ending: str  # "failure", "plateau", "budget" or "depth"
    evaluations: int
    failing_points: Floats  # (margin's size, n)
    trials: Floats  # (trial rows, n): each level's trials but those that seeded the next
    weights: Floats  # The share of all probability for which each stands.


def climb(margin: Margin, size: int, budget: float, purpose: str, sign: float = 1.0) -> Climb:
    """Climb towards sign * g <= 0 with `size` trials a level, within `budget` evaluations.

    Wherever it stops, the last level's probability times its share of failures estimates pf.
    """
    chains = _Chains(margin, margin.streams(purpose), sign)
    spent, axes = margin.evaluations, len(margin.problem.axes)
    u = chains.normals(size)
    state, ancestors = np.vstack([u, margin.trials(u)]), np.arange(size)
    reached, level = 1.0, 0
    trials, weights = [], []
    while True:
        g = chains.heights(state)
        threshold = _next_threshold(g)
        inside = g <= threshold
        seeds = int(np.count_nonzero(inside))
        length = max(round(size / max(seeds, 1)), 2)
        endings = {
            "failure": threshold <= 0,
            "plateau": not seeds,
            "budget": margin.evaluations - spent + seeds * (length - 1) > budget,
            "depth": level == MOST_LEVELS,
        }
        ending = next((name for name, holds in endings.items() if holds), None)
        trials.append(state[axes:] if ending else state[axes:, ~inside])
        weights.append(np.full(trials[-1].shape[1], reached / len(g)))
        if ending:
            break
        reached, level = reached * seeds / len(g), level + 1
        state = chains.grow(state[:, inside], threshold, length)
        ancestors = np.tile(ancestors[inside], length)

    failed = g <= 0
    # Trials of one ancestor are correlated within chains and across levels; ancestors are not.
    shares = np.bincount(ancestors[failed], minlength=1) / max(int(failed.sum()), 1)
    concentration = float(shares @ shares)
    return Climb(
        pf=reached * float(failed.mean()),
        relative_variance=max(concentration - 1 / size, 0.0),
        lineages=1 / concentration if concentration else 0.0,
        levels=level + 1,
        reached=reached,
        ending=ending,
        evaluations=margin.evaluations - spent,
        failing_points=state[margin.axes][:, failed],
        trials=np.hstack(trials),
        weights=np.concatenate(weights),
    )


def _next_threshold(g: Floats) -> float:
    """The tenth-lowest share's bound, moved under any plateau that holds most of the trials."""
    rank = max(len(g) // CHAIN_LENGTH, 1) - 1
    threshold = float(np.partition(g, rank)[rank])
    if threshold > 0 and np.count_nonzero(g <= threshold) > len(g) / 2:
        return float(np.nextafter(threshold, 0.0))
    return threshold


class _Chains:
    """Adaptive conditional sampling (Papaioannou, Betz, Zwirglmaier and Straub), all in step.

    A state is the normal values with the trial's rows beneath them.
    """

    def __init__(self, margin: Margin, streams: Streams, sign: float) -> None:
        self._margin, self._streams, self._sign = margin, streams, sign
        self._axes = len(margin.problem.axes)
        self._drawn, self._boldness = 0, 0.6

    def normals(self, count: int) -> Floats:
        self._drawn += count
        return self._streams.normals(self._drawn - count, count)

    def heights(self, state: Floats) -> Floats:
        g = state[self._axes + self._margin.row]
        return self._sign * np.where(np.isnan(g), -np.inf, g)

    def grow(self, seeds: Floats, threshold: float, length: int) -> Floats:
        own, states = self._margin.axes, [seeds]
        scatter = (
            seeds[own].std(axis=1, keepdims=True) if seeds.shape[1] > 4 else np.ones((len(own), 1))
        )
        # Steps fitted to the seeds' chance scatter would bias pf, so only clear narrowing counts.
        usual = np.median(scatter) if len(own) > 2 else scatter
        scatter = np.where(scatter < 0.5 * usual, scatter, usual).clip(1e-9, 1.0)
        for step in range(1, length):
            reach = np.minimum(self._boldness * scatter, 1.0)
            u = self.normals(seeds.shape[1])
            u[own] = np.sqrt(1 - reach**2) * states[-1][own] + reach * u[own]
            proposed = np.vstack([u, self._margin.trials(u)])
            accepted = self.heights(proposed) <= threshold
            states.append(np.where(accepted, proposed, states[-1]))
            change = (float(accepted.mean()) - _BEST_ACCEPTANCE) / math.sqrt(step)
            self._boldness = min(self._boldness * math.exp(change), 100.0)
        return np.hstack(states)
