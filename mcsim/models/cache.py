"""Keeps the arrays of slow preparations on disk between runs.

A file is a SHA-256 checksum, then a NumPy archive without pickles. The cache is never needed: a
file that is missing, damaged or cannot be written only costs the time to prepare again.
"""

import contextlib
import functools
import hashlib
import io
import os
import platform
import re
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
import scipy
from llvmlite import binding
from numpy.typing import NDArray

import mcsim_kernels

Arrays = Mapping[str, NDArray[Any]]

MOST_BYTES = 32 * 2**20
_OWN_FILE = re.compile(r"[0-9a-f]{64}\.prepared(\.\w+)?")  # With a suffix while it is written.
_CHECKSUM_BYTES = 32
_PACKAGES = Path(__file__).parent.parent, Path(mcsim_kernels.__file__).parent
# The settings that choose machine code, and so can change the last digits.
_CODE_SETTINGS = (
    "NUMBA_CPU_NAME",
    "NUMBA_CPU_FEATURES",
    "NUMBA_ENABLE_AVX",
    "NUMBA_OPT",
    "NPY_DISABLE_CPU_FEATURES",
    "NPY_ENABLE_CPU_FEATURES",
    "OPENBLAS_CORETYPE",
)


def key_of(inputs: str) -> str:
    """The name for what this program, on this processor, prepares from these inputs."""
    return hashlib.sha256(f"{_program()}\n{inputs}".encode()).hexdigest()


def load(key: str) -> Arrays | None:
    """The arrays that were saved under the key, or None if there is no sound copy."""
    path = _path(key)
    if path is None:
        return None
    try:
        content = path.read_bytes()
    except OSError:
        return None
    checksum, archive = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    if checksum != _checksum(key, archive):
        return None
    with contextlib.suppress(OSError):
        os.utime(path)  # The least recently used files are removed first.
    with np.load(io.BytesIO(archive), allow_pickle=False) as arrays:
        return dict(arrays)


def save(key: str, arrays: Arrays) -> None:
    """Keep the arrays if the folder can be written. Other runs see the whole file or none."""
    path = _path(key)
    if path is None:
        return
    archive = io.BytesIO()
    np.savez(archive, **arrays)  # type: ignore[arg-type]
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        handle, partial = tempfile.mkstemp(prefix=f"{path.name}.", dir=path.parent)
        try:
            with os.fdopen(handle, "wb") as file:
                file.write(_checksum(key, archive.getvalue()) + archive.getvalue())
            Path(partial).replace(path)
        finally:
            Path(partial).unlink(missing_ok=True)
        _trim(path.parent)


def _path(key: str) -> Path | None:
    """The key's file, or None if there is no cache."""
    chosen = os.environ.get("MCSIM_CACHE_DIR", "")
    if chosen.lower() == "off":
        return None
    try:
        folder = Path(chosen).expanduser() if chosen else _user_caches() / "mcsim"
    except RuntimeError:  # The user has no home folder.
        return None
    return folder / f"{key}.prepared"


def _user_caches() -> Path:
    system = platform.system()
    if system == "Windows":
        return Path(os.environ.get("LOCALAPPDATA") or Path.home() / "AppData" / "Local")
    if system == "Darwin":
        return Path.home() / "Library" / "Caches"
    chosen = Path(os.environ.get("XDG_CACHE_HOME", ""))
    return chosen if chosen.is_absolute() else Path.home() / ".cache"


def _checksum(key: str, archive: bytes) -> bytes:
    return hashlib.sha256(key.encode() + archive).digest()


def _trim(folder: Path) -> None:
    """Remove the least recently used files beyond MOST_BYTES, and never a file of anyone else."""
    files = []
    for path in folder.iterdir():
        if _OWN_FILE.fullmatch(path.name):
            with contextlib.suppress(OSError):  # Another run may have removed it.
                status = path.stat()
                files.append((status.st_mtime_ns, status.st_size, path))
    total = 0
    for _, size, path in sorted(files, reverse=True):
        total += size
        if total > MOST_BYTES:
            with contextlib.suppress(OSError):
                path.unlink()


@functools.cache
def _program() -> str:
    """All but a study that digits depend on: the source, the libraries and the processor."""
    source = hashlib.sha256()
    for package in _PACKAGES:
        for path in sorted(package.rglob("*.py")):
            with contextlib.suppress(OSError):  # Such as an editor's lock, which links to nothing.
                source.update(path.read_bytes())
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system.
        features = ""
    libraries = [library.__version__ for library in (np, scipy, numba, llvmlite)]
    system = sys.version, platform.system(), platform.release(), platform.libc_ver()
    processor = platform.machine(), binding.get_host_cpu_name(), features
    settings = [os.environ.get(name) for name in _CODE_SETTINGS]
    return repr((source.hexdigest(), libraries, system, processor, settings))
