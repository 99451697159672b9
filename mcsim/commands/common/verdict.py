"""Compares a first-order pf with a simulated one."""

from mcsim.results import Estimate


def judge(pf: float | None, simulation: Estimate, factor: float) -> str:
    """The verdict on a pf. A simulation that warns of itself cannot give one."""
    if pf is None:
        return "form-failed"
    verdict = verdict_by_interval(pf, simulation, factor)
    if simulation.details.get("trusted") is False:
        return "inconclusive"
    # A branch that the simulation missed could only raise its pf.
    if simulation.details.get("hidden_branches") and verdict != "form-unsafe":
        return "inconclusive"
    return verdict


def verdict_by_interval(pf: float, simulation: Estimate, factor: float) -> str:
    """A verdict needs the simulation's whole interval on one side of each bound."""
    low, high = simulation.ci95 or (0.0, 1.0)
    if low > pf * factor:
        return "form-unsafe"
    if high < pf / factor:
        return "form-conservative"
    return "agrees" if pf / factor <= low and high <= pf * factor else "inconclusive"
