"""The slips of a given surface or composite circle, as polylines. It needs no Numba."""

from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.models.embankment.section.geometry import Geometry
from mcsim.models.embankment.section.shapes import LEAST_STEP, height, nearest_on
from mcsim.models.embankment.slip.circle import circle_slips, cuts_base, outline
from mcsim.models.embankment.slip.stretches import Stretch, buried_stretches

ON_THE_GROUND, ON_THE_BASE = 0.01, 0.001  # m
_ON_A_LINE = 1e-7  # m
_ARC_POINTS = 160  # The polygon's FS is within about 0.01% of the arc's.


class Polyline(NamedTuple):
    points: Floats  # (n, 2), from the foot to the head or the crack's bottom.
    crack: float


def follows_base(geometry: Geometry) -> bool:
    """Whether a composite circle is anything but plain arcs."""
    arcs = circle_slips(geometry)
    return not arcs.size or cuts_base(geometry, arcs) > 0


def given_polylines(geometry: Geometry) -> list[Polyline]:
    """Each buried stretch of the given surface or composite circle, in each allowed direction."""
    key = "circle" if geometry.surface is None else "surface"
    line = _composite(geometry) if geometry.surface is None else with_ends_placed(geometry)
    ground = geometry.ground
    extent = max(line[0, 0], ground[0, 0]), min(line[-1, 0], ground[-1, 0])
    stretches = []
    if extent[0] < extent[1]:
        stretches = buried_stretches(
            geometry,
            lambda x: height(line, x) + _ON_A_LINE,
            lambda other: line_meetings(line, other),
            extent,
        )
    if key == "surface":
        _check_ends(geometry, line, extent, stretches)
    if not stretches:
        message = "does not pass under the ground between two crossings of it. Move it, or "
        raise InputError(message + "extend the ground.", key)
    slips = [Polyline(_part(line, each), each.crack) for each in stretches]
    cut = max(_gaps(each.points, geometry.base)[1].max() for each in slips)
    if cut > ON_THE_BASE:
        raise InputError(f"cuts {cut:.3g} m into the firm base. Raise it, or lower the base.", key)
    return [each._replace(points=lifted(each.points, geometry.base)) for each in slips]


def with_ends_placed(geometry: Geometry) -> Floats:
    """The given surface, with an end that is near the ground or a crack's bottom moved onto it."""
    assert geometry.surface is not None
    line = geometry.surface.copy()
    for end, inner in ((0, 1), (-1, -2)):
        for depth in (0.0, geometry.crack):
            level = geometry.ground - np.array([0.0, depth])
            nearest, _ = nearest_on(level, line[end])
            gap, over = np.hypot(*(nearest - line[end])), height(level, line[end, 0])
            within = level[0, 0] <= line[end, 0] <= level[-1, 0]
            # Straight up or down, unless that would leave a vertical face.
            if within and abs(over - line[end, 1]) <= (ON_THE_GROUND if gap > 1e-4 else 1e-3):
                line[end, 1] = over
                break
            if gap <= ON_THE_GROUND and (nearest[0] < line[inner, 0]) == (end == 0):
                line[end] = nearest
                break
    return line


def lifted(points: Floats, base: Floats) -> Floats:
    """A line that runs either way, following the base wherever it would be under it."""
    x, gaps = _gaps(points, base)
    if gaps.max() <= _ON_A_LINE:
        return points
    way = 1 if points[-1, 0] > points[0, 0] else -1
    x = np.union1d(np.union1d(points[:, 0], x[gaps > 0]), _crossings(x, gaps))
    return np.column_stack([x, np.maximum(height(points[::way], x), height(base, x))])[::way]


def line_meetings(line: Floats, other: Floats) -> Floats:
    """Each x at which a line crosses or touches another, within the ends of both."""
    x, gaps = _gaps(line, other)
    within = (x >= other[0, 0]) & (x <= other[-1, 0])
    x, gaps = x[within], gaps[within]
    # On a vertical face, rounding in x is a visible gap in y.
    steepness = abs(height(other, x + 1e-9) - height(other, x - 1e-9)) / 2e-9
    gaps[abs(gaps) < _ON_A_LINE + 1e-12 * np.maximum(abs(x), 1.0) * steepness] = 0.0
    ends = np.union1d(x[gaps == 0], _crossings(x, gaps))
    return ends[np.diff(ends, prepend=-np.inf) > 1e-9]


def _gaps(line: Floats, other: Floats) -> tuple[Floats, Floats]:
    """The x of both lines' points along the first, and how far it is under the other there."""
    line = line if line[-1, 0] > line[0, 0] else line[::-1]
    x = np.union1d(line[:, 0], np.clip(other[:, 0], line[0, 0], line[-1, 0]))
    return x, height(other, x) - height(line, x)


def _crossings(x: Floats, gaps: Floats) -> Floats:
    at = np.flatnonzero(gaps[:-1] * gaps[1:] < 0)
    return x[at] + (x[at + 1] - x[at]) * gaps[at] / (gaps[at] - gaps[at + 1])


def _part(line: Floats, stretch: Stretch) -> Floats:
    left, right = sorted(stretch[:2])
    inner = line[(line[:, 0] > left + LEAST_STEP) & (line[:, 0] < right - LEAST_STEP), 0]
    x = np.array([left, *inner, right])[:: 1 if stretch.entry_x > stretch.exit_x else -1]
    return np.column_stack([x, height(line, x)])


def _check_ends(
    geometry: Geometry, line: Floats, extent: tuple[float, float], stretches: list[Stretch]
) -> None:
    for x, way in zip(extent, (-1, 1), strict=True):
        depth = height(geometry.ground, x) - height(line, x)
        meets = np.any(abs(line_meetings(line, geometry.ground) - x) <= LEAST_STEP)
        cut_off = any(each.crack and way * (each.entry_x - each.exit_x) > 0 for each in stretches)
        if depth > _ON_A_LINE and not (meets or cut_off):
            crack = " or to the bottom of the tension crack" if geometry.crack else ""
            raise InputError(
                f"is still {depth:.3g} m under the ground where it or the ground ends, at "
                f"x = {x:g}. Carry it up to the ground{crack}.",
                "surface",
            )


def _composite(geometry: Geometry) -> Floats:
    """The circle's lower half where it is under the ground, lifted onto the base."""
    circle = geometry.circle
    assert circle

    def polygon(ends: Floats, count: int) -> Floats:
        return outline(np.array([*circle, *ends]), count)

    fine = polygon(geometry.ground[[0, -1], 0], 4_000)
    buried = np.flatnonzero(fine[:, 1] < height(geometry.ground, fine[:, 0]))
    if not len(buried) or fine[0, 0] == fine[-1, 0]:
        return fine[[0, -1]]
    ends = fine[np.clip(buried[[0, -1]] + (-2, 2), 0, len(fine) - 1), 0]
    return lifted(polygon(ends, _ARC_POINTS), geometry.base)
