"""Trials on their way to Parquet."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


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
    # Random doubles never repeat, so looking for a dictionary would only cost time.
    pq.write_table(pa.table(dict(columns)), sink, use_dictionary=False, compression="snappy")
    return sink.getvalue()
