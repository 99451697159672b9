"""Writes the pieces for concentrated forces, wherever a slip of any shape has met them."""

from typing import NamedTuple

from mcsim_kernels.embankment import records
from mcsim_kernels.embankment.records import TOUCHING, CrossSection, Records
from mcsim_kernels.jit import inline, subroutine
from mcsim_kernels.simd import lanes
from mcsim_kernels.simd.lanes import Floats, Lanes, Mask, any_lane, maximum, splat, where

_ASIDE = 1e-4  # m along the base, to the point whose soil a force gets.


class Meeting(NamedTuple):
    """The point of a slip's base at which a force acts, in the lanes where it does."""

    acts: Mask
    x: Lanes
    y: Lanes
    cos: Lanes  # of alpha, on the foot's side
    sin: Lanes


@inline
def _soil_at(section: CrossSection, wanted: Mask, x: Lanes, y: Lanes) -> Lanes:
    """The number of the soil at each point. On a boundary it is that above."""
    soil = splat(0.0)
    for strip in section.strips:
        within = wanted & (x >= strip.left) & (x <= strip.right)
        if any_lane(within):
            for index in range(strip.first_cell, strip.end_cell):
                cell = section.cells[index]
                under = y + records.ON_BOUNDARY < cell.top + cell.slope * (x - strip.left)
                soil = where(within & (under | (index == strip.first_cell)), cell.soil, soil)
    return soil


@subroutine
def put_force(
    section: CrossSection,
    index: int,
    at: Meeting,
    ends: tuple[Lanes, Lanes],
    lengths: tuple[Lanes, Lanes, Lanes],
    pieces: Floats,
    row: int,
) -> int:
    """Add a force's piece if it acts in any lane, and return the next free row.

    `ends` are the x of the exit and the entry, and `lengths` the rows INSIDE, BEHIND and HELD.
    """
    if not any_lane(at.acts):
        return row
    direction = where(ends[1] > ends[0], 1.0, -1.0)
    # The foot's side of the exit itself is no part of the slip.
    aside = where(abs(at.x - ends[0]) > _ASIDE * at.cos, -_ASIDE, _ASIDE)
    soil = _soil_at(section, at.acts, at.x + aside * direction * at.cos, at.y + aside * at.sin)
    place = (at.x, at.y, at.cos, at.sin, splat(1.0), splat(index), soil)
    values = place + lengths
    for offset in range(records.FORCE_ROWS):
        absent = 1.0 if offset == records.COS else 0.0
        value = where(at.acts | (offset == records.OWNER), values[offset], absent)
        lanes.store(pieces, row + offset, 0, value)
    return row + records.FORCE_ROWS


@inline
def bonded_lengths(
    anchor: Records, enters: Lanes, leaves: Lanes, exit_x: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """INSIDE, BEHIND and HELD, from the distances along an anchor at which it meets the slip."""
    enters = maximum(maximum(enters, (exit_x - anchor.x) / anchor.across), anchor.buried)
    inside = maximum(leaves - maximum(enters, anchor.free), 0.0)
    behind = anchor.length - maximum(leaves, anchor.free)
    return inside, behind, where(enters <= records.AT_THE_FACE, 1.0, 0.0)


@inline
def crosses(anchor: Records, leaves: Lanes, direction: Lanes) -> Mask:
    """Whether the anchor points to the slip's head, and `leaves` lies between its own ends."""
    within = (leaves > anchor.buried) & (leaves < anchor.length - TOUCHING)
    return within & (anchor.across * direction > 0.0)
