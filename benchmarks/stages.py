"""Where a trial's time goes, and how much of a run cannot be spread over cores."""

import time
from collections import Counter
from functools import partial
from itertools import islice

import numba
import numpy as np

import mcsim
from benchmarks.problems import PROBLEMS
from mcsim.api.studies import checked
from mcsim.engine import prepare
from mcsim.methods.counting.chunk import Workspace
from mcsim.methods.counting.tally import Tally, chunk_groups, chunk_size
from mcsim.methods.job import Job
from mcsim.variables.streams import Streams
from mcsim.workers import Workers
from mcsim_kernels.interpreter import run_program
from mcsim_kernels.simd.lanes import WIDTH, splat, sum_lanes

STUDIES = {"RP8": PROBLEMS["RP8"].study(), "RP14": PROBLEMS["RP14"].study()} | {
    name: mcsim.load_study(name)
    for name in ("pile-bridge", "embankment-rank3", "caisson-clay", "micropile-single", "shaft-06")
}


def _least(work, repeats=7):
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def _stage_seconds(problem, tally, none_wanted):
    work, sampling = Workspace(tally.sampling, 2**30, none_wanted), tally.sampling
    (u, table, size), totals = work.block, Counter()
    blocks = max(int(0.3 / problem.seconds_per_trial / size), 1)
    stages = {
        "normals": lambda first: sampling.source.fill(first, size, u),
        "marginals": lambda _: problem.transform.apply(u, size, table),
        "model": lambda _: (
            problem.model.evaluate_for_counting(table, size),
            run_program(problem.program, table, size),
        ),
        "tally": lambda first: sampling.add_block(
            sampling.plan, table, first, size, work.sums, work.failure_buffer
        ),
    }
    for block in range(blocks):
        for name, stage in stages.items():
            totals[name] += _least(lambda stage=stage, block=block: stage(block * size), 1) / (
                blocks * size
            )
    return totals


def _serial_shares(problem, tally, none_wanted):
    """Of a chunk's time: what holds the lock under threads, and what the main process does alone.

    A call on no trials is all overhead, so such calls bound the time in which the lock is held.
    """
    size = chunk_size(problem, 2**40)
    work = Workspace(tally.sampling, size, none_wanted)
    chunk = work.run_chunk(0, size)
    whole = _least(lambda: work.run_chunk(0, size), 3)
    blocks = 0 if problem.model.pipeline_call else -(-size // work.block.size)
    in_python = _least(lambda: work.run_chunk(0, 0))
    in_python += blocks * _least(lambda: work.run_block(0, 0))
    merging = _least(lambda: tally.add(chunk))

    def dispatch(backend):
        """The main process's time for each chunk, in tasks as large as those of a long run."""
        group = len(next(islice(chunk_groups(problem, 0, 2**40, 2, singly=False), 500, None)))
        for _ in range(2):
            started = time.process_time()
            for _ in Workers(2, backend).map(
                _echo, (tally.sampling, chunk), [(group,)] * 200, seconds=1.0
            ):
                continue
        return (time.process_time() - started) / (200 * group)

    return (in_python + merging + dispatch("threads")) / whole, (
        merging + dispatch("processes")
    ) / whole


def _echo(shared, group):
    """A task whose whole cost is being sent and returning its chunks."""
    chunk = shared[1]
    sums = (chunk.sums._replace(histograms=chunk.sums.histograms[:]) for _ in range(group))
    return [chunk._replace(bins=chunk.bins[:], sums=each) for each in sums]


@numba.njit(fastmath={"contract"})
def _multiply_add(x, rounds, many_registers):
    a, b, c = splat(x), splat(2 * x), splat(3 * x)
    d, e, f = a + 3, b + 3, c + 3
    for _ in range(rounds if many_registers else 0):
        a, b, c, d, e, f = a * x + x, b * x + x, c * x + x, d * x + x, e * x + x, f * x + x
    for _ in range(0 if many_registers else 2 * rounds):
        a, b, c = a * x + x, b * x + x, c * x + x
    return sum_lanes(a + b + c + d + e + f)


def peak_rate():
    """Fused multiply-adds a nanosecond on one core, in as many chains as its registers hold."""
    seconds = min(_least(partial(_multiply_add, 0.5, 10**7, many)) for many in (False, True))
    return 6 * WIDTH * 10**7 / seconds / 1e9


def main():
    print(f"One core's peak is {peak_rate():.0f} fused multiply-adds a nanosecond.\n")
    columns = "Study | Normals | Marginals | Model | Tally | Serial: threads | Serial: processes"
    print(f"| {columns} | 16 cores | 64 cores |\n" + "| --- " * 9 + "|")
    for name, study in STUDIES.items():
        problem = prepare(checked(study))
        tally = Tally(Job(problem, checked(study).analysis), Streams(1, problem.axes), 2**30)
        none_wanted = np.zeros(len(problem.limit_states), dtype=np.int64)
        stages = [
            f"{1e9 * each:,.1f} ns" for each in _stage_seconds(problem, tally, none_wanted).values()
        ]
        shares = _serial_shares(problem, tally, none_wanted)
        amdahl = [f"{1 / (shares[1] + (1 - shares[1]) / cores):.0f}" for cores in (16, 64)]
        print(
            f"| {name} | {' | '.join([*stages, *(f'{each:.1%}' for each in shares), *amdahl])} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
