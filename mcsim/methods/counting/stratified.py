"""Sobol' points and Latin hypercubes, whose error comes from independent random repeats.

Joe and Kuo, "Constructing Sobol sequences with better two-dimensional projections"; McKay, Beckman
and Conover, "A comparison of three methods for selecting values of input variables in the analysis
of output from a computer code".
"""

import bisect
import math
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special
from scipy.stats import qmc

from mcsim.arrays import Floats, Integers
from mcsim.interrupts import uninterrupted
from mcsim.methods.counting import monte_carlo
from mcsim.methods.counting.chunk import Drawn
from mcsim.methods.job import Job, Outcome
from mcsim.problem import power_of_two_below
from mcsim.results import Estimate
from mcsim.store.sink import FIRST_TRIALS
from mcsim.variables.streams import generator

_LEAST_REPEATS = 32
_REPEAT_VALUES = 2**23
_ENOUGH_TO_COMPARE = 30  # With fewer failures the repeats' scatter says little.

# (axes, size, generator) to (axes, size) points of the unit cube.
Design = Callable[[int, int, np.random.Generator], Floats]


def _sobol_points(axes: int, size: int, random: np.random.Generator) -> Floats:
    engine = qmc.Sobol(axes, bits=52, rng=random)
    whole = power_of_two_below(size)  # SciPy warns if a first draw is any other size.
    return np.vstack([engine.random(whole), engine.random(size - whole)]).T


def _hypercube_points(axes: int, size: int, random: np.random.Generator) -> Floats:
    return qmc.LatinHypercube(axes, rng=random).random(size).T


def sobol(job: Job) -> Outcome:
    return _estimate(job, _sobol_points)


def latin_hypercube(job: Job) -> Outcome:
    return _estimate(job, _hypercube_points)


@dataclass(frozen=True)
class _Repeats:
    """Trials in `count` runs of nearly equal size, each a design with its own randomisation."""

    design: Design
    seed: int
    order: Integers  # Each axis's place among the sorted names.
    trials: int
    count: int

    def start(self, repeat: int) -> int:
        return repeat * self.trials // self.count

    def normals(self, repeat: int) -> Floats:
        size = self.start(repeat + 1) - self.start(repeat)
        cube = self.design(max(len(self.order), 1), size, generator(self.seed, f"repeat {repeat}"))
        return special.ndtri(cube.clip(2.0**-53, 1 - 2.0**-53))[self.order]

    def fill(self, first: int, count: int, out: Floats) -> None:
        repeat = bisect.bisect(range(self.count), first, key=self.start) - 1
        while self.start(repeat) < first + count:
            start = self.start(repeat)
            part = self.normals(repeat)[:, max(first - start, 0) : first + count - start]
            out[:, max(start - first, 0) :][:, : part.shape[1]] = part
            repeat += 1


def _run_repeat(shared: tuple[Any, Any, _Repeats], repeat: int, wanted: Integers) -> Any:
    """One repeat as a chunk. `shared` starts with a tally's `run_chunks` and its sampling."""
    run_chunks, sampling, repeats = shared
    drawn = Drawn(repeats.start(repeat), repeats.normals(repeat))
    return run_chunks(replace(sampling, source=drawn), [(drawn.first, drawn.u.shape[1])], wanted)[0]


def _estimate(job: Job, design: Design) -> Outcome:
    problem, trials = job.problem, job.trials
    largest = power_of_two_below(_REPEAT_VALUES / problem.audited_rows)
    count = min(max(_LEAST_REPEATS, -(-trials // largest)), trials)
    order = np.argsort(np.argsort(problem.axes))
    repeats = _Repeats(design, job.analysis.seed, order, trials, count)
    tally: Any = monte_carlo.new_tally(job, repeats, trials)
    shares: list[Floats] = []  # Of failing trials, in each finished repeat.

    def restore(state: dict[str, Any]) -> None:
        if state["planned"] == trials:  # Another number of trials makes other designs.
            tally.restore(state)
            shares.extend(state["shares"])

    def save() -> None:
        if job.sink.keep:
            with uninterrupted():
                job.sink.save(tally.state() | {"planned": trials, "shares": shares})

    job.sink.restore(restore)
    if job.sink.resumed and not shares:
        job.monitor.note("No repeat is saved for this number of trials, so it starts again.")
    left, restored = trials - tally.trials, len(shares)
    sampling = replace(tally.sampling, keeping=job.start_storing(tally.trials, left))
    job.monitor.stage(job.analysis.method or "", left)
    tasks = ((repeat, tally.failures_wanted()) for repeat in range(restored, count))
    heavy = job.sink.keep > FIRST_TRIALS
    shared = tally.run_chunks, sampling, repeats
    stopped_by, saved_at = None, time.perf_counter()
    try:
        with closing(job.spread(_run_repeat, shared, tasks, left, heavy)) as chunks:
            for chunk in chunks:
                with uninterrupted():
                    tally.add(chunk)
                    shares.append(tally.shares_of(chunk))
                if time.perf_counter() > saved_at + monte_carlo.SECONDS_BETWEEN_SAVES:
                    save()
                    saved_at = time.perf_counter()
                job.monitor.advance(chunk.size)
    except monte_carlo.LATE_FAULTS as stop:
        if not shares:
            raise
        stopped_by = stop
        if len(shares) > restored:
            save()
    outcome = tally.outcome()
    outcome.stopped_by = stopped_by
    size = outcome.evidence.effective_sample_size if outcome.evidence else tally.trials
    pfs = tally.pfs_of_repeats(np.array(shares))
    for name, own in zip(problem.limit_states, pfs.T, strict=True):
        outcome.limit_states[name] = _from_repeats(outcome.limit_states[name], own, size)
    outcome.warnings += monte_carlo.few_failures_warning(outcome)
    del outcome.tables["convergence"]  # Its binomial intervals would not be this method's.
    return outcome


def _from_repeats(counted: Estimate, shares: Floats, trials: float) -> Estimate:
    """Student's interval over the repeats. The wider, binomial one stays for few events."""
    counted.details["repeats"] = len(shares)
    pf, failures = counted.pf or 0.0, monte_carlo.effective_failures(counted)
    if min(failures, round(trials * (1 - pf))) < _ENOUGH_TO_COMPARE or len(shares) < 2:
        return counted
    # Repeats that agree to the last count still cannot resolve less than a count or two.
    error = max(float(shares.std(ddof=1)) / math.sqrt(len(shares)), 1.5 / trials)
    reach = float(special.stdtrit(len(shares) - 1, 0.975)) * error
    return replace(counted, ci95=(max(pf - reach, 0.0), min(pf + reach, 1.0)), cov=error / pf)
