"""The bundled studies."""

import tomllib
from pathlib import Path

_PACKAGE = Path(__file__).parent.parent
# In a wheel they lie inside the package, and in a checkout beside it.
_FOLDER = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"


def bundled_paths() -> dict[str, Path]:
    return dict(sorted((path.stem, path) for path in _FOLDER.glob("*.toml")))


def examples() -> dict[str, str]:
    """List the bundled studies.

    Returns:
        Each study's title, by the name that `run` and `load_study` take.

    Example:
        >>> "resistance-load" in mcsim.examples()
        True
    """
    return {
        name: tomllib.loads(path.read_text(encoding="utf-8"))["title"]
        for name, path in bundled_paths().items()
    }
