"""Lines, ranges and polygons as a study writes them."""

import itertools
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from mcsim.arrays import Floats
from mcsim.errors import InputError, error_key
from mcsim.inputs.schema import check_number

MOST_POINTS, MOST_CORNERS = 20_000, 200  # Of a line, and of a polygon.
FARTHEST = 1e8  # m. National grids fit, and a double still resolves far less than a micrometre.
LEAST_STEP = 1e-6  # m

Points = list[tuple[float, float]]


def _coordinate(value: Any) -> float:
    return check_number(value, -FARTHEST, FARTHEST)


def _pair(value: Any, form: str) -> tuple[float, float]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise InputError(f"must be two numbers, {form}.")
    return _coordinate(value[0]), _coordinate(value[1])


def _points(value: Any, least: int, most: int) -> Points:
    if not isinstance(value, list | tuple) or not least <= len(value) <= most:
        raise InputError(f"must be a list of {least} to {most:,} points, [[x, y], ...].")
    points = []
    for index, point in enumerate(value):
        with error_key(str(index)):
            points.append(_pair(point, "[x, y]"))
    return points


def _polyline(value: Any, least: int = 2) -> Points:
    """The points from left to right, with no repeats. A vertical step is two with the same x."""
    given = _points(value, least, MOST_POINTS)
    way = -1 if given[-1][0] < given[0][0] else 1
    points = given[:1]
    for index, (x, y) in enumerate(given[1:], 1):
        last_x, last_y = points[-1]
        if way * (x - last_x) >= LEAST_STEP:
            points.append((x, y))
            continue
        on_a_step = len(points) > 1 and points[-2][0] == last_x
        turns_back = on_a_step and (y - last_y) * (last_y - points[-2][1]) < 0
        if abs(x - last_x) >= LEAST_STEP or (turns_back and abs(y - last_y) >= LEAST_STEP):
            raise InputError(
                f"the line turns back from ({last_x:g}, {last_y:g}) to ({x:g}, {y:g}). It may have "
                "a vertical step, but no overhang: x must increase all along it, or decrease.",
                str(index),
            )
        if abs(y - last_y) >= LEAST_STEP:
            points[len(points) - on_a_step :] = [(last_x, y)]
    if points[0][0] == points[-1][0] and max(len(points), least) > 1:
        raise InputError("has no width. Give points with different x.")
    return points[::way]


def _surface(value: Any) -> Points:
    points = _polyline(value)
    for (x, _), (next_x, _) in itertools.pairwise(points):
        if x == next_x:
            raise InputError(
                f"has a vertical piece at x = {x:g}. Incline it, or end the surface at its bottom "
                "and give a tension_crack of that depth."
            )
    return points


def _line(value: Any) -> Points:
    return _polyline(value, 1) if isinstance(value, list | tuple) else [(0.0, _coordinate(value))]


def _range(value: Any) -> tuple[float, float]:
    low, high = _pair(value, "[from, to]")
    if low > high:
        raise InputError(f"must run from left to right. Write [{high:g}, {low:g}].")
    return low, high


def _stretch(value: Any) -> tuple[float, float]:
    low, high = _range(value)
    if high - low < LEAST_STEP:
        raise InputError("has no length. Make the second x greater than the first.")
    return low, high


def _polygon(value: Any) -> Points:
    points = _points(value, 3, MOST_CORNERS)
    points = [point for index, point in enumerate(points) if point != points[index - 1]]
    corners = np.array(points).reshape(-1, 2)
    corners -= corners[:1]
    edges = np.hstack([corners, np.roll(corners, -1, axis=0)])
    if len(crossings(edges)):
        raise InputError("crosses itself. List its corners in order, once round.")
    if abs(np.sum(edges[:, 0] * edges[:, 3] - edges[:, 2] * edges[:, 1])) < LEAST_STEP**2:
        raise InputError("encloses no area. Give three or more corners that are not in line.")
    return points


Coordinate = Annotated[float, PlainValidator(_coordinate)]
Length = Annotated[float, PlainValidator(lambda value: check_number(value, 0.0, 1e5))]
Size = Annotated[float, PlainValidator(lambda value: check_number(value, 1e-3, 1e5))]
Point = Annotated[tuple[float, float], PlainValidator(lambda value: _pair(value, "[x, y]"))]
Polyline = Annotated[Points, PlainValidator(_polyline)]
Surface = Annotated[Points, PlainValidator(_surface)]
Line = Annotated[Points, PlainValidator(_line)]
Range = Annotated[tuple[float, float], PlainValidator(_range)]
Stretch = Annotated[tuple[float, float], PlainValidator(_stretch)]
Polygon = Annotated[Points, PlainValidator(_polygon)]


def height(line: Floats, x: Any) -> Any:
    """The elevation of (n, 2) points joined up, and continued horizontally beyond their ends."""
    return np.interp(x, line[:, 0], line[:, 1])


def distances_along(line: Floats) -> Floats:
    return np.append(0.0, np.cumsum(np.hypot(*np.diff(line, axis=0).T)))


def nearest_on(line: Floats, point: Any) -> tuple[Floats, float]:
    """The point of a line that is nearest to another, and its distance along the line."""
    start, along = line[:-1], np.diff(line, axis=0)
    shares = np.clip(((point - start) * along).sum(axis=1) / (along**2).sum(axis=1), 0.0, 1.0)
    feet = start + shares[:, None] * along
    best = np.hypot(*(feet - point).T).argmin()
    return feet[best], float(distances_along(line)[best] + shares[best] * np.hypot(*along[best]))


def edges_of(line: Floats) -> Floats:
    """A row (x0, y0, x1, y1) for each straight piece."""
    return np.hstack([line[:-1], line[1:]])


def crossings(edges: Floats) -> Floats:
    """The (n, 2) points at which two edges cross, away from the ends of both."""
    start, along = edges[:, :2], edges[:, 2:] - edges[:, :2]
    found = [np.empty((0, 2))]
    with np.errstate(divide="ignore", invalid="ignore"):
        for index in range(1, len(edges)):
            (dx, dy), others, gap = along[index], along[:index], start[:index] - start[index]
            turn = dx * others[:, 1] - dy * others[:, 0]
            own = (gap[:, 0] * others[:, 1] - gap[:, 1] * others[:, 0]) / turn
            theirs = (gap[:, 0] * dy - gap[:, 1] * dx) / turn
            meet = (abs(own - 0.5) < 0.5 - 1e-9) & (abs(theirs - 0.5) < 0.5 - 1e-9)
            meet &= abs(turn) > 1e-9 * np.hypot(dx, dy) * np.hypot(*others.T)
            found.append(start[index] + own[meet, None] * along[index])
    return np.vstack(found)


def encloses(polygon: Floats, x: Floats, y: Floats) -> Any:
    """Whether each point is inside, by counting the edges above it."""
    inside = np.zeros(np.shape(y), dtype=bool)
    for x0, y0, x1, y1 in edges_of(np.vstack([polygon, polygon[:1]])):
        if x0 != x1:
            inside ^= ((x0 <= x) != (x1 <= x)) & (y0 + (x - x0) * (y1 - y0) / (x1 - x0) > y)
    return inside
