"""The file that says what a result folder holds, and in which format."""

import json
from pathlib import Path
from typing import Any

from mcsim.errors import InputError

FORMAT = 1
MANIFEST, STUDY = "run.json", "study.toml"
_KEYS = {"kind", "status", "versions", "fingerprints", "settings", "analysis", "result"}


def read_manifest(folder: Path) -> dict[str, Any]:
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        newer = manifest["format"] > FORMAT
    except (OSError, ValueError, KeyError, TypeError):
        message = f"is not a result folder: it has no readable {MANIFEST}. Check the path."
        raise InputError(message, file=str(folder)) from None
    if newer:
        message = f"has format {manifest['format']}, and this mcsim reads {FORMAT}. Upgrade mcsim."
        raise InputError(message, file=str(folder))
    if missing := _KEYS - manifest.keys():
        message = f"is damaged: it lacks {', '.join(sorted(missing))}. Run the study again."
        raise InputError(message, file=str(folder / MANIFEST))
    return manifest
