import math

import pytest

import mcsim
from mcsim.api.designs import sensitivity
from tests.design.studies import constant, interrupt_after, study
from tests.helpers import STANDARD, command, digits, expression


def ishigami_indices(a=7.0, b=0.1):
    first, second = (1 + b * math.pi**4 / 5) ** 2 / 2, a**2 / 8
    both = 8 * b**2 * math.pi**8 / 225
    parts = {"x1": (first, first + both), "x2": (second, second), "x3": (0.0, both)}
    return {name: [part / (first + second + both) for part in pair] for name, pair in parts.items()}


def pairs(result, response):
    indices = result.responses[response]["indices"]
    return {
        name: pytest.approx([each["first"], each["total"]], abs=0.01)
        for name, each in indices.items()
    }


def shares(result, key):
    return {name: each[key] for name, each in result.limit_states["g"]["variables"].items()}


def test_ishigami_from_the_command_line():
    reply = command("sensitivity", "design-ishigami", "--json", "--out", "out")
    for name, exact in ishigami_indices().items():
        found = reply.json["responses"]["y"]["indices"][name]
        assert [found["first"], found["total"]] == pytest.approx(exact, abs=0.002)
    assert mcsim.open_result("out").table("indices")["variable"].to_pylist() == ["x1", "x2", "x3"]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["sobol", "monte-carlo", "latin-hypercube"])
def test_intervals_hold_the_true_indices_about_19_times_in_20(method):
    held = []
    for seed in range(12):
        result = sensitivity(
            "design-ishigami", responses=["y"], method=method, trials=2048, seed=seed
        )
        for name, exact in ishigami_indices().items():
            found = result.responses["y"]["indices"][name]
            spans = zip((found["first_ci95"], found["total_ci95"]), exact, strict=True)
            held += [low <= value <= high < low + 0.3 for (low, high), value in spans]
    assert sum(held) / len(held) > 0.85


@pytest.mark.parametrize("r", [0.6, 1.0])
def test_correlated_indices_match_the_closed_form(r):
    subject = expression(
        "9 - u - v - w", None, {"pairs": [["u", "v", r]]}, u=STANDARD, v=STANDARD, w=STANDARD
    )
    result, variance = sensitivity(subject, responses=["g_g"], trials=2**15), 3 + 2 * r
    paired = [(1 + r) ** 2 / variance, (1 - r**2) / variance]
    assert pairs(result, "g_g") == {"u": paired, "v": paired, "w": [1 / variance] * 2}
    assert "are correlated" in result.warnings[0]


def test_a_large_mean_costs_no_digits():
    result = sensitivity(expression("u", {"y": "1e9 + u + 2 * v"}), responses=["y"], trials=2**14)
    assert pairs(result, "y") == {"u": [0.2, 0.2], "v": [0.8, 0.8]}


@pytest.mark.parametrize("beta", [6.0, 1.5, 0.0, -3.0])
def test_shares_of_a_plane_are_the_squares_of_its_alphas(beta):
    subject = expression(f"{beta} + 0.6 * u - 0.8 * v", u=STANDARD, v=STANDARD, w=STANDARD)
    result = sensitivity(subject, trials=1e5)
    for key in ("alpha", "form_alpha"):
        assert shares(result, key) == pytest.approx({"u": 0.6, "v": -0.8, "w": 0.0}, abs=0.015)
    assert shares(result, "share") == pytest.approx({"u": 0.36, "v": 0.64, "w": 0.0}, abs=0.015)


def test_simulation_sees_the_failure_modes_that_form_misses():
    result = sensitivity(expression("min(3.5 - abs(u), 3.5001 - abs(v))"), trials=1e5)
    assert shares(result, "share") == pytest.approx({"u": 0.5, "v": 0.5}, abs=0.02)
    assert max(shares(result, "form_share").values()) == pytest.approx(1.0)
    assert shares(result, "alpha") == {"u": None, "v": None}
    assert any("FORM sees one failure mode" in text for text in result.warnings)


def test_many_idle_variables_take_no_share_by_their_noise():
    idle = {f"x{k}": STANDARD for k in range(60)}
    subject = expression(f"1 - u + 1e-6 * ({' + '.join(idle)})", u=STANDARD, **idle)
    result = sensitivity(
        subject.with_values({"model.responses.y": "u"}), limit_states=["g"], trials=2e5
    )
    assert shares(result, "share")["u"] > 0.9


def test_undefined_margins_are_pointed_out():
    result = sensitivity(expression("sqrt(2 + u) + v + 3"), trials=4096)
    assert any("count as failures" in text for text in result.warnings)


def test_nothing_is_shared_out_where_there_is_no_variance_or_failure():
    result = sensitivity(
        expression("1 + u**2", {"flat": "3", "broken": "sqrt(v)"}), trials=1024, out="out"
    )
    assert [each["indices"] for each in result.responses.values()] == [{}, {}]
    assert shares(result, "share") == shares(result, "form_share") == {"u": None, "v": None}
    assert any("broken is undefined" in text for text in result.warnings)
    assert any("too few failing trials" in text for text in result.warnings)
    assert mcsim.open_result("out").summary().num_rows == 3


def test_interrupted_study_resumes_to_the_same_digits_at_any_jobs(monkeypatch):
    whole = sensitivity("design-ishigami", trials=2**15, jobs=1)
    saved = interrupt_after(monkeypatch, 5)
    with pytest.raises(mcsim.Interrupted) as stop:
        sensitivity("design-ishigami", trials=2**15, out="out")
    assert stop.value.result.points == 2**13
    again = sensitivity("design-ishigami", trials=2**15, jobs=3, out="out", resume=True)
    assert digits(again) == digits(whole)
    assert len(saved) == 17


def test_bad_requests_are_refused():
    with pytest.raises(mcsim.InputError, match="'z' is not a response"):
        sensitivity("design-ishigami", responses=["z"])
    with pytest.raises(mcsim.InputError, match="at least 64"):
        sensitivity("design-ishigami", trials=5)
    with pytest.raises(mcsim.InputError, match="none of them scatters"):
        sensitivity(study("a", a=constant(1.0)))
