"""What a sweep and an optimisation return."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mcsim.results import (
    Displayable,
    Estimate,
    ResponseSummary,
    TextTable,
    estimate_from_dict,
    estimates_table,
    json_ready,
    responses_table,
    show,
    show_probability,
    without_empty_columns,
)

_COLUMNS_TO_A_TABLE = 6
_MOST_ROWS = 200
_MEASURES: dict[str, Callable[[Any], str]] = {"pf": show_probability, "beta": show}


@dataclass(kw_only=True)
class DesignStudy(Displayable):
    """What every design study reports. `trials` counts the model evaluations of all its designs."""

    method: str
    trials: int
    seconds: float
    seed: int
    warnings: list[str] = field(default_factory=list)
    complete: bool = True
    folder: Path | None = None

    def to_dict(self) -> dict[str, Any]:
        return json_ready(vars(self))

    def _effort(self) -> str:
        effort = f"{self.method}, {self.trials:,} trials in {self.seconds:.3g} s, seed {self.seed}"
        return effort + ("" if self.complete else " (unfinished)")


@dataclass(frozen=True, kw_only=True)
class Design:
    """One design of a sweep: its keys' values and its results, or else its `error`."""

    design: dict[str, Any]
    name: str | None = None
    limit_states: dict[str, Estimate] = field(default_factory=dict)
    responses: dict[str, ResponseSummary] = field(default_factory=dict)
    trials: int = 0
    warnings: list[str] = field(default_factory=list)
    error: str | None = None

    def to_dict(self) -> dict[str, Any]:
        return json_ready(vars(self))


def design_from(
    outcome: Mapping[str, Any], design: dict[str, Any], name: str | None = None
) -> Design:
    """From a run's JSON, or from a failed task's error."""
    if "error" in outcome:
        return Design(design=design, name=name, error=outcome["error"])
    return Design(
        design=design,
        name=name,
        limit_states={k: estimate_from_dict(v) for k, v in outcome["limit_states"].items()},
        responses={k: ResponseSummary(**v) for k, v in outcome["responses"].items()},
        trials=outcome["trials"],
        warnings=outcome["warnings"],
    )


def first_rows(table: TextTable) -> TextTable:
    """As much of a long table as anyone reads in a terminal."""
    if len(table.rows) <= _MOST_ROWS:
        return table
    note = f"The first {_MOST_ROWS} of {len(table.rows):,} rows. The folder and --json have all."
    return table._replace(rows=table.rows[:_MOST_ROWS], notes=(*table.notes, note))


def _names(tables: Iterable[Mapping[str, Any]]) -> list[str]:
    return list(dict.fromkeys(name for table in tables for name in table))


@dataclass(kw_only=True)
class Sweep(DesignStudy):
    """The outcome of `sweep`. `keys` are the paths that its designs set."""

    designs: list[Design]
    keys: list[str]

    def _tables(self) -> list[TextTable]:
        states = {
            f"{measure} {name}": [
                shown(getattr(each.limit_states.get(name), measure, None)) for each in self.designs
            ]
            for name in _names(each.limit_states for each in self.designs)
            for measure, shown in _MEASURES.items()
        }
        means = {
            name: [
                show(getattr(each.responses.get(name), "mean", None), 5) for each in self.designs
            ]
            for name in _names(each.responses for each in self.designs)
        }
        failed = {"error": [each.error or "-" for each in self.designs]}
        return [
            *self._side_by_side(
                f"Sweep of {len(self.designs):,} designs: {self._effort()}", states
            ),
            *self._side_by_side("Means of the responses", means),
            *self._side_by_side("Designs without a result", failed, only_filled=True),
        ]

    def _side_by_side(
        self, title: str, columns: dict[str, list[str]], only_filled: bool = False
    ) -> list[TextTable]:
        """Tables narrow enough for a page, each led by the designs' keys."""
        lead = {key: [show(each.design.get(key), 6) for each in self.designs] for key in self.keys}
        if any(each.name for each in self.designs):
            lead = {"name": [show(each.name) for each in self.designs]} | lead
        names = [name for name, cells in columns.items() if set(cells) != {"-"}]
        tables = []
        for first in range(0, len(names), _COLUMNS_TO_A_TABLE):
            part = names[first : first + _COLUMNS_TO_A_TABLE]
            cells = zip(*lead.values(), *(columns[name] for name in part), strict=True)
            rows = [list(row) for row in cells if not (only_filled and row[-1] == "-")]
            tables.append(
                first_rows(TextTable("(continued)" if first else title, [*lead, *part], rows))
            )
        return tables


@dataclass(kw_only=True)
class Optimum(DesignStudy):
    """The outcome of `optimize`: the best `design`, and its mean response as `objective`.

    docs/design.md describes the plain data in `check`, `cases`, `groups` and `evaluations`.
    """

    design: dict[str, Any] | None
    objective: float | None
    limit_states: dict[str, Estimate]
    responses: dict[str, ResponseSummary]
    minimize: str
    keys: list[str]
    target_beta: dict[str, float]
    within: float
    near_optimal: dict[str, list[Any]]
    on_bound: list[str]
    search_objective: float | None
    search_trials: int | None
    check: dict[str, Any] | None
    cases: list[dict[str, Any]]
    groups: dict[str, dict[str, Any]]
    evaluations: list[dict[str, Any]]

    def _tables(self) -> list[TextTable]:
        if self.cases:
            tables = [self._case_table(), *self._group_tables()]
        else:
            tables = [
                self._design_table(),
                estimates_table("Limit states of this design", self.limit_states),
                responses_table(self.responses),
            ]
        return [table for table in tables if table.rows]

    def _title(self) -> str:
        targets = ", ".join(f"beta {k} >= {v:g}" for k, v in self.target_beta.items())
        aim = f"Least mean {self.minimize}" + (f" with {targets}" if targets else "")
        return f"{aim}: {len(self.evaluations):,} designs, {self._effort()}"

    def _design_table(self) -> TextTable:
        rows = [
            [key, show(value, 5), _show_span(self.near_optimal.get(key))]
            for key, value in (self.design or {}).items()
        ]
        notes = [f"Mean {self.minimize}: {show(self.objective, 5)}"]
        if self.check:
            interval = self.check["ci95"] and " to ".join(show(x, 5) for x in self.check["ci95"])
            notes.append(
                f"The search saw {show(self.search_objective, 5)}. On fresh random numbers "
                f"({self.check['method']}, {self.check['trials']:,} trials) it is "
                f"{show(self.check['objective'], 5)}"
                + (f", with a 95% interval of {interval}." if interval else ".")
            )
        columns = ["key", "best", f"within {100 * self.within:g}%"]
        return TextTable(self._title(), columns, rows, tuple(notes))

    def _case_table(self) -> TextTable:
        near = f"within {100 * self.within:g}%"
        columns = ["case", *(c for key in self.keys for c in (key, near)), self.minimize, "error"]
        rows = [
            [
                case["name"],
                *(
                    cell
                    for key in self.keys
                    for cell in (
                        show((case["design"] or {}).get(key), 5),
                        _show_span(case["near_optimal"].get(key)),
                    )
                ),
                show(case["objective"], 5),
                show(case["error"]),
            ]
            for case in self.cases
        ]
        return first_rows(without_empty_columns(TextTable(self._title(), columns, rows)))

    def _group_tables(self) -> list[TextTable]:
        """The best value of the first key, by group and by column: for a tower, leg and wind."""
        key, placed = self.keys[0], {(c["group"], c["column"]): c for c in self.cases}
        columns = list(dict.fromkeys(column for _, column in placed))
        rows = [
            [
                group,
                *(
                    show((placed.get((group, c), {}).get("design") or {}).get(key), 5)
                    for c in columns
                ),
                show((governing["design"] or {}).get(key), 5),
                show(governing["case"]),
            ]
            for group, governing in self.groups.items()
        ]
        return [TextTable(f"Best {key}", ["", *columns, "largest", "from"], rows)]


def _show_span(span: list[Any] | None) -> str:
    if not span:
        return "-"
    if len(span) == 2 and all(type(value) in (int, float) for value in span):
        return " to ".join(dict.fromkeys(show(value) for value in span))
    return ", ".join(map(show, span))
