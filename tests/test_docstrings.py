"""The public API's docstrings: each describes its arguments, and has an example that runs."""

import doctest
import inspect
import re
import subprocess
import sys

import pytest

import mcsim

PUBLIC = {name: getattr(mcsim, name) for name in mcsim.__all__ if name != "__version__"}
FUNCTIONS = {name: each for name, each in PUBLIC.items() if inspect.isfunction(each)}
CALLABLES = FUNCTIONS | {
    each.__qualname__: each
    for each in (
        mcsim.Study,
        mcsim.Study.with_values,
        mcsim.StoredResult,
        mcsim.StoredResult.table,
        mcsim.InputError,
        mcsim.Interrupted,
    )
}
EXAMPLES = {
    name: each for name, each in PUBLIC.items() if ">>>" in each.__doc__ or name in FUNCTIONS
}


def documented_arguments(subject):
    section = re.search(r"^Args:\n((?: .*\n)+)", inspect.getdoc(subject) + "\n", re.MULTILINE)
    entries = re.findall(r"^    (\w[\w, ]*): \S", section[1] if section else "", re.MULTILINE)
    return [name for entry in entries for name in entry.split(", ")]


@pytest.mark.parametrize("name", CALLABLES)
def test_each_argument_is_documented_in_order(name):
    arguments = [each for each in inspect.signature(CALLABLES[name]).parameters if each != "self"]
    assert documented_arguments(CALLABLES[name]) == arguments


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_function_says_what_it_returns_and_raises(name):
    text = inspect.getdoc(FUNCTIONS[name])
    assert "\nReturns:\n" in text
    assert "\nRaises:\n" in text or not inspect.signature(FUNCTIONS[name]).parameters


@pytest.mark.slow
@pytest.mark.parametrize("name", EXAMPLES)
def test_the_example_runs(name):
    text = inspect.getdoc(EXAMPLES[name])
    example = doctest.DocTestParser().get_doctest(text, {"mcsim": mcsim}, name, None, 0)
    outcome = doctest.DocTestRunner(verbose=False).run(example)
    assert outcome.attempted and not outcome.failed


def test_importing_mcsim_loads_no_large_library():
    script = "import mcsim, sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "mcsim" in loaded and not {"numba", "pyarrow", "matplotlib"} & set(loaded)
