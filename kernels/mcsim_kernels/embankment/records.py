"""How a cross-section and its slices are laid out for the kernels. Units are kN, m and kPa."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mcsim_kernels.simd.lanes import Floats

Records: TypeAlias = Any  # A structured array, whose fields a kernel reads as attributes.

FELLENIUS, BISHOP = range(2)  # The methods of slices.
LARGEST_FS = 100.0
LEAST_MOMENT = 1e-6  # kN m/m: a slip with no more driving moment than this has LARGEST_FS.
TOUCHING = 1e-6  # m: points closer than this coincide.
ON_BOUNDARY = 3e-7  # m: a base no further under a soil boundary is in the soil above.
AT_THE_FACE = 2e-3  # m: a support's end this near the ground is on it.


def record(reals: str, integers: str = "") -> np.dtype[Any]:
    fields = [(name, "f8") for name in reals.split()]
    return np.dtype(fields + [(name, "i8") for name in integers.split()], align=True)


# Each distinct input has a row of Work.trial, and an integer field named after one holds that row.
INPUT = record("low high", "source is_angle")
# In a soil, three slices cover at most `step` in tan(alpha / 2), and at most `share` of the slip.
# `most_parts` of those make one stretch: only rounding could ask for more.
# `ru` and `rise`, that of a piezometric line, are negative in a soil that has none.
SOIL = record(
    "datum step share most_parts", "unit_weight saturated cohesion gradient friction ru rise"
)
# The section is cut into vertical strips, and each of those into cells of one soil, from the
# ground down. Elevations are at the strip's left edge. The lowest cell has no bottom.
STRIP = record("left right water water_slope", "first_cell end_cell")
CELL = record("top slope cos sin", "strip soil")
LOAD = record("", "first_strip end_strip pressure")
SHEET = record(
    "y left right", "strength factor pullout fixed_left fixed_right first_span end_span active"
)
# A buried length of a sheet along which the grip is linear, and the cells on its two sides.
SPAN = record("left right", "above below")
# A pond's level is an input less `origin`, the study's elevation of y = 0.
POND = record("left right origin", "first_strip end_strip level")
HEAD = record("level slope")  # The piezometric line of a cell's soil, from the strip's left edge.
# A concentrated force acts from (x, y) along the unit vector (across, up). An anchor is in the air
# for the first `buried` m of its length, and has no bond for the first `free`. An END is the
# slip's head if `across` is 1, and its foot if -1. `size` is a line load's force, an anchor's
# capacity, or the share of the crack that is filled.
FORCE = record("x y across up length buried free spacing", "kind size bond plate passive")
END, LINE_LOAD, ANCHOR = range(3)


class Features(NamedTuple):
    """Standing water, piezometric lines and concentrated forces other than sheets."""

    ponds: Records
    heads: Records  # One for each cell, if any soil has a piezometric line.
    forces: Records


class Spencer(NamedTuple):
    """How to look for solutions by Spencer's method."""

    thorough: bool  # For given slips: look on past the first solution, and give every slip an FS.
    stride: float  # The longest step in theta, in radians.
    # How far m and theta must stay within their limits, so that a searched slip is still solved
    # when it is given back.
    margin: float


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
    rise: int  # -1 if there is no water table
    water_weight: float
    method: int  # FELLENIUS or BISHOP
    # None if there is none of them, nor an active sheet. Numba then leaves their code out of any
    # function that takes this as an argument.
    features: Any  # Features or None
    spencer: Any = None  # Spencer, if that is the method. `method` is then BISHOP, for its arcs.


class Work(NamedTuple):
    """Scratch space. Each row is one Lanes value."""

    trial: Floats  # The inputs, each strip's surcharge, then two rows for each span's grip.
    pieces: Floats  # A slip surface's slices, its crossings of sheets, then its other forces.
    terms: (
        Floats  # Three rows for each slice and force, for Bishop's iteration; more for Spencer's.
    )


# The rows of a piece. A slice has X, Y, COS, SIN, LENGTH and its cell as OWNER. A crossing has X,
# INNER (where the sheet leaves the sliding mass), COS, SIN, ANCHORED and its sheet as OWNER.
X, Y, COS, SIN, LENGTH, OWNER = range(6)
INNER, ANCHORED = Y, LENGTH
PIECE_ROWS = 6
# A force has X, Y, COS and SIN of the base, 1 for ACTS, its FORCE as OWNER, and the base's soil.
# An anchor has its bonded lengths, and 1 for HELD if its head is part of the sliding mass. At the
# slip's head, INSIDE is the depth of the crack.
ACTS = LENGTH
BASE_SOIL, INSIDE, BEHIND, HELD = range(6, 10)
FORCE_ROWS = 10
