"""Vectors of two registers, for kernels that hold too many values for wider ones to fit.

Import these in place of their namesakes in `lanes`, whose other operations take any width. WIDTH
depends on the processor, so it must not affect a result, or the size of an array sent to a worker.
"""

from mcsim_kernels.numba_internals import target_processor
from mcsim_kernels.simd.lane_makers import (
    make_lane_numbers,
    make_load,
    make_read,
    make_splat,
    make_stack,
    make_store,
)
from mcsim_kernels.simd.lane_types import FLAG, REAL, SINGLE

HAS_AVX512 = "+avx512f" in target_processor()[1]
WIDTH = 16 if HAS_AVX512 else 8

splat, splat_mask = make_splat(REAL, WIDTH), make_splat(FLAG, WIDTH)
load, store, read = make_load(WIDTH), make_store(WIDTH), make_read(WIDTH)
stack, lane_numbers = make_stack(WIDTH), make_lane_numbers(WIDTH)
single_stack = make_stack(WIDTH, SINGLE)
