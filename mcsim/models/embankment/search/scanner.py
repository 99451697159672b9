"""Runs a block of trials against pools of arcs."""

import math
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats, Integers
from mcsim.models.embankment.search.scores import Scores
from mcsim.models.embankment.section.geometry import Frame, Geometry
from mcsim.models.embankment.section.prepared import new_work, trial_rows
from mcsim.models.embankment.slip.arcs import describe
from mcsim.models.embankment.slip.forms import Box, linear_form, sliced_form
from mcsim_kernels.embankment.pool import AXIS, KNOT, SHELL, Pool, scan
from mcsim_kernels.embankment.records import FELLENIUS, PIECE_ROWS, CrossSection


class Setting(NamedTuple):
    """What all scanners of one study share."""

    geometry: Geometry
    frame: Frame
    section: CrossSection
    values: list[float | str]  # Behind the section's inputs.
    rows: tuple[int, int, int, int]  # See `scan`.

    @property
    def is_linear(self) -> bool:
        rise = self.section.rise
        moving_table = rise >= 0 and isinstance(self.values[rise], str)
        return self.section.method == FELLENIUS and not moving_table


class Shell(NamedTuple):
    """The arcs for trials within a radius: see SHELL. With none, each trial is searched."""

    members: Integers
    radius: float = math.inf
    floor: float = 0.0


class Scanner:
    def __init__(self, setting: Setting, arcs: Floats, box: Box | None = None) -> None:
        section, self._rows = setting.section, setting.rows
        self._section, self._linear, self._sliced = section, None, None
        if setting.is_linear:
            self._linear = linear_form(section, setting.values, arcs, box)
            self._room = len(section.inputs) + len(self._linear.products), 0, 0
        else:
            self._sliced = sliced_form(section, arcs)
            most_slices = int(np.diff(self._sliced.rows)[:, 0].max()) // PIECE_ROWS
            self._room = trial_rows(section), 0, 3 * most_slices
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

    def scan(self, pool: Pool, table: Floats, count: int) -> int:
        work = new_work(*self._room)
        return scan(self._section, pool, self._linear, self._sliced, work, table, self._rows, count)

    def least(self, pool: Pool, table: Floats, count: int) -> tuple[Floats, Integers]:
        """Each trial's least FS, and the number of the arc that has it."""
        self.scan(pool, table, count)
        return table[self._rows[0], :count].copy(), table[self._rows[2], :count].astype(np.int64)


_NO_AXES = np.empty(0, dtype=AXIS), np.empty(0, dtype=KNOT), np.empty((0, 0))
