"""Reports on runs and cross-checks: what they say, and that their figures show the truth."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import special

import mcsim
from mcsim.api.reports import figures
from mcsim.methods.counting.tally import Tally
from mcsim.reports.wording import probability
from tests.helpers import STANDARD, command, expression, variable
from tests.reports.reading import drawn_texts, line, page_of

SAMPLED = ["influence", "failures", "margins"]
COUNTED = ["convergence", *SAMPLED, "responses-1"]


def linear(beta=2.0):
    """g is normal with mean `beta` and std 1. u is a resistance, v a load, and w is idle."""
    return expression(
        f"{beta} + 0.8 * u - 0.6 * v + 0 * w", {"r": "10 + 2 * u"},
        w=STANDARD, v=STANDARD, u=STANDARD,
    )  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("monte-carlo", COUNTED),
        ("sobol", COUNTED),
        ("latin-hypercube", COUNTED),
        ("importance", ["convergence", *SAMPLED]),
        ("subset", SAMPLED),
        ("form", ["alpha"]),
        ("sorm", ["alpha"]),
        ("fosm", ["margins"]),
        ("auto", ["probabilities", *SAMPLED, "responses-1"]),
    ],
)
def test_each_method_has_its_answer_first_and_its_figures(method, expected):
    result = mcsim.run(linear(), method=method, trials=20_000, out="r")
    page = page_of("r")
    assert page.figures == expected
    answer = f"pf = {probability(result.limit_states['g'].pf)}"
    assert page.text.index(answer) < page.text.index("Failure probabilities")
    assert f"numba {mcsim.open_result('r').versions['numba']}" in page.text
    assert all(address.startswith("data:") for address in page.addresses)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["importance", "subset", "auto"])
def test_weighted_trials_give_each_limit_state_its_true_tail(method):
    study = expression({"a": "4.5 + u", "b": "4 - v"})
    mcsim.run(study, method=method, trials=60_000, out="r")
    drawn = figures("r")
    for axes, beta in zip(drawn["margins"].axes, (4.0, 4.5), strict=True):
        g, share = axes.lines[0].get_data()
        near = (g < 0) | (share > 0.01)
        assert near.sum() > 20
        assert share[near] == pytest.approx(special.ndtr(g[near] - beta), rel=0.6)
    for axes, leader, sign in zip(drawn["influence"].axes, "vu", (1, -1), strict=True):
        assert axes.get_yticklabels()[0].get_text() == leader
        assert sign * line(axes, "their median").get_xdata()[0] > 4


def test_the_figures_of_a_crosscheck_hold_its_numbers():
    result = mcsim.crosscheck(linear(), trials=200_000, betas={"g": 3.0}, out="r")
    verdict, drawn = result.limit_states["g"], figures("r")
    comparison = drawn["crosscheck"].axes[0]
    assert line(comparison, "FORM").get_xdata() == verdict.form.pf
    assert line(comparison, "simulation").get_xdata() == verdict.simulation.pf
    assert line(comparison, "given β").get_xdata() == pytest.approx(special.ndtr(-3))

    trials, pf = drawn["convergence"].axes[0].lines[0].get_data()
    assert (trials[-1], pf[-1]) == (200_000, verdict.simulation.pf)

    scatter = drawn["failures"].axes[0]
    assert (scatter.get_xlabel(), scatter.get_ylabel()) == ("u", "v")
    assert line(scatter, "design point").get_xydata()[0] == pytest.approx([-1.6, 1.2], abs=1e-3)
    assert (2 + line(scatter, "failed").get_xydata() @ [0.8, -0.6] <= 0).all()
    assert (2 + line(scatter, "safe").get_xydata() @ [0.8, -0.6] > 0).all()

    bars = [bar.get_width() for bar in drawn["alpha"].axes[0].patches]
    assert bars[:2] == pytest.approx([0.8, -0.6], abs=1e-3)

    histogram, tails = drawn["responses-1"].axes
    heights, edges, _ = histogram.patches[0].get_data()
    assert heights == pytest.approx(100 * np.diff(special.ndtr((edges - 10) / 2)), abs=0.2)
    values, above = line(tails, "above the value").get_data()
    many = above > 0.005
    assert above[many] == pytest.approx(special.ndtr((10 - values[many]) / 2), rel=0.1)


def test_an_unsafe_form_result_leads_the_report():
    mcsim.crosscheck(expression("2.5 - abs(u) + 0.01 * v"), trials=200_000, out="r")
    text = page_of("r").text
    assert text.index("FORM is unsafe for g") < text.index("second design point")


@pytest.mark.slow
def test_awkward_limit_states_and_responses_are_drawn_whole():
    states = {"never": "1 + 0 * R", "always": "-1 - R", "nan": "sqrt(R - 150)", "n" * 90: "R - 140"}
    responses = {"huge": "exp(R)", "flag": "R > 200", "fixed": "3", "none": "log(-R)"}
    study = expression(states, responses, R=variable("lognormal", 200.0, cov=0.15))
    mcsim.run(study, trials=5000, out="r")
    drawn = figures("r")
    for figure in drawn.values():
        drawn_texts(figure)
    assert "nan" in [axes.get_title("left") for axes in drawn["failures"].axes]


def test_a_run_without_failures_or_scatter_claims_no_more_than_its_interval():
    mcsim.run(expression("c", c=variable("constant", value=1.0)), trials=1000, out="r")
    assert "No failure was found. The 95% interval of pf reaches up to 3.68" in page_of("r").text


@pytest.mark.slow
def test_a_large_study_gives_a_modest_file_and_says_what_it_leaves_out():
    states = {f"s{k}": f"{2 + k / 20} - x{k} - 0.1 * x{k + 60}" for k in range(40)}
    mcsim.run(expression(states, **{f"x{k}": STANDARD for k in range(100)}), trials=5000, out="r")
    page = page_of("r")
    assert page.size < 1_500_000
    assert "Of 40 limit states, at most the 6 likeliest are drawn" in page.text
    assert "s39" in page.text and "x99" in page.text
    chosen = figures("r", limit_states=["s9"])["failures"].axes
    assert [(axes.get_title("left"), axes.get_xlabel()) for axes in chosen] == [("s9", "x9")]


@pytest.mark.slow
@pytest.mark.parametrize("chunks", [0, 2])
def test_an_interrupted_run_is_reported_as_unfinished(monkeypatch, chunks):
    add, calls = Tally.add, iter(range(chunks))

    def add_then_stop(tally, chunk):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        add(tally, chunk)

    monkeypatch.setattr(Tally, "add", add_then_stop)
    with pytest.raises(KeyboardInterrupt):
        mcsim.run(linear(), trials=1e8, jobs=1, out="r")
    page = page_of("r")
    assert "The analysis is unfinished" in page.text
    assert ("There is no result" in page.text, bool(page.figures)) == (not chunks, bool(chunks))


def test_damage_costs_figures_but_not_the_report():
    mcsim.run(linear(), trials=5000, out="r")
    Path("r/histograms.parquet").write_bytes(b"cut short")
    shutil.rmtree("r/failures")
    Path("r/study.toml").write_text("[model")
    page = page_of("r")
    assert "responses-1" not in page.figures and "convergence" in page.figures
    assert "histograms.parquet" in page.text and "study does not load" in page.text

    manifest = json.loads(Path("r/run.json").read_text())
    del manifest["result"]["limit_states"]
    Path("r/run.json").write_text(json.dumps(manifest))
    reply = command("report", "r")
    assert reply.status == 2 and "is damaged" in reply.err


@pytest.mark.slow
def test_a_python_study_is_reported_without_running_its_code():
    code = "open('ran', 'w').close()\ndef model(u):\n    return {'g': 2 - u}\n"
    Path("mine.py").write_text(code)
    model = {"kind": "python", "file": "mine.py", "function": "model"}
    model["returns"] = {"limit_states": ["g"]}
    mcsim.run(mcsim.Study({"model": model, "variables": {"u": STANDARD}}), trials=2000, out="r")
    Path("ran").unlink()
    # In a new process, which cannot have the module cached.
    subprocess.run([sys.executable, "-m", "mcsim", "report", "r"], check=True, capture_output=True)
    assert Path("r/report.html").exists() and not Path("ran").exists()


def test_a_study_that_was_a_python_function_still_has_its_figures():
    model = {"kind": "python", "function": lambda u: {"g": 2 - u}}
    model["returns"] = {"limit_states": ["g"]}
    study = mcsim.Study({"model": model, "variables": {"u": STANDARD}})
    mcsim.run(study, trials=2000, jobs=1, out="r")
    assert {"convergence", *SAMPLED} == set(figures("r"))


@pytest.mark.parametrize(("format", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml")])
def test_figures_are_saved_beside_a_report_of_any_name(format, start):
    mcsim.run(linear(), method="form", out="結果 1")
    reply = command("report", "結果 1", "--out", "my.html", "--figures", "a/b", "--format", format)
    assert (reply.status, reply.out.strip()) == (0, "my.html")
    assert Path(f"a/b/alpha.{format}").read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["nowhere"], "not a result folder"),
        (["r", "--out", "r/run.json"], "must end in .html"),
        (["r", "--out", "no/such/r.html"], "cannot be written"),
        (["r", "--figures", "r/run.json"], "cannot be used as a folder"),
        (["r", "--figures", "f", "--format", "bmp"], "svg"),
        (["r", "--format", "svg"], "Add --figures"),
        (["r", "--limit-state", "gg"], "Did you mean 'g'"),
    ],
)
def test_bad_input_is_explained(arguments, words):
    mcsim.run(linear(), method="form", out="r")
    reply = command("report", *arguments)
    assert reply.status == 2 and words in reply.err
