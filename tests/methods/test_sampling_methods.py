import math
import threading

import numpy as np
import pytest
from scipy import stats

import mcsim
from benchmarks.problems import PROBLEMS
from mcsim.methods.counting import stratified
from mcsim.methods.first_order import form
from mcsim.methods.job import Job
from mcsim.methods.margin import Margin
from mcsim.methods.rare_events import importance, subset
from mcsim.methods.side_by_side import side_by_side
from mcsim.study.analysis import Analysis
from mcsim.workers import Workers
from tests.helpers import STANDARD, command, digits, expression, problem_of, variable

SAMPLING = ["monte-carlo", "sobol", "latin-hypercube", "importance", "subset"]
Phi = stats.norm.cdf


def estimate(study, method, trials=None, **options):
    return mcsim.run(study, method=method, trials=trials, **options).limit_states["g"]


@pytest.mark.slow
@pytest.mark.parametrize("name", PROBLEMS)
def test_auto_is_within_a_tenth_with_no_tuning(name):
    known = PROBLEMS[name]
    result = mcsim.run(known.study())
    assert result.method == "auto"
    assert result.limit_states["g"].pf == pytest.approx(known.pf, rel=0.1, abs=0)


@pytest.mark.slow
def test_auto_counts_what_it_can_and_confirms_the_rest():
    result = mcsim.run(expression({"common": "2 - u", "rare": "6 - v", "never": "1 + u**2"}))
    common, rare, never = result.limit_states.values()
    assert common.details["method"] == "monte-carlo" and common.cov <= 0.02
    assert rare.details["confirmed"] and "confirmed by subset" in rare.details["note"]
    assert never.pf == 0 and not never.details["confirmed"] and 0 < never.ci95[1] < 1e-4
    assert [text.split(":")[0] for text in result.warnings] == ["never"]


def test_auto_says_when_it_cannot_confirm_or_runs_out():
    model = {"kind": "python", "function": lambda u, v: np.where(u + v > 8, -1, 1)}
    cliff = mcsim.Study({"model": model, "variables": {"u": STANDARD, "v": STANDARD}})
    assert "NOT confirmed" in mcsim.run(cliff, method="auto", trials=400_000).warnings[0]
    result = mcsim.run(expression("8 - u - v"), method="auto", trials=2000)
    assert any("budget of 2,000" in text for text in result.warnings)
    assert result.limit_states["g"].details["trials"] <= 2000


@pytest.mark.parametrize("method", [*SAMPLING, "auto"])
def test_when_all_fail(method):
    result = estimate(expression("u - 5000"), method, 20_000)
    assert (result.pf, result.beta, result.ci95[1]) == (1, None, 1)


@pytest.mark.parametrize("method", [*SAMPLING, "auto"])
@pytest.mark.parametrize("trials", [1, 20, 250, 777])
def test_a_tiny_budget_is_kept_and_gives_an_honest_interval(method, trials):
    result = estimate(expression("3.5 - u"), method, trials)
    assert result.details.get("trials", trials) <= trials
    assert result.ci95[1] > Phi(-3.5) / 2


@pytest.mark.parametrize("method", ["form", "sorm"])
def test_a_slow_models_searches_go_to_workers_and_give_the_same_digits(method):
    callers = set()

    def margin(u, v):
        callers.add(threading.get_ident())
        return 3 - u - 0.1 * v**2

    model = {"kind": "python", "function": margin, "threads": True, "seconds_per_trial": 0.05}
    study = mcsim.Study({"model": model, "variables": {"u": STANDARD, "v": STANDARD}})
    alone = digits(mcsim.run(study, method=method, jobs=1))
    assert len(callers) == 1
    assert digits(mcsim.run(study, method=method, jobs=2, backend="threads")) == alone
    assert len(callers) > 1


def test_rare_limit_states_side_by_side_give_the_digits_of_one_after_another():
    study = expression({"a": "5 - u", "b": "5.5 - v", "either": "min(g_a, g_b)"})
    runs = (mcsim.run(study, method="auto", trials=60_000, jobs=jobs) for jobs in (1, 2, 7))
    first, *others = map(digits, runs)
    assert others == [first, first]


def test_threads_that_nobody_waits_for_stop():
    job = Job(problem_of(expression({"a": "5 - u", "b": "5 - v"})), Analysis(), Workers(2))
    started, stopped = threading.Event(), threading.Event()

    def find(margin):
        if margin.name == "a":
            return started.wait(60)
        started.set()
        try:
            while True:
                margin.job.monitor.advance(1)
        finally:
            stopped.set()

    findings = side_by_side([Margin(job, "a"), Margin(job, "b")], find, mostly_sampling=False)
    assert next(findings) is True
    findings.close()
    assert stopped.wait(60)


class Shifted(Margin):
    """Another function behind the study's limit state: every variable is 0.5 higher."""

    def evaluate(self, u):
        return super().evaluate(u + 0.5)


@pytest.mark.parametrize("find", [form.find, importance.find, subset.find])
def test_a_method_sees_only_the_function_that_it_is_handed(find):
    study = expression("min(5 - u, 10 * (7 - v))")
    job = Job(problem_of(study), Analysis(), Workers(2, "threads"))
    assert find(Shifted(job, "g", 100_000), None).estimate.pf == pytest.approx(Phi(-4.5), rel=0.25)


@pytest.mark.slow
@pytest.mark.parametrize("method", [*SAMPLING[1:], "auto"])
def test_the_same_digits_at_any_number_of_workers(method):
    def run(**options):
        return digits(mcsim.run("resistance-load", method=method, trials=150_000, **options))

    assert run(jobs=1) == run(jobs=3, backend="threads") == run(jobs=2, backend="processes")


@pytest.mark.parametrize("method", ["importance", "subset"])
def test_nan_is_failure_for_weighted_trials_too(method):
    study = expression("sqrt(X) + 1", X=variable("normal", 2.5, std=1))
    result = mcsim.run(study, method=method, trials=200_000)
    assert result.limit_states["g"].pf == pytest.approx(Phi(-2.5), rel=0.2)
    assert "undefined (NaN)" in result.warnings[0] and "X = -" in result.warnings[0]


def test_importance_finds_all_four_regions():
    result = estimate(expression("12.5 - abs(u*v)"), "importance", 100_000)
    assert result.pf == pytest.approx(8.04e-7, rel=0.03)
    assert result.details["design_points"] == 4 and result.details["effective_sample_size"] > 5000


def test_importance_warns_when_a_few_weights_dominate():
    result = mcsim.run(PROBLEMS["sphere, 10 variables"].study(), method="importance", trials=1500)
    assert "a few weights dominate" in result.warnings[0]


def test_importance_resolves_a_probability_near_one_by_its_complement():
    assert estimate(expression("u - 7"), "importance", 50_000).beta == pytest.approx(-7, abs=0.01)


@pytest.mark.parametrize("method", ["importance", "subset"])
def test_rare_event_methods_stop_at_the_target_cov(method):
    result = estimate(expression("4 - u"), method, 1e7, target_cov=0.05)
    assert result.cov <= 0.05 and result.details["trials"] < 1e6


def test_subset_ends_where_nothing_fails():
    result = mcsim.run(expression("1 + u**2 + 0 * v"), method="subset", trials=100_000)
    assert result.limit_states["g"].pf == 0 and "found no failure" in result.warnings[0]


def test_subset_ends_on_ties_with_what_counting_knows():
    low, high = estimate(expression("where(u > 4, -1, 1)"), "subset", 1e6).ci95
    assert 0 < low < Phi(-4) < high


@pytest.mark.slow
@pytest.mark.parametrize("method", SAMPLING)
def test_intervals_hold_the_true_value_about_95_times_in_100(method):
    known = PROBLEMS["RP22" if method == "importance" else "four branches"]
    study, trials = known.study(), 4000 if method == "importance" else 32_768
    runs = [estimate(study, method, trials, seed=seed, jobs=1) for seed in range(200)]
    assert 180 <= sum(each.ci95[0] <= known.pf <= each.ci95[1] for each in runs) <= 198
    scatter = np.std([each.pf for each in runs]) / known.pf
    assert np.mean([each.cov for each in runs]) == pytest.approx(scatter, rel=0.2)


@pytest.mark.parametrize("method", ["sobol", "latin-hypercube"])
def test_stratified_points_honour_correlation_and_keep_other_pairs_apart(method):
    products = {"ab": "a * b", "cd": "c * d", "ac": "a * c", "squares": "a**2 * d**2"}
    pairs = {"pairs": [["a", "b", 0.6], ["c", "d", -0.4]]}
    study = expression("2 - a", products, pairs, **dict.fromkeys("abcd", STANDARD))
    result = mcsim.run(study, method=method, trials=100_001)
    means = [each.mean for each in result.responses.values()]
    assert result.trials == 100_001 and means == pytest.approx([0.6, -0.4, 0, 1], abs=0.03)


def test_sobol_is_more_precise_than_counting_and_knows_it():
    study = expression("1 - u - v")
    assert estimate(study, "sobol", 2**17).cov < estimate(study, "monte-carlo", 2**17).cov / 4


def test_a_coordinate_of_0_or_1_stays_finite():
    repeats = stratified._Repeats(lambda *_: np.array([[0.0, 1.0]]), 1, np.array([0]), 2, 1)
    assert all(map(math.isfinite, repeats.normals(0)[0]))


def test_a_setting_that_the_method_cannot_use_is_warned_of():
    study = expression("3 - u - v").with_values({"analysis.trials": 1000})
    assert mcsim.run(study, method="form", target_cov=0.1).warnings == [
        "analysis.trials is ignored: the method 'form' cannot use it.",
        "--target-cov is ignored: the method 'form' cannot use it.",
    ]


def test_a_lavish_budget_without_a_target_gets_a_hint(monkeypatch):
    monkeypatch.setattr("mcsim.methods.separately._LARGE_BUDGET", 20_000)
    run = ["run", "resistance-load", "--method", "importance", "--no-store", "--trials"]
    assert "all 20,000 trials" in command(*run, 20_000).err
    assert "will take all" not in command(*run, 19_999).err
    assert "will take all" not in command(*run, 20_000, "--target-cov", 0.1).err
