"""What a calibration returns."""

from dataclasses import dataclass
from typing import Any, Literal, NotRequired, TypedDict

from mcsim.commands.common.design_study import DesignStudy, first_rows
from mcsim.inputs.ranges import describe
from mcsim.results import TextTable, show, without_empty_columns

Stage = Literal["before", "target", "factored", "catalogue"]
STAGES: dict[Stage, str] = {
    "before": "as designed",
    "target": "sized for the target",
    "factored": "sized with the factors",
    "catalogue": "from the catalogue",
}


class SiteResult(TypedDict):
    """One site's design in one stage: the `value` of the solved key, and its reliability."""

    value: float | None
    beta: float | None
    pf: float | None
    warnings: list[str]
    error: str | None
    design_point: NotRequired[dict[str, float]]
    alpha: NotRequired[dict[str, float]]
    simulation: NotRequired[dict[str, Any]]  # An `Estimate`'s JSON.
    verdict: NotRequired[str]
    factors: NotRequired[dict[str, float]]  # In the stage "target".
    safer: NotRequired[str]  # In "factored": whether a "larger" or a "smaller" value is.
    entry: NotRequired[int]  # In "catalogue".


class LimitStateFactors(TypedDict):
    """One limit state's factors. `stages` has the statistics of beta over the sites.

    Each of `sites` has its "name", and under each stage a `SiteResult` or None.
    """

    solve: str
    target_beta: float | None
    factors: dict[str, float] | None
    factors_given: bool
    factor_std: dict[str, float | None]
    error: str | None
    sites: list[dict[str, Any]]
    stages: dict[Stage, dict[str, Any]]


class Build(TypedDict):
    """The design that serves every limit state, and its `entry` in the catalogue."""

    design: dict[str, Any]
    entry: int | None
    governed_by: str


class SiteDesign(TypedDict):
    """One site: its `values` as given, its number of members as `design`, and what to build."""

    name: str
    values: dict[str, Any]
    design: dict[str, Any]
    build: Build | None
    error: str | None


def _fixed(value: float | None) -> str:
    return "-" if value is None else f"{value:.3f}"


@dataclass(kw_only=True)
class Calibration(DesignStudy):
    """The result of `calibrate`. `limit_states[NAME]["factors"]` holds the partial factors.

    docs/design.md lists the keys of its dictionaries.

    Attributes:
        limit_states: For each one, its target, its factors, and each site's beta at each stage.
        sites: Each site, and the design to build there.
        catalogue: The values of each size that can be bought, by dotted path.
        simulation: The sampling method that checked the designs, or None.
        method: Whose beta was used: "form" or "sorm".
        trials, seconds: The model evaluations and the time of all designs together.
        seed: The seed of the random numbers.
        warnings: What to know before relying on the result.
        complete: False if the calibration was interrupted.
        folder: Where the result is stored, or None.
    """

    limit_states: dict[str, Any]  # Of LimitStateFactors.
    sites: list[SiteDesign]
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
        measures = ["mean", "std", "min", "max"] if several else ["mean"]
        measures += ["simulated_mean", "simulated_std"]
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
    tables: dict[str, list[Any]] = {"summary": [], "factors": [], "sites": [], "build": []}
    for name, state in result.limit_states.items():
        head = {"limit_state": name, "solve": state["solve"], "target_beta": state["target_beta"]}
        tables["summary"] += [
            head | {"stage": stage, **spread, "error": state["error"]}
            for stage, spread in state["stages"].items() or [(None, {})]
        ]
        std = state["factor_std"]
        tables["factors"] += [
            {"limit_state": name, "factor": key, "value": value, "std": std.get(key)}
            for key, value in (state["factors"] or {}).items()
        ]
        tables["sites"] += [
            {"limit_state": name, "name": site["name"], "stage": stage, **_site_row(site[stage])}
            for site in state["sites"]
            for stage in STAGES
            if site[stage]
        ]
    for site in result.sites:
        build = site["build"]
        design, governed_by = (build["design"], build["governed_by"]) if build else ({}, None)
        tables["build"].append({"name": site["name"], **design, "governed_by": governed_by})
    return tables


def _site_row(record: SiteResult) -> dict[str, Any]:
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
