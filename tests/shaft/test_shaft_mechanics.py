"""The staged analysis against closed forms and the reference."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from math import radians, tan

import numpy as np
import pytest

import mcsim
from mcsim_kernels.shaft.stages import UNSOLVED
from tests.helpers import by_name, problem_of, variable, wild_trials
from tests.reference.shaft import analyse
from tests.shaft.studies import random_pit, random_shaft


def sand(bottom, unit_weight=18.0, **keys):
    layer = {"bottom": bottom, "soil": "sand", "unit_weight": unit_weight}
    return layer | {"friction_angle": 30.0, "subgrade_modulus": 2e4} | keys


def shaft(layers, depth, wall, variables=None, stages=None, **keys):
    excavation = {"depth": depth} | ({"stages": stages} if stages else {})
    model = {"kind": "shaft", "wall_friction_ratio": 0.0, "layers": layers, "wall": wall}
    return mcsim.Study(
        {"model": model | {"excavation": excavation} | keys, "variables": variables or {}}
    )


def anchored(angle, stiffness=5e4):
    """Das, "Principles of Foundation Engineering": free earth support, sized for 30 degrees."""
    return shaft(
        [sand(3.05, 16.0, friction_angle=angle), sand(20.0, 19.5, friction_angle=angle)],
        9.15,
        {"length": 13.2254, "bending_stiffness": 4e5, "moment_capacity": 1e3},
        {"phi": variable("normal", 30.5, std=0.5)},
        stages=[2.0, 9.15],
        struts=[{"depth": 1.52, "spacing": 1.0, "stiffness": stiffness}],
        water={"level": 3.05, "inside": 3.05},
    )


def test_an_elastic_cantilever_is_hetenyis_beam():
    rock = sand(40.0, cohesion=5000.0)
    study = shaft([sand(5.0), rock], 5.0, {"length": 35.0, "bending_stiffness": 1e5})
    found, k = mcsim.evaluate(study).responses, 2e4
    beta, force, moment = (k / 4e5) ** 0.25, 75.0, 125.0
    x = beta * np.linspace(0, 10, 10_001)
    moments = np.exp(-x) * (force / beta * np.sin(x) + moment * (np.cos(x) + np.sin(x)))
    at_floor = 2 * beta / k * (force + beta * moment)
    slope = 2 * beta**2 / k * (force + 2 * beta * moment)
    assert found["max_moment_outer"] == pytest.approx(moments.max(), rel=5e-3)
    assert found["max_shear"] == pytest.approx(force)
    top = at_floor + 5 * slope + 30 * 5**4 / (30 * 1e5)
    assert found["max_displacement"] == pytest.approx(top, rel=5e-3)


def test_a_cantilever_in_sand_follows_limit_equilibrium():
    layers = [sand(20.0, 16.0, friction_angle=34.0, subgrade_modulus=2e5)]
    found = mcsim.evaluate(shaft(layers, 5.0, {"length": 11.0, "bending_stiffness": 5e4})).responses
    ka = tan(radians(28)) ** 2
    below = 5 * ka / (1 - ka)  # where the shear is 0
    moment = 16 / 6 * (ka * (5 + below) ** 3 - below**3 / ka)
    assert found["max_moment_outer"] == pytest.approx(moment, rel=3e-3)
    assert found["embedment_factor"] == pytest.approx((6 / 11) ** 3 / ka**2, rel=3e-3)


@pytest.mark.parametrize("stiffness", [5e4, 1e20])
def test_an_anchored_wall_at_its_limit_has_the_published_forces(stiffness):
    found = mcsim.evaluate(anchored(30.05, stiffness)).responses
    assert (found["strut_load_1"], found["max_moment_inner"]) == pytest.approx(
        (116.1, 353), rel=0.01
    )
    assert found["embedment_factor"] == pytest.approx(1, abs=0.004)


def test_a_collapse_fails_every_member_and_is_reported():
    result = mcsim.evaluate(anchored(29.9))
    assert result.responses["collapsed"] == 1 and result.responses["strut_load_1"] == 0
    assert result.responses["max_moment_outer"] > 0  # from the first stage
    assert -0.01 < result.limit_states.pop("embedment") < 0
    assert result.limit_states == {"wall_bending": -1, "system": -1}
    run = mcsim.run(anchored("phi"), trials=20_000)
    counts = run.to_dict()["adjusted"]
    # The factor gives no credit for the pressure above the strut, so it reaches 1 a little sooner.
    assert 0 < run.limit_states["embedment"].failures - counts["collapsed"] < 400
    assert (
        counts["collapsed"] / 20_000 == pytest.approx(0.159, abs=0.015) and not counts["unsolved"]
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_random_shafts_match_the_reference(seed):
    data = (random_pit if seed % 2 else random_shaft)(seed)
    trials = wild_trials(mcsim.Study(data), 3, seed=seed)
    for column in range(3):
        trial = {name: row[column] for name, row in trials.items()}
        expected = analyse(data["model"], {name: trial.pop(name) for name in data["variables"]})
        assert trial == pytest.approx(expected, rel=1e-5, abs=1e-6)


def test_the_mesh_is_within_a_percent_of_a_finer_one():
    data = mcsim.load_study("shaft-sheet-pile").to_dict()
    found = mcsim.evaluate("shaft-sheet-pile")
    finer = analyse(data["model"], found.variables, element=0.05)
    assert found.responses == pytest.approx(
        {name: finer[name] for name in found.responses}, rel=0.01
    )


@pytest.mark.slow
def test_a_million_wild_draws_converge_whatever_their_neighbours():
    for seed in range(100, 150):
        problem = problem_of(mcsim.Study((random_pit if seed % 2 else random_shaft)(seed)))
        u = np.random.default_rng(seed).standard_normal((len(problem.axes), 20_000))
        u *= np.linspace(1, 10, 20_000)
        rows = problem.at_normal(u)
        assert np.isfinite(rows).all()
        assert not rows[problem.model._plan.first_flag + UNSOLVED].any()
        copy = pickle.loads(pickle.dumps(problem))
        assert np.array_equal(rows[:, ::-13], copy.at_normal(u[:, ::-13]))


@pytest.mark.parametrize("seed", [225, 336])
def test_a_preloaded_wall_that_nothing_loads_or_holds_is_solved(seed):
    """With both pressure factors at 0, any position that is clear of the struts is a solution."""
    problem = problem_of(mcsim.Study(random_shaft(seed)))
    u = 8 * np.random.default_rng(seed).standard_normal((len(problem.axes), 4000))
    rows = problem.at_normal(u)
    trials = by_name(problem, rows)
    unloaded = (trials["embedment_factor"] == 100) & (trials["max_shear"] < 1e-6)
    assert (unloaded & (trials["max_displacement"] > 0)).sum() > 20
    assert not rows[problem.model._plan.first_flag + UNSOLVED].any()


@pytest.mark.parametrize(
    ("name", "failures", "means"),
    [
        (
            "shaft-01",
            [14, 1541, 595, 251, 829, 52, 743, 357, 1572],
            [2262.2145618838, 1069.7256591376, 0.083155301665227, 1.6540758256212],
        ),
        (
            "shaft-06",
            [0, 747, 5, 6, 40, 3, 89, 27, 747],
            [360.40272354703, 253.44123417510, 0.052368509828832, 2.5606107886402],
        ),
    ],
)
def test_reusing_the_condensed_stiffness_changes_no_result(name, failures, means):
    """The values come from a solver that condensed and displaced the whole wall in each stage."""
    run = mcsim.run(name, method="monte-carlo", trials=4000, seed=1)
    assert [state.failures for state in run.limit_states.values()] == failures
    responses = "max_moment_inner", "max_shear", "max_displacement", "embedment_factor"
    assert [run.responses[each].mean for each in responses] == pytest.approx(means, rel=1e-10)


def test_a_call_leaves_nothing_in_the_scratch_space_for_the_next():
    problem = problem_of("shaft-06")
    u = np.random.default_rng(1).standard_normal((len(problem.axes), 40))
    with ThreadPoolExecutor(1) as new_thread:
        expected = new_thread.submit(problem.at_normal, u).result()
    for earlier in (10 * u, np.full_like(u, np.nan)):
        problem.at_normal(earlier)
        assert np.array_equal(problem.at_normal(u), expected)


def test_a_sliver_of_a_layer_costs_no_digits():
    def responses(*bottoms):
        wall = {"length": 12.0, "bending_stiffness": 1e7}
        return mcsim.evaluate(shaft([*map(sand, bottoms)], 4.0, wall)).responses

    assert responses(6.0, 6.000002, 12.0) == pytest.approx(responses(6.0, 12.0), rel=1e-6)


def test_results_are_smooth_enough_for_finite_differences():
    problem = problem_of("shaft-01")
    u = np.ones((len(problem.axes), 1)) * (0.3 + 1e-7 * np.arange(20))
    for name, row in by_name(problem, problem.at_normal(u)).items():
        assert abs(np.diff(row, 2)).max() <= 1e-10 * max(abs(row[0]), 1), name
