"""Hashes by which a resumed run knows that its input is the same."""

import hashlib
import inspect
import json
from typing import Any

from mcsim.inputs.paths import plain_copy, set_path
from mcsim.study.study import FORMAT as STUDY_FORMAT
from mcsim.study.study import CheckedStudy
from mcsim.variables.statements import LABELS


def fingerprint(study: CheckedStudy, siblings: bool = True) -> str:
    """A hash of all that decides a run's trials, and not of how many there are."""
    data = plain_copy(study.data) | {"format": STUDY_FORMAT, "title": ""}
    data.pop("report", None)
    for keys in data.get("variables", {}).values():
        for label in LABELS if isinstance(keys, dict) else ():
            keys.pop(label, None)
    data["analysis"] = study.analysis.model_dump(include={"method", "seed", "keep"})
    for key, name in study.input_files().items():
        if siblings or not key.startswith("model.siblings."):
            set_path(data, key, hashlib.sha256(study.files.content(name)).hexdigest())
    # The order of these tables is the order of the stored columns.
    order = [*study.variables, *study.definitions.responses, *study.definitions.limit_states]
    text = json.dumps([describe_callables(data), order], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def describe_callables(node: Any) -> Any:
    """A function given from Python cannot be stored, but a change to its text can be noticed."""
    if isinstance(node, dict):
        return {key: describe_callables(value) for key, value in node.items()}
    if not callable(node):
        return node
    try:
        source = inspect.getsource(getattr(node, "py_func", node))
    except (OSError, TypeError):
        source = ""
    name = getattr(node, "__qualname__", type(node).__name__)
    return f"<callable {name} {hashlib.sha256(source.encode()).hexdigest()[:12]}>"
