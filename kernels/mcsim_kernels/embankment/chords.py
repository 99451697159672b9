"""The admissible arcs between two points of the ground.

Arcs on one chord are nested, so one number tells them apart, and each condition of admissibility
is a bound on it. That number is `lift`, the centre's distance from the chord over half the chord
(the cotangent of half the central angle), or `bulge`, the arc's distance over the same.
"""

import math
from typing import NamedTuple

from mcsim_kernels.embankment.arcs import Arc, Bounds
from mcsim_kernels.embankment.records import TOUCHING, Records
from mcsim_kernels.jit import inline, subroutine
from mcsim_kernels.simd import lanes
from mcsim_kernels.simd.lanes import Lanes, Mask, any_lane, maximum, minimum, splat, sqrt, where

_FLATTEST = 1e3  # lift
_ROUNDING = 1e-9  # m
SHORT_OF_CRACK = 1e-4  # m: a slip with no crack stays this far above a crack's bottom.
Guide = tuple[Lanes, Lanes, Lanes, Lanes, Lanes]  # x, y, right, cos, sin


class Chord(NamedTuple):
    x: Lanes  # of its middle
    y: Lanes
    cos: Lanes  # from its left end to its right
    sin: Lanes
    half: Lanes
    exit_x: Lanes
    entry_x: Lanes
    crack: Lanes  # The entry's depth under the ground.


@inline
def _bulge_of(lift: Lanes) -> Lanes:
    lift = lanes.clip(lift, -1.0, _FLATTEST)
    return sqrt(1.0 + lift * lift) - lift


@inline
def _covers(chord: Chord, x: Lanes) -> Mask:
    return abs(x - chord.x) < chord.half * chord.cos - _ROUNDING


@inline
def _lift_through(chord: Chord, x: Lanes, y: Lanes) -> Lanes:
    """The lift of the arc through a point; infinite if the point is not under the chord."""
    right, up = x - chord.x, y - chord.y
    over = up * chord.cos - right * chord.sin
    power = right * right + up * up - chord.half * chord.half
    return where(over < 0.0, power / (2.0 * chord.half * over), math.inf)


@inline
def _lift_touching(chord: Chord, x: Lanes, y: Lanes, cos: Lanes, sin: Lanes) -> tuple[Lanes, Lanes]:
    """The lift of the arc that touches a line from above, and the x where it does, or NaN."""
    height = ((chord.y - y) * cos - (chord.x - x) * sin) / chord.half
    tilt = abs(chord.sin * cos - chord.cos * sin)
    root = sqrt(maximum((height - tilt) * (height + tilt), 0.0))
    below = height * (chord.cos * cos + chord.sin * sin) + root
    lift = minimum((1.0 - height * height) / maximum(below, 1e-12), 2 * _FLATTEST)
    touch = chord.x + chord.half * (sqrt(1.0 + lift * lift) * sin - lift * chord.sin)
    return lift, where((height - tilt) * chord.half > -TOUCHING, touch, math.nan)


@inline
def _overlaps(chord: Chord, segment: Records) -> bool:
    reach = chord.half * chord.cos
    return any_lane((chord.x + reach > segment.x) & (chord.x - reach < segment.right))


@inline
def _chord_between(ground: Records, exit_: Lanes, entry: Lanes, crack: Lanes) -> Chord:
    exit_x = exit_y = entry_x = entry_y = splat(0.0)
    for segment in ground:
        run = exit_ - segment.start
        exit_x = where(run >= 0.0, segment.x + run * segment.cos, exit_x)
        exit_y = where(run >= 0.0, segment.y + run * segment.sin, exit_y)
        run = entry - segment.start
        entry_x = where(run >= 0.0, segment.x + run * segment.cos, entry_x)
        entry_y = where(run >= 0.0, segment.y + run * segment.sin, entry_y)
    entry_y -= crack
    across, up = abs(entry_x - exit_x), where(entry > exit_, entry_y - exit_y, exit_y - entry_y)
    length = maximum(sqrt(across * across + up * up), _ROUNDING)
    x, y, inverse = 0.5 * (exit_x + entry_x), 0.5 * (exit_y + entry_y), 1.0 / length
    return Chord(x, y, across * inverse, up * inverse, 0.5 * length, exit_x, entry_x, crack)


@inline
def _greatest_lifts(ground: Records, depth: float, chord: Chord) -> tuple[Lanes, Lanes]:
    """The greatest lifts that pass under every corner of the ground, and that reach a depth."""
    buried = splat(_FLATTEST)
    deep_enough = splat(-math.inf if depth > 0.0 else math.inf)
    for segment in ground:
        if not _overlaps(chord, segment):
            continue
        corner, lowered = _covers(chord, segment.x), segment.y - depth
        if any_lane(corner):
            lift = _lift_through(chord, segment.x, segment.y)
            buried = where(corner, minimum(lift, buried), buried)
            lift = _lift_through(chord, segment.x, lowered)
            deep_enough = where(corner, maximum(lift, deep_enough), deep_enough)
        lift, x = _lift_touching(chord, segment.x, lowered, segment.cos, segment.sin)
        touches = (x >= segment.x) & (x <= segment.right) & _covers(chord, x)
        deep_enough = where(touches, maximum(lift, deep_enough), deep_enough)
    return buried, deep_enough


@inline
def _lifts_with_crack(
    bounds: Bounds, crack: float | None, chord: Chord, entry: Lanes, lifts: tuple[Lanes, Lanes]
) -> tuple[Lanes, Lanes]:
    """The greatest lift that is deep enough, and the least, with a crack's conditions added.

    An arc that ends at a crack must be rising faster than the ground there, or the crack would be
    further on. One that does not must stay above the crack's bottom.
    """
    deep_enough, least = lifts
    if crack is not None:
        direction = where(chord.entry_x > chord.exit_x, 1.0, -1.0)
        cos = sin = splat(0.0)
        for segment in bounds.ground:
            beyond = maximum(entry + direction * _ROUNDING, 0.0) >= segment.start
            cos, sin = where(beyond, segment.cos, cos), where(beyond, segment.sin, sin)
        turn = direction * (sin * chord.cos - cos * chord.sin)
        rising = where(turn > 0.0, (cos * chord.cos + sin * chord.sin) / turn, math.inf)
        cracked = chord.crack > 0.0
        deep_enough = where(chord.crack >= bounds.min_depth, math.inf, deep_enough)
        deep_enough = where(cracked, minimum(rising, deep_enough), deep_enough)
        if crack > 0.0:
            _, too_deep = _greatest_lifts(bounds.ground, crack - SHORT_OF_CRACK, chord)
            least = where(cracked, least, maximum(too_deep, least))
    return deep_enough, least


@inline
def _least_lift(base: Records, chord: Chord) -> Lanes:
    """The least lift that keeps both ends under the centre, and the arc on or above the base."""
    least = abs(chord.sin) / maximum(chord.cos, 1e-12)
    for segment in base:
        if not _overlaps(chord, segment):
            continue
        lift = _lift_through(chord, segment.x, segment.y)
        least = where(_covers(chord, segment.x), maximum(lift, least), least)
        lift, x = _lift_touching(chord, segment.x, segment.y, segment.cos, segment.sin)
        touches = (x >= segment.x - TOUCHING) & (x <= segment.right + TOUCHING)
        touches &= abs(x - chord.x) < chord.half * chord.cos + TOUCHING
        least = where(
            touches | (lift > _FLATTEST) & _spans(chord, segment), maximum(lift, least), least
        )
        for side in (-1.0, 1.0):
            right = chord.x + side * chord.half * chord.cos - segment.x
            up = chord.y + side * chord.half * chord.sin - segment.y
            sunk = up * segment.cos - right * segment.sin < -TOUCHING
            within = (right >= -TOUCHING) & (right <= segment.right - segment.x + TOUCHING)
            least = where(sunk & within, math.inf, least)
    return least


@inline
def _spans(chord: Chord, segment: Records) -> Mask:
    return (chord.x >= segment.x) & (chord.x <= segment.right)


@subroutine
def admissible(
    bounds: Bounds, exit_: Lanes, entry: Lanes, crack: Lanes
) -> tuple[Chord, Lanes, Lanes]:
    """The chord between two distances along the ground, and its arcs' least and greatest bulge.

    The least is NaN if no arc is admissible.
    """
    chord = _chord_between(bounds.ground, exit_, entry, crack)
    buried, deep_enough = _greatest_lifts(bounds.ground, bounds.min_depth, chord)
    lifts = deep_enough, _least_lift(bounds.base, chord)
    deep_enough, deepest = _lifts_with_crack(bounds, bounds.crack, chord, entry, lifts)
    flattest = minimum(buried, deep_enough)
    allowed = (deepest <= flattest) & (chord.half > 1e3 * TOUCHING)
    allowed &= (entry - exit_) * bounds.direction >= 0.0
    return chord, where(allowed, _bulge_of(flattest), math.nan), _bulge_of(deepest)


@subroutine
def guided_bulge(chord: Chord, guide: Guide) -> Lanes:
    """The bulge of the arc that meets a guide, or NaN if none does."""
    x, y, right, cos, sin = guide
    touching, at = _lift_touching(chord, x, y, cos, sin)
    is_point = right == x
    at = where(is_point, x, at)
    lift = where(is_point, _lift_through(chord, x, y), touching)
    meets = (at >= x) & (at <= right) & _covers(chord, at)
    return where(meets, _bulge_of(lift), math.nan)


@inline
def guide_of(segment: Records) -> Guide:
    x, y, right = splat(segment.x), splat(segment.y), splat(segment.right)
    return x, y, right, splat(segment.cos), splat(segment.sin)


@inline
def arc_on(chord: Chord, bulge: Lanes) -> Arc:
    """The arc of this bulge; an empty one where that is NaN."""
    exists = bulge == bulge
    bulge = where(exists, bulge, 1.0)
    scale = chord.half / (2.0 * bulge)
    distance, radius = scale * (1.0 - bulge * bulge), scale * (1.0 + bulge * bulge)
    x, y = chord.x - distance * chord.sin, chord.y + distance * chord.cos
    return Arc(x, y, radius, where(exists, chord.entry_x, chord.exit_x), chord.exit_x, chord.crack)
