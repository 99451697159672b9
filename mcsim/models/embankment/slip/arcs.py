"""All that the pools and the model ask of a slip surface's shape, answered for circular arcs.

A table of arcs has a column for each: see `mcsim_kernels.embankment.arcs`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats
from mcsim.models.embankment.section.geometry import Frame, Geometry
from mcsim.models.embankment.section.prepared import work_for_cutting
from mcsim.models.embankment.slip.circle import arcs_of_circle, depths
from mcsim_kernels.embankment.arcs import ARC_ROWS, CENTRE_X, CRACK, ENTRY, EXIT, RADIUS, SAG
from mcsim_kernels.embankment.records import (
    ACTS,
    COS,
    FORCE_ROWS,
    LENGTH,
    PIECE_ROWS,
    CrossSection,
)
from mcsim_kernels.embankment.slices import cut_arcs
from mcsim_kernels.simd.lanes import WIDTH

_CIRCLE = slice(CENTRE_X, CRACK + 1)


class Pieces(NamedTuple):
    """One slip, cut up: see `mcsim_kernels.embankment.records` for the columns."""

    slices: Floats  # (n, PIECE_ROWS)
    crossings: Floats  # (n, PIECE_ROWS), of sheets
    forces: Floats  # (n, FORCE_ROWS)


def given_arcs(geometry: Geometry) -> Floats:
    """The table of the arcs of the study's own circle."""
    return np.pad(arcs_of_circle(geometry), ((_CIRCLE.start, ARC_ROWS - _CIRCLE.stop), (0, 0)))


def padded(arcs: Floats) -> Floats:
    """A table of arcs with its last one repeated to fill whole vectors."""
    return np.ascontiguousarray(np.pad(arcs, ((0, 0), (0, -arcs.shape[1] % WIDTH)), mode="edge"))


def pieces_of(section: CrossSection, arcs: Floats) -> Iterator[Pieces]:
    """Each arc's slices, crossings and other forces."""
    table, room = padded(arcs), work_for_cutting(section).pieces
    for at in range(0, arcs.shape[1], WIDTH):
        ends = cut_arcs(section, table, at, room)
        for lane in range(min(WIDTH, arcs.shape[1] - at)):
            yield pieces_in(room[:, lane], ends)


def pieces_in(lane: Floats, ends: tuple[int, int, int]) -> Pieces:
    """Those pieces in one lane of a kernel's cut that are part of that lane's slip."""
    slices = lane[: ends[0]].reshape(-1, PIECE_ROWS)
    crossings = lane[ends[0] : ends[1]].reshape(-1, PIECE_ROWS)
    forces = lane[ends[1] : ends[2]].reshape(-1, FORCE_ROWS)
    return Pieces(
        slices[slices[:, LENGTH] > 0], crossings[crossings[:, COS] > 0], forces[forces[:, ACTS] > 0]
    )


def rotations(arcs: Floats) -> Floats:
    """(3, n): the fields of each arc's `Rotation`."""
    _, y_c, radius, entry, exit_, _ = arcs[_CIRCLE]
    return np.array([y_c, radius, np.where(entry > exit_, 1.0, -1.0)])


def describe(geometry: Geometry, frame: Frame, arcs: Floats) -> Floats:
    """(6, n): the responses that describe each arc, in the study's coordinates."""
    x, y, radius, entry, exit_, _ = arcs[_CIRCLE]
    ends = geometry.upright(entry), geometry.upright(exit_)
    depth = depths(geometry.ground, arcs[_CIRCLE])
    return np.array([frame.study_x(x), y + frame.y0, radius, *map(frame.study_x, ends), depth])


def has_neighbour(arc: Floats, arcs: Floats, spacing: float) -> bool:
    """Whether any slip of its own kind is within `spacing` chords of the arc or line."""
    gaps = abs(arcs[[EXIT, ENTRY, SAG]].T - arc[[EXIT, ENTRY, SAG]]) @ (1, 1, 4)
    gaps[(arcs[CRACK] != arc[CRACK]) | ((arcs[RADIUS] > 0) != (arc[RADIUS] > 0))] = np.inf
    return gaps.min() < spacing * abs(arc[ENTRY] - arc[EXIT])
