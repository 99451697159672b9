"""Keeps a user's Matplotlib settings out of our figures, and ours out of theirs."""

import importlib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress


@contextmanager
def default_style() -> Iterator[None]:
    """Enter this before importing anything that draws."""
    _import_matplotlib()
    import matplotlib

    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        yield


def _import_matplotlib() -> None:
    """Its import fails if MPLBACKEND names a back end that is not installed. We use none."""
    if "matplotlib" in sys.modules or not (backend := os.environ.pop("MPLBACKEND", None)):
        return
    try:
        matplotlib = importlib.import_module("matplotlib")
    finally:
        os.environ["MPLBACKEND"] = backend
    with suppress(ValueError):
        matplotlib.rcParams["backend"] = backend
