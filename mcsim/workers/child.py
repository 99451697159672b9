"""Life in a worker process: it follows the main process's surroundings, and ends with it."""

import importlib
import multiprocessing
import os
import signal
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, Self

from joblib.externals.loky.backend.utils import kill_process_tree

from mcsim import memory
from mcsim.inputs.imports import users_modules
from mcsim.workers.ordering import Task
from mcsim.workers.parcel import Parcel, unpack

_SECONDS_BETWEEN_LOOKS = 0.5


class Surroundings(NamedTuple):
    """What a process inherits when it starts, and a model may depend on."""

    folder: str
    environment: dict[str, str]
    import_path: list[str]

    @classmethod
    def here(cls, defaults: dict[str, str]) -> Self:
        return cls(str(Path.cwd()), defaults | dict(os.environ), list(sys.path))

    def adopt(self) -> None:
        os.chdir(self.folder)
        for name in os.environ.keys() - self.environment.keys():
            del os.environ[name]
        os.environ.update(self.environment.items() - os.environ.items())
        sys.path[:] = self.import_path


class Import(NamedTuple):
    """One of the user's modules, with its file's time and size when a worker imported it."""

    name: str
    file: str
    stamp: tuple[int, int] | None

    def edited(self) -> bool:
        return self.stamp is None or self.stamp != _stamp(self.file)


def _stamp(file: str) -> tuple[int, int] | None:
    try:
        status = Path(file).stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


_adopted: Surroundings | None = None
_seen: set[str] = set()


def start(parent: int, modules: list[str]) -> None:
    """Make a new worker ready, and import these modules of mcsim's ahead of its first task."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The main process hears it, and stops us.
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    memory.postpone_collection()
    for name in modules:
        importlib.import_module(name)
    memory.resume_collection()
    memory.keep_freed_blocks()


def work(surroundings: Surroundings, parcel: Parcel, task: Task) -> tuple[Any, list[Import]]:
    """A task's result, and the user's modules that were imported for it."""
    global _adopted
    # A folder can be replaced by another of the same name.
    if surroundings != _adopted or not _stands_in(surroundings.folder):
        surroundings.adopt()
        unpack.cache_clear()
        _adopted = surroundings
    started = time.time_ns()
    result = parcel(*task)
    new = sys.modules.keys() - _seen
    _seen.update(new)
    imports = []
    for name, file in users_modules(new).items():
        stamp = _stamp(file)
        # A file written during the task may have been read before or after.
        imports.append(Import(name, file, stamp if stamp and stamp[0] <= started else None))
    return result, imports


def _stands_in(folder: str) -> bool:
    try:
        return Path().samefile(folder)
    except OSError:
        return False


def _end_with(parent: int) -> None:
    """Wait for the main process to end, then end this one and any program that it has started."""
    if sys.platform == "win32":  # There a process keeps its dead parent's number.
        main = multiprocessing.parent_process()
        assert main
        main.join()
    else:
        while os.getppid() == parent:
            time.sleep(_SECONDS_BETWEEN_LOOKS)
    with suppress(Exception):
        kill_process_tree(multiprocessing.current_process())
    os._exit(1)
