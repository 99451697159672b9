"""`mcsim bench`. Nothing here depends on how fast the machine is."""

import json
import math
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, special, stats

import mcsim
from mcsim import engine
from mcsim.api.bench import bench
from mcsim.commands.bench import first_answer, machine
from mcsim.commands.bench.benchmark import Benchmark, compared
from mcsim.commands.bench.cases import CASES
from mcsim.commands.bench.command import worker_counts
from mcsim.models import KINDS
from tests.helpers import by_name, command, problem_of
from tests.reference import caisson, embankment, pile_bridge, shaft
from tests.reference.embankment_sections import ARC

QUICK = ("bench", "--model", "expression", "--seconds", 0.05, "--jobs", 2)


def study_of(kind):
    return mcsim.load_study(CASES[kind].study, CASES[kind].values)


def log_moments(variable):
    variance = math.log1p(variable["cov"] ** 2)
    return math.log(variable["mean"]) - variance / 2, variance


def test_the_expression_reference_is_the_closed_form():
    means, variances = np.transpose(
        [log_moments(each) for each in study_of("expression").to_dict()["variables"].values()]
    )
    beta = (means[:3].sum() - means[3:].sum()) / math.sqrt(variances.sum())
    assert CASES["expression"].reference == pytest.approx(special.ndtr(-beta), rel=1e-6)


def test_the_micropile_reference_is_the_integral_of_changs_solution():
    data = study_of("micropile").to_dict()
    push, ground = (
        stats.norm(v["mean"], v["mean"] * v["cov"]) for v in map(data["variables"].get, "HK")
    )
    d = data["model"]["diameter"]
    bore = d - 2 * data["model"]["wall_thickness"]
    rigidity = math.pi / 64 * (2e8 * (d**4 - bore**4) + 2e7 * bore**4)

    def density(k):
        limit = data["model"]["allowable_displacement"] * (4 * rigidity) ** 0.25 * (k * d) ** 0.75
        return ground.pdf(k) * (push.sf(limit) + push.cdf(-limit))

    pf = ground.cdf(0) + integrate.quad(density, 0, ground.isf(1e-14))[0]
    assert CASES["micropile"].reference == pytest.approx(pf, rel=1e-6)


def test_the_python_reference_is_the_integral_over_the_soil():
    v = study_of("python").to_dict()["variables"]
    z, weights = np.polynomial.hermite_e.hermegauss(32)
    mean, variance = log_moments(v["cohesion"])
    c = np.exp(mean + math.sqrt(variance) * z)[:, None, None]
    gamma = (v["unit_weight"]["mean"] * (1 + v["unit_weight"]["cov"] * z))[:, None]
    angle = v["friction_angle"]
    span = angle["upper"] - angle["lower"]
    middle = (angle["mean"] - angle["lower"]) / span
    size = middle * (1 - middle) / (angle["std"] / span) ** 2 - 1
    share = stats.beta(middle * size, (1 - middle) * size).ppf(special.ndtr(z))
    phi = np.radians(angle["lower"] + span * share)
    n_q = np.exp(np.pi * np.tan(phi)) * (1 + np.sin(phi)) / (1 - np.sin(phi))
    width, depth = v["width"]["value"], v["depth"]["value"]
    pressure = c * (n_q - 1) / np.tan(phi) + gamma * (depth * n_q + width * (n_q + 1) * np.tan(phi))
    scale = v["load"]["mean"] * v["load"]["cov"] * math.sqrt(6) / math.pi
    load = stats.gumbel_r(v["load"]["mean"] - np.euler_gamma * scale, scale)
    pf = load.sf(width * pressure) @ weights @ weights @ weights / weights.sum() ** 3
    assert CASES["python"].reference == pytest.approx(pf, rel=1e-5)


def plain_caisson(model, trial):
    return caisson.analyse(model, trial)["g_damage"]


def plain_pile_bridge(model, trial):
    """With the defaults written out, which the plain program does not know."""
    piles, portal = model["piles"], model["portal"]
    rows = (np.arange(piles["rows"]) - 2) * piles["spacing_ratio"] * piles["diameter"]
    full = model | {
        "piles": piles | {"rows": rows, "piles_per_row": [1] * len(rows)},
        "portal": portal
        | {
            "column_section": portal["section"],
            "strength": trial["strength"],
            "footing_weight": 0.0,
        },
        "loads": {"dead_factor": 1.0, "live_factor": trial["live"], "horizontal": 0.0},
        "factors": {key: [trial[n] for n in names] for key, names in model["factors"].items()},
    }
    # The study gives the skin friction, and no tip resistance. The plain program takes both from N.
    capacity = math.pi * piles["diameter"] * piles["length"] * model["layers"][0]["skin_friction"]
    scale = capacity / pile_bridge.Piles(full).capacity
    full["factors"]["capacity"] = [scale * each for each in full["factors"]["capacity"]]
    return pile_bridge.analyse(full)["g_L2_or_worse"]


def plain_embankment(model, trial):
    """The standard fill, drawn by hand. Only its left side is searched, and has sheets here."""
    section = {
        "ground": [[0.0, 0.0], [9.0, 6.0], [19.0, 6.0], [28.0, 0.0]],
        "base": 0.0,
        "layers": [{"soil": "deep"}],
        "zones": [{"soil": "surface", "polygon": [[0, 0], [2, 0], [11, 6], [9, 6]]}],
    }
    sheets = [
        {"elevation": y, "x": [1.5 * y, 1.5 * y + 2], "strength": "t_secondary"}
        for y in 0.3 * np.arange(1, 20)
    ]
    loads = [{"x": [9.0, 19.0], "pressure": 10.0}]
    drawn = model | {"section": section, "reinforcement": sheets, "surcharges": loads}
    return embankment.Reference(drawn, trial).of_arc([trial[name] for name in ARC])[0]


def plain_shaft(model, trial):
    return shaft.analyse(model, trial)["max_moment_inner"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "count", "plain"),
    [
        ("caisson", 400_000, plain_caisson),
        ("pile_bridge", 200_000, plain_pile_bridge),
        ("embankment", 2_000, plain_embankment),
        ("shaft", 1_000, plain_shaft),
    ],
)
def test_a_simulated_reference_fits_trials_that_a_plain_program_confirms(kind, count, plain):
    case, study = CASES[kind], study_of(kind)
    problem = problem_of(study)
    trials = by_name(problem, problem.trials(5, 0, count))
    if case.quantity == "pf":
        output = trials[f"g_{case.name}"]
        sample, failures = output <= 0, np.sum(output <= 0)
        checked = np.argsort(output)[failures - 2 : failures + 2]
    else:
        output = sample = trials[case.name]
        checked = [0, 1]
    allowed = 3 * sample.std() / math.sqrt(count) + case.uncertainty
    assert sample.mean() == pytest.approx(case.reference, abs=allowed)
    for k in checked:
        expected = plain(study.to_dict()["model"], {name: row[k] for name, row in trials.items()})
        assert output[k] == pytest.approx(expected, rel=2e-3, abs=1e-6)


@pytest.mark.slow
def test_every_model_is_timed_and_right():
    result = bench(seconds=1.5, repeats=1, jobs=1)
    assert {kind: study_of(kind).to_dict()["model"]["kind"] for kind in result.models} == {
        kind: kind
        for kind in KINDS
        if kind != "command"  # Its speed is the program's.
    }
    assert result.correct, result.warnings


@pytest.mark.parametrize(
    ("most", "counts"), [(1, [1]), (2, [1, 2]), (6, [1, 2, 4, 6]), (16, [1, 2, 4, 8, 16])]
)
def test_workers_double_up_to_the_cores(most, counts):
    assert worker_counts(most) == counts


def test_json_and_parquet_hold_the_same_consistent_figures():
    result = command(*QUICK, "--out", "b", "--json").json
    one, two = result["models"]["expression"]["workers"]
    assert two["trials_per_second"] == sorted(two["repeats"])[1]
    assert two["speedup"] == pytest.approx(two["trials_per_second"] / one["trials_per_second"])
    assert two["efficiency"] == pytest.approx(two["speedup"] / 2)
    assert two["spread"] == pytest.approx(np.ptp(two["repeats"]) / two["trials_per_second"])
    assert result["machine"]["processor"] and "numba" in result["machine"]["versions"]
    assert any("understate the speed" in warning for warning in result["warnings"])
    rows = mcsim.open_result("b").summary().to_pylist()
    assert [{key: row[key] for key in one} for row in rows] == [one, two]


STAND_IN = """
import os, pathlib, sys
cache = pathlib.Path(os.environ["NUMBA_CACHE_DIR"])
with open(sys.argv[1], "a") as log:
    print(cache.exists(), cache, file=log)
cache.mkdir(exist_ok=True)
"""


def test_the_first_answer_is_timed_cold_then_warm_in_a_cache_of_its_own(monkeypatch):
    log = Path("log").absolute()
    monkeypatch.setattr(first_answer, "PROGRAM", (sys.executable, "-c", STAND_IN, str(log)))
    reply = command(*QUICK, "--first-answer", "--out", "b")
    (cold, cache), (warm, same) = (line.split(" ", 1) for line in log.read_text().splitlines())
    assert (cold, warm, cache) == ("False", "True", same) and not Path(cache).exists()
    stored = mcsim.open_result("b")
    times, row = stored.to_dict()["models"]["expression"]["first_answer"], stored.summary()
    assert row["cold_seconds"][0].as_py() == times["cold_seconds"] > 0
    assert "cold (s)" in reply.out and f"{times['warm_seconds']:.1f}" in reply.out
    assert "cold (s)" not in command(*QUICK, "--no-store").out


def test_a_first_answer_that_fails_costs_only_its_times(monkeypatch):
    monkeypatch.setattr(first_answer, "PROGRAM", (sys.executable, "-c", "exit('no room')"))
    result = bench("expression", seconds=0.05, jobs=1, first_answer=True)
    assert result.models["expression"]["first_answer"]["cold_seconds"] is None
    assert result.correct and any("failed (no room)" in each for each in result.warnings)


@pytest.mark.slow
def test_the_first_answer_is_that_of_the_timed_study(monkeypatch):
    answers = []

    def in_this_process(line, scratch):
        answers.append(command(*line[len(first_answer.PROGRAM) :], "--json").json)

    monkeypatch.setattr(first_answer, "_seconds", in_this_process)
    first_answer.time_first_answer(CASES["python"], jobs=1)
    expected = mcsim.run(study_of("python"), trials=first_answer.TRIALS, jobs=1).to_dict()
    assert answers[0]["responses"] == expected["responses"]


def test_a_wrong_answer_fails_the_command(monkeypatch):
    case = CASES["micropile"]
    monkeypatch.setitem(CASES, "micropile", replace(case, reference=2 * case.reference))
    reply = command("bench", "--model", "micropile", "--seconds", 0.05, "--no-store")
    assert reply.status == 1
    assert "WRONG" in reply.out and "Do not trust this installation" in reply.err


def test_a_file_named_like_a_bundled_study_is_not_run():
    Path(CASES["expression"].study).write_text("not a study")
    assert command(*QUICK, "--no-store").status == 0


def altered_copy(name, change):
    manifest = json.loads(Path("old/run.json").read_text())
    change(manifest["result"]["models"]["expression"])
    Path(name).mkdir()
    Path(name, "run.json").write_text(json.dumps(manifest))


def test_two_stored_benchmarks_are_compared():
    assert command(*QUICK, "--out", "old").status == 0

    def speed_up(model):
        each = model["workers"][0]
        each["trials_per_second"] *= 1e6
        each["repeats"] = [1e6 * rate for rate in each["repeats"]]

    altered_copy("new", speed_up)
    rows = command("bench", "--compare", "old", "--compare", "new", "--json").json["comparison"]
    assert [(row["ratio"], row["verdict"]) for row in rows["rows"]] == [
        (pytest.approx(1e6), "faster"),
        (1.0, "no clear change"),
    ]
    assert "slower" in command(*QUICK, "--no-store", "--compare", "new").out

    altered_copy("other", lambda model: model.update(fingerprint="another"))
    assert "different studies" in command("bench", "--compare", "old", "--compare", "other").err
    altered_copy("damaged", lambda model: model.pop("workers"))
    reply = command("bench", "--compare", "damaged")
    assert reply.status == 2 and "no whole benchmark" in reply.err


def test_an_interrupt_keeps_the_models_that_were_finished(monkeypatch):
    analyse = engine.analyse

    def stop_at_micropile(study, *arguments, **keys):
        if study.spec.kind == "micropile":
            raise KeyboardInterrupt
        return analyse(study, *arguments, **keys)

    monkeypatch.setattr(engine, "analyse", stop_at_micropile)
    reply = command(*QUICK, "--model", "micropile", "--out", "b")
    assert reply.status == 130 and "--resume" not in reply.err
    stored = mcsim.open_result("b")
    assert (stored.status, list(stored.to_dict()["models"])) == ("interrupted", ["expression"])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--model", "shafts"], "'shaft'"),
        (["--seconds", "0"], "--seconds"),
        (["--seconds", "nan"], "--seconds"),
        (["--repeats", "many"], "--repeats"),
        (["--jobs", "0"], "--jobs"),
        (["--compare", "nowhere"], "not a result folder"),
        (["--compare", "a", "--compare", "b", "--seconds", "1"], "twice with no flag"),
    ],
)
def test_bad_input_is_refused_and_leaves_nothing(arguments, words):
    reply = command("bench", *arguments)
    assert reply.status == 2 and words in reply.err
    assert not list(Path().iterdir())


def measured(rates, load=None, **settings):
    """One model on one worker, with the same number of trials whatever its speed."""
    each = {"jobs": 1, "trials": 100, "trials_per_second": np.median(rates), "repeats": rates}
    model = {"fingerprint": "same", "check": {"right": True}, "workers": [each], "load": load}
    usual = {"models": ["expression"], "jobs": [1], "seconds": None, "repeats": 3}
    return Benchmark(machine={}, models={"expression": model}, settings=usual | settings)


@pytest.mark.parametrize(
    ("rates", "load", "verdict"),
    [
        ([163, 164, 165], 0.1, "faster"),
        ([79, 80, 81], None, "slower"),
        ([163, 164, 165], 1.5, "no clear change"),
        ([105, 130, 150], 0.0, "no clear change"),
    ],
)
def test_a_change_must_exceed_the_spread_and_the_load(rates, load, verdict):
    result = compared(measured([99, 100, 101]), measured(rates, load))
    assert result.comparison["rows"][0]["verdict"] == verdict
    assert bool(result.warnings) == (load == 1.5)


def test_a_comparison_asks_only_for_the_flags_that_differ():
    assert not compared(measured([100] * 3), measured([10] * 3)).warnings
    (warning,) = compared(measured([100] * 3), measured([10] * 3, seconds=500)).warnings
    assert warning.endswith("the same --seconds.")


def test_the_load_is_the_busy_share_of_the_cores(monkeypatch):
    monkeypatch.setattr(machine, "_ticks", iter([(100, 1000), (130, 1040)]).__next__)
    monkeypatch.setattr(machine.os, "cpu_count", lambda: 8)
    assert machine.other_load() == 2.0


def test_a_released_benchmark_is_compared():
    released = Path(__file__).parent / "runs" / "released" / "bench-finished"
    result = command(*QUICK, "--no-store", "--compare", released, "--json").json
    assert [row["verdict"] for row in result["comparison"]["rows"]] == ["too few repeats"]
