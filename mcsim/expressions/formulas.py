"""Expressions worked out afterwards, from trials that have been evaluated already."""

from collections.abc import Sequence

from mcsim.arrays import Floats
from mcsim.expressions.branches import Steps
from mcsim.expressions.compiler import compile_program
from mcsim.expressions.parser import Step
from mcsim.variables.layout import Layout
from mcsim_kernels.interpreter import run_program


class Formulas:
    """Maps (trial rows, n) trials to (expressions, n) values. It calls no model."""

    def __init__(self, expressions: Sequence[Steps]) -> None:
        steps = (step for expression in expressions for step in expression)
        self.rows_read = sorted({step[0] for step in steps if isinstance(step, tuple)})
        places = {row: place for place, row in enumerate(self.rows_read)}
        results = [str(k) for k in range(len(expressions))]
        self._layout = Layout([str(row) for row in self.rows_read], results, [])
        renumbered: dict[int, Sequence[Step | tuple[int]]] = {
            row: [(places[step[0]],) if isinstance(step, tuple) else step for step in expression]
            for row, expression in enumerate(expressions, len(places))
        }
        self._program = compile_program(renumbered, self._layout)
        self._table, self._room = self._layout.new_table(0), 0

    def __call__(self, trials: Floats) -> Floats:
        count, first = trials.shape[1], len(self.rows_read)
        if self._room < count:
            self._table, self._room = self._layout.new_table(count), count
        table = self._table
        table[:first, :count] = trials[self.rows_read]
        run_program(self._program, table, count)
        return table[first : self._layout.trial_rows, :count].copy()
