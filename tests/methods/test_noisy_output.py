"""First-order methods on output that is rounded or noisy, and on a model that is slow."""

import math

import numpy as np
import pytest

import mcsim
from tests.helpers import STANDARD, expression, variable

FOOTING = {
    "phi": variable("lognormal", 32.0, cov=0.07),
    "c": variable("lognormal", 8.0, cov=0.3),
    "load": variable("gumbel", 900.0, cov=0.15),
}
PAIR = {"u": STANDARD, "v": STANDARD}


def study_of(function, variables=PAIR, **keys):
    model = {"kind": "python", "function": function, **keys}
    return mcsim.Study({"model": model, "variables": variables})


def solve(study, method="form"):
    return mcsim.run(study, method=method, jobs=1).limit_states["g"]


def capacity(phi, c):
    t = np.tan(np.radians(phi))
    n_q = np.exp(np.pi * t) * np.tan(np.radians(45 + phi / 2)) ** 2
    return 2 * (c * (n_q - 1) / t + 18 * n_q + 36 * (n_q + 1) * t)


def printed(values, digits):
    return np.array([float(f"{each:.{digits}g}") for each in values])


def scatter(*values):
    """Noise of unit variance that is a function of the inputs, as a solver's is."""
    return (1e5 * np.sin(12345.678 * sum(values)) % 1 - 0.5) * 12**0.5


def exact(phi, c, load):
    return capacity(phi, c) / load - 1.5


SPOILT = {
    "three digits": lambda phi, c, load: printed(capacity(phi, c), 3) / load - 1.5,
    "six digits": lambda phi, c, load: printed(capacity(phi, c), 6) / load - 1.5,
    "two decimals of g": lambda phi, c, load: np.round(exact(phi, c, load), 2),
    "rounded inputs": lambda phi, c, load: exact(printed(phi, 4), printed(c, 4), printed(load, 4)),
    "single precision": lambda phi, c, load: exact(phi, c, load).astype(np.float32),
    "a solver's noise": lambda phi, c, load: exact(phi, c, load) + 1e-3 * scatter(phi, c, load),
    "half of it rounded": lambda phi, c, load: (
        (np.round(exact(phi, c, load), 3) + exact(phi, c, load)) / 2
    ),
}


@pytest.mark.parametrize("seconds", [None, 60])
@pytest.mark.parametrize("method", ["form", "sorm", "fosm"])
@pytest.mark.parametrize("how", SPOILT)
def test_spoilt_output_gives_the_beta_of_the_exact_one(how, method, seconds):
    right = solve(study_of(exact, FOOTING), method)
    found = solve(study_of(SPOILT[how], FOOTING, seconds_per_trial=seconds), method)
    assert found.beta == pytest.approx(right.beta, abs=0.03)
    assert found.alpha == (right.alpha and pytest.approx(right.alpha, abs=0.04))
    assert found.details["noise"]["step"] >= 0.01 and "noise" not in right.details
    assert not found.details.get("kink") and not found.details.get("other_design_points")


@pytest.mark.parametrize(
    "g",
    [
        "3 - u + 0.1 * v**2",
        "3 - u + 0.3 * sin(9 * v) + 0.1 * v",
        "3 - u - 0.5 * abs(v - 0.1)",
        "3 - u + where(v > 0.05, 0.5, 0) + 0.1 * v",
        "exp(6 - 2 * u) - 1 + v / 9",
    ],
)
def test_bends_kinks_and_a_jump_are_not_noise(g):
    names = {"sin": np.sin, "exp": np.exp, "where": np.where}
    study = study_of(lambda u, v: eval(g, names, {"u": u, "v": v}))
    for method in ("form", "fosm"):
        found = solve(study, method)
        assert "noise" not in found.details
        assert found.beta == pytest.approx(solve(expression(g), method).beta, abs=1e-6)


@pytest.mark.parametrize("seconds", [None, 60])
@pytest.mark.parametrize(
    "ripple",
    [lambda y: 0.01 * (40 * y % 1 - 0.5), lambda y: 0.003 * np.sin(200 * y)],
    ids=["teeth, with the means on an edge", "waves"],
)
def test_fosm_does_not_take_the_slope_of_a_ripple(ripple, seconds):
    def function(u, v):
        y = 2 * np.exp(0.3 * u + 0.4 * v)
        return 5 - y - ripple(y)

    assert solve(study_of(function, seconds_per_trial=seconds), "fosm").beta == pytest.approx(
        3, rel=0.025
    )


def test_noise_that_begins_near_failure_is_found_there():
    def function(u, v):
        return 3 - 0.6 * np.where(u > 1, np.round(u, 2), u) - 0.8 * v

    assert solve(study_of(function)).alpha == pytest.approx({"u": -0.6, "v": -0.8}, abs=0.02)


def test_rounding_hides_neither_a_second_design_point_nor_a_corner():
    found = solve(study_of(lambda u, v: np.round(3 - u * v, 3)))
    (other,) = found.details["other_design_points"]
    assert [found.beta, other["beta"]] == pytest.approx([6**0.5] * 2, abs=0.005)
    corner = solve(study_of(lambda u, v: np.round(np.maximum(2 - u, 3 - v), 3)))
    assert corner.details["kink"] and corner.beta == pytest.approx(13**0.5, abs=0.05)


@pytest.mark.parametrize("seconds", [None, 60])
@pytest.mark.parametrize(("join", "beta"), [("min", 2), ("max", 13**0.5)])
def test_each_branch_of_a_system_has_its_own_noise(join, beta, seconds):
    study = study_of(
        lambda u, v: (np.round(2000 - 1000 * u), np.round(3 - v, 3)),
        returns={"responses": ["a", "b"]},
        limit_states={"g": f"{join}(a, b)"},
        seconds_per_trial=seconds,
    )
    assert solve(study).beta == pytest.approx(beta, abs=0.005)


@pytest.mark.parametrize("method", ["form", "fosm"])
def test_very_coarse_output_is_warned_of(method):
    study = study_of(lambda u, v: np.round(1.61 - 0.12 * u - 0.16 * v, 1) - 1.05)
    result = mcsim.run(study, method=method)
    assert result.limit_states["g"].beta == pytest.approx(2.8, abs=0.6)
    assert any("beta is uncertain by about" in text for text in result.warnings)


def test_a_key_sets_the_step():
    study = study_of(lambda u, v: 3 - u - u**3 - v, difference_step=0.5)
    assert solve(study, "fosm").beta == pytest.approx(3 / math.hypot(1.25, 1))
    rounded = study_of(SPOILT["six digits"], FOOTING, difference_step=0.05)
    assert solve(rounded).details["noise"]["step"] == 0.05


def test_a_noisy_response_does_not_coarsen_a_smooth_limit_state():
    study = study_of(
        lambda u, v: (scatter(u, v), 3 - u - u**3 - v),
        returns={"responses": ["seconds"], "limit_states": ["g"]},
    )
    assert solve(study, "fosm").beta == pytest.approx(3 / 2**0.5, rel=1e-7)


def test_sensitivities_follow_form():
    def shares(function):
        result = mcsim.sensitivity(study_of(function, FOOTING), method="form")
        return {k: v["form_share"] for k, v in result.limit_states["g"]["variables"].items()}

    assert shares(SPOILT["three digits"]) == pytest.approx(shares(exact), abs=0.03)


def test_form_is_frugal_on_a_slow_model_and_says_so():
    result = mcsim.run(study_of(exact, FOOTING, seconds_per_trial=60), method="form", jobs=1)
    right = solve(study_of(exact, FOOTING))
    assert result.limit_states["g"].beta == pytest.approx(right.beta, abs=1e-3)
    assert result.trials < 70 and "one design point only" in result.warnings[0]


def test_frugal_form_starts_again_where_the_medians_have_no_slope():
    found = solve(study_of(lambda u, v: 3 - u * v, seconds_per_trial=60))
    assert found.beta == pytest.approx(6**0.5, abs=1e-3)
    failed = solve(study_of(lambda u, v: 1 + u**2 + v**2, seconds_per_trial=60))
    assert failed.beta is None and "only a few descents" in failed.details["note"]


def test_frugal_form_slides_off_a_saddle():
    found = solve(study_of(lambda u, v: 5 - 0.15 * u**2 - v, seconds_per_trial=60))
    assert found.beta == pytest.approx(math.sqrt(100 / 3 - 100 / 9), abs=1e-3)
