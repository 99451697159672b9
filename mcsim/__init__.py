"""mcsim: how likely is a structure to fail?

The names in `__all__` are the public API. The modules behind them may change in any release.
"""

from mcsim.api.crosschecks import crosscheck
from mcsim.api.runs import evaluate, run
from mcsim.api.stored import StoredResult, open_result
from mcsim.api.studies import Study, load_study
from mcsim.crosschecks.results import Crosscheck, Verdict
from mcsim.errors import InputError, McsimError
from mcsim.results import Estimate, Evaluation, Interrupted, ResponseSummary, Result
from mcsim.study.examples import examples
from mcsim.version import __version__

__all__ = [
    "Crosscheck",
    "Estimate",
    "Evaluation",
    "InputError",
    "Interrupted",
    "McsimError",
    "ResponseSummary",
    "Result",
    "StoredResult",
    "Study",
    "Verdict",
    "__version__",
    "crosscheck",
    "evaluate",
    "examples",
    "load_study",
    "open_result",
    "run",
]
