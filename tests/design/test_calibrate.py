import math
from pathlib import Path

import pytest
from scipy import stats

import mcsim
from mcsim.api.designs import calibrate
from mcsim.commands.calibrate.roots import NoRoot, find_root
from mcsim.inputs.ranges import Interval
from tests.design.studies import (
    bar,
    constant,
    interrupt_after,
    lognormal_factors,
    lognormal_pair,
    study,
)
from tests.helpers import STANDARD, command, digits, variable

MEAN = "variables.R.mean"
PORTFOLIO = "design-micropile-portfolio"
ONE_SITE = {"calibration.sites": None}


def test_lognormal_factors_match_the_closed_form_at_every_site():
    Path("sites.csv").write_text("Name,s\nA,40\nB,100\nC,900\n")
    result = calibrate(lognormal_pair(), solve=MEAN, target_beta=3.8, sites="sites.csv", out="out")
    state, (phi, gamma) = result.limit_states["margin"], lognormal_factors(3.8)
    assert state["factors"] == pytest.approx({"phi_R": phi, "gamma_S": gamma}, rel=1e-4)
    sizes = [site["factored"]["value"] for site in state["sites"]]
    assert sizes == pytest.approx([load * gamma / phi for load in (40, 100, 900)], rel=1e-4)
    assert state["stages"]["before"]["std"] > 3
    assert state["stages"]["factored"]["std"] < 1e-4
    assert mcsim.open_result("out").table("factors")["value"].to_pylist() == [
        *state["factors"].values()
    ]
    assert digits(calibrate("out/study.toml")) == digits(result)


def test_a_fractile_changes_the_factor_but_not_the_design():
    subject = lognormal_pair(calibration={"fractiles": {"R": 0.05}})
    state = calibrate(subject, solve=MEAN, target_beta=3).limit_states["margin"]
    spread = math.sqrt(math.log(1.01))
    characteristic = math.exp(stats.norm.ppf(0.05) * spread - spread**2 / 2)
    assert state["factors"]["phi_R"] == pytest.approx(
        lognormal_factors(3)[0] / characteristic, rel=1e-4
    )
    assert state["stages"]["factored"]["mean"] == pytest.approx(3, abs=1e-4)


def test_a_site_keeps_the_cov_of_a_variable_given_by_its_std():
    result = calibrate(bar(), solve=MEAN, target_beta=2, sites=[{"R": 300, "S": 200}])
    assert result.limit_states["margin"]["stages"]["before"]["mean"] == pytest.approx(2.0)


def test_a_variable_with_a_mean_of_zero_gets_an_added_amount():
    subject = study("a - u", a=constant(0.0), u=STANDARD)
    state = calibrate(subject, solve="variables.a.value", target_beta=2.5).limit_states["g"]
    assert state["factors"] == pytest.approx({"delta_u": 2.5})


def test_the_nearest_of_two_failure_modes_is_sized_for():
    # Descent from the origin follows the first branch, but the second is nearer.
    subject = study(
        "a * min(0.1 * (6 - u), 9) - max(0, 50 * (v - a))", a=constant(1.0), u=STANDARD, v=STANDARD
    )
    state = calibrate(subject, solve="variables.a.value", target_beta=3).limit_states["g"]
    assert state["stages"]["target"]["mean"] == pytest.approx(3, abs=1e-3)
    assert state["stages"]["target"]["mean_value"] == pytest.approx(3 / 1.012, abs=2e-3)


def test_where_the_key_is_a_load_the_smaller_value_is_built():
    subject = study(
        {"near": "R - a", "far": "2 * R - a"}, a=constant(1.0), R=variable("normal", 10.0, std=1.0)
    )
    build = calibrate(subject, solve="variables.a.value", target_beta=2).sites[0]["build"]
    assert build["design"] == pytest.approx({"variables.a.value": 8.0})
    assert build["governed_by"] == "near"


def test_a_site_out_of_range_is_reported_and_kept():
    sites = [{"name": "A", "S": 100}, {"name": "B", "S": 1000}]
    result = calibrate(lognormal_pair(), solve=MEAN, target_beta=3, sites=sites, between=(50, 500))
    state = result.limit_states["margin"]
    assert "cannot reach 3" in state["sites"][1]["target"]["error"]
    assert [site["build"] is None for site in result.sites] == [False, True]
    assert result.warnings[0].startswith("site B: NO RESULT")


def test_shaft_factors_and_their_simulation():
    reply = command("calibrate", "design-shaft-factors", "--trials", "2e4", "--json")
    state = reply.json["limit_states"]["wall_bending"]
    assert state["factors"] == pytest.approx({"phi_R": 0.988, "gamma_N": 1.690}, abs=5e-4)
    assert state["stages"]["factored"]["simulated_mean"] == pytest.approx(1.4, abs=0.04)


@pytest.mark.slow
def test_micropile_portfolio():
    # From an independent implementation of the same procedure.
    expected = {
        "displacement": (
            1.715,
            {"gamma_H": 1.411, "phi_G": 0.386},
            [1.540, 0.349, 1.715, 0, 1.703, 0.192],
            20,
        ),
        "stress": (
            1.212,
            {"gamma_H": 1.599, "gamma_N": 1.010, "phi_sigma": 0.851, "phi_J": 0.966},
            [1.020, 0.385, 1.211, 0.001, 1.168, 0.279],
            11,
        ),
    }
    result = calibrate(PORTFOLIO, jobs=1)
    for name, (target, factors, betas, larger) in expected.items():
        state = result.limit_states[name]
        stages = [state["stages"][stage] for stage in ("before", "factored", "catalogue")]
        assert state["target_beta"] == pytest.approx(target, abs=1e-3)
        assert state["factors"] == pytest.approx(factors, abs=1e-3)
        assert [each[key] for each in stages for key in ("mean", "std")] == pytest.approx(
            betas, abs=1e-3
        )
        assert sum(site["catalogue"]["entry"] for site in state["sites"]) == larger
    for index, site in enumerate(result.sites):
        entries = [
            each["sites"][index]["catalogue"]["entry"] for each in result.limit_states.values()
        ]
        assert site["build"]["entry"] == max(entries)


def test_the_papers_factors_apply_to_a_load_that_is_a_plain_number_too():
    factors = {"displacement": {"gamma_H": 1.56, "phi_G": 0.44}}
    given = mcsim.load_study(PORTFOLIO, ONE_SITE | {"calibration.factors": factors})
    random, fixed = (
        calibrate(each, limit_states=["displacement"]).limit_states["displacement"]["stages"][
            "factored"
        ]
        for each in (given, given.with_values({"model.horizontal_load": 55.0}))
    )
    assert random["mean"] == pytest.approx(1.6905, abs=1e-4)  # OpenTURNS and Pystra
    assert fixed["mean_value"] == pytest.approx(random["mean_value"])


def test_micropiles_are_counted_by_allowable_stress():
    site = calibrate(PORTFOLIO, sites=[{"H": 500.0, "N": 3000.0}], target_beta=1.0).sites[0]
    count = site["design"]["model.count"]
    for piles in (count - 1, count):
        group = mcsim.load_study(PORTFOLIO, {"model.count": piles})
        margins = mcsim.evaluate(group, {"H": 500.0, "N": 3000.0}).limit_states
        assert (min(margins.values()) >= 0) == (piles == count)


def test_interrupted_calibration_resumes(monkeypatch):
    arguments = {"solve": MEAN, "sites": [{"S": 80}, {"S": 100}, {"S": 130}]}
    whole = calibrate(lognormal_pair(), **arguments)
    saved = interrupt_after(monkeypatch, 5)
    with pytest.raises(mcsim.Interrupted) as stop:
        calibrate(lognormal_pair(), **arguments, out="out")
    assert stop.value.result._tables()
    assert digits(calibrate(lognormal_pair(), **arguments, out="out", resume=True)) == digits(whole)
    assert len(saved) == 9


def test_a_root_is_found_beside_values_that_have_no_answer_but_not_in_a_jump():
    bounds = Interval(1e-3, 1e3)
    assert find_root(lambda x: x - 2.9 if x < 3 else None, 1, bounds) == pytest.approx(2.9)
    assert find_root(lambda x: x - 3.1 if x > 3 else None, 1, bounds) == pytest.approx(3.1)
    assert find_root(lambda x: x + 70, -1, Interval(-1e3, -1e-3)) == pytest.approx(-70)
    with pytest.raises(NoRoot):
        find_root(lambda x: math.copysign(1, x - 2), 1, bounds)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "flags", "message"),
    [
        ("design-ishigami", "--beta 3", "add --solve PATH"),
        ("micropile-single", "--limit-state stress", "has no target"),
        ("micropile-single", "--beta 3 --solve variables.H.maen", "Did you mean 'mean'"),
        ("micropile-single", "--beta 3 --solve variables.H.dist", "is not a number"),
        ("micropile-single", "--beta 1 --between 9:8", "is empty"),
        ("micropile-single", "--beta 1.9 --between 0.1:0.12", "cannot reach 1.9"),
        ("micropile-single", "--beta 1 --method fosm", "no design point"),
        ("design-shaft-factors", "--solve model.wall.moment_capacity", "variables.R.mean"),
        ("design-shaft-factors", "--beta embedment=2", "embedment"),
        ("micropile-single", "--beta 3", "beta cannot pass 2.22"),
        ("micropile-single", "--beta 1 --solve model.count", "whole numbers"),
        ("micropile-single", '--beta 1 --set model.subgrade_reaction=["K"]', "for each pile"),
        ("micropile-single", "--beta 1 --set calibration.sites=[{Q=1}]", "'Q' is no variable"),
        ("micropile-single", '--beta 1 --set calibration.sites=[{K="a"}]', "sites.0: K: must be"),
        ("micropile-single", "--beta 1 --set calibration.factors.stress.phi_G=1", "not a factor"),
        (PORTFOLIO, "--set calibration.catalogue.1.diameter=0.1", "from the smallest up"),
    ],
)
def test_no_factor_is_made_up(name, flags, message):
    reply = command("calibrate", name, *flags.split())
    assert (reply.status, reply.out) == (2, "")
    assert message in reply.err
