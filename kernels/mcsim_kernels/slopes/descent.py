"""Rates lines in one trial, and improves them. A lane is a line here.

Each round of a descent tries WIDTH changes to one line and takes the best. Most are random, in
opposite pairs. The others add up the last round's further gains, or go on the way that the line
has been drifting, as in Hooke and Jeeves's pattern search.
"""

import math
from typing import NamedTuple

from mcsim_kernels.embankment.arcs import ANGLE, CRACK, ENTRY, EXIT, FS
from mcsim_kernels.embankment.balance import Rotation
from mcsim_kernels.embankment.records import TOUCHING, CrossSection, Work
from mcsim_kernels.embankment.soil import read_inputs, spread_loads
from mcsim_kernels.jit import inline, kernel, subroutine
from mcsim_kernels.simd import lanes
from mcsim_kernels.simd.lanes import WIDTH, Floats, load, splat, where
from mcsim_kernels.slopes.lines import FIRST_X, POINTS, Limits, fit, lift
from mcsim_kernels.slopes.moves import find_bands, move
from mcsim_kernels.slopes.polylines import cut
from mcsim_kernels.slopes.spencer import solve

_LEFT_OVER, _DRIFT, ROOM_LINES = WIDTH, WIDTH + 1, WIDTH + 2  # Rows of Room.lines.
_PATTERNS = ((_LEFT_OVER, 1.0), (_LEFT_OVER, 0.5), (_DRIFT, 0.3), (_DRIFT, 1.2))
_MEMORY = 0.88  # The share of the drift that is kept from round to round.
_LEAST_GAIN = 1e-6  # Smaller gains would only lead a line to the very edge of a tolerance.


class Room(NamedTuple):
    """Scratch space for the lines that are tried."""

    lines: Floats  # (ROOM_LINES, SLIP_ROWS): one for each lane, then two sums of changes.
    points: Floats  # (rows, WIDTH): each lane's crack, then its lifted line.
    bands: Floats  # See `moves.find_bands`.


class Effort(NamedTuple):
    rounds: int  # With none, lines are only rated.
    patience: int  # A descent ends once so many rounds gain less than...
    tolerance: float  # ...this share of FS.


@subroutine
def _add(line: Floats, weight: float, change: Floats, count: int) -> None:
    """Add a multiple of a change to the ends and the `count` points of a line."""
    line[EXIT] += weight * change[EXIT]
    line[ENTRY] += weight * change[ENTRY]
    for row in range(FIRST_X, FIRST_X + 2 * count):
        line[row] += weight * change[row]


@subroutine
def _copy(source: Floats, target: Floats) -> None:
    for row in range(FIRST_X + 2 * int(source[POINTS])):
        target[row] = source[row]


@subroutine
def _rate(section: CrossSection, limits: Limits, work: Work, room: Room, bound: float) -> None:
    """Fit the first WIDTH lines of the room, and set their FS and ANGLE.

    FS is infinite if a line is not admissible, and may be any value over `bound` if it is over it.
    """
    points, most, fitted = room.points[1:], 2, splat(0.0)
    counts = splat(0.0)
    for lane in range(WIDTH):
        line, count = room.lines[lane], 1
        points[0, lane] = points[1, lane] = 0.0
        if fit(limits, line):
            count, fitted = lift(limits, line, points, lane), lanes.with_lane(fitted, lane, 1.0)
        room.points[0, lane] = line[CRACK]
        most, counts = max(most, count), lanes.with_lane(counts, lane, float(count))
    for row in range(2, 2 * most):
        own = where(counts > row // 2, load(points, row, 0), load(points, row - 2, 0))
        lanes.store(points, row, 0, own)
    crack, bounds = load(room.points, 0, 0), limits.bounds
    ends, shallowest, deepest = cut(section, section.features, points, most, crack, work.pieces)
    allowed = (fitted > 0.0) & (shallowest > -TOUCHING) & (deepest > bounds.min_depth - 1e-9)
    allowed &= (crack > 0.0) | (deepest < limits.uncracked)
    direction = where(load(points, 2 * most - 2, 0) > load(points, 0, 0), 1.0, -1.0)
    slip, rows = Rotation(splat(0.0), splat(0.0), direction), (0, ends[0], ends[1], ends[2])
    bounded = where(allowed, bound, 0.0)
    fs, angle = solve(section, work, slip, work.pieces, rows, bounded, splat(0.0))
    fs = where(allowed & (fs == fs), fs, math.inf)
    for lane in range(WIDTH):
        room.lines[lane, FS], room.lines[lane, ANGLE] = (
            lanes.lane(fs, lane),
            lanes.lane(angle, lane),
        )


@inline
def _descend(
    section: CrossSection,
    limits: Limits,
    work: Work,
    room: Room,
    line: Floats,
    effort: Effort,
    chances: Floats,
) -> None:
    tried, count, earlier = room.lines, int(line[POINTS]), line[FS]
    left_over, drift = tried[_LEFT_OVER], tried[_DRIFT]
    for row in range(len(drift)):
        left_over[row] = drift[row] = 0.0
    find_bands(section, limits, line, room.bands)
    for done in range(effort.rounds):
        for lane in range(WIDTH):
            _copy(line, tried[lane])
            if lane < len(_PATTERNS):
                _add(tried[lane], _PATTERNS[lane][1], tried[_PATTERNS[lane][0]], count)
            else:
                own = chances[(done * WIDTH + lane) // 2 % len(chances)]
                move(limits, tried[lane], room.bands, own, 1.0 if lane % 2 else -1.0)
        _rate(section, limits, work, room, line[FS])
        best, goal = 0, line[FS] * (1.0 - _LEAST_GAIN)
        for lane in range(WIDTH):
            best = lane if tried[lane, FS] < tried[best, FS] else best
        for row in range(len(drift)):
            left_over[row], drift[row] = 0.0, _MEMORY * drift[row]
        for lane in range(WIDTH):
            if tried[lane, FS] < goal and (lane == best or lane >= len(_PATTERNS)):
                _add(drift if lane == best else left_over, 1.0, tried[lane], count)
                _add(drift if lane == best else left_over, -1.0, line, count)
        if tried[best, FS] < goal:
            _copy(tried[best], line)
            find_bands(section, limits, line, room.bands)
        if (done + 1) % effort.patience == 0:
            if not line[FS] < earlier * (1.0 - effort.tolerance):
                break
            earlier = line[FS]


@kernel
def improve(
    section: CrossSection,
    limits: Limits,
    work: Work,
    room: Room,
    table: Floats,
    column: int,
    lines: Floats,
    effort: Effort,
    chances: Floats,
) -> None:
    """Fit and rate the (n, SLIP_ROWS) lines for the trial in a column, then descend from each.

    It minimises Spencer's FS over the lines' points, in m. `chances` is (any, CHANCES) random
    numbers from 0 to 1, and no input of the trial may be NaN.
    """
    read_inputs(section.inputs, table, column, True, work.trial)
    spread_loads(section, work.trial)
    for at in range(0, len(lines), WIDTH):
        for lane in range(WIDTH):
            _copy(lines[min(at + lane, len(lines) - 1)], room.lines[lane])
        _rate(section, limits, work, room, math.inf)
        for lane in range(min(WIDTH, len(lines) - at)):
            _copy(room.lines[lane], lines[at + lane])
    for index in range(len(lines) if effort.rounds else 0):
        _descend(section, limits, work, room, lines[index], effort, chances[97 * index % 1024 :])
