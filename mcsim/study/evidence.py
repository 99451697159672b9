"""The `[evidence]` tables: what has been seen of a structure that stands."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

from pydantic import PlainValidator

from mcsim import limits
from mcsim.errors import InputError, error_key
from mcsim.expressions.branches import Steps
from mcsim.expressions.parser import COMPARISONS, arity
from mcsim.inputs.schema import About, Table, VariableName, check_known, check_number
from mcsim.models.base import ModelSpec
from mcsim.study.definitions import Definitions
from mcsim.variables.joint import Joint
from mcsim_kernels.opcodes import Op

_SMALLEST_ERROR, _LARGEST_READING = 1e-100, 1e100  # The square of their ratio may overflow safely.


def _check_readings(value: Any) -> tuple[float, ...]:
    listed = value if isinstance(value, list) else [value]
    if not 1 <= len(listed) <= limits.LIST_ITEMS:
        raise InputError(f"must be a number, or a list of 1 to {limits.LIST_ITEMS:,} numbers.")
    return tuple(check_number(each, -_LARGEST_READING, _LARGEST_READING) for each in listed)


def _check_condition(value: Any) -> float | str:
    return value if isinstance(value, str) else check_number(value)


_Readings = Annotated[tuple[float, ...], PlainValidator(_check_readings)]


class EvidenceTable(Table):
    holds: str | None = None
    measured: str | None = None
    value: _Readings | None = None
    std: _Readings | None = None
    at: dict[str, Annotated[float | str, PlainValidator(_check_condition)]] = {}

    about: ClassVar = {
        "holds": About("", "An expression that was seen to be above 0."),
        "measured": About("", "An expression that was read."),
        "value": About("", "The reading, or a list of them.", float | list[float]),
        "std": About("", "The std of each reading's independent error.", float | list[float]),
        "at": About(
            "",
            "The conditions at the time: a number or an expression for some variables.",
            dict[str, float | str],
        ),
    }

    def _check(self) -> None:
        if (self.holds is None) == (self.measured is None):
            raise InputError(
                "give exactly one of holds (an expression that was seen to be above 0) and "
                "measured (an expression that was read)."
            )
        for key in ("value", "std"):
            if self.holds is not None and getattr(self, key):
                raise InputError("belongs to measured, and not to holds. Remove it.", key)
            if self.measured is not None and not getattr(self, key):
                message = "is missing. A measurement needs its value, and the std of its error."
                raise InputError(message, key)
        if self.value and self.std:
            if min(self.std) < _SMALLEST_ERROR:
                message = "must be greater than 0. Give the error of the gauge and the model."
                raise InputError(message, "std")
            if len(self.std) not in (1, len(self.value)):
                message = f"must be one number, or {len(self.value)}: one for each value."
                raise InputError(message, "std")


@dataclass(frozen=True)
class Readings:
    """Readings of one quantity, each with an independent normal error."""

    values: tuple[float, ...]
    stds: tuple[float, ...]

    @property
    def std(self) -> float:
        """The error of `mean`, which says as much of the quantity as all the readings do."""
        return math.fsum(std**-2 for std in self.stds) ** -0.5

    @property
    def mean(self) -> float:
        pooled, pairs = self.std, zip(self.values, self.stds, strict=True)
        return math.fsum(value * (pooled / std) ** 2 for value, std in pairs)

    @property
    def log_peak(self) -> float:
        """ln of the readings' joint density where the quantity equals their `mean`."""
        mean, pairs = self.mean, zip(self.values, self.stds, strict=True)
        errors = (((value - mean) / std, std) for value, std in pairs)
        return -sum(z * z / 2 + math.log(std * math.sqrt(math.tau)) for z, std in errors)


@dataclass(frozen=True)
class Observation:
    """One table, resolved. Its `steps` give NaN in a trial that cannot be what was seen."""

    name: str
    steps: Steps
    at: dict[str, Steps]
    readings: Readings | None  # None for a survival.
    variables: frozenset[str]  # Those of the trial on which it can depend.

    @property
    def key(self) -> str:
        return f"evidence.{self.name}"


def observations_of(
    tables: Mapping[str, EvidenceTable],
    spec: ModelSpec,
    definitions: Definitions,
    joint: Joint,
    inputs: Mapping[str, VariableName],
) -> list[Observation]:
    """Check the tables against the study. `inputs` are the model's keys that name a variable."""
    meaningless = _rows_lost_in_collapse(spec, definitions) if tables else set()
    observations = []
    for name, table in tables.items():
        kind = "measured" if table.holds is None else "holds"
        with error_key(f"evidence.{name}.{kind}"):
            steps = definitions.resolve(getattr(table, kind))
        at = _conditions(f"evidence.{name}.at", table, definitions, joint, inputs)
        behind = _variables_behind(steps, definitions) - at.keys()
        behind = behind.union(*(_variables_behind(each, definitions) for each in at.values()))
        collapses = not meaningless.isdisjoint(_rows_read(steps))
        readings = None
        if table.value and table.std:
            readings = Readings(table.value, table.std * (len(table.value) // len(table.std)))
        elif (shortfall := _shortfall(steps)) is not None:
            steps = (*steps, 1.0, *shortfall, Op.NEGATE, Op.WHERE)
        if collapses:
            steps = (*definitions.collapse_margin, 0.0, Op.LESS_EQUAL, math.nan, *steps, Op.WHERE)
        observations.append(Observation(name, steps, at, readings, frozenset(behind)))
    return observations


def evidence_warnings(
    tables: Mapping[str, EvidenceTable], definitions: Definitions
) -> Iterator[str]:
    """A warning for each table that cannot mean what its writer meant."""
    for name, table in tables.items():
        text = table.holds or table.measured or ""
        behind = _variables_behind(definitions.resolve(text), definitions)
        for variable in (each for each in table.at if each not in behind):
            yield (
                f"evidence.{name}.at.{variable}: has no effect, since '{text}' does not depend on "
                "this variable. Check both."
            )
        state = text.strip().removeprefix("g_")
        if table.holds and not table.at and state != text and state in definitions.limit_states:
            yield (
                f"evidence.{name}: with no `at`, it says that the loads to come were survived "
                f"already, so the pf of {state} is 0. Give the loads at the time in `at`."
            )


def _conditions(
    path: str,
    table: EvidenceTable,
    definitions: Definitions,
    joint: Joint,
    inputs: Mapping[str, VariableName],
) -> dict[str, Steps]:
    conditions: dict[str, Steps] = {}
    for name, given in sorted(table.at.items()):
        key = f"{path}.{name}"
        check_known(name, joint.marginals, "[variables]", key)
        if name in joint.shared:
            raise InputError(f"always equals '{joint.shared[name]}'. Set that instead.", key)
        if isinstance(given, str):
            with error_key(key):
                conditions[name] = definitions.resolve(given)
            if max(_rows_read(conditions[name]), default=-1) >= definitions.first_response:
                raise InputError("reads a result of the model. Use variables and numbers.", key)
            continue
        for fed, taken in inputs.items():
            if taken == name and not taken.low <= given <= taken.high:
                message = f"must be from {taken.low:g} to {taken.high:g}, since it is {fed}."
                raise InputError(message, key)
        conditions[name] = (given,)
    followers = {name: conditions[of] for name, of in joint.shared.items() if of in conditions}
    return conditions | followers


def _rows_read(steps: Steps) -> set[int]:
    return {step[0] for step in steps if isinstance(step, tuple)}


def _variables_behind(steps: Steps, definitions: Definitions) -> set[str]:
    return set().union(*map(definitions.variables_behind, _rows_read(steps)))


def _rows_lost_in_collapse(spec: ModelSpec, definitions: Definitions) -> set[int]:
    """The responses that mean nothing after a collapse, and every expression that reads one."""
    collapse = spec.collapse()
    named = enumerate(definitions.responses, definitions.first_response)
    rows = {row for row, name in named if collapse and name in collapse.responses}
    for row, (_, steps) in definitions.programs.items():
        if rows & _rows_read(tuple(steps)):
            rows.add(row)
    return rows


def _shortfall(steps: Steps) -> Steps | None:
    """How far a condition, or a chain of them, is from being true. None for any other expression.

    A search can follow this, where the condition itself is 0 all around.
    """
    if any(steps[-1] is op for op in COMPARISONS.values()):
        return (*steps, 0.0, *steps[:-1], Op.SUBTRACT, Op.ABS, Op.WHERE)
    if steps[-1] is not Op.MULTIPLY and steps[-1] is not Op.MINIMUM:
        return None
    start, wanted = len(steps) - 1, 1
    while wanted:  # Back to the start of the second operand.
        start -= 1
        wanted += (arity(step) if isinstance(step := steps[start], Op) else 0) - 1
    if (second := _shortfall(steps[start:-1])) and (first := _shortfall(steps[:start])):
        return (*first, *second, Op.ADD)
    return None
