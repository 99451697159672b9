"""Lowers the FS of an arc in each of many trials at once, by random steps that shrink."""

import numpy as np

from mcsim.arrays import Floats
from mcsim.models.embankment.fields.solver import Solver, circles_of
from mcsim.models.embankment.slip.arcs import padded
from mcsim_kernels.embankment.arcs import (
    CENTRE_Y,
    ENTRY,
    EXIT,
    FS,
    RADIUS,
    SAG,
    SHAPE,
    Bounds,
)
from mcsim_kernels.embankment.search import complete_arcs
from mcsim_kernels.fields.moves import LEVEL, REACH, follow_valleys
from mcsim_kernels.fields.trials import LEAST, NUMBER, Trials

_PROPOSALS = 8  # In each step. They share the drawing of a trial's fields.
_STRIDE = 0.05  # The first steps, as a share of the distance between the arc's ends.
_SHRINK = 0.6  # After a step that gains next to nothing.
_GAIN = 2e-4
_STAYS = 0.6  # The share of proposals that keep to a kink.


def descend(
    solver: Solver,
    bounds: Bounds,
    trials: Trials,
    starts: Floats,
    steps: int,
    random: np.random.Generator,
) -> Floats:
    """The table of the arcs reached from each trial's start, with their row FS."""
    arcs, size = starts.copy(), trials.size
    own = np.arange(size, dtype=float)[None]
    arcs[FS] = solver.given(circles_of(arcs), own, trials).best[LEAST]
    strides = np.full(size, _STRIDE)
    picks = own + size * np.arange(_PROPOSALS)[:, None]
    for _ in range(steps):
        proposed = _propose(bounds, np.tile(arcs, _PROPOSALS), np.tile(strides, _PROPOSALS), random)
        best = solver.given(circles_of(proposed), picks, trials).best
        strides[~(best[LEAST] < (1 - _GAIN) * arcs[FS])] *= _SHRINK
        better = best[LEAST] < arcs[FS]
        arcs[:, better] = proposed[:, best[NUMBER, better].astype(np.int64)]
        arcs[FS, better] = best[LEAST, better]
    return arcs


def _propose(bounds: Bounds, old: Floats, strides: Floats, random: np.random.Generator) -> Floats:
    count = old.shape[1]
    strides = strides * np.exp(random.uniform(-1.0, 1.0, count))
    steps, stays = strides * random.standard_normal((3, count)), random.random((5, count)) < _STAYS
    new, unit = old.copy(), abs(old[ENTRY] - old[EXIT])
    for k, (row, span) in enumerate(((EXIT, bounds.exit_range), (ENTRY, bounds.entry_range))):
        moved = old[row] + unit * steps[k]
        station = _nearest(bounds.stations, old[row])
        held = stays[k] & ((old[row] - station) * (moved - station) <= 0)
        new[row] = np.clip(np.where(held, station, moved), *span)
    at_limit = stays[2] & ((old[SHAPE] == 0) | (old[SHAPE] == 1))
    new[SHAPE] = np.clip(old[SHAPE] + 1.5 * steps[2] * ~at_limit, 0.0, 1.0)
    # Strength changes fastest with depth, so FS does so with the elevation of an arc's bottom.
    aims = np.empty((2, count))
    bottoms = old[CENTRE_Y] - old[RADIUS] + 0.1 * unit * steps[2]
    aims[LEVEL] = np.where(stays[3] & ~at_limit, bottoms, np.nan)
    aims[REACH] = np.where(stays[4] & ~at_limit, 2 * strides, 0.0)
    new = padded(new)
    follow_valleys(bounds, new, padded(aims))
    complete_arcs(bounds, new, -1)
    new = new[:, :count]
    wrong_way = (new[ENTRY] - new[EXIT]) * bounds.direction < 0
    return np.where(np.isnan(new[SAG]) | wrong_way, old, new)


def _nearest(stations: Floats, places: Floats) -> Floats:
    return stations[np.searchsorted((stations[1:] + stations[:-1]) / 2, places)]
