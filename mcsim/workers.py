"""Spreads tasks over threads, processes or a Dask cluster with joblib. Results come in order."""

import functools
import itertools
import signal
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

import cloudpickle
import joblib
from threadpoolctl import threadpool_limits

from mcsim import limits
from mcsim.errors import InputError, McsimError, WorkerError, blame
from mcsim.study.schema import check_count, choose
from mcsim.version import __version__

R = TypeVar("R")

BACKENDS = ("threads", "processes")
# joblib looks for results every 10 ms, so less work than this is quicker done on the spot.
_LEAST_SECONDS_TO_SPREAD = 0.02
# Threads queue for the interpreter lock between kernels (docs/performance.md). Past this many,
# processes are used instead, if each has work enough to repay its start.
_MOST_THREADS, _SECONDS_TO_REPAY_A_PROCESS = 8, 2.0
_LONGEST_WAVE, _LONGEST_HEAVY_WAVE = 4096, 32
_SECONDS_TO_CONNECT = 10


@dataclass(frozen=True)
class Workers:
    jobs: int = 1
    backend: str | None = None  # "threads", "processes", "dask", or None for whichever suits.
    client: Any = None  # Dask's.

    def backend_for(self, seconds: float, releases_lock: bool) -> str | None:
        """The back end for so much work, or None to do it in this thread."""
        if self.backend and (self.jobs > 1 or self.backend != "threads"):
            return self.backend
        if self.jobs == 1 or seconds < _LEAST_SECONDS_TO_SPREAD:
            return None
        crowded = self.jobs > _MOST_THREADS and seconds > _SECONDS_TO_REPAY_A_PROCESS * self.jobs
        return "threads" if releases_lock and not crowded else "processes"

    def map(
        self,
        function: Callable[..., R],
        shared: Any,
        tasks: Iterable[tuple[Any, ...]],
        *,
        seconds: float,
        releases_lock: bool = True,
        heavy_results: bool = False,
    ) -> Generator[R, None, None]:
        """function(shared, *task) for each task, lazily. `seconds` is a guess at the whole work."""
        backend = self.backend_for(seconds, releases_lock)
        if backend is None:
            yield from (function(shared, *task) for task in tasks)
            return
        call = functools.partial(_call, function, shared)
        send = joblib.delayed(call if backend == "threads" else _Parcel(call))
        # joblib never waits for a slow consumer, so only a wave of results can be outstanding.
        wave = 4 * self.jobs if heavy_results else max(_LONGEST_WAVE, 256 * self.jobs)
        if heavy_results and backend == "dask":
            wave = min(
                wave, _LONGEST_HEAVY_WAVE
            )  # One machine must hold a whole cluster's results.
        with _lost_workers_explained(backend), self._parallel(backend) as parallel:
            remaining = iter(tasks)
            for first in remaining:
                batch = itertools.chain([first], itertools.islice(remaining, wave - 1))
                results = parallel(send(*task) for task in batch)
                try:
                    for result in results:
                        if isinstance(result, _Raised):
                            raise result.error
                        yield result
                finally:
                    with warnings.catch_warnings():
                        warnings.simplefilter("ignore")  # Stopping early is meant.
                        results.close()

    def _parallel(self, backend: str) -> Any:
        options: dict[str, Any] = {"return_as": "generator", "batch_size": 1}
        if backend == "dask":
            with joblib.parallel_config("dask", client=self.client):
                return joblib.Parallel(-1, pre_dispatch=3 * self.jobs, **options)
        if backend == "threads":
            return joblib.Parallel(self.jobs, backend="threading", **options)
        return joblib.Parallel(self.jobs, backend="loky", initializer=_ignore_ctrl_c, **options)


def _ignore_ctrl_c() -> None:
    """The main process hears it too, and stops the workers itself."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@dataclass
class _Raised:
    error: McsimError


def _call(function: Callable[..., Any], shared: Any, *task: Any) -> Any:
    """An error waits its turn as a result, so that the work before it is not thrown away."""
    try:
        return function(shared, *task)
    except McsimError as error:
        return _Raised(error)


class _Parcel:
    """A callable that is pickled once, and unpacked once in each process.

    It travels with every task. Data left on a Dask worker would be lost with that worker.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        try:
            self._content, self._version = cloudpickle.dumps(function), __version__
        except Exception as error:  # Anything that a user's callable holds may object.
            message = f"cannot be sent to other processes ({error}). Use --jobs 1, or threads."
            raise InputError(message, "model.function") from None

    def __call__(self, *task: Any) -> Any:
        if self._version != __version__:
            mismatch = f"a worker has mcsim {__version__}, and this machine {self._version}."
            return _Raised(McsimError(f"{mismatch} Install the same version on all."))
        return _unpack(self._content)(*task)


@functools.lru_cache(maxsize=4)
def _unpack(content: bytes) -> Callable[..., Any]:
    function = cloudpickle.loads(content)
    threadpool_limits(1)
    return function


@contextmanager
def _lost_workers_explained(backend: str) -> Iterator[None]:
    mend = "If the run was stored, --resume continues it."
    try:
        yield
    except BrokenExecutor:
        raise WorkerError(f"a worker process died: it crashed, or was killed. {mend}") from None
    except Exception as error:
        if backend != "dask" or isinstance(error, McsimError):
            raise
        raise WorkerError(f"the cluster failed ({type(error).__name__}: {error}). {mend}") from None


def choose_workers(jobs: int | None, backend: str | None = None) -> Workers:
    """By default all the cores that this process's affinity and container allow."""
    with blame("--jobs"):
        count = joblib.cpu_count() if jobs in (None, -1) else check_count(jobs, 1, limits.JOBS)
    return Workers(count, backend and choose(backend, BACKENDS, "--backend"))


@contextmanager
def cluster_or(local: Workers, scheduler: str | None) -> Iterator[Workers]:
    """The workers of the Dask scheduler at this address, or the local ones if there is none."""
    if scheduler is None:
        yield local
        return
    if local.backend:
        raise InputError("cannot go with --scheduler. Leave one out.", "--backend")
    try:
        from distributed import Client
    except ImportError:
        message = 'needs Dask. In the checkout, run: pip install ".[dask]"'
        raise InputError(message, "--scheduler") from None
    try:
        if not scheduler.strip():
            raise ValueError("no address")  # Dask would start a cluster of its own.
        client = Client(scheduler, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        message = f"cannot reach '{scheduler}' ({error}). Give what `dask scheduler` prints."
        raise InputError(message, "--scheduler") from None
    try:
        try:
            client.wait_for_workers(1, timeout=3 * _SECONDS_TO_CONNECT)
        except TimeoutError:
            message = f"has no workers. Start some with `dask worker {scheduler}`."
            raise InputError(message, "--scheduler") from None
        yield Workers(max(sum(client.nthreads().values()), 1), "dask", client)
    finally:
        client.close()
