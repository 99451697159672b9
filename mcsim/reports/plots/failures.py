"""Where the failing trials lie, and which variables put them there."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mcsim.arrays import Floats
from mcsim.reports import canvas
from mcsim.reports.document import Plot
from mcsim.reports.samples import Sample, Samples
from mcsim.reports.wording import axis_label, selection
from mcsim.results import Estimate
from mcsim.study.glossary import Glossary
from mcsim.variables.marginal import Marginal

MOST_VARIABLES = 10
_SAFE_DRAWN, _FAILING_DRAWN, _FEWEST_FAILURES = 2500, 600, 10
_SCORES = np.linspace(-12, 12, 481)
_CENTRAL_90 = 1.645


class Failures:
    """One limit state's failing trials, and its random variables by how unusual they are there."""

    def __init__(self, sample: Sample, marginals: dict[str, Marginal]) -> None:
        self.sample = sample
        weights = sample.weights if sample.weights.sum() > 0 else np.ones(len(sample.g))
        self.weights = weights / weights.sum()
        self.scores = {
            name: _normal_scores(marginal, sample.values[name])
            for name, marginal in marginals.items()
            if marginal.std > 0
        }
        self.ranked = sorted(self.scores, key=self._strangeness, reverse=True)

    def _strangeness(self, name: str) -> float:
        """The distance from a standard normal, which also sees failure on both sides."""
        mean = self.weights @ self.scores[name]
        std = np.sqrt(self.weights @ (self.scores[name] - mean) ** 2)
        return float(np.hypot(mean, std - 1))

    def quantiles(self, name: str, shares: list[float]) -> Floats:
        order = np.argsort(self.scores[name])
        below = self.weights[order].cumsum() - self.weights[order] / 2
        return np.interp(shares, below, self.scores[name][order])


def _normal_scores(marginal: Marginal, values: Floats) -> Floats:
    with np.errstate(all="ignore"):
        grid = marginal.value_at(_SCORES)
    return np.interp(values, grid[np.isfinite(grid)], _SCORES[np.isfinite(grid)])


def scatter_plot(
    failures: dict[str, Failures], samples: Samples, form: dict[str, Estimate], glossary: Glossary
) -> Plot | None:
    failures = {name: each for name, each in failures.items() if each.ranked}
    if not failures:
        return None
    figure, panels = canvas.panels(len(failures), 2.3 if len(failures) == 1 else 0.0)
    for axes, (name, each) in zip(panels, failures.items(), strict=True):
        pair = each.ranked[:2]
        if trials := samples.trials(name, pair, _SAFE_DRAWN):
            _dots(axes, trials, pair, ~trials.failed, canvas.GREY, "safe")
        _dots(axes, each.sample, pair, slice(_FAILING_DRAWN), canvas.RED, "failed")
        for point in _design_points(form.get(name)):
            x, y = [*(point[variable] for variable in pair), 0.0][:2]
            axes.plot(x, y, "*", ms=12, mfc="#ffd84d", mec=canvas.INK, label="design point")
        canvas.name_panel(axes, name)
        labels = [axis_label(variable, glossary.unit(variable)) for variable in pair]
        labels.append(axis_label("g", glossary.margin_unit(name)))
        axes.set(xlabel=labels[0], ylabel=labels[1])
    canvas.legend_below(figure)
    caption = (
        "Failing trials among safe ones, in the two variables that set them apart most. The "
        "number of dots says nothing of pf"
    )
    steered = ", and this method draws its trials near failure." if samples.weighted else "."
    return Plot("failures", figure, caption + steered)


def _dots(axes: Axes, sample: Sample, pair: list[str], rows: Any, colour: str, label: str) -> None:
    x, y = [*(sample.values[name] for name in pair), sample.g][:2]
    size = 2.6 if len(x[rows]) > 50 else 4.5
    axes.plot(
        x[rows], y[rows], "o", ms=size, mew=0, alpha=0.7, color=colour, label=label, rasterized=True
    )


def _design_points(form: Estimate | None) -> list[dict[str, float]]:
    if not (form and form.design_point):
        return []
    others = form.details.get("other_design_points", [])
    near = [each for each in others if abs(each["beta"]) < abs(form.beta or 0.0) + 1.5]
    return [form.design_point, *(each["design_point"] for each in near)]


def influence_plot(failures: dict[str, Failures]) -> Plot | None:
    failures = {
        name: each
        for name, each in failures.items()
        if each.ranked and len(each.weights) >= _FEWEST_FAILURES
    }
    if not failures:
        return None
    total = max(len(each.ranked) for each in failures.values())
    rows = min(total, MOST_VARIABLES)
    figure, panels = canvas.panels(len(failures), 0.65 + 0.12 * rows)
    for axes, (name, each) in zip(panels, failures.items(), strict=True):
        shown = each.ranked[:rows]
        low, middle, high = np.transpose([each.quantiles(v, [0.05, 0.5, 0.95]) for v in shown])
        axes.axvspan(-_CENTRAL_90, _CENTRAL_90, fc="#e3e6ea", zorder=0, label="90% of all trials")
        axes.axvline(0, color=canvas.GREY, lw=0.8)
        axes.hlines(range(rows), low, high, color=canvas.RED, label="90% of failing trials")
        axes.plot(middle, range(rows), "o", color=canvas.RED, ms=4, label="their median")
        canvas.name_rows(axes, shown, 20)
        canvas.name_panel(axes, name)
        axes.set_xlabel("normal score")
    canvas.legend_below(figure)
    caption = (
        "Each variable in the failing trials, on the scale of a standard normal variable. One "
        "that lies far to the left fails the structure by being low, and to the right by being "
        "high. Correlated variables move together."
    )
    return Plot("influence", figure, caption + selection(rows, total, "random variables"))


def alpha_plot(form: dict[str, Estimate]) -> Plot | None:
    alphas = {name: each.alpha for name, each in form.items() if each.alpha}
    if not alphas:
        return None
    total = max(sum(value != 0 for value in alpha.values()) for alpha in alphas.values())
    rows = min(total, MOST_VARIABLES)
    figure, panels = canvas.panels(len(alphas), 0.65 + 0.13 * rows)
    for axes, (name, alpha) in zip(panels, alphas.items(), strict=True):
        shown = sorted(alpha.items(), key=lambda item: -abs(item[1]))[:rows]
        values = [value for _, value in shown]
        colours = [canvas.BLUE if value > 0 else canvas.RED for value in values]
        bars = axes.barh(range(rows), values, 0.65, color=colours)
        labels = [f"{round(value, 2) + 0.0:.2f}" for value in values]
        axes.bar_label(bars, labels, padding=2, fontsize=canvas.SMALL - 1)
        axes.axvline(0, color=canvas.INK, lw=0.6)
        canvas.name_rows(axes, [variable for variable, _ in shown], 20)
        canvas.name_panel(axes, name)
        axes.set(xlim=(-1.5, 1.5), xticks=[-1, 0, 1], xlabel="α")
    caption = (
        "FORM's sensitivity factors. A resistance has a positive α and a load a negative one; "
        "their squares add up to 1."
    )
    return Plot("alpha", figure, caption + selection(rows, total, "variables that have one"))
