"""Prepares arcs for `scan`: as slices, or as the coefficients of Fellenius's moments."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mcsim.models.base import Floats
from mcsim.models.embankment.section import work_for_cutting
from mcsim.models.embankment.seeds import padded
from mcsim_kernels.embankment import records
from mcsim_kernels.embankment.pool import CROSSING, LINEAR_ARC, TERM, Linear, Sliced
from mcsim_kernels.embankment.records import COS, LENGTH, OWNER, PIECE_ROWS, Records, Section
from mcsim_kernels.embankment.slices import cut_arcs
from mcsim_kernels.lanes import WIDTH

GEOMETRY = slice(records.CENTRE_X, records.EXIT_X + 1)

# Yields the rows of some inputs, and the coefficients of their product.
Terms = Iterator[tuple[tuple[int, ...], Any]]


def _pieces(section: Section, arcs: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Each arc's slices and its crossings, both as (n, PIECE_ROWS)."""
    table, room = padded(arcs), work_for_cutting(section).pieces
    for at in range(0, arcs.shape[1], WIDTH):
        middle, end = cut_arcs(section, table, at, room)
        for lane in range(min(WIDTH, arcs.shape[1] - at)):
            slices = room[:middle, lane].reshape(-1, PIECE_ROWS)
            crossings = room[middle:end, lane].reshape(-1, PIECE_ROWS)
            yield slices[slices[:, LENGTH] > 0], crossings[crossings[:, COS] > 0]


def sliced_form(section: Section, arcs: Floats) -> Sliced:
    parts = [part.ravel() for pair in _pieces(section, arcs) for part in pair]
    ends = np.cumsum([0, *map(len, parts)], dtype=np.int64)
    rows = np.column_stack([ends[:-1:2], ends[1::2], ends[2::2]])
    return Sliced(np.ascontiguousarray(arcs[GEOMETRY].T), rows, np.concatenate(parts))


class Expansion:
    """Multiplies out Fellenius's equation. Plain numbers among the inputs join the coefficients."""

    def __init__(self, section: Section, values: list[float | str]) -> None:
        self._section = section
        self._numbers = {
            row: np.tan(np.radians(value)) if section.inputs[row]["is_angle"] else value
            for row, value in enumerate(values)
            if not isinstance(value, str)
        }
        self._products: dict[tuple[int, int], int] = {}

    def linear_form(self, arcs: Floats) -> Linear:
        count, (x_c, y_c, radius, entry, exit_) = arcs.shape[1], arcs[GEOMETRY]
        slices, crossings = zip(*_pieces(self._section, arcs), strict=True)
        sums: dict[int, Floats] = {}  # For each row, its coefficient in every sum.
        crossed = np.array([len(own) for own in crossings])
        total = 2 * count + 2 * crossed.sum()

        def add(terms: Terms, places: Any) -> None:
            for rows, coefficients in terms:
                scale = np.prod([self._numbers.get(row, 1.0) for row in rows])
                if scale and np.any(coefficients):
                    row = self._row_of([row for row in rows if row not in self._numbers])
                    own = np.bincount(places, scale * coefficients, total)
                    sums[row] = sums.get(row, 0.0) + own

        pieces, owners = np.vstack(slices), np.repeat(np.arange(count), [len(s) for s in slices])
        for cell, own in _groups(pieces[:, OWNER]):
            arc = owners[own]
            add(self._driving(cell, pieces[own], radius[arc], y_c[arc]), 2 * arc)
            add(self._resisting(cell, pieces[own], radius[arc]), 2 * arc + 1)
        pieces, owners = np.vstack(crossings), np.repeat(np.arange(count), crossed)
        made = np.zeros(len(pieces), dtype=CROSSING)
        made["cos"], made["sin"] = radius[owners] * pieces[:, [COS, records.SIN]].T
        for index, own in _groups(pieces[:, OWNER]):
            sheet, (x, inner) = self._section.sheets[index], pieces[own, :2].T
            far = np.where(entry[owners[own]] > exit_[owners[own]], sheet["right"], sheet["left"])
            anchored = pieces[own, records.ANCHORED] > 0
            # An anchored sheet's P(inside) is unlimited, so P(behind) can stand in for it.
            ends = np.concatenate([far, np.where(anchored, far, inner)])
            places = 2 * count + np.concatenate([2 * own, 2 * own + 1])
            add(self._grip(sheet, *np.sort([np.tile(x, 2), ends], axis=0)), places)
            made["rupture"][own] = self._row_of([sheet["strength"], sheet["factor"]])
            for span in self._section.spans[sheet["first_span"] : sheet["end_span"]]:
                made["friction"][own[x >= span["left"]]] = self._soil(span["below"])["friction"]
        matrix = np.array([np.zeros(total), *sums.values()]).T
        place, column = np.nonzero(matrix)
        terms = np.zeros(len(place), dtype=TERM)
        terms["weight"], terms["row"] = matrix[place, column], np.array([0, *sums])[column]
        starts = np.searchsorted(place, np.arange(total + 1))
        ranges = np.array([starts[:-1:2], starts[1::2], starts[2::2]])
        made["behind"], made["inside"], made["end"] = ranges[:, count:]
        fields = *ranges[:, :count], np.cumsum(crossed) - crossed, np.cumsum(crossed)
        listed = np.array(list(zip(*fields, strict=True)), dtype=LINEAR_ARC)
        return Linear(
            np.array(list(self._products), dtype=np.int64).reshape(-1, 2), terms, listed, made
        )

    def _row_of(self, factors: list[int]) -> int:
        """The row of Work.trial that will hold the product of these inputs. Row 0 holds 1."""
        row, *others = sorted(int(factor) for factor in factors if factor) or [0]
        for other in others:
            fresh = len(self._section.inputs) + len(self._products)
            row = self._products.setdefault((row, other), fresh)
        return row

    def _soil(self, cell: int) -> Records:
        return self._section.soils[self._section.cells[cell]["soil"]]

    def _level(self, cell: int, x: Floats) -> Any:
        """The elevation of the water table."""
        section = self._section
        if section.rise < 0:
            return -np.inf
        strip = section.strips[section.cells[cell]["strip"]]
        ground, run = section.cells[strip["first_cell"]], x - strip["left"]
        table = strip["water"] + strip["water_slope"] * run + self._numbers[section.rise]
        return np.minimum(table, ground["top"] + ground["slope"] * run)

    def _column(self, cell: int, x: Floats, y: Any) -> Iterator[tuple[int, Floats, Floats]]:
        """The unit weight's row, the top and the bottom of each layer over points of a cell."""
        cells, level = self._section.cells, self._level(cell, x)
        strip = self._section.strips[cells[cell]["strip"]]
        above = range(strip["first_cell"], cell + 1)
        tops = [
            cells[index]["top"] + cells[index]["slope"] * (x - strip["left"]) for index in above
        ]
        for index, top, bottom in zip(above, tops, [*tops[1:], y], strict=True):
            soil = self._soil(index)
            wet = (
                bottom if soil["saturated"] == soil["unit_weight"] else np.clip(level, bottom, top)
            )
            yield soil["unit_weight"], top, wet
            if wet is not bottom:
                yield soil["saturated"], wet, bottom

    def _pressures(self, cell: int) -> list[int]:
        loads, strip = self._section.loads, self._section.cells[cell]["strip"]
        return loads["pressure"][(loads["first_strip"] <= strip) & (strip < loads["end_strip"])]

    def _shear(
        self, cell: int, soil: Records, x: Floats, y: Any, direct: Any, normal: Any
    ) -> Terms:
        """c `direct` + (sigma_v - u) tan phi `normal`, without surcharges."""
        yield (soil["cohesion"],), direct
        yield (soil["gradient"],), direct * np.maximum(soil["datum"] - y, 0.0)
        for weight, top, bottom in self._column(cell, x, y):
            yield (soil["friction"], weight), normal * (top - bottom)
            if soil["ru"] >= 0:
                yield (soil["friction"], weight, soil["ru"]), -normal * (top - bottom)
        if soil["ru"] < 0:
            head = np.maximum(self._level(cell, x) - y, 0.0)
            yield (soil["friction"],), -normal * self._section.water_weight * head

    def _driving(self, cell: int, slices: Floats, radius: Floats, y_c: Floats) -> Terms:
        x, y, cos, sin, length, _ = slices.T
        for weight, top, bottom in self._column(cell, x, y):
            area = length * cos * (top - bottom)
            yield (weight,), area * radius * sin
            if self._section.seismic >= 0:
                yield (weight, self._section.seismic), area * (y_c - (top + bottom) / 2)
        for pressure in self._pressures(cell):
            yield (pressure,), length * cos * radius * sin

    def _resisting(self, cell: int, slices: Floats, radius: Floats) -> Terms:
        x, y, cos, sin, length, _ = slices.T
        soil, arm = self._soil(cell), radius * length
        yield from self._shear(cell, soil, x, y, arm, arm * cos**2)
        for pressure in self._pressures(cell):
            yield (soil["friction"], pressure), arm * cos**2
        if self._section.seismic >= 0:
            for weight, top, bottom in self._column(cell, x, y):
                rows = soil["friction"], weight, self._section.seismic
                yield rows, -arm * cos * sin * (top - bottom)

    def _grip(self, sheet: Records, left: Floats, right: Floats) -> Terms:
        """P between each left and right. The midpoint rule is exact on a span."""
        for span in self._section.spans[sheet["first_span"] : sheet["end_span"]]:
            low, high = (np.clip(x, span["left"], span["right"]) for x in (left, right))
            middle, length = (low + high) / 2, high - low
            for side in ("above", "below") if length.any() else ():
                soil = self._soil(span[side])
                for rows, part in self._shear(
                    span["above"], soil, middle, sheet["y"], length, length
                ):
                    yield (*rows, sheet["pullout"]), part


def _groups(owners: Floats) -> Iterator[tuple[int, Any]]:
    """Each distinct owner, and the places at which it stands."""
    for owner in np.unique(owners):
        yield int(owner), np.flatnonzero(owners == owner)
