"""Sums and histograms of a block of trials, each weighted by its likelihood."""

import math
from typing import NamedTuple

import numpy as np

from mcsim_kernels.jit import inline, kernel, subroutine
from mcsim_kernels.simd import lanes
from mcsim_kernels.simd.elementary import exp
from mcsim_kernels.simd.lanes import WIDTH, Floats, Integers, lane, load, store, sum_lanes, where

# The squares of weights between these neither underflow nor overflow. A smaller weight is 0.
LEAST_LOG_WEIGHT, GREATEST_LOG_WEIGHT = -340.0, 300.0
# A bin is the sign, exponent and leading mantissa bits of a value. A page has one exponent's bins.
PAGES, PAGE_BINS, KEY_SHIFT = 1 << 12, 1 << 8, 44

# A trial is "seen" if its weight is above 0.
TRIALS, SEEN, WEIGHT, SQUARES = range(4)
COUNT, SUM, SUM_OF_SQUARES, ABOVE_ZERO = range(4)


class Plan(NamedTuple):
    """Where things are in the table."""

    fit_row: int  # The logarithm of the weight, if all survivals hold.
    weight_row: int  # Written here.
    survival_rows: Integers
    first_limit_state: int
    # The responses, then any other rows whose weighted moments are wanted. Observations come last.
    rows: Integers
    shifts: Floats  # (rows,)
    inverse_units: Floats  # (rows,)
    watch_rows: Integers  # (watches,)
    watch_bounds: Floats  # (watches, 2)


class Sums(NamedTuple):
    """Running totals, to which each block adds."""

    failing: Floats  # (limit states, 4): TRIALS, SEEN, WEIGHT, SQUARES, where g <= 0 or NaN
    safe: Floats  # the same, where g > 0
    # (rows, 3): COUNT, SUM and SUM_OF_SQUARES of finite (value - shift) / unit, times the weights
    moments: Floats
    unweighted: Floats  # (observations, 4): the same without weights, and the count ABOVE_ZERO
    undefined: Floats  # (rows + limit states,): seen trials with NaN, or a row that is infinite
    outside: Floats  # (watches,): seen trials
    failing_outside: Floats  # (watches, limit states): their weight


class Extremes(NamedTuple):
    """Over the seen trials."""

    least: Floats  # (rows + limit states,): the first trial that is undefined; then (rows,)
    greatest: Floats  # (1,): the weight; then (rows,)


@inline
def _present(at: int, count: int) -> lanes.Mask:
    return lanes.lane_numbers() < count - at


@inline
def _greatest(values: lanes.Lanes, floor: float) -> float:
    for index in range(WIDTH):
        floor = max(floor, lane(values, index))
    return floor


@subroutine
def _weigh(plan: Plan, table: Floats, count: int, extremes: Extremes) -> None:
    heaviest = lanes.splat(0.0)
    for at in range(0, count, WIDTH):
        fit = load(table, plan.fit_row, at)
        seen = _present(at, count) & (fit >= LEAST_LOG_WEIGHT)
        for row in plan.survival_rows:
            seen &= load(table, row, at) > 0.0
        weight = where(seen, 1.0, 0.0)
        if lanes.any_lane(seen & (fit != 0.0)):
            weight *= exp(lanes.minimum(where(seen, fit, 0.0), GREATEST_LOG_WEIGHT))
        store(table, plan.weight_row, at, weight)
        heaviest = lanes.maximum(weight, heaviest)
    extremes.greatest[0] = _greatest(heaviest, extremes.greatest[0])


@subroutine
def _note_undefined(
    output: int, undefined: lanes.Mask, first_trial: int, sums: Sums, extremes: Extremes
) -> None:
    for index in range(WIDTH):
        if lane(undefined, index):
            sums.undefined[output] += 1
            extremes.least[output] = min(extremes.least[output], first_trial + index)


@subroutine
def _add_limit_state(
    plan: Plan, table: Floats, k: int, first: int, count: int, sums: Sums, extremes: Extremes
) -> None:
    safe_weight = safe_squares = lanes.splat(0.0)
    safe_seen = 0
    for at in range(0, count, WIDTH):
        g, weight = load(table, plan.first_limit_state + k, at), load(table, plan.weight_row, at)
        failed, safe = _present(at, count) & ~(g > 0.0), where(g > 0.0, weight, 0.0)
        safe_weight += safe
        safe_squares += safe * safe
        safe_seen += lanes.count_lanes(safe > 0.0)
        if not lanes.any_lane(failed):
            continue
        failing = weight - safe
        sums.failing[k, TRIALS] += lanes.count_lanes(failed)
        sums.failing[k, SEEN] += lanes.count_lanes(failing > 0.0)
        sums.failing[k, WEIGHT] += sum_lanes(failing)
        sums.failing[k, SQUARES] += sum_lanes(failing * failing)
        undefined = (g != g) & (weight > 0.0)
        if lanes.any_lane(undefined):
            _note_undefined(len(plan.rows) + k, undefined, first + at, sums, extremes)
        for watch, row in enumerate(plan.watch_rows):
            value, bounds = load(table, row, at), plan.watch_bounds[watch]
            outside = (value < bounds[0]) | (value > bounds[1])
            sums.failing_outside[watch, k] += sum_lanes(where(outside, failing, 0.0))
    sums.safe[k, SEEN] += safe_seen
    sums.safe[k, WEIGHT] += sum_lanes(safe_weight)
    sums.safe[k, SQUARES] += sum_lanes(safe_squares)


@subroutine
def _add_moments(
    plan: Plan, table: Floats, k: int, first: int, count: int, sums: Sums, extremes: Extremes
) -> None:
    row, shift, inverse_unit = plan.rows[k], plan.shifts[k], plan.inverse_units[k]
    mass = total = squares = lanes.splat(0.0)
    least, greatest = lanes.splat(math.inf), lanes.splat(-math.inf)
    for at in range(0, count, WIDTH):
        value, weight = load(table, row, at), load(table, plan.weight_row, at)
        finite = abs(value) < math.inf
        undefined = ~finite & (weight > 0.0)
        if lanes.any_lane(undefined):
            _note_undefined(k, undefined, first + at, sums, extremes)
            weight = where(finite, weight, 0.0)
        seen = weight > 0.0
        deviation = where(seen, (value - shift) * inverse_unit, 0.0)
        mass += weight
        total += weight * deviation
        squares += weight * deviation * deviation
        least = lanes.minimum(where(seen, value, math.inf), least)
        greatest = lanes.maximum(where(seen, value, -math.inf), greatest)
    sums.moments[k, COUNT] += sum_lanes(mass)
    sums.moments[k, SUM] += sum_lanes(total)
    sums.moments[k, SUM_OF_SQUARES] += sum_lanes(squares)
    place = len(sums.undefined) + k
    extremes.least[place] = -_greatest(-least, -extremes.least[place])
    extremes.greatest[1 + k] = _greatest(greatest, extremes.greatest[1 + k])


@subroutine
def _add_unweighted(plan: Plan, table: Floats, observation: int, count: int, sums: Sums) -> None:
    k = len(plan.rows) - len(sums.unweighted) + observation
    row, shift, inverse_unit = plan.rows[k], plan.shifts[k], plan.inverse_units[k]
    total = squares = lanes.splat(0.0)
    defined = above_zero = 0
    for at in range(0, count, WIDTH):
        value, present = load(table, row, at), _present(at, count)
        finite = present & (abs(value) < math.inf)
        deviation = where(finite, (value - shift) * inverse_unit, 0.0)
        defined += lanes.count_lanes(finite)
        above_zero += lanes.count_lanes(present & (value > 0.0))
        total += deviation
        squares += deviation * deviation
    sums.unweighted[observation, COUNT] += defined
    sums.unweighted[observation, SUM] += sum_lanes(total)
    sums.unweighted[observation, SUM_OF_SQUARES] += sum_lanes(squares)
    sums.unweighted[observation, ABOVE_ZERO] += above_zero


@kernel
def add_block(
    plan: Plan, table: Floats, first: int, count: int, sums: Sums, extremes: Extremes
) -> None:
    """Weigh the table's first `count` columns, trials `first` onward, and add them to the sums.

    weight = exp(fit) if every survival is above 0, else 0; and 0 if any of them is NaN.
    `Sums` and `Extremes` give the shapes.
    """
    _weigh(plan, table, count, extremes)
    for k in range(len(sums.failing)):
        _add_limit_state(plan, table, k, first, count, sums, extremes)
    for k in range(len(plan.rows)):
        _add_moments(plan, table, k, first, count, sums, extremes)
    for k in range(len(sums.unweighted)):
        _add_unweighted(plan, table, k, count, sums)
    for k, row in enumerate(plan.watch_rows):
        low, high, outside = plan.watch_bounds[k, 0], plan.watch_bounds[k, 1], 0
        for at in range(0, count, WIDTH):
            value, seen = load(table, row, at), load(table, plan.weight_row, at) > 0.0
            outside += lanes.count_lanes(seen & ((value < low) | (value > high)))
        sums.outside[k] += outside


@kernel
def add_to_bins(
    table: Floats,
    first_row: int,
    weight_row: int,
    origins: Floats,
    done: int,
    count: int,
    places: Integers,
    pool: Floats,
    used: Integers,
) -> int:
    """Add each trial's weight to the bin of value - origin, for a row for each of the `origins`.

    places is (rows, PAGES): each page's row of `pool`, or 0 if it has none yet. pool is
    (room, PAGE_BINS), and its first used[0] rows are taken. Of the rows x count values, `done` are
    added already. Returns how many are then, which is fewer than all if the pool is full.
    """
    weights = table[weight_row]
    for k in range(done // max(count, 1), len(origins)):
        values, origin, pages = table[first_row + k], origins[k], places[k]
        for column in range(max(done - k * count, 0), count):
            weight, offset = weights[np.uint64(column)], values[np.uint64(column)] - origin
            if not abs(offset) < math.inf:
                continue
            # Without a branch on the weight, which is 0 or not at random.
            key = np.float64(offset).view(np.uint64) >> np.uint64(KEY_SHIFT)
            page = key // np.uint64(PAGE_BINS)
            if pages[page] == 0 and weight > 0.0:
                if used[0] == len(pool):
                    return k * count + column
                pages[page] = used[0]
                used[0] += 1
            pool[np.uint64(pages[page]), key % np.uint64(PAGE_BINS)] += weight
    return len(origins) * count
