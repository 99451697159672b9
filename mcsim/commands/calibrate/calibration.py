"""What a calibration returns."""

from dataclasses import dataclass
from typing import Any

from mcsim.commands.common.design_study import DesignStudy, first_rows
from mcsim.inputs.ranges import describe
from mcsim.results import TextTable, show, without_empty_columns

STAGES = {
    "before": "as designed",
    "target": "sized for the target",
    "factored": "sized with the factors",
    "catalogue": "from the catalogue",
}


def _fixed(value: float | None) -> str:
    return "-" if value is None else f"{value:.3f}"


@dataclass(kw_only=True)
class Calibration(DesignStudy):
    """The outcome of `calibrate`. `limit_states[NAME]["factors"]` holds the partial factors.

    docs/design.md describes the rest of this plain data.
    """

    limit_states: dict[str, dict[str, Any]]
    sites: list[dict[str, Any]]
    catalogue: list[dict[str, Any]]
    simulation: str | None

    def _tables(self) -> list[TextTable]:
        tables = [self._factor_table(), self._spread_table()]
        if len(self.sites) > 1:
            tables += [self._site_table(name) for name in self.limit_states]
        tables.append(self._build_table())
        return [first_rows(without_empty_columns(table)) for table in tables if table.rows]

    def _factor_table(self) -> TextTable:
        rows = [
            [
                name,
                _fixed(state["target_beta"]),
                factor,
                _fixed(value),
                _fixed(state["factor_std"].get(factor)),
            ]
            for name, state in self.limit_states.items()
            for factor, value in (state["factors"] or {}).items()
        ]
        notes = [
            f"{name}: {state['error'] or 'these factors were given, not derived.'}"
            for name, state in self.limit_states.items()
            if state["error"] or state["factors_given"]
        ]
        columns = ["limit state", "target beta", "factor", "value", "std over sites"]
        return TextTable(f"Partial factors: {self._effort()}", columns, rows, tuple(notes))

    def _spread_table(self) -> TextTable:
        several = len(self.sites) > 1
        measures = ["mean", *["std", "min", "max"] * several, "simulated_mean", "simulated_std"]
        rows = [
            [
                name,
                STAGES[stage],
                state["solve"],
                show(spread["mean_value"], 5),
                *(_fixed(spread[measure]) for measure in measures),
                show(spread["sites"]) if several else "-",
            ]
            for name, state in self.limit_states.items()
            for stage, spread in state["stages"].items()
        ]
        betas = ["mean beta", "std", "min", "max"] if several else ["beta"]
        columns = ["limit state", "design", "key", "mean value" if several else "value", *betas]
        return TextTable("Reliability", [*columns, "simulated beta", "its std", "sites"], rows)

    def _site_table(self, name: str) -> TextTable:
        state, rows = self.limit_states[name], []
        for site in state["sites"]:
            row = [site["name"]]
            for record in (site[stage] or {} for stage in STAGES):
                simulated = record.get("simulation", {}).get("beta")
                row += [show(record.get("value")), _fixed(record.get("beta")), _fixed(simulated)]
            rows.append(row)
        columns = ["site", *(c for stage in STAGES for c in (stage, "beta", "simulated"))]
        return TextTable(f"{name}: {state['solve']} and its beta at each site", columns, rows)

    def _build_table(self) -> TextTable:
        wanted = self.catalogue or len(self.limit_states) > 1
        rows = [
            [site["name"], describe(build["design"]), build["governed_by"]]
            if (build := site["build"])
            else [site["name"], "-", "-"]
            for site in self.sites
            if wanted and any(each["build"] for each in self.sites)
        ]
        return TextTable("To build", ["site", "design", "governed by"], rows)


def stored_tables(result: Calibration) -> dict[str, list[dict[str, Any]]]:
    tables: dict[str, list[dict[str, Any]]] = {"summary": [], "factors": [], "sites": []}
    for name, state in result.limit_states.items():
        head = {"limit_state": name, "solve": state["solve"], "target_beta": state["target_beta"]}
        tables["summary"] += [
            head | {"stage": stage, **spread, "error": state["error"]}
            for stage, spread in state["stages"].items() or [(None, {})]
        ]
        tables["factors"] += [
            {
                "limit_state": name,
                "factor": key,
                "value": value,
                "std": state["factor_std"].get(key),
            }
            for key, value in (state["factors"] or {}).items()
        ]
        tables["sites"] += [
            {"limit_state": name, "name": site["name"], "stage": stage, **_site_row(site[stage])}
            for site in state["sites"]
            for stage in STAGES
            if site[stage]
        ]
    tables["build"] = [
        {"name": site["name"], **build.get("design", {}), "governed_by": build.get("governed_by")}
        for site in result.sites
        for build in [site["build"] or {}]
    ]
    return tables


def _site_row(record: dict[str, Any]) -> dict[str, Any]:
    simulation = record.get("simulation", {})
    low, high = simulation.get("ci95") or (None, None)
    return {
        **{key: record.get(key) for key in ("value", "beta", "pf", "entry", "error")},
        "simulated_beta": simulation.get("beta"),
        "simulated_pf": simulation.get("pf"),
        "ci95_low": low,
        "ci95_high": high,
        **record.get("factors", {}),
    }
