"""Where a method puts its trials and saves its progress."""

import shutil
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mcsim.errors import InputError
from mcsim.monitor import Monitor
from mcsim.store import parts, readers
from mcsim.store.folder import Folder
from mcsim.store.manifest import CHECKPOINT
from mcsim.store.parts import FIRST_TRIALS
from mcsim.store.rows import EncodedRows, Keeping, Rows, encode_rows, encode_table, join_rows

FAILURES_PER_LIMIT_STATE = 10_000
FAILURES_IN_ALL = 100_000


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

    def restore(self, take: Callable[[dict[str, Any]], None]) -> None:
        """Hand `take` the state last saved by an earlier run, if there is one."""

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
        self._stale_from: int | None = None
        folder.warnings += readers.column_warnings(columns)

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
        self._delete_stale()
        put = self._folder.adopt if isinstance(content, Path) else self._folder.write
        put(parts.part_name(kind, first_trial), content)

    def _delete_stale(self) -> None:
        """Parts that are being done again go only once there is something to take their place."""
        first, self._stale_from, place = self._stale_from, None, self._folder.place
        if first is None:
            return
        stale = [] if first else [place / CHECKPOINT]
        for kind in parts.KINDS:
            stale += [path for n, path in parts.parts_of(place, kind).items() if n >= first]
        self._folder.delete(stale)

    def save(self, state: Mapping[str, Any]) -> None:
        self._delete_stale()
        for kind in self._pending:
            self._flush(kind)
        self._folder.save_arrays(CHECKPOINT, state)

    def remember(self, key: str, arrays: Mapping[str, Any]) -> None:
        self._folder.remember(key, arrays)

    def recall(self, key: str) -> dict[str, Any] | None:
        return self._folder.recall(key)

    def restore(self, take: Callable[[dict[str, Any]], None]) -> None:
        state, place = self._folder.load_arrays(CHECKPOINT), self._folder.place
        if state is None:
            return
        try:
            counted = int(state["trials"])
            failures = np.minimum(state["failures"], self.failure_quota).tolist()
            if fault := parts.fault_in_counted(place, counted, min(counted, self.keep), failures):
                message = (
                    f"{fault}. Put it back; or delete {CHECKPOINT} here, and --resume counts "
                    "from the start."
                )
                raise InputError(message, "--resume", str(place))
            take(state)
        except InputError:
            raise
        except (KeyError, IndexError, TypeError, ValueError) as error:
            message = f"is damaged ({error!r}). Delete it, and --resume does that work again."
            raise InputError(message, file=str(place / CHECKPOINT)) from None

    def start(self, first: int, trials: int) -> Keeping:
        self._check_room(trials)
        self._stale_from = first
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
        self._delete_stale()
        for kind in self._pending:
            self._flush(kind)
            if not parts.parts_of(self._folder.place, kind):
                empty = {name: np.empty(0) for name in self._columns}
                content = encode_table(empty | {"trial": np.empty(0, dtype=np.int64)})
                self._write_part(kind, next_trial, content)
