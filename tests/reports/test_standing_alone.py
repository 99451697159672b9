"""A report and the terminal say what their names mean, and list every input."""

import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rich.cells import cell_len
from rich.console import Console

import mcsim
from mcsim.api.reports import figures
from mcsim.api.studies import checked
from mcsim.expressions.parser import parse
from mcsim.inputs.schema import walk
from mcsim.lines import fitted
from mcsim.reports.inputs import COMMAND_TABLES, input_tables
from mcsim.reports.strips import svg_strips
from mcsim.reports.study_keys import as_typed
from mcsim.study.examples import bundled_paths
from mcsim.study.glossary import Glossary
from mcsim.terminal import print_message
from tests.helpers import STANDARD, command, expression, expression_data, variable
from tests.reports.reading import page_of


def tables_of(study, command="run"):
    study = checked(study)
    tables = input_tables(study, study.data, study.joint.marginals, Glossary(study), command)
    return {table.title: table for table in tables}


def rows_of(table):
    return {row[0]: dict(zip(table.columns, row, strict=True)) for row in table.rows}


@pytest.mark.parametrize("name", bundled_paths())
def test_every_value_that_a_study_writes_is_listed(name):
    study = checked(name)
    own = next((c for c, table in COMMAND_TABLES.items() if table in study.data), "run")
    cells = " ".join(cell for t in tables_of(name, own).values() for row in t.rows for cell in row)
    words = set(re.split(r"[\s,:\[\]{}]+", cells))
    for top in ("model", "variables", "correlation", COMMAND_TABLES.get(own)):
        for path, value in walk(study.data.get(top, {}), str(top)):
            if type(value) in (int, float):
                assert as_typed(value) in words, path


def test_defaults_are_marked_and_have_units():
    keys = rows_of(tables_of("caisson-borings")["Keys of [model]"])
    assert (keys["depth"]["value"], keys["depth"]["unit"]) == ("12", "m")
    assert keys["concrete_unit_weight"]["value"] == "24 (default)"
    assert keys["horizontal_limit"]["value"] == "0.02 (default)"  # 16 m / 800
    assert "limits.sway" not in rows_of(tables_of("pile-group")["Keys of [model]"])
    written = mcsim.load_study("caisson-borings", {"model.concrete_unit_weight": 24})
    assert rows_of(tables_of(written)["Keys of [model]"])["concrete_unit_weight"]["value"] == "24"


def test_variables_are_shown_as_stated():
    wind = variable("gumbel", characteristic=400.0, fractile=0.98, cov=0.2, maximum_of=50)
    wind |= {"unit": "kN", "description": "Wind load"}
    matrix = {"space": "rank", "names": ["u", "W"], "matrix": [[1, 0.3], [0.3, 1]]}
    tables = tables_of(expression("B - W - u", None, matrix, u=STANDARD, W=wind, B=900))
    rows = rows_of(tables["Variables"])
    stated = "gumbel: characteristic = 400, fractile = 0.98, cov = 0.2, maximum_of = 50"
    assert [rows["W"][key] for key in ("as given", "unit", "meaning")] == [
        stated,
        "kN",
        "Wind load",
    ]
    assert rows["B"]["as given"] == "constant: 900"
    assert tables["Correlations: Spearman's rank correlation"].rows == [["u", "W", "0.3"]]


def test_a_variable_takes_the_unit_of_its_key_but_not_through_an_expression():
    values = {"model.axial_load": "1000 * tonnes", "variables.tonnes": 0.2}
    variables = Glossary(checked(mcsim.load_study("micropile-single", values))).variables
    assert variables["sigma_a"].unit == "kPa"
    assert variables["tonnes"][:2] == ("", "Used for axial_load.")


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("u - 2 * v", "2 * v reaches u"),
        ("u - 1.5", "u falls to 1.5"),
        ("9 - u - (v - 1)", "u + v - 1 reaches 9"),
        ("min(3 - u, v)", "u reaches 3, or v is 0 or less"),
        ("max(3 - u, min(u, v))", "u reaches 3, and also min(u, v) is 0 or less"),
        ("u * v + 3", "g is 0 or less"),
    ],
)
def test_an_expression_is_put_in_words(formula, words):
    assert Glossary(checked(expression(formula))).limit_states["g"].fails_when == words


@pytest.mark.parametrize(
    "name",
    [
        "micropile-single",
        "caisson-clay",
        "pile-group",
        "pile-bridge",
        pytest.param("shaft-soft-clay", marks=pytest.mark.slow),
        pytest.param("embankment-rank3", marks=pytest.mark.slow),
    ],
)
def test_a_printed_formula_gives_the_model_s_own_g(name):
    study, formulas = mcsim.load_study(name), {}
    for state, each in checked(study).spec.describe().limit_states.items():
        try:
            parse(each.formula)
        except mcsim.InputError:  # It has words in it.
            continue
        formulas[state] = each.formula
    copies = {f"model.limit_states.copy_{state}": text for state, text in formulas.items()}
    g = mcsim.evaluate(study.with_values(copies), trial=7).limit_states
    assert formulas
    for state in formulas:
        assert g[f"copy_{state}"] == pytest.approx(g[state], rel=1e-4), state


@pytest.mark.slow
def test_a_report_opens_with_the_verdict_and_defines_its_terms():
    remarks = {"project": 'P3 </style>"', "checker": "Second office", "notes": ["For checking."]}
    study = mcsim.load_study("micropile-single", {"report": remarks})
    mcsim.run(study, trials=2000, target_beta={"displacement": 3.8}, out="r")
    page = page_of("r")
    told = [
        'P3 </style>"',
        "Second office",
        "The target of β = 3.8 is missed by displacement.",
        "displacement fails when the pile heads move 15 mm or more.",
        "For checking.",
        "0.015 - head_displacement",
        "Axial bearing and pull-out.",
    ]
    places = [page.text.index(text) for text in told]
    assert places == sorted(places)
    assert Path("r/report.html").read_text(encoding="utf-8").count("</style>") == 1
    assert figures("r")["responses-1"].axes[0].get_xlabel() == "head_displacement (m)"


@pytest.mark.slow
def test_without_a_target_it_opens_with_the_user_s_own_limit_state():
    words = {"descriptions": {"rail": "The rail is out of line."}, "units": {"rail": "m"}}
    values = {"model.limit_states.rail": "0.05 - head_displacement", "report": words}
    mcsim.run(mcsim.load_study("micropile-single", values), trials=2000, out="r")
    text = page_of("r").text
    assert text.index("Limit state rail has") < text.index("Of 2 built-in limit states")
    assert "rail fails when the rail is out of line, or there is no equilibrium." in text


@pytest.mark.slow
def test_a_sweep_opens_with_the_designs_that_meet_the_target():
    vary = {"model.diameter": [0.15, 0.6]}
    mcsim.sweep("micropile-single", vary, method="fosm", target_beta={"displacement": 2.5}, out="r")
    assert "is met by 1 of 2 designs: (diameter = 0.6 m). It is missed by 1." in page_of("r").text


def test_flags_and_constants_are_not_plotted():
    responses = {"flag": "u > 1", "fixed": "3", "steps": "(u > 1) + 5 * (v > 0)", "r": "u + v"}
    mcsim.run(expression({"a": "2 - u", "b": "5 + 0 * v"}, responses), trials=2000, out="r")
    drawn = figures("r")
    assert {axes.get_xlabel() for axes in drawn["responses-1"].axes} == {"r"}
    for name in ("convergence", "margins"):
        assert [axes.get_title("left") for axes in drawn[name].axes] == ["a"]


@pytest.mark.slow
def test_a_tall_figure_is_cut_between_its_rows_and_left_whole():
    mcsim.run(expression({f"s{k}": f"{k} - u - v" for k in range(4)}), method="fosm", out="r")
    figure = figures("r")["margins"]
    strips = [each.decode() for each in svg_strips(figure)]
    heights = [float(re.search(r'height="([\d.]+)pt"', each)[1]) for each in strips]
    assert sum(heights) == pytest.approx(72 * figure.get_figheight(), abs=0.01)
    titles = [sorted(re.findall(r"<!-- (s\d) -->", each)) for each in strips]
    assert titles == [["s0", "s1"], ["s2", "s3"]]
    assert all(axes.get_visible() for axes in figure.axes)


def test_words_for_a_name_that_is_not_the_user_s_own_are_refused():
    for name in ("max_stress", "nothing"):
        with pytest.raises(mcsim.InputError, match=f"report.units.{name}: .* not in your own"):
            mcsim.load_study("micropile-single", {f"report.units.{name}": "m"})


def test_a_finished_run_takes_a_variable_s_new_unit():
    mcsim.run(expression("3 - u", u=STANDARD), method="form", out="r")
    labelled = mcsim.Study(expression_data("3 - u", u=STANDARD | {"unit": "kN"}))
    mcsim.run(labelled, method="form", out="r", resume=True)
    assert command("explain", "r", "--json").json["variables"]["u"]["unit"] == "kN"


@pytest.mark.parametrize(
    "line",
    [
        "explain pile-bridge --inputs",
        "explain shaft-03 --inputs",
        "examples",
        "evaluate micropile-single",
        "crosscheck micropile-single --trials 2000 --target-beta 1 --no-store",
        "sweep micropile-single --vary model.diameter=0.2,0.3 --vary model.count=1,2 "
        "--vary model.allowable_displacement=0.01,0.02 --method fosm --no-store",
    ],
)
def test_eighty_columns_hold_every_word_whole(line, monkeypatch):
    def words(text):
        return {word for word in re.split(r"[\s─]+|(?<=[a-z]\.)", text) if not word[:1].isdigit()}

    monkeypatch.delenv("COLUMNS", raising=False)
    unbroken = command(*line.split()).out
    monkeypatch.setenv("COLUMNS", "80")
    narrow = command(*line.split()).out
    assert max(map(cell_len, narrow.splitlines())) <= 80
    assert words(narrow) - {""} == words(unbroken) - {""}


def test_a_warning_is_wrapped_at_words_on_a_terminal_only(monkeypatch, capsys):
    text = "The ground gave next to no support in [some] trials. " * 3 + "Check it."
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.delenv("FORCE_COLOR", raising=False)
    print_message(text, "Warning: ")
    assert capsys.readouterr().err == f"Warning: {text}\n"
    monkeypatch.setattr(Console, "is_terminal", True)
    print_message(text, "Warning: ")
    lines = capsys.readouterr().err.splitlines()
    assert max(map(len, lines)) <= 80 and " ".join(lines).split()[1:] == text.split()


def test_the_terminal_gives_units_and_the_limits_in_force():
    assert re.search(r"max_stress +kPa", command("evaluate", "micropile-single").out)
    reply = command("explain", "micropile-single", "--set", "model.allowable_displacement=0.02")
    assert "the pile heads move 20 mm or more" in reply.out and "Buckling" in reply.out


CELLS = st.lists(st.text("ab杭1", min_size=1, max_size=9), min_size=1, max_size=6).map(" ".join)


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.integers(1, 9).flatmap(lambda n: st.lists(st.tuples(*[CELLS] * n), min_size=2)))
def test_a_fitted_table_keeps_every_cell(lines):
    headings, *rows = map(list, lines)
    found = []
    for part in fitted(headings, rows, 80):
        texts = [[column.heading, *column.cells] for column in part]
        widths = [max(cell_len(s) for text in each for s in text.split("\n")) for each in texts]
        assert sum(widths) + 2 * (len(widths) - 1) <= 80
        found += [tuple(text.replace("\n", " ") for text in each) for each in texts]
    assert set(found) == set(zip(*lines, strict=True))
