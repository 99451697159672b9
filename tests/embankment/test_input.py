"""Sections that make no sense are refused, and suspect ones get a warning."""

import pytest

import mcsim
from mcsim.errors import InputError
from tests.embankment.studies import acads, at_means, geogrid_slope
from tests.helpers import command, problem_of

SHEET = {"elevation": 30.0, "x": [40.0, 50.0], "strength": 10.0}
NAIL = {"head": [40.0, 30.0], "tip": [50.0, 28.0], "capacity": 100.0}
BOW_TIE = [[30, 20], [40, 30], [40, 20], [30, 30]]


@pytest.mark.parametrize(
    ("path", "value", "key", "words"),
    [
        ("section.ground", [[0, 0], [5, 2], [4, 3]], "section.ground.2", "must increase"),
        ("section.ground", [[0, 0], [5]], "section.ground.1", "two numbers"),
        ("section.ground", [[x, 30] for x in range(20_001)], "section.ground", "20,000 points"),
        ("section.ground", [[0, 0], [5, 0], [5, 4], [5, 2], [9, 2]], "section.ground.3", "overh"),
        ("section.ground", [[5, 0], [5, 4]], "section.ground", "no width"),
        ("water", {"rise": 1.0, "ponds": [{"level": 26.0}]}, "water.table", "nothing to lift"),
        ("water", {}, "water.table", "is missing"),
        ("water", {"ponds": [{"level": 26.0, "x": [0, 9]}]}, "water.ponds.0.x", "off the ground"),
        ("tension_crack", {"depth": 1.0, "water": 1.5}, "tension_crack.water", "at most 1"),
        ("soils.soil.piezometric_rise", 1.0, "soils.soil.piezometric_rise", "no line"),
        (
            "soils.soil",
            {"unit_weight": 20.0, "ru": 0.0, "piezometric_line": 26.0},
            "soils.soil.piezometric_line",
            "Keep one",
        ),
        ("anchors", [NAIL | {"tip": [40, 30]}], "anchors.0.tip", "at the head"),
        ("anchors", [NAIL | {"bond_length": 12.0}], "anchors.0.bond_length", "Shorten"),
        ("section.base", 40.0, "section.base", "nowhere under"),
        ("section.layers.0.soil", "soyl", "section.layers.0.soil", "Did you mean 'soil'"),
        ("section.layers.0.top", 3.0, "section.layers.0.top", "starts at the ground"),
        ("section.layers", [{"soil": "soil"}] * 2, "section.layers.1.top", "is missing"),
        (
            "section.zones",
            [{"soil": "soil", "polygon": BOW_TIE}],
            "section.zones.0.polygon",
            "crosses",
        ),
        (
            "section.zones",
            [{"soil": "soil", "polygon": [[1, 1]] * 3}],
            "section.zones.0.polygon",
            "no area",
        ),
        ("section", None, "", "exactly one"),
        ("reinforcement", [SHEET | {"elevation": 36.0}], "reinforcement.0", "in the air"),
        ("reinforcement", [SHEET | {"x": [50, 40]}], "reinforcement.0.x", "left to right"),
        ("surcharges", [{"x": [80, 90], "pressure": 5}], "surcharges.0.x", "off the ground"),
        ("soils.soil.friction_angle", 86.0, "soils.soil.friction_angle", "at most 85"),
        ("soils.soil.cohesion", -1.0, "soils.soil.cohesion", "at least 0"),
        ("search.entry", [0.0, 5.0], "search.entry", "off the ground"),
        ("search.min_depth", 16.0, "search", "no arc is admissible"),
        ("circle", {"x": 40.0, "y": 60.0, "radius": 5.0}, "circle", "does not pass under"),
        ("circle", {"x": 40.0, "y": 36.0, "radius": 17.0}, "circle", "cuts 1 m into"),
    ],
)
def test_nonsense_is_refused_at_its_key(path, value, key, words):
    with pytest.raises(InputError, match=words) as caught:
        problem_of(mcsim.Study(acads()).with_values({f"model.{path}": value}))
    assert caught.value.key == f"model.{key}".rstrip(".")


def test_too_many_sheets_get_exit_status_2():
    reply = command(
        "evaluate", "embankment-rank3", "--set", "model.embankment.secondary.spacing=0.002"
    )
    assert reply.status == 2
    assert "secondary.spacing" in reply.err


@pytest.mark.parametrize(
    ("key", "value"), [("friction_angle", 0.6), ("unit_weight", 1.9), ("cohesion", 5e3)]
)
def test_values_in_the_wrong_unit_get_a_warning(key, value):
    (warning,) = mcsim.Study(acads()).with_values({f"model.soils.soil.{key}": value}).warnings
    assert key in warning


def test_a_fixed_end_in_the_air_gets_a_warning():
    study = mcsim.Study(geogrid_slope(fixed=True))
    assert not at_means(study)["warnings"]
    assert (
        "in the air"
        in at_means(study.with_values({"model.reinforcement.0.x": [0.0, 4.0]}))["warnings"]
    )


@pytest.mark.parametrize(
    ("key", "value", "named"),
    [
        ("reinforcement", [SHEET | {"elevation": 5.0}], "reinforcement.0"),
        ("water", {"table": 3.0}, "water.table"),
        ("section.layers", [{"soil": "soil"}, {"soil": "soil", "top": 4.0}], "section.layers.1"),
        ("section.zones", [{"soil": "soil", "polygon": [[30, 0], [40, 0], [40, 5]]}], "section.z"),
        ("soils.soil.cohesion_gradient", 1.5, "soils.soil.datum"),
    ],
)
def test_a_depth_given_for_an_elevation_gets_a_warning(key, value, named):
    study = mcsim.Study(acads(circle={"x": 30.0, "y": 50.0, "radius": 26.0}))
    assert not at_means(study)["warnings"]
    assert f"model.{named}" in at_means(study.with_values({f"model.{key}": value}))["warnings"]


def test_a_slip_that_shrinks_to_nothing_gets_a_warning():
    load = {"x": [55.0, 60.0], "pressure": 20.0}
    study = acads(0.0, 32.0, search={"min_depth": 0.0}, surcharges=[load], seismic_coefficient=0.04)
    assert "mm deep" in at_means(study)["warnings"]
