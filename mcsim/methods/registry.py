"""The methods by name."""

import importlib
from collections.abc import Callable
from typing import NamedTuple

from mcsim.methods.job import Job, Outcome
from mcsim.study.analysis import Analysis


class Method(NamedTuple):
    function: str  # "module:function" in this package, imported when it is used.
    settings: tuple[str, ...]  # The keys of [analysis] that it uses, besides the seed.
    weighted: bool = False

    def load(self) -> Callable[[Job], Outcome]:
        module, name = self.function.split(":")
        return getattr(importlib.import_module(f"{__package__}.{module}"), name)


METHODS = {
    "monte-carlo": Method("monte_carlo:estimate", ("trials", "target_cov", "keep")),
    "sobol": Method("stratified:sobol", ("trials", "keep")),
    "latin-hypercube": Method("stratified:latin_hypercube", ("trials", "keep")),
    "importance": Method("importance:estimate", ("trials", "target_cov", "keep"), weighted=True),
    "subset": Method("subset:estimate", ("trials", "target_cov", "keep"), weighted=True),
    "form": Method("form:first_order", ()),
    "sorm": Method("form:second_order", ()),
    "fosm": Method("fosm:estimate", ()),
    "auto": Method("auto:estimate", ("trials", "target_cov", "keep")),
}


def method_name(analysis: Analysis, wants_means: bool = False) -> str:
    """The method that a study asks for, or else the one that suits it."""
    return analysis.method or ("monte-carlo" if analysis.trials or wants_means else "auto")
