"""File operations that bear with virus scanners, and with disks that cannot lock or sync."""

import errno
import os
import sys
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import filelock

R = TypeVar("R")

_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.5, 2.0)  # Seconds.
_UNSUPPORTED = {errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.ENOSYS, errno.EINVAL}


def patiently(action: Callable[..., R], *arguments: Any) -> R:
    """action(*arguments), tried for some seconds: Windows denies a file that a reader has open."""
    for pause in _PAUSES:
        try:
            return action(*arguments)
        except PermissionError:
            time.sleep(pause)
    return action(*arguments)


def sync(path: Path) -> None:
    """Wait until the file has reached the disk, if the disk can tell."""
    with patiently(path.open, "rb+") as file:
        try:
            os.fsync(file.fileno())
        except OSError as error:
            if error.errno not in _UNSUPPORTED:
                raise


def tidy(files: Iterable[Path], folders: Iterable[Path] = ()) -> None:
    """Delete the files, then each folder that is empty. What will not go does no harm."""
    for file in files:
        with suppress(OSError):
            patiently(file.unlink)
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()


def acquire_lock(path: Path) -> filelock.BaseFileLock | None:
    """The lock, held; or None on a disk that has no locks. Raises filelock.Timeout if taken."""
    lock = filelock.FileLock(path)
    try:
        lock.acquire(blocking=False)
    except NotImplementedError:
        return None
    except OSError as error:
        if error.errno in _UNSUPPORTED or _lacks_locks(path):
            return None
        raise
    return lock


def _lacks_locks(path: Path) -> bool:
    """Some versions of filelock report any refusal as a lock that is taken."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        with path.open("ab") as file:
            fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno in _UNSUPPORTED
    return False
