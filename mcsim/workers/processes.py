"""Pools of joblib's worker processes. One serves one caller at a time, and is kept while sound."""

import os
import sys
import threading
from collections.abc import Generator, Iterable
from concurrent.futures import BrokenExecutor, Future, wait
from contextlib import closing
from typing import Any

import joblib
from joblib.externals.loky import ProcessPoolExecutor

from mcsim.errors import WorkerError
from mcsim.workers import child
from mcsim.workers.child import Import, Surroundings
from mcsim.workers.ordering import Task, in_order
from mcsim.workers.parcel import Parcel, Raised

_IDLE_SECONDS, _MOST_IDLE_POOLS = 300, 2
# After an early stop, tasks get this long to end. Killing them costs the next run a new pool.
_SECONDS_OF_GRACE = 0.3
_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)

_idle: list["_Pool"] = []
_idle_lock = threading.Lock()


def on_processes(
    parcel: Parcel, tasks: Iterable[Task], jobs: int, most_held: int
) -> Generator[Any, None, None]:
    with closing(_take_pool(jobs)) as pool:
        try:
            yield from pool.map(parcel, tasks, most_held)
        except BrokenExecutor:
            raise WorkerError(
                "a worker process died: it crashed, or was killed. "
                "If the run was stored, --resume continues it."
            ) from None


def _take_pool(jobs: int) -> "_Pool":
    with _idle_lock:
        pool = next((each for each in reversed(_idle) if each.fits(jobs)), None)
        if pool:
            _idle.remove(pool)
    if pool and not pool.renew():
        pool.kill()
        pool = None
    return pool or _Pool(jobs)


class _Pool:
    def __init__(self, jobs: int) -> None:
        self._jobs, self._owner, self._sound = jobs, os.getpid(), True
        self._thread_limits = dict.fromkeys(_THREAD_LIMITS, str(max(joblib.cpu_count() // jobs, 1)))
        self._surroundings = Surroundings.here(self._thread_limits)
        self._running: set[Future[Any]] = set()
        self._imports: set[Import] = set()  # The user's modules that some worker holds.
        self._specs: dict[str, Any] = {}  # Theirs in this process, which a reload replaces.
        self._executor = ProcessPoolExecutor(
            jobs,
            timeout=_IDLE_SECONDS,
            initializer=child.start,
            initargs=(self._owner,),
            env=self._surroundings.environment,
        )

    def fits(self, jobs: int) -> bool:
        return (jobs, os.getpid()) == (self._jobs, self._owner)  # A fork cannot use its parent's.

    def renew(self) -> bool:
        """Make ready for another caller, or return False if new workers could behave otherwise."""
        before, self._surroundings = self._surroundings, Surroundings.here(self._thread_limits)
        # A module may have read its surroundings as it was imported.
        if self._imports and before != self._surroundings:
            return False
        if any(each.edited() for each in self._imports):
            return False
        return all(_spec_here(name) is spec for name, spec in self._specs.items())

    def map(self, parcel: Parcel, tasks: Iterable[Task], most_held: int) -> Iterable[Any]:
        def submit(task: Task) -> Future[Any]:
            self._running -= {future for future in self._running if self._settled(future)}
            future = self._executor.submit(child.work, self._surroundings, parcel, task)
            self._running.add(future)
            return future

        try:
            for result, _ in in_order(submit, tasks, 2 * self._jobs, most_held):
                yield result
        except BrokenExecutor:
            self._sound = False
            raise

    def _settled(self, future: Future[Any]) -> bool:
        """Whether a task has ended. If so, note what it tells of its worker."""
        if not future.done():
            return False
        if future.exception():
            self._sound = False
            return True
        result, imports = future.result()
        if isinstance(result, Raised) and isinstance(result.error, WorkerError):
            self._sound = False
        self._imports.update(imports)
        self._specs |= {each.name: _spec_here(each.name) for each in imports}
        return True

    def close(self) -> None:
        """Keep the workers for the next caller if all is well with them, and else end them."""
        keep = False
        try:
            wait(self._running, _SECONDS_OF_GRACE)
            keep = all(map(self._settled, self._running)) and self._sound
        finally:
            self._running.clear()
            if not keep:
                self.kill()
        if keep:
            with _idle_lock:
                _idle.append(self)
                surplus = _idle.pop(0) if len(_idle) > _MOST_IDLE_POOLS else None
            if surplus:
                surplus.kill()

    def kill(self) -> None:
        if os.getpid() == self._owner:
            self._executor.shutdown(kill_workers=True)


def _spec_here(module: str) -> Any:
    return getattr(sys.modules.get(module), "__spec__", None)
