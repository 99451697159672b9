"""The verdict on a target reliability index."""

import csv
from pathlib import Path

import pytest
from scipy import special

import mcsim
from mcsim.results import Estimate
from mcsim.study.target import with_targets
from tests.helpers import STANDARD, command, digits, expression, expression_data

STATES = {"strong": "4.1 - u", "weak": "1.5 - u", "close": "2.5 - u"}
ALLOWED = float(special.ndtr(-3.0))


def verdicts(result):
    return {name: each.target and each.target["verdict"] for name, each in result.items()}


def verdict(method, warnings=(), **keys):
    return verdicts(with_targets({"g": Estimate(**keys)}, 3.0, method, warnings))["g"]


def test_a_count_is_judged_on_its_whole_interval():
    result = mcsim.run(expression(STATES), trials=100_000, target_beta=2.5)
    expected = {"strong": "meets", "weak": "misses", "close": "undecided"}
    assert verdicts(result.limit_states) == expected
    assert result.limit_states["strong"].failures < 10
    assert result.to_dict()["limit_states"]["weak"]["target"] == {"beta": 2.5, "verdict": "misses"}


@pytest.mark.parametrize(("trials", "expected"), [(2_700, "undecided"), (2_800, "meets")])
def test_no_failures_meet_a_target_only_in_enough_trials(trials, expected):
    # The interval ends at 1 - 0.025^(1/n), which is Phi(-3) at n = 2,731.
    result = mcsim.run(expression("9 - u"), trials=trials, target_beta=3)
    assert verdicts(result.limit_states) == {"g": expected}


@pytest.mark.parametrize("method", ["form", "sorm", "fosm"])
def test_a_method_with_no_interval_is_judged_on_its_beta(method):
    result = mcsim.run(expression(STATES), method=method, target_beta=2.5)
    assert verdicts(result.limit_states) == {"strong": "meets", "weak": "misses", "close": "meets"}


def test_form_does_not_meet_a_target_that_a_second_design_point_breaks():
    result = mcsim.run(expression("3.1 - abs(u)"), method="form", target_beta=3)
    assert 2 * special.ndtr(-3.1) > ALLOWED and verdicts(result.limit_states) == {"g": "undecided"}


@pytest.mark.parametrize(
    ("details", "expected"),
    [
        ({"trusted": True}, "meets"),
        ({"trusted": False}, "undecided"),
        ({}, "undecided"),
        ({"trusted": True, "hidden_branches": True}, "undecided"),
        ({"trusted": False, "checks": {"monte-carlo": {"ci95": [0, 2 * ALLOWED]}}}, "undecided"),
        ({"trusted": False, "checks": {"monte-carlo": {"ci95": [0, ALLOWED / 2]}}}, "meets"),
        ({"prior": {}, "checks": {"monte-carlo": {"ci95": [0, ALLOWED / 2]}}}, "undecided"),
    ],
)
def test_an_estimate_that_may_have_missed_a_region_needs_a_count(details, expected):
    assert verdict("importance", pf=1e-6, ci95=(9e-7, 2e-6), details=details) == expected
    assert verdict("importance", pf=0.1, ci95=(0.09, 0.2), details=details) == "misses"


def test_a_search_that_found_nothing_decides_nothing():
    assert verdict("subset", pf=0.0, ci95=(0, 1e-9), details={"trusted": True}) == "undecided"
    assert verdict("form") == "undecided"
    assert verdict("form", ["g: Do not trust it."], pf=1e-9, design_point={}) == "undecided"
    assert verdict("form", pf=0.1, design_point={}, details={"kink": True}) == "undecided"


def test_not_even_a_count_meets_a_target_if_the_model_doubts_itself():
    count = {"pf": 0.0, "ci95": (0, 1e-6)}
    assert (
        verdict("monte-carlo", ["The search missed an arc, so pf may be too low."], **count)
        == "undecided"
    )
    assert verdict("monte-carlo", ["Fewer than 10 trials failed in g."], **count) == "meets"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "doubtful"),
    [
        ("pile-group", {"model.piles.wall_thickness": 0.5, "model.piles.diameter": 1.0}),
        ("embankment-rank3", {}),
    ],
)
def test_a_model_s_own_doubt_withholds_the_verdict(name, doubtful):
    """A stored warning is only its words, so this holds the models to the words that count."""
    study = mcsim.load_study(name, {"model.limit_states.never": "1"} | doubtful)
    result = mcsim.run(study, trials=1000, target_beta={"never": 2})
    assert verdicts(result.limit_states)["never"] == "undecided"


def test_a_table_judges_only_its_own_limit_states_and_the_argument_wins():
    study = mcsim.Study(
        expression_data(STATES, u=STANDARD) | {"analysis": {"target_beta": {"weak": 1.0}}}
    )
    own = mcsim.run(study, method="form")
    assert verdicts(own.limit_states) == {"strong": None, "weak": "meets", "close": None}
    assert "target" not in own.to_dict()["limit_states"]["strong"] and not own.warnings
    given = mcsim.run(study, method="form", target_beta={"close": 3})
    assert verdicts(given.limit_states) == {"strong": None, "weak": None, "close": "misses"}


@pytest.mark.parametrize(
    ("flags", "told"),
    [
        (["--target-beta", "baring=3"], "--target-beta: 'baring' is not a limit state. Did you"),
        (["--target-beta", "high"], "--target-beta:"),
        (["--target-beta", "1e-3"], "For a target pf of 0.001, give the beta 3.09."),
        (["--target-beta", "nan"], "--target-beta:"),
        (["--set", "analysis.target_beta.baring=3"], "analysis.target_beta.baring: 'baring' is"),
    ],
)
def test_a_wrong_target_is_bad_input(flags, told):
    reply = command("run", "resistance-load", *flags)
    assert reply.status == 2 and told in reply.err and not Path("results").exists()


def test_a_crosscheck_is_judged_by_its_simulation():
    study = expression("3.1 - abs(u)", u=STANDARD)
    check = mcsim.crosscheck(study, method="monte-carlo", trials=200_000, target_beta=3)
    assert check.limit_states["g"].form.beta > 3
    assert check.to_dict()["limit_states"]["g"]["target"] == {"beta": 3.0, "verdict": "misses"}


@pytest.mark.parametrize("method", ["monte-carlo", "form"])
def test_a_finished_run_takes_a_new_target_and_report_without_running(method):
    data, keys = expression_data(STATES), {"method": method, "out": "out"}
    first = mcsim.run(mcsim.Study(data), trials=5000, **keys)
    signed = mcsim.Study(data | {"report": {"project": "Pier 3"}})
    second = mcsim.run(signed, target_beta={"weak": 3}, resume=True, **keys)
    assert (second.seconds, second.limit_states["weak"].pf) == (
        first.seconds,
        first.limit_states["weak"].pf,
    )
    assert verdicts(second.limit_states)["weak"] == "misses"
    assert digits(mcsim.open_result("out").to_dict()) == digits(second)
    summary = mcsim.open_result("out").table("summary").to_pydict()
    assert (summary["target_beta"], summary["verdict"]) == ([None, 3, None], [None, "misses", None])
    assert "Pier 3" in Path("out/study.toml").read_text()
    assert digits(mcsim.run(signed, resume=True, **keys)) == digits(second)  # It keeps the target.
    edited = mcsim.Study(data | {"analysis": {"target_beta": 1.0}})
    assert set(verdicts(mcsim.run(edited, resume=True, **keys).limit_states).values()) == {"meets"}


def test_a_longer_run_is_judged_afresh():
    short = mcsim.run(expression("9 - u"), trials=1000, target_beta=3, out="out")
    longer = mcsim.run(expression("9 - u"), trials=9000, out="out", resume=True)
    assert [verdicts(each.limit_states)["g"] for each in (short, longer)] == ["undecided", "meets"]


def test_a_sweep_judges_each_design_in_its_tables_too():
    line = ["sweep", "resistance-load", "--vary", "variables.su.mean=50,60", "--method", "form"]
    first = command(*line, "--out", "out", "--target-beta", "3", "--json").json
    found = [each["limit_states"]["bearing"]["target"]["verdict"] for each in first["designs"]]
    assert found == ["misses", "meets"]
    for _ in range(2):
        again = command(*line, "--out", "out", "--resume", "--target-beta", "bearing=2")
        assert "nothing was run" in again.err and "target: beta 2" in again.out
    with Path("out/designs.csv").open(encoding="utf-8-sig") as file:
        assert [row["verdict_bearing"] for row in csv.DictReader(file)] == ["meets", "meets"]


def test_optimize_says_that_it_has_a_target_of_its_own():
    study = mcsim.load_study("resistance-load", {"analysis.target_beta": 3})
    best = mcsim.optimize(study, {"variables.su.mean": "50,60"}, "safety_factor", trials=1000)
    assert any("analysis.target_beta is ignored" in text for text in best.warnings)
