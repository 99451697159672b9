"""The search for slips of any shape, its pools and audit, and the check of a circle's shape."""

import functools
import pickle

import numpy as np
import pytest

import mcsim
from mcsim.models.embankment.search.shape_check import ShapeCheck
from tests.embankment.studies import acads, at_means, slope, soil, weak_seam
from tests.helpers import by_name, problem_of, variable
from tests.reference import slopes
from tests.reference.embankment_sections import moved
from tests.reference.slope_search import least_fs
from tests.reference.slope_sections import fixed, generated

pytestmark = pytest.mark.slow

ANY_SHAPE = {"shape": "noncircular"}


@functools.cache
def seam_problem():
    return problem_of(mcsim.load_study("embankment-weak-seam"))


@pytest.mark.parametrize("number", [1, 2, 6, 8])
def test_fs_is_the_minimum_that_an_independent_search_finds(number):
    data = fixed(generated(number, **ANY_SHAPE))
    study = mcsim.Study(data)
    found = mcsim.evaluate(study)
    fs = found.responses["fs"]
    assert fs < 1.003 * least_fs(data["model"], found.variables, density=0.1)[0]
    assert fs == pytest.approx(
        slopes.of_line(data["model"], found.variables, found.surface)[0], rel=1e-3
    )
    given = mcsim.evaluate(study.with_values({"model.surface": found.surface}))
    assert given.responses == pytest.approx(found.responses, rel=1e-4, abs=1e-3)


def test_a_small_wedge_under_a_line_load_is_found():
    values = {"c": 10.35, "phi": 33.7, "phi_seam": 12.56, "level": 2.0, "filled": 0.47}
    values |= {"t": 497.0, "p": 59.8}
    data = generated(13, **ANY_SHAPE) | {"variables": values}
    found = mcsim.evaluate(mcsim.Study(data))
    fs = found.responses["fs"]
    assert fs < 1.53  # Without a start under the load, the search ends at 1.75.
    assert fs == pytest.approx(slopes.of_line(data["model"], values, found.surface)[0], rel=1e-3)


def test_acads_3a_is_at_or_a_little_under_its_published_minimum():
    assert 0.97 * 1.246 < at_means(weak_seam(search=ANY_SHAPE))["fs"] < 0.985 * 1.246


def test_a_seam_with_almost_no_friction_still_governs():
    found = at_means(weak_seam(friction=2.0, search=ANY_SHAPE))
    assert found["fs"] < 0.86
    assert found["solved"] == 0


def bowl(thickness, as_zone=False):
    """Rock with a seam along a parabola, and the FS of a slip along the middle of the seam."""
    x = np.linspace(-30, 70, 100)
    top = np.column_stack([x, 0.008 * (x - 4) ** 2 - 2])
    ground = [[-30.0, 0.0], [0.0, 0.0], [30.0, 20.0], [80.0, 20.0]]
    data = slope(ground, -15.0, soil(21.0, 45.0, 33.0), method="spencer", search=ANY_SHAPE)
    model, bottom = data["model"], top - (0, thickness)
    model["soils"]["seam"] = soil(19.0, 0.0, 11.0)
    layers = [{"soil": "seam", "top": top.tolist()}, {"soil": "soil", "top": bottom.tolist()}]
    model["section"]["layers"] += layers
    middle = (top + bottom) / 2
    buried = middle[middle[:, 1] < np.interp(x, *np.transpose(ground))]
    ends = np.interp(0, *middle[x < 4][::-1, ::-1].T), np.interp(20, *middle[x > 4, ::-1].T)
    along = slopes.of_line(model, {}, [(ends[0], 0), *buried, (ends[1], 20)])[0]
    if as_zone:
        del model["section"]["layers"][1:]
        model["section"]["zones"] = [{"soil": "seam", "polygon": np.r_[top, bottom[::-1]].tolist()}]
    return mcsim.Study(data), along


@pytest.mark.parametrize("as_zone", [False, True])
def test_a_thin_curved_seam_is_followed(as_zone):
    study, along = bowl(0.05, as_zone)
    found = mcsim.evaluate(study)
    assert found.responses["fs"] == pytest.approx(along, rel=0.01)
    assert not found.warnings


def test_a_seam_too_thin_to_follow_gets_a_warning():
    study, along = bowl(0.004)
    for result in (mcsim.evaluate(study), mcsim.run(study, trials=10, method="monte-carlo")):
        (warning,) = (text for text in result.warnings if "model.surface" in text)
        assert f"has {along:.2f}" in warning


@pytest.mark.parametrize("number", [4, 10, 22])
def test_it_is_never_above_the_circular_search(number):
    circular = at_means(fixed(generated(number)))["fs"]
    assert at_means(fixed(generated(number, **ANY_SHAPE)))["fs"] <= circular * (1 + 1e-9)


def test_mirroring_and_shifting_change_nothing():
    data = weak_seam(search=ANY_SHAPE)
    for own in data["model"]["soils"].values():
        own["datum"] = 0.0
    plain, other = (mcsim.evaluate(mcsim.Study(d)) for d in (data, moved(data, -1, 5e5, -77.5)))
    assert other.responses["fs"] == pytest.approx(plain.responses["fs"], rel=1e-7)
    np.testing.assert_allclose(
        other.surface, np.array(plain.surface) * (-1, 1) + (5e5, -77.5), atol=1e-5
    )


@pytest.mark.parametrize(
    ("search", "response", "value"),
    [
        ({"exit": [35.0, 35.0]}, "exit_x", 35.0),
        ({"entry": [78.0, 84.0]}, "entry_x", 78.0),
        ({"min_depth": 15.0}, "slip_depth", 15.0),
        ({"direction": "right"}, "fs", 100.0),
    ],
)
def test_bounds_hold_the_slip(search, response, value):
    found = at_means(weak_seam(search=ANY_SHAPE | search))
    assert found[response] == pytest.approx(value, abs=5e-3)


def test_pools_answer_within_the_promise_and_a_trial_depends_on_itself_alone():
    problem = seam_problem()
    u = np.random.default_rng(1).standard_normal((2, 40))
    u *= np.linspace(0.3, 14, 40) / np.linalg.norm(u, axis=0)
    trials = problem.at_normal(u)
    copy = pickle.loads(pickle.dumps(problem))
    np.testing.assert_array_equal(copy.at_normal(u[:, ::-3]), trials[:, ::-3])
    findings, warnings = problem.audit(trials[:, 2::6])
    assert findings["worst_excess"] < 0.01
    assert not warnings


def test_the_audit_exposes_a_frozen_surface():
    problem = pickle.loads(pickle.dumps(seam_problem()))
    problem.model.pool.shells[["end", "radius"]][0] = 1, np.inf
    problem.model.screen = problem.model.screen._replace(weights=np.empty((0, 0)))
    findings, (warning,) = problem.audit(np.array([[12.0], [25.0]]))
    assert findings["worst_excess"] > 0.01
    assert "model.search.effort" in warning


def test_nan_in_gives_nan_out_and_huge_inputs_stay_finite():
    problem = seam_problem()
    x = np.array([[np.nan, 1e299, -1e299, 0.0], [10.0, 10.0, -1e299, 89.0]])
    trials = by_name(problem, problem.at_physical(x))
    assert np.isnan([trials[name][0] for name in ("fs", "g_slip", "solved")]).all()
    assert trials["fs"][1] == 100
    assert 0 < trials["fs"][2] < 0.1  # Only the clay's friction is left, at the slip's two ends.
    assert trials["fs"][3] == pytest.approx(np.tan(np.radians(20)) / 0.5, rel=0.01)


def shape_warnings(result):
    return [text for text in result.warnings if "noncircular" in text]


@pytest.mark.parametrize("method", ["fellenius", "bishop", "spencer"])
def test_a_user_of_circles_is_told_of_a_weak_seam(method):
    study = mcsim.Study(weak_seam(method=method))
    found = mcsim.evaluate(study)
    (warning,) = shape_warnings(found)
    assert all(part in warning for part in ("1.22", "1.5", "search.shape"))
    quiet = mcsim.evaluate(study.with_values({"model.search.check_shape": False}))
    assert (quiet.responses, shape_warnings(quiet)) == (found.responses, [])


def test_uniform_slopes_get_no_such_warning():
    steep = slope([[0.0, 5.0], [15.0, 5.0], [18.0, 10.0], [40.0, 10.0]], 0.0, soil(20.0, 23.0))
    for data in (acads(), steep):
        assert not shape_warnings(mcsim.evaluate(mcsim.Study(data)))


def test_a_seam_that_is_weak_only_near_failure_is_found_once(monkeypatch):
    variables = {"c": variable("lognormal", 60.0, cov=1.0)}
    study = mcsim.Study(weak_seam(variables, seam_cohesion="c", method="bishop", required_fs=1.6))
    assert not shape_warnings(mcsim.evaluate(study))
    for method in ("form", "monte-carlo"):
        (warning,) = shape_warnings(mcsim.run(study, method=method, trials=2000))
        assert "(c = " in warning
    swept = mcsim.sweep(study, {"model.required_fs": [1.6]}, trials=500, method="monte-carlo")
    assert len(shape_warnings(swept)) == 1
    assert not shape_warnings(swept.designs[0])
    monkeypatch.delattr(ShapeCheck, "_search")  # A repeated run reads the cache.
    assert shape_warnings(mcsim.run(study, method="form"))
