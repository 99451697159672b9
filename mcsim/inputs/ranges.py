"""The values that a key takes: `a,b,c`, `start:stop:step` and `low:high`."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal, InvalidOperation
from typing import Any, NamedTuple

from mcsim import limits
from mcsim.errors import InputError
from mcsim.inputs.toml_text import parse_value

# A design: the value of each study key that differs from the study's own, by dotted path.
Values = dict[str, Any]


class Interval(NamedTuple):
    low: float
    high: float


def listed_values(given: Any) -> list[Any]:
    """The values of a list, of a lone value, or of the text `a,b,c` or `start:stop:step`."""
    if isinstance(given, str) and (parts := _range_parts(given)):
        if len(parts) == 2:
            raise InputError(f"'{given}' has no step. Write start:stop:step, or a list a,b,c.")
        return _steps(*parts)
    if isinstance(given, str):
        given = _split(given)
    values = given if isinstance(given, list) else [given]
    if not values:
        raise InputError("has no values. Give a list a,b,c or a range start:stop:step.")
    if not is_plain(values):
        raise InputError("may hold only finite numbers, text, true, false, lists and tables.")
    return values


def searched_values(given: Any) -> list[Any] | Interval:
    """Like `listed_values`, but `low:high` is every number between the two."""
    if isinstance(given, list) and len(given) == 2 and all(map(is_number, given)):
        low, high = given
        message = f'could be a range or two choices. Write "{low}:{high}" or "{low},{high}".'
        raise InputError(message)
    if isinstance(given, str) and len(_range_parts(given)) == 2:
        return interval(given)
    values = listed_values(given)
    if len(values) < 2:
        raise InputError(f"leaves only {values[0]!r} to choose. Give low:high or low:high:step.")
    return sorted(set(values)) if all(map(is_number, values)) else values


def interval(given: Any) -> Interval:
    """The interval that `low:high` or [low, high] gives."""
    parts = _range_parts(given) if isinstance(given, str) else given
    if not (isinstance(parts, list) and len(parts) == 2):
        raise InputError('must be "low:high", such as "0.1:0.5".')
    low, high = (float(_decimal(str(part))) for part in parts)
    if low >= high:
        raise InputError(f"the range {low:g}:{high:g} is empty. Put the lower bound first.")
    return Interval(low, high)


def grid(axes: Mapping[str, Sequence[Any]]) -> Iterator[Values]:
    """Every combination. The last key changes fastest."""
    return (dict(zip(axes, each, strict=True)) for each in itertools.product(*axes.values()))


def check_design_count(count: int, key: str = "") -> None:
    if count > limits.DESIGNS:
        shown = f"{count:,}" if count < 10**15 else "too many"
        raise InputError(
            f"makes {shown} designs, and the limit is {limits.DESIGNS:,}. "
            "Take larger steps or fewer keys.",
            key,
        )


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def is_plain(value: Any) -> bool:
    """Whether JSON can hold it."""
    if isinstance(value, list | dict):
        return all(map(is_plain, value.values() if isinstance(value, dict) else value))
    return isinstance(value, str) or (isinstance(value, int | float) and abs(value) < math.inf)


def plain_value(text: str) -> Any:
    """A TOML value; what TOML would take for a date or for infinity stays text."""
    value = parse_value(text)
    if isinstance(value, str) and value == text.strip():
        try:
            value = float(text)  # Such as .5, which TOML refuses.
        except ValueError:
            return value
    return value if is_plain(value) else text.strip()


def describe(design: Mapping[str, Any]) -> str:
    """A design as messages name it."""
    return ", ".join(
        f"{path} = {value:.6g}" if isinstance(value, float) else f"{path} = {value}"
        for path, value in design.items()
    )


def _split(text: str) -> list[Any]:
    whole = parse_value(f"[{text}]")
    if isinstance(whole, list) and is_plain(whole):
        return whole
    parts = text.split(",")
    if not all(part.strip() for part in parts):
        raise InputError(f"'{text}' has an empty value. Remove the spare comma.")
    return [plain_value(part) for part in parts]


def _range_parts(text: str) -> list[Decimal]:
    """The two or three numbers of a range; none if the text is not meant as one."""
    if ":" not in text or any(mark in text for mark in "\"'"):
        return []
    parts = text.split(":")
    if len(parts) > 3:
        raise InputError(f"'{text}' has too many colons. Write start:stop:step.")
    return [_decimal(part) for part in parts]


def _decimal(text: str) -> Decimal:
    try:
        number = Decimal(text.strip())
        if number.is_finite() and abs(number.adjusted()) < 100:
            return number
    except InvalidOperation:
        pass
    raise InputError(f"'{text}' is not a number. A range is written like 0.4:0.8:0.1.")


def _steps(*parts: Decimal) -> list[Any]:
    """The values of a range, in decimal arithmetic so that 0.1:0.3:0.1 ends at 0.3 exactly."""
    start, stop, step = parts
    if not step:
        raise InputError("the step is 0. Give start:stop:step with a step such as 0.5.")
    if (stop - start) / step < 0:
        message = f"the range {start}:{stop}:{step} is empty. Swap start and stop."
        raise InputError(message)
    # A step that was rounded, such as a third, should still reach the stop.
    count = int((stop - start) / step + Decimal("1e-9")) + 1
    check_design_count(count)
    kind = int if all(part.as_tuple().exponent == 0 for part in (start, step)) else float
    return [kind(start + k * step) for k in range(count)]
