"""The trials of a rare-event method: which to store, and what the user should hear of them."""

import numpy as np

from mcsim.arrays import Floats
from mcsim.methods.counting.chunk import nearest_to_failure
from mcsim.methods.counting.notices import cause_shares
from mcsim.methods.margin import Margin
from mcsim.methods.probability import FEW_FAILURES
from mcsim.methods.separately import Finding
from mcsim.results import Estimate
from mcsim.store.rows import Rows, join_rows
from mcsim.store.sink import FAILURES_PER_LIMIT_STATE, FIRST_TRIALS

_UNDEFINED_WORTH_A_WARNING = 1e-4  # Of pf.
OUT_OF_BUDGET = "the budget ran out at"
HIDDEN_BRANCHES = (
    "g may hold a min or max that mcsim cannot take apart, as in a Python function, and a branch "
    "that the searches missed would raise pf."
)


def budget_warnings(estimate: Estimate, target_cov: float | None) -> list[str]:
    """A warning if the estimate fell short of the target cov."""
    if target_cov and (estimate.cov or 0) > target_cov:
        return [f"{OUT_OF_BUDGET} a cov of {estimate.cov:.3g}. Raise --trials."]
    return []


class WeightedTrials:
    """Gathers batches in order. Over all of them, the mean of weight x (g <= 0) estimates pf."""

    def __init__(self, margin: Margin) -> None:
        self._margin, self._problem, sink = margin, margin.problem, margin.job.sink
        self._streaming = sink.keep > FIRST_TRIALS
        self._keep = sink.keep if self._streaming else sink.keep // len(self._problem.limit_states)
        self._quota = sink.failure_quota or FAILURES_PER_LIMIT_STATE // 10
        self._kept: list[Rows] = []
        self._failures: list[Rows] = []
        self.count = self.failed = 0
        # For each watch, and last for an undefined g: the trials, and the failing trials' weight.
        self._flagged = np.zeros(len(self._problem.watches) + 1, dtype=np.int64)
        self._flagged_weight = np.zeros(len(self._flagged))
        self._failing_weight = 0.0
        self._undefined_example: Floats | None = None
        self._notable = np.empty((self._problem.audited_rows, 0))

    def add(self, trials: Floats, weights: Floats) -> None:
        """`trials` has all the trial rows, hidden ones included."""
        g = trials[self._margin.row]
        failed = ~(g > 0)
        numbers = self.count + np.arange(len(g))
        rows = Rows(numbers, trials[: self._problem.layout.visible_rows], weights)
        if self._streaming:
            sink = self._margin.job.sink
            sink.add(rows._replace(trials=numbers + sink.first_trial), None)
        elif self.count < self._keep:
            self._kept.append(rows.take(numbers < self._keep))
        if self.failed < self._quota:
            self._failures.append(rows.take(np.flatnonzero(failed)[: self._quota - self.failed]))
        flags = [(trials[w.row] < w.low) | (trials[w.row] > w.high) for w in self._problem.watches]
        for k, flag in enumerate([*flags, np.isnan(g)]):
            self._flagged[k] += np.count_nonzero(flag)
            self._flagged_weight[k] += weights[flag & failed].sum()
        if self._undefined_example is None and self._flagged[-1]:
            self._undefined_example = trials[:, np.isnan(g).argmax()]
        if self._problem.fields:
            self._note_nearest(trials[: len(self._notable)])
        self._failing_weight += weights[failed].sum()
        self.count += len(g)
        self.failed += int(np.count_nonzero(failed))

    def _note_nearest(self, trials: Floats) -> None:
        """Keep distinct trials: a Markov chain repeats its states, and the audit takes a mean."""
        problem = self._problem
        row = problem.layout.limit_state(problem.model.audited or "")

        def nearest(some: Floats) -> Floats:
            return nearest_to_failure(problem, some[:, np.unique(some[row], return_index=True)[1]])

        self._notable = nearest(np.hstack([self._notable, nearest(trials)]))

    def finding(
        self, estimate: Estimate, warnings: list[str], trusted: bool, plain_trials: float
    ) -> Finding:
        """`plain_trials` of those behind the estimate came from the variables' own distribution."""
        margin, watches = self._margin, self._problem.watches
        shares = self._flagged_weight / (self._failing_weight or 1.0)
        causes = cause_shares(self._problem, shares[:-1])
        warnings = warnings + [
            f"in trials that make up {causes[watch.name]:.0%} of its pf, {watch.reason}."
            for watch in watches
            if watch.name in causes
        ]
        if causes:
            estimate.details["causes"] = causes
        if self._undefined_example is not None:
            estimate.details["undefined"] = int(self._flagged[-1])
        if self._undefined_example is not None and shares[-1] >= _UNDEFINED_WORTH_A_WARNING:
            inputs = self._problem.describe_inputs(self._undefined_example, margin.row)
            warnings.append(
                f"{self._problem.key_of(margin.row)} is undefined (NaN) in {self._flagged[-1]:,} "
                f"trials, such as at {inputs}. They are counted as failures, and make up "
                f"{100 * shares[-1]:.3g}% of its pf."
            )
        estimate.details.update(sample_size=self.count, trusted=trusted)
        rare = 0 < (estimate.pf or 0.0) * plain_trials < FEW_FAILURES
        if rare and self._problem.systems.of(margin.name).hidden:
            estimate.details["hidden_branches"] = True
            warnings.append(
                f"unconfirmed: {HIDDEN_BRANCHES} --method auto also checks by counting."
            )
        return Finding(
            estimate,
            margin.evaluations,
            [f"{margin.name}: {text}" for text in warnings],
            {watch.name: int(n) for watch, n in zip(watches, self._flagged, strict=False)},
            join_rows(self._kept) if self._kept else None,
            join_rows(self._failures) if self._failures else None,
            trusted,
            self._notable if self._problem.fields else None,
        )
