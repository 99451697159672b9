"""The steps of a calibration at one site. Each is a task for the runner."""

import bisect
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypedDict

import numpy as np

from mcsim.commands.calibrate import factors as partial
from mcsim.commands.calibrate.roots import NoRoot, find_root, wide_range
from mcsim.commands.common.names import current_value
from mcsim.commands.common.runner import analyse, reason
from mcsim.commands.common.verdict import judge
from mcsim.commands.common.warnings import warnings_without
from mcsim.errors import InputError, McsimError
from mcsim.inputs.ranges import Interval, Values, is_number
from mcsim.methods.first_order import form
from mcsim.methods.first_order.descent import descend
from mcsim.methods.job import Job
from mcsim.methods.margin import Margin
from mcsim.methods.rare_events import importance, subset
from mcsim.methods.separately import Finding
from mcsim.problem import Problem
from mcsim.study.methods import COUNTING
from mcsim.study.study import CheckedStudy
from mcsim.workers import Workers

_AGREEMENT = 1.25
_ON_TARGET = 1e-4
_SIMULATED_COV, _SIMULATED_SECONDS, _SIMULATED_TRIALS = 0.02, 2.0, 200_000


class Question(TypedDict):
    """What a calibration asks about one limit state.

    Tasks are saved under these keys in this order, so neither may change.
    """

    name: str
    solve: str
    between: Interval | None
    curved: bool  # Whether beta is SORM's, and not FORM's.
    simulate: bool
    fractiles: dict[str, float]


def count_members(
    study: CheckedStudy, workers: Workers, site: Values, fractiles: dict[str, float]
) -> dict[str, Any]:
    """Allowable-stress design: the fewest members that pass every check at nominal values."""
    at_site = study.with_values(site)
    members = at_site.spec.calibration_rules().members
    assert members
    noun, key, counts = members

    def passes(count: int) -> bool:
        group = at_site.with_values({key: count})
        names = group.spec.limit_state_names()
        return all(partial.factored_margin(group, name, {}, fractiles) >= 0 for name in names)

    place = 0 if passes(counts[0]) else bisect.bisect_left(counts, True, key=passes)
    if place == len(counts):
        raise McsimError(f"even {counts[-1]:,} {noun} fail at the nominal values. Check its units.")
    return {"design": {key: counts[place]}}


def rate(study: CheckedStudy, workers: Workers, site: Values, question: Question) -> dict[str, Any]:
    """The reliability of one design."""
    design = study.with_values(site)
    job, name = Job(Problem(design), design.analysis, workers), question["name"]
    finding = form.find(Margin(job, name), question["curved"])
    estimate = finding.estimate
    if estimate.beta is None:
        raise McsimError(estimate.details["note"])
    rating = {
        "value": current_value(design, question["solve"]),
        **{key: getattr(estimate, key) for key in ("beta", "pf", "design_point", "alpha")},
        "trials": finding.evaluations,
        "warnings": [*design.warnings, *job.problem.model.warnings, *finding.warnings],
    }
    if question["simulate"]:
        simulated = _simulate(design, job, name)
        rating["simulation"] = simulated.estimate
        rating["verdict"] = judge(estimate.pf, simulated.estimate, _AGREEMENT)
        rating["trials"] += simulated.evaluations
        rating["warnings"] += simulated.warnings
    return rating


def _simulate(design: CheckedStudy, job: Job, name: str) -> Finding:
    method, trials = job.analysis.method, job.analysis.trials
    if method in COUNTING:
        result = analyse(design, job.workers, job.problem)
        others = [each for each in result.limit_states if each != name]
        return Finding(result.limit_states[name], result.trials, warnings_without(result, others))
    if method == "surrogate":
        from mcsim.methods.surrogate.method import find  # Late: it loads much of SciPy.

        return find(job, name)
    target = job.analysis.target_cov or (None if trials else _SIMULATED_COV)
    budget = trials or job.affordable(_SIMULATED_SECONDS, _SIMULATED_TRIALS)
    return (subset if method == "subset" else importance).find(Margin(job, name, budget), target)


def reach_target(
    study: CheckedStudy, workers: Workers, site: Values, question: Question, target: float
) -> dict[str, Any]:
    """The design whose beta is the target, and the factors of its design point."""
    evaluations = 0

    def attempt(quick: bool) -> tuple[Values, dict[str, Any]]:
        def excess(design: CheckedStudy) -> float:
            nonlocal evaluations
            job = Job(Problem(design), design.analysis, workers)
            beta, spent = _beta(job, question, quick)
            evaluations += spent
            return beta - target

        solved = site | _solve(study.with_values(site), question, excess, "beta", target)
        return solved, rate(study, workers, solved, question)

    rating = None
    if not question["curved"]:
        with suppress(McsimError):
            solved, rating = attempt(quick=True)
    # The full search at the root may have found a nearer design point than one descent does.
    if rating is None or abs(rating["beta"] - target) > _ON_TARGET:
        solved, rating = attempt(quick=False)
    rating["trials"] += evaluations
    point = rating["design_point"], rating["alpha"]
    sized = study.with_values(solved)
    subjects = partial.subjects_at(sized, question["name"], *point, question["fractiles"])
    rating["factors"] = partial.at_design_point(subjects, partial.needing_margins([subjects]))
    return rating


def _beta(job: Job, question: Question, quick: bool) -> tuple[float, int]:
    """Beta and its cost in evaluations; if `quick`, by one descent from the origin."""
    margin = Margin(job, question["name"])
    if quick and margin.size:
        origin = np.zeros(margin.size)
        sign = 1.0 if margin.searchable(origin[:, None])[0] > 0 else -1.0
        with np.errstate(all="ignore"):
            point = descend(lambda points: sign * margin.searchable(points), origin)
        if point:
            return sign * point.distance, margin.evaluations
    finding = form.find(Margin(job, question["name"]), question["curved"])
    if finding.estimate.beta is None:
        raise McsimError(finding.estimate.details["note"])
    return finding.estimate.beta, margin.evaluations + finding.evaluations


def redesign(
    study: CheckedStudy,
    workers: Workers,
    site: Values,
    question: Question,
    factors: dict[str, float],
) -> dict[str, Any]:
    """The design that just passes the check with these factors, and its reliability."""

    def margin(design: CheckedStudy) -> float:
        return partial.factored_margin(design, question["name"], factors, question["fractiles"])

    solved = _solve(study.with_values(site), question, margin, "the factored g", 0.0)
    ((key, value),) = solved.items()
    try:
        rising = margin(study.with_values(site | {key: value + 1e-4 * (abs(value) or 1.0)})) > 0
    except InputError:  # The root lies at the very end of what the model allows.
        rising = margin(study.with_values(site | {key: value - 1e-4 * (abs(value) or 1.0)})) < 0
    design = {"value": value, "safer": "larger" if rising else "smaller"}
    try:
        return rate(study, workers, site | solved, question) | design
    except McsimError as error:  # The design stands even so.
        return design | {"error": str(error)}


def _solve(
    study: CheckedStudy,
    question: Question,
    excess: Callable[[CheckedStudy], float],
    quantity: str,
    target: float,
) -> Values:
    """The value of the question's key at which the quantity's `excess` over its target is 0."""
    key, errors = question["solve"], []

    def at(value: float) -> float | None:
        try:
            return excess(study.with_values({key: value}))
        except McsimError as error:
            errors.append(reason(error) if isinstance(error, InputError) else str(error))
            return None

    start = current_value(study, key)
    if not is_number(start):
        raise McsimError(f"{key} is not a number at this site.")
    usual = study.spec.calibration_rules().usual_range(key, start) or wide_range(start)
    bounds = Interval(*question["between"] or usual)
    try:
        return {key: find_root(at, start, bounds)}
    except NoRoot as failure:
        values = [value + target for value in failure.seen.values()]
        if not values:
            raise McsimError(f"no value of {key} gives {quantity}: {errors[0]}") from None
        if failure.gap is not None:
            why = f"it jumps past that, or has no value, near {key} = {failure.gap:.6g}."
        elif not errors and max(values) - min(values) <= 1e-6 * abs(values[0]):
            why = f"it is {values[0]:.4g} whatever {key} is. Solve for another key."
        else:
            why = (
                f"it stays between {min(values):.4g} and {max(values):.4g} for {key} from "
                f"{min(failure.seen):.4g} to {max(failure.seen):.4g}."
            )
            if errors:
                why += f" At other values it is not known: {errors[0]}"
        raise McsimError(f"{quantity} cannot reach {target:.4g}: {why}") from None
