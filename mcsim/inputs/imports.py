"""Which modules are the user's own, and which of them a file imports. Nothing here runs one."""

import ast
import functools
import site
import sys
import sysconfig
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType

from mcsim.errors import InputError
from mcsim.inputs.text import read_bytes

_OURS = ("mcsim", "mcsim_kernels")
PRIVATE_PREFIX = "mcsim_user_"  # Of the packages in which models' files are loaded.


def read_siblings(source: bytes, folder: Path) -> dict[str, bytes]:
    """The files in `folder` that a source imports, directly or not, by their relative paths."""
    found: dict[str, bytes] = {}
    waiting, tried = list(_imported_names(source, "")), set()
    while waiting:
        name = waiting.pop()
        if name in tried or not all(part.isidentifier() for part in name.split(".")):
            continue
        tried.add(name)
        waiting.append(name.rpartition(".")[0])
        stem = name.replace(".", "/")
        for path in (f"{stem}/__init__.py", f"{stem}.py"):
            if _is_file(folder, path) and not _is_installed(name.partition(".")[0]):
                with suppress(InputError):  # Importing it will say what is wrong.
                    found[path] = read_bytes(folder / path)
                    package = path.rpartition("/")[0].replace("/", ".")
                    waiting += _imported_names(found[path], package)
                break
    return dict(sorted(found.items()))


def _is_file(folder: Path, path: str) -> bool:
    """Whether the file exists. As for an import, case matters even where the disk ignores it."""
    file = folder / path
    try:
        return file.is_file() and file.name in {each.name for each in file.parent.iterdir()}
    except OSError:
        return False


def _imported_names(source: bytes, package: str) -> Iterator[str]:
    """Every name in a source's imports that could be a module's, wherever they stand."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source)
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return  # Loading it will say so.
    for node in ast.walk(tree):
        match node:
            case ast.Import(names=names):
                yield from (alias.name for alias in names)
            case ast.ImportFrom(module=module, names=names, level=level):
                parents = package.split(".")[: package.count(".") + 2 - level] if level else []
                base = ".".join(filter(None, [*parents, module]))
                yield from (base, *(f"{base}.{alias.name}" for alias in names))
            case ast.Call(
                func=ast.Attribute(attr="import_module") | ast.Name("import_module" | "__import__"),
                args=[ast.Constant(str(name)), *_],
            ):
                yield name
            case ast.Assign(
                targets=[ast.Name("__all__")], value=ast.List(items) | ast.Tuple(items)
            ):
                yield from (f"{package}.{i.value!s}" for i in items if isinstance(i, ast.Constant))


def _is_installed(name: str) -> bool:
    if name in sys.stdlib_module_names or name in _OURS:
        return True
    spec = PathFinder.find_spec(name, [each for each in sys.path if _in_installation(each)])
    return bool(spec and spec.origin)


def users_modules(names: Iterable[str]) -> dict[str, str]:
    """The files of those imported modules that are neither installed nor mcsim's, by name."""
    files = {}
    for name in names:
        module = sys.modules.get(name)
        if name.startswith(PRIVATE_PREFIX) or name.partition(".")[0] in _OURS:
            continue
        if issubclass(type(module), ModuleType):
            # A plain look at an attribute would wake a lazy module.
            file = object.__getattribute__(module, "__dict__").get("__file__")
            if isinstance(file, str) and not _in_installation(file):
                files[name] = file
    return files


def _in_installation(path: str) -> bool:
    return str(path).startswith(_installation_folders())


@functools.cache
def _installation_folders() -> tuple[str, ...]:
    paths = sysconfig.get_paths()
    folders = [paths[key] for key in ("stdlib", "platstdlib", "purelib", "platlib")]
    # On Windows the list has the environment's root too, which may hold the user's files.
    folders += [each for each in site.getsitepackages() if each.endswith("-packages")]
    return (*folders, site.getusersitepackages(), str(Path(sys.base_prefix, "DLLs")))
