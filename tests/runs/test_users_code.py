"""A model's siblings, its late faults, its output, and the processes that run it."""

import importlib
import json
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

import mcsim
from mcsim.workers import Workers
from tests.helpers import STANDARD, command, digits

PROCESSES = {"trials": 4000, "jobs": 2, "backend": "processes"}


def write_study(folder, source, keys="", siblings=None):
    for name, text in {"model.py": source, **(siblings or {})}.items():
        Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
        Path(folder, name).write_text(text)
    Path(folder, "study.toml").write_text(
        f'[model]\nkind = "python"\nfile = "model.py"\nfunction = "g"\n{keys}\n'
        '[variables]\nu = { dist = "normal", mean = 0, std = 1 }\n'
    )
    return str(Path(folder, "study.toml"))


def study_of(function, **keys):
    model = {"kind": "python", "function": function, **keys}
    return mcsim.Study({"model": model, "variables": {"u": STANDARD}})


def level(study, **options):
    """The c of a model g = c - u, to the nearest whole number, as the workers see it."""
    return round(mcsim.run(study, **PROCESSES | options).limit_states["g"].beta)


@pytest.mark.parametrize(
    "source",
    [
        "import helper\ndef g(u): return helper.C - u",
        "def g(u):\n    from helper import C\n    return C - u",
        "import parts.inner\ndef g(u): return parts.inner.C - u",
        "from parts import *\ndef g(u): return inner.C - u",
        "import importlib\nC = importlib.import_module('hel' + 'per').C\ndef g(u): return C - u",
        "import os, sys\nsys.path.insert(0, os.path.dirname(__file__) + '/lib')\n"
        "from distant import C\nsys.path.pop(0)\ndef g(u): return C - u",
    ],
)
def test_two_studies_do_not_share_their_siblings(source):
    def siblings(value):
        return {
            "helper.py": f"C = {value}",
            "parts/__init__.py": "__all__ = ['inner']",
            "parts/inner.py": "from .deep import C",
            "parts/deep.py": "from helper import C",
            "lib/distant.py": f"C = {value}",
        }

    studies = [mcsim.load_study(write_study(f"s{c}", source, "", siblings(c))) for c in (1, 2)]
    assert [level(study, jobs=1) for study in studies * 2] == [1, 2, 1, 2]
    if "'hel'" not in source and "distant" not in source:  # These cost new workers.
        assert [level(study) for study in studies] == [1, 2]


def test_an_edited_sibling_model_or_data_file_reaches_the_workers():
    source = "import helper\nD = int(open('d.txt').read())\ndef g(u): return helper.C + D - u"
    for c, d, more in [(1, 0, ""), (2, 0, ""), (2, -1, ""), (2, -1, " - 1")]:
        study = write_study(".", source + more, "", {"helper.py": f"C = {c}", "d.txt": str(d)})
        assert level(study) == level(study, jobs=1) == c + d - bool(more)


def test_a_stored_run_holds_its_siblings_and_notices_an_edit():
    siblings = {"parts/helper.py": "C = 2", "unused.py": ""}
    study = write_study("s", "from parts.helper import C\ndef g(u): return C - u", "", siblings)
    expected = digits(mcsim.run(study, trials=3000))
    mcsim.run(study, trials=1000, out="out")
    assert not list(Path("out").rglob("unused.py"))
    Path("s/parts/helper.py").write_text("C = 1")
    reply = command("run", study, "--out", "out", "--resume", "--trials", 3000)
    assert reply.status == 2 and "input file" in reply.err
    Path("s/parts/helper.py").write_text("C = 2")
    assert command("run", study, "--out", "out", "--resume", "--trials", 2000).status == 0
    shutil.rmtree("s")
    reply = command("run", "--out", "out", "--resume", "--trials", 3000, "--json")
    assert digits(reply.json) == expected
    assert sorted(each.name for each in Path("out/inputs").iterdir()) == [
        "1-model.py",
        "2-helper.py",
    ]


def test_a_listed_sibling_is_stored_though_no_statement_names_it():
    source = "import importlib\ndef g(u): return importlib.import_module('hel' + 'per').C - u"
    study = write_study("s", source, 'siblings = { helper = "lib/h.py" }', {"lib/h.py": "C = 2"})
    mcsim.run(study, trials=1000, jobs=1, out="out")
    shutil.rmtree("s")
    assert level("out/study.toml", jobs=1) == 2
    with pytest.raises(mcsim.InputError, match=r"siblings.*without \.py"):
        mcsim.load_study("out/study.toml", {"model.siblings": {"a.py": "a.py"}})


def test_workers_follow_the_folder_and_the_environment_without_starting_again(monkeypatch):
    study = study_of(lambda u: int(Path("c.txt").read_text()) + int(os.getenv("SHIFT", "0")) - u)
    for value in (1, 2):
        Path(f"{value}").mkdir()
        Path(f"{value}/c.txt").write_text(str(value))
    monkeypatch.chdir("1")
    assert level(study) == 1
    started = psutil.Process().children()
    monkeypatch.chdir("../2")
    assert level(study) == 2
    monkeypatch.setenv("SHIFT", "-2")
    assert level(study) == 0
    monkeypatch.delenv("SHIFT")
    assert level(study) == 2
    assert set(psutil.Process().children()) <= set(started)


@pytest.mark.slow
def test_workers_follow_a_reload_and_refuse_what_they_cannot_follow(monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    Path("edited.py").write_text("C = 1\ndef g(u): return C - u")
    module = importlib.import_module("edited")
    try:
        assert level(study_of(module.g)) == 1
        Path("edited.py").write_text("C = 2.0\ndef g(u): return C - u")
        assert level(study_of(importlib.reload(module).g)) == 2
        module.C = 0
        with pytest.raises(mcsim.McsimError, match=r"in the main process and .* in a worker"):
            level(study_of(module.g, vectorized=False))
    finally:
        del sys.modules["edited"]


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_late_none_names_its_trial_and_keeps_the_finished_work(vectorized):
    study = write_study(
        ".",
        "import numpy, os\ndef g(u):\n"
        "    return None if numpy.any(u > 3.3) and os.path.exists('down') else 2 - u",
        f"vectorized = {str(vectorized).lower()}\nseconds_per_trial = 1e-3",
    )
    Path("down").touch()
    with pytest.raises(mcsim.McsimError, match=r"\(None\)\) in trial \d+, at u = 3") as caught:
        mcsim.run(study, trials=10_000, jobs=1, out="out")
    assert 0.7 * caught.value.trial < caught.value.result.trials <= caught.value.trial
    Path("down").unlink()
    resumed = mcsim.run(study, jobs=1, out="out", resume=True)
    assert digits(resumed) == digits(mcsim.run(study, trials=10_000, jobs=1))


@pytest.mark.parametrize("busy_at", [1, 2, 12])
def test_a_block_that_fails_once_is_tried_again(busy_at):
    calls = []

    def function(u):
        calls.append(len(u))
        if len(calls) == busy_at:
            raise OSError("the licence server is busy")
        return 2 - u

    study = study_of(function, seconds_per_trial=1e-4)
    first = mcsim.run(study, trials=30_000, jobs=1)
    assert len(calls) > busy_at and digits(first) == digits(mcsim.run(study, trials=30_000, jobs=1))


@pytest.mark.slow
def test_a_caller_that_stops_early_leaves_the_workers_of_another_thread_alone():
    def task(folder, name):
        Path(folder, name).touch()
        while name != "quick" and not Path(folder, "go").exists():
            time.sleep(0.01)
        return name

    def spread(*names):
        tasks = [(name,) for name in names]
        return Workers(2, "processes").map(task, Path.cwd(), tasks, seconds=1)

    with ThreadPoolExecutor() as threads:
        other = threads.submit(lambda: list(spread("patient")))
        try:
            while not (Path("patient").exists() or other.done()):
                time.sleep(0.01)
            stopped = spread("quick", "abandoned")
            assert next(stopped) == "quick"
            stopped.close()
        finally:
            Path("go").touch()
        assert other.result() == ["patient"]


def launch(study, *flags):
    line = [sys.executable, "-m", "mcsim", "run", study, "--no-store", "--json", *flags]
    return subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


@pytest.mark.slow
def test_nothing_that_a_model_prints_enters_the_json():
    study = write_study(
        ".",
        "import atexit, os, subprocess, sys\natexit.register(print, 'farewell')\n"
        "atexit.register(os.write, 1, b'farewell')\ndef g(u):\n"
        "    print('python'); os.write(1, b'descriptor')\n"
        "    subprocess.run([sys.executable, '-S', '-c', 'print(\"child\")'])\n    return 1 - u",
    )
    out, err = launch(
        study, "--trials", "10", "--jobs", "2", "--backend", "processes"
    ).communicate()
    assert json.loads(out)["trials"] == 10
    assert all(word in err for word in ("python", "descriptor", "child", "farewell"))


@pytest.mark.slow
def test_workers_and_their_programs_end_with_the_main_process():
    study = write_study(
        ".",
        "import subprocess, sys\ndef g(u):\n    subprocess.run([sys.executable, '-S', '-c',\n"
        '        \'import time; open("busy", "w").close(); time.sleep(300)\'])',
        "vectorized = false",
    )
    with launch(study, "--trials", "2", "--jobs", "2", "--backend", "processes") as main:
        while not Path("busy").exists():
            assert main.poll() is None
            time.sleep(0.02)
        left = psutil.Process(main.pid).children(recursive=True)
        main.kill()
    assert len(left) >= 3

    def alive(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + 60
    while (left := list(filter(alive, left))) and time.monotonic() < deadline:
        time.sleep(0.05)
    for process in left:
        process.kill()
    assert not left


@pytest.mark.slow
def test_a_users_cached_kernel_still_serves_their_own_script():
    source = "import numba\n@numba.njit(cache=True)\ndef g(u): return 2 - u"
    study = write_study(".", source, "vectorized = false")
    assert level(study, jobs=1) == 2
    assert list(Path().rglob("*.nbi")) or "NUMBA_CACHE_DIR" in os.environ
    script = [sys.executable, "-c", "import model; print(model.g(0.5))"]
    assert subprocess.check_output(script, text=True).strip() == "1.5"
    assert level(study, jobs=1) == 2


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="It takes a device that is always full.")
@pytest.mark.parametrize("flag", ["--version", "--help"])
def test_text_that_standard_output_cannot_take_is_not_lost_in_silence(flag):
    with Path("/dev/full").open("w") as full:
        line = [sys.executable, "-m", "mcsim", flag]
        done = subprocess.run(line, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 1 and done.stderr.startswith("Error: cannot write to standard")


def test_a_run_stored_before_siblings_were_takes_them_up(monkeypatch):
    source = "import helper\ndef g(u): return helper.C - u"
    study = write_study("s", source, "", {"helper.py": "C = 2"})
    with monkeypatch.context() as first_release:
        first_release.setattr("mcsim.models.python.spec.Spec.implied_files", lambda *_: {})
        mcsim.run(study, trials=1000, jobs=1, out="out")
    manifest = json.loads(Path("out/run.json").read_text())
    del manifest["corrections"]
    Path("out/run.json").write_text(json.dumps(manifest))
    result = mcsim.run(study, trials=2000, jobs=1, out="out", resume=True)
    assert any("no record of the modules" in each for each in result.warnings)
    Path("s/helper.py").write_text("C = 1")
    assert command("run", study, "--out", "out", "--resume", "--trials", 3000).status == 2
    reply = command("run", "--out", "out", "--resume", "--trials", 3000, "--json")
    assert reply.json["limit_states"]["g"]["beta"] == pytest.approx(2, abs=0.2)
