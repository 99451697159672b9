"""Makes a table of rows, whichever file format they came from.

A format supplies the first step, a `Sheet` of rows of text, as `csv_table` does. Here the header's
line and the decimal mark are found.
"""

import itertools
import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import NamedTuple

from mcsim.errors import InputError
from mcsim.inputs.cells import Cell, decimal_mark

# The names that a header may hold, or a function from a heading to its name or to None.
Names = Collection[str] | Callable[[str], str | None]

_HEADER_WITHIN = 100  # rows


class DataTable(NamedTuple):
    file: str
    header_line: int
    columns: list[str]  # The recognised names, in the file's order.
    other_columns: list[str]  # Headings that were not recognised, for a caller to refuse or ignore.
    rows: list[dict[str, Cell]]  # Each has a cell for every one of `columns`.


class Row(NamedTuple):
    line: int
    cells: list[str]


class Header(NamedTuple):
    sheet: "Sheet"
    row: Row
    names: dict[int, str]  # by position


class Sheet(ABC):
    """Rows that may hold the table: a workbook's sheet, or one way to split a text."""

    @abstractmethod
    def rows(self) -> Iterator[Row]:
        """The rows that are not empty, with their cells stripped."""

    def rows_after(self, line: int) -> list[Row]:
        return [row for row in self.rows() if row.line > line]

    def body(self, header: Header) -> tuple[list[Row], str]:
        """The rows under the header, and the decimal mark that is usual in them."""
        return self.rows_after(header.row.line), "."


def table_of(
    sheets: Iterable[Sheet], file: str, names: Names, required: Collection[str] = ()
) -> DataTable:
    """The rows under the header, which is the first line that holds the most of `names`.

    A heading matches a listed name in any case, and with spaces or hyphens for underscores.
    Lines above the header and empty rows are skipped. There is at least one row.
    """
    header = _find_header(sheets, file, names, required)
    line, headings = header.row
    columns = list(header.names.values())
    for name in columns:
        if columns.count(name) > 1:
            raise InputError(f"line {line}: two columns are '{name}'. Keep one.", file=file)
    records, usual_mark = header.sheet.body(header)
    if not records:
        raise InputError(f"has no rows under its header in line {line}.", file=file)
    for record in records:
        record.cells.extend([""] * (max(header.names) + 1 - len(record.cells)))
    texts = {record.cells[place] for record in records for place in header.names}
    mark = decimal_mark(texts, usual_mark)
    rows = [
        {name: Cell(cells[place], at, name, file, mark) for place, name in header.names.items()}
        for at, cells in records
    ]
    others = [each for place, each in enumerate(headings) if each and place not in header.names]
    return DataTable(file, line, columns, others, rows)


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


def _find_header(
    sheets: Iterable[Sheet], file: str, names: Names, required: Collection[str]
) -> Header:
    match = _matcher(names)
    candidates, faults = [], []
    for sheet in sheets:
        try:
            for record in itertools.islice(sheet.rows(), _HEADER_WITHIN):
                found = {p: m[0] for p, cell in enumerate(record.cells) if (m := match(cell))}
                candidates.append(Header(sheet, record, found))
        except InputError as fault:  # Another sheet may still hold the table.
            faults.append(fault)
    if not candidates:
        raise faults[0] if faults else InputError("is empty.", file=file)

    def rank(each: Header) -> tuple[int, ...]:
        found = set(each.names.values())
        return len(found & set(required)), len(found), -each.row.line, len(each.row.cells)

    header = max(candidates, key=rank)
    line, headings = header.row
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
    return header
