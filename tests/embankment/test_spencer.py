"""Spencer's method on given circles and surfaces."""

import math

import numpy as np
import pytest

import mcsim
from mcsim.errors import InputError
from tests.embankment.studies import at_means, fredlund_krahn, slope, soil, weak_seam
from tests.embankment.test_features import CUT, given_circle
from tests.helpers import problem_of
from tests.reference import slopes
from tests.reference.embankment_sections import draws
from tests.reference.slope_sections import generated

ALONG_THE_SEAM = [[41.85, 27.75], [44.0, 26.5], [63.5, 27.0], [73.31, 40.0]]  # ACADS 3(b)


def composite():
    """Fredlund and Krahn's circle, cut off by a weak seam on the base."""
    data = fredlund_krahn(method="spencer")
    model = data["model"]
    model["circle"]["composite"], model["soils"]["seam"] = True, soil(18.85, 0.0, 10.0)
    model["section"]["base"] = 4.572
    model["section"]["layers"].append({"soil": "seam", "top": 4.8768})
    return data


def priests_block():
    ground = [[-25.0, 0.0], [0.0, 0.0], [17.0, 30.0], [60.0, 30.0]]
    return slope(
        ground,
        -15.0,
        soil(25.0, 20.0, 30.0),
        method="spencer",
        surface=[[0.0, 0.0], [51.962, 30.0]],
        water={"table": [[0.0, 0.0], [25.981, 18.75]]},
        tension_crack={"depth": 15.0, "water": 0.25},
    )


@pytest.mark.parametrize(
    ("study", "published"),
    [
        (fredlund_krahn(method="spencer"), 2.073),
        (fredlund_krahn({"ru": 0.25}, method="spencer"), 1.761),
        (composite(), 1.382),
        (weak_seam(surface=ALONG_THE_SEAM), 1.277),
        (priests_block(), 1.049),
    ],
)
def test_published_factors_of_safety(study, published):
    found = at_means(study)
    assert found["fs"] == pytest.approx(published, rel=0.003)
    assert found["solved"] == 1


@pytest.mark.parametrize("cohesion", [0.5, 12.0, 900.0])
@pytest.mark.parametrize("foot", [0.0, 2.0])
def test_a_plane_from_a_vertical_face_has_coulombs_fs(cohesion, foot):
    surface = [[14.0, 5.0], [10.0, foot]]
    found = at_means(
        slope(CUT, -5.0, soil(20.0, cohesion, 25.0), method="spencer", surface=surface)
    )
    weight, alpha = 20.0 * 4 * (5 - foot) / 2, math.atan((5 - foot) / 4)
    holding = cohesion * 4 / math.cos(alpha) + weight * math.cos(alpha) * math.tan(math.radians(25))
    assert found["fs"] == pytest.approx(holding / (weight * math.sin(alpha)), rel=2e-5)
    assert (found["exit_x"], found["solved"]) == (10.0, 1)


@pytest.mark.parametrize("strength", [0.02, 0.3, 3.0, 6.5, 8.0, 20.0])
def test_fs_scales_with_the_strength(strength):
    data = weak_seam(surface=ALONG_THE_SEAM)
    plain = at_means(data)
    for own in data["model"]["soils"].values():
        own["cohesion"] *= strength
        friction = strength * math.tan(math.radians(own["friction_angle"]))
        own["friction_angle"] = math.degrees(math.atan(friction))
    scaled = at_means(data)
    assert scaled["fs"] == pytest.approx(strength * plain["fs"], rel=1e-7)
    assert scaled["interslice_angle"] == pytest.approx(plain["interslice_angle"], abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("number", [0, 1, 2, 5, 6, 8, 10, 11, 13])
def test_a_given_circle_matches_the_reference_in_wild_trials(number):
    data = given_circle(number, "spencer")
    for trial in draws(problem_of(mcsim.Study(data)), [1, 5]):
        assert trial["fs"] == pytest.approx(slopes.of_arc(data["model"], trial), rel=6e-4)


@pytest.mark.slow
@pytest.mark.parametrize("number", [0, 1, 2, 4, 5, 6, 8, 10, 11, 16, 21, 22])
def test_a_given_surface_with_a_hump_matches_the_reference(number):
    data = generated(number)
    shoulder, high = data["model"]["section"]["ground"][-2]
    way = np.sign(data["model"]["section"]["ground"][-1][0])
    run = abs(shoulder) + 0.7 * high
    points = [(-4, 0), (-1, -1.2), (0.3 * run, -0.6), (0.5 * run, -0.5), (run, high)]
    data["model"]["surface"] = (np.array(points) * (way, 1)).tolist()
    problem = problem_of(mcsim.Study(data))
    for trial in draws(problem, [1, 5]):
        table = problem.table_at(np.array([[trial[name]] for name in problem.variables]))
        fs, angle, solved = slopes.of_line(data["model"], trial, problem.model.surface(table))
        assert trial["fs"] == pytest.approx(fs, rel=5e-4)
        assert trial["interslice_angle"] == pytest.approx(angle, abs=0.1)
        assert trial["solved"] == (solved == 1)


def test_an_unsolved_surface_has_janbus_fs_and_a_warning():
    study = mcsim.Study(weak_seam(surface=ALONG_THE_SEAM, friction=0.0))
    found = mcsim.evaluate(study)
    assert found.responses["fs"] == pytest.approx(0.830, rel=0.002)  # By xslope.
    assert found.responses["solved"] == 0
    (warning,) = found.warnings
    assert "unsolved" in warning
    assert "Janbu" in warning
    assert mcsim.run(study, trials=100, method="monte-carlo").adjusted["unsolved"] == 100


def test_an_unsolved_arc_has_bishops_fs():
    circle = {"x": 9.0, "y": 5.0, "radius": 6.0}  # Its head is vertical.
    found, bishop = (
        at_means(slope(CUT, -5.0, soil(20.0, 30.0, 2.0), method=method, circle=circle))
        for method in ("spencer", "bishop")
    )
    assert (found["fs"], found["solved"]) == (pytest.approx(bishop["fs"], rel=1e-9), 0)


def test_only_a_circular_study_describes_a_circle():
    found = mcsim.evaluate(mcsim.Study(composite()))
    assert not {"circle_x", "driving_moment"} & set(found.responses)
    assert min(y for _, y in found.surface) == pytest.approx(4.572)
    assert found.surface[0][0] == found.responses["exit_x"]


def test_an_end_near_the_ground_is_on_it():
    moved = [[41.85, 27.742], *ALONG_THE_SEAM[1:-1], [73.31, 40.008]]
    assert at_means(weak_seam(surface=moved[::-1]))["fs"] == pytest.approx(
        at_means(weak_seam(surface=ALONG_THE_SEAM))["fs"], rel=1e-9
    )


def test_a_surface_just_under_a_seam_gets_a_warning():
    def along(y):
        return at_means(weak_seam(surface=[[41.0, 27.75], [44.0, y], [62.0, y], [73.0, 40.0]]))

    assert along(26.5)["fs"] == pytest.approx(along(26.5001)["fs"], rel=1e-4)
    assert not along(26.5)["warnings"]
    assert "raise it by 2 mm" in along(26.4995)["warnings"]


@pytest.mark.parametrize(
    ("keys", "key", "words"),
    [
        ({"surface": [[41.85, 27.75], [60.0, 27.0], [73.0, 39.0]]}, "surface", "1 m under"),
        ({"surface": [[41.85, 27.75], [60.0, 27.0], [99.0, 41.0]]}, "surface", "x = 84"),
        ({"surface": [[41.85, 27.75], [55.0, 19.9], [73.0, 40.0]]}, "surface", "0.1 m into"),
        ({"surface": [[41.85, 27.75], [70.0, 30.0], [70.0, 40.0]]}, "surface", "vertical piece"),
        ({"surface": [[30.0, 50.0], [70.0, 60.0]]}, "surface", "does not pass under"),
        ({"surface": [[130.0, 50.0], [170.0, 60.0]]}, "surface", "does not pass under"),
        ({"surface": ALONG_THE_SEAM, "method": "bishop"}, "method", "only for circles"),
        ({"search": {"shape": "noncircular"}, "method": "fellenius"}, "method", "only for circ"),
        ({"surface": ALONG_THE_SEAM, "circle": {"x": 0, "y": 0, "radius": 1}}, "surface", "Keep"),
    ],
)
def test_nonsense_is_refused_at_its_key(keys, key, words):
    with pytest.raises(InputError, match=words) as caught:
        problem_of(mcsim.Study(weak_seam(**keys)))
    assert caught.value.key == f"model.{key}"
