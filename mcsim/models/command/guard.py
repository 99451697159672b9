"""Ends the programs that a process has started, even if that process is killed.

This file also runs as a script, so it imports nothing from mcsim. It reads the numbers of programs
as they start and end, and stops those that are left when its input closes.
"""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_lock = threading.Lock()
_guards: dict[int, "subprocess.Popen[bytes]"] = {}  # By the process that each serves.


def end_program(number: int) -> None:
    """End a program that leads a session of its own, and all that it has started."""
    with suppress(OSError):
        if sys.platform == "win32":
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(number)], capture_output=True)
        else:
            os.killpg(number, signal.SIGKILL)


@contextmanager
def guarded(number: int) -> Iterator[None]:
    """End this program if our own process dies within the block."""
    _tell(number)
    try:
        yield
    finally:
        _tell(-number)


def _tell(number: int) -> None:
    with _lock, suppress(OSError):  # The call itself does not need a guard.
        guard = _guards.get(os.getpid())
        if guard is None or guard.poll() is not None:
            guard = _guards[os.getpid()] = subprocess.Popen(
                [sys.executable, "-I", "-S", __file__],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                bufsize=0,
                start_new_session=True,
            )
        assert guard.stdin
        guard.stdin.write(b"%d\n" % number)


def _watch() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    running: set[int] = set()
    for number in map(int, sys.stdin):
        if number > 0:
            running.add(number)
        else:
            running.discard(-number)
    for number in running:
        end_program(number)


if __name__ == "__main__":
    _watch()
