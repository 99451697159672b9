"""What a file format supplies for a table: rows of text."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple


class Row(NamedTuple):
    line: int
    cells: list[str]

    def at(self, place: int) -> str:
        return self.cells[place] if place < len(self.cells) else ""


class Merged(NamedTuple):
    """Cells that are shown as one. Only the first holds the value."""

    lines: range
    places: range


class Header(NamedTuple):
    sheet: "Sheet"
    row: Row
    names: dict[int, str]  # by position


class Sheet(ABC):
    """Rows that may hold the table: a workbook's sheet, or one way to split a text."""

    @abstractmethod
    def rows(self) -> Iterator[Row]:
        """The rows that are not empty, with their cells stripped."""

    def merged(self) -> list[Merged]:
        return []

    def rows_after(self, line: int) -> list[Row]:
        return [row for row in self.rows() if row.line > line]

    def body(self, header: Header) -> tuple[list[Row], str]:
        """The rows under the header, and the decimal mark that is usual in them."""
        return self.rows_after(header.row.line), "."
