"""What the benchmark ran on."""

import os
import platform
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import joblib

from mcsim.store.folder import versions
from mcsim_kernels.numba_internals import target_processor

# LLVM's name for an instruction set, ours, and the bits in its vectors. The widest come first.
_VECTORS = (
    ("avx512f", "AVX-512", 512),
    ("avx2", "AVX2", 256),
    ("avx", "AVX", 256),
    ("sse2", "SSE2", 128),
    ("neon", "NEON", 128),
)
_LOAD_SECONDS = 0.1


def describe_machine() -> dict[str, Any]:
    """`cores` are those that this process may use; the vectors, those that Numba compiles for."""
    target, features = target_processor()
    enabled = set(features)
    if platform.machine().lower() in ("arm64", "aarch64"):
        enabled.add("+neon")  # All have it, and LLVM lists no features on some systems.
    vectors = [(name, bits) for feature, name, bits in _VECTORS if f"+{feature}" in enabled]
    instructions, bits = vectors[0] if vectors else (None, None)
    return {
        "processor": _processor_name() or platform.machine(),
        "target": target,
        "instructions": instructions,
        "vector_bits": bits,
        "cores": joblib.cpu_count(),
        "physical_cores": joblib.cpu_count(only_physical_cores=True),
        "versions": versions(),
    }


def other_load() -> float | None:
    """How many cores other programs keep busy. Call it while idle. None where it is not known."""
    with suppress(OSError, ValueError, ZeroDivisionError):
        idle, total = _ticks()
        time.sleep(_LOAD_SECONDS)
        later_idle, later_total = _ticks()
        return (os.cpu_count() or 1) * (1 - (later_idle - idle) / (later_total - total))
    return None


def _ticks() -> tuple[int, int]:
    """The idle time and the whole time of all cores so far."""
    if sys.platform == "win32":
        import ctypes

        idle, system, user = (ctypes.c_uint64() for _ in range(3))
        ctypes.windll.kernel32.GetSystemTimes(*map(ctypes.byref, (idle, system, user)))
        return idle.value, system.value + user.value  # The system's time includes the idle time.
    ticks = [int(each) for each in Path("/proc/stat").read_text().split(maxsplit=9)[1:9]]
    return sum(ticks[3:5]), sum(ticks)


def _processor_name() -> str:
    with suppress(OSError, subprocess.SubprocessError):
        if sys.platform == "win32":
            import winreg

            path = r"HARDWARE\DESCRIPTION\System\CentralProcessor\0"
            with winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, path) as key:
                return winreg.QueryValueEx(key, "ProcessorNameString")[0].strip()
        if sys.platform == "darwin":
            ask = ["sysctl", "-n", "machdep.cpu.brand_string"]
            return subprocess.check_output(ask, text=True, timeout=5).strip()
        for line in Path("/proc/cpuinfo").read_text(errors="replace").splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor()
