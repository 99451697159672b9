"""The terms of Spencer's sums for a slip that has been cut into slices. Units are kN and m.

With f = 1 / FS, a slice's side forces differ by Q = (A - B f - C f^2) / m. Slices that follow each
other in one soil at one inclination share m, so they make one term.
"""

import math
from typing import NamedTuple

from mcsim_kernels.embankment import records
from mcsim_kernels.embankment.balance import Ends
from mcsim_kernels.embankment.forces import get, owner_of, point_force, sheet_tension
from mcsim_kernels.embankment.records import CrossSection, Features, Work
from mcsim_kernels.embankment.soil import (
    column,
    own_pressure,
    standing_water,
    strength,
    surcharge_row,
)
from mcsim_kernels.jit import inline, subroutine
from mcsim_kernels.simd import lanes
from mcsim_kernels.simd.lanes import Floats, Lanes, Mask, load, maximum, minimum, splat, where

# The rows of a term. X runs towards the slip's head. A_ALONG and B_ALONG are the moments of A and
# B about (X, Y), with arms measured along the base. LENGTH is 0 in a lane that lacks the term.
COS, SIN, TAN, X, Y, A, B, C, A_ALONG, B_ALONG, LENGTH = range(11)
TERM_ROWS = 11
_STRAIGHT = 1e-7  # in sin alpha
_POINT = 1e-9  # m: the LENGTH of a concentrated force.


class Terms(NamedTuple):
    """What is known of a slip once its terms are in Work.terms."""

    end: int  # The row at which they end.
    couple: Lanes  # The sum of H (y_H - y).
    driving: Lanes  # The sum of V tan alpha + H, without passive supports.
    is_plane: Mask
    is_uniform: Mask  # in phi
    sine: Lanes  # of the greatest alpha


@inline
def _open(terms: Floats, row: int, values: tuple[Lanes, ...]) -> None:
    """Start a term with its rows from COS to Y."""
    for offset in range(TERM_ROWS):
        lanes.store(terms, row + offset, 0, values[offset] if offset < A else splat(0.0))


@inline
def _add(terms: Floats, row: int, value: Lanes) -> None:
    lanes.store(terms, row, 0, load(terms, row, 0) + value)


@inline
def _add_slices(
    section: CrossSection,
    features: Features,
    work: Work,
    direction: Lanes,
    pieces: Floats,
    rows: Ends,
) -> tuple[int, Lanes, Lanes]:
    trial, terms = work.trial, work.terms
    seismic = load(trial, section.seismic, 0) if section.seismic >= 0 else splat(0.0)
    couple = driving = splat(0.0)
    term, last_soil = -TERM_ROWS, -1
    for row in range(rows[0], rows[1], records.PIECE_ROWS):
        index = owner_of(pieces, row)
        cell, length = section.cells[index], get(pieces, row + records.LENGTH)
        x, y = get(pieces, row + records.X), get(pieces, row + records.Y)
        cos, sin = get(pieces, row + records.COS), get(pieces, row + records.SIN)
        weight, moment, water = column(section, trial, index, x, y)
        water = own_pressure(section, features, trial, index, (x, y), water)
        pond, ground, slope = standing_water(section, trial, index, x)
        cohesion, friction, pressure = strength(section.soils[cell.soil], trial, y, weight, water)
        # V and H for each metre of width.
        down = weight + load(trial, surcharge_row(section, cell.strip), 0) + pond
        thrust = -pond * slope * direction
        push, width = seismic * weight + thrust, length * cos
        couple += width * (seismic * (moment - weight * y) + thrust * (ground - y))
        sliding = length * (down * sin + push * cos)
        driving += sliding
        holding = length * (cohesion + (cos * (down * cos - push * sin) - pressure) * friction)
        if cell.soil != last_soil or lanes.any_lane(sin != load(terms, term + SIN, 0)):
            term, last_soil = term + TERM_ROWS, cell.soil
            _open(terms, term, (cos, sin, friction, direction * x, y))
        along = (direction * x - load(terms, term + X, 0)) * cos
        along += (y - load(terms, term + Y, 0)) * sin
        _add(terms, term + A, sliding * cos)
        _add(terms, term + B, holding)
        _add(terms, term + A_ALONG, sliding * cos * along)
        _add(terms, term + B_ALONG, holding * along)
        _add(terms, term + LENGTH, length)
    return term + TERM_ROWS, couple, driving


@subroutine
def _add_force(
    terms: Floats, term: int, base: tuple[Lanes, ...], force: tuple[Lanes, Lanes], passive: bool
) -> Lanes:
    """Make a term of V and H at a point of the base, and return its part of `Terms.driving`."""
    cos, sin, friction, _, _, acts = base
    down, push = force
    sliding, holding = down * sin + push * cos, (down * cos - push * sin) * friction
    _open(terms, term, base)
    _add(terms, term + LENGTH, _POINT * acts)
    if passive:
        _add(terms, term + B, -sliding)
        _add(terms, term + C, holding)
        return splat(0.0)
    _add(terms, term + A, sliding)
    _add(terms, term + B, holding)
    return where(acts > 0.0, sliding / cos, 0.0)


@inline
def _finish(terms: Floats, end: int, couple: Lanes, driving: Lanes) -> Terms:
    """Measure from the middle of the slip, and make harmless the terms that a lane lacks."""
    length = x = y = splat(0.0)
    low_sine = low_friction = splat(math.inf)
    high_sine = high_friction = splat(-math.inf)
    for term in range(0, end, TERM_ROWS):
        own, sin = load(terms, term + LENGTH, 0), load(terms, term + SIN, 0)
        friction, has = load(terms, term + TAN, 0), own > 0.0
        length += own
        x, y = x + own * load(terms, term + X, 0), y + own * load(terms, term + Y, 0)
        low_sine = where(has, minimum(sin, low_sine), low_sine)
        high_sine = where(has, maximum(sin, high_sine), high_sine)
        low_friction = where(has, minimum(friction, low_friction), low_friction)
        high_friction = where(has, maximum(friction, high_friction), high_friction)
        lanes.store(terms, term + COS, 0, where(has, load(terms, term + COS, 0), 1.0))
        lanes.store(terms, term + SIN, 0, where(has, sin, 0.0))
        lanes.store(terms, term + TAN, 0, where(has, friction, 0.0))
    x, y = x / length, y / length
    for term in range(0, end, TERM_ROWS):
        _add(terms, term + X, -x)
        _add(terms, term + Y, -y)
    is_plane, is_uniform = high_sine - low_sine < _STRAIGHT, high_friction == low_friction
    return Terms(end, couple, driving, is_plane, is_uniform, high_sine)


@subroutine
def gather_terms(
    section: CrossSection,
    features: Features,
    work: Work,
    direction: Lanes,
    pieces: Floats,
    rows: Ends,
) -> Terms:
    """Fill Work.terms. For a slice, or an active force on a slice of no width,

        A = V sin alpha + H cos alpha        B = c l + (V cos alpha - H sin alpha - u l) tan phi

    A passive support's V and H are multiplied by f, which moves them on to B and C.
    """
    term, couple, driving = _add_slices(section, features, work, direction, pieces, rows)
    for row in range(rows[1], rows[2], records.PIECE_ROWS):
        sheet, cos = section.sheets[owner_of(pieces, row)], get(pieces, row + records.COS)
        tension, friction = sheet_tension(section, work.trial, pieces, row, direction)
        acts, x = where(cos > 0.0, 1.0, 0.0), direction * get(pieces, row + records.X)
        base = cos, get(pieces, row + records.SIN), friction, x, splat(sheet.y), acts
        pull = splat(0.0), -acts * tension
        driving += _add_force(work.terms, term, base, pull, sheet.active == 0)
        term += TERM_ROWS
    for row in range(rows[2], rows[3], records.FORCE_ROWS):
        force = point_force(section, features, work.trial, pieces, row, direction)
        x, y = direction * get(pieces, row + records.X), get(pieces, row + records.Y)
        cos, sin = get(pieces, row + records.COS), get(pieces, row + records.SIN)
        base = cos, sin, force.friction, x, y, get(pieces, row + records.ACTS)
        passive = features.forces[owner_of(pieces, row)].passive != 0
        driving += _add_force(work.terms, term, base, (force.down, force.push), passive)
        couple += force.push * force.height
        term += TERM_ROWS
    return _finish(work.terms, term, couple, driving)
