"""Makes a result folder, and locks it for one run."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

import filelock

from mcsim.errors import InputError
from mcsim.store import staging
from mcsim.store.calls import CALLS
from mcsim.store.disk import acquire_lock, tidy
from mcsim.store.folder import Folder
from mcsim.store.manifest import read_manifest
from mcsim.store.writer import DRAFT, LOCK, explaining_failure


@contextmanager
def lock_folder(
    out: str | os.PathLike[str] | None, resume: bool = False
) -> Iterator[Folder | None]:
    """Lock `out` for writing; with no `out` there is no folder.

    Bad input that is found before any work is saved leaves no new folder.
    """
    if out is None:
        if resume:
            raise InputError("needs the folder to continue: add --out DIR.", "--resume")
        yield None
        return
    path = Path(out)
    try:
        existed = path.exists()
        if resume and not existed:
            raise InputError("does not exist. Check it, or leave out --resume.", "--out", str(path))
        path.mkdir(parents=True, exist_ok=True)
        _stored_manifest(path, resume)  # Before a lock file appears among someone else's files.
        lock = acquire_lock(path / LOCK)
    except filelock.Timeout:
        message = "another run is writing here. Wait for it, or choose another folder."
        raise InputError(message, "--out", str(path)) from None
    except OSError as error:
        message = f"cannot be used as a folder ({error.strerror}). Choose another, or --no-store."
        raise InputError(message, "--out", str(path)) from None
    folder = None
    try:
        if resume:
            with explaining_failure(path):
                staging.move_in(path)
        folder = Folder(path, _stored_manifest(path, resume))
        if not lock:
            folder.warnings.append(
                f"The disk of {path} has no locks. See that no other run writes there meanwhile."
            )
        yield folder
    except InputError:
        if folder and not (folder.resumed or folder.holds_work or (path / CALLS).exists()):
            if lock:
                lock.release()  # Windows deletes no open file.
            folder.discard()
            tidy([], [] if existed else [path])
        raise
    finally:
        if lock:
            lock.release()


def _stored_manifest(path: Path, resume: bool) -> dict[str, Any] | None:
    if {entry.name for entry in path.iterdir()} <= {LOCK, DRAFT}:
        return None
    if not resume:
        message = "is not empty. Choose another folder, or add --resume to continue its run."
        raise InputError(message, "--out", str(path))
    return read_manifest(path)


def new_folder_path(study_file: str) -> Path:
    """Make a new, empty folder under results/."""
    stem = Path("results") / f"{Path(study_file).stem}-{datetime.now():%Y%m%d-%H%M%S}"
    path, attempt = stem, 1
    while True:
        try:
            path.mkdir(parents=True)
            return path
        except OSError as error:
            if not path.is_dir():
                message = f"cannot be made ({error.strerror}). Give --out DIR, or --no-store."
                raise InputError(message, file=str(path)) from None
        attempt += 1
        path = stem.with_name(f"{stem.name}-{attempt}")
