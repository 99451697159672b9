"""The study that is timed for each model, and the answer that it must give."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal

from mcsim.results import Result

# With these many, a right answer is called wrong about once in a million runs.
_STANDARD_ERRORS = 5.0


@dataclass(frozen=True)
class Case:
    study: str  # A bundled one.
    quantity: Literal["pf", "mean"]
    name: str  # Of the limit state or the response.
    reference: float
    uncertainty: float = 0.0  # How far the reference itself may be from the truth.
    values: dict[str, Any] = field(default_factory=dict)  # Changes to the study, as by --set.

    def check(self, runs: list[Result]) -> dict[str, Any]:
        """The verdict on the run that is farthest from the reference, for its size."""
        value, tolerance = max(
            map(self._measured, runs), key=lambda pair: abs(pair[0] - self.reference) / pair[1]
        )
        return {
            "quantity": f"{self.quantity} of {self.name}",
            "value": value,
            "reference": self.reference,
            "tolerance": tolerance,
            "right": abs(value - self.reference) <= tolerance,
        }

    def _measured(self, run: Result) -> tuple[float, float]:
        """A run's value, infinite if it has none, and how far it may be from the reference."""
        if self.quantity == "pf":
            value = run.limit_states[self.name].pf
            # The 4 allows for the skew of a count that is expected to be small.
            error = math.sqrt(self.reference * (1 - self.reference) * run.trials + 4) / run.trials
        else:
            response = run.responses[self.name]
            value = None if response.undefined else response.mean
            # A cap, so that a wild answer cannot excuse itself by its own scatter.
            error = min(response.std or 0.0, abs(self.reference)) / math.sqrt(run.trials)
        return math.inf if value is None else value, _STANDARD_ERRORS * error + self.uncertainty


# tests/test_bench.py works out the closed forms and integrals again. The long runs behind the other
# four cannot be repeated there, so it holds each against a fresh sample of mcsim's, whose trials it
# checks with the plain programs in tests/reference. The NumPy programs named here are not kept.
CASES = {
    # The closed form that the study's heading gives.
    "expression": Case("benchmark-lognormals", "pf", "margin", 0.002707569),
    # The load's Gumbel tail, integrated over the three soil variables by Gauss-Hermite quadrature.
    "python": Case(
        "python-footing", "pf", "bearing", 0.000801128, values={"correlation.pairs": []}
    ),
    # 1,000,000 trials of an independent NumPy program for this model, give or take 4 of their
    # standard errors.
    "pile_bridge": Case("pile-bridge", "pf", "L2_or_worse", 0.01335, 4.6e-4),
    # 400,000 trials of an independent NumPy program. Two searches for the critical circle may
    # differ by 0.5%.
    "embankment": Case(
        "embankment-rank3", "mean", "fs", 1.1415, 0.006, {"model.seismic_coefficient": 0.2}
    ),
    # 6,000,000 trials of an independent NumPy program, give or take 4 standard errors.
    "caisson": Case("caisson-clay", "pf", "damage", 0.08731, 4.6e-4),
    # Chang's head displacement, integrated over the subgrade reaction by quadrature.
    "micropile": Case("micropile-single", "pf", "displacement", 0.06733076),
    # Not independent: 1,000,000 trials of mcsim itself, whose first 60 were checked against the
    # dense matrices of tests/reference/shaft.py. The 0.5% leaves room for another mesh.
    "shaft": Case("shaft-06", "mean", "max_moment_inner", 359.37, 1.8),
}
