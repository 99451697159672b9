"""Finds all the design points of a limit state that matter, not only the one downhill."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.linalg import norm

from mcsim.arrays import Booleans, Floats
from mcsim.methods.first_order import one_slip
from mcsim.methods.first_order.curvature import Surface
from mcsim.methods.first_order.descent import FARTHEST, Point, descend_together, gradient
from mcsim.methods.first_order.intersection import descend_to_intersection
from mcsim.methods.first_order.joint import Region
from mcsim.methods.first_order.resolution import EXACT, Resolution
from mcsim.methods.margin import Margin, OutOfBudget
from mcsim.methods.modes import Mode
from mcsim.methods.plateaus import edges_of_atoms, edges_of_steps, held_at, sloping_on
from mcsim.variables.streams import Streams

_SPREADS = (1.0, 1.5, 2.2, 3.3, 5.0, 7.5, 11.0, 16.0)
_SHARE_BEYOND = 0.03  # The cloud stops widening once so much of it is across the surface.
_BISECTIONS = 7
_FRUGAL_STARTS = (0.0, 2.0, -2.0)  # Along one line through the origin.
_MOST_CROSSINGS = 256
_SLOW_TRIAL = 1e-4  # Seconds.
_EVALUATIONS_FOR_AN_AXIS = 100  # In a long descent.
_BLOCK_VALUES = 2**13  # With more, a descent's own arithmetic outweighs the cost of its calls.
_MANY_POINTS, _MOST_POINTS = 6, 256
_IRRELEVANT = 3.0  # A point so much farther than the nearest adds nothing to pf.


@dataclass
class Search:
    """In the margin's own space. "Across" is failure, or safety if the origin fails."""

    origin_value: float
    points: list[Point] = field(default_factory=list)  # Nearest first.
    crossings: Floats | None = None  # (size, n): points just across the surface, nearest first.
    cut_short: bool = False  # By the budget, or by more design points than it will follow.
    spread: float = 1.0  # The standard deviation of the widest cloud.
    resolution: Resolution = EXACT
    # The modes of a system, linearised. One may lie behind another, and so have none of `points`.
    regions: list[Region] = field(default_factory=list)

    @property
    def sign(self) -> float:
        return 1.0 if self.origin_value > 0 else -1.0

    def add(self, point: Point) -> bool:
        """Whether the point is new. Of two that are all but the same, the nearer is kept."""
        for index, known in enumerate(self.points):
            if norm(point.u - known.u) < point.reach:
                if point.distance < known.distance * (1 - 1e-5) - 3 * point.blur:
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


def search(
    margin: Margin, starts: Floats | None = None, known: Search | None = None, precise: bool = True
) -> Search:
    """Descend from the origin, and from each crossing of a cloud that no point found explains.

    `starts` are further points across the surface, and `known` is a search to go on from. If the
    margin's budget runs out, what was found by then is returned. Unless `precise`, a descent stops
    at a point found already, and does not try to better its last digits.
    """
    found = known or Search(np.nan)
    incomplete = found.cut_short
    with suppress(OutOfBudget), np.errstate(all="ignore"):
        found.origin_value = float(margin.searchable(np.zeros((margin.size, 1)))[0])
        if margin.size and not np.isnan(found.origin_value):
            found.cut_short = True
            if margin.reads_fields:
                for point in one_slip.design_points(
                    margin, found.sign, found.points, starts, precise
                ):
                    found.add(point)
            else:
                _Searcher(margin, found, precise).run(starts)
            found.cut_short = incomplete or len(found.points) >= _MOST_POINTS
    return found.relevant()


def search_frugally(margin: Margin, found: Search) -> Search:
    """For a slow model: one descent, from the origin or else from the first start that serves."""
    with np.errstate(all="ignore"):
        found.origin_value = float(margin.searchable(np.zeros((margin.size, 1)))[0])
        if margin.size and not np.isnan(found.origin_value):
            _Searcher(margin, found, precise=True).descend_once()
    return found


class _Searcher:
    def __init__(self, margin: Margin, found: Search, precise: bool) -> None:
        self._margin, self._found, self._precise = margin, found, precise
        cost = margin.problem.seconds_per_trial
        self._cloud_size = int(np.clip(1e-3 / cost, 32 if cost > _SLOW_TRIAL else 512, 4096))
        self._cloud_size = int(min(self._cloud_size, margin.left / 12))
        self._most_crossings = int(min(_MOST_CROSSINGS, margin.left / 50 + 1))
        self._most_misses = 4 if cost > _SLOW_TRIAL else 20
        # No seed of the user's: FORM's answer must not depend on one.
        names = [margin.problem.axes[axis] for axis in margin.axes]
        self._streams, self._drawn = Streams(0, names, "design points"), 0
        self._constraints = None
        if isinstance(margin, Mode) and margin.is_parallel and found.sign > 0:
            self._constraints = margin.constraints

    def _function(self, points: Floats) -> Floats:
        return self._found.sign * self._margin.searchable(points)

    def _normals(self, count: int) -> Floats:
        self._drawn += count
        return self._streams.normals(self._drawn - count, count)

    def _descend(self, starts: Floats, known: Sequence[Point] = ()) -> list[Point | None]:
        resolution = self._found.resolution
        if self._constraints:
            return [descend_to_intersection(self._constraints, u, resolution) for u in starts.T]
        return descend_together(self._function, starts, known, resolution)

    def _block_size(self) -> int:
        """How many descents to run at once. Some prove needless, which a slow model must avoid."""
        margin = self._margin
        if self._constraints or margin.problem.seconds_per_trial > _SLOW_TRIAL:
            return 1
        affordable = margin.left / (_EVALUATIONS_FOR_AN_AXIS * (margin.size + 1))
        return int(max(min(affordable, _BLOCK_VALUES / margin.size**2), 1))

    def _take_origin(self) -> None:
        """For a surface that passes through the origin."""
        origin, resolution = np.zeros(self._margin.size), self._found.resolution
        slopes = gradient(self._function, origin, resolution.step)
        if 0 < (slope := float(norm(slopes))) < np.inf:
            self._found.points.append(Point(origin, slopes / slope, slope, resolution=resolution))

    def descend_once(self) -> None:
        if self._found.origin_value == 0:
            self._take_origin()
            return
        aside = self._normals(1)
        for distance in _FRUGAL_STARTS:
            if point := self._descend(distance * aside / norm(aside))[0]:
                self._found.add(self._off_saddle(point))
                break
        self._descend_past_atoms()
        self._found.points.sort(key=lambda point: point.distance)

    def _off_saddle(self, point: Point) -> Point:
        surface = Surface(self._margin, self._found.sign, point)
        if point.corner or (way := surface.way_nearer()) is None:
            return point
        (other,) = self._descend((point.u + 0.3 * point.distance * way)[:, None])
        return other if other and other.distance < point.distance else point

    def run(self, given: Floats | None) -> None:
        origin = np.zeros(self._margin.size)
        if self._found.origin_value == 0:
            self._take_origin()
            return
        if not self._found.points:
            self._accept(self._descend(origin[:, None])[0])
        self._descend_past_atoms()
        for edge in edges_of_steps(self._margin):
            self._descend_on_step(edge)
        if given is not None:
            self._follow(self._to_surface(given))
        starts = self._explore()
        while self._follow(starts) >= _MANY_POINTS:  # Then there may be more than one cloud shows.
            cloud = self._cloud(self._found.spread)
            starts = self._to_surface(
                self._unexplained(cloud[:, self._is_across(self._function(cloud))])
            )

    def _descend_past_atoms(self) -> None:
        """Add the design points that lie beyond the first value of a hazard curve."""
        for edge in edges_of_atoms(self._margin):
            function = sloping_on(self._function, edge)
            (point,) = descend_together(function, edge[:, None], (), self._found.resolution)
            if point and point.u @ edge >= edge @ edge:
                self._found.add(point)

    def _descend_on_step(self, edge: Floats) -> None:
        """Add the nearest point across the surface at which a discrete score stays at this edge."""

        def held(points: Floats) -> Floats:
            return self._function(held_at(edge, points))

        u = edge
        if not self._is_across(self._function(edge[:, None]))[0]:
            origin, resolution = np.zeros((len(edge), 1)), self._found.resolution
            (point,) = descend_together(held, origin, (), resolution)
            if point is None:
                return
            u = held_at(edge, point.u[:, None])[:, 0]
        self._found.add(Point(u, -u / norm(u), 1.0, corner=True))

    def _follow(self, starts: Floats) -> int:
        """Descend from the starts until too many lead nowhere new. Returns the points gained."""
        gained = misses = 0
        while (starts := self._unexplained(starts)).size and misses < self._most_misses:
            if len(self._found.points) >= _MOST_POINTS:
                return 0
            count = min(self._block_size(), self._most_misses - misses)
            chosen, starts = self._choose(starts, count, gained + misses)
            known = len(self._found.points)
            ends = self._descend(chosen, () if self._precise else self._found.points)
            for start, point in zip(chosen.T, ends, strict=True):
                # A start that a new point explains is no sign that all have been found.
                counts = len(self._found.points) == known or self._unexplained(start[:, None]).size
                if self._accept(point):
                    gained += 1
                elif counts:
                    misses += 1
        return gained

    def _choose(self, starts: Floats, count: int, turn: int) -> tuple[Floats, Floats]:
        """Up to `count` starts in different directions, and the starts that are left.

        They are in turn the nearest, and the one that is least like the points found so far.
        """
        directions, left = starts / norm(starts, axis=0), np.ones(starts.shape[1], dtype=bool)
        reaches = [point.u @ starts / max(point.distance**2, 1e-12) for point in self._found.points]
        nearest_first = np.arange(len(left))
        unlike_first = np.max(reaches, axis=0).argsort(kind="stable") if reaches else nearest_first
        chosen: list[int] = []
        while left.any() and len(chosen) < count:
            order = unlike_first if (turn + len(chosen)) % 2 else nearest_first
            chosen.append(order[left[order].argmax()])
            left &= directions[:, chosen[-1]] @ directions < 0.97
        return starts[:, chosen], starts[:, left]

    def _unexplained(self, points: Floats) -> Floats:
        """Those that lie behind no design point's tangent plane."""
        for known in self._found.points:
            depth = known.distance * 0.97 - 0.02 - 3 * known.blur
            points = points[:, known.u @ points < known.distance * depth]
        return points

    def _cloud(self, spread: float) -> Floats:
        axes = 2.4 * np.eye(self._margin.size)
        cloud = spread * np.hstack([self._normals(self._cloud_size), axes, -axes])
        return cloud.clip(-FARTHEST, FARTHEST)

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

    def _is_across(self, values: Floats) -> Booleans:
        return ~(values > 0) if self._found.sign > 0 else values < 0

    def _accept(self, point: Point | None) -> bool:
        """Add a descent's point. Returns whether it is new, and not one of a whole rim."""
        if point is None or not self._found.add(point):
            return False
        if self._margin.size == 1:
            return True
        if not point.resolution.is_exact:
            return self._is_stable(point)
        # Symmetry can hold a descent on a saddle. From a nudge it slides off.
        nudge = self._normals(1)[:, 0]
        (other,) = self._descend((point.u + 0.2 * nudge / norm(nudge))[:, None])
        if other and other.distance < point.distance * (1 - 1e-5):
            self._found.points.pop()
            return self._found.add(other)
        return bool(other and norm(other.u - point.u) < 0.02)

    def _is_stable(self, point: Point) -> bool:
        """As the end of `_accept`, with a nudge that coarse steps can see."""
        nudge = self._normals(1)[:, 0]
        (other,) = self._descend((point.u + 3 * point.reach * nudge / norm(nudge))[:, None])
        if other and other.distance < point.distance * (1 - 1e-3) - 3 * point.blur:
            self._found.points.pop()
            return self._found.add(other)
        return bool(other and norm(other.u - point.u) < point.reach)
