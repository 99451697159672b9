"""Quantiles, intervals and warnings of the counting methods, on awkward input."""

import math
import re

import numpy as np
import pytest
from scipy import special

import mcsim
from mcsim.api.studies import checked
from mcsim.methods.counting.chunk import Workspace
from mcsim.methods.counting.tally import Tally, chunk_groups
from mcsim.methods.job import Job
from mcsim.methods.probability import exact_interval
from mcsim.variables.streams import Streams
from tests.helpers import by_name, digits, expression, problem_of, variable

AWKWARD = {
    "far_mode": "1000 + where(u > 1.3, 1e8 * exp(v), 1e-3 * v)",
    "far_negative_mode": "-1000 - where(u > 1.3, 1e8 * exp(v), 1e-3 * v)",
    "mode_near_zero": "where(u > 1.45, 1e-3 * exp(v), 1e6 + v)",
    "modes_on_both_sides": "1 + where(abs(u) > 1.5, 1e30 * u, 1e-9 * v)",
    "wide": "exp(60 * u)",
    "wide_signed": "v * exp(40 * u)",
    "tiny": "where(u > -1.3, 1e-100 * exp(v), 1e-200 * exp(v))",
    "zero_tiny_or_one": "where(u > 0.5, exp(v), where(u > -1, 1e-20 * exp(v), 0))",
    "mostly_constant": "where(u > 1.5, 1e-15 * exp(v), 0)",
    "often_undefined": "where(v > 2, sqrt(-v), exp(30 * u))",
    "ordinary": "100 + 20 * u",
}
TRIALS = 50_001


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    study = expression("3 - u", AWKWARD)
    folder = tmp_path_factory.mktemp("awkward") / "run"
    result = mcsim.run(study, method="monte-carlo", trials=TRIALS, jobs=1, out=folder)
    problem = problem_of(study)
    return study, result, by_name(problem, problem.trials(result.seed, 0, TRIALS))


@pytest.mark.parametrize("name", AWKWARD)
def test_quantiles_and_stored_bins_hold_their_accuracy(awkward, name):
    import pyarrow.parquet as pq

    _, result, trials = awkward
    values = np.sort(trials[name][np.isfinite(trials[name])])
    for share, found in result.responses[name].quantiles.items():
        exact = np.quantile(values, float(share), method="inverted_cdf")
        assert found == pytest.approx(exact, rel=0.004, abs=0)
    stored = pq.read_table(result.folder / "histograms.parquet", filters=[("response", "=", name)])
    lower, upper, counts = (stored[key].to_numpy() for key in ("lower", "upper", "count"))
    slack = 1e-15 * abs(values)
    assert (np.repeat(lower, counts) - slack <= values).all()
    assert (values <= np.repeat(upper, counts) + slack).all()
    assert (upper - lower <= 0.004 * np.minimum(abs(lower), abs(upper))).all()
    assert (upper[:-1] <= lower[1:]).all()


def test_outliers_give_the_same_digits_on_two_workers_and_after_a_resume(awkward):
    study, whole, _ = awkward
    mcsim.run(study, method="monte-carlo", trials=20_000, jobs=2, out="run")
    resumed = mcsim.run(study, method="monte-carlo", trials=TRIALS, jobs=2, out="run", resume=True)
    assert digits(resumed) == digits(whole)


@pytest.mark.parametrize("name", AWKWARD)
def test_a_checkpoint_that_kept_no_outliers_is_completed(name):
    study = checked(expression("3 - u", {name: AWKWARD[name]}))
    problem = problem_of(expression("3 - u", {name: AWKWARD[name]}))
    tallies = (
        Tally(Job(problem, study.analysis), Streams(1, problem.axes), 4096) for _ in range(3)
    )
    whole, first, second = tallies
    for tally in (whole, first):
        work = Workspace(tally.sampling, 4096, np.zeros(1, dtype=np.int64))
        if tally is first:  # With no room to list them, outliers stay in the open bins.
            work.failure_buffer = work.failure_buffer._replace(
                outliers=np.zeros((1, 0), dtype=np.uint32)
            )
        for (only,) in chunk_groups(problem, 0, 4096, 1, singly=True):
            tally.add(work.run_chunk(*only))
    later = ("outlier_keys", "outlier_counts", "failures_outside")
    second.restore({k: np.array(v) for k, v in first.state().items() if k not in later})
    assert second.outcome().responses == whole.outcome().responses


def test_more_outliers_than_there_is_room_for_are_all_counted():
    problem = problem_of(study := expression("3 - u", {"wide": AWKWARD["wide"]}))
    tally = Tally(Job(problem, checked(study).analysis), Streams(1, problem.axes), 2**20)
    chunk = Workspace(tally.sampling, 2**20, np.zeros(1, dtype=np.int64)).run_chunk(0, 2**20)
    assert chunk.outliers.counts.sum() == 2**20 - chunk.sums.histograms.sum() > 2**19
    assert chunk.sums.histograms.max() < 50


def at_least(failures, trials, pf):
    """The binomial's upper tail, summed from the ratios of its terms."""
    k = np.arange(1, min(int(failures + 40 * math.sqrt(failures) + 100), trials) + 1)
    logs = np.r_[0.0, np.log((trials - k + 1) / k * pf / (1 - pf)).cumsum()]
    terms = np.exp(logs - logs.max())
    return terms[failures:].sum() / terms.sum()


@pytest.mark.parametrize("trials", [10**5, 2 * 10**8, 10**9, 10**12, 10**15])
@pytest.mark.parametrize("failures", [1, 2, 40, 998, 999, 1000, 1001, 30_000])
def test_each_end_of_the_interval_leaves_its_share(failures, trials):
    low, high = exact_interval(failures, trials)
    assert at_least(failures, trials, low) == pytest.approx(0.025, abs=1e-7)
    assert at_least(failures + 1, trials, high) == pytest.approx(0.975, abs=1e-7)
    assert exact_interval(trials - failures, trials) == (1 - high, 1 - low)


@pytest.mark.parametrize("pf", [0.5, 0.01])
def test_the_interval_of_the_most_trials_is_the_normal_one(pf):
    reach = special.ndtri(0.975) * math.sqrt(pf * (1 - pf) / 1e15)
    low, high = exact_interval(int(pf * 1e15), 10**15)
    assert (pf - low, high - pf) == pytest.approx((reach, reach), rel=1e-5)


@pytest.mark.parametrize("method", ["monte-carlo", "sobol", "latin-hypercube"])
def test_a_ratio_over_a_normal_is_named_and_lognormals_are_not(method):
    study = expression(
        "R - S",
        {"safety": "R / S", "skewed": "L", "product": "L * R", "fixed": "0.1 * R / R"},
        R=variable("normal", 400.0, std=30.0),
        S=variable("normal", 100.0, std=40.0),
        L=variable("lognormal", 1.0, cov=1.0),
    )
    warnings = mcsim.run(study, method=method, trials=2**16, jobs=1).warnings
    (told,) = [text for text in warnings if "variance" in text]
    assert "safety" in told
    assert not any(name in told for name in ("skewed", "product", "fixed"))


@pytest.mark.parametrize("method", ["monte-carlo", "sobol"])
def test_the_share_of_flagged_trials_in_each_pf(method):
    study = mcsim.load_study(
        "micropile-single", {"variables.K.cov": 0.5, "model.allowable_displacement": 0.1}
    )
    result = mcsim.run(study, method=method, trials=2**14, jobs=1, keep="all", out="run")
    stored, problem = mcsim.open_result("run").trials().to_table(), problem_of(study)
    table = problem.table_at(np.array([stored[name].to_numpy() for name in problem.variables]))
    table, warned = table[:, : result.trials], 0
    for name, estimate in result.limit_states.items():
        failed = table[:, ~(table[problem.layout.limit_state(name)] > 0)]
        shares = {
            watch.name: ((failed[watch.row] < watch.low) | (failed[watch.row] > watch.high)).mean()
            for watch in problem.watches
        }
        assert estimate.details["causes"] == {k: v for k, v in shares.items() if v >= 0.01}
        told = [text for text in result.warnings if text.startswith(f"{name}: ")]
        large = [f"{share:.0%}" for share in shares.values() if share >= 0.2]
        assert [re.findall(r"(\d+%) (?:of its pf|from)", text) for text in told] == (
            [large] if large else []
        )
        warned += len(told)
    assert warned


def test_a_rare_flag_is_not_called_a_heavy_tail():
    result = mcsim.run("pile-group", method="monte-carlo", trials=200, seed=2, jobs=1)
    assert result.adjusted["collapsed"] == 1
    assert not [text for text in result.warnings if "variance" in text and "collapsed" in text]


def test_without_flagged_failures_there_are_no_causes():
    result = mcsim.run(expression("1 - u"), method="monte-carlo", trials=1000, jobs=1)
    assert "causes" not in result.limit_states["g"].details
