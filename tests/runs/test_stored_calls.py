"""No call of a slow model is made twice, and a run says what it will cost."""

import re
from pathlib import Path

import pytest

import mcsim
from tests.helpers import command, digits

MODEL = """
import os

def g(u, v):
    with open("made.txt", "a") as log:
        log.write(f"{u!r} {v!r}\\n")
    if os.path.exists("fault") and len(open("made.txt").readlines()) > 25:
        raise KeyboardInterrupt
    return 2 - u + 0.1 * v * v, 2.5 - v
"""


def written(keys="", model=MODEL):
    Path("model.py").write_text(model, encoding="utf-8")
    Path("study.toml").write_text(
        '[model]\nkind = "python"\nfile = "model.py"\nfunction = "g"\nvectorized = false\n'
        f'returns = {{ limit_states = ["a", "b"] }}\nseconds_per_trial = 60\n{keys}\n[variables]\n'
        'u = { dist = "normal", mean = 0, std = 1 }\nv = { dist = "normal", mean = 0, std = 1 }\n',
        encoding="utf-8",
    )
    return "study.toml"


def made():
    return Path("made.txt").read_text().splitlines()


@pytest.mark.parametrize("out", [None, "run"])
def test_limit_states_share_their_calls(out):
    result = mcsim.run(written(), method="sorm", jobs=1, out=out)
    assert len(set(made())) == len(made()) < result.trials


@pytest.mark.parametrize(
    ("method", "trials"), [("form", None), ("monte-carlo", 40), ("subset", 40), ("sobol", 64)]
)
def test_a_resumed_run_repeats_only_the_call_that_was_under_way(method, trials):
    options = {"method": method, "trials": trials, "jobs": 1}
    whole, needed = mcsim.run(written(), out="whole", **options), len(made())
    Path("made.txt").unlink()
    Path("fault").touch()
    with pytest.raises(KeyboardInterrupt):
        mcsim.run("study.toml", out="run", **options)
    Path("fault").unlink()
    assert digits(mcsim.run("run/study.toml", out="run", resume=True, **options)) == digits(whole)
    assert len(made()) == needed + 1


def test_a_shared_store_serves_other_runs_until_the_model_changes():
    study = written('call_store = "kept/calls"')
    first, needed = mcsim.run(study, method="form", jobs=1), len(made())
    next(Path("kept/calls").iterdir()).write_text('{"inputs": {')
    assert digits(mcsim.run(study, method="form", jobs=1, out="run")) == digits(first)
    assert len(made()) == needed + 1 and len(list(Path("run/calls").iterdir())) == needed
    edited = written('call_store = "kept/calls"', MODEL.replace("2.5 - v", "3.5 - v"))
    assert mcsim.run(edited, method="form", jobs=1).limit_states["b"].beta == pytest.approx(3.5)


def test_designs_that_differ_in_an_expression_share_their_calls():
    study = written('limit_states = { c = "g_a - 1" }')
    mcsim.sweep(study, {"model.limit_states.c": ["g_a - 1", "g_a - 2"]}, trials=20, jobs=1)
    assert len(made()) == 20


def test_form_does_not_repeat_a_call_that_failed_and_names_it():
    faulty = MODEL.replace("    return", "    assert u < 1.9\n    return")
    result = mcsim.run(written(model=faulty), method="form", jobs=1)
    assert len(set(made())) == len(made()) and "AssertionError" in " ".join(result.warnings)


def test_the_forecast_comes_first_and_is_about_right():
    reply = command("run", written(), "--trials", 150, "--jobs", 1, "--out", "run")
    assert "About 150 calls" in reply.err and "about 2.5 hours on 1 worker" in reply.err
    reply = command("run", "--out", "run", "--resume", "--trials", 160, "--jobs", 1)
    assert "150 calls are stored already" in reply.err
    reply = command("run", "study.toml", "--method", "form", "--jobs", 1, "--no-store")
    assert 0.5 < (len(made()) - 160) / int(re.search(r"About (\d+) calls", reply.err)[1]) < 2
