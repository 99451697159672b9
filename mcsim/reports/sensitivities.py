"""The report on `sensitivity`."""

from typing import Any

import numpy as np

from mcsim.commands.sensitivity.indices import Sensitivity
from mcsim.reports import canvas
from mcsim.reports.document import Document, Plot, ReportSection
from mcsim.reports.plots.designs import numbers
from mcsim.reports.source import MOST_DETAILED, ReportSource
from mcsim.reports.structure import structure_plot
from mcsim.reports.sweeps import abridged
from mcsim.reports.wording import listed, selection

# By response or limit state, and then by variable, its measures.
Measures = dict[str, dict[str, dict[str, Any]]]

_INDICES = {"total": "total", "first": "first-order"}
_SHARES = {"share": "simulation", "form_share": "FORM"}
_MOST_VARIABLES, _MOST_TOLD = 10, 2


def sensitivity_report(source: ReportSource, result: Sensitivity) -> Document:
    tables = abridged(result._tables())
    indices = _known({k: each["indices"] for k, each in result.responses.items()}, _INDICES)
    order = sorted(result.limit_states, key=lambda k: -(result.limit_states[k]["pf"] or 0.0))
    shares = {name: result.limit_states[name]["variables"] for name in source.detailed(order)}
    shares, first = _known(shares, _SHARES), dict(list(indices.items())[:MOST_DETAILED])
    variance = (
        "Sobol' indices with 95% intervals. The first-order index is the share of a response's "
        "variance that a variable explains alone; the total index adds its interactions."
    ) + selection(len(first), len(indices), "responses")
    failure = "Each variable's share in failure: FORM's is α²." + source.scope(order)
    split = 1 if result.responses else 0
    sections = [
        ReportSection(
            "What drives failure",
            _bars_plot("shares", shares, _SHARES, "share", failure),
            *tables[split:],
        ),
        ReportSection(
            "What drives the responses",
            _bars_plot("indices", first, _INDICES, "share of variance", variance),
            *tables[:split],
        ),
        ReportSection("The structure", structure_plot(source)),
    ]
    told = [
        *_leaders(shares, _SHARES, "Failure in {} is driven most by {}.", "share"),
        *_leaders(indices, _INDICES, "The scatter of {} comes most from {}.", "total index"),
    ]
    return Document(" ".join(told) or "No variable could be ranked.", result.warnings, sections)


def _size(entry: dict[str, Any], keys: dict[str, str]) -> float:
    """The first measure that is known."""
    return next((entry[key] for key in keys if entry[key] is not None), 0.0)


def _known(measures: Measures, keys: dict[str, str]) -> Measures:
    """The subjects that have measures, each with its variables by falling size."""
    return {
        name: dict(sorted(entries.items(), key=lambda item: -_size(item[1], keys)))
        for name, entries in measures.items()
        if any(_size(entry, keys) > 0 for entry in entries.values())
    }


def _leaders(measures: Measures, keys: dict[str, str], sentence: str, measure: str) -> list[str]:
    sentences = []
    for name, entries in list(measures.items())[:_MOST_TOLD]:
        sizes = [(variable, _size(each, keys)) for variable, each in entries.items()][:3]
        leaders = [
            f"{variable} ({measure} {size:.2f})" if k == 0 else f"{variable} ({size:.2f})"
            for k, (variable, size) in enumerate(sizes)
            if size >= 0.2 * sizes[0][1]
        ]
        sentences.append(sentence.format(name, listed(leaders)))
    return sentences


def _bars_plot(
    name: str, measures: Measures, keys: dict[str, str], label: str, caption: str
) -> Plot | None:
    if not measures:
        return None
    total = max(map(len, measures.values()))
    count = min(total, _MOST_VARIABLES)
    figure, panels = canvas.panels(len(measures), 0.65 + 0.17 * count, min(len(measures), 2))
    for axes, (subject, entries) in zip(panels, measures.items(), strict=True):
        shown = list(entries)[:count]
        for k, (key, title) in enumerate(keys.items()):
            values = numbers([entries[variable][key] for variable in shown])
            rows = np.arange(len(shown)) + 0.38 * (k - 0.5)
            if np.isfinite(values).any():
                axes.barh(rows, values, 0.36, color=("#5b8fc7", canvas.AMBER)[k], label=title)
            for row, variable in zip(rows, shown, strict=True):
                if interval := entries[variable].get(f"{key}_ci95"):
                    axes.plot(interval, [row, row], color=canvas.INK, lw=0.9)
        canvas.name_rows(axes, shown, 20)
        canvas.name_panel(axes, subject)
        axes.set(xlabel=label, xlim=(0, min(axes.get_xlim()[1], 1.3)))
    canvas.legend_below(figure)
    return Plot(name, figure, caption + selection(count, total, "variables"))
