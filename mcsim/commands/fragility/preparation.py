"""Prepares the model once for all the levels, and chooses them if the user has not."""

from typing import NamedTuple

import numpy as np
from scipy import special

from mcsim import engine
from mcsim.commands.fragility.intensity import Intensity
from mcsim.commands.fragility.levels import Pilot, levels_over
from mcsim.errors import InputError
from mcsim.inputs.ranges import Interval
from mcsim.methods.job import Job
from mcsim.monitor import Monitor
from mcsim.problem import Problem
from mcsim.study.study import CheckedStudy
from mcsim.variables.streams import Streams
from mcsim.workers import Workers

_MOST_PILOTS, _LEAST_PILOTS = 256, 16
# The stand-in's values at these normal scores, as shares of the range that it covers. Its long
# tail serves the rare-event methods, which stray far past the highest level.
_SCORES = np.array([-1.7, -0.85, 0.0, 0.85, 1.7, 3.5, 5.5, 8.0, 12.0, 18.0])
_SHARES = np.array([0.0, 0.25, 0.5, 0.75, 1.0, 1.1, 1.3, 2.0, 5.0, 20.0])
_STILL_COVERED = 0.15  # Of that range, above it.
_UNPREPARED = ("expression", "python", "command")
_COMPARED = 32  # Trials.


class Prepared(NamedTuple):
    problem: Problem
    levels: list[float]
    pilot_trials: int


def prepare_for_levels(
    study: CheckedStudy,
    intensity: Intensity,
    levels: list[float],
    workers: Workers,
    monitor: Monitor,
) -> Prepared:
    """The problem in which every level is evaluated.

    An audited model learns shortcuts for the values that its variables are likely to take. So it
    is prepared with a stand-in for the intensity, under which all the levels are likely. Any other
    model is prepared as the study stands, since its equations may use the intensity's mean.
    """
    covered, starts, spent = None, [], 0
    if at_medians := _audited_at_medians(study, monitor):
        if not levels:
            pilot = Pilot(Job(at_medians, study.analysis), intensity._replace(partners=None), 1)
            starts = [(each.low + each.high) / 2 for each in pilot.ranges(halvings=2)]
            spent = pilot.evaluations
        covered = _range_to_cover(intensity, levels or starts, 0.0 if levels else 0.5)
    problem = _prepare(study, intensity, covered, monitor)
    if levels:
        return Prepared(problem, levels, spent)
    levels, evaluations = _find_levels(
        Job(problem, study.analysis, workers, monitor), intensity, starts
    )
    if covered and not _covers(covered, levels):
        covered = _range_to_cover(intensity, levels, 0.0)
        problem = _prepare(study, intensity, covered, monitor)
    return Prepared(problem, levels, spent + evaluations)


def preparation_warnings(
    study: CheckedStudy, problem: Problem, intensity: Intensity, levels: list[float]
) -> list[str]:
    """Whether a study with the constant set to an end level would be another model.

    A random intensity needs no such check: its points must make the annual pf of this model.
    """
    if intensity.is_random or problem.model.audited or study.spec.kind in _UNPREPARED:
        return []
    x = problem.physical(Streams(0, problem.axes, "preparation").normals(0, _COMPARED))
    margins = slice(problem.layout.first_limit_state, problem.layout.visible_rows)
    for level in levels[0], levels[-1]:
        x[intensity.row] = level
        try:
            own = Problem(study.with_values({f"variables.{intensity.name}": level}))
        except InputError:
            continue
        if own.variables == problem.variables and not np.allclose(
            own.at_physical(x)[margins], problem.at_physical(x)[margins], 1e-3, equal_nan=True
        ):
            return [
                f"The model keeps what it worked out from {intensity.name} = "
                f"{intensity.marginal.mean:g}, so the pf at {level:g} is not that of a study with "
                "that value. For such a curve, vary it with `mcsim sweep`."
            ]
    return []


def _audited_at_medians(study: CheckedStudy, monitor: Monitor) -> Problem | None:
    """The problem with no scatter, which is quick to prepare; None unless the model audits."""
    if study.spec.hides_branches or not study.spec.limit_state_names():
        return None
    marginals = study.joint.marginals
    medians = {
        f"variables.{n}": float(marginals[n].value_at(0.0)) for n in study.document.variables
    }
    try:
        problem = engine.prepare(study.with_values(medians | {"correlation": None}), monitor)
    except InputError:  # The study as it stands will say so, if the fault is its own.
        return None
    return problem if problem.model.audited else None


def _find_levels(job: Job, intensity: Intensity, starts: list[float]) -> tuple[list[float], int]:
    if job.problem.model.is_slow:
        raise InputError("is needed: the model is too slow to search for them.", "--levels")
    job.monitor.stage("Finding the levels")
    pilot = Pilot(job, intensity, min(max(job.trials // 4, _LEAST_PILOTS), _MOST_PILOTS))
    ranges = pilot.ranges(starts)
    if not ranges:
        raise InputError(
            f"is needed: no pf was seen to change as {intensity.name} went from "
            f"{min(pilot.seen):.3g} to {max(pilot.seen):.3g}. Check --intensity too.",
            "--levels",
        )
    return levels_over(ranges, intensity), pilot.evaluations


def _range_to_cover(intensity: Intensity, levels: list[float], spare: float) -> Interval:
    """The levels and the intensity's own usual values, with a `spare` share beyond the levels."""
    known = [*levels, intensity.at(-4.5), intensity.at(3.0)]
    low, high = min(known), max(known)
    if intensity.is_positive and 0 < low < high / 2:
        low = 0.0  # For the check at no load.
    spare_high = max((level + spare * (level - low) for level in levels), default=high)
    spare_low = min((level - spare * (high - level) for level in levels), default=low)
    floor = min(low, 0.0) if intensity.is_positive else -np.inf
    low = max(min(low, spare_low), floor, intensity.low)
    high = min(max(high, spare_high), intensity.high)
    return Interval(low, high if high > low else low + 0.1 * (abs(low) or 1.0))


def _covers(covered: Interval, levels: list[float]) -> bool:
    reach = covered.high + _STILL_COVERED * (covered.high - covered.low)
    return covered.low <= levels[0] and levels[-1] <= reach


def _prepare(
    study: CheckedStudy, intensity: Intensity, covered: Interval | None, monitor: Monitor
) -> Problem:
    if covered is None:
        return engine.prepare(study, monitor)
    stand_in = {
        "dist": "hazard",
        "values": (covered.low + (covered.high - covered.low) * _SHARES).tolist(),
        "exceedance": special.ndtr(-_SCORES).tolist(),
    }
    values: dict[str, object] = {f"variables.{intensity.name}": stand_in}
    if not intensity.partners:
        return engine.prepare(study.with_values(values), monitor)
    values["correlation.space"] = "normal"  # The stand-in may not allow the same Pearson's r.
    return engine.prepare(study.with_values(values), monitor).redrawn(study)
