"""The errors that mcsim raises on purpose."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class McsimError(Exception):
    """An analysis could not be finished. The command line exits with status 1."""


class InputError(McsimError, ValueError):
    """Bad input. The command line exits with status 2.

    `key` is the dotted path or flag at fault, and `file` the file that holds it.
    """

    def __init__(self, message: str, key: str = "", file: str = "") -> None:
        super().__init__(message, key, file)
        self.message, self.key, self.file = message, key, file

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.key, self.message) if part)


@contextmanager
def blame(key: str) -> Iterator[None]:
    """Lay any InputError raised inside at the door of this key or flag."""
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
