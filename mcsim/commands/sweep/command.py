"""Runs every design of a grid or a list on the same random numbers."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from mcsim import engine
from mcsim.commands.common.design_study import Design, Sweep, design_from
from mcsim.commands.common.rows import Row, read_rows
from mcsim.commands.common.runner import Runner, analyse, condense, nothing_ran
from mcsim.commands.common.tables import Record, write_tables
from mcsim.commands.optimize.cases import LOAD_CASE, without_load_case_notice
from mcsim.errors import InputError
from mcsim.inputs.ranges import Values, check_design_count, describe, grid
from mcsim.monitor import Monitor
from mcsim.store.folder import Folder
from mcsim.store.summary import estimate_record, response_record
from mcsim.study.study import CheckedStudy
from mcsim.workers import Workers


def run_sweep(
    study: CheckedStudy,
    flags: Mapping[str, Any],
    workers: Workers,
    monitor: Monitor,
    folder: Folder | None,
) -> Sweep:
    notices: list[str] = []
    rows = list_designs(study, notices)
    values = engine.analysis_values(study, flags, folder)
    if folder:
        folder.begin("sweep", study, values)
    runner = Runner(study.with_values(values), workers, monitor, folder)
    monitor.stage("Sweep", len(rows), "designs")
    outcomes: list[dict[str, Any]] = []
    try:
        outcomes.extend(runner.each(run_design, [{"design": row.values} for row in rows]))
    except KeyboardInterrupt:
        if not (outcomes or folder):
            raise
    complete = len(outcomes) == len(rows)
    if complete and all("error" in outcome for outcome in outcomes):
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
        trials=runner.trials,
        seconds=runner.seconds,
        seed=analysis.seed,
        warnings=[
            *(without_load_case_notice(runner.warnings) if by_load_case else runner.warnings),
            *notices,
            *_design_warnings(rows, designs, runner.warnings),
            *engine.ignored_settings(analysis, flags),
        ],
        complete=complete,
        folder=folder.path if folder else None,
    )
    write_tables(folder, _tables(result))
    return engine.conclude(result, folder, complete)


def run_design(study: CheckedStudy, workers: Workers, design: Values) -> dict[str, Any]:
    return analyse(study.with_values(design), workers).to_dict()


def list_designs(study: CheckedStudy, warnings: list[str]) -> list[Row]:
    """Each listed design with each point of the grid."""
    settings = study.document.sweep
    if not settings or not (settings.vary or settings.designs):
        message = "nothing to sweep. Add --vary PATH=VALUES, --designs FILE or a [sweep] table."
        raise InputError(message, file=study.file)
    listed = [Row(None, {})]
    if settings.designs:
        listed = read_rows(study, settings.designs, "sweep.designs", warnings)
    for path in settings.vary:
        if any(path in row.values for row in listed):
            message = "is both varied and a column of the designs. Keep one."
            raise InputError(message, path, study.file)
    with study.named_in_errors():
        check_design_count(len(listed) * math.prod(map(len, settings.vary.values())), "sweep")
    return [row._replace(values=row.values | at) for row in listed for at in grid(settings.vary)]


def _label(row: Row) -> str:
    return row.name or describe(row.values) or row.place


def _design_warnings(rows: Sequence[Row], designs: Sequence[Design], known: list[str]) -> list[str]:
    pairs = [(_label(row), design) for row, design in zip(rows, designs, strict=True)]
    errors = [(label, f"NO RESULT: {design.error}") for label, design in pairs if design.error]
    doubts = []
    for row, design in zip(rows, designs, strict=True):
        own = (
            without_load_case_notice(design.warnings)
            if LOAD_CASE in row.values
            else design.warnings
        )
        doubts += [(_label(row), text) for text in own if text not in known]
    return condense(errors + doubts, "design")


def _tables(sweep: Sweep) -> dict[str, list[Record]]:
    tables: dict[str, list[Record]] = {"summary": [], "responses": [], "designs": []}
    for index, each in enumerate(sweep.designs):
        head = {"design": index, "name": each.name} | {k: each.design.get(k) for k in sweep.keys}
        tables["designs"].append(head | wide_record(each))
        tables["summary"] += [
            head | {"limit_state": name, **estimate_record(estimate), "error": None}
            for name, estimate in each.limit_states.items()
        ] or [head | {"limit_state": None, "error": each.error}]
        tables["responses"] += [
            head | {"response": name, **response_record(summary)}
            for name, summary in each.responses.items()
        ]
    return tables


def wide_record(design: Design) -> dict[str, Any]:
    """A design's results in one row."""
    record: dict[str, Any] = {"error": design.error}
    for name, estimate in design.limit_states.items():
        record |= {f"pf_{name}": estimate.pf, f"beta_{name}": estimate.beta}
    return record | {f"mean_{name}": each.mean for name, each in design.responses.items()}
