"""What the project declares that it needs, and how dev.py installs it."""

import ast
import re
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

import pytest

import dev

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
REQUIREMENTS = PROJECT["dependencies"] + PROJECT["optional-dependencies"]["dask"]


def imported_packages(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.split(".")[0]


@pytest.mark.slow
def test_every_imported_package_is_declared_with_a_lowest_version():
    sources = [*(ROOT / "mcsim").rglob("*.py"), *(ROOT / "kernels").rglob("*.py")]
    imported = {package for path in sources for package in imported_packages(path)}
    bounded = " ".join(each.partition(">=")[0] for each in REQUIREMENTS if ">=" in each)
    declared = set(re.findall(r"\w+", bounded.replace("-", "_")))
    assert imported - sys.stdlib_module_names - declared == {"mcsim", "mcsim_kernels"}


@pytest.mark.parametrize("folder", ["デスクトップ", "Área de Trabalho"])
def test_an_editable_installation_is_found_in_any_code_page(folder, monkeypatch):
    checkout = Path(folder, "mcsim").absolute()
    (checkout / "kernels").mkdir(parents=True)
    (checkout / "engine.py").touch()
    (checkout / "kernels" / "kernel.py").touch()
    environment = checkout / ".venv"
    venv.create(environment, symlinks=sys.platform != "win32")
    paths = next(environment.glob("**/site-packages")) / "_editable_impl_mcsim.pth"
    paths.write_text(f"{checkout}\n{checkout / 'kernels'}", encoding="utf-8")

    python = environment / dev.PYTHON.relative_to(dev.ENVIRONMENT)
    monkeypatch.setattr(dev, "ENVIRONMENT", environment)
    dev.make_paths_ascii()
    dev.make_paths_ascii()
    assert paths.read_bytes().isascii()
    subprocess.run([python, "-I", "-c", "import engine, kernel"], check=True)
