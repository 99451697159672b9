"""Runs mcsim from this checkout, and sets up .venv for it first if need be.

python dev.py test [PYTEST ARGUMENTS]    the tests
python dev.py lint                       Ruff, mypy and import-linter
python dev.py benchmarks                 every comparison with the peers
python dev.py ARGUMENTS                  mcsim ARGUMENTS
"""

import hashlib
import os
import signal
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
LINT = (["ruff", "check", "."], ["ruff", "format", "--check", "."], ["mypy"], ["lint-imports"])


def set_up(extras: str) -> None:
    """Install the project, unless it was installed from this very pyproject.toml."""
    digest = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamp = ENVIRONMENT / f"installed{extras}"
    if stamp.exists() and stamp.read_text() == digest:
        return
    print(f"Installing mcsim{extras} into {ENVIRONMENT}", file=sys.stderr)
    if not PYTHON.exists():
        venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
    make_paths_ascii()  # Or an installation that was cut short may keep pip from starting.
    install = [PYTHON, "-m", "pip", "install", "--quiet", "--editable", f".{extras}"]
    if subprocess.run(install, cwd=ROOT, stdout=sys.stderr).returncode:
        sys.exit("The installation failed: see pip's message above.")
    make_paths_ascii()
    stamp.write_text(digest)


def make_paths_ascii() -> None:
    """Make the editable installation name this checkout by relative paths.

    The .pth file is UTF-8, but Python before 3.13 reads it in the locale's code page. On Windows,
    a checkout under デスクトップ is then not found, or Python does not start.
    """
    for file in ENVIRONMENT.glob("**/site-packages/*mcsim.pth"):
        lines = file.read_text(encoding="utf-8").splitlines()
        place = file.parent
        paths = [line if line.isascii() else os.path.relpath(line, place) for line in lines]
        file.write_text("\n".join(paths), encoding="utf-8")


def main(arguments: list) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 - this runs before pip can say so.
        sys.exit("mcsim needs Python 3.11 or later.")
    testing = arguments[:1] == ["test"]
    set_up("[dev]" if testing or arguments == ["lint"] else "")
    signal.signal(signal.SIGINT, lambda *_: None)  # The program hears Ctrl-C too, and answers it.
    if testing:
        pytest = [PYTHON, "-m", "pytest", "-n", "2", "--dist", "worksteal"]
        return subprocess.call([*pytest, *arguments[1:]], cwd=ROOT)
    if arguments == ["lint"]:
        return max(subprocess.call([PYTHON.parent / tool, *rest], cwd=ROOT) for tool, *rest in LINT)
    if arguments == ["benchmarks"]:
        return subprocess.call([PYTHON, "-m", "benchmarks"], cwd=ROOT)
    return subprocess.call([PYTHON, "-m", "mcsim", *arguments])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
