"""Counts, moments and histograms of a block of trials."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcsim_kernels.jit import inline, kernel, subroutine
from mcsim_kernels.lanes import (
    WIDTH,
    Floats,
    Integers,
    Lanes,
    Mask,
    all_lanes,
    any_lane,
    as_bits,
    clip,
    count_lanes,
    from_bits,
    lane,
    lane_numbers,
    load,
    maximum,
    minimum,
    splat,
    sum_lanes,
    where,
)

# A histogram's bin is the sign, exponent and leading mantissa bits of (value - origin) / unit.
MANTISSA_BITS = 8
LOWEST_EXPONENT, HIGHEST_EXPONENT = -32, 16
BINS_PER_SIGN = (HIGHEST_EXPONENT - LOWEST_EXPONENT) << MANTISSA_BITS
_FIRST_KEY = (1023 + LOWEST_EXPONENT) << MANTISSA_BITS
_SMALLEST, _LARGEST = 2.0**LOWEST_EXPONENT, 2.0**HIGHEST_EXPONENT * (1 - 2.0**-20)

SHIFT, ORIGIN, INVERSE_UNIT = range(3)
SUM, SQUARES, LEAST, GREATEST = range(4)


class Plan(NamedTuple):
    """What to count. The table's rows are the responses and then the limit states, in order."""

    first_response: int
    scales: Floats  # (responses, 3): SHIFT, ORIGIN, INVERSE_UNIT
    watch_rows: Integers  # (watches,)
    watch_bounds: Floats  # (watches, 2)


class Sums(NamedTuple):
    """Running totals, to which each block adds."""

    failures: Integers  # (limit states,): g <= 0 or NaN
    undefined: Integers  # (responses + limit states,): NaN, or an infinite response
    first_undefined: Integers  # the same shape: the first such trial
    moments: Floats  # (responses, 4): SUM and SQUARES of (value - shift) / unit, LEAST, GREATEST
    histograms: NDArray[np.uint32]  # (responses, 2 BINS_PER_SIGN), rising with the value
    outside: Integers  # (watches,)


@inline
def _present(at: int, count: int) -> Mask:
    return lane_numbers() < count - at


@inline
def _count_bins(scaled: Lanes, valid: Mask, histogram: NDArray[np.uint32]) -> None:
    key = (as_bits(clip(abs(scaled), _SMALLEST, _LARGEST)) >> (52 - MANTISSA_BITS)) - _FIRST_KEY
    bins = as_bits(
        where(scaled < 0.0, from_bits(BINS_PER_SIGN - 1 - key), from_bits(BINS_PER_SIGN + key))
    )
    if not all_lanes(valid):
        for index in range(WIDTH):
            if lane(valid, index):
                histogram[lane(bins, index)] += 1
    elif all_lanes(bins == lane(bins, 0)):
        histogram[lane(bins, 0)] += WIDTH
    else:
        for index in range(WIDTH):
            histogram[lane(bins, index)] += 1


@subroutine
def _note_undefined(sums: Sums, output: int, undefined: Mask, first_trial: int) -> None:
    for index in range(WIDTH):
        if lane(undefined, index):
            if sums.undefined[output] == 0:
                sums.first_undefined[output] = first_trial + index
            sums.undefined[output] += 1


@inline
def _add_response(plan: Plan, table: Floats, first: int, count: int, sums: Sums, k: int) -> None:
    shift, origin = plan.scales[k, SHIFT], plan.scales[k, ORIGIN]
    inverse_unit = plan.scales[k, INVERSE_UNIT]
    total, squares = splat(0.0), splat(0.0)
    least, greatest = splat(sums.moments[k, LEAST]), splat(sums.moments[k, GREATEST])
    histogram = sums.histograms[k]
    for at in range(0, count, WIDTH):
        value = load(table, plan.first_response + k, at)
        finite, present = abs(value) < math.inf, _present(at, count)
        if not all_lanes(finite):
            _note_undefined(sums, k, present & ~finite, first + at)
        valid = finite & present
        deviation = where(valid, (value - shift) * inverse_unit, 0.0)
        total += deviation
        squares += deviation * deviation
        least = where(valid, minimum(value, least), least)
        greatest = where(valid, maximum(value, greatest), greatest)
        _count_bins((value - origin) * inverse_unit, valid, histogram)
    sums.moments[k, SUM] += sum_lanes(total)
    sums.moments[k, SQUARES] += sum_lanes(squares)
    for index in range(WIDTH):
        sums.moments[k, LEAST] = min(sums.moments[k, LEAST], lane(least, index))
        sums.moments[k, GREATEST] = max(sums.moments[k, GREATEST], lane(greatest, index))


@kernel
def add_block(plan: Plan, table: Floats, first: int, count: int, sums: Sums) -> None:
    """Add the table's first `count` columns, trials `first` onward, to the sums."""
    responses = len(plan.scales)
    for k in range(responses):
        _add_response(plan, table, first, count, sums, k)
    for k in range(len(sums.failures)):
        failures = 0
        for at in range(0, count, WIDTH):
            g, present = load(table, plan.first_response + responses + k, at), _present(at, count)
            failures += count_lanes(present & ~(g > 0.0))
            if any_lane(g != g):
                _note_undefined(sums, responses + k, present & (g != g), first + at)
        sums.failures[k] += failures
    for k in range(len(plan.watch_rows)):
        low, high, outside = plan.watch_bounds[k, 0], plan.watch_bounds[k, 1], 0
        for at in range(0, count, WIDTH):
            value = load(table, plan.watch_rows[k], at)
            outside += count_lanes(_present(at, count) & ((value < low) | (value > high)))
        sums.outside[k] += outside


@kernel
def pick_failures(
    table: Floats, first_g: int, count: int, wanted: Integers, picked: Integers
) -> int:
    """List the columns that hold the next wanted[k] failures of each limit state k.

    g is in the rows from `first_g` on. Counts `wanted` down, and returns the list's length.
    """
    found = 0
    for at in range(0, count, WIDTH):
        chosen = lane_numbers() < 0
        for k in range(len(wanted)):
            if wanted[k] > 0:
                failed = _present(at, count) & ~(load(table, first_g + k, at) > 0.0)
                if any_lane(failed):
                    for index in range(WIDTH):
                        if wanted[k] > 0 and lane(failed, index):
                            wanted[k] -= 1
                            chosen |= lane_numbers() == index
        if any_lane(chosen):
            for index in range(WIDTH):
                if lane(chosen, index):
                    picked[found] = at + index
                    found += 1
    return found
