"""Learns where importance sampling should sample.

Three scouts look for failure regions, because each is blind to some: the design-point search, its
wide cloud, and a small subset simulation. Rounds of weighted samples then refine the mixture.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from mcsim.methods import mixture as mixtures
from mcsim.methods.design_points import Search, search
from mcsim.methods.levels import CHAIN_LENGTH, climb
from mcsim.methods.margin import Margin
from mcsim.methods.mixture import Mixture, ball, blend
from mcsim.variables.streams import Streams
from mcsim_kernels.lanes import Floats

PLAIN_SHARE = 0.03  # Of the standard normal itself: no weight can exceed its inverse.
_WIDE_SHARE = 0.04
_ROUNDS = 3
_LEAST_BUDGET = 200


class Proposal(NamedTuple):
    mixture: Mixture
    sign: float = 1.0  # -1: failure is the rule, so safety is the event that is sampled.
    design_points: int = 0
    regions_left: bool = False  # The search had to stop while it was still finding regions.
    log_scale: float = 0.0  # The size of the weights that matter, whose squares might underflow.


class Batch(NamedTuple):
    points: Floats  # In the margin's own space.
    trials: Floats
    log_weights: Floats
    hits: NDArray[np.bool]  # Whether each trial is in the event that is sampled.


def sample(margin: Margin, proposal: Proposal, purpose: str, first: int, count: int) -> Batch:
    u = margin.streams(purpose).normals(first, count)
    selectors = Streams(margin.job.analysis.seed, [margin.name], f"{purpose} component")
    points = mixtures.draw(proposal.mixture, u[margin.axes], selectors.normals(first, count)[0])
    u[margin.axes] = points
    trials = margin.trials(u)
    hits = (trials[margin.row] > 0) == (proposal.sign < 0)
    return Batch(points, trials, mixtures.log_weights(proposal.mixture, points), hits)


def learn(margin: Margin) -> Proposal:
    """Spends at most about 60% of the margin's budget, and usually far less."""
    budget, plain = int(margin.budget), Proposal([ball(1.0, np.zeros(margin.size))])
    if budget < _LEAST_BUDGET or not margin.size:
        return plain
    share_failing = sample(margin, plain, "pilot", 0, min(budget // 20, 500)).hits.mean()
    if 0.2 < share_failing < 0.8:
        return plain
    sign = 1.0 if share_failing < 0.5 else -1.0

    margin.budget = margin.evaluations + budget // 4
    found = search(margin)
    margin.budget = budget
    if found.sign != sign:  # The origin is in the event, so these points are on its far side.
        found = Search(found.origin_value)
    crossings = [] if found.crossings is None else _spread_out(found.crossings, 8)
    # These are never refitted, so a region that one round happens to miss is not forgotten.
    anchors = blend((4, _anchors(found)), (1, [ball(1.0, point) for point in crossings]))
    fitted = _scout(margin, found, sign)
    if not (anchors or fitted):
        return plain._replace(sign=sign)

    regions_left = found.cut_short and len(found.points) > 1

    def propose(fitted: Mixture, log_scale: float) -> Proposal:
        blunted = [each.blunted() for each in fitted]
        aimed = blend((0.45, fitted), (0.3, blunted), (0.25, anchors))
        wide = [ball(1.0, np.zeros(margin.size), found.spread)]
        parts = (
            (PLAIN_SHARE, plain.mixture),
            (_WIDE_SHARE, wide),
            (1 - PLAIN_SHARE - _WIDE_SHARE, aimed),
        )
        return Proposal(blend(*parts), sign, len(found.points), regions_left, log_scale)

    proposal = propose(fitted, 0.0)
    count = min(budget // 20, 4000 + 100 * margin.size)
    for step in range(_ROUNDS):
        batch = sample(margin, proposal, f"round {step}", 0, count)
        if batch.hits.any():
            logs = batch.log_weights[batch.hits]
            weights = np.exp(logs - logs.max())
            if mixtures.effective_size(weights) < 20:  # Too uneven to fit: flatten them.
                weights = np.minimum(weights, np.sort(weights)[-min(20, len(weights))]) + 1e-90
            fitted = mixtures.best_fit(batch.points[:, batch.hits], weights / weights.max())
            proposal = propose(fitted, float(logs.max()))
    return proposal


def _anchors(found: Search) -> Mixture:
    """A unit Gaussian on each design point. Even an unlikely one keeps a share."""
    if not found.points:
        return []
    likelihoods = special.softmax([special.log_ndtr(-point.distance) for point in found.points])
    shares = likelihoods + 0.3 / len(likelihoods)
    return [ball(share, point.u) for share, point in zip(shares, found.points, strict=True)]


def _scout(margin: Margin, found: Search, sign: float) -> Mixture:
    allowed = margin.budget // 6
    levels = 2 - special.log_ndtr(-found.points[0].distance) / math.log(10) if found.points else 12
    size = int(min(allowed / levels, 2000 + 20 * margin.size))
    if size < 2 * CHAIN_LENGTH:
        return []
    points = climb(margin, size, allowed, "scout", sign).failing_points
    if not points.size:
        return []
    return blend(
        *((1, mixtures.fit(points, np.ones(points.shape[1]), k, worth=0.1)) for k in (1, 6))
    )


def _spread_out(points: Floats, most: int) -> list[Floats]:
    """The first of the points, and the next ones that lie in clearly other directions."""
    chosen: list[Floats] = []
    while points.size and len(chosen) < most:
        chosen.append(points[:, 0])
        lengths = np.linalg.norm(points, axis=0)
        points = points[:, chosen[-1] @ points < 0.7 * lengths[0] * lengths]
    return chosen
