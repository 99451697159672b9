"""Ways to read a report and its figures back."""

import base64
import warnings
from html.parser import HTMLParser
from xml.etree import ElementTree

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

from mcsim.api.reports import report


class Page(HTMLParser):
    """A report's elements, and the text that a reader sees."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.figures, self.addresses = [], "", [], []
        self.size = path.stat().st_size
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.append(tag)
        self.addresses += [attributes[key] for key in ("src", "href") if key in attributes]
        if tag == "figure":
            self.figures.append(attributes["id"])
        if tag == "img":  # A browser shows nothing of an SVG that is not well formed.
            ElementTree.fromstring(base64.b64decode(attributes["src"].partition(",")[2]))

    def handle_data(self, data):
        if self.lasttag != "style":
            self.text += data.replace("\N{NO-BREAK SPACE}", " ")


def page_of(folder, **keys):
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)  # A missing glyph, or a layout that failed.
        return Page(report(folder, **keys))


def drawn_texts(figure):
    """Draw the figure, and return its texts. Fails if one is cut off, or if a panel is empty."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        FigureCanvasAgg(figure).draw()
    box, edge = figure.get_tightbbox(), figure.bbox_inches.padded(0.02)
    assert edge.contains(box.x0, box.y0) and edge.contains(box.x1, box.y1)
    assert all(axes.has_data() for axes in figure.axes)
    return [text for text in figure.findobj(Text) if text.get_visible() and text.get_text()]


def line(axes, label):
    return next(each for each in axes.lines if each.get_label() == label)
