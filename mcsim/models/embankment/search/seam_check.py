"""Tells of a weak slip along a bent boundary that the search for lines cannot follow.

A searched line bends only upward and has few points. So it leaves a thin seam that has a hump, or
that is curved and very thin.
"""

import functools
from collections.abc import Callable

import numpy as np

from mcsim.arrays import Floats
from mcsim.models.embankment.search.line_seeds import bends_of, draped, floors_of, straight_seeds
from mcsim.models.embankment.search.scanner import Scanner, Setting
from mcsim.models.embankment.section.shapes import height
from mcsim.models.embankment.slip.slips import outline, table_of
from mcsim.models.embankment.slip.surface import Polyline, lifted
from mcsim_kernels.embankment.arcs import CRACK, Bounds
from mcsim_kernels.embankment.records import TOUCHING
from mcsim_kernels.simd.lanes import WIDTH
from mcsim_kernels.slopes.lines import STEEPEST_FALL, STEEPEST_RISE

_MUCH_LOWER = 0.98


class SeamCheck:
    def __init__(
        self, setting: Setting, bounds: Bounds, evaluate: Callable[[Floats, int], None]
    ) -> None:
        """`evaluate` is the model's."""
        self._setting, self._bounds, self._evaluate = setting, bounds, evaluate

    @property
    def is_needed(self) -> bool:
        return any(len(bends_of(floor)) for floor in floors_of(self._setting.geometry)[1:])

    @functools.cached_property
    def _scanner(self) -> Scanner | None:
        geometry = self._setting.geometry
        tables = straight_seeds(self._bounds, geometry, 1)[3:]  # The search follows the base.
        lines = [
            Polyline(lifted(points, geometry.base), block[CRACK])
            for floor, blocks in zip(floors_of(geometry)[1:], tables, strict=True)
            for block, points in draped(blocks, bends_of(floor))
        ]
        lines = list(filter(self._is_admissible, lines))
        return Scanner(self._setting, table_of(lines)) if lines else None

    def _is_admissible(self, line: Polyline) -> bool:
        ground, crack = self._setting.geometry.ground, self._setting.geometry.crack
        points = line.points[np.argsort(line.points[:, 0])]
        x = np.clip(np.append(points[:, 0], ground[:, 0]), points[0, 0], points[-1, 0])
        depths = height(ground, x) - height(points, x)
        run, rise = np.diff(line.points, axis=0).T
        return bool(
            np.all((rise >= -STEEPEST_FALL * abs(run)) & (rise < STEEPEST_RISE * abs(run)))
            and depths.min() > -TOUCHING
            and depths.max() >= self._bounds.min_depth
            and (line.crack or not crack or depths.max() < crack)
        )

    def warnings(self, table: Floats, column: int, place: str) -> list[str]:
        """The warning, if one is due in this trial. `place` names the trial."""
        scanner, setting = self._scanner, self._setting
        if scanner is None:
            return []
        first, own = setting.rows[0], table[:, :WIDTH].copy()
        own[:first] = table[:first, [column]]
        self._evaluate(own, 1)
        searched = own[first, 0]
        (fs,), (number,) = scanner.least(scanner.everything, own, 1)
        if not fs < _MUCH_LOWER * searched:
            return []
        ends = outline(setting.geometry, scanner.slips[:, number])[[0, -1]]
        foot, head = setting.frame.study_x(ends[:, 0])
        return [
            f"{place}, the search gives an fs of {searched:.2f}, but a slip that follows the bends "
            f"of a soil boundary has {fs:.2f}, from x = {foot:.4g} to {head:.4g}. So pf may be far "
            "too low. The search cannot follow a seam that has a hump, or that is curved and very "
            "thin. Give the slip along the seam as model.surface, or draw the seam straighter."
        ]
