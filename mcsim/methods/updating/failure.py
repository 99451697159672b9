"""A rare pf under evidence: the integral of prior x likelihood over failure, over that of all."""

import math
from contextlib import closing
from dataclasses import replace

import numpy as np

from mcsim.arrays import Floats
from mcsim.methods.counting.monte_carlo import effective_failures
from mcsim.methods.counting.weighted_share import Weights
from mcsim.methods.margin import Margin
from mcsim.methods.modes import Modes
from mcsim.methods.probability import FEW_FAILURES, reliability_index
from mcsim.methods.rare_events.confirmation import COUNTING, judge
from mcsim.methods.rare_events.weighted import WeightedTrials
from mcsim.methods.separately import Finding
from mcsim.methods.updating.proposal import Proposal, learn, mean_variance, weighted_trials
from mcsim.methods.updating.routes import FailureMode, Mass, Region, Survey
from mcsim.observed_problem import ObservedProblem
from mcsim.results import Estimate

_BATCH_VALUES, _LEAST_BATCHES = 2**19, 16
_FEW_EFFECTIVE, _HEAVIEST_SHARE = 50, 0.05
_LEAST_FOR_A_MODE = 2000  # Evaluations.
_CONFIRMING_COV, _TRUSTED_COV, _TRUSTED_ROUNDS = 0.33, 0.35, 3
_MOST_CONFIRMING_ROUNDS = 3
_PARTICLES_SHOWN = 1000


def updated_estimate(margin: Margin, count: Estimate, evidence: Mass, target: float) -> Finding:
    """Estimate one pf by importance sampling and by particles, and compare with the `count`."""
    problem, budget = margin.problem, int(margin.budget)
    assert isinstance(problem, ObservedProblem)
    margin.axes = sorted({*margin.axes, *problem.observed_axes()}, key=problem.axes.__getitem__)
    modes, are_whole = _modes(margin)
    survey = Survey(margin, modes, evidence)
    regions = survey.run_round(0.7 * budget) if margin.size else []
    findings, own = {}, None
    if regions:
        proposal = learn(margin, regions, survey.shape, of_failure=True)
        findings["importance"] = sampled = _by_importance(margin, proposal, evidence, target)
        if sampled.trusted and (pf := sampled.estimate.pf):
            own = Mass(math.log(pf) + evidence.log, sampled.estimate.cov or 0.0)
        _go_on(survey, own, target)
    findings["subset"] = _by_particles(survey, regions, own, evidence, count)
    findings[COUNTING] = Finding(count, 0, trusted=effective_failures(count) >= FEW_FAILURES)
    hidden = problem.systems.of(margin.name).hidden
    finding = judge(margin.name, findings, hidden, budget, target)
    if (survey.cut_short and margin.size) or not are_whole:
        finding.estimate.details.update(trusted=False, confirmed=False)
        finding.warnings.append(
            f"{margin.name}: the budget is too small to search each way of failing under the "
            "evidence, so pf may be too low. Raise --trials."
        )
    return replace(finding, evaluations=margin.evaluations)


def _modes(margin: Margin) -> tuple[list[FailureMode], bool]:
    """The ways of failing, and whether the budget allows each to be followed by itself."""
    modes = Modes(margin)
    if len(modes) and margin.budget >= _LEAST_FOR_A_MODE * len(modes):
        each_mode = (modes.mode(index, math.inf) for index in range(len(modes)))
        return [FailureMode(mode.values, mode.shares) for mode in each_mode], True
    row = margin.problem.model.search_rows.get(margin.name, margin.row)
    return [FailureMode(lambda trials: trials[row], margin.shares)], len(modes.cut_sets) < 2


def _go_on(survey: Survey, own: Mass | None, target: float) -> None:
    """Send more particles until they confirm the sample's `own` mass, or can stand in for it."""
    while mass := survey.estimate():
        if own and not (mass.is_clearly_above(own) or own.is_clearly_above(mass)):
            if mass.cov <= _CONFIRMING_COV or survey.rounds >= _MOST_CONFIRMING_ROUNDS:
                return
        elif mass.cov <= target and survey.rounds >= _TRUSTED_ROUNDS:
            return
        if not survey.run_round(survey.margin.left):
            return


def _by_importance(margin: Margin, proposal: Proposal, evidence: Mass, target: float) -> Finding:
    job, total = margin.job, int(margin.left)
    rows = len(job.problem.axes) + job.problem.layout.trial_rows
    size = max(min(_BATCH_VALUES // rows, 16_384, total // _LEAST_BATCHES), 1)
    tasks = ((first, min(size, total - first)) for first in range(0, total, size))
    wanted = max(target**2 - evidence.cov**2, target**2 / 4)
    kept, sums, heaviest, count = WeightedTrials(margin), Weights(0, 0.0, 0.0), 0.0, 0
    variance, trusted = math.inf, False
    shared = margin.renewed(job.alone()), proposal
    unit = math.exp(min(proposal.log_scale - evidence.log, 0.0))
    with closing(job.spread(_failing_trials, shared, tasks, total, heavy_results=True)) as batches:
        for trials, weights in batches:
            count = min(count + size, total)
            kept.add(trials, unit * weights)
            sums = sums.plus(Weights(len(weights), float(weights.sum()), float(weights @ weights)))
            heaviest = float(weights.max(initial=heaviest))
            if sums.total:
                variance = mean_variance(sums, count, heaviest)
            trusted = sums.effective_size >= _FEW_EFFECTIVE
            trusted &= heaviest <= _HEAVIEST_SHARE * sums.total
            # If half the budget has given no sound sample, the rest is better spent on particles.
            if (trusted and variance <= wanted) or count >= total * (0.8 if trusted else 0.5):
                break
    margin.spend(count)
    estimate = Estimate(pf=0.0, ci95=(0.0, 1.0), failures=0)
    if sums.total:
        mass = Mass(math.log(sums.total / count) + proposal.log_scale, math.sqrt(variance))
        estimate = _ratio(mass, evidence, kept.failed)
    finding = kept.finding(estimate, [], trusted, math.inf)
    estimate.details.update(sample_size=count, effective_sample_size=sums.effective_size)
    return finding


def _failing_trials(
    shared: tuple[Margin, Proposal], first: int, count: int
) -> tuple[Floats, Floats]:
    margin, proposal = shared
    _, trials, weights = weighted_trials(margin.renewed(margin.job), proposal, first, count)
    chosen = (weights > 0) & ~(margin.values(trials) > 0)
    return trials[:, chosen], weights[chosen]


def _by_particles(
    survey: Survey, regions: list[Region], own: Mass | None, evidence: Mass, count: Estimate
) -> Finding:
    mass = survey.estimate()
    if not mass:
        nothing = Estimate(pf=0.0, ci95=(0.0, (count.ci95 or (0, 1))[1]), failures=0)
        return Finding(nothing, 0, trusted=False)
    if own and survey.rounds == 1:  # Scouts cannot overrule the sample that they have guided.
        mass = mass._replace(cov=max(mass.cov, (mass.log - own.log) / 2.5))
    kept, peak = WeightedTrials(survey.margin), max(each.mass.log for each in regions)
    for each in regions:
        trials = each.particles.trials[:, -(_PARTICLES_SHOWN // len(regions) + 1) :]
        kept.add(trials, np.full(trials.shape[1], math.exp(each.mass.log - peak)))
    estimate = _ratio(mass, evidence, kept.failed)
    estimate.details.update(levels=survey.levels, repeats=survey.rounds)
    return kept.finding(estimate, [], mass.cov <= _TRUSTED_COV, math.inf)


def _ratio(failure: Mass, evidence: Mass, failures: int) -> Estimate:
    cov, log_pf = math.hypot(failure.cov, evidence.cov), failure.log - evidence.log
    low, pf, high = (math.exp(min(log_pf + z * cov, 0.0)) for z in (-1.96, 0.0, 1.96))
    return Estimate(pf=pf, beta=reliability_index(pf), ci95=(low, high), cov=cov, failures=failures)
