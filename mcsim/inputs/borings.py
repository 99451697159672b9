"""What boring logs say about a layer's blow count."""

import math
from typing import NamedTuple

import numpy as np

from mcsim import limits
from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.inputs.cells import Cell
from mcsim.inputs.csv_table import read_table
from mcsim.inputs.files import InputFiles
from mcsim.models.caisson.ground import DEPTH_TOLERANCE, Boring

_COLUMNS = ("depth", "n_value")
_FEWEST_PAIRS = 5
_LARGEST_READING = 1e6
_USUAL_DEPTH, _USUAL_BLOWS = 200.0, 500.0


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


class Autoregression(NamedTuple):
    std: float
    correlation_length: float


def fit_autoregression(logs: list[Log]) -> Autoregression:
    """Fit u_j = a0 + a1 u_(j-1) to successive readings. An InputError says why it cannot be."""
    before = np.concatenate([log.values[:-1] for log in logs])
    after = np.concatenate([log.values[1:] for log in logs])
    steps = np.concatenate([np.diff(log.depths) for log in logs])
    if len(steps) < _FEWEST_PAIRS:
        raise InputError(
            f"a fit needs {_FEWEST_PAIRS} pairs of successive readings in the layer, "
            f"and there are {len(steps)}"
        )
    spacing = float(steps.mean())
    if abs(steps - spacing).max() > 0.01 * spacing + DEPTH_TOLERANCE:
        raise InputError(
            f"a fit needs evenly spaced readings, and the layer's are {steps.min():g} to "
            f"{steps.max():g} m apart"
        )
    before, after = before - before.mean(), after - after.mean()
    product = float(before @ after)
    # Both the slope and that of the reversed fit must lie in (0, 1).
    if not 0 < product < min(before @ before, after @ after) * (1 - 1e-12):
        raise InputError(
            "the layer's readings do not vary about a steady mean with a positive correlation "
            '(if they rise with depth, try trend = "linear")'
        )
    slope = product / float(before @ before)
    residuals = after - slope * before
    variance = float(residuals @ residuals) / (len(steps) - 2)
    return Autoregression(math.sqrt(variance / (1 - slope**2)), -spacing / math.log(slope))


def effective_sample(logs: list[Log], correlation_length: float) -> tuple[float, float]:
    """How many independent readings the logs are worth, and their best weighted mean.

    The weights solve C w = 1. An exponential C has a tridiagonal inverse, whose row sums are the
    mean of tanh(gap / 2l) over a reading's two gaps, the gap beyond an end being endless.
    """
    count = total = 0.0
    for log in logs:
        gaps = np.diff(log.depths, prepend=-math.inf, append=math.inf)
        sides = np.tanh(gaps / (2 * correlation_length))
        weights = (sides[:-1] + sides[1:]) / 2
        count += float(weights.sum())
        total += float(weights @ log.values)
    return count, total / count
