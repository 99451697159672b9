"""Learns which arcs can be critical, by searching in pilot trials.

Normal space is cut into shells about the medians. In each, pilots are searched until the arcs
already in the library keep answering fresh ones. Far more pilots, which only scan the library, then
pick the few arcs that the shell's trials must try.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import special

from mcsim.arrays import Floats, Integers
from mcsim.models.cache import Arrays
from mcsim.models.embankment.search.scanner import Scanner, Setting, Shell
from mcsim.models.embankment.search.scores import FARTHEST, Scores
from mcsim.models.embankment.search.screening import NO_SCREEN, fit_screen
from mcsim.models.embankment.search.searcher import Found, Searches
from mcsim.models.embankment.slip.arcs import has_neighbour
from mcsim.monitor import Monitor
from mcsim_kernels.embankment.arcs import FS
from mcsim_kernels.embankment.pool import Screen
from mcsim_kernels.simd.lanes import WIDTH

ACCURACY = 0.003  # Of the search for arcs.
_WORTH_KEEPING = 0.0004  # An arc that gains this much on the library joins it.
_POOL_EXCESS = 0.0007  # What a pool may lose against the library.
# A shell is done once two rounds gain under the first of these on the library, or three under the
# second. If its rounds run out first, it gets no pool.
_CLOSE, _CLOSE_ENOUGH = 0.0012, 0.0022
_OUTSIDE_FIRST_SHELL = 1e-3  # The share of ordinary trials.
_RELIABILITIES = (7.0, 10.0, 13.0)  # How far along one direction the other shells reach.
_FLOOR = 0.7  # Outer pools answer down to this share of the FS at failure, or at the means.
_REMOTE_ROUNDS = 4  # For shells so far past failure that hardly any method samples them.
_SAMPLED_PAST_FAILURE = 3.0
_MOST_ARCS = 8192


class Plan(NamedTuple):
    """How many pilots a kind of search can afford, and how closely it must follow them."""

    accuracy: float  # The excess over the true minimum that we promise not to pass.
    looseness: float  # On each tolerance above.
    from_scratch: int  # Pilots in a round.
    from_known: int
    most_rounds: int
    covering: int  # Pilots that pick a pool of sliced slips.
    screening: int
    persists: bool = True  # Whether to go on with a shell that has little hope of a pool.


FOR_ARCS = Plan(ACCURACY, 1.0, 6, 150, 40, 3_000, 6_000)
FOR_LINES = Plan(0.01, 3.0, 2, 48, 30, 1_000, 3_000, persists=False)


def excess(fs: Floats | float, least: Floats | float) -> Floats:
    """How far `fs` is over `least`, as a share of it; of 0.01 where that is nearly 0."""
    return (fs - least) / np.maximum(least, 0.01)


class Library:
    """Arcs that were critical, or locally so, in some pilot."""

    def __init__(self, first: Found) -> None:
        self._table = np.tile(first.critical[:, None], _MOST_ARCS + WIDTH)
        self.count = 1

    @property
    def arcs(self) -> Floats:
        return self._table[:, : self.count]

    def refine(self, searcher: Searches, table: Floats, column: int) -> Found:
        return searcher.from_known(table, column, self._table, self.count)

    def add(self, arc: Floats, spacing: float = 0.0) -> None:
        """Keep the arc, unless one is within `spacing` chords of it."""
        if spacing and has_neighbour(arc, self.arcs, spacing):
            return
        if self.count < _MOST_ARCS:
            self._table[:, self.count] = arc
            self.count += 1


class Learnt(NamedTuple):
    at_means: Floats  # The critical arc.
    library: Floats
    shells: list[Shell]  # Their members are columns of the library.
    screen: Screen = NO_SCREEN  # For the first shell.

    def to_arrays(self) -> Arrays:
        return {
            "at_means": self.at_means,
            "library": self.library,
            "shells": np.array([(shell.radius, shell.floor) for shell in self.shells]),
            **{f"members_{index}": shell.members for index, shell in enumerate(self.shells)},
            **self.screen._asdict(),
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Learnt":
        shells = [
            Shell(arrays[f"members_{index}"], radius, floor)
            for index, (radius, floor) in enumerate(arrays["shells"].tolist())
        ]
        screen = Screen(*(arrays[name] for name in Screen._fields))
        return cls(arrays["at_means"], arrays["library"], shells, screen)


class Learner:
    def __init__(
        self,
        setting: Setting,
        searcher: Searches,
        scores: Scores,
        required_fs: float,
        effort: int,
        plan: Plan = FOR_ARCS,
    ) -> None:
        self._plan = plan
        self._setting, self._scores = setting, scores
        self._required, self._effort = required_fs, effort
        self._random = np.random.default_rng(0)  # Never the run's seed: fs must not depend on it.
        self._first = searcher.from_scratch(scores.table_at_means(), [0])[0]
        self._searcher = searcher.for_pilots()
        self._library = Library(self._first)
        self._nearest_failure = math.inf  # The least radius at which a pilot failed.

    def learn(self, monitor: Monitor) -> Learnt:
        at_means, dimensions = self._first.critical, self._scores.dimensions
        if not dimensions:
            shells = [Shell(np.arange(1), 0.0), Shell(np.arange(0), 0.0)]
            return Learnt(at_means, at_means[:, None], shells)
        first = math.sqrt(special.chdtri(dimensions, _OUTSIDE_FIRST_SHELL))
        radii = [0.0, first, *(math.sqrt(beta**2 + first**2 / 2) for beta in _RELIABILITIES)]
        radii = np.maximum.accumulate(radii).tolist()
        floors = [0.0] + [_FLOOR * min(self._required, at_means[FS])] * len(_RELIABILITIES)
        ranges = list(zip(radii, radii[1:], floors, strict=False))
        monitor.stage("Finding the slips that can be critical", 2 * len(ranges), "steps")
        self._search_axes(first)
        settled: list[bool] = []
        for inner, outer, floor in ranges:
            remote = inner > max(self._nearest_failure + _SAMPLED_PAST_FAILURE, first)
            rounds = _REMOTE_ROUNDS if remote else self._plan.most_rounds
            if not (self._plan.persists or all(settled)):
                rounds = 1  # Only to find what else can be critical there.
            settled.append(self._explore(inner, outer, floor, rounds * self._effort))
            monitor.advance(1)
        scanner, shells = Scanner(self._setting, self._library.arcs), []
        for (inner, outer, floor), trusted in zip(ranges, settled, strict=True):
            members = self._cover(scanner, inner, outer, floor) if trusted else np.arange(0)
            shells.append(Shell(members, outer, floor))
            monitor.advance(1)
        shells.append(Shell(np.arange(0), max(FARTHEST, radii[-1])))
        screen = NO_SCREEN
        if not self._setting.is_linear:  # A linear arc costs less than its estimate would.
            u = self._scores.draw(
                self._random, self._plan.screening * self._effort, 0.0, 1.03 * first
            )
            screen = fit_screen(scanner, shells[0].members, self._scores, u)
        return Learnt(at_means, self._library.arcs, shells, screen)

    def _search_axes(self, radius: float) -> None:
        """Start the library with each variable's two tails."""
        axes = np.eye(self._scores.dimensions)[:, :50]
        table = self._scores.table_at(np.hstack([axes, -axes]) * radius)
        self._search(table, 2 * axes.shape[1], from_scratch=2 * axes.shape[1])

    def _search(self, table: Floats, count: int, from_scratch: int) -> float:
        """Search pilots, the first few from scratch too, and return the most that one gained."""
        fresh = self._searcher.from_scratch(table, range(min(from_scratch, count)))
        pilots = itertools.zip_longest(range(count), fresh)
        return max((self._extend_library(table, *pilot) for pilot in pilots), default=0.0)

    def _extend_library(self, table: Floats, column: int, fresh: Found | None) -> float:
        """Descend from the library in one pilot, and return what that, or `fresh`, gained on it."""
        library = self._library
        known = found = library.refine(self._searcher, table, column)
        if fresh:
            found = fresh if fresh.critical[FS] < known.critical[FS] else known
        gain = float(excess(known.best_seed, found.critical[FS]))
        if gain > _WORTH_KEEPING * self._plan.looseness / self._effort:
            library.add(found.critical)
        if fresh:
            # The runners-up may win in pilots that only descend from known arcs.
            for arc in fresh.others.T[fresh.others[FS] < 1.3 * found.critical[FS]]:
                library.add(arc, spacing=0.15)
        return gain

    def _explore(self, inner: float, outer: float, floor: float, rounds: int) -> bool:
        """Search rounds of pilots in a shell, and return whether the library came to cover it."""
        worst: list[float] = []
        plan = self._plan
        for done in range(rounds):
            if done % 4 == 0:
                scanner = Scanner(self._setting, self._library.arcs)
            u = self._scores.draw(self._random, 4 * plan.from_known, inner, outer)
            fs, _ = scanner.least(scanner.everything, self._scores.table_at(u), u.shape[1])
            failing = np.linalg.norm(u[:, fs <= self._required], axis=0)
            self._nearest_failure = failing.min(initial=self._nearest_failure)
            # Half are as they come, and half those nearest to failure.
            wanted = np.flatnonzero(fs >= 0.95 * floor)
            plain, rest = np.split(wanted, [plan.from_known // 2])
            near = rest[np.argsort(abs(fs[rest] - self._required))[: plan.from_known // 2]]
            chosen = self._random.permutation(np.concatenate([plain, near]))
            table = self._scores.table_at(u[:, chosen])
            worst.append(self._search(table, len(chosen), plan.from_scratch) / plan.looseness)
            for last, gain in ((2, _CLOSE), (3, _CLOSE_ENOUGH)):
                if done + 1 >= last * self._effort and max(worst[-last * self._effort :]) < gain:
                    return True
            if not plan.persists and worst[-1] >= _CLOSE_ENOUGH and done + 2 >= rounds:
                break
        return False

    def _cover(self, scanner: Scanner, inner: float, outer: float, floor: float) -> Integers:
        """Few arcs that stand in for the library in a shell, the commonest winners first."""
        count = 20_000 if self._setting.is_linear else self._plan.covering
        count *= self._effort * (1 if inner else 2)
        tolerance = _POOL_EXCESS * self._plan.looseness / self._effort
        u = self._scores.draw(self._random, count, 0.9 * inner, 1.03 * outer)
        least, winners = scanner.least(scanner.everything, self._scores.table_at(u), count)
        open_ = np.flatnonzero((least >= 0.9 * floor) & (least < math.inf))
        members = fresh = np.zeros(1, dtype=np.int64)  # So that the means get their own arc.
        while True:
            table = self._scores.table_at(u[:, open_])
            fs, _ = scanner.least(scanner.pool([Shell(fresh)]), table, len(open_))
            open_ = open_[excess(fs, least[open_]) > tolerance]
            # Spencer's solution may be found from one start and not from another.
            open_ = open_[~np.isin(winners[open_], members)]
            if not len(open_):
                return members
            arcs, wins = np.unique(winners[open_], return_counts=True)
            fresh = arcs[np.argsort(-wins, kind="stable")[: 1 + len(members) // 30]]
            members = np.concatenate([members, fresh])
