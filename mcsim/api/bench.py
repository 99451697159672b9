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
    baseline: PathLike | None = None,
    out: PathLike | None = None,
    progress: bool = False,
) -> Benchmark:
    """Time models, by default all, at 1, 2, 4, ... workers up to `jobs`, and check their answers.

    `seconds` is about how long the timed runs take in all: by default 50, or more with many cores.
    `baseline` is a stored benchmark to compare with. Nothing is stored without `out`.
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
    earlier = None if baseline is None else _stored(baseline)
    with lock_folder(out) as folder, monitor_for(progress) as monitor:
        from mcsim.commands.bench.command import run_bench

        return run_bench(names, most, seconds, repeats, earlier, monitor, folder)


def compare_benchmarks(baseline: PathLike, other: PathLike) -> Benchmark:
    """The stored benchmark `other`, with its `comparison` against the stored `baseline`."""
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
