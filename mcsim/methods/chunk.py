"""The work of one task: draw, evaluate and tally a range of trials, block by block."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from mcsim.problem import Problem
from mcsim.store.rows import EncodedRows, Rows, encode_rows, join_rows
from mcsim.variables.streams import Streams
from mcsim_kernels import tally as kernel
from mcsim_kernels.lanes import Floats, Integers

_ENCODE_FROM_VALUES = 2**20
NEAREST_KEPT = 12


class Source(Protocol):
    def fill(self, first: int, count: int, out: Floats) -> None:
        """Write the normal values of trials `first` onward to a padded (axes, count) array."""


@dataclass(frozen=True)
class Sampling:
    """All that a worker needs besides its range of trials."""

    problem: Problem
    source: Source
    plan: kernel.Plan
    keep: int
    columns: list[str]


class Chunk(NamedTuple):
    first: int
    size: int
    sums: kernel.Sums  # Its histograms are cut down to the counts of the flat `bins`.
    bins: Integers
    kept: Rows | EncodedRows | None
    failures: Rows | None
    nearest: Floats  # (visible rows, n): trials near failure, if the model audits.


def new_sums(problem: Problem, count_type: type) -> kernel.Sums:
    responses, states = len(problem.responses), len(problem.limit_states)
    return kernel.Sums(
        failures=np.zeros(states, dtype=np.int64),
        undefined=np.zeros(responses + states, dtype=np.int64),
        first_undefined=np.zeros(responses + states, dtype=np.int64),
        moments=np.tile([0.0, 0.0, np.inf, -np.inf], (responses, 1)),
        histograms=np.zeros((responses, 2 * kernel.BINS_PER_SIGN), dtype=count_type),
        outside=np.zeros(len(problem.watches), dtype=np.int64),
    )


def tally_plan(problem: Problem, scales: list[tuple[float, float, float]]) -> kernel.Plan:
    return kernel.Plan(
        problem.layout.first_response,
        np.array(scales).reshape(-1, 3),
        np.array([watch.row for watch in problem.watches], dtype=np.int64),
        np.array([(watch.low, watch.high) for watch in problem.watches]).reshape(-1, 2),
    )


def run_chunk(sampling: Sampling, first: int, size: int, failures_wanted: Integers) -> Chunk:
    problem, layout = sampling.problem, sampling.problem.layout
    block, sums = problem.new_block(size), new_sums(problem, np.uint32)
    visible = block.table[: layout.visible_rows]
    kept = np.empty((layout.visible_rows, min(max(sampling.keep - first, 0), size)))
    wanted, picked = failures_wanted.copy(), np.empty(block.size, dtype=np.int64)
    collecting, failures = wanted.any(), []
    nearest = [visible[:, :0]]
    for start in range(0, size, block.size):
        count = min(block.size, size - start)
        sampling.source.fill(first + start, count, block.u)
        problem.evaluate_block(block, count, first + start)
        kernel.add_block(sampling.plan, block.table, first + start, count, sums)
        if start < kept.shape[1]:
            kept[:, start : start + count] = visible[:, : min(count, kept.shape[1] - start)]
        if collecting:
            found = kernel.pick_failures(
                block.table, layout.first_limit_state, count, wanted, picked
            )
            if found:
                failures.append(Rows(first + start + picked[:found], visible[:, picked[:found]]))
        if problem.model.audited:
            g = visible[layout.limit_state(problem.model.audited), :count]
            nearest.append(visible[:, [abs(g).argmin()]])
    bins = np.flatnonzero(sums.histograms != 0)
    return Chunk(
        first,
        size,
        sums._replace(histograms=sums.histograms.ravel()[bins]),
        bins,
        _pack(Rows(first + np.arange(kept.shape[1]), kept), sampling.columns),
        join_rows(failures) if failures else None,
        nearest_to_failure(problem, np.hstack(nearest)),
    )


def warm_up(problem: Problem) -> None:
    """Compile or load every kernel of a chunk, by running it on no trials."""
    block, sums = problem.new_block(1), new_sums(problem, np.uint32)
    Streams(0, problem.axes).fill(0, 0, block.u)
    problem.evaluate_block(block, 0)
    plan = tally_plan(problem, [(0.0, 0.0, 1.0)] * len(problem.responses))
    kernel.add_block(plan, block.table, 0, 0, sums)
    kernel.pick_failures(block.table, 0, 0, sums.failures, sums.failures)


def _pack(rows: Rows, columns: list[str]) -> Rows | EncodedRows | None:
    """Large sets are encoded here, in parallel; small ones are left to be gathered in one file."""
    if rows.values.size >= _ENCODE_FROM_VALUES:
        return EncodedRows(int(rows.trials[0]), encode_rows(rows, columns))
    return rows if rows.values.size else None


def nearest_to_failure(problem: Problem, trials: Floats) -> Floats:
    """Those of the trials whose audited limit state is nearest to 0; none if there is no audit."""
    if not problem.model.audited:
        return trials[:, :0]
    g = trials[problem.layout.limit_state(problem.model.audited)]
    return trials[:, np.argsort(abs(g), kind="stable")[:NEAREST_KEPT]]
