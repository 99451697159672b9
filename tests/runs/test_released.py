"""Folders that release 0.1.0 wrote. They are never written again."""

import shutil
from pathlib import Path

import pytest

import mcsim

RELEASED = Path(__file__).parent / "released"
NAMES = sorted(path.name for path in RELEASED.iterdir())


def copy_of(name):
    return mcsim.open_result(shutil.copytree(RELEASED / name, name))


@pytest.mark.parametrize("name", NAMES)
def test_each_opens_and_reports(name):
    stored = copy_of(name)
    assert (stored.status == "complete") == name.endswith("finished")
    for table in stored.folder.glob("*.parquet"):
        assert stored.table(table.stem).num_columns
    page = mcsim.report(stored).read_text(encoding="utf-8")
    assert ("The analysis is unfinished" in page) == name.endswith("interrupted")
    assert "left out, for want" not in page and "does not load" not in page
