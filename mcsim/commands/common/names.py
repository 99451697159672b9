"""Checks on the names and keys that a design study's settings refer to."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from mcsim.errors import InputError, suggest
from mcsim.inputs.schema import walk
from mcsim.study.study import CheckedStudy
from mcsim.variables.spec import Variable


def check_names(names: Iterable[str], known: Collection[str], kind: str, key: str) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"'{name}' is not a {kind}. {suggest(name, known)}", key)


def by_limit_state(given: Any, names: Collection[str], key: str) -> dict[str, Any]:
    """A table by limit state, from one that may be missing or one value for all."""
    if isinstance(given, Mapping):
        check_names(given, names, "limit state", key)
        return dict(given)
    return {} if given is None else dict.fromkeys(names, given)


def current_value(study: CheckedStudy, path: str) -> Any:
    """A key's checked value, defaults included; None if it has none. Only counts are `int`."""
    path = study.full_path(path)
    for root, table in (("model", study.spec), ("", study.document)):
        for place, value in walk(table, root):
            if place == path:
                return (
                    value.value
                    if isinstance(value, Variable) and value.dist == "constant"
                    else value
                )
    return None
