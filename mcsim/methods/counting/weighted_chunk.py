"""The work of one task under evidence: draw, evaluate, weigh and tally a range of trials."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats, Integers
from mcsim.methods.counting.chunk import Source, first_wanted, nearest_to_failure
from mcsim.methods.counting.histogram import Scale
from mcsim.methods.counting.weighted_histogram import Pages, WeightedHistograms
from mcsim.observed_problem import ObservedProblem
from mcsim.problem import Block
from mcsim.store.rows import EncodedRows, Keeper, Keeping, Rows, join_rows
from mcsim.variables.streams import Streams
from mcsim_kernels import weighing as kernel
from mcsim_kernels.pinned import Pinned

# For trials that are not from the prior: from their (axes, n) normal values and the logarithms of
# their likelihoods, to those of their weights.
Reweighing = Callable[[Floats, Floats], Floats]


@dataclass(frozen=True)
class WeightedSampling:
    """All that a worker needs besides its range of trials."""

    problem: ObservedProblem
    source: Source
    plan: kernel.Plan
    origins: Floats  # Of the responses' histograms.
    reweigh: Reweighing | None = None
    keeping: Keeping = field(default_factory=Keeping)
    add_block: Pinned = field(default_factory=lambda: Pinned(kernel.add_block))
    spare: list[Block] = field(default_factory=list, init=False)  # From finished tasks.


class WeightedChunk(NamedTuple):
    """The weight is the first of the values in its rows, as it is in a stored file."""

    first: int
    size: int
    sums: kernel.Sums
    extremes: kernel.Extremes
    pages: Pages
    kept: Rows | EncodedRows | None
    failures: Rows | None
    nearest: Floats  # (visible rows, n): trials near failure, if the model audits.


def weighing_plan(problem: ObservedProblem, rows: list[int], scales: list[Scale]) -> kernel.Plan:
    return kernel.Plan(
        fit_row=problem.fit_row,
        weight_row=problem.weight_row,
        survival_rows=np.array(list(problem.survivals), dtype=np.int64),
        first_limit_state=problem.layout.first_limit_state,
        rows=np.array(rows, dtype=np.int64),
        shifts=np.array([scale.shift for scale in scales], dtype=float),
        inverse_units=np.array([1 / scale.unit for scale in scales], dtype=float),
        watch_rows=np.array([watch.row for watch in problem.watches], dtype=np.int64),
        watch_bounds=np.array([(w.low, w.high) for w in problem.watches]).reshape(-1, 2),
    )


def new_totals(problem: ObservedProblem, rows: int) -> tuple[kernel.Sums, kernel.Extremes]:
    states, watches = len(problem.limit_states), len(problem.watches)
    sums = kernel.Sums(
        failing=np.zeros((states, 4)),
        safe=np.zeros((states, 4)),
        moments=np.zeros((rows, 3)),
        unweighted=np.zeros((len(problem.observations), 4)),
        undefined=np.zeros(rows + states),
        outside=np.zeros(watches),
        failing_outside=np.zeros((watches, states)),
    )
    return sums, kernel.Extremes(np.full(2 * rows + states, np.inf), np.full(1 + rows, -np.inf))


def run_weighted_chunks(
    sampling: WeightedSampling, ranges: list[tuple[int, int]], failures_wanted: Integers
) -> list[WeightedChunk]:
    """The chunks with each (first trial, size)."""
    problem = sampling.problem
    size = min(max(1, *(size for _, size in ranges)), problem.block_size)
    try:
        block = sampling.spare.pop()
    except IndexError:  # Not checked beforehand, because another thread could come between.
        block = problem.new_block(size)
    block = block if block.size >= size else problem.new_block(size)
    wanted = failures_wanted.copy()
    chunks = [_run_chunk(sampling, block, first, size, wanted) for first, size in ranges]
    sampling.spare.append(block)
    return chunks


def _run_chunk(
    sampling: WeightedSampling, block: Block, first: int, size: int, wanted: Integers
) -> WeightedChunk:
    """`wanted` is counted down."""
    problem, table, layout = sampling.problem, block.table, sampling.problem.layout
    sums, extremes = new_totals(problem, len(sampling.plan.rows))
    histograms = WeightedHistograms(sampling.origins)
    stored = np.r_[problem.weight_row, : layout.visible_rows]
    keeper = Keeper(sampling.keeping, first, size, len(stored), problem.block_size)
    failures: list[Rows] = []
    nearest = [table[: layout.visible_rows, :0]]
    seen_failing, wants_any = sums.failing[:, kernel.SEEN], wanted.any()
    for start in range(first, first + max(size, 1), problem.block_size):
        count, before = min(problem.block_size, first + size - start), seen_failing.tolist()
        sampling.source.fill(start, count, block.u)
        problem.evaluate_block(block, count, start, counting=True)
        if sampling.reweigh:
            fits = table[problem.fit_row, :count]
            fits[:] = sampling.reweigh(block.u[:, :count], fits)
        sampling.add_block(sampling.plan, table, start, count, sums, extremes)
        if len(sampling.origins):
            histograms.add(table, layout.first_response, problem.weight_row, count)
        if start < sampling.keeping.trials:
            keeper.add(table[stored, :count])
        if wants_any and (seen_failing - before) @ wanted:
            margins = table[layout.first_limit_state : layout.visible_rows, :count]
            failed = ~(margins > 0) & (table[problem.weight_row, :count] > 0)
            columns = np.flatnonzero(failed.any(axis=0))
            columns = columns[first_wanted(failed[:, columns], wanted)]
            failures.append(Rows(start + columns, table[np.ix_(stored, columns)]))
            wanted -= np.minimum(wanted, (seen_failing - before).astype(np.int64))
        if problem.model.audited:
            nearest.append(nearest_to_failure(problem, table[: layout.visible_rows, :count]))
    return WeightedChunk(
        first,
        size,
        sums,
        extremes,
        histograms.pages(),
        keeper.finish(),
        join_rows(failures) if failures else None,
        nearest_to_failure(problem, np.hstack(nearest)),
    )


def warm_up_weighing(problem: ObservedProblem) -> None:
    """Compile or load the kernels of a chunk, by running them on no trials."""
    rows = problem.observed_rows
    plan = weighing_plan(problem, rows, [Scale(np.zeros(1))] * len(rows))
    origins = np.zeros(len(problem.responses))
    sampling = WeightedSampling(problem, Streams(0, problem.axes), plan, origins)
    run_weighted_chunks(sampling, [(0, 0)], np.zeros(len(problem.limit_states), dtype=np.int64))
