"""The structure, in `evaluate --plot` and in reports."""

from pathlib import Path

import numpy as np
import pytest
from matplotlib.colors import to_rgb

import mcsim
from mcsim.api.reports import figures
from tests.helpers import command
from tests.reports.reading import drawn_texts


def drawing(study, values=None):
    mcsim.run(mcsim.load_study(study, values), method="fosm", out="r")
    return figures("r")["structure"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "study",
    ["pile-bridge", "embankment-rank3", "caisson-borings", "micropile-group", "shaft-sheet-pile"],
)
def test_each_structure_is_drawn_whole(study):
    assert drawn_texts(drawing(study))


def test_a_pile_group_is_displaced_as_it_was_analysed():
    axes = drawing("pile-group").axes[0]
    at_rest, displaced = (each for each in axes.lines if not each.get_label().startswith("_"))
    scale = float(displaced.get_label().split()[2])
    moved = (displaced.get_xydata() - at_rest.get_xydata()) / scale
    responses = mcsim.evaluate("pile-group").responses
    assert moved[:, 0] == pytest.approx(responses["lateral_displacement"])
    assert moved[1, 1] < moved[0, 1] < 0  # Pushed to the right, it tips to the right.
    assert np.mean(moved[:, 1]) == pytest.approx(-responses["settlement"])


def test_a_collapsed_foundation_is_not_drawn_displaced():
    figure = drawing("pile-group", {"variables.V.mean": 1e6})
    assert figure.axes[0].get_title().endswith("collapsed")
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["at rest"]


def test_micropiles_in_the_same_ground_share_a_curve():
    keys = {"count": 3, "subgrade_reaction": [2e4, 5e4, 2e4]}
    figure = drawing("micropile-single", {f"model.{key}": value for key, value in keys.items()})
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    assert labels == ["1, 3: K = 20,000 kN/m³", "2: K = 50,000 kN/m³", "allowed"]
    piles, curves = figure.axes[0].lines, figure.axes[2].lines[:-1]
    assert [line.get_color() for line in piles] == [line.get_color() for line in curves]


def test_every_stage_of_a_shaft_shows_on_white():
    colours = np.array([to_rgb(line.get_color()) for line in drawing("shaft-06").axes[1].lines])
    assert (colours @ (0.3, 0.59, 0.11)).max() < 0.6


@pytest.mark.slow
def test_a_report_shows_the_arcs_that_failed():
    study = mcsim.load_study("embankment-rank3", {"model.seismic_coefficient": 0.2})
    failures = (
        mcsim.run(study, method="monte-carlo", trials=300, out="r").limit_states["slip"].failures
    )
    texts = [text.get_text() for text in drawn_texts(figures("r")["structure"])]
    assert failures and f"slips of {failures} failing trials" in texts


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "start"), [("a.PNG", b"\x89PNG"), ("a.svg", b"<?"), ("a.pdf", b"%P")]
)
def test_evaluate_saves_a_drawing(name, start):
    assert command("evaluate", "micropile-single", "--plot", name, "--json").json["responses"]
    assert Path(name).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("study", "name", "words"),
    [
        ("micropile-single", "a.doc", "must end in .png"),
        ("micropile-single", "no/such/a.png", "cannot be written"),
        ("resistance-load", "a.png", "no structure to draw"),
    ],
)
def test_a_drawing_that_cannot_be_made_is_explained(study, name, words):
    reply = command("evaluate", study, "--plot", name)
    assert reply.status == 2 and words in reply.err and not Path(name).exists()
