"""Functions of Lanes in either precision: as `elementary` in double, and to 1e-6 in single."""

import math
from collections.abc import Callable
from typing import Any

from numba.extending import overload

import mcsim_kernels.simd.elementary as elementary
from mcsim_kernels.jit import inline
from mcsim_kernels.simd.lane_types import SINGLE
from mcsim_kernels.simd.lanes import Lanes, polynomial, single_as_bits, single_from_bits

_ONE_BITS = 0x3F800000
_ROUNDER = 1.5 * 2.0**23
_EXP = (1 / 2, 1 / 6, 1 / 24, 1 / 120, 1 / 720)
_BINOMIAL = (1 / 8, 9 / 128)


@inline
def _expm1(x: Lanes) -> Lanes:
    """For x from -80 to 10."""
    rounded = x * (1 / math.log(2)) + _ROUNDER
    r = x - (rounded - _ROUNDER) * math.log(2)
    scale = single_from_bits((single_as_bits(rounded) << 23) + _ONE_BITS)
    return scale * (r + r * r * polynomial(r, _EXP)) + (scale - 1.0)


@inline
def _inverse_eighth_root(x: Lanes) -> Lanes:
    """For x from 1e-30 to 1e30."""
    y = single_from_bits(_ONE_BITS * 9 // 8 - (1 << 19) - (single_as_bits(x) >> 3))
    for _ in range(2):
        fourth = (y * y) * (y * y)
        e = 1.0 - x * fourth * fourth
        y += y * e * polynomial(e, _BINOMIAL)
    return y


def _by_precision(single: Any, double: Any) -> Callable[[Lanes], Lanes]:
    def function(x: Lanes) -> Lanes:
        raise NotImplementedError("Only kernels can call this.")

    @overload(function, strict=False, jit_options={"_nrt": False, "forceinline": True})
    def _choose(x: Any) -> Any:
        chosen = single if x.scalar == SINGLE else double
        return lambda x: chosen(x)

    return function


expm1_moderate = _by_precision(_expm1, elementary.expm1_moderate)
inverse_eighth_root = _by_precision(_inverse_eighth_root, elementary.inverse_eighth_root)
