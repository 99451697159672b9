"""An optimisation that is repeated for several cases, such as a tower's legs and winds."""

import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from mcsim.commands.common.variants import sample_range
from mcsim.commands.common.warnings import LOAD_CASE
from mcsim.commands.optimize.optimum import CaseOptimum, GoverningCase
from mcsim.errors import InputError
from mcsim.inputs.ranges import Interval, Values, grid, is_number
from mcsim.study.study import CheckedStudy

_MOST_CORNERS = 200
_LOADS = re.compile(r"model\.loads\b")
_GROUP_AND_NUMBER = re.compile(r"(.*[^\d\s_.-])[\s_-]?(\d+(?:\.\d+)?)")


def list_cases(study: CheckedStudy, for_each: Mapping[str, list[Any] | None]) -> list[Values]:
    axes, load_cases = {}, study.spec.load_cases()
    for path, values in for_each.items():
        axes[path] = values or (load_cases.names if load_cases and path == LOAD_CASE else [])
        if not axes[path]:
            message = f"give the values of {path}, as in {path}=a,b,c."
            raise InputError(message, "optimize.for_each", study.file)
    return list(grid(axes))


def first_alike(study: CheckedStudy, case: Values, varied: Iterable[str]) -> Values:
    """The case, with the first load case of the same loads in place of its own.

    A symmetric structure has many such cases, and one search serves them all.
    """
    load_cases, name = study.spec.load_cases(), case.get(LOAD_CASE)
    # A key that changes the loads could make them differ.
    changes_loads = any(path == "model" or _LOADS.match(path) for path in (*case, *varied))
    if not load_cases or changes_loads or not isinstance(name, str):
        return case
    return case | {LOAD_CASE: load_cases.first_alike.get(name, name)}


def list_variants(study: CheckedStudy) -> Iterator[Values]:
    """A sample of the designs that a search may run, which has every listed value."""
    if not (settings := study.document.optimize):
        return
    axes = {k: sample_range(*v) if isinstance(v, Interval) else v for k, v in settings.vary.items()}
    cases = list_cases(study, settings.for_each)
    yield from cases
    for path, axis in axes.items():
        yield from ({path: value} for value in axis)
    ends = {path: [axis[0], axis[-1]] for path, axis in axes.items()}
    yield from itertools.islice((case | at for case in cases for at in grid(ends)), _MOST_CORNERS)


def case_name(case: Values) -> str:
    return ", ".join(map(str, case.values()))


def unsolved(case: Values, error: str | None, warnings: list[str]) -> CaseOptimum:
    """A case with no optimum yet, placed in the table of cases: `b60` is group b and column 60."""
    name, parts = case_name(case), [str(value) for value in case.values()]
    group, column = "all", name
    if len(parts) > 1:
        group, column = parts[0], ", ".join(parts[1:])
    elif split := _GROUP_AND_NUMBER.fullmatch(name):
        group, column = split.groups()
    return CaseOptimum(
        case=case,
        name=name,
        group=group,
        column=column,
        design=None,
        objective=None,
        limit_states={},
        responses={},
        near_optimal={},
        on_bound=[],
        search_objective=None,
        check=None,
        warnings=warnings,
        error=error,
    )


def governing(cases: Sequence[CaseOptimum]) -> CaseOptimum | None:
    """The case whose optimum has the largest first key. Unknown if any case has no optimum."""
    if not cases or any(case["design"] is None for case in cases):
        return None

    def size(case: CaseOptimum) -> list[Any]:
        return [*filter(is_number, (case["design"] or {}).values()), case["objective"]]

    return max(cases, key=size)


def groups(cases: Sequence[CaseOptimum]) -> dict[str, GoverningCase]:
    found = {}
    for group in dict.fromkeys(case["group"] for case in cases):
        case = governing([each for each in cases if each["group"] == group])
        name, design = (case["name"], case["design"]) if case else (None, None)
        found[group] = GoverningCase(case=name, design=design)
    return found
