"""The `[analysis]` table."""

from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from mcsim import limits
from mcsim.inputs.schema import Table, count_between
from mcsim.study.methods import METHODS

if TYPE_CHECKING:
    MethodName = str
else:
    MethodName = Literal[*METHODS]


class Analysis(Table):
    method: MethodName | None = None
    trials: Annotated[int, count_between(1, limits.TRIALS)] | None = None
    seed: Annotated[int, count_between(0, limits.SEED)] = 1
    target_cov: Annotated[float, Field(ge=1e-6, lt=1)] | None = None
    keep: Literal["first", "all"] = "first"


def method_name(analysis: Analysis, wants_means: bool = False) -> str:
    """The method that a study asks for, or else the one that suits it."""
    return analysis.method or ("monte-carlo" if analysis.trials or wants_means else "auto")
