"""Measuring this machine."""

from collections.abc import Sequence
from pathlib import Path

from mcsim.api.progress import monitor_for
from mcsim.api.studies import PathLike
from mcsim.commands.bench.benchmark import Benchmark, compared
from mcsim.commands.bench.cases import CASES
from mcsim.errors import InputError, error_key
from mcsim.inputs.paths import plain_copy
from mcsim.inputs.schema import check_count, check_number, choose
from mcsim.reports.stored_results import guarded_result, read_result
from mcsim.store.manifest import read_manifest


def bench(
    models: Sequence[str] = (),
    *,
    seconds: float | None = None,
    repeats: int = 3,
    jobs: int | None = None,
    first_answer: bool | None = None,
    baseline: PathLike | None = None,
    out: PathLike | None = None,
    progress: bool = False,
) -> Benchmark:
    """Time the models on this machine at 1, 2, 4, ... workers, and check their answers.

    Args:
        models: The kinds of model to time. By default, all.
        seconds: About how long all timed runs take. By default 50, or more with many cores.
        repeats: The timed runs of each model at each number of workers.
        jobs: The most workers. By default, one for each core.
        first_answer: Also time a whole short run of each model, cold and warm. That compiles every
            kernel again, so by default it is done only if `seconds` is not given.
        baseline: The folder of a stored benchmark to compare with.
        out: The result folder, new or empty. Nothing is stored without it.
        progress: Show a progress bar on standard error.

    Returns:
        A `Benchmark`.

    Raises:
        InputError: An argument is wrong, or `baseline` holds no benchmark.
        McsimError: The analysis could not be finished.
        Interrupted: Ctrl-C was pressed. Its `result` is what was known by then.

    Example:
        >>> mcsim.bench(["expression"], seconds=0.1, repeats=1, jobs=1).correct
        True
    """
    from mcsim.store.locking import lock_folder
    from mcsim.workers import choose_workers

    wanted = [models] if isinstance(models, str) else models or list(CASES)
    names = list(dict.fromkeys(choose(name, tuple(CASES), "--model") for name in wanted))
    with error_key("--seconds"):
        seconds = None if seconds is None else check_number(plain_copy(seconds), 0.01, 86_400.0)
    with error_key("--repeats"):
        repeats = check_count(plain_copy(repeats), 1, 1000)
    most = choose_workers(jobs).jobs
    first_answer = seconds is None if first_answer is None else first_answer
    earlier = None if baseline is None else _stored(baseline)
    with lock_folder(out) as folder, monitor_for(progress) as monitor:
        from mcsim.commands.bench.command import run_bench

        return run_bench(names, most, seconds, repeats, first_answer, earlier, monitor, folder)


def compare_benchmarks(baseline: PathLike, other: PathLike) -> Benchmark:
    """Compare two stored benchmarks, without running anything.

    Args:
        baseline: The folder of the benchmark to compare with.
        other: The folder of the benchmark to judge.

    Returns:
        The `Benchmark` in `other`, with its `comparison` against `baseline`.

    Raises:
        InputError: A folder holds no whole benchmark.

    Example:
        >>> _ = mcsim.bench(["expression"], seconds=0.1, repeats=1, jobs=1, out="old")
        >>> mcsim.compare_benchmarks("old", "old").comparison["rows"][0]["ratio"]
        1.0
    """
    result = compared(_stored(baseline), _stored(other))
    result.folder = None  # The comparison is in neither.
    return result


def _stored(folder: PathLike) -> Benchmark:
    manifest = read_manifest(Path(folder))
    if manifest["kind"] != "bench":
        message = f"holds the result of `mcsim {manifest['kind']}`. Name a folder of `mcsim bench`."
        raise InputError(message, "--compare", str(folder))
    try:
        guarded = guarded_result(manifest, Path(folder))
        compared(guarded, guarded)._tables()  # Reads every key now, not after a minute's work.
    except (InputError, TypeError, ZeroDivisionError):
        message = "holds no whole benchmark. Run `mcsim bench` again."
        raise InputError(message, "--compare", str(folder)) from None
    result = read_result(manifest, Path(folder))
    result.settings, result.folder = manifest["settings"], Path(folder)
    return result
