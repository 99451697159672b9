"""Dotted paths into a study's data, as `--set` takes them."""

import copy
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

from mcsim import limits
from mcsim.errors import InputError, suggest


def plain_copy(node: Any, path: str = "", depth: int = 0) -> Any:
    """A deep copy in which tuples, paths and NumPy values have become what TOML would give."""
    if depth > limits.TABLE_NESTING:
        raise InputError(f"is nested more than {limits.TABLE_NESTING} deep.", path)
    if type(node) in (float, str, int, bool):
        return node
    if hasattr(node, "tolist"):
        node = node.tolist()
    prefix = f"{path}." if path else ""
    if isinstance(node, Mapping):
        items = ((str(key), value) for key, value in node.items() if value is not None)
        return {key: plain_copy(value, prefix + key, depth + 1) for key, value in items}
    if isinstance(node, list | tuple):
        return [plain_copy(item, f"{prefix}{k}", depth + 1) for k, item in enumerate(node)]
    return str(node) if isinstance(node, PurePath) else node


def get_path(data: Any, path: str) -> Any:
    for part in path.split("."):
        key = _key_in(data, part, path)
        if isinstance(data, dict) and key not in data:
            raise InputError(f"the study has no '{part}' here. {suggest(part, data)}", path)
        data = data[key]
    return data


def set_path(data: Any, path: str, value: Any) -> None:
    """Set a value, making any tables on the way. None removes a table's key."""
    *parents, last = path.split(".")
    for part in parents:
        key = _key_in(data, part, path)
        data = data.setdefault(key, {}) if isinstance(data, dict) else data[key]
    data[_key_in(data, last, path)] = value


def with_path(data: Any, path: str, value: Any) -> Any:
    """Plain data with a value set as by `set_path`. It shares with `data` all that is unchanged."""
    parts = path.split(".")
    value = plain_copy(value, path, len(parts))
    node = root = copy.copy(data)
    for part in parts[:-1]:
        key = _key_in(node, part, path)
        node[key] = copy.copy(node.get(key, {}) if isinstance(node, dict) else node[key])
        node = node[key]
    key = _key_in(node, parts[-1], path)
    node[key] = value
    if value is None and isinstance(node, dict):
        del node[key]
    return root


def _key_in(node: Any, part: str, path: str) -> Any:
    if not part:
        raise InputError("is not a dotted path such as model.piles.diameter.", path or "''")
    if isinstance(node, dict):
        return part
    if not isinstance(node, list):
        raise InputError(f"cannot reach '{part}' inside the value {node!r}. Set it whole.", path)
    if not (part.isascii() and part.isdigit() and len(part) < 9 and int(part) < len(node)):
        message = f"'{part}' is not an index of a list of {len(node)} items. The first is 0."
        raise InputError(message, path)
    return int(part)
