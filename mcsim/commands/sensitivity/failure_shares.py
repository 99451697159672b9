"""Each variable's share in failure, from simulation and from FORM.

Among failing trials, E[u_i^2] - 1 is the rate at which ln pf grows with the logarithm of axis i's
scatter. Where the limit surface is a plane these are in the proportions of FORM's alpha^2; unlike
the mean of u_i, they do not cancel between failure modes on opposite sides. See Wu,
"Computational methods for efficient structural reliability and reliability sensitivity analysis".
"""

from contextlib import closing

import numpy as np

from mcsim.arrays import Floats
from mcsim.commands.sensitivity.indices import FailureShares
from mcsim.commands.sensitivity.sobol_indices import jackknife
from mcsim.methods.first_order import form
from mcsim.methods.job import Job
from mcsim.methods.margin import Margin
from mcsim.methods.rare_events.learning import learn
from mcsim.methods.rare_events.proposal import Proposal, sample

_LEAST_BATCHES = 16
_BATCH_VALUES = 2**20
_FEW_EFFECTIVE = 100
_TOTALS = 3  # A batch's sums that come before those of the axes.
# In an event more likely than this the squares hardly differ from 1, and the means say more.
_COMMON = 0.25


def first_order(job: Job, name: str) -> FailureShares:
    """A limit state's entry, as far as FORM can fill it."""
    finding = form.find(Margin(job, name))
    alpha = finding.estimate.alpha or {}
    empty = dict.fromkeys(("share", "share_ci95", "alpha"))
    return {
        "pf": None,
        "form_beta": finding.estimate.beta,
        "effective_sample_size": None,
        "trials": finding.evaluations,
        "note": None if alpha else finding.estimate.details["note"],
        "warnings": finding.warnings,
        "variables": {
            axis: empty
            | {"form_alpha": alpha.get(axis), "form_share": alpha[axis] ** 2 if alpha else None}
            for axis in job.problem.named_axes()
        },
    }


def simulate(job: Job, name: str, budget: int, entry: FailureShares) -> None:
    """Add the shares that importance sampling finds to the limit state's entry."""
    margin = Margin(job, name, budget)
    proposal, total = learn(margin), int(margin.left)
    rows = len(job.problem.axes) + job.problem.layout.trial_rows
    size = max(min(total // _LEAST_BATCHES, _BATCH_VALUES // rows), 1)
    tasks = ((k * size, size) for k in range(total // size))
    with closing(
        job.spread(_weighted_sums, (job.alone(), name, proposal), tasks, total)
    ) as batches:
        parts = np.array(list(batches))
    count = size * len(parts)
    entry["trials"] += margin.evaluations + count
    weight, squares, undefined = parts[:, :_TOTALS].sum(axis=0)
    if undefined:
        _add_note(
            entry, f"g is undefined (NaN) in {undefined:,.0f} trials, which count as failures."
        )
    entry["effective_sample_size"] = effective = weight**2 / squares if squares else 0.0
    if effective < _FEW_EFFECTIVE:
        side = "failing" if proposal.sign > 0 else "safe"
        worth = f"their effective number is {effective:.0f}"
        _add_note(entry, f"too few {side} trials were found to share out: {worth}.")
        return
    if proposal.regions_left:
        _add_note(entry, "the search for failure was cut short, so the shares may miss a mode.")
    event = min(np.exp(proposal.log_scale) * weight / count, 1.0)
    entry["pf"] = event if proposal.sign > 0 else 1 - event

    def moments(sums: Floats) -> Floats:
        return sums[_TOTALS:].reshape(2, -1) / sums[0]

    means, mean_squares = moments(parts.sum(axis=0))
    # Failure on both sides leaves the means near 0, and then only the squares say anything.
    by_means = event > _COMMON and (means**2).sum() > abs(mean_squares - 1).sum() / 4

    # Failure may need a variable near its median. Mere noise keeps its sign, so that it cancels.
    noise = jackknife(lambda sums: moments(sums)[1], parts)[1]
    signs = np.where(mean_squares - 1 < -2 * noise, -1.0, 1.0)

    # A field has many axes, and one share.
    owners = {axis: name for name, axes in job.problem.named_axes().items() for axis in axes}
    places = {name: k for k, name in enumerate(dict.fromkeys(owners[a] for a in margin.axes))}
    groups = [places[owners[axis]] for axis in margin.axes]
    of_fields = np.array([owners[axis] not in job.problem.joint.axis for axis in margin.axes])
    signs[of_fields] = 1.0

    def shares(sums: Floats) -> Floats:
        first, second = moments(sums)
        raw = np.bincount(groups, first**2 if by_means else signs * (second - 1))
        return raw / raw.sum()

    values, reach = jackknife(shares, parts)
    values = values.clip(0.0, 1.0)
    sides = np.bincount(groups, np.where(of_fields, 1.0, -proposal.sign * means))
    alphas = np.sqrt(values) * np.sign(sides)
    # A variable that fails as often high as low is neither a load nor a resistance.
    one_sided = np.bincount(groups, means**2) >= 0.25 * values * max((mean_squares - 1).sum(), 0.0)
    for each in entry["variables"].values():
        each.update(share=0.0, share_ci95=[0.0, 0.0], alpha=0.0)
    for owner, k in places.items():
        entry["variables"][owner].update(
            share=values[k],
            share_ci95=[max(values[k] - reach[k], 0.0), min(values[k] + reach[k], 1.0)],
            alpha=alphas[k] if one_sided[k] else None,
        )


def _add_note(entry: FailureShares, text: str) -> None:
    entry["note"] = " ".join(filter(None, (text, entry["note"])))


def _weighted_sums(shared: tuple[Job, str, Proposal], first: int, count: int) -> Floats:
    """w and w^2 over the sampled event, the undefined trials, then w u and w u^2 by axis."""
    job, name, proposal = shared
    margin = Margin(job, name)
    margin.drop_fine_axes()
    batch = sample(margin, proposal, "shares", first, count)
    weights = np.exp(np.minimum(batch.log_weights[batch.hits] - proposal.log_scale, 300.0))
    u = batch.points[:, batch.hits]
    totals = [weights.sum(), (weights**2).sum(), np.isnan(batch.trials[margin.row]).sum()]
    return np.concatenate([totals, (u * weights).sum(axis=1), (u**2 * weights).sum(axis=1)])
