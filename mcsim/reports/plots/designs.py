"""Results against the keys that a design study varied: curves, contours and rows of dots."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colors, ticker, tri
from matplotlib.axes import Axes

from mcsim.arrays import Floats
from mcsim.reports import canvas
from mcsim.reports.document import Plot
from mcsim.reports.wording import design_in_words, key_label, selection, shortened
from mcsim.study.glossary import Glossary

_MOST_LINES, _MOST_MAPS, _MOST_ROWS, _MOST_MARKED = 6, 6, 40, 30
_LARGEST_DRAWN = 1e150


class Quantity(NamedTuple):
    """One value for each design; NaN where it has none."""

    name: str
    label: str  # Of its axis.
    values: Floats
    interval: Floats | None = None  # (2, designs)
    probability: bool = False
    allowed: tuple[float, ...] = ()  # The probabilities that targets allow.

    def varies(self) -> bool:
        known = self.values[abs(self.values) < _LARGEST_DRAWN]
        return bool(known.size and np.ptp(known) > 1e-9 * abs(known).max())


def numbers(values: Sequence[Any]) -> Floats:
    """With NaN for whatever is not a number that can be drawn."""
    fit = [type(value) in (int, float) and abs(value) < _LARGEST_DRAWN for value in values]
    return np.array([v if ok else np.nan for v, ok in zip(values, fit, strict=True)], dtype=float)


class Designs:
    """The designs of a study. `axes` are its numeric keys, the one with most values first."""

    def __init__(
        self,
        designs: list[dict[str, Any]],
        names: Sequence[str | None] = (),
        glossary: Glossary | None = None,
    ) -> None:
        self._glossary = glossary or Glossary(None)
        self.designs, self._names = designs, list(names) or [None] * len(designs)
        keys = dict.fromkeys(key for design in designs for key in design)
        counts = {key: len({repr(design.get(key)) for design in designs}) for key in keys}
        self.keys = [key for key in keys if counts[key] > 1]
        columns = {key: numbers([design.get(key) for design in designs]) for key in self.keys}
        self.values = {key: each for key, each in columns.items() if not np.isnan(each).any()}
        self.axes = sorted(self.values, key=lambda key: -counts[key])

    def label(self, index: int, without: Sequence[str] = ()) -> str:
        design, name = self.designs[index], self._names[index]
        rest = {key: design[key] for key in self.keys if key in design and key not in without}
        if name:  # It stands for the keys that are the same wherever it appears.
            alike = [d for d, other in zip(self.designs, self._names, strict=True) if other == name]
            rest = {k: v for k, v in rest.items() if any(d.get(k) != v for d in alike)}
        return ", ".join(filter(None, [name, design_in_words(rest, self._glossary)]))

    def axis_label(self, key: str) -> str:
        return key_label(key, self._glossary.unit(key))

    def groups(self, along: Sequence[str]) -> list[list[int]]:
        """The indices of designs that differ only in the given keys, ordered by the first."""
        groups: dict[str, list[int]] = {}
        for index, (design, name) in enumerate(zip(self.designs, self._names, strict=True)):
            rest = [name, *(design.get(key) for key in self.keys if key not in along)]
            groups.setdefault(repr(rest), []).append(index)
        return [sorted(each, key=self.values[along[0]].__getitem__) for each in groups.values()]


def value_axis(axes: Axes, which: str, quantity: Quantity) -> None:
    """Logarithmic for a probability, or for values that differ manyfold."""
    known = quantity.values[np.isfinite(quantity.values)]
    if quantity.probability:
        ends = [] if quantity.interval is None else quantity.interval[1]
        canvas.logarithmic(axes, which, [*known, *ends, *quantity.allowed], most=1.1)
        for pf in quantity.allowed:
            draw = axes.axhline if which == "y" else axes.axvline
            draw(pf, color=canvas.INK, ls="--", lw=0.9, label="target")
    elif known.size and known.min() > 0 and known.max() > 30 * known.min():
        canvas.logarithmic(axes, which, known)
    axes.set(**{f"{which}label": shortened(quantity.label, 30)})


def curves_plot(name: str, designs: Designs, quantities: list[Quantity], what: str) -> Plot | None:
    """Against a numeric key, with a line for each combination of the others, if they form lines."""
    if not quantities:
        return None
    lines = designs.groups(designs.axes[:1]) if designs.axes else []
    if not lines or 2 * len(lines) > len(designs.designs):
        return _rows_plot(name, designs, quantities, what)
    key = designs.axes[0]
    chosen = np.unique(np.linspace(0, len(lines) - 1, _MOST_LINES).round().astype(int))
    figure, panels = canvas.panels(len(quantities), 2.8 if len(quantities) == 1 else 0.0)
    for axes, quantity in zip(panels, quantities, strict=True):
        for style, line in enumerate(lines[k] for k in chosen):
            label = canvas.legend_label(designs.label(line[0], [key]))
            draw_line(axes, designs.values[key], quantity, line, style, label)
        value_axis(axes, "y", quantity)
        canvas.name_panel(axes, quantity.name)
        axes.set_xlabel(designs.axis_label(key))
    canvas.legend_below(figure, 3)
    others = selection(len(chosen), len(lines), "combinations of the other keys")
    return Plot(name, figure, f"{what} against {key}.{_marks(quantities)}{others}")


def draw_line(
    axes: Axes, x: Floats, quantity: Quantity, line: list[int], style: int, label: str = ""
) -> None:
    x, y, colour = x[line], quantity.values[line], canvas.SERIES[style % len(canvas.SERIES)]
    marker = canvas.MARKERS[style % len(canvas.MARKERS)] if len(x) <= _MOST_MARKED else "."
    drawn = np.where(y > 0, y, np.nan) if quantity.probability else y
    axes.plot(
        x, drawn, marker=marker, ms=3.5 if marker != "." else 2, lw=1.1, c=colour, label=label
    )
    axes.update_datalim([(x[0], 0), (x[-1], 0)], updatey=False)
    if quantity.interval is not None:
        low, high = quantity.interval[:, line]
        axes.fill_between(x, low, high, where=list(y > 0), color=colour, alpha=0.15, lw=0)
        axes.plot(x[y == 0], high[y == 0], "v", color=colour, mfc="white", ms=3.5)


def _marks(quantities: list[Quantity]) -> str:
    bounded = [each for each in quantities if each.interval is not None]
    text = " Shading or a bar is the 95% interval." if bounded else ""
    unseen = any((each.values == 0).any() for each in bounded)
    return f"{text} A hollow arrow is its upper end where no trial failed." if unseen else text


def _rows_plot(name: str, designs: Designs, quantities: list[Quantity], what: str) -> Plot:
    count = min(len(designs.designs), _MOST_ROWS)
    shown = quantities[: 3 if count > 12 else 6]
    figure, panels = canvas.panels(len(shown), 0.8 + 0.18 * count, min(len(shown), 3))
    rows = np.arange(count)
    for k, (axes, quantity) in enumerate(zip(panels, shown, strict=True)):
        values = quantity.values[:count]
        seen = values > 0 if quantity.probability else np.isfinite(values)
        axes.plot(values[seen], rows[seen], "o", color=canvas.BLUE, ms=4)
        if quantity.interval is not None:
            low, high = quantity.interval[:, :count]
            axes.hlines(rows[seen], low[seen], high[seen], color=canvas.BLUE, lw=1)
            axes.plot(high[values == 0], rows[values == 0], "<", color=canvas.BLUE, mfc="white")
        value_axis(axes, "x", quantity)
        labels = ["" if k % 3 else designs.label(row) or "as in the study" for row in range(count)]
        canvas.name_rows(axes, labels, 34)
        canvas.name_panel(axes, quantity.name)
    caption = f"{what} by design.{_marks(shown)}{selection(count, len(designs.designs), 'designs')}"
    return Plot(name, figure, caption + selection(len(shown), len(quantities), "panels"))


def contours_plot(
    name: str,
    designs: Designs,
    quantities: list[Quantity],
    what: str,
    best: dict[str, Any] | None = None,
    refused: Sequence[bool] = (),
) -> Plot | None:
    """Over the two numeric keys with most values; any others are held at their middle."""
    pair = designs.axes[:2]
    if len(pair) < 2:
        return None
    slices = designs.groups(pair)
    plane = slices[len(slices) // 2]
    x, y = (designs.values[key][plane] for key in pair)
    found = [(each, _mesh(x, y, each.values[plane])) for each in quantities]
    drawable = [(quantity, mesh) for quantity, mesh in found if mesh]
    if not drawable:
        return None
    total, drawable = len(drawable), drawable[:_MOST_MAPS]
    alone = len(drawable) == 1
    figure, panels = canvas.panels(
        len(drawable), 3.6 if alone else 1.7 if len(drawable) > 4 else 2.0, 1 if alone else 2
    )
    for axes, (quantity, mesh) in zip(panels, drawable, strict=True):
        least = np.nanargmin(quantity.values[plane])
        valley = bool(best) or all(v.min() < v[least] < v.max() for v in (x, y))
        _draw_contours(axes, mesh, quantity._replace(values=quantity.values[plane]), valley)
        if len(plane) <= 2000:
            axes.plot(x, y, ".", color=canvas.INK, ms=2, clip_on=False, label="design that was run")
        if any(refused):
            out = np.array(refused)[plane]
            axes.plot(x[out], y[out], "x", color=canvas.RED, ms=4, label="misses a target")
        if best:
            mark_best(axes, *(best[key] for key in pair))
        canvas.name_panel(axes, quantity.name)
        axes.set(xlabel=designs.axis_label(pair[0]), ylabel=designs.axis_label(pair[1]))
        axes.grid(False)
    canvas.legend_below(figure)
    held = f", at {designs.label(plane[0], pair)}" if len(slices) > 1 else ""
    blank = " Blank parts have no value." if any(mesh.mask.any() for _, mesh in drawable) else ""
    caption = f"{what}, interpolated between the designs{held}.{blank}"
    return Plot(name, figure, caption + selection(len(drawable), total, "panels"))


def _mesh(x: Floats, y: Floats, values: Floats) -> Any:
    """Triangles between the designs, or None if too few have values that differ."""
    if min(len(set(x)), len(set(y))) < 3:
        return None
    try:  # In the unit square, since a diameter and a length would make slivers.
        triangles = tri.Triangulation(x / np.ptp(x), y / np.ptp(y)).triangles
    except (ValueError, RuntimeError):  # They lie on one line.
        return None
    unknown = np.isnan(values[triangles]).any(axis=1)
    drawn = Quantity("", "", values[triangles[~unknown]])
    return tri.Triangulation(x, y, triangles, unknown) if drawn.varies() else None


def _draw_contours(axes: Axes, mesh: Any, quantity: Quantity, valley: bool) -> None:
    known = quantity.values[np.isfinite(quantity.values)]
    low, high = known.min(), known.max()
    if valley and high - low > 0.2 * abs(low) > 0:  # Or all the valley would be one colour.
        levels = low + abs(low) * np.array([-1e-9, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1])
        levels = levels[levels < high]
    else:
        levels = np.array(ticker.MaxNLocator(9).tick_values(low, high))
    extend: Any = "max" if high > levels[-1] else "neither"
    values = np.nan_to_num(quantity.values, nan=low)
    shades = colors.LinearSegmentedColormap.from_list("blues", ["#f2f7fc", "#8fb6de", "#2f67a8"])
    norm = colors.BoundaryNorm(levels, shades.N, extend=extend)
    filled = axes.tricontourf(mesh, values, levels=levels, cmap=shades, norm=norm, extend=extend)
    axes.tricontour(mesh, values, levels=levels, colors="white", linewidths=0.5)
    bar = axes.figure.colorbar(
        filled, ax=axes, format="%.4g", ticks=levels[:: 1 + len(levels) // 9]
    )
    bar.set_label(shortened(quantity.label, 30), fontsize=canvas.SMALL)
    bar.ax.tick_params(labelsize=canvas.SMALL - 0.5)


def mark_best(axes: Axes, x: float, y: float) -> None:
    style: dict[str, Any] = {"mfc": "#ffd84d", "mec": canvas.INK, "clip_on": False, "zorder": 5}
    axes.plot(x, y, "*", ms=11, label="best design", **style)
