"""Users' text stays text, in any script, and Matplotlib's settings stay the user's."""

import subprocess
import sys

import matplotlib
import pytest
from matplotlib import font_manager

import mcsim
from mcsim.api.reports import figures, report
from tests.helpers import STANDARD, command, expression_data
from tests.reports.reading import Page, drawn_texts, page_of

HOSTILE = "<script>a</script> $x^$"
HAS_JAPANESE = any("CJK JP" in font.name for font in font_manager.fontManager.ttflist)


def run_japanese():
    data = expression_data({"支持力": "2 + 抵抗 - 0.5 * 荷重"}, 抵抗=STANDARD, 荷重=STANDARD)
    mcsim.run(mcsim.Study(data | {"title": "擁壁の照査"}), method="form", out="r")


@pytest.fixture
def only_bundled_fonts(monkeypatch):
    manager, bundled = font_manager.fontManager, matplotlib.get_data_path()
    monkeypatch.setattr(manager, "ttflist", [f for f in manager.ttflist if bundled in f.fname])


@pytest.mark.slow
def test_markup_in_a_title_or_a_layer_is_shown_as_typed():
    values = {"title": HOSTILE + "\x1b", "model.layers.0.name": HOSTILE}
    data = mcsim.load_study("caisson-clay").to_dict()
    data["model"]["layers"][0] |= {"cohesion": 50.0, "friction_angle": 15.0}
    data["model"]["layers"][0].pop("correlation_length")
    mcsim.run(mcsim.Study(data).with_values(values), method="fosm", out="r")
    page = page_of("r")
    assert "script" not in page.tags
    assert HOSTILE + r"\x1b" in page.text and page.text.count(HOSTILE) > 2
    assert any(HOSTILE in text.get_text() for text in drawn_texts(figures("r")["structure"]))


@pytest.mark.skipif(not HAS_JAPANESE, reason="Noto's CJK fonts are not installed")
def test_japanese_names_are_drawn_with_no_missing_glyph():
    run_japanese()
    texts = {text.get_text() for text in drawn_texts(figures("r")["alpha"])}
    assert {"支持力", "抵抗", "荷重"} <= texts


def test_without_a_font_names_get_numbers_and_a_key(only_bundled_fonts):
    run_japanese()
    with pytest.warns(UserWarning, match="Install a font") as caught:
        figure, page = figures("r")["alpha"], Page(report("r"))
    assert len(caught) == 2  # And none from Matplotlib about a glyph.
    drawn_texts(figure)
    first = figure.axes[0].get_yticklabels()[0].get_text()
    assert f"{first} stands for 抵抗" in page.text


def test_a_drawing_without_a_font_warns_with_its_key(only_bundled_fonts):
    reply = command(
        "evaluate", "caisson-clay", "--set", "model.layers.0.name=粘土", "--plot", "a.png"
    )
    assert reply.status == 0 and "[1] for 粘土" in reply.err


@pytest.mark.slow
def test_neither_pyplot_nor_a_global_setting_is_touched():
    run_japanese()
    script = """
import sys, mcsim.cli.main
assert not {"matplotlib", "numba", "jinja2"} & set(sys.modules)
import matplotlib
from mcsim.api.reports import report
before = list(dict.items(matplotlib.rcParams))  # Reading them in the usual way imports pyplot.
report("r")
assert list(dict.items(matplotlib.rcParams)) == before and "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)
