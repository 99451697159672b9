"""New questions for stored trials, and the flags that keep other readers right."""

import json
import shutil
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
from scipy import stats

import mcsim
from mcsim.commands.query import stored_run
from mcsim.store import sink
from tests.helpers import STANDARD, command, expression, expression_data

HERE = Path(__file__).parent
above = stats.norm.sf


def stored(study, out="out", **options):
    mcsim.run(study, out=out, jobs=1, **options)
    return mcsim.open_result(out)


def columns(dataset):
    table = dataset.to_table()
    return {name: np.array(table[name].to_pylist()) for name in table.column_names}


def holds(answer, truth):
    return answer.ci95[0] <= truth <= answer.ci95[1]


def test_a_plain_sample_gives_the_count_and_its_exact_interval(monkeypatch):
    monkeypatch.setattr(stored_run, "_BATCH_ROWS", 999)
    run = stored(expression("1 - u", {"sum": "u + v"}), trials=20_000)
    rows = columns(run.trials())
    met = rows["g_g"] <= 0
    hits = int((rows["sum"][met] > 2).sum())
    answer = run.query("sum > 2", given="g_g <= 0")
    assert (answer.hits, answer.trials, answer.warnings) == (hits, met.sum(), [])
    assert answer.probability == hits / met.sum()
    assert answer.ci95 == pytest.approx(stats.binomtest(hits, int(met.sum())).proportion_ci())
    reply = command("query", "out", "--event", "sum > 2", "--given", "failed_g", "--json").json
    assert (reply["probability"], reply["ci95"]) == (answer.probability, list(answer.ci95))
    assert "P(sum > 2)" in command("query", "out", "--event", "sum > 2").out


@pytest.mark.parametrize("method", ["importance", "subset"])
def test_weighted_trials_answer_from_the_sample_of_the_limit_state_that_is_named(method):
    run = stored(expression({"a": "4 - u", "b": "3.5 - v"}), method=method, trials=40_000)
    for event, given, truth, sample in [
        ("g_b <= 0", None, above(3.5), "b"),
        ("u > 4.2", "g_a <= 0", above(4.2) / above(4), "a"),
        ("u > 1", "failed_b", above(1), "b"),
        ("min(failed_b, u > 0)", None, above(3.5) / 2, "b"),
    ]:
        answer = run.query(event, given)
        assert answer.sample_of == sample and not answer.warnings
        assert holds(answer, truth) and answer.ci95[1] < 3 * answer.ci95[0]
    answer = run.query("v > 3.7")
    assert holds(answer, above(3.7)) and "drawn for the limit state b" in answer.warnings[0]
    for either in ("max(failed_a, failed_b)", "max(failed_a, v < -6)", "min(g_a, g_b) <= 0"):
        assert "drawn for the limit state a" in run.query(either).warnings[0]
    share = above(3.5) / (above(3.5) + above(4))
    assert holds(run.query("failed_b", "max(failed_a, failed_b)"), share)
    unseen = run.query("u < -30")
    assert holds(unseen, above(30)) and "too few" in unseen.warnings[1]


@pytest.mark.parametrize(("method", "std"), [("monte-carlo", 0.5), ("sobol", 0.5), ("auto", 1e-4)])
def test_evidence_weighs_the_answer(method, std):
    evidence = {"reading": {"measured": "u", "value": 1.0, "std": std}}
    run = stored(
        mcsim.Study(expression_data("2 - u - v") | {"evidence": evidence}),
        method=method,
        trials=40_000,
    )
    mean, scatter = 1 / (1 + std**2), std / np.hypot(1, std)
    answer = run.query(f"u > {mean + scatter}", given="v > 0")
    assert (
        holds(answer, above(1)) and answer.ci95[1] - answer.ci95[0] < 0.06 and not answer.warnings
    )
    if method == "auto":
        assert "failed_g" in run.table("updated_trials").column_names


def test_chosen_rows_are_no_sample():
    for method, said in (("form", "draws no sample"), ("surrogate", "are no sample")):
        run = stored(expression("2 - u"), method, method=method)
        assert not columns(run.trials())["sample_of_g"].any()
        with pytest.raises(mcsim.InputError, match=said):
            run.query("u > 1")


def test_an_undefined_g_fails_and_an_undefined_event_widens_the_interval():
    run = stored(expression("sqrt(u + 1) - 0.5", {"root": "sqrt(u + 1)"}), trials=10_000)
    pf = run.to_dict()["limit_states"]["g"]["pf"]
    assert run.query("g_g <= 0").probability == columns(run.trials())["failed_g"].mean() == pf
    assert run.query("g_g > 0").probability == pytest.approx(1 - pf)
    answer = run.query("root > 1")
    assert holds(answer, 0.5) and holds(answer, 0.5 + above(1)) and "NaN" in answer.warnings[0]
    assert "left out" in run.query("v > 0", given="root > 1").warnings[0]


def test_a_collapsed_structure_has_no_displacement():
    study = mcsim.load_study("pile-river-pier", {"model.piles.diameter": 0.45})
    run = stored(study, trials=2000)
    assert mcsim.open_result("out").to_dict()["adjusted"]["collapsed"] > 0
    answer = run.query("lateral_displacement > 1e9")
    assert answer.hits == run.to_dict()["adjusted"]["collapsed"] and answer.ci95[0] == 0
    assert "collapsed" in answer.warnings[0]


def test_too_few_trials_are_said_to_be():
    run = stored(expression("5 - u"), trials=1000)
    none = run.query("u > 5")
    assert none.probability == 0 and none.ci95[1] > 3e-3 and "--keep all" in none.warnings[0]
    reply = command("query", "out", "--event", "v > 0", "--given", "u > 5", "--json").json
    assert (reply["probability"], reply["ci95"], reply["trials"]) == (None, [0, 1], 0)


@pytest.mark.parametrize("method", ["monte-carlo", "importance"])
def test_a_variable_called_weight_is_not_the_trials_weight(method):
    study = expression("2 - weight", weight=STANDARD, failed_g=STANDARD)
    run = stored(study, method=method, trials=20_000)
    assert holds(run.query("weight > 2.2"), above(2.2))
    assert run.trials().schema.names[-1 if method == "monte-carlo" else -2] == "failed_g_"


@pytest.mark.parametrize(
    ("event", "said"),
    [
        ("u", "must be true or false"),
        ("g <= 0", "Write g_g"),
        ("uu > 1", "Did you mean 'u'"),
        ("u > 1 and v > 1", "min(u > 1, v > 1)"),
        ("1 > 0", "names nothing"),
        ("__import__('os')", "is not a function"),
    ],
)
def test_a_bad_condition_is_refused(event, said):
    stored(expression("2 - u"), trials=100)
    reply = command("query", "out", "--event", event)
    assert reply.status == 2 and "--event" in reply.err and said in reply.err


def test_a_folder_without_a_whole_sample_is_refused():
    with pytest.raises(mcsim.InputError, match="stores no trials"):
        mcsim.open_result(HERE / "released" / "sweep-finished").query("u > 1")
    run = stored(expression("2 - u"), trials=100)
    (part,) = Path("out/trials").iterdir()
    part.write_bytes(bytes(part.stat().st_size))
    with pytest.raises(mcsim.InputError, match="is damaged"):
        run.query("u > 1")


def test_a_users_python_is_never_run():
    Path("model.py").write_text("open('ran', 'w').close()\ndef g(u):\n    return 1 - u\n")
    model = {"kind": "python", "file": "model.py", "function": "g"}
    run = stored(mcsim.Study({"model": model, "variables": {"u": STANDARD}}), trials=1000)
    Path("ran").unlink()
    assert holds(run.query("u > 0"), 0.5) and not Path("ran").exists()


@pytest.mark.parametrize("name", ["monte-carlo", "sobol", "importance", "subset", "crosscheck"])
def test_format_1_is_queried(name):
    run = mcsim.open_result(HERE / "released" / f"{name}-finished")
    for state, each in run.to_dict()["limit_states"].items():
        assert holds(run.query(f"failed_{state}"), each.get("simulation", each)["pf"])


@pytest.mark.parametrize("name", ["monte-carlo", "importance", "auto"])
def test_a_resumed_folder_of_format_1_keeps_its_columns(name):
    shutil.copytree(HERE / "released" / f"{name}-interrupted", "out")
    before = mcsim.open_result("out").trials().schema
    mcsim.run("out/study.toml", out="out", resume=True, jobs=1)
    parts = [*Path("out").glob("trials/*.parquet"), *Path("out").glob("failures/*.parquet")]
    assert all(pq.read_schema(part) == before for part in parts) and len(parts) > 1
    assert json.loads(Path("out/run.json").read_text())["format"] == 1


def test_each_limit_states_failures_are_its_first_ones_even_after_a_resume(monkeypatch):
    monkeypatch.setattr(sink, "FAILURES_PER_LIMIT_STATE", 500)
    study = expression({"often": "1 - u", "seldom": "2.6 - u"})
    stored(study, trials=70_000)
    run = stored(study, trials=100_000, resume=True)
    trials, failures = columns(run.trials()), columns(run.failures())
    for name in ("often", "seldom"):
        first = trials["trial"][trials[f"failed_{name}"]][:500]
        assert failures["trial"][failures[f"sample_of_{name}"]].tolist() == first.tolist()
    pooled = failures["failed_seldom"][failures["failed_often"]].mean()
    own = failures["failed_seldom"][failures["sample_of_often"]].mean()
    assert pooled > 0.4 and own == pytest.approx(above(2.6) / above(1), abs=0.02)


@pytest.mark.parametrize("keep", ["first", "all"])
def test_weighted_rows_say_for_which_limit_state_they_were_drawn(keep):
    run = stored(
        expression({"a": "3 - u", "b": "3 - v"}), method="importance", trials=4000, keep=keep
    )
    trials, failures = columns(run.trials()), columns(run.failures())
    for name, each in run.to_dict()["limit_states"].items():
        own = trials[f"sample_of_{name}"]
        assert (trials["weight"] * trials[f"failed_{name}"])[own].mean() == pytest.approx(
            each["pf"]
        )
        assert failures[f"sample_of_{name}"].sum() == each["failures"]
