"""Tasks on a Dask cluster, through its own futures.

joblib's back end for Dask never hears of a task that failed, runs tasks on the client if the
cluster has one thread, and leaves large arguments on workers that may die.
"""

import asyncio
import pickle
import threading
import time
from collections.abc import Coroutine, Generator, Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, nullcontext, suppress
from typing import Any

import cloudpickle

from mcsim.errors import InputError, McsimError, WorkerError
from mcsim.workers.ordering import Task, in_order
from mcsim.workers.parcel import Parcel

_SECONDS_TO_CONNECT = 10
# How long a cluster may have no worker, or its scheduler give no answer.
_SECONDS_OF_PATIENCE = 30.0
_MEND = "If the run was stored, --resume continues it."

_one_at_a_time = threading.Lock()


@contextmanager
def connect(scheduler: str) -> Iterator[Any]:
    """A client of the scheduler at this address, once it has a worker."""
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
            client.wait_for_workers(1, timeout=_SECONDS_OF_PATIENCE)
        except TimeoutError:
            message = f"has no workers. Start some with `dask worker {scheduler}`."
            raise InputError(message, "--scheduler") from None
        yield client
    finally:
        with suppress(OSError):  # A scheduler that is gone must not cost the result.
            client.close(timeout=_SECONDS_TO_CONNECT)


def on_cluster(
    client: Any, parcel: Parcel, tasks: Iterable[Task], jobs: int, most_held: int, threads: bool
) -> Generator[Any, None, None]:
    """Each task's result. Unless `threads`, a worker with several runs one task at a time."""
    unfinished: set[Future[Any]] = set()
    last_seen = time.monotonic()

    def start(coroutine: Coroutine[Any, Any, Any]) -> Future[Any]:
        future = asyncio.run_coroutine_threadsafe(coroutine, client.loop.asyncio_loop)
        unfinished.add(future)
        future.add_done_callback(unfinished.discard)
        return future

    def submit(task: Task) -> Future[Any]:
        # As bytes, or Dask would search the arguments for tasks and keys.
        return start(_fetch(client, cloudpickle.dumps((parcel, task, threads))))

    def check() -> None:
        nonlocal last_seen
        if client.status != "running":
            raise WorkerError(f"the cluster's scheduler was lost. {_MEND}")
        if start(_count_workers(client)).result(_SECONDS_OF_PATIENCE):
            last_seen = time.monotonic()
        elif time.monotonic() > last_seen + _SECONDS_OF_PATIENCE:
            raise WorkerError(f"the cluster has no workers left. Start some. {_MEND}")

    try:
        for result in in_order(submit, tasks, 3 * jobs, most_held, check):
            yield result
            last_seen = time.monotonic()
    except McsimError:
        raise
    except Exception as error:
        reason = f"{type(error).__name__}: {error}".removesuffix(": ")
        raise WorkerError(f"the cluster failed ({reason}). {_MEND}") from None
    finally:
        for future in unfinished.copy():
            future.cancel()


async def _fetch(client: Any, content: bytes) -> Any:
    """Run a task and bring its result here. Dask runs it again if its worker dies before that."""
    from distributed import KilledWorker

    future = client.submit(_work, content, pure=False)
    try:
        return await client.gather(future, asynchronous=True)
    except KilledWorker:
        message = "several workers died on one task: the model crashes, or needs more memory."
        raise WorkerError(f"{message} {_MEND}") from None
    finally:
        future.release()


async def _count_workers(client: Any) -> int:
    return len(await client.scheduler.ncores())


def _work(content: bytes) -> Any:
    parcel, task, threads = pickle.loads(content)
    with nullcontext() if threads else _one_at_a_time:
        return parcel(*task)
