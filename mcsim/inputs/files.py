"""The files that a study refers to."""

import uuid
from collections.abc import Hashable
from pathlib import Path, PurePosixPath
from typing import Any

from mcsim.errors import InputError
from mcsim.inputs.imports import read_siblings
from mcsim.inputs.text import read_bytes
from mcsim.inputs.workplace import Workplace


class InputFiles:
    """Reads each file once and keeps it, so that a run, its workers and its folder all agree."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.copies: dict[str, str] = {}  # In a result folder: where a file of this name is.
        self._contents: dict[str, bytes] = {}
        self._siblings: dict[str, dict[str, str]] = {}
        self.reading = uuid.uuid4().hex  # Tells this reading of the files from any other.
        # What a model has learnt of their code, for the study's variants and its workers.
        self.findings: dict[str, Any] = {}
        self.parsed: dict[Hashable, Any] = {}  # Boring logs, so that no variant parses one again.
        self.workplace: Workplace | None = None  # Set for one run, on its own copy of this object.

    def path(self, name: str) -> Path:
        # A study written on Windows must open elsewhere.
        return self.folder / self.copies.get(name, name).replace("\\", "/")

    def has(self, name: str) -> bool:
        try:
            self.content(name)
        except InputError:
            return False
        return True

    def content(self, name: str) -> bytes:
        if name not in self._contents:
            self._contents[name] = read_bytes(self.path(name))
        return self._contents[name]

    def siblings(self, name: str) -> dict[str, str]:
        """The names of the files that a Python file imports, by their places in its folder."""
        if name not in self._siblings:
            path = self.path(name)
            is_python = path.suffix.lower() in (".py", ".pyw")
            found = read_siblings(self.content(name), path.parent) if is_python else {}
            folder = PurePosixPath(self.copies.get(name, name).replace("\\", "/")).parent
            self._siblings[name] = {k.removesuffix(".py"): str(folder / k) for k in found}
            for place, content in found.items():
                self._contents.setdefault(str(folder / place), content)
        return self._siblings[name]
