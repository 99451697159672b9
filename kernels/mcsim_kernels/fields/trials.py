"""Trials in random fields. A lane is a trial, with its own fields and its own arcs."""

import math
from typing import NamedTuple

from mcsim_kernels.embankment.arcs import Arc, direction_of
from mcsim_kernels.embankment.balance import Rotation
from mcsim_kernels.embankment.records import CrossSection, Work
from mcsim_kernels.embankment.slices import cut
from mcsim_kernels.embankment.soil import read_inputs, spread_loads
from mcsim_kernels.fields.balance import Local, local_safety, spread_grips
from mcsim_kernels.fields.ground import Ground, Nodes, draw
from mcsim_kernels.fields.screen import Estimates, Screen, shortlist
from mcsim_kernels.jit import inline, kernel
from mcsim_kernels.simd.lanes import (
    WIDTH,
    Floats,
    Lanes,
    Mask,
    as_bits,
    gather_rows,
    load,
    splat,
    store,
    where,
)

LEAST, MOMENT, NUMBER, AVERAGES = range(4)  # The rows of `Answers.best`.
_ROUNDER = 2.0**52  # Added to a whole number, it leaves that number in the low bits.


class Trials(NamedTuple):
    """A block's inputs, each with a column for each trial."""

    table: Floats
    scores: Floats  # The row DRAWN, then the fields' normal values.
    terms: Floats  # For the screen.
    size: int


class Room(NamedTuple):
    work: Work
    nodes: Nodes
    estimates: Estimates
    sums: Floats  # See `Local`.
    slices: Floats


class Answers(NamedTuple):
    picks: Floats  # The numbers of the arcs that each trial solves.
    each: Floats  # The FS of each of them. With no rows, only the least is sought.
    best: Floats  # The least FS, that arc's M_D and number, and each field's average along it.


@inline
def _keep_averages(local: Local, table: Floats, at: int, better: Mask, best: Floats) -> None:
    for index in range(len(local.fields)):
        field, length = local.fields[index], load(local.sums, 2 * index, 0)
        mean = load(local.sums, 2 * index + 1, 0) / length
        mean *= 180 / math.pi if field.is_angle else 1.0
        mean = where(length > 0.0, mean, load(table, field.mean_row, at))
        store(best, AVERAGES + index, at, where(better, mean, load(best, AVERAGES + index, at)))


@inline
def _arc_numbered(circles: Floats, number: Lanes) -> Arc:
    own = gather_rows(circles, as_bits(number + _ROUNDER) & 0xFFFFFFFF)
    return Arc(own[0], own[1], own[2], own[3], own[4], own[5])


@kernel
def solve(
    section: CrossSection,
    ground: Ground,
    screen: Screen,
    circles: Floats,
    trials: Trials,
    room: Room,
    answers: Answers,
) -> int:
    """Draw each trial's fields, and find the least FS = M_R / M_D of its picks.

    `circles` is (arcs, 8), and a row starts with the fields of an `Arc`, in m. A screen that has
    arcs makes the picks; otherwise they are given. A trial with an input that is NaN gets NaN.
    Returns the row of `room.work.pieces` at which the slices of the last arcs end.
    """
    table, work, best, picks = trials.table, room.work, answers.best, answers.picks
    local = Local(ground.fields, room.nodes.values, room.sums, room.slices)
    end = 0
    for at in range(0, trials.size, WIDTH):
        draw(ground, table, trials.scores, at, room.nodes)
        if screen.arcs:
            shortlist(
                screen, ground.fields, local.values, table, trials.terms, at, room.estimates, picks
            )
        nan_flag = read_inputs(section.inputs, table, at, False, work.trial)
        spread_loads(section, work.trial)
        if len(ground.fields):
            spread_grips(section, local, work.trial)
        least, its_moment, its_number = splat(math.inf), splat(0.0), load(picks, 0, at)
        for place in range(len(picks)):
            number = load(picks, place, at)
            arc = _arc_numbered(circles, number)
            ends = cut(section, arc, 0.0, work.pieces)
            slip = Rotation(arc.y, arc.radius, direction_of(arc))
            bound = splat(math.inf) if len(answers.each) else least
            fs, moment = local_safety(section, section.features, local, work, slip, ends, bound)
            if len(answers.each):
                store(answers.each, place, at, fs + nan_flag)
            better, end = fs < least, ends[0]
            least, its_moment = where(better, fs, least), where(better, moment, its_moment)
            its_number = where(better, number, its_number)
            _keep_averages(local, table, at, better, best)
        store(best, LEAST, at, where(least < math.inf, least, math.nan) + nan_flag)
        store(best, MOMENT, at, its_moment + nan_flag)
        store(best, NUMBER, at, its_number)
    return end
