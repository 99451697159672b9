import math

import numpy as np
import pytest
from scipy import stats

import mcsim
from mcsim.methods.first_order.descent import descend, descend_together
from tests.helpers import STANDARD, expression, variable

Phi = stats.norm.cdf


def solve(study, method="form"):
    return mcsim.run(study, method=method).limit_states["g"]


def test_resistance_and_load_with_the_eurocodes_signs():
    result = solve(
        expression("R - S", R=variable("normal", 10, std=0.6), S=variable("normal", 7, std=0.8))
    )
    assert (result.beta, result.pf) == pytest.approx((3, Phi(-3)))
    assert result.alpha == pytest.approx({"R": 0.6, "S": -0.8})
    assert result.design_point == pytest.approx({"R": 8.92, "S": 8.92})
    assert result.details["other_design_points"] == []


def test_correlated_lognormals():
    pair = {"space": "normal", "pairs": [["R", "S", 0.5]]}
    study = expression(
        "R - S",
        None,
        pair,
        R=variable("lognormal", 3, cov=0.3),
        S=variable("lognormal", 1, cov=0.3),
    )
    assert solve(study).beta == pytest.approx(math.log(3) / math.sqrt(math.log(1.09)))


def test_no_design_point_fails_that_limit_state_alone():
    study = expression(
        {"g": "R - S", "other": "0.9 - S", "jump": "where(S > 0.99, -1, 1)", "flat": "2"},
        R=variable("uniform", lower=2, upper=3),
        S=variable("uniform", lower=0, upper=1),
    )
    result = mcsim.run(study, method="form")
    assert result.limit_states["other"].pf == pytest.approx(0.1)
    for name, reason in (
        ("g", "no point with g = 0"),
        ("jump", "by a jump"),
        ("flat", "no random"),
    ):
        failed = result.limit_states[name]
        assert (failed.pf, failed.beta, failed.design_point) == (None, None, None)
        assert reason in failed.details["note"]
    assert mcsim.crosscheck(study, trials=1000).limit_states["g"].verdict == "form-failed"


def test_no_gradient_at_the_start():
    result = solve(expression("3 - u*v"))
    (other,) = result.details["other_design_points"]
    assert [result.beta, other["beta"]] == pytest.approx([6**0.5] * 2)
    assert other["design_point"]["u"] == pytest.approx(-result.design_point["u"], abs=1e-3)


def test_the_branch_that_leads_downhill_is_not_the_nearest():
    assert solve(expression("min(8 - u**2 - v, 6 - u/5 - v)")).beta == pytest.approx(7.75**0.5)


def test_a_saddle_is_no_design_point():
    result = solve(expression("5 - 0.15 * u**2 - v"))
    betas = [result.beta, *(each["beta"] for each in result.details["other_design_points"])]
    assert betas == pytest.approx([math.sqrt(100 / 3 - 100 / 9)] * 2)


def test_unused_variables_change_nothing():
    g, unused = "3 - u + 0.2 * v**2 - 0.3 * v", {f"x{k}": STANDARD for k in range(6)}
    result = solve(expression(g, u=STANDARD, **unused, v=STANDARD))
    assert result.beta == solve(expression(g)).beta
    assert all(result.alpha[name] == 0 for name in unused)


def test_the_sign_comes_from_the_median():
    result = solve(expression("X - 0.85", X=variable("lognormal", 1, cov=1)))
    assert result.beta == pytest.approx(-0.221072, abs=1e-6) and result.alpha == {"X": 1}
    assert solve(expression("u + v")).beta == 0


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_the_scale_of_g_and_of_the_variables_does_not_matter(scale):
    a, b = variable("normal", 78064, cov=0.15), variable("normal", 0.0104, cov=0.15)
    # With p = ab / (mean a mean b), the nearest points have beta^2 = (1 - 2 p) / cov^2.
    expected = math.sqrt(1 - 2 * 146.14 / (78064 * 0.0104)) / 0.15
    assert solve(expression(f"{scale} * (a * b - 146.14)", a=a, b=b)).beta == pytest.approx(
        expected
    )


def test_a_step_out_of_the_domain_is_shortened():
    assert solve(expression("sqrt(X) - 0.5", X=variable("normal", 4, std=1))).beta == pytest.approx(
        3.75
    )


def test_a_nearer_jump_is_warned_of():
    result = mcsim.run(expression("where(v > 2, -1, 4 - u)"), method="form")
    assert "Do not trust this beta" in result.warnings[0]


@pytest.mark.parametrize(("sign", "kappa"), [(1, 0.4), (1, -0.2), (-1, 0.4)])
def test_sorm_is_breitungs_formula_by_the_complement_if_the_origin_fails(sign, kappa):
    result = solve(expression(f"{sign} * (2.5 - u + {kappa / 2} * v**2)"), "sorm")
    far = Phi(-2.5) / math.sqrt(1 + 2.5 * kappa)
    assert result.pf == pytest.approx(far if sign > 0 else 1 - far)
    assert result.beta == pytest.approx(stats.norm.isf(result.pf))
    assert result.details["curvatures"] == pytest.approx([kappa])


def test_sorm_finds_principal_curvatures_that_lie_off_the_axes():
    study = expression("3 - w + 0.1 * u * v", u=STANDARD, v=STANDARD, w=STANDARD)
    assert solve(study, "sorm").details["curvatures"] == pytest.approx([-0.1, 0.1], abs=1e-5)


@pytest.mark.parametrize(
    ("g", "beta", "reason"),
    [
        ("9 - u**2 - v**2", 3, "curls around"),
        ("max(2 - u, 3 - v)", 13**0.5, "kink"),
        ("3 - u + abs(v)", 3, "kink"),
    ],
)
def test_where_sorm_has_no_answer_it_says_why_and_keeps_forms(g, beta, reason):
    result = solve(expression(g), "sorm")
    assert (result.pf, result.beta) == (None, None) and reason in result.details["note"]
    assert result.details["form"]["beta"] == pytest.approx(beta, rel=1e-4)


def test_fosm_uses_true_moments_and_the_stated_correlation():
    study = expression(
        {"g": "product - 2", "flat": "1"},
        {"product": "A * B"},
        {"pairs": [["A", "B", 0.5]]},
        A=variable("normal", 0, std=1, lower=0),
        B=variable("lognormal", 5, std=1),
    )
    result = mcsim.run(study, method="fosm")
    mean, std = math.sqrt(2 / math.pi), math.sqrt(1 - 2 / math.pi)
    scatter = math.sqrt((5 * std) ** 2 + mean**2 + 5 * std * mean)
    assert result.responses["product"].std == pytest.approx(scatter)
    assert result.limit_states["g"].beta == pytest.approx((5 * mean - 2) / scatter)
    assert (result.limit_states["flat"].pf, result.limit_states["flat"].beta) == (0, None)


def test_descents_in_a_block_end_where_each_would_alone():
    def function(points):
        u, v, w = points
        return np.where(w > 6, np.nan, np.minimum(8 - u**2 - v, 6 - u / 5 - v) + np.sin(w) / 4)

    starts = 3 * np.random.default_rng(2).standard_normal((3, 40))
    starts[2, 0] = 7  # Undefined, which must not spoil its neighbours.
    together = descend_together(function, starts)
    assert together[0] is None and sum(point is not None for point in together) > 30
    for start, point in zip(starts.T, together, strict=True):
        alone = descend(function, start)
        assert (alone is None) == (point is None)
        assert alone is None or alone.u == pytest.approx(point.u, abs=1e-6)
