"""Counts, moments and histograms of a block of trials."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import mcsim_kernels.simd.narrow_lanes as narrow
from mcsim_kernels.jit import inline, kernel, subroutine
from mcsim_kernels.simd import lanes
from mcsim_kernels.simd.lanes import WIDTH, Floats, Integers, Lanes, as_bits, lane, load, where

# A histogram's bin is the sign, exponent and leading mantissa bits of (value - origin) / unit.
MANTISSA_BITS = 8
LOWEST_EXPONENT, HIGHEST_EXPONENT = -32, 16
BINS_PER_SIGN = (HIGHEST_EXPONENT - LOWEST_EXPONENT) << MANTISSA_BITS
_FIRST_KEY = (1023 + LOWEST_EXPONENT) << MANTISSA_BITS
SMALLEST, LARGEST = 2.0**LOWEST_EXPONENT, 2.0**HIGHEST_EXPONENT * (1 - 2.0**-20)
INNERMOST = SMALLEST * (1 + 2.0**-MANTISSA_BITS)  # The outer edge of the two middle bins.
# An outlier is a value that those bins cannot resolve. Its key is the same leading bits of
# value - origin, with no bound on the exponent; or of the value, plus FROM_ZERO, if 0 is nearer.
KEY_SHIFT = 52 - MANTISSA_BITS
FROM_ZERO = 1 << (64 - KEY_SHIFT)

_ALL_ONES = np.int64(-1).view(np.float64)
_BINS_SCANNED = 1 << MANTISSA_BITS
SCRATCH = 1024
_LAG = 2 * WIDTH  # Counting is scalar work, which overlaps with finding later trials' bins.
SHIFT, ORIGIN, INVERSE_UNIT = range(3)
SUM, SQUARES, LEAST, GREATEST = range(4)


class Plan(NamedTuple):
    """What to count. The table's rows are the responses and then the limit states, in order."""

    first_response: int
    scales: Floats  # (responses, 3): SHIFT, ORIGIN, INVERSE_UNIT
    watch_rows: Integers  # (watches,)
    watch_bounds: Floats  # (watches, 2)
    binned: bool = True  # If not, the histograms and extremes are left incomplete.


class Sums(NamedTuple):
    """Running totals, to which each block adds."""

    failures: Integers  # (limit states,): g <= 0 or NaN
    undefined: Integers  # (responses + limit states,): NaN, or an infinite response
    first_undefined: Integers  # the same shape: the first such trial
    moments: Floats  # (responses, 4): SUM and SQUARES of (value - shift) / unit, LEAST, GREATEST
    histograms: NDArray[Any]  # (responses, 2 BINS_PER_SIGN), rising with the value
    outside: Integers  # (watches,)
    failures_outside: Integers  # (watches, limit states)


class FailureBuffer(NamedTuple):
    """Room for the failing trials that are still wanted, and for the histograms' outliers."""

    wanted: Integers  # (limit states,), counted down
    found: Integers  # (1,)
    trials: Integers  # (room,)
    values: Floats  # (room, variables + responses + limit states)
    scratch: Floats  # (1, SCRATCH)
    outliers_found: Integers  # (responses,)
    outliers: NDArray[np.uint32]  # (responses, room): their keys


@inline
def _present(at: int, count: int) -> lanes.Mask:
    return lanes.lane_numbers() < count - at


@inline
def _bins_of(scaled: Lanes) -> lanes.Bits:
    """Each value's bin, counted from the middle of the histogram in two's complement."""
    # Finding the bins in 32-bit lanes would gain under 5% of a trial.
    key = (as_bits(lanes.clip(abs(scaled), SMALLEST, LARGEST)) >> KEY_SHIFT) - _FIRST_KEY
    return key ^ as_bits(where(scaled < 0.0, _ALL_ONES, 0.0))  # -1 - key below the origin


@inline
def _from_middle(offset: int) -> np.uint64:
    return np.uint64(BINS_PER_SIGN) + np.uint64(offset)


@subroutine
def _note_undefined(sums: Sums, output: int, undefined: lanes.Mask, first_trial: int) -> None:
    for index in range(WIDTH):
        if lane(undefined, index):
            if sums.undefined[output] == 0:
                sums.first_undefined[output] = first_trial + index
            sums.undefined[output] += 1


@inline
def _moments(plan: Plan, table: Floats, k: int, start: int, stop: int) -> tuple[Lanes, Lanes]:
    shift, inverse_unit = plan.scales[k, SHIFT], plan.scales[k, INVERSE_UNIT]
    total = squares = lanes.splat(0.0)
    for at in range(start, stop, WIDTH):
        deviation = (load(table, plan.first_response + k, at) - shift) * inverse_unit
        total += deviation
        squares += deviation * deviation
    return total, squares


@inline
def _count_bins(histogram: NDArray[Any], scratch: Floats, at: int) -> None:
    """Add a vector of bins. Reading them back from memory is quicker than taking it apart."""
    waiting = scratch.view(np.uint64)
    some, second = waiting[0, np.uint64(at)], waiting[0, np.uint64(at + 1)]
    if some == second and lanes.all_lanes(as_bits(load(scratch, 0, at)) == some):
        histogram[_from_middle(some)] += WIDTH
    else:
        for index in range(WIDTH):
            histogram[_from_middle(waiting[0, np.uint64(at + index)])] += 1


@inline
def _nearer_zero(value: Any, origin: float) -> Any:
    return (value - origin / 2) * np.sign(origin) < 0.0


@inline
def _too_far(value: Any, origin: float, inverse_unit: float) -> Any:
    return _nearer_zero(value, origin) | (abs(value - origin) * inverse_unit > LARGEST)


@inline
def _too_near(value: Lanes, origin: float, inverse_unit: float) -> lanes.Mask:
    return (abs(value - origin) * inverse_unit < INNERMOST) & (value != origin)


@subroutine
def _move_outliers(
    plan: Plan, table: Floats, k: int, start: int, stop: int, sums: Sums, buffer: FailureBuffer
) -> None:
    """Take the outliers among values just counted out of the histogram, and list their keys."""
    origin, inverse_unit = plan.scales[k, ORIGIN], plan.scales[k, INVERSE_UNIT]
    for at in range(start, stop, WIDTH):
        value = load(table, plan.first_response + k, at)
        outlying = _too_far(value, origin, inverse_unit) | _too_near(value, origin, inverse_unit)
        if not lanes.any_lane(outlying):
            continue
        outlying &= _present(at, stop) & (abs(value) < math.inf)
        bins, from_zero = _bins_of((value - origin) * inverse_unit), _nearer_zero(value, origin)
        keys = as_bits(where(from_zero, value, value - origin)) >> KEY_SHIFT
        for index in range(WIDTH):
            if lane(outlying, index) and buffer.outliers_found[k] < buffer.outliers.shape[1]:
                sums.histograms[k, _from_middle(lane(bins, index))] -= 1
                key = np.int64(lane(keys, index)) + (FROM_ZERO if lane(from_zero, index) else 0)
                buffer.outliers[k, buffer.outliers_found[k]] = key
                buffer.outliers_found[k] += 1


@inline
def _add_finite(
    plan: Plan, table: Floats, k: int, start: int, stop: int, sums: Sums, buffer: FailureBuffer
) -> None:
    """Add whole vectors of finite values, at most SCRATCH, to the extremes and the histogram."""
    row, histogram, scratch = plan.first_response + k, sums.histograms[k], buffer.scratch
    origin, inverse_unit = plan.scales[k, ORIGIN], plan.scales[k, INVERSE_UNIT]
    least, greatest = narrow.splat(math.inf), narrow.splat(-math.inf)
    innermost = histogram[BINS_PER_SIGN - 1] + histogram[BINS_PER_SIGN]
    for at in range(0, stop - start, WIDTH):
        for part in range(0, WIDTH, narrow.WIDTH):
            value = narrow.load(table, row, start + at + part)
            least, greatest = lanes.minimum(value, least), lanes.maximum(value, greatest)
            bins = _bins_of((value - origin) * inverse_unit)
            narrow.store(scratch, 0, at + part, lanes.from_bits(bins))
        if at >= _LAG:
            _count_bins(histogram, scratch, at - _LAG)
    for at in range(max(stop - start - _LAG, 0), stop - start, WIDTH):
        _count_bins(histogram, scratch, at)
    low, high = _widen_extremes(sums, k, least, greatest)
    # The extremes and the two innermost bins show any outlier, so the loop above need not look.
    suspect = _too_far(low, origin, inverse_unit) | _too_far(high, origin, inverse_unit)
    near_origin = histogram[BINS_PER_SIGN - 1] + histogram[BINS_PER_SIGN] != innermost
    if near_origin and not low == high == origin:
        too_near = lanes.lane_numbers() < 0
        for at in range(start, stop, WIDTH):
            too_near |= _too_near(load(table, row, at), origin, inverse_unit)
        suspect |= lanes.any_lane(too_near)
    if suspect:
        _move_outliers(plan, table, k, start, stop, sums, buffer)


@inline
def _widen_extremes(sums: Sums, k: int, least: Lanes, greatest: Lanes) -> tuple[float, float]:
    """Add the lanes' extremes to the sums, and return them."""
    low, high = math.inf, -math.inf
    for index in range(len(least)):
        low, high = min(low, lane(least, index)), max(high, lane(greatest, index))
    sums.moments[k, LEAST] = min(sums.moments[k, LEAST], low)
    sums.moments[k, GREATEST] = max(sums.moments[k, GREATEST], high)
    return low, high


@subroutine
def _add_singly(
    plan: Plan, table: Floats, k: int, start: int, stop: int, first: int, sums: Sums
) -> None:
    """Add any values, leaving out and noting those that are not finite."""
    shift, origin = plan.scales[k, SHIFT], plan.scales[k, ORIGIN]
    inverse_unit = plan.scales[k, INVERSE_UNIT]
    for at in range(start, stop, WIDTH):
        value = load(table, plan.first_response + k, at)
        valid = _present(at, stop) & (abs(value) < math.inf)
        _note_undefined(sums, k, _present(at, stop) & ~valid, first + at)
        deviation = where(valid, (value - shift) * inverse_unit, 0.0)
        sums.moments[k, SUM] += lanes.sum_lanes(deviation)
        sums.moments[k, SQUARES] += lanes.sum_lanes(deviation * deviation)
        _widen_extremes(sums, k, where(valid, value, math.inf), where(valid, value, -math.inf))
        bins = _bins_of((value - origin) * inverse_unit)
        for index in range(WIDTH):
            if lane(valid, index):
                sums.histograms[k, _from_middle(lane(bins, index))] += 1


@inline
def _add_response(
    plan: Plan, table: Floats, k: int, first: int, count: int, sums: Sums, buffer: FailureBuffer
) -> None:
    whole = count // WIDTH * WIDTH
    total = squares = lanes.splat(0.0)
    for start in range(0, whole, SCRATCH):
        stop = min(start + SCRATCH, whole)
        its_total, its_squares = _moments(plan, table, k, start, stop)
        if lanes.all_lanes(its_squares < math.inf):
            total, squares = total + its_total, squares + its_squares
            if plan.binned:
                _add_finite(plan, table, k, start, stop, sums, buffer)
        else:
            _add_singly(plan, table, k, start, stop, first, sums)
            _move_outliers(plan, table, k, start, stop, sums, buffer)
    sums.moments[k, SUM] += lanes.sum_lanes(total)
    sums.moments[k, SQUARES] += lanes.sum_lanes(squares)
    if whole < count:
        _add_singly(plan, table, k, whole, count, first, sums)
        _move_outliers(plan, table, k, whole, count, sums, buffer)


@subroutine
def keep_failures(plan: Plan, table: Floats, first: int, count: int, buffer: FailureBuffer) -> None:
    first_g = plan.first_response + len(plan.scales)
    for at in range(0, count, WIDTH):
        chosen = 0
        for k in range(len(buffer.wanted)):
            failed = lanes.pack(_present(at, count) & ~(load(table, first_g + k, at) > 0.0))
            while failed and buffer.wanted[k]:
                chosen |= failed & -failed
                failed &= failed - 1
                buffer.wanted[k] -= 1
        for index in range(WIDTH if chosen else 0):
            if chosen >> index & 1:
                buffer.trials[buffer.found[0]] = first + at + index
                for row in range(buffer.values.shape[1]):
                    buffer.values[buffer.found[0], row] = table[row, at + index]
                buffer.found[0] += 1


@inline
def _sum_counts(counts: lanes.Bits) -> int:
    total = 0
    for index in range(WIDTH):
        total += int(np.int64(lane(counts, index)))
    return total


@inline
def _count_outside(table: Floats, row: int, count: int, low: float, high: float) -> int:
    whole, outside = count // WIDTH * WIDTH, lanes.lane_numbers() & 0
    for at in range(0, whole if low > -math.inf else 0, WIDTH):
        outside += lanes.one_where(load(table, row, at) < low)
    for at in range(0, whole if high < math.inf else 0, WIDTH):
        outside += lanes.one_where(load(table, row, at) > high)
    if whole < count:
        last = load(table, row, whole)
        outside += lanes.one_where(_present(whole, count) & ((last < low) | (last > high)))
    return _sum_counts(outside)


@subroutine
def _add_failures_outside(plan: Plan, table: Floats, watch: int, count: int, sums: Sums) -> None:
    first_g = plan.first_response + len(plan.scales)
    low, high = plan.watch_bounds[watch, 0], plan.watch_bounds[watch, 1]
    for at in range(0, count, WIDTH):
        value = load(table, plan.watch_rows[watch], at)
        outside = (value < low) | (value > high)
        if lanes.any_lane(outside):
            outside &= _present(at, count)
            for k in range(len(sums.failures)):
                failed = ~(load(table, first_g + k, at) > 0.0)
                sums.failures_outside[watch, k] += lanes.count_lanes(outside & failed)


@subroutine
def count_block(
    plan: Plan, table: Floats, first: int, count: int, sums: Sums, buffer: FailureBuffer
) -> bool:
    """Add the block to the sums, and return whether it has failures to keep."""
    to_keep = any_failed = False
    responses, whole = len(plan.scales), count // WIDTH * WIDTH
    for k in range(responses):
        _add_response(plan, table, k, first, count, sums, buffer)
    for k in range(len(sums.failures)):
        row = plan.first_response + responses + k
        safe, total = lanes.lane_numbers() & 0, lanes.splat(0.0)
        for at in range(0, whole, WIDTH):
            g = load(table, row, at)
            safe += lanes.one_where(g > 0.0)
            total += g
        failures, maybe_nan = whole - _sum_counts(safe), lanes.any_lane(total != total)
        if whole < count:
            failures += lanes.count_lanes(_present(whole, count) & ~(load(table, row, whole) > 0.0))
            maybe_nan = True
        sums.failures[k] += failures
        any_failed |= failures > 0
        to_keep |= failures > 0 and buffer.wanted[k] > 0
        for at in range(0, count if maybe_nan else 0, WIDTH):
            g = load(table, row, at)
            _note_undefined(sums, responses + k, _present(at, count) & (g != g), first + at)
    for k, row in enumerate(plan.watch_rows):
        low, high = plan.watch_bounds[k, 0], plan.watch_bounds[k, 1]
        outside = _count_outside(table, row, count, low, high)
        sums.outside[k] += outside
        if outside and any_failed:
            _add_failures_outside(plan, table, k, count, sums)
    return to_keep


@kernel
def add_block(
    plan: Plan, table: Floats, first: int, count: int, sums: Sums, buffer: FailureBuffer
) -> None:
    """Add the table's first `count` columns, trials `first` onward, to the sums and the buffer.

    A failure is g <= 0 or NaN. The moments are sums of (value - shift) / unit and of its square.
    `Sums` and `FailureBuffer` give the shapes.
    """
    if count_block(plan, table, first, count, sums, buffer):
        keep_failures(plan, table, first, count, buffer)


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
