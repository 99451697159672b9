"""The errors that mcsim raises on purpose."""

import difflib
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

_MOST_LISTED, _NO_SLIP = 30, 3


class McsimError(Exception):
    """An analysis could not be finished. The command line exits with status 1.

    Attributes:
        result: The work that was finished before the error, or None.

    Example:
        >>> try:
        ...     mcsim.open_result("nowhere")
        ... except mcsim.McsimError as error:
        ...     print(error)
        nowhere: is not a result folder: it has no readable run.json. Check the path.
    """

    result: Any = None


class InputError(McsimError, ValueError):
    """The input is wrong. The command line exits with status 2.

    Each argument is kept as an attribute.

    Args:
        message: What is wrong, and what to do about it.
        key: The dotted path at fault. For a function's argument, the flag that stands for it.
        file: The file that holds the fault, if there is one.

    Example:
        >>> try:
        ...     mcsim.run("resistance-load", trials=-1)
        ... except mcsim.InputError as error:
        ...     print(error.key)
        --trials
    """

    def __init__(self, message: str, key: str = "", file: str = "") -> None:
        super().__init__(message, key, file)
        self.message, self.key, self.file = message, key, file

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.key, self.message) if part)


class WriteError(McsimError):
    """A result folder cannot be written to. Its arguments are the folder and the reason."""

    def __str__(self) -> str:
        folder, reason = self.args[0], self.args[1].strip()  # Windows ends it with a line break.
        return (
            f"cannot write to {folder} ({reason}). The work saved so far is whole: "
            f'fix this, then run the same command with --out "{folder}" --resume.'
        )


class WorkerError(McsimError):
    """A worker process or the cluster was lost."""


class TrialError(McsimError):
    """The user's own function failed in this `column` of a block. `cause` says what it did."""

    def __init__(self, column: int, inputs: str, cause: str) -> None:
        super().__init__(column, inputs, cause)
        self.column, self.inputs, self.cause = column, inputs, cause
        self.trial: int | None = None  # Set by a caller that knows the trials' numbers.

    def __str__(self) -> str:
        where = "at" if self.trial is None else f"in trial {self.trial}, at"
        return (
            f"the model's function {self.cause} {where} {self.inputs}. "
            "Fix it, or have it return NaN there, which counts as a failure."
        )


class MisfitError(InputError, TrialError):
    """The user's function does not fit its study. Like a TrialError, it keeps finished work."""

    def __init__(self, message: str, key: str = "", file: str = "") -> None:
        McsimError.__init__(self, message, key, file)
        self.message, self.key, self.file = message, key, file
        self.column, self.inputs, self.cause, self.trial = 0, "", message, None


@contextmanager
def error_key(key: str) -> Iterator[None]:
    """Name this key or flag in any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(error.message, key, error.file) from None


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers what the word misspells, or else lists the choices."""
    choices, typed = list(choices), _letters(word[:100])
    slips = {choice: _slips(typed, _letters(choice)) for choice in choices}
    fewest = min(slips.values(), default=_NO_SLIP)
    nearest = [f"'{choice}'" for choice, count in slips.items() if count == fewest]
    if fewest < _NO_SLIP and len(nearest) <= 3:
        return f"Did you mean {' or '.join(nearest)}?"
    if len(choices) > _MOST_LISTED:
        choices.sort(key=lambda each: -difflib.SequenceMatcher(None, typed, _letters(each)).ratio())
    return list_choices(choices)


def _letters(word: str) -> str:
    return re.sub(r"[-_\s]", "", word.casefold())


def _slips(typed: str, choice: str) -> int:
    """How many slips of the fingers turn one into the other; `_NO_SLIP` if it is another word.

    Another number, a prefix or suffix (undrained, depth_mm), or max for min makes another word.
    """
    short, long = sorted((typed, choice), key=len)
    allowed, extra = (2 if len(long) >= 8 else 1), len(long) - len(short)
    if extra > allowed or (extra > 1 and (long.startswith(short) or long.endswith(short))):
        return _NO_SLIP
    opposite = typed != choice and typed.replace("max", "min") == choice.replace("max", "min")
    if opposite or re.findall(r"\d+", typed) != re.findall(r"\d+", choice):
        return _NO_SLIP
    count = _edits(typed, choice, allowed)
    return count if count <= allowed and (count == 0 or extra or len(long) > 2) else _NO_SLIP


def _edits(first: str, second: str, most: int) -> int:
    """The letters to add, drop, change or swap with a neighbour; over `most` if it takes more."""
    while first and first[:1] == second[:1]:
        first, second = first[1:], second[1:]
    if not (first and second and most):
        return max(len(first), len(second))
    rests = [(first[1:], second), (first, second[1:]), (first[1:], second[1:])]
    if first[:2] == second[1::-1]:
        rests.append((first[2:], second[2:]))
    return 1 + min(_edits(*rest, most - 1) for rest in rests)


def list_choices(choices: Iterable[str]) -> str:
    choices = list(choices)
    if not choices:
        return "There are none to choose from."
    more = ", ..." if len(choices) > _MOST_LISTED else ""
    return f"Choose from: {', '.join(choices[:_MOST_LISTED])}{more}."
