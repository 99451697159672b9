"""Tables from CSV files, as spreadsheets and people write them.

The separator, the header's line and the decimal mark are found from the text. A cell that could
mean two things is refused, with its line.
"""

import csv
import io
import itertools
import math
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from mcsim.errors import InputError

# The names that a header may hold, or a function from a heading to its name or to None.
Names = Collection[str] | Callable[[str], str | None]

_SEPARATORS = ",;\t|"
_HEADER_WITHIN = 100  # rows
_MOST_COLUMNS = 20_000
# Full-width signs and digits, and the typographic minus. NFKC would also turn 10² into 102.
_TO_ASCII = {0xFF01 + k: 0x21 + k for k in range(94)} | {0x2212: ord("-")}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
_GROUP_MARKS = " \u00a0\u2009\u202f'\u2019"


def _number_pattern(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<mark>[{group}{_GROUP_MARKS}])\d{{3}}(?:(?P=mark)\d{{3}})*"
    digits = rf"(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[+-]?(?:{digits})(?:[eE][+-]?\d+)?", re.ASCII)


_PATTERNS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def _readings(text: str) -> dict[str, float]:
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
        return bool(_readings(self.text))

    def number(self) -> float:
        readings = _readings(self.text)
        if not readings:
            raise self.error(_why_no_number(self.text))
        if len(set(readings.values())) > 1 and not self._is_settled():
            small, large = sorted(readings.values(), key=abs)
            raise self.error(
                f'"{self.text}" could mean {small:g} or {large:g}. Write it without a thousands '
                "separator, or with more or fewer than three decimals."
            )
        value = readings.get(self.decimal_mark, next(iter(readings.values())))
        if not math.isfinite(value):
            raise self.error(f'"{self.text[:40]}" is too large a number.')
        return value

    def _is_settled(self) -> bool:
        # Among decimal commas, 1.234 is as likely to be a slip of habit as a thousand.
        return self.decimal_mark == "." or (self.decimal_mark == "," and "." not in self.text)


def _why_no_number(text: str) -> str:
    if not text:
        return "is empty. Give a number, or remove the row."
    if text.endswith(("%", "％")):
        return f'"{text[:40]}" is a percentage. Write a plain number, such as 0.15 for 15%.'
    return f'"{text[:40]}" is not a number. Write one number, without units or remarks.'


class CsvTable(NamedTuple):
    file: str
    header_line: int
    columns: list[str]  # The recognised names, in the file's order.
    other_columns: list[str]  # Headings that were not recognised, for a caller to refuse or ignore.
    rows: list[dict[str, Cell]]  # Each has a cell for every one of `columns`.


class _Record(NamedTuple):
    line: int
    cells: list[str]


class _Header(NamedTuple):
    separator: str
    record: _Record
    names: dict[int, str]  # by position


def read_table(text: str, file: str, names: Names, required: Collection[str] = ()) -> CsvTable:
    """The rows under the header, which is the first line that holds the most of `names`.

    A heading matches a listed name in any case, and with spaces or hyphens for underscores.
    Lines above the header and empty rows are skipped. There is at least one row.
    """
    header = _find_header(text, file, names, required)
    line, headings = header.record
    columns = list(header.names.values())
    for name in columns:
        if columns.count(name) > 1:
            raise InputError(f"line {line}: two columns are '{name}'. Keep one.", file=file)
    records = [each for each in _records(text, header.separator, file) if each.line > line]
    if not records:
        raise InputError(f"has no rows under its header in line {line}.", file=file)
    named = max(place for place, heading in enumerate(headings) if heading) + 1
    for record in records:
        _check_shape(record, header, named, file)
        record.cells.extend([""] * (max(header.names) + 1 - len(record.cells)))
    texts = {record.cells[place] for record in records for place in header.names}
    mark = _decimal_mark(texts, header.separator)
    rows = [
        {name: Cell(cells[place], at, name, file, mark) for place, name in header.names.items()}
        for at, cells in records
    ]
    others = [each for place, each in enumerate(headings) if each and place not in header.names]
    return CsvTable(file, line, columns, others, rows)


def _records(text: str, separator: str, file: str) -> Iterator[_Record]:
    """The rows that are not empty, each with the line on which it starts."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            cells = [_trim(cell, separator) for cell in row]
            if len(cells) > _MOST_COLUMNS:
                raise csv.Error(f"it has more than {_MOST_COLUMNS:,} columns")
            if any(cells):
                yield _Record(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        message = f"line {line}: cannot be read as CSV ({error}). Is a quotation mark left open?"
        raise InputError(message, file=file) from None


def _trim(cell: str, separator: str) -> str:
    """Without surrounding space. A line break before a separator stays, for `_check_shape`."""
    cell = cell.translate(_INVISIBLE)
    return cell if "\n" in cell and separator in cell else cell.strip()


def _fold(heading: str) -> str:
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", heading).casefold())


def _matcher(names: Names) -> Callable[[str], list[str]]:
    """A function that lists the names which a heading could stand for."""
    if callable(names):
        return lambda heading: [name] if heading and (name := names(heading)) else []
    exact, folded = set(names), dict[str, list[str]]()
    for name in dict.fromkeys(names):
        folded.setdefault(_fold(name), []).append(name)
    return lambda heading: [heading] if heading in exact else folded.get(_fold(heading), [])


def _find_header(text: str, file: str, names: Names, required: Collection[str]) -> _Header:
    match = _matcher(names)
    candidates, faults = [], []
    for separator in _SEPARATORS:
        try:
            for record in itertools.islice(_records(text, separator, file), _HEADER_WITHIN):
                found = {p: m[0] for p, cell in enumerate(record.cells) if (m := match(cell))}
                candidates.append(_Header(separator, record, found))
        except InputError as fault:  # The text may still make sense with another separator.
            faults.append(fault)
    if not candidates:
        raise faults[0] if faults else InputError("is empty.", file=file)

    def merit(each: _Header) -> tuple[int, ...]:
        found = set(each.names.values())
        return len(found & set(required)), len(found), -each.record.line, len(each.record.cells)

    header = max(candidates, key=merit)
    line, headings = header.record
    missing = [name for name in required if name not in header.names.values()]
    if missing or not header.names:
        listed = missing or ([] if callable(names) else list(names)[:20])
        wanted = ", ".join(f"'{name}'" for name in listed) or "a known name"
        shown = ", ".join(f"'{heading[:30]}'" for heading in headings[:12] if heading)
        raise InputError(
            f"line {line}: no column is headed {wanted}; this line has {shown}. Name the columns "
            "in one line, with commas, semicolons or tabs between them.",
            file=file,
        )
    for place in header.names:
        if len(meanings := match(headings[place])) > 1:
            message = f"'{headings[place]}' could be {' or '.join(meanings)}. Spell it exactly."
            raise InputError(f"line {line}: {message}", file=file)
    # In a lone column a comma can only be part of a number.
    return header._replace(separator="\t") if len(headings) == 1 else header


def _check_shape(record: _Record, header: _Header, named: int, file: str) -> None:
    """Refuse a row whose cells may have slipped out of the first `named` columns."""
    cells, width, separator = record.cells, len(header.record.cells), header.separator
    for cell in cells:
        # Two stray quotation marks, such as ditto marks, swallow the rows between them.
        for inner in cell.split("\n")[1:]:
            parts = inner.split(separator)
            if len(parts) >= named > 1 and any(_readings(part.strip()) for part in parts):
                message = "a quotation mark opens here and takes in the next row. Remove it."
                raise InputError(f"line {record.line}: {message}", file=file)
    # A remark beside the table does no harm, but a number there has probably been pushed out.
    spilt = any(cells[width:]) or any(_readings(cell) for cell in cells[named:])
    if separator == "," and len(cells) > width and named - 1 not in header.names:
        spilt = spilt or cells[named - 1].isdigit()
    if spilt:
        remedy = "Give each column a heading"
        if separator == ",":
            remedy += ", and write decimals with a point: 1,5 is two cells here"
        message = f"has more cells than the header in line {header.record.line}. {remedy}."
        raise InputError(f"line {record.line}: {message}", file=file)


def _decimal_mark(texts: set[str], separator: str) -> str:
    """The mark that the unambiguous numbers use or, with none, that the separator implies."""
    marks = {next(iter(found)) for found in map(_readings, texts) if len(found) == 1}
    if marks:
        return marks.pop() if len(marks) == 1 else ""
    if separator == ";":
        return ","
    return "" if any("," in text and _readings(text) for text in texts) else "."
