"""Fellenius's equation multiplied out, so that each term is a product of inputs."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mcsim.arrays import Floats
from mcsim_kernels.embankment.records import CrossSection, Records

# Yields the rows of some inputs, and the coefficients of their product.
Terms = Iterator[tuple[tuple[int, ...], Any]]


class Expansion:
    """The terms of M_D and the resisting moment for slices of one cell, and of a sheet's grip."""

    def __init__(self, section: CrossSection, rise: float) -> None:
        self._section, self._rise = section, rise

    def soil(self, cell: int) -> Records:
        return self._section.soils[self._section.cells[cell]["soil"]]

    def _level(self, cell: int, x: Floats) -> Any:
        """The elevation of the water table."""
        section = self._section
        if section.rise < 0:
            return -np.inf
        strip = section.strips[section.cells[cell]["strip"]]
        ground, run = section.cells[strip["first_cell"]], x - strip["left"]
        table = strip["water"] + strip["water_slope"] * run + self._rise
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
            soil = self.soil(index)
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

    def driving(self, cell: int, slices: Floats, radius: Floats, y_c: Floats) -> Terms:
        x, y, cos, sin, length, _ = slices.T
        for weight, top, bottom in self._column(cell, x, y):
            area = length * cos * (top - bottom)
            yield (weight,), area * radius * sin
            if self._section.seismic >= 0:
                yield (weight, self._section.seismic), area * (y_c - (top + bottom) / 2)
        for pressure in self._pressures(cell):
            yield (pressure,), length * cos * radius * sin

    def resisting(self, cell: int, slices: Floats, radius: Floats) -> Terms:
        x, y, cos, sin, length, _ = slices.T
        soil, arm = self.soil(cell), radius * length
        yield from self._shear(cell, soil, x, y, arm, arm * cos**2)
        for pressure in self._pressures(cell):
            yield (soil["friction"], pressure), arm * cos**2
        if self._section.seismic >= 0:
            for weight, top, bottom in self._column(cell, x, y):
                rows = soil["friction"], weight, self._section.seismic
                yield rows, -arm * cos * sin * (top - bottom)

    def grip(self, sheet: Records, left: Floats, right: Floats) -> Terms:
        """P between each left and right. The midpoint rule is exact on a span."""
        for span in self._section.spans[sheet["first_span"] : sheet["end_span"]]:
            low, high = (np.clip(x, span["left"], span["right"]) for x in (left, right))
            middle, length = (low + high) / 2, high - low
            for side in ("above", "below") if length.any() else ():
                soil = self.soil(span[side])
                for rows, part in self._shear(
                    span["above"], soil, middle, sheet["y"], length, length
                ):
                    yield (*rows, sheet["pullout"]), part
