"""The lines that the non-circular search tries, and what makes one admissible. Lengths are in m.

A line is a column of a table of slips. Such a table has the rows of a table of arcs, with a RADIUS
of 0 for a line, and then a line's own: how many POINTS it has, and x and y of each from the foot.
A searched line bends only upward, and is stored as it is before it is lifted onto the base.
"""

import math
from typing import NamedTuple

from mcsim_kernels.embankment.arcs import ARC_ROWS, CRACK, ENTRY, EXIT, Bounds
from mcsim_kernels.embankment.records import TOUCHING, Records
from mcsim_kernels.jit import inline, subroutine
from mcsim_kernels.simd.lanes import Floats

POINTS, FIRST_X = ARC_ROWS, ARC_ROWS + 1
MOST_POINTS = 33
SLIP_ROWS = FIRST_X + 2 * MOST_POINTS
STEEPEST_FALL, STEEPEST_RISE = 1.0, math.tan(math.radians(80.0))  # alpha from -45 to 80 degrees
_LEAST_RUN = 1e-3  # Between two points.


class Limits(NamedTuple):
    bounds: Bounds  # With None for its crack, so that one compilation serves all sections.
    uncracked: float  # A line with no crack is less deep than this.
    floor: (
        Records  # SEGMENTs of the highest line that bends only upward and is nowhere over the base.
    )
    has_hump: bool  # Whether that differs from the base.


@subroutine
def segment_at(line: Records, x: float) -> int:
    low, high = 0, len(line) - 1
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if line[middle].x <= x else (low, middle - 1)
    return low


@subroutine
def height(line: Records, x: float) -> float:
    own = line[segment_at(line, x)]
    return own.y + (x - own.x) * own.sin / own.cos


@subroutine
def on_ground(ground: Records, distance: float) -> tuple[float, float, float]:
    """x, y and the slope of the ground, at a distance along it."""
    low, high = 0, len(ground) - 1
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if ground[middle].start <= distance else (low, middle - 1)
    own, run = ground[low], distance - ground[low].start
    return own.x + run * own.cos, own.y + run * own.sin, own.sin / own.cos


@inline
def _bend_upward(line: Floats, count: int) -> None:
    """Lower each point that is over a chord between two others onto the lowest such chord."""
    # Bit k of `corners` is set while point k is a corner of the lower convex hull.
    corners, before, last = 3, 0, 1
    for index in range(2, count):
        x, y = line[FIRST_X + 2 * index], line[FIRST_X + 2 * index + 1]
        while last > 0:
            x0, y0 = line[FIRST_X + 2 * before], line[FIRST_X + 2 * before + 1]
            share = (line[FIRST_X + 2 * last] - x0) / (x - x0)
            if line[FIRST_X + 2 * last + 1] <= y0 + share * (y - y0):
                break
            corners, last, before = corners ^ (1 << last), before, max(before - 1, 0)
            while not corners >> before & 1:
                before -= 1
        corners, before, last = corners | (1 << index), last, index
    before = 0
    for index in range(1, count):
        if corners >> index & 1:
            x0, y0 = line[FIRST_X + 2 * before], line[FIRST_X + 2 * before + 1]
            slope = (line[FIRST_X + 2 * index + 1] - y0) / (line[FIRST_X + 2 * index] - x0)
            for row in range(FIRST_X + 2 * before + 2, FIRST_X + 2 * index, 2):
                line[row + 1] = y0 + slope * (line[row] - x0)
            before = index


@inline
def _lack_of_depth(bounds: Bounds, line: Floats, count: int) -> float:
    """How far a line is from reaching min_depth, so that a descent can slide along that bound."""
    ground, lack = bounds.ground, bounds.min_depth - line[CRACK]
    for row in range(FIRST_X + 2, FIRST_X + 2 * count, 2):
        x, y, last_x, last_y = line[row], line[row + 1], line[row - 2], line[row - 1]
        lack = min(lack, bounds.min_depth - (height(ground, x) - y))
        if lack <= 0.0:
            return 0.0
        for index in range(segment_at(ground, min(x, last_x)), segment_at(ground, max(x, last_x))):
            corner = ground[index + 1]
            under = last_y + (y - last_y) * (corner.x - last_x) / (x - last_x)
            lack = min(lack, bounds.min_depth - (corner.y - under))
    return max(lack, 0.0)


@subroutine
def fit(limits: Limits, line: Floats) -> bool:
    """Put a line's ends on the ground, and try to make it admissible by moving its other points.

    Returns whether that worked. Its depth and the ground over it are still to be checked.
    """
    bounds, count = limits.bounds, int(line[POINTS])
    line[EXIT] = min(max(line[EXIT], bounds.exit_range[0]), bounds.exit_range[1])
    line[ENTRY] = min(max(line[ENTRY], bounds.entry_range[0]), bounds.entry_range[1])
    foot_x, foot_y, _ = on_ground(bounds.ground, line[EXIT])
    head_x, head_y, slope = on_ground(bounds.ground, line[ENTRY])
    head_y -= line[CRACK]
    last, way = FIRST_X + 2 * count - 2, 1.0 if head_x > foot_x else -1.0
    line[FIRST_X], line[FIRST_X + 1], line[last], line[last + 1] = foot_x, foot_y, head_x, head_y
    run, rise = abs(head_x - foot_x), head_y - foot_y
    if not run > count * _LEAST_RUN or way * bounds.direction < 0.0:
        return False
    if min(foot_y - height(bounds.base, foot_x), head_y - height(bounds.base, head_x)) < -TOUCHING:
        return False
    # Beyond a crack, the line must be able to rise faster than the ground.
    if line[CRACK] > 0.0 and way * slope > STEEPEST_RISE:
        return False
    if count > 2 and not -STEEPEST_FALL * run <= rise <= STEEPEST_RISE * run:
        return False
    reached, deeper = 0.0, _lack_of_depth(bounds, line, count)
    for row in range(FIRST_X + 2, last, 2):
        room = run - _LEAST_RUN * ((last - row) // 2)
        reached = min(max(way * (line[row] - foot_x), reached + _LEAST_RUN), room)
        line[row] = foot_x + way * reached
        lowest = max(foot_y - STEEPEST_FALL * reached, head_y - STEEPEST_RISE * (run - reached))
        line[row + 1] = max(line[row + 1] - deeper, lowest, height(limits.floor, line[row]))
    _bend_upward(line, count)
    return True


@subroutine
def lift(limits: Limits, line: Floats, points: Floats, lane: int) -> int:
    """Write a line into one lane of `points`, lifted onto the base. Returns how many it has."""
    base, count = limits.bounds.base, int(line[POINTS])
    if not limits.has_hump:
        for row in range(2 * count):
            points[row, lane] = line[FIRST_X + row]
        return count
    x, y, row = line[FIRST_X], line[FIRST_X + 1], 2
    points[0, lane], points[1, lane] = x, y
    way, clear, index = (1 if line[FIRST_X + 2] > x else -1), y - height(base, x), 1
    corner = segment_at(base, x) + (way > 0)  # The base's next, if it lies on the way.
    while index < count:
        next_x, next_y = line[FIRST_X + 2 * index], line[FIRST_X + 2 * index + 1]
        is_corner = 0 < corner < len(base) and way * (base[corner].x - next_x) < 0.0
        if is_corner:
            next_y = y + (next_y - y) * (base[corner].x - x) / (next_x - x)
            next_x, corner = base[corner].x, corner + way
        else:
            index += 1
        next_clear = next_y - height(base, next_x)
        if min(clear, next_clear) < -1e-9 and max(clear, next_clear) > 1e-9:
            share = clear / (clear - next_clear)
            points[row, lane] = x + share * (next_x - x)
            points[row + 1, lane], row = y + share * (next_y - y), row + 2
        if next_clear < 1e-9 or not is_corner:
            points[row, lane] = next_x
            points[row + 1, lane], row = next_y - min(next_clear, 0.0), row + 2
        x, y, clear = next_x, next_y, next_clear
    return row // 2
