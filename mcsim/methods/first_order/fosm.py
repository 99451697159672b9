"""The mean-value first-order second-moment method.

Cornell, "A probability-based structural code".
"""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from mcsim.methods.first_order.differences import Differences
from mcsim.methods.first_order.noise import NOTICEABLE_IN_BETA, noise_note, noise_warning
from mcsim.methods.first_order.one_slip import field_variances, one_slip_warnings
from mcsim.methods.job import Job, Outcome
from mcsim.methods.ordering import order_systems
from mcsim.methods.separately import add_expected_responses, combine
from mcsim.results import Estimate, ResponseSummary


def fosm(job: Job) -> Outcome:
    """Each output's mean is its value at the means; its variance is that of its tangent plane."""
    job.sink.start(0, 0)
    problem, joint, size = job.problem, job.problem.joint, len(job.problem.joint.random)
    differences = Differences(job)
    slopes, steps = differences.slopes()
    trials = differences.centre
    correlation = np.eye(size)
    for (a, b), stated in joint.stated.items():
        r = joint.pearson(a, b) if joint.space == "rank" else stated
        correlation[joint.axis[a], joint.axis[b]] = correlation[joint.axis[b], joint.axis[a]] = r
    with np.errstate(all="ignore"):
        variances = np.maximum((slopes @ correlation * slopes).sum(axis=1), 0.0)
        if problem.fields:
            variances[: problem.layout.visible_rows] += field_variances(problem, trials)
        stds = np.sqrt(variances).tolist()
    means = trials[:, 0].tolist()
    unbounded = {name for name, marginal in joint.marginals.items() if not marginal.has_std}

    def lacking(row: int) -> list[str]:
        return sorted(unbounded & problem.definitions.variables_behind(row))

    outcome = Outcome(differences.evaluations + 2 * problem.fields.size, {}, notable=trials[:, :1])
    for row, name in enumerate(problem.responses, problem.layout.first_response):
        known = math.isfinite(means[row] + stds[row]) and not lacking(row)
        outcome.responses[name] = (
            ResponseSummary(mean=means[row], std=stds[row]) if known else ResponseSummary()
        )
    for row, name in enumerate(problem.limit_states, problem.layout.first_limit_state):
        each = _from_moments(means[row], stds[row])
        if names := lacking(row):
            note = f"'{names[0]}' has no finite std, so FOSM fails. Use --method form or auto."
            each = Estimate(details={"note": note})
        outcome.limit_states[name] = each
        outcome.warnings += one_slip_warnings(problem, name, "FOSM")
        if each.beta is not None and (noise := differences.noise[row]):
            # The noise is in the mean, and in the slope of the plane.
            blur = noise / stds[row] * math.hypot(1, each.beta / (steps[row] * math.sqrt(2)))
            each.details["noise"] = {"beta_std": blur, "step": steps[row]}
            each.details["note"] = noise_note(steps[row])
            if blur > NOTICEABLE_IN_BETA:
                outcome.warnings.append(f"{name}: {noise_warning(blur)}")
        if each.beta is None and name not in problem.model.combined:
            outcome.warnings.append(f"{name}: {each.details['note']}")
        elif problem.systems.of(name).is_split and name not in problem.model.combined:
            outcome.warnings.append(
                f"{name}: it has several branches, and FOSM sees only the one that governs at the "
                "means. Use --method form or auto."
            )
    order_systems(problem, outcome)
    for name in problem.model.combined:
        outcome.limit_states[name] = combine(problem, name, outcome.limit_states)
    add_expected_responses(problem, outcome)
    return outcome


def _from_moments(mean: float, std: float) -> Estimate:
    moments = Estimate(details={"mean": mean, "std": std})
    if not math.isfinite(mean + std):
        return Estimate(details={"note": "g is undefined at or beside the means, so FOSM fails."})
    if std == 0:
        note = "g has no slope at the means, so FOSM sees no scatter. Do not trust its pf."
        return Estimate(pf=float(mean <= 0), details=moments.details | {"note": note})
    return replace(moments, pf=float(special.ndtr(-mean / std)), beta=mean / std)
