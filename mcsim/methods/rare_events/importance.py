"""Importance sampling from a Gaussian mixture that is learnt first and then held fixed.

Kurtz and Song, "Cross-entropy-based adaptive importance sampling using Gaussian mixture"; with the
defensive part of Hesterberg, "Weighted average importance sampling and defensive mixture
distributions".
"""

import math
from contextlib import closing

import numpy as np

from mcsim.interrupts import uninterrupted
from mcsim.methods.job import Job, Outcome
from mcsim.methods.margin import Margin
from mcsim.methods.probability import counted, exact_interval, reliability_index
from mcsim.methods.rare_events.learning import learn
from mcsim.methods.rare_events.proposal import PLAIN_SHARE, Batch, Proposal, sample
from mcsim.methods.rare_events.weighted import WeightedTrials, budget_warnings
from mcsim.methods.separately import Finding, separately, so_far_if_stopped
from mcsim.results import Estimate

_BATCH_VALUES = 2**19
_LEAST_BATCHES = 8
_FEW_EFFECTIVE = 50
_HEAVIEST_SHARE = 0.05


def importance_sampling(job: Job) -> Outcome:
    return separately(job, lambda margin: find(margin, job.analysis.target_cov))


def find(margin: Margin, target_cov: float | None) -> Finding:
    """Estimate one pf, until its cov meets the target or the margin's budget is spent."""
    job = margin.job
    proposal, total = learn(margin), int(margin.left)
    rows = len(job.problem.axes) + job.problem.layout.trial_rows
    size = max(min(_BATCH_VALUES // rows, 16_384, total // _LEAST_BATCHES), 1)
    tasks = ((first, min(size, total - first)) for first in range(0, total, size))
    kept, sums = WeightedTrials(margin), _Sums(proposal)

    def conclude() -> Finding:
        result = sums.estimate(kept.failed)
        result.details.update(
            effective_sample_size=sums.effective_size, design_points=proposal.design_points
        )
        trusted = sums.trusted and not (proposal.regions_left or proposal.modes_left)
        plain = sums.count * (1.0 if proposal.is_plain else PLAIN_SHARE)
        return kept.finding(result, _warnings(sums, result, target_cov), trusted, plain)

    job.monitor.advance(margin.evaluations)
    batches = job.spread(
        _run, (margin.renewed(job.alone()), proposal), tasks, total, heavy_results=True
    )
    with so_far_if_stopped(lambda: conclude() if sums.count else None), closing(batches):
        for batch in batches:
            with uninterrupted():
                kept.add(batch.trials, np.exp(batch.log_weights))
                sums.add(batch)
                margin.evaluations += len(batch.hits)
            job.monitor.advance(len(batch.hits))
            if target_cov and sums.trusted and (sums.estimate(0).cov or 0.0) <= target_cov:
                break
    return conclude()


def _run(shared: tuple[Margin, Proposal], first: int, count: int) -> Batch:
    margin, proposal = shared
    batch = sample(margin.renewed(margin.job), proposal, "importance", first, count)
    return batch._replace(points=np.empty(0))


class _Sums:
    """Of the weights of the trials that hit the sampled event, in units of the proposal's scale."""

    def __init__(self, proposal: Proposal) -> None:
        self.proposal = proposal
        self.count = self.hits = 0
        self.total = self.squares = self.heaviest = 0.0

    def add(self, batch: Batch) -> None:
        weights = np.exp(np.minimum(batch.log_weights[batch.hits] - self.proposal.log_scale, 300.0))
        self.count += len(batch.hits)
        self.hits += len(weights)
        self.total += float(weights.sum())
        self.squares += float((weights**2).sum())
        self.heaviest = max(self.heaviest, float(weights.max(initial=0.0)))

    @property
    def effective_size(self) -> float:
        return self.total**2 / self.squares if self.squares else 0.0

    @property
    def trusted(self) -> bool:
        return (
            self.effective_size >= _FEW_EFFECTIVE and self.heaviest <= _HEAVIEST_SHARE * self.total
        )

    def estimate(self, failures: int) -> Estimate:
        failing = self.proposal.sign > 0
        if self.proposal.is_plain:
            return counted(self.hits if failing else self.count - self.hits, self.count)
        share = min(math.exp(self.proposal.log_scale) * self.total / self.count, 1.0)
        if share > 0 and self.squares:
            cov = math.sqrt(max(1 / self.effective_size - 1 / self.count, 0.0))
            low, high = share * math.exp(-1.96 * cov), min(share * math.exp(1.96 * cov), 1.0)
        else:  # Only the mixture's plain part bounds what its other parts may have missed.
            cov, (low, high) = 0.0, exact_interval(0, max(int(PLAIN_SHARE * self.count), 1))
        pf, beta = share if failing else 1 - share, reliability_index(share)
        return Estimate(
            pf=pf,
            beta=beta and self.proposal.sign * beta,
            ci95=(low, high) if failing else (1 - high, 1 - low),
            cov=cov * share / pf if pf else None,
            failures=failures,
        )


def _warnings(sums: _Sums, result: Estimate, target_cov: float | None) -> list[str]:
    if not sums.hits:
        missing = "failure" if result.pf == 0 else "safe trial"
        return [f"importance sampling found no {missing}. Only the interval says anything."]
    if not sums.trusted:
        return [
            f"a few weights dominate (effective sample size {sums.effective_size:.0f}), so neither "
            "pf nor its interval can be trusted. Raise --trials, or try --method subset."
        ]
    if sums.proposal.regions_left:
        return [
            f"the search stopped at {sums.proposal.design_points} failure regions, and there may "
            "be more, so pf may be too low. Raise --trials, or compare with --method subset."
        ]
    if sums.proposal.modes_left:
        return [
            f"{sums.proposal.modes_left} of its failure modes could not be sampled well within the "
            "budget, so pf may be too low. Raise --trials, or compare with --method subset."
        ]
    return budget_warnings(result, target_cov)
