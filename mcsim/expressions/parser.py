"""Parses an expression into postfix steps. The text is never run as Python."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple, NoReturn

from mcsim import limits
from mcsim.errors import InputError
from mcsim.expressions import hints
from mcsim_kernels.opcodes import Op

# The instruction and the number of arguments; None means two or more.
FUNCTIONS: dict[str, tuple[Op, int | None]] = {
    **{
        op.name.lower(): (op, 1)
        for op in (Op.ABS, Op.SQRT, Op.EXP, Op.LOG, Op.LOG10, Op.SIN, Op.COS, Op.TAN, Op.ATAN)
    },
    "min": (Op.MINIMUM, None),
    "max": (Op.MAXIMUM, None),
    "where": (Op.WHERE, 3),
}
CONSTANTS = {"pi": math.pi}
# No variable or response may have these names. Those of the functions below are free for one.
RESERVED = frozenset([*FUNCTIONS, *CONSTANTS])
_FACTORS = {"radians": math.pi / 180, "degrees": 180 / math.pi}
FUNCTIONS |= {
    op.name.lower(): (op, 2 if op is Op.ATAN2 else 1) for op in Op if Op.SIND <= op <= Op.ERFC
}
_ARITY = {Op.NEGATE: 1} | {op: count for op, count in FUNCTIONS.values() if count}
FUNCTIONS |= dict.fromkeys(_FACTORS, (Op.MULTIPLY, 1))

_SUMS = {"+": Op.ADD, "-": Op.SUBTRACT}
_PRODUCTS = {"*": Op.MULTIPLY, "/": Op.DIVIDE}
COMPARISONS = {
    "<": Op.LESS, "<=": Op.LESS_EQUAL, ">": Op.GREATER, ">=": Op.GREATER_EQUAL,
    "==": Op.EQUAL, "!=": Op.NOT_EQUAL,
}  # fmt: skip
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*)|(?P<symbol>\*\*|[<>=!]=|\S)"
)

# A number or a name is pushed on a stack; an Op replaces its operands there with its result.
Step = float | str | Op


class _Token(NamedTuple):
    kind: str
    text: str
    position: int


def arity(op: Op) -> int:
    """The number of operands that an instruction takes from the stack."""
    return _ARITY.get(op, 2)


def names_in(steps: Iterable[Step]) -> list[str]:
    return list(dict.fromkeys(step for step in steps if isinstance(step, str)))


def parse(text: str) -> list[Step]:
    if len(text) > limits.EXPRESSION_LENGTH:
        raise InputError(
            f"is longer than the limit of {limits.EXPRESSION_LENGTH:,} characters. "
            "Split it into named responses."
        )
    return _Parser(text).parse()


class _Parser:
    """Recursive descent, with Python's precedence."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._tokens = [_Token(m.lastgroup or "", m[0], m.start()) for m in _TOKEN.finditer(text)]
        self._tokens.append(_Token("end", "", len(text)))
        self._tokens.reverse()
        self._steps: list[Step] = []
        self._depth = 0

    def parse(self) -> list[Step]:
        self._comparison()
        self._expect("", "an operator such as *")
        return self._steps

    @property
    def _next(self) -> _Token:
        return self._tokens[-1]

    def _fail(self, token: _Token, message: str) -> NoReturn:
        near = " ".join(self._text[max(token.position - 20, 0) : token.position + 20].split())
        raise InputError(f'at character {token.position + 1} ("{near}"): {message}'.strip())

    def _unexpected(self, wanted: str) -> NoReturn:
        token = self._next
        found = f"'{token.text[:40]}'" if token.text else "the end"
        hint = hints.for_symbol(token.text, self._text, token.position)
        self._fail(token, f"expected {wanted}, but found {found}. {hint}")

    def _expect(self, text: str, wanted: str) -> None:
        if self._next.text != text:
            self._unexpected(wanted)
        self._tokens.pop()

    def _comparison(self) -> None:
        """Parse comparisons. a < b < c means both a < b and b < c."""
        self._sum()
        left: list[Step] = []
        while self._next.text in COMPARISONS:
            token = self._tokens.pop()
            self._steps += left
            start = len(self._steps)
            self._sum()
            right = self._steps[start:]
            self._steps += [COMPARISONS[token.text], *([Op.MULTIPLY] if left else [])]
            left = right
            if len(self._steps) > 2 * limits.EXPRESSION_LENGTH:
                self._fail(token, "too many chained comparisons. Name some as responses.")

    def _sum(self) -> None:
        self._product()
        while self._next.text in _SUMS:
            op = _SUMS[self._tokens.pop().text]
            self._product()
            self._steps.append(op)

    def _product(self) -> None:
        self._signed()
        while self._next.text in _PRODUCTS:
            op = _PRODUCTS[self._tokens.pop().text]
            self._signed()
            self._steps.append(op)

    def _signed(self) -> None:
        if self._depth > limits.EXPRESSION_NESTING:
            limit = limits.EXPRESSION_NESTING
            self._fail(self._next, f"nested more than {limit} deep. Name parts of it as responses.")
        self._depth += 1
        if self._next.text in _SUMS:
            negative = self._tokens.pop().text == "-"
            self._signed()
            if negative:
                self._steps.append(Op.NEGATE)
        else:
            self._atom()
            if self._next.text == "**":
                self._tokens.pop()
                self._signed()
                self._steps.append(Op.POWER)
        self._depth -= 1

    def _atom(self) -> None:
        if self._next.kind not in ("number", "name") and self._next.text != "(":
            self._unexpected("a number, a name or '('")
        token = self._tokens.pop()
        if token.kind == "number":
            if math.isinf(float(token.text)):
                self._fail(token, "this number is too large.")
            self._steps.append(float(token.text))
        elif token.text == "(":
            self._comparison()
            self._expect(")", "an operator or ')'")
        elif self._next.text == "(":
            self._call(token)
        elif token.text in FUNCTIONS and token.text in RESERVED:
            self._fail(token, f"'{token.text}' is a function. Write {token.text}(...).")
        else:
            self._steps.append(CONSTANTS.get(token.text, token.text))

    def _call(self, name: _Token) -> None:
        if name.text not in FUNCTIONS:
            hint = hints.for_function(name.text, FUNCTIONS)
            self._fail(name, f"'{name.text}' is not a function. {hint}")
        op, takes = FUNCTIONS[name.text]
        given = 0
        while given == 0 or self._next.text == ",":
            self._tokens.pop()
            self._comparison()
            given += 1
            if takes is None and given > 1:
                self._steps.append(op)
        self._expect(")", "an operator, ',' or ')'")
        if given != (takes or max(given, 2)):
            wanted = "1 value" if takes == 1 else f"{takes or '2 or more'} values"
            self._fail(name, f"{name.text} takes {wanted}, not {given}.")
        if name.text in _FACTORS:
            self._steps.append(_FACTORS[name.text])
        if takes:
            self._steps.append(op)
