"""Counts weighted trials, and turns to other methods for whatever that leaves imprecise."""

import math
from dataclasses import replace

from mcsim.errors import InputError
from mcsim.methods.counting.monte_carlo import Counter, effective_failures
from mcsim.methods.counting.weighted_tally import WeightedTally
from mcsim.methods.job import STOPS, Job, Outcome
from mcsim.methods.margin import Margin
from mcsim.methods.ordering import withdraw_trust
from mcsim.methods.probability import counted, counting_cov
from mcsim.methods.rare_events.auto import (
    LEAST_RARE,
    Effort,
    effort_for,
    estimate_rare,
    gather_rare,
)
from mcsim.methods.separately import Finding
from mcsim.methods.updating.failure import updated_estimate
from mcsim.methods.updating.particles import LEAST_PROBABILITY
from mcsim.methods.updating.posterior import (
    FEW_EFFECTIVE,
    Exploration,
    Posterior,
    explore_posterior,
)
from mcsim.methods.updating.routes import Mass
from mcsim.monitor import SILENT
from mcsim.observed_problem import ObservedProblem
from mcsim.store.rows import column_names
from mcsim.store.sink import Sink

_SAMPLE_FOR_TARGET = 4.0  # Over the target cov squared: the effective size that is wanted.
_EFFICIENT = (
    0.2  # With so large a share of the prior's trials effective, no other sample is better.
)


def auto_with_evidence(job: Job) -> Outcome:
    """Give every pf before and after the evidence, each to the target cov."""
    effort = effort_for(job)
    counter = Counter(job, effort.most)
    outcome = counter.count(lambda tally: _enough(job, effort, tally))
    if outcome.stopped_by:
        return outcome
    tally = counter.tally
    for each in outcome.limit_states.values():
        each.details.update(method="monte-carlo", trials=outcome.trials)
    priors = _counted_priors(job, tally, outcome)
    try:
        if effort.budget >= LEAST_RARE:
            _estimate_updated(job, effort, tally, outcome)
            if not outcome.stopped_by:
                _estimate_priors(job, effort, priors, outcome)
        elif short := [*_imprecise(outcome, effort.target), *_imprecise(priors, effort.target)]:
            outcome.warnings.append(effort.too_small(list(dict.fromkeys(short))))
    except STOPS as stop:
        outcome.stopped_by = stop
    for name, each in outcome.limit_states.items():
        each.details["prior"] = priors.limit_states[name].to_dict()
    return outcome


def _enough(job: Job, effort: Effort, tally: WeightedTally) -> bool:
    """As for `auto` without evidence, with each limit state counted before and after it."""
    trials, names, rare = tally.trials, job.problem.limit_states, {}
    for name, after, cov, before in zip(
        names, tally.estimates(), tally.covs(), tally.prior_failures(), strict=True
    ):
        failures = []
        if cov is None or cov > effort.target:
            failures.append(round(effective_failures(after) if after.pf else 0))
        if (counting_cov(before, max(trials, before + 1)) or 1.0) > effort.target:
            failures.append(before)
        if failures:
            rare[name] = max(failures)
    return effort.is_enough(job.problem, trials, rare)


def _imprecise(outcome: Outcome, target: float) -> list[str]:
    return [n for n, each in outcome.limit_states.items() if each.cov is None or each.cov > target]


def _counted_priors(job: Job, tally: WeightedTally, outcome: Outcome) -> Outcome:
    failures = zip(job.problem.limit_states, tally.prior_failures(), strict=True)
    priors = Outcome(0, {name: counted(count, tally.trials) for name, count in failures})
    for each in priors.limit_states.values():
        each.details.update(method="monte-carlo", trials=tally.trials)
    priors.tables["convergence"] = outcome.tables["convergence"]
    return priors


def _estimate_priors(job: Job, effort: Effort, priors: Outcome, outcome: Outcome) -> None:
    assert isinstance(job.problem, ObservedProblem)
    if names := _imprecise(priors, effort.target):
        estimate_rare(replace(job, problem=job.problem.prior), priors, names, effort)
        outcome.trials, outcome.stopped_by = outcome.trials + priors.trials, priors.stopped_by
        outcome.warnings += [
            text.replace(": ", ": before the evidence, ", 1) for text in priors.warnings
        ]


def _estimate_updated(job: Job, effort: Effort, tally: WeightedTally, outcome: Outcome) -> None:
    problem, size = job.problem, tally.weights.effective_size
    assert isinstance(problem, ObservedProblem)
    counts, wanted = dict(outcome.limit_states), _SAMPLE_FOR_TARGET / effort.target**2
    mass, trusted, sampled = Mass(-math.inf, math.inf), size >= FEW_EFFECTIVE, True
    if outcome.evidence:
        log_mass = outcome.evidence.log_probability - problem.log_peak
        mass = Mass(log_mass, outcome.evidence.log_probability_error)
    if size < min(wanted, _EFFICIENT * tally.trials):
        job.monitor.stage("Updating by the evidence")
        unstored = replace(job, sink=Sink(), monitor=SILENT)
        exploration = explore_posterior(unstored, effort.budget, 4 * wanted)
        outcome.trials += exploration.evaluations
        posterior = exploration.posterior
        if not (posterior or outcome.evidence):
            raise _unreached(problem, exploration, effort.budget)
        # The count stays if it is the better sample, or has seen a mode that the particles missed.
        if posterior and not (trusted and _is_better(mass, posterior)):
            _adopt(problem, posterior, tally, outcome)
            mass, trusted = posterior.mass, posterior.trusted
            sampled = trusted and posterior.method == "importance"
            counts = dict(outcome.limit_states) if sampled else counts

    def find(margin: Margin) -> Finding:
        return updated_estimate(margin, counts[margin.name], mass, effort.target)

    if names := _imprecise(outcome, effort.target) if sampled else problem.limit_states:
        gather_rare(job, outcome, names, effort, find)
    if not trusted:
        for each in outcome.limit_states.values():
            withdraw_trust(each)
        outcome.warnings.append(
            "evidence: the updated distribution could not be sampled well within the budget of "
            f"{effort.budget:,} evaluations, so no updated result or interval can be trusted. "
            "Raise --trials, and check that each std includes the error of the model."
        )


def _is_better(counted: Mass, posterior: Posterior) -> bool:
    mass = posterior.mass
    return not posterior.trusted or counted.cov < mass.cov or counted.is_clearly_above(mass)


def _adopt(
    problem: ObservedProblem, posterior: Posterior, tally: WeightedTally, outcome: Outcome
) -> None:
    """Take from the posterior's sample all that is updated. What is prior stays the count's."""
    sample = posterior.outcome
    assert sample.evidence
    observations = {}
    for name, before in tally.observations().items():
        after = sample.evidence.observations[name]
        observations[name] = replace(before, mean=after.mean, std=after.std)
    outcome.evidence = replace(sample.evidence, observations=observations)
    outcome.limit_states, outcome.responses = sample.limit_states, sample.responses
    outcome.adjusted, outcome.warnings = sample.adjusted, sample.warnings
    outcome.notable = sample.notable
    for each in outcome.limit_states.values():
        each.details.update(method=posterior.method, trials=sample.trials)
    columns = column_names(problem.variables, problem.responses, problem.limit_states, True)
    values = posterior.rows.trials, *posterior.rows.values
    outcome.tables["updated_trials"] = dict(zip(columns, values, strict=True))
    outcome.tables["histograms"] = sample.tables["histograms"]


def _unreached(problem: ObservedProblem, exploration: Exploration, budget: int) -> InputError:
    stopped_at = problem.survivals.get(exploration.stopped_at or -1)
    if exploration.cut_short:
        message = (
            f"no trial that fits it was found within the budget of {budget:,} evaluations, so "
            "there is no updated pf. Check it and the model; if it is possible, raise --trials."
        )
    else:
        others = ", given the other evidence," if len(problem.observations) > 1 else ""
        message = (
            f"is impossible in this study: its chance{others} is 0 or under "
            f"{LEAST_PROBABILITY:g}, so there is no updated pf. Check its units, the variables' "
            "bounds and the model."
        )
    return InputError(message, stopped_at.key if stopped_at else problem.evidence_keys)
