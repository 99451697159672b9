"""The design commands say when a plausible number is not what it seems."""

import pytest
from scipy import optimize as scipy_optimize

import mcsim
from mcsim.commands.common.warnings import Notice, condense
from tests.design.studies import constant, study
from tests.helpers import STANDARD, variable

A = "variables.a.value"


def told(result, *words):
    return [text for text in result.warnings if all(word in text for word in words)]


def crest(*levels):
    sites = [{"name": str(level), "variables.h.mean": level} for level in levels]
    settings = {"solve": "variables.crest.value", "between": "-9:9", "target_beta": 3.8}
    return study(
        {"overflow": "crest - h"},
        tables={"calibration": settings | {"sites": sites}},
        crest=constant(1.0),
        h=variable("normal", 1.0, std=0.3),
    )


@pytest.mark.parametrize("levels", [[-0.4], [0.05], [-0.4, 0.6], [-5.0, 5.0], [0.0, 3.0]])
def test_a_level_near_its_datum_gets_a_margin_at_every_site(levels):
    result = mcsim.calibrate(crest(*levels), jobs=1)
    state = result.limit_states["overflow"]
    assert state["factors"] == pytest.approx({"delta_h": 3.8 * 0.3}, rel=1e-4)
    for site in state["sites"]:
        assert site["target"]["factors"] == pytest.approx(state["factors"], rel=1e-4)
        assert site["factored"]["beta"] == pytest.approx(3.8, abs=1e-3)
    assert told(result, "delta_h = 1.14")


def test_an_ordinary_load_keeps_its_factor():
    result = mcsim.calibrate(crest(2.0), jobs=1)
    assert result.limit_states["overflow"]["factors"] == pytest.approx({"gamma_h": 1.57}, rel=1e-4)
    assert not result.warnings


def test_calibration_passes_on_what_its_count_warns_of():
    result = mcsim.calibrate(crest(2.0), method="monte-carlo", trials=1000, jobs=1)
    assert told(result, "Fewer than 10 trials failed in overflow")


def ratio():
    responses = {"safety": "a * R / S", "skewed": "L", "cost": "(a - 1)**2 + 1e-9 * R / S"}
    return study(
        "R - S",
        responses,
        a=constant(1.0),
        R=variable("normal", 400.0, std=30.0),
        S=variable("normal", 100.0, std=40.0),
        L=variable("lognormal", 1.0, cov=1.0),
    )


def test_a_response_with_no_variance_is_named_by_every_command():
    search = {"vary": {A: "1.0,2.0"}, "trials": 2**15, "jobs": 1}
    results = [
        mcsim.sweep(ratio(), method="monte-carlo", **search),
        mcsim.sensitivity(ratio(), responses=["safety", "skewed"], trials=2**15, jobs=1),
        *(
            mcsim.optimize(ratio(), minimize="cost", method=method, **search)
            for method in ("monte-carlo", "importance")
        ),
        mcsim.optimize(ratio(), minimize="cost", method="form", vary={A: "1.0,2.0"}, jobs=1),
    ]
    for result in results:
        assert told(result, "most of the variance", "safety"), result.method
        assert not told(result, "skewed")


def test_rounding_noise_has_no_indices_but_small_and_stepped_responses_do():
    responses = {
        "residual": "(dead + live) * 0.1 - 0.1 * dead - 0.1 * live",
        "magnified": "1e20 * ((dead + live) * 0.1 - 0.1 * dead - 0.1 * live)",
        "small": "1e-30 * dead",
        "stepped": "where(dead > 130, 1, 0)",
    }
    dead, live = variable("normal", 120.0, cov=0.1), variable("gumbel", 60.0, cov=0.25)
    loads = study("260 - dead - live", responses, dead=dead, live=live)
    result = mcsim.sensitivity(loads, responses=list(responses), trials=4096, jobs=1)
    for name in ("residual", "magnified"):
        assert result.responses[name]["indices"] == {}
        assert told(result, name, "rounding noise")
    for name in ("small", "stepped"):
        assert result.responses[name]["indices"]["dead"]["total"] == pytest.approx(1, abs=0.05)


def test_sensitivity_counts_the_trials_that_were_adjusted():
    values = {"variables.K": variable("normal", 30_000.0, cov=0.5)}
    soft = mcsim.load_study("micropile-single", values)
    result = mcsim.sensitivity(soft, responses=["g_displacement"], trials=4096, jobs=1)
    counts = [int(text.split()[1]) for text in told(result, "of 8,192 trials")]
    assert counts == pytest.approx([0.02275 * 8192] * max(len(counts), 1), rel=0.1)


def sized(g="a - u"):
    return study(g, {"cost": "(a - 2)**2 + 1"}, a=constant(2.0), u=STANDARD)


def test_a_search_that_breaks_down_has_not_converged(monkeypatch):
    def singular(_, start, **keys):
        return scipy_optimize.OptimizeResult(x=start, status=-2)

    search = {"vary": {A: "1:4"}, "minimize": "cost", "trials": 1000, "jobs": 1}
    assert not told(mcsim.optimize(sized(), **search), "before it settled")
    monkeypatch.setattr(scipy_optimize, "minimize", singular)
    assert told(mcsim.optimize(sized(), **search), "broke down")


def test_no_beta_is_not_called_a_missed_target():
    with pytest.raises(mcsim.InputError, match="found no beta"):
        mcsim.optimize(
            sized("a + u**2"),
            vary={A: "1.0,2.0"},
            minimize="cost",
            target_beta=3,
            method="form",
            jobs=1,
        )


def test_a_count_that_was_replaced_is_not_warned_of():
    result = mcsim.optimize(
        sized(), vary={A: "5.0,6.0"}, minimize="cost", target_beta=4.5, trials=1000, jobs=1
    )
    assert told(result, "importance sampling judged it")
    assert not told(result, "Fewer than 10")


def test_a_missing_result_is_listed_first_whatever_its_text():
    lesser = [Notice("a", f"NO cause for alarm {letter}") for letter in "abcdefghijklmn"]
    failed = [Notice(owner, "it failed", no_result=True) for owner in "bc"]
    lines = condense(lesser + failed, "design")
    assert lines[0] == "b (and 1 more design): it failed"
    assert lines[-1] == "3 more kinds: see --json."
