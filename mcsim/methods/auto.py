"""Chooses a method for each limit state: counting if affordable, else two rare-event methods."""

import math
from dataclasses import replace

import numpy as np

from mcsim.methods import importance, subset
from mcsim.methods.job import STOPS, Job, Outcome
from mcsim.methods.monte_carlo import Counter, imprecise
from mcsim.methods.probability import exact_interval
from mcsim.methods.separately import Finding, absorb, add_expected_responses, recall_or_find
from mcsim.methods.tally import Tally
from mcsim.monitor import SILENT
from mcsim.results import Estimate, show_probability
from mcsim.store.rows import column_names, join_rows
from mcsim.store.sink import Sink

DEFAULT_TARGET_COV = 0.02
# What the default budgets would take on one core, by the model's own rough cost.
_COUNTING_SECONDS, _RARE_SECONDS = 4.0, 4.0
_MOST_COUNTED, _MOST_RARE, _LEAST_COUNTED = 200_000_000, 4_000_000, 100_000
_LEAST_RARE = 400
_CONFIRMING_COV = 0.1
_STANDARD_ERRORS = 3.5  # Two estimates that are farther apart than this disagree.


def estimate(job: Job) -> Outcome:
    problem, target = job.problem, job.analysis.target_cov or DEFAULT_TARGET_COV
    effort = min(max((DEFAULT_TARGET_COV / target) ** 2, 1.0), 100.0)
    most = job.analysis.trials or job.affordable(
        _COUNTING_SECONDS * effort, int(_MOST_COUNTED * effort)
    )
    budget = job.analysis.trials or job.affordable(_RARE_SECONDS * effort, int(_MOST_RARE * effort))

    def enough(tally: Tally) -> bool:
        """Each limit state is either precise, or too rare to become so within the budget."""
        if tally.trials < min(_LEAST_COUNTED, most // 10):
            return False
        hopes = (
            exact_interval(int(tally.sums.failures[k]), tally.trials)[1]
            for k in imprecise(tally, target)
        )
        return all((1 - pf) / (pf * target**2) > most for pf in hopes)

    counter = Counter(job, most)
    outcome = counter.count(enough)
    if outcome.stopped_by:
        return outcome
    for each in outcome.limit_states.values():
        each.details.update(method="monte-carlo", trials=outcome.trials)
    rare = [problem.limit_states[k] for k in imprecise(counter.tally, target)]
    if rare and budget < _LEAST_RARE:
        outcome.warnings.append(
            f"The budget of {budget} evaluations leaves the cov above {target:g} for "
            f"{', '.join(rare)}, and is too small for a rare-event method. Raise --trials."
        )
    elif rare:
        _settle_rare(job, outcome, rare, budget, target)
    return outcome


def _settle_rare(job: Job, outcome: Outcome, names: list[str], budget: int, target: float) -> None:
    problem, failures = job.problem, {}
    if job.sink.resumed:
        job.monitor.note("Rare events resume by limit state: an unfinished one starts again.")
    job.monitor.stage("Rare events", len(names), "limit states")
    # Weighted trials must not mix with the counted ones.
    unstored = replace(job, sink=Sink(), monitor=SILENT)

    def find(_: Job, name: str) -> Finding:
        return _two_ways(unstored, name, outcome.limit_states[name], budget, target)

    try:
        for name in names:
            finding = recall_or_find(job, name, find)
            absorb(problem, outcome, name, finding)
            if finding.failures is not None:
                failures[name] = finding.failures
            job.monitor.advance(1)
    except STOPS as stop:
        outcome.stopped_by = stop
    sampled = dict(outcome.responses)
    add_expected_responses(problem, outcome)
    outcome.responses = {k: replace(v, mean=outcome.responses[k].mean) for k, v in sampled.items()}
    if failures:
        rows = join_rows(list(failures.values()))
        columns = column_names(problem.variables, problem.responses, problem.limit_states, True)
        owners = np.repeat(list(failures), [len(each.trials) for each in failures.values()])
        table = dict(zip(columns, [rows.trials, rows.weights, *rows.values], strict=True))
        outcome.tables["rare_failures"] = table | {"limit state": owners}


def _two_ways(job: Job, name: str, plain: Estimate, budget: int, target: float) -> Finding:
    first = importance.find(job, name, budget // 2, target)
    precise = _cov(first.estimate) <= target
    wanted = max(target, _CONFIRMING_COV) if precise else target
    second = subset.find(job, name, budget - first.evaluations, wanted)
    findings = {
        "importance": first,
        "subset": second,
        "monte-carlo": Finding(plain, 0, trusted=(plain.failures or 0) >= 10),
    }
    estimates = {method: each.estimate for method, each in findings.items()}
    method = min(findings, key=lambda m: _rank(findings[m]))
    # A method that misses a failure region comes out low, so only a higher estimate overrules.
    higher = [m for m, each in estimates.items() if _clearly_above(each, estimates[method])]
    method = max(higher, key=lambda m: estimates[m].pf or 0.0, default=method)
    chosen, others = findings[method], {m: each for m, each in estimates.items() if m != method}
    doubts = [m for m, each in others.items() if _clearly_above(chosen.estimate, each)]
    witnesses = [
        m
        for m, each in others.items()
        if m not in doubts and findings[m].trusted and _cov(each) < 0.35
    ]
    confirmed = bool(chosen.estimate.pf and chosen.trusted and witnesses and not higher)
    result = replace(chosen.estimate, details=dict(chosen.estimate.details))
    told = ", ".join(f"{m} {show_probability(each.pf)}" for m, each in estimates.items())
    warnings = [text for text in chosen.warnings if "the budget ran out at" not in text]
    if not result.pf:
        note = f"no method found a failure within the budget of {budget:,} evaluations"
        warnings = [f"{name}: {note}. Only the interval says anything."]
    elif confirmed:
        note = f"too rare to count; confirmed by {witnesses[0]} ({told})"
    else:
        note = f"NOT confirmed by a second method ({told})"
        cause = (
            "A lower estimate has probably missed a failure region"
            if doubts
            else "The others saw too little"
        )
        warnings.append(f"{name}: {note}. {cause}; treat this pf with care.")
    if result.pf and _cov(result) > target:
        warnings.append(
            f"{name}: stopped at the budget of {budget:,} evaluations with a cov of "
            f"{_cov(result):.2g}, short of {target:g}. Raise --trials."
        )
    checks = {
        m: {key: getattr(each, key) for key in ("pf", "ci95", "cov")} for m, each in others.items()
    }
    result.details.update(
        method=method, confirmed=confirmed, checks=checks, budget=budget, note=note + "."
    )
    return Finding(
        result, first.evaluations + second.evaluations, warnings, failures=chosen.failures
    )


def _rank(finding: Finding) -> tuple[bool, float, float]:
    """Trusted before precise; and of those that saw no failure, the tightest bound."""
    return not finding.trusted, _cov(finding.estimate), (finding.estimate.ci95 or (0, 1))[1]


def _cov(estimate: Estimate) -> float:
    return math.inf if estimate.cov is None or not estimate.pf else estimate.cov


def _clearly_above(high: Estimate, low: Estimate) -> bool:
    if not high.pf or _cov(high) > 0.5:
        # A handful of counted failures still proves a lower bound.
        return bool(
            high.pf
            and high.ci95
            and low.ci95
            and "levels" not in high.details
            and high.ci95[0] > 10 * low.ci95[1]
        )
    if not low.pf:
        return bool(low.ci95 and high.pf > 2 * low.ci95[1])
    return math.log(high.pf / low.pf) > max(
        _STANDARD_ERRORS * math.hypot(_cov(high), _cov(low)), 0.03
    )
