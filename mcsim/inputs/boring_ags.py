"""Boring logs in an AGS4 file: the group ISPT.

Each line is a CSV record, so the csv module reads it. The format's own library, python-ags4, is
under the LGPL and would hold every user to older versions of pandas and rich.
"""

import re

from mcsim.errors import InputError
from mcsim.inputs.cells import Cell
from mcsim.inputs.csv_table import Split
from mcsim.inputs.sheets import Row
from mcsim.inputs.spt import (
    DRIVE,
    SEATING,
    STOPPING_BLOWS,
    Spt,
    Tests,
    check_penetrations,
    counts_seating,
    read_amount,
    read_test,
)
from mcsim.inputs.units import FOOT, INCH, find_unit

_INCREMENT = 0.075  # m
_FEWEST_WHEN_SHORT = 50  # blows
# As in "50/75mm", "50 blows for 225 mm" and "10,12,15,13 for 40mm".
_DRIVEN = r"((?:\d+, ?)*\d+) ?(?:blows ?)?(?:/|for) ?(\d+) ?([cm]m)"
_HEADLINE = re.compile(rf"(?:n ?= ?)?{_DRIVEN} ?\(")
_ENDING = re.compile(rf"(/ ?)?{_DRIVEN}\W*$")
_BARE = re.compile(r"(?:n ?= ?)?([5-9]\d|\d{3})/(\d+)")
_FULL = re.compile(r"\bn ?= ?(\d+)\s*(?:\(|$)")


def read_ags_tests(text: str, file: str) -> Tests:
    units, records = _read_group(text, file)
    totals = [record.whole_drive(units) for record in records]
    check_penetrations(totals, units.get("ISPT_NPEN") or "mm", file)
    with_seating = counts_seating(totals, otherwise=True)  # As the format has it; not all files do.
    borings: Tests = {}
    for record, total in zip(records, totals, strict=True):
        borings.setdefault(record.text("LOCA_ID"), []).append(
            record.test(total, with_seating, units)
        )
    return {name: sorted(tests, key=lambda test: test.depth) for name, tests in borings.items()}


class _Record:
    """One DATA line."""

    def __init__(self, headings: list[str], row: Row, file: str) -> None:
        self._texts, self._line, self._file = (
            dict(zip(headings, row.cells, strict=True)),
            row.line,
            file,
        )

    def text(self, heading: str) -> str:
        return self._texts.get(heading, "")

    def _cell(self, heading: str) -> Cell:
        return Cell(self.text(heading), self._line, heading, self._file, ".")

    def _blows(self, heading: str) -> float | None:
        cell = self._cell(heading)
        return None if cell.is_missing() else read_amount(cell, "blow count")

    def _length(self, heading: str, units: dict[str, str]) -> float | None:
        if self._cell(heading).is_missing():
            return None
        stated = units.get(heading) or ("m" if heading == "ISPT_TOP" else "mm")
        unit = find_unit(stated)
        if not unit or unit.base != "m":
            raise self._cell(heading).error(
                f"'{stated}' is not known as a length. Use m, mm, ft or in."
            )
        return unit.size * read_amount(self._cell(heading), "length")

    def whole_drive(self, units: dict[str, str]) -> Spt:
        """The test with ISPT_NPEN as its penetration, which may include the seating drive."""
        depth = self._length("ISPT_TOP", units)
        if depth is None:
            raise self._cell("ISPT_TOP").error("is empty. Give the test's depth.")
        test = read_test(self._cell("ISPT_NVAL"), depth, _in_feet(units))
        blows = self._counted("ISPT_MAIN", self._drives(units)[1])
        if blows is None and (full := _FULL.search(self._report())):
            blows = float(full[1])
        blows = blows if test.blows is None else test.blows
        return test._replace(blows=blows, penetration=self._length("ISPT_NPEN", units))

    def is_blank(self) -> bool:
        """Whether the line has neither a depth nor a result."""
        return not any(self.text(f"ISPT_{name}") for name in ("TOP", "NVAL", "MAIN", "REP"))

    def _report(self) -> str:
        return self.text("ISPT_REP")[-80:].casefold()

    def _drives(self, units: dict[str, str]) -> tuple[range, range]:
        """The increments of the seating drive and of the test drive. Some logs use 150 mm."""
        first = 2 if (self._length("ISPT_PEN1", units) or 0.0) > SEATING - 0.005 else 3
        return range(1, first), range(first, 7)

    def _counted(self, heading: str, increments: range) -> float | None:
        """A drive's blows: its total, or else the sum of its increments."""
        counts = [n for k in increments if (n := self._blows(f"ISPT_INC{k}")) is not None]
        return self._blows(heading) or (sum(counts) if counts else self._blows(heading))

    def _driven(self, increments: range, units: dict[str, str]) -> float | None:
        """The length of some increments. One with blows but no stated length is a full one."""
        lengths = {k: self._length(f"ISPT_PEN{k}", units) for k in range(1, 7)}
        # Some programs write 0 for all that they do not know.
        if not any(lengths.values()) or all(lengths[k] is None for k in increments):
            return None
        blows = {k: self._blows(f"ISPT_INC{k}") for k in increments}
        if sum(filter(None, blows.values())) >= STOPPING_BLOWS:
            # Others leave their default of 75 mm in the increments that were never driven.
            increments = range(increments.start, max(k for k in increments if blows[k]) + 1)
        unstated = sum(lengths[k] is None and blows[k] is not None for k in increments)
        return sum(lengths[k] or 0.0 for k in increments) + _INCREMENT * unstated

    def test(self, total: Spt, with_seating: bool, units: dict[str, str]) -> Spt:
        """The test drive alone, or the seating drive if the test went no further."""
        seating, main = self._drives(units)
        reported = _reported_drive(self._report(), _in_feet(units))
        if reported and reported[0] and reported[1] < DRIVE:
            low_n = total.blows if (total.blows or 0) < _FEWEST_WHEN_SHORT else None
            # With other blows than the fields have, the words are of one increment only.
            if reported[0] == (self._counted("ISPT_MAIN", main) or low_n or reported[0]):
                return total._replace(blows=reported[0], penetration=reported[1])
        length, seated = self._driven(main, units), self._driven(seating, units)
        if length is None and total.penetration:
            taken_off = (SEATING if seated is None else seated) if with_seating else 0.0
            length = max(total.penetration - taken_off, 0.0)
        if length is None and "/" in self.text("ISPT_NVAL"):
            return read_test(self._cell("ISPT_NVAL"), total.depth, _in_feet(units))
        seat = self._counted("ISPT_SEAT", seating) or 0.0
        # Programs write N = 0 for a test that was given up in its seating drive.
        if not total.blows and seat and (seat >= STOPPING_BLOWS or length == 0):
            if seated is None:
                seated = min(total.penetration or SEATING, SEATING)
            return total._replace(blows=seat, penetration=seated)
        blows, has_n = total.blows or 0.0, not self._cell("ISPT_NVAL").is_missing()
        if length is None:  # Programs leave N empty for a test that stopped short.
            stopped = blows >= _FEWEST_WHEN_SHORT and not has_n
            return total._replace(penetration=None, at_least=total.at_least or stopped)
        test = total._replace(penetration=min(length, DRIVE))
        if not test.is_short:
            return test
        if (has_n and blows < _FEWEST_WHEN_SHORT) or (not length and blows < STOPPING_BLOWS):
            return total._replace(penetration=None)  # An N this low was not a refusal.
        # ISPT_NVAL may be extrapolated already, so the blows that were counted come first.
        return test._replace(blows=self._counted("ISPT_MAIN", main) or total.blows)


def _in_feet(units: dict[str, str]) -> bool:
    unit = find_unit(units.get("ISPT_TOP", ""))
    return bool(unit and unit.size == FOOT)


def _reported_drive(report: str, in_feet: bool) -> tuple[float, float] | None:
    """The blows and the length (m) of the test drive, if the words of ISPT_REP give them."""
    if bare := _BARE.fullmatch(report):
        return float(bare[1]), float(bare[2]) * (INCH if in_feet else 0.001)
    if not (match := _HEADLINE.match(report) or _ENDING.search(report)):
        return None
    *after_seating, listed, size, unit = match.groups()
    counts = [float(each) for each in listed.split(",")]
    length = float(size) / (1000 if unit == "mm" else 100)
    if len(counts) > 1 and not any(after_seating):  # The list starts with the seating drive.
        counts = counts[2:] or counts[-1:]
    if length <= _INCREMENT:  # Then it is that of the last increment alone.
        length += _INCREMENT * (len(counts) - 1)
    return sum(counts), length


def _read_group(text: str, file: str) -> tuple[dict[str, str], list[_Record]]:
    """ISPT's units by heading, and its records."""
    group, headings = "", []
    units: dict[str, str] = {}
    records: list[_Record] = []
    for row in Split(text, ",", file).rows():
        kind = row.cells[0].upper()
        if kind == "GROUP":
            group = row.at(1).upper()
        elif group != "ISPT":
            continue
        elif kind == "HEADING":
            headings = [cell.upper() for cell in row.cells]
            for needed in {"LOCA_ID", "ISPT_TOP"} - set(headings):
                raise InputError(f"line {row.line}: ISPT has no heading {needed}.", file=file)
        elif kind not in ("UNIT", "TYPE", "DATA") or len(row.cells) != len(headings):
            message = "is no UNIT, TYPE or DATA line with a field for each of ISPT's headings."
            raise InputError(f"line {row.line}: {message} Export the file again.", file=file)
        elif kind == "UNIT":
            stated = dict(zip(headings, row.cells, strict=True))
            if records and stated != units:
                raise InputError(f"line {row.line}: ISPT's units change here.", file=file)
            units = stated
        elif kind == "DATA" and not (record := _Record(headings, row, file)).is_blank():
            records.append(record)
    if not records:
        raise InputError("has no standard penetration tests: no DATA in a group ISPT.", file=file)
    if (last := text.rstrip().rpartition("\n")[2]).count('"') % 2:
        message = f"is cut short, in the line {last[:40]}. Export it again."
        raise InputError(message, file=file)
    return units, records
