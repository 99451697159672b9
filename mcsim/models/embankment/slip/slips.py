"""What the pools and the model ask of a table of slips, which may mix arcs and lines.

A table of arcs is one with no lines. See `mcsim_kernels.slopes.lines` for the rows.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from mcsim.arrays import Floats
from mcsim.models.embankment.section.geometry import Frame, Geometry
from mcsim.models.embankment.section.prepared import work_for_lines
from mcsim.models.embankment.section.shapes import height
from mcsim.models.embankment.slip import arcs, circle
from mcsim.models.embankment.slip.arcs import Pieces
from mcsim.models.embankment.slip.surface import Polyline, follows_base, given_polylines, lifted
from mcsim_kernels.embankment.arcs import CENTRE_X, CRACK, ENTRY_X, EXIT_X, RADIUS
from mcsim_kernels.embankment.records import END, OWNER, CrossSection
from mcsim_kernels.simd.lanes import WIDTH
from mcsim_kernels.slopes.lines import FIRST_X, POINTS
from mcsim_kernels.slopes.polylines import cut_lines

_OUTLINE_POINTS = 161
_STRAIGHT = 1e-9  # A change of slope.


def given_slips(geometry: Geometry, composite: bool) -> Floats:
    """The table of the slips of the study's own circle or surface."""
    if geometry.circle and not (composite and follows_base(geometry)):
        return arcs.given_arcs(geometry)
    return table_of(given_polylines(geometry))


def table_of(lines: Sequence[Polyline]) -> Floats:
    """The table of these lines, which may have any shape and any number of points."""
    table = np.zeros((FIRST_X + 2 * max(len(line.points) for line in lines), len(lines)))
    for slip, (points, crack) in zip(table.T, lines, strict=True):
        slip[[EXIT_X, ENTRY_X, CRACK, POINTS]] = *points[[0, -1], 0], crack, len(points)
        slip[FIRST_X : FIRST_X + points.size] = points.ravel()
    return table


def points_of(line: Floats) -> Floats:
    """The (n, 2) points of a line's column, as a view."""
    return line[FIRST_X : FIRST_X + 2 * int(line[POINTS])].reshape(-1, 2)


def corners_of(points: Floats) -> Floats:
    """A line without the points at which it does not bend."""
    run, rise = np.diff(points, axis=0).T
    return points[np.concatenate([[True], abs(np.diff(rise / run)) > _STRAIGHT, [True]])]


def outline(geometry: Geometry, slip: Floats) -> Floats:
    """(n, 2) points along one slip, from its foot to its head or the crack's bottom."""
    if slip[RADIUS] > 0:
        return circle.outline(slip[CENTRE_X:], _OUTLINE_POINTS)[::-1]
    return lifted(corners_of(points_of(slip)), geometry.base)


def in_study(geometry: Geometry, frame: Frame, points: Floats) -> Floats:
    """An outline in the study's own coordinates, with an end on a vertical face at its x."""
    x = points[:, 0].copy()
    x[[0, -1]] = geometry.upright(x[[0, -1]])
    kept = (x - x[0]) * (x[-1] - x) > 0
    kept[[0, -1]] = True
    return np.column_stack([frame.study_x(x), points[:, 1] + frame.y0])[kept]


def pieces_of(section: CrossSection, geometry: Geometry, slips: Floats) -> Iterator[Pieces]:
    """Each slip's slices, crossings and other forces."""
    is_arc = slips[RADIUS] > 0
    of_arcs = arcs.pieces_of(section, slips[:, is_arc])
    lines = slips[:, ~is_arc]
    of_lines = _cut(section, [outline(geometry, line) for line in lines.T], lines[CRACK])
    return (next(of_arcs if own else of_lines) for own in is_arc)


def _cut(section: CrossSection, lines: Sequence[Floats], cracks: Floats) -> Iterator[Pieces]:
    for at in range(0, len(lines), WIDTH):
        group = lines[at : at + WIDTH]
        most = max(map(len, group))
        points, depths = np.zeros((2 * most, WIDTH)), np.zeros((1, WIDTH))
        for lane, line in enumerate(group):
            points[:, lane] = line[np.minimum(np.arange(most), len(line) - 1)].ravel()
        depths[0, : len(group)] = cracks[at : at + WIDTH]
        room = work_for_lines(section, most, len(group), with_terms=False).pieces
        ends = cut_lines(section, points, depths, room)
        yield from (arcs.pieces_in(room[:, lane], ends) for lane in range(len(group)))


def forces_met(section: CrossSection, geometry: Geometry, slips: Floats) -> list[bool]:
    """For each line load and anchor of the section, whether any of the slips meets it."""
    if not section.features:
        return []
    cut = pieces_of(section, geometry, slips)
    met = {owner for pieces in cut for owner in pieces.forces[:, OWNER]}
    return [k in met for k, kind in enumerate(section.features.forces["kind"]) if kind != END]


def describe(geometry: Geometry, frame: Frame, slips: Floats) -> Floats:
    """(6, n): the responses that describe each slip. Of a line, only the last three mean much."""
    responses = arcs.describe(geometry, frame, slips)
    for index in np.flatnonzero(slips[RADIUS] == 0):
        points = outline(geometry, slips[:, index])
        points = points[np.argsort(points[:, 0])]
        x = np.clip([*points[:, 0], *geometry.ground[:, 0]], points[0, 0], points[-1, 0])
        responses[-1, index] = np.max(height(geometry.ground, x) - height(points, x))
    return responses
