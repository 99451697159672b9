"""Boring logs: blow counts by depth, written in a study or read from a file."""

import codecs
import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, NamedTuple

import numpy as np
from pydantic import Field, PlainValidator

from mcsim import limits
from mcsim.arrays import Floats
from mcsim.errors import InputError, suggest
from mcsim.inputs.files import InputFiles
from mcsim.inputs.schema import About, File, Number, Table, Usual, check_number, number_between
from mcsim.inputs.text import decode

if TYPE_CHECKING:  # The readers are imported only for a study that has a file.
    from mcsim.inputs.spt import Spt, Tests

DEPTH_TOLERANCE = 1e-9  # m
MOST_BORINGS = 200
_USUAL_DEPTH, _USUAL_BLOWS = 200.0, 500.0
_FILE_KEYS = ("sheet", "columns", "location", "cap")


def _check_reading(value: Any) -> tuple[float, float]:
    if not isinstance(value, list) or len(value) != 2:
        raise InputError("must be a depth and a blow count, such as [1.5, 12].")
    return check_number(value[0], -1e6, 1e6), check_number(value[1], 0.0, 1e6)


_Reading = Annotated[tuple[float, float], PlainValidator(_check_reading)]
_Readings = Annotated[list[_Reading], Field(min_length=1, max_length=limits.LIST_ITEMS)]


class Columns(Table):
    """The headings of a log's columns, where they are not the usual ones."""

    depth: str | None = None
    n_value: str | None = None
    penetration: str | None = None
    location: str | None = None

    about: ClassVar = {
        "depth": About("", "The heading of the tests' depths."),
        "n_value": About("", "The heading of the blow counts."),
        "penetration": About("", "The heading of the tests' penetrations."),
        "location": About("", "The heading of the borings' names."),
    }


class Boring(Table):
    readings: _Readings | None = None
    file: File | None = None
    datum: Number = 0.0
    sheet: str | None = None
    columns: Columns | None = None
    location: str | None = None
    cap: Annotated[float, number_between(1.0, limits.LARGEST_READING)] = 300.0

    about: ClassVar = {
        "readings": About("m, blows", "Pairs of depth and N, going down."),
        "file": About("", "A log as CSV, .xlsx, AGS4 or Japanese boring exchange XML."),
        "datum": About("m", "The depth in the log of the model's ground level."),
        "sheet": About("", "The workbook's sheet. By default, the first."),
        "columns": About("", "The table's headings, if they are unusual."),
        "location": About("", "The one boring to read from a file of several. By default, all."),
        "cap": About("blows", "The highest N to which a test that stopped short is extrapolated."),
    }
    usual: ClassVar = {"datum": Usual(0.0, 100.0, "m")}

    def _check(self) -> None:
        if (self.readings is None) == (self.file is None):
            raise InputError("give exactly one of readings and file.")
        for key in _FILE_KEYS:
            if self.file is None and key in self.model_fields_set:
                raise InputError("applies to a file, not to readings. Remove it.", key)
        depths = [depth for depth, _ in self.readings or ()]
        for index in range(1, len(depths)):
            if depths[index] <= depths[index - 1] + DEPTH_TOLERANCE:
                message = f"must be deeper than the reading before it, at {depths[index - 1]:g} m."
                raise InputError(message, f"readings.{index}")


class Log(NamedTuple):
    depths: Floats  # Below the design ground, rising.
    values: Floats
    key: str = ""  # Of the entry that it came from, which may give several logs.
    name: str = ""  # As its file calls it.

    def where(self, kept: Any) -> "Log":
        return self._replace(depths=self.depths[kept], values=self.values[kept])

    def within(self, top: float, bottom: float) -> "Log":
        return self.where(
            (self.depths > top + DEPTH_TOLERANCE) & (self.depths <= bottom + DEPTH_TOLERANCE)
        )


def read_logs(borings: Sequence[Boring], files: InputFiles, warnings: list[str]) -> list[Log]:
    """The logs of a model's `borings`. A file may hold several."""
    logs = []
    for index, boring in enumerate(borings):
        key = f"model.borings.{index}"
        named = (
            {"": boring.readings} if boring.readings else _read_file(boring, key, files, warnings)
        )
        for name, readings in named.items():
            depths, values = np.array(readings).T
            if depths[-1] > _USUAL_DEPTH:
                warnings.append(
                    f"{key}: a depth of {depths[-1]:g} is unusual. Check that it is in m."
                )
            if values.max() > _USUAL_BLOWS:
                warnings.append(
                    f"{key}: a blow count of {values.max():g} is unusual. Check the log."
                )
            logs.append(Log(depths - boring.datum, values, key, name))
        if len(logs) > MOST_BORINGS:
            message = f"makes more than the limit of {MOST_BORINGS} borings. Choose with location."
            raise InputError(message, key)
    return logs


def _read_file(
    boring: Boring, key: str, files: InputFiles, warnings: list[str]
) -> dict[str, list[tuple[float, float]]]:
    name = str(boring.file)
    file = str(files.path(name))
    how = name, boring.sheet, boring.columns, boring.location is None
    if how not in files.parsed:
        notices: list[str] = []
        files.parsed[how] = _parse(files.content(name), file, boring, notices), notices
    borings, notices = files.parsed[how]
    warnings += [text for text in notices if text not in warnings]
    if boring.location is not None:
        if boring.location not in borings:
            hint = suggest(boring.location, filter(None, borings))
            raise InputError(f"{name} has no boring '{boring.location}'. {hint}", f"{key}.location")
        borings = {boring.location: borings[boring.location]}
    warnings += _test_warnings([t for each in borings.values() for t in each], boring.cap, file)
    found = {each: _readings(tests, boring.cap, file) for each, tests in borings.items()}
    found = {each: readings for each, readings in found.items() if readings}
    if not found:
        raise InputError("has no test with a blow count.", file=file)
    if len(found) > 1:
        warnings.append(
            f"{key}: all {len(found)} borings in {name} are used, with the same datum "
            f"({_some(list(found))}). To choose, give an entry with location for each."
        )
    return found


def _parse(content: bytes, file: str, boring: Boring, warnings: list[str]) -> "Tests":
    """The file's tests. Its content tells its format, since names are often wrong."""
    start = (
        content[:2000].removeprefix(codecs.BOM_UTF8).replace(b"\0", b"").lstrip(b"\xff\xfe \t\r\n")
    )
    if re.match(rb'"\*\*\w{4}"', start):
        raise InputError(
            "is an AGS3 file. Convert it to AGS4, or save its tests as CSV.", file=file
        )
    is_xml = start.startswith(b"<")
    if not is_xml and not re.match(rb'"?GROUP"?, ?"?\w{3,4}"?,*\s+"?HEADING', start, re.I):
        from mcsim.inputs.boring_table import read_table_tests

        columns = boring.columns.model_dump(exclude_none=True) if boring.columns else {}
        by_location = boring.location is not None
        return read_table_tests(content, file, boring.sheet, columns, by_location, warnings)
    if boring.sheet is not None or boring.columns is not None:
        raise InputError("is no table or workbook. Remove sheet and columns.", file=file)
    from mcsim.inputs.boring_ags import read_ags_tests
    from mcsim.inputs.boring_xml import read_xml_tests

    # A wrong guess at the encoding changes no number here, so it needs no warning.
    return (read_xml_tests if is_xml else read_ags_tests)(decode(content, file, []), file)


def _readings(tests: list["Spt"], cap: float, file: str) -> list[tuple[float, float]]:
    if len(tests) > limits.LIST_ITEMS:
        raise InputError(f"has more than the limit of {limits.LIST_ITEMS:,} readings.", file=file)
    readings: list[tuple[float, float]] = []
    for test in tests:
        if test.blows is None:
            continue
        if abs(test.depth) > limits.LARGEST_READING:
            raise InputError(f"line {test.line}: {test.depth:g} is no depth in m.", file=file)
        if readings and test.depth <= readings[-1][0] + DEPTH_TOLERANCE:
            raise InputError(
                f"line {test.line}: {test.depth:g} m must be deeper than the reading before it, at "
                f"{readings[-1][0]:g} m. Depths count downwards, and a table of several borings "
                "needs a column 'boring' with their names.",
                file=file,
            )
        readings.append((test.depth, test.n_value(cap)))
    return readings


def _some(items: Sequence[str]) -> str:
    return ", ".join([*items[:6], "..."] if len(items) > 7 else items)


def _test_warnings(tests: list["Spt"], cap: float, file: str) -> Iterator[str]:
    groups = {
        "had no blow count: left out": [t for t in tests if t.blows is None],
        f"stopped short: extrapolated to 30 cm, up to the cap of N = {cap:g}": [
            t for t in tests if t.blows and t.is_short
        ],
        "went past 30 cm: scaled down to it": [t for t in tests if t.blows and t.is_long],
        "gave only a lower bound, such as >50: taken at that bound": [
            t for t in tests if t.at_least and not t.is_short
        ],
    }
    for what, group in groups.items():
        if group:
            depths = _some([f"{test.depth:.4g}" for test in group])
            yield f"{file}: {len(group)} of {len(tests)} tests {what} (at {depths} m)."
