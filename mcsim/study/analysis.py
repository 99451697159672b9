"""The `[analysis]` table."""

from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

from pydantic import Field

from mcsim import limits
from mcsim.errors import InputError
from mcsim.inputs.schema import About, Table, count_between
from mcsim.study.design_tables import Betas
from mcsim.study.methods import METHODS

if TYPE_CHECKING:
    MethodName = str
else:
    MethodName = Literal[*METHODS]

_LIKE_A_PROBABILITY = 0.1


class Analysis(Table):
    method: MethodName | None = None
    trials: Annotated[int, count_between(1, limits.TRIALS)] | None = None
    seed: Annotated[int, count_between(0, limits.SEED)] = 1
    target_cov: Annotated[float, Field(ge=1e-6, lt=1)] | None = None
    keep: Literal["first", "all"] = "first"
    # Left out of dumps, which name saved work: a target changes no trial.
    target_beta: Betas | None = Field(default=None, exclude=True)

    about: ClassVar = {
        "method": About("", "The reliability method: monte-carlo if trials is given, else auto."),
        "trials": About("", "How many trials to run. With target_cov, the most to run."),
        "seed": About("", "Picks the random numbers."),
        "target_cov": About("", "Stop once each pf has this coefficient of variation."),
        "keep": About("", "Store the first 100,000 trials, or all."),
        "target_beta": About("", "The reliability index to meet, for all limit states or by name."),
    }

    def _check(self) -> None:
        given = self.target_beta
        for beta in given.values() if isinstance(given, dict) else [given or 0.0]:
            if 0 < beta <= _LIKE_A_PROBABILITY:
                from statistics import NormalDist  # Late: only this message needs it.

                raise InputError(
                    f"{beta:g} looks like a probability. For a target pf of {beta:g}, give the "
                    f"beta {-NormalDist().inv_cdf(beta):.2f}.",
                    "target_beta",
                )


def method_name(analysis: Analysis, wants_means: bool = False) -> str:
    """The method that a study asks for, or else the one that suits it."""
    return analysis.method or ("monte-carlo" if analysis.trials or wants_means else "auto")
