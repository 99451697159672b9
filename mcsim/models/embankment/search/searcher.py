"""Searches for the critical arc of one trial at a time."""

import copy
import functools
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from mcsim.arrays import Floats
from mcsim.models.embankment.search.seeds import bounds_of, seed_arcs, some
from mcsim.models.embankment.section.geometry import Geometry
from mcsim.models.embankment.section.prepared import work_for_cutting
from mcsim.models.embankment.slip.arcs import padded
from mcsim_kernels.embankment.arcs import ARC_ROWS, FS
from mcsim_kernels.embankment.records import CrossSection, Records
from mcsim_kernels.embankment.search import AIM_ROWS, STAGE, Seeds, search
from mcsim_kernels.embankment.starts import OUTLINE_ROWS
from mcsim_kernels.simd.lanes import WIDTH

# (spacing, stride, starts, steps): see STAGE.
_FROM_SCRATCH = [(0.25, 0.05, 96, 36), (0.03, 0.03, 32, 72), (0.002, 0.01, 16, 96)]
_FROM_KNOWN_ARCS = [(0.06, 0.02, 16, 60), (0.002, 0.005, 16, 24)]
_TOGETHER = 8  # Trials that share the cutting of the seeds. Each holds a score for every seed.
# A surveyed ground line cuts an arc into many narrow stretches. One slice in each that is under
# this share of the arc is enough to rank the seeds; descents always use three.
_MANY_STRIPS, _NARROW = 40, 1 / 12


class Found(NamedTuple):
    critical: Floats  # A column of a table of arcs; all NaN if an input is NaN.
    best_seed: float  # The least FS before any descent.
    others: Floats  # A table of the arcs at which the descents of the last stage but one ended.


class Searches(Protocol):
    """What the pilots and the model ask of a search, whatever the shape of its slips."""

    def from_scratch(self, table: Floats, columns: Sequence[int]) -> list[Found]: ...

    def from_known(self, table: Floats, column: int, slips: Floats, count: int, /) -> Found: ...

    def for_pilots(self) -> "Searches": ...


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

    def by_method(self, method: int) -> "Searcher":
        """The same search by FELLENIUS or BISHOP."""
        other = copy.copy(self)
        other.section, other.seeds = self.section._replace(method=method), self.seeds
        return other

    def for_pilots(self) -> "Searcher":
        return self

    def with_seeds(self, most: int) -> "Searcher":
        """The same search from no more than so many seeds, times its effort."""
        other = copy.copy(self)
        other.seeds = padded(some(self.seeds, most * self._effort))
        return other

    def from_scratch(self, table: Floats, columns: Sequence[int]) -> list[Found]:
        """Search each of these trials from all the seeds."""
        # Under a pond, large moments cancel, and one slice is too rough for that.
        many = len(self.section.strips) > _MANY_STRIPS and not self._geometry.ponds
        narrow = _NARROW if many else 0.0
        seeds = Seeds(self.seeds, self.seeds.shape[1], narrow, by_bishop=True)
        groups = (columns[at : at + _TOGETHER] for at in range(0, len(columns), _TOGETHER))
        return [found for group in groups for found in self._run(table, group, seeds, self._full)]

    def from_known(self, table: Floats, column: int, arcs: Floats, count: int) -> Found:
        """Descend from the best of the first `count` arcs of a padded table."""
        return self._run(table, [column], Seeds(arcs, count, 0.0), self._short)[0]

    def _run(
        self, table: Floats, columns: Sequence[int], seeds: Seeds, stages: Records
    ) -> list[Found]:
        starts, trials = stages["starts"].tolist(), len(columns)
        most = max(seeds.size + WIDTH, *starts)
        found, best_seeds = (
            np.full((trials, len(stages), ARC_ROWS, max(starts)), np.nan),
            np.empty(trials),
        )
        search(
            section=self.section,
            bounds=self.bounds,
            work=work_for_cutting(self.section, AIM_ROWS, trials),
            table=table,
            columns=np.array(columns, dtype=np.int64),
            seeds=seeds,
            stages=stages,
            noise=self._noise,
            scores=np.empty((trials, most)),
            outlines=np.zeros((OUTLINE_ROWS, most // WIDTH + WIDTH)),
            found=found,
            best_seeds=best_seeds,
        )
        return [
            Found(
                own[-1, :, own[-1, FS, : starts[-1]].argmin()], best_seed, own[-2, :, : starts[-2]]
            )
            for own, best_seed in zip(found, best_seeds.tolist(), strict=True)
        ]
