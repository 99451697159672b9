"""Reports on the design studies and on the benchmark."""

import numpy as np
import pytest

import mcsim
from mcsim.api.bench import bench
from mcsim.api.designs import calibrate, optimize, sensitivity, sweep
from mcsim.api.reports import figures
from mcsim.commands.common.runner import Runner
from mcsim.monitor import SILENT
from mcsim.reports.compose import compose
from tests.helpers import expression, variable
from tests.reports.reading import drawn_texts, line, page_of

A, B = "variables.a.value", "variables.b.value"


def bowl():
    """The cost is least at a = 3 and b = 2; beta is a - 0.5 b."""
    return expression(
        "a - 0.5 * b + 0.8 * u + 0.6 * v", {"cost": "10 + (a - 3)**2 + (b - 2)**2 + 0.01 * u"},
        a=variable("constant", value=3.0), b=variable("constant", value=2.0),
        u=variable("normal", 0.0, std=1.0), v=variable("normal", 0.0, std=1.0),
    )  # fmt: skip


def margin():
    normal = {"R": variable("normal", 200.0, cov=0.1), "S": variable("normal", 100.0, cov=0.2)}
    return expression("R - S", **normal)


def drawn(folder="r"):
    """The report's answer, and its figures, each of which must come out whole."""
    document = compose(mcsim.open_result(folder), SILENT, [])
    for plot in document.plots():
        drawn_texts(plot.figure)
    answer = document.answer.replace("\N{NO-BREAK SPACE}", " ")
    return answer, {plot.name: plot.figure for plot in document.plots()}


def test_a_sweep_of_two_keys_has_curves_and_contours():
    result = sweep(bowl(), {A: "1:5:1", B: [1, 2, 3]}, trials=2000, out="r")
    answer, plots = drawn()
    assert list(plots) == ["probabilities", "beta-contours", "responses", "response-contours"]
    assert "The least safe is a.value = 1, b.value = 3" in answer
    x, pf = line(plots["probabilities"].axes[0], "b.value = 3").get_data()
    expected = [each.limit_states["g"].pf or np.nan for each in result.designs[2::3]]
    assert list(x) == [1, 2, 3, 4, 5] and pf == pytest.approx(expected, nan_ok=True)


def test_named_designs_keep_their_names_and_their_errors():
    rows = [{"name": "<b>$x^$", A: 2}, {"name": "_B", B: 1}, {"name": "C", "variables.u.std": -1}]
    sweep(bowl(), designs=rows, method="form", out="r")
    answer, plots = drawn()
    labels = [each.get_text() for each in plots["probabilities"].axes[0].get_yticklabels()]
    assert labels == ["<b>$x^$", "_B", "C"] and "3 designs, of which 2 ran" in answer
    page = page_of("r")
    assert "b" not in page.tags and "NO RESULT" in page.text


@pytest.mark.slow
def test_an_optimum_is_marked_on_its_contours():
    result = optimize(bowl(), {A: "1:5", B: "0:5"}, "cost", trials=1000, out="r")
    answer, plots = drawn()
    assert answer.startswith(f"The least mean cost is {result.objective:.5g}")
    axes = plots["contours"].axes[0]
    labels = axes.get_xlabel(), axes.get_ylabel()
    best = dict(zip(labels, line(axes, "best design").get_xydata()[0], strict=True))
    assert best == pytest.approx({"a.value": 3, "b.value": 2}, abs=0.05)


def test_designs_that_miss_a_target_are_told_apart():
    optimize(bowl(), {A: "1:5:0.5"}, "cost", target_beta=2.7, method="form", trials=1000, out="r")
    _, plots = drawn()
    assert max(line(plots["objective"].axes[0], "misses a target").get_xdata()) == 3.5
    a, beta = line(plots["betas"].axes[0], "g").get_data()
    assert beta == pytest.approx(a - 1, abs=1e-3)


def test_each_case_of_an_optimisation_has_its_curve():
    optimize(bowl(), {A: "1:5:1"}, "cost", for_each={B: [1, 4]}, trials=1000, out="r")
    answer, plots = drawn()
    assert "Of 2 cases" in answer
    lowest = [min(line(plots["objective"].axes[0], b).get_ydata()) for b in "14"]
    assert lowest == pytest.approx([11, 14], abs=0.01)


def test_a_calibration_shows_beta_before_and_after():
    sites = [{"name": f"site {s}", "variables.S.mean": s} for s in (80.0, 100.0, 120.0)]
    result = calibrate(margin(), solve="variables.R.mean", target_beta=3.0, sites=sites, out="r")
    answer, plots = drawn()
    assert all(f"{k} = {v:.3f}" in answer for k, v in result.limit_states["g"]["factors"].items())
    before, _, after = (each.get_xdata() for each in plots["betas"].axes[0].lines[:3])
    loads = np.array([80, 100, 120])
    assert before == pytest.approx((200 - loads) / np.hypot(20, 0.2 * loads), abs=1e-3)
    assert after == pytest.approx(3.0, abs=0.01)


def test_a_sensitivity_study_ranks_the_variables():
    study = expression("2 + r", {"r": "0.6 * u + 0.8 * v"})
    sensitivity(study, trials=8192, out="r")
    answer, plots = drawn()
    assert "Failure in g is driven most by v" in answer
    for figure in plots.values():
        assert [each.get_text() for each in figure.axes[0].get_yticklabels()] == ["v", "u"]
        bars = [bar.get_width() for bar in figure.axes[0].patches]
        assert bars == pytest.approx([0.64, 0.36] * 2, abs=0.04)
    assert len(plots) == 2


@pytest.mark.slow
@pytest.mark.parametrize("pieces", [0, 3])
@pytest.mark.parametrize(
    "start",
    [
        lambda **keys: sweep(bowl(), {A: "1:5:1"}, **keys),
        lambda **keys: optimize(bowl(), {A: "1:5:1"}, "cost", **keys),
        lambda **keys: optimize(bowl(), {A: "1:2:1"}, "cost", for_each={B: [1, 2]}, **keys),
        lambda **keys: calibrate(
            margin(), solve="variables.R.mean", target_beta=3.0,
            sites=[{"variables.S.mean": 90.0}, {"variables.S.mean": 110.0}], **keys,
        ),
        lambda **keys: sensitivity(bowl(), **keys),
    ],
    ids=["sweep", "optimize", "cases", "calibrate", "sensitivity"],
)  # fmt: skip
def test_an_interrupted_design_study_is_reported_as_unfinished(monkeypatch, start, pieces):
    remember, left = Runner.remember, iter(range(pieces))

    def remember_then_stop(*arguments):
        if next(left, None) is None:
            raise KeyboardInterrupt
        remember(*arguments)

    monkeypatch.setattr(Runner, "remember", remember_then_stop)
    with pytest.raises(KeyboardInterrupt):
        start(trials=1000, jobs=1, out="r")
    assert "The analysis is unfinished" in page_of("r").text


def test_a_benchmark_is_plotted_against_its_baseline():
    bench("expression", seconds=0.05, jobs=2, out="old")
    result = bench("expression", seconds=0.05, jobs=2, baseline="old", out="r")
    answer, plots = drawn()
    assert "Every answer was right" in answer and list(plots) == list(figures("r"))
    rates = [each["trials_per_second"] for each in result.models["expression"]["workers"]]
    assert list(line(plots["speed"].axes[0], "expression").get_ydata()) == rates
    ratios = [1 + bar.get_width() for bar in plots["comparison"].axes[0].patches]
    assert ratios == pytest.approx([each["ratio"] for each in result.comparison["rows"]])
