"""The report on `fit`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mcsim.arrays import Floats
from mcsim.commands.fit import fits as results
from mcsim.reports import canvas
from mcsim.reports.document import Document, Plot, ReportSection
from mcsim.reports.source import ReportSource, rows_where
from mcsim.reports.wording import shortened
from mcsim.results import TextTable, show

_MOST_CURVES, _MOST_PAIRS, _MOST_DOTS = 4, 6, 1000
_DASHES = ("-", "--", "-.", ":")
_PERCENTS = (0.1, 1, 5, 20, 50, 80, 95, 99, 99.9)
_METHOD = (
    "Families are ranked by Akaike's information criterion (AIC) at their maximum likelihood, and "
    "ΔAIC is the excess over the best. A² is the Anderson-Darling statistic: above about 1, a "
    "family fits poorly. The normal and the lognormal take the sample's standard deviation "
    "(n - 1). The tests are taken to be independent and of one population, and their scatter "
    "includes the error of measurement."
)


def fit_report(source: ReportSource, result: results.Fit) -> Document:
    stored = source.table("values")
    values = {
        name: rows_where(stored, "variable", name).get("value", np.empty(0)).astype(float)
        for name in result.variables
    }
    lines = [[line] for line in result.toml.splitlines() if line and line[0] != "#"]
    paste = TextTable("The best fits", ["TOML"], lines)
    sections = [
        ReportSection("The tests", results.sample_table(result), _METHOD, results.FAMILY_NOTES[1])
    ]
    for number, (name, variable) in enumerate(result.variables.items(), 1):
        plot = _fit_plot(number, name, variable, values[name], result.fractile)
        sections.append(ReportSection(name, plot, _family_table(result, name)))
    sections += [
        ReportSection("Correlation", results.pair_table(result), _pair_plot(result, values)),
        ReportSection("To paste into a study", paste),
    ]
    return Document(_answer(result), result.warnings, sections)


def _answer(result: results.Fit) -> str:
    if len(result.variables) > 3:
        best = (f"{each['best']} for {name}" for name, each in result.variables.items())
        return f"The best fits are {', '.join(best)}."
    sentences = []
    for name, each in result.variables.items():
        value = f"{show(each['fits'][each['best']]['characteristic'])} {each['unit']}".strip()
        sentences.append(
            f"The {each['count']:,} values of {name} are fitted best by {each['best']}, whose "
            f"{100 * result.fractile:g}% characteristic value is {value}."
        )
    return " ".join(sentences)


def _family_table(result: results.Fit, name: str) -> TextTable:
    """The terminal's table, with the parameters that it has no room for."""
    table = results.family_table(result, name)
    rows = [
        [row[0], ", ".join(f"{k} {show(v)}" for k, v in fit["parameters"].items()), *row[1:]]
        for row, fit in zip(table.rows, result.variables[name]["fits"].values(), strict=True)
    ]
    return table._replace(columns=[table.columns[0], "parameters", *table.columns[1:]], rows=rows)


def _label(name: str, variable: results.FittedVariable) -> str:
    return shortened(f"{name} ({variable['unit']})" if variable["unit"] else name, 36)


def _fit_plot(
    number: int, name: str, variable: results.FittedVariable, values: Floats, fractile: float
) -> Plot | None:
    from scipy.special import ndtr, ndtri

    from mcsim.commands.fit.families import law_of

    ordered = np.sort(values[np.isfinite(values)])
    if not len(ordered):
        return None
    figure, (histogram, paper) = canvas.panels(2, 2.2)
    bins = int(np.clip(np.sqrt(len(ordered)) + 1, 4, 40))
    heights, _, _ = histogram.hist(
        ordered, bins, density=True, color=canvas.GREY, ec="white", lw=0.5
    )
    positions = ndtri((np.arange(len(ordered)) + 0.625) / (len(ordered) + 0.25))  # Blom's.
    # Of a long sample, dots at even steps of the normal score keep all of both tails.
    steps = np.linspace(positions[0], positions[-1], _MOST_DOTS)
    shown = np.unique(np.searchsorted(positions, steps).clip(0, len(ordered) - 1))
    paper.plot(
        ordered[shown], positions[shown], "o", ms=3, color=canvas.INK, label="tests", zorder=3
    )
    reach = max(3.3, positions[-1] + 0.2)
    scores, best = np.linspace(-reach, reach, 200), variable["fits"][variable["best"]]
    span = np.ptp(ordered)
    low = max(min(best["low"], ordered[0]), ordered[0] - span) - 0.1 * span
    high = min(max(best["high"], ordered[-1]), ordered[-1] + span) + 0.1 * span
    grid = np.linspace(low, high, 300)
    for rank, (dist, fit) in enumerate(list(variable["fits"].items())[:_MOST_CURVES]):
        law = law_of(dist, fit["parameters"])
        colour = canvas.SERIES[results.DISTS.index(dist)]
        style: dict[str, Any] = {"color": colour, "ls": _DASHES[rank], "lw": 1.1 if rank else 1.7}
        with np.errstate(all="ignore"):
            histogram.plot(grid, law.pdf(grid), **style)
            paper.plot(law.ppf(ndtr(scores)), scores, label=dist, **style)
    paper.axhline(ndtri(fractile), color=canvas.INK, lw=0.6)
    paper.set_yticks(ndtri(np.array(_PERCENTS) / 100), [f"{each:g}" for each in _PERCENTS])
    paper.set(ylim=(-reach, reach), ylabel="not exceeded (%)")
    histogram.set(ylabel="density", ylim=(0, min(histogram.get_ylim()[1], 2 * np.max(heights))))
    for axes in (histogram, paper):
        axes.set(xlim=(low, high), xlabel=_label(name, variable))
    canvas.legend_below(figure, 5)
    caption = (
        "Histogram and probability plot, with the best fits. Past the last dots the curves rest on "
        f"the family alone. The level line is at {100 * fractile:g}%, the fractile that is taken "
        "as characteristic."
    )
    return Plot(f"fit-{number}", figure, caption)


def _pair_plot(result: results.Fit, values: Mapping[str, Floats]) -> Plot | None:
    pairs = sorted(result.pairs, key=lambda pair: -abs(pair["normal"]))[:_MOST_PAIRS]
    if not pairs or not all(map(len, values.values())):
        return None
    figure, panels = canvas.panels(len(pairs), 1.9, columns=2 if len(pairs) in (1, 2, 4) else 3)
    for axes, pair in zip(panels, pairs, strict=True):
        _scatter(axes, result, pair, values)
    which = f"The {len(pairs)} strongest pairs" if len(pairs) < len(result.pairs) else "Each pair"
    return Plot("pairs", figure, f"{which} of variables, with a dot for each test.")


def _scatter(
    axes: Axes, result: results.Fit, pair: results.Pair, values: Mapping[str, Floats]
) -> None:
    x, y = (values[name] for name in pair["names"])
    many = len(x) > _MOST_DOTS
    axes.plot(x, y, "o", ms=1.5 if many else 3, color=canvas.BLUE, mew=0, rasterized=many)
    xlabel, ylabel = (_label(name, result.variables[name]) for name in pair["names"])
    axes.set(xlabel=xlabel, ylabel=ylabel)
    canvas.name_panel(axes, f"r = {pair['normal']:.2f}")
