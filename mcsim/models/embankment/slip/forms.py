"""Prepares arcs for `scan`: as slices, or as the coefficients of Fellenius's moments."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from mcsim.arrays import Floats
from mcsim.models.embankment.section.geometry import Geometry
from mcsim.models.embankment.slip import slips
from mcsim.models.embankment.slip.arcs import pieces_of, rotations
from mcsim.models.embankment.slip.expansion import Expansion, Terms
from mcsim_kernels.embankment import records
from mcsim_kernels.embankment.pool import CROSSING, LINEAR_ARC, TERM, Linear, Sliced
from mcsim_kernels.embankment.records import COS, OWNER, CrossSection


class Box(NamedTuple):
    """The first `arcs` arcs will only meet trials whose variables are within these ranges."""

    arcs: int
    ranges: Mapping[str, tuple[float, float]]


def sliced_form(section: CrossSection, geometry: Geometry, arcs: Floats) -> Sliced:
    """The pieces of a table of arcs, or of any slips."""
    parts = [part.ravel() for own in slips.pieces_of(section, geometry, arcs) for part in own]
    ends = np.cumsum([0, *map(len, parts)], dtype=np.int64)
    rows = np.column_stack([ends[:-1:3], ends[1::3], ends[2::3], ends[3::3]])
    return Sliced(np.ascontiguousarray(rotations(arcs).T), rows, np.concatenate(parts))


def linear_form(
    section: CrossSection, values: list[float | str], arcs: Floats, box: Box | None = None
) -> Linear:
    """The arcs' moments as sums of products. `values` has each input's number or variable."""
    slices, crossings, _ = zip(*pieces_of(section, arcs), strict=True)
    owners = [np.repeat(np.arange(len(own)), list(map(len, own))) for own in (slices, crossings)]
    builder = _Builder(section, values, rotations(arcs), owners[1])
    builder.add_slices(np.vstack(slices), owners[0])
    builder.add_crossings(np.vstack(crossings))
    if box:
        builder.simplify(box)
    return builder.finish()


class _Builder:
    """Gathers two sums for each arc (M_D, resistance), then two for each crossing (its two P)."""

    def __init__(
        self, section: CrossSection, values: list[float | str], slips: Floats, owners: Any
    ) -> None:
        self._section, self._values, self._slips, self._owners = section, values, slips, owners
        self._numbers = {
            row: self._as_read(row, value)
            for row, value in enumerate(values)
            if not isinstance(value, str)
        }
        self._expansion = Expansion(section, self._numbers.get(section.rise, 0.0))
        self._products: dict[tuple[int, int], int] = {}
        self._grips = 2 * slips.shape[1]  # The first sum that belongs to a crossing.
        # For each row of Work.trial, its coefficient in every sum.
        self._sums = {0: np.zeros(self._grips + 2 * len(owners))}
        self._crossings = np.zeros(len(owners), dtype=CROSSING)
        self._kept = np.ones(len(owners), dtype=bool)
        self._one_sided = ~self._kept  # Those whose second P is left out.

    def _as_read(self, row: int, value: Any) -> Any:
        own = self._section.inputs[row]
        value = np.clip(value, own["low"], own["high"])
        return np.tan(np.radians(value)) if own["is_angle"] else value

    def _row_of(self, factors: list[int]) -> int:
        """The row of Work.trial that will hold the product of these rows. Row 0 holds 1."""
        row, *others = sorted(int(factor) for factor in factors if factor) or [0]
        for other in others:
            row = self._products.setdefault((row, other), len(self._values) + len(self._products))
        return row

    def _add(self, terms: Terms, places: Any) -> None:
        """Plain numbers among the inputs join the coefficients."""
        for rows, coefficients in terms:
            scale = np.prod([self._numbers.get(row, 1.0) for row in rows])
            if scale and np.any(coefficients):
                row = self._row_of([row for row in rows if row not in self._numbers])
                own = np.bincount(places, scale * coefficients, len(self._sums[0]))
                self._sums[row] = self._sums.get(row, 0.0) + own

    def add_slices(self, slices: Floats, owners: Any) -> None:
        for cell, own in _groups(slices[:, OWNER]):
            y_c, radius, _ = self._slips[:, owners[own]]
            self._add(self._expansion.driving(cell, slices[own], radius, y_c), 2 * owners[own])
            self._add(self._expansion.resisting(cell, slices[own], radius), 2 * owners[own] + 1)

    def add_crossings(self, pieces: Floats) -> None:
        made, (_, radius, direction) = self._crossings, self._slips[:, self._owners]
        made["cos"], made["sin"] = radius * pieces[:, [COS, records.SIN]].T
        for index, own in _groups(pieces[:, OWNER]):
            sheet, (x, inner) = self._section.sheets[index], pieces[own, :2].T
            far = np.where(direction[own] > 0, sheet["right"], sheet["left"])
            # An anchored sheet's P(inside) is unlimited, so P(behind) can stand in for it.
            ends = np.concatenate([far, np.where(pieces[own, records.ANCHORED] > 0, far, inner)])
            grip = self._expansion.grip(sheet, *np.sort([np.tile(x, 2), ends], axis=0))
            self._add(grip, self._grips + np.concatenate([2 * own, 2 * own + 1]))
            made["rupture"][own] = self._row_of([sheet["strength"], sheet["factor"]])
            for span in self._section.spans[sheet["first_span"] : sheet["end_span"]]:
                under = self._expansion.soil(span["below"])
                made["friction"][own[x >= span["left"]]] = under["friction"]

    def simplify(self, box: Box) -> None:
        """Drop each P that cannot govern inside the box. A sure rupture joins its arc's sum."""
        ranges = [
            self._as_read(row, box.ranges[value] if isinstance(value, str) else (value, value))
            for row, value in enumerate(self._values)
        ]
        for left, right in self._products:  # No factor is negative.
            ranges.append(ranges[left] * ranges[right])
        low, high = np.array(ranges).T

        def least(sums: Floats) -> Floats:
            rows = list(self._sums)
            return low[rows] @ np.maximum(sums, 0) + high[rows] @ np.minimum(sums, 0)

        made, boxed = self._crossings, self._owners < box.arcs
        matrix = np.array(list(self._sums.values()))
        behind, inside = matrix[:, self._grips :: 2], matrix[:, self._grips + 1 :: 2]
        behind_holds, inside_holds = (least(p) >= high[made["rupture"]] for p in (behind, inside))
        only_behind = boxed & (inside_holds | (least(inside - behind) >= 0))
        only_inside = boxed & ~only_behind & (behind_holds | (least(behind - inside) >= 0))
        behind[:, only_inside] = inside[:, only_inside]
        self._one_sided = only_behind | only_inside
        inside[:, self._one_sided] = 0.0
        self._sums = dict(zip(self._sums, matrix, strict=True))
        self._kept = ~(boxed & behind_holds & inside_holds)
        for rupture, friction in np.unique(made[~self._kept][["rupture", "friction"]]).tolist():
            own = ~self._kept & (made["rupture"] == rupture) & (made["friction"] == friction)
            terms = [((rupture,), made["cos"][own]), ((rupture, friction), made["sin"][own])]
            self._add(iter(terms), 2 * self._owners[own] + 1)

    def finish(self) -> Linear:
        count, made = self._slips.shape[1], self._crossings[self._kept]
        wanted = np.concatenate([np.ones(self._grips, dtype=bool), np.repeat(self._kept, 2)])
        matrix = np.array(list(self._sums.values())).T[wanted]
        place, column = np.nonzero(matrix)
        terms = np.zeros(len(place), dtype=TERM)
        terms["weight"], terms["row"] = matrix[place, column], np.array(list(self._sums))[column]
        starts = np.searchsorted(place, np.arange(len(matrix) + 1))
        ranges = np.array([starts[:-1:2], starts[1::2], starts[2::2]])
        made["behind"], made["inside"], made["end"] = ranges[:, count:]
        made["end"][self._one_sided[self._kept]] = -1
        firsts = np.searchsorted(self._owners[self._kept], np.arange(count + 1))
        fields = *ranges[:, :count], firsts[:-1], firsts[1:]
        arcs = np.array(list(zip(*fields, strict=True)), dtype=LINEAR_ARC)
        products = np.array(list(self._products), dtype=np.int64).reshape(-1, 2)
        return Linear(products, terms, arcs, made)


def _groups(owners: Floats) -> Iterator[tuple[int, Any]]:
    """Each distinct owner, and the places at which it stands."""
    for owner in np.unique(owners):
        yield int(owner), np.flatnonzero(owners == owner)
