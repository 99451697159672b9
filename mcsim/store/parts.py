"""The Parquet files of a result folder: their names, and whether they are all there."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mcsim.errors import InputError
from mcsim.store.disk import patiently
from mcsim.study.methods import COUNTING

FIRST_TRIALS = 100_000
KINDS = ("trials", "failures")
_PART = re.compile(r"part-([0-9]{16})\.parquet")


def part_name(kind: str, first_trial: int) -> str:
    return f"{kind}/part-{first_trial:016d}.parquet"


def parts_of(folder: Path, kind: str) -> dict[int, Path]:
    """The parts that mcsim wrote, in order, by the number of their first trial."""
    matches = ((_PART.fullmatch(path.name), path) for path in sorted((folder / kind).glob("*")))
    return {int(match[1]): path for match, path in matches if match}


def all_parts(folder: Path) -> list[Path]:
    return [path for kind in KINDS for path in parts_of(folder, kind).values()]


def refuse_strays(folder: Path) -> None:
    """Any reader of the folder would count a stray copy's rows twice."""
    for kind in KINDS:
        for path in sorted((folder / kind).glob("*.parquet")):
            if not (_PART.fullmatch(path.name) or path.name.startswith((".", "_"))):
                message = "was not written by mcsim, and would be read as trials. Move it away."
                raise InputError(message, "--resume", str(path))


def row_count(path: Path) -> int | None:
    """None for a file that is missing, or cut short."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with patiently(path.open, "rb") as file:
            return pq.read_metadata(file).num_rows
    except (OSError, pa.ArrowException):
        return None


def read_table(path: Path, columns: list[str] | None = None) -> Any:
    """Through an open file, since PyArrow takes a path such as run-10:30 for a URI."""
    import pyarrow.parquet as pq

    with patiently(path.open, "rb") as file:
        return pq.ParquetFile(file).read(columns, use_threads=False)


def sizes(folder: Path, tables: Iterable[str]) -> dict[str, int]:
    """The size in bytes of these tables and of every part, by name."""
    paths = [*(folder / name for name in sorted(tables)), *all_parts(folder)]
    return {path.relative_to(folder).as_posix(): path.stat().st_size for path in paths}


def altered(folder: Path, recorded: Mapping[str, int]) -> list[str]:
    """The names of the files that differ from what `sizes` gave."""
    found = sizes(folder, (name for name in recorded if (folder / name).is_file()))
    return sorted(name for name in {*found, *recorded} if found.get(name) != recorded.get(name))


def is_whole(folder: Path, manifest: Mapping[str, Any]) -> bool:
    """Whether a finished folder still has its tables and parts."""
    if "sizes" in manifest:
        files = [folder / name for name in manifest["sizes"]]
        return not altered(folder, manifest["sizes"]) and None not in map(row_count, files)
    # The first release recorded no sizes.
    files = [folder / "summary.parquet", *folder.glob("*.parquet"), *all_parts(folder)]
    if None in map(row_count, files):
        return False
    if manifest["kind"] not in ("run", "crosscheck"):
        return True
    if not all(parts_of(folder, kind) for kind in KINDS):
        return False
    rows = sum(row_count(path) or 0 for path in parts_of(folder, "trials").values())
    trials, keeps_all = (
        manifest["result"].get("trials", 0),
        manifest["analysis"].get("keep") == "all",
    )
    if manifest["analysis"].get("method") in COUNTING:
        return rows == (trials if keeps_all else min(trials, FIRST_TRIALS))
    return not keeps_all  # Nothing says how many parts there were.


def fault_in_counted(folder: Path, counted: int, kept: int, failures: list[int]) -> str | None:
    """What is wrong with the parts of the first `counted` trials of a plain sample, if anything.

    They must hold trials 0 to `kept` - 1, and at least `failures` of each limit state.
    """
    import pyarrow as pa

    reached = 0
    for first, path in parts_of(folder, "trials").items():
        if first >= counted:
            break
        rows = row_count(path)
        if rows is None or first < reached:
            return f"trials/{path.name} is damaged"
        if first > reached:
            break
        reached += rows
    if reached < kept:
        return f"{part_name('trials', reached)} is missing"
    found, last = np.zeros(len(failures), dtype=np.int64), -1
    for first, path in parts_of(folder, "failures").items():
        if first >= counted:
            break
        try:
            table = read_table(path)
            numbers = table["trial"].to_numpy()
            values = [column for column in table.columns if column.type != pa.bool_()]
            margins = [column.to_numpy() for column in values[-len(failures) :]]
            found += [np.count_nonzero(~(g > 0)) for g in margins]
        except (OSError, KeyError, ValueError, pa.ArrowException):
            return f"failures/{path.name} is damaged"
        if len(numbers) and (numbers[0] != first or first <= last):
            return f"failures/{path.name} is damaged"
        last = numbers.max(initial=last)
    return "a part of failures/ is missing" if (found < failures).any() else None
