"""Boring logs: blow counts by depth, written in a study or read from a file."""

from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np
from pydantic import Field, PlainValidator

from mcsim import limits
from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.inputs.cells import Cell
from mcsim.inputs.csv_table import read_table
from mcsim.inputs.files import InputFiles
from mcsim.inputs.schema import File, Number, Table, Usual, check_number

DEPTH_TOLERANCE = 1e-9  # m
_COLUMNS = ("depth", "n_value")
_LARGEST_READING = 1e6
_USUAL_DEPTH, _USUAL_BLOWS = 200.0, 500.0


def _check_reading(value: Any) -> tuple[float, float]:
    if not isinstance(value, list) or len(value) != 2:
        raise InputError("must be a depth and a blow count, such as [1.5, 12].")
    return check_number(value[0], -1e6, 1e6), check_number(value[1], 0.0, 1e6)


_Reading = Annotated[tuple[float, float], PlainValidator(_check_reading)]
_Readings = Annotated[list[_Reading], Field(min_length=1, max_length=limits.LIST_ITEMS)]


class Boring(Table):
    readings: _Readings | None = None
    file: File | None = None
    datum: Number = 0.0

    usual: ClassVar = {"datum": Usual(0.0, 100.0, "m")}

    def _check(self) -> None:
        if (self.readings is None) == (self.file is None):
            raise InputError("give exactly one of readings and file.")
        depths = [depth for depth, _ in self.readings or ()]
        for index in range(1, len(depths)):
            if depths[index] <= depths[index - 1] + DEPTH_TOLERANCE:
                message = f"must be deeper than the reading before it, at {depths[index - 1]:g} m."
                raise InputError(message, f"readings.{index}")


class Log(NamedTuple):
    depths: Floats  # Below the design ground, rising.
    values: Floats

    def within(self, top: float, bottom: float) -> "Log":
        inside = (self.depths > top + DEPTH_TOLERANCE) & (self.depths <= bottom + DEPTH_TOLERANCE)
        return Log(self.depths[inside], self.values[inside])


def read_log(boring: Boring, key: str, files: InputFiles, warnings: list[str]) -> Log:
    readings = _read_file(boring.file, files, warnings) if boring.file else boring.readings
    depths, values = np.array(readings).T
    if depths[-1] > _USUAL_DEPTH:
        warnings.append(f"{key}: a depth of {depths[-1]:g} is unusual. Check that it is in m.")
    if values.max() > _USUAL_BLOWS:
        warnings.append(f"{key}: a blow count of {values.max():g} is unusual. Check the log.")
    return Log(depths - boring.datum, values)


def _read_file(name: str, files: InputFiles, warnings: list[str]) -> list[tuple[float, float]]:
    table = read_table(files.text(name, warnings), str(files.path(name)), _COLUMNS, _COLUMNS)
    if len(table.rows) > limits.LIST_ITEMS:
        message = f"has more than the limit of {limits.LIST_ITEMS:,} readings."
        raise InputError(message, file=table.file)
    readings: list[tuple[float, float]] = []
    for row in table.rows:
        depth = row["depth"].number()
        if abs(depth) > _LARGEST_READING:
            raise row["depth"].error(f"{depth:g} is no depth in m.")
        if readings and depth <= readings[-1][0] + DEPTH_TOLERANCE:
            raise row["depth"].error(
                f"{depth:g} must be deeper than the reading before it, at {readings[-1][0]:g} m. "
                "Depths count downwards, and a file holds one boring."
            )
        readings.append((depth, _blow_count(row["n_value"])))
    return readings


def _blow_count(cell: Cell) -> float:
    if "/" in cell.text or "／" in cell.text:
        raise cell.error(
            f'"{cell.text[:40]}" looks like blows over a partial penetration. Write the one blow '
            "count to use: 50 blows in 12 cm is 125 if scaled to 30 cm, or 50 if capped."
        )
    blows = cell.number()
    if not 0 <= blows <= _LARGEST_READING:
        raise cell.error(f"{blows:g} is no blow count. Remove the row if the reading is missing.")
    return blows
