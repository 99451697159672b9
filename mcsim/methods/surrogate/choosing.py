"""Where to call the model: at the start, to settle doubt, and to look for what is not yet seen."""

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from mcsim.arrays import Floats
from mcsim.methods.surrogate.population import Sample
from mcsim.methods.surrogate.surface import Surface

_FIRST_RADII = (4.5, 2.0, 3.3)
_DIRECTIONS = 1500
_DOUBTFUL_POINTS = 400
_WORTH_FINDING = 0.05  # Of pf: the least that a region must add for the probes to reach it.


def first_points(size: int, count: int, random: np.random.Generator) -> Floats:
    """The origin, and points at several distances in directions as unlike as can be."""
    directions = _directions(size, random)[:, 2 * size :]
    chosen = _farthest(directions, directions[:, :1], count - 1)
    radii = np.resize(_FIRST_RADII, count - 1) * random.uniform(0.9, 1.1, count - 1)
    # Most of the probability lies at about the root of the size from the origin.
    radii = np.sqrt(radii**2 + max(size - 4, 0))
    return np.hstack([np.zeros((size, 1)), chosen * radii])


def most_telling(
    surface: Surface, sample: Sample, count: int, random: np.random.Generator
) -> Floats:
    """Up to `count` points whose calls would remove the most doubt about pf.

    Points are drawn by the probability that they hold and that their sign is wrong. Each one that
    is picked removes the most variance from the rest, given those picked before: a simple form of
    Bect and others, "Sequential design of computer experiments for the estimation of a probability
    of failure".
    """
    doubt = sample.weights * special.ndtr(-abs(sample.prediction.score))
    if not doubt.any():
        return sample.points[:, :0]
    drawn = random.choice(len(doubt), _DOUBTFUL_POINTS, p=doubt / doubt.sum())
    drawn, times = np.unique(drawn, return_counts=True)
    points, branches = sample.points[:, drawn], sample.prediction.branch[drawn]
    correlation, noise = np.zeros((len(drawn), len(drawn))), np.zeros(len(drawn))
    for branch in np.unique(branches).tolist():
        own = np.flatnonzero(branches == branch)
        covariance, variance = surface.covariance(points[:, own], branch)
        stds = np.sqrt(np.maximum(covariance.diagonal(), variance * 1e-3))
        correlation[np.ix_(own, own)] = (covariance / np.outer(stds, stds)).clip(-1, 1)
        noise[own] = variance / stds**2
    picked: list[int] = []
    for _ in range(min(count, len(drawn))):
        variances = correlation.diagonal().clip(0) + noise + 1e-6
        gains = correlation**2 @ times / variances
        gains[picked] = -1
        picked.append(best := int(gains.argmax()))
        correlation = correlation - np.outer(correlation[best], correlation[best]) / variances[best]
    return points[:, picked]


def typical_of_event(sample: Sample, count: int, random: np.random.Generator) -> Floats:
    """Up to `count` points drawn from the event, by their probability."""
    weights = sample.weights * sample.inside()
    if not weights.any():
        return sample.points[:, :0]
    return sample.points[
        :, np.unique(random.choice(len(weights), count, p=weights / weights.sum()))
    ]


def probes(
    surface: Surface,
    sign: float,
    probability: float,
    called: Floats,
    count: int,
    random: np.random.Generator,
) -> Floats:
    """Points that the surrogate puts outside the event, as far as can be from every call.

    They lie just beyond the distance at which an unseen region would matter. With more variables
    some go farther, since a distant point crosses planes in more directions.
    """
    size = len(called)
    reach = -float(special.ndtri(_WORTH_FINDING * probability))
    chosen, near = called[:, :0], count // max(size, 2)
    for share, beyond in ((near, 0.3), (count - near, min(0.6 * size, 5.0))):
        candidates = (reach + beyond) * _directions(size, random)
        candidates = candidates.clip(-reach - 1, reach + 1)  # No one variable need go farther.
        candidates = candidates[:, sign * surface.predict(candidates).score > 0]
        if candidates.size and share:
            chosen = np.hstack([chosen, _farthest(candidates, np.hstack([called, chosen]), share)])
    return chosen


def _directions(size: int, random: np.random.Generator) -> Floats:
    """Both ways along each axis, since one variable alone often causes failure; then any."""
    normals = random.standard_normal((size, _DIRECTIONS))
    return np.hstack([np.eye(size), -np.eye(size), normals / np.linalg.norm(normals, axis=0)])


def _farthest(candidates: Floats, known: Floats, count: int) -> Floats:
    """`count` of the candidates, each the farthest from the known points and from those before."""
    gaps, chosen = cdist(candidates.T, known.T).min(axis=1), []
    for _ in range(count):
        chosen.append(best := int(gaps.argmax()))
        gaps = np.minimum(gaps, np.linalg.norm(candidates - candidates[:, [best]], axis=0))
    return candidates[:, chosen]
