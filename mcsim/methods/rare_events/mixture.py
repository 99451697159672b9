"""Gaussian mixtures in normal space, and how to fit one to weighted points."""

import math
import warnings
from typing import NamedTuple

import numpy as np
from scipy.cluster import vq

from mcsim.arrays import Floats

_CLUSTER_COUNTS = (1, 2, 4, 8, 16)
_CLUSTERED_POINTS = 1000
_WIDENING = 1.25  # A proposal narrower than its target gives wild weights.


class Component(NamedTuple):
    """A Gaussian whose standard deviation is `scale`, times `stretches` along `directions`."""

    share: float
    mean: Floats  # (size,)
    scale: float
    directions: Floats  # (size, rank), orthonormal
    stretches: Floats  # (rank,)

    def log_density(self, points: Floats, squares: Floats) -> Floats:
        """Without the constant that all Gaussians share. `squares` is each point's |u|^2."""
        distance = squares - 2 * (self.mean @ points) + self.mean @ self.mean
        if self.stretches.size:
            along = self.directions.T @ points - (self.mean @ self.directions)[:, None]
            distance = distance + (self.stretches**-2 - 1) @ along**2
        volume = len(self.mean) * math.log(self.scale) + np.log(self.stretches).sum()
        return math.log(self.share) - volume - distance / (2 * self.scale**2)

    def place(self, normals: Floats) -> Floats:
        stretch = self.directions * (self.stretches - 1) @ (self.directions.T @ normals)
        return self.mean[:, None] + self.scale * (normals + stretch)

    def widened(self) -> "Component":
        """Nowhere narrower than the standard normal, so that its weights have a finite variance."""
        scale = max(self.scale, 1.0)
        stretches = np.maximum(self.scale * self.stretches, 1.0) / scale
        return self._replace(scale=scale, stretches=stretches)


Mixture = list[Component]


def ball(share: float, mean: Floats, scale: float = 1.0) -> Component:
    return Component(share, mean, scale, np.empty((len(mean), 0)), np.empty(0))


def blend(*parts: tuple[float, Mixture]) -> Mixture:
    """The parts in the given proportions; the others make up for an empty one."""
    total = sum(share for share, part in parts if part)
    return [
        each._replace(share=each.share * share / total / sum(other.share for other in part))
        for share, part in parts
        for each in part
    ]


def log_weights(mixture: Mixture, points: Floats) -> Floats:
    """ln of the standard normal density over the mixture's."""
    squares = np.einsum("ij,ij->j", points, points)
    densities = np.array([each.log_density(points, squares) for each in mixture])
    peak = densities.max(axis=0)
    return -squares / 2 - peak - np.log(np.exp(np.maximum(densities - peak, -100.0)).sum(axis=0))


def draw(mixture: Mixture, normals: Floats, selectors: Floats) -> Floats:
    """Independent points, from (size, n) standard normal values and (n,) uniform ones."""
    bounds = np.cumsum([each.share for each in mixture])[:-1]
    chosen, points = np.searchsorted(bounds, selectors), np.empty_like(normals)
    for index, each in enumerate(mixture):
        columns = np.flatnonzero(chosen == index)
        points[:, columns] = each.place(normals[:, columns])
    return points


def effective_size(weights: Floats) -> float:
    return float(weights.sum() ** 2 / (weights @ weights))


def fit(points: Floats, weights: Floats, clusters: int, worth: float = 1.0) -> Mixture:
    """A Gaussian for each of up to `clusters` clusters. Correlated points are `worth` less."""
    labels = np.zeros(len(weights), dtype=int)
    if clusters > 1:
        random = np.random.default_rng(0)
        picked = np.unique(
            random.choice(len(weights), _CLUSTERED_POINTS, p=weights / weights.sum())
        )
        distinct = np.unique(points[:, picked].T, axis=0)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # An empty cluster is simply left out.
            centres, _ = vq.kmeans2(distinct, min(clusters, len(distinct)), minit="++", rng=random)
        labels = vq.vq(points.T, centres)[0]
    groups = (np.flatnonzero((labels == label) & (weights > 1e-100)) for label in np.unique(labels))
    return [_gaussian(points[:, g], weights[g], worth) for g in groups if g.size]


def _gaussian(points: Floats, weights: Floats, worth: float) -> Component:
    """Only what stands out from sampling noise is kept, or many dimensions would ruin the fit."""
    size, share, count = len(points), float(weights.sum()), worth * effective_size(weights)
    mean = points @ weights / share
    if count < 4 or (count < 20 and size < 10):
        return ball(share, mean)
    centred = (points - mean[:, None]) * np.sqrt(weights / share)
    variance = max(float((centred**2).sum()) / size * count / (count - 1), 1e-12)
    # James and Stein's shrinkage, for the coordinates of the mean that may be mere noise.
    faint = mean**2 < 9 * variance / count
    if faint.sum() > 2 and mean[faint].any():
        mean[faint] *= max(1 - (faint.sum() - 2) * variance / count / (mean[faint] ** 2).sum(), 0)
    if count < 2 * size:
        return ball(share, mean, math.sqrt(variance) * _WIDENING ** (1 / size))
    variances, directions = np.linalg.eigh(centred @ centred.T)
    variances = np.maximum(variances, 1e-12)
    noise = math.sqrt(size / count)  # Marchenko and Pastur's edges, with a little to spare.
    ratios = variances / np.median(variances)
    distinct = (ratios > (1 + 1.2 * noise) ** 2) | (ratios < (1 - 1.2 * noise) ** 2)
    bulk = variances[~distinct].mean() if not distinct.all() else variances.max()
    scale = math.sqrt(bulk) * _WIDENING ** (1 / size)
    stretches = _WIDENING * np.sqrt(variances[distinct]) / scale
    return Component(share, mean, scale, directions[:, distinct], stretches)


def best_fit(points: Floats, weights: Floats) -> Mixture:
    """`fit`, with the number of clusters that best predicts half the points from the rest."""
    if effective_size(weights) < 40:
        return fit(points, weights, 1)

    def held_out_loss(clusters: int) -> float:
        fitted = fit(points[:, ::2], weights[::2], clusters)
        guarded = blend((1, fitted), (1, [each.widened() for each in fitted]))
        misfit = weights[1::2] @ log_weights(guarded, points[:, 1::2]) / weights[1::2].sum()
        return float(misfit) + 0.01 * clusters  # Each cluster costs time in every later trial.

    losses: dict[int, float] = {}
    for clusters in _CLUSTER_COUNTS:
        losses[clusters] = held_out_loss(clusters)
        best = min(losses, key=losses.__getitem__)
        if clusters >= 4 * best:  # Twice in a row, more clusters did not help.
            break
    return fit(points, weights, best)
