"""The report on `calibrate`."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mcsim.commands.calibrate.calibration import STAGES, Calibration
from mcsim.reports import canvas
from mcsim.reports.document import Document, Plot, ReportSection
from mcsim.reports.plots.designs import numbers
from mcsim.reports.source import ReportSource
from mcsim.reports.structure import structure_plot
from mcsim.reports.sweeps import abridged
from mcsim.reports.wording import counted, equation, listed

State = dict[str, Any]

_MOST_TOLD, _MOST_FACTORS = 3, 12


def calibration_report(source: ReportSource, result: Calibration) -> Document:
    tables = abridged(result._tables())
    names = list(result.limit_states)
    states = {name: result.limit_states[name] for name in source.detailed(names)}
    scope = source.scope(names, "first")
    factors, betas = _factors_plot(states), _betas_plot(states, result.method.upper())
    lead = 1 if any(state["factors"] for state in result.limit_states.values()) else 0
    sections = [
        ReportSection("Partial factors", *tables[:lead], factors and factors.adding(scope)),
        ReportSection(
            "Reliability before and after", betas and betas.adding(scope), *tables[lead:]
        ),
        ReportSection("The structure", structure_plot(source, which="The structure in the study")),
    ]
    return Document(_answer(result), result.warnings, sections)


def _answer(result: Calibration) -> str:
    done = {name: state for name, state in result.limit_states.items() if state["factors"]}
    sentences = [_sentence(name, state) for name, state in list(done.items())[:_MOST_TOLD]]
    if len(done) > _MOST_TOLD:
        sentences.append(f"The table has {counted(len(done) - _MOST_TOLD, 'more limit state')}.")
    if lacking := [name for name in result.limit_states if name not in done]:
        sentences.append(f"There are no factors for {listed(lacking)}.")
    return " ".join(sentences)


def _sentence(name: str, state: State) -> str:
    target = state["target_beta"]
    aim = "" if target is None else f" at a target of {equation('β', f'{target:.2f}')}"
    factors = listed((equation(key, f"{each:.3f}") for key, each in state["factors"].items()), 8)
    given = "given " if state["factors_given"] else ""
    text = f"For {name}{aim}, the factors {given}are {factors}."
    before, after = (state["stages"].get(stage, {}) for stage in ("before", "factored"))
    if before.get("mean") is None or after.get("mean") is None:
        return text
    sites = counted(after["sites"], "site")
    over = "" if after["std"] is None else f" (mean and std over {sites})"
    return f"{text} With them, β goes from {_spread(before)} to {_spread(after)}{over}."


def _spread(stage: dict[str, Any]) -> str:
    return f"{stage['mean']:.2f}" + ("" if stage["std"] is None else f" ± {stage['std']:.2f}")


def _betas_plot(states: dict[str, State], method: str) -> Plot | None:
    states = {
        name: state
        for name, state in states.items()
        if any(stage["sites"] for stage in state["stages"].values())
    }
    if not states:
        return None
    most = max(len(state["stages"]) for state in states.values())
    figure, panels = canvas.panels(len(states), 0.7 + (0.3 if len(states) < 4 else 0.2) * most, 1)
    for axes, (name, state) in zip(panels, states.items(), strict=True):
        for row, stage in enumerate(state["stages"]):
            _draw_stage(axes, row, [site[stage] or {} for site in state["sites"]], method)
        if state["target_beta"] is not None:
            axes.axvline(state["target_beta"], color=canvas.INK, ls="--", lw=0.9, label="target")
        canvas.name_rows(axes, [STAGES[stage] for stage in state["stages"]])
        canvas.name_panel(axes, name)
        axes.set_xlabel("β")
    canvas.legend_below(figure)
    return Plot("betas", figure, "The reliability index at each step, with a dot for each site.")


def _draw_stage(axes: Axes, row: int, records: list[dict[str, Any]], method: str) -> None:
    # The sites are fanned out in their order, so that equal betas do not hide each other.
    y = row + (np.linspace(-0.3, 0.3, len(records)) if len(records) > 1 else 0.0)
    size = 5 if len(records) < 10 else 3
    betas = numbers([each.get("beta") for each in records])
    simulated = numbers([each.get("simulation", {}).get("beta") for each in records])
    axes.plot(betas, y, "o", color=canvas.BLUE, ms=size, label=method)
    if np.isfinite(simulated).any():
        axes.plot(simulated, y, "x", color=canvas.RED, ms=size + 0.5, label="simulation")


def _factors_plot(states: dict[str, State]) -> Plot | None:
    """The scatter of each factor over the sites, which its mean hides."""
    by_site = {
        name: own
        for name, state in states.items()
        if len(own := [f for s in state["sites"] if (f := (s["target"] or {}).get("factors"))]) > 1
        and state["factors"]
    }
    if not by_site:
        return None
    most = min(max(len(states[name]["factors"]) for name in by_site), _MOST_FACTORS)
    figure, panels = canvas.panels(len(by_site), 0.8 + 0.2 * most, min(len(by_site), 2))
    for axes, (name, sites) in zip(panels, by_site.items(), strict=True):
        adopted = states[name]["factors"]
        keys = sorted(adopted, key=lambda key: -abs(adopted[key] - 1))[:most]
        for row, key in enumerate(keys):
            y = row + np.linspace(-0.25, 0.25, len(sites))
            values = numbers([each.get(key) for each in sites])
            axes.plot(values, y, "o", color=canvas.BLUE, ms=2.5, label="one site's")
            axes.plot(adopted[key], row, "|", color=canvas.RED, ms=14, mew=1.6, label="adopted")
        axes.axvline(1, color=canvas.GREY, lw=0.8)
        canvas.name_rows(axes, keys, 20)
        canvas.name_panel(axes, name)
        axes.set_xlabel("partial factor")
    canvas.legend_below(figure)
    return Plot("factors", figure, "The factors that each site would need to reach the target.")
