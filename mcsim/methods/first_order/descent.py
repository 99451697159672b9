"""From given starts to locally nearest points of the limit surface.

SciPy's constrained optimisers do not serve here: they take no NaN, their tolerances depend on
the scale of g, and they report success on plateaus.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import norm

from mcsim.arrays import Booleans, Floats, Integers
from mcsim.methods.first_order.noise import FINE_STEP
from mcsim.methods.first_order.resolution import EXACT, Resolution

# G of (size, n) points. It is positive at the origin.
Function = Callable[[Floats], Floats]

FARTHEST = 38.0  # Phi(-38) is the least probability that a double can hold.
_SAME_POINT = 0.05  # Of the distance from the origin.
_NEARLY_ON_SURFACE, _NEARLY_NORMAL = 1e-4, 0.02  # Accepted from a g that is slightly rough.
_MOST_HALVINGS, _MOST_COARSE_HALVINGS, _MOST_CUTS = 14, 6, 25


class Point(NamedTuple):
    u: Floats
    normal: Floats  # The unit vector along which G rises.
    slope: float
    corner: bool = False
    owner: Any = None  # The mode of a system on whose surface it was found, and `slope` measured.
    resolution: Resolution = EXACT  # With which it was found.

    @property
    def distance(self) -> float:
        return float(norm(self.u))

    @property
    def reach(self) -> float:
        """Another point within this distance counts as the same."""
        turn = float(self.resolution.turn(np.array(self.slope), len(self.u)))
        return (_SAME_POINT + 2 * turn) * max(self.distance, 1.0)

    @property
    def blur(self) -> float:
        """The standard deviation by which noise moves the surface here."""
        return self.resolution.noise / self.slope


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

    def point(self, row: int, resolution: Resolution) -> Point:
        return Point(self.u[row], self.normal[row], float(self.slope[row]), resolution=resolution)

    def next_steps(self) -> tuple[Floats, Floats]:
        """The full quasi-Newton steps, and their Lagrange multipliers."""
        towards = _times(self.inverse_hessian, self.u)
        along = _times(self.inverse_hessian, self.normal)
        multiplier = self.value / self.slope - np.vecdot(self.normal, towards)
        multiplier /= np.vecdot(self.normal, along)
        return -towards - multiplier[:, None] * along, multiplier

    def settled(self, resolution: Resolution) -> Booleans:
        off_surface, off_normal, noise = resolution.off_surface, resolution.off_normal, 0.0
        turn: float | Floats = 0.0
        if resolution.noise:
            noise, turn = 2 * resolution.noise, resolution.turn(self.slope, self.u.shape[1])
        scale, along = np.maximum(_length(self.u), 1.0), np.vecdot(self.u, self.normal)
        sideways = _length(self.u - along[:, None] * self.normal)
        on_surface = (abs(self.value) - noise) / self.slope <= off_surface * scale
        return on_surface & (sideways <= (off_normal + turn) * scale) & (along <= off_normal + turn)


def _length(rows: Floats) -> Floats:
    return np.sqrt(np.vecdot(rows, rows))


def _times(matrices: Floats, rows: Floats) -> Floats:
    return np.vecdot(matrices, rows[:, None, :])


def gradient(function: Function, u: Floats, step: float = FINE_STEP) -> Floats:
    """The slopes at a point, or at each row of points, by central differences.

    They are one-sided next to an undefined value. A function with several rows of values has a
    row of slopes for each.
    """
    size = u.shape[-1]
    steps = step * np.eye(size)
    values = function((u[..., None, :] + np.concatenate([steps, -steps])).reshape(-1, size).T)
    values = values.reshape(*values.shape[:-1], *u.shape[:-1], 2 * size)
    ahead, behind = values[..., :size], values[..., size:]
    slopes = (ahead - behind) / (2 * step)
    if not np.isfinite(slopes).all():
        here = function(u.reshape(-1, size).T).reshape(*values.shape[:-1], 1)
        one_sided = np.where(np.isfinite(ahead), ahead - here, here - behind) / step
        slopes = np.where(np.isfinite(slopes), slopes, one_sided)
    return slopes


def _forward_gradient(function: Function, u: Floats, value: Floats, step: float) -> Floats:
    size = u.shape[1]
    ahead = function((u[:, None, :] + step * np.eye(size)).reshape(-1, size).T)
    slopes = (ahead.reshape(-1, size) - value[:, None]) / step
    return slopes if np.isfinite(slopes).all() else gradient(function, u, step)


def _tangent_planes(
    function: Function, u: Floats, value: Floats, resolution: Resolution
) -> tuple[Floats, Floats]:
    """The unit normal and the slope at each row of points; NaN where G is flat or undefined."""
    if resolution.forward:
        slopes = _forward_gradient(function, u, value, resolution.step)
    else:
        slopes = gradient(function, u, resolution.step)
    largest = abs(slopes).max(axis=1)
    slope = largest * _length(slopes / largest[:, None])
    return slopes / slope[:, None], slope


def descend(function: Function, start: Floats, resolution: Resolution = EXACT) -> Point | None:
    """The design point to which one start leads, or None."""
    return descend_together(function, start[:, None], (), resolution)[0]


@np.errstate(all="ignore")
def descend_together(
    function: Function, starts: Floats, known: Sequence[Point] = (), resolution: Resolution = EXACT
) -> list[Point | None]:
    """Sequential quadratic programming on min |u|^2 / 2 with G = 0, from (size, n) starts.

    The first step is Hasofer and Lind's; BFGS then learns the curvature on which that would cycle.
    The descents advance in step, since a call of a quick model costs far more than its trials.
    One that reaches a `known` point is given up.
    """
    size, count = starts.shape
    found: list[Point | None] = [None] * count
    u, identities = starts.T.copy(), np.tile(np.eye(size), (count, 1, 1))
    value = function(starts)
    planes = _tangent_planes(function, u, value, resolution)
    now = _Iterates(np.arange(count), u, value, *planes, identities)
    stalled = []
    for _ in range(resolution.most_steps):
        now = now.take(np.isfinite(now.value + now.slope) & (_length(now.u) <= FARTHEST + 2))
        for point in known:
            now = now.take(_length(now.u - point.u) >= point.reach)
        settled = now.settled(resolution)
        for row in settled.nonzero()[0].tolist():
            point = now.point(row, resolution)
            if not resolution.is_exact:  # The last step needs no gradient.
                point = point._replace(u=now.u[row] + now.next_steps()[0][row])
            if resolution.is_exact or is_crossing(function, point):
                found[now.start[row]] = point
        now = now.take(~settled)
        if not now.start.size:
            break
        step, multiplier = now.next_steps()
        u, value, moved = _line_search(function, now, step, multiplier, resolution)
        if not moved.all():
            stalled.append(now.take(~moved))
        now = now.take(moved)
        if now.start.size:
            now = _advance(function, now, u[moved], value[moved], multiplier[moved], resolution)
    for each in (*stalled, now):
        _accept_stalled(function, each, found, resolution)
    return found


def _accept_stalled(
    function: Function, last: _Iterates, found: list[Point | None], resolution: Resolution
) -> None:
    """Record those that stopped on a slightly rough surface, or that lead to a corner."""
    if not last.start.size:
        return
    off_surface = _NEARLY_ON_SURFACE if resolution.is_exact else _NEARLY_NORMAL
    off_normal = max(_NEARLY_NORMAL, 10 * resolution.off_normal)
    nearly = last.settled(resolution._replace(off_surface=off_surface, off_normal=off_normal))
    for row in np.flatnonzero(abs(last.value) <= 0.5 * last.slope).tolist():
        point = last.point(row, resolution)
        if not resolution.is_exact:
            point = point._replace(u=point.u - last.value[row] / point.slope * point.normal)
        if not nearly[row]:
            found[last.start[row]] = _corner(function, point)
        # Astride a jump the slope looks so steep that any value seems near the surface.
        elif is_crossing(function, point):
            found[last.start[row]] = point


def _line_search(
    function: Function, now: _Iterates, step: Floats, multiplier: Floats, resolution: Resolution
) -> tuple[Floats, Floats, Booleans]:
    """The first of ever shorter steps that lowers |u|^2 / 2 + c |G|. NaN never does.

    Returns the new points, their G, and whether each was found.
    """
    squares, length = np.vecdot(now.u, now.u), _length(step)
    distance = np.sqrt(squares)
    penalty = (2 * np.maximum(abs(multiplier), distance) + 0.1) / now.slope
    share = np.minimum(1.0, np.maximum(3.0, distance) / np.maximum(length, 1e-300))
    u, value, pending = now.u.copy(), now.value.copy(), np.ones(len(step), dtype=bool)
    slack = 3 * resolution.noise * penalty  # A loss that noise can explain.

    def attempt(rows: Booleans, points: Floats) -> None:
        u[rows] = points[rows]
        value[rows] = function(points[rows].T)
        gain = (np.vecdot(u, u) - squares) / 2 + penalty * (abs(value) - abs(now.value))
        pending[gain < slack] = False

    for _ in range(_MOST_HALVINGS if resolution.is_exact else _MOST_COARSE_HALVINGS):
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
    function: Function,
    old: _Iterates,
    u: Floats,
    value: Floats,
    multiplier: Floats,
    resolution: Resolution,
) -> _Iterates:
    """The next iterates. BFGS updates those near the surface, damped to stay positive definite."""
    normal, slope = _tangent_planes(function, u, value, resolution)
    step = u - old.u
    turn = normal * np.minimum(slope / old.slope, 1e3)[:, None] - old.normal
    change = step + np.minimum(abs(multiplier), 2 * FARTHEST)[:, None] * turn
    predicted = _times(old.inverse_hessian, change)
    curvature, expected = np.vecdot(step, change), np.vecdot(change, predicted)
    usable = (abs(value) < 0.5 * slope) & (expected > 1e-24) & (expected < 1e24) & (curvature > 0)
    if resolution.noise:  # Over a short step, the gradient turns by noise alone.
        usable &= _length(step) > abs(multiplier) * resolution.turn(slope, u.shape[1])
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

    u, resolution = point.u, point.resolution
    spread = 30 * resolution.step if resolution.step < 0.01 else 2 * resolution.step
    tolerance = 10 * _NEARLY_ON_SURFACE + (0 if resolution.is_exact else 0.1 * spread)
    planes: list[Floats] = []
    jitter = np.random.default_rng(0)
    for _ in range(min(_MOST_CUTS, resolution.most_steps // 2)):
        # Differences taken astride the kink would give a plane that belongs to neither branch.
        offset = jitter.standard_normal(len(u))
        probes = u + spread * np.array([offset, -offset])
        values = function(probes.T)
        normals, slopes = _tangent_planes(function, probes, values, resolution)
        reaches = values / slopes - np.vecdot(normals, probes)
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
        if norm(u - last) < tolerance * norm(u):
            corner = point._replace(u=u, normal=-u / norm(u), corner=True)
            if not resolution.is_exact:
                if is_crossing(function, corner):
                    return corner
            elif (crossing := smooth_crossing(function, u)) is not None:
                return corner._replace(u=crossing)
    return None


def is_crossing(function: Function, point: Point) -> bool:
    """Whether G passes through 0 at the point, as closely as its resolution can tell."""
    if point.resolution.is_exact:
        return smooth_crossing(function, point.u) is not None
    reach = 0.01 * max(point.distance, 1.0) + 6 * point.blur
    inside, outside = function(point.u[:, None] + reach * np.outer(point.normal, [1, -1]))
    return bool(inside > 0 >= outside)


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
