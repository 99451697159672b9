"""The files that a study refers to."""

from pathlib import Path

from mcsim.errors import InputError
from mcsim.study.text import decode, read_bytes


class InputFiles:
    """Reads each file once and keeps it, so that a run, its workers and its folder all agree."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.copies: dict[str, str] = {}  # In a result folder: where a file of this name is.
        self._contents: dict[str, bytes] = {}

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

    def text(self, name: str, warnings: list[str]) -> str:
        return decode(self.content(name), str(self.path(name)), warnings)
