"""Standard penetration tests as logs record them, and the N value that each gives."""

import re
import statistics
import unicodedata
from typing import NamedTuple

from mcsim.errors import InputError
from mcsim.inputs.cells import Cell
from mcsim.inputs.units import INCH, find_unit

DRIVE, SEATING = 0.30, 0.15  # m
LARGEST_READING = 1e6
_FULL_DRIVE = (0.295, 0.308)  # Takes in a foot, and 18 inches less the seating drive.
_STOPPING_BLOWS = 25  # No test is given up after fewer, and none sinks far after more.
_SANK = re.compile(r"wo[hr]|w[hr]|weight of (hammer|rods?)|.{0,6}自沈")
_PARTIAL = re.compile(r"(\d+) ?(?:/|for) ?(\d+(?:[.,]\d+)?) ?(mm|cm|in|inch|inches|\"|'')?\.?")
_AT_LEAST = re.compile(r"[>≥≧]=? ?(\d+)|(\d+) ?(?:\+|以上|<)")


class Spt(NamedTuple):
    line: int
    depth: float  # m
    blows: float | None  # None if there is no result.
    penetration: float | None = None  # m, without the seating drive. None for a full drive.
    at_least: bool = False  # As in ">50".

    @property
    def is_short(self) -> bool:
        return self.penetration is not None and self.penetration < _FULL_DRIVE[0]

    @property
    def is_long(self) -> bool:
        return self.penetration is not None and self.penetration > _FULL_DRIVE[1]

    def n_value(self, cap: float) -> float:
        """The blows for 30 cm. Extrapolation stops at `cap`, or at the count if that is higher."""
        blows = self.blows or 0.0
        if not (blows and (self.is_short or self.is_long)):
            return blows
        scaled = blows * DRIVE / self.penetration if self.penetration else cap
        return min(scaled, max(cap, blows))


# A file's tests, by the name of each boring in it.
Tests = dict[str, list[Spt]]


def read_test(cell: Cell, depth: float, in_feet: bool) -> Spt:
    """A test from its cell: `12`, `50/12`, `50/75 mm`, `>50` or `WOH`."""
    text = unicodedata.normalize("NFKC", cell.text[:60]).casefold().replace("”", '"')
    if cell.is_missing():
        return Spt(cell.line, depth, None)
    if _SANK.fullmatch(text):
        return Spt(cell.line, depth, 0.0)
    if match := _AT_LEAST.fullmatch(text):
        return Spt(cell.line, depth, float(match[1] or match[2]), at_least=True)
    if match := _PARTIAL.fullmatch(text):
        unit = find_unit(match[3].replace("''", "in")) if match[3] else None
        size = unit.size if unit else INCH if in_feet else 0.01
        test = Spt(cell.line, depth, float(match[1]), float(match[2].replace(",", ".")) * size)
        if test.is_long and float(match[1]) >= _STOPPING_BLOWS:
            raise cell.error(
                f'"{cell.text[:40]}" reads as a penetration of {100 * (test.penetration or 0):g} '
                f"cm, which is over 30. If it is in mm, write {match[1]}/{match[2]} mm."
            )
        return test
    if "/" in text or re.fullmatch(r"\d+([-+ ]\d+){2,}", text):
        raise cell.error(
            f'"{cell.text[:40]}" is no N value. Write one number, or blows and penetration such '
            "as 50/12. If a spreadsheet has made a date of it, format the column as text."
        )
    return Spt(cell.line, depth, read_amount(cell, "blow count"))


def read_amount(cell: Cell, what: str) -> float:
    value = cell.number()
    if not 0 <= value <= LARGEST_READING:
        raise cell.error(f"{value:g} is no {what}. Leave the cell empty if there is none.")
    return value


def with_penetration(test: Spt, penetration: float) -> Spt:
    """The test with a penetration from a field of its own, where 0 often means "not filled in"."""
    unstated = not penetration and (test.blows or 0) < _STOPPING_BLOWS
    return test if unstated else test._replace(penetration=penetration)


def check_penetrations(tests: list[Spt], unit: str, file: str) -> None:
    """Refuse penetrations that cannot be in the unit that the file implies."""
    easy = [t.penetration for t in tests if t.penetration and 0 < (t.blows or 0) < _STOPPING_BLOWS]
    if easy and not 0.1 <= (usual := statistics.median(easy)) <= 1.5:
        raise InputError(
            f"its penetrations are read in {unit}, which makes an ordinary test {100 * usual:g} cm "
            "long, not 30. Correct the unit or the penetrations.",
            file=file,
        )


def counts_seating(tests: list[Spt], otherwise: bool) -> bool:
    """Whether the penetrations include the seating drive, as those of the full tests show."""
    full = [t.penetration for t in tests if t.penetration and 3 <= (t.blows or 0) < 50]
    return statistics.median(full) > 0.44 if full else otherwise
