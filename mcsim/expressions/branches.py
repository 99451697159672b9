"""Splits an expression into smooth branches joined by min, max and where.

`R - max(S1, S2)` becomes min(R - S1, R - S2), and `abs(x)` becomes max(x, -x). Searches follow the
branches one by one, since on the whole expression they follow whichever has the smallest numbers.
"""

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from mcsim.expressions.parser import Step, arity
from mcsim_kernels.opcodes import Op

# Postfix steps, with (row,) in place of each name.
Steps = tuple[Step | tuple[int], ...]

_MOST_BRANCHES, _MOST_DEPTH = 1024, 40
_MOST_COMBINATIONS = 64  # Of the branches of two operands.
_MOST_CASES = 8  # Where it is not known whether a result rises or falls with an operand.
_MOST_STEPS = 400_000  # In all the branches of one node.
_ODD_AND_RISING = Op.ATAN, Op.SINH, Op.TANH, Op.ERF
_RISING, _RISING_IF_POSITIVE = (Op.ADD, Op.EXP, *_ODD_AND_RISING), (Op.SQRT, Op.LOG, Op.LOG10)
_OF_EITHER_SIGN = Op.LOG, Op.LOG10, Op.SIN, Op.COS, Op.TAN, Op.SIND, Op.COSD, Op.TAND, Op.ATAN2
_ARITHMETIC: dict[Op, Callable[..., float]] = {
    Op.ADD: operator.add,
    Op.SUBTRACT: operator.sub,
    Op.MULTIPLY: operator.mul,
    Op.NEGATE: operator.neg,
}


@dataclass(frozen=True, eq=False)
class Node:
    """A value, and how it branches.

    The children of a "where" are a test, the value where that is 0 or less, and the value
    elsewhere. A "product" is smooth, but changes sign with either of its children.
    """

    steps: Steps
    sign: int = 0  # 1 or -1 if it nearly always has that sign.
    kind: Literal["smooth", "product", "min", "max", "where"] = "smooth"
    children: tuple["Node", ...] = ()
    size: int = 1  # The number of its branches.
    hidden: bool = False  # It may have branches besides those.
    depth: int = 0

    @property
    def number(self) -> float | None:
        first = self.steps[0]
        return first if len(self.steps) == 1 and isinstance(first, float) else None


def number(value: float) -> Node:
    return Node((float(value),), -1 if value < 0 else 1)


def split(steps: Sequence[Step | tuple[int]], node_of_row: Callable[[int], Node]) -> Node:
    """The node of a whole expression."""
    stack: list[Node] = []
    for step in steps:
        if isinstance(step, Op):
            count = arity(step)
            stack[-count:] = [_apply(step, *stack[-count:])]
        else:
            stack.append(node_of_row(step[0]) if isinstance(step, tuple) else number(float(step)))
    return stack[0]


def _apply(op: Op, *operands: Node) -> Node:
    numbers = [each.number for each in operands]
    if op in _ARITHMETIC and None not in numbers:
        return number(_ARITHMETIC[op](*numbers))
    steps: Steps = (*sum((each.steps for each in operands), ()), op)
    whole = Node(steps, _sign(op, operands), hidden=any(each.hidden for each in operands))
    first, last = operands[0], operands[-1]
    if op in (Op.MINIMUM, Op.MAXIMUM):
        return _joined(whole, "min" if op is Op.MINIMUM else "max", operands)
    if op is Op.ABS:
        return _joined(whole, "max", (first, _apply(Op.NEGATE, first)))
    if op in (Op.LESS_EQUAL, Op.GREATER, Op.GREATER_EQUAL, Op.LESS):
        left, right = (first, last) if op in (Op.LESS_EQUAL, Op.GREATER) else (last, first)
        at_a_tie = op in (Op.LESS_EQUAL, Op.GREATER_EQUAL)
        test = _apply(Op.SUBTRACT, left, right)
        return _joined(whole, "where", (test, number(at_a_tie), number(not at_a_tie)))
    if op is Op.WHERE:
        if first.sign <= 0 or first.size == 1:  # Not made of comparisons.
            return replace(whole, hidden=True)
        return _joined(whole, "where", (first, last, operands[1]))
    if any(each.size > 1 for each in operands):
        return _distribute(whole, op, operands)
    depth = 1 + max(each.depth for each in operands)
    if op in (Op.MULTIPLY, Op.DIVIDE) and depth <= _MOST_DEPTH:
        return replace(whole, kind="product", children=operands, depth=depth)
    return whole


def _joined(whole: Node, kind: Literal["min", "max", "where"], parts: Sequence[Node]) -> Node:
    children: list[Node] = []
    for part in parts:
        children += part.children if part.kind == kind != "where" else [part]
    size = sum(child.size for child in children)
    depth = 1 + max(child.depth if child.size > 1 else 0 for child in children)
    if size > _MOST_BRANCHES or depth > _MOST_DEPTH:
        return replace(whole, hidden=True)
    hidden = any(child.hidden for child in children)
    return Node(whole.steps, whole.sign, kind, tuple(children), size, hidden, depth)


def _distribute(whole: Node, op: Op, operands: Sequence[Node]) -> Node:
    """Apply the operation to each branch of its first operand that has any."""
    place, branching = next((k, each) for k, each in enumerate(operands) if each.size > 1)
    size = math.prod(each.size for each in operands)
    if size > max(branching.size, _MOST_COMBINATIONS) or size * len(whole.steps) > _MOST_STEPS:
        return replace(whole, hidden=True)

    def on(branch: Node) -> Node:
        return _apply(op, *operands[:place], branch, *operands[place + 1 :])

    if branching.kind == "where":
        test, then, otherwise = branching.children
        return _joined(whole, "where", (test, on(then), on(otherwise)))
    if slope := _slope(op, place, operands):
        lowest = (branching.kind == "min") == (slope > 0)
        return _joined(whole, "min" if lowest else "max", [on(each) for each in branching.children])
    if branching.size > _MOST_CASES:
        return replace(whole, hidden=True)
    first, rest, *others = branching.children
    for other in others:
        rest = _apply(Op.MINIMUM if branching.kind == "min" else Op.MAXIMUM, rest, other)
    lower, higher = (first, rest) if branching.kind == "min" else (rest, first)
    return _joined(whole, "where", (_apply(Op.SUBTRACT, lower, higher), on(first), on(rest)))


def _slope(op: Op, place: int, operands: Sequence[Node]) -> int:
    """1 if the result rises with the operand at this place, -1 if it falls, 0 if not known."""
    first, last = operands[0].sign, operands[-1].sign
    # max(x, 1) is positive, but its branch x may be outside the range in which `op` is monotonic.
    branching = operands[place]
    one_signed = all(child.sign == branching.sign != 0 for child in branching.children)
    if op in _RISING or (op in _RISING_IF_POSITIVE and (one_signed or branching.kind == "min")):
        return 1
    if op in (Op.NEGATE, Op.ERFC):
        return -1
    if op is Op.SUBTRACT:
        return -1 if place else 1
    if op is Op.MULTIPLY:
        return first if place else last
    if op is Op.DIVIDE:
        return (-first if one_signed else 0) if place else last
    if op is Op.POWER and place == 0 and first > 0 and one_signed:
        return last
    return 0


def _sign(op: Op, operands: Sequence[Node]) -> int:
    signs = [each.sign for each in operands]
    if op in (Op.MULTIPLY, Op.DIVIDE):
        return signs[0] * signs[1]
    if op is Op.NEGATE:
        return -signs[0]
    if op is Op.SUBTRACT:
        return signs[0] if signs[0] == -signs[1] else 0
    if op is Op.MINIMUM:
        return min(signs)
    if op is Op.MAXIMUM:
        return max(signs)
    if op in (Op.ADD, Op.WHERE, Op.ASIN, *_ODD_AND_RISING):
        values = signs[-2:]
        return values[0] if values[0] == values[-1] else 0
    if op is Op.POWER:
        exponent = operands[1].number
        return 1 if signs[0] > 0 or (exponent is not None and exponent % 2 == 0) else 0
    return 0 if op in _OF_EITHER_SIGN else 1
