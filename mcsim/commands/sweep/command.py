"""Runs every design of a grid or a list on the same random numbers."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from mcsim import engine
from mcsim.commands.common.design_study import Design, design_from, wide_record
from mcsim.commands.common.rows import Row, read_rows
from mcsim.commands.common.runner import Runner, analyse, nothing_ran
from mcsim.commands.common.tables import Record, write_tables
from mcsim.commands.common.warnings import LOAD_CASE, Notice, condense, without_load_case_notice
from mcsim.commands.sweep.sweep import Sweep
from mcsim.errors import InputError
from mcsim.inputs.ranges import Values, check_design_count, describe, grid
from mcsim.monitor import Monitor
from mcsim.observed_problem import problem_of
from mcsim.results import Estimate
from mcsim.store.folder import Folder
from mcsim.store.summary import estimate_record, response_record
from mcsim.study.overrides import Overrides
from mcsim.study.study import CheckedStudy
from mcsim.study.target import with_targets
from mcsim.workers import Workers


def run_sweep(
    study: CheckedStudy,
    overrides: Overrides,
    workers: Workers,
    monitor: Monitor,
    folder: Folder | None,
) -> Sweep:
    notices: list[str] = []
    rows = list_designs(study, notices)
    values = engine.analysis_values(study, overrides, folder)
    runner = Runner("sweep", study, values, workers, monitor, folder, updating=True)
    monitor.stage("Sweep", len(rows), "designs")
    outcomes: list[dict[str, Any]] = []
    with runner.until_interrupted(lambda: bool(outcomes)):
        outcomes.extend(runner.each(run_design, [{"design": row.values} for row in rows]))
    if runner.complete and all("error" in outcome for outcome in outcomes):
        raise nothing_ran(
            outcomes[0], f"no design could be run; this is {_label(rows[0])}", study.file
        )
    outcomes += [{"error": "not run: the sweep was interrupted."}] * (len(rows) - len(outcomes))
    designs = [design_from(o, row.values, row.name) for o, row in zip(outcomes, rows, strict=True)]
    analysis = runner.study.analysis
    by_load_case = all(LOAD_CASE in row.values for row in rows)
    result = Sweep(
        designs=designs,
        keys=list(dict.fromkeys(path for row in rows for path in row.values)),
        method=str(analysis.method),
        warnings=[
            *(without_load_case_notice(runner.warnings) if by_load_case else runner.warnings),
            *notices,
            *_design_warnings(rows, designs, runner.warnings),
            *engine.ignored_settings(analysis, overrides),
        ],
        **runner.fields(),
    )
    judge_sweep(study.with_values(values), result, None)
    return runner.conclude(result, _tables(result))


def judge_sweep(study: CheckedStudy, result: Sweep, folder: Folder | None) -> None:
    """Give each design its verdicts, and write them into the folder's tables."""
    for index, each in enumerate(result.designs):
        own = {path: value for path, value in each.design.items() if path.startswith("analysis.")}
        analysis = study.analysis if each.error else study.with_values(own).analysis
        method = analysis.method or result.method
        judged = with_targets(each.limit_states, analysis.target_beta, method, each.warnings)
        result.designs[index] = replace(each, limit_states=judged)
    write_tables(folder, _tables(result))


def run_design(study: CheckedStudy, workers: Workers, design: Values) -> dict[str, Any]:
    variant = study.with_values(design)
    return analyse(variant, workers, problem_of(variant)).to_dict()


def list_designs(study: CheckedStudy, warnings: list[str]) -> list[Row]:
    """Each listed design with each point of the grid."""
    settings = study.document.sweep
    if not settings or not (settings.vary or settings.designs):
        message = "nothing to sweep. Add --vary PATH=VALUES, --designs FILE or a [sweep] table."
        raise InputError(message, file=study.file)
    listed = [Row(None, {})]
    if settings.designs:
        listed = read_rows(study, settings.designs, "sweep.designs", warnings, sheet=settings.sheet)
    for path in settings.vary:
        if any(path in row.values for row in listed):
            message = "is both varied and a column of the designs. Keep one."
            raise InputError(message, path, study.file)
    with study.named_in_errors():
        check_design_count(len(listed) * math.prod(map(len, settings.vary.values())), "sweep")
    return [row._replace(values=row.values | at) for row in listed for at in grid(settings.vary)]


def list_variants(study: CheckedStudy) -> Iterator[Values]:
    """Every design of the sweep."""
    return (row.values for row in list_designs(study, []))


def _label(row: Row) -> str:
    return row.name or describe(row.values) or row.place


def _design_warnings(rows: Sequence[Row], designs: Sequence[Design], known: list[str]) -> list[str]:
    notices = []
    for row, design in zip(rows, designs, strict=True):
        label, own = _label(row), design.warnings
        if design.error:
            notices.append(Notice(label, f"NO RESULT: {design.error}", no_result=True))
        if LOAD_CASE in row.values:
            own = without_load_case_notice(own)
        notices += [Notice(label, text) for text in own if text not in known]
    return condense(notices, "design")


def _target_record(estimate: Estimate) -> dict[str, Any]:
    target = estimate.target
    return {"target_beta": target["beta"], "verdict": target["verdict"]} if target else {}


def _tables(sweep: Sweep) -> dict[str, list[Record]]:
    tables: dict[str, list[Record]] = {"summary": [], "responses": [], "designs": []}
    for index, each in enumerate(sweep.designs):
        head = {"design": index, "name": each.name} | {k: each.design.get(k) for k in sweep.keys}
        targets = {name: e.target for name, e in each.limit_states.items() if e.target}
        verdicts = {f"verdict_{name}": target["verdict"] for name, target in targets.items()}
        tables["designs"].append(head | wide_record(each) | verdicts)
        tables["summary"] += [
            head
            | {"limit_state": name, **estimate_record(estimate), "error": None}
            | _target_record(estimate)
            for name, estimate in each.limit_states.items()
        ] or [head | {"limit_state": None, "error": each.error}]
        tables["responses"] += [
            head | {"response": name, **response_record(summary)}
            for name, summary in each.responses.items()
        ]
    return tables
