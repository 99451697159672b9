"""Advice for what is not in the language. None of it may lead to other mathematics."""

import math
import re
from collections.abc import Collection

from mcsim.errors import list_choices, suggest

_SYMBOLS = {
    "^": "Write ** for a power.",
    "=": "Write only the right-hand side; to compare, use ==.",
    "%": "For a percentage, write a fraction, such as 0.15 for 15%. There is no remainder.",
    ",": "Write decimals with a point, and no commas between thousands.",
    "°": "Leave out the sign, and use sind, cosd or tand for an angle in degrees.",
    "if": "Write where(condition, a, b).",
}
_JOINS = {"or": "or", "|": "or", "and": "and", "&": "and"}
_JOINED = re.compile(r"\b(?:or|and)\b|\|\|?|&&?", re.IGNORECASE)
_SAME_FUNCTIONS = {
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2")},
    **{"ln": "log", "fabs": "abs", "minimum": "min", "maximum": "max", "if": "where"},
    **{"lg": "log10", "tg": "tan", "arctg": "atan", "sh": "sinh", "ch": "cosh", "tgh": "tanh"},
    **{"deg2rad": "radians", "rad2deg": "degrees"},
}
_FORMULAS = {
    "asinh": "log(x + sqrt(x**2 + 1))",
    "acosh": "log(x + sqrt(x**2 - 1))",
    "atanh": "log((1 + x) / (1 - x)) / 2",
    **{f"a{name}d": f"degrees(a{name}(x))" for name in ("sin", "cos", "tan")},
    **{"cot": "1 / tan(x)", "sec": "1 / cos(x)", "csc": "1 / sin(x)", "cotd": "1 / tand(x)"},
    **{"coth": "1 / tanh(x)", "sech": "1 / cosh(x)", "csch": "1 / sinh(x)"},
    **{"log2": "log(x) / log(2)", "log1p": "log(1 + x)", "expm1": "exp(x) - 1", "exp2": "2**x"},
    **{"pow": "x**y", "power": "x**y", "hypot": "sqrt(x**2 + y**2)", "cbrt": "x**(1 / 3)"},
    **dict.fromkeys(("ctg", "cotg", "cotan"), "1 / tan(x)"),
    **{"cosec": "1 / sin(x)", "secd": "1 / cosd(x)", "cscd": "1 / sind(x)"},
    "sqr": "x**2 for a square, or sqrt(x) for a root",
    "sign": "(x > 0) - (x < 0)",
}
_OTHER_FUNCTIONS = {*dir(math), "sinc", "erfi", "erfcx", "erfinv", "acot", "asec", "atan2d", "sgn"}


def for_symbol(symbol: str, text: str, position: int) -> str:
    """Advice for an unexpected word or symbol at this position of an expression."""
    if symbol.lower() in _JOINS:
        return _for_join(_JOINS[symbol.lower()], _operands(text, position))
    if not (symbol.isascii() or symbol.isidentifier() or symbol in _SYMBOLS):
        return "Type it as a plain half-width character."
    return _SYMBOLS.get(symbol, "")


def for_function(name: str, functions: Collection[str]) -> str:
    """Advice for a call of something that is not a function."""
    word = name.lower()
    if word in _JOINS:
        return _for_join(word, [])
    if word in _SAME_FUNCTIONS:
        return f"Did you mean '{_SAME_FUNCTIONS[word]}'?"
    if (word := re.sub("^arc", "a", word)) in _FORMULAS:
        return f"Write it as {_FORMULAS[word]}."
    if word in _OTHER_FUNCTIONS and word not in functions:
        return list_choices(functions)
    return suggest(name, functions)


def _operands(text: str, position: int) -> list[str]:
    """All that the `and` or `or` at this position joins; nothing if both words are at work."""
    level, starts, masked = 0, [0], []
    for place, letter in enumerate(text[:position]):
        if letter == "(":
            starts.append(place + 1)
        elif letter in ",)":
            starts[-1:] = [place + 1] if letter == "," else []
    for letter in text[starts[-1] :]:
        if level == 0 and letter in ",)":
            break
        level += (letter == "(") - (letter == ")")
        masked.append("_" if level else letter)
    joins = list(_JOINED.finditer("".join(masked)))
    edges = [0, *(edge for join in joins for edge in join.span()), len(masked)]
    parts = [text[starts[-1] :][a:b].strip() for a, b in zip(edges[::2], edges[1::2], strict=True)]
    words = {_JOINS.get(join[0].lower()) or _JOINS[join[0][0]] for join in joins}
    return parts if len(words) == 1 and all(parts) and not _JOINED.search(" ".join(parts)) else []


def _for_join(word: str, parts: list[str]) -> str:
    """A condition is 1 when it holds, but a margin fails at 0 or less: their advice is opposite."""
    parts = parts if len("".join(parts)) <= 200 else []
    compared = {bool(re.search("[<>=]", part)) for part in parts}
    listed = ", ".join(parts) if len(compared) == 1 else ""
    for_margins, for_conditions = ("min", "max") if word == "or" else ("max", "min")
    which = "any one" if word == "or" else "every one"
    margins = f"Failure is g <= 0, so {for_margins}({{}}) fails when {which} of these does."
    conditions = f"A condition is 1 or 0, so {for_conditions}({{}}) holds when {which} does."
    if compared == {False}:
        return margins.format(listed)
    if compared == {True}:
        return f"{conditions.format(listed)} As a limit state, write where(that fails, -1, 1)."
    return f"{margins.format('g_a, g_b')} {conditions.format('x < 1, y < 1')}"
