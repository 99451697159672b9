"""From one start to a locally nearest point of the limit surface.

SciPy's constrained optimisers do not serve here: they take no NaN, their tolerances depend on
the scale of g, and they report success on plateaus.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import norm

from mcsim.arrays import Floats

# G of (size, n) points. It is positive at the origin.
Function = Callable[[Floats], Floats]

FARTHEST = 38.0  # Phi(-38) is the least probability that a double can hold.
_DIFFERENCE = 1e-4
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


def gradient(function: Function, u: Floats) -> Floats:
    """By central differences, or one-sided ones next to an undefined value.

    A function with several rows of values has a row of slopes for each.
    """
    steps = _DIFFERENCE * np.eye(len(u))
    values = function(np.hstack([u[:, None] + steps, u[:, None] - steps]))
    ahead, behind = values[..., : len(u)], values[..., len(u) :]
    slopes = (ahead - behind) / (2 * _DIFFERENCE)
    if not np.isfinite(slopes).all():
        here = function(u[:, None])
        one_sided = np.where(np.isfinite(ahead), ahead - here, here - behind) / _DIFFERENCE
        slopes = np.where(np.isfinite(slopes), slopes, one_sided)
    return slopes


def _value(function: Function, u: Floats) -> float:
    return float(function(u[:, None])[0])


def _tangent_plane(function: Function, u: Floats) -> Point | None:
    slopes = gradient(function, u)
    largest = abs(slopes).max()
    if not 0 < largest < np.inf:
        return None
    slope = float(largest * norm(slopes / largest))
    return Point(u, slopes / slope, slope)


def _settled(point: Point, value: float, off_surface: float, off_normal: float) -> bool:
    scale, along = max(point.distance, 1.0), point.u @ point.normal
    sideways = norm(point.u - along * point.normal)
    on_surface = abs(value) / point.slope <= off_surface * scale
    return bool(on_surface and sideways <= off_normal * scale and along <= off_normal)


def descend(function: Function, start: Floats) -> Point | None:
    """Sequential quadratic programming on min |u|^2 / 2 with G = 0. None if it finds no point.

    Its first step is Hasofer and Lind's; BFGS then learns the curvature on which that would cycle.
    """
    value, point = _value(function, start), _tangent_plane(function, start)
    inverse_hessian = np.eye(len(start))
    for _ in range(_MOST_STEPS):
        if point is None or not np.isfinite(value) or point.distance > FARTHEST + 2:
            return None
        if _settled(point, value, _OFF_SURFACE, _OFF_NORMAL):
            return point
        towards, along = inverse_hessian @ point.u, inverse_hessian @ point.normal
        multiplier = float((value / point.slope - point.normal @ towards) / (point.normal @ along))
        found = _line_search(function, point, value, -towards - multiplier * along, multiplier)
        if found is None:
            break
        moved, value = _tangent_plane(function, found[0]), found[1]
        if moved is not None and abs(value) < 0.5 * moved.slope:
            step = moved.u - point.u
            turn = moved.normal * min(moved.slope / point.slope, 1e3) - point.normal
            _update(inverse_hessian, step, step + min(abs(multiplier), 2 * FARTHEST) * turn)
        point = moved
    if point is None or abs(value) > 0.5 * point.slope:
        return None
    if _settled(point, value, _NEARLY_ON_SURFACE, _NEARLY_NORMAL):
        # Astride a jump the slope looks so steep that any value seems near the surface.
        return None if smooth_crossing(function, point.u) is None else point
    return _corner(function, point)


def _line_search(
    function: Function, point: Point, value: float, step: Floats, multiplier: float
) -> tuple[Floats, float] | None:
    """The first of ever shorter steps that lowers |u|^2 / 2 + c |G|. NaN never does."""
    penalty = (2 * max(abs(multiplier), point.distance) + 0.1) / point.slope

    def lowers(u: Floats, g: float) -> bool:
        return bool((u @ u - point.u @ point.u) / 2 + penalty * (abs(g) - abs(value)) < 0)

    share = min(1.0, max(3.0, point.distance) / max(float(norm(step)), 1e-300))
    for _ in range(_MOST_HALVINGS):
        u = point.u + share * step
        g = _value(function, u)
        if lowers(u, g):
            return u, g
        # A good step along a curved surface leaves it: go back to the surface before judging.
        back = (g - (1 - share) * value) / point.slope
        if abs(back) < share * norm(step):
            u = u - back * point.normal
            g = _value(function, u)
            if lowers(u, g):
                return u, g
        share /= 2
    return None


def _update(inverse_hessian: Floats, step: Floats, change: Floats) -> None:
    """BFGS, damped so that the matrix stays positive definite."""
    predicted = inverse_hessian @ change
    curvature, expected = step @ change, change @ predicted
    if not 1e-24 < expected < 1e24 or curvature <= 0:
        return
    if curvature < 0.2 * expected:
        share = 0.8 * expected / (expected - curvature)
        step, curvature = share * step + (1 - share) * predicted, 0.2 * expected
    cross = np.outer(predicted, step)
    inverse_hessian += (
        (1 + expected / curvature) * np.outer(step, step) - cross - cross.T
    ) / curvature


def _corner(function: Function, point: Point) -> Point | None:
    """Where two branches of a maximum meet: the nearest point behind several tangent planes."""
    from scipy.optimize import nnls

    u, planes = point.u, []
    jitter = np.random.default_rng(0)
    for _ in range(_MOST_CUTS):
        # Differences taken astride the kink would give a plane that belongs to neither branch.
        offset = jitter.standard_normal(len(u))
        for probe in (u + 30 * _DIFFERENCE * offset, u - 30 * _DIFFERENCE * offset):
            if plane := _tangent_plane(function, probe):
                reach = _value(function, probe) / plane.slope - plane.normal @ probe
                planes.append(np.append(-plane.normal, reach))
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
        value = _value(function, shares.mean() * u)
        side = int(not value > 0)
        shares[side], values[side] = shares.mean(), value
    return shares.mean() * u if values[0] - values[1] < 0.01 * fall else None
