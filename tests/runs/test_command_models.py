"""`kind = "command"`: templates, outputs, failed calls and logs."""

import math
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import mcsim
from mcsim.models.command.output import Output, Unreadable
from mcsim.models.command.template import Template, TooWide, encoding_of
from tests.helpers import STANDARD, command

SUM = "u, v = map(float, open('in.txt').read().split())\nprint('Sum =', u + v)\n"


def study_of(script=SUM, template="{{u}} {{v}}", **keys):
    Path("program.py").write_text(script, encoding="utf-8")
    Path("in.tpl").write_text(template, encoding="utf-8")
    model = {
        "kind": "command",
        "command": ["python", "-I", "-S", "p.py"],
        "templates": [{"source": "in.tpl", "name": "in.txt"}],
        "copies": [{"source": "program.py", "name": "p.py"}],
        "outputs": {"total": {"after": "Sum"}},
        "limit_states": {"g": "3 - total"},
        "retry_wait": 0,
    }
    return mcsim.Study({"model": model | keys, "variables": {"u": STANDARD, "v": STANDARD}})


def count(study, **options):
    return mcsim.run(study, **{"trials": 2, "jobs": 1, "out": "run"} | options)


@pytest.mark.parametrize(
    ("text", "keys", "value"),
    [
        ("Max  disp = -1.5D+03 mm", {"after": "Max disp"}, -1500),
        ("Node 12  7.0\nNode 1  2.0  .5E-2", {"after": "Node 1", "field": 2}, 0.005),
        ("FS2 = 9\nFS: 1.25, converged", {"after": "FS"}, 1.25),
        ("沈下量12.5mm", {"after": "沈下量"}, 12.5),
        ("12 7.0\n13 3.12 8.0", {"after": "12", "occurrence": "last"}, 7),
        ("u 1.2345-101", {"after": "u"}, 1.2345e-101),
        ("u 1\nu 2", {"after": "u", "occurrence": "last"}, 2),
        ("u 1 u 2", {"after": "u", "occurrence": "last"}, 2),
        ("11,1,2\n12,3,4.5,6", {"pattern": "^12,[^,]*,([^,]*)"}, 4.5),
        ("u -nan(ind)", {"after": "u"}, math.nan),
        ("u -Infinity", {"after": "u"}, math.nan),
    ],
)
def test_numbers_as_programs_print_them(text, keys, value):
    assert Output(**keys).read(text) == pytest.approx(value, nan_ok=True, abs=0)


@pytest.mark.parametrize(
    "text", ["u ***** 3", "u 1,5", "u\n3", "u 1\nu 2", "v 1", "u 1.5-2.5", "u 1.2.3", "u 1.5E+"]
)
def test_what_could_be_misread_is_refused(text):
    with pytest.raises(Unreadable):
        Output(after="u").read(text)


def test_a_template_keeps_its_columns_its_encoding_and_its_line_ends():
    content = "本文 {{ 荷重:6.2f}}{{a}} {set {x 1}}\r\n".encode("cp932")
    template = Template(content.decode(encoding_of(content)), ["{{", "}}"])
    assert template.fill({"荷重": 1.5, "a": 0.1}) == "本文   1.500.1 {set {x 1}}\r\n"
    with pytest.raises(TooWide):
        template.fill({"荷重": 1234.5, "a": 0.1})


def test_arguments_standard_input_and_an_output_file_without_a_shell():
    script = "import sys\nopen('out', 'w').write(f'Sum {float(input()) + float(sys.argv[1])}')\n"
    study = study_of(
        script + "assert sys.argv[2] == '$HOME > *'",
        "{{u}}",
        command=["python", "-I", "-S", "p.py", "{{v}}", "$HOME > *"],
        stdin="in.txt",
        outputs={"total": {"after": "Sum", "file": "out"}},
    )
    assert mcsim.evaluate(study, {"u": 0.1, "v": 0.2}).responses["total"] == 0.1 + 0.2


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"template": "\n{{u}} {{vv}}"}, "in.tpl, line 2: 'vv' is not in"),
        ({"template": "{{u:5d}}"}, "not a format"),
        ({"template": "{{u}} {{2*v}} {{v}}"}, "not a placeholder"),
        ({"command": ["python", "p.py", "{{-v}}"]}, "not a placeholder"),
        ({"template": "${u}"}, "no placeholder"),
        ({"copies": [{"source": "program.py", "name": "../p.py"}]}, "inside the call's folder"),
        ({"copies": [{"source": "program.py", "name": "IN.txt"}]}, "two files"),
        ({"copies": [{"source": "nowhere.py", "name": "p.py"}]}, "cannot be read"),
        ({"outputs": {"total": {"pattern": "Sum"}}}, "one group"),
        ({"outputs": {"total": {}}}, "one of after and pattern"),
        ({"stdin": "in.tpl"}, "not the name of a template"),
        ({"command": ["no-such-solver in.txt"]}, "No shell splits it"),
    ],
)
def test_bad_input_is_refused_before_any_call(keys, words):
    with pytest.raises(mcsim.InputError, match=words):
        count(study_of(**keys))
    assert not Path("run").exists()


FAILURES = {
    "exit status 3": (SUM + "raise SystemExit(3)", {}),
    "wrote 'diverged'": (SUM + "print('it diverged')", {"error_texts": ["diverged"]}),
    "wrote no 'Sum'": ("print('nothing')", {}),
    "time limit": ("import time\ntime.sleep(60)", {"time_limit": 0.05}),
}


@pytest.mark.parametrize("cause", FAILURES)
def test_a_call_that_fails_is_retried_logged_and_never_safe(cause):
    script, keys = FAILURES[cause]
    with pytest.raises(mcsim.McsimError, match=cause) as stop:
        count(study_of(script, **keys))
    logs = sorted(Path("run/logs").iterdir())
    assert len(logs) == 2 and any(each.name in str(stop.value) for each in logs)
    assert all(cause in (each / "mcsim.log").read_text(encoding="utf-8") for each in logs)
    result = count(study_of(script, on_failure="fail", retries=0, **keys), out="second")
    assert result.limit_states["g"].pf == 1 and "undefined" in " ".join(result.warnings)


@pytest.mark.parametrize("method", ["form", "fosm", "surrogate"])
def test_a_program_that_never_works_is_called_once(method):
    with pytest.raises(mcsim.McsimError, match="wrote no 'Sum'"):
        count(study_of("pass", retries=0), method=method, trials=None)
    assert len(list(Path("run/logs").iterdir())) == 1


@pytest.mark.skipif(sys.platform == "win32", reason="It runs a shell script.")
def test_a_program_in_the_current_folder_is_not_looked_for_on_the_path():
    program = Path("my solver")
    program.write_text("#!/bin/sh\necho Sum 1\n")
    with pytest.raises(mcsim.InputError, match="permission"):
        mcsim.evaluate(study_of(command=["./my solver"]))
    program.chmod(0o755)
    assert mcsim.evaluate(study_of(command=["./my solver"])).limit_states["g"] == 2


def test_the_program_is_told_its_own_folder(monkeypatch):
    monkeypatch.setenv("PWD", str(Path.cwd()))
    script = "import os\nprint('Sum', int(os.path.samefile(os.environ['PWD'], '.')))"
    assert mcsim.evaluate(study_of(script)).responses["total"] == 1


def test_an_output_file_that_was_only_copied_is_no_result():
    Path("old").write_text("Sum 1")
    copies = [{"source": "program.py", "name": "p.py"}, {"source": "old", "name": "out"}]
    study = study_of(copies=copies, outputs={"total": {"after": "Sum", "file": "out"}})
    with pytest.raises(mcsim.McsimError, match="did not write out"):
        mcsim.evaluate(study)


def test_a_coarse_format_is_warned_of_and_equal_input_files_are_run_once():
    result = count(study_of(template="{{u:.0f}} {{v:.0f}}"), trials=12)
    assert sum("rounds away" in each for each in result.warnings) == 2
    inputs = [path.read_text() for path in Path("run/logs").glob("*/in.txt")]
    assert len(inputs) == len(set(inputs)) < 12
    assert not mcsim.evaluate(study_of(template="{{u:.2f}} {{v:.3e}}")).warnings


def test_a_passing_fault_is_overcome_by_a_retry():
    mark = str(Path("tried").absolute())
    script = f"import os\nif not os.path.exists({mark!r}):\n    open({mark!r}, 'w')\n    1 / 0\n"
    assert mcsim.evaluate(study_of(script + SUM)).limit_states["g"] == 3


@pytest.mark.parametrize(
    ("keep", "names"),
    [
        ("failed", set()),
        ("logs", {"in.txt", "stdout.log", "stderr.log", "mcsim.log"}),
        ("all", {"in.txt", "stdout.log", "stderr.log", "mcsim.log", "p.py", "mesh"}),
    ],
)
def test_which_files_stay(keep, names):
    count(study_of(SUM + "open('mesh', 'w')", keep_files=keep))
    assert {path.name for path in Path("run/logs").glob("*/*")} == names


def test_stored_calls_go_with_a_script_and_not_with_a_file_that_it_writes():
    script, ledger = Path("own.py").absolute(), Path("ledger").absolute()
    keys = {"command": ["python", "-I", "-S", str(script), str(ledger)], "call_store": "calls"}
    noting = "import sys\nopen(sys.argv[1], 'a').write('x')\n"
    for text, calls in ((SUM, 1), (SUM, 1), (SUM.replace("+", "-"), 2)):
        script.write_text(noting + text)
        mcsim.evaluate(study_of(**keys))
        assert len(ledger.read_text()) == calls


def test_new_rules_for_failed_calls_repeat_only_those():
    ledger = Path("ledger").absolute()
    script = f"open({str(ledger)!r}, 'a').write('x')\n{SUM}assert u == 0"
    keys = {"call_store": "calls", "retries": 0}
    mcsim.evaluate(study_of(script, **keys))
    for limit, calls in ((50, 2), (50, 2), (60, 3)):
        study = study_of(script, on_failure="fail", time_limit=limit, **keys)
        assert mcsim.evaluate(study).limit_states["g"] == 3
        mcsim.evaluate(study, {"u": 1})
        assert len(ledger.read_text()) == calls
    with pytest.raises(mcsim.McsimError, match="AssertionError"):
        mcsim.evaluate(study_of(script, **keys), {"u": 1})


@pytest.mark.slow
def test_a_stored_run_goes_on_without_its_originals_and_its_report_runs_nothing():
    count(study_of())
    for name in ("program.py", "in.tpl"):
        Path(name).unlink()
    reply = command("run", "--out", "run", "--resume", "--trials", 4, "--jobs", 1, "--json")
    assert reply.json["trials"] == 4 and command("report", "run").status == 0
    assert len(list(Path("run/logs").iterdir())) == 4


@pytest.mark.slow
def test_a_program_ends_when_mcsim_is_killed():
    mark = Path("number").absolute()
    study = study_of(
        f"import os, time\nopen({str(mark)!r}, 'w').write(str(os.getpid()))\ntime.sleep(100)"
    )
    code = f"import mcsim\nmcsim.run(mcsim.Study({study.to_dict()!r}), trials=1, jobs=1, out='run')"
    with subprocess.Popen([sys.executable, "-c", code]) as main:
        while not (mark.exists() and mark.read_text()):
            assert main.poll() is None
            time.sleep(0.05)
        program = psutil.Process(int(mark.read_text()))
        main.kill()
    for _ in range(600):
        try:
            if program.status() == psutil.STATUS_ZOMBIE:
                return
        except psutil.NoSuchProcess:
            return
        time.sleep(0.05)
    program.kill()
    pytest.fail("The program outlived mcsim.")
