"""The sheets of an .xlsx workbook. openpyxl reads it, once it is known to be within the limits."""

import functools
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from mcsim import limits
from mcsim.errors import InputError
from mcsim.inputs.cells import UNCALCULATED, StoredNumber, trim
from mcsim.inputs.sheets import Merged, Row, Sheet
from mcsim.inputs.units import find_unit
from mcsim.inputs.xml_tree import XmlReader

_LAST_ROW = 1_048_576  # Excel's own
_MOST_PARTS = 5_000
_NEEDED = re.compile(r"(?!xl/(calcChain|pivotCache/)).*\.(xml|rels)", re.IGNORECASE)
_FORMULA = re.compile(rb"<(?:\w{1,20}:)?f[ >/]")
_MERGED = re.compile(rb'<(?:\w{1,20}:)?mergeCell\s+ref="([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})"')
# Programs that write formulas but cannot work them out store 0, and ask for this.
_RECALCULATE = re.compile(rb'fullCalcOnLoad="(?:1|true)"')


def read_sheets(content: bytes, file: str) -> list["Worksheet"]:
    """The workbook's sheets, in order but with the hidden ones last."""
    import openpyxl  # Late: it is slow to import.

    with _reading(file):
        parts = _checked_parts(content, file)
        # openpyxl sees nothing but what was checked.
        archive = io.BytesIO()
        with zipfile.ZipFile(archive, "w") as copy:
            for name, part in parts.items():
                copy.writestr(name, part)

        def load(data_only: bool) -> list[Any]:
            book = openpyxl.load_workbook(archive, True, data_only=data_only, keep_links=False)
            if len(book.sheetnames) < len(
                re.findall(rb"<sheet ", parts.get("xl/workbook.xml", b""))
            ):
                raise ValueError("a sheet is missing")  # openpyxl would pass on to the next.
            return book.worksheets

        values = load(data_only=True)
        has_formulas = any(map(_FORMULA.search, parts.values()))
        formulas = load(data_only=False) if has_formulas else [None] * len(values)
        stale = any(map(_RECALCULATE.search, parts.values()))
        sheets = [
            Worksheet(*pair, stale, file, parts) for pair in zip(values, formulas, strict=True)
        ]
    if not sheets:
        raise InputError("has no sheet of cells.", file=file)
    return sorted(sheets, key=lambda sheet: sheet.hidden)


@contextmanager
def _reading(file: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Of styles and extensions, which hold no numbers.
            yield
    except InputError:
        raise
    except Exception as error:  # zipfile and openpyxl raise errors of every kind at damage.
        message = f"is damaged, or is no .xlsx workbook ({str(error)[:80]})."
        raise InputError(f"{message} Save it again as .xlsx or CSV.", file=file) from None


def _checked_parts(content: bytes, file: str) -> dict[str, bytes]:
    """The XML files in the archive. Pictures and the like are never unpacked."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = [m for m in archive.infolist() if _NEEDED.fullmatch(m.filename)]
        if len(members) > _MOST_PARTS or sum(m.file_size for m in members) > limits.WORKBOOK_BYTES:
            raise InputError(
                f"unpacks to more than the limit of {limits.WORKBOOK_BYTES // 10**6} MB or "
                f"{_MOST_PARTS:,} parts. Save the table alone, as .xlsx or CSV.",
                file=file,
            )
        parts, reader = {}, XmlReader(file)
        for member in members:
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("it is packed in a way that spreadsheets do not use")
            with archive.open(member) as stream:
                parts[member.filename] = stream.read(member.file_size + 1)
            reader.check(parts[member.filename])
    return parts


class Worksheet(Sheet):
    def __init__(
        self, values: Any, formulas: Any, stale: bool, file: str, parts: dict[str, bytes]
    ) -> None:
        self.name, self.hidden = str(values.title), values.sheet_state != "visible"
        self.place = f"{file}, sheet '{self.name}'"
        self._values, self._formulas, self._stale = values, formulas, stale
        self._xml = parts[values._worksheet_path]

    def merged(self) -> list[Merged]:
        from openpyxl.utils import range_boundaries  # Its read-only sheets do not list them.

        found, cells = [], 0
        with _reading(self.place):
            for reference in _MERGED.findall(self._xml):
                left, top, right, bottom = range_boundaries(reference.decode())
                found.append(Merged(range(top, bottom + 1), range(left - 1, right)))
                cells += len(found[-1].lines) * len(found[-1].places)
        if cells > limits.SHEET_CELLS:
            message = f"merges more than the limit of {limits.SHEET_CELLS:,} cells. Unmerge them."
            raise InputError(message, file=self.place)
        return found

    def rows(self) -> Iterator[Row]:
        formulas = _cells(self._formulas) if self._formulas else itertools.repeat(())
        numbered = enumerate(zip(_cells(self._values), formulas, strict=False), 1)
        # Rows that the file does not hold come as empty ones.
        held = ((line, pair) for line, pair in numbered if pair[0] or line > _LAST_ROW)
        count = 0
        while True:
            with _reading(self.place):
                line, pair = next(held, (0, ((), ())))
                if not line:
                    return
                count += len(pair[0])
                if count > limits.SHEET_CELLS or line > _LAST_ROW:
                    break
                texts = list(itertools.starmap(self._text, itertools.zip_longest(*pair)))
            if any(texts):
                yield Row(line, texts)
        raise InputError(
            f"spans more than the limit of {limits.SHEET_CELLS:,} cells or {_LAST_ROW:,} rows. "
            "Copy the table to a new workbook.",
            file=self.place,
        )

    def _text(self, cell: Any, formula: Any) -> str:
        value = cell.value
        if formula is not None and formula.data_type == "f":
            is_empty_text = cell.data_type == "str"
            if (value is None and not is_empty_text) or (self._stale and value == 0):
                return UNCALCULATED
        if isinstance(value, bool):
            return str(value).upper()
        if isinstance(value, int | float):
            if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or ""):
                return StoredNumber(f"{100 * value:.15g}%")
            number = StoredNumber(repr(value).removesuffix(".0"))
            number.unit = _shown_unit(cell.number_format or "")
            return number
        return "" if value is None else trim(str(value).replace("_x000D_", ""))  # Excel's CR.


@functools.lru_cache(maxsize=256)
def _shown_unit(number_format: str) -> str:
    """The unit in a format such as 0.0" ft". After a comma it would be that of thousands."""
    match = re.fullmatch(
        r".*?[0#?]((?:\"[^\"]*\"|\\.| )+)(?:_.)?", number_format[:80].split(";")[0]
    )
    shown = re.sub(r'["\\]', "", match[1]).strip() if match else ""
    return shown if (unit := find_unit(shown)) and unit.base != "-" else ""


def _cells(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # Some programs state too few rows.
    yield from sheet.iter_rows()
