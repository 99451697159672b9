"""Counts each level's failures, fits the curves, and finds the annual and lifetime pf."""

import time
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from mcsim import engine
from mcsim.arrays import Floats
from mcsim.commands.common.runner import without_settings
from mcsim.commands.common.tables import Record, write_tables
from mcsim.commands.fragility import notices
from mcsim.commands.fragility.counting import Counts, LevelCounter
from mcsim.commands.fragility.curves import Fragility, FragilityCurve, Point, Risk
from mcsim.commands.fragility.intensity import Intensity, checked_intensity
from mcsim.commands.fragility.lognormal import fit_lognormal
from mcsim.commands.fragility.preparation import preparation_warnings, prepare_for_levels
from mcsim.commands.fragility.risk import Risks
from mcsim.methods.counting.notices import adjustment_warnings
from mcsim.methods.forecast import announce
from mcsim.methods.job import DEFAULT_TRIALS, Job
from mcsim.methods.probability import exact_interval
from mcsim.monitor import Monitor
from mcsim.problem import Problem
from mcsim.store.calls import keeping_calls
from mcsim.store.folder import Folder
from mcsim.study.design_tables import FragilitySettings
from mcsim.study.overrides import Overrides
from mcsim.study.study import CheckedStudy
from mcsim.workers import Workers

DEFAULT_YEARS = 50
_SECONDS_OF_A_LEVEL = 2.0
_AUDITED_OF_A_RISK = 2  # Trials.


def run_fragility(
    study: CheckedStudy,
    overrides: Overrides,
    workers: Workers,
    monitor: Monitor,
    folder: Folder | None,
) -> Fragility:
    intensity, settings = checked_intensity(study), study.document.fragility
    assert settings
    warnings = [*study.warnings, *_input_warnings(study, settings, overrides, intensity)]
    values = engine.analysis_values(study, replace(overrides, method="auto"), folder)
    if folder:
        folder.begin("fragility", study, values)
    study = keeping_calls(without_settings(study.with_values(values)), folder)
    with study.named_in_errors():
        problem, levels, pilots = prepare_for_levels(
            study, intensity, settings.levels or [], workers, monitor
        )
    warnings += preparation_warnings(study, problem, intensity, levels)
    job = Job(problem, study.analysis, workers, monitor)
    trials = study.analysis.trials or job.affordable(_SECONDS_OF_A_LEVEL, DEFAULT_TRIALS)
    announce(job, ["auto"] * 2 * intensity.is_random, trials * len(levels))
    result = Fragility(
        intensity=intensity.name,
        limit_states={},
        trials_per_level=0,
        method="auto",
        trials=pilots,
        seconds=0.0,
        seed=study.analysis.seed,
        warnings=[*warnings, *problem.model.warnings],
        folder=folder.path if folder else None,
    )
    counter, started = LevelCounter(job, intensity, levels, folder), time.perf_counter()
    risks = None
    try:
        with threadpool_limits(1):  # BLAS's own threads could change the order of a sum.
            try:
                counter.count(trials)
            finally:
                _add_curves(result, problem, levels, counter.counts)
            if intensity.is_random:
                risks = Risks(study, job, intensity, folder)
                _add_risks(result, risks, settings.years or DEFAULT_YEARS)
            _add_warnings(result, job, intensity, counter.counts, risks)
            result.seconds = time.perf_counter() - started
            _audit(result, job, counter.counts, risks.notable if risks else [])
    except KeyboardInterrupt:
        if not counter.counts.trials:
            raise
        result.complete, result.seconds = False, time.perf_counter() - started
    if result.complete or not (folder and folder.keeps_its_result):
        write_tables(folder, _tables(result))
    return engine.conclude(result, folder, result.complete)


def _input_warnings(
    study: CheckedStudy, settings: FragilitySettings, overrides: Overrides, intensity: Intensity
) -> list[str]:
    warnings = []
    if study.analysis.method not in (None, "auto", "monte-carlo"):
        warnings.append(
            "analysis.method is ignored: `mcsim fragility` counts at each level, and uses auto "
            "for the annual and lifetime pf."
        )
    if study.analysis.target_beta is not None:
        warnings.append("analysis.target_beta is ignored: `mcsim fragility` gives no verdict.")
    if intensity.partners:
        others = ", ".join(intensity.partners.names)
        warnings.append(
            f"{intensity.name} is correlated with {others}. Each point is conditional on its "
            f"level. A lifetime draws {others} once, so its pf is too low if that is a load which "
            "also comes anew each year."
        )
    unusable = {"--years": settings.years, "--target-cov": overrides.target_cov}
    return warnings + [
        f"{flag} is ignored: {intensity.name} is a constant, so there is no annual or lifetime pf."
        for flag, value in unusable.items()
        if value and not intensity.is_random
    ]


def _add_curves(result: Fragility, problem: Problem, levels: list[float], counts: Counts) -> None:
    if not (trials := counts.trials):
        return
    result.trials_per_level = trials
    result.trials += trials * len(levels)
    for name, failures in zip(problem.limit_states, counts.failures.T, strict=True):
        points = [
            Point(level=level, pf=n / trials, ci95=list(exact_interval(n, trials)), failures=n)
            for level, n in zip(levels, failures.tolist(), strict=True)
        ]
        fit = None if notices.rises_and_falls(points) else fit_lognormal(levels, failures / trials)
        result.limit_states[name] = FragilityCurve(points=points, **(fit._asdict() if fit else {}))


def _add_risks(result: Fragility, risks: Risks, years: int) -> None:
    curves = result.limit_states
    for state, name in enumerate(curves):
        level = risks.dominant_level(state, curves[name])
        curves[name] = replace(curves[name], annual=risks.annual[state], dominant_level=level)
    try:
        for state, name in enumerate(curves):
            curves[name] = replace(curves[name], lifetime=risks.lifetime(state, years))
    finally:
        result.trials += risks.trials
        result.warnings += risks.warnings


def _add_warnings(
    result: Fragility, job: Job, intensity: Intensity, counts: Counts, risks: Risks | None
) -> None:
    found = list(risks.notices) if risks else []
    for state, (name, curve) in enumerate(result.limit_states.items()):
        failures = risks.failures[state] if risks else None
        texts = [
            *notices.unloaded_warnings(job, intensity, state, curve, failures),
            *notices.hazard_warnings(intensity, curve),
            *notices.curve_warnings(intensity.name, curve),
            *notices.undefined_warnings(counts, state, [point["level"] for point in curve.points]),
        ]
        found += [(name, text) for text in texts]
    result.warnings += notices.grouped(found)
    _, adjusted = adjustment_warnings(
        job.problem, counts.outside, counts.trials * len(counts.failures)
    )
    result.warnings += [f"Over all the levels: {text}" for text in adjusted]


def _audit(result: Fragility, job: Job, counts: Counts, of_risks: list[Floats]) -> None:
    """The trial that is nearest to failure at each level, and a few from each risk."""
    if job.problem.model.audited:
        job.monitor.stage("Auditing")
        some = [each[:, :_AUDITED_OF_A_RISK] for each in of_risks]
        trials = np.hstack([counts.nearest[:, np.isfinite(counts.distances)], *some])
        result.audit, warnings = job.problem.audit(trials)
        result.warnings += warnings


def _risk_record(prefix: str, risk: Risk | None) -> Record:
    low, high = risk["ci95"] if risk else (None, None)
    return {f"{prefix}_pf": risk and risk["pf"], f"{prefix}_low": low, f"{prefix}_high": high}


def _tables(result: Fragility) -> dict[str, list[Record]]:
    summary: list[Record] = []
    points: list[Record] = []
    for name, each in result.limit_states.items():
        summary.append(
            {
                "limit_state": name,
                "median": each.median,
                "dispersion": each.dispersion,
                "dominant_level": each.dominant_level,
                **_risk_record("annual", each.annual),
                "years": each.lifetime and each.lifetime["years"],
                **_risk_record("lifetime", each.lifetime),
            }
        )
        points += [
            {
                "limit_state": name,
                "level": point["level"],
                "pf": point["pf"],
                "ci95_low": point["ci95"][0],
                "ci95_high": point["ci95"][1],
                "failures": point["failures"],
                "trials": result.trials_per_level,
            }
            for point in each.points
        ]
    return {"summary": summary, "points": points}
