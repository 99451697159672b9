"""Runs a cross-check, and stores it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from mcsim import engine
from mcsim.arrays import Floats
from mcsim.commands.common.verdict import judge
from mcsim.commands.crosscheck.judge import explain
from mcsim.commands.crosscheck.verdicts import Crosscheck, GivenBeta, Verdict
from mcsim.errors import InputError
from mcsim.methods.first_order.form import CHECK_IT
from mcsim.methods.forecast import announce
from mcsim.methods.job import Job
from mcsim.methods.separately import combine
from mcsim.monitor import Monitor
from mcsim.observed_problem import ObservedProblem
from mcsim.problem import Problem
from mcsim.results import Estimate, estimate_from_dict
from mcsim.store.calls import keeping_calls
from mcsim.store.folder import Folder
from mcsim.store.summary import estimate_record, write_records
from mcsim.study.methods import FIRST_ORDER
from mcsim.study.overrides import Overrides
from mcsim.study.study import CheckedStudy
from mcsim.study.target import with_targets
from mcsim.workers import Workers

_JUST_ACROSS = 1.001
_FORM_IS_PRIOR = (
    "evidence: FORM and SORM cannot take it into account, so theirs are the pfs before it. Each "
    "verdict compares them, or a given beta, with the simulated pf after it."
)


def run_crosscheck(
    study: CheckedStudy,
    overrides: Overrides,
    betas: Mapping[str, float],
    factor: float,
    workers: Workers,
    monitor: Monitor,
    folder: Folder | None,
) -> Crosscheck:
    if study.analysis.method in FIRST_ORDER:
        study = study.with_values({"analysis.method": None})
    values = engine.analysis_values(study, overrides, folder)
    if values["analysis.method"] in FIRST_ORDER:
        raise InputError(
            "must be a sampling method here, such as auto. FORM runs anyway.", "--method"
        )
    if folder:
        folder.begin("crosscheck", study, values, {"betas": betas, "factor": factor})
    study = keeping_calls(study.with_values(values), folder)
    engine.check_method(study)
    problem = engine.prepare(study, monitor, updating=True)
    announce(Job(problem, study.analysis, workers, monitor), ["sorm", values["analysis.method"]])
    for_sorm = study.with_values({"analysis.method": "sorm"}).without_evidence()
    prior = problem.prior if isinstance(problem, ObservedProblem) else problem
    second_order = engine.analyse(for_sorm, workers, monitor, None, prior)
    if not second_order.complete:
        raise KeyboardInterrupt
    first_order = {
        n: estimate_from_dict(e.details.pop("form"))
        for n, e in second_order.limit_states.items()
        if "form" in e.details
    }
    first_order |= {name: combine(problem, name, first_order) for name in problem.model.combined}
    known_failures = {
        name: _design_points(problem, each)
        for name, each in first_order.items()
        if each.alpha and not problem.fields  # A field's one alpha does not give its axes.
    }
    simulated = engine.analyse(
        study, workers, monitor, folder, problem, known_failures, reviewed=True
    )

    verdicts = {}
    for name, simulation in simulated.limit_states.items():
        form, sorm, given = first_order[name], second_order.limit_states[name], None
        verdict = judge(form.pf, simulation, factor)
        if name in betas:
            pf = float(special.ndtr(-betas[name]))
            given = GivenBeta(beta=betas[name], pf=pf, verdict=judge(pf, simulation, factor))
        explanation = explain(verdict, form, sorm, simulation, factor)
        verdicts[name] = Verdict(
            form=form,
            sorm=sorm,
            simulation=simulation,
            verdict=verdict,
            explanation=explanation,
            given=given,
        )
    of_form = (text.replace(f" {CHECK_IT}", "") for text in second_order.warnings)
    warnings = dict.fromkeys([*simulated.warnings, *of_form])
    if study.observations:
        warnings[_FORM_IS_PRIOR] = None
    result = Crosscheck(
        limit_states=verdicts,
        evidence=simulated.evidence,
        factor=factor,
        method=simulated.method,
        trials=simulated.trials,
        seconds=second_order.seconds + simulated.seconds,
        seed=simulated.seed,
        warnings=[*warnings, *engine.ignored_settings(study.analysis, overrides)],
        complete=simulated.complete,
        folder=simulated.folder,
    )
    judge_crosscheck(study, result, folder)
    if folder:
        write_records(folder, "summary", [_record(name, each) for name, each in verdicts.items()])
    return engine.conclude(result, folder, result.complete)


def judge_crosscheck(study: CheckedStudy, result: Crosscheck, folder: Folder | None) -> None:
    """Give each limit state that has a target the simulation's verdict on it."""
    verdicts = result.limit_states
    simulated = {name: each.simulation for name, each in verdicts.items()}
    judged = with_targets(simulated, study.analysis.target_beta, result.method, result.warnings)
    result.limit_states = {n: replace(each, simulation=judged[n]) for n, each in verdicts.items()}


def _design_points(problem: Problem, form: Estimate) -> Floats:
    """FORM's design points as (axes, n) normal values, moved just across the limit surface."""
    points = [form.to_dict(), *form.details["other_design_points"]]
    rows = [[-each["beta"] * each["alpha"][axis] for each in points] for axis in problem.axes]
    return _JUST_ACROSS * np.array(rows)


def _record(name: str, each: Verdict) -> dict[str, Any]:
    system = each.form.details.get("system", {})
    low, high = system.get("bounds", (None, None))
    return {
        "limit_state": name,
        **estimate_record(each.simulation),
        "form_pf": each.form.pf,
        "form_beta": each.form.beta,
        "sorm_pf": each.sorm.pf,
        "sorm_beta": each.sorm.beta,
        "system_form_pf": system.get("pf"),
        "system_form_low": low,
        "system_form_high": high,
        "verdict": each.verdict,
        "explanation": each.explanation,
    }
