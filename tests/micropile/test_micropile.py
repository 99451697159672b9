import io
import pickle

import numba
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import integrate, stats

import mcsim
from mcsim_kernels.micropile import powers_by_products, powers_by_roots
from mcsim_kernels.simd.lanes import lane, splat
from tests.helpers import command, problem_of, variable, wild_trials
from tests.reference.micropile import analyse


def single(**keys):
    return mcsim.load_study("micropile-single", {f"model.{k}": v for k, v in keys.items()})


def test_one_pile_solves_changs_beam_equation():
    rigidity, spring = 2e8 * np.pi * (0.178**4 - 0.1527**4) / 64, 50_000 * 0.178
    z = np.linspace(0, 20, 400)
    beam = integrate.solve_bvp(
        lambda _, y: np.vstack([y[1:], -spring / rigidity * y[:1]]),
        lambda head, toe: np.array([head[1], head[3] - 55 / rigidity, toe[2], toe[3]]),
        z,
        np.zeros((4, len(z))),
        tol=1e-8,
        max_nodes=20_000,
    )
    found = mcsim.evaluate(single(grout_modulus=0.0, axial_load=0.0)).responses
    assert found["head_displacement"] == pytest.approx(beam.y[0, 0], rel=1e-6)
    assert found["max_stress"] == pytest.approx(2e8 * 0.089 * abs(beam.y[2]).max(), rel=1e-6)


def test_a_pile_without_ground_leaves_the_load_to_the_others():
    pair = single(count=2, subgrade_reaction=["K", 0.0], axial_load=0.0)
    alone = single(axial_load=0.0)
    assert mcsim.evaluate(pair).responses == pytest.approx(mcsim.evaluate(alone).responses)


def test_no_ground_fails_even_without_a_load():
    result = mcsim.evaluate(single(), at={"K": -1.0, "H": 0.0})
    assert result.responses == {"head_displacement": 1.0, "max_stress": 1e7}
    assert max(result.limit_states.values()) < 0


@pytest.mark.parametrize("powers", [powers_by_products, powers_by_roots])
def test_each_processors_way_to_the_powers(powers):
    @numba.njit
    def once(x):
        root, power = powers(splat(x))
        return lane(root, 0), lane(power, 0)

    for x in (0.0, *np.geomspace(1e-30, 1e30, 500)):
        assert once(x) == pytest.approx((x**0.5, x**0.75), rel=1e-13, abs=0)


@pytest.mark.parametrize("seed", range(20))
def test_random_groups_match_the_reference(seed):
    rng, variables = np.random.default_rng(seed), {}
    count = int(rng.integers(1, 7))

    def value(mean):
        if rng.random() < 0.3:
            return mean
        variables[name := f"x{len(variables)}"] = variable("normal", mean, cov=0.3)
        return name

    def per_pile(mean):
        return [value(mean) for _ in range(count)] if rng.random() < 0.6 else value(mean)

    model = {"kind": "micropile", "count": count, "diameter": rng.uniform(0.1, 0.4)}
    model |= {"wall_thickness": rng.uniform(0.005, 0.03), "allowable_displacement": 0.02}
    model |= {"steel_modulus": value(2e8), "grout_modulus": value(3e7), "group_factor": value(0.8)}
    model |= {"subgrade_reaction": per_pile(4e4), "allowable_stress": per_pile(3e5)}
    model |= {"horizontal_load": value(200.0), "axial_load": value(900.0)}
    trials = wild_trials(mcsim.Study({"model": model, "variables": variables}), 70)
    for column in range(70):
        trial = {name: row[column] for name, row in trials.items()}
        expected = analyse(model, trial)
        assert {name: trial[name] for name in expected} == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("name", ["micropile-single", "micropile-group"])
def test_a_million_wild_draws_are_all_defined(name):
    assert all(np.isfinite(row).all() for row in wild_trials(name, 10**6, spread=5).values())


def test_negative_ground_is_counted_and_reported():
    result = mcsim.run("micropile-single", trials=200_000)
    counts, share = result.to_dict()["adjusted"], stats.norm.cdf(-1 / 0.45)
    assert counts["model.subgrade_reaction"] / 200_000 == pytest.approx(share, rel=0.08)
    assert counts["head_displacement_capped"] >= counts["model.subgrade_reaction"]
    assert any("'K' was below 0" in warning for warning in result.warnings)


def test_a_pickled_model_gives_the_same_digits_in_any_lane():
    problem = problem_of("micropile-group")
    copy = pickle.loads(pickle.dumps(problem))
    assert np.array_equal(problem.trials(1, 0, 50)[:, 6:], copy.trials(1, 6, 44))


@pytest.mark.parametrize(
    ("setting", "key"),
    [
        ("wall_thickness=0.089", "wall_thickness"),
        ("diameter=0", "diameter"),
        ('diameter="K"', "diameter"),
        ("count=1.5", "count"),
        ("count=1001", "count"),
        ("allowable_displacement=15", "allowable_displacement"),
        ("allowable_stress=-1", "allowable_stress"),
        ('subgrade_reaction=["K", "K"]', "subgrade_reaction"),
        ('subgrade_reaction=["Q"]', "subgrade_reaction.0"),
        ("subgrade_reaction=[[1]]", "subgrade_reaction.0"),
    ],
)
def test_bad_input_names_its_key(setting, key):
    reply = command("evaluate", "micropile-single", "--set", f"model.{setting}")
    assert reply.status == 2 and f"model.{key}:" in reply.err


@pytest.mark.parametrize(("key", "value"), [("diameter", 178.0), ("allowable_stress", [310.0])])
def test_wrong_units_get_a_warning(key, value):
    assert not single().warnings
    assert f"model.{key}" in single(**{key: value}).warnings[-1]


@pytest.mark.parametrize(("reaction", "curves"), [(5e4, 1), (0.0, 0)])
def test_the_drawing_has_a_curve_for_each_ground_that_holds(reaction, curves):
    problem, figure = problem_of(single(count=30, subgrade_reaction=reaction)), Figure()
    assert problem.model.draw(figure, problem.table_at(problem.means()[:, None]), 1)
    figure.savefig(io.BytesIO(), format="svg")
    assert len(figure.axes[2].lines) == curves + 1
