"""A trial with no equilibrium passes no check of the user's on its forces or displacements."""

import numpy as np
import pytest
from scipy import stats

import mcsim
from tests.helpers import problem_of, variable, wild_trials
from tests.models.studies import RANDOM, corrections

CORRECTION = "collapse-fails-own-limit-states"
# A response of the equilibrium, one that needs none, and the trials that have none.
MODELS = {
    "pile_bridge": ("pile_head_moment", "pile_capacity", lambda t: t["collapsed"] == 1),
    "shaft": ("max_shear", "embedment_factor", lambda t: t["collapsed"] == 1),
    "caisson": ("vertical_displacement", "capacity", lambda t: t["g_collapse"] <= 0),
    "micropile": ("max_stress", "H", lambda t: np.max([t[f"K{j}"] for j in range(4)], axis=0) <= 0),
}


def with_expressions(data, responses, limit_states):
    return data | {"model": data["model"] | {"responses": responses, "limit_states": limit_states}}


@pytest.mark.parametrize("kind", MODELS)
def test_every_way_of_reading_a_lost_response_fails(kind):
    lost, kept, has_collapsed = MODELS[kind]
    failing = {
        "direct": f"1e30 - {lost}",
        "through": "1e30 - second",
        "chosen": f"where(1 > 0, 1, {lost})",
        "compared": f"1 + ({lost} > 5)",
        "greatest": f"max(1, {lost})",
        "undefined": f"1 + {lost} / {lost}",
        "series": "min(1, g_direct)",
    }
    passing = {"unrelated": f"1 + abs({kept})", "parallel": "max(1, g_direct)"}
    responses = {"first": f"2 * {lost}", "second": "min(first, 7)"}
    data = with_expressions(RANDOM[kind](1), responses, failing | passing)
    trials = wild_trials(mcsim.Study(data), 4000, spread=6.0)
    collapsed = has_collapsed(trials)
    assert 0 < collapsed.mean() < 1 and CORRECTION in corrections(data)
    for name in failing:
        assert (trials[f"g_{name}"][collapsed] == -1).all(), name
        assert not (trials[f"g_{name}"][~collapsed] <= 0).any(), name
    assert all((trials[f"g_{name}"] > 0).all() for name in passing)
    assert np.array_equal(trials["first"], 2 * trials[lost])


@pytest.mark.parametrize("kind", MODELS)
def test_a_study_with_no_such_limit_state_pays_nothing(kind):
    lost, kept, _ = MODELS[kind]
    data = with_expressions(RANDOM[kind](1), {"twice": f"2 * {lost}"}, {"own": f"1 - {kept}"})
    assert len(problem_of(mcsim.Study(data)).program) == 2 and CORRECTION not in corrections(data)


def group(name="Nv"):
    """Two piles that collapse when the factor is under 0.8, and otherwise do not bend."""
    model = {"kind": "pile_bridge", "layers": [{"thickness": 30.0, "soil": "sand", "n_value": 10}]}
    model |= {"piles": {"diameter": 0.5, "length": 25.0, "rows": 2, "spacing": 2.0}}
    model |= {"springs": {"kv0": 1e5}, "loads": {"vertical": 0.8 * 2e5 * 0.015 / 0.632}}
    model |= {"factors": {"vertical": name}, "limit_states": {"bending": "900 - pile_head_moment"}}
    return mcsim.Study({"model": model, "variables": {name: variable("normal", 1.0, std=0.1)}})


@pytest.mark.slow
@pytest.mark.parametrize("method", ["monte-carlo", "sobol", "subset", "importance", "auto"])
def test_each_sampling_method_counts_the_collapses(method):
    found = mcsim.run(group(), method=method, trials=40_000).limit_states["bending"]
    assert found.pf == pytest.approx(stats.norm.cdf(-2), rel=0.15)


@pytest.mark.parametrize("name", ["Nv", "settlement"])
def test_evaluate_fails_it_whatever_the_variables_are_called(name):
    assert mcsim.evaluate(group(name), at={name: 0.7}).limit_states["bending"] == -1
    assert mcsim.evaluate(group(name), at={name: 0.9}).limit_states["bending"] == pytest.approx(900)
