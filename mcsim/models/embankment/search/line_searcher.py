"""Searches one trial at a time for its critical slip of any shape, by Spencer's method."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats, Integers
from mcsim.models.embankment.search.line_seeds import (
    LineSeeds,
    limits_of,
    polygons,
    refined,
    seed_lines,
)
from mcsim.models.embankment.search.searcher import Found, Searcher
from mcsim.models.embankment.search.seeds import bounds_of
from mcsim.models.embankment.section.geometry import Geometry
from mcsim.models.embankment.section.prepared import new_work, work_for_lines
from mcsim.models.embankment.slip.arcs import padded
from mcsim_kernels.embankment.arcs import (
    ARC_ROWS,
    CRACK,
    ENTRY,
    ENTRY_X,
    EXIT,
    EXIT_X,
    FS,
    RADIUS,
    SAG,
)
from mcsim_kernels.embankment.records import LARGEST_FS, CrossSection
from mcsim_kernels.slopes.descent import ROOM_LINES, Effort, Room, improve
from mcsim_kernels.slopes.lines import FIRST_X, MOST_POINTS, POINTS, SLIP_ROWS
from mcsim_kernels.slopes.moves import BAND_COLUMNS, CHANCES


class Stage(NamedTuple):
    """It takes the best lines that differ, gives them more points, and descends from each."""

    starts: int
    spacing: float  # How far apart they are, in chords.
    within: float  # Their FS is at most this times the least.
    points: int
    effort: Effort


_FROM_SCRATCH = (
    Stage(28, 0.25, 2.5, 5, Effort(40, 10, 3e-3)),
    Stage(12, 0.06, 1.25, 8, Effort(80, 16, 1e-3)),
    Stage(5, 0.02, 1.06, 14, Effort(160, 25, 3e-4)),
    Stage(2, 0.01, 1.02, 25, Effort(300, 40, 1e-4)),
)
_FROM_KNOWN = Stage(2, 0.1, 1.04, 25, Effort(150, 20, 3e-4))
_RATING = Effort(0, 1, 0.0)
_BEST_ARCS = 6
_FIRST_OF_A_KIND = 2  # So many of each kind of seed start, however good the others are.
_MOST_RANKED = 2_000
_PILOTS_ARCS = 12_000


class LineSearcher:
    """Finds the critical line. `section` must be one for Spencer's method."""

    def __init__(
        self, geometry: Geometry, section: CrossSection, min_depth: float, effort: int
    ) -> None:
        self._geometry, self._section, self._effort = geometry, section, effort
        self._bounds = bounds_of(geometry, section, min_depth)
        self._limits = limits_of(self._bounds, geometry)
        self._boundaries = [top for _, top in geometry.layers]
        # The same moves in every search, so that a result depends on its trial alone.
        self._chances = np.random.default_rng(effort).random((8192, CHANCES))

    @functools.cached_property
    def _seeds(self) -> LineSeeds:
        return seed_lines(self._bounds, self._geometry, self._effort)

    def from_scratch(self, table: Floats, column: int, arcs: Floats) -> tuple[Floats, Floats]:
        """The best line, and a table of the best that differ. It starts from `arcs` too."""
        arcs = arcs[:, np.argsort(arcs[FS], kind="stable")]
        arcs = arcs[:, _different(arcs.T, np.zeros(arcs.shape[1]), _BEST_ARCS, 0.1)]
        lines = np.vstack([self._seeds.lines, polygons(arcs, _FROM_SCRATCH[0].points)])
        kinds = np.append(self._seeds.kinds, np.full(arcs.shape[1], -1))
        lines, ended = self.improved(table, column, lines, _RATING), []
        for index, stage in enumerate(_FROM_SCRATCH):
            starts = self._starts(lines, kinds, stage, _FIRST_OF_A_KIND * (index == 0))
            lines = np.array([self._refined(lines[k], stage) for k in starts])
            kinds = kinds[starts]
            if stage is _FROM_SCRATCH[-2]:  # A coarse polygon may be too unlike the best arc.
                lines = np.vstack([lines, polygons(arcs[:, :1], stage.points)])
                kinds = np.append(kinds, -1)
            rounds, patience, tolerance = stage.effort
            longer = self._effort**0.5
            effort = Effort(int(rounds * longer), int(patience * longer), tolerance)
            lines = self.improved(table, column, lines, effort)
            ended.append(lines)
        every = np.vstack(ended[:0:-1])
        return every[every[:, FS].argmin()], every.T

    def _refined(self, line: Floats, stage: Stage) -> Floats:
        # A line along a curved seam has spent its points there, and needs more for its ends.
        count = max(stage.points, int(line[POINTS]) + (stage.points - 1) // 5)
        return refined(line, min(count, MOST_POINTS), self._boundaries)

    def from_known(self, table: Floats, column: int, lines: Floats) -> tuple[Floats, float]:
        """The best line after descents from the best of these, and the least FS before them."""
        lines = self.improved(table, column, lines, _RATING)
        starts = lines[self._starts(lines, np.zeros(len(lines), np.int64), _FROM_KNOWN, 0)]
        finer = np.array([refined(line, _FROM_KNOWN.points, self._boundaries) for line in starts])
        ended = np.vstack([self.improved(table, column, finer, _FROM_KNOWN.effort), starts])
        return ended[ended[:, FS].argmin()], lines[:, FS].min()

    def improved(
        self, table: Floats, column: int, lines: Floats, effort: Effort = _RATING
    ) -> Floats:
        """A copy of the (n, SLIP_ROWS) lines with their FS in a trial, after any descents."""
        lines, limits = np.array(lines, order="C"), self._limits
        most = MOST_POINTS + (2 * (MOST_POINTS + len(limits.bounds.base)) if limits.has_hump else 0)
        room = Room(
            np.zeros((ROOM_LINES, SLIP_ROWS)),
            new_work(1 + 2 * most, 0, 0).trial,
            np.empty((MOST_POINTS, BAND_COLUMNS)),
        )
        work = work_for_lines(self._section, most)
        improve(self._section, limits, work, room, table, column, lines, effort, self._chances)
        _describe(lines)
        return lines

    def _starts(self, lines: Floats, kinds: Integers, stage: Stage, of_each_kind: int) -> Integers:
        order, fs = np.argsort(lines[:, FS], kind="stable"), lines[:, FS]
        order = order[: max(np.count_nonzero(fs < min(stage.within * fs.min(), LARGEST_FS)), 1)]
        most = stage.starts * self._effort
        chosen = [
            own[_different(lines[own], kinds[own], of_each_kind, stage.spacing)]
            for kind in (np.unique(kinds[order]) if of_each_kind else ())
            for own in [order[kinds[order] == kind][: _MOST_RANKED // 4]]
        ]
        best = order[: _MOST_RANKED * self._effort]
        chosen.append(best[_different(lines[best], kinds[best], most, stage.spacing)])
        every = np.array(list(dict.fromkeys(np.concatenate(chosen).tolist())))
        return every[: max(most, len(every) - len(chosen[-1]) // 2)]


def _different(lines: Floats, kinds: Floats | Integers, most: int, spacing: float) -> list[int]:
    """The first lines, passing over each that is within `spacing` chords of an earlier one."""
    places = lines[:, [EXIT, ENTRY, SAG, CRACK]] * (1, 1, 4, 1e6)
    open_ = np.ones(len(lines), dtype=bool)
    chosen: list[int] = []
    while len(chosen) < most and open_.any():
        first = int(open_.argmax())
        chosen.append(first)
        reach = spacing * abs(lines[first, ENTRY] - lines[first, EXIT])
        # Lines along two boundaries may differ little in shape, and much in FS.
        reach = np.where(kinds == kinds[first], reach, reach / 5)
        open_ &= abs(places - places[first]).sum(axis=1) > reach
    return chosen


def _describe(lines: Floats) -> None:
    """Fill in the x of the lines' ends, and as SAG their greatest distance under the chord."""
    rows, last = np.arange(len(lines)), lines[:, POINTS].astype(np.int64) - 1
    points = lines[:, FIRST_X : FIRST_X + 2 * last.max() + 2]
    x, y = points[:, ::2] - points[:, :1], points[:, 1::2] - points[:, 1:2]
    run, rise = x[rows, last, None], y[rows, last, None]
    under = (x * rise - y * run) * np.sign(run) / np.maximum(np.hypot(run, rise), 1e-9)
    lines[:, SAG] = np.where(np.arange(x.shape[1]) <= last[:, None], under, 0.0).max(axis=1)
    lines[:, EXIT_X], lines[:, ENTRY_X] = points[:, 0], points[rows, 2 * last]


class SlipSearcher:
    """Finds the critical arc or line, with the methods of a `Searcher` and tables of slips."""

    def __init__(self, arcs: Searcher, lines: LineSearcher) -> None:
        self._arcs, self._lines = arcs, lines

    def for_pilots(self) -> "SlipSearcher":
        """Lines have seeds of their own, so many pilots can do with fewer arcs each."""
        return SlipSearcher(self._arcs.with_seeds(_PILOTS_ARCS), self._lines)

    def from_scratch(self, table: Floats, columns: Sequence[int]) -> list[Found]:
        found = []
        for column, own in zip(columns, self._arcs.from_scratch(table, columns), strict=True):
            arc = _widened(own.critical)
            if math.isnan(arc[FS]):
                found.append(Found(arc, math.nan, arc[:, None]))
                continue
            line, others = self._lines.from_scratch(
                table, column, np.column_stack([own.critical, own.others])
            )
            found.append(Found(line if line[FS] < arc[FS] else arc, own.best_seed, others))
        return found

    def from_known(self, table: Floats, column: int, slips: Floats, count: int) -> Found:
        """Descend from the best of the first `count` slips of a table."""
        is_arc = slips[RADIUS, :count] > 0
        lines, ended, before = slips[:, :count].T[~is_arc], [], math.inf
        if is_arc.any():
            arcs = slips[:ARC_ROWS, :count][:, is_arc]
            own = self._arcs.from_known(table, column, padded(arcs), arcs.shape[1])
            ended, before = [_widened(own.critical)], own.best_seed
            if not len(lines):
                lines = polygons(own.critical[:, None], _FROM_KNOWN.points)
        line, least = self._lines.from_known(table, column, lines)
        critical = min([*ended, line], key=lambda slip: slip[FS])
        if critical[FS] == math.inf:  # None of the lines is solved in this trial.
            critical = self.from_scratch(table, [column])[0].critical
        return Found(critical, min(before, least), critical[:, None])


def _widened(arc: Floats) -> Floats:
    return np.pad(arc, (0, SLIP_ROWS - ARC_ROWS))
