import copy
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mcsim
from mcsim import limits
from mcsim.inputs.paths import set_path
from mcsim.inputs.schema import walk
from mcsim.study.examples import bundled_paths
from tests.helpers import STANDARD, command, expression

STUDY = """format = 1
title = "Resistance and load"
[model]
kind = "expression"
[model.limit_states]
margin = "R - S"
[variables]
R = { dist = "lognormal", mean = 200.0, cov = 0.15 }
S = { dist = "gumbel", mean = 100.0, std = 20.0 }
[correlation]
pairs = [["R", "S", 0.2]]
[analysis]
trials = 1000
"""


def written(text=STUDY, encoding="utf-8", name="my study.toml"):
    Path(name).write_bytes(text.encode(encoding))
    return name


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("cov =", "covv =", "variables.R.covv: unknown key. Did you mean 'cov'?"),
        ("[variables]", "[variable]", "variable: unknown key. Did you mean 'variables'?"),
        ('"gumbel"', '"gumble"', "variables.S.dist: 'gumble' is not known. Did you mean 'gumbel'?"),
        ('"expression"', '"pile"', "model.kind: 'pile' is not known."),
        (
            '["R", "S"',
            '["RR", "S"',
            "correlation.pairs.0: 'RR' is not in [variables]. Did you mean 'R'?",
        ),
        ("0.2]", "1.2]", "correlation.pairs.0: must be at most 1"),
        ("0.2]", '0.2], ["S", "R", 0.1]', "paired twice"),
        ("cov = 0.15", "cov = 0.15, std = 1", "variables.R: give exactly one of cov and std."),
        ("cov = 0.15", "cov = -0.15", "variables.R.cov: must be at least 0"),
        ("cov = 0.15", "cov = nan", "variables.R.cov: must be a finite number"),
        ("cov = 0.15", "cov = true", "variables.R.cov: must be a number, not true"),
        ("cov = 0.15", "cov = 0.15, mode = 1", "variables.R.mode: 'lognormal' takes only"),
        ("cov = 0.15", "cov = 0.15, lower = 5, upper = 4", "variables.R.upper: must be greater"),
        ("mean = 200.0", "mean = -1.0", "variables.R.mean: must be above 0"),
        ("mean = 200.0, ", "", "variables.R.mean: is missing"),
        ("trials = 1000", "trials = 0.5", "analysis.trials: must be a whole number"),
        ("format = 1", "format = 2", "format: this study has format 2, and this mcsim reads 1"),
        ('margin = "R - S"', "", "model.limit_states: add at least one"),
        ("cov = 0.15", 'cov = "15%"', "Write a fraction without quotes, such as 0.15"),
        ("cov = 0.15", "cov = 15%", "Write a fraction"),
        ("cov = 0.15", "cov = 0,15", "line 8 is not valid TOML"),
        ("cov = 0.15", "cov = 0,15", "Write a decimal point, not a comma"),
        ("cov = 0.15", "cov = ０.１５", "full-width"),
        ('"R - S"', "“R - S”", "curly quotes"),
        ('"gumbel"', "gumbel", "Put text in quotes"),
        ("mean = 100.0", "mean = 50/12", "Write one number"),
        ("mean = 100.0", "mean = 100 kN", "Leave out the unit"),
    ],
)
def test_bad_studies_exit_2_with_file_key_and_mend_and_leave_nothing(old, new, message):
    reply = command("run", written(STUDY.replace(old, new)))
    assert (reply.status, reply.out) == (2, "")
    assert "my study.toml: " in reply.err and message in reply.err
    assert not Path("results").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "--trials", "many"], "--trials: "),
        (["run", "--trials", "-5"], "--trials: must be a whole number"),
        (["run", "--seed", "-1"], "--seed: "),
        (["run", "--jobs", "0"], "--jobs: "),
        (["run", "--method", "montecarl"], "Did you mean 'monte-carlo'?"),
        (["run", "--target-cov", "5"], "--target-cov: must be less than 1"),
        (["run", "--keep", "some"], "--keep: "),
        (["run", "--resume"], "add --out DIR"),
        (["run", "--out", "a", "--no-store"], "--no-store: "),
        (["run", "--set", "title"], "must be NAME=VALUE"),
        (["run", "--set", "correlation.pairs.3.2=0"], "'3' is not an index"),
        (["run", "--set", "title.x=0"], "cannot reach 'x'"),
        (["evaluate", "--at", "r=1"], "Did you mean 'R'?"),
        (["evaluate", "--at", "R=inf"], "--at R: must be a finite number"),
        (["evaluate", "--seed", "3"], "Add --trial"),
        (["crosscheck", "--beta", "margn=3"], "Did you mean 'margin'?"),
        (["crosscheck", "--method", "form"], "must be a sampling method"),
    ],
)
def test_bad_flags(arguments, message):
    reply = command(arguments[0], written(), *arguments[1:])
    assert reply.status == 2 and message in reply.err
    assert not Path("results").exists()


def test_a_missing_study():
    assert "Did you mean 'pile-bridge'?" in command("run", "pile_bridge").err
    assert "gone.toml: cannot be read" in command("run", "gone.toml").err


def test_set_reaches_tables_lists_and_new_keys():
    settings = ["variables.R.mean=300", "correlation.pairs.0.2=0", "model.responses.total=R + S"]
    reply = command("evaluate", written(), *(f"--set={each}" for each in settings), "--json")
    assert reply.json["responses"] == {"total": 400}


def test_doubtful_input_is_warned_of():
    assert "variables.v: nothing uses" in expression("u").warnings[0]
    assert (
        "15 means 1500%"
        in mcsim.load_study(written(), {"variables.R.cov": 15, "correlation": None}).warnings[0]
    )
    warnings = mcsim.load_study("pile-bridge", {"model.piles.diameter": 654}).warnings
    assert warnings == [
        "model.piles.diameter: 654 is outside the usual 0.05 to 6. Check that it is in metres."
    ]


@pytest.mark.parametrize(
    ("encoding", "title"),
    [
        *(
            (each, "橋脚の杭基礎")
            for each in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp932")
        ),
        ("cp932", "盛土"),
        ("cp1252", "Böschung, 30° – l’étude"),
        ("cp1252", "Fußgängerbrücke"),
    ],
)
def test_files_as_people_save_them(encoding, title):
    text = STUDY.replace("Resistance and load", title).replace("lognormal", "LogNormal")
    study = mcsim.load_study(written(text.replace("\n", "\r\n"), encoding))
    assert study.title == title
    assert mcsim.run(study).limit_states == mcsim.run(written()).limit_states


def test_sizes_past_the_limits_are_refused():
    with pytest.raises(mcsim.InputError, match="variables: must have at most 2000"):
        expression("x0", **{f"x{k}": STANDARD for k in range(limits.VARIABLES + 1)})
    with pytest.raises(mcsim.InputError, match="larger than the limit"):
        mcsim.load_study(written("#" * (limits.FILE_BYTES + 1)))
    with pytest.raises(mcsim.InputError, match="nested"):
        mcsim.load_study(written("a = " + "[" * 5000 + "]" * 5000))


@given(
    st.integers(0, len(STUDY)),
    st.integers(0, 8),
    st.binary(max_size=4) | st.text(max_size=4).map(str.encode),
)
@settings(max_examples=400)
def test_any_damage_to_a_file_gives_a_study_or_a_clear_error(tmp_path_factory, at, cut, inserted):
    path = tmp_path_factory.getbasetemp() / "damaged.toml"
    path.write_bytes(STUDY.encode()[:at] + inserted + STUDY.encode()[at + cut :])
    try:
        assert mcsim.evaluate(path).limit_states
    except mcsim.InputError as error:
        assert error.file == str(path)


ODD_VALUES = [
    None,
    0,
    -1,
    1e-200,
    1e200,
    1e-20,
    1e20,
    10**400,
    0.5,
    3,
    True,
    "",
    "x",
    [],
    [1],
    [[]],
    {},
    {"a": 1},
]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["resistance-load", "pile-bridge", "pile-group"])
@given(data=st.data())
@settings(max_examples=300)
def test_any_value_at_any_key_gives_a_result_or_a_clear_error(name, data):
    original = tomllib.loads(bundled_paths()[name].read_text(encoding="utf-8"))
    changed = copy.deepcopy(original)
    path = data.draw(st.sampled_from([path for path, _ in walk(original, "") if path]))
    set_path(changed, path, data.draw(st.sampled_from(ODD_VALUES)))
    try:
        assert mcsim.evaluate(mcsim.Study(changed)).limit_states
    except mcsim.InputError as error:
        assert error.key


@pytest.mark.slow
@pytest.mark.parametrize("arguments", [["--help"], ["run", "pile-bridge", "--set", "model.pile=1"]])
def test_help_and_a_bad_study_do_not_import_numba(arguments):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "mcsim", *arguments],
        capture_output=True,
        text=True,
    )
    assert done.returncode in (0, 2) and " typer" in done.stderr and " numba" not in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("name", mcsim.examples())
def test_every_bundled_study_is_clean_and_can_be_written_out(name):
    assert name in command("examples").out
    assert command("examples", name).status == 0
    assert mcsim.load_study(f"{name}.toml").warnings == []


def test_writing_out_never_overwrites_an_edited_study():
    written(name="pile-bridge.toml")
    assert command("examples", "pile-bridge").status == 2
    assert Path("pile-bridge.toml").read_text() == STUDY
