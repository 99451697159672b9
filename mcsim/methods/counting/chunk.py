"""The work of one task: draw, evaluate and tally a range of trials, block by block."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from mcsim.arrays import Booleans, Floats, Integers
from mcsim.methods.counting.histogram import Outliers, count_outliers
from mcsim.methods.series import Series
from mcsim.problem import Block, Problem
from mcsim.store.rows import EncodedRows, Keeper, Keeping, Rows
from mcsim.variables.layout import aligned_zeros, padded_zeros
from mcsim.variables.streams import Streams
from mcsim_kernels import tally as kernel
from mcsim_kernels.pinned import Pinned
from mcsim_kernels.pipeline import run_blocks

NEAREST_KEPT = 12
_SPARE_OUTLIERS = 2**15  # Room for each response, beyond a block's worth.


class Source(Protocol):
    def fill(self, first: int, count: int, out: Floats) -> None:
        """Write the normal values of trials `first` onward to a padded (axes, count) array."""


@dataclass(frozen=True)
class Drawn:
    """A source whose (axes, n) normal values, from trial `first` on, are at hand."""

    first: int
    u: Floats

    def fill(self, first: int, count: int, out: Floats) -> None:
        out[:, :count] = self.u[:, first - self.first :][:, :count]


class _Memory(NamedTuple):
    block: Block
    histograms: NDArray[Any]  # All 0, unless they are never read.
    bins: Integers


@dataclass(frozen=True)
class Sampling:
    """All that a worker needs besides its range of trials."""

    problem: Problem
    source: Source
    plan: kernel.Plan
    series: Series | None = None
    keeping: Keeping = field(default_factory=Keeping)
    add_block: Pinned = field(default_factory=lambda: Pinned(kernel.add_block))
    run_blocks: Pinned = field(default_factory=lambda: Pinned(run_blocks))
    spare: list[_Memory] = field(default_factory=list, init=False)  # From finished tasks.


class Chunk(NamedTuple):
    first: int
    size: int
    sums: kernel.Sums  # Its histograms are cut down to the counts of the flat `bins`.
    bins: Integers
    outliers: Outliers
    kept: Rows | EncodedRows | None
    failures: Rows | None
    nearest: Floats  # (audited rows, n): trials near failure, if the model audits.


def new_histograms(problem: Problem, count_type: type) -> NDArray[Any]:
    return np.zeros((len(problem.responses), 2 * kernel.BINS_PER_SIGN), dtype=count_type)


def new_sums(problem: Problem, histograms: NDArray[Any]) -> kernel.Sums:
    responses, states = len(problem.responses), len(problem.limit_states)
    return kernel.Sums(
        failures=np.zeros(states, dtype=np.int64),
        undefined=np.zeros(responses + states, dtype=np.int64),
        first_undefined=np.zeros(responses + states, dtype=np.int64),
        moments=np.tile([0.0, 0.0, np.inf, -np.inf], (responses, 1)),
        histograms=histograms,
        outside=np.zeros(len(problem.watches), dtype=np.int64),
        failures_outside=np.zeros((len(problem.watches), states), dtype=np.int64),
    )


def tally_plan(problem: Problem, scales: list[tuple[float, float, float]]) -> kernel.Plan:
    return kernel.Plan(
        problem.layout.first_response,
        np.array(scales).reshape(-1, 3),
        np.array([watch.row for watch in problem.watches], dtype=np.int64),
        np.array([(watch.low, watch.high) for watch in problem.watches]).reshape(-1, 2),
    )


class Workspace:
    """Memory for one chunk after another: fresh pages for each would keep threads waiting."""

    def __init__(self, sampling: Sampling, size: int, failures_wanted: Integers) -> None:
        """`size` is the largest chunk's. The failures wanted are those of all its chunks."""
        self._sampling, problem = sampling, sampling.problem
        self._piped = problem.model.pipeline_call is not None and isinstance(
            sampling.source, Streams
        )
        block_size = min(
            max(size, 1), problem.cached_block_size if self._piped else problem.block_size
        )
        try:
            self.block, histograms, self._bins = sampling.spare.pop()
        except IndexError:  # Not checked beforehand, because another thread could come between.
            self.block, histograms = (
                problem.new_block(block_size),
                new_histograms(problem, np.uint32),
            )
            self._bins = np.empty(histograms.size, dtype=np.int64)
        if self.block.size < block_size:
            self.block = problem.new_block(block_size)
        self.sums = new_sums(problem, histograms)
        self._outliers = Outliers()
        room = min(size, int(failures_wanted.sum()))
        self.failure_buffer = kernel.FailureBuffer(
            wanted=failures_wanted.copy(),
            found=np.zeros(1, dtype=np.int64),
            trials=np.empty(room, dtype=np.int64),
            values=np.empty((room, problem.layout.visible_rows)),
            scratch=aligned_zeros(1, kernel.SCRATCH),
            outliers_found=np.zeros(len(problem.responses), dtype=np.int64),
            outliers=np.empty(
                (len(problem.responses), self.block.size + _SPARE_OUTLIERS), dtype=np.uint32
            ),
        )

    def release(self) -> None:
        """Leave the memory to a later task. Call it between chunks only."""
        self._sampling.spare.append(_Memory(self.block, self.sums.histograms, self._bins))

    def run_block(self, first: int, count: int) -> None:
        sampling, block = self._sampling, self.block
        if max(self.failure_buffer.outliers_found.tolist(), default=0) > _SPARE_OUTLIERS:
            self._count_outliers()
        # A pipeline leaves too few blocks to Python for their values to be worth keeping.
        if sampling.series and isinstance(sampling.source, Streams) and not self._piped:
            block = block._replace(
                u=sampling.series.normals(sampling.source, first, count, block.u)
            )
        else:
            sampling.source.fill(first, count, block.u)
        sampling.problem.evaluate_block(block, count, first, counting=True)
        sampling.add_block(sampling.plan, block.table, first, count, self.sums, self.failure_buffer)

    def _run_pipeline(self, first: int, stop: int, kept: bool) -> int:
        """Run as many blocks as can be run without Python, and return the next trial."""
        sampling, problem, source = self._sampling, self._sampling.problem, self._sampling.source
        if not (self._piped and isinstance(source, Streams)):
            return first
        u, table, size = self.block
        idle_axes = np.zeros_like(problem.idle_axes) if kept else problem.idle_axes
        drawing = source.seed, source.numbers, idle_axes, problem.transform.mapping
        model = problem.prelude, problem.model.pipeline_call, problem.program
        tally = sampling.plan, self.sums, self.failure_buffer
        block = table if problem.maps_in_place else u, table, size
        return sampling.run_blocks(*drawing, *model, *tally, *block, first, stop)

    def run_chunk(self, first: int, size: int) -> Chunk:
        problem, keeping, stop = self._sampling.problem, self._sampling.keeping, first + size
        visible = self.block.table[: problem.layout.visible_rows]
        keeper = Keeper(keeping, first, size, len(visible), self.block.size)
        audited = self.block.table[: problem.audited_rows]
        nearest, start = [audited[:, :0]], first
        while start < stop:
            kept = start < keeping.trials
            goal = min(start + self.block.size, stop) if kept else stop
            reached = self._run_pipeline(start, goal, kept)
            if reached < goal:
                count = min(self.block.size, goal - reached)
                self.run_block(reached, count)
                reached += count
            if kept:
                keeper.add(visible[:, : reached - start])
            if problem.model.audited:
                nearest.append(nearest_to_failure(problem, audited[:, : reached - start]))
            start = reached
        near = nearest_to_failure(problem, np.hstack(nearest))
        return Chunk(first, size, *self._take_sums(), keeper.finish(), self._take_failures(), near)

    def _take_sums(self) -> tuple[kernel.Sums, Integers, Outliers]:
        histograms, counts = self.sums.histograms, self.sums.histograms.ravel()
        occupied = kernel.compact(counts, self._bins) if self._sampling.plan.binned else 0
        taken = self.sums._replace(histograms=counts[:occupied].copy())
        counts[:occupied] = 0
        self.sums = new_sums(self._sampling.problem, histograms)
        self._count_outliers()
        outliers, self._outliers = self._outliers, Outliers()
        return taken, self._bins[:occupied].copy(), outliers

    def _count_outliers(self) -> None:
        listed = count_outliers(self.failure_buffer.outliers, self.failure_buffer.outliers_found)
        self._outliers = self._outliers.merged(listed)
        self.failure_buffer.outliers_found[:] = 0

    def _take_failures(self) -> Rows | None:
        caught, self.failure_buffer.found[0] = int(self.failure_buffer.found[0]), 0
        rows = Rows(
            self.failure_buffer.trials[:caught].copy(), self.failure_buffer.values[:caught].T.copy()
        )
        return rows if caught else None


def run_chunks(
    sampling: Sampling, ranges: list[tuple[int, int]], failures_wanted: Integers
) -> list[Chunk]:
    """The chunks with each (first trial, size)."""
    workspace = Workspace(sampling, max(size for _, size in ranges), failures_wanted)
    chunks = [workspace.run_chunk(first, size) for first, size in ranges]
    workspace.release()
    return chunks


def replay(problem: Problem, source: Source, first: int, count: int) -> Floats:
    """Some of a source's trials, as (trial rows, count)."""
    u = padded_zeros(len(problem.axes), count + 1)
    source.fill(first - first % 2, count + first % 2, u)
    return problem.at_normal(u[:, first % 2 :][:, :count], first=first)


def first_wanted(failed: Booleans, wanted: Integers) -> Booleans:
    """Which trials hold the first wanted[k] failures in row k of (limit states, trials)."""
    return np.asarray((failed & (failed.cumsum(axis=1) <= wanted[:, None])).any(axis=0))


def warm_up(problem: Problem) -> None:
    """Compile or load every kernel of a chunk, by running it on no trials."""
    plan = tally_plan(problem, [(0.0, 0.0, 1.0)] * len(problem.responses))
    none_wanted = np.zeros(len(problem.limit_states), dtype=np.int64)
    workspace = Workspace(Sampling(problem, Streams(0, problem.axes), plan), 0, none_wanted)
    workspace.run_block(0, 0)
    chunk = workspace.run_chunk(0, 0)
    kernel.merge(none_wanted, chunk.bins, chunk.sums.histograms)


def nearest_to_failure(problem: Problem, trials: Floats) -> Floats:
    """Those of the trials whose audited limit state is nearest to 0; none if there is no audit."""
    if not problem.model.audited:
        return trials[:, :0]
    distances = abs(trials[problem.layout.limit_state(problem.model.audited)])
    if len(distances) <= NEAREST_KEPT:
        return trials.copy()
    reach = np.partition(distances, NEAREST_KEPT - 1)[NEAREST_KEPT - 1]
    return trials[:, np.flatnonzero(distances <= reach)[:NEAREST_KEPT]]
