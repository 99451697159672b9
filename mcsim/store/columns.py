"""Arrow columns made without `pyarrow.array`, which imports pandas if that is installed.

The import takes longer than a short run.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np


def arrow_table(columns: Mapping[str, Any]) -> Any:
    """A table from NumPy arrays, Arrow arrays or lists."""
    import pyarrow as pa

    return pa.table({name: arrow_column(values) for name, values in columns.items()})


def arrow_column(values: Any) -> Any:
    """As `pyarrow.array(values)`, but a list that holds only None is of doubles."""
    import pyarrow as pa

    if isinstance(values, np.ndarray) and values.ndim == 1:
        if values.dtype in ("f8", "i8"):
            return _numbers(values, None)
        if values.dtype == bool:
            bits = pa.py_buffer(np.packbits(values, bitorder="little"))
            return pa.Array.from_buffers(pa.bool_(), len(values), [None, bits])
        if values.dtype.kind == "U" and len(values):
            values = values.tolist()
    if not (isinstance(values, list) and values):
        return values if isinstance(values, pa.Array | pa.ChunkedArray) else pa.array(values)
    kinds = {type(each) for each in values if each is not None}
    present = pa.py_buffer(np.packbits([each is not None for each in values], bitorder="little"))
    if kinds <= {float} or kinds == {int}:
        filled = [0 if each is None else each for each in values]
        return _numbers(np.array(filled, "i8" if int in kinds else "f8"), present)
    if kinds == {str}:
        texts = [(each or "").encode() for each in values]
        offsets = np.cumsum([0, *map(len, texts)], dtype=np.int32)
        buffers = [present, pa.py_buffer(offsets), pa.py_buffer(b"".join(texts))]
        return pa.Array.from_buffers(pa.string(), len(values), buffers)
    return pa.array(values)


def _numbers(values: Any, present: Any) -> Any:
    import pyarrow as pa

    buffers = [present, pa.py_buffer(np.ascontiguousarray(values))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)
