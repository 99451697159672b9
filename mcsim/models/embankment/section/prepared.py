"""A section and its inputs, in the form that the kernels read."""

import numpy as np

from mcsim.arrays import Floats
from mcsim.models.base import Context
from mcsim.models.embankment.section.cells import spans_of, strips_and_cells
from mcsim.models.embankment.section.geometry import Geometry
from mcsim.models.embankment.section.shapes import height
from mcsim.models.embankment.section.tables import STEEPEST_FRICTION
from mcsim.models.embankment.slip.methods import METHODS
from mcsim.models.embankment.spec import Spec
from mcsim_kernels.embankment import records
from mcsim_kernels.embankment.records import CrossSection, Work
from mcsim_kernels.simd.lanes import WIDTH

AT_THE_FACE = 2e-3  # m: a sheet's end this near the ground is on it.
_HUGE = 1e30  # Inputs are held under it, so that no product of them overflows.


class Inputs:
    """Gives each distinct input a row. `values` has its number or its variable's name."""

    def __init__(self) -> None:
        self._rows: dict[tuple[float | str, float, float, bool], int] = {}

    def row(
        self, value: float | str, low: float = 0.0, high: float = _HUGE, is_angle: bool = False
    ) -> int:
        plain = str(value) if isinstance(value, str) else value
        return self._rows.setdefault((plain, low, high, is_angle), len(self._rows))

    @property
    def values(self) -> list[float | str]:
        return [key[0] for key in self._rows]

    def records(self, context: Context) -> records.Records:
        rows = [(low, high, context.layout.source(v), angle) for v, low, high, angle in self._rows]
        return np.array(rows, dtype=records.INPUT)


def build_section(
    spec: Spec, geometry: Geometry, context: Context
) -> tuple[CrossSection, list[float | str]]:
    """The section, and the number or variable behind each of its inputs. The first is 1."""
    inputs, water = Inputs(), spec.water
    inputs.row(1.0)
    moving_table = water is not None and isinstance(water.rise, str)
    strips, cells = strips_and_cells(geometry, _kinks(spec, geometry, context))
    soils = [_soil(spec, name, geometry, inputs) for name in geometry.soils]
    middles = (strips["left"] + strips["right"]) / 2
    loads = [(*np.searchsorted(middles, each[:2]), inputs.row(each[2])) for each in geometry.loads]
    sheets = []
    spans: list[tuple[float, float, int, int]] = []
    for sheet in geometry.sheets:
        own, material = spans_of(sheet, strips, cells, moving_table), sheet.material
        factors = material.strength, material.strength_factor, material.pullout_factor
        fixed = [material.fixed_at_face and in_ground(geometry, x, sheet.y) for x in sheet[:2]]
        places = len(spans), len(spans) + len(own)
        sheets.append((sheet.y, *sheet[:2], *map(inputs.row, factors), *fixed, *places))
        spans += own
    seismic = inputs.row(spec.seismic_coefficient) if spec.seismic_coefficient else -1
    rise = inputs.row(water.rise, -_HUGE) if water else -1
    section = CrossSection(
        inputs=inputs.records(context),
        soils=np.array(soils, dtype=records.SOIL),
        strips=strips,
        cells=cells,
        loads=np.array(loads, dtype=records.LOAD),
        sheets=np.array(sheets, dtype=records.SHEET),
        spans=np.array(spans, dtype=records.SPAN),
        seismic=seismic,
        rise=rise,
        water_weight=water.unit_weight if water else 0.0,
        method=METHODS[spec.method].code,
    )
    return section, inputs.values


def in_ground(geometry: Geometry, x: float, y: float) -> bool:
    nearby = x + AT_THE_FACE * np.array([-1.0, 0.0, 1.0])
    return bool(height(geometry.ground, nearby).max() > y - AT_THE_FACE)


def _kinks(spec: Spec, geometry: Geometry, context: Context) -> list[Floats]:
    graded = {
        geometry.datums[name] for name in geometry.soils if spec.soils[name].cohesion_gradient
    }
    lines = [
        np.array([(x, datum) for x in geometry.ground[[0, -1], 0]]) for datum in sorted(graded)
    ]
    if spec.water and geometry.table is not None:
        rise = spec.water.rise
        mean = context.joint.marginals[rise].mean if isinstance(rise, str) else rise
        lines.append(geometry.table + np.array([0.0, np.clip(mean, -1e6, 1e6)]))
    return lines


def _soil(spec: Spec, name: str, geometry: Geometry, inputs: Inputs) -> tuple[float, ...]:
    soil = spec.soils[name]
    saturated, (step, share) = soil.saturated_unit_weight, _fineness(spec, name)
    return (
        geometry.datums[name] if soil.cohesion_gradient else 0.0,
        step,
        share,
        int(max(2 / step, 1 / share)) + 2,
        inputs.row(soil.unit_weight),
        inputs.row(soil.unit_weight if saturated is None or not spec.water else saturated),
        inputs.row(soil.cohesion),
        inputs.row(soil.cohesion_gradient),
        inputs.row(soil.friction_angle, high=STEEPEST_FRICTION, is_angle=True),
        -1 if soil.ru is None else inputs.row(soil.ru, high=1.0),
    )


def _fineness(spec: Spec, name: str) -> tuple[float, float]:
    """SOIL's step and share. Bishop's m and a moving table bend the integrands between the cuts."""
    soil, moving = spec.soils[name], spec.water and isinstance(spec.water.rise, str)
    if spec.circle:
        return 0.025, 1 / 64
    if moving and soil.friction_angle and soil.ru is None:
        return 0.12, 1 / 14
    if spec.method == "bishop" and soil.friction_angle:
        return 0.15, 1 / 4 if moving else 2.0
    return 0.35, 1 / 4 if moving else 2.0


def trial_rows(section: CrossSection) -> int:
    return len(section.inputs) + len(section.strips) + 2 * len(section.spans)


def new_work(trial: int, pieces: int, terms: int) -> Work:
    """Unset scratch space with this many rows of each kind, starting on a cache line."""
    memory = np.empty((trial + pieces + terms + 1) * WIDTH)
    skip = -memory.ctypes.data % 64 // 8
    rows = memory[skip : skip - WIDTH].reshape(-1, WIDTH)
    return Work(rows[:trial], rows[trial : trial + pieces], rows[trial + pieces :])


def work_for_cutting(section: CrossSection, spare_rows: int = 0, trials: int = 1) -> Work:
    """Room for any arcs: in each cell, two stretches."""
    slices = 3 * 2 * int(section.soils["most_parts"][section.cells["soil"]].sum())
    pieces = records.PIECE_ROWS * (slices + len(section.sheets))
    terms = 3 * slices if section.method == records.BISHOP else 0
    return new_work(trials * (trial_rows(section) + spare_rows), pieces, terms)
