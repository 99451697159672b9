"""What a result says of its evidence."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True, kw_only=True)
class UpdatedVariable:
    """One variable, after the evidence and before it.

    Attributes:
        mean, std: Given the evidence.
        prior_mean, prior_std: Those of its distribution in the study.
    """

    mean: float | None
    std: float | None
    prior_mean: float | None
    prior_std: float | None


@dataclass(frozen=True, kw_only=True)
class ObservationSummary:
    """One table of `[evidence]`. What does not apply to its kind is None.

    Attributes:
        prior_probability: Of a survival: the share of the counted trials in which it holds.
        reading: Of a measurement: its value; or its values' mean, weighted by their precision.
        mean, std: Those of the measured quantity, given all the evidence.
        prior_mean, prior_std: The same before any evidence, without the error of a reading.
    """

    prior_probability: float | None = None
    reading: float | None = None
    mean: float | None = None
    std: float | None = None
    prior_mean: float | None = None
    prior_std: float | None = None


@dataclass(frozen=True, kw_only=True)
class EvidenceSummary:
    """What the evidence has changed.

    Attributes:
        log_probability: The natural logarithm of the prior probability of all the evidence; or of
            its density, if there are measurements.
        log_probability_error: The standard error of that logarithm.
        effective_sample_size: How many equally weighted trials the updated means are worth.
        method: The method that gave those trials.
        variables: By name, each variable's `mean`, `std`, `prior_mean` and `prior_std`.
        observations: By name, a survival's `prior_probability`; or a measurement's `reading`, with
            the `mean`, `std`, `prior_mean` and `prior_std` of the quantity that was read.

    Example:
        >>> evidence = mcsim.run("pile-load-test", method="monte-carlo", trials=20_000).evidence
        >>> evidence.variables["NR"].mean > evidence.variables["NR"].prior_mean
        True
    """

    log_probability: float
    log_probability_error: float
    effective_sample_size: float
    method: str
    variables: dict[str, UpdatedVariable]
    observations: dict[str, ObservationSummary]

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints under "evidence"."""
        return asdict(self)


def evidence_from_dict(data: Mapping[str, Any] | None) -> EvidenceSummary | None:
    if data is None:
        return None
    return EvidenceSummary(
        log_probability=data["log_probability"],
        log_probability_error=data["log_probability_error"],
        effective_sample_size=data["effective_sample_size"],
        method=data["method"],
        variables={name: UpdatedVariable(**each) for name, each in data["variables"].items()},
        observations={k: ObservationSummary(**each) for k, each in data["observations"].items()},
    )
