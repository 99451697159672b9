"""Boring logs in an AGS4 file: the group ISPT. Each line of such a file is a CSV record."""

import re

from mcsim.errors import InputError
from mcsim.inputs.cells import Cell
from mcsim.inputs.csv_table import Split
from mcsim.inputs.sheets import Row
from mcsim.inputs.spt import (
    DRIVE,
    SEATING,
    Spt,
    Tests,
    check_penetrations,
    counts_seating,
    read_amount,
    read_test,
)
from mcsim.inputs.units import FOOT, find_unit

_INCREMENT = 0.075  # m
_FEWEST_WHEN_SHORT = 50  # blows
_REPORTED = re.compile(r"(\d{1,4}) ?(?:/|for) ?(\d{1,3}) ?mm\W*$")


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
        return read_amount(self._cell(heading), "blow count") if self.text(heading) else None

    def _length(self, heading: str, units: dict[str, str]) -> float | None:
        if not self.text(heading):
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
        unit = find_unit(units.get("ISPT_TOP", ""))
        test = read_test(self._cell("ISPT_NVAL"), depth, bool(unit and unit.size == FOOT))
        blows = self._main_blows() if test.blows is None else test.blows
        return test._replace(blows=blows, penetration=self._length("ISPT_NPEN", units))

    def _main_blows(self) -> float | None:
        increments = [n for k in range(3, 7) if (n := self._blows(f"ISPT_INC{k}")) is not None]
        main = self._blows("ISPT_MAIN")
        return sum(increments) if main is None and increments else main

    def _driven(self, increments: range, units: dict[str, str]) -> float | None:
        """The length of some increments. One with blows but no stated length is a full one."""
        lengths = {k: self._length(f"ISPT_PEN{k}", units) for k in increments}
        if not any(lengths.values()):  # Some programs write 0 for what they do not know.
            return None
        unstated = sum(n is None and bool(self.text(f"ISPT_INC{k}")) for k, n in lengths.items())
        return sum(filter(None, lengths.values())) + _INCREMENT * unstated

    def test(self, total: Spt, with_seating: bool, units: dict[str, str]) -> Spt:
        """The test drive alone, or the seating drive if the test went no further."""
        length, seated = self._driven(range(3, 7), units), self._driven(range(1, 3), units)
        if length is None and (reported := _REPORTED.search(self.text("ISPT_REP")[-80:])):
            blows, length = float(reported[1]), float(reported[2]) / 1000
            if length < DRIVE:
                return total._replace(blows=blows, penetration=length)
        if length is None and total.penetration:
            seating = (SEATING if seated is None else seated) if with_seating else 0.0
            length = max(total.penetration - seating, 0.0)
        if length is None and "/" in self.text("ISPT_NVAL"):
            return read_test(self._cell("ISPT_NVAL"), total.depth, in_feet=False)
        test = total._replace(penetration=None if length is None else min(length, DRIVE))
        if not test.is_short:
            return test
        if not length and not total.blows and (seat := self._blows("ISPT_SEAT")):
            return test._replace(blows=seat, penetration=seated or total.penetration or 0.0)
        if (total.blows or _FEWEST_WHEN_SHORT) < _FEWEST_WHEN_SHORT and self.text("ISPT_NVAL"):
            return total._replace(penetration=None)  # An N this low was not a refusal.
        # ISPT_NVAL may be extrapolated already, so the blows that were counted come first.
        return test._replace(blows=self._main_blows() or total.blows)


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
        elif kind == "DATA":
            records.append(_Record(headings, row, file))
    if not records:
        raise InputError("has no standard penetration tests: no DATA in a group ISPT.", file=file)
    if (last := text.rstrip().rpartition("\n")[2]).count('"') % 2:
        message = f"is cut short, in the line {last[:40]}. Export it again."
        raise InputError(message, file=file)
    return units, records
