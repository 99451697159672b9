"""The building blocks of a study's tables, and their error messages."""

import functools
import math
import re
import typing
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, PlainValidator, ValidationError, model_validator

from mcsim import limits
from mcsim.errors import InputError, suggest

# Any size beyond these is a typing error, and its powers would overflow inside a model.
_LARGEST_SIZE, _SMALLEST_SIZE = 1e30, 1e-30
# No expression: a number in quotes or with a unit ("1e-3", "15 kN/m2"), or text with no letter.
_NUMBER_TEXT = re.compile(r"\s*[-+]?(?>[\d.,]+(?:[eE][-+]?\d+)?)\s*(?:[^\W\d].*|°.*)?|[\W\d]*")


class VariableName(str):
    """A variable or an expression where a model takes a number, and the range it is clipped to."""

    low: float = -math.inf
    high: float = math.inf


class FileName(str):
    """The path of an input file, relative to the study. Result folders keep a copy of the file."""


class Usual(NamedTuple):
    """The range outside which a value other than 0 suggests the wrong unit."""

    low: float
    high: float
    unit: str


class About(NamedTuple):
    """What a key or a response is, for reports and for the JSON Schema."""

    unit: str  # Such as "kN/m³". Empty for a ratio, a count, a name or a table.
    text: str  # A short phrase or sentence with a capital and a full stop.
    written: Any = None  # The type that a study writes, if the key's annotation does not say it.


def _describe_number_text(text: str) -> str:
    if text.strip().endswith(("%", "％")):
        return f'"{text}" is text. Write a fraction without quotes, such as 0.15 for 15%.'
    return f'"{text}" is text. Write a number without quotes or units, such as 0.15.'


def check_number(value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a finite float from `low` to `high`."""
    if isinstance(value, str):
        raise InputError(_describe_number_text(value))
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(f"must be a number, not {_show(value)}.")
    if not abs(value) < 1e300:
        raise InputError(f"must be a finite number, not {_show(value)}.")
    if value < low:
        raise InputError(f"must be at least {low:g}, not {value:g}.")
    if value > high:
        raise InputError(f"must be at most {high:g}, not {value:g}.")
    return float(value)


def number_between(low: float = -math.inf, high: float = math.inf) -> PlainValidator:
    """`check_number` as a validator, for `Annotated[float, ...]`."""
    return PlainValidator(functools.partial(check_number, low=low, high=high))


def check_input(value: Any, low: float = -math.inf, high: float = math.inf) -> float | str:
    """A number from `low` to `high`, or a variable or expression that is clipped to them."""
    if isinstance(value, str) and (value.isidentifier() or not _NUMBER_TEXT.fullmatch(value)):
        name = VariableName(value.strip())
        name.low, name.high = low, high
        return name
    if not isinstance(value, str | int | float):
        raise InputError(
            f"must be a number, a variable's name or an expression, not {_show(value)}."
        )
    return check_number(value, max(low, -_LARGEST_SIZE), min(high, _LARGEST_SIZE))


def input_between(low: float = -math.inf, high: float = math.inf) -> PlainValidator:
    """`check_input` as a validator, for `Annotated[float | str, ...]`."""
    return PlainValidator(functools.partial(check_input, low=low, high=high))


def check_size(value: Any) -> float:
    """A number greater than 0."""
    number = check_number(value, high=_LARGEST_SIZE)
    if number < _SMALLEST_SIZE:
        raise InputError(f"must be greater than 0, not {number:g}.")
    return number


def check_count(value: Any, low: int = 1, high: int = limits.TRIALS) -> int:
    """A whole number, which may be written as 1e6."""
    if check_number(value) % 1 or not low <= value <= high:
        raise InputError(f"must be a whole number from {low} to {high:,}, not {value}.")
    return int(value)


def count_between(low: int, high: int) -> PlainValidator:
    """`check_count` as a validator, for `Annotated[int, ...]`."""
    return PlainValidator(functools.partial(check_count, low=low, high=high))


def _check_file_name(value: Any) -> str:
    if not isinstance(value, str) or not value:
        raise InputError(f"must be a file's path in quotes, not {_show(value)}.")
    return FileName(value)


Number = Annotated[float, number_between(-_LARGEST_SIZE, _LARGEST_SIZE)]
NonNegative = Annotated[float, number_between(0.0, _LARGEST_SIZE)]
Positive = Annotated[float, PlainValidator(check_size)]
Input = Annotated[float | str, input_between()]
NonNegativeInput = Annotated[float | str, input_between(0.0)]
File = Annotated[str, PlainValidator(_check_file_name)]
SOME_LAYERS = Field(min_length=1, max_length=limits.LAYERS)


class Table(BaseModel):
    """A TOML table with fixed keys.

    A validator or `_check` reports a fault by raising `InputError(message, key)`, with the key
    relative to its own table. Keys typed as `Literal` ignore case, and take `_` for `-`.
    """

    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False, defer_build=True)
    usual: ClassVar[dict[str, Usual]] = {}
    about: ClassVar[dict[str, About]] = {}  # For each key that this class itself adds.

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        checked, choices = {}, _choices_by_key(cls)
        for key, value in data.items():
            if key not in choices:
                raise InputError(f"unknown key. {suggest(key, choices)}", key)
            checked[key] = choose(value, choices[key], key) if choices[key] else value
        return checked

    @model_validator(mode="after")
    def _checked(self) -> Self:
        self._check()
        return self

    def _check(self) -> None:
        """Check the keys against each other, once each is valid by itself."""


def about_keys(table: type[Table]) -> dict[str, About]:
    """What each of a table's keys is, inherited ones included."""
    classes = reversed(table.__mro__)
    return {key: about for each in classes for key, about in vars(each).get("about", {}).items()}


@functools.cache
def _choices_by_key(table: type[Table]) -> dict[str, tuple[str, ...]]:
    return {key: _literal_choices(each.annotation) for key, each in table.model_fields.items()}


def _literal_choices(annotation: Any) -> tuple[str, ...]:
    for option in (annotation, *typing.get_args(annotation)):
        if typing.get_origin(option) is Literal and typing.get_origin(annotation) is not list:
            return typing.get_args(option)
    return ()


def choose(value: Any, choices: tuple[str, ...], key: str) -> str:
    """The choice that `value` spells."""
    if type(value) is str and value in choices:
        return value

    def fold(text: str) -> str:
        return "".join(letter for letter in text.casefold() if letter not in "-_ ")

    for choice in choices:
        if isinstance(value, str) and fold(value) == fold(choice):
            return choice
    raise InputError(f"{_show(value)} is not known. {suggest(str(value), choices)}", key)


def check_known(name: str, names: Collection[str], where: str, key: str) -> None:
    """Refuse a name that is not among the `names`, which the study lists in `where`."""
    if name not in names:
        raise InputError(f"'{name}' is not in {where}. {suggest(name, names)}", key)


T = TypeVar("T", bound=Table)


def validate(table: type[T], data: Any, key: str = "") -> T:
    """`data` as a `table`. Raises InputError with every fault found, under the path `key`."""
    try:
        return table.model_validate(data)
    except ValidationError as error:
        first, *others = (_explain(fault, key) for fault in error.errors()[:10])
        raise InputError("\n  and ".join([first.message, *map(str, others)]), first.key) from None


def _explain(fault: Any, prefix: str) -> InputError:
    path = [prefix, *map(str, fault["loc"])]
    cause = fault.get("ctx", {}).get("error")
    kind, given = fault["type"], fault["input"]
    if isinstance(cause, InputError):
        path.append(cause.key)
        message = cause.message
    elif kind == "missing":
        message = "is missing. Add this key."
    elif kind in ("model_type", "dict_type"):
        message = f"must be a table such as {{ key = value }}, not {_show(given)}."
    elif kind == "list_type":
        message = f"must be a list in square brackets, not {_show(given)}."
    elif kind == "string_type":
        message = f"must be text in quotes, not {_show(given)}."
    elif kind in ("float_type", "int_type") and isinstance(given, str):
        message = _describe_number_text(given)
    elif kind in ("too_short", "too_long"):
        message = fault["msg"].split(" should ")[-1].replace(" after validation", "")
        message = f"must {message}."
    else:
        message = f"{fault['msg'].replace('Input should', 'must')}, not {_show(given)}."
    return InputError(message, ".".join(filter(None, path)))


def _show(value: Any) -> str:
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


_PLAIN_TYPES = frozenset({float, int, bool, str, type(None)})


def _children(node: Any) -> Iterable[tuple[Any, Any]]:
    """The keys and values of a table, or the indices and items of a list."""
    if isinstance(node, dict):
        return node.items()
    if isinstance(node, list | tuple):
        return enumerate(node)
    return vars(node).items() if isinstance(node, Table) else ()


def walk(node: Any, path: str, plain: bool = True) -> list[tuple[str, Any]]:
    """Every table, list and value inside `node`, with its dotted path.

    Without `plain`, it leaves out numbers, flags and ordinary text, and is much quicker.
    """
    found = [(path, node)]
    for key, child in _children(node):
        if plain or type(child) not in _PLAIN_TYPES:
            found += walk(child, f"{path}.{key}" if path else key, plain)
    return found


def unusual_values(root: Table, path: str, mean_of: Callable[[str], float]) -> Iterator[str]:
    """A warning for each value under `root` that lies outside its table's `usual` range."""
    for place, table in walk(root, path, plain=False):
        for key, usual in table.usual.items() if isinstance(table, Table) else ():
            given = getattr(table, key)
            for item in given if isinstance(given, list | tuple) else [given]:
                named = isinstance(item, VariableName)
                value = mean_of(item) if named else getattr(item, "mean", item)
                if isinstance(value, float) and value and not usual.low <= abs(value) <= usual.high:
                    subject = f"the mean of '{item}', {value:g}," if named else f"{value:g}"
                    yield (
                        f"{place}.{key}: {subject} is outside the usual {usual.low:g} to "
                        f"{usual.high:g}. Check that it is in {usual.unit}."
                    )
