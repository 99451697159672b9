"""Checks some of a run's trials: with a full search, and with the detail that their fields lack."""

import math

import numpy as np
from scipy import special

from mcsim.arrays import Floats, Integers
from mcsim.models.base import Audit
from mcsim.models.embankment.fields.descent import descend
from mcsim.models.embankment.fields.solver import NO_TERMS, Solver, circles_of
from mcsim.models.embankment.search.pilots import excess
from mcsim.models.embankment.section.tables import MOST_EFFORT
from mcsim.models.embankment.slip.arcs import has_neighbour
from mcsim.variables.layout import padded_zeros
from mcsim_kernels.embankment.arcs import FS, Bounds
from mcsim_kernels.fields.ground import DRAWN
from mcsim_kernels.fields.trials import LEAST, Trials
from mcsim_kernels.simd.lanes import WIDTH

ACCURACY = 0.003  # Of each mean.
_IN_BETA = 0.05  # Of both together.
_STARTS, _APART = 6, 0.15  # Descents in a trial, and the chords between their starts.
_STEPS, _STEPS_WITH_DETAIL = 24, 10
_PAIRS = 32  # Of fields with detail, over all the trials.


def columns_of(trials: Trials, columns: Integers) -> Trials:
    """These trials, in this order."""
    count = len(columns)
    table, scores = (padded_zeros(len(each), count) for each in trials[:2])
    table[:, :count], scores[:, :count] = trials.table[:, columns], trials.scores[:, columns]
    table[:, count:WIDTH] = table[:, :1]  # The constants fill a whole vector.
    return Trials(table, scores, NO_TERMS, count)


def searched_in_full(
    solver: Solver, bounds: Bounds, seeds: Floats, trials: Trials, own: Floats
) -> Floats:
    """Each trial's critical arc, by descents from its `own` arc and from the best seeds."""
    starts = []
    for arc, fs in zip(own.T, solver.every(seeds, trials).T, strict=True):
        chosen = arc[:, None]
        for seed in seeds[:, np.argsort(fs, kind="stable")[:400]].T:
            if chosen.shape[1] < _STARTS and not has_neighbour(seed, chosen, _APART):
                chosen = np.column_stack([chosen, seed])
        starts.append(chosen[:, np.arange(_STARTS) % chosen.shape[1]])
    copies = columns_of(trials, np.repeat(np.arange(trials.size), _STARTS))
    ends = descend(solver, bounds, copies, np.hstack(starts), _STEPS, np.random.default_rng(0))
    best = ends[FS].reshape(-1, _STARTS).argmin(axis=1)
    return ends[:, _STARTS * np.arange(trials.size) + best]


def falls_with_detail(
    solver: Solver, finer: Solver, bounds: Bounds | None, trials: Trials, arcs: Floats
) -> Floats:
    """How far each trial's FS falls when the further terms of `finer` are drawn, with both signs.

    `arcs` are the critical ones, with their row FS. Without `bounds`, they do not move.
    """
    random, repeats = np.random.default_rng(0), math.ceil(_PAIRS / trials.size)
    columns = np.tile(np.arange(trials.size), 2 * repeats)
    copies = columns_of(trials, columns)
    scores = padded_zeros(1 + finer.ground.fields["terms"].sum(), len(columns))
    detail = random.standard_normal((len(scores), len(columns) // 2))
    scores[:, : len(columns)], scores[DRAWN] = np.hstack([detail, -detail]), 1.0
    for index, (few, many) in enumerate(zip(solver.fields, finer.fields, strict=True)):
        first, start = (each.ground.fields[index]["first_score"] for each in (solver, finer))
        places = {term: start + k for k, term in enumerate(many.grid.series.terms())}
        rows = [places[term] for term in few.grid.series.terms()]
        scores[rows] = copies.scores[first : first + len(rows)]
    copies, starts = copies._replace(scores=scores), arcs[:, columns]
    if bounds:
        fs = descend(finer, bounds, copies, starts, _STEPS_WITH_DETAIL, random)[FS]
    else:
        fs = finer.given(circles_of(arcs), columns[None], copies).best[LEAST]
    return excess(arcs[FS], fs.reshape(-1, trials.size).mean(axis=0))


def verdict(excesses: Floats, falls: Floats, slope: float, effort: int) -> Audit:
    """`slope` is the fall of ln FS for each standard deviation, near failure."""
    findings = {
        "trials": len(excesses),
        "worst_excess": float(excesses.max()),
        "mean_excess": float(excesses.mean()),
        "field_excess": float(falls.mean()),
    }
    causes = {
        "The search missed critical arcs: searched in full": excesses,
        "The fields are too smooth: with the detail that they left out": falls,
    }
    warnings = [
        f"{cause}, {len(own)} trials had an fs {own.mean():.2%} lower on average (the aim is "
        f"{ACCURACY:.1%}), so pf may be too low. {remedy(effort)}."
        for cause, own in causes.items()
        if _is_too_high(own, ACCURACY)
    ]
    both = excesses + falls
    if not warnings and _is_too_high(both, max(_IN_BETA * slope, ACCURACY)):
        warnings.append(
            f"Searched in full and with finer fields, {len(both)} trials had an fs "
            f"{both.mean():.2%} lower on average. Since fs scatters so little, beta may be "
            f"{both.mean() / slope:.2f} too high (the aim is {_IN_BETA}). {remedy(effort)}."
        )
    return Audit(findings, warnings)


def remedy(effort: int) -> str:
    if effort < MOST_EFFORT:
        return f"Set model.search.effort = {min(2 * effort, MOST_EFFORT)} and run again"
    return "model.search.effort is at its greatest, so allow for it in required_fs"


def _is_too_high(values: Floats, aim: float) -> bool:
    """Whether their mean passes the aim by more than its sampling error."""
    if len(values) < 3:  # Too few to show their scatter. One trial in 20 may be 1% high.
        return bool(values.mean() > max(aim, 0.01))
    error = values.std(ddof=1) / math.sqrt(len(values))
    return bool(values.mean() > aim + special.stdtrit(len(values) - 1, 0.9) * error)
