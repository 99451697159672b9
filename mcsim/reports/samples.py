"""A run's stored trials, read a few columns at a time and sorted out by limit state."""

from typing import NamedTuple

import numpy as np
import pyarrow.dataset as ds

from mcsim.arrays import Floats
from mcsim.reports.source import Columns, ReportSource, as_columns, rows_where
from mcsim.results import Estimate
from mcsim.store.rows import column_names
from mcsim.store.sink import FAILURES_IN_ALL, FIRST_TRIALS
from mcsim.study.methods import FIRST_ORDER, WEIGHTED

_MOST_FAILURES = 2000


class Sample(NamedTuple):
    values: dict[str, Floats]  # By variable.
    g: Floats
    weights: Floats  # Likelihood ratios: 1 in a plain sample.

    @property
    def failed(self) -> np.ndarray:
        return ~(self.g > 0)


class Samples:
    def __init__(self, source: ReportSource, method: str, estimates: dict[str, Estimate]) -> None:
        self._source, self._estimates = source, estimates
        self.method, self.weighted = method, method in WEIGHTED
        self.variables = list(source.marginals)
        self._responses = list(source.manifest["result"].get("responses", {}))
        self.limit_states = list(estimates)
        if source.study:
            self._responses = source.study.definitions.responses
            self.limit_states = source.study.definitions.limit_states
        self._rare = source.table("rare_failures")
        # Under evidence, trials are drawn again by their weights, and so become a plain sample.
        self.updated = any(each.prior for each in estimates.values())

    def trials(self, state: str, variables: list[str], most: int = FIRST_TRIALS) -> Sample | None:
        """The first trials that were drawn for a limit state, in order."""
        if not self.updated:
            return self._read("trials", state, variables, most)
        if table := self._source.table("updated_trials"):
            return _evened(self._sample(table, state, variables, weighted=True), most)
        return _evened(self._read("trials", state, variables, FIRST_TRIALS), most)

    def failures(self, state: str) -> Sample | None:
        """A limit state's first failing trials, with every variable."""
        if rare := rows_where(self._rare, "limit state", state):
            first = {name: column[:_MOST_FAILURES] for name, column in rare.items()}
            sample = self._sample(first, state, self.variables, weighted=True)
            return _evened(sample, _MOST_FAILURES) if self.updated else sample
        # Past its quota, a failure is stored only if another limit state fails too: a biased set.
        most = min(_MOST_FAILURES, FAILURES_IN_ALL // len(self.limit_states))
        counted = self._read("failures", state, self.variables, most)
        return _evened(counted, most) if self.updated else counted

    def _column_names(self, state: str, variables: list[str], weighted: bool) -> list[str]:
        names = column_names(self.variables, self._responses, self.limit_states, weighted)
        own = dict(zip(self.variables, names[2 if weighted else 1 :], strict=False))
        g = names[self.limit_states.index(state) - len(self.limit_states)]
        return [*(own[name] for name in variables), g, *(["weight"] if weighted else [])]

    def _read(self, kind: str, state: str, variables: list[str], most: int) -> Sample | None:
        if self.method in FIRST_ORDER or state not in self.limit_states:
            return None
        if self._estimates[state].details.get("method") == "surrogate":
            return None  # Its calls were chosen, and are no sample.
        weighted = self.weighted or self.updated
        names = self._column_names(state, variables, weighted)
        wanted = ds.scalar(True)
        if kind == "failures":
            # Not ~(g > 0): Parquet's statistics ignore NaN, and would skip its whole file.
            g = ds.field(names[len(variables)])
            wanted &= (g <= 0) | g.is_nan()
        if self.weighted:
            details = self._estimates[state].details
            first = details.get("first_trial", 0)
            stop = first + details.get("sample_size", 0)
            wanted &= (ds.field("trial") >= first) & (ds.field("trial") < stop)
        with self._source.tolerating_damage():
            stored = self._source.stored
            dataset = stored.failures() if kind == "failures" else stored.trials()
            table = dataset.head(most, columns=names, filter=wanted)
            if table.num_rows:
                return self._sample(as_columns(table), state, variables, weighted)
        return None

    def _sample(self, columns: Columns, state: str, variables: list[str], weighted: bool) -> Sample:
        names = self._column_names(state, variables, weighted)
        g = columns[names[len(variables)]]
        values = {name: columns[column] for name, column in zip(variables, names, strict=False)}
        return Sample(values, g, columns["weight"] if weighted else np.ones(len(g)))


def _evened(sample: Sample | None, most: int) -> Sample | None:
    """As many equally weighted trials as the sample is worth, by systematic resampling."""
    if sample is None or not sample.weights.any():
        return None
    weights = sample.weights / sample.weights.max()
    count = min(int(weights.sum() ** 2 / (weights @ weights)), most)
    chosen = np.searchsorted(weights.cumsum(), (np.arange(count) + 0.5) / count * weights.sum())
    values = {name: each[chosen] for name, each in sample.values.items()}
    return Sample(values, sample.g[chosen], np.ones(count))
