"""Gathers the tables of a study into one geometry."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from mcsim.arrays import Floats
from mcsim.models.embankment.section.geometry import Bar, Geometry, LineLoad, Load, Pond, Sheet
from mcsim.models.embankment.section.lines import SHORT_LINE, battered, faces_of, thinned
from mcsim.models.embankment.section.shapes import LEAST_STEP
from mcsim.models.embankment.section.standard_fill import standard_fill
from mcsim.models.embankment.slip.circle import meetings
from mcsim.models.embankment.slip.surface import line_meetings

if TYPE_CHECKING:
    from mcsim.models.embankment.spec import Spec

DIRECTIONS = {"left": 1.0, "right": -1.0, "both": 0.0}


def assemble(spec: "Spec") -> Geometry:
    """The section in the study's own coordinates, whichever way it was given."""
    shape, water, search = _shape(spec), spec.water, spec.search
    left, right = shape.ground[[0, -1], 0]

    def on_top(x: float) -> float:
        """What stands at a vertical face stands on its top."""
        return next((top for foot, top in shape.faces if abs(x - foot) < LEAST_STEP), x)

    def whole_faces(span: Sequence[float]) -> tuple[float, float]:
        return min(span[0], on_top(span[0])), max(span[1], on_top(span[1]))

    def pond_ends(span: Sequence[float] | None) -> tuple[float, float]:
        low, high = np.clip(whole_faces(span or (left, right)), left, right).tolist()
        return low, high

    lines = {name: spec.soils[name].piezometric_line for name in shape.soils}
    sheets = (Sheet(on_top(s.x[0]), on_top(s.x[1]), s.elevation, s) for s in spec.reinforcement)
    whole = shape._replace(
        table=battered(water.table) if water and water.table else None,
        ponds=[Pond(*pond_ends(pond.x), pond.level) for pond in (water.ponds if water else ())],
        piezometric_lines={name: battered(line) for name, line in lines.items() if line},
        crack=spec.tension_crack.depth if spec.tension_crack else 0.0,
        loads=[*shape.loads, *(Load(*each.x, each.pressure) for each in spec.surcharges)],
        line_loads=[LineLoad(on_top(each.x), each.angle, each.force) for each in spec.line_loads],
        sheets=[*shape.sheets, *sheets],
        anchors=[Bar(each.head, each.tip, each) for each in spec.anchors],
        datums={name: soil.datum for name, soil in spec.soils.items()},
        entry=search.entry and whole_faces(search.entry),
        exit=search.exit and whole_faces(search.exit),
        direction=DIRECTIONS[search.direction],
        circle=(spec.circle.x, spec.circle.y, spec.circle.radius) if spec.circle else None,
        surface=np.array(spec.surface) if spec.surface else None,
    )
    return _thinned(whole.trimmed())


def _shape(spec: "Spec") -> Geometry:
    section = spec.section
    if not section:
        assert spec.embankment
        return standard_fill(spec.embankment)
    return Geometry(
        ground=battered(section.ground),
        base=battered(section.base),
        first_soil=section.layers[0].soil,
        layers=[(each.soil, battered(each.top or ())) for each in section.layers[1:]],
        zones=[(zone.soil, np.array(zone.polygon)) for zone in section.zones],
        faces=faces_of(np.array(section.ground)),
    )


def _thinned(geometry: Geometry) -> Geometry:
    """The geometry with its surveyed lines thinned, but not where a given slip meets them."""
    size = geometry.ground[:, 1].max() - geometry.base[:, 1].min()
    size = min(size, 2 * np.ptp(geometry.ground[:, 1])) or size
    shortfalls = [0.0]

    def meet(line: Floats) -> Floats:
        if geometry.surface is not None:
            return np.append(line_meetings(geometry.surface, line), geometry.surface[[0, -1], 0])
        return meetings(line, *geometry.circle) if geometry.circle else np.empty(0)

    def thin(line: Floats, crack: float = 0.0, exact_at: Sequence[float] = ()) -> Floats:
        if len(line) <= SHORT_LINE + 2:  # Trimming adds the two ends.
            return line
        lowered = meet(line - np.array([0.0, crack])) if crack else ()
        fewer, shortfall = thinned(line, size, [*meet(line), *lowered, *exact_at])
        shortfalls.append(shortfall)
        return fewer

    heads = [bar.head[0] for bar in geometry.anchors]
    fixed = [x for sheet in geometry.sheets if sheet.material.fixed_at_face for x in sheet[:2]]
    return geometry._replace(
        ground=thin(geometry.ground, geometry.crack, [*heads, *fixed]),
        base=thin(geometry.base),
        layers=[(name, thin(top)) for name, top in geometry.layers],
        table=None if geometry.table is None else thin(geometry.table),
        piezometric_lines={name: thin(line) for name, line in geometry.piezometric_lines.items()},
        roughness=max(shortfalls),
    )
