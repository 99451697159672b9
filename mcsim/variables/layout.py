"""Where each quantity lives in a block's table."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from mcsim.arrays import Floats, Integers
from mcsim_kernels.opcodes import TILE

_CACHE_LINE = 8  # doubles
Value = Callable[[float | str], float]  # From an input, a number or a name, to its value.


class Layout:
    """Assigns the rows of a table, which has a row for each quantity and a column for each trial.

    Rows run: variables, responses, limit states, then any that a model adds for itself. Constants
    and temporaries come last, have negative row numbers, and use only their first TILE columns.
    """

    def __init__(self, variables: list[str], responses: list[str], limit_states: list[str]) -> None:
        self._variables = {name: row for row, name in enumerate(variables)}
        self._responses = {name: row for row, name in enumerate(responses, len(variables))}
        self.first_response = len(variables)
        self.first_limit_state = self.first_response + len(responses)
        self._states = {name: row for row, name in enumerate(limit_states, self.first_limit_state)}
        self.visible_rows = self.trial_rows = self.first_limit_state + len(limit_states)
        self.variables_used: set[str] = set()  # By the model.
        self._short_rows: list[float] = []
        self._constants: dict[str, int] = {}

    def source(self, value: float | str) -> int:
        """The row from which `mcsim_kernels.simd.lanes.read` gets a number or a variable."""
        if isinstance(value, str):
            self.variables_used.add(value)
            return self._variables[value]
        key = float(value).hex()
        if key not in self._constants:
            self._short_rows.append(float(value))
            self._constants[key] = -len(self._short_rows)
        return self._constants[key]

    def sources(self, values: Iterable[float | str]) -> Integers:
        return np.array([self.source(value) for value in values], dtype=np.int64)

    def values_in(self, trial: Floats) -> Value:
        """The function that reads an input in one column of a table."""
        return lambda given: trial[self.source(given)] if isinstance(given, str) else given

    def response(self, name: str) -> int:
        return self._responses[name]

    def limit_state(self, name: str) -> int:
        return self._states[name]

    def hidden_row(self) -> int:
        """A new row for something that a model works out in each trial but does not report."""
        self.trial_rows += 1
        return self.trial_rows - 1

    def add_input(self, text: str) -> int:
        """A hidden row for an expression, which `source` then finds as it does a variable."""
        self._variables[text] = self.hidden_row()
        return self._variables[text]

    def temporary(self) -> int:
        self._short_rows.append(math.nan)
        return -len(self._short_rows)

    @property
    def rows(self) -> int:
        return self.trial_rows + len(self._short_rows)

    def new_table(self, trials: int) -> Floats:
        table = padded_zeros(self.rows, max(trials, TILE))
        table[self.trial_rows :, :TILE] = np.array(self._short_rows[::-1])[:, None]
        return table


def padded_zeros(rows: int, trials: int) -> Floats:
    """A C-contiguous array whose rows start on cache lines and hold `trials` in whole vectors."""
    # An odd number of lines keeps the rows from competing for the same cache sets.
    return aligned_zeros(rows, -(-trials // 64) * 64 + _CACHE_LINE)


def aligned_zeros(rows: int, columns: int) -> Floats:
    """An array that starts on a cache line, as a kernel's scratch space should."""
    memory = np.zeros(rows * columns + _CACHE_LINE)
    skip = -memory.ctypes.data % (8 * _CACHE_LINE) // 8
    return memory[skip : skip + rows * columns].reshape(rows, columns)
