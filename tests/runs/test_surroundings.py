"""Other programs, odd disks and odd paths round a result folder."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest

import mcsim
from mcsim.store import disk
from tests.helpers import STANDARD, expression

ON_WINDOWS = os.name == "nt"


def deny_replacing(monkeypatch, name, times):
    denials, replace = iter(range(times)), Path.replace

    def deny(path, target):
        if target.name == name and next(denials, None) is not None:
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", deny)
    monkeypatch.setattr(disk, "_PAUSES", (0.001,) * 5)


@pytest.mark.parametrize("name", ["run.json", "checkpoint.npz"])
def test_a_file_that_a_reader_holds_is_waited_for_and_then_named(monkeypatch, name):
    with monkeypatch.context() as patch:
        deny_replacing(patch, name, 3)
        assert mcsim.run("resistance-load", trials=1e5, out="brief").complete
    deny_replacing(monkeypatch, name, 1000)
    with pytest.raises(mcsim.McsimError, match=f"{name} is read-only, or another program"):
        mcsim.run("resistance-load", trials=1e5, out="lasting")


@pytest.mark.skipif(ON_WINDOWS, reason="It has no flock.")
@pytest.mark.parametrize("number", [errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_disk_without_locks_works_with_a_warning(monkeypatch, number):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr("fcntl.flock", refuse)
    result = mcsim.run("resistance-load", trials=10, out="out")
    assert result.complete and any("has no locks" in text for text in result.warnings)


@pytest.mark.parametrize("folder", ["~/x", "a%20b [1]", *([] if ON_WINDOWS else ["run-10:30"])])
def test_a_path_is_never_taken_for_a_uri(folder):
    mcsim.run("resistance-load", trials=100, out=folder)
    mcsim.run("resistance-load", trials=200, out=folder, resume=True)
    stored = mcsim.open_result(folder)
    assert stored.trials().to_table().num_rows == 200 and stored.summary().num_rows == 1


def test_what_duckdb_would_misread_gets_a_warning():
    study = expression("3 - B - b", B=STANDARD, b=STANDARD)
    warnings = " ".join(mcsim.run(study, trials=10, out="X=5/out").warnings)
    assert "(B and b)" in warnings and "'X=5'" in warnings
    assert "DuckDB" not in " ".join(mcsim.run(study, trials=10).warnings)


def test_a_users_matplotlib_style_neither_shows_nor_changes():
    mcsim.run(expression("3 - u - v"), method="form", out="out")

    def pictures(folder):
        mcsim.report("out", figures=folder)
        return [path.read_bytes() for path in sorted(Path(folder).iterdir())]

    plain = pictures("plain")
    with matplotlib.rc_context({"text.usetex": True, "text.color": "white", "font.size": 30}):
        assert pictures("styled") == plain != []
        assert matplotlib.rcParams["text.usetex"]


def program(*arguments, **options):
    line = [sys.executable, "-m", "mcsim", *arguments]
    return subprocess.run(line, stderr=subprocess.PIPE, text=True, check=False, **options)


@pytest.mark.slow
def test_a_matplotlib_back_end_that_is_not_installed_does_no_harm():
    mcsim.run(expression("3 - u - v"), method="form", out="out")
    done = program("report", "out", env=os.environ | {"MPLBACKEND": "absent"})
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="It needs a device that is full.")
@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_a_full_standard_output_is_explained_and_the_result_stored(flags):
    with Path("/dev/full").open("w") as full:
        done = program("run", "resistance-load", "--trials=10", "--out=out", *flags, stdout=full)
    assert done.returncode == 1 and "cannot write to standard output" in done.stderr
    assert "Traceback" not in done.stderr and "Exception" not in done.stderr
    assert "Stored in out" in done.stderr and mcsim.open_result("out").status == "complete"
