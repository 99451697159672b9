"""The search for one trial's critical arc: many seeds, then descents from the best that differ.

A lane is an arc here. Each descent is a (1+1)-CMA-ES, which learns the covariance of its steps and
so can follow an oblique kink of FS. It can also step exactly onto a kink that geometry predicts.

Igel, Suttorp and Hansen, "A computational efficient covariance matrix update and a (1+1)-CMA for
evolution strategies".
"""

import math
from typing import NamedTuple

from mcsim_kernels.embankment.arcs import (
    CENTRE_X,
    CRACK,
    ENTRY,
    EXIT,
    FS,
    SAG,
    SHAPE,
    Arc,
    Bounds,
    direction_of,
    load_arc,
)
from mcsim_kernels.embankment.balance import Rotation
from mcsim_kernels.embankment.chords import Chord, admissible, arc_on, guide_of, guided_bulge
from mcsim_kernels.embankment.records import CrossSection, Records, Spencer, Work, record
from mcsim_kernels.embankment.slices import cut
from mcsim_kernels.embankment.soil import read_inputs, spread_loads
from mcsim_kernels.embankment.starts import choose
from mcsim_kernels.jit import inline, kernel, subroutine
from mcsim_kernels.simd import lanes
from mcsim_kernels.simd.lanes import WIDTH, Floats, Lanes, Mask, load, maximum, minimum, sqrt, where
from mcsim_kernels.slopes.spencer import safety

# A stage takes the `starts` best arcs that are `spacing` chords apart, and makes `steps` steps from
# each, the first about `stride` chords long. `starts` is a multiple of WIDTH.
STAGE = record("spacing stride", "starts steps")

AIM_ROWS = 5  # Those of Work.trial, after the trial's own, that hold each lane's guide.
_REAIM = 12  # Steps between looks for the nearest kinks.
_GROW, _SHRINK, _LEARN = 1.5, 0.92, 0.2
_SNAP = -0.4  # A normal value is above this two times in three.
_ON_KINK = 1e-9


class Seeds(NamedTuple):
    """The first `size` arcs of a padded table, and how finely to cut them for ranking."""

    arcs: Floats
    size: int
    narrow: float  # See `cut`.
    by_bishop: bool = False  # Whether his method ranks them in place of Spencer's.


@inline
def _solve(
    section: CrossSection,
    spencer: Spencer | None,
    work: Work,
    arc: Arc,
    ends: tuple[int, int, int],
    bound: Lanes,
) -> tuple[Lanes, Lanes, Lanes]:
    """The rows FS, MOMENT and ANGLE of an arc that has been cut."""
    slip, rows = Rotation(arc.y, arc.radius, direction_of(arc)), (0, ends[0], ends[1], ends[2])
    fs, moment, angle = safety(section, spencer, work, slip, work.pieces, rows, bound)
    return where(arc.entry_x != arc.exit_x, fs, math.inf), moment, angle


@subroutine
def _evaluate(
    section: CrossSection, work: Work, arc: Arc, bound: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    return _solve(section, section.spencer, work, arc, cut(section, arc, 0.0, work.pieces), bound)


@inline
def _keep(arcs: Floats, at: int, first_row: int, mask: Mask, values: tuple[Lanes, ...]) -> None:
    for offset in range(len(values)):
        row = first_row + offset
        lanes.store(arcs, row, at, where(mask, values[offset], load(arcs, row, at)))


@kernel
def complete_arcs(bounds: Bounds, arcs: Floats, guide: int) -> None:
    """Fill in the geometry of arcs from EXIT, ENTRY, CRACK and SHAPE; if inadmissible, SAG is NaN.

    `arcs` is (ARC_ROWS, n), in m, and SAG = half the chord x (least + SHAPE (most - least)).
    With a `guide` of 0 or more, SHAPE is first set so that the arc meets that guide.
    """
    for at in range(0, arcs.shape[1], WIDTH):
        exit_, entry = load(arcs, EXIT, at), load(arcs, ENTRY, at)
        chord, least, most = admissible(bounds, exit_, entry, load(arcs, CRACK, at))
        shape = load(arcs, SHAPE, at)
        if guide >= 0:
            shape = (guided_bulge(chord, guide_of(bounds.guides[guide])) - least) / (most - least)
            shape = where((shape > 0.0) & (shape < 1.0), shape, math.nan)
        bulge = least + shape * (most - least)
        arc = arc_on(chord, bulge)
        values = (shape, bulge * chord.half, arc.x, arc.y, arc.radius, arc.entry_x, arc.exit_x)
        for offset in range(len(values)):
            lanes.store(arcs, SHAPE + offset, at, values[offset])


@subroutine
def _nearest_station(stations: Floats, position: Lanes) -> Lanes:
    nearest = lanes.splat(math.inf)
    for station in stations:
        nearest = where(abs(station - position) < abs(nearest - position), station, nearest)
    return nearest


@subroutine
def _aim(guides: Records, chord: Chord, bulge: Lanes, aimed: Floats) -> None:
    """Put the guide that is nearest to each lane's arc in the rows of `aimed`."""
    least = lanes.splat(math.inf)
    for row in range(AIM_ROWS):
        lanes.store(aimed, row, 0, math.nan)
    for segment in guides:
        guide = guide_of(segment)
        gap = abs(guided_bulge(chord, guide) - bulge)
        _keep(aimed, 0, 0, gap < least, guide)
        least = minimum(gap, least)


@inline
def _snap(old: Lanes, new: Lanes, kink: Lanes, snaps: Mask) -> Lanes:
    """`new`, or the kink if the step there from `old` would cross or leave it."""
    return where(snaps & ((old - kink) * (new - kink) <= 0.0), kink, new)


@subroutine
def _descend(
    section: CrossSection,
    bounds: Bounds,
    work: Work,
    arcs: Floats,
    at: int,
    stage: Records,
    noise: Floats,
    aimed: Floats,
) -> None:
    """Improve the WIDTH arcs from column `at` in place. `noise` has six rows for each step."""
    crack = load(arcs, CRACK, at)
    chord, _, _ = admissible(bounds, load(arcs, EXIT, at), load(arcs, ENTRY, at), crack)
    unit, size = 2.0 * chord.half, lanes.splat(stage.stride)
    # The covariance of steps in (exit / unit, entry / unit, shape).
    c00 = c11 = lanes.splat(1.0)
    c22 = lanes.splat(2.0)
    c10 = c20 = c21 = exit_station = entry_station = off_guide = lanes.splat(0.0)
    for step in range(stage.steps):
        exit_, entry, shape = load(arcs, EXIT, at), load(arcs, ENTRY, at), load(arcs, SHAPE, at)
        row = 6 * step
        z0, z1, z2 = load(noise, row, 0), load(noise, row + 1, 0), load(noise, row + 2, 0)
        if step % _REAIM == 0:
            chord, _, _ = admissible(bounds, exit_, entry, crack)
            exit_station = _nearest_station(bounds.stations, exit_)
            entry_station = _nearest_station(bounds.stations, entry)
            bulge = load(arcs, SAG, at) / chord.half
            # The noise lets a descent try each of the kinks that meet.
            _aim(bounds.guides, chord, bulge * (1.0 + 0.1 * size * z2), aimed)
            off_guide = bulge - guided_bulge(chord, _aimed_guide(aimed))
        a00 = sqrt(c00 + 1e-9)
        a10, a20 = c10 / a00, c20 / a00
        a11 = sqrt(maximum(c11 - a10 * a10, 1e-9))
        a21 = (c21 - a20 * a10) / a11
        a22 = sqrt(maximum(c22 - a20 * a20 - a21 * a21, 1e-9))
        new_exit = exit_ + size * unit * a00 * z0
        new_exit = _snap(exit_, new_exit, exit_station, load(noise, row + 3, 0) > _SNAP)
        new_exit = lanes.clip(new_exit, bounds.exit_range[0], bounds.exit_range[1])
        new_entry = entry + size * unit * (a10 * z0 + a11 * z1)
        new_entry = _snap(entry, new_entry, entry_station, load(noise, row + 4, 0) > _SNAP)
        new_entry = lanes.clip(new_entry, bounds.entry_range[0], bounds.entry_range[1])
        chord, least, most = admissible(bounds, new_exit, new_entry, crack)
        snaps = load(noise, row + 5, 0) > _SNAP
        new_shape = shape + size * (a20 * z0 + a21 * z1 + a22 * z2)
        new_shape = where(snaps & ((shape == 0.0) | (shape == 1.0)), shape, new_shape)
        bulge = least + new_shape * (most - least)
        guided = guided_bulge(chord, _aimed_guide(aimed))
        on_guide = snaps & (off_guide * (bulge - guided) < _ON_KINK * abs(bulge - guided))
        new_shape = where(on_guide, (guided - least) / maximum(most - least, 1e-12), new_shape)
        new_shape = lanes.clip(new_shape, 0.0, 1.0)
        bulge = least + new_shape * (most - least)
        arc, best = arc_on(chord, bulge), load(arcs, FS, at)
        results = _evaluate(section, work, arc, best)
        better = results[0] < best * (1.0 - 1e-9)
        _keep(arcs, at, EXIT, better, (new_exit, new_entry, new_shape, bulge * chord.half))
        _keep(arcs, at, CENTRE_X, better, (arc.x, arc.y, arc.radius, arc.entry_x, arc.exit_x))
        _keep(arcs, at, FS, better, results)
        off_guide = where(better, bulge - guided, off_guide)
        d0, d1 = (new_exit - exit_) / unit, (new_entry - entry) / unit
        d2 = where(better, new_shape - shape, 0.0)
        # Only the direction is learnt, so the trace stays near 3 and `size` keeps its meaning.
        weight = where(better, 3.0 * _LEARN / (d0 * d0 + d1 * d1 + d2 * d2 + 1e-30), 0.0)
        kept = where(better, 1.0 - _LEARN, 1.0)
        c00, c10 = kept * c00 + weight * d0 * d0, kept * c10 + weight * d1 * d0
        c11, c20 = kept * c11 + weight * d1 * d1, kept * c20 + weight * d2 * d0
        c21, c22 = kept * c21 + weight * d2 * d1, kept * c22 + weight * d2 * d2
        size = lanes.clip(size * where(better, _GROW, _SHRINK), 1e-5, 0.3)


@inline
def _aimed_guide(aimed: Floats) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    x, y, right = load(aimed, 0, 0), load(aimed, 1, 0), load(aimed, 2, 0)
    return x, y, right, load(aimed, 3, 0), load(aimed, 4, 0)


@inline
def _work_of(work: Work, trial: int, trials: int) -> Work:
    rows = len(work.trial) // trials
    return Work(work.trial[trial * rows : (trial + 1) * rows], work.pieces, work.terms)


@kernel
def search(
    section: CrossSection,
    bounds: Bounds,
    work: Work,
    table: Floats,
    columns: lanes.Integers,
    seeds: Seeds,
    stages: Records,
    noise: Floats,
    scores: Floats,
    outlines: Floats,
    found: Floats,
    best_seeds: Floats,
) -> None:
    """Search for the trials in these columns of the table. They only share the cutting of seeds.

    It minimises FS over (EXIT, ENTRY, SHAPE). `found` is (trials, stages, ARC_ROWS, starts), and
    found[t, k] gets the table of the arcs with which stage k ends. best_seeds[t] gets the FS of the
    best seed. Neither is set for a trial with an input that is NaN. `noise` holds normal values.

    For n the most of the seeds and any stage's starts, in whole vectors, `scores` is (trials, n)
    and `outlines` is (OUTLINE_ROWS, n / WIDTH + WIDTH). `work.trial` has the rows of each trial in
    turn, each with AIM_ROWS to spare.
    """
    trials, unbounded = len(columns), lanes.splat(math.inf)
    for trial in range(trials):
        own = _work_of(work, trial, trials)
        nan_flag = read_inputs(section.inputs, table, columns[trial], True, own.trial)
        best_seeds[trial] = lanes.lane(nan_flag, 0)
        spread_loads(section, own.trial)
    for at in range(0, seeds.size, WIDTH):
        arc = load_arc(seeds.arcs, at)
        ends = cut(section, arc, seeds.narrow, work.pieces)
        for trial in range(trials):
            own = _work_of(work, trial, trials)
            if seeds.by_bishop:
                fs = _solve(section, None, own, arc, ends, unbounded)[0]
            else:
                fs = _solve(section, section.spencer, own, arc, ends, unbounded)[0]
            lanes.store(scores, trial, at, fs)
    for trial in range(trials):
        if math.isnan(best_seeds[trial]):
            continue
        own, own_scores, row = _work_of(work, trial, trials), scores[trial:], 0
        source, count = seeds.arcs, seeds.size
        for index in range(len(stages)):
            stage, arcs = stages[index], found[trial, index]
            choose(source, count, own_scores, outlines, stage, arcs)
            if index == 0:
                for at in range(0, stage.starts, WIDTH):
                    results = _evaluate(section, own, load_arc(arcs, at), unbounded)
                    _keep(arcs, at, FS, unbounded > 0.0, results)
                best_seeds[trial] = arcs[FS, 0]
            for at in range(0, stage.starts, WIDTH):
                row = (row + 601) % (len(noise) - 6 * stage.steps)
                _descend(section, bounds, own, arcs, at, stage, noise[row:], own.trial[-AIM_ROWS:])
                lanes.store(own_scores, 0, at, load(arcs, FS, at))
            source, count = arcs, stage.starts
