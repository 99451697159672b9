"""Subset simulation, as the mean of independent runs.

Au and Beck, "Estimation of small failure probabilities in high dimensions by subset simulation".
"""

import math
from contextlib import closing

import numpy as np
from scipy import special

from mcsim.arrays import Floats
from mcsim.interrupts import uninterrupted
from mcsim.methods.job import Job, Outcome
from mcsim.methods.margin import Margin
from mcsim.methods.modes import Modes
from mcsim.methods.probability import counted, exact_interval, reliability_index
from mcsim.methods.rare_events.levels import MOST_LEVELS, SubsetRun, run_levels
from mcsim.methods.rare_events.mode_levels import run_mode_levels
from mcsim.methods.rare_events.subset_plan import Plan, plan_runs
from mcsim.methods.rare_events.weighted import WeightedTrials, budget_warnings
from mcsim.methods.separately import Finding, separately, so_far_if_stopped
from mcsim.results import Estimate

_UNREACHED_SHARE = 0.3
_FEW_ANCESTORS = 10
_WHY_NONE = {
    "plateau": "g is flat, so the chains have nothing to climb",
    "negligible": "the chains passed all likely values of pf",
    "budget": "the budget ran out",
    "depth": f"{MOST_LEVELS} levels did not reach it",
}


def subset_simulation(job: Job) -> Outcome:
    return separately(job, lambda margin: find(margin, job.analysis.target_cov, every_level=True))


def find(
    margin: Margin, target_cov: float | None, every_level: bool = False, negligible: float = 0.0
) -> Finding:
    """Estimate one pf, until its cov meets the target or the margin's budget is spent.

    The finding holds failing trials only, unless asked for those of `every_level`. A run gives up
    at a level whose probability is `negligible`.
    """
    job = margin.job
    plan = plan_runs(margin)
    plan = plan._replace(every_level=every_level, negligible=max(plan.negligible, negligible))
    sample = WeightedTrials(margin)
    runs: list[SubsetRun] = []

    def conclude() -> Finding:
        pooled = _pool(runs, plan, sample.failed)
        sound = pooled.details.get("effective_sample_size", pooled.failures or 0) >= _FEW_ANCESTORS
        missed = _missed_modes(plan, pooled, runs)
        warnings = missed + _warnings(pooled, runs, sound, target_cov)
        return sample.finding(pooled, warnings, sound and not missed, plan.size * len(runs))

    tasks = ((repeat,) for repeat in range(plan.repeats))
    results = job.spread(
        _run, (margin.renewed(job.alone()), plan), tasks, int(margin.left), heavy_results=True
    )
    with so_far_if_stopped(lambda: conclude() if runs else None), closing(results):
        for run, trials, weights in results:
            with uninterrupted():
                sample.add(trials, weights)
                margin.evaluations += run.evaluations
                runs.append(run)
            job.monitor.advance(run.evaluations)
            if target_cov and (_pool(runs, plan, sample.failed).cov or 1.0) <= target_cov:
                break
    return conclude()


def _run(shared: tuple[Margin, Plan], repeat: int) -> tuple[SubsetRun, Floats, Floats]:
    """A run without its arrays; then its trials, and weights whose mean over them is 1."""
    function, plan = shared
    margin, purpose, nothing = function.renewed(function.job), f"subset {repeat}", np.empty(0)
    if plan.scales is None:
        budget = plan.allocations[0].budget
        run = run_levels(margin, plan.size, budget, purpose, 1.0, plan.negligible, plan.every_level)
    else:
        run = _run_each_mode(Modes(margin, scales=plan.scales), plan, purpose)
    # Shuffled, so that the first rows, which are the ones stored, come from every level.
    order = np.random.default_rng(0).permutation(len(run.weights))
    bare = run._replace(trials=nothing, weights=nothing, failing_points=nothing)
    return bare, run.trials.take(order, axis=1), run.weights[order] * len(order)


def _run_each_mode(modes: Modes, plan: Plan, purpose: str) -> SubsetRun:
    """The sum of the modes' runs, in which a failure is shared among the modes that it has."""
    runs, trials, weights = [], [], []
    for allocation in plan.allocations:
        mode = modes.mode(allocation.mode, math.inf)
        run = run_mode_levels(
            modes,
            allocation.mode,
            allocation.size,
            allocation.budget,
            purpose,
            plan.negligible,
            plan.every_level,
        )
        safe, own = modes.whole.values(run.trials) > 0, ~(mode.values(run.trials) > 0)
        # Every run's safe trials stand for all safety. Another mode's failures are its own.
        kept = (safe | own) & (run.weights > 0)
        trials.append(run.trials.compress(kept, axis=1))
        weights.append(np.where(safe, run.weights / len(plan.allocations), run.weights)[kept])
        runs.append(run._replace(trials=np.empty(0)))
    pf, lead = sum(run.pf for run in runs), max(runs, key=lambda run: (run.pf, run.reached))
    shares = np.array([run.pf for run in runs]) / (pf or 1.0)
    return lead._replace(
        pf=pf,
        relative_variance=float(shares**2 @ [run.relative_variance for run in runs]),
        effective_ancestors=_effective_ancestors(shares, runs) if pf else 0.0,
        evaluations=sum(run.evaluations for run in runs),
        trials=np.hstack(trials),
        weights=np.concatenate(weights),
        unreached=sum(
            run.reached * exact_interval(0, allocation.size)[1]
            for run, allocation in zip(runs, plan.allocations, strict=True)
            if not run.pf and run.ending != "failure" and allocation.mode < len(modes.cut_sets)
        ),
    )


def _effective_ancestors(shares: Floats, runs: list[SubsetRun]) -> float:
    """The effective number of ancestors of a sum, in which the runs have these shares."""
    return 1 / sum(s**2 / run.effective_ancestors for s, run in zip(shares, runs, strict=True) if s)


def _missed_modes(plan: Plan, pooled: Estimate, runs: list[SubsetRun]) -> list[str]:
    if plan.modes_left_out:
        return [
            f"the budget is too small to follow its {plan.modes_left_out} failure modes one by "
            "one, so pf may be too low. Raise --trials."
        ]
    unreached = min(run.unreached for run in runs)
    if pooled.pf and unreached > _UNREACHED_SHARE * pooled.pf:
        return [
            "the chains reached no failure in one of its modes, which may have a probability of "
            f"up to {unreached:.1e}. Raise --trials, or use --method auto."
        ]
    return []


def _pool(runs: list[SubsetRun], plan: Plan, failures: int) -> Estimate:
    size = plan.size
    details = {"levels": max(run.levels for run in runs), "repeats": len(runs)}
    pf = float(np.mean([run.pf for run in runs]))
    if details["levels"] == 1 and plan.scales is None:
        plain = counted(failures, size * len(runs))
        plain.details.update(details)
        return plain
    if pf == 0:  # Only the first level's plain trials bound what the chains may have missed.
        interval = exact_interval(0, size * len(runs))
        return Estimate(pf=0.0, ci95=interval, failures=0, details=details)
    shares = np.array([run.pf / pf / len(runs) for run in runs])
    variance = float(shares**2 @ [run.relative_variance for run in runs])
    if (
        len(runs) >= 8
    ):  # Runs that differ more than their effective_ancestors explain have the last word.
        variance = max(variance, float(shares.var(ddof=1)) * len(runs))
    effective_ancestors = _effective_ancestors(shares, runs)
    # The estimate is a product, and so nearer to lognormal than to normal.
    reach = math.exp(
        special.stdtrit(max(effective_ancestors / 2, 2), 0.975) * math.sqrt(math.log1p(variance))
    )
    return Estimate(
        pf=pf,
        beta=reliability_index(pf),
        ci95=(pf / reach, min(pf * reach, 1.0)),
        cov=math.sqrt(variance),
        failures=failures,
        details=details | {"effective_sample_size": float(effective_ancestors)},
    )


def _warnings(
    pooled: Estimate, runs: list[SubsetRun], trusted: bool, target_cov: float | None
) -> list[str]:
    if not pooled.pf:
        deepest = min(runs, key=lambda run: run.reached)
        return [
            f"subset simulation found no failure: {_WHY_NONE[deepest.ending]}. Its last level has "
            f"probability {deepest.reached:.1e}, but only the interval is a safe bound."
        ]
    if not trusted:
        return [
            f"the failures descend from fewer than {_FEW_ANCESTORS} independent trials, so neither "
            "pf nor its interval can be trusted. Raise --trials."
        ]
    return budget_warnings(pooled, target_cov)
