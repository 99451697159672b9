"""The non-circular fs on generated slopes, against an independent and much denser search.

`python -m benchmarks.slopes_accuracy [FIRST END [DENSITY]]` checks sections FIRST to END - 1
(0 to 23), each in two trials of a prepared study: 2.5 and 5 standard deviations from the medians.
The other search tries about 250,000 lines times DENSITY.
"""

import sys
import time

import numpy as np

import mcsim
from mcsim.api.studies import checked
from mcsim.models.embankment.search.pilots import FOR_LINES
from mcsim.problem import Problem
from tests.reference.slope_search import least_fs
from tests.reference.slope_sections import generated

RADII = (-2.5, 5.0)  # Along one random direction.


def check(first: int = 0, end: int = 24, density: float = 1.0) -> bool:
    """Print each trial's fs and its excess, and return whether all are within what we promise."""
    columns = ["Section", "Variables", "Preparation", "Pool"]
    columns += [f"{name} at {abs(radius):g}" for radius in RADII for name in ("fs", "Excess")]
    print("| " + " | ".join(columns) + " |\n" + "| --- " * len(columns) + "|")
    passed = True
    for number in range(first, end):
        data, started = generated(number, shape="noncircular"), time.process_time()
        problem = Problem(checked(mcsim.Study(data)))
        seconds, pool = time.process_time() - started, problem.model.pool.shells["end"][0]
        cells = [number, len(problem.axes), f"{seconds:.0f} s", pool]
        u = np.random.default_rng(number).standard_normal(len(problem.axes)) ** 3
        for values in problem.at_normal(np.outer(u / np.linalg.norm(u), RADII)).T:
            trial = dict(zip(problem.variables + problem.responses, values, strict=False))
            excess = trial["fs"] / least_fs(data["model"], trial, density)[0] - 1
            cells += [f"{trial['fs']:.3f}", f"{excess:+.2%}"]
            passed &= excess <= FOR_LINES.accuracy
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    return passed


if __name__ == "__main__":
    raise SystemExit(not check(*map(int, sys.argv[1:3]), *map(float, sys.argv[3:])))
