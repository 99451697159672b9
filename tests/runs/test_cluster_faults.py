"""A cluster that loses its workers or its scheduler gives an answer or an error, never a hang."""

import os
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster

from mcsim.errors import WorkerError
from mcsim.workers import choose_workers, cluster_or
from tests.runs.test_machines import dask


@pytest.fixture
def scheduler():
    """A scheduler with no workers yet."""
    with LocalCluster(
        n_workers=0,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    ) as cluster:
        yield cluster


@pytest.fixture
def start_worker(scheduler):
    processes = []

    def start(count=1):
        line = ("worker", scheduler.scheduler_address, "--nthreads", "1", "--no-nanny")
        processes.extend(dask(*line, folder=Path.cwd()) for _ in range(count))
        with Client(scheduler.scheduler_address, set_as_default=False) as client:
            client.wait_for_workers(count, timeout=120)

    yield start
    for process in processes:
        process.kill()
        process.wait()


@pytest.mark.slow
def test_workers_are_lost_one_by_one(scheduler, start_worker, monkeypatch):
    def total(flag, values):
        if values[0] == 3 and not Path(flag).exists():
            Path(flag).touch()
            os._exit(1)
        return os.getpid(), values.sum()

    start_worker(2)
    monkeypatch.setattr("mcsim.workers.cluster._SECONDS_OF_PATIENCE", 3.0)
    tasks = [(np.full(5000, k),) for k in range(8)]  # Large enough for joblib to have scattered.
    with cluster_or(choose_workers(1), scheduler.scheduler_address) as workers:
        results = list(workers.map(total, "first", tasks, seconds=1))
        assert Path("first").exists() and [x for _, x in results] == [5000 * k for k in range(8)]

    with cluster_or(choose_workers(1), scheduler.scheduler_address) as workers:
        assert workers.jobs == 1
        ((process, _),) = workers.map(total, "first", tasks[:1], seconds=1)
        assert process != os.getpid()
        with pytest.raises(WorkerError, match="ZeroDivisionError"):
            list(workers.map(lambda _: 1 / 0, None, [()], seconds=1))
        with pytest.raises(WorkerError, match="no workers left"):
            list(workers.map(total, "second", tasks, seconds=1))


@pytest.mark.slow
def test_a_task_that_kills_its_workers_is_given_up(scheduler, start_worker):
    scheduler.scheduler.allowed_failures = 0
    start_worker()
    with (
        cluster_or(choose_workers(1), scheduler.scheduler_address) as workers,
        pytest.raises(WorkerError, match="died on one task"),
    ):
        list(workers.map(lambda _: os._exit(1), None, [()], seconds=1))


@pytest.mark.slow
def test_the_scheduler_is_lost(scheduler, start_worker):
    def linger(_):
        Path("begun").touch()
        time.sleep(300)

    def stop_scheduler():
        while not Path("begun").exists():
            time.sleep(0.01)
        scheduler.close()

    start_worker()
    threading.Thread(target=stop_scheduler, daemon=True).start()
    with (
        cluster_or(choose_workers(1), scheduler.scheduler_address) as workers,
        pytest.raises(WorkerError, match="cluster"),
    ):
        list(workers.map(linger, None, [()], seconds=1))
