"""Makes a table of the rows under a header, whichever file format they came from."""

from typing import NamedTuple

from mcsim.errors import InputError
from mcsim.inputs.cells import Cell, StoredNumber, decimal_mark, is_missing
from mcsim.inputs.headers import is_units_row
from mcsim.inputs.sheets import Header, Row
from mcsim.inputs.summary_rows import without_summaries
from mcsim.inputs.units import find_unit, fold_unit, split_unit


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

    @property
    def columns(self) -> list[str]:
        return list(self.headings)

    def error(self, column: str, message: str) -> InputError:
        """A fault in a column as a whole."""
        place = f"line {self.header_line}, '{self.headings[column][:60]}'"
        return InputError(f"{place}: {message}", file=self.file)


def table_under(header: Header, file: str, warnings: list[str]) -> DataTable:
    """The rows of data, of which there is at least one.

    Empty rows, a row of units, repeats of the header and summaries at the end are left out.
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
    if not records:
        raise InputError(f"has no rows under its header in line {line}.", file=file)
    typed = (record.at(place) for record in records for place in header.names)
    mark = decimal_mark({text for text in typed if not isinstance(text, StoredNumber)}, usual_mark)

    def cell(record: Row, place: int) -> Cell:
        text = record.at(place)
        own_mark = "." if isinstance(text, StoredNumber) else mark
        if fold_unit(units[header.names[place]]) == "%":
            text = text.rstrip("%％ ")  # The column's unit counts once.
        return Cell(text, record.line, header.names[place], file, own_mark)

    rows = [{name: cell(each, place) for place, name in header.names.items()} for each in records]
    rows = without_summaries(rows, [record.cells for record in records], warnings)
    others = [each for place, each in enumerate(headings) if each and place not in header.names]
    named = {name: headings[place] for place, name in header.names.items()}
    return DataTable(file, line, named, units, others, rows, warnings)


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
