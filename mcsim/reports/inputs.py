"""A study's inputs as tables, for a report or a terminal."""

from collections.abc import Iterator, Mapping
from typing import Any

from mcsim.reports.study_keys import as_typed, key_tables
from mcsim.results import TextTable, show, without_empty_columns
from mcsim.study.glossary import NOTHING, Glossary
from mcsim.study.study import CheckedStudy
from mcsim.variables.marginal import Marginal

# The table of the study that each design command reads.
COMMAND_TABLES = {
    "sweep": "sweep",
    "optimize": "optimize",
    "calibrate": "calibration",
    "sensitivity": "sensitivity",
    "fragility": "fragility",
}
_SHOWN_APART = ("format", "title", "report", "analysis", "variables", "correlation", "model")
_CORRELATED = {
    "physical": "Pearson's r between the variables themselves",
    "normal": "Pearson's r between the normal scores",
    "rank": "Spearman's rank correlation",
}


def input_tables(
    study: CheckedStudy | None,
    data: Mapping[str, Any],
    marginals: Mapping[str, Marginal],
    glossary: Glossary,
    command: str = "run",
) -> list[TextTable]:
    """All that `command` reads. With no `study`, what its TOML `data` holds, and no defaults."""
    unread = [table for other, table in COMMAND_TABLES.items() if other != command]
    tables = [_variables(study, data, marginals, glossary), _correlations(study, data)]
    for name in ["model", *(key for key in data if key not in (*_SHOWN_APART, *unread))]:
        checked = data.get(name)
        if study:
            checked = study.spec if name == "model" else getattr(study.document, name)
        tables += key_tables(name, checked, data.get(name), glossary.model)
    return [table for table in tables if table.rows]


def _variables(
    study: CheckedStudy | None,
    data: Mapping[str, Any],
    marginals: Mapping[str, Marginal],
    glossary: Glossary,
) -> TextTable:
    declared, rows = data.get("variables", {}), []
    for name, marginal in marginals.items():
        if name in declared:
            given = _as_stated(declared[name])
        else:
            assert study
            given = f"{study.variables[name].dist}, derived by the model"
        cov = marginal.std / abs(marginal.mean) if abs(marginal.mean) > 0 else None
        moments = [show(float(marginal.mean), 5), show(float(marginal.std)), show(cov, 3)]
        if not marginal.has_std:
            moments = [moments[0] if marginal.has_mean else "none", "infinite", "-"]
        about = glossary.variables.get(name, NOTHING)
        rows.append([name, about.unit or "-", given, *moments, about.text or "-"])
    columns = ["variable", "unit", "as given", "mean", "std", "cov", "meaning"]
    note = "Mean, std and cov are those of the variable as it is drawn, after any truncation."
    return without_empty_columns(TextTable("Variables", columns, rows, (note,)), lead=1)


def _as_stated(written: Any) -> str:
    if not isinstance(written, dict):
        return f"constant: {as_typed(written)}"
    keys = {k: v for k, v in written.items() if k not in ("dist", "unit", "description")}
    return f"{written.get('dist', 'constant')}: {as_typed(keys)}"


def _correlations(study: CheckedStudy | None, data: Mapping[str, Any]) -> TextTable:
    written = data.get("correlation")
    written = written if isinstance(written, dict) else {}
    space = study.document.correlation.space if study else written.get("space", "physical")
    rows = [list(map(as_typed, pair)) for pair in _pairs(written)]
    title = f"Correlations: {_CORRELATED.get(str(space), space)}"
    return TextTable(title, ["variable", "with", "r"], rows, ("Other pairs are independent.",))


def _pairs(written: Mapping[str, Any]) -> Iterator[list[Any]]:
    """The pairs as listed, then those of a matrix that are not 0."""
    yield from written.get("pairs", [])
    names = written.get("names", [])
    for i, row in enumerate(written.get("matrix", [])):
        yield from ([names[j], names[i], r] for j, r in enumerate(row[:i]) if r)
