"""Boring logs in a CSV file or a workbook."""

import dataclasses
import itertools
import re
import unicodedata
from collections.abc import Mapping

from mcsim.inputs.cells import Cell
from mcsim.inputs.headers import Wanted, fold
from mcsim.inputs.spt import (
    DRIVE,
    SEATING,
    Spt,
    Tests,
    check_penetrations,
    counts_seating,
    read_amount,
    read_test,
    with_penetration,
)
from mcsim.inputs.table import DataTable
from mcsim.inputs.table_files import load_table
from mcsim.inputs.units import FOOT, Unit, find_unit, fold_unit, split_unit

_REQUIRED = ("depth", "n_value")
# Whole headings, in small letters and without spaces, hyphens, underscores or a unit.
_USUAL_NAMES = {
    "depth": r"(spt|test|sample)?(top|start)?depth(top|from|bg[ls]|below(gl|ground(level)?))?"
    r"|top|from|z|ispttop"
    r"|(標準貫入試験|試験|測定)?(開始|上端)?(深度|深さ)",
    "n_value": r"(field|measured|observed|raw|uncorrected)?"
    r"(spt|(spt)?n(value|val|spt|field|meas|raw|30)?|(spt|noof|numberof)?blow(s|counts?)n?|sptvalue)"
    r"|blows(/|per)(ft|foot|30cm|300mm)|bpf|isptnval"
    r"|(実測|測定|標準貫入試験)?n値|(標準貫入試験)?(合計)?打撃回数",
    "penetration": r"(spt|total)?penetration|(標準貫入試験)?(合計)?貫入量",
    "location": r"(boring|borehole|bh|hole|location|loca)(id|no|name|number|#)?"
    r"|孔(番|名|番号)|ボーリング(名|番号|no)",
    "unit": r"(depth)?units?|単位",
}
# A unit without brackets, as in depth_ft, "Depth, m" and "Depth in feet".
_LENGTH_AT_END = re.compile(
    r"(.+?)(?:[\s_,/]+in)?[\s_,/]+([cm]?m|ft|feet|in|met(?:er|re)s)\.?", re.I
)
_BELOW_GROUND = re.compile(r"^gl[-−]?|bg[ls]$|belowground(level|surface)?$")
_PLAIN_COUNTS = ("", "n", "nvalue", "spt", "count", "raw", "field", "measured", "uncorrected")
_MOST_BLOWS = 100  # Every standard stops a test by then.
_FEET = re.compile(r"depth\D{0,30}\b(ft|feet)\b|\bin (ft|feet)\b", re.I)
_RANGE = re.compile(r"([\d.,]+) ?(?:[-–~〜]|to) ?([\d.,]+)")
_REMEDY = 'Name the columns in the study, as in columns = { depth = "Top", n_value = "Blows" }.'


def read_table_tests(
    content: bytes,
    file: str,
    sheet: str | None,
    columns: Mapping[str, str],
    by_location: bool,
    warnings: list[str],
) -> Tests:
    """The tests in a table. `columns` has the headings that the user named."""
    table = load_table(content, file, _wanted(columns), sheet)
    warnings += table.warnings
    for name in columns.keys() - table.headings.keys():
        raise table.error("depth", f"no one column beside it is headed '{columns[name]}'.")
    for name in {"depth", "penetration"} & table.headings.keys():
        table = table.with_units_from_cells(name)
    metres = _depth_unit(table, warnings)
    own_names = all(fold(table.headings[name]) == fold(name) for name in _REQUIRED)
    unit = table.units["n_value"]
    if fold(unit) not in _PLAIN_COUNTS and find_unit(unit) != Unit("-", 1.0):
        raise table.error("n_value", f"'{unit}' is not known as a unit of N. Give blows per 30 cm.")
    if "n_value" in table.spanning and not (own_names or "n_value" in columns):
        raise table.error(
            "n_value",
            "stands over three columns of numbers, which may be a test's increments. "
            f"Give each a heading, and N a column of its own. {_REMEDY}",
        )
    rows = [row for row in table.rows if row["depth"].text or row["n_value"].text]
    while rows and not rows[-1]["n_value"].text and not re.match(r"\d", rows[-1]["depth"].text):
        note = rows.pop()["depth"]
        warnings.append(f"{table.file}: line {note.line} is no test, and was skipped.")
    in_feet = metres == FOOT
    tests = [read_test(row["n_value"], metres * _top(row["depth"]), in_feet) for row in rows]
    if "penetration" in table.headings:
        # A column may be extrapolated already if the user chose it, if it has mcsim's own name,
        # or if it holds numbers that no one could have counted.
        cells = [row["penetration"] for row in rows]
        counted = all(n.is_integer() and n <= _MOST_BLOWS for n in (t.blows or 0.0 for t in tests))
        if "penetration" in columns or (counted and not (own_names or "n_value" in columns)):
            tests = _with_penetrations(tests, cells, table, in_feet)
        elif len({cell.text for cell in cells if cell.text}) > 1:
            heading = table.headings["penetration"]
            warnings.append(
                f"{table.file}: the N values were taken as they stand. To scale them by the column "
                f"'{heading}', add penetration = \"{heading}\" to the boring's columns."
            )
    rising = all(upper.depth < lower.depth for upper, lower in itertools.pairwise(tests))
    if "location" not in table.headings:
        return {"": tests}
    if rising and not by_location and "location" not in columns:
        if len({row["location"].text for row in rows} - {""}) > 1:
            heading = table.headings["location"]
            warnings.append(
                f"{table.file}: its depths never start again, so it was read as one boring. To "
                f'divide it, add location = "{heading}" to the boring\'s columns.'
            )
        return {"": tests}
    borings: Tests = {}
    name = ""
    for row, test in zip(rows, tests, strict=True):
        name = row["location"].text or name  # It may stand only in a boring's first row.
        borings.setdefault(name, []).append(test)
    return borings


def _split(heading: str) -> tuple[str, str]:
    name, unit = split_unit(heading)
    match = None if unit or len(name) > 100 else _LENGTH_AT_END.fullmatch(name)
    return (match[1], match[2]) if match else (name, unit)


def _wanted(columns: Mapping[str, str]) -> Wanted:
    chosen = {fold(heading): name for name, heading in columns.items()}
    usual = {name: words for name, words in _USUAL_NAMES.items() if name not in columns}

    def column_of(heading: str) -> str | None:
        bare = re.sub(r"[.,:'\"]", "", fold(_split(heading)[0]))
        found = (name for name, words in usual.items() if re.fullmatch(words, bare))
        return chosen.get(fold(heading)) or chosen.get(bare) or next(found, None)

    def rank(heading: str) -> int | None:
        exact = [*chosen, *map(fold, _REQUIRED)]
        if fold(heading) in exact:
            return 0
        if fold(_split(heading)[0]) in exact:
            return 1
        if column_of(heading) not in _REQUIRED:
            return None
        return 3 if _RANGE.match(split_unit(heading)[1]) else 2  # Blows (15-30) is an increment.

    named = ", ".join(f"{name} = '{heading}'" for name, heading in columns.items())
    remedy = f"The study's columns are {named}. {_REMEDY}" if columns else _REMEDY
    return Wanted(column_of, _REQUIRED, rank, remedy=remedy)


def _depth_unit(table: DataTable, warnings: list[str]) -> float:
    """The size of the depths' unit in m: that of their heading, or else of a column of units."""
    if stated := _length(table, "depth"):
        return stated
    # A column headed Unit more often names the strata.
    named = {row["unit"].text for row in table.rows} - {""} if "unit" in table.headings else set()
    sizes = {unit.size if (unit := find_unit(text)) and unit.base == "m" else 0 for text in named}
    if sizes and all(sizes):
        if len(sizes) > 1:
            raise table.error("unit", "has more than one length. Give all depths in one unit.")
        if (size := sizes.pop()) != 1:
            warnings.append(f"{table.file}: depths were read in {min(named)}, its column of units.")
        return size
    if _FEET.search(table.title):
        warnings.append(
            f"{table.file}: depths were read in m, but its title speaks of feet. If they are in "
            f"feet, head their column '{table.headings['depth']} (ft)'."
        )
    return 1.0


def _length(table: DataTable, column: str) -> float | None:
    """The size of the column's unit in m, if it states one."""
    stated = {table.units[column], _split(table.headings[column])[1]} - {"", "-"}
    sizes = set()
    for text in stated:
        unit = find_unit(_BELOW_GROUND.sub("", fold_unit(text)))
        if not unit or unit.base != "m":
            raise table.error(
                column, f"'{text}' is not known as a length. Use m, cm, mm, ft or in."
            )
        sizes.add(unit.size)
    if len(sizes) > 1:
        raise table.error(column, f"has two units, {' and '.join(sorted(stated))}. Keep one.")
    return sizes.pop() if sizes else None


def _top(cell: Cell) -> float:
    """A depth, or the first of a range such as 1.15-1.45."""
    match = _RANGE.fullmatch(unicodedata.normalize("NFKC", cell.text[:60]))
    return (dataclasses.replace(cell, text=match[1]) if match else cell).number()


def _with_penetrations(
    tests: list[Spt], cells: list[Cell], table: DataTable, in_feet: bool
) -> list[Spt]:
    lengths = [None if cell.is_missing() else read_amount(cell, "penetration") for cell in cells]
    implied = "in" if in_feet else "mm" if max(filter(None, lengths), default=0) >= 150 else "cm"
    size = _length(table, "penetration") or {"in": FOOT / 12, "mm": 0.001, "cm": 0.01}[implied]
    driven = [
        test._replace(penetration=None if length is None else length * size)
        for test, length in zip(tests, lengths, strict=True)
    ]
    check_penetrations(driven, table.units["penetration"] or implied, table.file)
    seated = counts_seating(driven, otherwise=False)
    scaled = []
    for test, each in zip(tests, driven, strict=True):
        length = each.penetration
        if length and seated:  # A sampler may be driven on past the blows that count.
            length = min(max(length - SEATING, 0.0), DRIVE)
        stated = test.penetration is not None or length is None
        scaled.append(test if stated else with_penetration(test, length or 0.0))
    return scaled
