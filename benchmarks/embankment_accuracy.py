"""fs on generated sections, at draws out to 6 standard deviations, against an independent search.

`python -m benchmarks.embankment_accuracy [FIRST END]` checks sections FIRST to END - 1 (0 to 29).
"""

import sys

import mcsim
from mcsim.api.studies import checked
from mcsim.models.embankment.search.pilots import ACCURACY
from mcsim.problem import Problem
from tests.reference.embankment_sections import draws, errors, generated

RADII = (2.0, 4.0, 6.0, 6.0)
ON_ONE_ARC = 0.001


def check(first: int = 0, end: int = 30) -> bool:
    """Print each section's worst errors, and return whether all are within what we promise."""
    print("| Section | Method | Variables | On the same arc | Over the reference | Under it |")
    print("| --- " * 6 + "|")
    passed = True
    for number in range(first, end):
        data = generated(number)
        problem = Problem(checked(mcsim.Study(data)))
        trials = draws(problem, RADII, number)
        on_arc, searched = zip(*(errors(data, trial) for trial in trials), strict=True)
        worst = max(map(abs, on_arc)), max(*searched, 0), -min(*searched, 0)
        cells = [number, data["model"]["method"], len(problem.axes), *(f"{e:.3%}" for e in worst)]
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)
        passed &= worst[0] <= ON_ONE_ARC and worst[1] <= ACCURACY
    return passed


if __name__ == "__main__":
    raise SystemExit(not check(*map(int, sys.argv[1:])))
