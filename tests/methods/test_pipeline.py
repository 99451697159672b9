"""The pipeline kernel against the route on which Python calls each kernel."""

from dataclasses import replace

import numpy as np
import pytest

import mcsim
from mcsim.api.studies import checked
from mcsim.methods.counting.chunk import run_chunks
from mcsim.methods.counting.tally import Tally
from mcsim.methods.job import Job
from mcsim.store.rows import Keeping
from mcsim.variables.streams import Streams
from tests.helpers import STANDARD, expression, problem_of, variable

SPARE = {"u": STANDARD, "tied": STANDARD, "spare": STANDARD, "table": variable("gumbel", 1, std=1)}
SKEWED = variable("lognormal", 2, std=1)
STUDIES = {
    "caisson": (mcsim.load_study("caisson-clay"), 2),
    "caisson with an expression": (
        mcsim.load_study("caisson-clay").with_values({"model.responses.twice": "2 * capacity"}),
        0,
    ),
    "one micropile": (mcsim.load_study("micropile-single"), 0),
    "four micropiles": (mcsim.load_study("micropile-group"), 0),
    "unused variables": (expression("2 - u", None, {"pairs": [["u", "tied", 0.5]]}, **SPARE), 1),
    "independent, one unused": (expression("4 - u", u=SKEWED, spare=SKEWED), 1),
    "independent, all used": (expression("6 - u - v", u=SKEWED, v=SPARE["table"]), 0),
    "a constant first": (expression("c - u", c=variable("constant", value=4), u=SKEWED), 0),
}
FIRST, SIZE = 2**33 - 5000, 10_002


def chunk_of(study, piped, keep=0):
    problem = problem_of(study)
    if not piped:
        problem.model.pipeline_call, problem.block_size = None, problem.cached_block_size
    tally = Tally(Job(problem, checked(study).analysis), Streams(1, problem.axes), 2**34)
    sampling = replace(tally.sampling, keeping=Keeping(keep))
    wanted = np.full(len(problem.limit_states), SIZE)
    return problem, run_chunks(sampling, [(FIRST, SIZE)], wanted)[0]


@pytest.mark.parametrize("name", STUDIES)
def test_the_same_digits_and_whole_rows_though_idle_axes_are_skipped(name):
    study, idle = STUDIES[name]
    problem, piped = chunk_of(study, piped=True, keep=FIRST + 100)
    _, plain = chunk_of(study, piped=False)
    assert problem.idle_axes.sum() == idle
    for ours, theirs in zip((*piped.sums, piped.bins), (*plain.sums, plain.bins), strict=True):
        np.testing.assert_array_equal(ours, theirs)
    replayed = problem.trials(1, FIRST, SIZE)[: problem.layout.visible_rows]
    failed = (replayed[problem.layout.first_limit_state :] <= 0).any(axis=0)
    assert failed[-2000:].any()
    np.testing.assert_array_equal(piped.failures.values, replayed[:, failed])
    np.testing.assert_array_equal(piped.kept.values, replayed[:, :100])
