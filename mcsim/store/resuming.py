"""Refuses to resume a folder whose stored work does not fit what is now asked for."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mcsim.errors import InputError
from mcsim.store import outdated
from mcsim.store.fingerprints import fingerprint
from mcsim.store.manifest import STUDY
from mcsim.study.study import CheckedStudy

Manifest = Mapping[str, Any]


def adopt_siblings(stored: dict[str, Any], studies: list[CheckedStudy]) -> list[str]:
    """Bring the first release's fingerprints up to date, and return a warning if they changed.

    They left out the modules beside a model's file.
    """
    if "corrections" in stored:
        return []
    old, new = ([fingerprint(each, siblings) for each in studies] for siblings in (False, True))
    if old == new or not set(old) <= set(stored["fingerprints"]):
        return []
    stored["fingerprints"] = new
    return [
        "The folder has no record of the modules that the model's file imports. If one has "
        "changed since the run began, run it again with another --out."
    ]


def check_same_analysis(path: Path, stored: Manifest, asked: Manifest) -> None:
    remedy = f"Resume it as it was ({path / STUDY} is a copy), or choose another --out."
    if stored["kind"] != asked["kind"]:
        problem = f"holds the result of `mcsim {stored['kind']}`, not `mcsim {asked['kind']}`."
    elif not set(asked["fingerprints"]) <= set(stored["fingerprints"]):
        problem = "was run with another study, input file, method, seed or --keep."
    elif asked["settings"] != stored["settings"]:
        problem = "was run with other settings."
    else:
        return
    raise InputError(f"{problem} {remedy}", "--resume", str(path))


def check_same_model(path: Path, stored: Manifest, corrections: Mapping[str, str]) -> None:
    if why := outdated.lacking(stored, corrections):
        message = (
            f"was run before the model was corrected ({why}). Its trials cannot be mixed with "
            "new ones. Run the study again with another --out."
        )
        raise InputError(message, "--resume", str(path))


def check_same_design_files(path: Path, stored: Manifest, files: Mapping[str, Any]) -> None:
    for name, was in stored.get("design_files", {}).items():
        if files.get(name, {}).get("sha256") != was["sha256"]:
            message = (
                f"was run with another {name}, which a design names. Put it back "
                f"({path / was['copy']} is a copy), or choose another --out."
            )
            raise InputError(message, "--resume", str(path))


def check_no_fewer_trials(path: Path, stored: Manifest, trials: int | None) -> None:
    result = stored["result"] or {}
    done = result.get("trials_per_level", result.get("trials", 0))
    done = min(done, stored["analysis"].get("trials", done))
    if trials and trials < done:
        message = f"the stored run has {done:,} trials already. Ask for no fewer."
        raise InputError(message, "--trials", str(path))
