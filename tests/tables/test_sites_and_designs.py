"""Units, summary rows and workbooks in tables of sites and designs."""

from pathlib import Path

import pytest

import mcsim
from mcsim.api.studies import checked
from mcsim.commands.common.rows import read_rows
from tests.helpers import command, expression, variable
from tests.tables.files import workbook


def rows_of(text, study=None):
    declared = {"su": variable("normal", 60.0, cov=0.1), "B": variable("normal", 2.0, cov=0.1)}
    declared["E"] = variable("normal", 30.0, cov=0.1, unit="MPa")
    study = checked(study or expression("su * B * E - 50", **declared))
    Path("t.csv").write_text(text, encoding="utf-8")
    warnings = []
    rows = read_rows(study, str(Path("t.csv").resolve()), "key", warnings, list(study.variables))
    return {row.name: list(row.values.values()) for row in rows}, "\n".join(warnings)


@pytest.mark.parametrize(
    "ending",
    [
        "Total,130,7",
        "Average,43.3,2.33",
        "合　計,130,7\n平均,43,2.3",
        "Total (3 sites),130,",
        "Mean,43.33,2.333\nMax,60,4\nStd dev,15.28,1.53\nSource: the site report,,",
    ],
)
def test_summaries_are_skipped_by_name(ending):
    rows, warnings = rows_of(f"Site,su,B\nA,30,1\nB,40,2\nC,60,4\n{ending}")
    assert list(rows) == ["A", "B", "C"] and f"'{ending.split(',')[0]}'" in warnings


def test_a_row_that_is_only_named_like_a_summary_stays():
    rows, warnings = rows_of("name,su,B\nA,30,1\nB,40,2\nTotal,70,5")
    assert rows["Total"] == [70, 5] and "was read as data" in warnings
    assert rows_of("name,su\nA,30\nB,40\nC,35\nmax,40") == (
        {"A": [30], "B": [40], "C": [35], "max": [40]},
        "",
    )


@pytest.mark.parametrize(
    ("heading", "cell", "value"),
    [
        ("su (kN/m²)", "40", 40),
        ("B [ft]", "10", 3.048),
        ("B", "10 ft", 3.048),
        ("E (MPa)", "40", 40),
        ("E (kPa)", "40000", 40),
        ("variables.su.cov (%)", "15", 0.15),
    ],
)
def test_a_column_is_brought_to_the_studys_unit(heading, cell, value):
    assert rows_of(f"name,{heading}\nA,{cell}")[0] == {"A": [value]}


def test_a_built_in_models_keys_have_known_units():
    study = mcsim.load_study("caisson-clay")
    rows, warnings = rows_of("name,model.diameter\n,mm\nA,2700", study)
    assert rows == {"A": [2.7]} and "from mm to m" in warnings
    with pytest.raises(mcsim.InputError, match="is in kPa, but the study has it in 'm'"):
        rows_of("name,model.diameter (kPa)\nA,2", mcsim.load_study("caisson-clay"))


@pytest.mark.parametrize(
    ("heading", "words"),
    [("su (MPa)", 'give it unit = "MPa"'), ("su (stone)", "not known"), ("E (m)", "in 'MPa'")],
)
def test_a_unit_that_cannot_be_matched_is_refused(heading, words):
    with pytest.raises(mcsim.InputError, match=f"line 1.*{words}"):
        rows_of(f"name,{heading}\nA,40")


def test_a_sweep_keeps_its_workbook_and_sheet():
    header = ["name", "variables.su.cov"]
    Path("d.xlsx").write_bytes(workbook(Old=[header, ["x", 0.3]], New=[header, [1, 0.1], [2, 0.2]]))
    flags = ("--method", "fosm", "--jobs", 1, "--out", "out", "--json")
    first = command(
        "sweep", "resistance-load", "--designs", "d.xlsx", "--sheet", "New", *flags
    ).json
    assert [each["design"] for each in first["designs"]] == [{header[1]: v} for v in (0.1, 0.2)]
    Path("d.xlsx").unlink()
    again = command("sweep", "out/study.toml", *flags, "--resume").json
    assert again["designs"] == first["designs"]
