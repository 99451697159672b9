import math

import pytest
from scipy import stats

import mcsim
from mcsim.api.designs import optimize
from tests.design.studies import constant, interrupt_after, study
from tests.helpers import STANDARD, command, digits

A, B = "variables.a.value", "variables.b.value"
DEPTHS = {"model.depth": "3:18:0.5"}


def sized(cost, g="a - u"):
    return study(g, {"cost": cost}, a=constant(2.0), b=constant(2.0), u=STANDARD)


def wall():
    """The mean cost is a + 50 Phi(-a), which is least where the normal density is 1/50."""
    return sized("a + where(u > a, 50, 0)")


def warned(result, words):
    return any(words in text for text in result.warnings)


def test_least_expected_cost_and_its_neighbourhood_match_the_closed_form():
    def cost(a):
        return a + 50 * stats.norm.sf(a)

    best = math.sqrt(2 * math.log(50 / math.sqrt(2 * math.pi)))
    result = optimize(wall(), {A: (0.0, 6.0)}, "cost")
    assert result.design[A] == pytest.approx(best, abs=0.05)
    assert result.objective == pytest.approx(cost(best), rel=2e-3)
    assert [cost(a) / cost(best) for a in result.near_optimal[A]] == pytest.approx(
        [1.01] * 2, abs=3e-3
    )
    assert result.check["ci95"][0] < cost(result.design[A]) < result.check["ci95"][1]
    assert not result.on_bound


def test_the_winner_is_reported_on_fresh_random_numbers():
    result = optimize(wall(), {A: "0:6:0.5"}, "cost", trials=200, seed=4)
    winner = wall().with_values(result.design)
    assert result.search_objective == mcsim.run(winner, trials=200, seed=4).responses["cost"].mean
    assert result.objective == mcsim.run(winner, trials=4000, seed=5).responses["cost"].mean
    assert warned(result, "too small")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "tolerance"),
    [({"method": "form"}, 1e-3), ({"method": "fosm"}, 1e-3), ({"trials": 1000}, 0.01)],
)
def test_optimum_on_a_curved_target(flags, tolerance):
    # beta = a b, so the least a + 4 b with beta >= 4 is at (4, 1).
    subject = sized("a + 4 * b", "a * b - u")
    result = optimize(subject, {A: (0.5, 9), B: (0.3, 5)}, "cost", target_beta=4, **flags)
    assert result.objective == pytest.approx(8.0, rel=tolerance)
    assert result.design == pytest.approx({A: 4.0, B: 1.0}, rel=0.1)
    assert result.design[A] * result.design[B] >= 4 * (1 - tolerance)
    assert warned(result, "too rare to judge") == ("trials" in flags)


def test_a_stopping_rule_of_the_study_does_not_cut_the_samples_short():
    hasty = wall().with_values({"analysis.target_cov": 0.5})
    results = [optimize(each, {A: "1:3:1"}, "cost", trials=1e5) for each in (hasty, wall())]
    assert digits(results[0]) == digits(results[1])


def test_a_large_grid_is_searched_without_leaving_it():
    subject = sized("1 + (a - 3.137)**2 + (b - a + 1)**2")
    result = optimize(subject, {A: "0:10:0.01", B: "0:10:0.01"}, "cost", method="fosm")
    assert result.design == {A: 3.14, B: 2.14}
    assert len(result.evaluations) < 300
    assert warned(result, "coarse to fine")


def test_text_choices_go_with_an_interval():
    choices = {"model.responses.cost": ["2 + (a - 1)**2", "1 + (a - 3)**2"], A: (0, 5)}
    result = optimize(sized("a"), choices, "cost", method="fosm")
    assert result.design == {
        "model.responses.cost": "1 + (a - 3)**2",
        A: pytest.approx(3, abs=0.01),
    }


def test_a_count_takes_whole_numbers():
    piles = mcsim.load_study("micropile-single")
    result = optimize(piles, {"model.count": (1, 4)}, "head_displacement", method="fosm")
    assert [each["design"]["model.count"] for each in result.evaluations] == [1, 2, 3, 4]
    assert result.on_bound == ["model.count"]
    assert warned(result, "lies on a bound")


def test_a_design_with_undefined_trials_cannot_win():
    result = optimize(sized("a + 0 * sqrt(a + u)"), {A: "0:8:4"}, "cost", trials=1000)
    assert result.design == {A: 4}
    assert warned(result, "could not win")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("site", "linear", "simulated"), [("clay", 12.5, 15.5), ("rock", 5.5, 6.5)]
)
def test_caisson_depths(site, linear, simulated):
    first = optimize(f"caisson-{site}", DEPTHS, "total_cost", method="fosm")
    assert first.design == {"model.depth": linear}  # Suzuki's Table 5.
    assert warned(first, "do not trust the optimum of fosm")
    sampled = optimize(f"caisson-{site}", DEPTHS, "total_cost", trials=1e5)
    assert sampled.design["model.depth"] == pytest.approx(simulated, abs=0.5)


@pytest.mark.slow
def test_pile_bridge_optimum():
    result = optimize("design-pile-optimum", trials=1e5)
    diameter, flange = result.design.values()
    assert (diameter, flange) == pytest.approx((0.654, 0.0265), rel=0.1)
    assert result.objective == pytest.approx(3.98, rel=0.01)


def test_a_loss_too_rare_for_the_sample_is_pointed_out():
    flanges = {"model.portal.section.flange_thickness": "0.026:0.03:0.002"}
    assert warned(optimize("design-pile-optimum", flanges, trials=5000), "no failure of U1")


@pytest.mark.slow
def test_each_leg_takes_the_largest_depth_of_its_winds():
    cases = "model.load_case=b0,b60,d60,d120"
    flags = ["design-caisson-depths", "--for-each", cases, "--method", "fosm", "--out", "out"]
    reply = command("optimize", *flags, "--vary", "model.depth=3:16:0.5")
    result = mcsim.open_result("out").to_dict()
    depths = {each["name"]: each["design"]["model.depth"] for each in result["cases"]}
    assert depths["b0"] < depths["b60"] == result["design"]["model.depth"] == 12.5
    assert {leg: each["case"] for leg, each in result["groups"].items()} == {"b": "b60", "d": "d60"}
    assert "largest" in reply.out


def test_a_case_without_an_optimum_leaves_the_others_and_no_overall_design():
    cases = {"variables.u.mean": [0.0, 9.0]}
    result = optimize(
        sized("a"), {A: "0:5:1"}, "cost", target_beta=2.5, for_each=cases, method="fosm"
    )
    assert [each["design"] for each in result.cases] == [{A: 3}, None]
    assert result.design is None
    assert warned(result, "NO OPTIMUM")


def test_interrupted_search_resumes_to_the_same_digits_at_any_jobs(monkeypatch):
    arguments = wall(), {A: (0.0, 6.0)}, "cost"
    whole = optimize(*arguments, trials=1e4, jobs=1)
    saved = interrupt_after(monkeypatch, 19)
    with pytest.raises(mcsim.Interrupted) as stop:
        optimize(*arguments, trials=1e4, out="out")
    assert warned(stop.value.result, "NOT checked")
    assert digits(optimize(*arguments, trials=1e4, jobs=3, out="out", resume=True)) == digits(whole)
    assert len(saved) == len(whole.evaluations) + 1


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--minimize total_cost", "nothing to vary"),
        ("--vary model.depth=8:9", "name the response"),
        ("--vary model.depth=8:9 --minimize totalcost", "Did you mean 'total_cost'"),
        ("--vary model.dept=8:9 --minimize total_cost", "Did you mean 'depth'"),
        ("--vary model.depth=9:8 --minimize total_cost", "is empty"),
        ("--vary model.depth=9:9 --minimize total_cost", "is empty"),
        ("--vary model.depth=8:9:5 --minimize total_cost", "leaves only 8"),
        ("--vary model.depth=8:9 --minimize total_cost --beta colapse=3", "Did you mean"),
        ("--vary model.depth=8:9 --minimize total_cost --beta high", "is text"),
        ("--vary model.depth=8:9 --minimize total_cost --beta collapse=7", "reaches the target"),
        ("--vary model.cost.fixed=1:2 --minimize capacity", "none is best"),
        ("--vary model.depth=8:9 --minimize total_cost --for-each model.slope", "give the values"),
        ("--set optimize.vary.x=[1,2] --minimize total_cost", "a range or two choices"),
    ],
)
def test_no_optimum_is_made_up(flags, message):
    reply = command("optimize", "caisson-clay", "--method", "fosm", *flags.split())
    assert (reply.status, reply.out) == (2, "")
    assert message in reply.err
