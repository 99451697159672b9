"""A kernel for a caller whose arguments always have the same types."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from mcsim_kernels.numba_internals import entry_point


class Pinned:
    """Skips Numba's look at every argument's type, for which it holds the GIL.

    That takes longer than a small block when the arguments are named tuples. Nothing checks the
    types after the first call, so each prepared study needs one of its own.
    """

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel
        self._compiled: Callable[..., Any] | None = None

    def __call__(self, *arguments: Any) -> Any:
        if self._compiled is None:
            self._compiled = entry_point(self._kernel, arguments)
        return self._compiled(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        # By name: Numba would pickle the code itself, and every worker would compile it again.
        return _pin, (self._kernel.py_func.__module__, self._kernel.py_func.__name__)


def _pin(module: str, name: str) -> Pinned:
    return Pinned(getattr(import_module(module), name))
