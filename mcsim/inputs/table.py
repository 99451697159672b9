"""Makes a table of the rows under a header, whichever file format they came from."""

import bisect
import dataclasses
import itertools
import re
from typing import NamedTuple

from mcsim.errors import InputError
from mcsim.inputs.cells import Cell, StoredNumber, as_numbers, decimal_mark, is_missing
from mcsim.inputs.headers import Wanted, is_units_row
from mcsim.inputs.sheets import Header, Row
from mcsim.inputs.summary_rows import without_summaries
from mcsim.inputs.units import find_unit, fold_unit, split_unit

_NOTE = re.compile(r"(notes?|sources?|remarks?) ?\d?[:：]|[#*※]|注|出典|備考", re.IGNORECASE)
_QUANTITY = re.compile(r"([-+]?\d[\d.,]*) ?([^\d\s.,].{0,11})")


class DataTable(NamedTuple):
    file: str
    header_line: int
    headings: dict[str, str]  # As written, by each recognised name, in the file's order.
    units: dict[
        str, str
    ]  # As written; "" for none. A caller must heed those of the columns it uses.
    other_columns: list[str]  # Headings that were not recognised, for a caller to refuse or ignore.
    rows: list[dict[str, Cell]]  # Each has a cell for every one of `columns`.
    warnings: list[str]
    title: str  # All the text above the header.
    spanning: list[str]  # Columns whose heading also stands over the next two columns of numbers.

    @property
    def columns(self) -> list[str]:
        return list(self.headings)

    def with_units_from_cells(self, column: str) -> "DataTable":
        """The table with a unit that is typed after every number of a column moved to `units`."""
        cells = [row[column] for row in self.rows]
        typed = [_QUANTITY.fullmatch(cell.text[:50]) for cell in cells]
        units = {match[2] for match in typed if match}
        plain = any(cell.is_number() for cell in cells) and not self.units[column]
        if len(units) != 1 or plain or not (unit := find_unit(stated := units.pop())):
            return self
        if unit.base == "-" or (self.units[column] and find_unit(self.units[column]) != unit):
            return self
        rows = [
            row | {column: dataclasses.replace(cell, text=match[1])} if match else row
            for row, cell, match in zip(self.rows, cells, typed, strict=True)
        ]
        return self._replace(rows=rows, units=self.units | {column: stated})

    def error(self, column: str, message: str) -> InputError:
        """A fault in a column as a whole."""
        place = f"line {self.header_line}, '{self.headings[column][:60]}'"
        return InputError(f"{place}: {message}", file=self.file)


def table_under(header: Header, file: str, wanted: Wanted, warnings: list[str]) -> DataTable:
    """The rows of data, of which there is at least one.

    Empty rows, a row of units, repeats of the header, and closing summaries and notes are dropped.
    """
    line, headings = header.row
    records, usual_mark = header.sheet.body(header)
    units = {name: split_unit(headings[place])[1] for place, name in header.names.items()}
    tops = [header.row]
    if records and is_units_row(records[0], records[1:], header.names):
        tops.append(records.pop(0))
        for place, name in header.names.items():
            units[name] = _one_unit(units[name], tops[1], place, file)
    repeats = [[top.at(place) for place in header.names] for top in tops if any(top.cells)]
    records = [each for each in records if [each.at(p) for p in header.names] not in repeats]
    while len(records) > 1 and _is_footnote(records[-1], header):
        note = records.pop()
        if not note.cells[0].startswith("```"):  # The end of a table pasted from Markdown.
            warnings.append(f"{file}: line {note.line} is a note, and was skipped.")
    if not records:
        raise InputError(f"has no rows under its header in line {line}.", file=file)
    if wanted.fills_merged:
        _fill_merged(records, header)
    for place, name in header.names.items():
        units[name] = units[name] or _shown_unit(records, place, name, file)
    typed = (record.at(place) for record in records for place in header.names)
    mark = decimal_mark({text for text in typed if not isinstance(text, StoredNumber)}, usual_mark)

    def cell(record: Row, place: int) -> Cell:
        text = record.at(place)
        own_mark = "." if isinstance(text, StoredNumber) else mark
        if fold_unit(units[header.names[place]]) == "%":
            text = text.rstrip("%％ ")  # The column's unit counts once.
        return Cell(text, record.line, header.names[place], file, own_mark)

    rows = [{name: cell(each, place) for place, name in header.names.items()} for each in records]
    rows = without_summaries(rows, [record.cells for record in records], warnings, wanted.of_tests)
    others = [each for place, each in enumerate(headings) if each and place not in header.names]
    named = {name: headings[place] for place, name in header.names.items()}
    above = itertools.takewhile(lambda row: row.line < line, header.sheet.rows())
    title = " ".join(text for row in above for text in row.cells if text)
    spanning = [name for place, name in header.names.items() if _spans(header.row, records, place)]
    return DataTable(file, line, named, units, others, rows, warnings, title, spanning)


def _fill_merged(records: list[Row], header: Header) -> None:
    """Give each merged cell's value to all the rows that it covers."""
    lines = [record.line for record in records]
    for merged in header.sheet.merged():
        first, end = (
            bisect.bisect_left(lines, at) for at in (merged.lines.start, merged.lines.stop)
        )
        if first == end or lines[first] != merged.lines.start:
            continue
        text = records[first].at(merged.places.start)
        for place in (each for each in header.names if text and each in merged.places):
            for index in range(first + (place == merged.places.start), end):
                cells = records[index].cells
                cells += [""] * (place + 1 - len(cells))
                cells[place] = text


def _spans(headings: Row, records: list[Row], place: int) -> bool:
    return all(
        not headings.at(beside) and any(as_numbers(each.at(beside)) for each in records)
        for beside in (place + 1, place + 2)
    )


def _shown_unit(records: list[Row], place: int, name: str, file: str) -> str:
    """The unit that a workbook's number format shows in a column."""
    cells = (record.at(place) for record in records)
    shown = {text.unit for text in cells if isinstance(text, StoredNumber) and text.unit}
    if len(set(map(find_unit, shown))) > 1:
        message = f"{name} shows its numbers in {' and '.join(sorted(shown))}. Use one unit."
        raise InputError(message, file=file)
    return min(shown, default="")


def _is_footnote(row: Row, header: Header) -> bool:
    (first, *others), wide = filter(None, row.cells), len(header.names) > 1
    # A name such as #3 or 注入工 is a design that keeps all the study's values.
    return not others and (first == "```" or (wide and len(first) > 8 and bool(_NOTE.match(first))))


def _one_unit(in_heading: str, row: Row, place: int, file: str) -> str:
    """A column's unit, from its heading or from the row of units."""
    below = split_unit(row.at(place))[1] or row.at(place)
    if not in_heading or is_missing(below):
        return in_heading or below
    first, second = (find_unit(text) or fold_unit(text) for text in (in_heading, below))
    if first != second and find_unit(in_heading):
        message = f"the unit '{below[:40]}' stands under a heading in '{in_heading}'. Keep one."
        raise InputError(f"line {row.line}: {message}", file=file)
    return below
