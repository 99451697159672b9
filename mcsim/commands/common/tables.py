"""A design study's tables: Parquet for programs, and the same rows as CSV for spreadsheets."""

import csv
import io
import json
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

from mcsim.inputs.ranges import is_number
from mcsim.results import json_ready
from mcsim.store.folder import Folder

Record = Mapping[str, Any]
_FORMULA_STARTS = ("=", "+", "-", "@")
# Typed as text even when they are empty, so that a reader meets one schema.
_TEXT_COLUMNS = ("name", "case", "error", "note")


def write_tables(folder: Folder | None, tables: Mapping[str, Sequence[Record]]) -> None:
    """NAME.parquet and NAME.csv for each table that has rows."""
    import pyarrow as pa

    for name, records in tables.items():
        if not (folder and records):
            continue
        columns = _columns(records)
        typed = {key: pa.array(values, _type(key, values)) for key, values in columns.items()}
        folder.write_table(name, typed)
        folder.write(f"{name}.csv", csv_bytes(columns))


def _type(key: str, values: list[Any]) -> Any:
    import pyarrow as pa

    if any(value is not None for value in values):
        return None
    return pa.string() if key in _TEXT_COLUMNS else pa.float64()


def _columns(records: Sequence[Record]) -> dict[str, list[Any]]:
    keys = dict.fromkeys(key for record in records for key in record)
    return {key: _of_one_type(json_ready([record.get(key) for record in records])) for key in keys}


def _of_one_type(values: list[Any]) -> list[Any]:
    """A key may be a number in one design, and a variable's name or a list in the next."""
    kinds = {type(value) for value in values if value is not None}
    if kinds <= {int, float}:
        whole = kinds == {int} and all(abs(value or 0) < 2**63 for value in values)
        if whole or all(abs(value or 0) < 1e308 for value in values):
            return [value if whole or value is None else float(value) for value in values]
    if kinds == {bool}:
        return values
    return [
        value if value is None or isinstance(value, str) else json.dumps(value, ensure_ascii=False)
        for value in values
    ]


def csv_bytes(columns: Mapping[str, Sequence[Any]]) -> bytes:
    """With a byte-order mark, without which Excel misreads UTF-8."""
    text = io.StringIO()
    # Quotes round all text keep a spreadsheet that splits at ; from finding a formula inside.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(map(_as_text, columns))
    writer.writerows(map(_as_text, row) for row in zip(*columns.values(), strict=True))
    return text.getvalue().encode("utf-8-sig", errors="backslashreplace")


def _as_text(value: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    if value is None or is_number(value):
        return value
    start = unicodedata.normalize("NFKC", str(value)).lstrip()
    return f"'{value}" if start.startswith(_FORMULA_STARTS) else str(value)
