"""Routes by which particles reach the evidence, or a failure that fits it.

Each is blind to something. Evidence first loses a faint mode of the evidence, in which all the
failures may lie. Failure first loses a faint way of failing, which the evidence may leave as the
only one. A wide start finds far modes, but is the least precise. It is taken in both orders, since
chains that sharp readings have made thin can no longer feed a faint mode.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats
from mcsim.methods.margin import Margin, OutOfBudget
from mcsim.methods.rare_events.mixture import Mixture
from mcsim.methods.updating.particles import LEAST_PROBABILITY, Event, Particles, Unreached
from mcsim.variables.streams import generator

EVIDENCE_FIRST, FAILURE_FIRST, WIDE_START = "evidence first", "failure first", "wide start"
WIDE_FAILURE_FIRST = "wide start, failure first"
_TO_EVIDENCE = [EVIDENCE_FIRST, WIDE_START]
_TO_FAILURE = [EVIDENCE_FIRST, FAILURE_FIRST, WIDE_START, WIDE_FAILURE_FIRST]
LEAST_PARTICLES = 40
_WIDE_SPREAD = 2.5
_MOST_SHARE = 1.5  # Times an equal one.
_USUAL_LEVELS = 20
_MOST_VALUES = 2**22
_NEGLIGIBLE = math.log(1e-4)  # Of the likeliest mode.
_UNSEEN_ERROR = 1.4  # Chains that share a seed are not independent, as their own variance assumes.
_STANDARD_ERRORS = 3.0


class Mass(NamedTuple):
    """An integral of prior x likelihood, as its logarithm, with its coefficient of variation."""

    log: float
    cov: float

    def is_clearly_above(self, other: "Mass") -> bool:
        return self.log - other.log > max(_STANDARD_ERRORS * math.hypot(self.cov, other.cov), 0.03)


class FailureMode(NamedTuple):
    event: Event
    shares: Callable[[Floats], Floats]  # How much of each of its trials counts towards the pf.


class Region(NamedTuple):
    """Where one route's particles ended, in one mode."""

    mass: Mass
    particles: Particles


class Survey:
    """Sends particles along each route in turn, and gathers their estimates.

    Without `modes`, the integral is that of the evidence alone. With them, it is that of failure
    and the evidence together, and `evidence` is the first.
    """

    def __init__(
        self, margin: Margin, modes: list[FailureMode] | None = None, evidence: Mass | None = None
    ) -> None:
        self.margin, self._modes, self._evidence = margin, modes, evidence
        routes = _TO_FAILURE if modes else _TO_EVIDENCE
        affordable = margin.left / 2 / _USUAL_LEVELS / len(modes or [0])
        self.routes = routes[: max(int(affordable / (150 + 10 * margin.size)), 1)]
        self._most = _MOST_VALUES // margin.problem.layout.trial_rows
        self._count = int(min(3000 + 60 * margin.size, self._most, affordable / len(self.routes)))
        self._runs: dict[str, list[Mass]] = {route: [] for route in self.routes}
        self._floor = -math.inf  # A mode of less mass is negligible.
        self.rounds = self.levels = 0
        self.shape: Mixture = []  # Of the evidence alone.
        self.stopped_at: int | None = None  # The row of a survival that could not be reached.
        self.cut_short = True  # The budget has not allowed enough routes to be followed.

    def run_round(self, allowed: float) -> list[Region]:
        """Take each route once, within so many evaluations.

        The first round only scouts. Its few particles have a bias, from the mixtures that are
        fitted to them, so the larger rounds that follow replace its estimates.
        """
        if self._count < LEAST_PARTICLES:
            return []
        margin, budget, regions, finished = self.margin, self.margin.budget, [], {}
        stop = min(budget, margin.evaluations + allowed)
        for done, route in enumerate(self.routes):
            # A route that stalls must leave something for the others.
            share = min(_MOST_SHARE / (len(self.routes) - done), 1.0) if not self.rounds else 1.0
            margin.budget = margin.evaluations + share * (stop - margin.evaluations)
            found: list[Region] = []
            with suppress(OutOfBudget):
                for region in self._take(route):
                    found.append(region)
                finished[route] = _sum([each.mass for each in found])
            regions += found
        margin.budget = budget
        if not self.rounds:
            self.cut_short = len(finished) < (2 if self._modes else 1)
        elif not finished:
            return []
        for route, mass in finished.items():
            runs = self._runs[route] if self.rounds > 1 else []
            self._runs[route] = [*runs, mass] if runs or mass.log > -math.inf else []
        self.rounds += 1
        self.levels = max([self.levels, *(each.particles.levels for each in regions)])
        return regions

    def estimate(self) -> Mass | None:
        """The routes' estimates together. One that has clearly missed something is left out."""
        means = [_mean(runs) for runs in self._runs.values() if runs]
        if not means:
            return None
        surest = max(means, key=lambda each: each.log - 2 * each.cov)
        kept = [each for each in means if not surest.is_clearly_above(each)]
        logs, weights = np.array([(each.log, max(each.cov, 1e-3) ** -2) for each in kept]).T
        log = float(np.average(logs, weights=weights))
        excess = float(weights @ (logs - log) ** 2) / max(len(kept) - 1, 1)
        return Mass(log, math.sqrt(max(excess, 1.0) / weights.sum()))

    def _random(self, route: str, mode: int) -> np.random.Generator:
        subject = self.margin.name if self._modes else ""
        return generator(self.margin.job.analysis.seed, f"{route} {self.rounds} {mode}:{subject}")

    def _take(self, route: str) -> Iterator[Region]:
        count = min(3 * self._count, self._most) if self.rounds else self._count
        length = 5 if count < 300 else 20 if self.rounds and count >= 2000 else 10
        is_wide = route in (WIDE_START, WIDE_FAILURE_FIRST)
        spread = _WIDE_SPREAD if is_wide else 1.0
        start = Particles(self.margin, count, length, self._random(route, -1), spread)
        try:
            if route == EVIDENCE_FIRST:
                start.heed_survivals()
                start.heed_readings()
                self.shape = self.shape or start.mixture
            elif route == WIDE_START:
                start.heed_readings()
                start.heed_survivals()
            if not self._modes:
                start.narrow()
                yield _region(start, 1.0)
                return
        except Unreached as stop:
            self.stopped_at = self.stopped_at or stop.row
            return
        assert self._evidence
        if route == EVIDENCE_FIRST:  # Only what follows is news.
            start.log_mass, start.variance = self._evidence.log, 0.0
        # The likeliest first, so that the others can be given up early.
        order = sorted(enumerate(self._modes), key=lambda each: _distance(each[1].event, start))
        for index, mode in order:
            floor = max(self._evidence.log + math.log(LEAST_PROBABILITY), self._floor)
            particles = start.fork(self._random(route, index))
            try:
                so_far = -math.inf if is_wide else floor  # A wide prior's mass bounds nothing.
                particles.enter(mode.event, so_far)
                particles.heed_survivals(so_far)
                particles.heed_readings(so_far)
                particles.narrow(floor)
            except Unreached:
                continue
            if share := float(mode.shares(particles.trials).mean()):
                region = _region(particles, share)
                self._floor = max(self._floor, region.mass.log + _NEGLIGIBLE)
                yield region


def _distance(event: Event, particles: Particles) -> float:
    """Roughly how many standard deviations the event is from the particles."""
    values = np.nan_to_num(event(particles.trials), nan=-1e100).clip(-1e100, 1e100)
    low, median = np.quantile(values, [0.16, 0.5]).tolist()
    return median / (median - low) if median > low else math.copysign(math.inf, median)


def _region(particles: Particles, share: float) -> Region:
    cov = _UNSEEN_ERROR * math.sqrt(particles.variance)
    return Region(Mass(particles.log_mass + math.log(share), cov), particles)


def _relative(masses: list[Mass]) -> tuple[float, Floats, Floats]:
    """The greatest logarithm, each mass over that, and their covs."""
    logs, covs = np.array(masses).T
    return float(logs.max()), np.exp(logs - logs.max()), covs


def _sum(masses: list[Mass]) -> Mass:
    if not masses:
        return Mass(-math.inf, 0.0)
    peak, values, covs = _relative(masses)
    return Mass(peak + math.log(values.sum()), float(np.linalg.norm(values * covs) / values.sum()))


def _mean(runs: list[Mass]) -> Mass:
    """Runs that differ by more than their own errors explain have the last word."""
    total, (_, values, _) = _sum(runs), _relative(runs)
    between = float(values.std(ddof=1) / values.sum()) * len(runs) ** 0.5 if len(runs) > 1 else 0.0
    return Mass(total.log - math.log(len(runs)), max(total.cov, between))
