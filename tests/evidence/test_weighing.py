"""Counting under evidence: the weights, and all that follows from them."""

import math

import numpy as np
import pytest
from scipy import stats

import mcsim
from mcsim.methods.counting.weighted_share import Weights, weighted_share
from mcsim.methods.probability import exact_interval
from tests.helpers import STANDARD, digits, expression_data
from tests.reference import evidence as known


def mixed():
    """A survival under other conditions and two readings, with awkward responses."""
    responses = {"sum": "x + y", "root": "sqrt(y)", "cost": "where(y > 1.5, 2e9 * y, 0)"}
    data = expression_data(
        {"g": "2 + x - y", "h": "sqrt(y + 2)"}, responses, x=STANDARD, y=STANDARD
    )
    data["evidence"] = {
        "test": {"holds": "g_g", "at": {"y": 1.5}},
        "gauge": {"measured": "sum", "value": [0.3, 0.9], "std": [0.5, 1.0]},
    }
    return mcsim.Study(data)


def test_every_result_follows_from_the_stored_weights():
    result = mcsim.run(mixed(), trials=70_001, out="out")
    rows = {
        k: np.array(v) for k, v in mcsim.open_result("out").trials().to_table().to_pydict().items()
    }
    x, total, weights = rows["x"], rows["sum"], rows["weight"]
    density = stats.norm.pdf(0.3, total, 0.5) * stats.norm.pdf(0.9, total, 1.0) * (x > -0.5)
    assert weights.max() <= 1 and weights == pytest.approx(density / density.max(), rel=1e-6)
    evidence = result.evidence
    assert evidence.log_probability == pytest.approx(math.log(density.mean()))
    assert evidence.effective_sample_size == pytest.approx(weights.sum() ** 2 / (weights @ weights))
    assert evidence.observations["test"].prior_probability == np.mean(x > -0.5)
    assert evidence.observations["gauge"].prior_std == pytest.approx(total.std(ddof=1))
    assert evidence.variables["x"].mean == pytest.approx(np.average(x, weights=weights))
    assert evidence.variables["x"].std == pytest.approx(np.cov(x, aweights=weights) ** 0.5)
    for name, estimate in result.limit_states.items():
        failed = ~(rows[f"g_{name}"] > 0)
        assert estimate.pf == pytest.approx(np.average(failed, weights=weights))
        assert estimate.prior.pf == failed.mean()
    assert result.limit_states["h"].details["undefined"] == np.isnan(rows["g_h"][weights > 0]).sum()
    for name, summary in result.responses.items():
        kept = np.isfinite(rows[name]) & (weights > 0)
        values, own = rows[name][kept], weights[kept]
        assert summary.mean == pytest.approx(np.average(values, weights=own))
        assert (summary.min, summary.max) == (values.min(), values.max())
        order = np.argsort(values)
        places = np.searchsorted(own[order].cumsum(), np.array([0.05, 0.5, 0.95]) * own.sum())
        assert list(summary.quantiles.values()) == pytest.approx(values[order][places], rel=4e-3)
    failures = mcsim.open_result("out").failures().to_table(["trial"])["trial"].to_numpy()
    failed = ~((rows["g_g"] > 0) & (rows["g_h"] > 0))
    assert np.array_equal(failures, np.flatnonzero(failed & (weights > 0)))


def test_a_quantile_far_beyond_the_pilot_is_right():
    data = known.study("1 - x", ["x", "y"], far={"holds": "x > 3.3"})
    data["model"]["responses"] = {"wild": "exp(40 * x)"}
    median = mcsim.run(mcsim.Study(data), trials=2e6).responses["wild"].quantiles["0.5"]
    assert math.log(median) / 40 == pytest.approx(stats.norm.isf(stats.norm.sf(3.3) / 2), abs=0.03)


@pytest.mark.parametrize("method", ["monte-carlo", "sobol", "latin-hypercube"])
def test_each_counting_method_matches_the_closed_form(method):
    case = known.linear([[1, 0.5], [0, 1]], [0.8, -0.4], 0.5, [1, 1], beta=2.0)
    result = mcsim.run(mcsim.Study(case.study), method=method, trials=2**16)
    low, high = result.limit_states["g"].ci95
    assert low < case.pf < high < 1.3 * low and not result.warnings
    assert result.evidence.log_probability == pytest.approx(case.log_probability, abs=0.02)
    assert result.evidence.variables["x0"].mean == pytest.approx(case.means["x0"], abs=0.015)


def test_weighted_intervals_hold_the_truth():
    random, held = np.random.default_rng(0), 0
    for _ in range(400):
        x = random.standard_normal(3000)
        weights, failed = np.exp(-(x**2) / 0.5), x > 2 * 0.2**0.5
        sums = (Weights(len(w), w.sum(), w @ w) for w in (weights[failed], weights[~failed]))
        low, high = weighted_share(*sums, weights.max()).ci95
        held += low < stats.norm.sf(2) < high < 1.6 * low
    assert held >= 370


def test_equal_weights_of_any_size_give_the_exact_binomial_interval():
    estimate = weighted_share(Weights(7, 3.5, 1.75), Weights(993, 496.5, 248.25), 0.5)
    assert estimate.ci95 == pytest.approx(exact_interval(7, 1000))


def test_many_light_failures_do_not_hide_a_heavy_one_that_was_never_drawn():
    data = known.study("min(1 - x, 4.7 - y)", ["x", "y"], gauge=known.reading("x", 0.0, 0.15))
    result = mcsim.run(mcsim.Study(data), trials=20_000)
    estimate = result.limit_states["g"]
    assert estimate.failures > 1000 and estimate.pf < 1e-9 and estimate.beta is None
    assert estimate.ci95[1] > stats.norm.sf(4.7) and "trust the interval" in result.warnings[0]


def test_a_small_effective_sample_gets_a_warning_and_no_trust():
    result = mcsim.run(mcsim.Study(known.sharp_readings().study), trials=100_000)
    assert any("effective sample size is only" in text for text in result.warnings)
    estimate = result.limit_states["g"]
    assert estimate.ci95 == (0, 1) and estimate.details["trusted"] is False


def test_a_target_cov_is_that_of_the_updated_pf():
    study = mcsim.Study(known.proof_load(170.0, 125.0).study)
    estimate = mcsim.run(study, method="monte-carlo", target_cov=0.05).limit_states["g"]
    assert estimate.prior.cov < 0.04 < estimate.cov <= 0.05


@pytest.mark.slow
def test_jobs_and_resuming_change_no_digit_or_row():
    study = mixed()
    whole = mcsim.run(study, trials=700_000, jobs=1, keep="all", out="whole")
    assert digits(mcsim.run(study, trials=700_000, jobs=3, backend="threads")) == digits(whole)
    for step, trials in enumerate((5001, 150_000, 700_000)):
        mcsim.run(study, trials=trials, keep="all", out="steps", resume=step > 0)
    stored = [mcsim.open_result(name) for name in ("whole", "steps")]
    assert digits(stored[0].to_dict()) == digits(stored[1].to_dict())
    for read in (mcsim.StoredResult.trials, mcsim.StoredResult.failures):
        first, second = (read(each).to_table(["trial", "weight", "g_g"]) for each in stored)
        assert first == second
    assert stored[0].table("convergence") == stored[1].table("convergence")


@pytest.mark.slow
def test_processes_give_the_digits_of_one_worker():
    study = mcsim.Study(known.survival_and_reading().study)
    options = {"method": "auto", "trials": 6000, "target_cov": 0.2}
    spread = mcsim.run(study, jobs=2, backend="processes", **options)
    assert digits(spread) == digits(mcsim.run(study, jobs=1, **options))


@pytest.mark.slow
def test_the_report_shows_what_was_seen_and_each_variable_before_and_after():
    result = mcsim.run(mcsim.Study(known.proof_load(170.0, 125.0).study), trials=20_000, out="out")
    text = mcsim.report("out").read_text(encoding="utf-8")
    assert "These results are given the evidence (proof). Before it, g had" in text
    assert "g_g was above 0" in text and "Variables before and after" in text
    assert f"{result.evidence.variables['R'].mean:.4g}" in text
