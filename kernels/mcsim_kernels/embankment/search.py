"""The search for one trial's critical arc: many seeds, then descents from the best that differ.

A lane is an arc here. Each descent is a (1+1)-CMA-ES, which learns the covariance of its steps and
so can follow an oblique kink of FS. It can also step exactly onto a kink that geometry predicts.

Igel, Suttorp and Hansen, "A computational efficient covariance matrix update and a (1+1)-CMA for
evolution strategies".
"""

import math

from mcsim_kernels.embankment.arcs import (
    ARC_ROWS,
    CENTRE_X,
    ENTRY,
    EXIT,
    FS,
    MOMENT,
    SAG,
    SHAPE,
    Arc,
    Bounds,
    direction_of,
    load_arc,
)
from mcsim_kernels.embankment.balance import Rotation, factor_of_safety
from mcsim_kernels.embankment.chords import Chord, admissible, arc_on, guide_of, guided_bulge
from mcsim_kernels.embankment.records import CrossSection, Records, Work, record
from mcsim_kernels.embankment.slices import cut
from mcsim_kernels.embankment.soil import read_inputs, spread_loads
from mcsim_kernels.jit import inline, kernel, subroutine
from mcsim_kernels.simd import lanes
from mcsim_kernels.simd.lanes import WIDTH, Floats, Lanes, Mask, load, maximum, minimum, sqrt, where

# A stage takes the `starts` best arcs that are `spacing` chords apart, and makes `steps` steps from
# each, the first about `stride` chords long. `starts` is a multiple of WIDTH.
STAGE = record("spacing stride", "starts steps")

AIM_ROWS = 5  # Those of Work.trial, after the trial's own, that hold each lane's guide.
_REAIM = 12  # Steps between looks for the nearest kinks.
_GROW, _SHRINK, _LEARN = 1.5, 0.92, 0.2
_SNAP = -0.4  # A normal value is above this two times in three.
_ON_KINK = 1e-9


@subroutine
def _evaluate(section: CrossSection, work: Work, arc: Arc, bound: Lanes) -> tuple[Lanes, Lanes]:
    slices_end, end = cut(section, arc, work.pieces)
    slip = Rotation(arc.y, arc.radius, direction_of(arc))
    fs, moment = factor_of_safety(section, work, slip, work.pieces, (0, slices_end, end), bound)
    return where(arc.entry_x != arc.exit_x, fs, math.inf), moment


@inline
def _keep(arcs: Floats, at: int, first_row: int, mask: Mask, values: tuple[Lanes, ...]) -> None:
    for offset in range(len(values)):
        row = first_row + offset
        lanes.store(arcs, row, at, where(mask, values[offset], load(arcs, row, at)))


@kernel
def complete_arcs(bounds: Bounds, arcs: Floats, guide: int) -> None:
    """Fill in the geometry of arcs from EXIT, ENTRY and SHAPE; inadmissible ones get a NaN SAG.

    `arcs` is (ARC_ROWS, n), in m, and SAG = half the chord x (least + SHAPE (most - least)).
    With a `guide` of 0 or more, SHAPE is first set so that the arc meets that guide.
    """
    for at in range(0, arcs.shape[1], WIDTH):
        chord, least, most = admissible(bounds, load(arcs, EXIT, at), load(arcs, ENTRY, at))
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
    chord, _, _ = admissible(bounds, load(arcs, EXIT, at), load(arcs, ENTRY, at))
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
            chord, _, _ = admissible(bounds, exit_, entry)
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
        chord, least, most = admissible(bounds, new_exit, new_entry)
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
        fs, moment = _evaluate(section, work, arc, best)
        better = fs < best * (1.0 - 1e-9)
        _keep(arcs, at, EXIT, better, (new_exit, new_entry, new_shape, bulge * chord.half))
        _keep(arcs, at, CENTRE_X, better, (arc.x, arc.y, arc.radius, arc.entry_x, arc.exit_x))
        _keep(arcs, at, FS, better, (fs, moment))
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


@subroutine
def _choose(arcs: Floats, count: int, scores: Floats, stage: Records, chosen: Floats) -> None:
    """Copy the best arc to `chosen`, rule out its neighbours, and so on. Too few are repeated.

    The rows of `scores` are the arcs' FS and MOMENT, and one to work in.
    """
    for at in range(0, count, WIDTH):
        lanes.store(scores, 2, at, load(scores, 0, at))
    exit_ = entry = sag = reach = 0.0
    found = 0
    while found < stage.starts:
        best, place = lanes.splat(math.inf), lanes.splat(0.0)
        for at in range(0, count, WIDTH):
            gap = abs(load(arcs, EXIT, at) - exit_) + abs(load(arcs, ENTRY, at) - entry)
            gap += 4.0 * abs(load(arcs, SAG, at) - sag)
            score = where(gap < reach, math.inf, load(scores, 2, at))
            lanes.store(scores, 2, at, score)
            place, best = where(score < best, at, place), minimum(score, best)
        winner = 0
        for index in range(WIDTH):
            if lanes.lane(best, index) < lanes.lane(best, winner):
                winner = index
        if found and lanes.lane(best, winner) == math.inf:
            break
        winner += int(lanes.lane(place, winner))
        for row in range(FS):
            chosen[row, found] = arcs[row, winner]
        chosen[FS, found], chosen[MOMENT, found] = scores[0, winner], scores[1, winner]
        exit_, entry, sag = arcs[EXIT, winner], arcs[ENTRY, winner], arcs[SAG, winner]
        reach = stage.spacing * abs(entry - exit_)
        found += 1
    for index in range(found, stage.starts):
        for row in range(ARC_ROWS):
            chosen[row, index] = chosen[row, index - found]


@kernel
def search(
    section: CrossSection,
    bounds: Bounds,
    work: Work,
    table: Floats,
    column: int,
    seeds: Floats,
    count: int,
    stages: Records,
    noise: Floats,
    scores: Floats,
    found: Floats,
) -> float:
    """Search for the trial in a column of the table, from the first `count` of the `seeds`.

    It minimises FS over (EXIT, ENTRY, SHAPE). `found` is (stages, ARC_ROWS, starts), and
    found[k] gets the table of the arcs with which stage k ends. `scores` is (3, at least the seeds
    and any stage's starts), `noise` holds normal values, and `work.trial` has AIM_ROWS to spare.
    Returns the least FS among the seeds, or NaN without searching if an input is NaN.
    """
    if lanes.lane(read_inputs(section.inputs, table, column, True, work.trial), 0) != 0.0:
        return math.nan
    spread_loads(section, work.trial)
    least = math.inf
    for at in range(0, count, WIDTH):
        fs, moment = _evaluate(section, work, load_arc(seeds, at), lanes.splat(math.inf))
        lanes.store(scores, 0, at, fs)
        lanes.store(scores, 1, at, moment)
    aimed, row = work.trial[-AIM_ROWS:], 0
    for index in range(len(stages)):
        stage, arcs = stages[index], found[index]
        if index == 0:
            _choose(seeds, count, scores, stage, arcs)
            least = arcs[FS, 0]
        else:
            _choose(found[index - 1], stages[index - 1].starts, scores, stage, arcs)
        for at in range(0, stage.starts, WIDTH):
            row = (row + 601) % (len(noise) - 6 * stage.steps)
            _descend(section, bounds, work, arcs, at, stage, noise[row:], aimed)
            lanes.store(scores, 0, at, load(arcs, FS, at))
            lanes.store(scores, 1, at, load(arcs, MOMENT, at))
    return least
