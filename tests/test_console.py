"""The program as a shell starts it: its arguments, its help, and Ctrl-C on Windows."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest
import typer

import mcsim
from mcsim.cli.main import app
from tests.helpers import command


def program(*arguments, **environment):
    line = [sys.executable, "-m", "mcsim", *arguments]
    return subprocess.run(line, env=os.environ | environment, capture_output=True)


@pytest.mark.parametrize("name", typer.main.get_command(app).commands)
def test_every_command_has_help(name):
    reply = command(name, "--help")
    assert reply.status == 0 and f" {name} [OPTIONS]" in reply.out


def test_the_list_of_commands_cuts_no_summary_short():
    assert "..." not in command("--help").out.partition("Commands:")[2]


@pytest.mark.parametrize("name", ["evaluate", "report"])
def test_a_missing_argument_is_bad_input(name):
    reply = command(name)
    assert reply.status == 2 and "Missing argument" in reply.err


@pytest.mark.slow
def test_a_star_is_a_product_though_a_file_matches_it():
    Path("model.responses.six=2+3").touch()
    done = program("evaluate", "resistance-load", "--set", "model.responses.six=2*3", "--json")
    assert json.loads(done.stdout)["responses"]["six"] == 6


@pytest.mark.skipif(os.name != "nt", reason="Other systems' shells expand ~ themselves.")
def test_a_tilde_is_the_home_folder():
    Path("home").mkdir()
    home = str(Path("home").absolute())
    done = program("run", "resistance-load", "--out", r"~\out", USERPROFILE=home)
    assert done.returncode == 0 and mcsim.open_result("home/out").status == "complete"


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["cp932", "cp1252", "cp437"])
def test_tables_and_messages_print_in_a_windows_code_page(encoding):
    settings = ["--set", "model.responses.荷重é=load", "--trials", "1000", "--out", "結果é"]
    done = program("run", "resistance-load", *settings, PYTHONIOENCODING=encoding)
    assert done.returncode == 0
    assert "荷重é".encode(encoding, "backslashreplace") in done.stdout
    assert "結果é".encode(encoding, "backslashreplace") in done.stderr
    assert rb"\u2500" not in done.stdout  # The rule under a table's heading.


# Windows sends Ctrl-C to every process of a console, so the program gets one of its own.
PRESS_CTRL_C = """
import ctypes, sys
windows = ctypes.windll.kernel32
windows.FreeConsole()
assert windows.AttachConsole(int(sys.argv[1]))
windows.SetConsoleCtrlHandler(None, True)
assert windows.GenerateConsoleCtrlEvent(0, 0)
"""
LISTENING_PROGRAM = """
import ctypes
from mcsim.cli.main import main
ctypes.windll.kernel32.SetConsoleCtrlHandler(None, False)  # It may be inherited as ignored.
main()
"""


@pytest.mark.skipif(os.name != "nt", reason="tests/runs/test_resume.py sends SIGINT elsewhere.")
@pytest.mark.parametrize("backend", ["threads", "processes"])
def test_ctrl_c_in_a_windows_console_keeps_the_work(backend, request):
    endless = ["run", "resistance-load", "--trials", "1e12", "--out", "out", "--json"]
    process = subprocess.Popen(
        [sys.executable, "-c", LISTENING_PROGRAM, *endless, "--jobs", "2", "--backend", backend],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        creationflags=subprocess.CREATE_NO_WINDOW,
    )
    request.addfinalizer(process.kill)
    while not Path("out/checkpoint.npz").exists() and process.poll() is None:
        time.sleep(0.05)
    subprocess.run([sys.executable, "-c", PRESS_CTRL_C, str(process.pid)], check=True)
    out, err = process.communicate(timeout=120)
    assert process.returncode == 130 and "--resume" in err and "Traceback" not in err
    assert mcsim.open_result("out").status == "interrupted"
    trials = json.loads(out)["trials"] + 12_345
    assert mcsim.run("resistance-load", trials=trials, out="out", resume=True).trials == trials
