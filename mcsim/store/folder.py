"""A result folder while it is written: its lock, its manifest and its copy of the study."""

import hashlib
import io
import json
import os
import platform
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path, PureWindowsPath
from typing import Any

import filelock
import numpy as np
import tomli_w

from mcsim.errors import InputError, WriteError
from mcsim.inputs.paths import plain_copy, set_path
from mcsim.interrupts import uninterrupted
from mcsim.monitor import SILENT, Monitor
from mcsim.results import Displayable, json_ready
from mcsim.store import outdated, parts, readers, staging
from mcsim.store.disk import acquire_lock, patiently, sync, tidy
from mcsim.store.fingerprints import describe_callables, fingerprint
from mcsim.store.manifest import CHECKPOINT, FORMAT, MANIFEST, PIECES, STUDY, read_manifest
from mcsim.store.outdated import BRANCHES_SEARCHED
from mcsim.store.rows import encode_table
from mcsim.study.methods import METHODS
from mcsim.study.study import FORMAT as STUDY_FORMAT
from mcsim.study.study import CheckedStudy

_LOCK, _DRAFT = ".lock", ".draft"
_WORKERS_DRAFT, _PIECE = "[0-9a-f]" * 32 + ".draft", "[0-9a-f]" * 24 + ".npz"

Variant = tuple[CheckedStudy, Mapping[str, Any]]  # A design, and the values that made it.


class AlreadyFinished(Exception):
    """From `Folder.begin`: the manifest holds the whole result of what was asked for."""


class Folder:
    """Each file appears whole or not at all. Get one from `lock_folder`.

    Files go to `place`, which is `path` unless they are to replace a finished result.
    """

    def __init__(self, path: Path, manifest: dict[str, Any] | None) -> None:
        self.path = self.place = path
        self.manifest = manifest or {}
        self.resumed = manifest is not None
        self.monitor: Monitor = SILENT
        self.warnings = readers.path_warnings(path)  # They join the result's.
        self.designs: Iterable[Variant] = ()  # Those of a design study.
        self.failed_pieces = 0  # A resumed study tries these again.
        self.holds_work = False
        self._written: set[str] = set()
        self._unsynced: list[Path] = []
        self._opening: Callable[[], None] | None = None
        self._branches_matter = self._may_hide_branches = False

    @property
    def latest_analysis(self) -> dict[str, Any]:
        """The `[analysis]` that a resumed folder was last working on."""
        stage = self.path / staging.STAGE
        manifest = read_manifest(stage) if (stage / MANIFEST).exists() else self.manifest
        return dict(manifest["analysis"])

    @property
    def keeps_its_result(self) -> bool:
        """Whether it has a stored result, and no work has been added since."""
        return self._opening is not None and self.manifest["result"] is not None

    def begin(
        self,
        kind: str,
        study: CheckedStudy | None = None,
        values: Mapping[str, Any] | None = None,
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        """Record what is about to run: `study` with `values` set, and any further settings.

        When resuming, a different kind, study or settings is refused, and AlreadyFinished is
        raised if nothing is left to do.
        """
        settings = json_ready(dict(settings or {}))
        as_run = study.with_values(values or {}) if study else None
        prints = [fingerprint(each) for each in (study, as_run) if each]
        analysis = as_run.analysis.model_dump(exclude_none=True) if as_run else {}
        corrections, contents, branched = _survey(as_run, self.designs)
        design_files = {
            name: {
                "copy": f"inputs/design-{number}-{PureWindowsPath(name).name}",
                "sha256": hashlib.sha256(content).hexdigest(),
            }
            for number, (name, content) in enumerate(contents.items(), 1)
        }
        if self.resumed:
            self._check_same(kind, prints, settings)
            self._check_same_model(corrections)
            self._check_same_design_files(design_files)
            self._check_no_shorter(analysis.get("trials"))
            parts.refuse_strays(self.path)
            if as_run:
                self._take_up(as_run, analysis, branched)
        else:
            self.manifest = {
                "format": FORMAT,
                "kind": kind,
                "title": study.title if study else "",
                "created": datetime.now(UTC).isoformat(timespec="seconds"),
                "versions": versions(),
                "fingerprints": prints,
                "corrections": list(corrections),
                "settings": settings,
                "declared_trials": study.analysis.trials if study else None,
                "result": None,
            }

        def opening() -> None:
            earlier = self.manifest["result"]  # It stands until there is a later one.
            self._write_manifest(
                analysis=analysis,
                seed=analysis.get("seed"),
                design_files=design_files,
                status="running",
                result=earlier and earlier | {"complete": False},
            )
            for name, content in contents.items():
                self.write(design_files[name]["copy"], content)
            if as_run:
                self._write_study(as_run)

        self._opening = opening
        if not self.resumed:  # A stored run may yet be refused, and must then stay as it is.
            self.open()

    def open(self) -> None:
        """Mark the folder as being written. Every change to it calls this first."""
        opening, self._opening = self._opening, None
        if opening:
            with uninterrupted():
                opening()

    def _take_up(self, study: CheckedStudy, analysis: dict[str, Any], branched: bool) -> None:
        """Decide what resuming means: handing back the result, adding to it or replacing it."""
        manifest = self.manifest
        if outdated.searches(manifest):
            self._branches_matter = branched
            self._may_hide_branches = study.spec.kind == "python"
        if manifest["status"] != "complete":
            return
        doubts = outdated.branch_warnings(manifest, self._branches_matter, study.spec.kind)
        counting = (manifest["kind"], analysis["method"]) == ("run", "monte-carlo")
        whole = manifest["result"] and parts.is_whole(self.path, manifest)
        if not whole:
            self.monitor.note("Some stored files are missing or damaged.")
        elif doubts and self._branches_matter:
            self.monitor.note("The stored result may have missed a branch, so it is redone.")
        elif counting and "sizes" not in manifest:
            self.monitor.note("The first release made these counts. They are summed up afresh.")
        elif analysis == manifest["analysis"] and not manifest.get("failed_pieces"):
            self.warnings += doubts
            raise AlreadyFinished
        # More counted trials only add to what is there, and so do designs that are tried again.
        if counting or (manifest.get("failed_pieces") and analysis == manifest["analysis"]):
            return
        self.monitor.note("The stored result stays until the new one is whole.")
        self.place = self.path / staging.STAGE
        if whole and METHODS[analysis["method"]].extends:
            with _explaining_failure(self.path):
                staging.share_counted_trials(self.path)

    def _check_same_model(self, corrections: Mapping[str, str]) -> None:
        if why := outdated.lacking(self.manifest, corrections):
            message = (
                f"was run before the model was corrected ({why}). Its trials cannot be mixed with "
                "new ones. Run the study again with another --out."
            )
            raise InputError(message, "--resume", str(self.path))

    def _check_same_design_files(self, files: Mapping[str, Mapping[str, str]]) -> None:
        stored = self.manifest.get("design_files")
        if stored is None:
            if files:
                self.warnings.append(
                    f"The folder has no record of {', '.join(files)}, which its designs name. If "
                    "one has changed since the study began, run it again with another --out."
                )
            return
        for name, was in stored.items():
            if files.get(name, {}).get("sha256") != was["sha256"]:
                message = (
                    f"was run with another {name}, which a design names. Put it back "
                    f"({self.path / was['copy']} is a copy), or choose another --out."
                )
                raise InputError(message, "--resume", str(self.path))

    def _check_no_shorter(self, trials: int | None) -> None:
        done = (self.manifest["result"] or {}).get("trials", 0)
        done = min(done, self.manifest["analysis"].get("trials", done))
        if trials and trials < done:
            message = f"the stored run has {done:,} trials already. Ask for no fewer."
            raise InputError(message, "--trials", str(self.path))

    def _check_same(self, kind: str, prints: list[str], settings: dict[str, Any]) -> None:
        remedy = f"Resume it as it was ({self.path / STUDY} is a copy), or choose another --out."
        if self.manifest["kind"] != kind:
            problem = f"holds the result of `mcsim {self.manifest['kind']}`, not `mcsim {kind}`."
        elif not set(prints) <= set(self.manifest["fingerprints"]):
            problem = "was run with another study, input file, method, seed or --keep."
        elif settings != self.manifest["settings"]:
            problem = "was run with other settings."
        else:
            return
        raise InputError(f"{problem} {remedy}", "--resume", str(self.path))

    def _write_study(self, study: CheckedStudy) -> None:
        data = {"format": STUDY_FORMAT} | plain_copy(study.data)
        for number, (key, name) in enumerate(study.input_files().items(), 1):
            copy = f"inputs/{number}-{re.sub(r'^[0-9]+-', '', study.files.path(name).name)}"
            self.write(copy, study.files.content(name))
            set_path(data, key, copy)
        self.write(STUDY, tomli_w.dumps(describe_callables(data)).encode())

    def finish(self, result: Displayable, complete: bool = True) -> None:
        """Store the result. An unfinished one never takes the place of one that holds more."""
        result.warnings += [text for text in self.warnings if text not in result.warnings]
        if not complete and self.keeps_its_result:
            return
        with uninterrupted(), self._writing():
            earlier = [*self.manifest.get("sizes", ()), CHECKPOINT, "rare_failures.parquet"]
            tables = [name for name in self._written if name.endswith(".parquet")]
            self._write_manifest(
                status="complete" if complete else "interrupted",
                result=result.to_dict(),
                sizes=parts.sizes(self.place, tables),
                failed_pieces=self.failed_pieces,
                **{BRANCHES_SEARCHED: True},
            )
            if not complete:
                return
            if self.place != self.path:
                self._replace_result(earlier)
            if not self.failed_pieces:
                pieces = self.path / PIECES
                tidy([*pieces.glob(_PIECE), *pieces.glob(_WORKERS_DRAFT)], [pieces])

    def _replace_result(self, earlier: list[str]) -> None:
        new = {name for name in (*self._written, CHECKPOINT) if (self.place / name).exists()}
        self.commit(staging.MOVES, staging.plan_moves(self.path, new, earlier))
        staging.move_in(self.path)
        self.place = self.path

    def discard(self) -> None:
        """Delete the files that this run wrote, and no others."""
        files = [self.path / name for name in (*self._written, _DRAFT, _LOCK)]
        files += (self.path / PIECES).glob(_WORKERS_DRAFT)
        inner = {self.path / up for name in self._written for up in Path(name).parents[:-1]}
        tidy(filter(Path.exists, files), [*sorted(inner, reverse=True), self.path / PIECES])

    def _write_manifest(self, **changes: Any) -> None:
        self.manifest |= changes
        self.commit(MANIFEST, json.dumps(self.manifest, indent=1, allow_nan=False).encode())

    def write_table(self, name: str, columns: Mapping[str, Any]) -> None:
        """Write NAME.parquet from its columns."""
        self.write(f"{name}.parquet", encode_table(columns))
        if name != "rare_failures":  # It has the trials' columns.
            self.warnings += readers.column_warnings(columns)

    def save_arrays(self, name: str, arrays: Mapping[str, Any]) -> None:
        self.commit(name, _encode_arrays(arrays))
        self.holds_work = True

    def load_arrays(self, name: str) -> dict[str, Any] | None:
        return _load_arrays(self.place / name)

    def remember(self, key: str, arrays: Mapping[str, Any]) -> None:
        """Save one finished piece of work, such as a design, until the whole is complete."""
        content = _encode_arrays({**arrays, BRANCHES_SEARCHED: True})
        with self._writing():
            self._put(self._draft(content, durable=True), self.path / _piece_name(key))
        self.holds_work = True

    def recall(self, key: str) -> dict[str, Any] | None:
        """None for a piece that must be done again: one that is missing, damaged or outdated."""
        try:
            arrays = _load_arrays(self.path / _piece_name(key))
        except InputError:
            return None
        if arrays and not arrays.pop(BRANCHES_SEARCHED, False):
            if self._branches_matter:
                return None
            if self._may_hide_branches and outdated.MISSED_IN_A_FUNCTION not in self.warnings:
                self.warnings.append(outdated.MISSED_IN_A_FUNCTION)
        return arrays

    def write(self, name: str, content: Any) -> None:
        with self._writing():
            self._put(self._draft(content), self.place / name)
        self._unsynced.append(self.place / name)
        self._written.add(name)

    def commit(self, name: str, content: bytes) -> None:
        """Write a file that vouches for all earlier ones, which reach the disk before it does."""
        with self._writing():
            while self._unsynced:
                sync(self._unsynced.pop())
            self._put(self._draft(content, durable=True), self.place / name)
        self._written.add(name)

    def delete(self, files: Iterable[Path]) -> None:
        with self._writing():
            for file in files:
                patiently(file.unlink, True)

    def drafts(self) -> Path:
        """A place for workers to write files that `adopt` will move, cleared of any left there."""
        place = self.path / PIECES
        with _explaining_failure(self.path):
            place.mkdir(exist_ok=True)
        tidy(place.glob(_WORKERS_DRAFT))
        return place.absolute()

    def adopt(self, name: str, draft: Path) -> None:
        with self._writing():
            sync(draft)
            self._put(draft, self.place / name)
        self._written.add(name)

    def _draft(self, content: Any, durable: bool = False) -> Path:
        draft = self.path / _DRAFT
        patiently(draft.write_bytes, content)
        if durable:
            sync(draft)
        return draft

    def _put(self, draft: Path, target: Path) -> None:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            patiently(draft.replace, target)
        except PermissionError as error:
            raise PermissionError(error.errno, error.strerror, str(target)) from None

    @contextmanager
    def _writing(self) -> Iterator[None]:
        self.open()
        with _explaining_failure(self.path):
            yield


@contextmanager
def _explaining_failure(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        tidy([folder / _DRAFT])
        reason, file = error.strerror or str(error), error.filename2 or error.filename
        if isinstance(error, PermissionError) and file:
            reason += f": {file} is read-only, or another program has it open"
        raise WriteError(str(folder), reason) from None


def _survey(
    study: CheckedStudy | None, designs: Iterable[Variant]
) -> tuple[dict[str, str], dict[str, bytes], bool]:
    """Over the study and its designs: corrections, the designs' own files, and any branches."""
    if study is None:
        return {}, {}, False
    corrections, branched = dict(study.spec.corrections()), outdated.has_branches(study)
    contents = {}
    for design, values in designs:
        corrections |= design.spec.corrections()
        branched = branched or outdated.has_branches(design)
        given = json.dumps(values)
        for name in design.input_files().values():
            if json.dumps(name) in given and design.files.has(name):
                contents[str(name)] = design.files.content(name)
    return corrections, contents, branched


def _encode_arrays(arrays: Mapping[str, Any]) -> bytes:
    content = io.BytesIO()
    np.savez(content, **arrays)
    return content.getvalue()


def _load_arrays(path: Path) -> dict[str, Any] | None:
    if not path.exists():
        return None
    try:
        with np.load(io.BytesIO(patiently(path.read_bytes)), allow_pickle=False) as stored:
            return dict(stored)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror or error}).", file=str(path)) from None
    except Exception as error:  # NumPy, zipfile and zlib each have errors of their own.
        message = f"is damaged ({error}). Delete it, and --resume does that work again."
        raise InputError(message, file=str(path)) from None


def _piece_name(key: str) -> str:
    return f"{PIECES}/{hashlib.sha256(key.encode()).hexdigest()[:24]}.npz"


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
        lock = acquire_lock(path / _LOCK)
    except filelock.Timeout:
        message = "another run is writing here. Wait for it, or choose another folder."
        raise InputError(message, "--out", str(path)) from None
    except OSError as error:
        message = f"cannot be used as a folder ({error.strerror}). Choose another, or --no-store."
        raise InputError(message, "--out", str(path)) from None
    folder = None
    try:
        if resume:
            with _explaining_failure(path):
                staging.move_in(path)
        folder = Folder(path, _stored_manifest(path, resume))
        if not lock:
            folder.warnings.append(
                f"The disk of {path} has no locks. See that no other run writes there meanwhile."
            )
        yield folder
    except InputError:
        if folder and not (folder.resumed or folder.holds_work):
            if lock:
                lock.release()  # Windows deletes no open file.
            folder.discard()
            tidy([], [] if existed else [path])
        raise
    finally:
        if lock:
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


def versions() -> dict[str, str]:
    packages = ("mcsim", "numpy", "numba", "scipy", "joblib", "pyarrow")
    found = {name: metadata.version(name) for name in packages}
    return found | {"python": platform.python_version(), "platform": platform.platform()}
