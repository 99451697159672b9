"""The sections that every report has: what was analysed, from which inputs, and with what."""

import hashlib
from collections.abc import Iterator, Mapping
from typing import Any

from mcsim.reports import definitions
from mcsim.reports.document import ReportSection
from mcsim.reports.inputs import input_tables
from mcsim.reports.source import ReportSource
from mcsim.reports.study_keys import as_typed
from mcsim.results import TextTable, show

_VARIED = "The values here are the study's own, before a design or site replaces any."
_VARYING_COMMANDS = ("sweep", "optimize", "calibrate")
_ONLY_AS_WRITTEN = "The stored study does not load, so its units and defaults cannot be shown."


def definitions_section(source: ReportSource) -> ReportSection:
    if source.study is None:
        return ReportSection("")
    return ReportSection(
        "What was checked",
        source.glossary.model.summary,
        _VARIED if source.stored.kind in _VARYING_COMMANDS else None,
        definitions.limit_states_table(source.glossary, source.asked),
        definitions.responses_table(source.study, source.glossary),
    )


def assumptions_section(source: ReportSource) -> ReportSection:
    lists = definitions.assumptions(source.study, source.glossary) if source.study else []
    return ReportSection("Assumptions and limits", *lists)


def inputs_section(source: ReportSource) -> ReportSection:
    kind = source.stored.kind
    tables = input_tables(source.study, source.data, source.marginals, source.glossary, kind)
    return ReportSection(
        "Inputs",
        _VARIED if kind in _VARYING_COMMANDS else None,
        _ONLY_AS_WRITTEN if tables and source.study is None else None,
        *tables,
    )


def record_section(source: ReportSource) -> ReportSection:
    manifest, analysis = source.manifest, dict(source.manifest["analysis"])
    if manifest.get("target_beta") is not None:
        analysis["target_beta"] = manifest["target_beta"]
    rows = [
        ["command", f"mcsim {source.stored.kind} ({source.stored.status})"],
        ["folder", source.stored.folder.resolve().name],
        ["started", str(manifest.get("created", "-"))],
        *([["analysis", as_typed(analysis)]] if analysis else []),
        *_flattened(manifest["settings"]),
        *(["fingerprint of the study", each[:16]] for each in manifest["fingerprints"][-1:]),
        ["versions", ", ".join(map(" ".join, source.stored.versions.items()))],
    ]
    return ReportSection(
        "Record",
        TextTable("Settings", ["item", "value"], rows),
        TextTable("Input files", ["file", "bytes", "SHA-256 starts with"], _input_files(source)),
    )


def _flattened(node: Mapping[str, Any], prefix: str = "") -> Iterator[list[str]]:
    """Rows of dotted path and value."""
    for key, value in node.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif value is not None:
            yield [f"{prefix}{key}", as_typed(value)]


def _input_files(source: ReportSource) -> list[list[str]]:
    """The folder's copies, so that a filed report can be matched with them later."""
    rows = []
    with source.tolerating_damage():
        for path in sorted((source.stored.folder / "inputs").glob("*")):
            content = path.read_bytes()
            digest = hashlib.sha256(content).hexdigest()[:16]
            rows.append([f"inputs/{path.name}", show(len(content)), digest])
    return rows
