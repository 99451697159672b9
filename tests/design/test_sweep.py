import csv
from pathlib import Path

import pytest

import mcsim
from mcsim import engine
from mcsim.api.designs import sweep
from mcsim.commands.common import runner
from mcsim.inputs.ranges import listed_values
from mcsim.workers import Workers
from tests.design.studies import bar, interrupt_after
from tests.helpers import command, digits

MEAN = "variables.R.mean"


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0.1:0.3:0.1", [0.1, 0.2, 0.3]),
        ("1:6:2", [1, 3, 5]),
        ("2:1:-0.5", [2.0, 1.5, 1.0]),
        ("1e3:2e3:1e3", [1000.0, 2000.0]),
        ("b60, b90", ["b60", "b90"]),
        (".5,2,c_deep", [0.5, 2, "c_deep"]),
        ('"a,b","c:d"', ["a,b", "c:d"]),
        ("[1, 2],[3]", [[1, 2], [3]]),
        ("nan,2020-01-01", ["nan", "2020-01-01"]),
    ],
)
def test_values_are_read_with_their_types(text, values):
    assert repr(listed_values(text)) == repr(values)


def test_grid_has_the_closed_form_betas_with_the_last_key_fastest():
    result = sweep(bar(), {MEAN: "150:200:50", "variables.S.std": [20.0, 8.0]}, method="form")
    betas = [each.limit_states["margin"].beta for each in result.designs]
    assert betas == pytest.approx([50 / 25, 50 / 17, 100 / 25, 100 / 17], rel=1e-6)


def test_designs_share_their_random_numbers_with_each_other_and_with_run():
    first, second = sweep(bar(), {MEAN: [150, 151]}, trials=1000, seed=7).designs
    assert second.responses["excess"].mean - first.responses["excess"].mean == pytest.approx(1.0)
    assert first.limit_states == mcsim.run(bar(), trials=1000, seed=7).limit_states


@pytest.mark.parametrize(("backend", "cost"), [("threads", 1e-5), ("processes", 1e-12)])
def test_spreading_whole_designs_changes_no_digit(monkeypatch, backend, cost):
    used, prepare = [], engine.prepare

    def prepare_at_cost(*arguments, **options):
        problem = prepare(*arguments, **options)
        problem.seconds_per_trial = cost  # Only the runner reads this copy.
        return problem

    def spread(self, seconds, releases_gil):
        if self.jobs == 1 or seconds < 1e-4:
            return None
        used.append("threads" if releases_gil else "processes")
        return used[-1]

    whole = sweep(bar(), {MEAN: range(150, 156)}, trials=8000, jobs=1)
    monkeypatch.setattr(engine, "prepare", prepare_at_cost)
    monkeypatch.setattr(Workers, "backend_for", spread)
    monkeypatch.setattr(runner, "_SECONDS_WORTH_PROCESSES", 0.0)
    assert digits(sweep(bar(), {MEAN: range(150, 156)}, trials=8000, jobs=2)) == digits(whole)
    assert backend in used


def test_a_bad_design_keeps_its_place_and_loses_no_other():
    result = sweep(bar(), {"variables.R.std": [15, -1, "wide", 0]}, method="form", out="out")
    assert [bool(each.error) for each in result.designs] == [False, True, True, False]
    assert result.designs[3].limit_states["margin"].beta == pytest.approx(2.5)
    assert any("variables.R.std = -1: NO RESULT" in text for text in result.warnings)
    summary = mcsim.open_result("out").summary().to_pydict()
    assert summary["variables.R.std"] == ["15", "-1", "wide", "0"]
    assert [error is None for error in summary["error"]] == [True, False, False, True]


def test_csv_designs_as_a_spreadsheet_saves_them_and_the_folder_repeats_them():
    text = "Options\r\nName;VARIABLES.r.Mean;variables.S.std;Note\r\n案1;162,5;;x\r\n案2;134;8;\r\n"
    Path("d.csv").write_bytes(text.encode("utf-16"))
    result = sweep(bar(), designs="d.csv", method="form", out="out")
    found = {each.name: each.limit_states["margin"].beta for each in result.designs}
    assert found == pytest.approx({"案1": 2.5, "案2": 2.0})
    Path("d.csv").unlink()
    assert digits(sweep("out/study.toml")) == digits(result)


def test_an_unknown_column_is_refused():
    Path("d.csv").write_text("variables.R.mean,std\n1,2\n")
    with pytest.raises(mcsim.InputError, match=r"d\.csv: line 1: 'std' is not a dotted path"):
        sweep(bar(), designs="d.csv")


def test_csv_keeps_formulas_as_text_and_negative_numbers_as_numbers():
    names = ["=SUM(A1)", "+1", "-x", "@y", "\t=1", "＝1", "plain"]
    sweep(bar(), designs=[{"name": name, MEAN: -5.0} for name in names], method="fosm", out="out")
    for table in Path("out").glob("*.csv"):
        with table.open(encoding="utf-8-sig", newline="") as file:
            rows = list(csv.DictReader(file))
        assert [row["name"] for row in rows] == [f"'{name}" for name in names[:-1]] + ["plain"]
        assert rows[0][MEAN] == "-5.0"
    assert mcsim.open_result("out").table("designs")["name"].to_pylist() == names


def test_interrupted_sweep_gives_what_is_known_and_resumes_without_repeating(monkeypatch):
    arguments = {"vary": {MEAN: "150:190:10"}, "trials": 2000}
    whole = sweep(bar(), **arguments)
    saved = interrupt_after(monkeypatch, 3)
    with pytest.raises(mcsim.Interrupted) as stop:
        sweep(bar(), **arguments, out="out")
    assert stop.value.result.designs[:2] == whole.designs[:2]
    assert "interrupted" in stop.value.result.designs[4].error
    assert mcsim.open_result("out").status == "interrupted"
    with pytest.raises(mcsim.InputError, match="another study"):
        sweep(bar(), {MEAN: "150:200:10"}, out="out", resume=True)
    assert digits(sweep(bar(), **arguments, out="out", resume=True)) == digits(whole)
    assert len(saved) == 5


def test_command_sweeps_a_load_case():
    reply = command(
        "sweep", "design-caisson-depths", "--vary", "model.load_case=b60,b240", "--method", "fosm",
        "--json",
    )  # fmt: skip
    uplift, compression = reply.json["designs"]
    assert uplift["design"] == {"model.load_case": "b60"}
    assert uplift["responses"]["capacity"]["mean"] == pytest.approx(30628, rel=0.02)  # Suzuki
    assert compression["responses"]["capacity"]["mean"] > 1e5


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "nothing to sweep"),
        (["--vary", "model.dept=1,2"], "Did you mean 'depth'"),
        (["--vary", "model.depth=9:8:1"], "is empty"),
        (["--vary", "model.depth=8:9"], "has no step"),
        (["--vary", "model.depth=8:9:0"], "step is 0"),
        (["--vary", "model.depth="], "has no values"),
        (["--vary", "model.depth=8,,9"], "empty value"),
        (["--vary", "model.depth=8:x:1"], "'x' is not a number"),
        (["--vary", "model.depth=1:1e90:1e-90"], "limit is 100,000"),
        (["--vary", "model.depth=1:400:1", "--vary", "model.slope=1:400:1"], "160,000 designs"),
        (["--vary", "model.depth=8", "--vary", "model.depth=9"], "twice"),
        (["--designs", "missing.csv"], "missing.csv"),
    ],
)
def test_bad_sweeps_are_refused_and_leave_nothing(flags, message):
    reply = command("sweep", "caisson-clay", *flags)
    assert (reply.status, reply.out) == (2, "")
    assert message in reply.err
    assert not Path("results").exists()
