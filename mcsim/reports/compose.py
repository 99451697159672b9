"""From a result folder of any kind to its document."""

from collections.abc import Callable, Sequence

from mcsim.errors import InputError
from mcsim.monitor import Monitor
from mcsim.reports.bench import bench_report
from mcsim.reports.calibrations import calibration_report
from mcsim.reports.document import Document, ReportSection
from mcsim.reports.fits import fit_report
from mcsim.reports.fragilities import fragility_report
from mcsim.reports.lettering import letter
from mcsim.reports.optima import optimum_report
from mcsim.reports.runs import crosscheck_report, run_report
from mcsim.reports.sensitivities import sensitivity_report
from mcsim.reports.source import ReportSource
from mcsim.reports.stored_results import guarded_result
from mcsim.reports.structure import structure_plot
from mcsim.reports.study_sections import (
    assumptions_section,
    definitions_section,
    inputs_section,
    record_section,
)
from mcsim.reports.sweeps import sweep_report
from mcsim.results import TextTable
from mcsim.store.reading import StoredFolder

# For each command: what its report is called, and the function that writes it.
_KINDS: dict[str, tuple[str, Callable[..., Document]]] = {
    "run": ("Reliability analysis", run_report),
    "crosscheck": ("FORM checked by simulation", crosscheck_report),
    "sweep": ("Comparison of designs", sweep_report),
    "optimize": ("Design optimisation", optimum_report),
    "calibrate": ("Calibration of partial factors", calibration_report),
    "sensitivity": ("Sensitivity analysis", sensitivity_report),
    "fit": ("Distributions fitted to tests", fit_report),
    "fragility": ("Fragility and risk", fragility_report),
    "bench": ("Benchmark", bench_report),
}


def compose(stored: StoredFolder, monitor: Monitor, limit_states: Sequence[str]) -> Document:
    if stored.kind not in _KINDS:
        message = f"holds a result of kind '{stored.kind}', which is unknown here. Upgrade mcsim."
        raise InputError(message, file=str(stored.folder))
    subject, write = _KINDS[stored.kind]
    source = ReportSource(stored, monitor, limit_states)
    if source.manifest["result"]:
        document = write(source, guarded_result(source.manifest, stored.folder))
    else:
        answer = "There is no result: the analysis is still running, or was stopped without one."
        document = Document(
            answer, sections=[ReportSection("The structure", structure_plot(source))]
        )
    document.sections, document.evidence = _all_sections(source, document), []
    document.remarks = source.remarks
    warnings = [*_unfinished(stored), *document.warnings, *source.warnings]
    document.warnings = list(dict.fromkeys(warnings))
    document.subject, document.title = subject, source.manifest.get("title") or subject
    started = str(source.manifest.get("created", "")).replace("T", " ").replace("+00:00", " UTC")
    document.byline = f"{started} · mcsim {stored.versions.get('mcsim', '')}"
    for plot in document.plots():
        letter(plot.figure, document.stand_ins)
    return document


def _all_sections(source: ReportSource, document: Document) -> list[ReportSection]:
    for section in (*document.sections, *document.evidence):
        section.blocks = [
            source.glossary.with_units(block) if isinstance(block, TextTable) else block
            for block in section.blocks
        ]
    results = [section for section in document.sections if section.blocks]
    sections = [
        *results[:1],
        definitions_section(source),
        *results[1:],
        assumptions_section(source),
        inputs_section(source),
        *document.evidence,
        record_section(source),
    ]
    return [section for section in sections if section.blocks]


def _unfinished(stored: StoredFolder) -> list[str]:
    if stored.status == "complete":
        return []
    remedy = "Run it again" if stored.kind in ("bench", "fit") else "Finish it with --resume"
    return [f"The analysis is unfinished, and this report holds only what was done. {remedy}."]
