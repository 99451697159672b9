"""The report on `sweep`."""

from dataclasses import replace

import numpy as np

from mcsim.commands.common.design_study import Design
from mcsim.commands.sweep.sweep import Sweep
from mcsim.reports.answers import meaning_of, target_in_words
from mcsim.reports.document import Document, ReportSection
from mcsim.reports.evidence import evidence_in_words, observations_table
from mcsim.reports.plots.designs import Designs, Quantity, contours_plot, curves_plot, numbers
from mcsim.reports.source import ReportSource
from mcsim.reports.structure import structure_plot
from mcsim.reports.wording import counted, estimate_in_words, listed, selection
from mcsim.results import Estimate, TextTable, pf_of
from mcsim.study.glossary import Glossary, with_unit

_MOST_RESPONSES, _MOST_ROWS = 6, 100


def abridged(tables: list[TextTable]) -> list[TextTable]:
    note = f"Only the first {_MOST_ROWS} rows are here. The folder's CSV files have all."

    def cut(table: TextTable) -> TextTable:
        # The terminal's own limit has a note too, which no longer holds.
        notes = [each for each in table.notes if not each.startswith("The first ")]
        return table._replace(rows=table.rows[:_MOST_ROWS], notes=(*notes, note))

    return [cut(table) if len(table.rows) > _MOST_ROWS else table for table in tables]


def sweep_report(source: ReportSource, result: Sweep) -> Document:
    rows = result.designs
    ran = [row for row in rows if not row.error]
    if not ran:
        section = ReportSection("Every design", *abridged(result._tables()))
        return Document("No design has a result.", result.warnings, [section])
    designs = Designs([row.design for row in rows], [row.name for row in rows], source.glossary)
    states = dict.fromkeys(name for row in ran for name in row.limit_states)
    every = {name: _probabilities(name, rows) for name in states}
    order = sorted(every, key=lambda name: -np.nan_to_num(every[name].values).mean())
    judged = [name for name in order if any(_estimate(row, name).target for row in ran)]
    asked = judged or [name for name in order if name in source.own_limit_states]
    order = list(dict.fromkeys([*asked, *order]))
    chosen, scope = source.detailed(order), source.scope(order)
    known = [every[name] for name in chosen if np.isfinite(every[name].values).any()]
    known = [each for each in known if np.nansum(each.values)] or known[:1]
    betas = [
        Quantity(name, "β", numbers([_estimate(row, name).beta for row in rows])) for name in chosen
    ]
    means = _varying_means(rows, source.glossary)
    some = means[:_MOST_RESPONSES]
    plots = [
        curves_plot("probabilities", designs, known, "Failure probabilities"),
        contours_plot("beta-contours", designs, betas, "Reliability indices"),
    ]
    responses = curves_plot("responses", designs, some, "Means of the responses")
    left_out = selection(len(some), len(means), "responses whose mean varies")
    first = f"The first design ({designs.label(rows.index(ran[0])) or 'as in the study'})"
    tables = _tables(result, list(dict.fromkeys([*chosen, *judged])), [each.name for each in some])
    verdicts = [table for table in tables if table.title.startswith("Against the target")]
    remark = "These tables hold what the figures show. The folder's CSV files have every result."
    sections = [
        ReportSection(
            "Failure probabilities", *verdicts, *(plot and plot.adding(scope) for plot in plots)
        ),
        ReportSection(
            "Responses",
            responses and responses.adding(left_out),
            contours_plot("response-contours", designs, some, "Means of the responses"),
        ),
        ReportSection("Every design", remark, *(each for each in tables if each not in verdicts)),
        ReportSection("The evidence", observations_table(source)),
        ReportSection("The structure", structure_plot(source, design=ran[0].design, which=first)),
    ]
    extremes = _extremes(rows, designs, asked or order)
    # A design may change the limits.
    meaning = (words := meaning_of(order[0], source.glossary)) and f"In the study as given, {words}"
    if judged:
        opening, meaning = _on_target(rows, designs), f"{extremes} {meaning}".strip()
    else:
        only = (
            " What follows is of the added limit states alone."
            if 0 < len(asked) < len(order)
            else ""
        )
        opening = f"{_count(rows)}{only} {extremes}"
    return Document(
        opening.strip() + evidence_in_words(source), result.warnings, sections, meaning=meaning
    )


def _tables(result: Sweep, states: list[str], responses: list[str]) -> list[TextTable]:
    rows = [
        replace(
            row,
            limit_states={k: row.limit_states[k] for k in states if k in row.limit_states},
            responses={k: row.responses[k] for k in responses if k in row.responses},
        )
        for row in result.designs
    ]
    return abridged(replace(result, designs=rows)._tables())


def _estimate(row: Design, name: str) -> Estimate:
    return row.limit_states.get(name, Estimate())


def _probabilities(name: str, rows: list[Design]) -> Quantity:
    estimates = [_estimate(row, name) for row in rows]
    ends = np.array([each.ci95 or (np.nan, np.nan) for each in estimates]).T
    allowed = tuple({pf_of(each.target["beta"]) for each in estimates if each.target})
    interval = ends if np.isfinite(ends).any() else None
    return Quantity(name, "pf", numbers([each.pf for each in estimates]), interval, True, allowed)


def _varying_means(rows: list[Design], glossary: Glossary) -> list[Quantity]:
    """Costs come first, since they are what a sweep is mostly for."""
    names = dict.fromkeys(name for row in rows for name in row.responses)
    means = [
        Quantity(
            name,
            with_unit("mean", glossary.response_unit(name)),
            numbers([getattr(r.responses.get(name), "mean", None) for r in rows]),
        )
        for name in sorted(names, key=lambda name: "cost" not in name)
    ]
    return [each for each in means if each.varies()]


def _count(rows: list[Design]) -> str:
    ran = sum(not row.error for row in rows)
    return counted(len(rows), "design") + (f", of which {ran:,} ran." if ran < len(rows) else ".")


def _on_target(rows: list[Design], designs: Designs) -> str:
    """A design meets the target if every limit state that has one does."""
    verdicts = [
        {each.target["verdict"] for each in row.limit_states.values() if each.target}
        for row in rows
    ]
    met = [index for index, each in enumerate(verdicts) if each == {"meets"}]
    missed = sum("misses" in each for each in verdicts)
    target = target_in_words(each for row in rows for each in row.limit_states.values())
    text = f"The {target} is met by {len(met) or 'none'} of {counted(len(rows), 'design')}"
    if 0 < len(met) < len(rows):
        text += ": " + listed((f"({designs.label(index)})" for index in met), 4)
    text += f". It is missed by {missed:,}." if missed else "."
    if open_ := len(rows) - len(met) - missed:
        text += f" There is no verdict on {open_:,}."
    return text


def _extremes(rows: list[Design], designs: Designs, states: list[str]) -> str:
    """The designs whose likeliest failure among `states` is the most and the least likely."""
    worst = {
        index: max(((n, _estimate(row, n)) for n in states), key=lambda item: item[1].pf or 0.0)
        for index, row in enumerate(rows)
        if any(_estimate(row, name).pf is not None for name in states)
    }
    ranked = sorted(worst, key=lambda index: worst[index][1].pf or 0.0)
    if not ranked or not worst[ranked[-1]][1].pf:
        return "No failure was found in any." if ranked else ""

    def told(index: int) -> str:
        name, estimate = worst[index]
        label = designs.label(index) or "the study as given"
        return f"{label}, where {name} has {estimate_in_words(estimate)}."

    text = f"The least safe is {told(ranked[-1])}"
    if unfailed := sum(not estimate.pf for _, estimate in worst.values()):
        return f"{text} No failure was found in {counted(unfailed, 'design')}."
    return f"{text} The safest is {told(ranked[0])}" if len(ranked) > 1 else text
