"""Explains in words why FORM agrees or disagrees with the simulation."""

import math
from typing import Any

from mcsim.commands.common.verdict import judge, verdict_by_interval
from mcsim.results import Estimate, show_probability

_NOTICEABLE = 1.1
_LARGE_SHARE = 0.2


def explain(
    verdict: str, form: Estimate, sorm: Estimate, simulation: Estimate, factor: float
) -> str:
    if verdict == "form-failed" or form.pf is None:
        return form.details["note"]
    if prior := simulation.prior:
        before = explain(judge(form.pf, prior, factor), form, sorm, prior, factor)
        return (
            f"FORM ignores the evidence, which takes the simulated pf from "
            f"{show_probability(prior.pf)} to {show_probability(simulation.pf)}. "
            f"Before it: {before}"
        )
    if verdict == "agrees":
        return f"FORM is within a factor of {factor:g} of the simulation."
    if verdict == "inconclusive":
        return " ".join([_why_inconclusive(form.pf, simulation, factor), *_other_points(form)])
    if not (form.pf and simulation.pf):
        lead = f"FORM gives {form.pf:.3g}, and simulation {simulation.pf:.3g}."
    elif verdict == "form-unsafe":
        lead = f"FORM's pf is {simulation.pf / form.pf:.3g} times too low."
    else:
        lead = f"FORM's pf is {form.pf / simulation.pf:.3g} times too high."
    causes = _causes(verdict == "form-unsafe", form, sorm, simulation)
    return " ".join([lead, *causes, *_system(form, simulation, factor)])


def _system(form: Estimate, simulation: Estimate, factor: float) -> list[str]:
    system = form.details.get("system")
    if not system or math.isclose(system["pf"], form.pf or 0.0, rel_tol=_NOTICEABLE - 1):
        return []
    relation = {
        "agrees": ", which agrees",
        "form-unsafe": ", which is too low",
        "form-conservative": ", which is too high",
    }.get(judge(system["pf"], simulation, factor), "")
    return [f"System FORM gives {show_probability(system['pf'])}{relation}."]


def _why_inconclusive(pf: float, simulation: Estimate, factor: float) -> str:
    if simulation.details.get("trusted") is False:
        return (
            "The simulation cannot vouch for its own pf, so it cannot judge FORM: see its warning."
        )
    by_interval = verdict_by_interval(pf, simulation, factor)
    if by_interval == "inconclusive":
        return "The simulation's interval cannot tell: raise --trials, or lower --target-cov."
    relation = "agrees with" if by_interval == "agrees" else "is higher than"
    return f"FORM's pf {relation} the simulation's, but both may have missed a hidden branch of g."


def _flagged_trials(simulation: Estimate) -> list[str]:
    return [
        f"Trials flagged as '{name}' make up {share:.0%} of the simulated pf, and FORM's tangent "
        "plane does not describe them."
        for name, share in simulation.details.get("causes", {}).items()
        if share >= _LARGE_SHARE
    ]


def _causes(unsafe: bool, form: Estimate, sorm: Estimate, simulation: Estimate) -> list[str]:
    assert form.pf is not None
    if form.design_point is None:
        return ["It is combined from other limit states: see their verdicts."]
    # When the medians fail, further design points bound further safe regions.
    causes = _other_points(form) if unsafe == (form.pf < 0.5) else []
    if form.pf > 0.5 > (simulation.pf or 0.0):
        causes.append("The medians fail although most trials do not, which FORM cannot describe.")
    if unsafe and (flagged := _flagged_trials(simulation)):
        causes += flagged
    elif sorm.details.get("kink"):
        causes.append("The design point is on a kink, where no one tangent plane fits the surface.")
    elif sorm.pf is None:
        causes.append("The limit surface curls around the origin, too strongly even for SORM.")
    elif (sorm.pf > form.pf * _NOTICEABLE) if unsafe else (sorm.pf < form.pf / _NOTICEABLE):
        side = "into the safe side" if unsafe else "away from the safe side"
        causes.append(f"The limit surface curves {side}: SORM gives {show_probability(sorm.pf)}.")
    if simulation.details.get("undefined"):
        causes.append("Some trials have no value (NaN), and count as failures.")
    if not causes and unsafe and form.details.get("frugal"):
        causes.append("FORM looked for one design point only, and there is probably another.")
    if not causes and unsafe:
        causes.append(
            "Failure also occurs away from the design point, as at a jump, kink or bend in g."
        )
    if not causes:
        causes.append(
            "The failure region is narrower than FORM's half-space: its surface bends away "
            "beyond the design point, where curvature does not show it."
        )
    return causes


def _other_points(form: Estimate) -> list[str]:
    nearest = min(form.pf or 0.0, 1 - (form.pf or 0.0))
    others = form.details.get("other_design_points", [])
    others = [
        each for each in others if min(each["pf"], 1 - each["pf"]) > nearest * (_NOTICEABLE - 1) / 2
    ]
    if not others:
        return []
    count = f"are at least {len(others)} more design points"  # The search may have stopped short.
    if len(others) == 1:
        count = "is a second design point"
    places = "; ".join(_place(each) for each in others[:3])
    return [f"There {count}, which FORM leaves out: {places}."]


def _place(point: dict[str, Any]) -> str:
    leaders = sorted(point["alpha"], key=lambda name: -abs(point["alpha"][name]))[:3]
    least = 0.3 * abs(point["alpha"][leaders[0]])
    values = [
        f"{n} = {point['design_point'][n]:.4g}" for n in leaders if abs(point["alpha"][n]) >= least
    ]
    return f"beta {point['beta']:.3f} at {', '.join(values)}"
