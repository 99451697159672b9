"""Spreads tasks over threads or processes with joblib, and returns their results in order."""

import itertools
import warnings
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

import joblib

from mcsim import limits
from mcsim.errors import blame
from mcsim.study.schema import check_count, choose

R = TypeVar("R")

BACKENDS = ("threads", "processes")
# joblib looks for results every 10 ms, so less work than this is quicker done on the spot.
_LEAST_SECONDS_TO_SPREAD = 0.02
_LONGEST_WAVE = 4096


@dataclass(frozen=True)
class Workers:
    jobs: int = 1
    backend: str | None = None  # None: threads, unless the work holds the interpreter lock.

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
        if self.jobs == 1 or (seconds < _LEAST_SECONDS_TO_SPREAD and self.backend is None):
            yield from (function(shared, *task) for task in tasks)
            return
        threads = self.backend == "threads" or (self.backend is None and releases_lock)
        # joblib never waits for a slow consumer, so only a wave of results can be outstanding.
        wave = 8 * self.jobs if heavy_results else max(_LONGEST_WAVE, 256 * self.jobs)
        with joblib.Parallel(
            self.jobs,
            backend="threading" if threads else "loky",
            return_as="generator",
            batch_size=1,
            max_nbytes=None,  # A read-only memory map would make the kernels compile again.
        ) as parallel:
            remaining = iter(tasks)
            for first in remaining:
                batch = itertools.chain([first], itertools.islice(remaining, wave - 1))
                results = parallel(joblib.delayed(function)(shared, *task) for task in batch)
                try:
                    for result in results:  # noqa: UP028 - "yield from" would close it too soon.
                        yield result
                finally:
                    with warnings.catch_warnings():
                        warnings.simplefilter("ignore")  # Stopping early is meant.
                        results.close()


def choose_workers(jobs: int | None, backend: str | None = None) -> Workers:
    """By default all the cores that this process's affinity and container allow."""
    with blame("--jobs"):
        count = joblib.cpu_count() if jobs in (None, -1) else check_count(jobs, 1, limits.JOBS)
    return Workers(count, backend and choose(backend, BACKENDS, "--backend"))
