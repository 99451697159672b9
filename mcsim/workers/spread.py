"""Chooses where tasks run."""

import functools
import itertools
import multiprocessing
import threading
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

import joblib

from mcsim import limits
from mcsim.errors import InputError, error_key
from mcsim.inputs.schema import check_count, choose
from mcsim.workers.cluster import connect, on_cluster
from mcsim.workers.ordering import Task
from mcsim.workers.parcel import Parcel, Raised, call
from mcsim.workers.processes import on_processes

R = TypeVar("R")

BACKENDS = ("threads", "processes")
# joblib looks for results every 10 ms, so less work than this is quicker done on the spot.
_LEAST_SECONDS_TO_SPREAD = 0.02
# Threads queue for the GIL between kernels (docs/performance.md). Past this many,
# processes are used instead, if each has work enough to repay its start.
_MOST_THREADS, _SECONDS_TO_REPAY_A_PROCESS = 8, 2.0
_LONGEST_WAVE, _LONGEST_HEAVY_WAVE = 4096, 32

_warnings_lock = threading.Lock()  # The filters are the whole process's.


@dataclass(frozen=True)
class Workers:
    jobs: int = 1
    backend: str | None = None  # "threads", "processes", "dask", or None for whichever suits.
    client: Any = None  # Dask's.

    def backend_for(self, seconds: float, releases_gil: bool) -> str | None:
        """The back end for so much work, or None to do it in this thread."""
        if self.backend and (self.jobs > 1 or self.backend != "threads"):
            return self.backend
        if self.jobs == 1 or seconds < _LEAST_SECONDS_TO_SPREAD:
            return None
        crowded = self.jobs > _MOST_THREADS and seconds > _SECONDS_TO_REPAY_A_PROCESS * self.jobs
        return "threads" if releases_gil and not crowded else "processes"

    def map(
        self,
        function: Callable[..., R],
        shared: Any,
        tasks: Iterable[tuple[Any, ...]],
        *,
        seconds: float,
        releases_gil: bool = True,
        heavy_results: bool = False,
        quick_trials: bool = False,
    ) -> Generator[R, None, None]:
        """function(shared, *task) for each task, lazily. `seconds` is a guess at the whole work.

        With `quick_trials` the work may end before new processes are ready, so this one begins it.
        """
        backend = self.backend_for(seconds, releases_gil)
        # A daemon, such as a worker of `multiprocessing.Pool`, may not start processes.
        alone = self.jobs == 1 or multiprocessing.current_process().daemon
        if backend is None or (backend == "processes" and alone):
            yield from (function(shared, *task) for task in tasks)
            return
        work = functools.partial(call, function, shared)
        # Workers do not wait for a slow consumer, so only a wave of results can be outstanding.
        wave = 4 * self.jobs if heavy_results else max(_LONGEST_WAVE, 256 * self.jobs)
        if backend == "threads":
            results = _on_threads(work, tasks, self.jobs, wave)
        elif backend == "processes":
            meanwhile = work if quick_trials and not (self.backend or releases_gil) else None
            results = on_processes(Parcel(work), tasks, self.jobs, wave, meanwhile)
        else:
            if heavy_results:  # One machine must hold a whole cluster's results.
                wave = min(wave, _LONGEST_HEAVY_WAVE)
            results = on_cluster(self.client, Parcel(work), tasks, self.jobs, wave, releases_gil)
        with closing(results):
            for result in results:
                if isinstance(result, Raised):
                    raise result.error
                yield result


def _on_threads(
    work: Callable[..., Any], tasks: Iterable[Task], jobs: int, wave: int
) -> Generator[Any, None, None]:
    send, remaining = joblib.delayed(work), iter(tasks)
    with joblib.Parallel(jobs, "threading", return_as="generator", batch_size=1) as parallel:
        for first in remaining:
            batch = itertools.chain([first], itertools.islice(remaining, wave - 1))
            results = parallel(send(*task) for task in batch)
            try:
                for result in results:  # noqa: UP028 - `yield from` would close it, and warn.
                    yield result
            finally:
                with _warnings_lock, warnings.catch_warnings():
                    warnings.simplefilter("ignore")  # Stopping early is meant.
                    results.close()


def choose_workers(jobs: int | None, backend: str | None = None) -> Workers:
    """By default all the cores that this process's affinity and container allow."""
    with error_key("--jobs"):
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
    with connect(scheduler) as client:
        yield Workers(max(sum(client.nthreads().values()), 1), "dask", client)
