"""The `[analysis]` table."""

from typing import Annotated, Literal

from pydantic import Field

from mcsim import limits
from mcsim.inputs.schema import Table, count_between

Method = Literal[
    "monte-carlo",
    "sobol",
    "latin-hypercube",
    "importance",
    "subset",
    "form",
    "sorm",
    "fosm",
    "auto",
]


class Analysis(Table):
    method: Method | None = None
    trials: Annotated[int, count_between(1, limits.TRIALS)] | None = None
    seed: Annotated[int, count_between(0, limits.SEED)] = 1
    target_cov: Annotated[float, Field(ge=1e-6, lt=1)] | None = None
    keep: Literal["first", "all"] = "first"
