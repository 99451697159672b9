import math
import tracemalloc

import numpy as np
import pytest
from scipy import stats

import mcsim
from mcsim.api.studies import checked
from mcsim.methods.counting.chunk import run_chunks
from mcsim.methods.counting.tally import Tally
from mcsim.methods.job import Job
from mcsim.methods.probability import exact_interval
from mcsim.variables.streams import Streams
from tests.helpers import STANDARD, by_name, digits, expression, problem_of, variable


def estimate(study, **options):
    return mcsim.run(study, **{"method": "monte-carlo"} | options).limit_states["g"]


def test_the_estimate_and_its_exact_interval():
    result = estimate(expression("2.5 - (u + v) / sqrt(2)"), trials=1e6)
    assert result.pf == result.failures / 1e6 == pytest.approx(stats.norm.sf(2.5), abs=3e-4)
    assert result.beta == pytest.approx(stats.norm.isf(result.pf))
    assert result.cov == pytest.approx(math.sqrt((1 - result.pf) / result.failures))
    assert result.ci95 == pytest.approx(
        tuple(stats.binomtest(result.failures, 10**6).proportion_ci())
    )


def test_no_failures_still_give_an_upper_bound():
    result = mcsim.run(expression("10 - u - v"), trials=1e6)
    g = result.limit_states["g"]
    assert (g.pf, g.beta, g.cov) == (0, None, None)
    assert g.ci95 == pytest.approx((0, 3.689e-6), rel=1e-3)
    assert "trust the interval" in result.warnings[0]


def test_zero_is_failure_and_a_study_needs_no_random_variable():
    assert estimate(expression("c - 1", c=variable("constant", value=1)), trials=33).pf == 1


def test_nan_is_counted_as_failure_with_the_expression_and_an_input():
    study = expression("root - 0.5", {"root": "sqrt(X)"}, X=variable("normal", 1, std=1))
    result = mcsim.run(study, trials=200_000)
    g = result.limit_states["g"]
    assert g.pf == pytest.approx(stats.norm.cdf(-0.75), abs=0.004)
    assert g.details["undefined"] == result.responses["root"].undefined
    assert g.details["undefined"] / 2e5 == pytest.approx(0.1587, abs=0.004)
    warning = next(text for text in result.warnings if "model.limit_states.g" in text)
    trial = int(warning.split("such as trial ")[1].split(":")[0])
    assert (
        f"X = {mcsim.evaluate(study, trial=trial).variables['X']:.10g}" in warning
        and "X = -" in warning
    )


RESPONSES = {
    "signed": "u",
    "narrow": "1e9 + u",
    "wide": "exp(4 * u)",
    "tiny": "1e-200 * (3 + v)",
    "stepped": "where(u > 1, 40600.123, 3.58)",
    "rare": "where(u > 3.5, 1, 0)",
    "fixed": "0.1",
}


def test_moments_and_quantiles_are_those_of_all_the_trials():
    study, trials = expression("u", RESPONSES), 300_001
    problem = problem_of(study)
    columns = by_name(problem, problem.trials(1, 0, trials))
    for name, summary in mcsim.run(study, trials=trials).responses.items():
        x = columns[name]
        unit = abs(x).max()
        assert summary.mean == pytest.approx(x.mean(), rel=1e-11, abs=0)
        assert summary.std == pytest.approx(
            (x / unit).std(ddof=1) * unit, rel=1e-6, abs=1e-15 * unit
        )
        assert (summary.min, summary.max) == (x.min(), x.max())
        for share, value in summary.quantiles.items():
            low, high = np.quantile(x, [float(share) - 3e-4, float(share) + 3e-4])
            assert low <= value <= high


def test_target_cov_stops_soon_after_it_is_met():
    study = expression({"g": "3 - u", "common": "1 - v"})
    result = mcsim.run(study, trials=1e9, target_cov=0.02)
    assert 0.017 < result.limit_states["g"].cov <= 0.02
    assert digits(mcsim.run(study, trials=1e9, target_cov=0.02, jobs=1)) == digits(result)
    assert "still above 0.02 for g" in mcsim.run(study, trials=1e5, target_cov=0.02).warnings[0]


def test_the_same_digits_at_any_number_of_workers_and_other_digits_from_another_seed():
    alone = digits(mcsim.run("pile-bridge", trials=400_001, jobs=1))
    for options in ({"jobs": 2}, {"jobs": 7}, {"jobs": 2, "backend": "processes"}):
        assert digits(mcsim.run("pile-bridge", trials=400_001, **options)) == alone
    assert (
        mcsim.run("pile-bridge", trials=400_001, seed=2).to_dict()["responses"]
        != alone["responses"]
    )


@pytest.mark.slow
def test_memory_does_not_grow_with_the_trials():
    def peak(trials):
        tracemalloc.start()
        mcsim.run(expression("1 - y", {"y": "u + v"}), trials=trials, jobs=1, out=f"run{trials}")
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(100)
    assert peak(200_000_000) < 1.1 * peak(20_000_000)


def test_counts_are_right_past_32_bits():
    study = expression("u - 5000", {"one": "1"}, u=STANDARD)
    problem = problem_of(study)
    tally = Tally(Job(problem, checked(study).analysis), Streams(1, ["u"]), 2**33)
    (chunk,) = run_chunks(tally.sampling, [(2**32, 2**21)], tally.failures_wanted())
    for _ in range(2**11 + 1):
        tally.add(chunk)
    outcome = tally.outcome()
    assert outcome.trials == outcome.limit_states["g"].failures == 2**32 + 2**21
    assert outcome.tables["histograms"]["count"].sum() == outcome.trials
    assert exact_interval(2**33, 2**34) == pytest.approx(
        (0.5 - 0.98 / 2**17, 0.5 + 0.98 / 2**17), abs=1e-9
    )
