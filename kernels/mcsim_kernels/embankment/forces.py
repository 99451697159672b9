"""The concentrated forces on a slip in one trial: sheets, anchors, line loads and crack water."""

import math
from typing import NamedTuple

from mcsim_kernels.embankment import records
from mcsim_kernels.embankment.records import CrossSection, Features, Records
from mcsim_kernels.embankment.soil import grip_row
from mcsim_kernels.jit import inline, subroutine
from mcsim_kernels.simd.lanes import Floats, Lanes, clip, lane, load, maximum, minimum, splat, where


class Force(NamedTuple):
    """A force on a slice of no width, in kN/m. It is 0 in a lane whose slip it misses."""

    down: Lanes  # V
    push: Lanes  # H, towards the foot
    height: Lanes  # of H above the base, in m
    friction: Lanes  # tan phi of the base


@inline
def get(pieces: Floats, row: int) -> Lanes:
    """Read a row. One-dimensional pieces are those of one slip, which all lanes share."""
    if pieces.ndim == 1:
        return splat(pieces[row])
    return load(pieces, row, 0)


@inline
def owner_of(pieces: Floats, row: int) -> int:
    return int(lane(get(pieces, row + records.OWNER), 0))


@inline
def sheet_tension(
    section: CrossSection, trial: Floats, pieces: Floats, row: int, direction: Lanes
) -> tuple[Lanes, Lanes]:
    """T = min(rupture, P behind, P inside) in kN/m at a crossing, and tan phi under the sheet."""
    sheet = section.sheets[owner_of(pieces, row)]
    x, inner = get(pieces, row + records.X), get(pieces, row + records.INNER)
    whole = to_crossing = to_inner = friction = splat(0.0)
    for index in range(sheet.first_span, sheet.end_span):
        span = section.spans[index]
        a = load(trial, grip_row(section, index), 0)
        b = load(trial, grip_row(section, index) + 1, 0)
        length = span.right - span.left
        whole += length * (a + b * length)
        run = clip(x - span.left, 0.0, length)
        to_crossing += run * (a + b * run)
        run = clip(inner - span.left, 0.0, length)
        to_inner += run * (a + b * run)
        under = section.soils[section.cells[span.below].soil]
        friction = where(x >= span.left, load(trial, under.friction, 0), friction)
    grip = where(direction > 0.0, whole - to_crossing, to_crossing)
    inside = direction * (to_crossing - to_inner)
    grip = where(get(pieces, row + records.ANCHORED) > 0.0, grip, minimum(grip, inside))
    rupture = load(trial, sheet.strength, 0) * load(trial, sheet.factor, 0)
    return clip(load(trial, sheet.pullout, 0) * grip, 0.0, rupture), friction


@inline
def _crack_water(
    ponds: Records, trial: Floats, filled: Lanes, x: Lanes, y: Lanes, depth: Lanes
) -> tuple[Lanes, Lanes]:
    """The thrust on a crack's wall over the unit weight of water (m2), and its height (m)."""
    head = filled * depth
    for pond in ponds:
        level = where((x >= pond.left) & (x <= pond.right), load(trial, pond.level, 0), -math.inf)
        head = maximum(level - pond.origin - y, head)
    wet = minimum(head, depth)
    mean = head - 0.5 * wet
    return wet * mean, wet * (0.5 * head - wet / 3.0) / maximum(mean, 1e-100)


@subroutine
def point_force(
    section: CrossSection,
    features: Features,
    trial: Floats,
    pieces: Floats,
    row: int,
    direction: Lanes,
) -> Force:
    """The force of the piece that starts at this row. An anchor pulls along itself with

    T = min(capacity, bond L_behind, plate + bond L_inside) / spacing
    """
    own = features.forces[owner_of(pieces, row)]
    y, acts = get(pieces, row + records.Y), get(pieces, row + records.ACTS)
    soil, friction = get(pieces, row + records.BASE_SOIL), splat(0.0)
    for index in range(len(section.soils)):
        friction = where(soil == index, load(trial, section.soils[index].friction, 0), friction)
    size, inside = load(trial, own.size, 0), get(pieces, row + records.INSIDE)
    if own.kind == records.END:
        x = get(pieces, row + records.X)
        thrust, height = _crack_water(features.ponds, trial, size, x, y, inside)
        return Force(splat(0.0), acts * section.water_weight * thrust, height, friction)
    height = own.y - y
    if own.kind == records.ANCHOR:
        bond = load(trial, own.bond, 0)
        plate = get(pieces, row + records.HELD) * load(trial, own.plate, 0)
        grip = minimum(bond * get(pieces, row + records.BEHIND), plate + bond * inside)
        size, height = minimum(size, grip) / own.spacing, splat(0.0)
    size = where(acts > 0.0, size, 0.0)
    return Force(-own.up * size, -own.across * direction * size, height, friction)
