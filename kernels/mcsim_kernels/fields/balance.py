"""The factor of safety of arcs whose strength varies from point to point.

The equations are those of `embankment.balance`. Each field has a row of its own among a trial's
inputs, which is given the local value before anything reads it.
"""

from typing import NamedTuple

from mcsim_kernels.embankment import records
from mcsim_kernels.embankment.balance import Rotation, _add_forces, _bishop_root, _put_term, ratio
from mcsim_kernels.embankment.forces import get, owner_of, sheet_tension
from mcsim_kernels.embankment.records import CrossSection, Features, Records, Work
from mcsim_kernels.embankment.soil import (
    _pressure_on_sheet,
    column,
    grip_row,
    own_pressure,
    standing_water,
    strength,
    surcharge_row,
)
from mcsim_kernels.fields.ground import value_at
from mcsim_kernels.jit import inline, subroutine
from mcsim_kernels.simd.elementary import atan
from mcsim_kernels.simd.lanes import Floats, Lanes, load, maximum, minimum, splat, store, where
from mcsim_kernels.simd.single_tables import Singles

NORMAL, COHESION, FRICTION = range(3)  # The rows of `Local.slices` for each slice.
SLICE_ROWS = 3


class Local(NamedTuple):
    """The fields of WIDTH trials, and what the last arcs met in them."""

    fields: Records
    values: Singles
    sums: Floats  # Two rows for each field: the length of arc in it, and its integral along that.
    slices: Floats  # The force that tan phi multiplies (kN/m), c and tan phi.


@subroutine
def _move_to(fields: Records, values: Singles, trial: Floats, x: Lanes, y: Lanes) -> None:
    for field in fields:
        store(trial, field.input, 0, value_at(field, values, x, y))


@inline
def _move_along(local: Local, trial: Floats, soil: int, x: Lanes, y: Lanes, length: Lanes) -> None:
    """Give one soil its local strength at a slice, and add that to its sums."""
    for index in range(len(local.fields)):
        field = local.fields[index]
        if field.soil == soil:
            value = value_at(field, local.values, x, y)
            store(trial, field.input, 0, value)
            if field.is_angle:
                value = atan(value)
            store(local.sums, 2 * index, 0, load(local.sums, 2 * index, 0) + length)
            store(local.sums, 2 * index + 1, 0, load(local.sums, 2 * index + 1, 0) + length * value)


@subroutine
def spread_grips(section: CrossSection, local: Local, trial: Floats) -> None:
    """Redo the grips of `spread_loads`, with the strength at the ends of each short span."""
    for sheet in section.sheets:
        y = splat(sheet.y)
        for index in range(sheet.first_span, sheet.end_span):
            span, row = section.spans[index], grip_row(section, index)
            for end in range(2):
                x, shear = splat(span.right if end else span.left), splat(0.0)
                _move_to(local.fields, local.values, trial, x, y)
                weight, _, water = column(section, trial, span.above, x, y)
                for cell in (span.above, span.below):
                    own = _pressure_on_sheet(section, section.features, trial, cell, (x, y), water)
                    soil = section.soils[section.cells[cell].soil]
                    cohesion, friction, pressure = strength(soil, trial, y, weight, own)
                    shear += cohesion + (weight - pressure) * friction
                store(trial, row + end, 0, shear)
            change = load(trial, row + 1, 0) - load(trial, row, 0)
            store(trial, row + 1, 0, change * (0.5 / (span.right - span.left)))


@inline
def _sum_slices(
    section: CrossSection,
    features: Features | None,
    local: Local,
    work: Work,
    slip: Rotation,
    end: int,
) -> tuple[Lanes, Lanes, int]:
    """The slices' M_D, their resistance by Fellenius's method, and the end of Bishop's terms."""
    trial, pieces = work.trial, work.pieces
    seismic = load(trial, section.seismic, 0) if section.seismic >= 0 else splat(0.0)
    driving = resisting = splat(0.0)
    term = noted = 0
    for row in range(0, end, records.PIECE_ROWS):
        index = owner_of(pieces, row)
        cell, length = section.cells[index], get(pieces, row + records.LENGTH)
        x, y = get(pieces, row + records.X), get(pieces, row + records.Y)
        _move_along(local, trial, cell.soil, x, y, length)
        cosine, sine = get(pieces, row + records.COS), get(pieces, row + records.SIN)
        width = length * cosine
        weight, moment, water = column(section, trial, index, x, y)
        loaded = weight + load(trial, surcharge_row(section, cell.strip), 0)
        if features is not None:
            water = own_pressure(section, features, trial, index, (x, y), water)
            pond, ground, slope = standing_water(section, trial, index, x)
            loaded += pond
            driving -= pond * width * slope * slip.direction * (slip.centre_y - ground)
        driving += width * slip.radius * loaded * sine
        if section.seismic >= 0:
            driving += width * seismic * (weight * slip.centre_y - moment)
        cohesion, friction, pressure = strength(section.soils[cell.soil], trial, y, weight, water)
        if section.method == records.BISHOP:
            normal = width * maximum(loaded - pressure, 0.0)
            top = width * cohesion + normal * friction
            term = _put_term(work.terms, term, top, cosine, sine * friction)
        else:
            normal = width * ((loaded - pressure) * cosine - seismic * weight * sine)
            resisting += cohesion * length + normal * friction
        if len(local.slices):
            noted = _put_term(local.slices, noted, normal, cohesion, friction)
    return driving, resisting, term


@subroutine
def local_safety(
    section: CrossSection,
    features: Features | None,
    local: Local,
    work: Work,
    slip: Rotation,
    ends: tuple[int, int, int],
    bound: Lanes,
) -> tuple[Lanes, Lanes]:
    """FS and M_D (kN m/m) of the arcs in `work.pieces`, as `factor_of_safety` gives them."""
    trial, pieces = work.trial, work.pieces
    for row in range(2 * len(local.fields)):
        store(local.sums, row, 0, 0.0)
    driving, resisting, term = _sum_slices(section, features, local, work, slip, ends[0])
    for row in range(ends[0], ends[1], records.PIECE_ROWS):
        sheet, x = section.sheets[owner_of(pieces, row)], get(pieces, row + records.X)
        if section.method != records.BISHOP:
            _move_to(local.fields, local.values, trial, x, splat(sheet.y))
        tension, friction = sheet_tension(section, trial, pieces, row, slip.direction)
        along = tension * get(pieces, row + records.COS)
        if sheet.active:
            driving -= slip.radius * along
        else:
            resisting += along
        if section.method != records.BISHOP:
            resisting += tension * get(pieces, row + records.SIN) * friction
    first_passive = term
    if features is not None:
        for row in range(ends[1], ends[2], records.FORCE_ROWS):
            x, y = get(pieces, row + records.X), get(pieces, row + records.Y)
            _move_to(local.fields, local.values, trial, x, y)
            rows = 0, 0, row, row + records.FORCE_ROWS
            moment, pull, terms = _add_forces(section, features, work, slip, pieces, rows, term)
            driving += moment
            resisting += pull
            term = terms[1]
            if terms[0] == term:
                first_passive = term
    if section.method != records.BISHOP:
        return ratio(slip.radius * resisting, driving), driving
    force = where(driving > records.LEAST_MOMENT, driving / slip.radius, 0.0)
    bound = minimum(bound, records.LARGEST_FS)
    fs = _bishop_root(features, work.terms, (first_passive, term), resisting, force, bound)
    return fs, driving
