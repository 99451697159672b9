"""What happens while the program and its workers start."""

import gc
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

import mcsim
from mcsim import memory
from mcsim.workers import Workers, processes
from mcsim.workers.program import in_background
from tests.helpers import STANDARD, digits


@pytest.fixture
def no_workers_yet(monkeypatch):
    pools = []
    monkeypatch.setattr(processes, "_idle", pools)
    yield pools
    for pool in pools:
        pool.kill()


def where(pause, number):
    time.sleep(pause)
    return number, os.getpid()


def spread(workers, count, pause=0.0):
    tasks = ((number,) for number in range(count))
    return workers.map(where, pause, tasks, seconds=1, releases_gil=False, quick_trials=True)


def test_short_work_starts_no_process(no_workers_yet, monkeypatch):
    monkeypatch.setattr(processes, "_SECONDS_BEFORE_STARTING", np.inf)
    before = psutil.Process().children()
    assert list(spread(Workers(2), 5)) == [(number, os.getpid()) for number in range(5)]
    assert psutil.Process().children() == before


@pytest.mark.slow
def test_long_work_moves_to_all_the_workers_and_loses_no_task(no_workers_yet):
    numbers, places = [], []
    for number, place in spread(Workers(2), 10_000, pause=0.02):
        numbers.append(number)
        places.append(place)
        if len(set(places)) == 3:
            break
    assert numbers == list(range(len(numbers)))
    assert places[0] == os.getpid() != places[-1] and len(set(places)) == 3


@pytest.mark.slow
def test_digits_do_not_depend_on_where_a_task_ran(no_workers_yet, monkeypatch):
    main = os.getpid()

    def function(u):
        return np.full_like(u, os.getpid() == main), 2 - np.exp(u / 3)

    returns = {"responses": ["in_main"], "limit_states": ["g"]}
    model = {"kind": "python", "function": function, "returns": returns}
    study = mcsim.Study({"model": model, "variables": {"u": STANDARD}})
    alone = mcsim.run(study, trials=500_000, jobs=1)
    monkeypatch.setattr(processes, "_SECONDS_OF_A_LONG_TASK", 0)  # Moves after the first task.
    shared = mcsim.run(study, trials=500_000, jobs=2)
    assert 0 < shared.responses["in_main"].mean < 1
    assert digits(shared)["limit_states"] == digits(alone)["limit_states"]


def test_a_command_in_the_background_ends_with_its_block():
    before = set(psutil.Process().children())
    with in_background("examples"):
        (started,) = set(psutil.Process().children()) - before
    assert not started.is_running()


def test_only_the_command_line_changes_the_collector():
    before = gc.get_threshold(), gc.get_freeze_count()
    mcsim.run("resistance-load", trials=100)
    assert (gc.get_threshold(), gc.get_freeze_count()) == before
    memory.postpone_collection()
    try:
        assert gc.get_threshold() > before[0]
        mcsim.run("resistance-load", trials=100)
        assert gc.get_threshold() == before[0] and gc.get_freeze_count() > before[1]
    finally:
        memory.resume_collection()
        gc.unfreeze()


@pytest.mark.slow
def test_a_file_that_a_model_leaves_open_is_flushed_at_the_exit():
    Path("model.py").write_text(
        "log = open('log', 'w')\nlog.write('loaded')\ndef g(u):\n    return 2 - u\n"
    )
    Path("study.toml").write_text(
        '[model]\nkind = "python"\nfile = "model.py"\nfunction = "g"\n'
        '[variables]\nu = { dist = "normal", mean = 0, std = 1 }\n'
    )
    line = [sys.executable, "-m", "mcsim", "run", "study.toml", "--trials", "100", "--no-store"]
    subprocess.run(line, check=True, capture_output=True)
    assert Path("log").read_text() == "loaded"


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="Windows sends Ctrl-C only to a whole console.")
def test_ctrl_c_does_not_reach_a_worker_that_is_still_starting(no_workers_yet):
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    group = processes._Group(1, {})
    try:
        (worker,) = group.executor._processes
        time.sleep(0.05)
        os.kill(worker, signal.SIGINT)
        assert group.ready.result(timeout=120) == worker
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        group.executor.shutdown(kill_workers=True)
        signal.signal(signal.SIGINT, previous)
