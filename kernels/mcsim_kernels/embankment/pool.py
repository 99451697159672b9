"""The least factor of safety over a pool of prepared slip surfaces. A lane is a trial here."""

import math
from typing import NamedTuple

from mcsim_kernels.embankment.balance import Rotation, ratio
from mcsim_kernels.embankment.records import CrossSection, Records, Spencer, Work, record
from mcsim_kernels.embankment.soil import read_inputs, spread_loads
from mcsim_kernels.jit import inline, kernel
from mcsim_kernels.simd.lanes import (
    WIDTH,
    Floats,
    Integers,
    Lanes,
    any_lane,
    as_bits,
    clip,
    count_lanes,
    from_bits,
    gather_rows,
    lane,
    lane_numbers,
    load,
    minimum,
    one_where,
    read,
    splat,
    store,
    where,
    with_lane,
)
from mcsim_kernels.slopes.spencer import safety

# In place of the critical arc's number: the trial needs descents from known arcs, or a full search.
REFINE, SEARCH = -1.0, -2.0
ARCS_IN_A_WORD = 32  # Of a shortlist. The bits of a word are carried in a float's place.

# A variable's normal score is `score` at `low` and rises through its knots until `high`.
AXIS = record("low high score", "source first_knot end_knot")
KNOT = record("start width slope")
# Trials within `radius` of the origin that no earlier shell holds try members[first:end]. An FS
# under `floor` is not trusted.
SHELL = record("radius floor", "first end")

TERM = record("weight", "row")
# The ranges of terms that sum to M_D and to the resisting moment, and the range of crossings.
LINEAR_ARC = record("", "driving resisting end first_crossing end_crossing")
# The terms of P(behind) and P(inside), the rows of the rupture load and tan phi, R cos and R sin.
# A negative `end` means that the first P is the only one that can govern.
CROSSING = record("cos sin", "behind inside end rupture friction")


class Pool(NamedTuple):
    axes: Records
    knots: Records
    whitening: Floats  # Turns scores into independent ones. Empty if they are so already.
    shells: Records
    members: Integers
    descriptions: Floats  # (n, 8): the six responses that describe each slip, then padding.


class Linear(NamedTuple):
    """Fellenius's moments under a fixed water table, as sums of products of inputs."""

    products: Integers  # (n, 2): the rows of Work.trial to multiply for each row after the inputs.
    terms: Records
    arcs: Records
    crossings: Records


class Sliced(NamedTuple):
    """Arcs with their slices, for all but Fellenius's method in a plain section."""

    rotations: Floats  # (n, 3): the fields of Rotation.
    rows: Integers  # (n, 4): see `balance.Ends`.
    pieces: Floats


class Screen(NamedTuple):
    """Estimates of log FS for the arcs of the first shell: quadratics in the normal scores."""

    pairs: Integers  # (terms, 2): the axes whose scores multiply. One past the last stands for 1.
    weights: Floats  # (arcs, terms)
    margins: Floats  # (arcs, arcs): how far over the best arc's estimate another may be critical.


@inline
def _squared_radius(pool: Pool, table: Floats, at: int, scores: Floats) -> Lanes:
    """Each trial's distance from the medians in normal space, squared; infinite off the axes."""
    total = outside = splat(0.0)
    for index in range(len(pool.axes)):
        axis = pool.axes[index]
        x, score = load(table, axis.source, at), splat(axis.score)
        outside = where((x >= axis.low) & (x <= axis.high), outside, math.inf)
        for place in range(axis.first_knot, axis.end_knot):
            knot = pool.knots[place]
            score += knot.slope * clip(x - knot.start, 0.0, knot.width)
        store(scores, index, 0, score)
        total += score * score
    if len(pool.whitening):
        total = splat(0.0)
        for index in range(len(pool.axes)):
            score = splat(0.0)
            for other in range(index + 1):
                score += pool.whitening[index, other] * load(scores, other, 0)
            total += score * score
    return total + outside


@kernel
def shortlist(
    pool: Pool, screen: Screen, room: Floats, table: Floats, count: int, shortlists: Floats
) -> None:
    """List the arcs that may be critical in each trial: all of them outside the first shell.

    Arc j is listed if estimate_j - estimate_b <= margins[b, j], where b has the least estimate.
    `shortlists` is (words, trials), with a bit for each arc. `room` is (rows, WIDTH), with a row
    for each axis, one more, and one for each term and each arc.
    """
    arcs, terms = screen.weights.shape
    first_term, radius = len(pool.axes) + 1, pool.shells[0].radius
    first_arc = first_term + terms
    store(room, first_term - 1, 0, 1.0)
    for at in range(0, count, WIDTH):
        outside = ~(_squared_radius(pool, table, at, room) <= radius * radius)
        for term in range(terms):
            product = load(room, screen.pairs[term, 0], 0) * load(room, screen.pairs[term, 1], 0)
            store(room, first_term + term, 0, product)
        least, best = splat(math.inf), splat(0.0)
        for arc in range(arcs):
            estimate = splat(0.0)
            for term in range(terms):
                estimate += screen.weights[arc, term] * load(room, first_term + term, 0)
            store(room, first_arc + arc, 0, estimate)
            least, best = minimum(estimate, least), where(estimate < least, arc, best)
        for word in range(len(shortlists)):
            bits, first = as_bits(splat(0.0)), word * ARCS_IN_A_WORD
            for arc in range(first, min(first + ARCS_IN_A_WORD, arcs)):
                margin = splat(0.0)
                for index in range(WIDTH):
                    margin = with_lane(margin, index, screen.margins[arc, int(lane(best, index))])
                listed = outside | (load(room, first_arc + arc, 0) - least <= margin)
                bits |= one_where(listed) << (arc - first)
            # One more bit, so that sorting brings the trials of the outer shells together.
            store(shortlists, word, at, from_bits(bits | one_where(outside) << ARCS_IN_A_WORD))


@inline
def _sum(terms: Records, first: int, end: int, trial: Floats) -> Lanes:
    total = splat(0.0)
    for index in range(first, end):
        total += terms[index].weight * load(trial, terms[index].row, 0)
    return total


@inline
def _linear_fs(linear: Linear, index: int, trial: Floats) -> tuple[Lanes, Lanes]:
    arc, terms = linear.arcs[index], linear.terms
    driving = _sum(terms, arc.driving, arc.resisting, trial)
    resisting = _sum(terms, arc.resisting, arc.end, trial)
    for place in range(arc.first_crossing, arc.end_crossing):
        crossing = linear.crossings[place]
        grip = _sum(terms, crossing.behind, crossing.inside, trial)
        if crossing.end >= 0:
            grip = minimum(grip, _sum(terms, crossing.inside, crossing.end, trial))
        lever = crossing.cos + crossing.sin * load(trial, crossing.friction, 0)
        resisting += clip(grip, 0.0, load(trial, crossing.rupture, 0)) * lever
    return ratio(resisting, driving), driving


@inline
def _sliced_fs(
    section: CrossSection, sliced: Sliced, index: int, work: Work, bound: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    own, rows = sliced.rotations[index], sliced.rows[index]
    slip = Rotation(splat(own[0]), splat(own[1]), splat(own[2]))
    ends = rows[0], rows[1], rows[2], rows[3]
    return safety(section, section.spencer, work, slip, sliced.pieces, ends, bound)


@inline
def _store_angle(
    spencer: Spencer | None, table: Floats, row: int, at: int, angle: Lanes, nan_flag: Lanes
) -> None:
    """Store Spencer's two responses: theta, and whether the slip is solved."""
    if spencer is not None:
        store(table, row, at, where(angle > 0.0, angle, 0.0) + nan_flag)
        store(table, row + 1, at, where(angle < 0.0, 0.0, 1.0) + nan_flag)


@kernel
def scan(
    section: CrossSection,
    pool: Pool,
    linear: Linear | None,
    sliced: Sliced | None,
    work: Work,
    table: Floats,
    rows: tuple[int, int, int, int],
    count: int,
    shortlists: Floats,
) -> int:
    """Give each trial the least FS among its shell's arcs, which are `linear` or else `sliced`.

    FS = min over the arcs of M_R / M_D, in kN m/m; `table` has a column for each trial.
    `rows` are the table's rows for the first of the eight responses (ten by Spencer's method), the
    limit state and the critical arc's number, and the source of the required FS. Returns how many
    trials have REFINE or SEARCH for that number, and so no results yet. Unless `shortlists` has no
    rows, a trial of the first shell tries only the sliced arcs that it lists: see `shortlist`.
    """
    first_response, limit_state, number_row, required = rows
    trial, pending = work.trial, 0
    for at in range(0, count, WIDTH):
        square = _squared_radius(pool, table, at, trial)
        nan_flag = read_inputs(section.inputs, table, at, False, trial)
        if linear is not None:
            for index in range(len(linear.products)):
                left, right = linear.products[index, 0], linear.products[index, 1]
                product = load(trial, left, 0) * load(trial, right, 0)
                store(trial, len(section.inputs) + index, 0, product)
        if sliced is not None:
            spread_loads(section, trial)
        waiting = wanted = lane_numbers() < count - at
        best, moment, number = splat(math.inf), splat(0.0), splat(SEARCH)
        angle = theta = splat(0.0)
        for shell in pool.shells:
            own = waiting & (square <= shell.radius * shell.radius)
            if not any_lane(own):
                continue
            least, its_moment, its_number = where(own, math.inf, 0.0), moment, number
            # Most of a trial's time is spent in this loop, so the size of a pool sets the speed.
            for place in range(shell.first, shell.end):
                index = pool.members[place]
                if linear is not None:
                    fs, driving = _linear_fs(linear, index, trial)
                if sliced is not None:
                    listed = own
                    if len(shortlists) and place < pool.shells[0].end:
                        bits = as_bits(load(shortlists, place // ARCS_IN_A_WORD, at))
                        listed &= (bits >> place % ARCS_IN_A_WORD) & 1 != 0
                        if not any_lane(listed):
                            continue
                    fs, driving, theta = _sliced_fs(
                        section, sliced, index, work, where(listed, least, 0.0)
                    )
                    fs = where(listed, fs, math.inf)
                better = fs < least
                least, its_moment = minimum(fs, least), where(better, driving, its_moment)
                its_number = where(better, index, its_number)
                if sliced is not None:
                    angle = where(better, theta, angle)
            best, moment = where(own, least, best), where(own, its_moment, moment)
            trusted = (least >= shell.floor) & (least < math.inf)
            number = where(own, where(trusted, its_number, REFINE), number)
            waiting &= ~own
        number = where(nan_flag == 0.0, number, 0.0)
        pending += count_lanes(wanted & (number < 0.0))
        # Adding 2^52 puts a whole number in the low bits.
        places = as_bits(where(number > 0.0, number, 0.0) + 2.0**52) & 0xFFFFFFF
        description = gather_rows(pool.descriptions, places)
        store(table, first_response, at, best + nan_flag)
        for offset in range(6):
            store(table, first_response + 1 + offset, at, description[offset] + nan_flag)
        store(table, first_response + 7, at, moment + nan_flag)
        _store_angle(section.spencer, table, first_response + 8, at, angle, nan_flag)
        store(table, limit_state, at, best + nan_flag - read(table, required, at))
        store(table, number_row, at, number)
    return pending
