"""Keeps workers fed, and hands back their results in the order of the tasks."""

import itertools
import queue
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from typing import Any

Task = tuple[Any, ...]

_SECONDS_BETWEEN_CHECKS = 0.5  # Windows also hears Ctrl-C only between waits.


def in_order(
    submit: Callable[[Task], Future[Any]],
    tasks: Iterable[Task],
    most_running: int,
    most_held: int,
    check: Callable[[], None] = lambda: None,
) -> Iterator[Any]:
    """Each task's result. `check` is called while none arrives, and may raise to give up.

    No more than `most_held` tasks are running or waiting for their turn.
    """
    remaining, running = iter(tasks), 0
    held: deque[Future[Any]] = deque()
    finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
    refusal: Exception | None = None
    while True:
        while not finished.empty():
            finished.get()
            running -= 1
        room = 0 if refusal else min(most_running - running, most_held - len(held))
        for task in itertools.islice(remaining, room):
            try:
                held.append(submit(task))
            except Exception as error:  # The results that came before it are still good.
                refusal = error
                break
            held[-1].add_done_callback(finished.put)
            running += 1
        if held and held[0].done():
            yield held.popleft().result()
        elif held or running:
            try:
                finished.get(timeout=_SECONDS_BETWEEN_CHECKS)
                running -= 1
            except queue.Empty:
                check()
        elif refusal:
            raise refusal
        else:
            return
