"""A trial's inputs, and the stresses that they cause in the ground."""

import math

from mcsim_kernels.embankment.records import CrossSection, Features, Records
from mcsim_kernels.jit import inline, subroutine
from mcsim_kernels.simd.elementary import sincos
from mcsim_kernels.simd.lanes import Floats, Lanes, clip, load, maximum, minimum, read, splat, store


@subroutine
def read_inputs(inputs: Records, table: Floats, at: int, alone: bool, trial: Floats) -> Lanes:
    """Clip the inputs of the trials from column `at` on, or of that one `alone` in every lane.

    An angle becomes its tangent. Returns 0, or NaN where an input is NaN.
    """
    nan_flag = splat(0.0)
    for row in range(len(inputs)):
        each = inputs[row]
        if alone and each.source >= 0:
            value = splat(table[each.source, at])
        else:
            value = read(table, each.source, at)
        value = clip(value, each.low, each.high)
        nan_flag += 0.0 * value
        if each.is_angle:
            sine, cosine = sincos(value * (math.pi / 180))
            value = sine / cosine
        store(trial, row, 0, value)
    return nan_flag


@inline
def _with_ponds(features: Features | None, trial: Floats, strip: int, level: Lanes) -> Lanes:
    """The highest of `level` and the ponds over a strip."""
    if features is not None:
        for pond in features.ponds:
            if pond.first_strip <= strip < pond.end_strip:
                level = maximum(load(trial, pond.level, 0) - pond.origin, level)
    return level


@inline
def standing_water(
    section: CrossSection, trial: Floats, cell: int, x: Lanes
) -> tuple[Lanes, Lanes, float]:
    """The pressure of the ponds on the ground over a cell (kPa), its elevation and its slope."""
    index = section.cells[cell].strip
    strip = section.strips[index]
    surface = section.cells[strip.first_cell]
    ground = surface.top + surface.slope * (x - strip.left)
    depth = _with_ponds(section.features, trial, index, ground) - ground
    return section.water_weight * depth, ground, surface.slope


@inline
def own_pressure(
    section: CrossSection,
    features: Features,
    trial: Floats,
    cell: int,
    point: tuple[Lanes, Lanes],
    table_pressure: Lanes,
) -> Lanes:
    """The pressure under the piezometric line of the cell's soil (kPa), or else the table's."""
    rise = section.soils[section.cells[cell].soil].rise
    if rise < 0:
        return table_pressure
    head, left = features.heads[cell], section.strips[section.cells[cell].strip].left
    level = head.level + head.slope * (point[0] - left) + load(trial, rise, 0)
    return section.water_weight * maximum(level - point[1], 0.0)


@inline
def _pressure_on_sheet(
    section: CrossSection,
    features: Features | None,
    trial: Floats,
    cell: int,
    point: tuple[Lanes, Lanes],
    pressure: Lanes,
) -> Lanes:
    """u for pull-out. A pond's weight is no part of sigma_v, so its pressure is no part of this."""
    if features is not None:
        pressure = own_pressure(section, features, trial, cell, point, pressure)
        pressure = maximum(pressure - standing_water(section, trial, cell, point[0])[0], 0.0)
    return pressure


@inline
def column(
    section: CrossSection, trial: Floats, cell: int, x: Lanes, y: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """The weight (kPa), moment (kN/m) and water pressure (kPa) of the soil above a point.

    The moment is the weight times the elevation of its centre, and is only for an earthquake.
    """
    cells = section.cells
    strip = section.strips[cells[cell].strip]
    run = x - strip.left
    top = cells[strip.first_cell].top + cells[strip.first_cell].slope * run
    weight, moment, level = splat(0.0), splat(0.0), y
    if section.rise >= 0:
        level = minimum(top, strip.water + strip.water_slope * run + load(trial, section.rise, 0))
    level = _with_ponds(section.features, trial, cells[cell].strip, level)
    for index in range(strip.first_cell, cell + 1):
        soil = section.soils[cells[index].soil]
        bottom = y if index == cell else cells[index + 1].top + cells[index + 1].slope * run
        unit_weight = load(trial, soil.unit_weight, 0)
        layer = unit_weight * (top - bottom)
        weight += layer
        if section.seismic >= 0:
            moment += layer * (top + bottom)
        if soil.saturated != soil.unit_weight:
            wet_top = clip(level, bottom, top)
            extra = (load(trial, soil.saturated, 0) - unit_weight) * (wet_top - bottom)
            weight += extra
            moment += extra * (wet_top + bottom)
        top = bottom
    return weight, 0.5 * moment, section.water_weight * maximum(level - y, 0.0)


@inline
def strength(
    soil: Records, trial: Floats, y: Lanes, weight: Lanes, table_pressure: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """A soil's c, tan phi and u at elevation y, under a column of this weight."""
    depth = maximum(soil.datum - y, 0.0)
    cohesion = load(trial, soil.cohesion, 0) + load(trial, soil.gradient, 0) * depth
    pressure = table_pressure if soil.ru < 0 else load(trial, soil.ru, 0) * weight
    return cohesion, load(trial, soil.friction, 0), pressure


@inline
def surcharge_row(section: CrossSection, strip: int) -> int:
    return len(section.inputs) + strip


@inline
def grip_row(section: CrossSection, span: int) -> int:
    return len(section.inputs) + len(section.strips) + 2 * span


@subroutine
def spread_loads(section: CrossSection, trial: Floats) -> None:
    """Work out each strip's surcharge and each span's grip from the inputs.

    Over its first d metres a span grips with d (a + b d) kN/m before the pull-out factor, where
    a + 2 b d is the sum of c + (sigma_v - u) tan phi on its two sides. Its rows are a and b.
    """
    for strip in range(len(section.strips)):
        store(trial, surcharge_row(section, strip), 0, 0.0)
    for each in section.loads:
        for strip in range(each.first_strip, each.end_strip):
            row = surcharge_row(section, strip)
            store(trial, row, 0, load(trial, row, 0) + load(trial, each.pressure, 0))
    for sheet in section.sheets:
        y = splat(sheet.y)
        for index in range(sheet.first_span, sheet.end_span):
            span, row = section.spans[index], grip_row(section, index)
            for end in range(2):
                x = splat(span.right if end else span.left)
                weight, _, water = column(section, trial, span.above, x, y)
                shear = splat(0.0)
                for cell in (span.above, span.below):
                    soil = section.soils[section.cells[cell].soil]
                    own = _pressure_on_sheet(section, section.features, trial, cell, (x, y), water)
                    cohesion, friction, pressure = strength(soil, trial, y, weight, own)
                    shear += cohesion + (weight - pressure) * friction
                store(trial, row + end, 0, shear)
            change = load(trial, row + 1, 0) - load(trial, row, 0)
            store(trial, row + 1, 0, change * (0.5 / (span.right - span.left)))
