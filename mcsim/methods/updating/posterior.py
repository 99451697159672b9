"""The updated variables and responses, where too few of the prior's trials fit the evidence."""

import math
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats
from mcsim.methods.counting.chunk import Drawn
from mcsim.methods.counting.weighted_tally import WeightedTally
from mcsim.methods.job import Job, Outcome
from mcsim.methods.margin import Margin
from mcsim.methods.updating.proposal import learn, mean_variance
from mcsim.methods.updating.routes import Mass, Region, Survey
from mcsim.observed_problem import ObservedProblem
from mcsim.store.rows import EncodedRows, Keeping, Rows, join_rows

FEW_EFFECTIVE = 100
_HEAVIEST_SHARE = 0.03
_STORED_TRIALS = 20_000
_LEAST_BATCHES = 16
_TRUSTED_COV, _TRUSTED_ROUNDS = 0.25, 3


class Posterior(NamedTuple):
    """A sample that fits the evidence."""

    outcome: Outcome
    method: str  # "importance"; or "subset", whose trials are too dependent for the estimates.
    mass: Mass
    trusted: bool
    rows: Rows  # Its first trials, with the weight as the first of their values.


class Exploration(NamedTuple):
    posterior: Posterior | None
    evaluations: int
    cut_short: bool  # By the budget.
    stopped_at: int | None  # The row of a survival that could not be reached.


def explore_posterior(job: Job, budget: int, wanted: float) -> Exploration:
    """Sample the updated distribution, to the `wanted` effective size if the budget allows."""
    problem = job.problem
    assert isinstance(problem, ObservedProblem)
    margin = Margin(job, problem.limit_states[0], budget)
    margin.axes = sorted(problem.observed_axes(), key=problem.axes.__getitem__)
    survey, posterior = Survey(margin), None
    if regions := survey.run_round(0.8 * budget) if margin.size else []:
        posterior, check = _by_importance(margin, regions, wanted), survey.estimate()
        if posterior and check and check.is_clearly_above(posterior.mass):
            posterior = posterior._replace(trusted=False)
        if not (posterior and posterior.trusted):
            posterior = _by_particles(survey, regions, posterior) or posterior
    cut_short = survey.cut_short and margin.size > 0
    return Exploration(posterior, margin.evaluations, cut_short, survey.stopped_at)


def _by_importance(margin: Margin, regions: list[Region], wanted: float) -> Posterior | None:
    job, proposal = margin.job, learn(margin, regions, [], of_failure=False)
    total = int(margin.left) // 2 * 2
    if not total:
        return None
    tally = WeightedTally(job, proposal, total // 10 + 1, proposal.reweigh)
    size = max(min(job.problem.block_size, 8192, total // _LEAST_BATCHES) // 2 * 2, 2)

    def is_sound() -> bool:
        weights = tally.weights
        is_even = tally.heaviest <= _HEAVIEST_SHARE * weights.total
        return is_even and weights.effective_size >= FEW_EFFECTIVE

    def enough() -> bool:
        if not is_sound():  # The rest is better spent on particles.
            return tally.trials >= total / 2
        # Rather than spend long on a small gain, settle for a quarter.
        return tally.weights.effective_size >= (
            wanted if tally.trials < 10 * wanted else wanted / 4
        )

    rows = []
    with closing(_add_chunks(job, tally, total, size)) as chunks:
        for kept in chunks:
            rows += [kept] if kept else []
            if enough():
                break
    margin.spend(tally.trials)
    outcome = tally.outcome()
    if not outcome.evidence:
        return None
    mass = Mass(
        math.log(tally.weights.total / tally.trials) + proposal.log_scale,
        math.sqrt(mean_variance(tally.weights, tally.trials, tally.heaviest)),
    )
    return _posterior(job, outcome, mass, is_sound(), rows, "importance")


def _by_particles(
    survey: Survey, regions: list[Region], sampled: Posterior | None
) -> Posterior | None:
    """Spend the rest on further particles, for a shape that no mixture fits.

    None if there is nothing left to spend, or they only confirm what was `sampled`.
    """
    margin, job = survey.margin, survey.margin.job
    reserve = min(_STORED_TRIALS, margin.left // 4)
    while more := survey.run_round(margin.left - reserve):
        regions = regions + more
    mass = survey.estimate()
    if not mass or reserve < 2:
        return None
    if sampled and sampled.mass.cov < mass.cov / 2 and not mass.is_clearly_above(sampled.mass):
        return None
    # A run stands for as much as it weighs, so one that lost a mode counts for less.
    shares = np.exp([each.mass.log - mass.log for each in regions])
    counts = np.diff(np.round(shares.cumsum() / shares.sum() * reserve), prepend=0).astype(int)
    points = [
        each.particles.points[:, np.linspace(0, each.particles.points.shape[1] - 1, n, dtype=int)]
        for each, n in zip(regions, counts, strict=True)
    ]
    total = int(counts.sum())
    u = margin.streams("particles").normals(0, total)
    u[margin.axes] = np.hstack(points)
    tally = WeightedTally(job, Drawn(0, u), total, _equal_weights)
    rows = [kept for kept in _add_chunks(job, tally, total, job.problem.block_size) if kept]
    margin.spend(total)
    trusted = survey.rounds > _TRUSTED_ROUNDS and mass.cov <= _TRUSTED_COV
    outcome = tally.outcome()
    assert outcome.evidence
    # The scatter of the runs' masses is the only measure of how well their chains have mixed.
    size = min(total / 10, len(regions) + 1 / max(mass.cov, 1e-3) ** 2)
    outcome.evidence = replace(outcome.evidence, effective_sample_size=size)
    return _posterior(job, outcome, mass, trusted, rows, "subset")


def _equal_weights(u: Floats, log_likelihoods: Floats) -> Floats:
    return np.zeros_like(log_likelihoods)


def _add_chunks(
    job: Job, tally: WeightedTally, total: int, size: int
) -> Generator[Rows | None, None, None]:
    """Add one chunk after another, of at most a block each, and yield its rows that are kept."""
    sampling = replace(tally.sampling, keeping=Keeping(_STORED_TRIALS))
    tasks = (([(n, min(size, total - n))], tally.failures_wanted()) for n in range(0, total, size))
    with closing(job.spread(tally.run_chunks, sampling, tasks, total)) as results:
        for (chunk,) in results:
            tally.add(chunk)
            assert not isinstance(chunk.kept, EncodedRows)
            yield chunk.kept


def _posterior(
    job: Job, outcome: Outcome, mass: Mass, trusted: bool, rows: list[Rows], method: str
) -> Posterior:
    assert isinstance(job.problem, ObservedProblem) and outcome.evidence
    outcome.evidence = replace(
        outcome.evidence,
        log_probability=mass.log + job.problem.log_peak,
        log_probability_error=mass.cov,
        method=method,
    )
    return Posterior(outcome, method, mass, trusted, join_rows(rows))
