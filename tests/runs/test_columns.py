"""Columns are those that PyArrow would make, without its import of pandas."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

from mcsim.store.columns import arrow_column


@pytest.mark.parametrize(
    "values",
    [
        np.arange(20.0)[::3],
        np.arange(5),
        np.empty(0),
        np.repeat(["a", "bc"], 2),
        np.array([True, False]),
        [1.5, None, -0.0] * 4,
        [None, 2**62, 0],
        [1, 2.5],
        ["杭", None, "", "pile"],
        [True, None],
        [[1.0], []],
        [],
    ],
)
def test_a_column_is_pyarrows(values):
    column = arrow_column(values)
    column.validate(full=True)
    assert column.equals(pa.array(values))


def test_a_column_of_nothing_holds_doubles():
    assert arrow_column([None, None]).equals(pa.array([None, None], pa.float64()))


@pytest.mark.slow
def test_a_stored_run_does_not_import_pandas():
    Path("pandas.py").write_text("open('imported', 'w').close()\nraise ImportError")
    line = [sys.executable, "-m", "mcsim", "run", "resistance-load", "--trials", "1e4"]
    subprocess.run(line, check=True, capture_output=True)
    assert not Path("imported").exists()
    subprocess.run([sys.executable, "-c", "import pyarrow; pyarrow.array([1])"], check=True)
    assert Path("imported").exists()
