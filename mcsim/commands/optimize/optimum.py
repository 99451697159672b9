"""What an optimisation returns."""

from dataclasses import dataclass
from typing import Any, TypedDict

from mcsim import results
from mcsim.commands.common.design_study import (
    DesignStudy,
    first_rows,
)
from mcsim.results import Estimate, ResponseSummary, TextTable


class Check(TypedDict):
    """The best design's run on fresh random numbers. `ci95` is the interval of its objective."""

    method: str
    seed: int
    trials: int
    objective: float
    ci95: list[float] | None
    limit_states: dict[str, Estimate]


class CaseOptimum(TypedDict):
    """The optimum of one case of `for_each`, or its `error`. Other keys are as in `Optimum`."""

    case: dict[str, Any]
    name: str
    group: str
    column: str
    design: dict[str, Any] | None
    objective: float | None
    limit_states: dict[str, Estimate]
    responses: dict[str, ResponseSummary]
    near_optimal: dict[str, list[Any]]
    on_bound: list[str]
    search_objective: float | None
    check: Check | None
    warnings: list[str]
    error: str | None


class GoverningCase(TypedDict):
    """The case that needs the largest design in its group; None if any case has no optimum."""

    case: str | None
    design: dict[str, Any] | None


class TriedDesign(TypedDict):
    """One design that the search ran. It is `feasible` if it meets every target."""

    case: str | None
    design: dict[str, Any]
    objective: float
    feasible: bool
    error: str | None


@dataclass(kw_only=True)
class Optimum(DesignStudy):
    """The result of `optimize`. With `for_each`, the design is that of the governing case.

    docs/design.md lists the keys of its dictionaries.

    Attributes:
        design: The best value of each varied key, by dotted path; None if there is no optimum.
        objective: That design's mean of the response `minimize`.
        limit_states, responses: That design's results, as from `run`.
        minimize, target_beta, within, search_trials: The settings as run.
        keys: The dotted paths that were varied.
        near_optimal: For each key, [low, high] among the designs whose objective is within the
            share `within` of the best; for text, the list of values.
        on_bound: The keys whose best value is at an end of its range.
        search_objective: The objective on the search's own random numbers.
        check: The design's run on fresh random numbers, or None.
        cases: With `for_each`, the optimum of each case.
        groups: With `for_each`, the governing case of each group of cases.
        evaluations: Every design that was tried.
        method, seed: The reliability method of the search, and its seed.
        trials, seconds: The model evaluations and the time of all designs together.
        warnings: What to know before relying on the result.
        complete: False if the search was interrupted.
        folder: Where the result is stored, or None.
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
    check: Check | None
    cases: list[Any]  # Of CaseOptimum.
    groups: dict[str, GoverningCase]
    evaluations: list[Any]  # Of TriedDesign.

    def _tables(self) -> list[TextTable]:
        if self.cases:
            tables = [self._case_table(), *self._group_tables()]
        else:
            tables = [
                self._design_table(),
                results.estimates_table("Limit states of this design", self.limit_states),
                results.responses_table(self.responses),
            ]
        return [table for table in tables if table.rows]

    def _title(self) -> str:
        targets = ", ".join(f"beta {k} >= {v:g}" for k, v in self.target_beta.items())
        aim = f"Least mean {self.minimize}" + (f" with {targets}" if targets else "")
        return f"{aim}: {len(self.evaluations):,} designs, {self._effort()}"

    def _design_table(self) -> TextTable:
        rows = [
            [key, results.show(value, 5), _show_span(self.near_optimal.get(key))]
            for key, value in (self.design or {}).items()
        ]
        notes = [f"Mean {self.minimize}: {results.show(self.objective, 5)}"]
        if self.check:
            interval = " to ".join(results.show(x, 5) for x in self.check["ci95"] or ())
            notes.append(
                f"The search saw {results.show(self.search_objective, 5)}. On fresh random numbers "
                f"({self.check['method']}, {self.check['trials']:,} trials) it is "
                f"{results.show(self.check['objective'], 5)}"
                + (f", with a 95% interval of {interval}." if interval else ".")
            )
        columns = ["key", "best", f"within {100 * self.within:g}%"]
        return TextTable(self._title(), columns, rows, tuple(notes))

    def _case_table(self) -> TextTable:
        near = f"within {100 * self.within:g}%"
        columns = ["case", *(c for key in self.keys for c in (key, near))]
        columns += [f"mean {self.minimize}", "error"]
        rows = [
            [
                case["name"],
                *(
                    cell
                    for key in self.keys
                    for cell in (
                        results.show((case["design"] or {}).get(key), 5),
                        _show_span(case["near_optimal"].get(key)),
                    )
                ),
                results.show(case["objective"], 5),
                results.show(case["error"]),
            ]
            for case in self.cases
        ]
        return first_rows(results.without_empty_columns(TextTable(self._title(), columns, rows)))

    def _group_tables(self) -> list[TextTable]:
        """The best value of the first key, by group and by column: for a tower, leg and wind."""
        key = self.keys[0]
        best = {(c["group"], c["column"]): (c["design"] or {}).get(key) for c in self.cases}
        columns = list(dict.fromkeys(column for _, column in best))
        rows = [
            [
                group,
                *(results.show(best.get((group, column)), 5) for column in columns),
                results.show((governing["design"] or {}).get(key), 5),
                results.show(governing["case"]),
            ]
            for group, governing in self.groups.items()
        ]
        return [TextTable(f"Best {key}", ["", *columns, "largest", "from"], rows)]


def _show_span(span: list[Any] | None) -> str:
    if not span:
        return "-"
    if len(span) == 2 and all(type(value) in (int, float) for value in span):
        return " to ".join(dict.fromkeys(results.show(value) for value in span))
    return ", ".join(map(results.show, span))
