import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mcsim import InputError
from mcsim.inputs.headers import Wanted
from mcsim.inputs.table_files import load_table

NAMES = ("depth", "n_value")


def read_table(text, file, names, required=()):
    return load_table(text.encode(), file, Wanted(names, required))


def numbers(text):
    table = read_table(text, "log.csv", NAMES, NAMES)
    return [[row[name].number() for name in NAMES] for row in table.rows]


@pytest.mark.parametrize(
    "text",
    [
        "depth,n_value\n1.5,4\n2.25,10\n",
        "depth;n_value\r\n1,5;4\r\n2,25;10",
        "depth;n_value\n1.5;4\n2.25;10",
        "depth\tn_value\n1,5\t4\n2,25\t10",
        "sep=;\ndepth;n_value\n1,500;4\n2,250;10",
        ' Depth , "N Value"\n 1.5 , "4"\n2.25,1e1',
        'N-VALUE,remark,DEPTH\n4,"loam, soft",1.5\n10,"two\nlines",2.25',
        "Boring 3, north leg; 2024\n\ndepth,n_value,,\n,,,\n1.5,4,,\n\n2.25,10,,wet\n,,,\n",
        "ボーリング柱状図\nｄｅｐｔｈ,n_value\n１．５,４\n2.25,\u3000１０",
        'depth,n_value\n"1,5",4\n"2,25",10',
        ",depth,n_value\n0,1.5,4\n1,2.25,+10.",
        "depth,2.0\ndepth,n_value,remark\n1.5,4\n2.25,10,",
    ],
)
def test_spellings_of_one_table(text):
    assert numbers(text) == [[1.5, 4], [2.25, 10]]


@pytest.mark.parametrize(
    ("separator", "cell", "neighbour", "value"),
    [
        (",", "1.234", "1", 1.234),
        (",", '"26,000"', "1.5", 26000),
        (",", '"1,234.5"', "1", 1234.5),
        (",", '"1,234,567"', "1", 1234567),
        (";", "1.234,5", "1", 1234.5),
        (";", "26\u00a0000", "1", 26000),
        (";", "26'000.5", "1", 26000.5),
        (";", "1.234", "2.5", 1.234),
        (";", "0.123", "1", 0.123),
        (";", "\u22121,5E-2", "1", -0.015),
    ],
)
def test_numbers_are_read_by_the_files_own_evidence(separator, cell, neighbour, value):
    assert numbers(f"depth{separator}n_value\n{cell}{separator}{neighbour}")[0][0] == value


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "is empty"),
        ("depth,n_value\n\n", "no rows"),
        ("1,4\n2,5", "line 1: no column is headed 'depth', 'n_value'"),
        ("Title\nlevel,n_value\n1,4", "line 2: no column is headed 'depth'"),
        ("depth,Depth,n_value\n1,2,3", "line 1: two columns"),
        ("depth,n_value\n1,4\n\n2,5,6", "line 4: has more cells"),
        ("depth,n_value,,\n1,5,4,", "line 2: has more cells"),
        ("depth,n_value,remark\n1,5,4,", "line 2: has more cells"),
        ('depth,n_value,remark\n1,4,"\n2,5,"\n3,6,', "line 2: a quotation mark"),
        ('depth,n_value,remark\n1,4,"soft\n2,5,\n3,6,', "line 2: a quotation mark"),
        ('depth,n_value\n1,"1,234"', 'line 2, n_value: "1,234" could mean 1.234 or 1234'),
        ("depth;n_value\n1;26.000", "could mean 26 or 26000"),
        ("depth;n_value\n1,5;2.125", "could mean"),
        ("depth\tn_value\n1\t2,125", "could mean"),
        ("depth,n_value\n1", "line 2, n_value: is empty"),
        ("depth,n_value\n1,15%", "percentage"),
        ("depth,n_value\n1,1e999", "too large"),
        *(
            (f"depth;n_value\n1;{cell}", "line 2, n_value: .* is not a number")
            for cell in ("nan", "inf", "1_0", "10²", "4 m", "50/12", "1,23,4", "1 5", "-", "0x10")
        ),
    ],
)
def test_what_is_unclear_is_refused_with_its_line(text, words):
    with pytest.raises(InputError, match=f"log.csv: .*{words}"):
        numbers(text)


def test_a_caller_with_its_own_names_learns_of_the_others():
    table = read_table(
        "Sites\nName;h;N;n;Kk\n東京;1,5;2;3;4", "s.csv", ["name", "H", "N", "n", "K"]
    )
    assert (table.header_line, table.columns) == (2, ["name", "H", "N", "n"])
    assert table.other_columns == ["Kk"]
    row = table.rows[0]
    assert (row["name"].text, row["name"].is_number(), row["name"].line) == ("東京", False, 3)
    assert [row[name].number() for name in ("H", "N", "n")] == [1.5, 2, 3]


def test_a_heading_that_fits_two_names_is_refused():
    with pytest.raises(InputError, match="'PHI' could be phi or Phi"):
        read_table("PHI,c\n1,2", "s.csv", ["phi", "Phi", "c"])


@pytest.mark.parametrize("cell", ["1,5", '"1,5"', "1.5"])
def test_names_may_be_recognised_by_a_function_in_a_lone_column(cell):
    text = f"Designs, first round\nModel.Depth\n{cell}"
    table = read_table(text, "d.csv", lambda h: h.lower() if "." in h else None)
    assert table.rows[0]["model.depth"].number() == 1.5


@settings(max_examples=300)
@given(st.sampled_from(["", "depth,n_value\n", "depth;n_value\n"]), st.text('019.,;\t\n"e- \0x'))
def test_any_text_gives_numbers_or_a_message(header, body):
    try:
        assert numbers(header + body)
    except InputError as error:
        assert error.file == "log.csv"
