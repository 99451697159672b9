"""Standard penetration tests as logs record them, and the N value that each gives."""

import dataclasses
import re
import statistics
import unicodedata
from typing import NamedTuple

from mcsim import limits
from mcsim.errors import InputError
from mcsim.inputs.cells import Cell
from mcsim.inputs.units import INCH, find_unit

DRIVE, SEATING = 0.30, 0.15  # m
_FULL_DRIVE = (0.295, 0.308)  # Takes in a foot, and 18 inches less the seating drive.
STOPPING_BLOWS = 25  # No test is given up after fewer, and none sinks far after more.
_SANK = re.compile(r"(wo[hr]|w[hr]|weight of (hammer|rods?))( ?/ ?\d+ ?\D{0,4})?|.{0,6}自沈")
_OTHER_SAMPLE = re.compile(r"uds?|ds|u100|no test")
_PARTIAL = re.compile(
    r"(\d+) ?(?:blows ?)?(?:/|for) ?(\d+(?:[.,]\d+)?) ?([cm]?m|in|inch|inches|\"|''?|ft)?\.?"
)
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
    text = re.sub(r"^n ?= ?", "", text)
    if cell.is_missing() or _OTHER_SAMPLE.fullmatch(text):
        return Spt(cell.line, depth, None)
    if _SANK.fullmatch(text):
        return Spt(cell.line, depth, 0.0)
    if match := _AT_LEAST.fullmatch(text):
        return Spt(cell.line, depth, float(match[1] or match[2]), at_least=True)
    if match := _PARTIAL.fullmatch(text):
        return _partial_test(cell, depth, in_feet, *match.groups())
    if text.isascii() and text.isdigit():
        cell = dataclasses.replace(cell, text=text)
    if text in ("r", "ref", "ref.", "refusal", "貫入不能"):
        raise cell.error(
            f'"{cell.text[:40]}" gives no blow count, and leaving it out would make the ground '
            "look softer. Write the blows and penetration, such as 50/12, or a bound such as >50."
        )
    if re.search(r"\d ?/", text) or re.fullmatch(r"\d+([-+ ]\d+){2,}", text):
        raise cell.error(
            f'"{cell.text[:40]}" is no N value. Write one number, or blows and penetration such '
            "as 50/12. If a spreadsheet has made a date of it, format the column as text."
        )
    return Spt(cell.line, depth, read_amount(cell, "blow count"))


def _partial_test(
    cell: Cell, depth: float, in_feet: bool, blows: str, length: str, stated: str | None
) -> Spt:
    unit = find_unit(stated.replace("''", "in")) if stated else None
    size, amount = unit.size if unit else INCH if in_feet else 0.01, float(length.replace(",", "."))
    if not unit and 0 < amount < (1.0 if in_feet else DRIVE):  # Some logs use the depths' unit.
        small, large = ("inches", "ft") if in_feet else ("cm", "m")
        raise cell.error(
            f'"{cell.text[:40]}" could be in {small} or in {large}. '
            f"Write {blows}/{length} {small} or {blows}/{length} {large}."
        )
    test = Spt(cell.line, depth, float(blows), amount * size)
    if test.is_long and float(blows) >= STOPPING_BLOWS:
        raise cell.error(
            f'"{cell.text[:40]}" reads as a penetration of {100 * amount * size:g} cm, which is '
            f"over 30. If it is in mm, write {blows}/{length} mm."
        )
    return test


def read_amount(cell: Cell, what: str) -> float:
    value = cell.number()
    if not 0 <= value <= limits.LARGEST_READING:
        raise cell.error(f"{value:g} is no {what}. Leave the cell empty if there is none.")
    return value


def with_penetration(test: Spt, penetration: float) -> Spt:
    """The test with a penetration from a field of its own, where 0 often means "not filled in"."""
    unstated = not penetration and (test.blows or 0) < STOPPING_BLOWS
    return test if unstated else test._replace(penetration=penetration)


def check_penetrations(tests: list[Spt], unit: str, file: str) -> None:
    """Refuse penetrations that cannot be in the unit that the file implies."""
    driven = [(t.blows, t.penetration) for t in tests if t.blows and t.penetration]
    easy = [length for blows, length in driven if blows < STOPPING_BLOWS]
    # Dense ground has no easy test, but its longest ones still show a slip between cm and mm.
    blows, longest = max(driven, key=lambda each: each[1], default=(0.0, DRIVE))
    usual = statistics.median(easy) if easy else longest
    too_short = usual < 0.1 and (bool(easy) or (blows < 50 and round(usual, 6) in (0.03, 0.045)))
    if too_short or usual > (1.5 if easy else 0.8):
        raise InputError(
            f"its penetrations are read in {unit}, which makes an ordinary test {100 * usual:g} cm "
            "long, not 30. Correct the unit or the penetrations.",
            file=file,
        )


def counts_seating(tests: list[Spt], otherwise: bool) -> bool:
    """Whether the penetrations include the seating drive, as those of the full tests show."""
    full = [t.penetration for t in tests if t.penetration and 3 <= (t.blows or 0) < 50]
    return statistics.median(full) > 0.44 if full else otherwise
