"""mcsim: how likely is a structure to fail?

The names in `__all__` are the public API. The modules behind them may change in any release.
"""

from mcsim.api.bench import bench, compare_benchmarks
from mcsim.api.crosschecks import crosscheck
from mcsim.api.designs import calibrate, optimize, sensitivity, sweep
from mcsim.api.fits import fit
from mcsim.api.fragilities import fragility
from mcsim.api.reports import figures, report
from mcsim.api.runs import evaluate, run
from mcsim.api.stored import StoredResult, open_result
from mcsim.api.studies import Study, load_study
from mcsim.commands.bench.benchmark import Benchmark
from mcsim.commands.calibrate.calibration import Calibration
from mcsim.commands.common.design_study import Design
from mcsim.commands.crosscheck.verdicts import Crosscheck, Verdict
from mcsim.commands.fit.fits import Fit
from mcsim.commands.fragility.curves import Fragility, FragilityCurve
from mcsim.commands.optimize.optimum import Optimum
from mcsim.commands.query.answer import Query
from mcsim.commands.sensitivity.indices import Sensitivity
from mcsim.commands.sweep.sweep import Sweep
from mcsim.errors import InputError, McsimError
from mcsim.evidence_summary import EvidenceSummary
from mcsim.results import Estimate, Evaluation, Interrupted, ResponseSummary, Result
from mcsim.study.examples import examples
from mcsim.version import __version__

__all__ = [
    "Benchmark",
    "Calibration",
    "Crosscheck",
    "Design",
    "Estimate",
    "Evaluation",
    "EvidenceSummary",
    "Fit",
    "Fragility",
    "FragilityCurve",
    "InputError",
    "Interrupted",
    "McsimError",
    "Optimum",
    "Query",
    "ResponseSummary",
    "Result",
    "Sensitivity",
    "StoredResult",
    "Study",
    "Sweep",
    "Verdict",
    "__version__",
    "bench",
    "calibrate",
    "compare_benchmarks",
    "crosscheck",
    "evaluate",
    "examples",
    "figures",
    "fit",
    "fragility",
    "load_study",
    "open_result",
    "optimize",
    "report",
    "run",
    "sensitivity",
    "sweep",
]
