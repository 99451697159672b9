"""Where a method puts its trials and saves its progress."""

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mcsim.errors import InputError
from mcsim.monitor import Monitor
from mcsim.store.folder import Folder
from mcsim.store.rows import EncodedRows, Keeping, Rows, encode_rows, encode_table, join_rows

FIRST_TRIALS = 100_000
FAILURES_PER_LIMIT_STATE = 10_000
FAILURES_IN_ALL = 100_000
_CHECKPOINT = "checkpoint.npz"


class Sink:
    """The sink of a run that is not stored."""

    keep = 0  # Trials numbered below this are wanted.
    failure_quota = 0  # So many failing trials of each limit state are wanted.
    resumed = False
    first_trial = 0  # The number of the first trial of the limit state that is being sampled.

    def add(self, trials: Rows | EncodedRows | None, failures: Rows | None) -> None:
        """Take rows, in the order of their numbers."""

    def save(self, state: Mapping[str, Any]) -> None:
        """Make the rows so far durable, with the arrays from which a method can go on."""

    def restore(self) -> dict[str, Any] | None:
        """The state last saved by an earlier run."""
        return None

    def start(self, first: int, trials: int) -> Keeping:
        """About `trials` rows are coming from trial `first` on, in place of any stored there."""
        return Keeping()

    def remember(self, key: str, arrays: Mapping[str, Any]) -> None:
        """Save one finished piece of work until the run is complete."""

    def recall(self, key: str) -> dict[str, Any] | None:
        return None


class FolderSink(Sink):
    """Rows go to numbered Parquet files; a file's name is its first trial's number."""

    def __init__(
        self, folder: Folder, columns: list[str], limit_states: int, keep: int, monitor: Monitor
    ) -> None:
        self._columns, self.keep, self.resumed = columns, keep, folder.resumed
        self.failure_quota = min(FAILURES_PER_LIMIT_STATE, FAILURES_IN_ALL // limit_states)
        self._folder, self._monitor = folder, monitor
        self._pending: dict[str, list[Rows]] = {"trials": [], "failures": []}

    def add(self, trials: Rows | EncodedRows | None, failures: Rows | None) -> None:
        if isinstance(trials, EncodedRows):
            self._flush("trials")
            self._write_part("trials", *trials)
            trials = None
        for kind, rows in (("trials", trials), ("failures", failures)):
            if rows is not None and len(rows.trials):
                self._pending[kind].append(rows)
                if sum(part.values.size for part in self._pending[kind]) > 2**23:
                    self._flush(kind)

    def _flush(self, kind: str) -> None:
        if self._pending[kind]:
            rows = join_rows(self._pending[kind])
            self._write_part(kind, rows.trials[0], encode_rows(rows, self._columns))
            self._pending[kind] = []

    def _write_part(self, kind: str, first_trial: int, content: Any) -> None:
        put = self._folder.adopt if isinstance(content, Path) else self._folder.write
        put(f"{kind}/part-{first_trial:016d}.parquet", content)

    def save(self, state: Mapping[str, Any]) -> None:
        for kind in self._pending:
            self._flush(kind)
        self._folder.save_arrays(_CHECKPOINT, state)

    def remember(self, key: str, arrays: Mapping[str, Any]) -> None:
        self._folder.remember(key, arrays)

    def recall(self, key: str) -> dict[str, Any] | None:
        return self._folder.recall(key)

    def restore(self) -> dict[str, Any] | None:
        return self._folder.load_arrays(_CHECKPOINT)

    def start(self, first: int, trials: int) -> Keeping:
        self._check_room(trials)
        self._folder.open()
        for kind in self._pending:
            for part in (self._folder.path / kind).glob("part-*.parquet"):
                if int(part.stem.removeprefix("part-")) >= first:
                    part.unlink()
        return Keeping(self.keep, self._columns, self._folder.drafts())

    def _check_room(self, trials: int) -> None:
        needed = 8 * len(self._columns) * min(trials, self.keep)
        free = shutil.disk_usage(self._folder.path).free
        sizes = f"up to {needed / 1e9:,.2f} GB for its trials, and {free / 1e9:,.2f} GB is free"
        if self.keep > FIRST_TRIALS and needed > free:
            message = f"this run needs {sizes}. Run fewer trials, keep fewer or use another disk."
            raise InputError(message, "--keep", str(self._folder.path))
        if self.keep > FIRST_TRIALS:
            self._monitor.note(f"Keeping all trials needs {sizes}.")

    def close(self, next_trial: int) -> None:
        """Write what is pending. An empty file stands for no rows, so that a glob finds one."""
        for kind in self._pending:
            self._flush(kind)
            if not any((self._folder.path / kind).glob("part-*.parquet")):
                empty = {name: np.empty(0) for name in self._columns}
                content = encode_table(empty | {"trial": np.empty(0, dtype=np.int64)})
                self._write_part(kind, next_trial, content)
