"""Trials on their way to Parquet."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

# Random doubles never repeat, so looking for a dictionary would only cost time.
_PARQUET: dict[str, Any] = {"use_dictionary": False, "compression": "snappy"}
_GROUP_VALUES = 2**20


class Rows(NamedTuple):
    trials: NDArray[np.int64]  # (n,) their numbers, rising
    values: NDArray[np.float64]  # (variables + responses + limit states, n)
    weights: NDArray[np.float64] | None = None

    def take(self, chosen: Any) -> "Rows":
        weights = None if self.weights is None else self.weights[chosen]
        return Rows(self.trials[chosen], self.values[:, chosen], weights)


class EncodedRows(NamedTuple):
    """Rows that a worker has already made into a Parquet file's content."""

    first_trial: int
    content: Any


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


def encode_rows(rows: Rows, columns: list[str]) -> Any:
    leading = [rows.trials] if rows.weights is None else [rows.trials, rows.weights]
    return encode_table(dict(zip(columns, [*leading, *rows.values], strict=True)))


def encode_table(columns: Mapping[str, Any]) -> Any:
    """A Parquet file's content, from NumPy arrays, Arrow arrays or lists."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    sink = pa.BufferOutputStream()
    pq.write_table(pa.table(dict(columns)), sink, **_PARQUET)
    return sink.getvalue()


class Keeper:
    """Takes `count` successive trials, block by block.

    Many are encoded as they come, in the worker and a row group at a time, since fresh memory for
    them all would cost as much as the encoding. A few are left to share a file with others.
    """

    def __init__(self, first: int, count: int, columns: list[str], rows: int, block: int) -> None:
        self._first, self._count, self._columns = first, count, columns
        group = max(_GROUP_VALUES // rows // block, 1) * block
        self._values = np.empty((rows, min(group, count)))
        self._written = self._held = 0
        self._writer: Any = None

    def add(self, values: NDArray[np.float64]) -> None:
        if self._held == self._values.shape[1] and self._written + self._held < self._count:
            self._write_group()
        values = values[:, : self._count - self._written - self._held]
        self._values[:, self._held :][:, : values.shape[1]] = values
        self._held += values.shape[1]

    def _rows(self) -> Rows:
        numbers = self._first + self._written + np.arange(self._held)
        return Rows(numbers, self._values[:, : self._held])

    def _write_group(self) -> None:
        import pyarrow as pa
        import pyarrow.parquet as pq

        rows = self._rows()
        table = pa.table([rows.trials, *rows.values], self._columns)
        if self._writer is None:
            # Room for Snappy's worst case, which costs nothing until it is written to.
            self._content = pa.allocate_buffer(len(self._columns) * (10 * self._count + 2**14))
            self._stream = pa.FixedSizeBufferWriter(self._content)
            self._writer = pq.ParquetWriter(self._stream, table.schema, **_PARQUET)
        self._writer.write_table(table)
        self._written, self._held = self._written + self._held, 0

    def finish(self) -> Rows | EncodedRows | None:
        if self._writer is None:
            return self._rows() if self._held else None
        self._write_group()
        self._writer.close()
        return EncodedRows(self._first, self._content[: self._stream.tell()])
