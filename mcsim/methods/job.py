"""What a method is given, and what it hands back."""

from collections.abc import Callable, Generator, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from mcsim.arrays import Floats
from mcsim.errors import TrialError, WorkerError
from mcsim.evidence_summary import EvidenceSummary
from mcsim.methods.series import Series
from mcsim.monitor import SILENT, Monitor
from mcsim.problem import Problem
from mcsim.results import Estimate, ResponseSummary
from mcsim.store.rows import Keeping
from mcsim.store.sink import Sink
from mcsim.study.analysis import Analysis
from mcsim.workers import Workers

R = TypeVar("R")

# After one of these, a method still hands back the work that it had finished.
STOPS = (KeyboardInterrupt, TrialError, WorkerError)
DEFAULT_TRIALS = 1_000_000
_DEFAULT_SECONDS = 30.0
_QUICK_TRIAL_SECONDS = 1e-5  # As for a vectorized Python function.


@dataclass(frozen=True)
class Job:
    problem: Problem
    analysis: Analysis
    workers: Workers = field(default_factory=Workers)
    monitor: Monitor = SILENT
    sink: Sink = field(default_factory=Sink)
    # By limit state: (axes, n) normal values at or near which it is known to fail.
    known_failures: Mapping[str, Floats] = field(default_factory=dict)
    series: Series | None = None

    def affordable(self, seconds: float, most: int) -> int:
        """`most` trials, or the round number that one core would do in about `seconds`."""
        trials = min(most, max(seconds / self.problem.seconds_per_trial, 1000))
        return most if trials == most else int(float(f"{trials:.0e}"))

    @property
    def trials(self) -> int:
        return self.analysis.trials or self.affordable(_DEFAULT_SECONDS, DEFAULT_TRIALS)

    def start_storing(self, first: int, trials: int) -> Keeping:
        """See `Sink.start`. A cluster's workers cannot reach the folder."""
        keeping = self.sink.start(first, trials)
        return keeping._replace(drafts=None) if self.workers.client else keeping

    def alone(self) -> "Job":
        """This job as a worker should see it: no workers, monitor or files of its own."""
        return Job(self.problem, self.analysis)

    def spread(
        self,
        function: Callable[..., R],
        shared: Any,
        tasks: Iterable[tuple[Any, ...]],
        trials: int,
        heavy_results: bool = False,
    ) -> Generator[R, None, None]:
        """function(shared, *task) for each task, in order. Together they run about `trials`."""
        return self.workers.map(
            function,
            shared,
            tasks,
            seconds=trials * self.problem.seconds_per_trial,
            releases_gil=self.problem.model.releases_gil,
            heavy_results=heavy_results,
            quick_trials=self.problem.seconds_per_trial < _QUICK_TRIAL_SECONDS,
        )


@dataclass
class Outcome:
    trials: int
    limit_states: dict[str, Estimate]
    responses: dict[str, ResponseSummary] = field(default_factory=dict)
    adjusted: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    # Further Parquet files for the result folder: by name, their columns.
    tables: dict[str, dict[str, Any]] = field(default_factory=dict)
    # Trials for the model's audit, as (audited rows, n).
    notable: Floats | None = None
    evidence: EvidenceSummary | None = None
    earlier_seconds: float = 0.0
    stopped_by: BaseException | None = None  # Ctrl-C or an error, if the outcome is only a part.
