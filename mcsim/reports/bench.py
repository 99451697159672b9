"""The report on `bench`."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mcsim.commands.bench import benchmark as results
from mcsim.reports import canvas
from mcsim.reports.document import Document, Plot, ReportSection
from mcsim.reports.source import ReportSource
from mcsim.reports.wording import counted


def bench_report(source: ReportSource, result: results.Benchmark) -> Document:
    speeds, answers = results.speed_table(result), results.answers_table(result)
    comparison = results.comparison_table(result)
    sections = [
        ReportSection("Speed", speeds._replace(notes=speeds.notes[:1]), _speed_plot(result.models)),
        ReportSection("Comparison", comparison, _comparison_plot(result.comparison)),
        ReportSection("Start-up and answers", answers),
    ]
    return Document(_answer(result), result.warnings, sections)


def _answer(result: results.Benchmark) -> str:
    if not result.models:
        return "No model was measured."
    widest = [model["workers"][-1] for model in result.models.values()]
    rates = [each["trials_per_second"] for each in widest]
    span = " to ".join(dict.fromkeys(map(results.show_rate, (min(rates), max(rates)))))
    return (
        f"With {counted(widest[0]['jobs'], 'worker')} on {result.machine['processor']}, "
        f"{counted(len(rates), 'model')} ran {span} trials a second. "
        + ("Every answer was right." if result.correct else "Some answers were WRONG.")
    )


def _speed_plot(models: dict[str, dict[str, Any]]) -> Plot | None:
    if not models:
        return None
    counts = [each["jobs"] for each in next(iter(models.values()))["workers"]]
    figure, panels = canvas.panels(2 if len(counts) > 1 else 1, 3.0)
    for k, (name, model) in enumerate(models.items()):
        workers = model["workers"]
        style: dict[str, Any] = {"color": canvas.SERIES[k % 8], "marker": canvas.MARKERS[k % 8]}
        rates = [each["trials_per_second"] for each in workers]
        panels[0].plot(counts, rates, lw=1.2, ms=4, label=name, **style)
        repeats = np.array([each["repeats"] for each in workers])
        panels[0].vlines(counts, repeats.min(axis=1), repeats.max(axis=1), color=style["color"])
        for axes in panels[1:]:
            axes.plot(counts, [each["speedup"] for each in workers], lw=1.2, ms=4, **style)
    every = [r for model in models.values() for each in model["workers"] for r in each["repeats"]]
    canvas.logarithmic(panels[0], "y", every)
    panels[0].set_ylabel("trials a second")
    _workers_axis(panels[0], counts, logarithmic=True)
    for axes in panels[1:]:
        axes.plot(counts, counts, color=canvas.GREY, ls="--", lw=1, zorder=1, label="ideal")
        axes.set_ylabel("speed-up")
        _workers_axis(axes, counts, logarithmic=False)
    canvas.legend_below(figure)
    return Plot("speed", figure, "Speed by number of workers. A bar spans the repeats.")


def _workers_axis(axes: Axes, counts: list[int], logarithmic: bool) -> None:
    if logarithmic:
        canvas.logarithmic(axes, "x", counts)
    ticks = [count for count in counts if logarithmic or count == 1 or count >= counts[-1] / 8]
    axes.set_xticks(ticks, list(map(str, ticks)))
    axes.set_xlabel("workers")


def _comparison_plot(comparison: dict[str, Any] | None) -> Plot | None:
    rows = comparison["rows"] if comparison else []
    if not rows:
        return None
    figure, (axes,) = canvas.panels(1, 0.4 + 0.17 * len(rows))
    colours = {"faster": canvas.BLUE, "slower": canvas.RED}
    fills = [colours.get(each["verdict"], canvas.GREY) for each in rows]
    axes.barh(range(len(rows)), [each["ratio"] - 1 for each in rows], 0.65, left=1, color=fills)
    axes.use_sticky_edges = False
    axes.axvline(1, color=canvas.INK, lw=0.8)
    canvas.name_rows(axes, [f"{e['model']}, {counted(e['jobs'], 'worker')}" for e in rows], 40)
    axes.set_xlabel("speed over the baseline's")
    return Plot("comparison", figure, "A grey bar is within what scatter and load explain.")
