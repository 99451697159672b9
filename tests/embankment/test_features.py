"""Standing water, cracks, line loads, anchors, steps and surveys on circular slips."""

import copy

import numpy as np
import pytest

import mcsim
from mcsim.models.embankment.section.lines import thinned
from tests.embankment.studies import acads, at_means, geogrid_slope, slope, soil
from tests.helpers import problem_of, variable
from tests.reference import slopes
from tests.reference.embankment_sections import draws
from tests.reference.slope_sections import fixed, generated

METHODS = ("fellenius", "bishop")
CIRCLE = {"x": 30.0, "y": 50.0, "radius": 26.0}
CUT = [[0.0, 0.0], [10.0, 0.0], [10.0, 5.0], [30.0, 5.0]]


def given_circle(number, method):
    data = generated(number, method)
    ground = data["model"]["section"]["ground"]
    (shoulder, high), way = ground[-2], np.sign(ground[-1][0]).item()
    circle = {"x": 0.3 * shoulder - way, "y": 1.3 * high, "radius": 1.3 * high + 0.5}
    data["model"]["circle"] = circle
    return data


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("number", [0, 1, 2, 5, 6, 8, 10, 11, 13, 22])
def test_a_given_circle_matches_the_reference_in_wild_trials(number, method):
    data = given_circle(number, method)
    for trial in draws(problem_of(mcsim.Study(data)), [1, 4, 6]):
        assert trial["fs"] == pytest.approx(slopes.of_arc(data["model"], trial), rel=6e-4)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("level", [6.0, 300.0])
def test_a_submerged_slope_is_a_dry_one_with_buoyant_weight(method, level):
    wet = geogrid_slope(method=method, water={"ponds": [{"level": level}], "unit_weight": 10.0})
    dry = geogrid_slope(method=method)
    dry["model"]["soils"]["soil"]["unit_weight"] -= 10.0
    assert at_means(wet)["fs"] == pytest.approx(at_means(dry)["fs"], rel=1e-6)


def test_a_vertical_cut_under_water_has_taylors_number():
    water = {"ponds": [{"level": 9.0, "x": [0.0, 30.0]}], "unit_weight": 10.0}
    found = at_means(slope(CUT[::-1], -5.0, soil(20.0, 23.0), water=water))
    assert found["fs"] * 10 * 5 / 23 == pytest.approx(3.83, rel=0.002)
    assert found["exit_x"] == 10.0


def test_a_pond_that_ends_at_a_face_loads_it():
    def fs(end):
        water = {"ponds": [{"level": 3.0, "x": [0.0, end]}]}
        return at_means(slope(CUT, -5.0, soil(20.0, 23.0), water=water))["fs"]

    assert fs(10.0) == pytest.approx(fs(12.0), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("number", [1, 6, 10, 13])
def test_the_critical_circle_given_back_has_its_fs(number):
    data = fixed(generated(number, "bishop"))
    found = at_means(data)
    data["model"]["circle"] = {key: found[f"circle_{key}"] for key in ("x", "y", "radius")}
    again = at_means(data)
    assert again["fs"] == pytest.approx(found["fs"], rel=1e-3)
    assert again["entry_x"] == pytest.approx(found["entry_x"], abs=1e-3)


def test_the_crack_is_where_the_entry_is_asked_for():
    crack = {"depth": 3.0, "water": 1.0}
    found = at_means(acads(32.0, 10.0, tension_crack=crack, search={"entry": [55.0, 55.0]}))
    drop = np.sqrt(found["circle_radius"] ** 2 - (55.0 - found["circle_x"]) ** 2)
    assert (found["entry_x"], found["circle_y"] - drop) == pytest.approx((55.0, 32.0))


def test_a_slip_too_shallow_for_the_crack_has_none():
    plain = at_means(acads(0.5, 30.0))
    assert plain["slip_depth"] < 3.0
    assert at_means(acads(0.5, 30.0, tension_crack={"depth": 9.0}))["fs"] == pytest.approx(
        plain["fs"], rel=1e-3
    )


def survey(points, noise):
    x, random = np.linspace(20.0, 70.0, points), np.random.default_rng(0)
    y = np.interp(x, [30.0, 50.0], [25.0, 35.0]) + 0.1 * np.sin(x) + random.normal(0, noise, points)
    return np.column_stack([x, y])


def test_thinning_keeps_the_area_and_the_points_that_are_asked_for():
    line = survey(20_000, 0.002)
    fewer, shortfall = thinned(line, 20.0, [33.3])
    assert len(fewer) < 100
    assert not shortfall
    assert np.trapezoid(*fewer.T[::-1]) == pytest.approx(np.trapezoid(*line.T[::-1]), abs=3e-3)
    assert np.interp(33.3, *fewer.T) == np.interp(33.3, *line.T)


@pytest.mark.slow
def test_a_surveyed_ground_gives_the_fs_of_all_its_points():
    data = acads(method="bishop", circle=CIRCLE)
    data["model"]["section"]["ground"] = survey(3_000, 0.002)[::-1].tolist()
    found = at_means(data)
    assert found["fs"] == pytest.approx(slopes.of_arc(data["model"], found), rel=3e-4)
    assert not found["warnings"]


def test_a_clipped_table_is_warned_of_at_the_point_of_an_evaluation():
    water = {"table": 25.0, "rise": "rise"}
    data = acads(circle=CIRCLE, water=water, variables={"rise": variable("normal", 0.5, std=0.3)})
    study = mcsim.Study(data)
    assert "ponds" in " ".join(mcsim.run(study, trials=100).warnings)
    assert not mcsim.evaluate(study, {"rise": 0.0}).warnings
    (warning,) = mcsim.evaluate(study, {"rise": 2.0}).warnings
    assert "2 m above" in warning
    assert "piezometric_line" in warning


@pytest.mark.parametrize(("end", "warned"), [(32.0, True), (35.0, False)])
def test_a_pond_that_ends_under_water_is_warned_of(end, warned):
    water = {"ponds": [{"level": 27.0, "x": [0.0, end]}]}
    assert ("ponds" in at_means(acads(circle=CIRCLE, water=water))["warnings"]) == warned


@pytest.mark.parametrize("keys", [{}, {"circle": CIRCLE}])
def test_forces_that_no_slip_reaches_are_warned_of(keys):
    nail = {"head": [40.0, 30.0], "tip": [55.0, 27.0], "capacity": 50.0}
    swapped = nail | {"head": nail["tip"], "tip": nail["head"], "active": True}
    loads = [{"x": 90.0, "force": 10.0}, {"x": 45.0, "force": 1.0}]
    data = acads(anchors=[nail, swapped], line_loads=loads, **copy.deepcopy(keys))
    warnings = at_means(data)["warnings"]
    named = [key in warnings for key in ("anchors.0", "anchors.1", "loads.0", "loads.1")]
    assert named == [False, True, True, False]
