"""What an analysis returns."""

import html
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields
from pathlib import Path
from typing import Any, NamedTuple, TypedDict

from mcsim.evidence_summary import EvidenceSummary, evidence_from_dict


def json_ready(node: Any) -> Any:
    """Plain lists, dicts and numbers, with None for NaN and infinity."""
    if hasattr(node, "to_dict"):
        node = node.to_dict()
    if hasattr(node, "tolist"):
        node = node.tolist()
    if isinstance(node, dict):
        return {str(key): json_ready(value) for key, value in node.items()}
    if isinstance(node, list | tuple):
        return [json_ready(item) for item in node]
    if isinstance(node, float) and not math.isfinite(node):
        return None
    return str(node) if isinstance(node, Path) else node


def show(value: Any, digits: int = 4) -> str:
    """A value as a table's cell."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, float):
        return f"{value:,.0f}" if 10**digits <= abs(value) < 1e9 else f"{value + 0.0:.{digits}g}"
    return str(value)


def show_probability(pf: float | None) -> str:
    return f"{pf:.3e}" if pf and pf < 0.01 else show(pf)


def pf_of(beta: float) -> float:
    """Phi(-beta)."""
    return math.erfc(beta / math.sqrt(2)) / 2


class TextTable(NamedTuple):
    """A table ready for the terminal, a notebook or a report. Its cells are plain text."""

    title: str
    columns: list[str]
    rows: list[list[str]]
    notes: tuple[str, ...] = ()


class Bullets(NamedTuple):
    """A list of sentences under a heading, for the terminal or a report."""

    title: str
    items: list[str]


class Serialisable:
    """A dataclass whose fields are the keys of its JSON."""

    def to_dict(self) -> dict[str, Any]:
        """The same content as plain dictionaries and lists, as `--json` prints it."""
        return json_ready(vars(self))


class Displayable(Serialisable, ABC):
    """A result that the commands can print, and that shows as tables in a notebook."""

    warnings: list[str]

    @abstractmethod
    def _tables(self) -> list[TextTable]: ...

    def _repr_html_(self) -> str:
        def tags(tag: str, texts: Any) -> str:
            return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

        parts = [tags("p", (f"Warning: {text}" for text in self.warnings))]
        for table in self._tables():
            body = "".join(f"<tr>{tags('td', row)}</tr>" for row in table.rows)
            head = f"{tags('caption', [table.title])}<tr>{tags('th', table.columns)}</tr>"
            parts.append(f"<table>{head}{body}</table>{tags('p', table.notes)}")
        return "".join(parts)


class Target(TypedDict):
    """A target reliability index, and the verdict: "meets", "misses" or "undecided"."""

    beta: float
    verdict: str


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """One limit state's failure probability. What a method cannot give is None.

    Attributes:
        pf: The failure probability.
        beta: The reliability index, for which pf = Phi(-beta).
        ci95: The 95% confidence interval of pf, as its lower and upper ends.
        cov: The coefficient of variation of the estimate of pf.
        failures: The number of trials that failed.
        design_point: The variables' values at the most likely failure point.
        alpha: Each variable's sensitivity factor at that point. It is positive for a resistance.
        details: What only some methods give, such as "note". docs/methods.md lists the keys.
        target: If it has one, the target's "beta" and the "verdict" on it: "meets", "misses" or
            "undecided".
        prior: In a study with `[evidence]`, the `Estimate` before it. Else None.

    Example:
        >>> estimate = mcsim.run("resistance-load", trials=100_000).limit_states["bearing"]
        >>> estimate.pf == estimate.failures / 100_000
        True
    """

    pf: float | None = None
    beta: float | None = None
    ci95: tuple[float, float] | None = None
    cov: float | None = None
    failures: int | None = None
    design_point: dict[str, float] | None = None
    alpha: dict[str, float] | None = None
    details: dict[str, Any] = field(default_factory=dict)
    target: Target | None = None

    @property
    def prior(self) -> "Estimate | None":
        """The estimate before the evidence, or None if the study has none."""
        return estimate_from_dict(self.details["prior"]) if "prior" in self.details else None

    def to_dict(self) -> dict[str, Any]:
        """The limit state's object in the JSON, with the keys of `details` beside the others."""
        data = dict(vars(self))
        details, target = data.pop("details"), data.pop("target")
        return json_ready(data | details | ({"target": target} if target else {}))


def estimate_from_dict(data: dict[str, Any]) -> Estimate:
    known = {key: data.get(key) for key in Estimate.__annotations__ if key != "details"}
    details = {key: value for key, value in data.items() if key not in known}
    known["ci95"] = data.get("ci95") and tuple(data["ci95"])
    return Estimate(**known, details=details)


@dataclass(frozen=True, kw_only=True)
class ResponseSummary(Serialisable):
    """The statistics of one response. What a method cannot give is None.

    Attributes:
        mean, std, min, max: Over all trials but the undefined ones.
        quantiles: The values at "0.05", "0.5" and "0.95".
        undefined: The number of trials in which the response was NaN or infinite.

    Example:
        >>> load = mcsim.run("resistance-load", trials=1000).responses["load"]
        >>> load.min < load.quantiles["0.5"] < load.max
        True
    """

    mean: float | None = None
    std: float | None = None
    quantiles: dict[str, float | None] = field(
        default_factory=lambda: dict.fromkeys(("0.05", "0.5", "0.95"))
    )
    min: float | None = None
    max: float | None = None
    undefined: int = 0


@dataclass(kw_only=True)
class Result(Displayable):
    """The outcome of `run`.

    Attributes:
        method, seed: The reliability method that was run, and the seed of its random numbers.
        trials: The number of model evaluations.
        seconds: The time of the analysis, without start-up and compilation.
        limit_states: An `Estimate` for each limit state.
        responses: A `ResponseSummary` for each response.
        evidence: The `EvidenceSummary` of a study with `[evidence]`, else None. Every estimate and
            response is then conditional on that evidence.
        fields: For each random field of a slope, its lengths, its number of axes and the share of
            its variance that they keep. None if there is no such field.
        adjusted: The number of trials in which an input was clipped or the structure collapsed,
            by cause.
        audit: The model's check of itself, if it has one.
        warnings: Reasons to take care with this result.
        complete: False if the run was stopped early.
        folder: Where the result is stored, or None.

    Example:
        >>> result = mcsim.run("resistance-load", trials=1000)
        >>> result.complete, result.to_dict()["trials"]
        (True, 1000)
    """

    method: str
    trials: int
    seconds: float
    seed: int
    limit_states: dict[str, Estimate]
    responses: dict[str, ResponseSummary]
    evidence: EvidenceSummary | None = None
    adjusted: dict[str, int] = field(default_factory=dict)
    audit: dict[str, Any] | None = None
    warnings: list[str] = field(default_factory=list)
    complete: bool = True
    folder: Path | None = None
    fields: dict[str, dict[str, Any]] | None = None

    def _tables(self) -> list[TextTable]:
        title = f"{self.method}: {self.trials:,} trials in {self.seconds:.3g} s, seed {self.seed}"
        title += ", given the evidence" if self.evidence else ""
        tables = [
            estimates_table(title + ("" if self.complete else " (unfinished)"), self.limit_states),
            targets_table(self.limit_states),
            *(evidence_tables(self.evidence, self.limit_states) if self.evidence else ()),
            _design_points_table(self.limit_states),
            responses_table(self.responses),
            fields_table(self.fields),
            TextTable(
                "Audit", ["check", "value"], [[k, show(v)] for k, v in (self.audit or {}).items()]
            ),
        ]
        return [table for table in tables if table.rows]


def fields_table(summaries: Mapping[str, Mapping[str, Any]] | None) -> TextTable:
    def pair(lengths: Mapping[str, float | None]) -> str:
        return ", ".join("endless" if each is None else f"{each:g}" for each in lengths.values())

    rows = [
        [
            name,
            *(pair(each[key]) for key in ("correlation_length", "scale_of_fluctuation")),
            f"{each['axes']:,}",
            f"{each['variance_kept']:.1%}",
        ]
        for name, each in (summaries or {}).items()
    ]
    columns = ["field", "correlation length", "scale of fluctuation", "axes", "variance kept"]
    return TextTable("Random fields", columns, rows, ("Lengths are in m: horizontal, vertical.",))


def from_dict(kind: Any, data: Mapping[str, Any], **converted: Any) -> Any:
    """A dataclass from its JSON. A field that has a default may be absent."""
    known = {
        each.name: data[each.name]
        for each in fields(kind)
        if each.name in data or each.default is each.default_factory is MISSING
    }
    return kind(**known | converted)


def outputs_from_dict(data: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "limit_states": {k: estimate_from_dict(v) for k, v in data["limit_states"].items()},
        "responses": {k: from_dict(ResponseSummary, v) for k, v in data["responses"].items()},
    }


def result_from_dict(data: Mapping[str, Any]) -> Result:
    return from_dict(
        Result, data, **outputs_from_dict(data), evidence=evidence_from_dict(data.get("evidence"))
    )


def without_empty_columns(table: TextTable, lead: int = 2) -> TextTable:
    """The first `lead` columns always stay."""
    places = range(len(table.columns))
    kept = [k for k in places if k < lead or any(row[k] != "-" for row in table.rows)]
    rows = [[row[k] for k in kept] for row in table.rows]
    return table._replace(columns=[table.columns[k] for k in kept], rows=rows)


def show_interval(interval: Any) -> str:
    return " to ".join(map(show_probability, interval)) if interval else "-"


def estimates_table(title: str, estimates: dict[str, Estimate]) -> TextTable:
    rows = []
    for name, each in estimates.items():
        probability = [show_probability(each.pf), show(each.beta), show_interval(each.ci95)]
        evidence = [show(each.cov, 2), show(each.failures), show(each.details.get("method"))]
        rows.append([name, *probability, *evidence])
    notes = [
        f"{n}: {each.details['note']}" for n, each in estimates.items() if "note" in each.details
    ]
    columns = ["limit state", "pf", "beta", "95% interval", "cov", "failures", "method"]
    return without_empty_columns(TextTable(title, columns, rows, tuple(notes)))


def targets_table(estimates: Mapping[str, Estimate]) -> TextTable:
    rows = [
        [name, show(each.beta), show(target["beta"]), target["verdict"], _grounds(each, target)]
        for name, each in estimates.items()
        if (target := each.target)
    ]
    columns = ["limit state", "beta", "target", "verdict", "why"]
    return TextTable("Against the target", columns, rows)


def _grounds(estimate: Estimate, target: Target) -> str:
    verdict, allowed = target["verdict"], pf_of(target["beta"])
    if estimate.pf is None:
        return "there is no estimate"
    if estimate.ci95 is None:
        doubted = verdict == "undecided"
        return "the approximation is in doubt" if doubted else "by an approximation alone"
    if verdict != "undecided":
        side = "below" if verdict == "meets" else "above"
        return f"pf's interval is all {side} {show_probability(allowed)}"
    if estimate.ci95[1] > allowed:
        return f"pf's interval includes {show_probability(allowed)}"
    return "pf may be too low: see the warnings"


def evidence_tables(
    evidence: EvidenceSummary, estimates: Mapping[str, Estimate]
) -> tuple[TextTable, TextTable, TextTable]:
    """The pfs, the observations and the variables, each before and after the evidence."""
    priors = {name: each.prior for name, each in estimates.items() if each.prior}
    moments = ["mean before", "std before", "mean after", "std after"]

    def before_and_after(each: Any) -> list[str]:
        return [show(value) for value in (each.prior_mean, each.prior_std, each.mean, each.std)]

    observations = [
        [
            name,
            show(each.reading),
            show_probability(each.prior_probability),
            *before_and_after(each),
        ]
        for name, each in evidence.observations.items()
    ]
    note = (
        f"The evidence has a log probability of {evidence.log_probability:.4g}, and leaves an "
        f"effective sample of {evidence.effective_sample_size:,.0f} trials."
    )
    columns = ["observation", "reading", "chance before", *moments]
    variables = [[name, *before_and_after(each)] for name, each in evidence.variables.items()]
    return (
        estimates_table("Before the evidence", priors),
        without_empty_columns(TextTable("Observations", columns, observations, (note,)), 1),
        TextTable("Variables before and after", ["variable", *moments], variables),
    )


def _design_points_table(estimates: dict[str, Estimate]) -> TextTable:
    rows = [
        [name, variable, show(each.design_point[variable], 5), f"{alpha:.3f}"]
        for name, each in estimates.items()
        if each.design_point and each.alpha
        for variable, alpha in each.alpha.items()
        if abs(alpha) >= 0.0005
    ]
    return TextTable("Design points", ["limit state", "variable", "value", "alpha"], rows)


def responses_table(responses: dict[str, ResponseSummary]) -> TextTable:
    rows = [
        [name, *map(show, (each.mean, each.std, *each.quantiles.values()))]
        for name, each in responses.items()
        if each.mean is not None or each.undefined
    ]
    columns = ["response", "mean", "std", "5%", "median", "95%"]
    return without_empty_columns(TextTable("Responses", columns, rows))


@dataclass(kw_only=True)
class Evaluation(Displayable):
    """The outcome of `evaluate`: one analysis of the structure.

    Attributes:
        variables, responses: Their values, by name.
        limit_states: The value g of each limit-state function. g <= 0 is failure.
        surface: For an embankment, the critical slip as points [x, y], from its foot to its head.
        fields: As in `Result`.
        evidence: In a study with `[evidence]`, each observation's expression under its conditions.
        warnings: Reasons to take care with this result.

    Example:
        >>> mcsim.evaluate("resistance-load", {"su": 60.0}).variables["su"]
        60.0
    """

    variables: dict[str, float]
    responses: dict[str, float]
    limit_states: dict[str, float]
    surface: list[list[float]] | None = None
    evidence: dict[str, float] | None = None
    warnings: list[str] = field(default_factory=list)
    fields: dict[str, dict[str, Any]] | None = None

    def _tables(self) -> list[TextTable]:
        def listing(title: str, column: str, values: dict[str, float]) -> TextTable:
            return TextTable(title, [column, "value"], [[k, show(v, 6)] for k, v in values.items()])

        states = [
            [name, show(g, 6), "safe" if g > 0 else "fails" if g <= 0 else "undefined"]
            for name, g in self.limit_states.items()
        ]
        tables = [
            listing("Variables", "variable", self.variables),
            listing("Responses", "response", self.responses),
            TextTable("Limit states", ["limit state", "g", "state"], states),
            fields_table(self.fields),
            listing("What would have been seen", "observation", self.evidence or {}),
        ]
        return [table for table in tables if table.rows]


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped an analysis.

    Args:
        result: What was known by then. It is kept as the attribute `result`.

    Example:
        >>> try:
        ...     result = mcsim.run("resistance-load", trials=1000)
        ... except mcsim.Interrupted as stop:
        ...     result = stop.result
    """

    def __init__(self, result: Any) -> None:
        super().__init__()
        self.result = result
