"""One call of the program: its folder, its process and its output."""

import hashlib
import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path

from mcsim.errors import InputError
from mcsim.inputs.files import InputFiles
from mcsim.inputs.text import read_bytes
from mcsim.models.command.guard import end_program, guarded
from mcsim.models.command.output import Unreadable
from mcsim.models.command.spec import STANDARD_ERROR, STANDARD_OUTPUT, Spec, in_folder
from mcsim.models.command.template import TooWide, encoding_of

_FROM_OUTSIDE = [getattr(signal, name, 0) for name in ("SIGKILL", "SIGTERM", "SIGINT", "SIGHUP")]
_CTRL_C_ON_WINDOWS = 0xC000013A
_SCRIPTS = (".py", ".tcl", ".m", ".r", ".jl", ".sh", ".bat", ".ps1")
_SECONDS_BETWEEN_LOOKS = 0.5  # Windows hears Ctrl-C only between waits.


class Failed(Exception):
    """The program gave no result. The text completes "the program ..."."""


class NotRun(Failed):
    """The fault is not the program's, so it says nothing of the structure."""


class Program:
    """All that a call needs. It holds the files' contents, so that workers need no shared disk."""

    def __init__(self, spec: Spec, files: InputFiles) -> None:
        self.spec = spec
        self._arguments = spec.arguments()
        names = [each.name for each in spec.templates]
        self._templates = dict(zip(names, spec.read_templates(files), strict=True))
        self._copies = {each.name: files.content(each.source) for each in spec.copies}
        filled = [*self._arguments, *(template for template, _ in self._templates.values())]
        self.formats = sorted({pair for each in filled for pair in each.formats})
        self._program = program = spec.command[0]
        self._is_copied = in_folder(program) in map(in_folder, [*names, *self._copies])
        if not (self._is_copied or program == "python"):
            self._program = _find(program, files.folder)

    def digests(self) -> list[str]:
        """Those of the program and of any script that is named by its whole path, if not large."""
        found = []
        # Another argument may name a file that the program writes.
        scripts = [each for each in self.spec.command[1:] if each.lower().endswith(_SCRIPTS)]
        for path in map(Path, [self._program, *scripts]):
            with suppress(InputError, OSError):
                if path.is_absolute() and path.is_file():
                    found.append(hashlib.sha256(read_bytes(path)).hexdigest())
        return found

    def call(self, values: Mapping[str, float], folder: Path) -> list[float]:
        """The outputs for these values of the variables, from a run in an empty folder."""
        try:
            line = [self._executable(folder), *(each.fill(values) for each in self._arguments)]
            self._write_inputs(values, folder)
            status = self._run(line, folder)
        except (TooWide, OSError) as error:
            raise NotRun(f"could not be started ({error})") from None
        if status < 0 and -status in _FROM_OUTSIDE:
            raise NotRun(f"was ended from outside ({signal.Signals(-status).name})")
        if status == _CTRL_C_ON_WINDOWS:
            raise NotRun("was ended by Ctrl-C")
        if status not in self.spec.exit_codes:
            last = _read(folder, STANDARD_ERROR).strip().splitlines()[-1:]
            words = f", after writing '{last[0][:200]}'" if last else ""
            raise Failed(f"ended with exit status {status}{words}")
        return self._read_outputs(folder)

    def _executable(self, folder: Path) -> str:
        if self._is_copied:
            return str(folder / in_folder(self._program))
        return sys.executable if self._program == "python" else self._program

    def _write_inputs(self, values: Mapping[str, float], folder: Path) -> None:
        filled = {
            name: template.fill(values).encode(encoding)
            for name, (template, encoding) in self._templates.items()
        }
        for name, content in (self._copies | filled).items():
            path = folder / in_folder(name)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        if self._is_copied:
            Path(self._executable(folder)).chmod(0o700)

    def _run(self, line: list[str], folder: Path) -> int:
        name = self.spec.stdin
        with ExitStack() as files:
            process = subprocess.Popen(
                line,
                cwd=folder,
                env=os.environ | {"PWD": str(folder)},  # Some programs find their folder by it.
                stdin=files.enter_context((folder / in_folder(name)).open("rb"))
                if name
                else subprocess.DEVNULL,
                stdout=files.enter_context((folder / STANDARD_OUTPUT).open("wb")),
                stderr=files.enter_context((folder / STANDARD_ERROR).open("wb")),
                start_new_session=True,
            )
        try:
            with guarded(process.pid):
                return _wait(process, self.spec.seconds_allowed)
        finally:
            if process.poll() is None:
                end_program(process.pid)
                process.kill()
                process.wait()

    def _read_outputs(self, folder: Path) -> list[float]:
        outputs = self.spec.outputs.values()
        names = [STANDARD_OUTPUT, STANDARD_ERROR, *(each.file for each in outputs if each.file)]
        texts = {name: _read(folder, name) for name in dict.fromkeys(names)}
        for name, content in self._copies.items():
            if name in texts and texts[name] == _decoded(content):  # An earlier run's results.
                raise Failed(f"did not write {name}, which is still the copy that it was given")
        for name, text in texts.items():
            for error in self.spec.error_texts:
                if error in text:
                    raise Failed(f"wrote '{error}' in {name}")
        try:
            return [each.read(texts[each.file or STANDARD_OUTPUT]) for each in outputs]
        except Unreadable as error:
            raise Failed(str(error)) from None


def _find(program: str, study_folder: Path) -> str:
    """A bare name is looked up on the PATH; any other path starts from the study's folder."""
    is_bare = len(in_folder(program).parts) == 1 and not program.startswith(".")
    # A whole path, since "./solver" in the current folder would lose its dot and be a bare name.
    path = study_folder.absolute() / Path(program).expanduser()
    if found := shutil.which(program if is_bare else path):
        return str(Path(found).absolute())
    hint = "Give its whole path, or list it under copies."
    if path.is_file():
        hint = f'Write "./{program}" for that file.' if is_bare else "Give it permission to run."
    elif " " in program.strip():
        hint = 'No shell splits it: give each argument apart, as in ["solver", "in.dat"].'
    place = "on the PATH" if is_bare else "that can be run"
    raise InputError(f"'{program}' is not a program {place}. {hint}", "model.command")


def _wait(process: "subprocess.Popen[bytes]", seconds: float) -> int:
    deadline = time.monotonic() + seconds
    while (left := deadline - time.monotonic()) > 0:
        try:
            return process.wait(min(left, _SECONDS_BETWEEN_LOOKS))
        except subprocess.TimeoutExpired:
            continue
    raise Failed(f"passed its time limit of {seconds:g} s")


def _read(folder: Path, name: str) -> str:
    try:
        return _decoded((folder / in_folder(name)).read_bytes())
    except OSError:
        raise Failed(f"wrote no file {name}") from None


def _decoded(content: bytes) -> str:
    text = content.decode(encoding_of(content)).lstrip("\ufeff")
    return text.replace("\r\n", "\n").replace("\r", "\n")
