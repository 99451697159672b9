"""Cuts a figure between its rows of panels, so that a page break may fall there."""

import io
import itertools
from typing import NamedTuple

from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from mcsim.reports.canvas import rendered

_DOTS_PER_INCH = 150  # Only clouds of dots are bitmaps.
_TALLEST_WHOLE = 3.0  # Inches.


class _Row(NamedTuple):
    top: float  # Inches above the figure's lower edge.
    bottom: float
    artists: list[Artist]


def svg_strips(figure: Figure) -> list[bytes]:
    """The figure as SVG images that stack, from the top down. The figure is left as it was."""
    width, height = figure.get_size_inches()
    rows = _rows(figure) if height > _TALLEST_WHOLE and len(figure.axes) > 1 else []
    if len(rows) < 2:
        return [rendered(figure, "svg", _DOTS_PER_INCH)]
    rows[-1].artists.extend(figure.legends)
    cuts = [height, *((a.bottom + b.top) / 2 for a, b in itertools.pairwise(rows)), 0.0]
    every = [artist for row in rows for artist in row.artists]
    engine, strips = figure.get_layout_engine(), []
    figure.set_layout_engine("none")  # Or the panels that stay visible would fill the figure.
    try:
        for row, (top, bottom) in zip(rows, itertools.pairwise(cuts), strict=True):
            for artist in every:
                artist.set_visible(artist in row.artists)
            content, box = io.BytesIO(), Bbox.from_extents(0, bottom, width, top)
            figure.savefig(
                content, format="svg", dpi=_DOTS_PER_INCH, facecolor="white", bbox_inches=box
            )
            strips.append(content.getvalue())
    finally:
        for artist in every:
            artist.set_visible(True)
        figure.set_layout_engine(engine)
    return strips


def _rows(figure: Figure) -> list[_Row]:
    """The groups of panels that no level line passes through, from the top down."""
    figure.draw_without_rendering()
    boxes = [(box, axes) for axes in figure.axes if (box := axes.get_tightbbox())]
    rows: list[_Row] = []
    for box, axes in sorted(boxes, key=lambda pair: -pair[0].y1):
        top, bottom = box.y1 / figure.dpi, box.y0 / figure.dpi
        if rows and top > rows[-1].bottom:
            last = rows.pop()
            rows.append(_Row(last.top, min(last.bottom, bottom), [*last.artists, axes]))
        else:
            rows.append(_Row(top, bottom, [axes]))
    return rows
