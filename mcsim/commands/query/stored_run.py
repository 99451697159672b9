"""What a query needs to know of a folder: its columns, its samples, and its rows in batches."""

import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from mcsim.errors import InputError, McsimError
from mcsim.store import outdated
from mcsim.store.disk import patiently
from mcsim.store.manifest import STUDY
from mcsim.store.reading import read_any_study
from mcsim.study.methods import FIRST_ORDER, WEIGHTED
from mcsim.study.study import CheckedStudy

Batch = dict[str, Any]  # By column, an array.

_BATCH_ROWS = 2**16
_BUFFER_BYTES = 2**20


class Sample(NamedTuple):
    """The trials from `first` up to `stop`, which stand for the whole distribution together."""

    limit_state: str | None = None  # The one for which they were drawn, if any.
    first: int = 0
    stop: int = np.iinfo(np.int64).max
    cov: float | None = None  # Of that limit state's pf, from all of the trials.


def _estimates(manifest: Mapping[str, Any]) -> dict[str, Any]:
    """Each limit state's simulated estimate, as JSON."""
    states = (manifest["result"] or {}).get("limit_states", {})
    return {name: each.get("simulation", each) for name, each in states.items()}


def check_holds_a_sample(folder: Path, manifest: Mapping[str, Any]) -> None:
    if manifest["kind"] not in ("run", "crosscheck"):
        problem = f"is from `mcsim {manifest['kind']}`, which stores no trials"
    elif (method := manifest["analysis"].get("method")) in FIRST_ORDER:
        problem = f"was run by {method}, which draws no sample"
    elif "surrogate" in (method, *(each.get("method") for each in _estimates(manifest).values())):
        problem = "was run by a surrogate, whose calls are chosen and are no sample"
    else:
        return
    message = f"{problem}. Query a folder of `mcsim run --method monte-carlo`."
    raise InputError(message, file=str(folder))


class StoredRun:
    """`study` is None unless a built-in model's study loads. A user's code is never run."""

    def __init__(self, folder: Path, manifest: Mapping[str, Any], parts: Sequence[Path]) -> None:
        self.folder, self.manifest, self._parts = folder, manifest, parts
        self.method = manifest["analysis"].get("method")
        # Where few counted trials fit the evidence, `auto` has stored a better sample.
        evidence = (manifest["result"] or {}).get("evidence") or {}
        self.is_updated_sample = evidence.get("method") == "importance"
        if self.is_updated_sample:
            self._parts = [folder / "updated_trials.parquet"]
        with _opened(self._parts[0]) as file:
            self.columns = [f.name for f in file.schema_arrow if f.type != pa.bool_()]
        data = self._study_data()
        self.weighted = self.method in WEIGHTED or bool(data.get("evidence"))
        self.study: CheckedStudy | None = None
        self.warnings: list[str] = []
        if data.get("model", {}).get("kind") not in ("expression", "python", "command"):
            self._load_study()
        if manifest["status"] != "complete":
            self.warnings.append("The run is unfinished. Only its trials so far were read.")

    def _study_data(self) -> dict[str, Any]:
        try:
            return tomllib.loads((self.folder / STUDY).read_text(encoding="utf-8"))
        except (OSError, ValueError):
            message = "is missing or damaged, so the columns cannot be told apart. Put it back."
            raise InputError(message, file=str(self.folder / STUDY)) from None

    def _load_study(self) -> None:
        try:
            self.study = read_any_study(self.folder / STUDY, {})
        except McsimError as error:
            self.warnings.append(
                f"The stored study does not load, so collapsed trials cannot be told: {error}"
            )
            return
        if why := outdated.lacking(self.manifest, outdated.survey(self.study, ())[0]):
            self.warnings.append(
                f"These trials are outdated: the model has since been corrected ({why}). "
                "Run the study again."
            )

    def samples(self) -> list[Sample]:
        """One for all the limit states, unless the method drew trials for each in turn."""
        if self.method not in WEIGHTED:
            return [Sample()]
        found = []
        for name, estimate in _estimates(self.manifest).items():
            with suppress(KeyError):
                first, size = estimate["first_trial"], estimate["sample_size"]
                found.append(Sample(name, first, first + size, estimate["cov"]))
        if not found:
            message = "holds no limit state's finished sample. Finish the run with --resume."
            raise InputError(message, file=str(self.folder))
        return found

    def batches(self, columns: Sequence[str]) -> Iterator[Batch]:
        """These columns of every stored trial, with little in memory at a time."""
        for part in self._parts:
            with _opened(part) as file:
                for group in range(file.num_row_groups):
                    for batch in file.iter_batches(_BATCH_ROWS, [group], columns, False):
                        yield {name: _as_array(batch[name]) for name in columns}


def _as_array(column: Any) -> Any:
    """Without `to_numpy`, which imports pandas if that is installed."""
    kind = np.int64 if column.type == pa.int64() else np.float64
    return np.frombuffer(column.buffers()[1], kind, len(column), 8 * column.offset)


@contextmanager
def _opened(part: Path) -> Iterator[Any]:
    try:
        with patiently(part.open, "rb") as file:
            yield pq.ParquetFile(file, buffer_size=_BUFFER_BYTES, pre_buffer=False)
    except (OSError, KeyError, pa.ArrowException) as error:
        raise InputError(f"is damaged ({error}). Run the study again.", file=str(part)) from None
