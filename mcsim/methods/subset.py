"""Subset simulation (Au and Beck), as the mean of independent climbs."""

import math
from contextlib import closing

import numpy as np
from scipy import special

from mcsim.interrupts import uninterrupted
from mcsim.methods.job import Job, Outcome
from mcsim.methods.levels import CHAIN_LENGTH, MOST_LEVELS, Climb, climb
from mcsim.methods.margin import Margin
from mcsim.methods.probability import counted, exact_interval, reliability_index
from mcsim.methods.separately import Finding, separately, so_far_if_stopped
from mcsim.methods.weighted import WeightedTrials
from mcsim.results import Estimate
from mcsim_kernels.lanes import Floats

_PILOT_SIZE = 500
_LEVEL_SIZE = 10_000
_CLIMB_VALUES = 2**23
_FEW_LINEAGES = 10
_WHY_NONE = {
    "plateau": "g is flat, so the chains have nothing to climb",
    "budget": "the budget ran out",
    "depth": f"{MOST_LEVELS} levels did not reach it",
}


def estimate(job: Job) -> Outcome:
    return separately(job, lambda job, name: find(job, name, job.trials, job.analysis.target_cov))


def find(job: Job, name: str, budget: int, target_cov: float | None) -> Finding:
    margin = Margin(job, name, budget)
    size, repeats = _plan(margin)
    each_budget = margin.left // repeats
    sample = WeightedTrials(margin)
    climbs: list[Climb] = []

    def conclude() -> Finding:
        pooled = _pool(climbs, size, sample.failed)
        trusted = pooled.details.get("effective_sample_size", pooled.failures or 0) >= _FEW_LINEAGES
        return sample.finding(pooled, _doubts(pooled, climbs, trusted, target_cov), trusted)

    tasks = ((name, size, each_budget, repeat) for repeat in range(repeats))
    runs = job.spread(_run, job.alone(), tasks, int(margin.left), heavy_results=True)
    with so_far_if_stopped(lambda: conclude() if climbs else None), closing(runs):
        for run, trials, weights in runs:
            with uninterrupted():
                sample.add(trials, weights)
                margin.evaluations += run.evaluations
                climbs.append(run)
            job.monitor.advance(run.evaluations)
            if target_cov and (_pool(climbs, size, sample.failed).cov or 1.0) <= target_cov:
                break
    return conclude()


def _run(job: Job, name: str, size: int, budget: int, repeat: int) -> tuple[Climb, Floats, Floats]:
    """A climb without its arrays; then its trials, and weights whose mean over them is 1."""
    run, nothing = climb(Margin(job, name), size, budget, f"subset {repeat}"), np.empty(0)
    # Shuffled, so that the first rows, which are the ones stored, come from every level.
    order = np.random.default_rng(0).permutation(len(run.weights))
    bare = run._replace(trials=nothing, weights=nothing, failing_points=nothing)
    return bare, run.trials[:, order], run.weights[order] * len(order)


def _plan(margin: Margin) -> tuple[int, int]:
    """The size of a level and the number of climbs, from a pilot that counts the levels."""
    pilot_size = int(min(_PILOT_SIZE, margin.budget // 100))
    levels = 4.0 if margin.budget >= 40 * CHAIN_LENGTH else 1.0
    if pilot_size >= 2 * CHAIN_LENGTH:
        pilot = climb(margin, pilot_size, margin.budget // 3, "subset pilot")
        levels = pilot.levels * (1.0 if pilot.ending == "failure" else 1.5)
        if pilot.pf > 0.2:
            levels = 1.0
        else:  # The pilot is rough, and a climb that runs short is imprecise.
            levels += 0.5
    rows = len(margin.problem.axes) + margin.problem.layout.trial_rows
    largest = min(_LEVEL_SIZE, max(_CLIMB_VALUES / (rows * levels), 1000))
    repeats = math.ceil(margin.left / levels / largest)
    return max(int(margin.left / levels / repeats), 1), repeats


def _pool(climbs: list[Climb], size: int, failures: int) -> Estimate:
    details = {"levels": max(run.levels for run in climbs), "repeats": len(climbs)}
    pf = float(np.mean([run.pf for run in climbs]))
    if details["levels"] == 1:
        plain = counted(failures, size * len(climbs))
        plain.details.update(details)
        return plain
    if pf == 0:  # Only the first level's plain trials bound what the chains may have missed.
        interval = exact_interval(0, size * len(climbs))
        return Estimate(pf=0.0, ci95=interval, failures=0, details=details)
    shares = np.array([run.pf / pf / len(climbs) for run in climbs])
    variance = float(shares**2 @ [run.relative_variance for run in climbs])
    if len(climbs) >= 8:  # Climbs that differ more than their lineages explain have the last word.
        variance = max(variance, float(shares.var(ddof=1)) * len(climbs))
    lineages = 1 / sum(s**2 / run.lineages for s, run in zip(shares, climbs, strict=True) if s)
    # The estimate is a product, and so nearer to lognormal than to normal.
    reach = math.exp(special.stdtrit(max(lineages / 2, 2), 0.975) * math.sqrt(math.log1p(variance)))
    return Estimate(
        pf=pf,
        beta=reliability_index(pf),
        ci95=(pf / reach, min(pf * reach, 1.0)),
        cov=math.sqrt(variance),
        failures=failures,
        details=details | {"effective_sample_size": float(lineages)},
    )


def _doubts(
    pooled: Estimate, climbs: list[Climb], trusted: bool, target_cov: float | None
) -> list[str]:
    if not pooled.pf:
        deepest = min(climbs, key=lambda run: run.reached)
        return [
            f"subset simulation found no failure: {_WHY_NONE[deepest.ending]}. Its last level has "
            f"probability {deepest.reached:.1e}, but only the interval is a safe bound."
        ]
    if not trusted:
        return [
            f"the failures descend from fewer than {_FEW_LINEAGES} independent trials, so neither "
            "pf nor its interval can be trusted. Raise --trials."
        ]
    if target_cov and (pooled.cov or 0) > target_cov:
        return [f"the budget ran out at a cov of {pooled.cov:.2g}. Raise --trials."]
    return []
