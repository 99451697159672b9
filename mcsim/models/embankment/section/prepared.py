"""A section and its inputs, in the form that the kernels read."""

import math

import numpy as np

from mcsim.arrays import Floats
from mcsim.models.base import Context
from mcsim.models.embankment.section.cells import spans_of, strips_and_cells
from mcsim.models.embankment.section.features import build_features, in_ground
from mcsim.models.embankment.section.geometry import Geometry
from mcsim.models.embankment.section.inputs import HUGE, Inputs
from mcsim.models.embankment.section.shapes import edges_of
from mcsim.models.embankment.section.tables import STEEPEST_FRICTION, Water
from mcsim.models.embankment.slip.methods import METHODS
from mcsim.models.embankment.spec import Spec
from mcsim_kernels.embankment import records
from mcsim_kernels.embankment.records import CrossSection, Spencer, Work
from mcsim_kernels.simd.lanes import WIDTH
from mcsim_kernels.slopes.terms import TERM_ROWS

SEARCHING = Spencer(thorough=False, stride=math.radians(10.0), margin=2e-4)
_GIVEN = Spencer(thorough=True, stride=math.radians(3.5), margin=0.0)
_FACE_PARTS = 8  # A pond whose level moves loads a steep face in up to this many strips.


def build_section(
    spec: Spec, geometry: Geometry, context: Context
) -> tuple[CrossSection, list[float | str]]:
    """The section, and the number or variable behind each of its inputs. The first is 1."""
    inputs, water = Inputs(), spec.water
    inputs.row(1.0)
    moving_table = _water_moves(spec, geometry)
    kinks = _kinks(spec, geometry, context)
    strips, cells = strips_and_cells(geometry, kinks, _water_cuts(geometry))
    soils = [_soil(spec, name, geometry, inputs) for name in geometry.soils]
    middles = (strips["left"] + strips["right"]) / 2
    loads = [(*np.searchsorted(middles, each[:2]), inputs.row(each[2])) for each in geometry.loads]
    sheets = []
    spans: list[tuple[float, float, int, int]] = []
    for sheet in geometry.sheets:
        own, material = spans_of(sheet, strips, cells, moving_table), sheet.material
        factors = material.strength, material.strength_factor, material.pullout_factor
        fixed = [material.fixed_at_face and in_ground(geometry, x, sheet.y) for x in sheet[:2]]
        places = len(spans), len(spans) + len(own), material.active
        sheets.append((sheet.y, *sheet[:2], *map(inputs.row, factors), *fixed, *places))
        spans += own
    seismic = inputs.row(spec.seismic_coefficient) if spec.seismic_coefficient else -1
    rise = inputs.row(water.rise, -HUGE) if water and water.table else -1
    features = build_features(spec, geometry, strips, cells, inputs)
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
        water_weight=(water or Water()).unit_weight,
        method=METHODS[spec.method].code,
        features=features,
        spencer=(_GIVEN if spec.is_given else SEARCHING) if spec.method == "spencer" else None,
    )
    return section, inputs.values


def _water_moves(spec: Spec, geometry: Geometry) -> bool:
    """Whether the table, a pond or a piezometric line differs from trial to trial."""
    rises = [spec.soils[name].piezometric_rise for name in geometry.piezometric_lines]
    levels = [*rises, *(pond.level for pond in geometry.ponds), spec.water and spec.water.rise]
    return any(isinstance(level, str) for level in levels)


def _water_cuts(geometry: Geometry) -> list[float]:
    """The x at which a pond ends or a piezometric line bends, and some on steep ground."""
    cuts = [x for line in geometry.piezometric_lines.values() for x in line[:, 0]]
    cuts += [x for pond in geometry.ponds for x in pond[:2]]
    if any(isinstance(pond.level, str) for pond in geometry.ponds):
        relief = np.ptp(geometry.ground[:, 1])
        for x0, y0, x1, y1 in edges_of(geometry.ground):
            if abs(y1 - y0) > x1 - x0:
                cuts += np.linspace(x0, x1, int(_FACE_PARTS * abs(y1 - y0) / relief) + 2).tolist()
    return cuts


def _kinks(spec: Spec, geometry: Geometry, context: Context) -> list[Floats]:
    graded = {
        geometry.datums[name] for name in geometry.soils if spec.soils[name].cohesion_gradient
    }
    lines = [
        np.array([(x, datum) for x in geometry.ground[[0, -1], 0]]) for datum in sorted(graded)
    ]

    def lifted(line: Floats, rise: float | str) -> Floats:
        return line + np.array([0.0, np.clip(context.mean_of(rise), -1e6, 1e6)])

    if spec.water and geometry.table is not None:
        lines.append(lifted(geometry.table, spec.water.rise))
    for name, line in geometry.piezometric_lines.items():
        lines.append(lifted(line, spec.soils[name].piezometric_rise))
    for pond in geometry.ponds:
        lines.append(lifted(np.array([(x, -geometry.origin_y) for x in pond[:2]]), pond.level))
    return lines


def _soil(spec: Spec, name: str, geometry: Geometry, inputs: Inputs) -> tuple[float, ...]:
    soil = spec.soils[name]
    saturated, (step, share) = soil.saturated_unit_weight, _fineness(spec, geometry, name)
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
        inputs.row(soil.piezometric_rise, -HUGE) if soil.piezometric_line else -1,
    )


def _fineness(spec: Spec, geometry: Geometry, name: str) -> tuple[float, float]:
    """SOIL's step and share. Bishop's m and a moving table bend the integrands between the cuts."""
    soil, moving = spec.soils[name], _water_moves(spec, geometry)
    if spec.is_given:  # A straight piece needs more than one cut only if the water moves.
        return 0.025, 1 / 64 if spec.circle or moving else 2.0
    if moving and (geometry.ponds or (soil.friction_angle and soil.ru is None)):
        return 0.12, 1 / 14
    if spec.method == "spencer" or (spec.method == "bishop" and soil.friction_angle):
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


def term_rows(section: CrossSection) -> int:
    """The rows of Work.terms that one piece may need."""
    return TERM_ROWS if section.spencer else 3


def work_for_cutting(section: CrossSection, spare_rows: int = 0, trials: int = 1) -> Work:
    """Room for any arcs: in each cell, two stretches."""
    slices = 3 * 2 * int(section.soils["most_parts"][section.cells["soil"]].sum())
    rows = trials * (trial_rows(section) + spare_rows)
    return _work_for(section, rows, slices, section.method == records.BISHOP)


def work_for_lines(
    section: CrossSection, points: int, lanes: int = WIDTH, with_terms: bool = True
) -> Work:
    """Room for any lines of so many points, in so many lanes."""
    layers = int((section.strips["end_cell"] - section.strips["first_cell"]).max())
    stretches = min(points * len(section.cells), lanes * (points + len(section.strips)) * layers)
    parts = lanes * (int(1 / section.soils["share"].min()) + 2)
    return _work_for(section, trial_rows(section), 2 * (stretches + parts), with_terms)


def _work_for(section: CrossSection, trial: int, slices: int, with_terms: bool) -> Work:
    forces = len(section.features.forces) if section.features else 0
    pieces = slices + len(section.sheets)
    terms = term_rows(section) * (pieces + forces) if with_terms else 0
    return new_work(trial, records.PIECE_ROWS * pieces + records.FORCE_ROWS * forces, terms)
