"""Numbers and names as a report writes them."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

from mcsim.results import Estimate, show
from mcsim.study.glossary import Glossary, with_unit
from mcsim.study.methods import METHODS

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def method_title(name: str) -> str:
    return METHODS[name].title if name in METHODS else name


def power_of_ten(exponent: int) -> str:
    return "10" + str(exponent).translate(_RAISED)


def probability(pf: float) -> str:
    if pf == 0 or pf >= 0.01:
        return f"{pf:#.3g}" if 0 < pf < 0.999 else f"{pf:.7g}"
    mantissa, exponent = f"{pf:.2e}".split("e")
    return f"{mantissa}\N{NO-BREAK SPACE}×\N{NO-BREAK SPACE}{power_of_ten(int(exponent))}"


def equation(name: str, value: str) -> str:
    return f"{name}\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}{value}"


def estimate_in_words(estimate: Estimate) -> str:
    text = equation("pf", probability(estimate.pf or 0.0))
    if estimate.ci95:
        text += f" (95% interval {' to '.join(map(probability, estimate.ci95))})"
    return text + ("" if estimate.beta is None else ", " + equation("β", f"{estimate.beta:.2f}"))


def axis_label(name: str, unit: str = "", width: int = 26) -> str:
    return with_unit(shortened(name, width), unit and shortened(unit, 12))


def key_label(path: str, unit: str = "") -> str:
    return axis_label(_without_table(path), unit, 32)


def design_in_words(design: Mapping[str, Any], glossary: Glossary | None = None) -> str:
    def value(key: str) -> str:
        unit = glossary.unit(key) if glossary and not isinstance(design[key], str) else ""
        return f"{show(design[key], 5)}\N{NO-BREAK SPACE}{unit}" if unit else show(design[key], 5)

    return ", ".join(equation(_without_table(key), value(key)) for key in design)


def _without_table(path: str) -> str:
    return path.removeprefix("model.").removeprefix("variables.")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(names: Iterable[str], most: int = 6) -> str:
    names = list(names)
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def selection(shown: int, total: int, which: str) -> str:
    """A caption's admission that its figure leaves some out."""
    return f" Shown are {shown} of the {total} {which}." if shown < total else ""


def shortened(name: str, width: int = 26) -> str:
    """A name cut in the middle to about `width` Latin letters, for a figure's label."""
    name = " ".join(name.split())
    used = sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in name)
    if used <= width:
        return name
    half = max(len(name) * (width - 1) // used // 2, 1)
    return f"{name[:half]}…{name[-half:]}"


def printable(text: str) -> str:
    """Text with its control characters spelt out: neither HTML nor SVG may hold them."""
    unfit = r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]"
    return re.sub(unfit, lambda match: ascii(match[0])[1:-1], text)
