"""Works out an expression with NumPy, for checks that cannot wait for a kernel."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special

from mcsim.expressions.parser import Step, arity
from mcsim_kernels.opcodes import Op


def _compared(compare: Callable[..., Any]) -> Callable[..., Any]:
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, compare(a, b))


_COMPARISONS = Op.LESS, Op.LESS_EQUAL, Op.GREATER, Op.GREATER_EQUAL, Op.EQUAL, Op.NOT_EQUAL
# The others have NumPy's names.
_FUNCTIONS: dict[Op, Callable[..., Any]] = {
    **{op: _compared(getattr(np, op.name.lower())) for op in _COMPARISONS},
    Op.WHERE: lambda test, a, b: np.where(np.isnan(test), np.nan, np.where(test != 0, a, b)),
    Op.NEGATE: np.negative,
    Op.SIND: special.sindg,
    Op.COSD: special.cosdg,
    Op.TAND: special.tandg,
    Op.ASIN: np.arcsin,
    Op.ACOS: np.arccos,
    Op.ATAN: np.arctan,
    Op.ATAN2: np.arctan2,
    Op.ERF: special.erf,
    Op.ERFC: special.erfc,
}


def value_of(steps: Sequence[Step], values: Mapping[str, Any]) -> Any:
    """The expression's value, where each name has a number or an array."""
    stack: list[Any] = []
    with np.errstate(all="ignore"):
        for step in steps:
            if isinstance(step, Op):
                function = _FUNCTIONS.get(step) or getattr(np, step.name.lower())
                stack[-arity(step) :] = [function(*stack[-arity(step) :])]
            else:
                stack.append(values[step] if isinstance(step, str) else step)
    return stack[0]
