"""An optimisation that is repeated for several cases, such as a tower's legs and winds."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from mcsim.errors import InputError
from mcsim.inputs.ranges import Values, grid, is_number
from mcsim.study.study import CheckedStudy

LOAD_CASE = "model.load_case"
_GROUP_AND_NUMBER = re.compile(r"(.*[^\d\s_.-])[\s_-]?(\d+(?:\.\d+)?)")


def without_load_case_notice(warnings: Iterable[str]) -> list[str]:
    """Drop the model's notice that it ran one load case, for a command that names its cases."""
    return [text for text in warnings if not text.startswith(f"{LOAD_CASE}: only ")]


def list_cases(study: CheckedStudy, for_each: Mapping[str, list[Any] | None]) -> list[Values]:
    axes, load_cases = {}, study.spec.load_cases()
    for path, values in for_each.items():
        axes[path] = values or (load_cases.names if load_cases and path == LOAD_CASE else [])
        if not axes[path]:
            message = f"give the values of {path}, as in {path}=a,b,c."
            raise InputError(message, "optimize.for_each", study.file)
    return list(grid(axes))


def place(case: Values) -> dict[str, str]:
    """A case's name, and its row and column in the table: `b60` is row b and column 60."""
    parts = [str(value) for value in case.values()]
    name = ", ".join(parts)
    if len(parts) > 1:
        return {"name": name, "group": parts[0], "column": ", ".join(parts[1:])}
    split = _GROUP_AND_NUMBER.fullmatch(name)
    return {
        "name": name,
        "group": split[1] if split else "all",
        "column": split[2] if split else name,
    }


def governing(cases: Sequence[dict[str, Any]]) -> dict[str, Any] | None:
    """The case whose optimum has the largest first key. Unknown if any case has no optimum."""
    if not cases or any(case["design"] is None for case in cases):
        return None

    def size(case: dict[str, Any]) -> list[float]:
        return [*filter(is_number, case["design"].values()), case["objective"]]

    return max(cases, key=size)


def groups(cases: Sequence[dict[str, Any]]) -> dict[str, dict[str, Any]]:
    members: dict[str, list[dict[str, Any]]] = {}
    for case in cases:
        members.setdefault(case["group"], []).append(case)
    leaders = {group: governing(own) or {} for group, own in members.items()}
    return {k: {"case": v.get("name"), "design": v.get("design")} for k, v in leaders.items()}
