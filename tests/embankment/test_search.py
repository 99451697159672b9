"""The search, the pools and the audit."""

import functools
import pickle

import numpy as np
import pytest

import mcsim
from tests.embankment.studies import acads, at_means
from tests.helpers import by_name, command, problem_of, variable
from tests.reference.embankment_sections import draws, errors, generated, moved


@functools.cache
def rank_3():
    return problem_of(mcsim.load_study("embankment-rank3"))


@functools.cache
def bishop_slope():
    variables = {
        "c": variable("lognormal", 8.0, cov=0.3),
        "phi": variable("uniform", lower=15.0, upper=30.0),
    }
    data = acads("c", "phi", variables, method="bishop")
    return problem_of(mcsim.Study(data | {"correlation": {"pairs": [["c", "phi", -0.5]]}}))


@pytest.mark.slow
@pytest.mark.parametrize("number", [1, 4, 6, 11])
def test_fs_is_the_minimum_that_an_independent_search_finds(number):
    data = generated(number)
    for trial in draws(problem_of(mcsim.Study(data)), [3.0, 6.0]):
        on_arc, searched = errors(data, trial, scattered=20_000, tribes=8)
        assert abs(on_arc) < 0.001
        assert searched < 0.003


def fixed(data):
    """The study with its variables at their means, which needs no pilots."""
    means = {
        name: variable("constant", value=own["mean"]) for name, own in data["variables"].items()
    }
    return data | {"variables": means}


@pytest.mark.parametrize("number", [2, 5, 10, 16])
def test_mirroring_and_shifting_change_nothing(number):
    data = fixed(generated(number))
    plain, other = at_means(data), at_means(moved(data, -1, 512_345.25, -77.5))
    assert other["fs"] == pytest.approx(plain["fs"], rel=1e-7)
    assert other["exit_x"] == pytest.approx(512_345.25 - plain["exit_x"], abs=1e-5)
    assert other["circle_y"] == pytest.approx(plain["circle_y"] - 77.5, abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("problem", [rank_3, bishop_slope])
def test_a_trial_depends_on_its_own_inputs_alone(problem):
    problem = problem()
    random = np.random.default_rng(0)
    u = random.standard_normal((len(problem.axes), 150)) * random.choice([1, 3, 9, 25], 150)
    together = problem.at_normal(u)
    assert {-2.0, -1.0} < set(together[-1])  # Both kinds of search are among the pools' answers.
    order = random.permutation(150)[:70]
    np.testing.assert_array_equal(problem.at_normal(u[:, order]), together[:, order])
    copy = pickle.loads(pickle.dumps(problem))
    for column in order[:8]:
        alone = copy.at_physical(together[: len(problem.variables), [column]])
        np.testing.assert_array_equal(alone[:, 0], together[:, column])


@pytest.mark.slow
@pytest.mark.parametrize("problem", [rank_3, bishop_slope])
def test_pools_answer_within_the_promise_at_any_distance(problem):
    problem = problem()
    u = np.random.default_rng(1).standard_normal((len(problem.axes), 40))
    trials = problem.at_normal(u / np.linalg.norm(u, axis=0) * np.linspace(0.5, 14, 40))
    findings, warnings = problem.audit(trials)
    assert findings["trials"] == 40
    assert findings["worst_excess"] < 0.003
    assert not warnings


def test_the_audit_exposes_a_frozen_circle():
    problem = pickle.loads(pickle.dumps(rank_3()))
    problem.model.pool.shells["end"][0] = 1
    x = problem.means()[:, None]
    x[problem.variables.index("phi_surface")] = 20.0
    findings, (warning,) = problem.audit(x)
    assert findings["fs_searched_again"] == pytest.approx(1.3017, rel=0.002)
    assert findings["worst_excess"] > 0.02
    assert "model.search.effort" in warning


@pytest.mark.slow
def test_a_run_reports_its_audit():
    reply = command("run", "embankment-earthquake", "--trials", 20_000, "--no-store", "--json")
    assert reply.json["audit"]["trials"] > 0
    assert reply.json["audit"]["worst_excess"] < 0.003


@pytest.mark.parametrize("problem", [rank_3, bishop_slope])
def test_nan_in_gives_nan_out_and_huge_inputs_stay_finite(problem):
    problem = problem()
    x = np.tile(problem.means()[:, None], 4)
    x[0, 1], x[0, 2], x[:, 3] = np.nan, 1e299, -1e299
    trials = by_name(problem, problem.at_physical(x))
    assert np.isnan(trials["g_slip"]).tolist() == [False, True, False, False]
    assert np.isfinite(trials["fs"][[0, 2, 3]]).all()


def test_a_constant_that_is_moved_gets_its_own_search():
    problem = problem_of(mcsim.Study(acads("c", variables={"c": variable("constant", value=3.0)})))
    moved_to_40 = by_name(problem, problem.at_physical(np.array([[40.0]])))
    assert moved_to_40["fs"][0] == pytest.approx(at_means(acads(40.0))["fs"], rel=1e-4)


@pytest.mark.parametrize(
    ("search", "response", "value", "warning"),
    [
        ({"exit": [35.0, 35.0]}, "exit_x", 35.0, "model.search.exit"),
        ({"entry": [60.0, 70.0]}, "entry_x", 60.0, "model.search.entry"),
        ({"min_depth": 7.0}, "slip_depth", 7.0, "model.search.min_depth"),
        ({"direction": "right"}, "fs", 100.0, "no arc has"),
    ],
)
def test_bounds_hold_the_arc_and_are_reported(search, response, value, warning):
    found = at_means(acads(search=search))
    assert found[response] == pytest.approx(value, abs=2e-3)
    assert warning in found["warnings"]


def test_ground_that_is_too_short_is_reported():
    assert not at_means(acads())["warnings"]
    assert (
        "Extend the ground"
        in at_means(mcsim.Study(acads(30.0, 0.0)).with_values({"model.section.base": 0.0}))[
            "warnings"
        ]
    )


@pytest.mark.slow
def test_a_large_pool_of_sliced_arcs_is_budgeted_as_slow():
    assert problem_of(mcsim.load_study("embankment-layered")).model.seconds_per_trial > 2e-6
