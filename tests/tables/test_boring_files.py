"""Boring logs as CSV, workbooks, AGS4 and exchange XML."""

from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mcsim
from mcsim import InputError
from tests.helpers import digits
from tests.tables.files import ags, exchange_xml, logs_of, readings_of, workbook

SEEDED = settings(max_examples=40, derandomize=True, deadline=None)


@pytest.mark.parametrize(
    "text",
    [
        "Sample,Depth (m),Measured N,qu (bananas)\n1,1.524,4,2\n2,3.048,10,3",
        "Depth [ft],SPT N [-]\n5,4\n10,10",
        "Depth,Blow count\nft,blows/ft\n5,4\n10,10",
        "Depth,N-value\n(cm),\n152.4,4\n304.8,10",
        "depth_ft,SPT\n5,4\n10,10",
        "Depth (ft bgs),Blows/ft\n5-6.5,4\n10-11.5,10",
        "Depth,N\n5 ft,4\n10 ft,10",
        "深度（GL-m）,Ｎ値\n1.524～1.824,4\n3.048～3.348,10",
        "depth,Depth (ft),SPT,n_value\n1.524,1,1,4\n3.048,2,2,10",
        "Top (m),Bottom (m),N\n1.524,2,4\n2.5,3,\n3.048,4,10\nAverage,,7\nEnd of boring,,",
        "Depth (m),N\n1.524,4\nDepth (m),N\n3.048,10",
        "Depth,Unit,No. of blows\n5,ft,4\n10,ft,10",
        "Depth below GL (m),Unit,Observed N\n1.524,Fill,N=4\n2,M,UDS\n3.048,M,10",
        "Depth,Blows (0-15),Blows (15-30),Blows (30-45),N\n1.524,1,2,2,4\n3.048,3,4,6,10",
    ],
)
def test_spellings_of_one_log(text):
    assert readings_of(text) == [[1.524, 4], [3.048, 10]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Depth,SPT,Blows\n1,2,3", "'SPT' and 'Blows'.*columns = "),
        ("Depth (m),Depth (ft),N\n1,2,3", r"'Depth \(m\)' and 'Depth \(ft\)'"),
        ("Depth (fathoms),N\n1,2", "'fathoms' is not known"),
        ("Depth (m AOD),N\n1,2", "'m AOD' is not known"),
        ("Depth,N\nfathoms,-\n1,2", "'fathoms' is not known"),
        ("Depth,N\nfathoms,\n1,2", "line 2, depth"),
        ("Depth (m),N\nft,-\n1,2", "'ft' stands under"),
        ("Depth,N\n1 ft,2\n2,3", "line 2, depth"),
        ("Depth,N (blows/10cm)\n1,2", "unit of N"),
        ("Depth,N60\n1,2", "no column is headed 'n_value'"),
        ("Depth,N\n1,5/7/9", "no N value"),
        ("Depth,N\n1,50/120", "50/120 mm"),
        ("Depth (ft),N\n5,50/0.4", "50/0.4 inches or 50/0.4 ft"),
        ("Depth,N\n5,50/0.12", "50/0.12 cm or 50/0.12 m"),
        ("Depth,N\n5,R", "look softer"),
        ("Depth,Blows,,,Soil\n1,2,3,4,sand", "increments"),
        ("Depth,N,Unit\n1,2,m\n10,3,ft", "more than one length"),
        ("Depth,N,Penetration\n1,50,100\n2,50,120", "120 cm long"),
        ("Depth,N\n1,\n2,-", "no test with a blow count"),
        ("Depth,N,Penetration (mm)\n1,5,30\n2,7,30", "3 cm long"),
        ('"**ISPT"\n"*HOLE_ID"', "AGS3"),
    ],
)
def test_what_is_unclear_in_a_log_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        logs_of(text)


def test_the_user_names_the_columns():
    text = "Depth (m),Depth (ft),SPT,N60 (-)\n1,10,2,3"
    assert readings_of(text, columns={"depth": "Depth (ft)", "n_value": "n60"}) == [[3.048, 3]]
    with pytest.raises(InputError, match="'Pen'"):
        logs_of("depth,n_value\n1,2", columns={"penetration": "Pen"})


@pytest.mark.parametrize(
    ("unit", "cell", "n_value"),
    [
        ("m", "50/12", 125),
        ("m", "５０／１２", 125),
        ("m", "50/75 mm", 200),
        ("m", "50/2", 300),
        ("m", "50/0", 300),
        ("m", "400/15", 400),
        ("m", "1/50", 0.6),
        ("m", "モンケン自沈", 0),
        ("ft", "50/4", 15 / 0.1016),
        ("ft", "50/12", 50),
        ("ft", "50/0.5'", 15 / 0.1524),
        ("m", "50 blows/0.1 m", 150),
        ("ft", "WOH", 0),
        ("ft", "WOH/18in", 0),
        ("ft", ">50", 50),
    ],
)
def test_a_test_is_scaled_to_30_cm_up_to_the_cap(unit, cell, n_value):
    assert readings_of(f"Depth ({unit}),N\n1,{cell}")[0][1] == pytest.approx(n_value)


def test_short_and_missing_tests_are_counted():
    logs, warnings = logs_of("Depth,N\n1,8\n2,\n3,50/20\n4,50/5", cap=100)
    assert logs == {"": [[1, 8], [3, 75], [4, 100]]}
    assert "2 of 4 tests stopped short" in warnings and "N = 100 (at 3, 4 m)" in warnings
    assert "1 of 4 tests had no blow count" in warnings


@pytest.mark.parametrize(
    "full, short", [(30, 10), (300, 100), (450, 250), (45, 25), (60, 25), (0, 10)]
)
def test_a_column_of_penetrations_scales_the_blows(full, short):
    assert readings_of(f"深度,打撃回数,貫入量\n1,8,{full}\n2,50,{short}") == [[1, 8], [2, 150]]


def test_a_column_named_n_value_is_scaled_only_on_request():
    text = "depth,n_value,penetration\n1,8,30\n2,50,10"
    logs, warnings = logs_of(text)
    assert logs[""][1] == [2, 50] and "as they stand" in warnings
    assert readings_of(text, columns={"penetration": "penetration"})[1] == [2, 150]


@pytest.mark.parametrize(("n_value", "cm"), [(125, 12), (62.5, 24), (0.7, 45)])
def test_values_that_no_one_could_count_are_not_scaled_again(n_value, cm):
    logs, warnings = logs_of(f"深度,N値,貫入量\n1,8,30\n2,{n_value},{cm}")
    assert logs[""][1] == [2, n_value] and "as they stand" in warnings


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("B-1 (depths in feet)\nDepth,N\n5,4\n10,6", "speaks of feet"),
        ("Borehole,Depth,N\nA,5,4\nB,10,6", "read as one boring"),
    ],
)
def test_a_doubtful_log_gets_a_warning(text, words):
    logs, warnings = logs_of(text)
    assert logs == {"": [[5, 4], [10, 6]]} and words in warnings


@pytest.mark.parametrize(
    "content",
    [
        "Boring,Depth,N\nA,1,4\n,2,5\nB,1,6",
        ags("TOP NVAL", "m,", ["A", 2, 5], ["B", 1, 6], ["A", 1, 4]),
    ],
)
def test_a_file_may_hold_several_borings(content):
    logs, warnings = logs_of(content)
    assert logs == {"A": [[1, 4], [2, 5]], "B": [[1, 6]]} and "all 2 borings" in warnings
    assert logs_of(content, location="B", datum=0.5) == ({"B": [[0.5, 6]]}, "")
    with pytest.raises(InputError, match=r"location: .*no boring 'C'.*A, B"):
        logs_of(content, location="C")


@pytest.mark.parametrize(
    ("headings", "units", "full", "short"),
    [
        ("NVAL NPEN", ",mm", [8, 450], [50, 250]),
        ("NVAL NPEN", ",mm", [8, 300], [50, 100]),
        ("NVAL MAIN NPEN", ",,mm", [8, 8, 450], ["", 50, 250]),
        ("NVAL MAIN NPEN", ",,mm", [8, 8, 450], [150, 50, 250]),
        ("NVAL REP", ",", [8, "N=8 (1,1/2,2,2,2)"], ["", "N=50 (25 for 90mm/50 for 100mm)"]),
        ("NVAL INC3 INC4 PEN4", ",,,mm", [8, "", "", ""], ["", 30, 20, 25]),
        ("NVAL MAIN NPEN PEN1", ",,mm,mm", [8, 8, 450, ""], ["", 50, 160, 60]),
        ("NVAL NPEN PEN3 PEN4", ",mm,mm,mm", [8, 450, 0, 0], [50, 250, 0, 0]),
        ("NVAL PEN3 PEN4", ",mm,mm", [8, 75, ""], [50, 75, 25]),
        ("NVAL SEAT NPEN", ",,mm", [8, 2, 450], ["", 25, 50]),
    ],
)
def test_ags_files_record_a_short_test_in_many_ways(headings, units, full, short):
    content = ags(f"TOP {headings}", f"m,{units}", ["A", 1, *full], ["A", 2, *short])
    assert readings_of(content) == [[1, 8], [2, 150]]


@pytest.mark.parametrize(
    ("fields", "increments", "lengths", "n_value"),
    [
        ({"REP": "60 BLOWS for 200mm"}, "", "", 90),
        ({"NVAL": 50, "REP": "50/100"}, "", "", 150),
        ({"NVAL": 50, "REP": "50/10cm (9,16/35,15)"}, "", "", 150),
        ({"REP": "(4,6/10,12,15,13 for 25mm)"}, "", "", 60),
        ({"REP": "N=14"}, "", "", 14),
        ({"NVAL": 20, "REP": "3/150mm, 8/150mm, 12/150mm"}, "", "", 20),
        ({"NVAL": 30, "REP": "N=30 (4,6/30 for 150mm)"}, "4 6 10 20", "75 75 75 75", 60),
        # Given up in the seating drive.
        ({"NVAL": 0, "REP": "N=0 (25 for 50mm/0 for 0mm)"}, "25 0 0 0 0 0", "50 0 0 0 0 0", 150),
        ({"NVAL": 0, "SEAT": 30}, "", "", 60),
        # The sampler sank, or did not move.
        ({"NVAL": 0, "REP": "N=0 (0 for 450mm/0 for 0mm)"}, "0 0 0 0 0 0", "450 0 0 0 0 0", 0),
        ({"NVAL": 50}, "25 0 50", "20 0 0", 300),
        # Lengths that a program filled in by default.
        ({"NVAL": 50}, "9 16 30 20", "75 75 75 25 75 75", 150),
        ({"NVAL": 64}, "", "75 75 75 75 75 75", 64),
        ({"MAIN": 9}, "", "75 75 0 0 0 0", 9),
        # Increments of 150 mm.
        ({"NVAL": 55}, "20 25 30", "150 150 150", 55),
        ({}, "20 30 50", "150 150 50", 120),
    ],
)
def test_ags_fields_that_disagree_or_are_missing(fields, increments, lengths, n_value):
    fields = fields | {f"INC{k}": each for k, each in enumerate(increments.split(), 1)}
    fields |= {f"PEN{k}": each for k, each in enumerate(lengths.split(), 1)}
    records = ["A", 2, *fields.values()], ["A", "", *[""] * len(fields)]
    content = ags(" ".join(["TOP", *fields]), "m" + "," * len(fields), *records)
    assert readings_of(content) == [[2, n_value]]


def test_ags_blows_with_no_n_and_no_length_are_a_lower_bound():
    logs, warnings = logs_of(ags("TOP NVAL MAIN", "m,,", ["A", 1, "", 50]))
    assert logs == {"A": [[1, 50]]} and "lower bound" in warnings


def test_ags_units_are_heeded():
    assert readings_of(ags("TOP NVAL NPEN", "ft,,in", ["A", 10, 8, 18])) == [[3.048, 8]]
    with pytest.raises(InputError, match="'yd' is not known"):
        logs_of(ags("TOP NVAL", "yd,", ["A", 10, 8]))
    with pytest.raises(InputError, match="cut short"):
        logs_of(ags("TOP NVAL", "m,", ["A", 10, 28])[:-4])


@pytest.mark.parametrize("encoding", ["cp932", "utf-8", "utf-16"])
@pytest.mark.parametrize(("version", "cm"), [("2.10", 1), ("3.00", 1), ("4.00", 10)])
def test_the_dtd_version_gives_the_unit_of_penetration(version, cm, encoding):
    tests = [(1.15, 0, 45 * cm), (2.15, 8, 30 * cm), (3.15, 50, 12 * cm), (4.15, 0, 0)]
    logs, warnings = logs_of(exchange_xml(version, tests, encoding))
    assert logs == {"孔①": [[1.15, 0], [2.15, 8], [3.15, 125]]} and "UTF-8" not in warnings


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (exchange_xml("4.00", [(1, 8, 30)]), "3 cm long"),
        (exchange_xml("3.00", [(1, 8, 300)]), "300 cm long"),
        (exchange_xml("4.00", [(1, 35, 30), (2, 50, 12)]), "3 cm long"),
        (exchange_xml("3.00", [(1, 35, 300), (2, 50, 120)]), "300 cm long"),
        (exchange_xml("", [(1, 8, 30)]), "DTD_version"),
        (exchange_xml("3.00", [(1, 8, 30)])[:-30], "damaged XML"),
        (exchange_xml("3.00", [(1, "&n;", 30)], doctype='[<!ENTITY n "8">]'), "never expanded"),
        (exchange_xml("3.00", [(1, "1&n;", 30)]), "never expanded"),
        (exchange_xml("3.00", [(1, "<a>" * 60 + "</a>" * 60, 30)]), "nested deeper"),
        (exchange_xml("3.00", []), "no standard penetration tests"),
        (b"<html></html>", "no boring exchange file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_xml_is_refused(content, words):
    Path("BED.DTD").write_text('<!ENTITY n "8">')
    with pytest.raises(InputError, match=f"log: .*{words}"):
        logs_of(content)


def in_each_format(tests):
    """`tests` are a depth, blows and a penetration in cm."""
    typed = [(z, n if cm == 30 else f"{n}/{cm}") for z, n, cm in tests]
    yield "Depth (m),N\n" + "".join(f"{z},{n}\n" for z, n in typed)
    yield "深度;N値\n" + "".join(f"{z:.2f};{n}\n".replace(".", ",") for z, n in typed)
    yield workbook(Log=[["Boring 1"], [], ["Depth", "SPT"], ["m", "-"], *typed])
    yield ags("TOP MAIN NPEN", "m,,mm", *(["A", z, n, 150 + 10 * cm] for z, n, cm in tests))
    yield exchange_xml("3.00", tests)
    yield exchange_xml("4.00", [(z, n, 10 * cm) for z, n, cm in tests], "utf-8")


RESULTS = st.tuples(st.integers(0, 49), st.just(30)) | st.tuples(st.just(50), st.integers(1, 29))


@pytest.mark.slow
@SEEDED
@given(st.dictionaries(st.integers(1, 9000), RESULTS, min_size=1, max_size=8))
def test_any_log_reads_alike_in_every_format(results):
    tests = [(cm / 100, *result) for cm, result in sorted(results.items())]
    expected = [[z, round(min(n * 30 / cm, 300), 6)] for z, n, cm in tests]
    for content in in_each_format(tests):
        assert readings_of(content) == expected


SAMPLES = list(in_each_format([(1.15, 8, 30), (2.15, 12, 30), (3.15, 50, 12)]))


@pytest.mark.slow
@settings(SEEDED, max_examples=400)
@given(st.sampled_from(SAMPLES), st.floats(0, 1), st.integers(0, 40), st.binary(max_size=4))
def test_a_damaged_file_gives_readings_or_a_message(content, where, lost, added):
    content = content.encode() if isinstance(content, str) else content
    at = int(where * len(content))
    with suppress(InputError):
        for pairs in logs_of(content[:at] + added + content[at + lost :])[0].values():
            assert pairs == sorted(pairs) and all(0 <= n <= 1e6 for _, n in pairs)


@pytest.mark.slow
@pytest.mark.parametrize("content", SAMPLES[2:5], ids=["xlsx", "ags", "xml"])
def test_a_stored_run_keeps_its_log_and_resumes(content):
    Path("log").write_bytes(content)
    study = mcsim.load_study(
        "caisson-borings", {"model.borings.1.file": str(Path("log").resolve())}
    )
    whole = mcsim.run(study, trials=2000, jobs=1)
    mcsim.run(study, trials=1000, jobs=1, out="run")
    Path("log").unlink()
    stored = mcsim.open_result("run").study()
    resumed = mcsim.run(stored, trials=2000, jobs=1, out="run", resume=True)
    assert Path("run/inputs/1-log").read_bytes() == content
    assert digits(resumed)["limit_states"] == digits(whole)["limit_states"]
