"""Finds the design with the least mean of a response, and checks it on fresh random numbers."""

import math
from typing import Any

from mcsim import engine
from mcsim.commands.common.design_study import wide_record
from mcsim.commands.common.names import by_limit_state, check_names, current_value
from mcsim.commands.common.runner import Runner
from mcsim.commands.common.tables import Record
from mcsim.commands.common.warnings import (
    LOAD_CASE,
    Notice,
    condense,
    without_load_case_notice,
)
from mcsim.commands.optimize import cases as case_table
from mcsim.commands.optimize.candidates import Candidate, Goal
from mcsim.commands.optimize.optimizer import Optimizer
from mcsim.commands.optimize.optimum import CaseOptimum, Optimum, TriedDesign
from mcsim.errors import InputError
from mcsim.inputs.ranges import Interval, check_design_count
from mcsim.monitor import Monitor
from mcsim.store.folder import Folder
from mcsim.store.summary import estimate_record, response_record
from mcsim.study.design_tables import OptimizeSettings
from mcsim.study.methods import COUNTING
from mcsim.study.overrides import Overrides
from mcsim.study.study import CheckedStudy
from mcsim.workers import Workers


def run_optimize(
    study: CheckedStudy,
    overrides: Overrides,
    workers: Workers,
    monitor: Monitor,
    folder: Folder | None,
) -> Optimum:
    settings = study.document.optimize or OptimizeSettings()
    with study.named_in_errors():
        axes, targets = _axes(study, settings), _targets(study, settings)
        cases = case_table.list_cases(study, settings.for_each)
        check_design_count(len(cases), "optimize.for_each")
    values = engine.analysis_values(study, overrides, folder, wants_means=True)
    search_trials = settings.search_trials or overrides.trials
    if values["analysis.method"] in COUNTING:
        # Stopping when the pfs are precise would give each design's mean another sample.
        values["analysis.target_cov"] = None
    runner = Runner("optimize", study, values, workers, monitor, folder)
    method = str(runner.study.analysis.method)
    goal = Goal(axes, str(settings.minimize), targets, settings.within, method)
    optimizer = Optimizer(runner, goal, search_trials)
    with runner.until_interrupted(lambda: bool(optimizer.tried)):
        for case in cases:
            optimizer.solve(case)
    solved, several = optimizer.solved, bool(settings.for_each)
    if runner.complete and not any(each["design"] for each in solved):
        raise optimizer.failures[0]
    solved += [case_table.unsolved(c, "not run: interrupted.", []) for c in cases[len(solved) :]]
    governing = case_table.governing(solved) or case_table.unsolved({}, None, [])
    notices = [
        Notice(each["name"], text, no_result=each["design"] is None)
        for each in solved
        for text in each["warnings"]
    ]
    result = Optimum(
        design=governing["design"],
        objective=governing["objective"],
        limit_states=governing["limit_states"],
        responses=governing["responses"],
        near_optimal=governing["near_optimal"],
        on_bound=governing["on_bound"],
        search_objective=governing["search_objective"],
        check=governing["check"],
        minimize=goal.response,
        keys=list(axes),
        target_beta=targets,
        within=settings.within,
        search_trials=optimizer.search_trials,
        cases=solved if several else [],
        groups=case_table.groups(solved) if several else {},
        evaluations=[_evaluation(name, each) for name, each in optimizer.tried],
        method=method,
        warnings=[
            *without_load_case_notice(runner.warnings),
            *_other_load_cases(study, {*axes, *settings.for_each}),
            *(condense(notices, "case") if several else [each.text for each in notices]),
            *engine.ignored_settings(runner.study.analysis, overrides),
        ],
        **runner.fields(),
    )
    return runner.conclude(result, _tables(solved, optimizer.tried, several))


def _axes(study: CheckedStudy, settings: OptimizeSettings) -> dict[str, Any]:
    if not settings.vary:
        raise InputError("nothing to vary. Add --vary PATH=LOW:HIGH or an [optimize] table.")
    axes = dict(settings.vary)
    for path, axis in axes.items():
        if path in settings.for_each or path.startswith("analysis."):
            raise InputError("must be a key of the design, and not in for_each too.", path)
        if isinstance(axis, Interval) and type(current_value(study, path)) is int:
            first, last = math.ceil(axis.low), math.floor(axis.high)
            check_design_count(last - first + 1, path)
            if first > last:
                raise InputError("takes whole numbers, and the range holds none. Widen it.", path)
            axes[path] = list(range(first, last + 1))
    return axes


def _targets(study: CheckedStudy, settings: OptimizeSettings) -> dict[str, float]:
    responses = study.definitions.responses
    if not settings.minimize:
        listed = ", ".join(responses[:30]) or "add one under [model.responses]"
        raise InputError(f"name the response whose mean is to be least ({listed}).", "--minimize")
    check_names([settings.minimize], responses, "response", "--minimize")
    return by_limit_state(settings.target_beta, study.definitions.limit_states, "--beta")


def _other_load_cases(study: CheckedStudy, covered: set[str]) -> list[str]:
    load_cases = study.spec.load_cases()
    if not load_cases or len(load_cases.names) < 2 or LOAD_CASE in covered:
        return []
    remedy = f"For all, add --for-each {LOAD_CASE}"
    which = f"'{load_cases.analysed}', one of the study's {len(load_cases.names)} load cases"
    return [f"This is the optimum for {which}. {remedy}"]


def _evaluation(case: str, candidate: Candidate) -> TriedDesign:
    return {
        "case": case or None,
        "design": candidate.design,
        "objective": candidate.objective,
        "feasible": candidate.feasible,
        "error": candidate.result.error,
    }


def _tables(
    solved: list[CaseOptimum], tried: list[tuple[str, Candidate]], several: bool
) -> dict[str, list[Record]]:
    tables: dict[str, list[Record]] = {"summary": [], "responses": [], "cases": []}
    for each in solved:
        head: dict[str, Any] = {"case": each["name"] or None, **(each["design"] or {})}
        head |= {"objective": each["objective"], "error": each["error"]}
        tables["summary"] += [
            head | {"limit_state": name, **estimate_record(estimate)}
            for name, estimate in each["limit_states"].items()
        ] or [head | {"limit_state": None}]
        tables["responses"] += [
            {"case": head["case"], "response": name, **response_record(summary)}
            for name, summary in each["responses"].items()
        ]
        if several:
            tables["cases"].append(head | {"group": each["group"], "column": each["column"]})
    tables["designs"] = [
        {
            "case": name or None,
            **each.design,
            "objective": each.objective,
            "feasible": each.feasible,
            **wide_record(each.result),
        }
        for name, each in tried
    ]
    return tables
