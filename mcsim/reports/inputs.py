"""The closing sections of a report: what was analysed, and with what."""

import hashlib
from collections.abc import Iterator, Mapping
from typing import Any

from mcsim.reports.document import ReportSection
from mcsim.reports.source import ReportSource
from mcsim.results import TextTable, show, without_empty_columns

# The table of the study that each design command reads.
_TABLES = {
    "sweep": "sweep",
    "optimize": "optimize",
    "calibrate": "calibration",
    "sensitivity": "sensitivity",
}
_UNITS = "Units are kN, m, kPa and degrees. A key that is not listed has its default. "
_VARIED = "These are the study's own values, before a design or site replaces any."
_MOST_COLUMNS, _MOST_ITEMS = 8, 200


def inputs_section(source: ReportSource) -> ReportSection:
    own_table = _TABLES.get(source.stored.kind, "")
    rest = {key: source.data[key] for key in ("report", own_table, "model") if key in source.data}
    lists: list[TextTable] = []
    keys = TextTable("Study keys", ["key", "value"], list(_flattened(rest, "", lists)))
    units = "" if source.model_kind in ("expression", "python", "") else _UNITS
    remarks = units + (_VARIED if own_table in ("sweep", "optimize", "calibration") else "")
    return ReportSection("Inputs", remarks, _variables(source), _correlations(source), keys, *lists)


def record_section(source: ReportSource) -> ReportSection:
    manifest = source.manifest
    rows = [
        ["command", f"mcsim {source.stored.kind}"],
        ["folder", source.stored.folder.resolve().name],
        ["started", str(manifest.get("created", "-"))],
        ["status", source.stored.status],
        *_flattened(manifest["analysis"], "", None),
        *_flattened(manifest["settings"], "", None),
        *(["fingerprint of the study", each[:16]] for each in manifest["fingerprints"][-1:]),
    ]
    versions = list(_flattened(source.stored.versions, "", None))
    return ReportSection(
        "Record",
        TextTable("Settings", ["item", "value"], rows),
        TextTable("Input files", ["file", "bytes", "SHA-256 starts with"], _input_files(source)),
        TextTable("Versions", ["software", "version"], versions),
    )


def _input_files(source: ReportSource) -> list[list[str]]:
    """The folder's copies, so that a filed report can be matched with them later."""
    rows = []
    with source.tolerating_damage():
        for path in sorted((source.stored.folder / "inputs").glob("*")):
            content = path.read_bytes()
            digest = hashlib.sha256(content).hexdigest()[:16]
            rows.append([f"inputs/{path.name}", show(len(content)), digest])
    return rows


def as_typed(value: Any) -> str:
    """An input with all its digits."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, list):
        return f"[{', '.join(map(as_typed, value))}]"
    if isinstance(value, dict):
        return ", ".join(f"{key} = {as_typed(each)}" for key, each in value.items())
    return "-" if value is None else str(value)


def _flattened(
    node: Mapping[str, Any], prefix: str, lists: list[TextTable] | None
) -> Iterator[list[str]]:
    """Rows of dotted path and value. A list of tables goes to `lists`, as a table of its own."""
    for key, value in node.items():
        path = f"{prefix}{key}"
        if isinstance(value, dict):
            yield from _flattened(value, f"{path}.", lists)
        elif isinstance(value, list) and value and all(isinstance(v, dict) for v in value):
            if lists is None:
                yield from ([f"{path}.{k}", as_typed(item)] for k, item in enumerate(value))
            else:
                lists += _items_tables(path, value[:_MOST_ITEMS], len(value))
        elif value is not None:
            yield [path, as_typed(value)]


def _items_tables(path: str, items: list[dict[str, Any]], total: int) -> Iterator[TextTable]:
    flat = [{row[0]: row[1] for row in _flattened(item, "", None)} for item in items]
    keys = list(dict.fromkeys(key for item in flat for key in item))
    notes = (f"study.toml has all {total:,}.",) if total > len(items) else ()
    parts = -(-len(keys) // _MOST_COLUMNS) or 1
    for part in range(parts):
        some = keys[part * len(keys) // parts : (part + 1) * len(keys) // parts]
        rows = [[str(k), *(item.get(key, "-") for key in some)] for k, item in enumerate(flat)]
        yield TextTable(f"{path}, continued" if part else path, ["item", *some], rows, notes)


def _variables(source: ReportSource) -> TextTable:
    declared = stated = source.data.get("variables", {})
    if source.study:
        stated = {n: v.model_dump(exclude_none=True) for n, v in source.study.variables.items()}
    rows = []
    for name, marginal in source.marginals.items():
        keys = dict(stated[name])
        cov = marginal.std / abs(marginal.mean) if abs(marginal.mean) > 0 else None
        moments = [show(float(marginal.mean), 5), show(float(marginal.std)), show(cov, 3)]
        dist = keys.pop("dist")
        given = as_typed(keys) if name in declared else "derived by the model"
        rows.append([name, dist, given, *moments])
    columns = ["variable", "distribution", "as given", "mean", "std", "cov"]
    note = "Mean, std and cov are those of the variable itself, after any truncation."
    return without_empty_columns(TextTable("Variables", columns, rows, (note,)))


def _correlations(source: ReportSource) -> TextTable | None:
    correlation = source.data.get("correlation")
    if not isinstance(correlation, dict):
        return None
    between = "normal scores" if correlation.get("space") == "normal" else "variables themselves"
    rows = [list(map(as_typed, pair)) for pair in correlation.get("pairs", [])]
    return TextTable(f"Correlations between the {between}", ["variable", "with", "r"], rows)
