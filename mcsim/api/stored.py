"""Reading a result folder. Nothing here runs a study's code."""

import copy
from pathlib import Path
from typing import Any

from mcsim.api.studies import PathLike, Study, load_study
from mcsim.errors import InputError, suggest
from mcsim.store.manifest import STUDY, read_manifest


class StoredResult:
    """A result folder. Get one from `open_result`.

    `kind` is the command that wrote it; `status` is "complete", "interrupted" or "running", which
    is also what a killed run leaves.
    """

    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder)
        self._manifest = read_manifest(self.folder)
        self.kind: str = self._manifest["kind"]
        self.status: str = self._manifest["status"]
        self.versions: dict[str, str] = self._manifest["versions"]

    def to_dict(self) -> dict[str, Any]:
        """The object that the command's `--json` printed."""
        if self._manifest["result"] is None:
            message = (
                "has no result yet: its run is still going, or must be finished with --resume."
            )
            raise InputError(message, file=str(self.folder))
        return copy.deepcopy(self._manifest["result"]) | {"folder": str(self.folder)}

    def study(self) -> Study:
        """The study as it was run, with the folder's own copies of its input files."""
        return load_study(self.folder / STUDY)

    def summary(self) -> Any:
        """A `pyarrow.Table` with a row for each limit state (of each design, in a sweep)."""
        return self.table("summary")

    def table(self, name: str) -> Any:
        """One of the folder's tables, such as "responses", as a `pyarrow.Table`."""
        import pyarrow as pa

        from mcsim.store.parts import read_table

        names = sorted(path.stem for path in self.folder.glob("*.parquet"))
        if name not in names:
            raise InputError(
                f"has no table '{name}'. {suggest(name, names)}", file=str(self.folder)
            )
        path = self.folder / f"{name}.parquet"
        try:
            return read_table(path)
        except (OSError, pa.ArrowException) as error:
            raise InputError(
                f"is damaged ({error}). Run the study again.", file=str(path)
            ) from None

    def trials(self) -> Any:
        """The trials as a `pyarrow.dataset.Dataset`, which reads only what is asked for."""
        return self._dataset("trials")

    def failures(self) -> Any:
        """The stored failing trials, like `trials`."""
        return self._dataset("failures")

    def _dataset(self, kind: str) -> Any:
        import pyarrow as pa
        import pyarrow.dataset as ds
        from pyarrow.fs import LocalFileSystem

        from mcsim.store.parts import altered, parts_of

        if self.status == "complete" and "sizes" in self._manifest:
            for name in altered(self.folder, self._manifest["sizes"]):
                if name.startswith(f"{kind}/"):
                    message = "is missing or damaged. Put it back, or try --resume."
                    raise InputError(message, file=str(self.folder / name))
        # In full, or PyArrow would take run-10:30 for a URI, and ~ for the home folder.
        parts = [str(path.absolute()) for path in parts_of(self.folder, kind).values()]
        if not parts:
            raise InputError(f"holds no {kind}.", file=str(self.folder))
        try:
            return ds.dataset(parts, format="parquet", filesystem=LocalFileSystem())
        except (OSError, pa.ArrowException) as error:
            raise InputError(f"is damaged ({error}). Run the study again.", file=parts[0]) from None

    def __repr__(self) -> str:
        return f"<StoredResult of mcsim {self.kind} in {self.folder}, {self.status}>"


def open_result(folder: PathLike) -> StoredResult:
    """Open a result folder without loading its trials."""
    return StoredResult(folder)
