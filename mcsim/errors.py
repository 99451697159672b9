"""The errors that mcsim raises on purpose."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any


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
    """A sentence that offers the nearest choice, or lists the choices if none is near."""
    choices = list(choices)
    folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.casefold()[:100], folded, n=1)
    if nearest:
        return f"Did you mean '{folded[nearest[0]]}'?"
    if not choices:
        return "There are none to choose from."
    return f"Choose from: {', '.join(choices[:30])}{', ...' if len(choices) > 30 else ''}."
