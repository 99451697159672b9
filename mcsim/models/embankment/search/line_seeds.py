"""Where the search for a non-circular slip starts, and how a line gets more points.

Here a table of lines has a row for each, as the kernel that improves them takes it.
"""

import heapq
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats, Integers
from mcsim.models.embankment.search.seeds import seed_ends, segments, some
from mcsim.models.embankment.section.geometry import Geometry
from mcsim.models.embankment.section.shapes import distances_along, edges_of, height
from mcsim.models.embankment.slip.circle import outline
from mcsim.models.embankment.slip.slips import corners_of, points_of
from mcsim_kernels.embankment.arcs import CENTRE_X, CRACK, ENTRY, EXIT, Bounds
from mcsim_kernels.embankment.chords import SHORT_OF_CRACK
from mcsim_kernels.slopes.lines import FIRST_X, POINTS, SLIP_ROWS, STEEPEST_RISE, Limits

_DOWNHILL_ENDS, _LEVEL_ENDS = 1_200, 300  # Pairs of ends for each kind of seed.
_MOST_SEEDS = 15_000
_MOST_ZONE_EDGES, _MOST_SHEETS = 16, 3
_TOE_ANGLES, _HEAD_ANGLES = (8.0, 42.0), (35.0, 70.0)  # degrees
_UNDER_LOADS, _LEAST_WEDGE = 600, 0.1  # How many seeds, and their least depth in m.
_LEAST_SPLIT = 0.01  # m of x
_MOST_DRAPED, _MOST_BENDS = 300, 25  # Seeds that follow one bent boundary, and its bends in each.


class LineSeeds(NamedTuple):
    lines: Floats
    kinds: Integers  # Seeds along one boundary are of one kind.


def _lower_hull(points: Floats) -> Floats:
    """The highest line that bends only upward and has no point under it. x must increase."""
    hull: list[Floats] = []
    for point in points:
        while (
            len(hull) > 1 and height(np.array([hull[-2], point]), hull[-1][0]) < hull[-1][1] - 1e-9
        ):
            hull.pop()
        hull.append(point)
    return np.array(hull)


def limits_of(bounds: Bounds, geometry: Geometry) -> Limits:
    hull = _lower_hull(geometry.base)
    return Limits(
        bounds._replace(crack=None),
        uncracked=geometry.crack - SHORT_OF_CRACK if geometry.crack else math.inf,
        floor=segments(edges_of(hull)),
        has_hump=len(hull) < len(geometry.base),
    )


def floors_of(geometry: Geometry) -> list[Floats]:
    """The lines along which a slip may run: the base, soil boundaries and the lowest sheets."""
    closed = [np.vstack([polygon, polygon[:1]]) for _, polygon in geometry.zones]
    edges = [edge.reshape(2, 2) for polygon in closed for edge in edges_of(polygon)]
    edges.sort(key=lambda edge: -np.ptp(edge[:, 0]))
    zones = [
        edge[np.argsort(edge[:, 0])] for edge in edges[:_MOST_ZONE_EDGES] if np.ptp(edge[:, 0])
    ]
    levels = sorted({sheet.y for sheet in geometry.sheets})[:_MOST_SHEETS]
    sheets = [np.array([(0.0, y)]) for y in levels]
    curved = [line for _, polygon in geometry.zones if len(line := _underside(polygon)) > 3]
    return [geometry.base, *(top for _, top in geometry.layers), *zones, *sheets, *curved]


def _underside(polygon: Floats) -> Floats:
    """A polygon's lowest point at the x of each of its corners."""
    x = np.unique(polygon[:, 0])
    y = np.full(len(x), np.inf)
    for edge in edges_of(np.vstack([polygon, polygon[:1]])).reshape(-1, 2, 2):
        if np.ptp(edge[:, 0]):
            xs, ys = edge[np.argsort(edge[:, 0])].T
            y = np.minimum(y, np.interp(x, xs, ys, left=np.inf, right=np.inf))
    return np.column_stack([x, y])


def bends_of(floor: Floats) -> Floats:
    """The points at which a boundary bends."""
    return corners_of(floor)[1:-1] if len(floor) > 2 else floor[:0]


def draped(blocks: Floats, bends: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Some blocks that pass bends of their boundary, and the points of each with those added."""
    left, right = np.sort(blocks[:, [FIRST_X + 2, FIRST_X + 4]], axis=1).T
    first, end = np.searchsorted(bends[:, 0], [left + _LEAST_SPLIT, right - _LEAST_SPLIT])
    for index in some(np.flatnonzero(first < end), _MOST_DRAPED):
        points = points_of(blocks[index])
        passed = bends[first[index] : end[index]][:: 1 if points[-1, 0] > points[0, 0] else -1]
        yield blocks[index], np.vstack([points[:2], passed, points[2:]])


def seed_lines(bounds: Bounds, geometry: Geometry, effort: int) -> LineSeeds:
    """Planes, wedges, blocks, blocks that follow their boundary's bends, and wedges under loads."""
    tables = straight_seeds(bounds, geometry, effort)
    # A straight piece leaves a thin curved seam at once, so no descent from it would find one.
    for floor, blocks in zip(floors_of(geometry), tables[2:], strict=True):
        lines = []
        for block, points in draped(blocks, bends_of(floor)):
            kept = np.vstack([points[:2], some(points[2:-2].T, _MOST_BENDS).T, points[-2:]])
            lines.append(_table(block[[EXIT, ENTRY, CRACK], None], kept.reshape(-1, 1)))
        if lines:
            tables.append(np.vstack(lines))
    if geometry.line_loads:
        tables.append(_wedges_under_loads(bounds, geometry, effort))
    return LineSeeds(np.vstack(tables), np.repeat(np.arange(len(tables)), list(map(len, tables))))


def _wedges_under_loads(bounds: Bounds, geometry: Geometry, effort: int) -> Floats:
    """Failures in bearing, to either side: small slips with a steep head just behind a load."""
    random, ground, count = np.random.default_rng(effort), geometry.ground, _UNDER_LOADS * effort
    load = random.choice([each.x for each in geometry.line_loads], count)
    depth = max(bounds.min_depth, _LEAST_WEDGE) * random.uniform(1.0, 1.3, count)
    reach = depth * random.choice([-1.0, 1.0], count)
    # In depths from the load: the foot, the lowest point and the head.
    shares = (random.uniform(*span, count) for span in ((-3.0, -1.0), (-0.6, 0.0), (0.01, 0.4)))
    x = np.clip([load + reach * share for share in shares], *ground[[0, -1], 0])
    crack = np.where(depth > geometry.crack, geometry.crack, 0.0)
    y = height(ground, x) - [np.zeros(count), depth, crack]
    ends = np.vstack([np.interp(x[::2], ground[:, 0], distances_along(ground)), crack])
    return _table(ends, np.stack([x, y], axis=1).reshape(-1, count))


def straight_seeds(bounds: Bounds, geometry: Geometry, effort: int) -> list[Floats]:
    """Planes, wedges, and for each floor, blocks of three pieces whose middle one ends on it."""
    random, floors = np.random.default_rng(effort), floors_of(geometry)
    ends, ground = seed_ends(bounds, geometry, effort), geometry.ground
    distances = distances_along(ground)
    (foot_x, head_x), (foot_y, head_y) = (np.interp(ends[:2], distances, own) for own in ground.T)
    steepness = (head_y - foot_y) / np.maximum(abs(head_x - foot_x), 1e-9)
    usable = (abs(head_x - foot_x) > _LEAST_SPLIT) & (steepness > -0.1)
    groups = (
        (usable & (steepness > 0.05), _DOWNHILL_ENDS),
        (usable & (steepness <= 0.05), _LEVEL_ENDS),
    )
    share = effort * min(_MOST_SEEDS / (len(floors) + 2) / (_DOWNHILL_ENDS + _LEVEL_ENDS), 1.0)
    feet, heads = np.array([foot_x, foot_y]), np.array([head_x, head_y - ends[2]])
    tables = []
    for kind in range(-2, len(floors)):
        picked = [random.permutation(np.flatnonzero(own))[: int(n * share)] for own, n in groups]
        own = np.sort(np.concatenate(picked))  # Like seeds stay together, and so share slices.
        foot, head = feet[:, own], heads[:, own]
        if kind == -2:
            inner, kept = np.empty((0, len(own))), np.ones(len(own), dtype=bool)
        elif kind == -1:
            inner = foot + random.uniform(0.15, 0.85, len(own)) * (head - foot)
            inner[1] -= random.uniform(0.02, 0.3, len(own)) * np.hypot(*(head - foot))
            kept = np.ones(len(own), dtype=bool)
        else:
            inner, kept = _blocks(floors[kind], foot, head, random)
        points = np.vstack([foot, inner, head])
        tables.append(_table(ends[:, own], points)[kept])
    return tables


def _blocks(
    floor: Floats, foot: Floats, head: Floats, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Two points on the floor, where a wedge from each end meets it; and whether they are apart."""
    corners = []
    for start, end, angles in ((foot, head, _TOE_ANGLES), (head, foot, _HEAD_ANGLES)):
        run = end[0] - start[0]
        drop = np.tan(np.radians(random.uniform(*angles, len(run)))) * abs(run)
        share = np.full(len(run), 0.5)
        for step in 0.5 ** np.arange(2, 9):  # Bisection
            share += np.where(
                start[1] - share * drop > height(floor, start[0] + share * run), step, -step
            )
        x = start[0] + share * run
        corners.append((share, x, height(floor, x)))
    (first, *near), (second, *far) = corners
    under_chord = far[1] < head[1] + second * (foot[1] - head[1])
    return np.array([*near, *far]), (first + second < 0.98) & under_chord


def _table(ends: Floats, points: Floats) -> Floats:
    """Lines from the rows EXIT, ENTRY and CRACK, and the rows x_0, y_0, x_1 and so on."""
    lines = np.zeros((ends.shape[1], SLIP_ROWS))
    lines[:, [EXIT, ENTRY, CRACK]], lines[:, POINTS] = ends.T, len(points) // 2
    lines[:, FIRST_X : FIRST_X + len(points)] = points.T
    return lines


def polygons(arcs: Floats, count: int) -> Floats:
    """The lines of `count` points on each of a table of arcs."""
    points = [outline(arc[CENTRE_X:], count)[::-1].ravel() for arc in arcs.T]
    return _table(arcs[[EXIT, ENTRY, CRACK]], np.transpose(points))


def refined(line: Floats, count: int, boundaries: list[Floats]) -> Floats:
    """The same line with up to `count` points: where it crosses boundaries, and near its bends."""
    points = corners_of(points_of(line))
    if len(points) == 2 and np.ptp(points[:, 1]) > STEEPEST_RISE * np.ptp(points[:, 0]):
        return line  # Only a plane may be so steep.
    way = 1 if points[-1, 0] > points[0, 0] else -1
    x, y = points[::way].T
    bends = np.pad(abs(np.diff(np.arctan2(np.diff(y), np.diff(x)))), 1, constant_values=0.1)
    xs, turns = x.tolist(), bends.tolist()
    for boundary in boundaries:
        gaps = height(boundary, x) - y
        for at in np.flatnonzero(gaps[:-1] * gaps[1:] < 0):
            crossing = x[at] + (x[at + 1] - x[at]) * gaps[at] / (gaps[at] - gaps[at + 1])
            if len(xs) < count and min(abs(crossing - each) for each in xs) > _LEAST_SPLIT:
                place = int(np.searchsorted(xs, crossing))
                xs.insert(place, crossing)
                turns.insert(place, 0.1)
    lengths = np.hypot(np.diff(xs), np.diff(np.interp(xs, x, y)))
    needs = lengths * np.sqrt(0.02 + np.add(turns[:-1], turns[1:]))
    parts, waiting = [1] * len(needs), sorted(zip(-needs, range(len(needs)), strict=True))
    while waiting and sum(parts) + 1 < count:
        _, index = heapq.heappop(waiting)
        if xs[index + 1] - xs[index] > (parts[index] + 1) * _LEAST_SPLIT:
            parts[index] += 1
            heapq.heappush(waiting, (-needs[index] / parts[index], index))
    x_new = np.interp(np.arange(sum(parts) + 1), np.cumsum([0, *parts]), xs)
    finer = line.copy()
    finer[POINTS] = len(x_new)
    points_of(finer)[::way] = np.column_stack([x_new, np.interp(x_new, x, y)])
    return finer
