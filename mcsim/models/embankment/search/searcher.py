"""Searches for the critical arc of one trial at a time."""

import functools
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats
from mcsim.models.embankment.search.seeds import bounds_of, seed_arcs
from mcsim.models.embankment.section.geometry import Geometry
from mcsim.models.embankment.section.prepared import work_for_cutting
from mcsim_kernels.embankment.arcs import ARC_ROWS, FS
from mcsim_kernels.embankment.records import CrossSection, Records
from mcsim_kernels.embankment.search import AIM_ROWS, STAGE, search
from mcsim_kernels.simd.lanes import WIDTH

# (spacing, stride, starts, steps): see STAGE.
_FROM_SCRATCH = [(0.25, 0.05, 96, 36), (0.03, 0.03, 32, 72), (0.002, 0.01, 16, 96)]
_FROM_KNOWN_ARCS = [(0.06, 0.02, 16, 60), (0.002, 0.005, 16, 24)]


class Found(NamedTuple):
    critical: Floats  # A column of a table of arcs; all NaN if an input is NaN.
    best_seed: float  # The least FS before any descent.
    others: Floats  # A table of the arcs at which the descents of the last stage but one ended.


class Searcher:
    def __init__(
        self, geometry: Geometry, section: CrossSection, min_depth: float, effort: int
    ) -> None:
        self.section, self.bounds = section, bounds_of(geometry, section, min_depth)
        self._geometry, self._effort = geometry, effort
        self._full = np.array(_FROM_SCRATCH, dtype=STAGE)
        self._short = np.array(_FROM_KNOWN_ARCS, dtype=STAGE)
        for stages in (self._full, self._short):
            stages["starts"] *= effort
            stages["steps"] = stages["steps"] * effort**0.3
        # The same steps in every search, so that a result depends on its trial alone.
        self._noise = np.random.default_rng(effort).standard_normal((4096, WIDTH))

    @functools.cached_property
    def seeds(self) -> Floats:
        """Made when first needed: with its pools from the cache, a run seldom needs them."""
        return seed_arcs(self.bounds, self._geometry, self._effort)

    def from_scratch(self, table: Floats, column: int) -> Found:
        return self._run(table, column, self.seeds, self.seeds.shape[1], self._full)

    def from_known(self, table: Floats, column: int, arcs: Floats, count: int) -> Found:
        """Descend from the best of the first `count` arcs of a padded table."""
        return self._run(table, column, arcs, count, self._short)

    def _run(self, table: Floats, column: int, seeds: Floats, count: int, stages: Records) -> Found:
        starts = stages["starts"].tolist()
        found = np.full((len(stages), ARC_ROWS, max(starts)), np.nan)
        scores = np.empty((3, max(count + WIDTH, *starts)))
        section, bounds, noise = self.section, self.bounds, self._noise
        work = work_for_cutting(section, AIM_ROWS)
        best_seed = search(
            section, bounds, work, table, column, seeds, count, stages, noise, scores, found
        )
        critical = found[-1, :, found[-1, FS, : starts[-1]].argmin()]
        return Found(critical, best_seed, found[-2, :, : starts[-2]])
