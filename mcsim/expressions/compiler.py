"""Turns postfix steps into instructions for the interpreter kernel."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mcsim.expressions.parser import Step, arity
from mcsim.variables.layout import Layout
from mcsim_kernels.opcodes import Op

_LARGEST_UNROLLED_POWER = 64

# A constant that has no row yet, or a row.
_Operand = float | int


def compile_program(
    expressions: dict[int, Sequence[Step | tuple[int]]], layout: Layout
) -> NDArray[np.int64]:
    """Rows of (op, target, a, b, c) that write each expression to its row, in order."""
    compiler = _Compiler(layout)
    for row, steps in expressions.items():
        compiler.add(row, steps)
    return np.array(compiler.instructions, dtype=np.int64).reshape(-1, 5)


class _Compiler:
    def __init__(self, layout: Layout) -> None:
        self.instructions: list[list[int]] = []
        self._layout = layout
        self._busy: set[int] = set()
        self._free: list[int] = []

    def add(self, row: int, steps: Sequence[Step | tuple[int]]) -> None:
        stack: list[_Operand] = []
        for step in steps:
            if isinstance(step, Op):
                count = arity(step)
                stack[-count:] = [self._apply(step, stack[-count:])]
            else:
                stack.append(step[0] if isinstance(step, tuple) else float(step))
        (result,) = stack
        if not self._is_temporary(result):
            result = self._emit(Op.COPY, result)
        self.instructions[-1][1] = row
        self._release(result)

    def _apply(self, op: Op, operands: list[_Operand]) -> _Operand:
        first, last = operands[0], operands[-1]
        if op is Op.NEGATE and isinstance(first, float):
            return -first
        if op is Op.POWER and isinstance(last, float):
            if last == 0.5:
                return self._emit(Op.SQRT, first)
            if last.is_integer() and 1 <= abs(last) <= _LARGEST_UNROLLED_POWER:
                result = self._whole_power(first, int(abs(last)))
                return result if last > 0 else self._emit(Op.DIVIDE, 1.0, result)
        return self._emit(op, *operands)

    def _whole_power(self, base: _Operand, exponent: int) -> _Operand:
        """Raise to a whole power by squaring, which is exact where it can be, for either sign."""
        held = self._is_temporary(base)
        if held:
            self._busy.remove(int(base))
        result = base if exponent > 1 else self._emit(Op.COPY, base)
        for bit in f"{exponent:b}"[1:]:
            result = self._emit(Op.MULTIPLY, result, result)
            if bit == "1":
                result = self._emit(Op.MULTIPLY, result, base)
        if held:
            self._free.append(int(base))
        return result

    def _emit(self, op: Op, *operands: _Operand) -> int:
        rows = [self._layout.source(each) if isinstance(each, float) else each for each in operands]
        for operand in operands:
            self._release(operand)
        target = self._free.pop() if self._free else self._layout.temporary()
        self._busy.add(target)
        self.instructions.append([op, target, *(rows * 3)[:3]])
        return target

    def _is_temporary(self, operand: _Operand) -> bool:
        return isinstance(operand, int) and operand in self._busy

    def _release(self, operand: _Operand) -> None:
        if self._is_temporary(operand):
            self._busy.remove(int(operand))
            self._free.append(int(operand))
