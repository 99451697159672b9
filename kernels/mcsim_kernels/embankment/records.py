"""How a cross-section and its slices are laid out for the kernels. Units are kN, m and kPa."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mcsim_kernels.simd.lanes import Floats

Records: TypeAlias = Any  # A structured array, whose fields a kernel reads as attributes.

FELLENIUS, BISHOP = range(2)  # The methods of slices.
LARGEST_FS = 100.0
LEAST_MOMENT = 1e-6  # kN m/m: a slip with no more driving moment than this has LARGEST_FS.
TOUCHING = 1e-6  # m: points closer than this coincide.


def record(reals: str, integers: str = "") -> np.dtype[Any]:
    fields = [(name, "f8") for name in reals.split()]
    return np.dtype(fields + [(name, "i8") for name in integers.split()], align=True)


# Each distinct input has a row of Work.trial, and an integer field named after one holds that row.
INPUT = record("low high", "source is_angle")
# In a soil, three slices cover at most `step` in tan(alpha / 2), and at most `share` of the slip.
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


class CrossSection(NamedTuple):
    """The ground and its loads. Nothing here depends on the shape of the slip surface."""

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
    method: int  # FELLENIUS or BISHOP


class Work(NamedTuple):
    """Scratch space. Each row is one Lanes value."""

    trial: Floats  # The inputs, each strip's surcharge, then two rows for each span's grip.
    pieces: Floats  # A slip surface's slices, then its crossings of sheets.
    terms: Floats  # Three rows for each slice, for Bishop's iteration.


# The rows of a piece. A slice has X, Y, COS, SIN, LENGTH and its cell as OWNER. A crossing has X,
# INNER (where the sheet leaves the sliding mass), COS, SIN, ANCHORED and its sheet as OWNER.
X, Y, COS, SIN, LENGTH, OWNER = range(6)
INNER, ANCHORED = Y, LENGTH
PIECE_ROWS = 6
