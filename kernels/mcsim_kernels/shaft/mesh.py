"""The wall's mesh, and the scratch space in which WIDTH trials are solved on it."""

from typing import Any, NamedTuple

import numpy as np

from mcsim_kernels.jit import inline
from mcsim_kernels.simd.lanes import Floats, Integers, Lanes, clip, minimum, where
from mcsim_kernels.simd.narrow_lanes import WIDTH, load, read, store

ABSENT = 2**62  # In place of the source of an input that was not given.
LEAST_STIFFNESS = 100.0
# Stiffer springs change no answer, but their forces would be lost in the displacements' rounding.
GREATEST_SPRING = 1e12
_GREATEST_INPUT = 1e30

# The rows of `work`, which has Lanes for each node. The half elements above and below a node each
# give it a load (kN/m), a spring (kN/m per m) and the displacement at which that yields.
LOAD_ABOVE, LOAD_BELOW, SPRING_ABOVE, SPRING_BELOW, YIELD_ABOVE, YIELD_BELOW = range(6)
Y = 6  # The displacement, positive into the pit.
CARRY, COUPLING = 7, 8  # See `beam._add_node`.
PART_F, PART_G, PART_A, PART_B, PART_C = range(9, 14)  # See `beam.Part`.
SPARE = 14  # The first of four rows for `descent`.
WORK_ROWS = 18

# The rows of `struts`, which has Lanes for each level. Its force is max(0, OFFSET + STIFFNESS y).
# TANGENT is the stiffness with which it was last condensed: 0 if it did not touch.
STIFFNESS, OFFSET, TANGENT = range(3)
STRUT_ROWS = 3


class Mesh(NamedTuple):
    """n nodes from the top down, in m."""

    depths: Floats  # (n,)
    gaps: Floats  # (n + 1,): the length of the element above each node; 0 beyond both ends
    shares: Floats  # (n,): the length of wall that belongs to each node
    strut_nodes: Integers  # (levels,)
    level_at: Integers  # (n,): the level of struts at each node, or ABSENT


class Scratch(NamedTuple):
    work: Floats
    soil: Floats
    struts: Floats


@inline
def of(values: Floats | Integers, node: int) -> Any:
    """values[node], without Numba's test for a negative index, which slows the short loops."""
    return values[np.uint64(node)]


@inline
def get(scratch: Floats, row: int, item: int) -> Lanes:
    """Read an item's row. Its rows lie side by side, so a pass along the wall reads in order."""
    return load(scratch, item, row * WIDTH)


@inline
def put(scratch: Floats, row: int, item: int, value: Lanes) -> None:
    store(scratch, item, row * WIDTH, value)


@inline
def at_least(least: float, table: Floats, source: int, at: int) -> Lanes:
    """An input, kept small enough that products of several do not overflow."""
    return clip(read(table, source, at), least, _GREATEST_INPUT)


@inline
def lesser(first: Lanes, second: Lanes) -> Lanes:
    """The lesser, or NaN if either is."""
    return where(first != first, first, minimum(first, second))
