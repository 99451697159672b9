"""The cost of a fragility curve, and the memory of a query.

`python -m benchmarks.assessment [fragility] [query] [--trials N] [--rows N]`. The query needs
about 3 GB of disk for its 100 million rows, and Linux or macOS to read the peak memory.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import mcsim
from benchmarks.harness import require_same_probability, show_time
from mcsim.models import cache

_MOST_RUNS, _MOST_MEGABYTES = 3.0, 500.0
_STUDY = "embankment-hazard"
# A child inherits its parent's peak memory, so a small process starts the query and measures it.
_MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def fragility(trials):
    """A curve with its annual and lifetime pf, against one run. Each prepares from nothing."""
    mcsim.run(_STUDY, trials=100, jobs=1)  # Compiles the kernels.
    with mock.patch.object(cache, "load", return_value=None):
        run_seconds, run = _timed(mcsim.run, trials)
        curve_seconds, result = _timed(mcsim.fragility, trials)
    curve, ratio = result.limit_states["slip"], curve_seconds / run_seconds
    require_same_probability(curve.annual["pf"], run.limit_states["slip"].pf, trials)
    print(
        f"A curve of {len(curve.points)} levels of {trials:,} trials took "
        f"{show_time(curve_seconds)}, and one run {show_time(run_seconds)}: {ratio:.2f} times as "
        f"long (at most {_MOST_RUNS:g}). The audit's worst excess was "
        f"{result.audit['worst_excess']:.3%}."
    )
    return ratio <= _MOST_RUNS and len(curve.points) == 15


def _timed(command, trials):
    """In the processor time of one core, to which other work on the machine adds little."""
    started = time.process_time()
    result = command(_STUDY, trials=trials, jobs=1)
    return time.process_time() - started, result


def query(rows):
    normal = {"dist": "normal", "mean": 0.0, "std": 1.0}
    model = {"kind": "expression", "limit_states": {"margin": "2 - u - v"}}
    study = mcsim.Study({"model": model, "variables": {"u": normal, "v": normal}})
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "run")
        run = mcsim.run(study, trials=rows, keep="all", out=folder)
        question = ["query", folder, "--event", "u > v", "--given", "g_margin <= 0", "--json"]
        started = time.perf_counter()
        line = [sys.executable, "-c", _MEASURE, sys.executable, "-m", "mcsim", *question]
        printed, peak = subprocess.check_output(line, text=True).splitlines()
        seconds = time.perf_counter() - started
    answer, megabytes = json.loads(printed), int(peak) / (1e6 if sys.platform == "darwin" else 977)
    require_same_probability(answer["probability"], 0.5, answer["trials"])
    print(
        f"A query of {rows:,} stored rows took {show_time(seconds)} and {megabytes:.0f} MB "
        f"(at most {_MOST_MEGABYTES:g})."
    )
    return megabytes < _MOST_MEGABYTES and answer["trials"] == run.limit_states["margin"].failures


def main(arguments=()):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["fragility", "query"])
    parser.add_argument("--trials", type=float, default=1e6, help="at each level")
    parser.add_argument("--rows", type=float, default=1e8)
    given = parser.parse_args(arguments)
    met = "fragility" not in given.parts or fragility(int(given.trials))
    return ("query" not in given.parts or query(int(given.rows))) and met


if __name__ == "__main__":
    raise SystemExit(not main(sys.argv[1:]))
