"""Designs and sites, from a CSV file, a workbook or inline tables."""

import re
import unicodedata
from collections.abc import Collection
from typing import Any, NamedTuple

from mcsim.commands.common.column_units import unit_factor
from mcsim.errors import InputError, suggest
from mcsim.inputs.cells import UNCALCULATED, Cell
from mcsim.inputs.headers import Wanted
from mcsim.inputs.ranges import Values, check_design_count, plain_value
from mcsim.inputs.table_files import load_table
from mcsim.inputs.units import split_unit
from mcsim.study.study import CheckedStudy

NAME = "name"
_REMARK = re.compile(r"#.*|notes?|remarks?|comments?|備考", re.IGNORECASE | re.DOTALL)
_PATH = re.compile(
    r"(model|variables|correlation|evidence|analysis)(\.[^.\s,;|(\[]+)+", re.IGNORECASE
)
_LABEL = re.compile(
    r"(site|design|case|location)([ _]?(name|id|no\.?))?|id|no\.?|label"
    r"|(地点|ケース)名?|名称|名前|番号",
    re.IGNORECASE,
)


class Row(NamedTuple):
    name: str | None
    values: Values
    file: str = ""
    place: str = ""  # Its line in the file, or its key in the study.


def read_rows(
    study: CheckedStudy,
    given: str | list[dict[str, Any]],
    key: str,
    warnings: list[str],
    variables: Collection[str] = (),
    sheet: str | None = None,
) -> list[Row]:
    """Each row's name and values. A column is a dotted path, a constant or one of `variables`."""
    constants = [n for n, each in study.document.variables.items() if each.dist == "constant"]
    required, variables = variables, variables or [name for name in constants if name != NAME]
    if isinstance(given, str):
        return _from_file(study, given, sheet, warnings, variables, required)
    if sheet is not None:
        message = f"is a list, which has no sheet '{sheet}'. Name a workbook, or remove sheet."
        raise InputError(message, key, study.file)
    rows = []
    for index, entry in enumerate(given):
        values, place = dict(entry), f"{key}.{index}"
        name = values.pop(NAME, None)
        for column in values:
            if "." not in column and column not in variables:
                raise InputError(_unknown(column, required), place, study.file)
        rows.append(Row(None if name is None else str(name), values, study.file, place))
    return rows


def _from_file(
    study: CheckedStudy,
    name: str,
    sheet: str | None,
    warnings: list[str],
    variables: Collection[str],
    required: Collection[str],
) -> list[Row]:
    """The rows of a file, in which a cell of a `required` column may not be empty."""
    file = str(study.files.path(name))

    def column_of(heading: str) -> str | None:
        heading = unicodedata.normalize("NFKC", heading)
        if _PATH.fullmatch(heading):
            return _as_spelt(study.data, heading)
        return _match(heading, [*variables, NAME]) or (NAME if _LABEL.fullmatch(heading) else None)

    def rank(heading: str) -> int:
        return 0 if not _LABEL.fullmatch(heading) else 2 if heading.lower().startswith("no") else 1

    wanted = Wanted(column_of, rank=rank, fills_merged=True)
    table = load_table(study.files.content(name), file, wanted, sheet)
    file = table.file
    warnings += table.warnings
    for heading in table.other_columns:
        if not (_REMARK.fullmatch(heading) or _LABEL.fullmatch(heading)):
            fault = _unknown(split_unit(heading)[0] or heading, required)
            message = f"line {table.header_line}: {fault}"
            raise InputError(f"{message} To keep a column of remarks, head it 'note'.", file=file)
    if table.columns == [NAME]:
        raise InputError(f"line {table.header_line}: has no column but '{NAME}'.", file=file)
    try:
        check_design_count(len(table.rows))
    except InputError as error:
        raise InputError(error.message, file=file) from None
    used = [column for column in table.columns if column != NAME]
    for column in used:
        if column in variables:  # Elsewhere, text such as 10m may be a name.
            table = table.with_units_from_cells(column)
    factors = {column: unit_factor(study, table, column, warnings) for column in used}
    rows = []
    for cells in table.rows:
        line = next(iter(cells.values())).line
        label = str(cells.pop(NAME).text) if NAME in cells else ""
        values = {
            column: _value(cell, factors[column], column in variables)
            for column, cell in cells.items()
            if cell.text or column in required
        }
        rows.append(Row(label or None, values, file, f"line {line}"))
    return rows


def _unknown(heading: str, variables: Collection[str]) -> str:
    if variables:
        return f"'{heading}' is no variable or dotted path. {suggest(heading, variables)}"
    return f"'{heading}' is not a dotted path such as model.piles.diameter, or a constant."


def _match(word: str, choices: Collection[str]) -> str | None:
    """The one choice that the word spells, in whatever case."""
    alike = [choice for choice in choices if choice.casefold() == word.casefold()]
    return word if word in alike else alike[0] if len(alike) == 1 else None


def _as_spelt(node: Any, path: str) -> str:
    """The path with each part in the case that the study uses."""
    parts = []
    for part in path.split("."):
        if isinstance(node, list):
            node = {str(index): item for index, item in enumerate(node)}
        known = _match(part, node) if isinstance(node, dict) else None
        parts.append(known or (part.lower() if path.isupper() or path.istitle() else part))
        node = node[known] if known else None
    return ".".join(parts)


def _value(cell: Cell, factor: float, numeric: bool) -> Any:
    if factor != 1:
        return float(f"{factor * cell.number():.15g}")  # 700 mm is 0.7, not 0.7000000000000001.
    if numeric or cell.text == UNCALCULATED:
        return cell.number()
    if not cell.is_number():
        # Spreadsheets write their flags in capitals.
        return {"TRUE": True, "FALSE": False}.get(cell.text, plain_value(cell.text))
    number = cell.number()
    return int(number) if cell.text.lstrip("+-").isdigit() else number
