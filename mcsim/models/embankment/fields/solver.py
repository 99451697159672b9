"""Finds the FS of arcs in trials' own fields, which it lays out as the kernel reads them."""

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats, Integers
from mcsim.models.embankment.fields.declared import Declared
from mcsim.models.embankment.fields.grids import Grid
from mcsim.models.embankment.section.prepared import work_for_cutting
from mcsim.variables.field_axes import Field
from mcsim.variables.layout import Layout, aligned_zeros, padded_zeros
from mcsim_kernels.embankment.arcs import CENTRE_X, CRACK
from mcsim_kernels.embankment.records import PIECE_ROWS, CrossSection
from mcsim_kernels.fields.balance import SLICE_ROWS
from mcsim_kernels.fields.ground import FIELD, Ground, Nodes, draw_nodes
from mcsim_kernels.fields.screen import Estimates, Screen
from mcsim_kernels.fields.trials import AVERAGES, Answers, Room, Trials, solve
from mcsim_kernels.pinned import Pinned
from mcsim_kernels.simd.lanes import WIDTH
from mcsim_kernels.simd.single_tables import BAND, Singles

# The longest mean step between slices, in spacings of the nodes in x and in y.
_STEP_ACROSS, _STEP_UP = 1.0, 2.0
_MARGIN = 3  # Rows of nodes. An arc's ends and forces lie between its slices.
_NO_SINGLES, _NO_INTEGERS = np.empty(0, dtype=np.float32), np.empty(0, dtype=np.int64)
NO_SCREEN = Screen(0, 0, _NO_INTEGERS, _NO_INTEGERS, _NO_SINGLES, _NO_SINGLES, _NO_SINGLES)
NO_TERMS = np.empty((0, 0))


class Laid(NamedTuple):
    """A field on its soil's grid."""

    declared: Declared
    axes: Field
    soil: int
    grid: Grid


def in_bands(matrix: Floats) -> Singles:
    """The matrix as `multiply` reads it, with rows of 0 to fill the last band."""
    whole = np.pad(matrix, ((0, -len(matrix) % BAND), (0, 0))).astype(np.float32)
    return whole.reshape(-1, BAND, matrix.shape[1]).transpose(0, 2, 1).ravel()


def circles_of(arcs: Floats) -> Floats:
    """A table of arcs as the kernel's (arcs, 8) circles."""
    circles = np.zeros((arcs.shape[1], 8))
    circles[:, :6] = arcs[CENTRE_X : CRACK + 1].T
    return circles


def _singles(rows: int) -> Singles:
    """Rows of lanes that start on a cache line. A slice of no length may read any node."""
    memory = np.zeros((rows + 1) * WIDTH, dtype=np.float32)
    skip = -memory.ctypes.data % 64 // 4
    return memory[skip : skip + rows * WIDTH].reshape(rows, WIDTH)


class Solver:
    """With no fields, it solves arcs in uniform ground."""

    def __init__(self, section: CrossSection, fields: Sequence[Laid], layout: Layout) -> None:
        self.fields, self.ground = list(fields), _ground(section, fields, layout)
        self.section = self._coarse = _with_short_spans(section, fields)
        self._kernel = Pinned(solve)
        # By the sizes of a screen. Fresh pages for each block are slow; a thread takes its own out.
        self._spare_rooms: dict[tuple[int, ...], list[Room]] = {}

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_spare_rooms": {}}

    def for_arcs_up_to(self, length: float) -> "Solver":
        """The solver with enough slices to follow the fields along arcs of this length (m)."""
        other, soils = copy.copy(self), self._coarse.soils.copy()
        for each in self.fields:
            (dx, dy), (modes_x, modes_y) = each.grid.spacings, each.grid.series.kept.shape
            per_metre = max((modes_x > 1) / (_STEP_ACROSS * dx), (modes_y > 1) / (_STEP_UP * dy))
            parts, soil = max(math.ceil(length * per_metre / 3), 1), soils[each.soil]
            soil["share"] = min(soil["share"], 1 / parts)
            soil["most_parts"] = max(soil["most_parts"], parts + 2)
        other.section = self._coarse._replace(soils=soils)
        return other

    def within(self, nodes: Integers) -> "Solver":
        """The solver that draws only the ground around these nodes, and along any sheets."""
        if len(self.section.sheets):
            return self
        other, runs = copy.copy(self), []
        for field in self.ground.fields:
            row, column = np.divmod(nodes - field["first_node"], field["columns"])
            for near in (abs(row - k) <= _MARGIN for k in range(field["rows"])):
                own = column[near & (row >= 0) & (row < field["rows"])]
                first = max(own.min(initial=field["columns"]) - 1, 0) // BAND * BAND
                end = min(math.ceil((own.max(initial=-2) + 2) / BAND) * BAND, field["columns"])
                runs.append((first, max(first, end)))
        other.ground = self.ground._replace(runs=np.array(runs, dtype=np.int64))
        return other

    def room(self, screen: Screen = NO_SCREEN, terms: int = 0, notes: bool = False) -> Room:
        """Scratch space. With `notes`, the kernel notes each slice's force and strength."""
        fields, work = self.ground.fields, work_for_cutting(self.section)
        nodes = Nodes(
            _singles(len(self.ground.variances)),
            _singles(fields["terms"].max(initial=0)),
            _singles((fields["rows"] * fields["modes_x"]).max(initial=0)),
        )
        arcs = BAND * math.ceil(screen.arcs / BAND)
        sizes = max(len(screen.nodes), terms), screen.rank, arcs, arcs
        slices = SLICE_ROWS * len(work.pieces) // PIECE_ROWS if notes else 0
        sums, noted = aligned_zeros(2 * len(fields), WIDTH), aligned_zeros(slices, WIDTH)
        return Room(work, nodes, Estimates(*map(_singles, sizes)), sums, noted)

    def answers(self, picks: int, size: int, each: bool = False) -> Answers:
        best = padded_zeros(AVERAGES + len(self.fields), size)
        return Answers(padded_zeros(picks, size), padded_zeros(picks * each, size), best)

    def _solve(self, screen: Screen, circles: Floats, trials: Trials, answers: Answers) -> None:
        sizes = screen.arcs, screen.rank, len(screen.nodes), len(trials.terms)
        spare = self._spare_rooms.setdefault(sizes, [])
        try:
            room = spare.pop()
        except IndexError:  # Not checked beforehand, because another thread could come between.
            room = self.room(screen, len(trials.terms))
        self._kernel(self.section, self.ground, screen, circles, trials, room, answers)
        spare.append(room)

    def given(
        self, circles: Floats, picks: Floats | Integers, trials: Trials, each: bool = False
    ) -> Answers:
        """Solve the (k, trials) picks; or (k, 1) for the same arcs in every trial."""
        answers = self.answers(len(picks), trials.size, each)
        answers.picks[:, : trials.size] = picks
        self._solve(NO_SCREEN, circles, trials, answers)
        return Answers(*(part[:, : trials.size] for part in answers))

    def every(self, arcs: Floats, trials: Trials) -> Floats:
        """The (arcs, trials) FS of a table of arcs."""
        picks = np.arange(arcs.shape[1], dtype=float)[:, None]
        return self.given(circles_of(arcs), picks, trials, each=True).each

    def screened(
        self, circles: Floats, screen: Screen, picks: int, trials: Trials, each: bool = False
    ) -> Answers:
        """Solve in each trial as many arcs as `picks`, which the screen chooses."""
        answers = self.answers(picks, trials.size, each)
        self._solve(screen, circles, trials, answers)
        return Answers(*(part[:, : trials.size] for part in answers))

    def values(self, trials: Trials) -> Singles:
        """c or tan phi, as (nodes, trials)."""
        nodes = len(self.ground.variances)
        out = np.empty((math.ceil(trials.size / WIDTH), nodes, WIDTH), dtype=np.float32)
        draw_nodes(self.ground, trials.table, trials.scores, self.room().nodes, out)
        return out.transpose(1, 0, 2).reshape(nodes, -1)[:, : trials.size]


def _ground(section: CrossSection, fields: Sequence[Laid], layout: Layout) -> Ground:
    records = np.zeros(len(fields), dtype=FIELD)
    modes, counts, variances = [_NO_SINGLES], [_NO_INTEGERS], [_NO_SINGLES]
    runs: list[tuple[int, int]] = []
    starts = np.cumsum([1, *(each.grid.series.size for each in fields)])
    first_score = {each.axes.name: start for each, start in zip(fields, starts, strict=False)}
    for record, (declared, axes, soil, grid) in zip(records, fields, strict=True):
        statistics, across, up = declared.statistics, in_bands(grid.across), in_bands(grid.up)
        own = {
            "left": grid.box.left,
            "bottom": grid.box.bottom,
            "per_x": 1 / grid.spacings[0],
            "per_y": 1 / grid.spacings[1],
            "own": axes.weights[0],
            "other": axes.weights[1],
            "mean": statistics.mean,
            "std": statistics.point_std,
            "log_std": statistics.log_std if declared.dist == "lognormal" else 0.0,
            "high": declared.high,
            "soil": soil,
            "input": section.soils[soil]["friction" if declared.is_angle else "cohesion"],
            "is_angle": declared.is_angle,
            "mean_row": layout.source(declared.mean_name),
            "first_score": first_score[axes.name],
            "partner_score": first_score[axes.partner or axes.name],
            "terms": grid.series.size,
            "rows": grid.shape[0],
            "columns": grid.shape[1],
            "first_node": sum(map(len, variances)),
            "across": sum(map(len, modes)),
            "up": sum(map(len, modes)) + len(across),
            "first_count": sum(map(len, counts)),
            "first_run": len(runs),
            "modes_x": grid.across.shape[1],
            "modes_y": grid.up.shape[1],
        }
        for key, value in own.items():
            record[key] = value
        modes += [across, up]
        runs += [(0, grid.shape[1])] * grid.shape[0]
        counts.append(grid.series.counts)
        variances.append(grid.variances(grid.across, grid.up).ravel().astype(np.float32))
    return Ground(
        records,
        np.concatenate(modes),
        np.concatenate(counts),
        np.concatenate(variances),
        np.array(runs, dtype=np.int64).reshape(-1, 2),
    )


def _with_short_spans(section: CrossSection, fields: Sequence[Laid]) -> CrossSection:
    """Cut the sheets into spans so short that the fields are nearly linear along each."""
    if not (fields and len(section.spans)):
        return section
    spans, sheets = section.spans, section.sheets.copy()
    lengths = spans["right"] - spans["left"]
    parts = np.ceil(lengths / min(each.grid.spacings[0] for each in fields)).astype(np.int64)
    starts, short = np.cumsum([0, *parts]), np.repeat(spans, parts)
    widths = np.repeat(lengths / parts, parts)
    short["left"] += widths * (np.arange(len(short)) - np.repeat(starts[:-1], parts))
    short["right"] = short["left"] + widths
    for key in ("first_span", "end_span"):
        sheets[key] = starts[sheets[key]]
    return section._replace(sheets=sheets, spans=short)
