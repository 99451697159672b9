"""From given starts to locally nearest points of the limit surface.

SciPy's constrained optimisers do not serve here: they take no NaN, their tolerances depend on
the scale of g, and they report success on plateaus.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import norm

from mcsim.arrays import Booleans, Floats, Integers

# G of (size, n) points. It is positive at the origin.
Function = Callable[[Floats], Floats]

FARTHEST = 38.0  # Phi(-38) is the least probability that a double can hold.
_DIFFERENCE = 1e-4
_SAME_POINT = 0.05  # Of the distance from the origin.
_OFF_SURFACE, _OFF_NORMAL = 1e-7, 1e-4  # Converged, relative to the distance from the origin.
_NEARLY_ON_SURFACE, _NEARLY_NORMAL = 1e-4, 0.02  # Accepted from a g that is slightly rough.
_MOST_STEPS, _MOST_HALVINGS, _MOST_CUTS = 80, 14, 25


class Point(NamedTuple):
    u: Floats
    normal: Floats  # The unit vector along which G rises.
    slope: float
    corner: bool = False
    owner: Any = None  # The mode of a system on whose surface it was found, and `slope` measured.

    @property
    def distance(self) -> float:
        return float(norm(self.u))

    @property
    def reach(self) -> float:
        """Another point within this distance counts as the same."""
        return _SAME_POINT * max(self.distance, 1.0)


class _Iterates(NamedTuple):
    """The descents that are still running, one in each row."""

    start: Integers  # Which start each came from.
    u: Floats
    value: Floats
    normal: Floats
    slope: Floats  # NaN where there is no tangent plane.
    inverse_hessian: Floats

    def take(self, kept: Booleans) -> "_Iterates":
        return self if kept.all() else _Iterates._make(each[kept] for each in self)

    def point(self, row: int) -> Point:
        return Point(self.u[row], self.normal[row], float(self.slope[row]))

    def settled(self, off_surface: float, off_normal: float) -> Booleans:
        scale, along = np.maximum(_length(self.u), 1.0), np.vecdot(self.u, self.normal)
        sideways = _length(self.u - along[:, None] * self.normal)
        on_surface = abs(self.value) / self.slope <= off_surface * scale
        return on_surface & (sideways <= off_normal * scale) & (along <= off_normal)


def _length(rows: Floats) -> Floats:
    return np.sqrt(np.vecdot(rows, rows))


def _times(matrices: Floats, rows: Floats) -> Floats:
    return np.vecdot(matrices, rows[:, None, :])


def gradient(function: Function, u: Floats) -> Floats:
    """The slopes at a point, or at each row of points, by central differences.

    They are one-sided next to an undefined value. A function with several rows of values has a
    row of slopes for each.
    """
    size = u.shape[-1]
    steps = _DIFFERENCE * np.eye(size)
    values = function((u[..., None, :] + np.concatenate([steps, -steps])).reshape(-1, size).T)
    values = values.reshape(*values.shape[:-1], *u.shape[:-1], 2 * size)
    ahead, behind = values[..., :size], values[..., size:]
    slopes = (ahead - behind) / (2 * _DIFFERENCE)
    if not np.isfinite(slopes).all():
        here = function(u.reshape(-1, size).T).reshape(*values.shape[:-1], 1)
        one_sided = np.where(np.isfinite(ahead), ahead - here, here - behind) / _DIFFERENCE
        slopes = np.where(np.isfinite(slopes), slopes, one_sided)
    return slopes


def _tangent_planes(function: Function, u: Floats) -> tuple[Floats, Floats]:
    """The unit normal and the slope at each row of points; NaN where G is flat or undefined."""
    slopes = gradient(function, u)
    largest = abs(slopes).max(axis=1)
    slope = largest * _length(slopes / largest[:, None])
    return slopes / slope[:, None], slope


def descend(function: Function, start: Floats) -> Point | None:
    """The design point to which one start leads, or None."""
    return descend_together(function, start[:, None])[0]


@np.errstate(all="ignore")
def descend_together(
    function: Function, starts: Floats, known: Sequence[Point] = ()
) -> list[Point | None]:
    """Sequential quadratic programming on min |u|^2 / 2 with G = 0, from (size, n) starts.

    The first step is Hasofer and Lind's; BFGS then learns the curvature on which that would cycle.
    The descents advance in step, since a call of a quick model costs far more than its trials.
    One that reaches a `known` point is given up.
    """
    size, count = starts.shape
    found: list[Point | None] = [None] * count
    u, identities = starts.T.copy(), np.tile(np.eye(size), (count, 1, 1))
    now = _Iterates(
        np.arange(count), u, function(starts), *_tangent_planes(function, u), identities
    )
    stalled = []
    for _ in range(_MOST_STEPS):
        now = now.take(np.isfinite(now.value + now.slope) & (_length(now.u) <= FARTHEST + 2))
        for point in known:
            now = now.take(_length(now.u - point.u) >= point.reach)
        settled = now.settled(_OFF_SURFACE, _OFF_NORMAL)
        for row in settled.nonzero()[0].tolist():
            found[now.start[row]] = now.point(row)
        now = now.take(~settled)
        if not now.start.size:
            break
        towards, along = _times(now.inverse_hessian, now.u), _times(now.inverse_hessian, now.normal)
        multiplier = now.value / now.slope - np.vecdot(now.normal, towards)
        multiplier /= np.vecdot(now.normal, along)
        step = -towards - multiplier[:, None] * along
        u, value, moved = _line_search(function, now, step, multiplier)
        if not moved.all():
            stalled.append(now.take(~moved))
        now = now.take(moved)
        if now.start.size:
            now = _advance(function, now, u[moved], value[moved], multiplier[moved])
    for each in (*stalled, now):
        _accept_stalled(function, each, found)
    return found


def _accept_stalled(function: Function, last: _Iterates, found: list[Point | None]) -> None:
    """Record those that stopped on a slightly rough surface, or that lead to a corner."""
    if not last.start.size:
        return
    nearly = last.settled(_NEARLY_ON_SURFACE, _NEARLY_NORMAL)
    for row in np.flatnonzero(abs(last.value) <= 0.5 * last.slope).tolist():
        point = last.point(row)
        if not nearly[row]:
            found[last.start[row]] = _corner(function, point)
        # Astride a jump the slope looks so steep that any value seems near the surface.
        elif smooth_crossing(function, point.u) is not None:
            found[last.start[row]] = point


def _line_search(
    function: Function, now: _Iterates, step: Floats, multiplier: Floats
) -> tuple[Floats, Floats, Booleans]:
    """The first of ever shorter steps that lowers |u|^2 / 2 + c |G|. NaN never does.

    Returns the new points, their G, and whether each was found.
    """
    squares, length = np.vecdot(now.u, now.u), _length(step)
    distance = np.sqrt(squares)
    penalty = (2 * np.maximum(abs(multiplier), distance) + 0.1) / now.slope
    share = np.minimum(1.0, np.maximum(3.0, distance) / np.maximum(length, 1e-300))
    u, value, pending = now.u.copy(), now.value.copy(), np.ones(len(step), dtype=bool)

    def attempt(rows: Booleans, points: Floats) -> None:
        u[rows] = points[rows]
        value[rows] = function(points[rows].T)
        gain = (np.vecdot(u, u) - squares) / 2 + penalty * (abs(value) - abs(now.value))
        pending[gain < 0] = False

    for _ in range(_MOST_HALVINGS):
        attempt(pending, now.u + share[:, None] * step)
        if not pending.any():
            break
        # A good step along a curved surface leaves it: go back to the surface before judging.
        back = (value - (1 - share) * now.value) / now.slope
        if (near := pending & (abs(back) < share * length)).any():
            attempt(near, u - back[:, None] * now.normal)
        if not pending.any():
            break
        share /= 2
    return u, value, ~pending


def _advance(
    function: Function, old: _Iterates, u: Floats, value: Floats, multiplier: Floats
) -> _Iterates:
    """The next iterates. BFGS updates those near the surface, damped to stay positive definite."""
    normal, slope = _tangent_planes(function, u)
    step = u - old.u
    turn = normal * np.minimum(slope / old.slope, 1e3)[:, None] - old.normal
    change = step + np.minimum(abs(multiplier), 2 * FARTHEST)[:, None] * turn
    predicted = _times(old.inverse_hessian, change)
    curvature, expected = np.vecdot(step, change), np.vecdot(change, predicted)
    usable = (abs(value) < 0.5 * slope) & (expected > 1e-24) & (expected < 1e24) & (curvature > 0)
    share = np.where(curvature < 0.2 * expected, 0.8 * expected / (expected - curvature), 1.0)
    step = predicted + share[:, None] * (step - predicted)
    curvature = np.maximum(curvature, 0.2 * expected)
    half = ((1 + expected / curvature)[:, None] * step / 2 - predicted) / curvature[:, None]
    cross = half[:, :, None] * step[:, None, :]
    old.inverse_hessian[usable] += (cross + cross.swapaxes(1, 2))[usable]
    return _Iterates(old.start, u, value, normal, slope, old.inverse_hessian)


def _corner(function: Function, point: Point) -> Point | None:
    """Where two branches of a maximum meet: the nearest point behind several tangent planes."""
    from scipy.optimize import nnls

    u = point.u
    planes: list[Floats] = []
    jitter = np.random.default_rng(0)
    for _ in range(_MOST_CUTS):
        # Differences taken astride the kink would give a plane that belongs to neither branch.
        offset = jitter.standard_normal(len(u))
        probes = u + 30 * _DIFFERENCE * np.array([offset, -offset])
        normals, slopes = _tangent_planes(function, probes)
        reaches = function(probes.T) / slopes - np.vecdot(normals, probes)
        planes += list(np.column_stack([-normals, reaches])[np.isfinite(slopes)])
        columns = np.array(planes[-2 * min(len(u) + 1, 6) :]).T
        if not (columns.size and np.isfinite(columns).all()):
            return None
        # Lawson and Hanson's least-distance programming.
        target = np.eye(len(u) + 1)[-1]
        residual = columns @ nnls(columns, target, maxiter=1000)[0] - target
        if residual[-1] > -1 / (1 + FARTHEST**2):
            return None
        last, u = u, -residual[:-1] / residual[-1]
        if norm(u - last) < 10 * _NEARLY_ON_SURFACE * norm(u):
            crossing = smooth_crossing(function, u)
            if crossing is not None:
                return Point(crossing, -u / norm(u), point.slope, corner=True)
    return None


def smooth_crossing(function: Function, u: Floats) -> Floats | None:
    """Where the ray through u meets G = 0 close to u; None if it does not, or only jumps past."""
    shares = np.array([0.998, 1.002])
    values = function(np.outer(u, shares))
    if not values[0] > 0 >= values[1]:
        return None
    fall = values[0] - values[1]
    for _ in range(12):
        value = function(shares.mean() * u[:, None])[0]
        side = int(not value > 0)
        shares[side], values[side] = shares.mean(), value
    return shares.mean() * u if values[0] - values[1] < 0.01 * fall else None
