"""The compile options of every kernel, decided once."""

import functools
import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {
    "error_model": "numpy",  # Division by zero gives inf or NaN, and needs no branch.
    "fastmath": {"contract"},  # Fused multiply-add only: full fastmath deletes checks for NaN.
    "_nrt": False,  # No reference counts for threads to fight over. So no kernel allocates.
    "no_cfunc_wrapper": True,
}


def kernel(function: F) -> F:
    """Compile a function that Python calls: cached on disk, and free of the interpreter lock."""
    # Numba names the cache after the function, and does not notice edits to imported helpers.
    function.__qualname__ += "_" + _source_digest(function.__module__)
    try:
        return numba.njit(nogil=True, cache=True, **_OPTIONS)(function)
    except RuntimeError:  # Nowhere to write a cache, as in a read-only installation.
        return numba.njit(nogil=True, **_OPTIONS)(function)


def inline(function: F) -> F:
    """Compile a helper that is merged into its callers, so its lanes stay in registers."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


def subroutine(function: F) -> F:
    """Compile a helper that is too large to repeat in each of its callers."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


@functools.cache
def _source_digest(module: str) -> str:
    """A hash of a kernel module and of all the kernel modules that it imports."""
    path = Path(__file__).parent.parent.joinpath(*module.split(".")).with_suffix(".py")
    source = path.read_text(encoding="utf-8")
    pattern = r"^(?:from|import) (mcsim_kernels\.[\w.]+)"
    imported = re.findall(pattern, source, flags=re.MULTILINE)
    whole = source + "".join(map(_source_digest, imported))
    return hashlib.sha256(whole.encode()).hexdigest()[:10]
