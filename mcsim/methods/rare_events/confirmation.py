"""A rare pf by two methods and a count, and whether they confirm one another."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mcsim.arrays import Floats
from mcsim.methods.job import Job
from mcsim.methods.margin import Margin
from mcsim.methods.probability import FEW_FAILURES
from mcsim.methods.rare_events import importance, subset
from mcsim.methods.rare_events.weighted import HIDDEN_BRANCHES, OUT_OF_BUDGET
from mcsim.methods.separately import Finding
from mcsim.results import Estimate, show_probability

COUNTING = "monte-carlo"
_CONFIRMING_COV, _WITNESS_COV = 0.1, 0.35
_BEYOND_CHAINS, _NEGLIGIBLE = 1e-60, 1e-20
_STANDARD_ERRORS = 3.5  # Two estimates that are farther apart than this disagree.


def confirmed_estimate(
    margin: Margin, count: Estimate, counted_failures: Callable[[], Floats], target: float
) -> Finding:
    """Estimate a rare pf by importance sampling and subset simulation, and compare with the count.

    `counted_failures` gives the normal values of some of the count's failures.
    """
    job, name, budget = margin.job, margin.name, int(margin.budget)
    hidden = job.problem.systems.of(name).hidden

    def guided() -> Job:
        known = [job.known_failures[name]] if name in job.known_failures else []
        return replace(job, known_failures={name: np.hstack([*known, counted_failures()])})

    is_guided = hidden and bool(count.failures)
    first = importance.find(margin.renewed(guided() if is_guided else job, budget // 2), target)
    spent = first.evaluations
    if not is_guided and count.ci95 and count.ci95[0] > (first.estimate.pf or 0.0):
        first = importance.find(margin.renewed(guided(), (budget - spent) // 2), target)
        spent += first.evaluations
    precise = first.trusted and _cov(first.estimate) <= target
    wanted = max(target, _CONFIRMING_COV) if precise else target
    # Chains cannot reach so small a pf. They only look for a likelier region, and so stop early.
    negligible = _NEGLIGIBLE if 0 < (first.estimate.pf or 0.0) < _BEYOND_CHAINS else 0.0
    second = subset.find(margin.renewed(job, budget - spent), wanted, negligible=negligible)
    counting = Finding(count, 0, trusted=(count.failures or 0) >= FEW_FAILURES)
    findings = {"importance": first, "subset": second, COUNTING: counting}
    chosen = judge(name, findings, hidden, budget, target)
    return replace(chosen, evaluations=spent + second.evaluations)


def _choose(findings: dict[str, Finding]) -> tuple[str, bool]:
    """The method whose estimate is reported, and whether it overrules a more precise one."""
    # A few counted failures are an estimate only if nothing else found any.
    found = [m for m, each in findings.items() if each.estimate.pf and m != COUNTING]
    fit = {m: e for m, e in findings.items() if m != COUNTING or e.trusted or not found}
    best = min(fit, key=lambda m: _rank(fit[m]))
    # A method that misses a failure region comes out low, so only a higher estimate overrules.
    higher = [m for m, each in fit.items() if _clearly_above(each.estimate, fit[best].estimate)]
    return max(higher, key=lambda m: fit[m].estimate.pf or 0.0, default=best), bool(higher)


def judge(
    name: str, findings: dict[str, Finding], hidden: bool, budget: int, target: float
) -> Finding:
    """The finding to report of those by each method, with whether the others confirm it."""
    method, overrules = _choose(findings)
    chosen = findings[method]
    result = replace(chosen.estimate, details=dict(chosen.estimate.details))
    others = {m: each.estimate for m, each in findings.items() if m != method}
    lower = [m for m, each in others.items() if _clearly_above(result, each)]
    contradicted = any(_clearly_above(each, result) for each in others.values())
    witnesses = [
        m
        for m, each in others.items()
        if m not in lower and findings[m].trusted and _cov(each) < _WITNESS_COV
    ]
    # Both rare-event methods follow g downhill, so a hidden branch can escape them alike.
    is_counted = COUNTING in witnesses or (method == COUNTING and bool(witnesses))
    agreed = bool(result.pf and chosen.trusted and witnesses and not contradicted)
    agreed &= is_counted or not overrules
    confirmed = agreed and (is_counted or not hidden)

    told = ", ".join(f"{m} {show_probability(e.estimate.pf)}" for m, e in findings.items())
    superseded = (OUT_OF_BUDGET, HIDDEN_BRANCHES)
    warnings = [text for text in chosen.warnings if not any(s in text for s in superseded)]
    if not result.pf:
        note = f"no method found a failure within the budget of {budget:,} evaluations"
        warnings = [f"{name}: {note}. Only the interval says anything."]
    elif confirmed:
        witness = COUNTING if hidden and method != COUNTING else witnesses[0]
        note = f"too rare to count precisely; confirmed by {witness} ({told})"
    elif agreed:
        note = f"NOT confirmed, since too few failures were counted ({told})"
        warnings.append(f"{name}: {note}: {HIDDEN_BRANCHES} {_how_to_confirm(result)}")
    else:
        note = f"NOT confirmed by a second method ({told})"
        cause = "The others saw too little"
        if lower or contradicted:
            cause = "A lower estimate has probably missed a failure region"
        warnings.append(f"{name}: {note}. {cause}; treat this pf with care.")
    if result.pf and _cov(result) > target:
        warnings.append(
            f"{name}: stopped at the budget of {budget:,} evaluations with a cov of "
            f"{_cov(result):.3g}, short of {target:g}. Raise --trials."
        )
    checks = {
        m: {key: getattr(each, key) for key in ("pf", "ci95", "cov")} for m, each in others.items()
    }
    result.details.pop("hidden_branches", None)
    if hidden and result.pf and not confirmed:
        result.details["hidden_branches"] = True
    result.details.update(
        method=method,
        confirmed=confirmed,
        trusted=agreed or not result.pf,
        checks=checks,
        budget=budget,
        note=note + ".",
    )
    return Finding(result, 0, warnings, failures=chosen.failures, notable=chosen.notable)


def _how_to_confirm(estimate: Estimate) -> str:
    return f"About {2 * FEW_FAILURES / (estimate.pf or 1.0):.0e} trials (--trials) would check it."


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
