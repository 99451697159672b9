"""Where a number stands in a program's output, and how it is read."""

import math
import re
from typing import Annotated, ClassVar, Literal

from mcsim.errors import InputError
from mcsim.inputs.schema import About, Table, count_between

# Fortran writes D for E, and leaves the letter out of an exponent of three digits.
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[EeDd]([-+]?\d+)|([-+]\d{3}))?")
_UNIT = re.compile(r"(?![EeDd][-+]?$)[^\W\d_]+\d?(?:/[^\W\d_]+\d?)?|[%°.)\]}]?")
_NOT_FINITE = re.compile(r"[-+]?(nan(\(\w*\))?|inf(inity)?|1\.#(IND|INF|QNAN)\d*)", re.IGNORECASE)
# A comma between digits divides nothing, so that 1,5 and 1,500 are refused and not misread.
_BETWEEN_FIELDS = re.compile(r"[\s=:;|]+|,(?!\d)|(?<!\d),")


class Unreadable(Exception):
    """The output does not hold the number. The text completes "the program ..."."""


class Output(Table):
    after: str | None = None
    field: Annotated[int, count_between(1, 1000)] = 1
    pattern: str | None = None
    file: str | None = None
    occurrence: Literal["only", "first", "last"] = "only"

    about: ClassVar = {
        "after": About("", "The text that the number follows, on the same line."),
        "field": About("", "Which word after that text is the number, counted from 1."),
        "pattern": About("", "A regular expression whose one group is the number."),
        "file": About("", "The file that the program writes. By default, its standard output."),
        "occurrence": About("", "Which match is read, if the output may hold several."),
    }

    def _check(self) -> None:
        if bool(self.after and self.after.strip()) == bool(self.pattern):
            raise InputError('needs one of after and pattern, such as { after = "Settlement" }.')
        if not self.pattern:
            return
        if self.field != 1:
            raise InputError("goes with after, and not with pattern. Remove it.", "field")
        try:
            groups = re.compile(self.pattern).groups
        except re.error as error:
            raise InputError(f"is not a regular expression ({error}).", "pattern") from None
        if groups != 1:
            message = r"needs one group in brackets for the number, such as 'FS = (\S+)'."
            raise InputError(message, "pattern")

    def read(self, text: str) -> float:
        """The number; NaN if the program wrote that, or an infinity."""
        label, place = self.pattern or self.after, self.file or "its standard output"
        matches = re.findall(self.pattern or self._rest_of_line(), text, re.MULTILINE)
        if not matches:
            raise Unreadable(f"wrote no '{label}' in {place}")
        if len(matches) > 1 and self.occurrence == "only":
            raise Unreadable(
                f"wrote '{label}' {len(matches)} times in {place} (say which with occurrence)"
            )
        word = matches[-1 if self.occurrence == "last" else 0].strip()
        if not self.pattern:
            words = [each for each in _BETWEEN_FIELDS.split(word) if each]
            word = words[self.field - 1] if len(words) >= self.field else ""
        if _NOT_FINITE.fullmatch(word):
            return math.nan
        number = _NUMBER.match(word)
        if not (number and _UNIT.fullmatch(word[number.end() :])):
            raise Unreadable(f"wrote '{word[:40]}' for the number at '{label}' in {place}")
        value = float(f"{number[1]}e{number[2] or number[3] or 0}")
        return value if math.isfinite(value) else math.nan

    def _rest_of_line(self) -> str:
        """The label matches whole words, so that "Node 1" is not found in "Node 12"."""
        label = r"[^\S\n]+".join(map(re.escape, (self.after or "").split()))
        start = r"(?<![A-Za-z0-9_])" if re.match(r"[A-Za-z0-9_]", label) else ""
        if label[0].isdigit():  # Nor is the row "12" found in 3.12 or 1E-12.
            start += r"(?<![-+.])"
        end = r"(?![A-Za-z0-9_]|\.\d)" if re.search(r"[A-Za-z0-9_]$", label) else ""
        return rf"{start}{label}{end}(?=(.*))"
