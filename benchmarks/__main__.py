"""Installs the peers if need be, then runs every comparison: `python -m benchmarks`."""

import importlib
import importlib.util
import os
import subprocess
import sys
import tomllib
from pathlib import Path

_SPEED = ("expressions", "pile_bridge", "embankment", "micropile", "caisson", "shaft", "scaling")
# These would hold NumPy's BLAS to an older processor's kernels, which is unfair to the rivals.
_HANDICAPS = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")


def install_peers():
    project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text("utf-8"))
    peers = project["project"]["optional-dependencies"]["peers"]
    if missing := [name for name in peers if not importlib.util.find_spec(name)]:
        subprocess.run([sys.executable, "-m", "pip", "install", "--quiet", *missing], check=True)


def main():
    for name in _HANDICAPS:
        os.environ.pop(name, None)
    install_peers()
    from benchmarks import accuracy, stages
    from benchmarks.harness import report

    modules = (importlib.import_module(f"benchmarks.{name}") for name in _SPEED)
    fast_enough = report([each for module in modules for each in module.run()])
    print()
    stages.main()
    print()
    return accuracy.main() and fast_enough


if __name__ == "__main__":
    raise SystemExit(not main())
