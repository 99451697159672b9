"""What a fragility analysis returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypedDict

from mcsim.commands.common.design_study import DesignStudy
from mcsim.results import (
    Serialisable,
    TextTable,
    from_dict,
    show,
    show_interval,
    show_probability,
    without_empty_columns,
)

_STATES_TO_A_TABLE = 6


class Point(TypedDict):
    """The pf with the intensity held at one level."""

    level: float
    pf: float
    ci95: list[float]
    failures: int


class Risk(TypedDict):
    """The pf in so many years, and the method that found it."""

    years: int
    pf: float
    beta: float | None
    ci95: list[float]
    method: str


@dataclass(frozen=True, kw_only=True)
class FragilityCurve(Serialisable):
    """One limit state's fragility, and its risk.

    Attributes:
        points: For each level, its "level", "pf", "ci95" and "failures".
        median, dispersion: Of the lognormal curve that fits the points; None if none can.
        falls: True if that curve falls as the intensity rises.
        annual, lifetime: The "years", "pf", "beta", "ci95" and "method". None for a constant.
        dominant_level: The median intensity among one year's failures, or None.
    """

    points: list[Point]
    median: float | None = None
    dispersion: float | None = None
    falls: bool = False
    annual: Risk | None = None
    lifetime: Risk | None = None
    dominant_level: float | None = None


@dataclass(kw_only=True)
class Fragility(DesignStudy):
    """The result of `fragility`.

    Attributes:
        intensity: The variable that was held at each level.
        limit_states: A `FragilityCurve` for each limit state.
        trials_per_level: The trials behind each point.
        audit: The model's check of itself over all the levels, if it has one.
        method, seed: The method of the annual and lifetime pf, and the seed of all.
        trials, seconds: All the model's evaluations, and their time.
        warnings: What to know before relying on the result.
        complete: False if the analysis was interrupted.
        folder: Where the result is stored, or None.
    """

    intensity: str
    limit_states: dict[str, FragilityCurve]
    trials_per_level: int
    audit: dict[str, Any] | None = None

    def _tables(self) -> list[TextTable]:
        tables = [self._fits_table(), self._risks_table(), *self._points_tables()]
        findings = [[key, show(value)] for key, value in (self.audit or {}).items()]
        tables.append(TextTable("Audit", ["check", "value"], findings))
        return [table for table in tables if table.rows]

    def _fits_table(self) -> TextTable:
        effort = f"{self.trials:,} trials in {self.seconds:.3g} s, seed {self.seed}"
        title = f"Fragility in {self.intensity}: {effort}{'' if self.complete else ' (unfinished)'}"
        rows = [
            [name, show(each.median), show(each.dispersion, 3), show(each.dominant_level, 3)]
            for name, each in self.limit_states.items()
        ]
        columns = ["limit state", "median", "dispersion", "dominant level"]
        return without_empty_columns(TextTable(title, columns, rows), lead=3)

    def _risks_table(self) -> TextTable:
        rows = [
            [
                name,
                show(risk["years"]),
                show_probability(risk["pf"]),
                show(risk["beta"]),
                show_interval(risk["ci95"]),
                risk["method"],
            ]
            for name, each in self.limit_states.items()
            for risk in (each.annual, each.lifetime if each.lifetime != each.annual else None)
            if risk
        ]
        columns = ["limit state", "years", "pf", "beta", "95% interval", "method"]
        note = f"{self.intensity} is drawn anew each year, and all other variables once."
        return TextTable("Annual and lifetime pf", columns, rows, (note,))

    def _points_tables(self) -> list[TextTable]:
        title = f"pf at each level, from {self.trials_per_level:,} trials"
        names, tables = list(self.limit_states), []
        for first in range(0, len(names), _STATES_TO_A_TABLE):
            part = names[first : first + _STATES_TO_A_TABLE]
            rows = [
                [show(points[0]["level"], 6), *(show_probability(p["pf"]) for p in points)]
                + ([show_interval(points[0]["ci95"])] if len(names) == 1 else [])
                for points in zip(*(self.limit_states[name].points for name in part), strict=True)
            ]
            columns = [self.intensity, *part, *(["95% interval"] if len(names) == 1 else [])]
            tables.append(TextTable(f"{title}, continued" if first else title, columns, rows))
        return tables


def fragility_from_dict(data: Mapping[str, Any]) -> Fragility:
    curves = {name: from_dict(FragilityCurve, each) for name, each in data["limit_states"].items()}
    return from_dict(Fragility, data, limit_states=curves)
