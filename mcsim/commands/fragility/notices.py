"""Warnings about a fragility curve."""

from collections.abc import Iterable, Iterator

import numpy as np

from mcsim.commands.fragility.counting import Counts, failing_unloaded, margins_at
from mcsim.commands.fragility.curves import FragilityCurve, Point
from mcsim.commands.fragility.failures import Failures
from mcsim.commands.fragility.intensity import Intensity
from mcsim.commands.fragility.lognormal import Lognormal
from mcsim.methods.job import Job
from mcsim.results import show_probability
from mcsim.variables.listed import Hazard
from mcsim.variables.streams import Streams

_BAD_FIT = 0.03  # In pf, beyond a point's interval.
_BOTH_WAYS = 0.25  # The lesser change of a curve that has no one direction, over the greater.
_BAD_RATIO = 2.0  # Of the pfs, at the levels that make the risk.
_MOST_DRAWN, _MOST_UNLOADED = 20_000, 200  # Trials, for the check at no load.
_UNLOADED_PF, _UNLOADED_SHARE = 1e-3, 0.05


def grouped(notices: Iterable[tuple[str, str]]) -> list[str]:
    """From (limit state, text), one warning for all the limit states that have the same text."""
    names: dict[str, list[str]] = {}
    for name, text in notices:
        names.setdefault(text, []).append(name)
    return [f"{', '.join(own)}: {text}" for text, own in names.items()]


def rises_and_falls(points: list[Point]) -> bool:
    """Whether, above 0, the curve goes both ways by more than sampling error explains."""
    bounds = np.array([point["ci95"] for point in points if point["level"] > 0]).reshape(-1, 2)
    if len(bounds) < 3:
        return False
    low, high = bounds.T
    rise, fall = (
        (low - np.minimum.accumulate(high)).max(),
        (np.maximum.accumulate(low) - high).max(),
    )
    return bool(min(rise, fall) > _BOTH_WAYS * max(rise, fall, 0.0))


def hazard_warnings(intensity: Intensity, curve: FragilityCurve) -> Iterator[str]:
    family, level = intensity.marginal.family, curve.dominant_level
    if isinstance(family, Hazard) and level is not None and level > family.values[-1]:
        yield (
            f"most of the annual pf comes from beyond the hazard curve's last row, where "
            f"{intensity.name} > {family.values[-1]:g} and its last slope is assumed. Add rows."
        )


def curve_warnings(intensity: str, curve: FragilityCurve) -> Iterator[str]:
    """Whether the median and the dispersion can stand for the points."""
    points, pfs = curve.points, [point["pf"] for point in curve.points]
    if curve.median is None or curve.dispersion is None:
        yield f"there is no median or dispersion, since {_why_no_fit(intensity, points)}"
        return
    if curve.falls:
        yield f"pf falls as {intensity} rises, so the fitted curve is that of survival."
    if not min(pfs) <= 0.5 <= max(pfs):
        yield (
            f"pf only runs from {show_probability(min(pfs))} to {show_probability(max(pfs))} at "
            "these levels, so the median is extrapolated."
        )
    levels = np.array([point["level"] for point in points])
    fitted = Lognormal(curve.median, curve.dispersion, curve.falls).pf(levels)
    nearest = np.clip(fitted, *np.transpose([point["ci95"] for point in points]))
    worst = int(abs(fitted - nearest).argmax())
    bad = abs(fitted - nearest)[worst] > _BAD_FIT
    if not bad and curve.dominant_level is not None:
        worst = int(abs(levels - curve.dominant_level).argmin())
        pair = fitted[worst], nearest[worst]
        bad = max(pair) > _BAD_RATIO * min(pair)
    if bad:
        yield (
            f"a lognormal curve fits badly: at {intensity} = {levels[worst]:g} it gives "
            f"{show_probability(fitted[worst])}, where pf is {show_probability(pfs[worst])}. Use "
            "the points, not the median and dispersion."
            + (" The annual and lifetime pf do not use the fit." if curve.annual else "")
        )


def _why_no_fit(intensity: str, points: list[Point]) -> str:
    pfs = [point["pf"] for point in points]
    if min(pfs) == max(pfs):
        return f"pf is {show_probability(pfs[0])} at every level."
    if rises_and_falls(points):
        return f"pf both rises and falls with {intensity}. Use the points."
    if points[0]["level"] < 0:
        return f"a lognormal curve needs levels of {intensity} above 0."
    if set(pfs) == {0, 1}:
        k = next(k for k, pf in enumerate(pfs) if pf != pfs[0])
        return f"pf jumps between {points[k - 1]['level']:g} and {points[k]['level']:g}."
    return "too few levels have different pfs between 0 and 1. Give closer --levels."


def undefined_warnings(counts: Counts, state: int, levels: list[float]) -> Iterator[str]:
    undefined = counts.undefined[:, state]
    if undefined.any():
        worst = int(undefined.argmax())
        yield (
            f"g is undefined (NaN) at {np.count_nonzero(undefined)} of the levels, in up to "
            f"{undefined[worst]:,} of {counts.trials:,} trials (at {levels[worst]:g}). They are "
            "counted as failures, so pf may be too high."
        )


def unloaded_warnings(
    job: Job, intensity: Intensity, state: int, curve: FragilityCurve, annual: Failures | None
) -> Iterator[str]:
    """Whether the structure fails with the intensity at 0, if that is a load taken away."""
    lowest, highest = curve.points[0], curve.points[-1]
    is_load = intensity.is_positive and intensity.low <= 0 and intensity.moves[state]
    if not is_load or highest["pf"] < lowest["pf"] or intensity.at(-4.5) > highest["level"] / 2:
        return
    facts = []
    pf = lowest["pf"] if lowest["level"] == 0 else _unloaded_pf(job, intensity, state, lowest)
    if pf >= _UNLOADED_PF:
        facts.append(f"its pf is about {pf:.2g}")
    rises = highest["pf"] > lowest["pf"]
    if rises and annual and annual.weights.any() and not job.problem.model.is_slow:
        some = annual.first(_MOST_UNLOADED)
        share = some.mean(failing_unloaded(job, some.values, intensity.row, state))
        if share >= _UNLOADED_SHARE:
            facts.append(f"about {share:.0%} of the annual pf remains")
    if facts:
        yield (
            f"the structure can fail at no load: with {intensity.name} = 0, {' and '.join(facts)}. "
            "Check the other variables' tails, since one that stands has survived its own weight."
        )


def _unloaded_pf(job: Job, intensity: Intensity, state: int, lowest: Point) -> float:
    """From a sample of the trials that fail at the lowest level."""
    if lowest["pf"] < _UNLOADED_PF:
        return 0.0
    problem = job.problem
    most = 10 if problem.model.is_slow else _MOST_UNLOADED
    count = min(_MOST_DRAWN, int(most / lowest["pf"]), job.trials)
    x = problem.physical(Streams(job.analysis.seed, problem.axes).normals(0, count))
    failing = x[:, ~(margins_at(job, x, intensity.row, lowest["level"])[state] > 0)]
    unloaded = failing_unloaded(job, failing, intensity.row, state)
    return lowest["pf"] * float(unloaded.mean()) if len(unloaded) else 0.0
