"""Finds a table's header among a sheet's first rows, and which column is which."""

import itertools
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable
from typing import NamedTuple

from mcsim.errors import InputError
from mcsim.inputs.cells import as_numbers, is_missing
from mcsim.inputs.sheets import Header, Row, Sheet
from mcsim.inputs.units import find_unit, split_unit

# The names that a header may hold, or a function from a heading to its name or to None.
Names = Collection[str] | Callable[[str], str | None]

_HEADER_WITHIN = 100  # rows
_CELLS_SEARCHED = 20_000
_ROWS_SAMPLED = 20


class Wanted(NamedTuple):
    """The columns to look for.

    A heading matches a listed name in any case, with spaces or hyphens for underscores, and with
    or without a unit.
    """

    names: Names
    required: Collection[str] = ()
    # Of two headings for one name, that of the lower rank is read. None: neither, in silence.
    rank: Callable[[str], int | None] = lambda heading: 0
    # Any text may be a heading, so the header is known by the numbers under it.
    above_numbers: bool = False
    remedy: str = ""  # For a column that is missing or is there twice.
    of_tests: bool = False  # Unlike designs, tests are never named min or max.
    # A merged cell counts in each of its rows. In a table of tests, that would repeat a test.
    fills_merged: bool = False


class NoTable(InputError):
    """No line holds the wanted headings."""


def fold(heading: str) -> str:
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", heading).casefold())


def _matcher(names: Names) -> Callable[[str], list[str]]:
    """A function that lists the names which a heading could stand for."""
    folded: dict[str, list[str]] = {}
    for name in () if callable(names) else dict.fromkeys(names):
        folded.setdefault(fold(name), []).append(name)

    def match(heading: str) -> list[str]:
        if callable(names):
            return [name] if heading and (name := names(heading)) else []
        alike = folded.get(fold(heading), [])
        return [heading] if heading in alike else alike

    return lambda heading: (match(heading) or match(split_unit(heading)[0])) if heading else []


def find_header(sheets: Iterable[Sheet], file: str, wanted: Wanted, settle: bool = True) -> Header:
    """The first line that holds the most wanted names. `settle` leaves one column to each."""
    match = _matcher(wanted.names)
    candidates, faults = [], []
    for sheet in sheets:
        rows: list[Row] = []
        try:
            rows.extend(itertools.islice(sheet.rows(), _HEADER_WITHIN))
        except InputError as fault:  # Another sheet may still hold the table.
            faults.append(fault)
        searched = 0
        for index, row in enumerate(rows):
            if searched > _CELLS_SEARCHED:
                break
            searched += sum(map(bool, row.cells))
            found = {place: m[0] for place, cell in enumerate(row.cells) if (m := match(cell))}
            names, below = set(found.values()), rows[index + 1 : index + 1 + _ROWS_SAMPLED]
            numbers = _numbers_below(found, below) if wanted.above_numbers else (1, True)
            score = (
                len(names & set(wanted.required)),
                numbers,
                len(names),
                -row.line,
                len(row.cells),
            )
            candidates.append((score, Header(sheet, row, found)))
    if not candidates:
        raise faults[0] if faults else NoTable("is empty.", file=file)
    score, header = max(candidates, key=lambda each: each[0])
    line, headings = header.row
    missing = [name for name in wanted.required if name not in header.names.values()]
    if missing or not header.names or not (score[1][0] or wanted.required):
        listed = missing or ([] if callable(wanted.names) else list(wanted.names)[:20])
        named = ", ".join(f"'{name}'" for name in listed) or "a known name"
        fault_text = f"no column is headed {named}"
        if wanted.above_numbers and not missing:
            fault_text = "no column has a heading with numbers under it"
        shown = ", ".join(f"'{heading[:30]}'" for heading in [*filter(None, headings)][:12])
        remedy = wanted.remedy or (
            "Name the columns in one line, with commas, semicolons or tabs between them."
        )
        raise NoTable(f"line {line}: {fault_text}; this line has {shown}. {remedy}", file=file)
    for place in header.names:
        if len(meanings := match(headings[place])) > 1:
            message = f"'{headings[place]}' could be {' or '.join(meanings)}. Spell it exactly."
            raise InputError(f"line {line}: {message}", file=file)
    return header._replace(names=_one_column_each(header, wanted, file)) if settle else header


def _numbers_below(places: Collection[int], below: list[Row]) -> tuple[int, bool]:
    """How many of the columns hold mostly numbers, and whether these start at once."""
    if not places or not below:
        return 0, False
    if is_units_row(below[0], below[1:], places):
        below = below[1:]
    numeric = []
    for place in places:
        texts = [text for row in below if not is_missing(text := row.at(place))]
        if texts and 2 * sum(map(_has_number, texts)) >= len(texts):
            numeric.append(below[0].at(place))
    return len(numeric), any(_has_number(text) or is_missing(text) for text in numeric)


def _has_number(text: str) -> bool:
    return bool(as_numbers(text.rstrip("%")))


def is_units_row(row: Row, below: list[Row], places: Collection[int]) -> bool:
    """Whether the row has no numbers, and has a unit at the top of some column of them."""
    if any(as_numbers(row.at(place)) for place in places):
        return False
    return any(
        (find_unit(text := row.at(place)) or split_unit(text)[1])
        and any(_has_number(each.at(place)) for each in below[:_ROWS_SAMPLED])
        for place in places
    )


def _one_column_each(header: Header, wanted: Wanted, file: str) -> dict[int, str]:
    line, headings = header.row
    rivals: dict[str, list[int]] = {}
    for place, name in header.names.items():
        rivals.setdefault(name, []).append(place)
    kept: dict[int, str] = {}
    for name, places in rivals.items():
        ranks = {p: rank for p in places if (rank := wanted.rank(headings[p])) is not None}
        lowest = min(ranks.values(), default=None)
        best = places if len(places) == 1 else [p for p in ranks if ranks[p] == lowest]
        if len(best) > 1:
            listed = " and ".join(f"'{headings[place][:40]}'" for place in best[:6])
            message = f"two columns could be '{name}': {listed}. {wanted.remedy or 'Keep one.'}"
            raise InputError(f"line {line}: {message}", file=file)
        kept |= dict.fromkeys(best, name)
    return dict(sorted(kept.items()))
