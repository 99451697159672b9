"""The nearest point at which all the branches of a parallel system fail."""

import numpy as np
from numpy.linalg import norm

from mcsim.arrays import Floats
from mcsim.methods.first_order.descent import FARTHEST, Function, Point, descend, gradient
from mcsim.methods.first_order.resolution import EXACT, Resolution

_ACTIVE = 1e-5  # A branch whose surface is so near, relative to the distance from the origin.
_OFF_CONE = 0.01
_MOST_STEPS = 60


def descend_to_intersection(
    constraints: Function, start: Floats, resolution: Resolution = EXACT
) -> Point | None:
    """min |u|^2 / 2 with every G <= 0, where `constraints` gives the G of n points as (k, n)."""

    def highest(points: Floats) -> Floats:
        return np.fmax.reduce(constraints(points), axis=0)

    if np.count_nonzero(constraints(np.zeros((len(start), 1))) > 0) == 1:
        point = descend(highest, start, resolution)
        if (
            point
            and not point.corner
            and len(_active_slopes(constraints, point.u, resolution)) == 1
        ):
            return point
    u = _solve(constraints, start, resolution)
    slopes = _active_slopes(constraints, u, resolution) if norm(u) < FARTHEST else np.empty(0)
    if not len(slopes):
        return None
    if len(slopes) > 1 and _is_corner(slopes, u, resolution):
        slope = float(norm(slopes, axis=1).min())
        return Point(u, -u / norm(u), slope, corner=True, resolution=resolution)
    return descend(highest, u, resolution)


def _solve(constraints: Function, start: Floats, resolution: Resolution) -> Floats:
    """By SLSQP, which serves here because the branches come scaled. Its claims are not used."""
    from scipy.optimize import minimize

    def room(u: Floats) -> Floats:
        return -np.nan_to_num(constraints(u[:, None])[:, 0], nan=1e3, posinf=1e3, neginf=-1e3)

    def slopes(u: Floats) -> Floats:
        return -np.nan_to_num(gradient(constraints, u, resolution.step), posinf=0.0, neginf=0.0)

    tolerance = 1e-9 if resolution.is_exact else resolution.off_surface + 3 * resolution.noise
    return minimize(
        lambda u: (u @ u / 2, u),
        start,
        jac=True,
        method="SLSQP",
        constraints={"type": "ineq", "fun": room, "jac": slopes},
        options={"maxiter": min(_MOST_STEPS, resolution.most_steps), "ftol": tolerance},
    ).x


def _active_slopes(constraints: Function, u: Floats, resolution: Resolution) -> Floats:
    """The gradients of the branches whose surfaces pass through u; none if one is still safe."""
    slopes = gradient(constraints, u, resolution.step)
    gaps = constraints(u[:, None])[:, 0] / norm(slopes, axis=1) / max(float(norm(u)), 1.0)
    active = _ACTIVE if resolution.is_exact else resolution.off_normal + 4 * resolution.noise
    return slopes[:0] if (gaps > active).any() else slopes[abs(gaps) <= active]


def _is_corner(slopes: Floats, u: Floats, resolution: Resolution) -> bool:
    """Whether u is the nearest point behind these tangent planes, and behind no one alone."""
    from scipy.optimize import nnls

    normals = slopes / norm(slopes, axis=1, keepdims=True)
    reach = (_OFF_CONE + resolution.turn(norm(slopes, axis=1), len(u)).max()) * norm(u)
    if norm(u[:, None] + norm(u) * normals.T, axis=0).min() < reach:
        return False
    return bool(nnls(-normals.T, u, maxiter=50 * len(normals))[1] < reach)
