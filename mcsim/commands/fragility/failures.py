"""Runs `auto` for a pf, and keeps a sample of each limit state's failures."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mcsim.arrays import Floats
from mcsim.methods.job import Job, Outcome
from mcsim.methods.registry import load_method
from mcsim.methods.series import Series
from mcsim.store.folder import Folder
from mcsim.store.rows import EncodedRows, Rows, column_names
from mcsim.store.sink import FAILURES_IN_ALL, FAILURES_PER_LIMIT_STATE, Sink


class Failures(NamedTuple):
    """Trials that stand for all of a limit state's failures."""

    values: Floats  # (variables, n)
    weights: Floats  # (n,)

    def first(self, count: int) -> "Failures":
        return Failures(self.values[:, :count], self.weights[:count])

    def mean(self, of_each: Any) -> float:
        return float((self.weights * of_each).sum() / self.weights.sum())

    def median(self, row: int) -> float:
        order = np.argsort(self.values[row], kind="stable")
        reached = self.weights[order].cumsum()
        return float(self.values[row, order[np.searchsorted(reached, reached[-1] / 2)]])

    @property
    def effective_size(self) -> float:
        return 1 / self.mean(self.weights / self.weights.sum()) if self.weights.any() else 0.0


class _FailureSink(Sink):
    """Holds the counted failures. It saves the method's progress as pieces of the folder."""

    keep = 1  # A method saves nothing for a sink that keeps no trial.

    def __init__(self, job: Job, folder: Folder | None, label: str) -> None:
        self._folder, self._prefix = folder, f"{label} {job.analysis.model_dump_json()}"
        states = len(job.problem.limit_states)
        self.failure_quota = min(FAILURES_PER_LIMIT_STATE, FAILURES_IN_ALL // states)
        self.failing = [np.empty((job.problem.layout.visible_rows, 0))]

    def add(self, trials: Rows | EncodedRows | None, failures: Rows | None) -> None:
        if failures is not None:
            self.failing.append(failures.values)

    def save(self, state: Mapping[str, Any]) -> None:
        self.remember("count", {**state, "failing": np.hstack(self.failing)})

    def restore(self, take: Callable[[dict[str, Any]], None]) -> None:
        if state := self.recall("count"):
            self.failing = [state.pop("failing")]
            take(state)

    def remember(self, key: str, arrays: Mapping[str, Any]) -> None:
        if self._folder:
            self._folder.remember(f"{self._prefix} {key}", arrays)

    def recall(self, key: str) -> dict[str, Any] | None:
        if not (self._folder and self._folder.resumed):
            return None
        return self._folder.recall(f"{self._prefix} {key}")


def run_auto(job: Job, folder: Folder | None, label: str) -> tuple[Outcome, list[Failures]]:
    """The outcome, and each limit state's failures. The work is saved under `label`."""
    problem, sink = job.problem, _FailureSink(job, folder, label)
    outcome = load_method("auto")(replace(job, sink=sink, series=Series(0)))
    if outcome.stopped_by:
        raise outcome.stopped_by
    counted, variables = np.hstack(sink.failing), len(problem.variables)
    rare = outcome.tables.get("rare_failures", {"limit state": np.empty(0, dtype=str)})
    columns = column_names(problem.variables, problem.responses, problem.limit_states, True)
    samples = []
    for name in problem.limit_states:
        if (own := np.asarray(rare["limit state"]) == name).any():
            weights, *values = (rare[column][own] for column in columns[1 : 2 + variables])
            samples.append(Failures(np.array(values), weights))
        else:
            failed = ~(counted[problem.layout.limit_state(name)] > 0)
            plain = Failures(counted[:variables, failed], np.ones(np.count_nonzero(failed)))
            samples.append(plain.first(sink.failure_quota))
    return outcome, samples
