"""Cuts arcs, one to a lane, into slices and finds where they meet sheets and other forces."""

import math

from mcsim_kernels.embankment import records
from mcsim_kernels.embankment.arcs import Arc, direction_of, load_arc
from mcsim_kernels.embankment.points import Meeting, bonded_lengths, crosses, put_force
from mcsim_kernels.embankment.records import PIECE_ROWS, TOUCHING, CrossSection, Features, Records
from mcsim_kernels.jit import inline, kernel, subroutine
from mcsim_kernels.simd import lanes
from mcsim_kernels.simd.lanes import Floats, Lanes, any_lane, clip, maximum, minimum, sqrt, where

# Gauss and Legendre's three points on [0, 1], and their weights.
_POINTS = (0.5 - math.sqrt(0.15), 0.5, 0.5 + math.sqrt(0.15))
_WEIGHTS = (5 / 18, 8 / 18, 5 / 18)
_NEGLIGIBLE = 1e-11  # in sin alpha


@inline
def put_piece(pieces: Floats, row: int, values: tuple[Lanes, ...]) -> int:
    for offset in range(PIECE_ROWS):
        lanes.store(pieces, row + offset, 0, values[offset])
    return row + PIECE_ROWS


@inline
def _under(cell: Records, left: float, arc: Arc, curvature: Lanes) -> tuple[Lanes, Lanes]:
    """The range of (x - x_c) / R in which the circle's lower half is under the cell's top."""
    distance = (arc.y - cell.top) * cell.cos - (arc.x - left) * cell.sin
    cosine = clip(distance * curvature, -1.0, 1.0)
    sine = sqrt(maximum(1.0 - cosine * cosine, 0.0))
    # A root on the upper half means that the lower half is under the line to its very end.
    low = where(
        cell.cos * cosine + cell.sin * sine < 0.0, -1.0, cell.sin * cosine - cell.cos * sine
    )
    high = where(
        cell.cos * cosine - cell.sin * sine < 0.0, 1.0, cell.sin * cosine + cell.cos * sine
    )
    return low, high


@inline
def _half_tangent(sine: Lanes) -> Lanes:
    return sine / (1.0 + sqrt(maximum(1.0 - sine * sine, 0.0)))


@inline
def _add_slices(
    arc: Arc,
    low: Lanes,
    high: Lanes,
    cell: int,
    step: Lanes,
    most: float,
    narrow: Lanes,
    pieces: Floats,
    row: int,
) -> int:
    """Add slices at the Gauss points in t = tan(alpha / 2), and return the next free row.

    t needs no trigonometry and, unlike x, keeps the integrands smooth where the arc is vertical.
    A stretch that covers less than `narrow` of t, in every lane that has it, is a single slice.
    """
    start = _half_tangent(low)
    width = where(high - low > _NEGLIGIBLE, _half_tangent(high) - start, 0.0)
    points = 3 if any_lane((width > 0.0) & (width >= narrow)) else 1
    parts = minimum(lanes.floor(width / step) + 1.0, most)
    width = width / parts
    direction = direction_of(arc)
    part = 0.0
    while any_lane(parts > part):
        own = where(parts > part, width, 0.0)
        for point in range(points):
            place, weight = (_POINTS[point], _WEIGHTS[point]) if points == 3 else (0.5, 1.0)
            t = start + own * (part + place)
            scale = 2.0 / (1.0 + t * t)
            sine, cosine = t * scale, scale - 1.0
            x, y = arc.x + arc.radius * sine, arc.y - arc.radius * cosine
            length = arc.radius * scale * own * weight
            row = put_piece(
                pieces, row, (x, y, cosine, direction * sine, length, lanes.splat(cell))
            )
        part += 1.0
    return row


@inline
def _cut_soil(section: CrossSection, arc: Arc, narrow: float, pieces: Floats) -> int:
    curvature = 1.0 / arc.radius
    first, last = minimum(arc.entry_x, arc.exit_x), maximum(arc.entry_x, arc.exit_x)
    whole = _half_tangent((last - arc.x) * curvature) - _half_tangent((first - arc.x) * curvature)
    row = 0
    for strip in section.strips:
        low = (maximum(first, strip.left) - arc.x) * curvature
        high = (minimum(last, strip.right) - arc.x) * curvature
        low = clip(low, -1.0, 1.0)
        high = clip(high, low, 1.0)
        for cell in range(strip.first_cell, strip.end_cell):
            if not any_lane(high - low > _NEGLIGIBLE):
                break
            # The arc is in this cell from low to high, except while it dips into the next one.
            dips, returns = high, high
            if cell + 1 < strip.end_cell:
                dips, returns = _under(section.cells[cell + 1], strip.left, arc, curvature)
                dips = clip(dips, low, high)
                returns = clip(returns, dips, high)
                misses = returns - dips <= _NEGLIGIBLE
                dips, returns = where(misses, high, dips), where(misses, high, returns)
            soil = section.soils[section.cells[cell].soil]
            step = clip(soil.share * whole, _NEGLIGIBLE, soil.step)
            for side in range(2):
                start, end = (returns, high) if side else (low, dips)
                if any_lane(end - start > _NEGLIGIBLE):
                    row = _add_slices(
                        arc, start, end, cell, step, soil.most_parts, narrow * whole, pieces, row
                    )
            low, high = dips, returns
    return row


@inline
def _cut_sheets(sheets: Records, arc: Arc, pieces: Floats, row: int) -> int:
    """Add the crossings of sheets. Distances run from the centre towards the slip's head."""
    direction, curvature = direction_of(arc), 1.0 / arc.radius
    leftward = direction > 0.0
    head, foot = (arc.entry_x - arc.x) * direction, (arc.exit_x - arc.x) * direction
    for index in range(len(sheets)):
        sheet = sheets[index]
        drop = arc.y - sheet.y
        square = (arc.radius - drop) * (arc.radius + drop)
        near = (where(leftward, sheet.left, sheet.right) - arc.x) * direction
        least = maximum(maximum(near, foot), 0.0) + TOUCHING
        most = maximum(minimum(near + (sheet.right - sheet.left), head) - TOUCHING, 0.0)
        crossed = (drop > 0.0) & (square > least * least) & (square < most * most)
        if not any_lane(crossed):
            continue
        reach = sqrt(maximum(square, 0.0))
        inner = maximum(foot, -reach)
        fixed = where(leftward, sheet.fixed_left, sheet.fixed_right)
        values = (
            arc.x + direction * reach,
            arc.x + direction * inner,
            where(crossed, drop * curvature, 0.0),
            where(crossed, reach * curvature, 0.0),
            where(near > inner - TOUCHING, fixed, 0.0),
            lanes.splat(index),
        )
        row = put_piece(pieces, row, values)
    return row


@inline
def _cut_forces(
    section: CrossSection, features: Features | None, arc: Arc, pieces: Floats, row: int
) -> int:
    """Add the ends of the arc, the line loads over it and the anchors that leave through it."""
    if features is not None:
        direction, zero = direction_of(arc), lanes.splat(0.0)
        first, last = minimum(arc.entry_x, arc.exit_x), maximum(arc.entry_x, arc.exit_x)
        for index in range(len(features.forces)):
            force = features.forces[index]
            x, acts, lengths = lanes.splat(force.x), last > first, (zero, zero, zero)
            if force.kind == records.END:
                x = arc.entry_x if force.across > 0.0 else arc.exit_x
                lengths = (arc.crack if force.across > 0.0 else zero, zero, zero)
            elif force.kind == records.ANCHOR:
                right, up = arc.x - force.x, arc.y - force.y
                nearest = right * force.across + up * force.up
                away = right * force.up - up * force.across
                half = sqrt((arc.radius - away) * (arc.radius + away))  # NaN if it misses.
                leaves = nearest + half
                x = force.x + leaves * force.across
                acts &= crosses(force, leaves, direction) & (leaves * force.up < up)
                acts &= (x > first) & (x < last)
                # Through the upper half of the circle it enters only air.
                enters = where((nearest - half) * force.up < up, nearest - half, 0.0)
                lengths = bonded_lengths(force, enters, leaves, arc.exit_x)
            acts &= (x >= first - TOUCHING) & (x <= last + TOUCHING)
            sine = clip((x - arc.x) / arc.radius, -1.0, 1.0)
            cosine = sqrt(maximum(1.0 - sine * sine, 1e-18))
            at = Meeting(acts, x, arc.y - arc.radius * cosine, cosine, direction * sine)
            row = put_force(section, index, at, (arc.exit_x, arc.entry_x), lengths, pieces, row)
    return row


@subroutine
def cut(section: CrossSection, arc: Arc, narrow: float, pieces: Floats) -> tuple[int, int, int]:
    """Fill `pieces`, and return the rows at which the slices, crossings and other forces end.

    Lanes share pieces: one that is no part of a lane's arc has no LENGTH, or no COS and SIN, there.
    A stretch under the share `narrow` of the arc may get one slice for three: 0 is the most exact.
    """
    slices_end = _cut_soil(section, arc, narrow, pieces)
    sheets_end = _cut_sheets(section.sheets, arc, pieces, slices_end)
    return slices_end, sheets_end, _cut_forces(section, section.features, arc, pieces, sheets_end)


@kernel
def cut_arcs(section: CrossSection, arcs: Floats, at: int, pieces: Floats) -> tuple[int, int, int]:
    """Slice the WIDTH arcs from column `at` of an (ARC_ROWS, n) table, as `cut` does.

    A slice's base is at (x_c + R sin alpha, y_c - R cos alpha), in m. `pieces` is (rows, WIDTH).
    """
    return cut(section, load_arc(arcs, at), 0.0, pieces)
