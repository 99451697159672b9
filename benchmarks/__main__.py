"""Installs the peers if need be, then runs every comparison: `python -m benchmarks`."""

import importlib
import importlib.util
import os
import subprocess
import sys
import tomllib
from pathlib import Path

_SPEED = (
    "expressions",
    "distributions",
    "pile_bridge",
    "embankment",
    "slope_fields",
    "slopes",
    "micropile",
    "caisson",
    "shaft",
    "scaling",
)
# These would hold NumPy's BLAS to an older processor's kernels, which is unfair to the rivals.
_HANDICAPS = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")


def install_peers():
    project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text("utf-8"))
    peers = project["project"]["optional-dependencies"]["peers"]
    if missing := [name for name in peers if not importlib.util.find_spec(name)]:
        subprocess.run([sys.executable, "-m", "pip", "install", "--quiet", *missing], check=True)


def check_opensees():
    """Stop at once if OpenSeesPy cannot load: pip does not bring the libraries that it links to."""
    loading = [sys.executable, "-c", "import openseespy.opensees"]
    tried = subprocess.run(loading, capture_output=True, text=True)
    if tried.returncode:
        causes = [line for line in tried.stderr.splitlines() if line.startswith("ImportError")]
        print(
            "OpenSeesPy is installed but does not load. It needs the system's BLAS and LAPACK:",
            "on Debian or Ubuntu, run `apt-get install libblas3 liblapack3`.",
            *causes,
            sep="\n",
            file=sys.stderr,
        )
        raise SystemExit(2)


def main():
    for name in _HANDICAPS:
        os.environ.pop(name, None)
    install_peers()
    check_opensees()
    from benchmarks import (
        accuracy,
        assessment,
        evidence,
        killed_frame,
        pile_bridge_accuracy,
        stages,
        surrogate,
        systems,
        waiting,
    )
    from benchmarks.harness import report

    modules = (importlib.import_module(f"benchmarks.{name}") for name in _SPEED)
    fast_enough = report([each for module in modules for each in module.run()])
    print()
    waiting.main()
    print()
    fast_enough &= assessment.main()
    print()
    stages.main()
    print()
    accurate = accuracy.main()
    print()
    accurate &= pile_bridge_accuracy.main()
    print()
    accurate &= evidence.main()
    print()
    accurate &= surrogate.main()
    print()
    accurate &= killed_frame.main()
    print()
    return systems.main() and accurate and fast_enough


if __name__ == "__main__":
    raise SystemExit(not main())
