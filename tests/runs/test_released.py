"""Folders that release 0.1.0 wrote. They are never written again."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import mcsim
from mcsim.reports import page
from mcsim.store.folder import Folder
from mcsim.store.outdated import BRANCHES_SEARCHED
from tests.design.studies import interrupt_after
from tests.helpers import STANDARD, expression
from tests.runs.contents import contents

RELEASED = Path(__file__).parent / "released"
DESIGN_COMMANDS = ["sweep", "optimize", "calibrate", "sensitivity"]
NAMES = sorted(path.name for path in RELEASED.iterdir())


@pytest.fixture(autouse=True)
def _without_pictures(monkeypatch):
    """The figures are still made. Rendering them is slow, and is tested elsewhere."""
    monkeypatch.setattr(page, "rendered", lambda *_, **__: b"")


def copy_of(name):
    return mcsim.open_result(shutil.copytree(RELEASED / name, name))


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_each_opens_and_reports(name):
    stored = copy_of(name)
    assert (stored.status == "complete") == name.endswith("finished")
    for table in stored.folder.glob("*.parquet"):
        assert stored.table(table.stem).num_columns
    text = mcsim.report(stored).read_text(encoding="utf-8")
    assert ("The analysis is unfinished" in text) == name.endswith("interrupted")
    assert "left out, for want" not in text and "does not load" not in text


def resume(stored):
    command = getattr(mcsim, stored.kind)
    return command(stored.study(), out=stored.folder, resume=True, jobs=1)


@pytest.fixture
def saved_anew(monkeypatch):
    """The keys of the pieces of work that are saved from here on."""
    keys, remember = [], Folder.remember

    def noting(self, key, arrays):
        keys.append(key)
        remember(self, key, arrays)

    monkeypatch.setattr(Folder, "remember", noting)
    return keys


@pytest.mark.parametrize(
    "name",
    ["sobol", "importance", "subset", "auto", "form", "crosscheck", *DESIGN_COMMANDS],
)
def test_a_finished_one_is_handed_back_untouched(name):
    stored = copy_of(f"{name}-finished")
    before = contents(stored.folder)
    assert holds(resume(stored).to_dict(), stored.to_dict())
    assert contents(stored.folder) == before


def holds(new, old):
    """Whether `new` has all of `old`. A later release may add keys."""
    if isinstance(old, dict):
        return all(holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


@pytest.mark.parametrize("name", ["monte-carlo", "python"])
def test_finished_counts_stay_the_same(name):
    stored = copy_of(f"{name}-finished")
    failures = stored.to_dict()["limit_states"]["margin"]["failures"]
    assert resume(stored).limit_states["margin"].failures == failures


def test_a_folder_records_the_version_that_began_it(monkeypatch):
    monkeypatch.setattr("importlib.metadata.version", lambda _: "0.0.1")  # A stale installation.
    mcsim.run(expression("3 - u"), trials=100, out="new")
    assert mcsim.open_result("new").versions["mcsim"] == mcsim.__version__
    stored = copy_of("monte-carlo-interrupted")
    assert resume(stored).complete
    assert mcsim.open_result(stored.folder).versions["mcsim"] == "0.1.0" != mcsim.__version__


@pytest.mark.parametrize("name", ["monte-carlo", "python", "sobol"])
def test_an_interrupted_count_ends_as_a_fresh_one(name):
    stored = copy_of(f"{name}-interrupted")
    first = stored.folder / "trials" / "part-0000000000000000.parquet"
    saved = first.read_bytes()
    result, fresh = resume(stored), mcsim.run(stored.study())
    assert result.complete and result.limit_states == fresh.limit_states
    numbers = mcsim.open_result(stored.folder).trials().to_table()["trial"].to_pylist()
    assert numbers == list(range(fresh.trials))
    assert (first.read_bytes() == saved) == (name != "sobol")  # Which saved no checkpoint.


@pytest.mark.parametrize("name", ["importance", "subset", "auto", "form", "crosscheck"])
def test_an_interrupted_rare_event_run_keeps_its_finished_limit_state(name, saved_anew):
    stored = copy_of(f"{name}-interrupted")
    (piece,) = (stored.folder / "unfinished").iterdir()
    with np.load(piece) as arrays:
        saved = json.loads(str(arrays["fields"]))["estimate"]["pf"]
    result = resume(stored)
    a, b = (getattr(each, "simulation", each) for each in result.limit_states.values())
    assert result.complete and a.pf == saved and len(saved_anew) == 1
    assert b.beta == pytest.approx(4.0, abs=0.6)


@pytest.mark.slow
@pytest.mark.parametrize("name", DESIGN_COMMANDS)
def test_an_interrupted_design_study_keeps_its_pieces(name, saved_anew):
    stored = copy_of(f"{name}-interrupted")
    pieces = len(list((stored.folder / "unfinished").iterdir()))
    result, resumed = resume(stored), len(saved_anew)
    assert result.complete and mcsim.open_result(stored.folder).status == "complete"
    flags = {"trials": 1024} if name == "sensitivity" else {}  # As the stored one was started.
    fresh = getattr(mcsim, name)(stored.study(), **flags, out="fresh", jobs=1)
    assert len(saved_anew) - resumed == resumed + pieces
    assert mcsim.open_result("fresh").summary().num_rows == stored.summary().num_rows
    assert result.trials == pytest.approx(fresh.trials, rel=0.5 if name == "calibrate" else 0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "split-pile-finished",
        "collapsed-pile-finished",
        "split-caisson-finished",
        "split-caisson-sweep-interrupted",
    ],
)
def test_trials_of_a_corrected_model_are_reported_as_outdated_and_never_resumed(name):
    stored = copy_of(name)
    before = contents(stored.folder)
    with pytest.raises(mcsim.InputError, match="before the model was corrected"):
        resume(stored)
    assert contents(stored.folder) == before
    assert "This result is outdated" in mcsim.report(stored).read_text(encoding="utf-8")


def test_a_result_that_missed_a_branch_is_reported_as_outdated_and_redone(saved_anew):
    stored = copy_of("system-finished")
    assert stored.to_dict()["limit_states"]["either"]["pf"] == 0
    assert "far too low" in mcsim.report(stored).read_text(encoding="utf-8")
    redone = resume(stored).limit_states["either"]
    assert len(saved_anew) == 1 and redone.pf == mcsim.run(stored.study()).limit_states["either"].pf
    assert "far too low" not in mcsim.report(stored).read_text(encoding="utf-8")


def age(folder):
    """Take from a new folder the marks that the first release did not write."""
    manifest = json.loads(Path(folder, "run.json").read_text())
    del manifest[BRANCHES_SEARCHED]
    Path(folder, "run.json").write_text(json.dumps(manifest))
    for piece in Path(folder).glob("unfinished/*.npz"):
        with np.load(piece) as saved:
            arrays = {key: saved[key] for key in saved if key != BRANCHES_SEARCHED}
        np.savez(piece, **arrays)


def form_sweep(study, **options):
    vary = {"variables.u.mean": [0.0, 0.5]}
    return mcsim.sweep(study, vary, method="form", jobs=1, out="out", **options)


def stop_a_sweep(study, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(mcsim.Interrupted):
        interrupt_after(patch, 1)
        form_sweep(study)


@pytest.mark.parametrize(("g", "redone"), [("min(3 - u, 4 - v)", 2), ("3 - u - v", 1)])
def test_an_old_piece_is_redone_only_if_it_has_branches(g, redone, monkeypatch, saved_anew):
    stop_a_sweep(expression(g), monkeypatch)
    age("out")
    saved_anew.clear()
    assert form_sweep(expression(g), resume=True).complete and len(saved_anew) == redone


def test_an_old_sweep_is_redone_if_only_a_design_has_branches(saved_anew):
    arguments = expression("3 - u - v"), {"model.limit_states.g": ["3 - u", "min(3 - u, 4 - v)"]}
    mcsim.sweep(*arguments, method="form", out="out")
    age("out")
    assert "far too low" in mcsim.report("out").read_text(encoding="utf-8")
    saved_anew.clear()
    assert mcsim.sweep(*arguments, out="out", resume=True).complete and len(saved_anew) == 2


@pytest.mark.parametrize("finished", [True, False])
def test_old_work_on_a_users_function_is_kept_with_a_warning(finished, monkeypatch):
    model = {"kind": "python", "function": lambda u: 3 - u}
    study = mcsim.Study({"model": model, "variables": {"u": STANDARD}})
    if finished:
        assert "outdated" not in " ".join(form_sweep(study).warnings)
    else:
        stop_a_sweep(study, monkeypatch)
    age("out")
    assert "far too low" in mcsim.report("out").read_text(encoding="utf-8")
    for _ in range(2):
        assert " ".join(form_sweep(study, resume=True).warnings).count("far too low") == 1
    assert "far too low" in mcsim.report("out").read_text(encoding="utf-8")
