"""Cuts a section into the strips, cells and spans that the kernels integrate over."""

import itertools
import math
from typing import Any

import numpy as np

from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.models.embankment.section.geometry import Geometry, Sheet
from mcsim.models.embankment.section.shapes import crossings, edges_of, height
from mcsim_kernels.embankment.records import CELL, STRIP, Records

MOST_EDGES = 3_000
MOST_CELLS = 10_000
_THIN = 1e-7  # m
_SPAN_RISE = 0.25  # m: how far a moving table may rise against any boundary along one span.


def strips_and_cells(
    geometry: Geometry, kinks: list[Floats], cuts: list[float]
) -> tuple[Records, Records]:
    """Cut the section, also along `kinks`: lines where an integrand bends, like the water table.

    `cuts` are further x at which strips end.
    """
    ground = geometry.ground
    closed = [np.vstack([polygon, polygon[:1]]) for _, polygon in geometry.zones]
    boundaries = np.vstack([*map(edges_of, [ground, *(t for _, t in geometry.layers), *closed])])
    edges = np.vstack([boundaries, *map(edges_of, kinks)])
    _limit(len(edges), MOST_EDGES, "straight pieces of line")
    sides = _strip_sides(geometry, edges, cuts)
    is_kink = np.arange(len(edges)) >= len(boundaries)
    sloping = abs(edges[:, 2] - edges[:, 0]) > _THIN
    edges, is_kink = edges[sloping], is_kink[sloping]
    slopes = (edges[:, 3] - edges[:, 1]) / (edges[:, 2] - edges[:, 0])
    table = ground if geometry.table is None else geometry.table
    strips: list[Any] = []
    cells: list[Any] = []
    for left, right in itertools.pairwise(sides):
        middle = (left + right) / 2
        levels = edges[:, 1] + slopes * (middle - edges[:, 0])
        over = np.flatnonzero((edges[:, 0] < middle) != (edges[:, 2] < middle))
        surface = over[0]  # The ground's edges come first.
        under = over[levels[over] < levels[surface] - _THIN]
        under = under[levels[under] > height(geometry.base, [left, right]).min() - 1.0]
        lines = np.array([surface, *under[np.argsort(-levels[under], kind="stable")]])
        tops = levels[lines]
        soils = geometry.soil_at(np.full(len(lines), middle), tops - 2 * _THIN)
        first = len(cells)
        for place, line in enumerate(lines):
            distinct = (
                place == 0 or cells[-1][0] + cells[-1][1] * (middle - left) > tops[place] + _THIN
            )
            if place == 0 or (distinct and (is_kink[line] or soils[place] != cells[-1][-1])):
                slope, secant = slopes[line], math.hypot(1.0, slopes[line])
                top = tops[place] - slope * (middle - left)
                cells.append((top, slope, 1 / secant, slope / secant, len(strips), soils[place]))
        water = height(table, [left, right])
        strips.append(
            (left, right, water[0], np.diff(water)[0] / (right - left), first, len(cells))
        )
        _limit(len(cells), MOST_CELLS, "cells between its lines")
    return np.array(strips, dtype=STRIP), np.array(cells, dtype=CELL)


def _limit(count: int, most: int, things: str) -> None:
    if count > most:
        message = f"the section has more than {most:,} {things}. Describe it with fewer points."
        raise InputError(message, "model")


def _strip_sides(geometry: Geometry, edges: Floats, cuts: list[float]) -> Floats:
    """Each x at which a buried line bends, ends or meets another, or a load starts or stops."""
    ground = geometry.ground
    points = np.vstack([edges[:, :2], edges[:, 2:], crossings(edges)])
    buried = points[points[:, 1] < height(ground, points[:, 0]) + 1e-3, 0]
    table = np.empty(0) if geometry.table is None else geometry.table[:, 0]
    loads = [x for load in geometry.loads for x in load[:2]]
    x = np.unique(np.clip([*buried, *table, *loads, *cuts], ground[0, 0], ground[-1, 0]))
    x = x[abs(x[:, None] - ground[:, 0]).min(axis=1) > _THIN]
    return np.union1d(x[np.diff(x, prepend=-math.inf) > _THIN], ground[:, 0])


def spans_of(
    sheet: Sheet, strips: Records, cells: Records, moving_table: bool
) -> list[tuple[float, float, int, int]]:
    """The sheet's buried lengths, as SPAN records."""
    spans = []
    for strip in strips[(strips["right"] > sheet.left) & (strips["left"] < sheet.right)]:
        own = cells[strip["first_cell"] : strip["end_cell"]]
        low, high = max(strip["left"], sheet.left), min(strip["right"], sheet.right)
        sloping = own[own["slope"] != 0]
        cuts = strip["left"] + (sheet.y - sloping["top"]) / sloping["slope"]
        parts = 1
        if moving_table:
            rise = abs(np.append(own["slope"], 0.0) - strip["water_slope"]).max() * (high - low)
            parts = min(int(rise / _SPAN_RISE) + 1, 8)
        cuts = np.union1d(np.clip(cuts, low, high), np.linspace(low, high, parts + 1))
        for left, right in itertools.pairwise(cuts):
            tops = own["top"] + own["slope"] * ((left + right) / 2 - strip["left"])
            above, below = (np.sum(tops > sheet.y + gap) - 1 for gap in (_THIN, -_THIN))
            if above >= 0 and right - left > _THIN:
                spans.append(
                    (left, right, strip["first_cell"] + above, strip["first_cell"] + below)
                )
    return spans
