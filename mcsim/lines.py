"""Fits text and tables to a terminal's width, without breaking a word or a number."""

import re
from typing import NamedTuple

from rich.cells import cell_len

_GAP = 2  # Between two columns.
_NARROWEST_PROSE = 16
_NUMBERS = re.compile(r"-?\d[\d,.]*(e[-+]?\d+)?%?( to \S+)?|-|")


class Column(NamedTuple):
    """A table's column. Its heading and its cells may hold line breaks."""

    heading: str
    cells: list[str]
    is_numeric: bool


def wrapped(text: str, width: int, indent: str = "") -> list[str]:
    """Lines broken at spaces. A longer word stays whole; lines after the first get the `indent`."""
    if cell_len(text) <= width:
        return [text]
    first, *words = text.split(" ")
    lines = [first]
    for word in words:
        if cell_len(f"{lines[-1]} {word}") <= width or not lines[-1].strip():
            lines[-1] += f" {word}"
        else:
            lines.append(indent + word)
    return lines


def fitted(headings: list[str], rows: list[list[str]], width: int) -> list[list[Column]]:
    """A table as one or more parts that fit the width.

    Headings are wrapped first, then sentences. If that is not enough, the columns are shared out
    among parts, and each part repeats those that name the rows.
    """
    columns = []
    for k, heading in enumerate(headings):
        cells = [row[k] for row in rows]
        columns.append(Column(heading, cells, all(map(_NUMBERS.fullmatch, cells))))
    lead = columns[: _lead(headings, rows)]
    if _span([_least_width(each) for each in lead]) > 0.7 * width:
        lead = lead[:1]
    parts = [list(lead)]
    for column in columns[len(lead) :]:
        widths = [_least_width(each) for each in (*parts[-1], column)]
        if _span(widths) > width and len(parts[-1]) > len(lead):
            parts.append(list(lead))
        parts[-1].append(column)
    return [_wrapped_part(part, width) for part in parts]


def _lead(headings: list[str], rows: list[list[str]]) -> int:
    """How many columns name the rows: those of a design's keys, or enough to tell rows apart."""
    keys = [k + 1 for k, heading in enumerate(headings) if re.match(r"\w+\.\w", heading)]
    for count in range(1, min(len(headings), 3)):
        if len({tuple(row[:count]) for row in rows}) == len(rows):
            break
    else:
        count = 1
    while count + 1 in keys:
        count += 1
    return count


def _span(widths: list[int]) -> int:
    return sum(widths) + _GAP * (len(widths) - 1)


def _widest(texts: list[str]) -> int:
    return max((cell_len(line) for text in texts for line in text.split("\n")), default=0)


def _heading_words(heading: str) -> list[str]:
    """A dotted path may be broken after a dot."""
    return re.split(r" |(?<=\w\.)(?=[^\d ])", heading)


def _least_width(column: Column) -> int:
    cells = _widest(column.cells)
    if not column.is_numeric:
        words = _widest([word for cell in column.cells for word in cell.split(" ")])
        cells = max(words, min(cells, _NARROWEST_PROSE))
    return max(cells, _widest(_heading_words(column.heading)))


def _wrapped_part(columns: list[Column], width: int) -> list[Column]:
    """Give the room that is left to the cells that lack most, and then to the headings."""
    widths = [_least_width(each) for each in columns]
    cells = [_widest(each.cells) for each in columns]
    for wanted in (cells, [cell_len(each.heading) for each in columns]):
        for _ in range(width - _span(widths)):
            k = max(range(len(widths)), key=lambda k: wanted[k] / max(widths[k], 1))
            if wanted[k] <= widths[k]:
                break
            widths[k] += 1
    return [
        each._replace(
            heading=_wrapped_heading(each.heading, room),
            cells=["\n".join(wrapped(cell, room)) for cell in each.cells],
        )
        for each, room in zip(columns, widths, strict=True)
    ]


def _wrapped_heading(heading: str, width: int) -> str:
    lines = [""]
    for word in _heading_words(heading):
        joined = lines[-1] + ("" if lines[-1].endswith(".") or not lines[-1] else " ") + word
        if cell_len(joined) <= width or not lines[-1]:
            lines[-1] = joined
        else:
            lines.append(word)
    return "\n".join(lines)
