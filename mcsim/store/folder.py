"""A result folder while it is written: its lock, its manifest and its copy of the study."""

import hashlib
import inspect
import io
import json
import os
import platform
import re
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import filelock
import numpy as np
import tomli_w

from mcsim.errors import InputError, WriteError
from mcsim.results import Displayable, json_ready
from mcsim.store.manifest import FORMAT, MANIFEST, STUDY, read_manifest
from mcsim.store.rows import encode_table
from mcsim.study.paths import plain_copy, set_path
from mcsim.study.study import FORMAT as STUDY_FORMAT
from mcsim.study.study import CheckedStudy

_LOCK, _DRAFT, _PIECES = ".lock", ".draft", "unfinished"


class Folder:
    """Each file appears whole or not at all. Get one from `claim`."""

    def __init__(self, path: Path, manifest: dict[str, Any] | None) -> None:
        self.path = path
        self.manifest = manifest or {}
        self.resumed = manifest is not None
        self._unsynced: list[Path] = []
        self._opening: Callable[[], None] | None = None

    def begin(
        self,
        kind: str,
        study: CheckedStudy | None = None,
        values: Mapping[str, Any] | None = None,
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        """Record what is about to run: `study` with `values` set, and any further settings.

        When resuming, a different kind, study or settings is refused.
        """
        settings = json_ready(dict(settings or {}))
        as_run = study.with_values(values or {}) if study else None
        prints = [fingerprint(each) for each in (study, as_run) if each]
        if self.resumed:
            self._check_same(kind, prints, settings)
            self._check_no_shorter(as_run.analysis.trials if as_run else None)
        else:
            self.manifest = {
                "format": FORMAT,
                "kind": kind,
                "title": study.title if study else "",
                "created": datetime.now(UTC).isoformat(timespec="seconds"),
                "versions": versions(),
                "fingerprints": prints,
                "settings": settings,
                "declared_trials": study.analysis.trials if study else None,
            }
        analysis = as_run.analysis.model_dump(exclude_none=True) if as_run else {}

        def opening() -> None:
            seed = analysis.get("seed")
            self._write_manifest(analysis=analysis, seed=seed, status="running", result=None)
            if as_run:
                self._write_study(as_run)

        self._opening = opening
        if not self.resumed:  # A stored run may yet be refused, and must then stay as it is.
            self.open()

    def open(self) -> None:
        """Mark the folder as being written. Every change to it calls this first."""
        opening, self._opening = self._opening, None
        if opening:
            opening()

    def _check_no_shorter(self, trials: int | None) -> None:
        done = (self.manifest["result"] or {}).get("trials", 0)
        done = min(done, self.manifest["analysis"].get("trials", done))
        if trials and trials < done:
            message = f"the stored run has {done:,} trials already. Ask for no fewer."
            raise InputError(message, "--trials", str(self.path))

    def _check_same(self, kind: str, prints: list[str], settings: dict[str, Any]) -> None:
        mend = f"Resume it as it was ({self.path / STUDY} is a copy), or choose another --out."
        if self.manifest["kind"] != kind:
            problem = f"holds the result of `mcsim {self.manifest['kind']}`, not `mcsim {kind}`."
        elif not set(prints) <= set(self.manifest["fingerprints"]):
            problem = "was run with another study, input file, method, seed or --keep."
        elif settings != self.manifest["settings"]:
            problem = "was run with other settings."
        else:
            return
        raise InputError(f"{problem} {mend}", "--resume", str(self.path))

    def _write_study(self, study: CheckedStudy) -> None:
        data = {"format": STUDY_FORMAT} | plain_copy(study.data)
        for number, (key, name) in enumerate(study.input_files().items(), 1):
            copy = f"inputs/{number}-{re.sub(r'^[0-9]+-', '', study.files.path(name).name)}"
            self.write(copy, study.files.content(name))
            set_path(data, key, copy)
        self.write(STUDY, tomli_w.dumps(_describe_callables(data)).encode())

    def finish(self, result: Displayable, complete: bool = True) -> None:
        self.open()
        status = "complete" if complete else "interrupted"
        self._write_manifest(status=status, result=result.to_dict())
        if complete:
            shutil.rmtree(self.path / _PIECES, ignore_errors=True)

    def _write_manifest(self, **changes: Any) -> None:
        self.manifest |= changes
        self.commit(MANIFEST, json.dumps(self.manifest, indent=1, allow_nan=False).encode())

    def write_table(self, name: str, columns: Mapping[str, Any]) -> None:
        """Write NAME.parquet from its columns."""
        self.write(f"{name}.parquet", encode_table(columns))

    def save_arrays(self, name: str, arrays: Mapping[str, Any]) -> None:
        content = io.BytesIO()
        np.savez(content, **arrays)
        self.commit(name, content.getvalue())

    def load_arrays(self, name: str) -> dict[str, Any] | None:
        if not (self.path / name).exists():
            return None
        try:
            with np.load(self.path / name, allow_pickle=False) as stored:
                return dict(stored)
        except Exception as error:  # NumPy, zipfile and zlib each have errors of their own.
            message = f"is damaged ({error}). Delete it, and --resume does that work again."
            raise InputError(message, file=str(self.path / name)) from None

    def remember(self, key: str, arrays: Mapping[str, Any]) -> None:
        """Save one finished piece of work, such as a design, until the whole is complete."""
        self.save_arrays(_piece_name(key), arrays)

    def recall(self, key: str) -> dict[str, Any] | None:
        return self.load_arrays(_piece_name(key))

    def write(self, name: str, content: Any) -> None:
        target, draft = self.path / name, self.path / _DRAFT
        with self._writing():
            target.parent.mkdir(exist_ok=True)
            draft.write_bytes(content)
            draft.replace(target)
        self._unsynced.append(target)

    def commit(self, name: str, content: bytes) -> None:
        """Write a file that vouches for all earlier ones, which reach the disk before it does."""
        with self._writing():
            while self._unsynced:
                _sync(self._unsynced.pop())
            (self.path / _DRAFT).write_bytes(content)
        self.adopt(name, self.path / _DRAFT)

    def drafts(self) -> Path:
        """A place for workers to write files that `adopt` will move, cleared of any left there."""
        place = self.path / _PIECES
        with self._writing():
            place.mkdir(exist_ok=True)
            for stale in place.glob("*.draft"):
                stale.unlink()
        return place.absolute()

    def adopt(self, name: str, draft: Path) -> None:
        with self._writing():
            _sync(draft)
            (self.path / name).parent.mkdir(exist_ok=True)
            draft.replace(self.path / name)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        self.open()
        try:
            yield
        except OSError as error:
            with suppress(OSError):
                (self.path / _DRAFT).unlink()
            raise WriteError(str(self.path), error.strerror) from None


def _sync(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def _piece_name(key: str) -> str:
    return f"{_PIECES}/{hashlib.sha256(key.encode()).hexdigest()[:24]}.npz"


@contextmanager
def claim(out: str | os.PathLike[str] | None, resume: bool = False) -> Iterator[Folder | None]:
    """Lock `out` for writing; with no `out` there is no folder. Bad input leaves no new one."""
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
        lock = filelock.FileLock(path / _LOCK)
        lock.acquire(blocking=False)
    except filelock.Timeout:
        message = "another run is writing here. Wait for it, or choose another folder."
        raise InputError(message, "--out", str(path)) from None
    except OSError as error:
        message = f"cannot be used as a folder ({error.strerror}). Choose another, or --no-store."
        raise InputError(message, "--out", str(path)) from None
    folder = None
    try:
        folder = Folder(path, _stored_manifest(path, resume))
        yield folder
    except InputError:
        if folder and not folder.resumed:
            lock.release()
            for entry in path.iterdir():
                shutil.rmtree(entry) if entry.is_dir() else entry.unlink()
            if not existed:
                path.rmdir()
        raise
    finally:
        lock.release()


def _stored_manifest(path: Path, resume: bool) -> dict[str, Any] | None:
    if {entry.name for entry in path.iterdir()} <= {_LOCK, _DRAFT}:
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


def fingerprint(study: CheckedStudy) -> str:
    """A hash of all that decides a run's trials, and not of how many there are."""
    data = plain_copy(study.data) | {"format": STUDY_FORMAT, "title": ""}
    data["analysis"] = study.analysis.model_dump(include={"method", "seed", "keep"})
    for key, name in study.input_files().items():
        set_path(data, key, hashlib.sha256(study.files.content(name)).hexdigest())
    # The order of these tables is the order of the stored columns.
    order = [*study.variables, *study.definitions.responses, *study.definitions.limit_states]
    text = json.dumps([_describe_callables(data), order], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def _describe_callables(node: Any) -> Any:
    """A function given from Python cannot be stored, but a change to its text can be noticed."""
    if isinstance(node, dict):
        return {key: _describe_callables(value) for key, value in node.items()}
    if not callable(node):
        return node
    try:
        source = inspect.getsource(getattr(node, "py_func", node))
    except (OSError, TypeError):
        source = ""
    name = getattr(node, "__qualname__", type(node).__name__)
    return f"<callable {name} {hashlib.sha256(source.encode()).hexdigest()[:12]}>"


def versions() -> dict[str, str]:
    packages = ("mcsim", "numpy", "numba", "scipy", "joblib", "pyarrow")
    found = {name: metadata.version(name) for name in packages}
    return found | {"python": platform.python_version(), "platform": platform.platform()}
