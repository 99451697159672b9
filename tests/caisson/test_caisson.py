"""One trial's mechanics, and what the methods get from the model."""

import io
import pickle
from math import log, pi, sqrt

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import mcsim
from tests.helpers import by_name, problem_of, variable, wild_trials
from tests.reference.caisson import analyse

BUNDLED = [("caisson-clay", "b60"), ("caisson-rock", "b60"), ("caisson-borings", "b240")]


def in_clay(direction="uplift", variables=None, layer=None, **keys):
    clay = {"name": "clay", "unit_weight": 17.0, "cohesion": 50.0, "friction_angle": 0.0}
    load = {"name": "w", "direction": direction, "vertical": 2000.0, "horizontal_ratio": 0.2}
    model = {"kind": "caisson", "diameter": 2.0, "depth": 10.0, "leg_spacing": 12.0}
    model |= {"layers": [clay | {"modulus": 2e5} | (layer or {})], "loads": [load], **keys}
    return mcsim.Study({"model": model, "variables": variables or {}})


def random_caisson(seed):
    rng, variables = np.random.default_rng(seed), {}

    def value(low, high, field=False):
        mean, pick = rng.uniform(low, high), rng.random()
        if pick < 0.3:
            return mean
        if field and pick < 0.7:
            return {"dist": "normal", "mean": mean, "cov": 0.3}
        variables[name := f"x{len(variables)}"] = variable("normal", mean, cov=0.2)
        return name

    def some(field=False, **ranges):
        return {key: value(*span, field) for key, span in ranges.items() if rng.random() < 0.5}

    layers = [
        {"name": f"soil{index}", "thickness": rng.uniform(1, 6), "unit_weight": value(14, 21)}
        | {"soil": str(rng.choice(["sand", "clay"])), "n_value": value(3, 70, True)}
        | some(True, cohesion=(5, 200), friction_angle=(5, 45), modulus=(2e4, 1e6))
        | some(cohesion_per_n=(5, 10), modulus_per_n=(700, 2800))
        | ({"bearing_factors": [30.0, 15.0, 18.0]} if rng.random() < 0.3 else {})
        | {"excavation_cost": rng.uniform(0, 40)}
        for index in range(rng.integers(1, 6))
    ]
    del layers[-1]["thickness"]
    loads = [
        {"name": name, "direction": name, "vertical": value(1e3, 8e3)}
        | some(horizontal_ratio=(0.05, 0.9), horizontal_capacity=(500, 3e3))
        for name in ("uplift", "compression")
    ]
    factors = some(uplift=(0.8, 1.2), compression=(0.8, 1.2), spring_horizontal=(0.2, 1))
    model = {"kind": "caisson", "diameter": (b := rng.uniform(0.8, 4)), "leg_spacing": 18.0}
    model |= {"bell_diameter": b * rng.uniform(1, 1.6), "depth": rng.uniform(2, 20)}
    model |= {"slope": max(rng.uniform(-15, 60), 0.0), "projection": rng.uniform(0, 2)}
    model |= {"layers": layers, "loads": loads, "load_case": loads[seed % 2]["name"]}
    model |= {"factors": factors | some(spring_uplift=(0.1, 0.2), spring_compression=(0.1, 0.2))}
    model |= {"cost": {"fixed": 1e4, "per_volume": 100.0}, "shape_factors": [1.2, 0.3]}
    model |= some(surcharge=(5, 40), concrete_unit_weight=(22, 25), earth_pressure=(0.5, 1.2))
    return {"model": model, "variables": variables}


def test_uplift_in_uniform_clay_has_a_closed_form():
    found = mcsim.evaluate(in_clay()).responses
    capacity = (24 * pi * 10 + pi * 2 * 10 * 50) * (1 - 0.005476) * (1 - 0.0003124)
    reaction = 2e5 / 0.3 * (sqrt(20) / 0.3) ** -0.75
    secant = -capacity * log(1 - 2000 / capacity)
    assert found["capacity"] == pytest.approx(capacity)
    assert found["vertical_displacement"] == pytest.approx(secant / (0.117 * reaction * pi * 20))
    assert found["horizontal_displacement"] == pytest.approx(0.2 * secant / (reaction * 20 / 4))


# Terzaghi's tabulated factors: Nc = 5.7 at 0 degrees; Nc = 37.16 and Nq = 22.46 at 30.
@pytest.mark.parametrize(
    ("angle", "nc", "nq"), [(0.0, 5.712, 1), (1e-12, 5.712, 1), (30.0, 37.16, 22.46)]
)
def test_the_base_has_terzaghis_bearing_factors(angle, nc, nq):
    keys = {"earth_pressure": 0.0, "shape_factors": [1.3, 0.0]}
    found = mcsim.evaluate(in_clay("compression", layer={"friction_angle": angle}, **keys))
    bearing = (1.3 * 50 * nc + 170 * (nq - 1)) * pi
    assert found.responses["capacity"] - 1000 * pi == pytest.approx(bearing, rel=3e-4)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_random_caissons_match_the_reference(seed):
    data = random_caisson(seed)
    trials = wild_trials(mcsim.Study(data), 40)
    for column in range(40):
        trial = {name: row[column] for name, row in trials.items()}
        expected = analyse(data["model"], trial)
        assert {name: trial[name] for name in expected} == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("seed", range(10))
def test_wild_draws_are_defined_and_searches_follow_the_same_events(seed):
    problem = problem_of(mcsim.Study(random_caisson(seed)))
    u = 4 * np.random.default_rng(seed).standard_normal((len(problem.axes), 100_000))
    rows = problem.at_normal(u)
    assert np.isfinite(rows).all()
    for name, row in problem.model.search_rows.items():
        assert np.array_equal(rows[row] <= 0, rows[problem.layout.limit_state(name)] <= 0)


@pytest.mark.parametrize("method", ["fosm", "form"])
def test_first_order_methods_combine_damage_and_cost(method):
    result = mcsim.run("caisson-borings", method=method)
    pf = {name: each.pf for name, each in result.limit_states.items()}
    either = 1 - (1 - pf["vertical"]) * (1 - pf["horizontal"])
    assert pf["damage"] == pytest.approx(max(either, pf["collapse"]))
    loss = 0.6 * pf["damage"] + 1.9 * pf["collapse"]
    cost = mcsim.evaluate("caisson-borings").responses["construction_cost"]
    assert result.responses["total_cost"].mean == pytest.approx(cost * (1 + loss))


def test_the_fitted_clay_site_stays_near_suzukis_table():
    capacity = mcsim.run("caisson-clay", method="fosm").responses["capacity"]
    assert (capacity.mean, capacity.std) == pytest.approx((30628, 5649), rel=0.01)


def test_clips_caps_and_collapses_are_counted():
    variables = {"spring": variable("normal", 0.117, std=0.072)}
    layer = {"cohesion": {"dist": "normal", "mean": 50.0, "cov": 0.5}}
    study = in_clay(variables=variables, layer=layer, factors={"spring_uplift": "spring"})
    result = mcsim.run(study, trials=100_000)
    counts = result.to_dict()["adjusted"]
    assert counts["c_clay"] / 1e5 == pytest.approx(stats.norm.cdf(-2), rel=0.08)
    assert counts["model.factors.spring_uplift"] / 1e5 == pytest.approx(0.052, rel=0.06)
    assert counts["collapsed"] == result.limit_states["collapse"].failures > 0
    assert 0.04 < counts["displacement_capped"] / 1e5 < 0.06
    assert "c_base" not in counts


@pytest.mark.parametrize(
    ("case", "clipped"),
    [
        ("up", {"model.loads.0.vertical"}),
        ("down", {"model.loads.1.vertical", "model.factors.compression", "model.layers.1.modulus"}),
    ],
)
def test_clips_are_counted_only_where_the_load_case_reads_them(case, clipped):
    soil = {"unit_weight": 17.0, "cohesion": 50.0, "friction_angle": 0.0, "modulus": 2e5}
    layers = [
        soil | {"name": "along", "thickness": 10.0},
        soil | {"name": "under", "thickness": 5.0, "modulus": "b"},
        soil | {"name": "deep", "modulus": "c"},
    ]
    loads = [
        {"name": "up", "direction": "uplift", "vertical": "d"},
        {"name": "down", "direction": "compression", "vertical": "e"},
    ]
    variables = dict.fromkeys("abcde", variable("normal", 1000.0, cov=1.0))
    study = in_clay(variables=variables, layers=layers, loads=loads, factors={"compression": "a"})
    result = mcsim.run(study.with_values({"model.load_case": case}), trials=1000)
    assert {key for key in result.to_dict()["adjusted"] if key.startswith("model.")} == clipped


@pytest.mark.parametrize(("name", "case"), BUNDLED)
def test_bundled_studies_pickle_draw_and_ignore_their_lanes(name, case):
    study = mcsim.load_study(name, {"model.load_case": case, "model.layers.0.name": "$_$"})
    problem, figure = problem_of(study), Figure()
    assert not study.warnings
    trials = problem.trials(1, 0, 600)
    assert np.array_equal(trials[:, 6:], pickle.loads(pickle.dumps(problem)).trials(1, 6, 594))
    assert by_name(problem, trials)["capacity"].std() > 0
    assert problem.model.draw(figure, problem.table_at(problem.means()[:, None]), 1)
    figure.savefig(io.BytesIO(), format="png")
    assert any(text.get_text().startswith("$_$: γ") for text in figure.axes[0].texts)
