"""Batter piles, scour, and axial springs that end at the capacity."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

import mcsim
from mcsim.api.studies import checked
from mcsim.models.pile_bridge.model import PileBridge
from tests.helpers import digits, problem_of, variable, wild_trials
from tests.models.test_branches import compare_signs
from tests.pile_bridge.test_pile_bridge import SATURATION, THIN, group, random_model
from tests.reference import pile_bridge as reference
from tests.reports.test_drawings import drawing

TO_CAPACITY = {"model.springs.axial_limit": "capacity"}
SCOURED = {"model.scour": "h", "variables.h": variable("gamma", 3.0, cov=0.6)}
FANNED = {"model.piles.batter": [-20.0, -8.0, 0.0, 0.0, 15.0]}


def river_model(random):
    """`random_model` with one or more of the three."""
    model, choice = random_model(random), random.integers(1, 8)
    rows = len(model["piles"]["rows"])
    if choice & 1:
        model["piles"]["batter"] = random.uniform(-30, 30, rows) * (random.random(rows) < 0.7)
    if choice & 2:
        model["scour"] = random.uniform(0, 7)
    if choice & 4:
        model["springs"] = {"axial_limit": "capacity"}
    return model


def results(study, **at):
    found = mcsim.evaluate(study, at)
    return found.responses | {f"g_{name}": g for name, g in found.limit_states.items()}


def warnings(study, **at):
    return " ".join(mcsim.evaluate(study, at).warnings)


@pytest.mark.slow
def test_the_kernel_agrees_with_the_reference_on_random_studies_collapse_included():
    random, collapses = np.random.default_rng(2), 0
    for _ in range(70):
        model, mean = river_model(random), random.uniform(0.5, 5)
        expected = reference.analyse(model, mean if "scour" in model else None)
        study, at = mcsim.Study({"model": model}), {}
        if "scour" in model:  # A draw away from the mean, at which the depth z is found.
            study = study.with_values(SCOURED | {"variables.h.mean": mean})
            at = {"h": model["scour"]}
        got = results(study, **at)
        assert {key: got[key] for key in expected} == pytest.approx(expected, rel=2e-5, abs=1e-6)
        collapses += expected["collapsed"]
    assert 5 <= collapses <= 35


@pytest.mark.parametrize("name", ["pile-bridge", "pile-group"])
def test_a_trace_of_batter_and_scour_changes_nothing(name):
    plain = wild_trials(mcsim.load_study(name), 2000, spread=1.5)
    traces = {"model.piles.batter": 1e-9, "model.scour": 1e-9}
    trials = wild_trials(mcsim.load_study(name, traces), 2000, spread=1.5)
    for key, values in plain.items():
        assert trials[key] == pytest.approx(values, rel=1e-4, abs=1e-5 * abs(values).mean()), key


def test_the_most_rows_that_a_study_may_have():
    random = np.random.default_rng(1)
    while "portal" in (model := random_model(random)):
        pass
    rows = {"rows": np.linspace(-9, 9, 200), "batter": np.linspace(-25, 25, 200)}
    model["piles"] |= rows | {"piles_per_row": np.ones(200, int)}
    got, expected = results(mcsim.Study({"model": model})), reference.analyse(model)
    assert {key: got[key] for key in expected} == pytest.approx(expected, rel=2e-5)


def test_an_a_frame_in_very_soft_ground_is_a_truss():
    piles = {"diameter": 0.5, "length": 25.0, "rows": [-1, -1, 1, 1], "batter": [-20, 20, -20, 20]}
    loads = {"vertical": 2000.0, "horizontal": 400.0}
    got = results(group(piles=piles | {"head": "pinned"}, loads=loads, springs__kh0=1e-6))
    down, across = 500 / math.cos(math.radians(20)), 100 / math.sin(math.radians(20))
    assert got["pile_load_max"] == pytest.approx(down + across, rel=1e-5)
    assert got["pile_load_min"] == pytest.approx(down - across, rel=1e-5)


def test_in_rigid_ground_the_free_length_is_a_cantilever():
    got = results(group(scour=4.0, springs__kh0=1e26, loads__horizontal=100.0))
    ei = 2.06e8 * math.pi * 0.5**4 / 64
    assert got["lateral_displacement"] == pytest.approx(50 * 4**3 / (3 * ei), rel=1e-4)


def test_scoured_ground_counts_for_nothing():
    upper = {"thickness": 3.0, "soil": "clay", "n_value": 50}
    lower = {"thickness": 30.0, "soil": "sand", "n_value": 10}
    scoured = results(group(layers=[upper, lower], springs={}, scour=23.5))
    stub = results(group(layers=[lower], springs={}, piles__length=1.5))
    for key in ("kh0", "kv0", "pile_capacity"):
        assert scoured[key] == pytest.approx(stub[key])


def test_scour_is_clipped_at_nothing_and_collapses_at_the_tips():
    study = group({"h": variable("normal", 10, std=10)}, scour="h", loads__vertical=100.0)
    assert results(study, h=-2) == results(study, h=0)
    assert [results(study, h=h)["collapsed"] for h in (24.9, 25, 40)] == [0, 1, 1]
    assert results(study, h=25)["pile_capacity"] == 0
    counts = mcsim.run(study, trials=100_000).adjusted
    assert counts["collapsed"] == counts["scoured_to_tips"]
    assert counts["scoured_to_tips"] / 1e5 == pytest.approx(stats.norm.sf(1.5), abs=0.003)
    assert counts["model.scour"] / 1e5 == pytest.approx(stats.norm.sf(1), abs=0.004)
    short = 25 - 3 / (2e4 * 0.5 / (4 * 2.06e8 * math.pi * 0.5**4 / 64)) ** 0.25
    assert counts["short_piles"] / 1e5 == pytest.approx(stats.norm.sf(short, 10, 10), abs=0.005)


def test_a_fixed_scour_that_reaches_the_tips_is_a_collapse_with_a_warning():
    assert results(group(scour=25.0))["g_L3"] < 0
    assert "model.scour: 25 m reaches the pile tips" in warnings(group(scour=25.0))


def test_values_that_scour_cannot_lessen_are_warned_of():
    assert "springs.kv0: is used as given" in warnings(group(scour=1.0))
    assert "piles.capacity: is used as given" in warnings(group(scour=1.0, piles__capacity=900.0))
    assert "as given" not in warnings(group(piles__capacity=900.0))


@pytest.mark.parametrize("share", [1e-6, 0.5, -0.5, 0.9999, 1.0001])
def test_a_spring_that_ends_at_the_capacity_keeps_its_first_slope(share):
    keys = {"piles__capacity": 4000.0, "factors": {"capacity": 0.9, "vertical": 0.4}}
    got = results(group(**keys, loads__vertical=share * 7200).with_values(TO_CAPACITY))
    expected = -0.632 * 3600 / 4e4 * math.log1p(-abs(share)) if share < 1 else 1.0
    assert got["settlement"] == pytest.approx(expected, rel=1e-5)


def test_a_spring_that_gives_out_before_the_capacity_is_warned_of():
    study = group(loads__vertical=1.1 * SATURATION, piles__capacity=2 * SATURATION)
    assert "axial_limit" in warnings(study)
    assert results(study.with_values(TO_CAPACITY))["collapsed"] == 0
    for cure_is_none in ({"piles.capacity": 100.0}, {"factors.lateral": 0.0}, {"springs.kv0": 0}):
        other = study.with_values({f"model.{key}": x for key, x in cure_is_none.items()})
        assert results(other)["collapsed"] == 1 and "axial_limit" not in warnings(other)


def test_a_solid_pile_is_warned_of_until_it_is_described():
    assert "youngs_modulus" in warnings(group())
    assert "youngs_modulus" in warnings(group(piles__wall_thickness=0.25))
    concrete = group(piles__youngs_modulus=2.5e7)
    assert "youngs_modulus" not in warnings(concrete) and "tip_resistance" in warnings(concrete)
    bored = {"model.piles.tip_resistance": 3000.0, "model.layers.0.skin_friction": 40.0}
    assert not warnings(concrete.with_values(bored))
    assert not warnings(group(piles__wall_thickness=0.012))


WILD = [
    ("pile-river-pier", {}),
    ("pile-bridge", THIN | FANNED | SCOURED),
    ("pile-bridge", SCOURED | TO_CAPACITY | {"model.piles.head": "pinned"}),
]


@pytest.mark.parametrize("study", WILD)
def test_wild_draws_are_finite_and_independent_of_their_neighbours(study):
    problem = problem_of(mcsim.load_study(*study))
    u = 3 * np.random.default_rng(0).normal(size=(len(problem.axes), 30_000))
    order, visible = np.random.default_rng(1).permutation(30_000), problem.layout.visible_rows
    trials = problem.at_normal(u)
    assert np.isfinite(trials).all()
    assert (trials[:visible, order] == problem.at_normal(u[:, order])[:visible]).all()
    (gave_up,) = (watch.row for watch in problem.watches if watch.name == "unconverged")
    assert not (trials[gave_up] > 0).any()


@pytest.mark.parametrize("name", ["pile-river-pier", "pile-bridge"])
def test_each_described_formula_gives_its_limit_state(name):
    study = mcsim.load_study(name)
    if name == "pile-bridge":
        study = study.with_values({"model.portal.strength": "strength - 5000"})
    defined = dict(checked(study).spec.describe().limit_states)
    del defined["pile_bearing"]  # Which is in words.
    copies = {f"model.responses.as_{key}": each.formula for key, each in defined.items()}
    trials = wild_trials(study.with_values(copies), 500)
    for key in defined:
        assert trials[f"as_{key}"] == pytest.approx(trials[f"g_{key}"], abs=1e-9), key


@pytest.mark.slow
def test_the_drawing_shows_the_batter_and_the_bed():
    axes = drawing("pile-river-pier").axes[0]
    tips = [line.get_xydata()[-1] for line in axes.lines if len(line.get_xdata()) > 2][:4]
    reach, depth = 3 + 26 * math.sin(math.radians(10)), 26 * math.cos(math.radians(10))
    expected = [(-reach, -depth), (-1, -26), (1, -26), (reach, -depth)]
    assert np.array(tips) == pytest.approx(np.array(expected))
    assert any("scoured bed, 3 m down" in text.get_text() for text in axes.texts)


def test_the_systems_fail_when_their_branches_do():
    study = mcsim.load_study("pile-river-pier")
    assert compare_signs(study) == checked(study).spec.branches().keys()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "trials", "rel"),
    [("form", None, 0.01), ("importance", 20_000, 0.1), ("subset", 100_000, 0.3)],
)
def test_rare_deep_scour_is_found(method, trials, rel):
    study = group({"h": variable("gamma", 1.0, cov=0.5)}, scour="h", loads__horizontal=400.0)
    critical = optimize.brentq(lambda h: results(study, h=h)["g_lateral"], 0, 20)
    exact = stats.gamma.sf(critical, 4, scale=0.25)
    assert exact < 1e-3
    found = mcsim.run(study, method=method, trials=trials).limit_states["L3"]
    assert found.pf == pytest.approx(exact, rel=rel)


def test_a_checkpoint_from_before_a_warning_existed_resumes(monkeypatch):
    study = mcsim.load_study("pile-bridge", THIN)
    with monkeypatch.context() as patch:
        watches = PileBridge._watches
        patch.setattr(PileBridge, "_watches", lambda *given: list(watches(*given))[:2])
        mcsim.run(study, trials=20_000, out="older")
    resumed = mcsim.run(study, trials=40_000, out="older", resume=True)
    assert resumed.adjusted["collapsed_below_capacity"] > 0
    assert digits(resumed) == digits(mcsim.run(study, trials=40_000, out="fresh"))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"piles__batter": 31}, "model.piles.batter: must be at most 30"),
        ({"piles__batter": [1, 2, 3]}, "model.piles.batter: must be one number, or one for each"),
        ({"scour": -1}, "model.scour: must be at least 0"),
        ({"scour": "hole"}, r"model.scour: 'hole' is not in \[variables\]"),
        ({"springs__axial_limit": "load"}, "model.springs.axial_limit: 'load' is not known"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(mcsim.InputError, match=message):
        group(**changes)
