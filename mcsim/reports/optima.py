"""The report on `optimize`."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mcsim.commands.optimize.optimum import Optimum
from mcsim.reports import canvas
from mcsim.reports.answers import governing
from mcsim.reports.document import Document, Plot, ReportSection
from mcsim.reports.plots.designs import (
    Designs,
    Quantity,
    contours_plot,
    curves_plot,
    draw_line,
    mark_best,
    numbers,
)
from mcsim.reports.source import ReportSource
from mcsim.reports.structure import structure_plot
from mcsim.reports.sweeps import abridged
from mcsim.reports.wording import counted, design_in_words, key_label, selection, shortened
from mcsim.results import estimates_table, responses_table, show
from mcsim.study.glossary import Glossary, with_unit

_MOST_PANELS = 9


def optimum_report(source: ReportSource, result: Optimum) -> Document:
    tables = result._tables()
    leader = next((c for c in result.cases if c["design"] and _is_leader(c, result)), None)
    if leader:
        title = f"Limit states of the governing case, {leader['name']}"
        tables += [estimates_table(title, result.limit_states), responses_table(result.responses)]
    drawing = None
    if result.design:
        design = (leader["case"] if leader else {}) | result.design
        drawing = structure_plot(source, design=design, which="The best design")
    plots = (
        [_cases_plot(result, source.glossary)] if result.cases else _search_plots(source, result)
    )
    lead = len(tables) - 2 if leader else 1
    sections = [
        ReportSection("The best design", *abridged(tables[:lead]), *plots),
        ReportSection("The structure", drawing),
        ReportSection("Its reliability and responses", *tables[lead:]),
    ]
    opening = _answer(result, leader, source.glossary)
    return Document(opening, result.warnings, sections)


def _is_leader(case: dict[str, Any], result: Optimum) -> bool:
    return (case["design"], case["objective"]) == (result.design, result.objective)


def _answer(result: Optimum, leader: dict[str, Any] | None, glossary: Glossary) -> str:
    if not result.design:
        solved = sum(bool(case["design"]) for case in result.cases)
        if solved:
            return (
                f"Only {solved} of {len(result.cases)} cases have a best design, so none governs."
            )
        return f"There is no best design yet, after {counted(len(result.evaluations), 'design')}."
    condition = " that meets the targets" if result.target_beta else ""
    least = f"least mean {result.minimize}{condition}"
    lead = f"Of {len(result.cases)} cases, {leader['name']} governs. Its" if leader else "The"
    value = f"{show(result.objective, 5)} {_shown_unit(result, glossary)}".strip()
    design = design_in_words(result.design, glossary)
    return f"{lead} {least} is {value}, at {design}. {governing(result.limit_states)}"


def _shown_unit(result: Optimum, glossary: Glossary) -> str:
    """A cost is in whatever currency the study used."""
    unit = glossary.response_unit(result.minimize)
    return "" if unit == "money" else unit


def _objective(result: Optimum, tried: list[dict[str, Any]], glossary: Glossary) -> Quantity:
    values = numbers([each["objective"] for each in tried])
    return Quantity(
        result.minimize, with_unit(f"mean {result.minimize}", _shown_unit(result, glossary)), values
    )


def _search_plots(source: ReportSource, result: Optimum) -> list[Plot | None]:
    tried = result.evaluations
    designs = Designs([each["design"] for each in tried], glossary=source.glossary)
    objective = _objective(result, tried, source.glossary)
    if not np.isfinite(objective.values).any():
        return []
    what = f"The mean of {result.minimize}"
    if not designs.axes:
        return [curves_plot("objective", designs, [objective], what)]
    refused = [not each["feasible"] and not each["error"] for each in tried]
    plots = [_objective_plot(result, designs, objective, np.array(refused))]
    if len(designs.keys) == 2:
        plots.append(contours_plot("contours", designs, [objective], what, result.design, refused))
    if len(designs.keys) == 1:
        plots.append(_betas_plot(source, result, designs))
    return plots


def _objective_plot(
    result: Optimum, designs: Designs, objective: Quantity, refused: np.ndarray
) -> Plot | None:
    keys = designs.axes[:_MOST_PANELS]
    figure, panels = canvas.panels(len(keys), 2.8)
    for axes, key in zip(panels, keys, strict=True):
        x, y = designs.values[key], objective.values
        if len(designs.keys) == 1:
            axes.plot(np.sort(x), y[np.argsort(x)], color=canvas.BLUE, lw=1.1)
        many = len(x) > 500
        axes.plot(
            x[~refused], y[~refused], "o", c=canvas.BLUE, ms=3, label="design", rasterized=many
        )
        if refused.any():
            label = "misses a target"
            axes.plot(x[refused], y[refused], "x", c=canvas.RED, ms=4, label=label, rasterized=many)
        if result.design and result.search_objective is not None:
            mark_best(axes, result.design[key], result.search_objective)
            if span := result.near_optimal.get(key):
                label = f"within {100 * result.within:g}% of the best"
                axes.axvspan(min(span), max(span), fc="#dce8f5", zorder=0, label=label)
        cut = _frame_the_valley(axes, y, result.search_objective)
        axes.set(xlabel=designs.axis_label(key), ylabel=shortened(objective.label, 34))
    canvas.legend_below(figure)
    caption = f"The mean of {result.minimize} in the designs tried, on the search's random numbers."
    return Plot("objective", figure, caption + (" The highest are off the scale." if cut else ""))


def _frame_the_valley(axes: Axes, values: np.ndarray, best: float | None) -> bool:
    """Leave out designs that are far worse than the best. Returns whether there were any."""
    known = np.sort(values[np.isfinite(values)])
    best = known[0] if best is None else best
    top = max(best + 0.3 * abs(best), known[min(len(known) // 2 + 2, len(known) - 1)])
    if known[-1] <= top or top <= known[0]:
        return False
    axes.set_ylim(known[0] - 0.06 * (top - known[0]), top)
    return True


def _betas_plot(source: ReportSource, result: Optimum, designs: Designs) -> Plot | None:
    table, key = source.table("designs"), designs.axes[0]
    betas = {
        column.removeprefix("beta_"): numbers(values.tolist())
        for column, values in table.items()
        if column.startswith("beta_") and len(values) == len(designs.designs)
    }
    order = sorted(betas, key=lambda name: (name not in result.target_beta, _least(betas[name])))
    shown = [name for name in source.detailed(order) if np.isfinite(betas[name]).any()]
    if not shown:
        return None
    figure, (axes,) = canvas.panels(1, 2.6)
    for style, name in enumerate(shown):
        line, label = designs.groups([key])[0], canvas.legend_label(name)
        draw_line(axes, designs.values[key], Quantity(name, "β", betas[name]), line, style, label)
    for target in {result.target_beta[name] for name in shown if name in result.target_beta}:
        axes.axhline(target, color=canvas.INK, ls="--", lw=0.9, label="target")
    if result.design:
        axes.axvline(result.design[key], color=canvas.GREY, lw=1, label="best design")
    axes.set(xlabel=designs.axis_label(key), ylabel="β")
    canvas.legend_below(figure)
    caption = "Reliability indices of the designs tried. There is none where no trial failed."
    return Plot("betas", figure, caption + source.scope(order))


def _least(values: np.ndarray) -> float:
    return float(np.nan_to_num(values, nan=np.inf).min())


def _cases_plot(result: Optimum, glossary: Glossary) -> Plot | None:
    """A panel for each row of the table of cases, with a curve for each of its cases."""
    key = result.keys[0]
    groups: dict[str, list[tuple[dict[str, Any], np.ndarray, Quantity]]] = {}
    for case in result.cases:
        tried = [each for each in result.evaluations if each["case"] == case["name"]]
        x = numbers([each["design"].get(key) for each in tried])
        objective = _objective(result, tried, glossary)
        if np.isfinite(x + objective.values).any():
            groups.setdefault(case["group"], []).append((case, x, objective))
    shown = list(groups)[:_MOST_PANELS]
    if not shown:
        return None
    columns = list(dict.fromkeys(case["column"] for case in result.cases))
    figure, panels = canvas.panels(len(shown), 2.8 if len(shown) == 1 else 2.3)
    for axes, group in zip(panels, shown, strict=True):
        for case, x, objective in groups[group]:
            by_value = np.lexsort([objective.values, x])
            line = by_value[np.unique(x[by_value], return_index=True)[1]].tolist()
            label = canvas.legend_label(case["column"])
            draw_line(axes, x, objective, line, columns.index(case["column"]), label)
            if case["design"] and case["search_objective"] is not None:
                mark_best(axes, case["design"][key], case["search_objective"])
        bests = [c["search_objective"] for c, *_ in groups[group] if c["design"]]
        every = np.concatenate([objective.values for *_, objective in groups[group]])
        _frame_the_valley(axes, every, max(filter(None, bests), default=None))
        canvas.name_panel(axes, group)
        axes.set(xlabel=key_label(key, glossary.unit(key)), ylabel=shortened(objective.label, 30))
    canvas.legend_below(figure, 5)
    caption = f"The mean of {result.minimize} in each case, near its least"
    caption += ", at the best values tried of the other keys." if len(result.keys) > 1 else "."
    return Plot(
        "objective", figure, caption + selection(len(shown), len(groups), "groups of cases")
    )
