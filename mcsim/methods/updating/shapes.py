"""Gaussian mixtures for a distribution that the evidence has made thin in some directions.

They are fitted by expectation-maximisation, since distance alone cannot tell thin modes apart.
"""

import math
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats
from mcsim.methods.rare_events.mixture import Component, Mixture, blend, effective_size

_LEAST_VARIANCE = 1e-15  # Rounding hides any less.
_MOST_COMPONENTS = 32
_ITERATIONS, _TAIL = 8, 1.3


class Cloud(NamedTuple):
    """Weighted points in normal space."""

    points: Floats  # (size, n)
    weights: Floats
    worth: float = 1.0  # Of each, in independent points.
    spread: float = 1.0  # The standard deviation in directions on which nothing bears.
    margins: Floats | None = None  # (events, n): how far each point is inside some limit surfaces.

    @property
    def most_components(self) -> int:
        """As many as the points can determine."""
        count = self.worth * effective_size(self.weights)
        return max(int(count / (8 * (len(self.points) + 2))), 1)


def log_densities(mixture: Mixture, points: Floats) -> Floats:
    """(components, n), with their shares, and without the constant that all Gaussians share."""
    squares = np.einsum("ij,ij->j", points, points)
    return np.array([each.log_density(points, squares) for each in mixture])


def responsibilities(mixture: Mixture, points: Floats) -> tuple[Floats, Floats]:
    """Each component's share in the density at each point, and the logarithm of that density."""
    logs = log_densities(mixture, points)
    if len(mixture) == 1:
        return np.ones_like(logs), logs[0]
    peak = logs.max(axis=0)
    shares = np.exp(np.maximum(logs - peak, -100.0))
    total = shares.sum(axis=0)
    return shares / total, peak + np.log(total)


def refit(cloud: Cloud, mixture: Mixture, iterations: int) -> Mixture:
    """The mixture, moved towards the cloud. A component that is left with too few points goes."""
    for _ in range(iterations):
        if len(mixture) > 1:
            mixture = _fit_each(cloud, responsibilities(mixture, cloud.points)[0])
    return mixture if len(mixture) > 1 else blend((1, [_gaussian(cloud, cloud.weights)]))


def fit(cloud: Cloud, components: int, random: np.random.Generator, iterations: int) -> Mixture:
    """A new mixture, which starts from the cells around some points that lie far apart."""
    if components == 1:
        return refit(cloud, [], 0)
    points, weights = cloud.points, cloud.weights
    distances = np.empty((components, len(weights)))
    chances = weights
    for k in range(components):
        picked = np.searchsorted(chances.cumsum(), random.random() * chances.sum())
        distances[k] = ((points - points[:, min(picked, len(weights) - 1), None]) ** 2).sum(axis=0)
        chances = weights * distances[: k + 1].min(axis=0)
    cells = distances.argmin(axis=0) == np.arange(components)[:, None]
    return refit(cloud, _fit_each(cloud, cells.astype(float)), iterations)


def best_fit(cloud: Cloud, random: np.random.Generator) -> Mixture:
    """`fit`, `with_tails`, of the number of components that is best by Akaike's criterion."""
    size, count = len(cloud.points), cloud.worth * effective_size(cloud.weights)
    fits: list[tuple[float, Mixture]] = []
    components = 1
    while components <= min(cloud.most_components, _MOST_COMPONENTS):
        mixture = fit(cloud, components, random, _ITERATIONS)
        ranks = np.array([len(each.stretches) for each in mixture])
        parameters = ((ranks + 1) * (size + 1 - ranks / 2)).sum()
        misfit = -np.average(responsibilities(mixture, cloud.points)[1], weights=cloud.weights)
        # Each component costs time in every later trial.
        fits.append((misfit + parameters / count + 0.02 * len(mixture), mixture))
        if len(fits) > 2 and min(loss for loss, _ in fits[-2:]) > fits[-3][0]:
            break
        components *= 2
    return with_tails(min(fits, key=lambda each: each[0])[1], cloud, _TAIL)


def loosened(mixture: Mixture, factor: float) -> Mixture:
    """With the thin directions so much wider, but no wider than the prior."""

    def loosen(each: Component) -> Component:
        wider = np.maximum(np.minimum(factor * each.stretches, 1.0), each.stretches)
        margin = min(1.2, 1 + 0.4 / math.sqrt(len(wider) + 1))  # Too narrow gives wild weights.
        return each._replace(stretches=margin * wider)

    return [loosen(each) for each in mixture]


def with_tails(mixture: Mixture, cloud: Cloud, factor: float) -> Mixture:
    """With each component so much wider across each of the cloud's limit surfaces.

    Beyond such a surface the density falls exponentially, which is more slowly than the fitted
    Gaussian's. Chains that propose from that would never reach its tail, and would stall.
    """
    shares = responsibilities(mixture, cloud.points)[0] * cloud.weights
    pairs = zip(mixture, shares, strict=True)
    return [_with_tails(each, cloud, own / (own.sum() or 1.0), factor) for each, own in pairs]


def _with_tails(each: Component, cloud: Cloud, weights: Floats, factor: float) -> Component:
    if not each.stretches.size or cloud.margins is None:
        return each
    along = each.directions.T @ (cloud.points - each.mean[:, None])
    scores = along / (each.scale * each.stretches[:, None])
    centred = cloud.margins - (cloud.margins @ weights)[:, None]
    slopes = (scores * weights) @ centred.T
    normals = slopes / np.maximum(np.linalg.norm(slopes, axis=0), 1e-150)
    sizes, axes = np.linalg.eigh(normals @ normals.T)
    widening = 1 + (factor - 1) * np.sqrt(sizes.clip(0, 1))
    turn, stretches, _ = np.linalg.svd(each.stretches[:, None] * axes * widening)
    widest = max(each.stretches.max(), 1.0)
    return each._replace(directions=each.directions @ turn, stretches=stretches.clip(max=widest))


def _fit_each(cloud: Cloud, shares: Floats) -> Mixture:
    """A Gaussian for each row of (components, n) shares in the points."""
    parts = (own * cloud.weights for own in shares)
    least = 2 * len(cloud.points) + 6
    fitted = [_gaussian(cloud, w) for w in parts if w.max() > 1e-50 and effective_size(w) >= least]
    return blend((1, fitted))


def _gaussian(cloud: Cloud, weights: Floats) -> Component:
    """The prior's scatter stays in every direction in which the points' may be mere noise."""
    kept = weights > 1e-8 * weights.max()
    points, weights = cloud.points[:, kept], weights[kept]
    size, share, distinct = len(points), float(weights.sum()), effective_size(weights)
    mean, count = points @ weights / share, max(cloud.worth * distinct, 1.0)
    directions, stretches = np.empty((size, 0)), np.empty(0)
    if distinct > 1.5 * size + 2:
        centred = (points - mean[:, None]) * np.sqrt(weights / share) / cloud.spread
        variances, axes = np.linalg.eigh(centred @ centred.T / (1 - 1 / distinct))
        noise = 1.2 * math.sqrt(size / count)  # Marchenko and Pastur's edges, with some to spare.
        clear = (variances < max(1 - noise, 0.15) ** 2) | (variances > (1 + noise) ** 2)
        unbiased = np.where(variances < 1, variances / (1 - min(size / count, 0.7)), variances)
        directions = axes[:, clear]
        stretches = np.sqrt(np.maximum(unbiased[clear], _LEAST_VARIANCE))
    # James and Stein's shrinkage, of the part of the mean that lies in the other directions.
    rest, free = mean - directions @ (directions.T @ mean), size - len(stretches)
    if free > 2 and rest.any():
        mean = mean - rest * min((free - 2) * cloud.spread**2 / count / (rest @ rest), 1.0)
    return Component(share, mean, cloud.spread, directions, stretches)
