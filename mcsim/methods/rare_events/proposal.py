"""The distribution from which importance sampling draws, and the weights that undo it."""

from typing import NamedTuple

import numpy as np
from scipy import special

from mcsim.arrays import Booleans, Floats
from mcsim.methods.margin import Margin
from mcsim.methods.rare_events import mixture as mixtures
from mcsim.methods.rare_events.mixture import Mixture
from mcsim.variables.streams import Streams

PLAIN_SHARE = 0.03  # Of the standard normal itself: no weight can exceed its inverse.


class Factor(NamedTuple):
    """A mixture on some of the margin's axes."""

    mixture: Mixture
    places: list[int] | slice = slice(None)


class Part(NamedTuple):
    """A product of factors on separate axes. The other axes stay standard normal."""

    share: float
    factors: list[Factor]


class Proposal(NamedTuple):
    parts: list[Part]  # One for each mode of a system.
    sign: float = 1.0  # -1: failure is the rule, so safety is the event that is sampled.
    design_points: int = 0
    regions_left: bool = False  # The search had to stop while it was still finding regions.
    log_scale: float = 0.0  # The size of the weights that matter, whose squares might underflow.
    modes_left: int = 0  # Those that may matter, and that no part is known to fit.

    @property
    def is_plain(self) -> bool:
        return all(len(each.mixture) == 1 for part in self.parts for each in part.factors)


class Batch(NamedTuple):
    points: Floats  # In the margin's own space.
    trials: Floats
    log_weights: Floats
    hits: Booleans  # Whether each trial is in the event that is sampled.


def sample(margin: Margin, proposal: Proposal, purpose: str, first: int, count: int) -> Batch:
    u = margin.streams(purpose).normals(first, count)
    further = range(1, max(len(part.factors) for part in proposal.parts))
    names = [margin.name, *(f"{margin.name} {k}" for k in further)]
    selectors = Streams(margin.job.analysis.seed, names, f"{purpose} component")
    points = _draw(proposal.parts, u[margin.axes], special.ndtr(selectors.normals(first, count)))
    u[margin.axes] = points
    trials = margin.trials(u)
    hits = (margin.values(trials) > 0) == (proposal.sign < 0)
    return Batch(points, trials, _log_weights(proposal.parts, points), hits)


def _draw(parts: list[Part], normals: Floats, selectors: Floats) -> Floats:
    """`selectors` has a row of uniform values for each factor. The first also picks the part."""
    if len(parts) == 1 and (only := parts[0].factors[0]).places == slice(None):
        return mixtures.draw(only.mixture, normals, selectors[0])
    starts = np.cumsum([0.0, *(part.share for part in parts[:-1])])
    chosen = np.searchsorted(starts, selectors[0], side="right") - 1
    for index, part in enumerate(parts):
        columns = np.flatnonzero(chosen == index)
        within = selectors[:, columns]
        within[0] = (within[0] - starts[index]) / part.share
        for factor, own in zip(part.factors, within, strict=False):
            cells = np.ix_(np.arange(len(normals))[factor.places], columns)
            normals[cells] = mixtures.draw(factor.mixture, normals[cells], own)
    return normals


def _log_weights(parts: list[Part], points: Floats) -> Floats:
    """ln of the standard normal density over the proposal's."""
    distinct = {id(factor): factor for part in parts for factor in part.factors}
    logs = {key: mixtures.log_weights(f.mixture, points[f.places]) for key, f in distinct.items()}
    none = np.zeros(points.shape[1])
    each = [sum((logs[id(f)] for f in part.factors), none) - np.log(part.share) for part in parts]
    if len(each) == 1:
        return each[0]
    least = np.min(each, axis=0)
    return least - np.log(np.exp(np.maximum(least - each, -100.0)).sum(axis=0))
