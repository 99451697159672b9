"""What only a workbook can hold, and workbooks that are damaged or past a limit."""

import datetime
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mcsim
from mcsim import InputError, limits
from mcsim.api.studies import checked
from mcsim.commands.common.rows import read_rows
from mcsim.inputs.headers import Wanted
from mcsim.inputs.table_files import load_table
from tests.helpers import expression, variable
from tests.tables.files import repacked, saved, workbook

ROWS = [["a", "b"], [1.5, 2], [2.5, 3]]


def table(content, sheet=None):
    return load_table(content, "t.xlsx", Wanted(("a", "b"), ("a", "b")), sheet)


def numbers(content, sheet=None):
    return [[cell.number() for cell in row.values()] for row in table(content, sheet).rows]


@pytest.mark.slow
@settings(max_examples=30, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(*[st.floats(-1e30, 1e30).map("{:.12g}".format).map(float)] * 2), min_size=1)
)
def test_stored_numbers_come_back_exactly(rows):
    assert numbers(workbook(S=[["a", "b"], *rows])) == [list(row) for row in rows]


def test_stored_numbers_say_nothing_of_the_decimal_mark_in_typed_ones():
    assert numbers(workbook(S=[["a", "b"], [1.234, "2,5"]])) == [[1.234, 2.5]]
    with pytest.raises(InputError, match="could mean"):
        numbers(workbook(S=[["a", "b"], [1.5, "2,500"]]))


def test_the_first_sheet_with_the_table_is_read_unless_one_is_named():
    content = workbook(Cover=[["Report"]], North=ROWS, South=[["a", "b"], [7, 8]])
    assert numbers(content) == ROWS[1:] and "not 'South'" in table(content).warnings[0]
    assert numbers(content, "south") == [[7, 8]] and not table(content, "South").warnings
    with pytest.raises(InputError, match="Did you mean 'South'"):
        table(content, "Suoth")
    with pytest.raises(InputError, match="is no workbook"):
        table(b"a,b\n1,2", "South")


def test_a_percentage_is_a_fraction_unless_the_heading_says_percent():
    book = openpyxl.Workbook()
    book.active.append(["a", "b (%)"])
    book.active.append([0.15, 0.15])
    for cell in book.active[2]:
        cell.number_format = "0%"
    assert numbers(saved(book)) == [[0.15, 15]]


def test_a_formula_gives_its_saved_value():
    content = workbook(S=[["a", "b"], [2, "=A2*2"]])
    with pytest.raises(InputError, match="line 2, b: is a formula with no saved value"):
        numbers(content)
    calculated = repacked(content, lambda xml: xml.replace(b"</f>", b"</f><v>4</v>"))
    assert numbers(calculated) == [[2, 4]]


def test_a_date_is_no_number():
    with pytest.raises(InputError, match="is a date, 2024-05-12"):
        numbers(workbook(S=[["a", "b"], [1, datetime.date(2024, 5, 12)]]))


def test_rows_past_the_stated_dimension_are_read():
    assert numbers(repacked(workbook(S=ROWS), lambda x: x.replace(b"A1:B3", b"A1:B2"))) == ROWS[1:]


def at_end(added):
    return lambda xml: xml.replace(b"</sheetData>", added + b"</sheetData>")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda xml: xml[:-40], "is damaged"),
        (lambda xml: None, "a sheet is missing"),
        (lambda xml: xml.replace(b"<v>2.5</v>", b"<v>x</v>"), "is damaged"),
        (lambda xml: b'<!DOCTYPE a [<!ENTITY b "c">]>' + xml, "never expanded"),
        (at_end(b" " * 200_000), "unpacks to more"),
        (at_end(b"<a>" * 60 + b"</a>" * 60), "nested deeper"),
        (at_end(b"<a/>" * 6000), "XML elements"),
        (at_end(b'<row r="9"><c r="XFD9"><v>1</v></c></row>'), "spans more"),
        (at_end(b'<row r="2000000000"><c><v>1</v></c></row>'), "spans more"),
    ],
)
def test_damage_and_excess_are_refused(change, words, monkeypatch):
    for name, small in {"WORKBOOK_BYTES": 10**5, "XML_ELEMENTS": 5000, "SHEET_CELLS": 5000}.items():
        monkeypatch.setattr(limits, name, small)
    with pytest.raises(InputError, match=f"t.xlsx.*{words}"):
        numbers(repacked(workbook(S=ROWS, Other=ROWS), change))


@pytest.mark.parametrize(
    ("added", "words"), [(b"<c/>" * 70_001, "in one list"), (b" " * 10**6, "longer")], ids="ab"
)
def test_an_overlong_list_or_text_is_refused(added, words):
    with pytest.raises(InputError, match=words):
        numbers(repacked(workbook(S=ROWS), at_end(b"<row>" + added + b"</row>")))


def test_other_kinds_of_file_are_named():
    with pytest.raises(InputError, match=r"old \.xls"):
        table(b"\xd0\xcf\x11\xe0" + bytes(600))
    with pytest.raises(InputError, match="is damaged"):
        table(workbook(S=ROWS)[:-200])


def formatted(*formats):
    book = openpyxl.Workbook()
    for row in ROWS:
        book.active.append(row)
    book.active["A2"].number_format, book.active["A3"].number_format = formats
    return saved(book)


@pytest.mark.parametrize(
    ("shown", "unit"),
    [('0.0" ft"', "ft"), (r"#,##0\ \m\m_ ", "mm"), ('0,"MN"', ""), ('0" piles"', "")],
)
def test_a_unit_in_the_number_format_is_the_columns(shown, unit):
    assert table(formatted(shown, shown)).units == {"a": unit, "b": ""}


def test_formats_that_show_two_units_are_refused():
    with pytest.raises(InputError, match="in ft and m"):
        table(formatted('0"m"', '0"ft"'))


def test_a_heading_may_break_its_line_as_windows_does():
    assert table(workbook(S=[["a_x000D_\n(ft)", "b"], [1, 2]])).units["a"] == "ft"


def test_a_merged_cell_holds_for_each_design_but_is_one_test():
    book = openpyxl.Workbook()
    for row in [["name", "B", "S"], ["a", 2.5, 1], ["b", None, 2], ["c", 3], ["d", 4, 1]]:
        book.active.append(row)
    book.active.merge_cells("B2:B3")
    book.active.merge_cells("B4:C4")
    book.save("designs.xlsx")
    study = checked(expression("B - S - X", B=1.0, S=0.0, X=variable("normal", mean=0, std=1)))
    rows = read_rows(study, str(Path("designs.xlsx").resolve()), "designs", [])
    assert [[*row.values.values()] for row in rows] == [[2.5, 1], [2.5, 2], [3, 3], [4, 1]]
    assert mcsim.fit("designs.xlsx", ["B"], dists=["normal"]).variables["B"]["count"] == 3
