"""Warnings of what other programs would misread in a result folder."""

import re
from collections.abc import Iterable
from pathlib import Path


def column_warnings(columns: Iterable[str]) -> list[str]:
    alike: dict[str, list[str]] = {}
    for name in columns:
        alike.setdefault(name.lower(), []).append(name)
    clashes = "; ".join(" and ".join(names) for names in alike.values() if len(names) > 1)
    text = (
        f"Some stored columns differ only in case ({clashes}). DuckDB ignores case, and gives "
        "the first for either name. Read them with pandas or Polars, or rename one."
    )
    return [text] if clashes else []


def path_warnings(folder: Path) -> list[str]:
    return [
        f"DuckDB takes the folder name '{name}' for a column, which hides any stored column "
        f"'{match[1]}'. Read with hive_partitioning = false, or rename the folder."
        for name in folder.absolute().parts
        if (match := re.fullmatch(r"([^=]+)=[^=]+", name))
    ]
