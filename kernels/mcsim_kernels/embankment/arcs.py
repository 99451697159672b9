"""Circular slip surfaces, in m.

`slices`, `chords` and `search` work on these. `balance` and `pool` see only their slices.
"""

from typing import NamedTuple

from mcsim_kernels.embankment.records import Records, record
from mcsim_kernels.jit import inline
from mcsim_kernels.simd.lanes import Floats, Lanes, load, where

# The rows of a table of arcs. EXIT and ENTRY are distances along the ground. SHAPE runs from 0 for
# the flattest admissible arc between them to 1 for the deepest; SAG is its distance from the chord.
# CRACK is the depth of the entry under the ground: 0 for an arc too shallow to reach a crack.
EXIT, ENTRY, SHAPE, SAG, CENTRE_X, CENTRE_Y, RADIUS, ENTRY_X, EXIT_X, CRACK = range(10)
FS, MOMENT, ANGLE = range(10, 13)  # ANGLE is Spencer's theta in degrees, or negative if unsolved.
ARC_ROWS = 13
# A straight piece of a line, from (x, y) to x = right; `start` is its distance along that line.
# As a guide, one of no length is a point.
SEGMENT = record("x y right cos sin start length")


class Bounds(NamedTuple):
    """What makes an arc admissible, and the features at which the factor of safety has kinks."""

    ground: Records
    base: Records
    min_depth: float
    exit_range: tuple[float, float]  # along the ground
    entry_range: tuple[float, float]
    direction: float  # 1 for sliding to the left only, -1 to the right only, 0 for both
    stations: Floats  # Distances along the ground at which an end may stop.
    guides: Records  # Segments that an arc may touch, and points that it may pass through.
    crack: float | None  # The depth of the tension crack. None if the section has no Features.


class Arc(NamedTuple):
    """A centre, a radius and two ends. An arc whose ends have the same x is empty."""

    x: Lanes
    y: Lanes
    radius: Lanes
    entry_x: Lanes
    exit_x: Lanes
    crack: Lanes


@inline
def load_arc(arcs: Floats, at: int) -> Arc:
    return Arc(
        load(arcs, CENTRE_X, at),
        load(arcs, CENTRE_Y, at),
        load(arcs, RADIUS, at),
        load(arcs, ENTRY_X, at),
        load(arcs, EXIT_X, at),
        load(arcs, CRACK, at),
    )


@inline
def direction_of(arc: Arc) -> Lanes:
    """1 for sliding to the left, -1 to the right."""
    return where(arc.entry_x > arc.exit_x, 1.0, -1.0)
