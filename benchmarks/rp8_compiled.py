"""RP8 as compiled loops: one in Numba, and rp8.c in double and in single precision."""

import ctypes
import math
import os
import platform
import shlex
import subprocess
import tempfile
from pathlib import Path

import numba
import numpy as np

from benchmarks.problems import PROBLEMS

_SOURCE = Path(__file__).with_name("rp8.c")
_BLOCK, _STREAMS = 512, 8  # As in rp8.c.
_FLAGS = ["-O3", "-march=native", "-ffast-math", "-fopenmp-simd", "-fPIC"]
_WIDEST_VECTORS = "-mprefer-vector-width=512"


class NotCompiled(Exception):
    """This machine cannot build the C loops."""


def _terms():
    """The factors, mu and sigma of g = sum of factor exp(mu + sigma z)."""
    specs = PROBLEMS["RP8"].variables.values()
    means, stds = (np.array([spec[key] for spec in specs], float) for key in ("mean", "std"))
    variances = np.log1p((stds / means) ** 2)
    return np.array([1.0, 2, 2, 1, -5, -5]), np.log(means) - variances / 2, np.sqrt(variances)


@numba.njit(fastmath=True)
def _numba_failures(random, trials, factors, mu, sigma):
    failed = 0
    for _ in range(trials):
        g = 0.0
        for index in range(6):
            g += factors[index] * math.exp(mu[index] + sigma[index] * random.standard_normal())
        failed += g <= 0
    return failed


class NumbaLoop:
    """One fused loop with no arrays, on NumPy's fastest generator. It is compiled beforehand."""

    def __init__(self, trials):
        self._trials, self._terms = trials, _terms()
        self._random = np.random.Generator(np.random.SFC64(1))
        _numba_failures(self._random, 1, *self._terms)

    def __call__(self):
        self.pf = _numba_failures(self._random, self._trials, *self._terms) / self._trials
        return self._trials


def _build(single):
    """rp8.c, built by $CC or cc for this processor, and loaded."""
    compiler = shlex.split(os.environ.get("CC") or "cc")
    flags = [*_FLAGS, *(["-DSINGLE"] if single else [])]
    if platform.machine() == "x86_64":
        flags.append(_WIDEST_VECTORS)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        compiled, library = Path(folder, "rp8.o"), Path(folder, "rp8.so")
        # Linking with -ffast-math would make this whole process flush small numbers to zero.
        steps = [*flags, "-c", _SOURCE, "-o", compiled], ["-shared", compiled, "-o", library, "-lm"]
        try:
            for step in steps:
                subprocess.run([*compiler, *step], check=True, capture_output=True, text=True)
            if b"_ZGV" not in library.read_bytes():  # How the names of vector functions begin.
                raise NotCompiled(f"{compiler[0]} did not use glibc's vector functions")
            return ctypes.CDLL(str(library))
        except subprocess.CalledProcessError as error:
            raise NotCompiled(f"{compiler[0]} failed: {error.stderr.strip()}") from None
        except OSError as error:
            raise NotCompiled(f"no working C compiler was found ({error})") from None


class CLoop:
    def __init__(self, trials, single):
        self._blocks, self._terms = trials // _BLOCK, _terms()
        self._library = library = _build(single)
        library.seed.argtypes = [np.ctypeslib.ndpointer(np.uint64)]
        library.failures.argtypes = [ctypes.c_int64, *[np.ctypeslib.ndpointer(np.float64)] * 3]
        library.failures.restype = ctypes.c_int64
        library.seed(np.random.SeedSequence(1).generate_state(4 * _STREAMS, np.uint64))

    def __call__(self):
        trials = self._blocks * _BLOCK
        self.pf = self._library.failures(self._blocks, *self._terms) / trials
        return trials
