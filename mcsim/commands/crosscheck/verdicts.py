"""What a cross-check returns."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypedDict

from mcsim import results
from mcsim.commands.common.verdict import judge
from mcsim.evidence_summary import EvidenceSummary
from mcsim.results import Estimate, Target, TextTable, show, show_interval, show_probability

_ON_GIVEN = {
    "agrees": "agrees with the simulation",
    "form-unsafe": "is unsafe: its pf is too low",
    "form-conservative": "is conservative: its pf is too high",
    "inconclusive": "cannot be judged by this simulation",
}


class GivenBeta(TypedDict):
    """A beta from another program, its pf, and the simulation's verdict on it."""

    beta: float
    pf: float
    verdict: str


@dataclass(frozen=True, kw_only=True)
class Verdict(results.Serialisable):
    """The cross-check of one limit state.

    Attributes:
        form, sorm, simulation: The `Estimate` of each.
        verdict: "agrees", "form-unsafe", "form-conservative", "form-failed" or "inconclusive".
        explanation: The verdict in words, with its likely causes.
        given: The same check of a beta that the user gave, or None.
        target: The simulation's `target`, or None.
    """

    form: Estimate
    sorm: Estimate
    simulation: Estimate
    verdict: str
    explanation: str
    given: GivenBeta | None = None

    @property
    def target(self) -> Target | None:
        return self.simulation.target

    def _system_that_differs(self) -> dict[str, Any] | None:
        """System FORM's result, if its pf is over 1% from that of the nearest design point."""
        system = self.form.details.get("system")
        is_alike = system and math.isclose(system["pf"], self.form.pf or 0.0, rel_tol=0.01)
        return None if is_alike else system

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | ({"target": dict(self.target)} if self.target else {})


@dataclass(kw_only=True)
class Crosscheck(results.Displayable):
    """The result of `crosscheck`.

    Attributes:
        limit_states: The `Verdict` on each.
        evidence: The simulation's `EvidenceSummary`, if the study has evidence. Else None.
        factor: FORM agrees if its pf is within this factor of the simulation's whole interval.
        method, trials, seed: Those of the simulation.
        seconds: The time of FORM, SORM and the simulation together.
        warnings: What to know before relying on the result.
        complete: False if the simulation was interrupted.
        folder: Where the result is stored, or None.
    """

    limit_states: dict[str, Verdict]
    evidence: EvidenceSummary | None = None
    factor: float
    method: str
    trials: int
    seconds: float
    seed: int
    warnings: list[str] = field(default_factory=list)
    complete: bool = True
    folder: Path | None = None

    def _findings_on_given(self) -> list[str]:
        """A sentence on each beta that the user gave."""
        return [
            f"The given beta of {each.given['beta']:g} for {name} "
            f"{_ON_GIVEN[each.given['verdict']]}."
            for name, each in self.limit_states.items()
            if each.given
        ]

    def _tables(self) -> list[TextTable]:
        rows, notes = [], []
        for name, each in self.limit_states.items():
            simulated = [show_probability(each.simulation.pf), show_interval(each.simulation.ci95)]
            approximate = [show_probability(each.form.pf), show_probability(each.sorm.pf)]
            rows.append([name, each.verdict, show(each.form.beta), *approximate, *simulated])
            if each.given:
                given = [show(each.given["beta"]), show_probability(each.given["pf"]), "-"]
                rows.append([f"{name} (given)", each.given["verdict"], *given, *simulated])
            if each.verdict != "agrees":
                notes.append(f"{name}: {each.explanation}")
            if system := each._system_that_differs():
                joint = [show(system["beta"]), show_probability(system["pf"]), "-"]
                verdict = judge(system["pf"], each.simulation, self.factor)
                rows.append([f"{name} (system)", verdict, *joint, *simulated])
                if system["regions"] > 1:
                    notes.append(
                        f"{name} (system): FORM on {system['regions']} design points together. "
                        f"Ditlevsen's bounds are {show_interval(system['bounds'])}."
                    )
        notes[:0] = self._findings_on_given()
        title = f"FORM against {self.method} ({self.trials:,} trials)"
        used = {each.simulation.details.get("method") for each in self.limit_states.values()}
        if used == {"surrogate"}:
            title = f"FORM against the surrogate ({self.trials:,} calls)"
        title += f", to a factor of {self.factor:g}"
        columns = [
            "limit state",
            "verdict",
            "FORM beta",
            "FORM pf",
            "SORM pf",
            "simulated pf",
            "95% interval",
        ]
        targets = results.targets_table({n: v.simulation for n, v in self.limit_states.items()})
        return [TextTable(title, columns, rows, tuple(notes)), *([targets] if targets.rows else [])]
