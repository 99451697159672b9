"""Reads a result folder. Nothing here runs a study's code."""

import copy
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mcsim.errors import InputError, suggest
from mcsim.store.manifest import MANIFEST, STUDY, read_manifest
from mcsim.store.parts import altered, parts_of, read_table
from mcsim.study.study import CheckedStudy, read_study

if TYPE_CHECKING:
    import pyarrow as pa
    import pyarrow.dataset as ds


class StoredFolder:
    """Reads a result folder's manifest, tables and trials."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        self._manifest = read_manifest(self.folder)
        self.kind: str = self._manifest["kind"]
        self.status: str = self._manifest["status"]
        self.versions: dict[str, str] = self._manifest["versions"]

    def to_dict(self) -> dict[str, Any]:
        """The object that the command's `--json` printed. Raises InputError if there is none."""
        if self._manifest["result"] is None:
            message = (
                "has no result yet: its run is still going, or must be finished with --resume."
            )
            raise InputError(message, file=str(self.folder))
        return copy.deepcopy(self._manifest["result"]) | {"folder": str(self.folder)}

    def summary(self) -> "pa.Table":
        """A `pyarrow.Table` with a row for each limit state (of each design, in a sweep)."""
        return self.table("summary")

    def table(self, name: str) -> "pa.Table":
        """Read one of the folder's tables.

        Args:
            name: The Parquet file's name without its suffix, such as "responses".

        Returns:
            A `pyarrow.Table`.

        Raises:
            InputError: The table is missing or damaged.
        """
        import pyarrow as pa

        names = sorted(path.stem for path in self.folder.glob("*.parquet"))
        if name not in names:
            message = f"has no table '{name}'. {suggest(name, names)}"
            raise InputError(message, file=str(self.folder))
        path = self.folder / f"{name}.parquet"
        try:
            return read_table(path)
        except (OSError, pa.ArrowException) as error:
            message = f"is damaged ({error}). Run the study again."
            raise InputError(message, file=str(path)) from None

    def trials(self) -> "ds.Dataset":
        """The trials as a `pyarrow.dataset.Dataset`, which reads only what is asked for."""
        return self._dataset("trials")

    def failures(self) -> "ds.Dataset":
        """The stored failing trials, also as a `pyarrow.dataset.Dataset`."""
        return self._dataset("failures")

    def _parts(self, kind: str) -> list[Path]:
        """The files of "trials" or "failures", in order. Raises InputError if any is missing."""
        if self.status == "complete" and "sizes" in self._manifest:
            for name in altered(self.folder, self._manifest["sizes"]):
                if name.startswith(f"{kind}/"):
                    message = "is missing or damaged. Put it back, or try --resume."
                    raise InputError(message, file=str(self.folder / name))
        if not (parts := list(parts_of(self.folder, kind).values())):
            raise InputError(f"holds no {kind}.", file=str(self.folder))
        return parts

    def _dataset(self, kind: str) -> "ds.Dataset":
        import pyarrow as pa
        import pyarrow.dataset as ds
        from pyarrow.fs import LocalFileSystem

        # In full, or PyArrow would take run-10:30 for a URI, and ~ for the home folder.
        parts = [str(path.absolute()) for path in self._parts(kind)]
        try:
            return ds.dataset(parts, format="parquet", filesystem=LocalFileSystem())
        except (OSError, pa.ArrowException) as error:
            raise InputError(f"is damaged ({error}). Run the study again.", file=parts[0]) from None


def read_any_study(source: str | os.PathLike[str], values: Mapping[str, Any]) -> CheckedStudy:
    """Read a study. One in a result folder uses that folder's copies of its designs' files."""
    study = read_study(source, values)
    if Path(source).name == STUDY and (study.files.folder / MANIFEST).exists():
        with suppress(InputError):
            stored = read_manifest(study.files.folder).get("design_files", {})
            study.files.copies = {name: each["copy"] for name, each in stored.items()}
    return study
