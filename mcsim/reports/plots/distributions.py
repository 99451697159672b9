"""Histograms and tails of the responses, and the lower tails of the limit states."""

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from mcsim.arrays import Floats
from mcsim.reports import canvas
from mcsim.reports.document import Plot
from mcsim.reports.samples import Sample, Samples
from mcsim.reports.source import Columns, rows_where
from mcsim.reports.wording import axis_label, selection
from mcsim.results import Estimate
from mcsim.study.glossary import Glossary

_MOST_RESPONSES, _RESPONSES_PER_FIGURE = 12, 3
_FEW_VALUES = 6
_BARS, _CURVE_POINTS = 60, 250
_LARGEST_DRAWN = 1e150  # Matplotlib's own arithmetic overflows near the largest float.


def response_plots(histograms: Columns, glossary: Glossary) -> list[Plot]:
    """A histogram and both tails of each response that varies, a few to a figure."""
    names = dict.fromkeys(histograms.get("response", ()))
    bins = {name: rows_where(histograms, "response", name) for name in names}
    varying = [name for name, each in bins.items() if _varies(each)]
    shown = varying[:_MOST_RESPONSES]
    plots: list[Plot] = []
    for first in range(0, len(shown), _RESPONSES_PER_FIGURE):
        some = shown[first : first + _RESPONSES_PER_FIGURE]
        figure, panels = canvas.panels(2 * len(some), 1.25, columns=2)
        for name, left, right in zip(some, panels[::2], panels[1::2], strict=True):
            _histogram(left, bins[name])
            _tails(right, bins[name])
            for axes in (left, right):
                axes.set_xlabel(axis_label(name, glossary.response_unit(name), 40))
        canvas.legend_below(figure)
        caption = "Further responses, drawn in the same way."
        if not first:
            caption = (
                "Responses over all trials. Left: the histogram, without the far tails. Right: the "
                "probability of a value below or above a given one."
            )
            caption += selection(len(shown), len(varying), "responses that vary")
        plots.append(Plot(f"responses-{len(plots) + 1}", figure, caption))
    return plots


def _varies(bins: Columns) -> bool:
    low, high = bins["lower"][0], bins["upper"][-1]
    size = max(abs(low), abs(high))
    # A flag, or a cost that is one of a few sums, has no shape: its mean says it all.
    has_shape = np.count_nonzero(bins["count"]) > _FEW_VALUES
    return bool(has_shape and size < _LARGEST_DRAWN and high - low > 1e-9 * size)


def _histogram(axes: Axes, bins: Columns) -> None:
    # The stored bins are fine and uneven, so even bars are cut from their cumulative curve.
    edges = np.column_stack([bins["lower"], bins["upper"]]).ravel()
    above = bins["count"].cumsum() / bins["count"].sum()
    shares = np.column_stack([np.r_[0.0, above[:-1]], above]).ravel()
    low, first, third, high = np.interp([0.001, 0.25, 0.75, 0.999], shares, edges)
    # A few capped or wild values would otherwise squeeze all the rest into one bar.
    low, high = max(low, first - 6 * (third - first)), min(high, third + 6 * (third - first))
    if len(above) < _BARS or not high - low > 1e-9 * abs(high):
        low, high = edges[0], edges[-1]
    bars = np.linspace(low - 1e-6 * (high - low), high + 1e-6 * (high - low), _BARS + 1)
    heights = 100 * np.diff(np.interp(bars, edges, shares))
    axes.stairs(heights, bars, fill=True, color="#7fa6d1")
    if (beyond := 100 - heights.sum()) > 0.5:
        axes.set_title(f"{beyond:.2g}% lie outside", loc="right", fontsize=canvas.SMALL - 1, pad=2)
    axes.set_ylabel("% of trials")


def _tails(axes: Axes, bins: Columns) -> None:
    counts = bins["count"]
    below, above = counts.cumsum() / counts.sum(), counts[::-1].cumsum() / counts.sum()
    for values, shares, colour, label in (
        (bins["upper"], below, canvas.BLUE, "below the value"),
        (bins["lower"][::-1], above, canvas.RED, "above the value"),
    ):
        kept = _thinned(shares)
        axes.step(values[kept], shares[kept], where="post", color=colour, lw=1.1, label=label)
    canvas.logarithmic(axes, "y", [below[0], above[0], 0.1, 1.0])
    low, high = bins["lower"][0], bins["upper"][-1]
    if low > 0 and high > 100 * low:
        canvas.logarithmic(axes, "x", [low, high])
    axes.set_ylabel("probability")


def _thinned(rising: Floats) -> np.ndarray:
    """Indices of enough points to draw a cumulative curve on a logarithmic axis."""
    levels = np.geomspace(rising[rising > 0][0], rising[-1], _CURVE_POINTS)
    found = np.searchsorted(rising, levels)
    return np.unique(np.clip(np.r_[found - 1, found, len(rising) - 1], 0, len(rising) - 1))


def margins_plot(
    estimates: dict[str, Estimate], samples: Samples, failing: dict[str, Sample], glossary: Glossary
) -> Plot | None:
    """P(g <= value), which meets pf at 0."""
    found = {
        name: _margin_curve(name, each, samples, failing.get(name))
        for name, each in estimates.items()
    }
    curves = {name: curve for name, curve in found.items() if curve}
    if not curves:
        return None
    figure, panels = canvas.panels(len(curves))
    for axes, (name, (g, shares)) in zip(panels, curves.items(), strict=True):
        pf = estimates[name].pf or 0.0
        axes.plot(g, shares, color=canvas.BLUE, lw=1.2)
        axes.axvline(0, color=canvas.RED, lw=0.8)
        if pf:
            axes.plot(0, pf, "o", color=canvas.INK, ms=3.5, label="estimated pf")
        canvas.logarithmic(axes, "y", [shares[0], pf / 3, 1.0])
        canvas.name_panel(axes, name)
        axes.set(xlabel=axis_label("g", glossary.margin_unit(name)), ylabel="P(g or less)")
    canvas.legend_below(figure)
    origin = "the stored trials and their weights" if samples.weighted else "the stored trials"
    origin = "the normal distribution that FOSM assumes" if samples.method == "fosm" else origin
    caption = f"The lower tail of each limit state's margin g, from {origin}. Failure is g ≤ 0."
    return Plot("margins", figure, caption)


def _margin_curve(
    name: str, estimate: Estimate, samples: Samples, failing: Sample | None
) -> tuple[Floats, Floats] | None:
    pf = estimate.pf or 0.0
    if samples.method == "fosm" and estimate.beta is not None and "std" in estimate.details:
        z = np.linspace(max(min(-estimate.beta - 0.5, -3), -30), 3, 100)
        return estimate.details["mean"] + z * estimate.details["std"], special.ndtr(z)
    sample = samples.trials(name, [])
    if sample is None:
        return None
    # The failures come from the whole run, and so reach much farther than the stored trials.
    g, masses = sample.g[~sample.failed], sample.weights[~sample.failed] / len(sample.g)
    if failing and failing.weights.sum() > 0:
        g = np.r_[np.where(np.isnan(failing.g), -np.inf, failing.g), g]
        masses = np.r_[pf * failing.weights / failing.weights.sum(), masses]
    order = np.argsort(g)
    g, shares = g[order], np.minimum(masses[order].cumsum(), 1.0)
    drawn = (abs(g) < _LARGEST_DRAWN) & (shares > pf / 30)
    drawn &= np.arange(len(g)) <= np.searchsorted(shares, 0.8 + 0.2 * pf)
    if pf < 0.5 and drawn.any() and g[drawn][-1] > 0:
        drawn &= g > -3 * g[drawn][-1]  # A collapse may have a huge negative margin.
    if drawn.sum() < 2 or np.ptp(g[drawn]) <= 1e-9 * abs(g[drawn]).max():
        return None
    kept = _thinned(shares[drawn])
    return g[drawn][kept], shares[drawn][kept]
