"""What a sensitivity study returns."""

from dataclasses import dataclass
from typing import Any

from mcsim.commands.common.design_study import DesignStudy, first_rows
from mcsim.results import TextTable, without_empty_columns

_NEGLIGIBLE = 0.0005


def _fixed(value: float | None) -> str:
    return "-" if value is None else f"{round(value, 3) + 0.0:.3f}"


def _span(interval: list[float] | None) -> str:
    return " to ".join(map(_fixed, interval)) if interval else "-"


def _ranked(entries: dict[str, Any], *keys: str) -> list[tuple[str, dict[str, Any]]]:
    """The variables that show in three decimals, the largest first."""
    sizes = {name: max(each[key] or 0.0 for key in keys) for name, each in entries.items()}
    shown = sorted((name for name in sizes if sizes[name] >= _NEGLIGIBLE), key=sizes.__getitem__)
    return [(name, entries[name]) for name in reversed(shown)]


@dataclass(kw_only=True)
class Sensitivity(DesignStudy):
    """The outcome of `sensitivity`. docs/design.md describes its plain data.

    `responses[NAME]["indices"][VARIABLE]` holds Sobol' indices, and
    `limit_states[NAME]["variables"][VARIABLE]` shares in failure.
    """

    responses: dict[str, dict[str, Any]]
    limit_states: dict[str, dict[str, Any]]
    points: int
    correlated: list[str]

    def _tables(self) -> list[TextTable]:
        indices = [
            [
                name, variable, _fixed(each["first"]), _span(each["first_ci95"]),
                _fixed(each["total"]), _span(each["total_ci95"]),
            ]
            for name, output in self.responses.items()
            for variable, each in _ranked(output["indices"], "total", "first")
        ]  # fmt: skip
        shares = [
            [
                name, variable, _fixed(each["share"]), _span(each["share_ci95"]),
                *(_fixed(each[key]) for key in ("form_share", "alpha", "form_alpha")),
            ]
            for name, state in self.limit_states.items()
            for variable, each in _ranked(state["variables"], "share", "form_share")
        ]  # fmt: skip
        notes = [f"{name} {each['note']}" for name, each in self.responses.items() if each["note"]]
        tables = [
            TextTable(
                f"Sobol' indices: {self._effort()}",
                ["response", "variable", "first-order", "95% interval", "total", "95% interval"],
                indices,
                (*notes, f"Variables below {_NEGLIGIBLE:g} are left out."),
            ),
            TextTable(
                "Shares in failure",
                ["limit state", "variable", "share", "95% interval", "FORM", "alpha", "FORM alpha"],
                shares,
            ),
        ]
        return [
            first_rows(without_empty_columns(table))
            for table, subjects in zip(tables, (self.responses, self.limit_states), strict=True)
            if subjects
        ]


def _flat(entry: dict[str, Any]) -> dict[str, Any]:
    """With two columns for each interval."""
    row = {}
    for key, value in entry.items():
        if key.endswith("_ci95"):
            stem = key.removesuffix("ci95")
            row[f"{stem}low"], row[f"{stem}high"] = value or (None, None)
        else:
            row[key] = value
    return row


def stored_tables(result: Sensitivity) -> dict[str, list[dict[str, Any]]]:
    indices = [
        {"response": name, "variable": variable, **_flat(each)}
        for name, output in result.responses.items()
        for variable, each in output["indices"].items()
    ]
    shares = [
        {"limit_state": name, "variable": variable, **_flat(each)}
        for name, state in result.limit_states.items()
        for variable, each in state["variables"].items()
    ]
    measures = ("pf", "form_beta", "mean", "std", "note")
    summary = [
        {"kind": kind, "name": name, **{key: each.get(key) for key in measures}}
        for kind, entries in (("limit_state", result.limit_states), ("response", result.responses))
        for name, each in entries.items()
    ]
    return {"summary": summary, "indices": indices, "shares": shares}
