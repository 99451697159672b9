import errno
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

import mcsim
from mcsim.methods.counting import monte_carlo, tally
from mcsim.methods.rare_events import importance
from mcsim.monitor import Monitor
from mcsim.store.folder import Folder
from tests.helpers import command, digits, expression


def assert_same_folders(first, second):
    a, b = mcsim.open_result(first), mcsim.open_result(second)
    assert digits(a.to_dict()) == digits(b.to_dict())
    for table in Path(first).glob("*.parquet"):
        assert a.table(table.stem) == b.table(table.stem)
    for column in a.trials().schema.names:
        assert a.trials().to_table([column]) == b.trials().to_table([column])
    assert a.failures().to_table() == b.failures().to_table()


@pytest.mark.slow
def test_extending_in_steps_gives_the_digits_and_rows_of_one_run():
    mcsim.run("pile-group", trials=333_333, seed=5, out="whole")
    mcsim.run("pile-group", trials=7, seed=5, out="steps")
    for trials in (5001, 65_536, 150_000, 333_333, 333_333):
        assert (
            command("run", "pile-group", "--out", "steps", "--resume", "--trials", trials).status
            == 0
        )
    assert_same_folders("whole", "steps")
    assert "no fewer" in command("run", "--out", "steps", "--resume", "--trials", 100).err
    assert command("run", "--out", "steps", "--resume", "--trials", 333_332).status == 2
    assert_same_folders("whole", "steps")


@pytest.mark.parametrize(
    "change",
    [["--set", "variables.su.mean=61"], ["--seed", 2], ["--method", "sobol"], ["--keep", "all"]],
)
def test_resuming_something_else_is_refused(change):
    mcsim.run("resistance-load", trials=1000, out="out")
    reply = command("run", "resistance-load", "--out", "out", "--resume", *change)
    assert reply.status == 2 and "was run with another" in reply.err
    assert mcsim.open_result("out").status == "complete"


def test_resuming_with_a_changed_input_file_is_refused():
    command("examples", "python-footing")
    mcsim.run("python-footing.toml", trials=1000, out="out")
    with Path("python-footing.py").open("a") as file:
        file.write("# changed\n")
    assert command("run", "python-footing.toml", "--out", "out", "--resume").status == 2


@pytest.mark.slow
@pytest.mark.parametrize("failing_write", [3, 6, 9, 14, 25])
def test_a_full_disk_loses_nothing(monkeypatch, failing_write):
    options = {"trials": 300_000, "keep": "all", "jobs": 1}
    mcsim.run("resistance-load", out="whole", **options)
    writes, replace = iter(range(1000)), Path.replace

    def fill_up(path, target):
        if next(writes) >= failing_write:
            raise OSError(errno.ENOSPC, "No space left on device")
        return replace(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", fill_up)
        patch.setattr(monte_carlo, "SECONDS_BETWEEN_SAVES", 0)
        with pytest.raises(mcsim.McsimError, match=r"No space left.*--resume"):
            mcsim.run("resistance-load", out="broken", **options)
    mcsim.run("resistance-load", out="broken", resume=True, **options)
    assert_same_folders("whole", "broken")


def test_a_worker_that_cannot_write_its_rows_says_so_and_the_run_resumes(monkeypatch):
    options = {"trials": 2_000_000, "keep": "all", "out": "out"}
    with monkeypatch.context() as patch:
        patch.setattr(Folder, "drafts", lambda folder: folder.path / "nowhere")
        with pytest.raises(mcsim.McsimError, match=r"cannot write to out.*--resume"):
            mcsim.run("resistance-load", **options)
    mcsim.run("resistance-load", resume=True, **options)
    assert mcsim.open_result("out").trials().count_rows() == 2_000_000


@pytest.mark.parametrize("method", ["importance", "auto"])
def test_a_rare_event_run_repeats_only_its_unfinished_limit_state(monkeypatch, method):
    study, options = expression({"a": "5 - u", "b": "5 - v"}), {"method": method, "trials": 60_000}
    mcsim.run(study, out="whole", **options)
    asked, find = [], importance.find

    def stop_once(margin, *rest):
        asked.append(margin.name)
        if asked == ["a", "b"]:
            raise KeyboardInterrupt
        return find(margin, *rest)

    monkeypatch.setattr(importance, "find", stop_once)
    with pytest.raises(mcsim.Interrupted) as stop:
        mcsim.run(study, out="broken", jobs=1, **options)
    assert stop.value.result.limit_states["a"].pf > 0 and not stop.value.result.complete
    assert "starts again" in command("run", "--out", "broken", "--resume").err
    assert asked == ["a", "b", "b"]
    assert_same_folders("whole", "broken")


@pytest.mark.parametrize("method", ["importance", "subset"])
def test_an_interrupted_rare_event_run_tells_its_estimate_so_far(monkeypatch, method):
    calls = iter(range(1000))

    def advance(self, amount):
        if next(calls) == 4:
            raise KeyboardInterrupt

    monkeypatch.setattr(Monitor, "advance", advance)
    with pytest.raises(mcsim.Interrupted) as stop:
        mcsim.run(expression("4 - u"), method=method, trials=1e8)
    assert stop.value.result.limit_states["g"].pf == pytest.approx(3.17e-5, rel=0.3)
    assert stop.value.result.trials < 1e6


# The program, saving its place far more often so that a short run has many places to die in.
EAGER = """
import signal
from mcsim.cli.main import main
from mcsim.methods.counting import monte_carlo
from mcsim.methods.counting import tally
monte_carlo.SECONDS_BETWEEN_SAVES = 0.02
tally._CHUNK_VALUES = 2**21
signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job inherits it ignored.
main()
"""


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(tally, "_CHUNK_VALUES", 2**21)


def start(*arguments):
    line = [sys.executable, "-c", EAGER, *map(str, arguments)]
    return subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def wait_for_a_new_checkpoint(process, folder):
    def stamp():
        path = Path(folder, "checkpoint.npz")
        return path.exists() and path.stat().st_mtime_ns

    before = stamp()
    while stamp() == before and process.poll() is None:
        time.sleep(0.002)


@pytest.mark.slow
def test_kills_at_random_moments(small_chunks):
    Path("killed").mkdir()
    study = ["run", "resistance-load", "--keep", "all", "--out", "killed", "--resume", "--jobs", 2]
    random = np.random.default_rng(0)
    for _ in range(10):
        process = start(*study, "--trials", "1e8")
        wait_for_a_new_checkpoint(process, "killed")
        time.sleep(random.uniform(0, 0.025))
        process.kill()
        assert process.communicate()[0] == "" and process.returncode != 0
        for path in Path("killed").rglob("*.parquet"):
            assert pq.read_metadata(path).num_columns > 0
    with np.load("killed/checkpoint.npz") as saved:
        trials = int(saved["trials"]) + 1_234_567
    assert command(*study, "--trials", trials).status == 0
    mcsim.run("resistance-load", trials=trials, keep="all", out="whole")
    assert_same_folders("whole", "killed")


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="Windows sends Ctrl-C only to a whole console.")
@pytest.mark.parametrize("backend", ["threads", "processes"])
def test_ctrl_c_prints_the_estimate_so_far_and_exits_130(small_chunks, backend, request):
    endless = ["run", "resistance-load", "--trials", "1e12", "--out", "out", "--json"]
    process = start(*endless, "--jobs", 2, "--backend", backend)
    request.addfinalizer(process.kill)
    wait_for_a_new_checkpoint(process, "out")
    process.send_signal(signal.SIGINT)
    out, err = process.communicate(timeout=60)
    assert process.returncode == 130 and "--resume" in err and "Traceback" not in err
    so_far = json.loads(out)
    assert not so_far["complete"] and mcsim.open_result("out").status == "interrupted"
    trials = so_far["trials"] + 12_345
    mcsim.run("resistance-load", trials=trials, out="whole")
    mcsim.run("resistance-load", trials=trials, out="out", resume=True)
    assert_same_folders("whole", "out")
