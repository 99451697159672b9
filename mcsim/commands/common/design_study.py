"""The parts that the results of the design commands have in common."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mcsim import results
from mcsim.evidence_summary import EvidenceSummary, evidence_from_dict
from mcsim.results import Displayable, Estimate, ResponseSummary, Serialisable, TextTable

_MOST_ROWS = 200


@dataclass(kw_only=True)
class DesignStudy(Displayable):
    """What every design study reports.

    Attributes:
        method: The reliability method.
        trials: The model evaluations of all its designs together.
        seconds: The time that they took.
        seed: The seed of the random numbers.
        warnings: What to know before relying on the result.
        complete: False if the study was interrupted.
        folder: Where the result is stored, or None.
    """

    method: str
    trials: int
    seconds: float
    seed: int
    warnings: list[str] = field(default_factory=list)
    complete: bool = True
    folder: Path | None = None

    def _effort(self) -> str:
        effort = f"{self.method}, {self.trials:,} trials in {self.seconds:.3g} s, seed {self.seed}"
        return effort + ("" if self.complete else " (unfinished)")


@dataclass(frozen=True, kw_only=True)
class Design(Serialisable):
    """One design of a sweep, and its results.

    Attributes:
        design: The value of each key that it sets, by dotted path.
        name: Its name in the list of designs, or None.
        limit_states: The `Estimate` of each limit state; empty after an error.
        responses: The `ResponseSummary` of each response; empty after an error.
        evidence: Its `EvidenceSummary`, if the study has evidence. Else None.
        trials: Its model evaluations.
        warnings: The warnings of its own run.
        error: Why it has no result, or None.
    """

    design: dict[str, Any]
    name: str | None = None
    limit_states: dict[str, Estimate] = field(default_factory=dict)
    responses: dict[str, ResponseSummary] = field(default_factory=dict)
    evidence: EvidenceSummary | None = None
    trials: int = 0
    warnings: list[str] = field(default_factory=list)
    error: str | None = None


def design_from(
    outcome: Mapping[str, Any], design: dict[str, Any], name: str | None = None
) -> Design:
    """Make a design's result from a run's JSON, or from a failed task's error."""
    if "error" in outcome:
        return Design(design=design, name=name, error=outcome["error"])
    return Design(
        design=design,
        name=name,
        **results.outputs_from_dict(outcome),
        evidence=evidence_from_dict(outcome.get("evidence")),
        trials=outcome["trials"],
        warnings=outcome["warnings"],
    )


def wide_record(design: Design) -> dict[str, Any]:
    """A design's results in one row."""
    record: dict[str, Any] = {"error": design.error}
    for name, estimate in design.limit_states.items():
        record |= {f"pf_{name}": estimate.pf, f"beta_{name}": estimate.beta}
        if estimate.prior:
            record[f"prior_pf_{name}"] = estimate.prior.pf
    return record | {f"mean_{name}": each.mean for name, each in design.responses.items()}


def first_rows(table: TextTable) -> TextTable:
    """As much of a long table as anyone reads in a terminal."""
    if len(table.rows) <= _MOST_ROWS:
        return table
    note = f"The first {_MOST_ROWS} of {len(table.rows):,} rows. The folder and --json have all."
    return table._replace(rows=table.rows[:_MOST_ROWS], notes=(*table.notes, note))
