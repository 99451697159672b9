"""Subset simulation of one failure mode, factor by factor where its branches are independent."""

import math

import numpy as np

from mcsim.methods.modes import Modes
from mcsim.methods.rare_events.levels import SubsetRun, run_levels


def run_mode_levels(
    modes: Modes,
    index: int,
    size: int,
    budget: float,
    purpose: str,
    negligible: float,
    every_level: bool = False,
) -> SubsetRun:
    """As `run_levels`. Chains mix badly in a corner of many branches, but well on each alone."""
    mode, factors = modes.mode(index, math.inf), modes.factors(index)
    if len(factors) < 2 or size * (len(factors) + 1) > budget:
        return run_levels(mode, size, budget, purpose, 1.0, negligible, every_level)
    u = mode.streams(purpose).normals(0, size)
    runs: list[SubsetRun] = []
    for done, terms in enumerate(factors):
        factor = modes.factor(terms, math.inf)
        left = budget - sum(run.evaluations for run in runs) - size * (len(factors) - done)
        run = run_levels(
            factor, size, left, f"{purpose} mode {index}", 1.0, negligible, every_level
        )
        runs.append(run)
        if not run.pf:
            return run._replace(
                reached=run.reached * math.prod(each.pf for each in runs[:-1]),
                levels=sum(each.levels for each in runs) + len(factors) - done,
                evaluations=sum(each.evaluations for each in runs),
            )
        # Shuffled, so that each factor's chains meet all of the others'.
        order = np.random.default_rng(done).permutation(size) * run.failing_points.shape[1] // size
        u[factor.axes] = run.failing_points[:, order]
    failing, product = mode.trials(u), math.prod(run.pf for run in runs)
    shares = mode.shares(failing)
    # The first factor's trials cover all probability, so its safe ones stand for the mode's.
    safe = mode.values(runs[0].trials) > 0
    return SubsetRun(
        pf=product * float(shares.mean()),
        relative_variance=math.prod(1 + run.relative_variance for run in runs) - 1,
        effective_ancestors=1 / sum(1 / run.effective_ancestors for run in runs),
        levels=sum(run.levels for run in runs) + 1,
        reached=product,
        ending=next((run.ending for run in runs if run.ending != "failure"), "failure"),
        evaluations=sum(run.evaluations for run in runs) + size,
        failing_points=u[mode.axes],
        trials=np.hstack([runs[0].trials[:, safe], failing]),
        weights=np.concatenate([runs[0].weights[safe], product * shares / size]),
    )
