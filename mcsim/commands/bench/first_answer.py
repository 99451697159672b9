"""The time from starting the program to a stored answer, with empty caches and with full ones."""

import json
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

from mcsim.commands.bench.cases import Case
from mcsim.study.examples import bundled_paths
from mcsim.workers.program import PROGRAM, program_environment

TRIALS = 10_000


def time_first_answer(case: Case, jobs: int) -> dict[str, Any]:
    """Run the case twice, each time in a new process. The user's own caches are not touched.

    If a run fails, there is an `error` in place of the times.
    """
    line = [*PROGRAM, "run", str(bundled_paths()[case.study])]
    line += ["--method", "monte-carlo", "--trials", str(TRIALS), "--jobs", str(jobs)]
    for key, value in case.values.items():
        line += ["--set", f"{key}={json.dumps(value)}"]
    try:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            cold, warm, error = _seconds(line, scratch), _seconds(line, scratch), None
    except subprocess.CalledProcessError as fault:
        said = fault.stderr.strip().splitlines() or [f"exit status {fault.returncode}"]
        cold, warm, error = None, None, said[-1]
    except OSError as fault:
        cold, warm, error = None, None, str(fault)
    return {"trials": TRIALS, "cold_seconds": cold, "warm_seconds": warm, "error": error}


def _seconds(line: list[str], scratch: str) -> float:
    environment = program_environment() | {
        "NUMBA_CACHE_DIR": str(Path(scratch, "kernels")),
        "MCSIM_CACHE_DIR": str(Path(scratch, "prepared")),
    }
    started = time.perf_counter()
    subprocess.run(
        line, cwd=scratch, env=environment, capture_output=True, errors="replace", check=True
    )
    return time.perf_counter() - started
