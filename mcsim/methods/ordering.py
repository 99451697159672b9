"""Keeps a series system's pf from under its parts', and a parallel one's from over them."""

import itertools
from dataclasses import replace

from mcsim.expressions.cut_sets import CutSet, System
from mcsim.methods.job import Outcome
from mcsim.problem import Problem
from mcsim.results import Estimate, show_probability

_Event = set[frozenset[object]]  # Cut sets, with each branch by its text.
_ROUNDING = 1e-4


def order_systems(problem: Problem, outcome: Outcome) -> None:
    """Where one limit state fails whenever another does, let their estimates say so too.

    They are estimated apart, so chance alone can put them in the wrong order.
    """
    estimates = outcome.limit_states
    systems = {name: problem.systems.of(name) for name, e in estimates.items() if e.pf is not None}
    if not any(system.is_split for system in systems.values()):
        return
    events = {name: _event(system) for name, system in systems.items()}
    pairs = [
        (outer, inner)
        for outer, inner in itertools.permutations(events, 2)
        if (systems[outer].is_split or systems[inner].is_split)
        and events[inner]
        and all(any(a <= b for a in events[outer]) for b in events[inner])
    ]
    for outer, inner in pairs:
        is_parallel = not events[inner] <= events[outer]
        both = estimates[outer], estimates[inner]
        if is_parallel and _is_under(*both) and not _is_clearly_under(*both):
            _move(outcome, inner, outer, "lowered to that of {}, without which it cannot fail")
    # Raising comes last, and from the highest down, so that it leaves every pair in order.
    for outer, inner in sorted(pairs, key=lambda pair: -(estimates[pair[1]].pf or 0.0)):
        if _is_under(estimates[outer], estimates[inner]):
            missed = _is_clearly_under(estimates[outer], estimates[inner])
            note = _move(outcome, outer, inner, "raised to that of {}, with which it always fails")
            if missed:
                withdraw_trust(estimates[outer])
                outcome.warnings.append(f"{outer}: {note} It may be higher still.")


def _event(system: System) -> _Event:
    def spelt(cut_set: CutSet) -> frozenset[object]:
        return frozenset(
            repr(system.branches[term]) if isinstance(term, int) else frozenset(map(spelt, term))
            for term in cut_set
        )

    return set(map(spelt, system.cut_sets))


def _is_under(low: Estimate, high: Estimate) -> bool:
    return (low.pf or 0.0) < (high.pf or 0.0)


def _is_clearly_under(low: Estimate, high: Estimate) -> bool:
    """By more than sampling error explains, or SORM's choice of one design point."""
    if not (low.ci95 and high.ci95):
        return False
    return not low.pf or low.ci95[1] * (low.ci95[1] / low.pf) < high.ci95[0]


def _move(outcome: Outcome, name: str, to: str, how: str) -> str:
    own, other = outcome.limit_states[name], outcome.limit_states[to]
    note = f"its own estimate of {show_probability(own.pf)} was {how.format(to)}."
    details = dict(own.details)
    if abs((own.pf or 0.0) - (other.pf or 0.0)) > _ROUNDING * (other.pf or 0.0):
        details["note"] = " ".join(filter(None, (details.get("note"), note[0].upper() + note[1:])))
    if other.details.get("trusted") is False:
        details["trusted"] = False
    interval = other.ci95
    if own.ci95 and other.ci95 and own.pf:
        pick = max if _is_under(own, other) else min
        interval = pick(own.ci95[0], other.ci95[0]), pick(own.ci95[1], other.ci95[1])
    outcome.limit_states[name] = replace(
        other, ci95=interval, failures=own.failures, details=details
    )
    if details.get("trusted") is False:
        withdraw_trust(outcome.limit_states[name])
    return note


def withdraw_trust(estimate: Estimate) -> None:
    """Mark an estimate as one whose interval cannot be relied on."""
    estimate.details["trusted"] = False
    if estimate.details.get("confirmed"):
        estimate.details["confirmed"] = False
        note = estimate.details["note"]
        estimate.details["note"] = note.replace("confirmed by", "NOT confirmed, despite")
