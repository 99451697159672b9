"""From a result folder of any kind to its document."""

import importlib
from collections.abc import Sequence

from mcsim.errors import InputError
from mcsim.monitor import Monitor
from mcsim.reports.document import Document, Section
from mcsim.reports.inputs import inputs_section, record_section
from mcsim.reports.lettering import letter
from mcsim.reports.source import Source
from mcsim.reports.structure import structure_plot
from mcsim.store.reading import StoredFolder

# For each command: what its report is called, and "module:function" in this package.
_KINDS = {
    "run": ("Reliability analysis", "runs:run_report"),
    "crosscheck": ("FORM checked by simulation", "runs:crosscheck_report"),
    "sweep": ("Comparison of designs", "sweeps:sweep_report"),
    "optimize": ("Design optimisation", "optima:optimum_report"),
    "calibrate": ("Calibration of partial factors", "calibrations:calibration_report"),
    "sensitivity": ("Sensitivity analysis", "sensitivities:sensitivity_report"),
    "bench": ("Benchmark", "bench:bench_report"),
}


def compose(stored: StoredFolder, monitor: Monitor, limit_states: Sequence[str]) -> Document:
    if stored.kind not in _KINDS:
        message = f"holds a result of kind '{stored.kind}', which is unknown here. Upgrade mcsim."
        raise InputError(message, file=str(stored.folder))
    subject, function = _KINDS[stored.kind]
    source = Source(stored, monitor, limit_states)
    if source.result:
        module, name = function.split(":")
        document: Document = getattr(importlib.import_module(f"{__package__}.{module}"), name)(
            source
        )
    else:
        answer = "There is no result: the analysis is still running, or was stopped without one."
        document = Document(answer, sections=[Section("The structure", structure_plot(source))])
    sections = [*document.sections, inputs_section(source), record_section(source)]
    document.sections = [section for section in sections if section.blocks]
    warnings = [*_unfinished(stored), *document.warnings, *source.warnings]
    document.warnings = list(dict.fromkeys(warnings))
    document.subject, document.title = subject, source.manifest.get("title") or subject
    started = str(source.manifest.get("created", "")).replace("T", " ").replace("+00:00", " UTC")
    document.byline = f"{started} · mcsim {stored.versions.get('mcsim', '')}"
    for plot in document.plots():
        letter(plot.figure, document.stand_ins)
    return document


def _unfinished(stored: StoredFolder) -> list[str]:
    if stored.status == "complete":
        return []
    remedy = "Run it again" if stored.kind == "bench" else "Finish it with --resume"
    return [f"The analysis is unfinished, and this report holds only what was done. {remedy}."]
