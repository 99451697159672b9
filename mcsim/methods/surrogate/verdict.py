"""What the surrogate found of one limit state, and whether it can vouch for that."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from mcsim.methods.probability import reliability_index
from mcsim.methods.surrogate.learner import NEGLIGIBLE, Learner
from mcsim.methods.surrogate.population import Sample
from mcsim.methods.surrogate.surface import SURE
from mcsim.results import Estimate

MOST_CALLS = 1000  # For one limit state. A fit costs the cube of their number.
_MOST_VARIABLES = 20
_MOST_NOISE = 0.15  # Of pf: the probability of the trials that noise puts on the wrong side.
_MOST_SAMPLING_COV = 0.1


def conclude(learner: Learner, sample: Sample) -> tuple[Estimate, list[str]]:
    """The estimate and its warnings."""
    share, sampling = sample.probability(), min(sample.cov, 1.0)
    low, high = (sample.probability(each, noisy=True) for each in (-SURE, SURE))
    band = float(sample.weights @ learner.surface.fails_by_rounding(sample.points))
    as_rounded = max(share + sample.sign * band, 0.0)
    low, high = min(low, share, as_rounded), max(high, share, as_rounded)
    error = math.hypot(sampling * share, (high - low) / (2 * SURE))
    low, high = low * math.exp(-1.96 * sampling), min(high * math.exp(1.96 * sampling), 1.0)
    is_remote = high < NEGLIGIBLE and not high < 2 * low
    if is_remote or not share:
        high = max(high, NEGLIGIBLE)
    doubts = list(_doubts(learner, sample, is_remote))
    failing, beta = sample.sign > 0, reliability_index(share)
    pf = share if failing else 1 - share
    estimate = Estimate(
        pf=pf,
        beta=beta and sample.sign * beta,
        ci95=(low, high) if failing else (1 - high, 1 - low),
        cov=error / pf if pf else None,
        details={"method": "surrogate", "trusted": not doubts, "fresh_calls": learner.checks},
    )
    warnings = [*doubts, *_undefined(learner, sample, estimate), *_flagged(learner)]
    if pf and band > _MOST_NOISE * pf:
        warnings.append(
            "g is rounded to exactly 0 in several calls, and the surrogate smooths that away. If "
            f"all such trials fail, pf is up to {band / pf:.0%} higher. Have it give more digits."
        )
    if is_remote and share:
        subject = "pf" if failing else "1 - pf"
        warnings.append(
            f"{subject} is below {NEGLIGIBLE:g}, so no calls were spent on its digits. Only the "
            "interval says anything."
        )
    return estimate, warnings


def _doubts(learner: Learner, sample: Sample, is_remote: bool) -> Iterator[str]:
    """The reasons why even the interval may be wrong."""
    margin, share = learner.margin, sample.probability()
    more = "Raise --trials." if margin.budget < MOST_CALLS else "Use a sampling method."
    spent = f"the surrogate stopped after {margin.evaluations} calls"
    if not share:
        yield (
            f"the surrogate found no {'failure' if sample.sign > 0 else 'safe trial'} in "
            f"{margin.evaluations} calls. It cannot see a region that g does not slope towards."
        )
    elif learner.surprises > 1 and not learner.is_confirmed:
        yield (
            f"{spent}, and fresh calls had contradicted it {learner.surprises} times. g may fail "
            f"in many regions, or by jumps, so neither pf nor its interval can be trusted. {more}"
        )
    elif not learner.is_narrow(sample, 1.0 if not learner.is_confirmed else 3.0):
        yield (
            f"{spent}, with bounds on pf that are still over {learner.tolerance:.0%} from it. "
            f"g may be rough or noisy, or fail in many regions, so it may be wrong. {more}"
        )
    elif not learner.is_confirmed:
        yield f"{spent}, before fresh calls confirmed it, so it may have missed a region. {more}"
    blurred = float(sample.weights @ special.ndtr(-abs(sample.prediction.noise_score)))
    if share and not is_remote and blurred > _MOST_NOISE * share:
        yield (
            "g is noisy, or changes faster than the calls can follow. The surrogate smooths that "
            "away, so pf cannot be trusted. Have the model give more digits, or use sampling."
        )
    if share and not is_remote and sample.cov > _MOST_SAMPLING_COV:
        yield "a few weights dominate the sample on the surrogate, so pf cannot be trusted."
    if margin.size > _MOST_VARIABLES:
        yield (
            f"{margin.size} variables are too many for the surrogate to check every direction, so "
            f"it may have missed a region. Fix those that matter least, to leave {_MOST_VARIABLES}."
        )


def _undefined(learner: Learner, sample: Sample, estimate: Estimate) -> Iterator[str]:
    margin, trials = learner.margin, learner.calls.trials
    undefined = np.isnan(trials[margin.row])
    if not undefined.any():
        return
    estimate.details["undefined"] = count = int(undefined.sum())
    inputs = margin.problem.describe_inputs(trials[:, undefined.argmax()], margin.row)
    if undefined.all():
        yield (
            f"g is undefined (NaN) in all {count} calls, such as at {inputs}, so pf is 1 for that "
            "reason alone. Check the model with `mcsim evaluate`."
        )
        return
    weights = sample.weights * learner.surface.is_undefined(sample.prediction)
    share = min(float(weights @ (sample.prediction.score <= 0)) / (estimate.pf or 1.0), 1.0)
    yield (
        f"g is undefined (NaN) in {count} of the calls, such as at {inputs}. They count as "
        f"failures, and the regions around them add {share:.0%} of its pf."
    )


def _flagged(learner: Learner) -> Iterator[str]:
    trials = learner.calls.trials[:, learner.near]
    for watch in learner.margin.problem.watches:
        if count := np.count_nonzero(
            (trials[watch.row] < watch.low) | (trials[watch.row] > watch.high)
        ):
            yield f"in {count} of {len(learner.near)} calls near failure, {watch.reason}."
