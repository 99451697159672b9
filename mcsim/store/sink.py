"""Where a method puts its trials and saves its progress."""

import shutil
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mcsim.arrays import Booleans
from mcsim.errors import InputError
from mcsim.monitor import Monitor
from mcsim.store import parts, readers
from mcsim.store.flags import FIRST_FORMAT_WITH_FLAGS, Flags, flags_after
from mcsim.store.folder import Folder
from mcsim.store.manifest import CHECKPOINT
from mcsim.store.parts import FIRST_TRIALS
from mcsim.store.rows import EncodedRows, Keeping, Rows, encode_rows, join_rows

FAILURES_PER_LIMIT_STATE = 10_000
FAILURES_IN_ALL = 100_000


class Sink:
    """The sink of a run that is not stored."""

    keep = 0  # Trials numbered below this are wanted.
    failure_quota = 0  # So many failing trials of each limit state are wanted.
    resumed = False
    first_trial = 0  # The number of the first trial of the limit state that is being sampled.
    sampled: int | None = None  # That limit state's place; None if the trials serve them all.

    def add(self, trials: Rows | EncodedRows | None, failures: Rows | None) -> None:
        """Take rows, in the order of their numbers."""

    def save(self, state: Mapping[str, Any]) -> None:
        """Make the rows so far durable, with the arrays from which a method can go on."""

    def restore(self, take: Callable[[dict[str, Any]], None]) -> None:
        """Hand `take` the state last saved by an earlier run, if there is one."""

    def start(self, first: int, trials: int) -> Keeping:
        """About `trials` rows are coming from trial `first` on, in place of any stored there.

        A method whose rows are chosen and not drawn, such as design points, gives 0 for both.
        """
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
        has_flags = folder.manifest["format"] >= FIRST_FORMAT_WITH_FLAGS
        self._flags = flags_after(columns, limit_states) if has_flags else Flags()
        self._failed = np.zeros(limit_states, dtype=np.int64)  # In the rows of failures so far.
        # Rows, each with their `_samples`.
        self._pending: dict[str, list[tuple[Rows, Any]]] = {"trials": [], "failures": []}
        self._stale_from: int | None = None
        self._is_sample = True
        names = [*columns, *self._flags.failed, *self._flags.sample_of]
        folder.warnings += readers.column_warnings(names)

    def add(self, trials: Rows | EncodedRows | None, failures: Rows | None) -> None:
        if isinstance(trials, EncodedRows):
            self._flush("trials")
            self._write_part("trials", *trials)
            trials = None
        for kind, rows in (("trials", trials), ("failures", failures)):
            if rows is not None and len(rows.trials):
                self._pending[kind].append((rows, self._samples(kind, rows)))
                if sum(part.values.size for part, _ in self._pending[kind]) > 2**23:
                    self._flush(kind)

    def _samples(self, kind: str, rows: Rows) -> Booleans | None:
        """The (limit states, n) samples that rows belong to; None for plain trials."""
        if self.sampled is not None or not self._is_sample:
            members = np.zeros((len(self._failed), len(rows.trials)), dtype=bool)
            members[self.sampled] = self._is_sample
            return members
        if kind == "trials":
            return None
        # Past its quota, a failure is stored only if another limit state fails too: a biased set.
        failed = ~(rows.values[-len(self._failed) :] > 0)
        counts = self._failed[:, None] + failed.cumsum(axis=1)
        self._failed += failed.sum(axis=1)
        return failed & (counts <= self.failure_quota)

    def with_flags(self, table: dict[str, Any]) -> dict[str, Any]:
        """A method's own table of trials, with a flag for each failure in a row."""
        margins = np.array([table[name] for name in self._columns[-len(self._failed) :]])
        return table | self._flags.columns(margins)

    def _flush(self, kind: str) -> None:
        if self._pending[kind]:
            batches, samples = zip(*self._pending[kind], strict=True)
            rows, joined = join_rows(batches), None if samples[0] is None else np.hstack(samples)
            content = encode_rows(rows, self._columns, self._flags, joined)
            self._write_part(kind, rows.trials[0], content)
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
            self._failed[:] = failures
        except InputError:
            raise
        except (KeyError, IndexError, TypeError, ValueError) as error:
            message = f"is damaged ({error!r}). Delete it, and --resume does that work again."
            raise InputError(message, file=str(place / CHECKPOINT)) from None

    def start(self, first: int, trials: int) -> Keeping:
        self._check_room(trials)
        self._stale_from = first
        self._is_sample = bool(first or trials)
        if not first:
            self._failed[:] = 0
        return Keeping(self.keep, self._columns, self._folder.drafts(), self._flags)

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
                none = Rows(np.empty(0, dtype=np.int64), np.empty((len(self._columns) - 1, 0)))
                content = encode_rows(none, self._columns, self._flags, self._samples(kind, none))
                self._write_part(kind, next_trial, content)
