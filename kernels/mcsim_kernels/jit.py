"""The compile options of every kernel, decided once."""

import functools
import hashlib
import re
from collections.abc import Callable
from importlib.util import resolve_name
from pathlib import Path
from typing import Any, TypeVar

import numba

from mcsim_kernels.numba_internals import PRIVATE_OPTIONS, compile_helper, replace_cache_files

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {
    "error_model": "numpy",  # Division by zero gives inf or NaN, and needs no branch.
    "fastmath": {"contract"},  # Fused multiply-add only: full fastmath deletes checks for NaN.
    "no_cfunc_wrapper": True,
    **PRIVATE_OPTIONS,
}
_ROOT = Path(__file__).parent.parent
_IMPORT = re.compile(r"^ *(?:from +([\w.]+) +)?import +(\([^)]*\)|.+)", re.MULTILINE)


def kernel(function: F) -> F:
    """Compile a function that Python calls: cached on disk, and free of the GIL."""
    # Numba names the cache after the function, and does not notice edits to imported helpers.
    function.__qualname__ += "_" + source_digest(function.__module__)
    try:
        compiled = numba.njit(nogil=True, cache=True, **_OPTIONS)(function)
    except (RuntimeError, OSError):  # Nowhere to write a cache, as in a read-only installation.
        return numba.njit(nogil=True, **_OPTIONS)(function)
    replace_cache_files(compiled)
    return compiled


def inline(function: F) -> F:
    """Compile a helper that is merged into its callers, so its lanes stay in registers."""
    return compile_helper(function, forceinline=True, **_OPTIONS)


def subroutine(function: F) -> F:
    """Compile a helper that is too large to repeat in each of its callers."""
    return compile_helper(function, forceinline=False, **_OPTIONS)


@functools.cache
def source_digest(module: str, root: Path = _ROOT) -> str:
    """A hash of a kernel module and of all the kernel modules that it imports, however far."""
    sources: dict[str, str] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name not in sources and (found := _read_module(name, root)):
            sources[name], imported = found
            waiting += imported
    return hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()[:10]


@functools.cache
def _read_module(module: str, root: Path) -> tuple[str, list[str]] | None:
    """A module's source and the names that it imports, or None if the name is not a module's."""
    path, parent = root.joinpath(*module.split(".")), module.rpartition(".")[0]
    if (path / "__init__.py").is_file():
        path, package = path / "__init__.py", module
    elif path.with_suffix(".py").is_file():
        path, package = path.with_suffix(".py"), parent
    else:
        return None
    source, names = path.read_text(encoding="utf-8"), [parent]
    # Parsing whole files would add to the start of every run.
    for origin, listed in _IMPORT.findall(re.sub(r"#.*|\\\n", "", source)):
        members = [each.split()[0] for each in listed.strip("()").split(",") if each.strip()]
        if origin:
            base = resolve_name(origin, package)
            members = [base, *(f"{base}.{member}" for member in members)]
        names += members
    return source, [name for name in names if name.partition(".")[0] == __package__]
