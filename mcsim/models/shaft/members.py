"""Turns each mode of each zone and level into a check for the kernel."""

import math
from typing import NamedTuple

import numpy as np

from mcsim.models.shaft.discretise import source_of
from mcsim.models.shaft.spec import Spec
from mcsim.models.shaft.structure import WALL_MODES, SteelSection, Strut, Zone
from mcsim.variables.layout import Layout
from mcsim_kernels.shaft import members as kernel
from mcsim_kernels.shaft.mesh import ABSENT


class _Check(NamedTuple):
    formula: int
    inputs: list[float | str | None]
    sizes: list[float]


def _wall_check(mode: str, zone: Zone, thickness: float) -> _Check:
    inputs = [
        getattr(zone, WALL_MODES[mode]),
        zone.concrete_strength,
        zone.rebar_yield,
        zone.inner_steel,
        zone.inner_steel if zone.outer_steel is None else zone.outer_steel,
        zone.cover,
        zone.stirrup_ratio,
    ]
    formula = kernel.WALL_BENDING if mode == "wall_bending" else kernel.WALL_SHEAR
    return _Check(formula, inputs, [thickness])


def _bracing_check(mode: str, level: Strut, sections: dict[str, SteelSection]) -> _Check:
    assert level.spacing
    spacing, steel = level.spacing, [level.yield_strength, level.young_modulus, level.thermal_load]

    def column(section: SteelSection, inertia: float, length: float, width: float) -> list[float]:
        return [width, section.area, (length / math.pi) ** 2 / inertia, section.section_modulus]

    if mode.startswith("strut"):
        if level.strut_capacity:
            return _Check(
                kernel.DIRECT, [level.strut_capacity, None, level.thermal_load], [spacing]
            )
        strut = sections[level.strut or ""]
        if mode == "strut_out_of_plane":
            length = level.buckling_length_weak or level.length or 0.0
            return _Check(
                kernel.COLUMN, [*steel], column(strut, strut.inertia_weak, length, spacing)
            )
        length = level.buckling_length_strong or level.length or 0.0
        sizes = [*column(strut, strut.inertia_strong, length, spacing), 0.0, length**2 / 8]
        return _Check(kernel.BEAM_COLUMN, [*steel, level.vertical_load], sizes)
    if mode == "wale_strut":
        wale, length = sections[level.wale or ""], level.end_wale_span or 0.0
        width = spacing / 2 if level.end_wale_width is None else level.end_wale_width
        sizes = [*column(wale, wale.inertia_strong, length, width), length**2 / 8]
        return _Check(kernel.BEAM_COLUMN, [*steel, 0.0], sizes)
    span, bending = level.wale_span or spacing, mode == "wale_bending"
    effect = span**2 / 8 if bending else span / 2
    if given := (level.wale_moment_capacity if bending else level.wale_shear_capacity):
        return _Check(kernel.DIRECT, [given, None, 0.0], [effect])
    wale = sections[level.wale or ""]
    size = wale.section_modulus if bending else wale.shear_area / math.sqrt(3)
    return _Check(kernel.YIELDING, [level.yield_strength, None, 0.0], [effect, size])


def checks_of(spec: Spec, layout: Layout, first_envelope: int) -> kernel.Checks:
    zones, levels = spec.wall.whole_zones(), spec.levels()
    members = [(mode, index) for mode, indices in spec.members().items() for index in indices]
    rows = np.full((len(members), kernel.STIRRUPS + 1), ABSENT, dtype=np.int64)
    sizes = np.zeros((len(members), kernel.DEAD_BENDING + 1))
    for place, (mode, index) in enumerate(members):
        if mode in WALL_MODES:
            check = _wall_check(mode, zones[index], spec.wall.thickness or 0.0)
            demand = first_envelope + 3 * index + (2 if mode == "wall_shear" else 0)
        else:
            check = _bracing_check(mode, levels[index], spec.sections)
            demand = layout.response(f"strut_load_{index + 1}")
        factors = getattr(spec.factors, mode)
        effect = spec.factors.load_effect if factors.load_effect is None else factors.load_effect
        row = [
            check.formula,
            demand,
            layout.source(effect),
            layout.source(factors.capacity),
            layout.limit_state(mode),
            layout.limit_state(f"{mode}_{index + 1}") if spec.by_member else ABSENT,
            *(source_of(layout, each) for each in check.inputs),
        ]
        rows[place, : len(row)], sizes[place, : len(check.sizes)] = row, check.sizes
    return kernel.Checks(
        rows=rows,
        sizes=sizes,
        embedment_factor=layout.response("embedment_factor"),
        collapsed=layout.response("collapsed"),
        max_displacement=layout.response("max_displacement"),
        allowable_displacement=spec.wall.allowable_displacement or 0.0,
        embedment=layout.limit_state("embedment"),
        system=layout.limit_state("system"),
        weak_flag=layout.hidden_row(),
    )


def unchecked_members(spec: Spec) -> list[str]:
    """A warning for each zone or level whose keys ask for a check that others are missing from."""
    checked, warnings = spec.members(), []

    def skipped(index: int, *modes: str) -> str:
        return " and ".join(mode for mode in modes if index not in checked.get(mode, ()))

    for index, zone in enumerate(spec.wall.whole_zones()):
        begun = (zone.concrete_strength, zone.rebar_yield, zone.inner_steel, zone.outer_steel)
        if (modes := skipped(index, *WALL_MODES)) and begun.count(None) < len(begun):
            place = f"model.wall.zones.{index}" if spec.wall.zones else "model.wall"
            missing = ", ".join(spec.missing_for_concrete(zone))
            warnings.append(f"{place}: {modes} cannot be checked here without {missing}.")
    for index, level in enumerate(spec.levels()):
        place = f"model.struts.{index}"
        if level.strut and (modes := skipped(index, "strut_in_plane", "strut_out_of_plane")):
            warnings.append(f"{place}: {modes} cannot be checked here without length.")
        if level.end_wale_span and skipped(index, "wale_strut"):
            warnings.append(f"{place}: wale_strut cannot be checked here without wale.")
    return warnings + _gaps(spec)


def _gaps(spec: Spec) -> list[str]:
    """A warning for the zones and levels that a limit state leaves out while it checks others."""
    gaps = []
    for mode, indices in spec.members().items():
        kind, parts = (
            ("zone", spec.wall.whole_zones()) if mode in WALL_MODES else ("level", spec.struts)
        )
        if left := [str(index + 1) for index in range(len(parts)) if index not in indices]:
            gaps.append(f"{mode} in {kind} {', '.join(left)}")
    if not gaps:
        return []
    return [f"model: these have no capacity, so no limit state checks them: {'; '.join(gaps)}."]
