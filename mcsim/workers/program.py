"""Starts the `mcsim` program in a new process."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# -P keeps the modules of the current folder from standing in for ours.
PROGRAM = (sys.executable, "-P", "-m", "mcsim")


def program_environment() -> dict[str, str]:
    """The environment in which `PROGRAM` is this mcsim, wherever that was imported from."""
    places = (str(Path(each).absolute()) for each in sys.path)
    return os.environ | {"PYTHONPATH": os.pathsep.join(places)}


@contextmanager
def in_background(*arguments: str) -> Iterator[None]:
    """Run a command silently, and end it with the block. Nothing may depend on its success."""
    nowhere = subprocess.DEVNULL
    try:
        process = subprocess.Popen(
            [*PROGRAM, *arguments],
            env=program_environment(),
            stdin=nowhere,
            stdout=nowhere,
            stderr=nowhere,
        )
    except OSError:
        process = None
    try:
        yield
    finally:
        if process:
            process.kill()
            process.wait()
