"""Many blocks in one call, for the quickest models.

Their blocks can then be small enough for the L2 cache. If Python called each kernel on such blocks,
threads would queue for the GIL.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import overload
from numpy.typing import NDArray

from mcsim_kernels.caisson import evaluate_caisson
from mcsim_kernels.interpreter import run_program
from mcsim_kernels.jit import kernel
from mcsim_kernels.marginals import Mapping, to_physical
from mcsim_kernels.micropile import evaluate_group
from mcsim_kernels.philox import fill_stream
from mcsim_kernels.simd.lanes import Floats, Integers
from mcsim_kernels.tally import FailureBuffer, Plan, Sums, count_block, keep_failures


class NoCall(NamedTuple):
    """For a study that is all expressions."""

    unused: bool = True  # Numba cannot tell empty tuples apart.


class MicropileCall(NamedTuple):
    group: tuple


class CaissonCall(NamedTuple):
    shape: tuple
    rows: tuple
    layers: Floats
    soils: Integers


def _evaluate(call: Any, table: Floats, count: int) -> None:
    raise NotImplementedError("Only kernels can call this.")


@overload(_evaluate, strict=False, jit_options={"_nrt": False})
def _choose_kernel(call: types.BaseNamedTuple, table: Any, count: Any) -> Any:
    """By the type of the call, because Numba cannot cache a kernel that is handed a function."""
    return {
        NoCall: lambda call, table, count: None,
        MicropileCall: lambda call, table, count: evaluate_group(call.group, table, count),
        CaissonCall: lambda call, table, count: evaluate_caisson(
            call.shape, call.rows, call.layers, call.soils, table, count, False
        ),
    }[call.instance_class]


@kernel
def run_blocks(
    seed: int,
    streams: NDArray[np.uint64],
    idle: NDArray[np.bool_],
    mapping: Mapping,
    prelude: Integers,
    call: Any,
    program: Integers,
    plan: Plan,
    sums: Sums,
    buffer: FailureBuffer,
    u: Floats,
    table: Floats,
    block: int,
    first: int,
    stop: int,
) -> int:
    """Draw, evaluate and tally trials `first` to `stop`, `block` at a time.

    An `idle` axis changes no result and needs no exact quantile: only kept failures draw it.
    `u` may be the table itself, if no axis is idle and each variable has the axis of its own row.
    Returns `stop`, or the first trial of a block that needs Python: for an exact quantile, or to
    make room for outliers.
    """
    for start in range(first, stop, block):
        count = min(block, stop - start)
        for found in buffer.outliers_found:
            if found + count > buffer.outliers.shape[1]:
                return start
        for axis, stream in enumerate(streams):
            if not idle[axis]:
                fill_stream(seed, stream, start, count, u, axis)
        if to_physical(mapping, u, count, table):
            return start
        run_program(prelude, table, count)
        _evaluate(call, table, count)
        run_program(program, table, count)
        if count_block(plan, table, start, count, sums, buffer):
            for axis, stream in enumerate(streams):
                if idle[axis]:
                    fill_stream(seed, stream, start, count, u, axis)
            if idle.any():
                to_physical(mapping, u, count, table)
            keep_failures(plan, table, start, count, buffer)
    return stop
