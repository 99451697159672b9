"""The surrogate: its Gaussian process, its answers, and when it refuses to vouch for them."""

import numpy as np
import pytest
from scipy import optimize, stats

import mcsim
from benchmarks.problems import PROBLEMS
from mcsim.methods.surrogate import process
from tests.helpers import STANDARD, command, digits, expression

Phi = stats.norm.cdf
PAIR = {"u": STANDARD, "v": STANDARD}


def study_of(function, **keys):
    return mcsim.Study(
        {"model": {"kind": "python", "function": function, **keys}, "variables": PAIR}
    )


def solve(study, **options):
    return mcsim.run(study, **{"method": "surrogate", "jobs": 1} | options)


def assert_right(result, pf, name="g"):
    estimate = result.limit_states[name]
    assert estimate.pf == pytest.approx(pf, rel=0.08) and estimate.details["trusted"]
    assert estimate.ci95[0] < pf < estimate.ci95[1]


def test_the_likelihoods_gradient_is_that_of_its_value():
    random = np.random.default_rng(1)
    points = random.standard_normal((3, 20))
    data = points, np.exp(points[0]) - points[1] ** 2, np.vstack([np.ones(20), points])
    at = np.array([0.5, 1.0, 1.5, -7.0, 0.3, 0.4])
    slopes = optimize.approx_fprime(at, lambda x: process._misfit(x, *data)[0], 1e-6)
    assert process._misfit(at, *data)[1] == pytest.approx(slopes, abs=1e-3)


def test_the_posterior_solves_the_equations_of_universal_kriging():
    random = np.random.default_rng(2)
    points, new = random.standard_normal((2, 15)), 2 * random.standard_normal((2, 5))
    g, parameters = np.sin(points[0]) + points[1], process.Parameters(np.r_[0.7, 0, -9, 1, 0.2], 1)

    def kernel(a, b):
        r = 5**0.5 * np.hypot((a[0, :, None] - b[0]) / np.exp(0.7), a[1, :, None] - b[1])
        return (1 + r + r * r / 3) * np.exp(-r)

    trend = np.vstack([np.ones(15), points])
    matrix = np.block(
        [[kernel(points, points) + np.exp(-9) * np.eye(15), trend.T], [trend, np.zeros((3, 3))]]
    )
    sides = np.vstack([kernel(points, new), np.ones(5), new])
    weights, fitted = np.linalg.solve(matrix, sides), process.Process(points, g, parameters)
    covariance = fitted.noise**2 / np.exp(-9) * (kernel(new, new) - sides.T @ weights)
    assert fitted.predict(new)[0] == pytest.approx(parameters.warp(g) @ weights[:15])
    assert fitted.covariance(new) == pytest.approx(covariance)
    assert fitted.predict(new)[1] ** 2 == pytest.approx(covariance.diagonal())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "most"), [("RP14", 90), ("RP28", 50), ("RP57", 60), ("RP107", 70)]
)
def test_public_problems(name, most):
    result = solve(PROBLEMS[name].study())
    assert_right(result, PROBLEMS[name].pf)
    assert result.trials <= most and not result.warnings


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_a_hidden_branch_that_g_does_not_slope_towards_is_found(seed):
    result = solve(study_of(lambda u, v: np.minimum(3.5 - u, 5 * (3.2 + v))), seed=seed)
    assert_right(result, Phi(-3.5) + Phi(-3.2))


def test_a_pf_near_one_and_a_g_that_is_constant():
    result = solve(expression({"g": "u - 3 + 0 * v", "never": "2"}))
    assert result.limit_states["g"].beta == pytest.approx(-3, abs=0.02)
    assert result.limit_states["never"].pf == 0


@pytest.mark.slow
def test_a_variable_is_idle_only_if_it_acts_on_no_limit_state():
    assert "unconfirmed: v had no effect" in solve(study_of(lambda u, v: 3 - u)).warnings[0]
    both = study_of(lambda u, v: (3 - u, 3 - v), returns={"limit_states": ["a", "b"]})
    assert solve(both).warnings == []


def test_rounded_output():
    result = solve(study_of(lambda u, v: np.round(3 - 0.6 * u - 0.8 * v, 2) + 0.005))
    assert_right(result, Phi(-3.005))


@pytest.mark.slow
def test_a_band_in_which_g_is_rounded_to_zero_lies_within_the_interval():
    result = solve(study_of(lambda u, v: np.round(5 * (3 - 0.6 * u - 0.8 * v))), trials=60)
    low, high = result.limit_states["g"].ci95
    assert low < Phi(-2.9) < high and "exactly 0" in " ".join(result.warnings)


def test_a_discrete_variable():
    state = {"dist": "discrete", "values": [0, 1], "probabilities": [0.99, 0.01]}
    result = solve(expression("4 - u - 2 * flood", u=STANDARD, flood=state))
    assert_right(result, 0.99 * Phi(-4) + 0.01 * Phi(-2))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("g", "trials", "words"),
    [
        ("3 - u + 0.1 * v**2", 12, "the surrogate stopped after 12 calls"),
        ("2.5 - u + 0.15 * sin(9999 * u * v)", 160, "g is noisy"),
        ("5 + u**2 + v**2", 60, "found no failure"),
        ("7 - u**2 - v**2 + 4 * cos(5 * u) * cos(7 * v)", 50, "many regions"),
    ],
)
def test_it_says_when_it_cannot_vouch(g, trials, words):
    result = solve(expression(g), trials=trials)
    assert result.trials <= trials and words in " ".join(result.warnings)
    assert result.limit_states["g"].details["trusted"] is False


@pytest.mark.slow
def test_too_many_variables():
    names = [f"x{k}" for k in range(21)]
    result = solve(expression(f"9 - {' - '.join(names)}", **dict.fromkeys(names, STANDARD)))
    assert "21 variables are too many" in result.warnings[0]


@pytest.mark.slow
def test_an_undefined_region_is_never_safe():
    result = solve(study_of(lambda u, v: np.where(v > 2, np.nan, 4 - u + 0.1 * v)), trials=80)
    assert result.limit_states["g"].pf == pytest.approx(Phi(-2), rel=0.3)
    assert "undefined (NaN)" in " ".join(result.warnings)


def test_a_model_that_breaks_deep_in_the_failure_region_stops_nothing():
    def function(u, v):
        assert u < 2.5
        return 1 - u + 0.1 * v

    result = solve(study_of(function, vectorized=False))
    assert_right(result, Phi(-1 / 1.01**0.5))
    assert "AssertionError" in result.warnings[-1]


@pytest.mark.slow
def test_a_model_that_breaks_in_a_tail_on_the_safe_side_stops_nothing():
    def function(u, v):
        assert v > -4
        return 3 - u + 0.1 * v

    result = solve(study_of(function, vectorized=False))
    assert result.limit_states["g"].pf == pytest.approx(Phi(-3 / 1.01**0.5) + Phi(-4), rel=0.1)
    assert "AssertionError" in result.warnings[-1]


def test_a_g_that_never_has_a_value_is_named_as_the_cause():
    result = solve(study_of(lambda u, v: np.nan * u * v))
    assert result.limit_states["g"].pf == 1 and "reason alone" in " ".join(result.warnings)


@pytest.mark.slow
def test_auto_chooses_it_counts_real_calls_and_resumes_with_the_same_digits():
    made, stop_at = [], [0]

    def function(u, v):
        made.append((u, v))
        if len(made) == stop_at[0]:
            raise KeyboardInterrupt
        return 3 - u + 0.1 * v * v, 3.2 - u + 0.1 * v * v

    returns = {"limit_states": ["a", "b"]}
    study = study_of(
        function, vectorized=False, seconds_per_trial=60, returns=returns, threads=True
    )
    whole = mcsim.run(study, jobs=2, out="whole")
    first, second = (each.details for each in whole.limit_states.values())
    assert first["method"] == "surrogate" and second["trials"] < first["trials"] - 8
    assert whole.trials == len(made) == len(set(made))
    stored = mcsim.open_result("whole").trials().to_table().to_pydict()
    assert set(zip(stored["u"], stored["v"], strict=True)) == set(made)
    made.clear()
    stop_at[0] = 16
    with pytest.raises(mcsim.Interrupted) as stop:
        mcsim.run(study, jobs=1, out="run")
    assert stop.value.result.limit_states["a"].details["trusted"] is False
    assert digits(mcsim.run(study, jobs=1, out="run", resume=True)) == digits(whole)
    assert len(made) == whole.trials + 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("function", "verdict"),
    [(lambda u, v: 3 - u + 0.1 * v, "agrees"), (lambda u, v: 9 - u * u + 0.1 * v, "form-unsafe")],
)
def test_the_cross_check_of_a_slow_model(function, verdict):
    check = mcsim.crosscheck(study_of(function, seconds_per_trial=60), jobs=1)
    assert check.limit_states["g"].verdict == verdict and check.trials < 60
    assert ("probably another" in check.limit_states["g"].explanation) == (verdict != "agrees")


@pytest.mark.slow
def test_its_report_does_not_take_the_calls_for_a_sample():
    assert command("run", "resistance-load", "--method", "surrogate", "--out", "run").status == 0
    assert command("report", "run").status == 0
    assert not list(mcsim.open_result("run").folder.rglob("*convergence*"))
