"""Times each model at each number of workers, and stores the result."""

import math
import statistics
import time
from typing import Any

from numba.core import event

from mcsim import engine
from mcsim.commands.bench.benchmark import Benchmark, busy_load, compared, first_answer_of
from mcsim.commands.bench.cases import CASES, Case
from mcsim.commands.bench.first_answer import time_first_answer
from mcsim.commands.bench.machine import describe_machine, other_load
from mcsim.commands.common.runner import analyse
from mcsim.monitor import Monitor
from mcsim.results import Result
from mcsim.store.folder import Folder, fingerprint
from mcsim.store.summary import write_records
from mcsim.study.examples import bundled_paths
from mcsim.study.study import read_study
from mcsim.workers import Workers

_WARM_UP_SHARE = 0.3  # Of one repeat's time.
_FEWEST_TRIALS = 1000  # So that the check of the answer means something.
_NOISY = 0.15
_DEFAULT_SECONDS = 50.0
_SHORTEST_FAIR_RUN = 0.5  # Seconds. In a shorter run, starting and summing up hide the speed.


def worker_counts(most: int) -> list[int]:
    """1, 2, 4, ... and `most` itself."""
    return [*(2**k for k in range((most - 1).bit_length())), most]


def run_bench(
    models: list[str],
    most_jobs: int,
    seconds: float | None,
    repeats: int,
    first_answer: bool,
    baseline: Benchmark | None,
    monitor: Monitor,
    folder: Folder | None,
) -> Benchmark:
    counts = worker_counts(most_jobs)
    settings = {"models": models, "jobs": counts, "seconds": seconds, "repeats": repeats}
    if folder:
        folder.begin("bench", settings=settings)
    result = Benchmark(
        machine=describe_machine(),
        models={},
        settings=settings,
        folder=folder.path if folder else None,
    )
    runs = len(models) * len(counts) * (repeats + _WARM_UP_SHARE)
    each_run = seconds / runs if seconds else max(_DEFAULT_SECONDS / runs, _SHORTEST_FAIR_RUN)
    try:
        for name in models:
            monitor.stage(name, len(counts) * repeats, "runs")
            result.models[name] = _measure(CASES[name], counts, each_run, repeats, monitor)
        if first_answer:
            monitor.stage("Time to a first answer", len(models), "models")
            for name, model in result.models.items():
                model["first_answer"] = time_first_answer(CASES[name], most_jobs)
                monitor.advance(1)
    except KeyboardInterrupt:
        result.complete = False
    result.correct = all(model["check"]["right"] for model in result.models.values())
    result.warnings = _warnings(result, most_jobs)
    if each_run < _SHORTEST_FAIR_RUN:
        result.warnings.append(
            f"Runs of {each_run:.2g} s understate the speed and the speed-up. Raise --seconds to "
            f"{math.ceil(_SHORTEST_FAIR_RUN * runs)} or more."
        )
    if baseline:
        result = compared(baseline, result)
    if folder:
        write_records(folder, "summary", _records(result))
    return engine.conclude(result, folder, result.complete)


class _Runner:
    """One case's study, prepared once and run as `mcsim run --no-store` runs it."""

    def __init__(self, case: Case, monitor: Monitor) -> None:
        # By its path, so that a file of the same name in the current folder cannot stand in.
        values = {**case.values, "analysis": {"method": "monte-carlo"}}
        self.study = read_study(bundled_paths()[case.study], values)
        started = time.perf_counter()
        with event.install_recorder("numba:compile") as compilations:
            engine.prepare(self.study, monitor)
        loaded = time.perf_counter()
        self.problem = engine.prepare(self.study)
        self.prepare_seconds = time.perf_counter() - loaded
        self.compile_seconds = max(loaded - started - self.prepare_seconds, 0.0)
        self.compiled = bool(compilations.buffer)
        self.problem.model.audited = None  # An audit is slow, and no part of a run's `seconds`.

    def workers_for(self, jobs: int, seconds: float) -> Workers:
        """The back end that a run of this length gets, held fixed so that warming up counts."""
        releases_gil = self.problem.model.releases_gil
        return Workers(jobs, Workers(jobs).backend_for(jobs * seconds, releases_gil))

    def run(self, workers: Workers, trials: float, seed: int) -> Result:
        trials = max(round(trials), _FEWEST_TRIALS)
        study = self.study.with_values({"analysis.trials": trials, "analysis.seed": seed})
        return analyse(study, workers, self.problem)

    def trials_for(self, workers: Workers, seconds: float) -> float:
        """About how many trials fill the time. Finding out also starts and warms the workers."""
        rate = workers.jobs / self.problem.seconds_per_trial
        self.run(workers, 0.2 * _WARM_UP_SHARE * seconds * rate, seed=0)
        for share in (0.2, 0.6):
            result = self.run(workers, share * _WARM_UP_SHARE * seconds * rate, seed=0)
            rate = result.trials / result.seconds
        return seconds * rate


def _measure(
    case: Case, counts: list[int], seconds: float, repeats: int, monitor: Monitor
) -> dict[str, Any]:
    runner = _Runner(case, monitor)
    runs: dict[int, list[Result]] = {}
    backends: dict[int, str | None] = {}
    loads = [other_load()]
    for jobs in counts:
        pool = runner.workers_for(jobs, seconds)
        trials, runs[jobs], backends[jobs] = runner.trials_for(pool, seconds), [], pool.backend
        for repeat in range(repeats):
            runs[jobs].append(runner.run(pool, trials, seed=1 + repeat))
            monitor.advance(1)
    loads.append(other_load())
    known_loads = [each for each in loads if each is not None]
    rates = {jobs: [run.trials / run.seconds for run in each] for jobs, each in runs.items()}
    medians = {jobs: statistics.median(each) for jobs, each in rates.items()}
    workers = [
        {
            "jobs": jobs,
            "backend": backends[jobs],
            "trials": runs[jobs][0].trials,
            "trials_per_second": median,
            "spread": (max(rates[jobs]) - min(rates[jobs])) / median if repeats > 1 else None,
            "speedup": median / medians[1],
            "efficiency": median / medians[1] / jobs,
            "repeats": rates[jobs],
        }
        for jobs, median in medians.items()
    ]
    return {
        "study": case.study,
        "fingerprint": fingerprint(runner.study),
        "compiled": runner.compiled,
        "compile_seconds": runner.compile_seconds,
        "prepare_seconds": runner.prepare_seconds,
        "first_answer": None,
        "load": statistics.mean(known_loads) if known_loads else None,
        "check": case.check([run for each in runs.values() for run in each]),
        "workers": workers,
    }


def _warnings(result: Benchmark, most_jobs: int) -> list[str]:
    warnings = [
        f"{name}: {check['quantity']} came out as {check['value']:.6g}, and should be within "
        f"{check['tolerance']:.2g} of {check['reference']:.6g}. Do not trust this installation."
        for name, model in result.models.items()
        if not (check := model["check"])["right"]
    ]
    warnings += [
        f"{name}: the time to a first answer is not known, since its run failed ({error})."
        for name, model in result.models.items()
        if (error := first_answer_of(model, "error"))
    ]
    if most_jobs > result.machine["cores"]:
        warnings.append(f"--jobs is more than the {result.machine['cores']} cores at hand.")
    if load := max((busy_load(model) for model in result.models.values()), default=0.0):
        warnings.append(f"Other programs kept up to {load:.1f} cores busy. Close them, and repeat.")
    noisy = [
        name
        for name, model in result.models.items()
        if any((each["spread"] or 0.0) > _NOISY for each in model["workers"])
    ]
    if noisy:
        warnings.append(
            f"The repeats of {', '.join(noisy)} differ by more than {_NOISY:.0%}. Close other "
            "programs, or raise --seconds."
        )
    return warnings


def _records(result: Benchmark) -> list[dict[str, Any]]:
    shared = ("study", "compiled", "compile_seconds", "prepare_seconds", "load")
    return [
        {"model": name, **each, **{key: model[key] for key in shared}}
        | {"right": model["check"]["right"], "processor": result.machine["processor"]}
        | {key: first_answer_of(model, key) for key in ("cold_seconds", "warm_seconds")}
        for name, model in result.models.items()
        for each in model["workers"]
    ]
