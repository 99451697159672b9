"""How a section and its arcs are laid out for the kernels. Units are kN, m and kPa."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mcsim_kernels.simd.lanes import Floats

Records: TypeAlias = Any  # A structured array, whose fields a kernel reads as attributes.

LARGEST_FS = 100.0
LEAST_MOMENT = 1e-6  # kN m/m: an arc with no more driving moment than this has LARGEST_FS.
TOUCHING = 1e-6  # m: points closer than this coincide.


def record(reals: str, integers: str = "") -> np.dtype[Any]:
    fields = [(name, "f8") for name in reals.split()]
    return np.dtype(fields + [(name, "i8") for name in integers.split()], align=True)


# Each distinct input has a row of Work.trial, and an integer field named after one holds that row.
INPUT = record("low high", "source is_angle")
# In a soil, three slices cover at most `step` in tan(alpha / 2), and at most `share` of the arc.
# `most_parts` of those make one stretch: only rounding could ask for more.
SOIL = record(
    "datum step share most_parts", "unit_weight saturated cohesion gradient friction ru"
)  # ru < 0: none
# The section is cut into vertical strips, and each of those into cells of one soil, from the
# ground down. Elevations are at the strip's left edge. The lowest cell has no bottom.
STRIP = record("left right water water_slope", "first_cell end_cell")
CELL = record("top slope cos sin", "strip soil")
LOAD = record("", "first_strip end_strip pressure")
SHEET = record("y left right", "strength factor pullout fixed_left fixed_right first_span end_span")
# A buried length of a sheet along which the grip is linear, and the cells on its two sides.
SPAN = record("left right", "above below")
# A straight piece of a line, from (x, y) to x = right; `start` is its distance along that line.
# As a guide, one of no length is a point.
SEGMENT = record("x y right cos sin start length")


class Section(NamedTuple):
    inputs: Records
    soils: Records
    strips: Records
    cells: Records
    loads: Records
    sheets: Records
    spans: Records
    seismic: int  # -1 if there is none
    rise: int  # -1 if the section is dry
    water_weight: float
    bishop: bool


class Work(NamedTuple):
    """Scratch space. Each row is one Lanes value."""

    trial: Floats  # The inputs, each strip's surcharge, then two rows for each span's grip.
    pieces: Floats  # An arc's slices, then its crossings of sheets.
    terms: Floats  # Three rows for each slice, for Bishop's iteration.


# The rows of a piece. A slice has X, Y, COS, SIN, LENGTH and its cell as OWNER. A crossing has X,
# INNER (where the sheet leaves the sliding mass), COS, SIN, ANCHORED and its sheet as OWNER.
X, Y, COS, SIN, LENGTH, OWNER = range(6)
INNER, ANCHORED = Y, LENGTH
PIECE_ROWS = 6

# The rows of a table of arcs. EXIT and ENTRY are distances along the ground. SHAPE runs from 0 for
# the flattest admissible arc between them to 1 for the deepest; SAG is its distance from the chord.
EXIT, ENTRY, SHAPE, SAG, CENTRE_X, CENTRE_Y, RADIUS, ENTRY_X, EXIT_X, FS, MOMENT = range(11)
ARC_ROWS = 11


class Bounds(NamedTuple):
    """What makes an arc admissible, and the features at which the factor of safety has creases."""

    ground: Records
    base: Records
    min_depth: float
    exit_range: tuple[float, float]  # along the ground
    entry_range: tuple[float, float]
    direction: float  # 1 for sliding to the left only, -1 to the right only, 0 for both
    stations: Floats  # Distances along the ground at which an end may stick.
    guides: Records  # Segments that an arc may touch, and points that it may pass through.
