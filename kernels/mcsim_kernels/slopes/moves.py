"""Random changes to a line, of the kinds that lead to a lower factor of safety.

A minimum runs along soil boundaries and bends where it crosses them. So points slide along the
line and along boundaries, stop at boundaries, and step exactly onto them.
"""

import math

from mcsim_kernels.embankment.arcs import CRACK, ENTRY, EXIT
from mcsim_kernels.embankment.records import CrossSection, Records
from mcsim_kernels.jit import inline, subroutine
from mcsim_kernels.simd.lanes import Floats
from mcsim_kernels.slopes.lines import FIRST_X, POINTS, Limits, height, on_ground, segment_at

# The columns of `bands`: the elevation and slope of the boundary under each point, and over it.
_FLOOR, _CEILING, BAND_COLUMNS = 0, 2, 4
# What each of a move's random numbers, from 0 to 1, decides.
_KIND, _POINT, _SIZE, _BACK, _AHEAD, _WAY, _TAPER, _STICKING, CHANCES = range(9)
_ON_IT, _JUST_UNDER = 1e-6, 1e-4  # m
_LARGEST, _RANGE = (
    0.25,
    5.0,
)  # A move's share of the length that it changes, and the log of its range.


@subroutine
def find_bands(section: CrossSection, limits: Limits, line: Floats, bands: Floats) -> None:
    """Note the soil boundaries next under and over each of a line's points."""
    base, strips, strip = limits.bounds.base, section.strips, 0
    for index in range(int(line[POINTS])):
        x, y, band = line[FIRST_X + 2 * index], line[FIRST_X + 2 * index + 1], bands[index]
        own = base[segment_at(base, x)]
        band[_FLOOR], band[_FLOOR + 1] = height(base, x), own.sin / own.cos
        if band[_FLOOR] > y + _ON_IT:  # Under a hump.
            band[_FLOOR] = -math.inf
        band[_CEILING], band[_CEILING + 1] = math.inf, 0.0
        while strip + 1 < len(strips) and strips[strip].right < x:
            strip += 1
        while strip > 0 and strips[strip].left > x:
            strip -= 1
        for place in range(strips[strip].first_cell + 1, strips[strip].end_cell):
            cell = section.cells[place]
            top = cell.top + cell.slope * (x - strips[strip].left)
            if cell.soil == section.cells[place - 1].soil:
                continue
            if top > y + _ON_IT:
                band[_CEILING], band[_CEILING + 1] = top - _JUST_UNDER, cell.slope
            elif top > band[_FLOOR]:
                band[_FLOOR], band[_FLOOR + 1] = top, cell.slope


@subroutine
def _move_end(limits: Limits, line: Floats, index: int, step: float) -> tuple[float, float]:
    """Move the foot (index 0) or the head along the ground, and return its change in x and y."""
    row, bounds = ENTRY if index else EXIT, limits.bounds
    low, high = bounds.entry_range if index else bounds.exit_range
    line[row] = min(max(line[row] + step, low), high)
    x, y, _ = on_ground(bounds.ground, line[row])
    y -= line[CRACK] if index else 0.0
    return x - line[FIRST_X + 2 * index], y - line[FIRST_X + 2 * index + 1]


@subroutine
def _along(line: Floats, index: int, other: int, step: float) -> tuple[float, float]:
    """A step along the piece between two points, to the right if it is positive."""
    run = line[FIRST_X + 2 * other] - line[FIRST_X + 2 * index]
    rise = line[FIRST_X + 2 * other + 1] - line[FIRST_X + 2 * index + 1]
    scale = step / math.sqrt(run * run + rise * rise) * (1.0 if run > 0.0 else -1.0)
    return scale * run, scale * rise


@inline
def _to_station(stations: Floats, distance: float, sign: float) -> float:
    """The step to the next station on one side, or 0."""
    least = math.inf
    for station in stations:
        if 1e-7 < sign * (station - distance) < least:
            least = sign * (station - distance)
    return sign * least if least < math.inf else 0.0


@inline
def _to_guide(guides: Records, x: float, y: float, size: float) -> tuple[float, float]:
    """The step to just under the nearest corner of a boundary or end of a support."""
    least, step = math.inf, (0.0, size)
    for guide in guides:
        gap = abs(guide.x - x) + abs(guide.y - y)
        if guide.length == 0.0 and 1e-3 < gap < least:
            least, step = gap, (guide.x - x, guide.y - y - (_JUST_UNDER if size < 0.0 else 0.0))
    return step


@inline
def _shift(
    line: Floats,
    bands: Floats,
    places: tuple[int, int, int, int],
    steps: tuple[tuple[float, float], tuple[float, float]],
    chances: Floats,
) -> None:
    """Move the two middle `places` by their steps, and the points out to the other two in part."""
    back, first, last, ahead = places
    back_x, first_x = line[FIRST_X + 2 * back], line[FIRST_X + 2 * first]
    last_x, ahead_x = line[FIRST_X + 2 * last], line[FIRST_X + 2 * ahead]
    for index in range(max(back, 1), min(ahead + 1, int(line[POINTS]) - 1)):
        x, y = line[FIRST_X + 2 * index], line[FIRST_X + 2 * index + 1]
        weight, blend = 1.0, 0.0
        if index < first:
            weight = (x - back_x) / (first_x - back_x)
        elif index > last:
            weight, blend = (ahead_x - x) / (ahead_x - last_x), 1.0
        elif index > first:
            blend = (x - first_x) / (last_x - first_x)
        if chances[_TAPER] < 0.25:
            weight *= weight
        elif chances[_TAPER] < 0.5:
            weight *= weight * (3.0 - 2.0 * weight)
        across = weight * (steps[0][0] + blend * (steps[1][0] - steps[0][0]))
        new_y = y + weight * (steps[0][1] + blend * (steps[1][1] - steps[0][1]))
        if chances[_STICKING] < 0.75:
            band = bands[index]
            floor = band[_FLOOR] + band[_FLOOR + 1] * across
            ceiling = band[_CEILING] + band[_CEILING + 1] * across
            new_y = max(min(new_y, ceiling), floor)
            if chances[_STICKING] < 0.5 and y < band[_FLOOR] + _ON_IT:
                new_y = floor
            elif chances[_STICKING] < 0.5 and y > band[_CEILING] - _ON_IT:
                new_y = ceiling
        line[FIRST_X + 2 * index], line[FIRST_X + 2 * index + 1] = x + across, new_y


@subroutine
def move(limits: Limits, line: Floats, bands: Floats, chances: Floats, sign: float) -> None:
    """Change a line in place, as the `chances` decide. The other `sign` gives the opposite move."""
    head, kind, way = int(line[POINTS]) - 1, chances[_KIND], chances[_WAY]
    end, inner = head * (chances[_POINT] < 0.55), 1 + int(chances[_POINT] * (head - 1))
    moves_end = kind < 0.2 or head == 1
    first = last = end if moves_end else inner
    back = max(first - 1 - int(chances[_BACK] ** 3 * head), 0)
    ahead = min(last + 1 + int(chances[_AHEAD] ** 3 * head), head)
    if not moves_end and kind < 0.4:  # A wedge: one end, and a point within.
        first, last = (inner, head) if chances[_BACK] < 0.55 else (0, inner)
        back, ahead = first, last
    elif not moves_end and kind < 0.5:  # A run of points, or the whole line.
        first, last = (0, head) if kind < 0.43 else (max(back, 1), inner)
        back, ahead = max(first - 1, 0), min(last + 1, head)
    span = abs(line[FIRST_X + 2 * ahead] - line[FIRST_X + 2 * back])
    span += abs(line[FIRST_X + 2 * ahead + 1] - line[FIRST_X + 2 * back + 1])
    size = sign * _LARGEST * span * math.exp(-_RANGE * chances[_SIZE])
    x, y = line[FIRST_X + 2 * inner], line[FIRST_X + 2 * inner + 1]
    if moves_end:
        if way < 0.15:
            size = _to_station(limits.bounds.stations, line[ENTRY if end else EXIT], sign)
        one = other = _move_end(limits, line, end, size)
    elif first == 0 or last == head:
        share = 1.0 if way < 0.4 else 3.0 * way - 1.5  # Of the step of the wedge's end.
        if first == 0 and last == head:
            one, other = (
                _move_end(limits, line, 0, share * size),
                _move_end(limits, line, head, size),
            )
        elif first == 0:
            one, other = (
                _move_end(limits, line, 0, size),
                _along(line, last, last + 1, share * size),
            )
        else:
            one = _along(line, first, first - 1, share * size)
            other = _move_end(limits, line, head, size)
    elif way < 0.4:
        one = other = 0.0, 0.4 * size
    elif way < 0.88:
        one = other = _along(line, inner, inner + (1 if way < 0.64 else -1), size)
    elif way < 0.97:
        gap = bands[inner, _CEILING if sign > 0.0 else _FLOOR] - y
        one = other = 0.0, (gap if _ON_IT < abs(gap) < span else size)
    else:
        one = other = _to_guide(limits.bounds.guides, x, y, size)
    _shift(line, bands, (back, first, last, ahead), (one, other), chances)
