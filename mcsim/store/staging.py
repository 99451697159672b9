"""A finished result is replaced only by a whole one, which is made beside it and then moved in."""

import json
import os
import shutil
from collections.abc import Iterable
from pathlib import Path

from mcsim.store.disk import patiently, tidy
from mcsim.store.manifest import CHECKPOINT, MANIFEST, PIECES
from mcsim.store.parts import KINDS, all_parts

STAGE = f"{PIECES}/next"
MOVES = "moves.json"  # Once this is in the stage, the new result is whole.


def share_counted_trials(folder: Path) -> None:
    """Give the stage the folder's checkpoint and parts, unless it has a checkpoint of its own."""
    stage = folder / STAGE
    if (stage / CHECKPOINT).exists() or not (folder / CHECKPOINT).exists():
        return
    for source in (*all_parts(folder), folder / CHECKPOINT):
        target = stage / source.relative_to(folder)
        target.parent.mkdir(parents=True, exist_ok=True)
        target.unlink(missing_ok=True)
        try:
            os.link(source, target)  # Files are replaced and never changed, so both can use one.
        except OSError:
            shutil.copyfile(source, target)


def plan_moves(folder: Path, new: Iterable[str], old: Iterable[str]) -> bytes:
    """The content of MOVES. `new` and `old` name each result's files, but for its parts."""
    stage = folder / STAGE
    moved = {*new, *(path.relative_to(stage).as_posix() for path in all_parts(stage))}
    replaced = {*old, *(path.relative_to(folder).as_posix() for path in all_parts(folder))}
    order = [*sorted(moved - {MANIFEST}), MANIFEST]
    return json.dumps({"move": order, "delete": sorted(replaced - moved)}).encode()


def move_in(folder: Path) -> None:
    """Carry out the stage's MOVES, if it has any. If stopped midway, it can be called again."""
    stage = folder / STAGE
    if not (stage / MOVES).exists():
        return
    plan = json.loads(patiently((stage / MOVES).read_bytes))
    for name in filter(_stays_inside, plan["delete"]):
        patiently((folder / name).unlink, True)
    for name in filter(_stays_inside, plan["move"]):
        if (stage / name).exists():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            patiently((stage / name).replace, folder / name)
            tidy([stage / name])  # Moving a link onto its twin leaves both.
    patiently((stage / MOVES).unlink)
    inner = {(stage / name).parent for name in plan["move"]} | {stage / kind for kind in KINDS}
    tidy([], [*sorted(inner, reverse=True), stage / "inputs", stage, stage.parent])


def _stays_inside(name: str) -> bool:
    return not Path(name).anchor and ".." not in Path(name).parts
