"""The design commands and the cross-check use the workers that they are given."""

import os
import sys
import threading
from pathlib import Path

import pytest

import mcsim
from tests.helpers import STANDARD, command, digits

DESIGN_COMMANDS = {
    "crosscheck": {"method": "monte-carlo", "trials": 100},
    "sweep": {"vary": {"variables.u.mean": [0.0, 1.0]}, "method": "form"},
    "optimize": {"vary": {"variables.u.mean": [0.0, 0.5, 1.0]}, "minimize": "y", "trials": 100},
    "calibrate": {"solve": "variables.u.mean", "between": (-3.0, 3.0), "target_beta": 2.5},
    "sensitivity": {"trials": 64},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", DESIGN_COMMANDS)
@pytest.mark.parametrize("where", ["threads", "processes", "cluster"])
def test_every_command_uses_the_workers_it_is_given(name, where, request):
    marks, here, caller = Path.cwd(), os.getpid(), threading.get_ident()

    def margin(u):
        dask = sys.modules.get("distributed.worker")
        if os.getpid() != here:
            (marks / "processes").touch()
        elif dask and hasattr(dask.thread_state, "key"):
            (marks / "cluster").touch()
        elif threading.get_ident() != caller:
            (marks / "threads").touch()
        return 2 - u

    model = {"kind": "python", "function": margin, "responses": {"y": "u"}}
    study = mcsim.Study({"model": model, "variables": {"u": STANDARD}})
    start, options = getattr(mcsim, name), DESIGN_COMMANDS[name]
    alone = start(study, **options, jobs=1)
    assert not any(marks.iterdir())
    if where == "cluster":
        spread = start(study, **options, scheduler=request.getfixturevalue("scheduler"))
    else:
        spread = start(study, **options, backend=where, jobs=2)
    assert [mark.name for mark in marks.iterdir()] == [where]
    assert digits(spread) == digits(alone)


@pytest.mark.parametrize("name", DESIGN_COMMANDS)
def test_every_command_passes_on_both_flags(name):
    reply = command(name, "resistance-load", "--backend", "threads", "--scheduler", "unused")
    assert reply.status == 2 and "cannot go with --scheduler" in reply.err
