"""Tells a user of circles that a non-circular slip is much weaker."""

from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats
from mcsim.models import cache
from mcsim.models.embankment.search.scanner import Setting
from mcsim.models.embankment.search.searcher import Searcher
from mcsim.models.embankment.section.features import NO_FEATURES
from mcsim.models.embankment.section.prepared import SEARCHING
from mcsim.models.embankment.section.shapes import height
from mcsim.models.embankment.slip.slips import outline
from mcsim_kernels.embankment.arcs import ANGLE, FS
from mcsim_kernels.embankment.records import BISHOP, ON_BOUNDARY
from mcsim_kernels.slopes.lines import MOST_POINTS

_MUCH_LOWER = 0.95
_FLAT_ANGLE = 10.0  # degrees
_SAMPLES = 400  # Points along a slip at which its soil is looked up.


class Shapes(NamedTuple):
    """Spencer's least FS by circles and by lines in one trial."""

    circular: float
    noncircular: float
    # The line is in one soil, with nearly level side forces. The method then reads too low.
    is_artefact: float


class ShapeCheck:
    is_needed = True

    def __init__(self, setting: Setting, searcher: Searcher, min_depth: float, study: str) -> None:
        """`study` is all that the searches depend on, as text."""
        self._setting, self._searcher = setting, searcher
        self._min_depth, self._study = min_depth, study

    def warnings(self, table: Floats, column: int, place: str) -> list[str]:
        """The warning, if one is due in this trial. `place` names the trial."""
        sources = self._setting.section.inputs["source"]
        values = table[sources[sources >= 0], column]
        if np.isnan(values).any():
            return []
        key = cache.key_of(f"shapes\n{self._study}\n{values.tolist()}")
        saved = cache.load(key)
        shapes = Shapes(*saved["shapes"]) if saved else self._search(table, column)
        if not saved:
            cache.save(key, {"shapes": np.array(shapes)})
        if shapes.is_artefact or not shapes.noncircular < _MUCH_LOWER * shapes.circular:
            return []
        return [
            f"{place}, a circle is not the weakest shape: by Spencer's method fs is "
            f"{shapes.circular:.2f} on circles, but {shapes.noncircular:.2f} on a non-circular "
            'slip. So pf may be far too low. Set model.method = "spencer" and model.search.shape '
            '= "noncircular", or model.search.check_shape = false if your code prescribes circles.'
        ]

    def _search(self, table: Floats, column: int) -> Shapes:
        # Late: a run whose answer is in the cache needs none of this.
        from mcsim.models.embankment.search.line_searcher import LineSearcher
        from mcsim.models.embankment.search.line_seeds import polygons

        geometry, section = self._setting.geometry, self._setting.section
        by_spencer = section._replace(features=section.features or NO_FEATURES, spencer=SEARCHING)
        lines = LineSearcher(geometry, by_spencer, self._min_depth, 1)
        (found,) = self._searcher.by_method(BISHOP).from_scratch(table, [column])
        arcs = np.column_stack([found.critical, found.others])
        circular = found.critical[FS]
        if not section.spencer:
            # Spencer's best arc is all but Bishop's. Rating it as a polygon compiles nothing more.
            rated = lines.improved(table, column, polygons(arcs, MOST_POINTS))
            solved = (rated[:, ANGLE] >= 0) & np.isfinite(rated[:, FS])
            circular = np.where(solved, rated[:, FS], arcs[FS]).min()
        line, _ = lines.from_scratch(table, column, arcs)
        if not np.isfinite(line[FS]):
            return Shapes(circular, circular, False)
        points = outline(geometry, line)
        x = np.linspace(points[0, 0], points[-1, 0], _SAMPLES + 2)[1:-1]
        y = height(points[np.argsort(points[:, 0])], x) + ON_BOUNDARY
        one_soil = np.ptp(geometry.soil_at(x, y)) == 0
        return Shapes(circular, line[FS], one_soil and line[ANGLE] < _FLAT_ANGLE)
