"""A program's input, with the names of variables where their values go."""

import codecs
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress

from mcsim.errors import InputError


class TooWide(Exception):
    """A value needs more columns than its format gives it."""


class Template:
    """Text with placeholders such as {{load}} and {{load:10.3f}}."""

    def __init__(self, text: str, marks: Sequence[str]) -> None:
        opening, closing = map(re.escape, marks)
        self._text = text
        self._pattern = re.compile(rf"{opening} *([^\W\d]\w*) *(?::([^\n]*?))? *{closing}")
        # The first line in which each name stands.
        self.lines: dict[str, int] = {}
        self.formats: set[tuple[str, str]] = set()  # Each name, with each format that it has.
        line, place = 1, 0
        for match in self._pattern.finditer(text):
            line, place = line + text.count("\n", place, match.start()), match.start()
            self.lines.setdefault(match[1], line)
            self.formats.add((match[1], match[2] or ""))
            try:
                format(1.0, match[2] or "")
            except ValueError:
                raise InputError(
                    f"line {line}: '{match[2]}' is not a format for a number. "
                    "Write one such as 10.3f, .6e or .0f, or leave it out for all the digits."
                ) from None
        # Other text between marks. It may be the program's own, as a list in Tcl is.
        inside = rf"(?:(?!{opening}|{closing})[^\n{{}}]){{1,80}}"
        self.strays: list[str] = re.findall(
            f"{opening}{inside}{closing}", self._pattern.sub("\n", text)
        )

    def fill(self, values: Mapping[str, float]) -> str:
        return self._pattern.sub(lambda match: _written(match, values[match[1]]), self._text)


def _written(match: re.Match[str], value: float) -> str:
    text = format(value, match[2] or "")
    # In a file of fixed columns, the program would read other numbers without a word.
    width = re.match(r"(?:.?[<>=^])?[-+ ]?z?#?0?(\d+)", match[2] or "")
    if width and len(text) > int(width[1]):
        raise TooWide(f"{text} does not fit the {width[1]} columns of {match[0]}")
    return text


def encoding_of(content: bytes) -> str:
    """One in which the content is read and written back unchanged, line ends included."""
    marked = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
    for encoding in (marked.get(content[:2], "utf-8"), "cp932"):
        with suppress(UnicodeError):
            if content.decode(encoding).encode(encoding) == content:
                return encoding
    return "latin-1"
