"""Each limit state's failure probability, by one method or by several side by side."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from mcsim.reports import canvas
from mcsim.reports.document import Plot
from mcsim.reports.wording import selection
from mcsim.results import Estimate, pf_of

_MOST_ROWS = 40
_DECADES = 16  # So that one absurdly safe limit state does not squeeze the others together.


def probabilities_plot(
    name: str,
    series: Mapping[str, Mapping[str, Estimate]],
    states: list[str],
    caption: str,
    factor: float | None = None,
) -> Plot | None:
    """`series` has estimates by label and limit state; `factor` shades about the last series."""
    known = [s for s in states if any(_reach(each.get(s)) for each in series.values())]
    shown = known[:_MOST_ROWS]
    if not shown:
        return None
    height = 0.12 + (0.06 if len(shown) < 20 else 0.02) * len(series)
    figure, (axes,) = canvas.panels(1, 0.8 + height * len(shown))
    values = [v for each in series.values() for state in shown for v in _reach(each.get(state))]
    targets = (e.target for each in series.values() for e in each.values() if e.target)
    values += [pf_of(target["beta"]) for target in targets]
    least = max(min(values), max(values) * 10.0**-_DECADES)
    canvas.logarithmic(axes, "x", [least / 1.5, max(values) * 1.5], most=1.3)
    for k, (label, estimates) in enumerate(series.items()):
        offset = (k - (len(series) - 1) / 2) * 0.6 / len(series)
        style = len(series) - 1 - k  # The last is the one to believe, and is always blue.
        for row, state in enumerate(shown):
            if each := estimates.get(state):
                _mark(axes, row + offset, each, least, style, label if len(series) > 1 else "")
                if each.target and not style:
                    allowed, ends = max(pf_of(each.target["beta"]), least), (row - 0.42, row + 0.42)
                    axes.plot([allowed] * 2, ends, color=canvas.INK, lw=1.6, label="target")
                if factor and each.pf and not style:
                    band = each.pf / factor, each.pf * factor
                    axes.fill_between(band, row - 0.42, row + 0.42, fc="#dce8f5", zorder=0.8)
    canvas.name_rows(axes, shown)
    axes.set_xlabel("failure probability")
    beta_scale(axes, "x")
    canvas.legend_below(figure)
    if any(e.pf == 0 and e.ci95 for each in series.values() for e in each.values()):
        caption += " A hollow arrow is the interval's upper end where no failure was found."
    if min(values) < least:
        caption += " A solid arrow is a probability beyond the left edge."
    return Plot(name, figure, caption + selection(len(shown), len(known), "limit states"))


def _reach(estimate: Estimate | None) -> list[float]:
    values = [estimate.pf, *(estimate.ci95 or ())] if estimate else []
    return [value for value in values if value]


def _mark(axes: Axes, y: float, each: Estimate, least: float, style: int, label: str) -> None:
    colour = canvas.SERIES[style]
    if each.pf and each.pf >= least:
        axes.plot(each.pf, y, canvas.MARKERS[style], color=colour, ms=4.5, label=label)
        if each.ci95:
            axes.plot(np.maximum(each.ci95, least), [y, y], "|-", color=colour, lw=1.2, ms=6)
    elif each.pf:
        axes.plot(least, y, "<", color=colour, ms=5)
    elif each.ci95:
        axes.plot(max(each.ci95[1], least), y, "<", color=colour, mfc="white", ms=6)


def beta_scale(axes: Axes, which: str) -> None:
    """Mark reliability indices opposite a logarithmic axis of probability."""
    low, high = axes.get_xlim() if which == "x" else axes.get_ylim()
    most, least = -special.ndtri(np.clip([low, high], 1e-300, 0.5))
    step = next((s for s in (0.05, 0.1, 0.2, 0.5, 1, 2) if most - least <= 9 * s), 5)
    betas = step * np.arange(np.ceil(least / step), np.floor(most / step) + 1)
    scale = axes.secondary_xaxis("top") if which == "x" else axes.secondary_yaxis("right")
    scale.set_ticks(special.ndtr(-betas), [f"{beta + 0.0:.3g}" for beta in betas])
    scale.minorticks_off()
    scale.spines[:].set_color("#777777")
    scale.tick_params(labelsize=canvas.SMALL - 0.5, color="#777777")
    set_label = scale.set_xlabel if which == "x" else scale.set_ylabel
    set_label("reliability index β", fontsize=canvas.SMALL)
