"""Writes a result folder's files so that each appears whole or not at all."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mcsim.errors import WriteError
from mcsim.interrupts import uninterrupted
from mcsim.store.disk import patiently, sync, tidy
from mcsim.store.manifest import PIECES

LOCK, DRAFT, WORKERS_DRAFT = ".lock", ".draft", "[0-9a-f]" * 32 + ".draft"


class AtomicWriter:
    """Writes each file as a draft, and then renames it.

    Files go to `place`, which is `path` unless they are to replace a finished result.
    """

    def __init__(self, path: Path) -> None:
        self.path = self.place = path
        self._written: set[str] = set()
        self._unsynced: list[Path] = []
        self._opening: Callable[[], None] | None = None  # Runs before the first change.

    def open(self) -> None:
        """Mark the folder as being written. Every change to it calls this first."""
        opening, self._opening = self._opening, None
        if opening:
            with uninterrupted():
                opening()

    def discard(self) -> None:
        """Delete the files that this run wrote, and no others."""
        files = [self.path / name for name in (*self._written, DRAFT, LOCK)]
        files += (self.path / PIECES).glob(WORKERS_DRAFT)
        inner = {self.path / up for name in self._written for up in Path(name).parents[:-1]}
        tidy(filter(Path.exists, files), [*sorted(inner, reverse=True), self.path / PIECES])

    def write(self, name: str, content: Any) -> None:
        with self._writing():
            self._put(self._draft(content), self.place / name)
        self._unsynced.append(self.place / name)
        self._written.add(name)

    def commit(self, name: str, content: bytes) -> None:
        """Write a file, after all earlier ones have reached the disk. It may then refer to them."""
        with self._writing():
            while self._unsynced:
                sync(self._unsynced.pop())
            self._put(self._draft(content, durable=True), self.place / name)
        self._written.add(name)

    def delete(self, files: Iterable[Path]) -> None:
        with self._writing():
            for file in files:
                patiently(file.unlink, True)

    def drafts(self) -> Path:
        """A place for workers to write files that `adopt` will move, cleared of any left there."""
        place = self.path / PIECES
        with explaining_failure(self.path):
            place.mkdir(exist_ok=True)
        tidy(place.glob(WORKERS_DRAFT))
        return place.absolute()

    def adopt(self, name: str, draft: Path) -> None:
        with self._writing():
            sync(draft)
            self._put(draft, self.place / name)
        self._written.add(name)

    def _draft(self, content: Any, durable: bool = False) -> Path:
        draft = self.path / DRAFT
        patiently(draft.write_bytes, content)
        if durable:
            sync(draft)
        return draft

    def _put(self, draft: Path, target: Path) -> None:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            patiently(draft.replace, target)
        except PermissionError as error:
            raise PermissionError(error.errno, error.strerror, str(target)) from None

    @contextmanager
    def _writing(self) -> Iterator[None]:
        self.open()
        with explaining_failure(self.path):
            yield


@contextmanager
def explaining_failure(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        tidy([folder / DRAFT])
        reason, file = error.strerror or str(error), error.filename2 or error.filename
        if isinstance(error, PermissionError) and file:
            reason += f": {file} is read-only, or another program has it open"
        raise WriteError(str(folder), reason) from None
