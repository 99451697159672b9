"""Runs a block of trials against pools of arcs."""

import math
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats, Integers
from mcsim.models.embankment.search.scores import Scores
from mcsim.models.embankment.section.geometry import Frame, Geometry
from mcsim.models.embankment.section.prepared import new_work, term_rows, trial_rows
from mcsim.models.embankment.slip.forms import Box, linear_form, sliced_form
from mcsim.models.embankment.slip.slips import describe
from mcsim.models.embankment.spec import RESPONSES, SPENCER_RESPONSES
from mcsim_kernels.embankment.pool import (
    ARCS_IN_A_WORD,
    AXIS,
    KNOT,
    SHELL,
    Pool,
    Screen,
    scan,
    shortlist,
)
from mcsim_kernels.embankment.records import FELLENIUS, PIECE_ROWS, CrossSection
from mcsim_kernels.simd.lanes import WIDTH

_NEAR_FAILURE = 0.03  # A trial whose FS is within this share of the required one tries every arc.
_NO_SHORTLISTS = np.empty((0, 0))


class Setting(NamedTuple):
    """What all scanners of one study share."""

    geometry: Geometry
    frame: Frame
    section: CrossSection
    values: list[float | str]  # Behind the section's inputs.
    rows: tuple[int, int, int, int]  # See `scan`.

    @property
    def results(self) -> int:
        """How many rows `scan` fills from the first."""
        return len(RESPONSES) + len(SPENCER_RESPONSES) * bool(self.section.spencer)

    @property
    def is_linear(self) -> bool:
        rise = self.section.rise
        moving_table = rise >= 0 and isinstance(self.values[rise], str)
        return self.section.method == FELLENIUS and not moving_table and not self.section.features


class Shell(NamedTuple):
    """The arcs for trials within a radius: see SHELL. With none, each trial is searched."""

    members: Integers
    radius: float = math.inf
    floor: float = 0.0


class Scanner:
    def __init__(self, setting: Setting, arcs: Floats, box: Box | None = None) -> None:
        section, self._rows, self._results = setting.section, setting.rows, setting.results
        self.slips = arcs
        self._section, self._linear, self._sliced = section, None, None
        if setting.is_linear:
            self._linear = linear_form(section, setting.values, arcs, box)
            self._room = len(section.inputs) + len(self._linear.products), 0, 0
        else:
            self._sliced = sliced_form(section, setting.geometry, arcs)
            most_pieces = int(np.ptp(self._sliced.rows, axis=1).max()) // PIECE_ROWS
            self._room = trial_rows(section), 0, term_rows(section) * most_pieces
        self._responses = np.zeros((arcs.shape[1], 8))
        self._responses[:, :6] = describe(setting.geometry, setting.frame, arcs).T
        self.everything = self.pool([Shell(np.arange(arcs.shape[1]))])

    def pool(self, shells: list[Shell], scores: Scores | None = None) -> Pool:
        """The pool of these shells. Without `scores`, every trial is in the first."""
        ends = np.cumsum([len(shell.members) for shell in shells])
        listed = [
            (s.radius, s.floor, end - len(s.members), end)
            for s, end in zip(shells, ends, strict=True)
        ]
        members = np.concatenate([shell.members for shell in shells]).astype(np.int64)
        axes, knots, whitening = (
            (scores.axes, scores.knots, scores.whitening) if scores else _NO_AXES
        )
        return Pool(axes, knots, whitening, np.array(listed, dtype=SHELL), members, self._responses)

    def slices_in_first(self, arcs: int) -> int:
        """How many slices a trial sums over these arcs: none in the linear form."""
        if self._sliced is None:
            return 0
        return int(np.diff(self._sliced.rows)[:arcs, 0].sum()) // PIECE_ROWS

    def scan(
        self, pool: Pool, table: Floats, count: int, shortlists: Floats = _NO_SHORTLISTS
    ) -> int:
        """Fill in the trials' results, and return how many still need a search."""
        section, work, rows = self._section, new_work(*self._room), self._rows
        return scan(section, pool, self._linear, self._sliced, work, table, rows, count, shortlists)

    def scan_screened(self, pool: Pool, screen: Screen, table: Floats, count: int) -> int:
        """As `scan`, but away from failure a trial solves only the arcs on its shortlist."""
        arcs, terms = screen.weights.shape
        room = new_work(len(pool.axes) + 1 + terms + arcs, 0, 0).trial
        shortlists = np.empty((math.ceil(arcs / ARCS_IN_A_WORD), count + WIDTH))
        shortlist(pool, screen, room, table, count, shortlists)
        # A vector solves every arc that any of its trials lists, so like trials go together.
        self._scan_columns(
            pool, table, np.lexsort(shortlists.view(np.int64)[:, :count]), shortlists
        )
        first, slip, number, _ = self._rows
        near = np.flatnonzero(abs(table[slip, :count]) <= _NEAR_FAILURE * table[first, :count])
        self._scan_columns(pool, table, near, _NO_SHORTLISTS)
        return int(np.count_nonzero(table[number, :count] < 0))

    def _scan_columns(
        self, pool: Pool, table: Floats, columns: Integers, shortlists: Floats
    ) -> None:
        """Scan these trials of the table, in this order."""
        first, slip, number, _ = self._rows
        count = len(columns)
        if not count:
            return
        whole_vectors = np.concatenate([columns, columns[-1:].repeat(-count % WIDTH)])
        own = np.empty((len(table), len(whole_vectors)))
        own[:, :WIDTH] = table[:, :WIDTH]  # The constants.
        # An input that is an expression has a hidden row, between the results and `number`.
        own[:number] = table[:number].take(whole_vectors, axis=1)
        if len(shortlists):
            shortlists = shortlists.take(whole_vectors, axis=1)
        self.scan(pool, own, count, shortlists)
        for row in (*range(first, first + self._results), slip, number):
            table[row][columns] = own[row, :count]

    def least(self, pool: Pool, table: Floats, count: int) -> tuple[Floats, Integers]:
        """Each trial's least FS, and the number of the arc that has it."""
        self.scan(pool, table, count)
        return table[self._rows[0], :count].copy(), table[self._rows[2], :count].astype(np.int64)


_NO_AXES = np.empty(0, dtype=AXIS), np.empty(0, dtype=KNOT), np.empty((0, 0))
