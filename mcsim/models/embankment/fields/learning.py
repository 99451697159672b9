"""Learns the pool of arcs that trials in random fields choose from.

In each round, fresh pilots take their best arc from the pool and descend from it. The arcs that
they reach join the pool, until it leaves fresh pilots next to nothing to gain.
"""

import math
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats
from mcsim.models.cache import Arrays
from mcsim.models.embankment.fields.descent import descend
from mcsim.models.embankment.fields.elasticities import elasticities
from mcsim.models.embankment.fields.pilots import Pilots, moved
from mcsim.models.embankment.fields.screening import Candidates, Terms, deviations, fit_screen
from mcsim.models.embankment.fields.solver import Solver, circles_of
from mcsim.models.embankment.search.pilots import excess
from mcsim.models.embankment.search.scores import Scores
from mcsim.monitor import Monitor
from mcsim_kernels.embankment.arcs import CENTRE_X, ENTRY_X, EXIT_X, FS, RADIUS, Bounds
from mcsim_kernels.fields.screen import Screen
from mcsim_kernels.fields.trials import LEAST, NUMBER, Trials
from mcsim_kernels.simd.lanes import WIDTH

# Shares of FS, at an effort of 1.
_MEAN_GAIN, _RARE_GAIN = 0.0011, 0.005  # The pool is done once pilots gain less; 1 in 20 may not.
_WORTH_KEEPING = 0.0008
# What trials may lose, on average, by solving only a few arcs: less where FS scatters less.
_SCREEN_LOSSES, _LOSS_IN_BETA = (0.0003, 0.0008), 0.0045
_POOL_ERROR, _SEED_ERROR = 0.003, 0.008

_ROUNDS = (256, 512, 768, 1024, 1024, 1024, 1024, 1024)  # Pilots in each.
_STEPS = 10
_MOST_SEEDS, _MOST_PICKS, _SEED_PICKS = 2500, 24, 4
_SAMPLE = 384  # Trials whose fields the screen is fitted to.
_PRUNING_DRAWS = 32
_RIVAL = 3.5  # A seed is kept if fields that are so many deviations weak could make it critical.


class Pool(NamedTuple):
    arcs: Floats
    screen: Screen
    picks: int  # How many arcs a trial solves.
    length: float  # Of a long arc among those that matter, in m.
    excess: float = 0.0  # The mean share of FS that the last pilots near failure could still gain.
    slope: float = math.inf  # The fall of ln FS for each standard deviation, near failure.

    def to_arrays(self) -> Arrays:
        screen = {f"screen_{key}": np.asarray(each) for key, each in self.screen._asdict().items()}
        numbers = np.array([self.picks, self.length, self.excess, self.slope])
        return {
            "arcs": self.arcs,
            "numbers": numbers,
            **screen,
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Pool":
        arcs, rank, *others = (arrays[f"screen_{key}"] for key in Screen._fields)
        picks, *numbers = arrays["numbers"].tolist()
        return cls(arrays["arcs"], Screen(int(arcs), int(rank), *others), int(picks), *numbers)


def lengths_of(arcs: Floats) -> Floats:
    sines = np.clip((arcs[[ENTRY_X, EXIT_X]] - arcs[CENTRE_X]) / arcs[RADIUS], -1.0, 1.0)
    return arcs[RADIUS] * abs(np.arcsin(sines[0]) - np.arcsin(sines[1]))


class Learner:
    def __init__(
        self, solvers: tuple[Solver, Solver], bounds: Bounds, scores: Scores, terms: Terms
    ) -> None:
        """`solvers` are those for the fields, and for uniform ground."""
        (self._solver, self._uniform), self._bounds = solvers, bounds
        self._pilots = pilots = Pilots(self._solver, scores, terms)
        self._u = pilots.wide(WIDTH * math.ceil(3 * terms.count / WIDTH))
        self._draws = pilots.uniform(self._u)
        self._medians = pilots.uniform(np.zeros((scores.dimensions, WIDTH)))

    def learn(self, arcs: Floats, required_fs: float, effort: int, monitor: Monitor) -> Pool:
        """`arcs` are the seeds of a search, and any that are critical in uniform ground."""
        pilots, rounds = self._pilots, [size * effort for size in _ROUNDS]
        monitor.stage("Finding the arcs that can be critical in the fields", len(rounds), "steps")
        arcs = self._rivals(arcs, _MOST_SEEDS * effort)
        length = float(np.quantile(lengths_of(arcs[:, : 1 + arcs.shape[1] // 5]), 0.9))
        self._solver = solver = self._solver.for_arcs_up_to(length)
        seeds, sample = (
            self._described(arcs),
            deviations(solver, pilots.trials(pilots.points(_SAMPLE))),
        )
        pilots.aim(seeds, self._u, sample, required_fs)
        slope = float(np.median(pilots.towards_failure(_SAMPLE)[2]))
        loss = float(np.clip(_LOSS_IN_BETA * slope, *_SCREEN_LOSSES)) / effort
        terms = self._draws.terms[:, : self._draws.size]
        coarse = Pool(
            arcs, fit_screen(solver, seeds, sample, terms, _SEED_ERROR), _SEED_PICKS, length
        )
        members, pool = self._described(arcs[:, :1]), coarse
        for size in rounds:
            trials = self._draw(size, coarse, required_fs)
            picked = solver.screened(circles_of(pool.arcs), pool.screen, _MOST_PICKS, trials, True)
            starts = pool.arcs[:, picked.best[NUMBER].astype(np.int64)]
            # Seeds lead to slips that the pool lacks, though they seldom beat it as they stand.
            fs, of_seeds = self._best(coarse, trials)
            fresh = (fs < picked.best[LEAST]) | (np.arange(size) % 4 == 0)
            starts[:, fresh] = of_seeds[:, fresh]
            found = descend(solver, self._bounds, trials, starts, _STEPS, pilots.random)
            gains = np.nan_to_num(np.maximum(excess(picked.best[LEAST], found[FS]), 0.0))
            is_done = pool is not coarse and _is_small(gains, effort)
            new = (gains > _WORTH_KEEPING / effort) | (pool is coarse)
            if not is_done:
                members = members.joined(self._described(_distinct(found[:, new])))
            picks = _picks_needed(picked.each, loss)
            monitor.advance(1)
            if is_done:
                break
            screen = fit_screen(solver, members, sample, terms, _POOL_ERROR / math.sqrt(effort))
            pool = Pool(members.arcs, screen, picks, length)
        return pool._replace(picks=picks, excess=float(gains[size // 3 :].mean()), slope=slope)

    def _rivals(self, arcs: Floats, most: int) -> Floats:
        """The arcs that fields could make critical, the likeliest first and the most densely."""
        fs = self._uniform.every(
            arcs, self._draws._replace(size=min(self._draws.size, _PRUNING_DRAWS))
        )
        fs = np.maximum(np.nan_to_num(fs, nan=100.0), 0.01)
        ratios = (fs / fs.min(axis=0)).min(axis=1)
        fields = self._solver.ground.fields
        covs = fields["std"] / np.maximum(fields["mean"], 1e-9) * (1 + 0.3 * fields["is_angle"])
        weakest = np.where(fields["log_std"] > 0, np.exp(-_RIVAL * covs), 1 - _RIVAL * covs).min()
        order = np.argsort(ratios, kind="stable")
        order = order[: np.count_nonzero(ratios * np.clip(weakest, 0.1, 0.9) <= 1)]
        if len(order) > most:
            ranks = np.arange(most)
            order = order[ranks + ((len(order) - most) * (ranks / most) ** 2).astype(np.int64)]
        return arcs[:, order]

    def _described(self, arcs: Floats) -> Candidates:
        fs = np.nan_to_num(self._uniform.every(arcs, self._draws), nan=100.0)
        weights = elasticities(self._solver, arcs, self._medians)
        return Candidates(arcs, weights, 1 / np.maximum(fs, 0.05))

    def _best(self, pool: Pool, trials: Trials) -> tuple[Floats, Floats]:
        best = self._solver.screened(circles_of(pool.arcs), pool.screen, pool.picks, trials).best
        return best[LEAST], pool.arcs[:, best[NUMBER].astype(np.int64)]

    def _draw(self, count: int, pool: Pool, required_fs: float) -> Trials:
        """Pilots, of which the first third are ordinary, and the rest are near failure."""
        pilots = self._pilots
        points = pilots.points(count)
        near = points[:, count // 3 :]
        directions, distances, slopes = pilots.towards_failure(near.shape[1])
        fs, _ = self._best(
            pool._replace(picks=1), pilots.trials(moved(near, directions, distances))
        )
        short = np.log(np.maximum(np.nan_to_num(fs), 0.01) / required_fs) / slopes
        distances += np.clip(short, -2.0, 2.0) + 0.3 * pilots.random.standard_normal(len(fs))
        near[:] = moved(near, directions, distances)
        return pilots.trials(points)


def _is_small(gains: Floats, effort: int) -> bool:
    """Whether they are so in the ordinary pilots, and also in those near failure."""
    ordinary, near = np.split(gains * effort**0.5, [len(gains) // 3])
    return (
        near.mean() < _MEAN_GAIN
        and np.quantile(near, 0.95) < _RARE_GAIN
        and ordinary.mean() < 1.5 * _MEAN_GAIN
    )


def _picks_needed(fs: Floats, loss: float) -> int:
    """How many of the (picks, pilots) arcs lose no more than `loss` against them all."""
    least = np.minimum.accumulate(np.nan_to_num(fs), axis=0)
    return 1 + int(np.count_nonzero(excess(least, least[-1]).mean(axis=1) > loss))


def _distinct(arcs: Floats) -> Floats:
    _, firsts = np.unique(circles_of(arcs).round(3), axis=0, return_index=True)
    return arcs[:, np.sort(firsts)]
