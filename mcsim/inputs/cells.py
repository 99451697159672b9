"""A table's cells, and the numbers in them. One that could mean two things is refused."""

import math
import re
from dataclasses import dataclass

from mcsim.errors import InputError

# Full-width signs and digits, and the typographic minus. NFKC would also turn 10² into 102.
_TO_ASCII = {0xFF01 + k: 0x21 + k for k in range(94)} | {0x2212: ord("-")}
_GROUP_MARKS = " \u00a0\u2009\u202f'\u2019"
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060")) | {0xA0: " "}
_MISSING = frozenset(
    ["", "-", "--", "---", "–", "—", "−", "ー", "na", "n/a", "n.a.", "#n/a", "null", "none", "欠測"]
)
UNCALCULATED = "=?"  # Stands for a workbook's formula whose value was not saved.


class StoredNumber(str):
    """A workbook's number as text, whose decimal point is beyond doubt."""

    unit = ""  # What its cell's format shows after it.


def trim(text: str) -> str:
    return text.translate(_INVISIBLE).rstrip("\0").strip()


def is_missing(text: str) -> bool:
    """Whether a cell is empty, or has one of the usual marks for no value."""
    return text.translate(_TO_ASCII).casefold() in _MISSING


def _number_pattern(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<mark>[{group}{_GROUP_MARKS}])\d{{3}}(?:(?P=mark)\d{{3}})*"
    digits = rf"(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[+-]?(?:{digits})(?:[eE][+-]?\d+)?", re.ASCII)


_PATTERNS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def as_numbers(text: str) -> dict[str, float]:
    """The text's value under each decimal mark that makes a number of it."""
    text = text.translate(_TO_ASCII)
    found = {}
    for decimal, pattern in _PATTERNS.items():
        if match := pattern.fullmatch(text):
            plain = text.replace(match["mark"], "") if match["mark"] else text
            found[decimal] = float(plain.replace(decimal, "."))
    return found


@dataclass(frozen=True, slots=True)
class Cell:
    text: str  # Without surrounding space; "" if the cell is empty.
    line: int
    column: str
    file: str
    decimal_mark: str  # What settles 1,234 or 1.234 in this file; "" if nothing does.

    def error(self, message: str) -> InputError:
        return InputError(f"line {self.line}, {self.column}: {message}", file=self.file)

    def is_number(self) -> bool:
        """Whether the text is written as a number. `number` may still find it ambiguous."""
        return isinstance(self.text, StoredNumber) or bool(as_numbers(self.text))

    def is_missing(self) -> bool:
        return is_missing(self.text)

    def number(self) -> float:
        if isinstance(self.text, StoredNumber) and self.text.endswith("%"):
            return float(self.text[:-1]) / 100
        numbers = as_numbers(self.text)
        if not numbers:
            raise self.error(_why_no_number(self.text))
        if len(set(numbers.values())) > 1 and not self._is_settled():
            small, large = sorted(numbers.values(), key=abs)
            raise self.error(
                f'"{self.text}" could mean {small:g} or {large:g}. Write it without a thousands '
                "separator, or with more or fewer than three decimals."
            )
        value = numbers.get(self.decimal_mark, next(iter(numbers.values())))
        if not math.isfinite(value):
            raise self.error(f'"{self.text[:40]}" is too large a number.')
        return value

    def _is_settled(self) -> bool:
        # Among decimal commas, 1.234 is as likely to be a slip of habit as a thousand.
        return self.decimal_mark == "." or (self.decimal_mark == "," and "." not in self.text)


def _why_no_number(text: str) -> str:
    if not text:
        return "is empty. Give a number, or remove the row."
    if text == UNCALCULATED:
        return "is a formula with no saved value. Open the workbook in a spreadsheet, and save it."
    if re.fullmatch(r"\d{4}-\d\d-\d\d [\d:.]+", text):
        return f"is a date, {text[:10]}. Format the column as numbers or text, and type it again."
    if text.endswith(("%", "％")):
        return f'"{text[:40]}" is a percentage. Write a plain number, such as 0.15 for 15%.'
    return f'"{text[:40]}" is not a number. Write one number, without units or remarks.'


def decimal_mark(texts: set[str], usual: str) -> str:
    """The mark that the unambiguous numbers use or, with none, the `usual` one."""
    marks = {next(iter(found)) for found in map(as_numbers, texts) if len(found) == 1}
    if marks:
        return marks.pop() if len(marks) == 1 else ""
    if usual == ",":
        return ","
    return "" if any("," in text and as_numbers(text) for text in texts) else "."
