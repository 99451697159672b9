"""The report on `fragility`."""

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from mcsim.commands.fragility.curves import Fragility, FragilityCurve, Risk
from mcsim.commands.fragility.lognormal import Lognormal
from mcsim.reports import canvas
from mcsim.reports.document import Document, Plot, ReportSection
from mcsim.reports.source import ReportSource
from mcsim.reports.structure import structure_plot
from mcsim.reports.wording import axis_label, counted, equation, probability
from mcsim.variables.marginal import Marginal

_MOST_TOLD = 2
_LEAST_EXCEEDANCE = 1e-12  # On the hazard's axis.


def fragility_report(source: ReportSource, result: Fragility) -> Document:
    curves, intensity = result.limit_states, result.intensity
    order = sorted(curves, key=lambda name: _urgency(curves[name]))
    unit = source.glossary.unit(intensity)
    told = [*dict.fromkeys([*(name for name in source.asked if name in curves), *order])]
    answer = " ".join(_in_words(n, curves[n], intensity, unit) for n in told[:_MOST_TOLD])
    tables = result._tables()
    summaries = [table for table in tables if table.columns[0] == "limit state"]
    sections = [
        ReportSection("Fragility and risk", _curves_plot(source, result, order), *summaries),
        ReportSection("The structure", structure_plot(source)),
    ]
    details = ReportSection("The points", *(table for table in tables if table not in summaries))
    meaning = (
        f"The median is the {intensity} at which pf is one half, and the dispersion is the "
        "standard deviation of its logarithm."
    )
    if any(each.annual for each in curves.values()):
        meaning += (
            f" The distribution of {intensity} is taken as that of one year. The dominant level "
            "is its median among the failures."
        )
    return Document(answer, result.warnings, sections, [details], meaning)


def _urgency(curve: FragilityCurve) -> float:
    """The likeliest first."""
    return -(curve.annual["pf"] if curve.annual else sum(point["pf"] for point in curve.points))


def _risk_in_words(risk: Risk) -> str:
    low, high = map(probability, risk["ci95"])
    span = counted(risk["years"], "year")
    if not risk["pf"]:
        return f"below {high} in {span}"
    return f"{probability(risk['pf'])} in {span} (95% interval {low} to {high})"


def _in_words(name: str, curve: FragilityCurve, intensity: str, unit: str) -> str:
    def level(value: float) -> str:
        return equation(intensity, f"{value:.4g} {unit}".removesuffix(" -").strip())

    sentences = []
    risks = {risk["years"]: risk for risk in (curve.annual, curve.lifetime) if risk}
    if risks:
        sentences.append(
            f"The pf of {name} is {', and '.join(map(_risk_in_words, risks.values()))}."
        )
    if curve.dominant_level is not None:
        sentences.append(f"Its dominant level is {level(curve.dominant_level)}.")
    subject = "Its curve" if risks else f"The curve of {name}"
    if curve.median is None:
        return " ".join([*sentences, f"{subject} has no median."])
    fit = f"has its median at {level(curve.median)}, with a dispersion of {curve.dispersion:.3g}"
    return " ".join([*sentences, f"{subject} {fit}."])


def _curves_plot(source: ReportSource, result: Fragility, order: list[str]) -> Plot | None:
    names = source.detailed(order)
    if not names:
        return None
    hazard = source.marginals.get(result.intensity)
    hazard = hazard if hazard and hazard.std > 0 else None
    figure, panels = canvas.panels(len(names), 2.9 if len(names) == 1 else 2.0, min(len(names), 2))
    for axes, name in zip(panels, names, strict=True):
        _draw_curve(axes, result.limit_states[name])
        if hazard:
            _draw_hazard(axes, hazard)
        axes.set_xlabel(axis_label(result.intensity, source.glossary.unit(result.intensity)))
        canvas.name_panel(axes, name)
    canvas.legend_below(figure)
    caption = (
        f"The pf with {result.intensity} held at each level, with 95% intervals, and the lognormal "
        "curve that fits it."
    )
    if hazard:
        caption += " The hazard, on the right, is the chance that a level is exceeded in one year."
    return Plot("fragility", figure, caption + source.scope(order))


def _draw_curve(axes: Axes, curve: FragilityCurve) -> None:
    levels = [point["level"] for point in curve.points]
    low, high = np.transpose([point["ci95"] for point in curve.points])
    pfs = [point["pf"] for point in curve.points]
    axes.vlines(levels, low, high, color=canvas.BLUE, lw=1.0)
    axes.plot(levels, pfs, "o", color=canvas.BLUE, ms=3.5, label="simulated", zorder=3)
    if curve.dominant_level is not None:
        axes.axvline(curve.dominant_level, color=canvas.RED, ls=":", lw=1.2, label="dominant level")
    left, right = axes.get_xlim()
    left = 0.0 if min(levels) >= 0 and left < right / 2 else left
    if curve.median and curve.dispersion:
        x = np.linspace(left, right, 400)
        fitted = Lognormal(curve.median, curve.dispersion, curve.falls).pf(x)
        axes.plot(x, fitted, color=canvas.INK, lw=1.0, label="lognormal fit")
    axes.set(xlim=(left, right), ylim=(-0.03, 1.03), ylabel="pf at this level")


def _draw_hazard(axes: Axes, hazard: Marginal) -> None:
    x = np.linspace(*axes.get_xlim(), 400)
    exceedance = special.ndtr(-hazard.score_at(x))
    twin = axes.twinx()
    twin.plot(x, exceedance, color=canvas.AMBER, ls="--", lw=1.3, label="hazard")
    canvas.logarithmic(twin, "y", [*exceedance[exceedance >= _LEAST_EXCEEDANCE], 1.0])
    twin.set_ylabel("exceedance in a year", fontsize=canvas.SMALL)
    twin.tick_params(labelsize=canvas.SMALL - 0.5, color="#777777")
    twin.spines[["top", "left", "bottom"]].set_visible(False)
    twin.spines["right"].set_color("#777777")
