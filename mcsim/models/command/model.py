"""An outside program as a model: its retries, its logs, and what a failed call means."""

import math
import shutil
import tempfile
import time
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import numpy as np

from mcsim.arrays import Floats
from mcsim.errors import TrialError
from mcsim.models.base import Context
from mcsim.models.command.program import Failed, NotRun, Program
from mcsim.models.command.spec import (
    STANDARD_ERROR,
    STANDARD_OUTPUT,
    USUAL_SECONDS,
    VERDICT,
    Spec,
    in_folder,
)
from mcsim.models.outside import OutsideModel
from mcsim.variables.marginal import Marginal

# The keys that decide a call's outputs, besides the files' contents.
_DECISIVE = {"command", "marks", "stdin", "outputs", "exit_codes", "error_texts"}
_IF_IT_MEANS_FAILURE = ' If that means that the structure failed, set on_failure = "fail".'


class CallError(TrialError):
    """The program failed. `cause` says how, and what to do."""

    def __str__(self) -> str:
        where = "at" if self.trial is None else f"in trial {self.trial}, at"
        return f"{where} {self.inputs}, the model's program {self.cause}"


class CommandModel(OutsideModel):
    releases_gil = False  # Ctrl-C can end a worker process in mid-call, but not a thread.

    def __init__(self, spec: Spec, context: Context) -> None:
        super().__init__(spec, USUAL_SECONDS)
        files, layout = context.files, context.layout
        self._spec, self._program = spec, Program(spec, files)
        self._result_folder = files.workplace.result_folder if files.workplace else None
        self.inputs = self._names = sorted(spec.variables_read(list(context.joint.marginals)))
        self.outputs = list(spec.outputs)
        self.input_rows = layout.sources(self.inputs).tolist()
        self.output_rows = [layout.response(name) for name in self.outputs]
        contents = [
            [(each.name, files.content(each.source)) for each in listed]
            for listed in (spec.templates, spec.copies)
        ]
        self.identify(spec.model_dump(include=_DECISIVE), contents, self._program.digests())
        if spec.on_failure == "fail":  # A call that ran out of time may well finish with more.
            self.gives_up_after = spec.seconds_allowed
        self.warnings = [
            f"model: the format in {f'{name}:{form}'.join(spec.marks)} rounds away much of that "
            "variable's scatter, so pf and its slopes may be wrong. Give it more digits."
            for name, form in self._program.formats
            if form and _is_too_coarse(form, context.joint.marginals[name])
        ]

    def as_seen(self, inputs: Floats) -> bytes:
        values = dict(zip(self._names, (inputs + 0.0).tolist(), strict=True))
        return repr([format(values[name], form) for name, form in self._program.formats]).encode()

    def evaluate(self, table: Floats, count: int) -> None:
        table[self.output_rows, :count] = self.call(self.inputs_in(table, count))

    def call(self, inputs: Floats) -> Floats:
        outputs = np.empty((len(self.outputs), inputs.shape[1]))
        for column, values in enumerate(inputs.T.tolist()):
            outputs[:, column] = self._call_once(
                dict(zip(self._names, values, strict=True)), column
            )
        return outputs

    def _call_once(self, values: dict[str, float], column: int) -> list[float]:
        spec, shown = self._spec, ", ".join(f"{name} = {x!r}" for name, x in values.items())
        for attempt in range(spec.retries + 1):
            time.sleep(spec.retry_wait if attempt else 0)
            try:
                folder, is_stored = self._new_folder()
            except OSError as error:
                raise CallError(column, shown, f"has no folder to run in ({error}).") from None
            started = time.monotonic()
            try:
                outputs = self._program.call(values, folder)
            except Failed as error:
                failure, kept = error, folder.with_name(f"failed-{folder.name}")
                _write_verdict(folder, shown, f"The program {error}.", started)
                with suppress(OSError):
                    folder = folder.rename(kept)
                if isinstance(error, NotRun):
                    break
            else:
                read = ", ".join(f"{k} = {x!r}" for k, x in zip(self.outputs, outputs, strict=True))
                _write_verdict(folder, shown, f"Outputs: {read}", started)
                self._tidy(folder, is_stored)
                return outputs
        if spec.on_failure == "fail" and not isinstance(failure, NotRun):
            return [math.nan] * len(self.outputs)
        tries = f" (try {attempt + 1} of {attempt + 1})" if attempt else ""
        remedy = "" if isinstance(failure, NotRun) else _IF_IT_MEANS_FAILURE
        raise CallError(column, shown, f"{failure}{tries}. Its files are in {folder}.{remedy}")

    def _new_folder(self) -> tuple[Path, bool]:
        """An empty folder; and whether it is in the result folder, which a cluster may not see."""
        stamp = f"{datetime.now():%Y%m%d-%H%M%S}-"
        if not (self._result_folder and self._result_folder.is_dir()):
            return Path(tempfile.mkdtemp(prefix=f"mcsim-{stamp}")), False
        logs = self._result_folder / "logs"
        logs.mkdir(exist_ok=True)
        return Path(tempfile.mkdtemp(prefix=stamp, dir=logs)), True

    def _tidy(self, folder: Path, is_stored: bool) -> None:
        """Delete what is not wanted of a call that succeeded."""
        keep = self._spec.keep_files if is_stored else "failed"
        if keep == "failed":
            shutil.rmtree(folder, ignore_errors=True)
        elif keep == "logs":
            names = [STANDARD_OUTPUT, STANDARD_ERROR, VERDICT]
            names += [each.name for each in self._spec.templates]
            wanted = {in_folder(name).parts[0] for name in names}
            for path in [each for each in folder.iterdir() if each.name not in wanted]:
                with suppress(OSError):
                    if path.is_dir() and not path.is_symlink():
                        shutil.rmtree(path)
                    else:
                        path.unlink()


def _is_too_coarse(form: str, marginal: Marginal) -> bool:
    """Whether the format writes alike values that are a fifth of a standard deviation apart."""
    values = set(marginal.value_at(np.linspace(-1, 1, 11)).tolist())
    return len({format(each, form) for each in values}) < len(values)


def _write_verdict(folder: Path, inputs: str, verdict: str, started: float) -> None:
    lines = f"Inputs: {inputs}\n{verdict}\nSeconds: {time.monotonic() - started:.2f}\n"
    with suppress(OSError):
        (folder / VERDICT).write_text(lines, encoding="utf-8")
