"""What loading a study imports."""

import subprocess
import sys

import pytest

from mcsim.models import KINDS, spec_class

LOAD_ALL = """
import sys, mcsim
from mcsim.models import KINDS
mcsim.load_study("caisson-borings")
print(*(kind for kind in KINDS if f"mcsim.models.{kind}" in sys.modules))
print(*sorted({mcsim.load_study(name).to_dict()["model"]["kind"] for name in mcsim.examples()}))
print("numba" in sys.modules)
"""


@pytest.mark.slow
def test_loading_a_study_imports_its_own_kind_alone_and_no_numba():
    output = subprocess.check_output([sys.executable, "-c", LOAD_ALL], text=True)
    assert output.splitlines() == ["caisson", " ".join(sorted(KINDS)), "False"]


def test_each_kind_has_its_own_spec():
    assert [spec_class({"kind": kind}).__module__.split(".")[2] for kind in KINDS] == list(KINDS)


@pytest.mark.slow
def test_a_study_without_files_imports_no_reader_of_tables():
    script = "import sys, mcsim; mcsim.load_study('pile-bridge'); print(*sys.modules)"
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "mcsim.study.study" in output.split()
    assert not {"mcsim.inputs.cells", "mcsim.inputs.units", "scipy.stats"} & set(output.split())
