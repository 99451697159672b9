"""Pools of joblib's worker processes. One serves one caller at a time, and is kept while sound."""

import functools
import os
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future, wait
from contextlib import closing
from typing import Any

import joblib
from joblib.externals.loky import ProcessPoolExecutor

from mcsim.errors import WorkerError
from mcsim.interrupts import ignored_by_new_processes
from mcsim.workers import child
from mcsim.workers.child import Import, Surroundings
from mcsim.workers.ordering import Task, in_order
from mcsim.workers.parcel import Parcel, Raised

_IDLE_SECONDS, _MOST_IDLE_POOLS = 300, 2
# After an early stop, tasks get this long to end. Killing them costs the next run a new pool.
_SECONDS_OF_GRACE = 0.3
# A worker takes about this long to start, so shorter work starts none.
_SECONDS_BEFORE_STARTING = 1.0
# After a task this long, waiting for the workers costs less than doing another alone.
_SECONDS_OF_A_LONG_TASK = 2.0
# With more workers, one process too many while they start costs less than a second wait.
_MOST_JOBS_TO_START_IN_TURN = 4
_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)
_PRELOADED = ("mcsim_kernels.", "mcsim.methods.")

_idle: list["_Pool"] = []
_idle_lock = threading.Lock()


def on_processes(
    parcel: Parcel,
    tasks: Iterable[Task],
    jobs: int,
    most_held: int,
    meanwhile: Callable[..., Any] | None = None,
) -> Generator[Any, None, None]:
    """Each task's result. `meanwhile`, if given, does tasks here until the workers are ready."""
    tasks = iter(tasks)
    with closing(_take_pool(jobs)) as pool:
        try:
            if meanwhile:
                yield from pool.work_until_ready(meanwhile, tasks)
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
        self._groups: list[_Group] = []
        self._seconds_alone = 0.0  # Spent on tasks in this process, for want of workers.
        self.used = False

    def _add_group(self, size: int) -> None:
        self._groups.append(_Group(size, self._surroundings.environment))

    def _missing(self) -> int:
        return self._jobs - sum(group.size for group in self._groups)

    def work_until_ready(self, work: Callable[..., Any], tasks: Iterator[Task]) -> Iterator[Any]:
        """Do tasks in this process while the workers start, and leave the rest in `tasks`.

        The last worker starts after the others, so that this process always has a core to itself.
        """
        while not self.used:
            if all(group.ready.done() for group in self._groups):
                if not self._missing():
                    return
                if self._seconds_alone >= _SECONDS_BEFORE_STARTING:
                    in_turn = not self._groups and self._jobs <= _MOST_JOBS_TO_START_IN_TURN
                    self._add_group(self._jobs - 1 if in_turn else self._missing())
            task = next(tasks, None)
            if task is None:
                return
            started = time.perf_counter()
            result = work(*task)
            seconds = time.perf_counter() - started
            self._seconds_alone += seconds
            yield result
            if seconds > _SECONDS_OF_A_LONG_TASK:
                return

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
            if self._missing():
                self._add_group(self._missing())
            self.used = True
            future = min(self._groups, key=_Group.load).submit(self._surroundings, parcel, task)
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
            for group in self._groups:
                group.executor.shutdown(kill_workers=True)


class _Group:
    """Workers that start together."""

    def __init__(self, size: int, environment: dict[str, str]) -> None:
        modules = [name for name in list(sys.modules) if name.startswith(_PRELOADED)]
        self.size = size
        self.executor = ProcessPoolExecutor(
            size,
            timeout=_IDLE_SECONDS,
            initializer=child.start,
            initargs=(os.getpid(), modules),
            env=environment,
        )
        with ignored_by_new_processes():  # Or one that is still starting prints a traceback.
            self.ready: Future[Any] = self.executor.submit(os.getpid)
        self._running: list[Future[Any]] = []
        _watch_for_exit()

    def load(self) -> float:
        self._running = [future for future in self._running if not future.done()]
        return len(self._running) / self.size

    def submit(self, surroundings: Surroundings, parcel: Parcel, task: Task) -> Future[Any]:
        self._running.append(self.executor.submit(child.work, surroundings, parcel, task))
        return self._running[-1]


@functools.cache
def _watch_for_exit() -> None:
    # joblib waits for its workers in such a hook, before `atexit`. The latest hook runs first.
    threading._register_atexit(_kill_unused_workers)  # type: ignore[attr-defined]


def _kill_unused_workers() -> None:
    """End the workers that never got a task. Python's exit would wait for them to start."""
    with _idle_lock:
        unused = [pool for pool in _idle if not pool.used]
        _idle[:] = [pool for pool in _idle if pool.used]
    for pool in unused:
        pool.kill()


def _spec_here(module: str) -> Any:
    return getattr(sys.modules.get(module), "__spec__", None)
