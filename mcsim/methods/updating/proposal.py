"""The mixture from which importance sampling draws under evidence, and how it is learnt."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from mcsim.arrays import Floats
from mcsim.methods.counting.weighted_share import Weights
from mcsim.methods.margin import Margin
from mcsim.methods.rare_events import mixture as mixtures
from mcsim.methods.rare_events.mixture import Mixture, ball, blend, effective_size
from mcsim.methods.updating import shapes
from mcsim.methods.updating.routes import Region
from mcsim.methods.updating.shapes import Cloud
from mcsim.observed_problem import ObservedProblem
from mcsim.variables.streams import Streams, generator

_PLAIN_SHARE = 0.02
_NEGLIGIBLE = 1e-4  # Of the greatest region, by estimates that may be far out.
_ROUNDS, _EFFICIENT = 4, 0.25
_UNSEEN_WEIGHTS = 3.0
_MOST_VALUES = 2**22


@dataclass(frozen=True)
class Proposal:
    """A source of trials: the mixture on its `axes`, and the prior on the others."""

    mixture: Mixture
    axes: list[int]
    streams: Streams  # For all the problem's axes.
    selector: Streams
    log_scale: float  # The size of the weights that matter, which are given in this unit.

    def fill(self, first: int, count: int, out: Floats) -> None:
        self.streams.fill(first, count, out)
        out[:, :count] = self._place(out[:, :count], first)

    def normals(self, first: int, count: int) -> Floats:
        return self._place(self.streams.normals(first, count), first)

    def _place(self, u: Floats, first: int) -> Floats:
        selectors = special.ndtr(self.selector.normals(first, u.shape[1])[0])
        u[self.axes] = mixtures.draw(self.mixture, u[self.axes], selectors)
        return u

    def reweigh(self, u: Floats, log_likelihoods: Floats) -> Floats:
        """ln of prior x likelihood over the proposal's density."""
        return log_likelihoods + mixtures.log_weights(self.mixture, u[self.axes]) - self.log_scale


def weighted_trials(
    margin: Margin, proposal: Proposal, first: int, count: int
) -> tuple[Floats, Floats, Floats]:
    """Some of the proposal's trials: their normal values, their rows and their weights."""
    assert isinstance(margin.problem, ObservedProblem)
    u = proposal.normals(first, count)
    trials = margin.trials(u)
    logs = proposal.reweigh(u, margin.problem.log_likelihoods(trials))
    return u, trials, np.exp(np.where(logs > -300, np.minimum(logs, 300.0), -np.inf))


def mean_variance(weights: Weights, trials: int, heaviest: float) -> float:
    """The squared cov of the mean weight. A heavy weight hints at heavier ones, not yet drawn."""
    unseen = _UNSEEN_WEIGHTS * heaviest / weights.total
    return max(1 / weights.effective_size - 1 / trials, 0.0) + unseen**2


def learn(margin: Margin, regions: list[Region], shape: Mixture, of_failure: bool) -> Proposal:
    """Start from the regions that particles found, and refit to weighted trials while that helps.

    `shape` is that of the evidence alone. It spends at most a third of what the margin has left.
    """
    seed, subject = margin.job.analysis.seed, margin.name if of_failure else ""
    random = generator(seed, f"proposal:{subject}")
    log_scale = max(each.mass.log for each in regions)
    masses = [math.exp(each.mass.log - log_scale) for each in regions]
    # The roots keep a share for a region that was underrated.
    found = blend(
        *(
            (math.sqrt(mass), shapes.best_fit(each.particles.cloud, random))
            for mass, each in zip(masses, regions, strict=True)
            if mass > _NEGLIGIBLE
        )
    )

    def propose(fitted: Mixture, purpose: str) -> Proposal:
        mixture = blend(
            (0.55, shapes.loosened(fitted, 1.0)),
            (0.15, shapes.loosened(fitted, 2.0)),
            (0.07, shapes.loosened(fitted, 5.0)),
            (0.13, _with_shape(fitted, shape) if of_failure else []),
            (0.13, [] if fitted is found else shapes.loosened(found, 1.3)),
            (_PLAIN_SHARE, [ball(1.0, np.zeros(margin.size))]),
        )
        streams = Streams(seed, margin.problem.axes, f"updated {purpose}:{subject}")
        selector = Streams(seed, [subject], f"updated {purpose} component")
        return Proposal(mixture, margin.axes, streams, selector, log_scale)

    count = min(6000 + 150 * margin.size, _MOST_VALUES // margin.problem.layout.trial_rows)
    fitted, tried, allowed = found, [(-1.0, found)], margin.left / 3
    for step in range(_ROUNDS):
        count = int(min(count, allowed / (_ROUNDS - step)))
        if count < 20:
            break
        u, trials, weights = weighted_trials(margin, propose(fitted, f"round {step}"), 0, count)
        allowed -= count
        hit = (weights > 0) & ~(of_failure & (margin.values(trials) > 0))
        if np.count_nonzero(hit) < 3 * margin.size + 10:
            break
        weights = weights[hit] / weights[hit].max()
        tried.append((effective_size(weights) / count, fitted))
        if tried[-1][0] >= _EFFICIENT or step == _ROUNDS - 1:
            break
        # Too uneven to fit, and so flattened.
        cap = np.sort(weights)[-min(max(int(math.sqrt(count) / 4), 3 * margin.size), len(weights))]
        weights = np.minimum(weights / max(cap, 1e-100), 1.0)
        if effective_size(weights) > 3 * margin.size + 10:
            kept = weights > 1e-4
            fitted = shapes.best_fit(Cloud(u[margin.axes][:, hit][:, kept], weights[kept]), random)
        count = min(2 * count, _MOST_VALUES // margin.problem.layout.trial_rows)
    return propose(max(tried, key=lambda each: each[0])[1], "sample")


def _with_shape(fitted: Mixture, shape: Mixture) -> Mixture:
    """Each component's mean with the shape that the evidence alone has there.

    Failures thin out beyond the limit surface no faster than that, so it bounds their weights.
    """
    if not shape:
        return [ball(each.share, each.mean) for each in fitted]
    means = np.transpose([each.mean for each in fitted])
    nearest = shapes.log_densities(shape, means).argmax(axis=0)
    pairs = zip(fitted, nearest, strict=True)
    return shapes.loosened([shape[k]._replace(share=e.share, mean=e.mean) for e, k in pairs], 1.3)
