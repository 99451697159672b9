"""mcsim: how likely is a structure to fail?

The names in `__all__` are the public API. The modules behind them may change in any release.
"""

from mcsim.api.runs import evaluate, run
from mcsim.api.studies import Study, load_study
from mcsim.errors import InputError, McsimError
from mcsim.results import Estimate, Evaluation, Interrupted, ResponseSummary, Result
from mcsim.study.examples import examples

__version__ = "0.1.0"

__all__ = [
    "Estimate",
    "Evaluation",
    "InputError",
    "Interrupted",
    "McsimError",
    "ResponseSummary",
    "Result",
    "Study",
    "evaluate",
    "examples",
    "load_study",
    "run",
]
