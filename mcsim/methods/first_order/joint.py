"""System FORM: the probability of the union of the design points' linearised regions.

Hohenbichler and Rackwitz, "First-order concepts in system reliability"; Ditlevsen, "Narrow
reliability bounds for structural systems". The integrals are by the conditioning of Genz,
"Numerical computation of multivariate normal probabilities", on a fixed lattice.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from mcsim.arrays import Floats
from mcsim.methods.probability import reliability_index

_NODES, _LEAST_NODES, _MOST_VALUES = 4096, 256, 2**24
_DEPENDENT = 1e-3  # A normal so near the span of the earlier ones lies in it.


class Region(NamedTuple):
    """The points u with normals @ u >= distances: a half-space, or a parallel system's corner."""

    normals: Floats  # (planes, size), of unit length
    distances: Floats


def joint_estimate(regions: list[Region], sign: float) -> dict[str, Any]:
    """The value of the key "system". The regions fail if `sign` is 1, and are safe if it is -1."""
    union, low, high = union_probability(regions)
    beta = reliability_index(union)
    return {
        "pf": union if sign > 0 else 1 - union,
        "beta": beta and sign * beta,
        "bounds": [low, high] if sign > 0 else [1 - high, 1 - low],
        "regions": len(regions),
    }


def union_probability(regions: list[Region]) -> tuple[float, float, float]:
    """The probability that any region holds u, and Ditlevsen's lower and upper bounds on it."""
    normals = np.vstack([each.normals for each in regions])
    basis = np.linalg.svd(normals, full_matrices=False)[2]  # No other direction matters.
    regions = [Region(each.normals @ basis.T, each.distances) for each in regions]
    count = int(np.clip(_MOST_VALUES / (len(normals) ** 2 * len(basis)), _LEAST_NODES, _NODES))
    nodes = _lattice(len(basis), count)
    # The bounds are narrowest with the likeliest region first.
    regions.sort(key=lambda each: -_sample(each, nodes[:, :: count // 64])[1].sum())
    union = low = high = 0.0
    for k, region in enumerate(regions):
        points, weights = _sample(region, nodes)
        earlier = regions[:k]
        inside = [
            (each.normals @ points >= each.distances[:, None]).all(axis=0) for each in earlier
        ]
        shared = [
            _overlap(region, other, points, weights) or float(weights @ hits)
            for other, hits in zip(earlier, inside, strict=True)
        ]
        own = float(weights.sum())
        least, most = max(own - sum(shared), 0.0), max(own - max(shared, default=0.0), 0.0)
        alone = float(weights @ ~np.any(inside, axis=0)) if inside else own
        union, low, high = union + min(max(alone, least), most), low + least, high + most
    return min(union, 1.0), min(low, 1.0), min(high, 1.0)


def _overlap(region: Region, other: Region, points: Floats, weights: Floats) -> float | None:
    """For two half-spaces, P(both) as an integral along one normal, which is far more exact."""
    if len(region.normals) > 1 or len(other.normals) > 1:
        return None
    rho = float(region.normals[0] @ other.normals[0])
    spread = math.sqrt(max(1 - rho**2, 1e-18))
    depths = rho * (region.normals[0] @ points) - other.distances[0]
    return float(weights @ special.ndtr(depths / spread))


def _sample(region: Region, nodes: Floats) -> tuple[Floats, Floats]:
    """(size, n) points in the region, and weights whose sum is its probability."""
    size, count = nodes.shape
    order = np.argsort(-region.distances, kind="stable")
    normals, distances = region.normals[order], region.distances[order]
    axes = np.empty((0, size))
    last_axis = []  # Each plane bounds the last axis that it involves.
    for normal in normals:
        rest = normal - axes.T @ (axes @ normal)
        if (length := np.linalg.norm(rest)) > _DEPENDENT:
            axes = np.vstack([axes, rest / length])
        last_axis.append(np.flatnonzero(abs(axes @ normal) > _DEPENDENT / size)[-1])
    factors, weights = normals @ axes.T, np.full(count, 1 / count)
    z = np.zeros((len(axes), count))
    for k in range(len(axes)):
        low, high = np.full(count, -np.inf), np.full(count, np.inf)
        for plane in np.flatnonzero(np.equal(last_axis, k)):
            bound = (distances[plane] - factors[plane, :k] @ z[:k]) / factors[plane, k]
            if factors[plane, k] > 0:
                low = np.maximum(low, bound)
            else:
                high = np.minimum(high, bound)
        beyond = special.ndtr(-high)
        between = np.maximum(special.ndtr(-low) - beyond, 0.0)
        z[k] = -special.ndtri((beyond + between * nodes[k]).clip(1e-320, 1 - 1e-16))
        weights *= between
    others = np.linalg.svd(axes)[2][len(axes) :]
    return axes.T @ z + others.T @ special.ndtri(nodes[len(axes) :]), weights


@functools.lru_cache(maxsize=8)
def _lattice(size: int, count: int) -> Floats:
    """Even steps in the first coordinate, and multiples of the roots of primes in the others."""
    numbers = range(2, 20 * size)
    primes = [n for n in numbers if all(n % k for k in range(2, math.isqrt(n) + 1))]
    steps = np.array([1 / count, *np.sqrt(primes[: size - 1])])
    return (np.outer(steps, np.arange(count) + 0.5) % 1).clip(1e-12, 1 - 1e-12)
