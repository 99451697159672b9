"""Runs many variants of one study, in order, and saves each so that a stopped study can resume."""

import json
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, TypedDict, TypeVar

from threadpoolctl import threadpool_limits

from mcsim import engine
from mcsim.commands.common.design_study import DesignStudy
from mcsim.commands.common.tables import Record, write_tables
from mcsim.errors import InputError, McsimError, WorkerError
from mcsim.inputs.ranges import Values
from mcsim.methods.forecast import announce
from mcsim.methods.job import Job
from mcsim.methods.series import Series
from mcsim.monitor import Monitor
from mcsim.problem import Problem
from mcsim.results import Result, json_ready
from mcsim.store.calls import keeping_calls
from mcsim.store.folder import Folder
from mcsim.study.analysis import method_name
from mcsim.study.design_tables import DesignTables
from mcsim.study.methods import FIRST_ORDER
from mcsim.study.study import CheckedStudy
from mcsim.workers import Workers

# Takes the study, the workers and a task's keywords; gives what JSON can hold, with "trials".
Work = Callable[..., dict[str, Any]]
_Result = TypeVar("_Result", bound=DesignStudy)

# With so much sampling for each worker, one task can keep them all busy.
_SECONDS_TO_FILL_A_WORKER = 0.1
# Threads finish their tasks after Ctrl-C, so they take none whole that is longer than this.
_LONGEST_TASK_OF_A_THREAD = 0.5
# Processes take a second or two to start, and save at least half of the work.
_SECONDS_WORTH_PROCESSES = 4.0
# With so many each, workers that take whole tasks finish at about the same time.
_TASKS_A_WORKER = 4


class RunFields(TypedDict):
    """The fields of a `DesignStudy` that the runner knows."""

    trials: int
    seconds: float
    seed: int
    complete: bool
    folder: Path | None


class Runner:
    """Begins a command's result folder, runs and saves its tasks, and stores its result.

    `values` complete the study's `[analysis]`. Timings choose how the tasks are spread over the
    workers, which never changes a digit.
    """

    def __init__(
        self,
        command: str,
        study: CheckedStudy,
        values: Values,
        workers: Workers,
        monitor: Monitor,
        folder: Folder | None,
        updating: bool = False,
    ) -> None:
        """A study with evidence is refused, unless the command is `updating` (see `prepare`)."""
        if not updating:
            study.refuse_evidence()
        if folder:
            folder.begin(command, study, values)
        study = keeping_calls(study.with_values(values), folder)
        engine.check_method(study)
        self.study = without_settings(study)
        self.problem = engine.prepare(self.study, monitor, updating=updating)
        if command != "sensitivity":  # It has no designs, and makes its own forecast.
            job = Job(self.problem, study.analysis, workers, monitor)
            announce(job, [method_name(study.analysis)], each=" for each design")
        self.monitor, self.trials, self.complete = monitor, 0, True
        # A first-order method has little to spread inside one design.
        self.first_order = self.study.analysis.method in FIRST_ORDER
        self.warnings = [*study.warnings, *self.problem.model.warnings]
        self.warnings += _unused_target(command, study)
        self.warnings += engine.review(self.problem, monitor)
        # About how many tasks later calls of `each` will bring, if the command knows.
        self.later_tasks = 0
        self.workers, self._folder, self._has_processes = workers, folder, False
        self._started = time.perf_counter()

    @contextmanager
    def until_interrupted(self, has_results: Callable[[], bool]) -> Iterator[None]:
        """End the block at Ctrl-C as an incomplete study, unless there is nothing to keep."""
        try:
            yield
        except KeyboardInterrupt:
            if not (self._folder or has_results()):
                raise
            self.complete = False

    def fields(self) -> RunFields:
        return RunFields(
            trials=self.trials,
            seconds=time.perf_counter() - self._started,
            seed=self.study.analysis.seed,
            complete=self.complete,
            folder=self._folder.path if self._folder else None,
        )

    def conclude(self, result: _Result, tables: Mapping[str, Sequence[Record]]) -> _Result:
        """Store the result and its tables. Then return it, or raise Interrupted."""
        write_tables(self._folder, tables)
        return engine.conclude(result, self._folder, self.complete)

    def affordable(self, seconds: float, most: int) -> int:
        return Job(self.problem, self.study.analysis).affordable(seconds, most)

    def each(
        self,
        work: Work,
        tasks: Sequence[dict[str, Any]],
        saved_as: str = "",
        known: dict[str, dict[str, Any]] | None = None,
    ) -> Iterator[dict[str, Any]]:
        """The outcome of each task. One that fails has "error", and stops no other.

        An outcome is saved under its task and `saved_as`, by default the function's name. If either
        changes, folders from earlier releases no longer resume where they stopped.
        `known` gathers the outcomes, so that a later call with it does not repeat a task.
        """
        keys = [[saved_as or work.__name__, task] for task in tasks]
        saved = [(known or {}).get(json.dumps(key)) or self.recall(key) for key in keys]
        pending = [task for task, outcome in zip(tasks, saved, strict=True) if outcome is None]
        with closing(self._compute(work, pending)) as fresh:
            for key, outcome in zip(keys, saved, strict=True):
                if outcome is None:
                    outcome = next(fresh)
                    # A failure may have had a passing cause, so a resumed study tries again.
                    if "error" not in outcome:
                        self.remember(key, outcome)
                    elif self._folder:
                        self._folder.failed_pieces += 1
                if known is not None and "error" not in outcome:
                    known[json.dumps(key)] = outcome
                self.trials += outcome.get("trials", 0)
                self.monitor.advance(1)
                yield outcome

    def attempt(self, work: Work, **task: Any) -> dict[str, Any]:
        """The outcome of one task, which is neither saved nor counted."""
        return _attempt((work, self.study, self.workers), task)

    def remember(self, key: Any, outcome: Any) -> None:
        """Save a finished piece of work. Both arguments are what JSON can hold."""
        if self._folder:
            self._folder.remember(self._name(key), {"outcome": json.dumps(outcome).encode()})

    def recall(self, key: Any) -> Any:
        """What a resumed study saved under the key, or None."""
        if not (self._folder and self._folder.resumed):
            return None
        saved = self._folder.recall(self._name(key))
        try:
            return json.loads(saved["outcome"].item()) if saved else None
        except (KeyError, TypeError, ValueError):  # Damaged, so it is done again.
            return None

    def _name(self, key: Any) -> str:
        return json.dumps([self.study.analysis.model_dump(), key])

    def _compute(self, work: Work, tasks: list[dict[str, Any]]) -> Any:
        """One by one with the workers inside each, until spreading whole tasks promises more."""
        jobs = self.workers.jobs
        demanded = self.workers.backend in ("processes", "dask")
        many = len(tasks) >= _TASKS_A_WORKER * jobs
        ready = demanded or self._has_processes
        if tasks and ((self.first_order and self.workers.backend) or (many and ready)):
            yield from self._spread(work, tasks, _SECONDS_WORTH_PROCESSES, threads=False)
            return
        for index, task in enumerate(tasks):
            started = time.perf_counter()
            outcome = self.attempt(work, **task)
            took, rest = time.perf_counter() - started, tasks[index + 1 :]
            yield outcome
            sampling = outcome.get("trials", 0) * self.problem.seconds_per_trial
            threads = self.problem.model.releases_gil and sampling > took / 2
            # Whole tasks spare the threads a wait at the start and the end of each.
            short = threads and many and sampling < _LONGEST_TASK_OF_A_THREAD
            if not rest or (sampling > _SECONDS_TO_FILL_A_WORKER * jobs and not short):
                continue
            left = took * (len(rest) + self.later_tasks)
            # The first task's time may be that of imports.
            pays = threads or (index and left > _SECONDS_WORTH_PROCESSES)
            if demanded or (jobs > 1 and len(rest) > 1 and pays):
                self._has_processes |= not threads and self.later_tasks > 0
                yield from self._spread(work, rest, took * len(rest), threads)
                return

    def _spread(
        self, work: Work, tasks: list[dict[str, Any]], seconds: float, threads: bool
    ) -> Iterator[dict[str, Any]]:
        """Each task whole on one worker."""
        with threadpool_limits(1):
            yield from self.workers.map(
                _attempt,
                (work, self.study, Workers()),
                ((each,) for each in tasks),
                seconds=seconds,
                releases_gil=threads,
                quick_trials=seconds < len(tasks),  # Under a second each.
            )


def without_settings(study: CheckedStudy) -> CheckedStudy:
    """Each variant of a study is checked whole, and need not check the design tables again."""
    return study.with_values(dict.fromkeys([*DesignTables.model_fields, "analysis.target_beta"]))


def _unused_target(command: str, study: CheckedStudy) -> list[str]:
    """A warning for a command that has a target of its own, if only `[analysis]` gives one."""
    table = {"optimize": "optimize", "calibrate": "calibration"}.get(command)
    if not table or study.analysis.target_beta is None:
        return []
    if getattr(getattr(study.document, table), "target_beta", None) is not None:
        return []
    return [
        f"analysis.target_beta is ignored: `mcsim {command}` takes its target from --beta or "
        f"{table}.target_beta."
    ]


def _attempt(shared: tuple[Work, CheckedStudy, Workers], task: dict[str, Any]) -> dict[str, Any]:
    work, study, workers = shared
    try:
        return json_ready(work(study, workers, **task))
    except InputError as error:
        return {"error": reason(error), "bad_input": True}
    except McsimError as error:
        if isinstance(error, WorkerError) and workers.client:
            raise  # Every later design would wait for the lost cluster in vain.
        return {"error": str(error)}
    except (ArithmeticError, ValueError, MemoryError) as error:
        return {"error": f"the model could not be computed ({type(error).__name__}: {error})."}


def reason(error: InputError) -> str:
    """Without the file's name, which would be the same for every design."""
    return ": ".join(filter(None, (error.key, error.message)))


def analyse(
    study: CheckedStudy,
    workers: Workers,
    problem: Problem | None = None,
    series: Series | None = None,
) -> Result:
    """A whole result: a design cut short cannot be compared with the others."""
    result = engine.analyse(study, workers, problem=problem or Problem(study), series=series)
    if not result.complete:
        raise KeyboardInterrupt
    return result


def nothing_ran(outcome: dict[str, Any], what: str, file: str) -> McsimError:
    """The error for a study in which every task failed, from the first one's outcome."""
    message = f"{outcome['error']} ({what})"
    return InputError(message, file=file) if outcome.get("bad_input") else McsimError(message)
