"""Finds all the design points of a limit state that matter, not only the one downhill."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.linalg import norm
from numpy.typing import NDArray

from mcsim.arrays import Floats
from mcsim.methods.first_order.descent import FARTHEST, Point, descend, gradient
from mcsim.methods.first_order.intersection import descend_to_intersection
from mcsim.methods.margin import Margin, OutOfBudget
from mcsim.methods.modes import Mode
from mcsim.variables.streams import Streams

_SPREADS = (1.0, 1.5, 2.2, 3.3, 5.0, 7.5, 11.0, 16.0)
_SHARE_BEYOND = 0.03  # The cloud stops widening once so much of it is across the surface.
_BISECTIONS = 7
_MOST_CROSSINGS = 256
_MANY_POINTS, _MOST_POINTS = 6, 256
_SAME_POINT = 0.05  # Of the distance from the origin.
_IRRELEVANT = 3.0  # A point so much farther than the nearest adds nothing to pf.


@dataclass
class Search:
    """In the margin's own space. "Across" is failure, or safety if the origin fails."""

    origin_value: float
    points: list[Point] = field(default_factory=list)  # Nearest first.
    crossings: Floats | None = None  # (size, n): points just across the surface, nearest first.
    cut_short: bool = False  # By the budget, or by more design points than it will follow.
    spread: float = 1.0  # The standard deviation of the widest cloud.

    @property
    def sign(self) -> float:
        return 1.0 if self.origin_value > 0 else -1.0

    def add(self, point: Point) -> bool:
        """Whether the point is new. Of two that are all but the same, the nearer is kept."""
        reach = _SAME_POINT * max(point.distance, 1.0)
        for index, known in enumerate(self.points):
            if norm(point.u - known.u) < reach:
                if point.distance < known.distance * (1 - 1e-5):
                    self.points[index] = point
                return False
        self.points.append(point)
        return True

    def add_crossings(self, points: Floats) -> None:
        if self.crossings is not None:
            points = np.hstack([self.crossings, points])
        if points.size:
            self.crossings = points[:, np.argsort(norm(points, axis=0), kind="stable")]

    def relevant(self) -> "Search":
        """With only the points that matter, nearest first."""
        nearest = min((point.distance for point in self.points), default=0.0)
        relevant = (point for point in self.points if point.distance < nearest + _IRRELEVANT)
        return replace(self, points=sorted(relevant, key=lambda point: round(point.distance, 5)))


def search(margin: Margin, starts: Floats | None = None, known: Search | None = None) -> Search:
    """Descend from the origin, and from each crossing of a cloud that no point found explains.

    `starts` are further points across the surface, and `known` is a search to go on from. If the
    margin's budget runs out, what was found by then is returned.
    """
    found = known or Search(np.nan)
    incomplete = found.cut_short
    with suppress(OutOfBudget), np.errstate(all="ignore"):
        found.origin_value = float(margin.searchable(np.zeros((margin.size, 1)))[0])
        if margin.size and not np.isnan(found.origin_value):
            found.cut_short = True
            _Searcher(margin, found).run(starts)
            found.cut_short = incomplete or len(found.points) >= _MOST_POINTS
    return found.relevant()


class _Searcher:
    def __init__(self, margin: Margin, found: Search) -> None:
        self._margin, self._found = margin, found
        cost = margin.problem.seconds_per_trial
        self._cloud_size = int(np.clip(1e-3 / cost, 32 if cost > 1e-4 else 512, 4096))
        self._cloud_size = int(min(self._cloud_size, margin.left / 12))
        self._most_crossings = int(min(_MOST_CROSSINGS, margin.left / 50 + 1))
        self._most_misses = 4 if cost > 1e-4 else 20
        # No seed of the user's: FORM's answer must not depend on one.
        names = [margin.problem.axes[axis] for axis in margin.axes]
        self._streams, self._drawn = Streams(0, names, "design points"), 0

    def _function(self, points: Floats) -> Floats:
        return self._found.sign * self._margin.searchable(points)

    def _normals(self, count: int) -> Floats:
        self._drawn += count
        return self._streams.normals(self._drawn - count, count)

    def _descend(self, start: Floats) -> Point | None:
        margin = self._margin
        if isinstance(margin, Mode) and margin.is_parallel and self._found.sign > 0:
            return descend_to_intersection(margin.constraints, start)
        return descend(self._function, start)

    def run(self, given: Floats | None) -> None:
        origin = np.zeros(self._margin.size)
        if self._found.origin_value == 0:
            slopes = gradient(self._function, origin)
            if 0 < norm(slopes) < np.inf:
                self._found.points.append(Point(origin, slopes / norm(slopes), float(norm(slopes))))
            return
        if not self._found.points:
            self._start_from(origin)
        if given is not None:
            self._follow(self._to_surface(given))
        starts = self._explore()
        while self._follow(starts) >= _MANY_POINTS:  # Then there may be more than one cloud shows.
            cloud = self._cloud(self._found.spread)
            starts = self._to_surface(
                self._unexplained(cloud[:, self._is_across(self._function(cloud))])
            )

    def _follow(self, starts: Floats) -> int:
        """Descend from the starts until too many lead nowhere new. Returns the points gained."""
        gained = misses = 0
        while (starts := self._unexplained(starts)).size and misses < self._most_misses:
            if len(self._found.points) >= _MOST_POINTS:
                return 0
            # Mostly the nearest, but in turn one that is least like the points found so far.
            unlike = (gained + misses) % 2 and self._found.points
            start = starts[:, self._least_explained(starts) if unlike else 0]
            if self._start_from(start):
                gained += 1
            else:
                misses += 1
            starts = starts[:, start @ starts < 0.97 * norm(start) * norm(starts, axis=0)]
        return gained

    def _unexplained(self, points: Floats) -> Floats:
        """Those that lie behind no design point's tangent plane."""
        for known in self._found.points:
            points = points[:, known.u @ points < known.distance * (known.distance * 0.97 - 0.02)]
        return points

    def _cloud(self, spread: float) -> Floats:
        axes = 2.4 * np.eye(self._margin.size)
        cloud = spread * np.hstack([self._normals(self._cloud_size), axes, -axes])
        return cloud.clip(-FARTHEST, FARTHEST)

    def _least_explained(self, starts: Floats) -> int:
        reach = [point.u @ starts / max(point.distance**2, 1e-12) for point in self._found.points]
        return int(np.max(reach, axis=0).argmin())

    def _explore(self) -> Floats:
        """Widen a cloud of points until it crosses the surface, and return starts."""
        across, lowest = [], []
        for spread in _SPREADS:
            cloud = self._cloud(spread)
            values = self._function(cloud)
            across.append(cloud[:, self._is_across(values)])
            lowest.append(cloud[:, np.argsort(values)[0]])
            self._found.spread = spread
            if across[-1].shape[1] >= max(_SHARE_BEYOND * cloud.shape[1], 4):
                break
        points = np.hstack(across)
        if not points.size:
            return np.array(lowest).T
        crossings = self._to_surface(points)
        self._found.add_crossings(crossings)
        return crossings

    def _to_surface(self, points: Floats) -> Floats:
        """Points across the surface, drawn in along their rays until just across; nearest first."""
        # Those on the axes come last, and are kept: one variable alone is a common way to fail.
        points = points[:, -self._most_crossings :]
        low, high = np.zeros(points.shape[1]), np.ones(points.shape[1])
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            crossed = self._is_across(self._function(points * middle))
            low, high = np.where(crossed, low, middle), np.where(crossed, middle, high)
        points = points * high
        return points[:, np.argsort(norm(points, axis=0), kind="stable")]

    def _is_across(self, values: Floats) -> NDArray[np.bool]:
        return ~(values > 0) if self._found.sign > 0 else values < 0

    def _start_from(self, start: Floats) -> bool:
        """Whether it led to a new design point that stands alone, and is not one of a whole rim."""
        point = self._descend(start)
        if point is None or not self._found.add(point):
            return False
        if self._margin.size == 1:
            return True
        # Symmetry can hold a descent on a saddle. From a nudge it slides off.
        nudge = self._normals(1)[:, 0]
        other = self._descend(point.u + 0.2 * nudge / norm(nudge))
        if other and other.distance < point.distance * (1 - 1e-5):
            self._found.points.pop()
            return self._found.add(other)
        return bool(other and norm(other.u - point.u) < 0.02)
