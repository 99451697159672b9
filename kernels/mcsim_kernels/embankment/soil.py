"""A trial's inputs, and the stresses that they cause in the ground."""

import math

from mcsim_kernels.embankment.records import CrossSection, Records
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
                    cohesion, friction, pressure = strength(soil, trial, y, weight, water)
                    shear += cohesion + (weight - pressure) * friction
                store(trial, row + end, 0, shear)
            change = load(trial, row + 1, 0) - load(trial, row, 0)
            store(trial, row + 1, 0, change * (0.5 / (span.right - span.left)))
