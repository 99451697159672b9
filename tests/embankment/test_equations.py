"""Factors of safety against closed forms, published values and the plain reference."""

import math

import numpy as np
import pytest

import mcsim
from tests.embankment.studies import acads, at_means, fredlund_krahn, geogrid_slope, slope, soil
from tests.helpers import problem_of
from tests.reference.embankment import Reference
from tests.reference.embankment_sections import ARC, draws, generated

METHODS = ("fellenius", "bishop")
TABLE = {"table": [[0.0, 12.192], [42.672, 6.096]], "unit_weight": 9.802}


@pytest.mark.parametrize(
    ("study", "published"),
    [
        (fredlund_krahn(), (1.928, 2.080)),
        (fredlund_krahn({"ru": 0.25}), (1.687, 1.766)),
        (fredlund_krahn(water=TABLE), (1.716, 1.834)),
        (fredlund_krahn({"ru": 0.0}, water=TABLE), (1.928, 2.080)),
        (acads(), (0.9424, 0.9850)),
        (geogrid_slope(), (1.5817, 1.5556)),
        (geogrid_slope(seismic_coefficient=0.2), (1.267, 1.2841)),
        (geogrid_slope(strength=10.0), (1.1148, 1.1757)),
    ],
)
def test_published_factors_of_safety(study, published):
    for method, expected in zip(METHODS, published, strict=True):
        found = at_means(mcsim.Study(study).with_values({"model.method": method}))
        assert found["fs"] == pytest.approx(expected, rel=0.005)


def test_a_fixed_sheet_cannot_pull_out_of_the_sliding_mass():
    assert at_means(geogrid_slope(True, method="bishop"))["fs"] == pytest.approx(1.66, rel=0.003)


@pytest.mark.parametrize("method", METHODS)
def test_taylors_vertical_cut(method):
    ground = [[0.0, 0.0], [10.0, 0.0], [10.001, 5.0], [30.0, 5.0]]
    found = at_means(slope(ground, -5.0, soil(20.0, 23.0), method=method))
    assert found["fs"] * 20 * 5 / 23 == pytest.approx(3.83, rel=0.002)
    assert found["exit_x"] == pytest.approx(10.0, abs=0.01)


def test_a_strip_load_on_clay_fails_at_5_52_c():
    load = [{"x": [0.0, 4.0], "pressure": 100.0}]
    found = at_means(slope([[-20.0, 0.0], [20.0, 0.0]], -10.0, soil(18.0, 30.0), surcharges=load))
    assert found["fs"] == pytest.approx(5.52 * 30 / 100, rel=0.001)


def test_sand_tends_to_the_infinite_slope():
    found = at_means(acads(cohesion=0.0, search={"min_depth": 0.05}))
    assert found["fs"] == pytest.approx(math.tan(math.radians(19.6)) / 0.5, rel=0.001)
    assert "min_depth" in found["warnings"]


@pytest.mark.parametrize("method", METHODS)
def test_no_strength_gives_0_and_nothing_to_drive_gives_100(method):
    assert at_means(acads(0.0, 0.0, method=method))["fs"] == 0
    level = at_means(slope([[0.0, 0.0], [20.0, 0.0]], -5.0, soil(18.0, 30.0), method=method))
    assert level["fs"] == 100
    assert "no arc has fs under 100" in level["warnings"]


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("number", [2, 3, 8, 10, 16, 17, 35])
def test_a_given_circle_matches_the_reference_in_wild_trials(number, method):
    data = generated(number)
    model = data["model"] | {"method": method}
    ground = np.array(model["section"]["ground"])
    toe, top = ground[ground[:, 0] == 0][0], ground[:, 1].max()
    shoulder = min(ground[ground[:, 1] == top, 0], key=abs)
    model["circle"] = {
        "x": float(toe[0] + 0.3 * shoulder),
        "y": float(1.5 * top),
        "radius": float(1.5 * top + 0.6),
    }
    for trial in draws(problem_of(mcsim.Study(data | {"model": model})), [1, 6, 9, 12]):
        expected = Reference(model, trial).of_arc([trial[name] for name in ARC], min_depth=0.0)
        assert (trial["fs"], trial["driving_moment"]) == pytest.approx(expected, rel=3e-4)


def test_a_sheet_with_no_grip_inside_the_mass_adds_nothing():
    """It runs from soil without strength, where the arc crosses it, into firm soil behind."""
    study = geogrid_slope()
    model = study["model"]
    model["soils"]["mud"] = soil(19.0, 0.0)
    model["section"]["zones"] = [{"soil": "mud", "polygon": [[0, 2], [5, 2], [5, 3], [0, 3]]}]
    model["reinforcement"] = model["reinforcement"][2:3]
    with_sheet = at_means(study)["fs"]
    model["reinforcement"] = []
    assert with_sheet == pytest.approx(at_means(study)["fs"], rel=1e-12)
