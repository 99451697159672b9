"""Loads a model's file and its siblings from their text, apart from every other study's.

They become a package with a name of its own, and their `import` statements are led to it.
"""

import atexit
import builtins
import hashlib
import importlib
import os
import re
import shutil
import sys
import tempfile
import threading
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import FrameType, ModuleType
from typing import Any

from mcsim.inputs.imports import PRIVATE_PREFIX, users_modules


@dataclass(frozen=True)
class Sources:
    """A model's code. It travels with the model, so that workers need no shared disk."""

    path: str
    source: bytes
    siblings: dict[str, bytes]  # By relative path.
    reading: str  # A study that is read again is loaded again, since its data may have changed.

    def load(self) -> ModuleType:
        """The model's module. It runs once for each reading, working folder and environment."""
        digest = hashlib.sha256(repr((self.path, self.source, self.siblings)).encode()).hexdigest()
        name = PRIVATE_PREFIX + digest[:12]
        with _lock:
            if _Finder not in sys.meta_path:
                sys.meta_path.insert(0, _Finder)
                sys.meta_path.append(_LastResort)
            package = _packages.get(name)
            if not (package and package.occasion == self._occasion()):
                for stale in [each for each in list(sys.modules) if each.startswith(name)]:
                    del sys.modules[stale]
                package = _packages[name] = _Package(name, self)
            for plain, owner in list(_plain_imports.items()):
                if owner is not package:
                    del _plain_imports[plain]
                    sys.modules.pop(plain, None)
            module = package.load()
            package.occasion = self._occasion()  # The file may have set a variable itself.
            return module

    def _occasion(self) -> tuple[Any, ...]:
        return self.reading, Path.cwd(), dict(os.environ)


_lock = threading.RLock()
_packages: dict[str, "_Package"] = {}
_plain_imports: dict[str, "_Package"] = {}  # Modules that had to keep their own names.


class _Package:
    """One loading of some sources, and the loader of its modules."""

    def __init__(self, name: str, sources: Sources) -> None:
        self.name, self.folder = name, Path(sources.path).parent
        self.occasion: tuple[Any, ...] | None = None
        self._files = {
            re.sub(r"(/__init__)?\.py$", "", path).replace("/", "."): (path, source)
            for path, source in sources.siblings.items()
        }
        self._top_names = {module.partition(".")[0] for module in self._files}
        file = Path(sources.path).name
        # A result folder numbers its copy, and a sibling may import the file by its first name.
        self._main = re.sub(r"^\d+-", "", Path(file).stem).replace(".", "_")
        if self._files.get(self._main, ("", sources.source))[1] != sources.source:
            self._main = "__model__"
        self._files[self._main] = (file, sources.source)
        texts = b"".join(source for _, source in self._files.values())
        self._uses_numba_cache = b"numba" in texts and b"cache" in texts
        self._builtins = vars(builtins) | {"__import__": self._import}

    def load(self) -> ModuleType:
        if self.occasion:
            return importlib.import_module(f"{self.name}.{self._main}")
        before = set(sys.modules)
        try:
            return importlib.import_module(f"{self.name}.{self._main}")
        finally:
            # The file may have put a folder of its own on `sys.path`.
            for name, file in users_modules(sys.modules.keys() - before).items():
                if file.endswith(".py") and Path(file).absolute().is_relative_to(self.folder):
                    _plain_imports[name] = self

    def _import(
        self,
        name: str,
        globals: Any = None,
        locals: Any = None,
        fromlist: Sequence[str] | None = (),
        level: int = 0,
    ) -> ModuleType:
        top = name.partition(".")[0]
        # C code, such as pickle's, passes an empty list and then looks for the plain name.
        if level or top not in self._top_names or fromlist == []:
            return builtins.__import__(name, globals, locals, fromlist, level)
        module = builtins.__import__(f"{self.name}.{name}", globals, locals, fromlist)
        return module if fromlist else sys.modules[f"{self.name}.{top}"]

    def find(self, name: str, module: str) -> ModuleSpec | None:
        """How to load the file known to the user as `module`, under this `name`."""
        path = self._files.get(module, ("", b""))[0]
        holds_others = not module or any(each.startswith(f"{module}.") for each in self._files)
        if not (path or holds_others):
            return None
        origin = str(self.folder / path) if path else None
        spec = ModuleSpec(name, self, origin=origin, loader_state=module)  # type: ignore[arg-type]
        spec.has_location = bool(path)
        if holds_others or path.endswith("/__init__.py"):
            spec.submodule_search_locations = [str(self.folder.joinpath(*module.split(".")))]
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave it to Python to make an ordinary module."""

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__
        if file := self._files.get(module.__spec__.loader_state):
            path, source = file
            place = self._copy(module.__name__, path, source) if self._uses_numba_cache else None
            vars(module)["__builtins__"] = self._builtins
            exec(compile(source, place or self.folder / path, "exec"), vars(module))

    def _copy(self, module: str, path: str, source: bytes) -> Path:
        """A copy of a file, for Numba to keep its cache beside.

        That cache names the module, so the user's own scripts could not share ours.
        """
        copy = self.folder / "__pycache__" / module / Path(path).name
        try:
            if not copy.is_file():
                (self.folder / "__pycache__").mkdir(exist_ok=True)
                copy.parent.mkdir(exist_ok=True)
                draft = copy.with_name(uuid.uuid4().hex)
                draft.write_bytes(source)
                draft.replace(copy)
        except OSError:  # A read-only folder, or another machine's.
            copy = Path(tempfile.mkdtemp(prefix="mcsim-")) / copy.name
            atexit.register(shutil.rmtree, copy.parent, ignore_errors=True)
            copy.write_bytes(source)
        return copy


class _Finder:
    """Finds the packages' modules in their text, ahead of what is on the disk by now."""

    @staticmethod
    def find_spec(name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        top, _, module = name.partition(".")
        return _packages[top].find(name, module) if top in _packages else None


class _LastResort:
    """Finds a sibling that no statement names, or a compiled one, under its plain name."""

    @staticmethod
    def find_spec(name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package = _plain_imports.get(name.partition(".")[0]) if path else _importing_package()
        if package is None:
            return None
        spec = package.find(name, name) or PathFinder.find_spec(name, path or [str(package.folder)])
        if spec:
            _plain_imports[name] = package
        return spec


def _importing_package() -> _Package | None:
    frame: FrameType | None = sys._getframe()
    while frame:
        top = str(frame.f_globals.get("__name__")).partition(".")[0]
        if package := _packages.get(top) or _plain_imports.get(top):
            return package
        frame = frame.f_back
    return None
