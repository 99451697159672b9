"""Runs one study by one method, and stores the result."""

import functools
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from numba import config
from numba.core import event
from threadpoolctl import ThreadpoolController

from mcsim import limits, memory
from mcsim.arrays import Floats
from mcsim.errors import InputError, McsimError
from mcsim.inputs.schema import validate
from mcsim.methods.counting.chunk import warm_up
from mcsim.methods.forecast import announce
from mcsim.methods.job import Job, Outcome
from mcsim.methods.registry import load_method
from mcsim.methods.series import Series
from mcsim.monitor import SILENT, Monitor
from mcsim.observed_problem import ObservedProblem, problem_of
from mcsim.problem import Problem
from mcsim.results import Interrupted, Result
from mcsim.store.calls import keeping_calls
from mcsim.store.folder import Folder
from mcsim.store.rows import column_names
from mcsim.store.sink import FIRST_TRIALS, FolderSink, Sink
from mcsim.store.summary import write_summary
from mcsim.study.analysis import Analysis, method_name
from mcsim.study.examples import bundled_paths
from mcsim.study.methods import METHODS, WEIGHTED
from mcsim.study.overrides import Overrides, check_target_names, flag_of
from mcsim.study.study import CheckedStudy
from mcsim.study.target import with_targets
from mcsim.workers import Workers
from mcsim.workers.program import in_background


def prepare(
    study: CheckedStudy, monitor: Monitor = SILENT, spare_core: bool = False, updating: bool = False
) -> Problem:
    """The study's problem, with its kernels compiled so that no timing includes that.

    With a `spare_core`, a second process may share the compilation. A study with evidence is
    refused, unless the caller says that it is `updating`: that all it reports honours the evidence.
    """
    if config.DISABLE_JIT:
        message = (
            "is set, but mcsim's kernels use vector instructions that exist only when compiled. "
            "Unset it. To debug a function of your own, take its @njit off instead."
        )
        raise InputError(message, "NUMBA_DISABLE_JIT")
    if study.spec.kind == "python":
        memory.resume_collection()
    has_own_kernels = study.spec.kind not in ("expression", "python", "command")
    with _watch_compilation(monitor, with_help=spare_core and has_own_kernels):
        problem = problem_of(study, monitor) if updating else Problem(study, monitor)
        if isinstance(problem, ObservedProblem):
            from mcsim.methods.counting.weighted_chunk import warm_up_weighing

            warm_up_weighing(problem)
        else:
            warm_up(problem)
    memory.resume_collection()
    return problem


def analyse(
    study: CheckedStudy,
    workers: Workers,
    monitor: Monitor = SILENT,
    folder: Folder | None = None,
    problem: Problem | None = None,
    known_failures: Mapping[str, Floats] | None = None,
    series: Series | None = None,
    reviewed: bool = False,
) -> Result:
    """Run the study's `[analysis]`. A folder gets its trials and tables, but is left unfinished.

    `known_failures` and `series` are as in `Job`. A command has only one analysis `reviewed`.
    """
    problem = problem or prepare(study, monitor, _has_spare_core(workers))
    check_method(study)
    if not isinstance(problem, ObservedProblem):
        study.refuse_evidence()
    analysis, name = study.analysis, method_name(study.analysis)
    sink = Sink()
    if folder:
        weighted = name in WEIGHTED or bool(study.observations)
        columns = column_names(problem.variables, problem.responses, problem.limit_states, weighted)
        keep = limits.TRIALS if analysis.keep == "all" else FIRST_TRIALS
        sink = FolderSink(folder, columns, len(problem.limit_states), keep, monitor)
    estimate, blas = load_method(name, bool(study.observations)), _blas_libraries(name)
    started = time.perf_counter()
    # BLAS's own threads would oversubscribe the cores, and could change the order of a sum.
    with blas.limit(limits=1):
        job = Job(problem, analysis, workers, monitor, sink, known_failures or {}, series)
        outcome = estimate(job)
    if isinstance(problem, ObservedProblem):
        from mcsim.methods.updating.plausibility import check_evidence

        check_evidence(problem, outcome)
    seconds = time.perf_counter() - started + outcome.earlier_seconds
    result = Result(
        method=name,
        trials=outcome.trials,
        seconds=seconds,
        seed=analysis.seed,
        limit_states=outcome.limit_states,
        responses=outcome.responses,
        evidence=outcome.evidence,
        fields=problem.fields.summaries(),
        adjusted=outcome.adjusted,
        warnings=[*study.warnings, *problem.model.warnings, *outcome.warnings],
        complete=outcome.stopped_by is None,
        folder=folder.path if folder else None,
    )
    _audit(problem, outcome, result, monitor)
    if reviewed and result.complete:
        result.warnings += review(problem, monitor, outcome)
    if folder and isinstance(sink, FolderSink) and (result.complete or not folder.keeps_its_result):
        sink.close(outcome.trials)
        write_summary(folder, result)
        if problem.fields and outcome.notable is not None and outcome.notable.size:
            outcome.tables["field_trial"] = _field_trial(problem, outcome.notable, result)
        for table, content in outcome.tables.items():
            if content:
                flagged = sink.with_flags(content) if "trial" in content else content
                folder.write_table(table, flagged)
    if isinstance(outcome.stopped_by, McsimError):
        outcome.stopped_by.result = result
        raise outcome.stopped_by
    return result


def check_method(study: CheckedStudy) -> None:
    """Refuse a method that cannot honour the study's evidence or its random fields."""
    name = method_name(study.analysis)
    if name == "surrogate":
        study.refuse_fields("A surrogate", "They have too many axes to fit. Use --method auto.")
    if study.observations and not METHODS[name].updates:
        able = ", ".join(each for each, method in METHODS.items() if method.updates)
        message = f"the method '{name}' cannot take evidence into account. Use one of: {able}."
        raise InputError(message, "evidence", study.file)


def _has_spare_core(workers: Workers) -> bool:
    return workers.jobs > 1 and not workers.client


@functools.cache
def _blas_libraries(method: str) -> ThreadpoolController:
    """Finding them is slow. Each method's imports may have loaded another."""
    return ThreadpoolController()


def run_study(
    study: CheckedStudy,
    overrides: Overrides,
    workers: Workers,
    monitor: Monitor,
    folder: Folder | None,
) -> Result:
    """Do the work of `mcsim run`."""
    values = analysis_values(study, overrides, folder)
    as_run = keeping_calls(study.with_values(values), folder)
    check_method(as_run)
    if folder:
        folder.begin("run", study, values)
    try:
        problem = prepare(as_run, monitor, _has_spare_core(workers), updating=True)
        announce(Job(problem, as_run.analysis, workers, monitor), [method_name(as_run.analysis)])
        result = analyse(as_run, workers, monitor, folder, problem, reviewed=True)
    except McsimError as error:
        if isinstance(error, InputError):  # Named in place, so that it keeps its result.
            error.file = error.file or as_run.file
        if folder and error.result:
            folder.holds_work = True
            judge_run(as_run, error.result, folder)
            folder.finish(error.result, complete=False)
        raise
    result.warnings += ignored_settings(as_run.analysis, overrides)
    judge_run(as_run, result, folder)
    return conclude(result, folder, result.complete)


def judge_run(study: CheckedStudy, result: Result, folder: Folder | None) -> None:
    """Give each limit state that has a target its verdict, in the folder's summary too."""
    target, before = study.analysis.target_beta, result.limit_states
    result.limit_states = with_targets(before, target, result.method, result.warnings)
    changed = any(each.target != before[name].target for name, each in result.limit_states.items())
    if folder and changed and (result.complete or not folder.keeps_its_result):
        write_summary(folder, result)


def conclude(result: Any, folder: Folder | None, complete: bool = True) -> Any:
    """Store a finished or interrupted analysis's result; then return it, or raise Interrupted."""
    if folder:
        folder.finish(result, complete)
    if not complete:
        raise Interrupted(result)
    return result


def analysis_values(
    study: CheckedStudy, overrides: Overrides, folder: Folder | None, wants_means: bool = False
) -> dict[str, Any]:
    """The paths to set so that `[analysis]` says in full what is run.

    Overrides come first, then a resumed run's own settings, then the study's.
    """
    check_target_names(overrides, study.definitions.limit_states)
    settings = overrides.given()
    if folder and folder.resumed:
        stored = folder.latest_analysis
        if study.analysis.trials != folder.manifest.get("declared_trials"):
            stored.pop("trials", None)  # The study itself was edited to extend the run.
        if study.analysis.target_beta == folder.manifest.get("declared_target_beta"):
            stored["target_beta"] = folder.manifest.get("target_beta")
        settings = stored | settings
    analysis = validate(Analysis, study.analysis.model_dump(exclude_none=True) | settings)
    resolved = analysis.model_dump(exclude_none=True) | {
        "method": method_name(analysis, wants_means)
    }
    if analysis.target_beta is not None:
        resolved["target_beta"] = analysis.target_beta
    return {f"analysis.{key}": value for key, value in resolved.items()}


def ignored_settings(analysis: Analysis, overrides: Overrides) -> list[str]:
    """A warning for each setting that the method cannot use."""
    name = method_name(analysis)
    given = analysis.model_dump(exclude_defaults=True, exclude={"method", "seed"})
    return [
        f"{flag_of(key) if key in overrides.given() else 'analysis.' + key} "
        f"is ignored: the method '{name}' cannot use it."
        for key in given
        if key not in METHODS[name].settings
    ]


def review(problem: Problem, monitor: Monitor, outcome: Outcome | None = None) -> list[str]:
    """The model's test of its own assumptions: at the means, and where an analysis met failure."""
    if not problem.model.reviews:
        return []
    x = problem.means()[:, None]
    estimate = outcome.limit_states.get(problem.model.audited or "") if outcome else None
    if estimate and estimate.design_point:
        x = np.column_stack([x, [estimate.design_point[name] for name in problem.variables]])
    elif outcome and outcome.notable is not None:
        x = np.hstack([x, outcome.notable[: len(x)]])
    monitor.stage("Checking the model's assumptions")
    with _watch_compilation(monitor, with_help=False):
        return problem.model.review(problem.table_at(x), x.shape[1])


def _audit(problem: Problem, outcome: Outcome, result: Result, monitor: Monitor) -> None:
    if problem.model.audited and result.complete and outcome.notable is not None:
        monitor.stage("Auditing")
        result.audit, warnings = problem.audit(outcome.notable)
        result.warnings += warnings


def _field_trial(problem: Problem, trials: Floats, result: Result) -> dict[str, Any]:
    """All the inputs of the design point or of a failing trial, from which a report draws it."""
    name = problem.model.audited or ""
    g, estimate = trials[problem.layout.limit_state(name)], result.limit_states.get(name)
    column = np.fmax(g, 0.0).argmin()
    if estimate and estimate.design_point:
        point = np.array([[estimate.design_point[each]] for each in problem.variables])
        column = abs(trials[: len(point)] - point).sum(axis=0).argmin()
    return {"input": problem.input_names(), "value": problem.inputs_of(trials)[:, column]}


@contextmanager
def _watch_compilation(monitor: Monitor, with_help: bool) -> Iterator[None]:
    """Announce the first compilation, if there is one.

    `with_help`, another process then runs a study that has no kernels of its own. So it puts those
    that all models share into the cache, while this one compiles the model's.
    """

    class Listener(event.Listener):
        announced = False

        def on_start(self, _: Any) -> None:
            if self.announced:
                return
            self.announced = True
            monitor.note("Compiling the kernels for this processor. Later runs skip this.")
            if with_help:
                study = str(bundled_paths()["python-footing"])
                flags = "--trials", "100", "--jobs", "1", "--no-store"
                stack.enter_context(in_background("run", study, *flags))

        def on_end(self, _: Any) -> None:
            """Numba requires it."""

    with ExitStack() as stack, event.install_listener("numba:compile", Listener()):
        yield
