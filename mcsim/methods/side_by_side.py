"""Estimates several limit states at once, since most of one's work cannot be spread."""

import threading
from collections.abc import Callable, Generator
from concurrent.futures import CancelledError
from contextlib import closing
from dataclasses import replace

from mcsim.methods.margin import Margin
from mcsim.methods.separately import Finding
from mcsim.monitor import Monitor


class _Stopper(Monitor):
    """Ends a thread's method at its next batch, once nobody waits for the result."""

    def __init__(self) -> None:
        self.stopped = threading.Event()

    def advance(self, amount: int) -> None:
        if self.stopped.is_set():
            raise CancelledError


def side_by_side(
    margins: list[Margin], find: Callable[[Margin], Finding], mostly_sampling: bool
) -> Generator[Finding, None, None]:
    """Each margin's finding, in order: on threads if the model allows, else one after another.

    If the work is `mostly_sampling`, each takes all the workers in turn, which balances better.
    """
    if len(margins) < 2 or mostly_sampling:
        yield from map(find, margins)
        return
    job, stopper = margins[0].job, _Stopper()
    if job.workers.backend_for(1.0, job.problem.model.releases_gil) != "threads":
        yield from map(find, margins)
        return
    share = replace(job.workers, jobs=max(job.workers.jobs // len(margins), 1))
    own = replace(job, monitor=stopper, workers=share)
    tasks = ((margin.renewed(own, margin.budget),) for margin in margins)
    findings = job.workers.map(lambda _, margin: find(margin), None, tasks, seconds=1.0)
    try:
        with closing(findings):
            yield from findings
    finally:
        stopper.stopped.set()
