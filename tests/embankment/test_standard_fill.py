"""The shorthand for a railway fill, the paper's twelve cases, and the drawing."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import mcsim
from mcsim.api.studies import checked
from tests.embankment.studies import at_means, geogrid_slope
from tests.helpers import problem_of

RANK_2 = {"gamma": 17.0, "phi_surface": 35.0, "phi_deep": 40.0}


def fill_at_means(name, means=None, **keys):
    study = mcsim.load_study(
        name, {f"model.embankment.{key}": value for key, value in keys.items()}
    )
    data = study.to_dict()
    values = {key: own["mean"] for key, own in data["variables"].items()} | (means or {})
    return data | {"variables": {k: {"dist": "constant", "value": v} for k, v in values.items()}}


@pytest.mark.parametrize(
    ("name", "means", "expected"),
    [
        ("embankment-rank1", None, (2.450, 2.450, 2.450, 2.450)),
        ("embankment-rank3", RANK_2, (1.950, 1.911, 1.840, 1.936)),
        ("embankment-rank3", None, (1.742, 1.711, 1.629, 1.730)),
    ],
)
def test_the_twelve_cases_match_a_separate_implementation(name, means, expected):
    found = [at_means(fill_at_means(name, means, height=h))["fs"] for h in (3.0, 4.5, 6.0, 9.0)]
    assert found == pytest.approx(expected, rel=0.002)


def test_the_shorthand_is_laid_out_as_documented():
    foundation = [{"soil": "deep", "thickness": 1.0}, {"soil": "surface", "thickness": 2.0}]
    data = fill_at_means("embankment-rank1", height=9.0, foundation=foundation, crest_width=1.0)
    geometry = checked(mcsim.Study(data)).spec.geometry()
    left = [(-24, 0), (0, 0), (10.8, 6), (12.8, 6), (18.2, 9)]
    np.testing.assert_allclose(geometry.ground, left + [(37.4 - x, y) for x, y in left[::-1]])
    assert set(geometry.base[:, 1]) == {-3.0}
    x, y = np.array([(11, 5.9), (13, 5.9), (14, 6.1), (15.5, 6.1), (5, -0.5), (5, -1.5)]).T
    assert [geometry.soils[k] for k in geometry.soil_at(x, y)] == [
        "surface",
        "deep",
        "surface",
        "deep",
        "deep",
        "surface",
    ]

    def at(level):
        return np.array([sheet[:2] for sheet in geometry.sheets if abs(sheet.y - level) < 1e-3])

    np.testing.assert_allclose(at(6.0), [(12.8, 24.6)])  # One primary, from the upper face's foot.
    np.testing.assert_allclose(at(0.3), [(0.54, 2.54), (34.86, 36.86)])
    np.testing.assert_allclose(at(8.7), [(17.66, 19.74)])  # Two that would meet.
    assert not len(at(9.0))


def test_the_drawing_shows_every_part_and_the_arcs_that_failed():
    data = geogrid_slope(water={"table": 1.0})
    data["model"]["soils"] = {"$a^$": data["model"]["soils"]["soil"]}
    data["model"]["section"]["layers"] = [{"soil": "$a^$"}]
    problem, figure = problem_of(mcsim.Study(data)), Figure(layout="constrained")
    assert problem.model.draw(figure, problem.table_at(np.empty((0, 4))), 4)
    figure.draw_without_rendering()
    labels = " ".join(text.get_text() for text in figure.legends[0].get_texts())
    for part in ("$a^$", "firm base", "water table", "reinforcement", "3 failing", "critical"):
        assert part in labels
    arc = figure.axes[0].lines[-1].get_xydata()
    np.testing.assert_allclose(np.hypot(arc[:, 0] + 1, arc[:, 1] - 8), 7.85)
    assert arc[-1, 1] == pytest.approx(6.0)
