"""What a report says of a study's evidence: what was seen, and what it has changed."""

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from mcsim import results
from mcsim.arrays import Floats
from mcsim.evidence_summary import EvidenceSummary, UpdatedVariable
from mcsim.reports import canvas
from mcsim.reports.answers import asked_first, likeliest_first
from mcsim.reports.document import Plot, ReportSection
from mcsim.reports.plots.probabilities import probabilities_plot
from mcsim.reports.samples import Samples
from mcsim.reports.source import ReportSource
from mcsim.reports.study_keys import as_typed
from mcsim.reports.wording import equation, listed, probability, selection
from mcsim.results import Estimate, TextTable
from mcsim.variables.marginal import Marginal

_MOST_VARIABLES, _FEWEST_DRAWN = 12, 100
_PRIOR_POINTS, _TAIL = 4000, 0.001
_MEANING = (
    "Every probability and response in this report is conditional on the evidence below, unless it "
    "is marked as before it. Each observation is the model with a trial's own variables, except "
    "for those that its conditions set."
)


def evidence_in_words(source: ReportSource, estimates: Mapping[str, Estimate] = {}) -> str:
    """Words for the opening, with the first limit state's pf before the evidence, if any."""
    names = list(source.data.get("evidence", {}))
    if not names:
        return ""
    text = f" These results are given the evidence ({listed(names)})."
    for name in asked_first(estimates, source.asked)[:1]:
        if (prior := estimates[name].prior) and prior.pf:
            text += f" Before it, {name} had {equation('pf', probability(prior.pf))}."
    return text


def observations_table(source: ReportSource) -> TextTable:
    rows = []
    for name, table in source.data.get("evidence", {}).items():
        seen = f"{table.get('holds')} was above 0"
        if "measured" in table:
            value, std = as_typed(table.get("value")), as_typed(table.get("std"))
            seen = f"{table['measured']} was read as {value}, with an error of std {std}"
        rows.append([name, seen, as_typed(table.get("at") or "the trial's own")])
    return TextTable("What was seen", ["observation", "what", "conditions"], rows)


def evidence_section(
    source: ReportSource,
    method: str,
    evidence: EvidenceSummary | None,
    estimates: dict[str, Estimate],
) -> ReportSection:
    if evidence is None:
        return ReportSection("")
    priors = {name: each.prior for name, each in estimates.items() if each.prior}
    comparison = probabilities_plot(
        "before-and-after",
        {"before the evidence": priors, "after it": estimates},
        likeliest_first(estimates),
        "Failure probabilities before and after the evidence, with 95% intervals.",
    )
    before, observed, variables = results.evidence_tables(evidence, estimates)
    return ReportSection(
        "What the evidence changes",
        _MEANING,
        observations_table(source),
        observed,
        before,
        comparison,
        variables,
        _variables_plot(source, evidence.variables, Samples(source, method, estimates)),
    )


def _change(variable: UpdatedVariable) -> float:
    """How far a variable has moved and narrowed, in its prior standard deviations."""
    if variable.mean is None or variable.std is None:
        return 0.0
    if variable.prior_mean is None or variable.prior_std is None:
        return math.inf
    moved = math.hypot(variable.mean - variable.prior_mean, variable.std - variable.prior_std)
    return moved / (variable.prior_std or 1.0)


def _variables_plot(
    source: ReportSource, variables: Mapping[str, UpdatedVariable], samples: Samples
) -> Plot | None:
    random = [name for name, each in source.marginals.items() if each.std > 0 and name in variables]
    shown = sorted(random, key=lambda name: -_change(variables[name]))[:_MOST_VARIABLES]
    if not shown:
        return None
    sample = samples.trials(next(iter(samples.limit_states)), shown)
    is_drawn = sample is not None and len(sample.g) >= _FEWEST_DRAWN
    figure, panels = canvas.panels(len(shown))
    for axes, name in zip(panels, shown, strict=True):
        _prior(axes, source.marginals[name])
        after = variables[name]
        if sample and is_drawn:
            _histogram(axes, sample.values[name], fill=True, color="#7fa6d1", label="after it")
        elif after.mean is not None:
            height = axes.get_ylim()[1] / 2
            style = {"fmt": "o", "ms": 4, "color": canvas.BLUE, "label": "after it: mean ± std"}
            axes.errorbar(after.mean, height, xerr=after.std, **style)  # type: ignore[arg-type]
        axes.set(yticks=[], ylim=(0, None))
        canvas.name_panel(axes, name)
    canvas.legend_below(figure)
    caption = "Each variable's density before and after the evidence, the most changed first."
    if not is_drawn:
        caption += " Too few of the stored trials fit the evidence for a histogram."
    return Plot(
        "updated-variables", figure, caption + selection(len(shown), len(random), "variables")
    )


def _prior(axes: Axes, marginal: Marginal) -> None:
    values = marginal.value_at(special.ndtri(np.linspace(_TAIL, 1 - _TAIL, _PRIOR_POINTS)))
    style = {"color": canvas.INK, "lw": 1.0, "label": "before the evidence", "zorder": 3}
    if len(marginal.atoms):
        _histogram(axes, values, **style)
    else:
        x = np.linspace(*_central_range(values), 200)
        axes.plot(x, marginal.density(x), **style)  # type: ignore[arg-type]


def _central_range(values: Floats) -> tuple[float, float]:
    """Without a far tail, which would squeeze all the rest."""
    low, first, third, high = np.quantile(values, [_TAIL, 0.25, 0.75, 1 - _TAIL]).tolist()
    reach = 6 * (third - first) or math.inf
    return max(low, first - reach), min(high, third + reach)


def _histogram(axes: Axes, values: Floats, **style: object) -> None:
    bars = int(np.clip(math.sqrt(len(values)) / 2, 8, 40))
    low, high = _central_range(values)
    room = 1e-6 * (high - low) or 0.01 * abs(low) or 0.01
    counts, edges = np.histogram(values, bars, (low - room, high + room))
    axes.stairs(counts / len(values) / np.diff(edges), edges, **style)  # type: ignore[arg-type]
