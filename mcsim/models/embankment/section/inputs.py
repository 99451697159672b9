"""The numbers and variables that the kernels read in each trial."""

import numpy as np

from mcsim.models.base import Context
from mcsim_kernels.embankment import records

HUGE = 1e30  # Inputs are held under it, so that no product of them overflows.


class Inputs:
    """Gives each distinct input a row. `values` has its number or its variable's name."""

    def __init__(self) -> None:
        self._rows: dict[tuple[float | str, float, float, bool], int] = {}

    def row(
        self, value: float | str, low: float = 0.0, high: float = HUGE, is_angle: bool = False
    ) -> int:
        plain = str(value) if isinstance(value, str) else value
        return self._rows.setdefault((plain, low, high, is_angle), len(self._rows))

    @property
    def values(self) -> list[float | str]:
        return [key[0] for key in self._rows]

    def records(self, context: Context) -> records.Records:
        rows = [(low, high, context.layout.source(v), angle) for v, low, high, angle in self._rows]
        return np.array(rows, dtype=records.INPUT)
