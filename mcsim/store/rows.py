"""Trials on their way to Parquet."""

import io
import uuid
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcsim.arrays import Booleans
from mcsim.errors import WriteError
from mcsim.store.columns import arrow_table
from mcsim.store.flags import Flags

# Random doubles never repeat, so looking for a dictionary would only cost time.
_PARQUET: dict[str, Any] = {"use_dictionary": False, "compression": "snappy"}
_ROWS_TO_FIND_REPEATS = 32
_GROUP_VALUES = 2**20


class Rows(NamedTuple):
    trials: NDArray[np.int64]  # (n,) their numbers, rising
    values: NDArray[np.float64]  # (variables + responses + limit states, n)
    weights: NDArray[np.float64] | None = None

    def take(self, chosen: Any) -> "Rows":
        weights = None if self.weights is None else self.weights[chosen]
        return Rows(self.trials[chosen], self.values[:, chosen], weights)


class EncodedRows(NamedTuple):
    """Rows that a worker has already made into Parquet: a draft file's path, or its content."""

    first_trial: int
    content: Any


class Keeping(NamedTuple):
    """What a worker needs to know of the trials that are stored."""

    trials: int = 0  # Those numbered below this.
    columns: Sequence[str] = ()
    drafts: Path | None = None  # A folder in which it may write, unless it is on another machine.
    flags: Flags = Flags()


def join_rows(parts: Sequence[Rows]) -> Rows:
    weights = [part.weights for part in parts if part.weights is not None]
    return Rows(
        np.concatenate([part.trials for part in parts]),
        np.concatenate([part.values for part in parts], axis=1),
        np.concatenate(weights) if weights else None,
    )


def column_names(
    variables: list[str], responses: list[str], limit_states: list[str], weighted: bool
) -> list[str]:
    """`trial`, `weight` if weighted, then the values. A name already taken gets a trailing _."""
    names: dict[str, None] = {}
    ours = ["trial", "weight"] if weighted else ["trial"]
    for name in (*ours, *variables, *responses, *(f"g_{each}" for each in limit_states)):
        while name in names:
            name += "_"
        names[name] = None
    return list(names)


def _named(
    rows: Rows, columns: Sequence[str], flags: Flags, samples: Booleans | None = None
) -> dict[str, Any]:
    leading = [rows.trials] if rows.weights is None else [rows.trials, rows.weights]
    values = dict(zip(columns, [*leading, *rows.values], strict=True))
    return values | flags.columns(rows.values, samples)


def encode_rows(rows: Rows, columns: list[str], flags: Flags, samples: Booleans | None) -> Any:
    """A part's content. `samples` is as in `Flags.columns`."""
    named = _named(rows, columns, flags, samples)
    return encode_table(named, _options_for_trials(named))


def _options_for_trials(columns: Mapping[str, Any]) -> dict[str, Any]:
    """Random doubles do not compress, so only the columns that repeat a value are tried.

    A least and a greatest value ignore NaN, so a reader that trusts them would skip failing trials.
    """
    heads = {name: each[:_ROWS_TO_FIND_REPEATS].tolist() for name, each in columns.items()}
    compression = {
        name: "snappy" if name == "trial" or len(set(head)) < len(head) else "none"
        for name, head in heads.items()
    }
    return _PARQUET | {"compression": compression, "write_statistics": ["trial"]}


def encode_table(columns: Mapping[str, Any], options: Mapping[str, Any] = _PARQUET) -> Any:
    """A Parquet file's content, from NumPy arrays, Arrow arrays or lists."""
    import pyarrow.parquet as pq

    sink = io.BytesIO()  # It grows in place, where Arrow's own buffer is copied to fresh pages.
    pq.write_table(arrow_table(columns), sink, **options)
    return sink.getvalue()


class Keeper:
    """Takes the trials from `first` on, block by block, and keeps those that are wanted.

    Many are encoded as they come, in the worker and a row group at a time, since fresh memory for
    them all would cost as much as the encoding. A few are left to share a file with others.
    """

    def __init__(self, keeping: Keeping, first: int, size: int, rows: int, block: int) -> None:
        self._keeping, self._first = keeping, first
        self._count = min(max(keeping.trials - first, 0), size)
        group = max(_GROUP_VALUES // rows // block, 1) * block
        self._values = np.empty((rows, min(group, self._count)))
        self._written = self._held = 0
        self._writer: Any = None
        self._target: Any = None

    def add(self, values: NDArray[np.float64]) -> None:
        if self._held == self._values.shape[1] and self._written + self._held < self._count:
            self._write_group()
        values = values[:, : self._count - self._written - self._held]
        self._values[:, self._held :][:, : values.shape[1]] = values
        self._held += values.shape[1]

    def _rows(self) -> Rows:
        numbers = self._first + self._written + np.arange(self._held)
        return Rows(numbers, self._values[:, : self._held])

    def _write_group(self, last: bool = False) -> None:
        import pyarrow as pa
        import pyarrow.parquet as pq

        rows, drafts = self._rows(), self._keeping.drafts
        named = _named(rows, self._keeping.columns, self._keeping.flags)
        table = arrow_table(named)
        try:
            if self._writer is None:
                self._target = (
                    drafts / f"{uuid.uuid4().hex}.draft" if drafts else pa.BufferOutputStream()
                )
                options = _options_for_trials(named)
                self._writer = pq.ParquetWriter(self._target, table.schema, **options)
            self._writer.write_table(table)
            if last:
                self._writer.close()
        except OSError as error:
            if self._writer is not None:
                with suppress(OSError):
                    self._writer.close()
            raise WriteError(str(drafts and drafts.parent), error.strerror or str(error)) from None
        self._written, self._held = self._written + self._held, 0

    def finish(self) -> Rows | EncodedRows | None:
        if self._writer is None:
            return self._rows() if self._held else None
        self._write_group(last=True)
        return EncodedRows(
            self._first, self._target if self._keeping.drafts else self._target.getvalue()
        )
