"""Refuses evidence that no trial fits, and warns of evidence that the study makes very unlikely."""

import math
from collections.abc import Iterator

from scipy import special

from mcsim.errors import InputError
from mcsim.evidence_summary import EvidenceSummary, ObservationSummary
from mcsim.methods.job import Outcome
from mcsim.methods.ordering import withdraw_trust
from mcsim.observed_problem import ObservedProblem
from mcsim.study.evidence import Readings
from mcsim.variables.marginal import Marginal

_UNLIKELY_SURVIVAL, _DEVIATIONS, _IMPOSSIBLE = 1e-3, 4.0, 38.0
_SMALL_SAMPLE, _UNSOUND_SAMPLE = 1000, 100
_ADVICE = "The model, a distribution or a unit is probably wrong, and so are the updated results."


def check_evidence(problem: ObservedProblem, outcome: Outcome) -> None:
    """Add the warnings that the evidence calls for. Raises InputError if no trial fitted it."""
    evidence = outcome.evidence
    if evidence is None:
        if outcome.stopped_by:
            return
        message = (
            f"none of {outcome.trials:,} trials fits this, so there is no updated pf. It is "
            "impossible, or too unlikely for counting. Check its units, the variables' bounds and "
            "the model; --method auto searches further."
        )
        raise InputError(message, problem.evidence_keys)
    size = evidence.effective_sample_size
    is_sound = size >= _UNSOUND_SAMPLE or evidence.method == "subset"
    if is_sound:
        _refuse_impossible(problem, evidence)
    unlikely = list(_each_unlikely(problem, evidence))
    if is_sound:
        unlikely = unlikely or list(_unlikely_together(problem, evidence))
    outcome.warnings[:0] = [*problem.warnings, *unlikely]
    if size < _SMALL_SAMPLE and outcome.trials > 2 * size:
        doubt = "are rough" if is_sound else "cannot be trusted"
        other = ", or use --method auto" if evidence.method == "monte-carlo" else ""
        outcome.warnings.append(
            f"evidence: the effective sample size is only {size:,.0f}, so the updated variables "
            f"and responses {doubt}. Raise --trials{other}."
        )
    if not is_sound and problem.has_readings:
        for each in outcome.limit_states.values():
            withdraw_trust(each)


def _refuse_impossible(problem: ObservedProblem, evidence: EvidenceSummary) -> None:
    """A normal error makes any reading possible, but not one whose density underflows."""
    for each in problem.observations:
        mean, readings = evidence.observations[each.name].mean, each.readings
        if readings and mean is not None and abs(mean - readings.mean) > _IMPOSSIBLE * readings.std:
            message = (
                f"is impossible in this study: {readings.mean:.4g} was read, but the model and the "
                f"other evidence come no nearer than {mean:.4g}, so there is no updated pf. Check "
                "its units, its std and the variables' bounds."
            )
            raise InputError(message, each.key)


def _each_unlikely(problem: ObservedProblem, evidence: EvidenceSummary) -> Iterator[str]:
    for each in problem.observations:
        summary = evidence.observations[each.name]
        if each.readings:
            finding = _far_reading(each.readings, summary) or _scattered(each.readings)
        else:
            finding = _unlikely_survival(summary.prior_probability or 0.0)
        if finding:
            yield f"{each.key}: {finding}"


def _unlikely_survival(chance: float) -> str | None:
    if chance >= _UNLIKELY_SURVIVAL:
        return None
    if not chance:
        return f"the study makes this very unlikely: it holds in no counted trial. {_ADVICE}"
    return f"the study makes this very unlikely, with a chance of {chance:.2g}. {_ADVICE}"


def _far_reading(readings: Readings, summary: ObservationSummary) -> str | None:
    mean, std = summary.prior_mean, summary.prior_std
    if mean is None or std is None:
        return f"the study makes this very unlikely: the quantity is seldom defined. {_ADVICE}"
    pairs = [*zip(readings.values, readings.stds, strict=True), (readings.mean, readings.std)]
    distance, value = max((abs(v - mean) / math.hypot(std, error), v) for v, error in pairs)
    if distance <= _DEVIATIONS:
        return None
    return (
        f"the study makes this very unlikely: {value:.4g} is {distance:.3g} predictive standard "
        f"deviations from the expected {mean:.4g}. {_ADVICE}"
    )


def _scattered(readings: Readings) -> str | None:
    """Readings of one quantity that differ by more than their errors explain."""
    mean, pairs = readings.mean, zip(readings.values, readings.stds, strict=True)
    squares, freedom = sum(((v - mean) / std) ** 2 for v, std in pairs), len(readings.values) - 1
    if not freedom or special.chdtrc(freedom, squares) > 2 * special.ndtr(-_DEVIATIONS):
        return None
    return (
        f"its values scatter {math.sqrt(squares / freedom):.3g} times as much as its std allows, "
        "so the updated results are too confident. Check them, or raise std."
    )


def _unlikely_together(problem: ObservedProblem, evidence: EvidenceSummary) -> Iterator[str]:
    """What no observation shows by itself: a conflict, or a tail that a mean and std hide."""
    missed = [
        f"{each.key}: it conflicts with the other evidence, or the model cannot give it. Even "
        f"after updating, the quantity is {mean:.4g}, where {readings.mean:.4g} was read. {_ADVICE}"
        for each in problem.observations
        if (readings := each.readings)
        and (mean := evidence.observations[each.name].mean) is not None
        and abs(mean - readings.mean) > _DEVIATIONS * readings.std
    ]
    moved = [
        name
        for name, marginal in problem.joint.marginals.items()
        if marginal.std > 0
        and (mean := evidence.variables[name].mean) is not None
        and not _is_usual(mean, marginal)
    ]
    chance = math.exp(min(evidence.log_probability, 0.0))
    if missed:
        yield from missed
    elif not problem.has_readings and chance < _UNLIKELY_SURVIVAL:
        yield (
            f"{problem.evidence_keys}: the study makes these very unlikely together, with a chance "
            f"of {chance:.2g}. {_ADVICE}"
        )
    elif moved:
        yield (
            f"{problem.evidence_keys}: the study makes this very unlikely: it moves "
            f"{', '.join(moved[:8])} beyond a normal score of {_DEVIATIONS:g}. {_ADVICE}"
        )


def _is_usual(value: float, marginal: Marginal) -> bool:
    low, high = marginal.value_at([-_DEVIATIONS, _DEVIATIONS]).tolist()
    rounding = 1e-9 * abs(high - low)  # A discrete variable's may be at an end of its range.
    return min(low, marginal.mean) - rounding <= value <= max(high, marginal.mean) + rounding
