"""Which of a run's warnings a design command passes on."""

import re
from collections.abc import Collection, Iterable
from typing import NamedTuple

from mcsim.methods.counting.monte_carlo import few_failures_warning
from mcsim.methods.job import Outcome
from mcsim.results import Result

LOAD_CASE = "model.load_case"
_MOST_WARNINGS = 12


class Notice(NamedTuple):
    """A warning about one design, case or site, which is its `owner`."""

    owner: str
    text: str
    no_result: bool = False  # Such warnings are listed first, so that they are never cut off.


def warnings_without(result: Result, unused: Collection[str]) -> list[str]:
    """The run's warnings, less those about limit states whose estimates are not used."""
    used = {name: each for name, each in result.limit_states.items() if name not in unused}
    too_few = few_failures_warning(Outcome(result.trials, result.limit_states))
    openings, kept = tuple(f"{name}: " for name in unused), []
    for text in result.warnings:
        if text in too_few:
            kept += few_failures_warning(Outcome(result.trials, used))
        elif not text.startswith(openings):
            kept.append(text)
    return kept


def without_load_case_notice(warnings: Iterable[str]) -> list[str]:
    """Drop the model's notice that it ran one load case, for a command that names its cases."""
    return [text for text in warnings if not text.startswith(f"{LOAD_CASE}: only ")]


def condense(notices: Iterable[Notice], noun: str) -> list[str]:
    """One line for each kind of warning. Those that differ only in numbers are of one kind."""
    kinds: dict[str, list[Notice]] = {}
    for each in notices:
        kinds.setdefault(re.sub(r"-?\d[\d.,]*(e[-+]?\d+)?", "#", each.text), []).append(each)
    lines = []
    for first, *others in sorted(kinds.values(), key=lambda kind: not kind[0].no_result):
        count = len({each.owner for each in others} - {first.owner})
        more = f" (and {count:,} more {noun}{'s' if count > 1 else ''})" if count else ""
        lines.append(f"{first.owner}{more}: {first.text}")
    if len(lines) > _MOST_WARNINGS:
        lines[_MOST_WARNINGS:] = [f"{len(lines) - _MOST_WARNINGS} more kinds: see --json."]
    return lines
