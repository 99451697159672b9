"""The file that says what a result folder holds, and in which format."""

import json
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from mcsim.errors import InputError
from mcsim.store.disk import patiently

FORMAT = 2  # A resumed folder keeps its own, so that all its parts have the same columns.
MANIFEST, STUDY = "run.json", "study.toml"
CHECKPOINT, PIECES = "checkpoint.npz", "unfinished"
_REQUIRED: dict[str, Any] = {
    "kind": str,
    "status": str,
    "versions": dict[str, str],
    "fingerprints": list[str],
    "settings": dict,
    "analysis": dict,
    "result": dict | None,
}
_OPTIONAL: dict[str, Any] = {
    "corrections": list[str],
    "design_files": dict[str, dict[str, str]],
    "sizes": dict[str, int],
}


def read_manifest(folder: Path) -> dict[str, Any]:
    try:
        manifest = json.loads(patiently((folder / MANIFEST).read_bytes))
        newer = manifest["format"] > FORMAT
    except (OSError, ValueError, KeyError, TypeError):
        message = f"is not a result folder: it has no readable {MANIFEST}. Check the path."
        raise InputError(message, file=str(folder)) from None
    if newer:
        message = f"has format {manifest['format']}, and this mcsim reads {FORMAT}. Upgrade mcsim."
        raise InputError(message, file=str(folder))
    if fault := _fault(manifest):
        raise InputError(f"is damaged: {fault}. Run the study again.", file=str(folder / MANIFEST))
    return manifest


def _fault(manifest: dict[str, Any]) -> str | None:
    if missing := _REQUIRED.keys() - manifest.keys():
        return f"it lacks {', '.join(sorted(missing))}"
    for key, kind in (_REQUIRED | _OPTIONAL).items():
        try:
            if key in manifest:
                TypeAdapter(kind).validate_python(manifest[key], strict=True)
        except ValidationError:
            return f"its {key} cannot be read"
    if any({"copy", "sha256"} - each.keys() for each in manifest.get("design_files", {}).values()):
        return "its design_files cannot be read"
    for key in ("analysis", "result"):
        if type((manifest[key] or {}).get("trials", 0)) is not int:
            return f"its {key}.trials is no whole number"
    return None
