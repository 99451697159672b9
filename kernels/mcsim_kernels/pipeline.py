"""Many blocks in one call, for studies that are all expressions.

Their blocks are so quick that calling each kernel from Python would keep threads waiting for
the interpreter lock.
"""

import numpy as np
from numpy.typing import NDArray

from mcsim_kernels.interpreter import run_program
from mcsim_kernels.jit import kernel
from mcsim_kernels.lanes import Floats, Integers
from mcsim_kernels.marginals import Mapping, to_physical
from mcsim_kernels.philox import fill_normals
from mcsim_kernels.tally import Catch, Plan, Sums, add_block


@kernel
def run_blocks(
    seed: int, streams: NDArray[np.uint64], mapping: Mapping, program: Integers,
    plan: Plan, sums: Sums, catch: Catch, u: Floats, table: Floats,
    block: int, first: int, stop: int,
) -> int:  # fmt: skip
    """Draw, evaluate and tally trials `first` to `stop`, `block` at a time.

    Returns `stop`, or the first trial of a block that needs an exact quantile from Python.
    """
    for start in range(first, stop, block):
        count = min(block, stop - start)
        fill_normals(seed, streams, start, count, u)
        if to_physical(mapping, u, count, table):
            return start
        run_program(program, table, count)
        add_block(plan, table, start, count, sums, catch)
    return stop
