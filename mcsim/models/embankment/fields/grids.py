"""Lays each soil's series on a grid over the part of that soil which arcs can reach."""

import math
from typing import NamedTuple

import numpy as np

from mcsim import limits
from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.models.embankment.section.geometry import Geometry
from mcsim.models.embankment.section.shapes import height
from mcsim.models.embankment.slip.circle import arcs_of_circle, outline
from mcsim.variables.field_series import Modes, Series, truncated_series
from mcsim_kernels.embankment.records import CrossSection
from mcsim_kernels.simd.single_tables import BAND

# Of the variance, at an effort of 1. A small series is cheap, so it keeps more than it must.
_LOSS, _PROMISED_LOSS, _LEAST_TERMS = 0.047, 0.05, 256
_NODES_FOR_A_MODE, _SPARE_NODES = 1.05, 4
_THINNEST = 1e-4  # m
_SAMPLES = 61  # Along each side, to average the variance over the soil.


class Box(NamedTuple):
    left: float
    bottom: float
    width: float
    height: float


class Grid(NamedTuple):
    """One soil's series. Fields are linear between its nodes."""

    box: Box
    series: Series
    across: Floats  # (columns of nodes, modes in x)
    up: Floats  # (rows of nodes, modes in y)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.up), len(self.across)

    @property
    def spacings(self) -> tuple[float, float]:
        """Between the nodes in x and in y, in m."""
        return self.box.width / (len(self.across) - 1), self.box.height / (len(self.up) - 1)

    def variances(self, across: Floats, up: Floats) -> Floats:
        """Of Z, as (y, x), from the modes' values at those x and y."""
        return up**2 @ self.series.kept.T @ (across**2).T


def soil_box(geometry: Geometry, section: CrossSection, soil: int) -> Box | None:
    """The rectangle around all of a soil that a slip or its sheets can meet, if there is any."""
    left, right, lowest = _reach(geometry)
    corners = []
    for index in np.flatnonzero(section.cells["soil"] == soil):
        strip = section.strips[section.cells[index]["strip"]]
        x = np.clip([strip["left"], strip["right"]], left, right)
        x = np.unique([*x, *np.clip(geometry.base[:, 0], *x)])
        own = section.cells[index : min(index + 2, strip["end_cell"])]
        top, *under = (cell["top"] + cell["slope"] * (x - strip["left"]) for cell in own)
        bottom = np.max([height(geometry.base, x), np.full(len(x), lowest), *under], axis=0)
        if len(x) > 1 and np.any(top > bottom + _THINNEST):
            corners += [(x[0], bottom.min()), (x[-1], top.max())]
    if not corners:
        return None
    low, high = np.min(corners, axis=0), np.max(corners, axis=0)
    return Box(*low.tolist(), *(high - low).tolist())


def _reach(geometry: Geometry) -> tuple[float, float, float]:
    """The least and greatest x, and the least y."""
    ends, lowest = geometry.ground[[0, -1], 0], -math.inf
    if geometry.circle:
        points = np.vstack([outline(arc) for arc in arcs_of_circle(geometry).T])
        x, lowest = list(points[:, 0]), points[:, 1].min() - 1e-3 * geometry.circle[2]
    else:
        x = [*(geometry.entry or ends), *(geometry.exit or ends)]
    x += [end for sheet in geometry.sheets for end in sheet[:2]]
    return max(min(x), ends[0]), min(max(x), ends[1]), lowest


def series_for(box: Box, lengths: tuple[float, float], fineness: float) -> Series:
    """With a `fineness` of 2, half as much variance is left out as with 1."""
    sides = box.width / lengths[0], box.height / lengths[1]
    return truncated_series(*sides, _LOSS / fineness, round(_LEAST_TERMS * fineness))


def grid_of(box: Box, series: Series) -> Grid:
    across = _at_nodes(series.across, len(series.counts))
    return Grid(box, series, across, _at_nodes(series.up, int(series.counts[0])))


def _at_nodes(modes: Modes, count: int) -> Floats:
    nodes = BAND * math.ceil((_NODES_FOR_A_MODE * count + _SPARE_NODES) / BAND)
    values = modes.at(np.linspace(0, 1, nodes), count)
    # Straight lines between the nodes would shave the crests, so each mode is scaled back up.
    before, after = values[:-1], values[1:]
    squares = (before**2 + before * after + after**2).mean(axis=0) / 3
    return values * np.sqrt(modes.shares[:count] / squares)


def variance_kept(grid: Grid, geometry: Geometry, soil: int) -> float:
    """Z's variance between the nodes, averaged over the soil."""
    places, box = (np.arange(_SAMPLES) + 0.5) / _SAMPLES, grid.box
    between = (
        np.column_stack([np.interp(places, np.linspace(0, 1, len(m)), own) for own in m.T])
        for m in (grid.across, grid.up)
    )
    variances = grid.variances(*between)
    x, y = np.meshgrid(box.left + box.width * places, box.bottom + box.height * places)
    inside = (y < height(geometry.ground, x)) & (y > height(geometry.base, x))
    inside &= geometry.soil_at(x.ravel(), y.ravel()).reshape(x.shape) == soil
    return min(float(variances[inside].mean() if inside.any() else variances.mean()), 1.0)


def soil_grid(
    geometry: Geometry, soil: int, box: Box, lengths: tuple[float, float], effort: int
) -> Grid:
    """The grid whose series keeps the promised variance within the soil itself."""
    fineness = float(effort)
    while True:
        series = series_for(box, lengths, fineness)
        check_axes(series.size, f"model.soils.{geometry.soils[soil]}", effort)
        grid = grid_of(box, series)
        if variance_kept(grid, geometry, soil) >= 1 - _PROMISED_LOSS / effort:
            return grid
        fineness *= 1.05


def check_axes(count: int, key: str, effort: int) -> None:
    if count > limits.FIELD_AXES:
        lower = "lower model.search.effort, " * (effort > 1)
        raise InputError(
            f"its random fields need {count:,} axes to keep {1 - _PROMISED_LOSS / effort:.1%} of "
            f"their variance, and the most is {limits.FIELD_AXES:,}. Shorten the section, raise "
            f"its base, narrow model.search.entry and exit, {lower}or leave out the horizontal "
            "length, which is on the safe side for most slopes.",
            key,
        )
