"""The rows of CSV files, as spreadsheets and people write them. `table` makes a table of them."""

import csv
import io
from collections.abc import Iterator

from mcsim.errors import InputError
from mcsim.inputs.cells import as_numbers, trim
from mcsim.inputs.sheets import Header, Row, Sheet

_SEPARATORS = ",;\t|"
_MOST_COLUMNS = 20_000


def splits(text: str, file: str) -> list[Sheet]:
    """The text, split by each separator. The one that gives the best header is the right one."""
    return [Split(text, each, file) for each in _SEPARATORS]


class Split(Sheet):
    """The text, split by one separator."""

    def __init__(self, text: str, separator: str, file: str) -> None:
        self._text, self._separator, self._file = text, separator, file

    def rows(self) -> Iterator[Row]:
        stream, separator = io.StringIO(self._text, newline=""), self._separator
        reader = csv.reader(stream, delimiter=separator, skipinitialspace=True)
        line = 1
        try:
            for row in reader:
                cells = [_trim(cell, separator) for cell in row]
                if len(cells) > _MOST_COLUMNS:
                    raise csv.Error(f"it has more than {_MOST_COLUMNS:,} columns")
                if any(cells):
                    yield Row(line, cells)
                line = reader.line_num + 1
        except csv.Error as error:
            message = f"cannot be read as CSV ({error}). Is a quotation mark left open?"
            raise InputError(f"line {line}: {message}", file=self._file) from None

    def body(self, header: Header) -> tuple[list[Row], str]:
        # In a lone column a comma can only be part of a number.
        separator = "\t" if len(header.row.cells) == 1 else self._separator
        rows = Split(self._text, separator, self._file).rows_after(header.row.line)
        named = max(place for place, heading in enumerate(header.row.cells) if heading) + 1
        for row in rows:
            _check_shape(row, header, named, separator, self._file)
        return rows, "," if separator == ";" else "."


def _trim(cell: str, separator: str) -> str:
    """Strip a cell. A line break before a separator stays, for `_check_shape`."""
    return cell if "\n" in cell and separator in cell else trim(cell)


def _check_shape(row: Row, header: Header, named: int, separator: str, file: str) -> None:
    """Refuse a row whose cells may have slipped out of the first `named` columns."""
    cells, width = row.cells, len(header.row.cells)
    for cell in cells:
        # Two stray quotation marks, such as ditto marks, swallow the rows between them.
        for inner in cell.split("\n")[1:]:
            parts = inner.split(separator)
            if len(parts) >= named > 1 and any(as_numbers(part.strip()) for part in parts):
                message = "a quotation mark opens here and takes in the next row. Remove it."
                raise InputError(f"line {row.line}: {message}", file=file)
    # A remark beside the table does no harm, but a number there has probably been pushed out.
    shifted = any(cells[width:]) or any(as_numbers(cell) for cell in cells[named:])
    if separator == "," and len(cells) > width and named - 1 not in header.names:
        shifted = shifted or cells[named - 1].isdigit()
    if shifted:
        remedy = "Give each column a heading"
        if separator == ",":
            remedy += ", and write decimals with a point: 1,5 is two cells here"
        message = f"has more cells than the header in line {header.row.line}. {remedy}."
        raise InputError(f"line {row.line}: {message}", file=file)
