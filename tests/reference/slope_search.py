"""A dense search for Spencer's least FS over lines, sharing no code with mcsim.

It rates random lines, then moves runs of points at random from many of them, halving the pieces
as it goes. A line runs from ground to ground, and is only afterwards cut off at the crack.
"""

import math

import numpy as np
from numba import njit

from tests.reference.slopes import BASE, GROUND, NEVER, level, slices_of, slope_of, spencer

STEEPEST = math.tan(math.radians(80))


@njit(cache=True)
def _on_ground(surface, distance):
    """x and y at a distance along the (3, n) ground."""
    k = 1
    while k < surface.shape[1] - 1 and surface[2, k] < distance:
        k += 1
    share = min(max((distance - surface[2, k - 1]) / (surface[2, k] - surface[2, k - 1]), 0.0), 1.0)
    x0, y0 = surface[0, k - 1], surface[1, k - 1]
    return x0 + share * (surface[0, k] - x0), y0 + share * (surface[1, k] - y0)


@njit(cache=True)
def _make_convex(line):
    """Wrap the line from below. Returns whether its slopes are within their limits."""
    xs, ys, start = line[0], line[1], 0
    for k in range(1, len(xs)):
        if xs[k] < xs[k - 1] + 1e-4:
            return False
    while start < len(xs) - 1:
        end, least = start, NEVER
        for k in range(start + 1, len(xs)):
            if (ys[k] - ys[start]) / (xs[k] - xs[start]) < least:
                end, least = k, (ys[k] - ys[start]) / (xs[k] - xs[start])
        if not -1 <= least <= STEEPEST:
            return False
        for k in range(start + 1, end):
            ys[k] = ys[start] + least * (xs[k] - xs[start])
        start = end
    return True


@njit(cache=True)
def _as_analysed(slope, line, min_depth):
    """The line lifted onto the base and cut off at the crack; no points if it is inadmissible."""
    xs, ys, count = np.zeros(400), np.zeros(400), 0
    x, k, before, deepest = line[0, 0], 1, 0.0, 0.0
    while True:  # Visit each corner of the line, the base and the ground, in order.
        y = line[1, k] + (x - line[0, k]) * (line[1, k] - line[1, k - 1]) / (
            line[0, k] - line[0, k - 1]
        )
        sunk = level(slope, BASE, x) - y
        if sunk * before < 0:
            xs[count] = x - (x - xs[count - 1]) * sunk / (sunk - before)
            ys[count], count = level(slope, BASE, xs[count]), count + 1
        xs[count], ys[count], count, before = x, y + max(sunk, 0.0), count + 1, sunk
        if x == line[0, -1]:
            break
        k += x == line[0, k]
        ahead = line[0, k]
        for other in (BASE, GROUND):
            for j in range(slope.counts[other]):
                if x < slope.lines[other, 0, j] < ahead:
                    ahead = slope.lines[other, 0, j]
        x = ahead
    for k in range(count - 1, 0, -1):
        here, below = (
            level(slope, GROUND, xs[k]) - ys[k],
            level(slope, GROUND, xs[k - 1]) - ys[k - 1],
        )
        if slope.crack and deepest < slope.crack <= below:
            share = (slope.crack - here) / (below - here)
            xs[k], ys[k] = xs[k] + share * (xs[k - 1] - xs[k]), ys[k] + share * (ys[k - 1] - ys[k])
            count = k + 1 if share < 1 - 1e-9 else k
        if below < -1e-6:
            return xs[:0], ys[:0]
        deepest = max(deepest, below)
    count *= deepest >= min_depth and count > 1
    return xs[:count], ys[:count]


@njit(cache=True)
def _score(slope, surface, min_depth, line, bound):
    """The FS of a (3, n) line, whose last row has its ends' distances along the ground."""
    for end in (0, -1):
        line[2, end] = min(max(line[2, end], 0.0), surface[2, -1])
        line[0, end], line[1, end] = _on_ground(surface, line[2, end])
    if not _make_convex(line):
        return NEVER
    xs, ys = _as_analysed(slope, line, min_depth)
    if not len(xs):
        return NEVER
    fs, _, solved = spencer(slices_of(slope, xs, ys, 12), 10, bound)
    return fs if solved else NEVER


@njit(cache=True)
def _scatter(slope, surface, min_depth, lines, fs):
    """Random lines of four points, most with the middle two just over one boundary."""
    for index, line in enumerate(lines):
        for end in (0, -1):
            line[2, end] = np.random.random() * surface[2, -1]
            if np.random.random() < 0.4:  # Near a corner of the ground.
                corner = surface[2, 1 + int(np.random.random() * (surface.shape[1] - 2))]
                line[2, end] = corner + 20 * (np.random.random() - 0.5) * np.random.random() ** 2
        line[2, 0], line[2, -1] = min(line[2, 0], line[2, -1]), max(line[2, 0], line[2, -1])
        (x0, y0), (x1, y1) = _on_ground(surface, line[2, 0]), _on_ground(surface, line[2, -1])
        boundary = 2 * int(np.random.random() * (len(slope.soils) + 1))
        for k, share in ((1, 0.5 * np.random.random()), (2, 1 - 0.5 * np.random.random())):
            line[0, k] = x0 + share * (x1 - x0)
            line[1, k] = level(slope, boundary, line[0, k]) + 1e-5
            if boundary == GROUND:
                line[1, k] = y0 + share * (y1 - y0) - 0.4 * np.random.random() ** 2 * (x1 - x0)
        fs[index] = _score(slope, surface, min_depth, line, 100.0) if y1 > y0 else NEVER


@njit(cache=True)
def _wander(slope, surface, min_depth, line, tries):
    """The best line that so many random moves reach, and its FS. A good move is made again."""
    count, move = line.shape[1], np.zeros(line.shape)
    best, again = _score(slope, surface, min_depth, line, 100.0), False
    for _ in range(tries):
        if not again:
            first = int(np.random.random() * count)
            last = min(first + int(np.random.random() ** 3 * count), count - 1)
            if np.random.random() < 0.2:
                first, last = (0, first) if np.random.random() < 0.5 else (first, count - 1)
            k = min(max(first if np.random.random() < 0.5 else last + 1, 1), count - 1)
            angle = math.atan2(line[1, k] - line[1, k - 1], line[0, k] - line[0, k - 1])
            angle = angle if np.random.random() < 0.6 else math.pi * np.random.random()
            size = (line[0, -1] - line[0, 0]) * 0.1 * 1e-3 ** np.random.random()
            size *= 1 if np.random.random() < 0.5 else -1
            taper = np.random.random()
            for k in range(count):
                share = (k - first + 1) / (last - first + 2)
                weight = math.sin(math.pi * share) if taper < 0.3 else 1.0
                weight = share if taper > 0.85 else 1 - share if taper > 0.7 else weight
                weight *= size * (first <= k <= last)
                move[0, k], move[1, k], move[2, k] = (
                    weight * math.cos(angle),
                    weight * math.sin(angle),
                    weight,
                )
        tried = line.copy()
        for k in range(3 * count):
            tried[k % 3, k // 3] += move[k % 3, k // 3]
        fs = _score(slope, surface, min_depth, tried, best)
        again = fs < best * (1 - 1e-9)
        if again:
            line, best = tried, fs
    return line, best


@njit(cache=True)
def _seed(number):
    np.random.seed(number)


def halved(line):
    places = np.arange(2 * line.shape[1] - 1) / 2
    return np.array([np.interp(places, np.arange(line.shape[1]), row) for row in line])


def least_fs(model, values, density=1.0):
    """The least FS that is found from about 250,000 lines times `density`, and its points.

    The slope must fall one way only.
    """
    ground = np.array(model["section"]["ground"])
    sign = np.sign((ground[-1, 0] - ground[0, 0]) * (ground[-1, 1] - ground[0, 1]))
    slope = slope_of(model, values, int(sign))
    points = slope.lines[GROUND, :, : slope.counts[GROUND]]
    surface = np.vstack([points, np.cumsum([0, *np.hypot(*np.diff(points))])])
    fixed = slope, surface, float(model.get("search", {}).get("min_depth", 0.5))
    lines, fs = np.zeros((int(60_000 * density), 3, 4)), np.zeros(int(60_000 * density))
    _seed(0)
    _scatter(*fixed, lines, fs)
    found = [(lines[k], fs[k]) for k in np.argsort(fs)[:3000] if fs[k] < 100]
    for starts, tries, apart in ((60, 700, 2.0), (20, 2_500, 0.5), (7, 7_000, 0.1), (3, 18_000, 0)):
        chosen = []
        for line, _ in found:
            places = (np.append(each[2, [0, -1]], 4 * each[1].min()) for each in (line, *chosen))
            own = next(places)
            if all(abs(own - other).sum() >= apart for other in places):
                chosen.append(line)
            if len(chosen) >= max(starts * density, 1):
                break
        chosen = chosen if starts == 60 else map(halved, chosen)
        found = [_wander(*fixed, line.copy(), int(tries * min(density**0.3, 1))) for line in chosen]
        found.sort(key=lambda pair: pair[1])
    xs, ys = _as_analysed(slope, found[0][0], fixed[2])
    fs, _, solved = spencer(slices_of(slope, xs, ys, 400), 70, NEVER)
    # Finer slices can tip a line that is only just admissible.
    return (fs if solved else found[0][1]), np.column_stack([sign * xs, ys])
