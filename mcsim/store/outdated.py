"""Which stored results come from before a correction to their model or method."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from mcsim.study.methods import METHODS
from mcsim.study.study import CheckedStudy
from mcsim_kernels.opcodes import Op

Variant = tuple[CheckedStudy, Mapping[str, Any]]  # A design, and the values that made it.

# In a manifest or a saved piece: the methods that made it searched each branch of a limit state.
BRANCHES_SEARCHED = "branches_searched"
_SEARCHING_METHODS = [name for name, method in METHODS.items() if method.searches]
_SEARCHING_KINDS = ("crosscheck", "calibrate", "sensitivity")
_BRANCHING = (Op.MINIMUM, Op.MAXIMUM, Op.WHERE, Op.ABS)

_OUTDATED = "This result is outdated: the release that made it could miss a way of failing"
_MISSED_A_BRANCH = (
    f"{_OUTDATED} in a limit state with branches, such as min or max. Its pf may be far too low, "
    "even if called confirmed. --resume works it out again."
)
# A user's function may be slow and have no branches, so its work is kept.
MISSED_IN_A_FUNCTION = (
    f"{_OUTDATED}. If the function has several, its pf may be far too low, even if called "
    "confirmed. Run it again into another folder."
)


def survey(
    study: CheckedStudy | None, designs: Iterable[Variant]
) -> tuple[dict[str, str], dict[str, bytes], bool]:
    """Over the study and its designs: corrections, the designs' own files, and any branches."""
    if study is None:
        return {}, {}, False
    corrections, branched = _corrections(study), has_branches(study)
    contents = {}
    for design, values in designs:
        corrections |= _corrections(design)
        branched = branched or has_branches(design)
        given = json.dumps(values)
        for name in design.input_files().values():
            if json.dumps(name) in given and design.files.has(name):
                contents[str(name)] = design.files.content(name)
    return corrections, contents, branched


def _corrections(study: CheckedStudy) -> dict[str, str]:
    return study.spec.corrections() | study.spec.corrections_from(study.files)


def lacking(manifest: Mapping[str, Any], corrections: Mapping[str, str]) -> str:
    """Why the stored trials are not those of today's model; empty if they are."""
    recorded = manifest.get("corrections", [])
    return "; ".join(why.rstrip(".") for name, why in corrections.items() if name not in recorded)


def searches(manifest: Mapping[str, Any]) -> bool:
    """Whether the analysis looks for failure, and does not merely count it."""
    method = manifest["analysis"].get("method")
    return manifest["kind"] in _SEARCHING_KINDS or method in _SEARCHING_METHODS


def has_branches(study: CheckedStudy) -> bool:
    steps = (step for _, program in study.definitions.programs.values() for step in program)
    return bool(study.spec.branches()) or any(step is op for step in steps for op in _BRANCHING)


def branch_warnings(manifest: Mapping[str, Any], branched: bool, model_kind: str) -> list[str]:
    """For a stored result that may have missed one way of failing."""
    if manifest.get(BRANCHES_SEARCHED) or not (manifest["result"] and searches(manifest)):
        return []
    if branched:
        return [_MISSED_A_BRANCH]
    return [MISSED_IN_A_FUNCTION] if model_kind == "python" else []
