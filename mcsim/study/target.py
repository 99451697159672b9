"""Judges estimates against a target reliability index."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from mcsim.results import Estimate, Target, pf_of
from mcsim.study.methods import COUNTING

_ROUNDING = 1e-6  # Of beta: FORM's search ends about this near its answer.
# How a model or an audit says so. Stored results keep only the words of their warnings.
_TOO_LOW = re.compile(r"pf may be (far )?too low")


def _targets(given: float | Mapping[str, float] | None, names: Sequence[str]) -> dict[str, float]:
    """The target of each of the named limit states that has one."""
    if isinstance(given, Mapping):
        return {name: given[name] for name in names if name in given}
    return {} if given is None else dict.fromkeys(names, given)


def with_targets(
    estimates: Mapping[str, Estimate],
    given: float | Mapping[str, float] | None,
    method: str,
    warnings: Sequence[str],
) -> dict[str, Estimate]:
    """A run's estimates, each with its verdict in place of any earlier one."""
    targets = _targets(given, list(estimates))
    warned = {name for name in estimates if any(w.startswith(f"{name}: ") for w in warnings)}
    openings = tuple(f"{name}: " for name in estimates)
    all_too_low = any(_TOO_LOW.search(w) and not w.startswith(openings) for w in warnings)
    judged = {}
    for name, each in estimates.items():
        target = None
        if name in targets:
            # An estimate that is combined from the others shares their faults.
            is_combined = each.design_point is None and "std" not in each.details
            in_doubt = bool(warned) if is_combined else name in warned
            verdict = _verdict(each, targets[name], method, in_doubt)
            if verdict == "meets" and all_too_low:
                verdict = "undecided"
            target = Target(beta=targets[name], verdict=verdict)
        judged[name] = replace(each, target=target)
    return judged


def _verdict(estimate: Estimate, beta: float, method: str, warned: bool) -> str:
    if estimate.pf is None:
        return "undecided"
    if estimate.ci95 is None:
        return _first_order_verdict(estimate, beta, warned)
    low, high = estimate.ci95
    allowed = pf_of(beta)
    if low > allowed:
        return "misses"  # A region that was missed could only raise pf.
    if high <= allowed and _bounds_from_above(estimate, method, allowed):
        return "meets"
    return "undecided"


def _bounds_from_above(estimate: Estimate, method: str, allowed: float) -> bool:
    """Whether no failure region that the method overlooked could take pf above `allowed`."""
    details = estimate.details
    # A count that is weighted by evidence is no plain one, and cannot stand in for a search.
    checks = {} if "prior" in details else details.get("checks", {})
    if details.get("method", method) in COUNTING:
        # Under `auto`, a count is called untrusted if no other method found its failures.
        return bool(checks) or details.get("trusted") is not False
    if estimate.pf and details.get("trusted") and not details.get("hidden_branches"):
        return True
    counted = checks.get("monte-carlo", {}).get("ci95")
    return bool(counted) and counted[1] <= allowed


def _first_order_verdict(estimate: Estimate, beta: float, warned: bool) -> str:
    """There is no interval, so the estimate itself is judged, unless it warns of itself."""
    allowed = pf_of(beta - _ROUNDING)
    assert estimate.pf is not None
    if estimate.pf > allowed:
        return "undecided" if estimate.details.get("kink") else "misses"
    further = sum(each["pf"] for each in estimate.details.get("other_design_points", []))
    highest = max(estimate.pf + further, estimate.details.get("system", {}).get("pf", 0.0))
    in_doubt = warned or estimate.details.get("trusted") is False
    return "undecided" if in_doubt or highest > allowed else "meets"
