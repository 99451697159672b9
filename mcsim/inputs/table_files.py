"""Reads a table from a file's content: CSV or a workbook, whatever the file is called."""

from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

from mcsim.errors import InputError, suggest
from mcsim.inputs.csv_table import splits
from mcsim.inputs.headers import NoTable, Wanted, find_header
from mcsim.inputs.table import DataTable, table_under
from mcsim.inputs.text import decode

if TYPE_CHECKING:
    from mcsim.inputs.workbook import Worksheet

_MOST_SHEETS_SEARCHED = 20


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04")


def load_table(content: bytes, file: str, wanted: Wanted, sheet: str | None = None) -> DataTable:
    """The table in a CSV file, or in a workbook's `sheet`: by default the first that has one."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        message = "is an old .xls workbook, or has a password. Save it as plain .xlsx or as CSV."
        raise InputError(message, file=file)
    if is_workbook(content):
        return _from_workbook(content, file, wanted, sheet)
    if sheet is not None:
        raise InputError(f"is no workbook, so it has no sheet '{sheet}'. Remove sheet.", file=file)
    warnings: list[str] = []
    header = find_header(splits(decode(content, file, warnings), file), file, wanted)
    return table_under(header, file, wanted, warnings)


def _from_workbook(content: bytes, file: str, wanted: Wanted, name: str | None) -> DataTable:
    from mcsim.inputs.workbook import read_sheets

    sheets = read_sheets(content, file)
    warnings = []
    if name is not None:
        chosen = next((each for each in sheets if each.name.casefold() == name.casefold()), None)
        if chosen is None:
            hint = suggest(name, [each.name for each in sheets])
            raise InputError(f"has no sheet '{name}'. {hint}", file=file)
    else:
        shown = [each for each in sheets if not each.hidden][:_MOST_SHEETS_SEARCHED]
        holders = list(_holding_a_table(shown, wanted)) if len(shown) > 1 else []
        chosen = (holders or sheets)[0]
        if len(holders) > 1:
            others = ", ".join(f"'{each.name}'" for each in holders[1:])
            warnings.append(
                f"{file}: sheet '{chosen.name}' was read, and not {others}. Give sheet to choose."
            )
        elif chosen is not sheets[0]:
            warnings.append(f"{file}: sheet '{chosen.name}' was read: the first has no such table.")
    header = find_header([chosen], chosen.place, wanted)
    return table_under(header, chosen.place, wanted, warnings)


def _holding_a_table(sheets: list["Worksheet"], wanted: Wanted) -> Iterator["Worksheet"]:
    for sheet in sheets:
        with suppress(NoTable):
            find_header([sheet], sheet.place, wanted, settle=False)
            yield sheet
