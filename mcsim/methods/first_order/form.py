"""First- and second-order reliability methods.

Hasofer and Lind, "Exact and invariant second-moment code format"; Breitung, "Asymptotic
approximations for multinormal integrals".
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from mcsim import limits
from mcsim.arrays import Floats
from mcsim.methods.first_order.curvature import Surface
from mcsim.methods.first_order.descent import Point
from mcsim.methods.first_order.design_points import Search
from mcsim.methods.first_order.joint import joint_estimate
from mcsim.methods.first_order.noise import NOTICEABLE_IN_BETA, noise_note, noise_warning
from mcsim.methods.first_order.one_slip import one_slip_warnings
from mcsim.methods.first_order.system_points import linearised_regions, search_system
from mcsim.methods.job import Job, Outcome
from mcsim.methods.margin import Margin
from mcsim.methods.separately import Finding, separately
from mcsim.results import Estimate, show_interval, show_probability
from mcsim.store.rows import Rows

CHECK_IT = "Check it with `mcsim crosscheck`."
_MOST_LISTED = 10
_WORTH_A_WARNING = 0.1  # Of the nearest point's probability.


def form(job: Job) -> Outcome:
    return separately(job, find, linearised=True)


def sorm(job: Job) -> Outcome:
    return separately(job, lambda margin: find(margin, second_order=True), linearised=True)


def find(margin: Margin, second_order: bool = False) -> Finding:
    """FORM's result; or, if `second_order`, SORM's, with FORM's under its key "form"."""
    name, faults = margin.name, margin.problem.calls.faults if margin.problem.calls else {}
    earlier = len(faults)
    discrete = _discrete_variables(margin)
    found = Search(math.nan) if discrete else search_system(margin)
    met = list(faults.values())[earlier:]
    unanswered = [
        f"{name}: {len(met)} of FORM's calls gave no result. The first: {each}" for each in met[:1]
    ]
    if not found.points:
        reason = _why_none(margin, found)
        failed = Estimate(details={"converged": False, "note": f"FORM failed: {reason}."})
        failed = _with_form(failed, failed) if second_order else failed
        return Finding(failed, margin.evaluations, [f"{name}: FORM failed: {reason}.", *unanswered])
    points = found.points[:_MOST_LISTED]
    trials = margin.trials(margin.embed(np.column_stack([point.u for point in points])))
    nearest, *others = (
        _describe(margin, found.sign, point, trial)
        for point, trial in zip(points, trials.T, strict=True)
    )
    surface = Surface(margin, found.sign, points[0])
    details = {"converged": True, "kink": surface.has_corner, "other_design_points": others}
    regions = linearised_regions(found)
    if sum(len(each.distances) for each in regions) > 1:
        details["system"] = joint_estimate(regions, found.sign)
    if margin.problem.model.is_slow:
        details["frugal"] = True
    if points[0].blur:
        details["noise"] = {"beta_std": points[0].blur, "step": points[0].resolution.step}
    if note := "; ".join(_notes(nearest["pf"], details)):
        details["note"] = note
    estimate = Estimate(**nearest, details=details)
    warnings = [f"{name}: {text}" for text in _warnings(margin, found, surface, trials[:, 0])]
    if second_order:
        estimate = _with_form(_breitung(surface, found, estimate), estimate)
        if estimate.pf is None:
            warnings.append(f"{name}: {estimate.details['note']}")
    rows = Rows(np.arange(len(points)), trials[: margin.problem.layout.visible_rows])
    warnings += one_slip_warnings(margin.problem, name, "SORM" if second_order else "FORM")
    notable = trials[: margin.problem.audited_rows] if margin.problem.fields else None
    return Finding(
        estimate, margin.evaluations, warnings + unanswered, trials=rows, notable=notable
    )


def _notes(pf: float, details: dict[str, Any]) -> Iterator[str]:
    if others := details["other_design_points"]:
        yield "further design points at beta " + ", ".join(f"{o['beta']:.3f}" for o in others)
    if (system := details.get("system")) and not math.isclose(system["pf"], pf, rel_tol=0.01):
        text = f"System FORM gives {show_probability(system['pf'])}"
        bounds = f" (Ditlevsen's bounds {show_interval(system['bounds'])})"
        yield text + bounds if system["regions"] > 1 else text
    if "noise" in details:
        yield noise_note(details["noise"]["step"])


def _with_form(second: Estimate, first: Estimate) -> Estimate:
    return replace(second, details=second.details | {"form": first.to_dict()})


def _describe(margin: Margin, sign: float, point: Point, trial: Floats) -> dict[str, Any]:
    problem, beta = margin.problem, sign * point.distance + 0.0
    direction = -point.u / beta if point.distance > 1e-6 else sign * point.normal
    direction = margin.embed(direction[:, None])[:, 0] + 0.0
    alpha = dict(zip(problem.axes, direction.tolist(), strict=True))
    alpha |= problem.fields.lengths(direction)
    return {
        "pf": float(special.ndtr(-beta)),
        "beta": beta,
        "design_point": dict(zip(problem.variables, trial.tolist(), strict=False)),
        "alpha": {name: alpha.get(name, 0.0) for name in problem.variables},
    }


def _discrete_variables(margin: Margin) -> list[str]:
    problem = margin.problem
    behind = problem.definitions.variables_behind(margin.row)
    return [
        name
        for name in problem.joint.random
        if name in behind and problem.joint.marginals[name].is_discrete
    ]


def _why_none(margin: Margin, found: Search) -> str:
    if discrete := _discrete_variables(margin):
        return (
            f"'{discrete[0]}' is discrete, so g has steps and no tangent plane. Use --method auto, "
            "or hold it at each of its values in turn"
        )
    if math.isnan(found.origin_value):
        return "g is undefined (NaN) at the variables' medians"
    if not margin.size:
        return "g depends on no random variable"
    if found.origin_value == 0:
        return "g is 0 at the variables' medians, but has no slope there. Use --method auto"
    if margin.problem.model.is_slow:
        return "the model is slow, so it made only a few descents, and none reached a design point"
    if found.crossings is None:
        state = "safe" if found.sign > 0 else "failed"
        return f"it found no point with g = 0, and every point that it tried was {state}"
    distance = np.linalg.norm(found.crossings[:, 0])
    return (
        f"g changes sign within {distance:.2f} standard deviations of the medians, but by a jump "
        "or on a plateau, where there is no tangent plane. Use --method auto"
    )


def _warnings(margin: Margin, found: Search, surface: Surface, trial: Floats) -> list[str]:
    nearest, warnings = found.points[0], []
    shares = [
        special.log_ndtr(-p.distance) - special.log_ndtr(-nearest.distance) for p in found.points
    ]
    if (rivals := sum(share > math.log(_WORTH_A_WARNING) for share in shares)) > 1:
        warnings.append(
            f"there are at least {rivals} design points that matter, and pf counts only the "
            f"nearest. {CHECK_IT}"
        )
    if margin.problem.model.is_slow:
        each = " of each branch" if nearest.owner else ""
        warnings.append(
            f"the model is slow, so FORM looked for one design point{each} only. Another may be "
            f"nearer, or add to pf. {CHECK_IT}"
        )
    if nearest.blur > NOTICEABLE_IN_BETA:
        warnings.append(noise_warning(nearest.blur))
    if surface.has_corner:
        warnings.append(
            "the design point is a corner, where several branches meet. No tangent plane fits "
            f"there, so pf may be many times too {'high' if found.sign > 0 else 'low'}. {CHECK_IT}"
        )
    if margin.problem.systems.of(margin.name).hidden and (idle := _idle(margin, found)):
        warnings.append(
            f"unconfirmed: {', '.join(idle[:5])}{', ...' if len(idle) > 5 else ''} had no effect "
            "at any design point, so g may have a branch that the search did not find. "
            f"{CHECK_IT}"
        )
    if found.crossings is not None:
        distance = np.linalg.norm(found.crossings[:, 0])
        if distance < 0.98 * nearest.distance - 0.01 - 4 * nearest.blur:
            warnings.append(
                f"g also changes sign (or is undefined) only {distance:.2f} standard deviations "
                "from the medians, where the search cannot converge. Do not trust this beta."
            )
    for watch in margin.problem.watches:
        if trial[watch.row] < watch.low or trial[watch.row] > watch.high:
            warnings.append(f"at the design point, {watch.reason}.")
    return warnings


def _idle(margin: Margin, found: Search) -> list[str]:
    """The variables that g reads, but on which it depends at none of the design points."""
    acting = np.any([point.normal != 0 for point in found.points], axis=0)
    names = (margin.problem.axes[margin.axes[k]] for k in np.flatnonzero(~acting))
    return [name for name in names if name in margin.problem.joint.axis]


def _breitung(surface: Surface, found: Search, first: Estimate) -> Estimate:
    """P = Phi(-b) / prod sqrt(1 + b kappa), for the side of the surface away from the origin."""
    point = found.points[0]
    curvatures = None if surface.is_too_noisy or surface.has_too_many_axes else surface.curvatures()
    details = first.details | {"formula": "Breitung", "curvatures": curvatures}
    if surface.has_too_many_axes:
        reason = f"the random fields have over {limits.SORM_FIELD_AXES:,} axes"
    elif surface.is_too_noisy:
        reason = "the noise in g hides its curvature"
    elif curvatures is None:
        reason = "the limit surface has a kink at the design point"
        details["kink"] = True
    elif (factors := 1 + point.distance * np.array(curvatures)).min(initial=1.0) < 1e-3:
        reason = f"1 + beta kappa is {factors.min():.2g}: the surface curls around the origin"
    elif (log_far := special.log_ndtr(-point.distance) - np.log(factors).sum() / 2) >= 0:
        reason = "the surface is so curved that the formula gives a probability above 1"
    else:
        pf = math.exp(log_far) if found.sign > 0 else -math.expm1(log_far)
        beta = -found.sign * float(special.ndtri_exp(log_far))
        return replace(first, pf=pf, beta=beta, details=details)
    details["note"] = f"SORM has no answer, because {reason}. FORM's beta is {first.beta:.4g}."
    return replace(first, pf=None, beta=None, details=details)
