"""The kernels' cache on disk: what it is keyed on, and what it survives."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import mcsim
from mcsim_kernels import jit, numba_internals
from mcsim_kernels.pinned import Pinned


@pytest.mark.parametrize(
    "statement",
    [
        "from mcsim_kernels.simd import lanes",
        "from mcsim_kernels.simd import (\n    other,  # (why)\n    lanes as vectors,\n)",
        "from mcsim_kernels.simd.lanes import WIDTH",
        "import math, mcsim_kernels.simd.lanes as lanes",
        "from ..simd import lanes",
        "from . import neighbour",
        "from mcsim_kernels import facade",
        "def late():\n    from ..simd.lanes import WIDTH",
    ],
)
def test_the_digest_follows_every_kind_of_import(statement):
    def digest(root, changed):
        files = {
            "__init__": "",
            "simd/__init__": "",
            "simd/lanes": "from ..models import beam\nWIDTH = 8",
            "facade/__init__": "from ..simd.lanes import WIDTH",
            "models/__init__": "",
            "models/neighbour": "from mcsim_kernels.simd.lanes import WIDTH",
            "models/unrelated": "",
            "models/beam": statement,
        }
        for name, source in files.items():
            path = Path(root, "mcsim_kernels", f"{name}.py")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(source + ("\nWIDTH = 16" if name == changed else ""))
        return jit.source_digest("mcsim_kernels.models.beam", Path(root).absolute())

    assert digest("a", None) == digest("b", "models/unrelated") != digest("c", "simd/lanes")


@pytest.fixture
def fresh_kernel(monkeypatch):
    """Makes the same kernel again and again, as a new process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(Path("cache").absolute()))

    def make():
        def twice(x):
            return x[0] + x[0]

        return jit.kernel(twice)

    return make


def cache_files():
    return sorted(path for path in Path("cache").rglob("*") if path.is_file())


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: content[:600] + bytes(200) + content[800:],
    ],
)
def test_a_damaged_file_is_compiled_again_and_replaced(fresh_kernel, damage):
    fresh_kernel()(np.ones(1))
    (path,) = cache_files()
    path.write_bytes(damage(path.read_bytes()))
    for hits in (0, 1):
        kernel = fresh_kernel()
        assert kernel(np.ones(1)) == 2 and kernel.stats.cache_hits.total() == hits


def test_one_signature_never_gets_the_code_of_another(fresh_kernel):
    for kind in (float, int):
        fresh_kernel()(np.ones(1, kind))
    first, second = cache_files()
    contents = first.read_bytes(), second.read_bytes()
    second.write_bytes(contents[0])
    first.write_bytes(contents[1])
    kernel = fresh_kernel()
    assert (kernel(np.array([1.5])), kernel(np.array([3]))) == (3.0, 6)
    assert not kernel.stats.cache_hits


def test_a_cache_that_becomes_unwritable_stops_nothing(fresh_kernel):
    kernel = fresh_kernel()
    shutil.rmtree("cache")
    Path("cache").touch()
    assert kernel(np.ones(1)) == 2


def test_an_untested_numba_keeps_its_own_cache(fresh_kernel, monkeypatch):
    features = numba_internals.target_processor()[1]
    monkeypatch.setattr(numba_internals, "TESTED", False)
    assert Pinned(fresh_kernel())(np.ones(1)) == 2
    assert {path.suffix for path in cache_files()} == {".nbi", ".nbc"}
    assert ("+avx512f" in numba_internals.target_processor()[1]) == ("+avx512f" in features)


@pytest.mark.slow
def test_without_the_compiler_the_user_is_told_why_not():
    line = [sys.executable, "-m", "mcsim", "run", "resistance-load", "--no-store"]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(line, env=environment, capture_output=True, text=True)
    assert done.returncode == 2 and "NUMBA_DISABLE_JIT" in done.stderr
    assert "Traceback" not in done.stderr


LOAD_ONLY = """
import sys, mcsim
mcsim.run("resistance-load", trials=100, jobs=1)
print("numba.np.arraymath" in sys.modules)
"""


@pytest.mark.slow
def test_loading_kernels_leaves_the_compiler_unloaded():
    mcsim.run("resistance-load", trials=100, jobs=1)
    assert subprocess.check_output([sys.executable, "-c", LOAD_ONLY], text=True).strip() == "False"
