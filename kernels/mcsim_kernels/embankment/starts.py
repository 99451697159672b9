"""Chooses where descents start: the best arcs that differ from each other."""

import math

from mcsim_kernels.embankment.arcs import ARC_ROWS, CRACK, ENTRY, EXIT, SAG
from mcsim_kernels.embankment.records import TOUCHING, Records
from mcsim_kernels.jit import inline, subroutine
from mcsim_kernels.simd import lanes
from mcsim_kernels.simd.lanes import WIDTH, Floats, Lanes, load, maximum, minimum, where

# An outline lets a choice pass over a whole vector of arcs. It has their least FS, then the least
# and the greatest of their left ends, and of their right ends.
_LEAST_FS, _LEFT, _RIGHT, OUTLINE_ROWS = 0, 1, 3, 5


@inline
def _least_lane(values: Lanes) -> float:
    least = math.inf
    for index in range(WIDTH):
        least = min(least, lanes.lane(values, index))
    return least


@inline
def _outline(arcs: Floats, vectors: int, scores: Floats, outlines: Floats) -> None:
    """Fill in the rows of `outlines` for each vector of arcs."""
    for at in range(0, vectors, WIDTH):
        lanes.store(outlines, _LEAST_FS, at, math.inf)
    for vector in range(vectors):
        exit_, entry = load(arcs, EXIT, vector * WIDTH), load(arcs, ENTRY, vector * WIDTH)
        outlines[_LEAST_FS, vector] = _least_lane(load(scores, 0, vector * WIDTH))
        for row, end in ((_LEFT, minimum(exit_, entry)), (_RIGHT, maximum(exit_, entry))):
            outlines[row, vector], outlines[row + 1, vector] = _least_lane(end), -_least_lane(-end)


@inline
def _rule_out(
    arcs: Floats, vectors: int, scores: Floats, outlines: Floats, arc: int, spacing: float
) -> None:
    """Give an infinite score to the arcs within `spacing` chords of one."""
    exit_, entry, sag = arcs[EXIT, arc], arcs[ENTRY, arc], arcs[SAG, arc]
    reach = spacing * abs(entry - exit_)
    for first in range(0, vectors, WIDTH):
        distance = lanes.splat(-TOUCHING)
        for row, end in ((_LEFT, min(exit_, entry)), (_RIGHT, max(exit_, entry))):
            low, high = load(outlines, row, first), load(outlines, row + 1, first)
            distance += abs(end - lanes.clip(end, low, high))
        near = lanes.pack((distance < reach) & (load(outlines, _LEAST_FS, first) < math.inf))
        for index in range(WIDTH if near else 0):
            if near >> index & 1:
                at = (first + index) * WIDTH
                gap = abs(load(arcs, EXIT, at) - exit_) + abs(load(arcs, ENTRY, at) - entry)
                gap += 4.0 * abs(load(arcs, SAG, at) - sag)
                gap = where(load(arcs, CRACK, at) == arcs[CRACK, arc], gap, math.inf)
                if lanes.any_lane(gap < reach):
                    score = where(gap < reach, math.inf, load(scores, 0, at))
                    lanes.store(scores, 0, at, score)
                    outlines[_LEAST_FS, first + index] = _least_lane(score)


@inline
def _best_arc(vectors: int, scores: Floats, outlines: Floats) -> int:
    """The column of the least score. Of equal ones it is that in the first lane."""
    each = lanes.splat(math.inf)
    for first in range(0, vectors, WIDTH):
        each = minimum(load(outlines, _LEAST_FS, first), each)
    least, best, best_lane = _least_lane(each), 0, WIDTH
    for first in range(0, vectors, WIDTH):
        if lanes.any_lane(load(outlines, _LEAST_FS, first) == least):
            for at in range(first * WIDTH, min(first + WIDTH, vectors) * WIDTH, WIDTH):
                equal = lanes.pack(load(scores, 0, at) == least)
                for index in range(best_lane if equal else 0):
                    if equal >> index & 1:
                        best, best_lane = at + index, index
                        break
    return best


@subroutine
def choose(
    arcs: Floats, count: int, scores: Floats, outlines: Floats, stage: Records, chosen: Floats
) -> None:
    """Copy the best arc to `chosen`, rule out its neighbours, and so on. Too few are repeated.

    The first row of `scores` has the arcs' FS, and is used up. `stage` is a `search.STAGE`.
    """
    vectors, found = (count + WIDTH - 1) // WIDTH, 0
    _outline(arcs, vectors, scores, outlines)
    while found < stage.starts:
        best = _best_arc(vectors, scores, outlines)
        if found and scores[0, best] == math.inf:
            break
        for row in range(ARC_ROWS):
            chosen[row, found] = arcs[row, best]
        _rule_out(arcs, vectors, scores, outlines, best, stage.spacing)
        found += 1
    for index in range(found, stage.starts):
        for row in range(ARC_ROWS):
            chosen[row, index] = chosen[row, index - found]
