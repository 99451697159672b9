"""Faults, damage and second runs in a result folder."""

import errno
import json
import shutil
from pathlib import Path

import pytest

import mcsim
from mcsim.commands.common.runner import Runner
from mcsim.methods.counting.tally import Tally
from mcsim.models.python.spec import Spec
from mcsim.monitor import Monitor
from tests.design.studies import bar, interrupt_after
from tests.helpers import STANDARD, command, digits, expression
from tests.runs.contents import contents

MEAN = "variables.R.mean"
COMMANDS = {
    "run": {"trials": 3000},
    "crosscheck": {"trials": 3000, "method": "monte-carlo"},
    "sweep": {"vary": {MEAN: [150.0, 160.0, 170.0]}, "trials": 3000},
    "optimize": {"vary": {MEAN: [150.0, 160.0, 170.0]}, "minimize": "excess", "trials": 3000},
    "calibrate": {"solve": MEAN, "target_beta": 3.0},
    "sensitivity": {"trials": 256},
}


def python_study(function=None, **keys):
    model = {"kind": "python", "function": function or "g", "vectorized": False, **keys}
    return mcsim.Study({"model": model, "variables": {"u": STANDARD}})


def stop_at_step(monkeypatch, step):
    steps = iter(range(1, 10**6))

    def advance(self, amount):
        if next(steps) == step:
            raise KeyboardInterrupt

    monkeypatch.setattr(Monitor, "advance", advance)


@pytest.mark.parametrize("method", ["monte-carlo", "sobol"])
def test_a_late_fault_keeps_the_work_and_resuming_does_not_repeat_it(method):
    calls = []

    def margin(u):
        calls.append(u)
        return None if len(calls) == 1500 else 2 - u

    options = {"method": method, "trials": 2000, "jobs": 1}
    with pytest.raises(mcsim.McsimError) as fault:
        mcsim.run(python_study(margin), out="out", **options)
    assert mcsim.open_result("out").to_dict()["trials"] == fault.value.result.trials > 1000
    resumed = mcsim.run(python_study(margin), out="out", resume=True, **options)
    assert len(calls) < 2800
    assert digits(resumed) == digits(mcsim.run(python_study(margin), **options))
    assert mcsim.open_result("out").trials().count_rows() == 2000


def test_an_early_fault_deletes_our_files_and_no_others():
    def margin(u):
        Path("out/solver.log").write_text("mine")
        return "no licence"

    with pytest.raises(mcsim.InputError):
        mcsim.run(python_study(margin), trials=10, out="out", jobs=1)
    assert contents("out") == {"solver.log": b"mine"}


def test_a_search_without_an_answer_keeps_its_designs():
    with pytest.raises(mcsim.InputError, match="reaches the target"):
        mcsim.optimize(bar(), **COMMANDS["optimize"], target_beta=9.0, method="form", out="out")
    assert len(list(Path("out/unfinished").iterdir())) == 3


def test_finishing_leaves_a_users_files():
    mcsim.run(bar(), trials=100, out="out")
    mine = ["unfinished/notes.txt", "unfinished/my.draft", "trials/part-notes.txt"]
    for name in mine:
        Path("out", name).parent.mkdir(exist_ok=True)
        Path("out", name).write_text("mine")
    mcsim.run(bar(), trials=200, out="out", resume=True)
    assert set(mine) < set(contents("out"))


@pytest.mark.parametrize("name", COMMANDS)
def test_resuming_a_finished_folder_returns_what_is_stored(name, monkeypatch):
    first = getattr(mcsim, name)(bar(), **COMMANDS[name], out="out")
    before = contents("out")
    monkeypatch.setattr("mcsim.engine.prepare", lambda *_: pytest.fail("It ran again."))
    flags = {key: value for key, value in COMMANDS[name].items() if key != "trials"}
    again = getattr(mcsim, name)(bar(), **flags, out="out", resume=True)
    assert again.to_dict() == first.to_dict() and again._tables() == first._tables()
    assert contents("out") == before


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("run", {"method": "sobol"}),
        ("run", {"method": "importance"}),
        ("run", {"method": "auto"}),
        ("crosscheck", {"method": "sobol"}),
        ("sweep", {"vary": {MEAN: [150.0, 160.0, 170.0]}}),
    ],
)
def test_a_finished_result_is_replaced_only_by_a_whole_one(name, options, monkeypatch):
    def start(**flags):
        return getattr(mcsim, name)(bar(), **options, jobs=1, **flags)

    start(trials=40_000, out="out")
    before = contents("out")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        stop_at_step(patch, 3 if name == "crosscheck" else 1)
        start(trials=150_000, out="out", resume=True)
    assert before.items() <= contents("out").items()
    longer = start(trials=150_000, out="out", resume=True)
    assert digits(longer) == digits(start(trials=150_000, out="whole"))
    assert digits(mcsim.open_result("out").to_dict()) == digits(longer)
    assert mcsim.open_result("out").summary() == mcsim.open_result("whole").summary()
    assert not Path("out/unfinished").exists()
    if name != "sweep":
        rows = [mcsim.open_result(each).trials().to_table() for each in ("out", "whole")]
        assert rows[0] == rows[1]


def test_a_stop_while_the_new_result_is_moved_in_is_mended(monkeypatch):
    mcsim.run(bar(), method="sobol", trials=1000, out="out")
    replace = Path.replace

    def fail_midway(path, target):
        if target == Path("out/summary.parquet"):
            raise OSError(errno.EIO, "Input/output error")
        return replace(path, target)

    with monkeypatch.context() as patch, pytest.raises(mcsim.McsimError, match="--resume"):
        patch.setattr(Path, "replace", fail_midway)
        mcsim.run(bar(), trials=2000, out="out", resume=True)
    monkeypatch.setattr("mcsim.engine.prepare", lambda *_: pytest.fail("It ran again."))
    assert mcsim.run(bar(), out="out", resume=True).trials == 2000
    assert mcsim.open_result("out").trials().count_rows() == 2000


def test_an_extension_that_adds_nothing_leaves_the_count_as_it_was(monkeypatch):
    mcsim.run(bar(), method="monte-carlo", trials=100_001, out="out")
    before = contents("out")

    def stop(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Tally, "run_chunks", staticmethod(stop))
    with pytest.raises(KeyboardInterrupt):
        mcsim.run(bar(), trials=200_000, out="out", resume=True, jobs=1)
    assert contents("out") == before


def test_resuming_a_finished_sweep_tries_only_its_failed_design_again():
    calls, busy = [], [True]

    def margin(u):
        calls.append(u)
        if u > 50 and busy:
            raise RuntimeError("the licence server is busy")
        return 2 - u

    arguments = python_study(margin), {"variables.u.mean": [0.0, 100.0]}
    options = {"method": "monte-carlo", "trials": 20, "jobs": 1, "out": "out"}
    assert "busy" in mcsim.sweep(*arguments, **options).designs[1].error
    calls.clear()
    busy.clear()
    again = mcsim.sweep(*arguments, **options, resume=True)
    assert again.designs[1].limit_states["g"].pf == 1 and sum(u < 50 for u in calls) < 20


def cut_short(path):
    path.write_bytes(path.read_bytes()[:-20])


def copy_beside(path):
    shutil.copy(path, path.with_stem(f"{path.stem} (1)"))


@pytest.mark.slow
@pytest.mark.parametrize("damage", [Path.unlink, cut_short, copy_beside])
@pytest.mark.parametrize("kind", ["trials", "failures"])
@pytest.mark.parametrize("trials", [200_000, 300_000])
def test_a_damaged_part_of_a_count_is_refused(damage, kind, trials):
    mcsim.run(bar(), method="monte-carlo", trials=200_000, out="out")
    damage(min(Path("out", kind).iterdir()))
    before = contents("out")
    reply = command("run", "--out", "out", "--resume", "--trials", trials)
    assert reply.status == 2 and kind in reply.err and contents("out") == before


def test_deleting_the_checkpoint_mends_a_damaged_count():
    whole = mcsim.run(bar(), method="monte-carlo", trials=200_000, out="out")
    rows = mcsim.open_result("out").trials().to_table()
    cut_short(min(Path("out/trials").iterdir()))
    Path("out/checkpoint.npz").unlink()
    assert digits(mcsim.run(bar(), out="out", resume=True)) == digits(whole)
    assert mcsim.open_result("out").trials().to_table() == rows


@pytest.mark.parametrize("method", ["sobol", "importance", "auto"])
@pytest.mark.parametrize("damage", [Path.unlink, cut_short])
def test_a_damaged_part_of_a_finished_run_is_redone(method, damage):
    mcsim.run(bar(), method=method, trials=2000, out="out")
    rows = mcsim.open_result("out").trials().to_table()
    damage(min(Path("out/trials").iterdir()))
    with pytest.raises(mcsim.InputError, match="missing or damaged"):
        mcsim.open_result("out").trials()
    mcsim.run(bar(), out="out", resume=True)
    assert mcsim.open_result("out").trials().to_table() == rows


def test_a_damaged_checkpoint_is_refused_and_a_damaged_piece_redone(monkeypatch):
    mcsim.run(bar(), method="monte-carlo", trials=200_000, out="count")
    cut_short(Path("count/checkpoint.npz"))
    with pytest.raises(mcsim.InputError, match=r"checkpoint\.npz: is damaged"):
        mcsim.run(bar(), trials=300_000, out="count", resume=True)
    saved = interrupt_after(monkeypatch, 2)
    with pytest.raises(mcsim.Interrupted):
        mcsim.sweep(bar(), **COMMANDS["sweep"], out="out")
    cut_short(min(Path("out/unfinished").iterdir()))
    assert mcsim.sweep(bar(), **COMMANDS["sweep"], out="out", resume=True).complete
    assert len(saved) == 4


@pytest.mark.slow
def test_no_fault_in_the_manifest_is_a_traceback():
    mcsim.run(expression("2 - u - v"), method="monte-carlo", trials=10, out="sound")
    manifest = json.loads(Path("sound/run.json").read_text())
    faulty = [{k: v for k, v in manifest.items() if k != key} for key in manifest]
    faulty += [manifest | {key: value} for key in manifest for value in (None, [1], {"x": 1})]
    for number, each in enumerate(faulty):
        folder = shutil.copytree("sound", str(number))
        Path(folder, "run.json").write_text(json.dumps(each))
        assert command("run", "--out", folder, "--resume").status in (0, 2)


@pytest.mark.parametrize("name", ["sweep", "optimize", "calibrate"])
def test_files_that_designs_name_are_copied_and_may_not_change(name, monkeypatch):
    Path("site").mkdir()
    for file, strength in (("a", 2), ("b", 3), ("c", 4)):
        Path(f"site/{file}.py").write_text(f"def g(u):\n    return {strength} - u\n")
    files = ["site/b.py", "site/c.py"]
    study = python_study(file="site/a.py", responses={"cost": "u"})
    options = {
        "sweep": {"vary": {"model.file": files}, "method": "form"},
        "optimize": {
            "vary": {"variables.u.mean": [-1.0, 0.0, 1.0]},
            "for_each": {"model.file": files},
            "minimize": "cost",
            "method": "monte-carlo",
            "trials": 20,
        },
        "calibrate": {
            "sites": [{"model.file": file} for file in files],
            "solve": "variables.u.mean",
            "between": (-5.0, 5.0),
            "target_beta": 2.5,
        },
    }[name]
    start = getattr(mcsim, name)
    whole = start(study, **options, jobs=1)
    interrupt_after(monkeypatch, 1)
    with pytest.raises(mcsim.Interrupted):
        start(study, **options, jobs=1, out="out")
    Path("site/c.py").write_text("def g(u):\n    return 9 - u\n")
    edited = python_study(file="site/a.py", responses={"cost": "u"})
    with pytest.raises(mcsim.InputError, match=r"another site/c\.py"):
        start(edited, **options, out="out", resume=True)
    shutil.rmtree("site")
    assert digits(start("out/study.toml", out="out", resume=True, jobs=1)) == digits(whole)


def test_a_correction_that_touches_one_design_bars_resuming(monkeypatch):
    arguments = python_study(lambda u: 2 - u), {"model.threads": [False, True]}
    interrupt_after(monkeypatch, 1)
    with pytest.raises(mcsim.Interrupted):
        mcsim.sweep(*arguments, method="fosm", out="old")
    monkeypatch.setattr(Spec, "corrections", lambda s: {"name": "a reason."} if s.threads else {})
    with pytest.raises(mcsim.InputError, match=r"corrected \(a reason\)"):
        mcsim.sweep(*arguments, out="old", resume=True)
    mcsim.sweep(*arguments, method="fosm", out="new")
    monkeypatch.setattr(Runner, "each", lambda *_: pytest.fail("It ran again."))
    assert mcsim.sweep(*arguments, out="new", resume=True).complete
