import math
import os
from pathlib import Path

import numba
import numpy as np
import pytest

import mcsim
from tests.helpers import STANDARD, command, digits, expression

METHODS = [
    "monte-carlo",
    "sobol",
    "latin-hypercube",
    "importance",
    "subset",
    "form",
    "sorm",
    "fosm",
    "auto",
]


def python_study(function, **keys):
    model = {"kind": "python", "function": function, **keys}
    return mcsim.Study({"model": model, "variables": {"u": STANDARD, "v": STANDARD}})


def margin(v, u):
    return 3 - u + 0.1 * v * v


def file_study(source, keys="vectorized = false"):
    Path("model.py").write_text(source)
    Path("study.toml").write_text(
        f'[model]\nkind = "python"\nfile = "model.py"\nfunction = "g"\n{keys}\n'
        '[variables]\nu = { dist = "normal", mean = 0, std = 1 }\n'
    )
    return "study.toml"


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("vectorized", [True, False])
def test_every_method_works_and_in_parallel(method, vectorized):
    study = python_study(margin, vectorized=vectorized, seconds_per_trial=1e-5)
    result = mcsim.run(study, method=method, trials=20_000, jobs=2)
    assert digits(result) == digits(mcsim.run(study, method=method, trials=20_000, jobs=1))
    expected = mcsim.run(expression("3 - u + 0.1 * v * v"), method=method, trials=20_000)
    assert result.limit_states["g"].pf == pytest.approx(expected.limit_states["g"].pf, rel=0.25)


@pytest.mark.parametrize(
    ("function", "keys"),
    [
        (numba.njit(margin), {"threads": True}),
        (numba.vectorize(margin), {}),
        (lambda **x: {"g": margin(**x), "unused": 0}, {}),
        (lambda a, b, c: c - a + 0.1 * b * b, {"arguments": ["u", "v", 3]}),
    ],
)
def test_ways_to_give_a_function(function, keys):
    expected = mcsim.run(expression("3 - u + 0.1 * v * v"), trials=50_000).limit_states
    assert mcsim.run(python_study(function, **keys), trials=50_000, jobs=2).limit_states == expected


@pytest.mark.slow
def test_other_processes_do_the_work_and_responses_feed_expressions():
    study = python_study(
        lambda u, v: (os.getpid(), u + v),
        vectorized=False,
        returns={"responses": ["process", "total"]},
        limit_states={"g": "1 - total"},
    )
    process = mcsim.run(study, trials=2000, jobs=2).responses["process"]
    assert os.getpid() not in (process.min, process.max)


@pytest.mark.slow
@pytest.mark.parametrize("keys", ["vectorized = false", "seconds_per_trial = 1e-4"])
def test_an_exception_names_the_trial_and_keeps_the_finished_work(keys):
    source = (
        "import numpy, pathlib\ndef g(u):\n"
        f"    if numpy.any(u > 3.3) and pathlib.Path({str(Path('down').absolute())!r}).exists():\n"
        "        raise OSError('no licence')\n    return 2 - u\n"
    )
    study = file_study(source, keys)
    Path("down").touch()
    reply = command("run", study, "--trials", 20_000, "--out", "out", "--jobs", 2)
    assert reply.status == 1 and "OSError: no licence (model.py, line 4)" in reply.err
    Path("down").unlink()
    trial = int(reply.err.split("in trial ")[1].split(",")[0])
    assert f"u = {mcsim.evaluate(study, trial=trial).variables['u']!r}" in reply.err
    assert 0.7 * trial < mcsim.open_result("out").to_dict()["trials"] <= trial
    resumed = command("run", "--out", "out", "--resume", "--json").json
    assert digits(resumed) == digits(mcsim.run(study, trials=20_000))


@pytest.mark.slow
def test_a_dead_worker_is_explained_and_the_run_resumes():
    flag = Path("crash").absolute()
    study = file_study(
        f"import os\ndef g(u):\n    if u > 3.3 and os.path.exists({str(flag)!r}):\n"
        "        os._exit(1)\n    return 2 - u\n"
    )
    flag.touch()
    reply = command("run", study, "--trials", 20_000, "--out", "out", "--jobs", 2)
    assert reply.status == 1 and "a worker process died" in reply.err
    flag.unlink()
    resumed = command("run", "--out", "out", "--resume", "--json").json
    assert digits(resumed) == digits(mcsim.run(study, trials=20_000))


def test_a_search_steps_back_from_an_exception():
    study = python_study(lambda u, v: math.sqrt(4 + u) - 0.5 + 0 * v, vectorized=False)
    assert mcsim.run(study, method="form", jobs=1).limit_states["g"].beta == pytest.approx(3.75)


def test_opening_and_reporting_never_run_the_code():
    study = file_study(
        "open('ran', 'w').close()\ndef g(u):\n    print('chatter')\n    return 1 - u\n"
    )
    assert (
        command("run", study, "--trials", 10, "--out", "out", "--jobs", 1, "--json").json["trials"]
        == 10
    )
    Path("ran").unlink()
    mcsim.open_result("out").study()
    assert command("report", "out").status == 0 and not Path("ran").exists()


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda u, vv: u, "its argument 'vv' is not in .variables.. Did you mean 'v'"),
        (lambda u, v: {"G": u}, "returned no 'g'. Did you mean 'G'"),
        (lambda u, v: np.min([u, v]), "must return g as real numbers of shape"),
        (lambda u, v: u > v, "It returned bool"),
        (lambda u, v: None, "It returned object"),
        (lambda u, v: u if u > v else v, "set vectorized = false"),
    ],
)
def test_a_function_that_does_not_fit_is_bad_input(function, message):
    with pytest.raises(mcsim.InputError, match=message):
        mcsim.run(python_study(function), trials=100)


@pytest.mark.parametrize(
    ("source", "message"),
    [("def g(u:\n", "model.file: cannot be loaded: SyntaxError"), ("G = abs", "Did you mean 'G'")],
)
def test_a_file_that_does_not_load_is_bad_input(source, message):
    reply = command("run", file_study(source))
    assert reply.status == 2 and message in reply.err
