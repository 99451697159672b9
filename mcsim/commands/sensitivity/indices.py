"""What a sensitivity study returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypedDict

from mcsim.commands.common.design_study import DesignStudy, first_rows
from mcsim.results import TextTable, without_empty_columns

_NEGLIGIBLE = 0.0005


def _fixed(value: float | None) -> str:
    return "-" if value is None else f"{round(value, 3) + 0.0:.3f}"


def _with_interval(entry: dict[str, Any], key: str) -> list[str]:
    return [_fixed(entry[key]), " to ".join(map(_fixed, entry[f"{key}_ci95"] or ())) or "-"]


def _ranked(entries: dict[str, Any], *keys: str) -> list[tuple[str, dict[str, Any]]]:
    """The variables that show in three decimals, the largest first."""
    sizes = {name: max(each[key] or 0.0 for key in keys) for name, each in entries.items()}
    shown = sorted((name for name in sizes if sizes[name] >= _NEGLIGIBLE), key=sizes.__getitem__)
    return [(name, entries[name]) for name in reversed(shown)]


class ResponseIndices(TypedDict):
    """One response's indices by variable. If it has none, `note` says why.

    Each of `indices` has "first" and "total", with their intervals "first_ci95" and "total_ci95".
    """

    mean: float | None
    std: float | None
    indices: dict[str, Any]
    note: str | None


class FailureShares(TypedDict):
    """One limit state's shares in failure.

    Each of `variables` has "share", "share_ci95" and "alpha" from simulation, and "form_share"
    and "form_alpha" from FORM.
    """

    pf: float | None
    form_beta: float | None
    effective_sample_size: float | None
    trials: int
    note: str | None
    warnings: list[str]
    variables: dict[str, dict[str, Any]]


@dataclass(kw_only=True)
class Sensitivity(DesignStudy):
    """The result of `sensitivity`. docs/design.md lists the keys of its dictionaries.

    Attributes:
        responses: `responses[NAME]["indices"][VARIABLE]` holds the Sobol' indices.
        limit_states: `limit_states[NAME]["variables"][VARIABLE]` holds the shares in failure.
        points: The size of the sample behind the Sobol' indices.
        correlated: The correlated variables, whose indices are not shares of a whole.
        method: How the points were drawn, or "form" if nothing was simulated.
        trials, seconds: The model evaluations and the time of the whole study.
        seed: The seed of the random numbers.
        warnings: What to know before relying on the result.
        complete: False if the study was interrupted.
        folder: Where the result is stored, or None.
    """

    responses: dict[str, ResponseIndices]
    limit_states: dict[str, FailureShares]
    points: int
    correlated: list[str]

    def _tables(self) -> list[TextTable]:
        indices = [
            [name, variable, *_with_interval(each, "first"), *_with_interval(each, "total")]
            for name, output in self.responses.items()
            for variable, each in _ranked(output["indices"], "total", "first")
        ]
        shares = [
            [name, variable, *_with_interval(each, "share")]
            + [_fixed(each[key]) for key in ("form_share", "alpha", "form_alpha")]
            for name, state in self.limit_states.items()
            for variable, each in _ranked(state["variables"], "share", "form_share")
        ]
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


def _columns(entry: Mapping[str, Any]) -> dict[str, Any]:
    """The entry as a row, with two columns for each interval."""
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
        {"response": name, "variable": variable, **_columns(each)}
        for name, output in result.responses.items()
        for variable, each in output["indices"].items()
    ]
    shares = [
        {"limit_state": name, "variable": variable, **_columns(each)}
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
