"""Spreads the calls of a slow model over the workers."""

from contextlib import closing

import numpy as np

from mcsim.arrays import Floats
from mcsim.methods.job import Job
from mcsim.store.calls import CallStore


def call_ahead(job: Job, x: Floats) -> None:
    """Make and store the calls at (variables, n) physical values, so that evaluating is quick.

    A call that fails stops no other. Its fault is raised when its trial is evaluated.
    """
    store, problem = job.problem.calls, job.problem
    if store is None:
        return
    inputs = store.missing(store.model.inputs_in(problem.table_for_model(x), x.shape[1]))
    count = inputs.shape[1]
    if not count:
        return
    parts = np.array_split(
        inputs, min(count, job.workers.jobs) if store.model.takes_blocks else count, axis=1
    )
    with closing(job.spread(CallStore.attempt, store, ((each,) for each in parts), count)) as made:
        for part, outputs in zip(parts, made, strict=True):
            store.keep(part, outputs)
