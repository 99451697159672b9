import math

import numpy as np
import pytest
from scipy import stats

import mcsim
from tests.helpers import problem_of, variable, wild_trials
from tests.reference import pile_bridge as reference


def random_model(random):
    """A portal or a lone group, loaded to between a tenth and twice what its springs can bear."""
    uniform, rows = random.uniform, random.integers(2, 6)
    model = {
        "kind": "pile_bridge",
        "layers": [
            {"thickness": t, "soil": random.choice(["sand", "clay"]), "n_value": uniform(2, 45)}
            for t in (uniform(1, 6), uniform(3, 15), 40.0)
        ],
        "piles": {
            "diameter": uniform(0.25, 1.2),
            "wall_thickness": uniform(0.006, 0.02),
            "length": uniform(15, 35),
            "rows": random.permutation(
                np.linspace(-1, 1, rows) * uniform(1, 3) + uniform(-0.3, 0.3)
            ),
            "piles_per_row": random.integers(1, 4, rows),
            "head": random.choice(["fixed", "pinned"]),
        },
    }
    piles = reference.Piles(model)
    load = piles.kv0 * 0.015 / 0.632 * piles.n.sum() * uniform(0.1, 1.0)
    ranges = {"vertical": (0.45, 1.6), "lateral": (0.6, 1.5), "capacity": (0.5, 1.5)}
    if random.random() < 0.4:
        sizes = load * uniform([-0.3, -0.03, -0.2], [1, 0.03, 0.2])
        loads = dict(zip(("vertical", "horizontal", "moment"), sizes, strict=True))
        factors = {key: uniform(*each) for key, each in ranges.items()}
        return model | {"loads": loads | {"height": uniform(0, 5)}, "factors": factors}
    span = uniform(8, 25)
    places = [random.choice([0.0, span, span / 3]), uniform(0.55, 0.9) * span]
    plates = {"flange_thickness": uniform(0.02, 0.05), "web_thickness": 0.02}
    return model | {
        "loads": {
            "dead_factor": 1.1,
            "live_factor": 0.8,
            "horizontal": load * uniform(-0.04, 0.04),
        },
        "factors": {key: uniform(*each, 2) for key, each in ranges.items()},
        "portal": {
            "height": uniform(5, 14),
            "span": span,
            "section": {"width": uniform(1, 3), "depth": uniform(1.5, 3), **plates},
            "column_section": {"area": 0.3, "inertia": uniform(0.05, 0.5), "section_modulus": 0.2},
            "girders": [
                {"x": x, "dead": load * 0.6, "live": load * uniform(0, 0.4)} for x in places
            ],
            "footing_weight": uniform(0, 500),
            "strength": 3e5,
        },
    }


@pytest.mark.slow
def test_the_kernel_agrees_with_the_reference_on_random_studies_collapse_included():
    random, collapses = np.random.default_rng(4), 0
    for _ in range(120):
        model = random_model(random)
        result = mcsim.evaluate(mcsim.Study({"model": model}))
        got = result.responses | {f"g_{name}": g for name, g in result.limit_states.items()}
        expected = reference.analyse(model)
        assert {key: got[key] for key in expected} == pytest.approx(expected, rel=1e-5, abs=1e-8)
        collapses += expected["collapsed"]
    assert 10 <= collapses <= 50


def group(variables=None, **changes):
    model = {
        "kind": "pile_bridge",
        "layers": [{"thickness": 30.0, "soil": "sand", "n_value": 10}],
        "piles": {"diameter": 0.5, "length": 25.0, "rows": 2, "spacing": 2.0, "head": "pinned"},
        "springs": {"kv0": 1e5, "kh0": 2e4},
    }
    study = mcsim.Study({"model": model, "variables": variables or {}})
    return study.with_values({f"model.{key}".replace("__", "."): v for key, v in changes.items()})


SATURATION = 2 * 1e5 * 0.015 / 0.632


@pytest.mark.parametrize("share", [1e-9, 0.5, -0.5, 0.999999])
def test_settlement_follows_the_exponential_spring(share):
    responses = mcsim.evaluate(group(loads__vertical=share * SATURATION)).responses
    assert responses["settlement"] == pytest.approx(-0.015 * math.log1p(-abs(share)), rel=1e-6)


def test_a_pinned_pile_deflects_as_changs_with_a_softening_subgrade():
    ei = 2.06e8 * math.pi * 0.5**4 / 64
    stiffness = 2 * 2 * ei * (2e4 * 0.5 / (4 * ei)) ** 0.75
    responses = mcsim.evaluate(group(loads__horizontal=1500.0)).responses
    assert responses["lateral_displacement"] == pytest.approx(0.01 * (150_000 / stiffness) ** 1.6)


def test_no_load_no_movement():
    responses = mcsim.evaluate(group()).responses
    assert responses["settlement"] == responses["collapsed"] == responses["bearing_ratio"] == 0


def test_on_rigid_ground_the_portal_is_the_textbook_frame():
    member = {"area": 1e3, "inertia": 0.02, "section_modulus": 0.05}
    portal = {"height": 10, "span": 10, "unit_weight": 0, "section": member, "strength": 1e6}
    study = group(
        portal=portal | {"girders": [{"x": 5, "dead": 1200}]},
        springs={"kh0": 1e13, "kv0": 1e13},
        piles__head="fixed",
    )
    # With equal members, the corners take P L / 12 and midspan P L / 6.
    assert mcsim.evaluate(study).responses["stress"] == pytest.approx(
        1200 * 10 / 6 / 0.05, rel=1e-4
    )


# Portals that a start in single precision would throw off course.
@pytest.mark.parametrize("seed", [65, 97, 147])
def test_a_frame_too_stiff_for_single_precision_acts_as_a_rigid_one(seed):
    model = random_model(np.random.default_rng(seed))
    model["factors"] |= {"vertical": ["a", "b"], "lateral": ["c", "d"]}
    variables = {name: variable("lognormal", 1.0, cov=0.35) for name in "abcd"}
    study = mcsim.Study({"model": model, "variables": variables})
    stiff, rigid = (
        wild_trials(study.with_values({"model.portal.youngs_modulus": modulus}), 2000, 1.5)
        for modulus in (2e14, 2e16)
    )
    np.testing.assert_allclose(rigid["settlement"], stiff["settlement"], rtol=1e-2)


def test_collapses_and_clipped_draws_are_counted_and_told():
    study = group(
        {"Nv": variable("normal", 1, std=0.5)},
        loads__vertical=SATURATION / 2,
        factors__vertical="Nv",
    )
    result = mcsim.run(study, trials=200_000)
    assert result.adjusted["collapsed"] / 2e5 == pytest.approx(stats.norm.cdf(-1), abs=0.003)
    assert result.adjusted["model.factors.vertical"] / 2e5 == pytest.approx(
        stats.norm.cdf(-2), abs=0.002
    )
    assert result.limit_states["L3"].failures >= result.adjusted["collapsed"]
    assert any(f"{result.adjusted['collapsed']:,} of 200,000" in text for text in result.warnings)


THIN = {"model.piles.diameter": 0.2, "model.portal.section.flange_thickness": 0.02}


def test_mirroring_the_factors_changes_nothing():
    study, left = mcsim.load_study("pile-bridge", THIN), {"Nv_A": 0.6, "Nb_B": 0.7, "NR_A": 0.9}
    right = {name.translate(str.maketrans("AB", "BA")): x for name, x in left.items()}
    assert mcsim.evaluate(study, left).responses == pytest.approx(
        mcsim.evaluate(study, right).responses
    )


# The second frame is so stiff that some trials begin in single precision and some do not.
@pytest.mark.parametrize("changes", [THIN, {"model.portal.youngs_modulus": 1e12}])
def test_a_trials_digits_do_not_depend_on_its_neighbours(changes):
    problem = problem_of(mcsim.load_study("pile-bridge", changes))
    u = 2 * np.random.default_rng(0).normal(size=(8, 5000))
    order = np.random.default_rng(1).permutation(5000)
    visible = slice(problem.layout.visible_rows)
    assert (
        problem.at_normal(u, visible)[:, order] == problem.at_normal(u[:, order], visible)
    ).all()


@pytest.mark.parametrize("study", [("pile-bridge", THIN), ("pile-group", {})])
def test_wild_draws_give_finite_results_and_disjoint_levels(study):
    trials = wild_trials(mcsim.load_study(*study), 300_000)
    assert all(np.isfinite(values).all() for values in trials.values())
    l2, l3 = trials["g_L2"] <= 0, trials["g_L3"] <= 0
    assert not (l2 & l3).any() and ((l2 | l3) == (trials["g_L2_or_worse"] <= 0)).all()


def test_the_solver_does_not_give_up_where_plain_newton_would_cycle():
    result = mcsim.run(mcsim.load_study("pile-bridge", THIN), trials=1e6)
    assert result.adjusted["collapsed"] > 10_000 and result.adjusted["unconverged"] == 0


def test_the_expected_cost_is_construction_plus_each_loss_times_its_probability():
    result = mcsim.run(mcsim.load_study("pile-bridge", THIN), trials=1e5)
    losses = sum(
        c * result.limit_states[n].pf for n, c in {"L2": 30, "L3": 100, "U1": 40600}.items()
    )
    steel = 0.293 * 40 * (2.25 * 1.26 - 2.206 * 1.22) + 0.26 * 330 * math.pi * 0.009 * 0.191
    assert result.responses["cost"].mean == pytest.approx(steel + losses)


def test_short_piles_are_warned_of():
    assert "too short" in mcsim.evaluate(group(piles__length=4.0)).warnings[0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"piles__length": 31}, "model.layers: end at 30 m, above the pile tips"),
        ({"piles__rows": 1}, "model.piles.rows: pinned piles at one x"),
        ({"piles__spacing_ratio": 3}, "exactly one of spacing and spacing_ratio"),
        ({"piles__piles_per_row": [1, 2, 3]}, "one for each of the 2 rows"),
        ({"piles__wall_thickness": 9}, "model.piles.wall_thickness: must be at most half"),
        ({"loads__live_factor": 1}, "model.loads.live_factor: applies only to a study with"),
        ({"factors__vertical": [1, 1]}, "model.factors.vertical: must be one value"),
        ({"limits__lateral": 1}, "model.limits.lateral: must be less than 1"),
        ({"layers__0__n_value": -1}, "model.layers.0.n_value: must be at least 0"),
        ({"loads__vertical": "V"}, r"model.loads.vertical: 'V' is not in \[variables\]"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(mcsim.InputError, match=message):
        group(**changes)
