"""Learns where importance sampling should sample, for each failure mode by itself.

Three searches look for failure regions, because each is blind to some: the design-point search, its
wide cloud, and a small subset simulation. Rounds of weighted samples then refine the mixture.
"""

import functools
import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import special

from mcsim.arrays import Floats
from mcsim.methods.first_order.design_points import Search, search
from mcsim.methods.margin import Margin, OutOfBudget
from mcsim.methods.modes import Modes
from mcsim.methods.rare_events import mixture as mixtures
from mcsim.methods.rare_events.levels import CHAIN_LENGTH, run_levels, sample_failure_region
from mcsim.methods.rare_events.mixture import Mixture, ball, blend
from mcsim.methods.rare_events.proposal import PLAIN_SHARE, Factor, Part, Proposal, sample

_WIDE_SHARE = 0.04
_ROUNDS = 3
_ROUND_VALUES = 2**24  # Bounds a round's memory where fields have thousands of axes.
_LEAST_BUDGET = 200
_NEGLIGIBLE = 1e-6  # Of the likeliest mode's probability.
_WORTH_A_WARNING = 0.03  # Of pf.
_FEW_EFFECTIVE = 8


class _Region(NamedTuple):
    """What was learnt of one mode, or of a limit state that has no branches."""

    proposal: Proposal
    probability: float = 0.0  # A rough one.
    # False if the search was cut short before it found anything, or no mixture fits what it found.
    is_covered: bool = True


def learn(margin: Margin) -> Proposal:
    """Spends at most about 60% of the margin's budget, and usually far less."""
    budget = int(margin.budget)
    margin.drop_fine_axes()
    if budget < _LEAST_BUDGET or not margin.size:
        return _plain(margin)
    share_failing = sample(margin, _plain(margin), "pilot", 0, min(budget // 20, 500)).hits.mean()
    if 0.2 < share_failing < 0.8:
        return _plain(margin)
    modes = Modes(margin, 1.0 if share_failing < 0.5 else -1.0)
    if len(modes) and budget >= _LEAST_BUDGET * len(modes):
        return _learn_modes(modes)
    proposal = _learn_region(margin, modes.sign).proposal
    return proposal._replace(
        modes_left=max(len(modes.cut_sets) - max(proposal.design_points, 1), 0)
    )


def _plain(margin: Margin, sign: float = 1.0) -> Proposal:
    return Proposal([Part(1.0, [Factor([ball(1.0, np.zeros(margin.size))])])], sign)


def _learn_modes(modes: Modes) -> Proposal:
    regions = _regions_of_modes(modes)
    total = sum(region.probability for region in regions)
    left = sum(
        not each.is_covered and not 0 < each.probability < _WORTH_A_WARNING * total
        for each in regions
    )
    regions = [each for each in regions if each.probability > _NEGLIGIBLE * total]
    if not regions:
        return _plain(modes.whole, modes.sign)._replace(modes_left=left)
    probabilities = np.array([region.probability / total for region in regions])
    # The roots keep a share for a mode whose probability was underrated.
    shares = 0.7 * probabilities / probabilities.sum()
    shares += 0.3 * np.sqrt(probabilities) / np.sqrt(probabilities).sum()
    factors = [region.proposal.parts[0].factors for region in regions]
    if max(map(len, factors)) > 1:  # A product has next to nothing of the standard normal.
        shares, factors = np.append(shares * (1 - PLAIN_SHARE), PLAIN_SHARE), [*factors, []]
    return Proposal(
        [Part(*each) for each in zip(shares.tolist(), factors, strict=True)],
        modes.sign,
        design_points=sum(region.proposal.design_points for region in regions),
        regions_left=any(region.proposal.regions_left for region in regions),
        log_scale=math.log(total),
        modes_left=left,
    )


def _regions_of_modes(modes: Modes) -> list[_Region]:
    """Independent factors of a parallel mode are learnt apart, and once for all the modes."""
    whole = modes.whole
    factors = {k: each for k in range(len(modes)) if len(each := modes.factors(k)) > 1}
    searches = len(modes) - len(factors) + len(set().union(*factors.values()))
    if whole.budget < _LEAST_BUDGET * searches:
        factors, searches = {}, len(modes)
    budget, likeliest = whole.budget // searches, 0.0
    places = {axis: place for place, axis in enumerate(whole.axes)}

    def placed(margin: Margin) -> _Region:
        region = _learn_region(margin, 1.0, _NEGLIGIBLE * likeliest)
        mixture = region.proposal.parts[0].factors[0].mixture
        part = Part(1.0, [Factor(mixture, [places[axis] for axis in margin.axes])])
        return region._replace(proposal=region.proposal._replace(parts=[part]))

    of_factor = functools.cache(lambda terms: placed(modes.factor(terms, budget)))
    regions = []
    for index in range(len(modes)):
        if not (mode := modes.mode(index, budget)).size:
            continue
        region = _product([*map(of_factor, factors[index])]) if index in factors else placed(mode)
        if region.probability or index < len(modes.cut_sets):
            regions.append(region)
        likeliest = max(likeliest, region.probability)
    return regions


def _product(regions: list[_Region]) -> _Region:
    proposals = [region.proposal for region in regions]
    proposal = Proposal(
        [Part(1.0, [factor for each in proposals for factor in each.parts[0].factors])],
        design_points=max(each.design_points for each in proposals),
        regions_left=any(each.regions_left for each in proposals),
    )
    probability = math.prod(region.probability for region in regions)
    return _Region(proposal, probability, all(region.is_covered for region in regions))


def _learn_region(margin: Margin, sign: float, negligible: float = 0.0) -> _Region:
    budget = int(margin.budget)
    margin.budget = margin.evaluations + budget // 4
    known = _known_failures(margin, sign)
    found = search(margin, known, precise=False)
    margin.budget = budget
    if found.sign != sign:  # The origin is in the event, so these points are on its far side.
        found = Search(found.origin_value)
    crossings = [] if found.crossings is None else _spread_out(found.crossings, 8)
    fitted, probability, is_bounded = _pilot_subset(margin, found, sign, negligible)
    near_known = [] if known is None else _around(margin, known, sign)
    # These are never refitted, so a region that one round happens to miss is not forgotten.
    anchors = blend(
        (4, _anchors(found)), (1, [ball(1.0, point) for point in crossings]), (4, near_known)
    )
    fitted = blend((1, fitted), (1, near_known))
    if not (anchors or fitted):
        return _Region(_plain(margin, sign), is_covered=is_bounded or not found.cut_short)

    regions_left = found.cut_short and len(found.points) > 1

    def propose(fitted: Mixture, log_scale: float) -> Proposal:
        widened = [each.widened() for each in fitted]
        aimed = blend((0.45, fitted), (0.3, widened), (0.25, anchors))
        mixture = blend(
            (PLAIN_SHARE, [ball(1.0, np.zeros(margin.size))]),
            (_WIDE_SHARE, [ball(1.0, np.zeros(margin.size), found.spread)]),
            (1 - PLAIN_SHARE - _WIDE_SHARE, aimed),
        )
        return Proposal(
            [Part(1.0, [Factor(mixture)])], sign, len(found.points), regions_left, log_scale
        )

    proposal, effective = propose(fitted, 0.0), 0.0
    count = min(budget // 20, 4000 + 100 * margin.size)
    if margin.problem.fields:
        count = min(count, _ROUND_VALUES // len(margin.problem.axes))
    for step in range(_ROUNDS):
        batch = sample(margin, proposal, f"round {step}", 0, count)
        shares = margin.shares(batch.trials[:, batch.hits])
        if shares.any():
            points, logs = (
                batch.points[:, batch.hits][:, shares > 0],
                batch.log_weights[batch.hits][shares > 0],
            )
            weights = np.exp(logs - logs.max())
            sampled = math.exp(logs.max()) * float(weights @ shares[shares > 0]) / count
            effective = mixtures.effective_size(weights)
            probability = sampled if effective >= _FEW_EFFECTIVE else max(probability, sampled)
            if probability < negligible:
                break
            if effective < 20:  # Too uneven to fit: flatten them.
                weights = np.minimum(weights, np.sort(weights)[-min(20, len(weights))]) + 1e-90
            proposal = propose(
                mixtures.best_fit(points, weights / weights.max()), float(logs.max())
            )
    return _Region(proposal, probability, is_bounded or effective >= _FEW_EFFECTIVE)


def _known_failures(margin: Margin, sign: float) -> Floats | None:
    """Those of the job's known failures that lie in this margin's event."""
    if margin.name not in margin.job.known_failures:
        return None
    points = margin.job.known_failures[margin.name][margin.axes]
    with suppress(OutOfBudget):
        inside = (margin.searchable(points) > 0) == (sign < 0)
        return points[:, inside] if inside.any() else None
    return None


def _around(margin: Margin, points: Floats, sign: float) -> Mixture:
    """A mixture fitted to the regions in which the points lie."""
    count = int(min(margin.budget // 50, 2000 + 20 * margin.size))
    if count < CHAIN_LENGTH * points.shape[1]:
        return [ball(1.0, point) for point in points.T]
    return _fit_chains(sample_failure_region(margin, points, count, sign))


def _anchors(found: Search) -> Mixture:
    """A unit Gaussian on each design point. Even an unlikely one keeps a share."""
    if not found.points:
        return []
    likelihoods = special.softmax([special.log_ndtr(-point.distance) for point in found.points])
    shares = likelihoods + 0.3 / len(likelihoods)
    return [ball(share, point.u) for share, point in zip(shares, found.points, strict=True)]


def _pilot_subset(
    margin: Margin, found: Search, sign: float, negligible: float
) -> tuple[Mixture, float, bool]:
    """A small subset simulation's mixture and pf, and whether it showed pf to be negligible."""
    allowed = margin.budget // 6
    levels = 2 - special.log_ndtr(-found.points[0].distance) / math.log(10) if found.points else 12
    size = int(min(allowed / levels, 2000 + 20 * margin.size))
    if size < 2 * CHAIN_LENGTH:
        return [], 0.0, False
    run = run_levels(margin, size, allowed, "scout", sign, negligible)
    return _fit_chains(run.failing_points), run.pf, run.ending == "negligible"


def _fit_chains(points: Floats) -> Mixture:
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
