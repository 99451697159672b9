"""Cuts polylines, one to a lane, into slices and finds where they meet sheets and other forces.

`points` has the rows x_0, y_0, x_1, ... from the foot to the head, in m. A lane with fewer points
than another repeats its last.
"""

import math
from typing import NamedTuple

from mcsim_kernels.embankment import records
from mcsim_kernels.embankment.points import Meeting, bonded_lengths, crosses, put_force
from mcsim_kernels.embankment.records import TOUCHING, CrossSection, Features, Records
from mcsim_kernels.embankment.slices import put_piece
from mcsim_kernels.jit import inline, kernel, subroutine
from mcsim_kernels.simd import lanes
from mcsim_kernels.simd.lanes import (
    Floats,
    Lanes,
    Mask,
    any_lane,
    clip,
    load,
    maximum,
    minimum,
    splat,
    sqrt,
    where,
)

_GAUSS = 0.5 - math.sqrt(1 / 12)  # Two points are exact for a straight base under straight lines.
_NEGLIGIBLE = 1e-11  # m


class Cut(NamedTuple):
    ends: tuple[int, int, int]  # The rows at which the slices, crossings and other forces end.
    shallowest: Lanes  # The least and the greatest depth under the ground.
    deepest: Lanes


class _Piece(NamedTuple):
    """A straight piece, from its end on the foot's side."""

    x: Lanes
    y: Lanes
    end_x: Lanes
    end_y: Lanes
    cos: Lanes
    sin: Lanes


@subroutine
def _piece(points: Floats, index: int) -> _Piece:
    x, y = load(points, 2 * index, 0), load(points, 2 * index + 1, 0)
    end_x, end_y = load(points, 2 * index + 2, 0), load(points, 2 * index + 3, 0)
    run, rise = maximum(abs(end_x - x), _NEGLIGIBLE), end_y - y
    inverse = 1.0 / sqrt(run * run + rise * rise)
    return _Piece(x, y, end_x, end_y, run * inverse, rise * inverse)


@inline
def _cut_strip(
    section: CrossSection,
    strip: Records,
    piece: _Piece,
    span: tuple[Lanes, Lanes, Lanes, Lanes],
    whole: Lanes,
    pieces: Floats,
    row: int,
) -> int:
    """Add the slices of a piece within one strip. `span` is x and y at its left, then its right."""
    left, left_y, right, right_y = span
    low, high = splat(0.0), where(right - left > _NEGLIGIBLE, 1.0, 0.0)  # Shares of the span.
    for index in range(strip.first_cell, strip.end_cell):
        start, end = low, high
        if index + 1 < strip.end_cell:
            below = section.cells[index + 1]
            top = below.top - records.ON_BOUNDARY
            at_left = top + below.slope * (left - strip.left) - left_y
            at_right = top + below.slope * (right - strip.left) - right_y
            meets = clip(at_left / (at_left - at_right), low, high)
            # The part that is under the next cell's top goes on, and the rest is in this cell.
            start = where(at_left > 0.0, where(at_right > 0.0, high, meets), low)
            end = where((at_left <= 0.0) & (at_right > 0.0), meets, high)
            low, high = where(at_left > 0.0, low, end), where(at_left > 0.0, start, high)
        width = (end - start) * (right - left)
        if any_lane(width > _NEGLIGIBLE):
            soil = section.soils[section.cells[index].soil]
            parts = lanes.floor(minimum(width / whole, 1.0) / soil.share) + 1.0
            length = where(width > _NEGLIGIBLE, 0.5 * width / (parts * piece.cos), 0.0)
            part = 0.0
            while any_lane(parts > part):
                for place in (_GAUSS, 1.0 - _GAUSS):
                    share = start + (end - start) * (part + place) / parts
                    x, y = left + share * (right - left), left_y + share * (right_y - left_y)
                    own = where(parts > part, length, 0.0)
                    row = put_piece(pieces, row, (x, y, piece.cos, piece.sin, own, splat(index)))
                part += 1.0
        if not any_lane(high > low):
            break
    return row


@inline
def _cut_soil(
    section: CrossSection, points: Floats, count: int, direction: Lanes, pieces: Floats
) -> tuple[int, Lanes, Lanes]:
    whole = maximum(abs(load(points, 2 * count - 2, 0) - load(points, 0, 0)), TOUCHING)
    row, shallowest, deepest = 0, splat(math.inf), splat(-math.inf)
    for index in range(count - 1):
        piece = _piece(points, index)
        first, last = minimum(piece.x, piece.end_x), maximum(piece.x, piece.end_x)
        slope, exists = direction * piece.sin / piece.cos, last - first > _NEGLIGIBLE
        for strip in section.strips:
            if not any_lane(exists & (first < strip.right)):
                continue
            if not any_lane(exists & (last > strip.left)):
                break
            left, right = clip(first, strip.left, strip.right), clip(last, strip.left, strip.right)
            has = right - left > _NEGLIGIBLE
            left_y, right_y = (
                piece.y + slope * (left - piece.x),
                piece.y + slope * (right - piece.x),
            )
            ground = section.cells[strip.first_cell]
            at_left = ground.top + ground.slope * (left - strip.left) - left_y
            at_right = ground.top + ground.slope * (right - strip.left) - right_y
            shallowest = where(has, minimum(minimum(at_left, at_right), shallowest), shallowest)
            deepest = where(has, maximum(maximum(at_left, at_right), deepest), deepest)
            span = left, left_y, right, right_y
            row = _cut_strip(section, strip, piece, span, whole, pieces, row)
    return row, shallowest, deepest


@subroutine
def _leave(
    points: Floats, count: int, bar: tuple[Lanes, Lanes, Lanes, Lanes], least: float, wanted: Mask
) -> tuple[Meeting, Lanes, Lanes]:
    """Where a bar first goes under the line, and how far along it enters the mass and leaves it.

    `bar` is the x and y of its start, and its unit vector. It leaves no nearer than `least`.
    """
    x, y, across, up = bar
    enters, leaves, cos, sin = splat(-math.inf), splat(0.0), splat(1.0), splat(0.0)
    open_ = wanted
    start = (load(points, 0, 0) - x) / across
    over = y + start * up - load(points, 1, 0)
    for index in range(count - 1):
        end = (load(points, 2 * index + 2, 0) - x) / across
        next_over = y + end * up - load(points, 2 * index + 3, 0)
        changes = open_ & ((over > records.ON_BOUNDARY) ^ (next_over > records.ON_BOUNDARY))
        if any_lane(changes):
            meets = start + (end - start) * clip(over / (over - next_over), 0.0, 1.0)
            enters = where(changes & (next_over > over), meets, enters)
            found, piece = changes & (next_over < over) & (meets > least), _piece(points, index)
            leaves = where(found, meets, leaves)
            cos, sin = where(found, piece.cos, cos), where(found, piece.sin, sin)
            open_ &= ~found
        start, over = end, next_over
    acts = wanted & ~open_ & (leaves < start - TOUCHING)
    return Meeting(acts, x + leaves * across, y + leaves * up, cos, sin), enters, leaves


@inline
def _cut_sheets(
    sheets: Records, points: Floats, count: int, direction: Lanes, pieces: Floats, row: int
) -> int:
    leftward = direction > 0.0
    for index in range(len(sheets)):
        sheet = sheets[index]
        near = where(leftward, sheet.left, sheet.right)
        bar = near, splat(sheet.y), direction, splat(0.0)
        at, enters, leaves = _leave(points, count, bar, TOUCHING, near == near)
        acts = at.acts & (leaves < sheet.right - sheet.left - TOUCHING)
        if any_lane(acts):
            enters = maximum(enters, (load(points, 0, 0) - near) * direction)
            fixed = where(leftward, sheet.fixed_left, sheet.fixed_right)
            cos, sin = where(acts, at.cos, 0.0), where(acts, at.sin, 0.0)
            anchored = where(enters < TOUCHING, fixed, 0.0)
            values = at.x, near + direction * enters, cos, sin, anchored, splat(index)
            row = put_piece(pieces, row, values)
    return row


@inline
def _under(points: Floats, count: int, x: Lanes, direction: Lanes) -> Meeting:
    """The point of each line that is under x, which may be one of its ends."""
    y, cos, sin = splat(0.0), splat(1.0), splat(0.0)
    for index in range(count - 1):
        run = direction * (x - load(points, 2 * index, 0))
        beyond = direction * (load(points, 2 * index + 2, 0) - x) < -TOUCHING
        on = (((run > 1e-9) & ~beyond) | (index == 0)) & (run < math.inf)
        if any_lane(on):
            piece = _piece(points, index)
            on &= piece.end_x != piece.x
            y = where(on, piece.y + run * piece.sin / piece.cos, y)
            cos, sin = where(on, piece.cos, cos), where(on, piece.sin, sin)
    foot, head = load(points, 0, 0), load(points, 2 * count - 2, 0)
    acts = (direction * (x - foot) >= -TOUCHING) & (direction * (head - x) >= -TOUCHING)
    return Meeting(acts & (foot != head), x, y, cos, sin)


@subroutine
def cut(
    section: CrossSection,
    features: Features,
    points: Floats,
    count: int,
    crack: Lanes,
    pieces: Floats,
) -> Cut:
    """Fill `pieces` from the first `count` points, as `slices.cut` does for arcs."""
    foot, head, zero = load(points, 0, 0), load(points, 2 * count - 2, 0), splat(0.0)
    direction = where(head > foot, 1.0, -1.0)
    slices_end, shallowest, deepest = _cut_soil(section, points, count, direction, pieces)
    row = sheets_end = _cut_sheets(section.sheets, points, count, direction, pieces, slices_end)
    for index in range(len(features.forces)):
        force, lengths = features.forces[index], (zero, zero, zero)
        if force.kind == records.ANCHOR:
            bar = splat(force.x), splat(force.y), splat(force.across), splat(force.up)
            wanted = force.across * direction > 0.0
            at, enters, leaves = _leave(points, count, bar, force.buried, wanted)
            at = Meeting(at.acts & crosses(force, leaves, direction), at.x, at.y, at.cos, at.sin)
            lengths = bonded_lengths(force, enters, leaves, foot)
        elif force.kind == records.END and force.across < 0.0:
            continue  # The first slice already has the foot's alpha.
        else:
            at = _under(
                points, count, head if force.kind == records.END else splat(force.x), direction
            )
            lengths = crack, zero, zero
        row = put_force(section, index, at, (foot, head), lengths, pieces, row)
    return Cut((slices_end, sheets_end, row), shallowest, deepest)


@kernel
def cut_lines(
    section: CrossSection, points: Floats, cracks: Floats, pieces: Floats
) -> tuple[int, int, int]:
    """Slice WIDTH lines: `points` is (2 n, WIDTH) in m, and `cracks` (1, WIDTH) has their depths.

    Returns the rows of `pieces` at which the slices, crossings and other forces end.
    """
    return cut(section, section.features, points, len(points) // 2, load(cracks, 0, 0), pieces).ends
