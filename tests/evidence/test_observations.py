"""What an observation means for each model, its faults, and who honours or refuses it."""

from pathlib import Path

import numpy as np
import pytest

import mcsim
from mcsim.api.studies import checked
from mcsim.observed_problem import ObservedProblem
from mcsim.problem import Problem
from mcsim.study.methods import METHODS
from tests.helpers import command, expression_data, variable
from tests.reference import evidence as known

PROOF = known.proof_load(170.0, 125.0)


def with_evidence(study, **evidence):
    return mcsim.load_study(study, {"evidence": evidence})


def wild(problem, count=300, spread=2.0):
    u = spread * np.random.default_rng(0).standard_normal((len(problem.axes), count))
    return problem.at_normal(u)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["pile-group", "micropile-group", "caisson-clay", "shaft-sheet-pile", "python-footing"]
)
def test_an_observation_is_the_model_under_its_conditions(name):
    plain = Problem(checked(name))
    first, second = plain.axes[-2:]
    state, mean = plain.limit_states[0], plain.joint.marginals[first].mean
    study = with_evidence(
        name,
        now={"holds": f"g_{state}"},
        then={"holds": f"g_{state}", "at": {first: 1.1 * mean, second: f"0.9 * {second}"}},
    )
    problem = ObservedProblem(checked(study))
    trials, row = wild(problem, spread=1.0), plain.layout.limit_state(state)
    x = trials[: len(plain.variables)].copy()
    assert np.array_equal(trials[problem.observed_rows[0]], plain.at_physical(x)[row])
    x[plain.variables.index(first)] = 1.1 * mean
    x[plain.variables.index(second)] *= 0.9
    assert trials[problem.observed_rows[1]] == pytest.approx(plain.at_physical(x)[row], rel=1e-3)


def test_conditions_read_the_trial_and_not_one_another():
    data = known.study("x", ["x", "y"], swapped={"holds": "x - 2 * y", "at": {"x": "y", "y": "x"}})
    evaluation = mcsim.evaluate(mcsim.Study(data), {"x": 1.0, "y": 5.0})
    assert evaluation.evidence == {"swapped": 3.0} and evaluation.limit_states == {"g": 1.0}


def test_a_collapsed_or_undefined_trial_is_not_what_was_seen():
    study = with_evidence(
        "pile-group",
        force={"holds": "1e9 - pile_load_max"},
        failed={"holds": "-g_tension"},
        flag={"holds": "collapsed"},
        undefined={"holds": "1", "at": {"V": "sqrt(H - 900)"}},
    )
    problem = ObservedProblem(checked(study))
    trials = wild(problem, spread=3.0)
    force, failed, flag, undefined = trials[problem.observed_rows]
    assert 0 < flag.sum() < len(flag)
    assert np.array_equal(np.isnan(force), flag > 0) and np.array_equal(np.isnan(failed), flag > 0)
    assert np.array_equal(np.isnan(undefined), trials[problem.variables.index("H")] < 900)


def test_a_condition_holds_exactly_where_it_is_true():
    texts = ["x >= 1", "x > 1", "0 < x <= 1", "min(x < 2, y > 1)", "max(x < 0, y < 1)", "x * y"]
    study = mcsim.Study(known.study("x", ["x", "y"], **{t: {"holds": t} for t in texts}))
    seen = mcsim.evaluate(study, {"x": 1.0, "y": -2.0}).evidence
    assert list(seen.values()) == [1, 0, 1, -3, 1, -2]


def test_the_model_runs_once_a_trial_and_once_more_for_each_set_of_conditions():
    calls = []

    def model(x):
        calls.append(x)
        return 3 - x

    data = {"model": {"kind": "python", "function": model, "vectorized": False}}
    data["variables"] = {"x": known.NORMAL}
    then = {"holds": "g_g", "at": {"x": "x / 2"}}
    for evidence, each in (({"a": {"holds": "g_g - 1"}}, 1), ({"a": then, "b": then}, 2)):
        calls.clear()
        mcsim.run(mcsim.Study(data | {"evidence": evidence}), trials=500, jobs=1)
        assert each * 500 <= len(calls) < each * 510


@pytest.mark.parametrize(
    ("table", "key", "words"),
    [
        ({}, "", "exactly one"),
        ({"holds": "R", "measured": "R"}, "", "exactly one"),
        ({"holds": "R", "std": 1.0}, ".std", "belongs to measured"),
        ({"measured": "R", "value": 1.0}, ".std", "missing"),
        ({"measured": "R", "value": [], "std": 1.0}, ".value", "list of 1"),
        ({"measured": "R", "value": "4 mm", "std": 1.0}, ".value", "is text"),
        ({"measured": "R", "value": 1.0, "std": 0}, ".std", "greater than 0"),
        ({"measured": "R", "value": [1, 2, 3], "std": [1, 2]}, ".std", "one for each"),
        ({"holds": "g"}, ".holds", "g_g"),
        ({"holds": "R -"}, ".holds", "expected"),
        ({"holds": "R", "at": {"s": 1.0}}, ".at.s", "Did you mean 'S'"),
        ({"holds": "R", "at": {"S": "g_g"}}, ".at.S", "result of the model"),
        ({"holds": "R", "at": {"S": True}}, ".at.S", "must be a number"),
    ],
)
def test_a_faulty_table_is_named(table, key, words):
    with pytest.raises(mcsim.InputError, match=words) as caught:
        mcsim.Study(PROOF.study | {"evidence": {"seen": table}})
    assert caught.value.key == f"evidence.seen{key}"


def test_a_condition_outside_the_range_of_an_input_is_refused():
    with pytest.raises(mcsim.InputError, match=r"at\.NR: must be from 0"):
        with_evidence("pile-group", test={"holds": "g_bearing", "at": {"NR": -1.0}})


@pytest.mark.parametrize(
    ("evidence", "words"),
    [
        ({"a": {"holds": "x - 3.2"}}, "evidence.a: the study makes this very unlikely"),
        ({"a": known.reading("x", 4.8, 0.5)}, "evidence.a: the study makes this very unlikely"),
        ({"a": known.reading("x", [-1, 1], 0.1)}, "evidence.a: its values scatter 14"),
        ({"a": known.reading("x", -1, 0.2), "b": known.reading("x", 1, 0.2)}, "a: it conflicts"),
        ({"a": {"holds": "x - 2"}, "b": {"holds": "y - 2"}}, "very unlikely together"),
        ({"a": {"holds": "g_g"}}, "the pf of g is 0"),
        ({"a": {"holds": "x", "at": {"y": 1.0}}}, "evidence.a.at.y: has no effect"),
    ],
)
def test_doubtful_evidence_is_named(evidence, words):
    result = mcsim.run(mcsim.Study(known.study("y - x", ["x", "y"], **evidence)), trials=300_000)
    assert any(words in text for text in result.warnings)


def test_ordinary_evidence_gets_no_warning_and_its_variables_count_as_used():
    data = expression_data(
        "R - S", **PROOF.study["variables"], worst=variable("gumbel", 150.0, cov=0.1)
    )
    data["evidence"] = {"service": {"holds": "g_g", "at": {"S": "worst"}}}
    result = mcsim.run(mcsim.Study(data), trials=100_000)
    load, worst = result.evidence.variables["S"], result.evidence.variables["worst"]
    assert result.warnings == [] and load.mean == load.prior_mean and worst.mean < worst.prior_mean


@pytest.mark.parametrize("method", [name for name, each in METHODS.items() if not each.updates])
def test_a_method_that_cannot_honour_evidence_refuses_it(method):
    reply = command("run", "pile-load-test", "--method", method, "--out", "out")
    assert reply.status == 2 and "cannot take evidence" in reply.err
    assert not Path("out/run.json").exists()


@pytest.mark.parametrize(
    "start",
    [
        lambda study: Problem(checked(study)),
        mcsim.sensitivity,
        lambda study: mcsim.optimize(study, vary={"variables.R.mean": "190:200"}, minimize="r"),
        lambda study: mcsim.calibrate(study, target_beta=3.0, solve="variables.R.mean"),
    ],
)
def test_any_other_command_refuses_it(start):
    study = mcsim.Study(PROOF.study).with_values({"model.responses.r": "R"})
    with pytest.raises(mcsim.InputError, match="cannot take evidence"):
        start(study)


def test_a_sweep_is_conditional_and_can_vary_the_evidence():
    vary = {"evidence.proof.at.S": [150.0, 190.0]}
    sweep = mcsim.sweep(mcsim.Study(PROOF.study), vary=vary, trials=400_000, out="out")
    for design in sweep.designs:
        case = known.proof_load(design.design["evidence.proof.at.S"], 125.0)
        estimate = design.limit_states["g"]
        assert estimate.pf == pytest.approx(case.pf, rel=4 * estimate.cov)
        assert design.evidence.log_probability == pytest.approx(case.log_probability, abs=0.01)
    assert len(set(mcsim.open_result("out").summary()["prior_pf"].to_pylist())) == 1


@pytest.mark.slow
def test_a_crosscheck_simulates_with_the_evidence_and_says_that_form_lacks_it():
    result = mcsim.crosscheck(mcsim.Study(PROOF.study), trials=400_000, out="out")
    verdict = result.limit_states["g"]
    assert verdict.simulation.pf == pytest.approx(PROOF.pf, rel=0.1)
    assert (
        verdict.verdict == "form-conservative"
        and "Before it: FORM is within" in verdict.explanation
    )
    assert any("FORM and SORM cannot" in text for text in result.warnings)
    assert "What the evidence changes" in mcsim.report("out").read_text(encoding="utf-8")
