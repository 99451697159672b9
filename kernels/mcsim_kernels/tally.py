"""Counts, moments and histograms of a block of trials."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcsim_kernels.jit import inline, kernel, subroutine
from mcsim_kernels.lanes import (
    WIDTH,
    Bits,
    Floats,
    Integers,
    Lanes,
    Mask,
    all_lanes,
    as_bits,
    clip,
    count_lanes,
    from_bits,
    lane,
    lane_numbers,
    load,
    maximum,
    minimum,
    pack,
    splat,
    store,
    sum_lanes,
    where,
)

# A histogram's bin is the sign, exponent and leading mantissa bits of (value - origin) / unit.
MANTISSA_BITS = 8
LOWEST_EXPONENT, HIGHEST_EXPONENT = -32, 16
BINS_PER_SIGN = (HIGHEST_EXPONENT - LOWEST_EXPONENT) << MANTISSA_BITS
_FIRST_KEY = (1023 + LOWEST_EXPONENT) << MANTISSA_BITS
_SMALLEST, _LARGEST = 2.0**LOWEST_EXPONENT, 2.0**HIGHEST_EXPONENT * (1 - 2.0**-20)

_BINS_SCANNED = 1 << MANTISSA_BITS
SCRATCH = 1024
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
    histograms: NDArray[Any]  # (responses, 2 BINS_PER_SIGN), rising with the value
    outside: Integers  # (watches,)


class Catch(NamedTuple):
    """Room for the failing trials that are still wanted."""

    wanted: Integers  # (limit states,), counted down
    found: Integers  # (1,)
    trials: Integers  # (room,)
    values: Floats  # (room, variables + responses + limit states)
    scratch: Floats  # (1, SCRATCH)


@inline
def _present(at: int, count: int) -> Mask:
    return lane_numbers() < count - at


@inline
def _bins_of(scaled: Lanes) -> Bits:
    key = (as_bits(clip(abs(scaled), _SMALLEST, _LARGEST)) >> (52 - MANTISSA_BITS)) - _FIRST_KEY
    below, above = from_bits(BINS_PER_SIGN - 1 - key), from_bits(BINS_PER_SIGN + key)
    return as_bits(where(scaled < 0.0, below, above))


@subroutine
def _note_undefined(sums: Sums, output: int, undefined: Mask, first_trial: int) -> None:
    for index in range(WIDTH):
        if lane(undefined, index):
            if sums.undefined[output] == 0:
                sums.first_undefined[output] = first_trial + index
            sums.undefined[output] += 1


@inline
def _add_response(
    plan: Plan, table: Floats, first: int, count: int, sums: Sums, k: int, scratch: Floats
) -> None:
    shift, origin = plan.scales[k, SHIFT], plan.scales[k, ORIGIN]
    inverse_unit = plan.scales[k, INVERSE_UNIT]
    total, squares = splat(0.0), splat(0.0)
    least, greatest = splat(sums.moments[k, LEAST]), splat(sums.moments[k, GREATEST])
    histogram, waiting = sums.histograms[k], scratch.view(np.uint64)
    for start in range(0, count, SCRATCH):
        queued = 0
        for at in range(start, min(start + SCRATCH, count), WIDTH):
            value = load(table, plan.first_response + k, at)
            deviation, finite = (value - shift) * inverse_unit, abs(value) < math.inf
            bins = _bins_of((value - origin) * inverse_unit)
            if at + WIDTH > count or not all_lanes(finite):
                _note_undefined(sums, k, _present(at, count) & ~finite, first + at)
                valid = finite & _present(at, count)
                deviation, value = where(valid, deviation, 0.0), where(valid, value, math.nan)
                for index in range(WIDTH):
                    if lane(valid, index):
                        histogram[lane(bins, index)] += 1
            elif all_lanes(bins == lane(bins, 0)):
                histogram[lane(bins, 0)] += WIDTH
            else:  # Reading these back from memory is quicker than taking a vector apart.
                store(scratch, 0, queued, from_bits(bins))
                queued += WIDTH
            total += deviation
            squares += deviation * deviation
            least, greatest = minimum(value, least), maximum(value, greatest)
        for index in range(queued):
            histogram[waiting[0, index]] += 1
    sums.moments[k, SUM] += sum_lanes(total)
    sums.moments[k, SQUARES] += sum_lanes(squares)
    for index in range(WIDTH):
        sums.moments[k, LEAST] = min(sums.moments[k, LEAST], lane(least, index))
        sums.moments[k, GREATEST] = max(sums.moments[k, GREATEST], lane(greatest, index))


@subroutine
def _catch_failures(first_g: int, table: Floats, first: int, count: int, catch: Catch) -> None:
    for at in range(0, count, WIDTH):
        chosen = 0
        for k in range(len(catch.wanted)):
            failed = pack(_present(at, count) & ~(load(table, first_g + k, at) > 0.0))
            while failed and catch.wanted[k]:
                chosen |= failed & -failed
                failed &= failed - 1
                catch.wanted[k] -= 1
        for index in range(WIDTH if chosen else 0):
            if chosen >> index & 1:
                catch.trials[catch.found[0]] = first + at + index
                for row in range(catch.values.shape[1]):
                    catch.values[catch.found[0], row] = table[row, at + index]
                catch.found[0] += 1


@kernel
def add_block(plan: Plan, table: Floats, first: int, count: int, sums: Sums, catch: Catch) -> None:
    """Add the table's first `count` columns, trials `first` onward, to the sums and the catch."""
    catching = False
    responses = len(plan.scales)
    for k in range(responses):
        _add_response(plan, table, first, count, sums, k, catch.scratch)
    for k in range(len(sums.failures)):
        row, failures, doubtful = plan.first_response + responses + k, 0, 0
        for at in range(0, count - WIDTH + 1, WIDTH):
            g = load(table, row, at)
            failures += count_lanes(~(g > 0.0))
            doubtful |= pack(g != g)
        for at in range(count // WIDTH * WIDTH, count, WIDTH):
            failures += count_lanes(_present(at, count) & ~(load(table, row, at) > 0.0))
            doubtful = 1
        sums.failures[k] += failures
        catching |= failures > 0 and catch.wanted[k] > 0
        for at in range(0, count if doubtful else 0, WIDTH):
            g = load(table, row, at)
            _note_undefined(sums, responses + k, _present(at, count) & (g != g), first + at)
    if catching:
        _catch_failures(plan.first_response + responses, table, first, count, catch)
    for k in range(len(plan.watch_rows)):
        low, high, outside = plan.watch_bounds[k, 0], plan.watch_bounds[k, 1], 0
        for at in range(0, count, WIDTH):
            value = load(table, plan.watch_rows[k], at)
            outside += count_lanes(_present(at, count) & ((value < low) | (value > high)))
        sums.outside[k] += outside


@kernel
def compact(counts: NDArray[np.uint32], bins: Integers) -> int:
    """Move the counts that are not 0 to the front, with their places in `bins`; return how many.

    The rest of `counts` is left as 0.
    """
    found = 0
    for start in range(0, len(counts), _BINS_SCANNED):
        stretch, occupied = counts[start : start + _BINS_SCANNED], 0
        for index in range(_BINS_SCANNED):
            occupied |= stretch[index]
        for index in range(start, start + _BINS_SCANNED if occupied else start):
            count, counts[index] = counts[index], 0
            bins[found], counts[found] = index, count
            found += count != 0
    return found


@kernel
def merge(totals: Integers, bins: Integers, counts: NDArray[np.uint32]) -> None:
    """totals[bins] += counts."""
    for index in range(len(bins)):
        totals[bins[index]] += counts[index]
