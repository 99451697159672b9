"""A result folder while it is written: its manifest, its copy of the study and its saved work."""

import hashlib
import io
import json
import platform
import re
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
import tomli_w

from mcsim.errors import InputError
from mcsim.inputs.paths import plain_copy, set_path
from mcsim.interrupts import uninterrupted
from mcsim.monitor import SILENT, Monitor
from mcsim.results import Displayable, json_ready
from mcsim.store import outdated, parts, readers, resuming, staging
from mcsim.store.disk import patiently, tidy
from mcsim.store.fingerprints import describe_callables, fingerprint
from mcsim.store.manifest import CHECKPOINT, FORMAT, MANIFEST, PIECES, STUDY, read_manifest
from mcsim.store.outdated import BRANCHES_SEARCHED
from mcsim.store.rows import encode_table
from mcsim.store.writer import WORKERS_DRAFT, AtomicWriter, explaining_failure
from mcsim.study.methods import METHODS
from mcsim.study.study import FORMAT as STUDY_FORMAT
from mcsim.study.study import CheckedStudy
from mcsim.version import __version__

_PIECE = "[0-9a-f]" * 24 + ".npz"


class AlreadyFinished(Exception):
    """From `Folder.begin`: the manifest holds the whole result of what was asked for."""

    def __init__(self, restated: CheckedStudy | None) -> None:
        super().__init__()
        self.restated = restated  # The study, if its target or its words for reports are new.


class Folder(AtomicWriter):
    """A result folder that is being written. Get one from `lock_folder`."""

    def __init__(self, path: Path, manifest: dict[str, Any] | None) -> None:
        super().__init__(path)
        self.manifest = manifest or {}
        self.resumed = manifest is not None
        self.monitor: Monitor = SILENT
        self.warnings = readers.path_warnings(path)  # They join the result's.
        self.designs: Iterable[outdated.Variant] = ()  # Those of a design study.
        self.failed_pieces = 0  # A resumed study tries these again.
        self.holds_work = False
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
        as_run = study.with_values(values or {}) if study else None
        analysis = as_run.analysis.model_dump(exclude_none=True) if as_run else {}
        corrections, contents, branched = outdated.survey(as_run, self.designs)
        design_files = {
            name: {
                "copy": f"inputs/design-{number}-{PureWindowsPath(name).name}",
                "sha256": hashlib.sha256(content).hexdigest(),
            }
            for number, (name, content) in enumerate(contents.items(), 1)
        }
        asked = {
            "format": FORMAT,
            "kind": kind,
            "title": study.title if study else "",
            "created": datetime.now(UTC).isoformat(timespec="seconds"),
            "versions": versions(),
            "fingerprints": [fingerprint(each) for each in (study, as_run) if each],
            "corrections": list(corrections),
            "settings": json_ready(dict(settings or {})),
            "declared_trials": study.analysis.trials if study else None,
            "declared_target_beta": study.analysis.target_beta if study else None,
            "result": None,
        }
        if self.resumed:
            studies = [each for each in (study, as_run) if each]
            self.warnings += resuming.adopt_siblings(self.manifest, studies)
            resuming.check_same_analysis(self.path, self.manifest, asked)
            resuming.check_same_model(self.path, self.manifest, corrections)
            resuming.check_same_design_files(self.path, self.manifest, design_files)
            resuming.check_no_fewer_trials(self.path, self.manifest, analysis.get("trials"))
            parts.refuse_strays(self.path)
            if design_files and "design_files" not in self.manifest:
                self.warnings.append(
                    f"The folder has no record of {', '.join(design_files)}, which its designs "
                    "name. If one has changed since the study began, run it again with another "
                    "--out."
                )
            if as_run:
                self._plan_resume(as_run, analysis, branched, self._note_target(as_run, asked))
        else:
            self.manifest = asked | _remarks(as_run)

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

    def _note_target(self, study: CheckedStudy, asked: Mapping[str, Any]) -> bool:
        """Take over the study's target and words for reports, and return whether either is new."""
        remarks = _remarks(study)
        if all(self.manifest.get(key) == value for key, value in remarks.items()):
            return False
        self.manifest |= remarks | {key: asked[key] for key in ("title", "declared_target_beta")}
        return True

    def _plan_resume(
        self, study: CheckedStudy, analysis: dict[str, Any], branched: bool, restated: bool
    ) -> None:
        """Decide what resuming means: handing back the result, adding to it or replacing it."""
        manifest = self.manifest
        if outdated.searches(manifest):
            self._branches_matter = branched
            self._may_hide_branches = study.spec.kind == "python"
        if manifest["status"] != "complete":
            return
        warnings = outdated.branch_warnings(manifest, self._branches_matter, study.spec.kind)
        counting = (manifest["kind"], analysis["method"]) == ("run", "monte-carlo")
        whole = manifest["result"] and parts.is_whole(self.path, manifest)
        if not whole:
            self.monitor.note("Some stored files are missing or damaged.")
        elif warnings and self._branches_matter:
            self.monitor.note("The stored result may have missed a branch, so it is redone.")
        elif counting and "sizes" not in manifest:
            self.monitor.note("The first release made these counts. They are summed up afresh.")
        elif analysis == manifest["analysis"] and not manifest.get("failed_pieces"):
            self.warnings += warnings
            raise AlreadyFinished(study if restated else None)
        # More counted trials only add to what is there, and so do designs that are tried again.
        if counting or (manifest.get("failed_pieces") and analysis == manifest["analysis"]):
            return
        self.monitor.note("The stored result stays until the new one is whole.")
        self.place = self.path / staging.STAGE
        if whole and METHODS[analysis["method"]].extends:
            with explaining_failure(self.path):
                staging.share_counted_trials(self.path)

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
                tidy([*pieces.glob(_PIECE), *pieces.glob(WORKERS_DRAFT)], [pieces])

    def restate(self, study: CheckedStudy, result: Displayable) -> None:
        """Store a finished result's new verdicts, and the study that asks for them."""
        with uninterrupted(), self._writing():
            self._write_study(study)
            if "sizes" in self.manifest:
                tables = [name for name in self._written if name.endswith(".parquet")]
                self.manifest["sizes"] |= parts.sizes(self.path, tables)
            self._write_manifest(result=result.to_dict())

    def _replace_result(self, earlier: list[str]) -> None:
        new = {name for name in (*self._written, CHECKPOINT) if (self.place / name).exists()}
        self.commit(staging.MOVES, staging.plan_moves(self.path, new, earlier))
        staging.move_in(self.path)
        self.place = self.path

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


def _remarks(study: CheckedStudy | None) -> dict[str, Any]:
    """What a resumed study may change, since no trial depends on it."""
    if study is None:
        return {}
    labels = {
        name: [variable.unit, variable.description]
        for name, variable in study.document.variables.items()
        if variable.unit or variable.description
    }
    words = {"report": study.data.get("report"), "labels": labels or None}
    return {"target_beta": study.analysis.target_beta, **words}


def _piece_name(key: str) -> str:
    return f"{PIECES}/{hashlib.sha256(key.encode()).hexdigest()[:24]}.npz"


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


def versions() -> dict[str, str]:
    """What is running. An editable installation's metadata can hold an earlier mcsim's version."""
    packages = ("numpy", "numba", "scipy", "joblib", "pyarrow")
    found = {"mcsim": __version__} | {name: metadata.version(name) for name in packages}
    return found | {"python": platform.python_version(), "platform": platform.platform()}
