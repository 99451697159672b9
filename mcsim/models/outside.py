"""What the models that run the user's own code share: Python functions and commands."""

import hashlib
from abc import abstractmethod
from collections.abc import Sequence
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from mcsim import limits
from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.inputs.schema import About, NonNegative, count_between, number_between
from mcsim.models.base import Model, ModelSpec

Names = Annotated[list[str], Field(max_length=limits.EXPRESSIONS)]

CALLS_AT_ONCE = 4  # Never the number of workers, on which no digit may depend.
_SECONDS_WORTH_STORING = 0.1


class OutsideSpec(ModelSpec):
    hides_branches = True

    seconds_per_trial: NonNegative | None = None
    difference_step: Annotated[float, number_between(1e-6, 2.0)] | None = None
    call_store: str | None = None
    calls_at_once: Annotated[int, count_between(1, 64)] = CALLS_AT_ONCE

    about: ClassVar = {
        "seconds_per_trial": About("s", "Rough time of one call. From 1 s, the model is slow."),
        "difference_step": About(
            "", "Step of finite differences, in standard deviations. By default it suits the noise."
        ),
        "call_store": About("", "A folder of calls that several runs share."),
        "calls_at_once": About("", "How many calls the surrogate chooses in one batch."),
    }

    def _check(self) -> None:
        if self.call_store is not None and not self.call_store.strip():
            raise InputError('must be the path of a folder, such as "calls".', "call_store")

    @property
    def stores_calls(self) -> bool:
        return bool(self.call_store) or (self.seconds_per_trial or 0) >= _SECONDS_WORTH_STORING


class OutsideModel(Model):
    """A map from named inputs to named outputs, whose calls can be stored."""

    may_be_noisy = True
    takes_blocks = False  # Whether one call of it does many trials.
    gives_up_after: float | None = None  # The time limit, if a call that fails is to give NaN.

    inputs: Sequence[float | str]
    outputs: list[str]
    input_rows: list[int]
    output_rows: list[int]
    identity: bytes  # Equal in two models only if the same inputs give the same outputs.

    def __init__(self, spec: OutsideSpec, usual_seconds: float) -> None:
        super().__init__()
        self.seconds_per_trial = spec.seconds_per_trial or usual_seconds
        self.difference_step, self.calls_at_once = spec.difference_step, spec.calls_at_once

    def identify(self, *decisive: Any) -> None:
        """Set the `identity` from all that decides the outputs, besides the inputs' values."""
        names = [str(each) for each in self.inputs]
        self.identity = hashlib.sha256(repr((names, self.outputs, decisive)).encode()).digest()

    def as_seen(self, inputs: Floats) -> bytes:
        """One trial's inputs, as far as the model can tell them from another's."""
        return (inputs + 0.0).astype("<f8").tobytes()

    def inputs_in(self, table: Floats, count: int) -> Floats:
        """The (inputs, count) values in a table's first columns."""
        inputs = np.empty((len(self.input_rows), count))
        for values, row in zip(inputs, self.input_rows, strict=True):
            values[:] = table[row, :count] if row >= 0 else table[row, 0]
        return inputs

    @abstractmethod
    def call(self, inputs: Floats) -> Floats:
        """The (outputs, n) values at (inputs, n)."""
