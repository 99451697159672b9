import json
import shutil
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

import mcsim
from mcsim.store.locking import lock_folder
from tests.helpers import STANDARD, command, digits, expression, problem_of

METHODS = ["monte-carlo", "sobol", "latin-hypercube", "importance", "subset", "auto", "form"]


def test_a_run_stores_plain_parquet_in_a_new_folder():
    printed = command("run", "pile-bridge", "--trials", "1.5e6", "--json").json
    (folder,) = Path("results").iterdir()
    summary = {
        row["limit_state"]: row for row in pq.read_table(folder / "summary.parquet").to_pylist()
    }
    assert {n: row["pf"] for n, row in summary.items()} == {
        n: e["pf"] for n, e in printed["limit_states"].items()
    }
    trials, failures = (pq.read_table(folder / kind) for kind in ("trials", "failures"))
    assert trials["trial"].to_pylist() == list(range(100_000))
    assert {"Nv_A", "sway", "g_L2"} < set(trials.column_names)
    assert set(trials.schema) < set(failures.schema)
    # A common failure fills its own quota, and does not crowd out a rare one.
    stored = {name: int((failures[f"g_{name}"].to_numpy() <= 0).sum()) for name in summary}
    assert stored["L3"] == summary["L3"]["failures"] > 0
    assert 8333 <= stored["L2"] < summary["L2"]["failures"]

    row = failures.slice(len(failures) - 1).to_pylist()[0]
    replayed = command(
        "evaluate", folder / "study.toml", "--seed", 1, "--trial", row["trial"], "--json"
    ).json
    assert all(
        row[name] == value
        for name, value in (replayed["variables"] | replayed["responses"]).items()
    )


def test_no_store_writes_nothing_and_the_table_is_readable():
    reply = command("run", "resistance-load", "--no-store")
    assert "95% interval" in reply.out and "safety_factor" in reply.out
    assert not list(Path().iterdir())


@pytest.mark.parametrize("method", METHODS)
def test_stored_rows_are_physical_and_evaluate_to_themselves(method):
    study = mcsim.load_study("resistance-load")
    result = mcsim.run(study, method=method, trials=30_000, out="out")
    problem, stored = problem_of(study), mcsim.open_result("out")
    for dataset in (stored.trials(), stored.failures()):
        rows = dataset.to_table()
        x = np.array([rows[name].to_numpy() for name in problem.variables])
        assert (problem.at_physical(x)[-1] == rows["g_bearing"].to_numpy()).all()
        assert ("weight" in rows.column_names) == (method in ("importance", "subset"))
    if method != "form":
        rows = stored.trials().to_table()
        weights = rows["weight"].to_numpy() if "weight" in rows.column_names else 1
        pf = np.mean(weights * (rows["g_bearing"].to_numpy() <= 0))
        if method == "auto":  # It stores the trials that it counted before it changed method.
            result = mcsim.run(study, method="monte-carlo", trials=len(rows))
        assert pf > 0 and pf == pytest.approx(result.limit_states["bearing"].pf, rel=1e-9)


@pytest.mark.parametrize("method", ["monte-carlo", "sobol", "importance", "subset"])
def test_keep_all_keeps_each_trial_once(method):
    result = mcsim.run(
        expression({"a": "3 - u", "b": "3 - v"}), method=method, trials=2.5e5, keep="all", out="out"
    )
    numbers = mcsim.open_result("out").trials().to_table()["trial"].to_numpy()
    sizes = [
        each.details.get("sample_size", result.trials / 2) for each in result.limit_states.values()
    ]
    assert len(numbers) == sum(sizes) and (np.diff(numbers) > 0).all()


def test_more_trials_have_the_same_start():
    mcsim.run("resistance-load", trials=1000, out="short", jobs=1)
    mcsim.run("resistance-load", trials=2000, out="long", jobs=2)
    assert pq.read_table("long/trials").slice(0, 1000) == pq.read_table("short/trials")


def test_names_that_clash_with_columns_lose_nothing():
    study = expression("3 - weight - trial - g_g", weight=STANDARD, trial=STANDARD, g_g=STANDARD)
    mcsim.run(study, method="importance", trials=1000, out="out")
    assert pq.read_table("out/trials").column_names == [
        "trial",
        "weight",
        "weight_",
        "trial_",
        "g_g",
        "g_g_",
        "failed_g_",
        "sample_of_g_",
    ]


def test_a_folder_that_is_in_use_or_not_empty_is_refused_untouched():
    Path("mine").mkdir()
    Path("mine/notes.txt").write_text("keep me")
    assert "is not empty" in command("run", "resistance-load", "--out", "mine").err
    assert (
        "not a result folder" in command("run", "resistance-load", "--out", "mine", "--resume").err
    )
    assert command("run", "resistance-load", "--out", "mine/notes.txt").status == 2
    assert [path.name for path in Path("mine").iterdir()] == ["notes.txt"]
    mcsim.run("resistance-load", trials=10, out="busy")
    with lock_folder("busy", resume=True):
        assert "another run is writing" in command("run", "--out", "busy", "--resume").err


def test_keeping_more_than_the_disk_holds_is_refused_with_the_size():
    reply = command("run", "resistance-load", "--trials", "1e14", "--keep", "all", "--out", "big")
    assert reply.status == 2 and "needs up to 8,000,000.00 GB" in reply.err
    assert not Path("big").exists()


def test_a_moved_folder_repeats_its_run_without_the_original_files():
    command("examples", "caisson-borings", "--out", "my site")
    first = mcsim.run(
        "my site/caisson-borings.toml", method="monte-carlo", trials=5000, seed=9, out="first"
    )
    shutil.rmtree("my site")
    stored = mcsim.open_result(shutil.move("first", "moved"))
    assert digits(stored.to_dict()) == digits(first) == digits(mcsim.run(stored.study()))
    assert mcsim.run(stored.study(), trials=6000, out="moved", resume=True).trials == 6000


def test_a_run_does_not_need_the_files_of_a_design_table():
    study = mcsim.load_study("micropile-single", {"calibration.sites": "absent.csv"})
    assert mcsim.run(study, trials=10, out="out").complete
    with pytest.raises(mcsim.InputError, match=r"absent\.csv: cannot be read"):
        mcsim.calibrate(study)


def test_a_newer_format_is_refused():
    mcsim.run("resistance-load", trials=10, out="out")
    Path("out/run.json").write_text(json.dumps({"format": 3}))
    with pytest.raises(mcsim.InputError, match="has format 3, and this mcsim reads 2"):
        mcsim.open_result("out")


@pytest.mark.slow
def test_the_first_released_format_opens_reports_and_extends():
    shutil.copytree(Path(__file__).parent / "format-1", "old")
    stored = mcsim.open_result("old")
    pf = stored.to_dict()["limit_states"]["margin"]["pf"]
    rows = stored.trials().to_table()
    assert pf == stored.summary()["pf"][0].as_py() == (rows["g_margin"].to_numpy() <= 0).mean() > 0
    assert len(stored.failures().to_table()) == pf * len(rows)
    assert command("report", "old").status == 0
    mcsim.run(stored.study(), trials=1000, out="old", resume=True)
    longer = mcsim.open_result("old").trials().to_table()
    np.testing.assert_allclose(
        longer["g_margin"].to_numpy()[: len(rows)], rows["g_margin"], atol=1e-9
    )


def test_users_text_stays_text():
    name = "[bold]<script>\x1b[2J"
    reply = command("evaluate", "resistance-load", "--set", f"model.limit_states.{name}=load")
    assert "[bold]<script>\\x1b[2J" in reply.out
    assert "&lt;script&gt;" in mcsim.run(expression({name: "u + v"}), trials=10)._repr_html_()
