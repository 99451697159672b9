"""The look that all figures share, and how one becomes a file."""

import io
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from mcsim.errors import InputError
from mcsim.reports.wording import power_of_ten, shortened

FORMATS = ("png", "svg", "pdf")
WIDTH = 7.1  # Inches: the text of an A4 page.
SMALL = 8.0  # Points.
# Told apart in grey and by colour-blind readers.
INK, GREY = "#222222", "#a9b1ba"
BLUE, RED, AMBER, GREEN = "#1f5fa8", "#c0392b", "#e69f00", "#008566"
SERIES = (BLUE, RED, GREEN, AMBER, "#7b52a1", "#56b4e9", "#8c6d46", INK)
MARKERS = "osD^vP<>"


def new_figure(height: float, width: float = WIDTH) -> Figure:
    return Figure(figsize=(width, height), layout="constrained", facecolor="white")


def panels(count: int, height: float = 0.0, columns: int = 0) -> tuple[Figure, list[Axes]]:
    """A figure of `count` styled axes, in rows of the given height."""
    columns = columns or (2 if count == 4 else min(count, 3))
    rows = math.ceil(count / columns)
    height = height or (2.0 if rows == 1 else 1.7)
    figure = new_figure(rows * height + 0.4)
    return figure, [styled(figure.add_subplot(rows, columns, k + 1)) for k in range(count)]


def styled(axes: Axes) -> Axes:
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[:].set_color("#777777")
    axes.tick_params(which="both", labelsize=SMALL - 0.5, color="#777777")
    axes.grid(color="#e6e8eb", linewidth=0.6)
    axes.set_axisbelow(True)
    axes.locator_params(nbins=5)
    axes.ticklabel_format(scilimits=(-4, 6))
    for axis in (axes.xaxis, axes.yaxis):
        axis.label.set_fontsize(SMALL)
        axis.offsetText.set_fontsize(SMALL - 0.5)
    return axes


def name_panel(axes: Axes, name: str) -> None:
    place = axes.get_subplotspec()
    width = 69 // (place.get_topmost_subplotspec().get_geometry()[1] if place else 1)
    is_long = shortened(name, width * 6 // 7) != name
    axes.set_title(shortened(name, width), loc="left", fontsize=SMALL + (-0.5 if is_long else 1))


def name_rows(axes: Axes, names: Sequence[str], width: int = 26) -> None:
    """Label y = 0, 1, ... from the top down."""
    axes.set_yticks(range(len(names)), [shortened(name, width) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)


def logarithmic(axes: Axes, which: str, values: Iterable[float], most: float = math.inf) -> None:
    """Give the "x" or "y" axis a log scale that holds the positive values, and stops at `most`."""
    positive = [value for value in values if 0 < value < math.inf] or [1.0]
    low, high = max(min(positive), 1e-300), max(*positive, 1e-300)
    room = max((high / low) ** 0.04, 1.1)
    axes.set(**{f"{which}scale": "log", f"{which}lim": (low / room, min(high * room, most))})
    axis: Axis = axes.xaxis if which == "x" else axes.yaxis
    decades = math.log10(high / low)
    if decades < 0.8:
        axis.set_major_locator(ticker.MaxNLocator(4 if which == "x" else 5, steps=[1, 2, 5, 10]))
    else:
        steps = (1.0, 3.0) if decades < 2 else (1.0,)
        axis.set_major_locator(ticker.LogLocator(subs=steps, numticks=7))
    axis.set_major_formatter(ticker.FuncFormatter(_log_label))
    axis.set_minor_locator(ticker.NullLocator())


def _log_label(value: float, _: Any) -> str:
    if value <= 0 or 0.01 <= value < 1000:
        return f"{value:.4g}"
    mantissa, exponent = f"{value:.2e}".split("e")
    factor = mantissa.rstrip("0").rstrip(".")
    return ("" if factor == "1" else f"{factor}×") + power_of_ten(int(exponent))


def legend_label(text: str) -> str:
    """Matplotlib leaves a label that starts with _ out of the legend."""
    return (" " if text.startswith("_") else "") + shortened(text, 50)


def legend_below(figure: Figure, columns: int = 4) -> None:
    """One legend for all panels, with each label once."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        longest = max(len(label.encode()) for label in entries)
        columns = max(min(columns, 105 // (longest + 6)), 1)
        style: dict[str, Any] = {"ncols": columns, "frameon": False, "fontsize": SMALL}
        figure.legend(list(entries.values()), list(entries), loc="outside lower center", **style)


def rendered(figure: Figure, format: str, dots_per_inch: int = 200) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format=format, dpi=dots_per_inch, facecolor="white")
    return content.getvalue()


def write_file(path: Path, content: bytes, flag: str) -> None:
    try:
        path.write_bytes(content)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        message = f"cannot be written ({reason}). Name a file in a folder that you can write to."
        raise InputError(message, flag, str(path)) from None
