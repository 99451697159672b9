"""Keeps each call of a slow model, so that none is made twice.

A call is one small file, named by hashes of the model and the inputs. Whichever process made the
call writes it, so it needs no lock and does not wait for the calls before it.
"""

import copy
import hashlib
import json
import uuid
from pathlib import Path
from typing import Any

import numpy as np

from mcsim.arrays import Floats
from mcsim.errors import InputError, TrialError, WriteError
from mcsim.inputs.workplace import Workplace
from mcsim.interrupts import uninterrupted
from mcsim.models.base import Model
from mcsim.models.outside import OutsideModel, OutsideSpec
from mcsim.store.disk import patiently, sync, tidy
from mcsim.store.folder import Folder
from mcsim.study.study import CheckedStudy

CALLS = "calls"


def keeping_calls(study: CheckedStudy, folder: Folder | None) -> CheckedStudy:
    """The study for one run. It and its variants keep their calls, if they are worth it."""
    if not (isinstance(study.spec, OutsideSpec) and study.spec.stores_calls):
        return study
    own = copy.copy(study)
    own.files = copy.copy(study.files)
    own.files.workplace = Workplace(folder.path if folder else None)
    return own


def store_for(study: CheckedStudy, model: Model) -> "CallStore | None":
    """The store of the run's own calls, and of those that the study shares with other runs."""
    if not (isinstance(model, OutsideModel) and isinstance(study.spec, OutsideSpec)):
        return None
    folders = [study.files.workplace.path / CALLS] if study.files.workplace else []
    if study.spec.call_store:
        folders.append(study.files.path(study.spec.call_store).absolute())
        try:
            folders[-1].mkdir(parents=True, exist_ok=True)
        except (OSError, ValueError) as error:
            message = f"cannot be used as a folder ({error}). Choose another."
            raise InputError(message, "model.call_store", study.file) from None
    return CallStore(model, folders) if folders else None


class CallStore:
    """Stands before a model. Inputs and outputs are (the model's own, n) arrays."""

    def __init__(self, model: OutsideModel, folders: list[Path]) -> None:
        """A call is looked for in each of the folders, and written to all."""
        self.model, self.folders = model, folders
        self._prefix = model.identity.hex()[:16]
        # Calls that failed are not repeated in this run, but are in a resumed one.
        self.faults: dict[str, TrialError] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"faults": {}}

    def count(self) -> int:
        """How many of this model's calls are stored."""
        return len(
            {path.name for folder in self.folders for path in folder.glob(f"{self._prefix}-*")}
        )

    def evaluate(self, table: Floats, count: int) -> None:
        """As `Model.evaluate`."""
        inputs = self.model.inputs_in(table, count)
        keys = list(map(self._key, inputs.T))
        known = {key: self._find(key) for key in keys}
        pending = self._first_columns(keys, known)
        groups = [pending] if self.model.takes_blocks else [[column] for column in pending]
        for column, key in enumerate(keys):
            if key in self.faults:
                raise _in_column(self.faults[key], column)
        for columns in filter(None, groups):
            outputs = self.attempt(inputs[:, columns])
            if isinstance(outputs, TrialError):
                self.keep(inputs[:, columns], outputs)
                raise _in_column(outputs, columns[outputs.column])
            known |= {keys[column]: own for column, own in zip(columns, outputs.T, strict=True)}
        for column, key in enumerate(keys):
            table[self.model.output_rows, column] = known[key]

    def missing(self, inputs: Floats) -> Floats:
        """Those of the inputs that have not been called yet, each once."""
        keys = list(map(self._key, inputs.T))
        return inputs[:, self._first_columns(keys, {key: self._find(key) for key in keys})]

    def attempt(self, inputs: Floats) -> Floats | TrialError:
        """Call the model and store the outputs. A fault is returned, to spare other workers."""
        try:
            outputs = self.model.call(inputs)
        except TrialError as fault:
            return fault
        self.keep(inputs, outputs)
        return outputs

    def keep(self, inputs: Floats, outputs: Floats | TrialError) -> None:
        """Store what `attempt` gave, unless it is stored."""
        if isinstance(outputs, TrialError):
            self.faults[self._key(inputs[:, outputs.column])] = outputs
            return
        with uninterrupted():
            for given, found in zip(inputs.T, outputs.T, strict=True):
                pairs = zip(self.model.inputs, given.tolist(), strict=True)
                record: dict[str, Any] = {
                    "inputs": {name: x for name, x in pairs if isinstance(name, str)},
                    "outputs": dict(zip(self.model.outputs, found.tolist(), strict=True)),
                }
                if self.model.gives_up_after and np.isnan(found).all():
                    record["time_limit"] = self.model.gives_up_after
                self._write(self._key(given), json.dumps(record).encode(), self.folders)

    def _key(self, inputs: Floats) -> str:
        return f"{self._prefix}-{hashlib.sha256(self.model.as_seen(inputs)).hexdigest()[:20]}"

    def _first_columns(self, keys: list[str], known: dict[str, Floats | None]) -> list[int]:
        first: dict[str, int] = {}
        for column, key in enumerate(keys):
            if known[key] is None and key not in self.faults:
                first.setdefault(key, column)
        return list(first.values())

    def _find(self, key: str) -> Floats | None:
        for place, folder in enumerate(self.folders):
            if found := self._read(folder, key):
                self._write(key, found[0], self.folders[:place])  # A result folder stands alone.
                return found[1]
        return None

    def _read(self, folder: Path, key: str) -> tuple[bytes, Floats] | None:
        """None for a call that is missing, damaged or was given up under other rules."""
        try:
            content = patiently((folder / f"{key}.json").read_bytes)
            record = json.loads(content)
            outputs = record["outputs"]
            if record.get("time_limit") not in (None, self.model.gives_up_after):
                return None
            return content, np.array([float(outputs[name]) for name in self.model.outputs])
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def _write(self, key: str, content: bytes, folders: list[Path]) -> None:
        for folder in folders:
            # A cluster's worker may not see the folder. Then the main process writes the call.
            if not folder.parent.is_dir() or self._read(folder, key):
                continue
            draft = folder / f".{uuid.uuid4().hex}.draft"
            try:
                folder.mkdir(exist_ok=True)
                draft.write_bytes(content)
                sync(draft)
                patiently(draft.replace, folder / f"{key}.json")
            except OSError as error:
                tidy([draft])
                raise WriteError(str(self.folders[0].parent), str(error)) from None


def _in_column(fault: TrialError, column: int) -> TrialError:
    moved = copy.copy(fault)
    moved.column, moved.__cause__ = column, fault.__cause__
    return moved
