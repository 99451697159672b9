"""What a user waits for: the wall time of whole commands, each in a new process.

`python -m benchmarks.waiting [--against CHECKOUT] [--rounds N] [WORDS]` times the rows whose names
hold any of the words. With another checkout, the two take turns, and the share is ours over its.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from benchmarks.harness import show_time

ROOT = Path(__file__).parent.parent


class Work(NamedTuple):
    name: str
    command: str
    cold: bool = False  # With no compiled kernels.
    by_trial: bool = False  # The time of one trial, without start-up and preparation.


WORKS = [
    Work("First run, with compilation", "run pile-bridge --trials 1e5", cold=True),
    Work("Warm run", "run pile-bridge --trials 1e5"),
    Work("Repeated embankment", "run embankment-layered --trials 1e4"),
    Work("Rare events of the portal", "run pile-bridge --method auto"),
    Work("Rare events of a shaft", "run shaft-06 --method auto"),
    Work("Calibration of 43 sites", "calibrate design-micropile-portfolio"),
    Work("Optimum of the caissons", "optimize design-caisson-depths"),
    Work("Optimum of the piles", "optimize design-pile-optimum"),
    Work(
        "One trial of an embankment", "run embankment-layered --trials 2e5 --jobs 1", by_trial=True
    ),
    Work("One trial of a shaft", "run shaft-06 --trials 3e5 --jobs 1", by_trial=True),
]


def seconds(work: Work, checkout: Path) -> float:
    environment = os.environ | {"PYTHONPATH": f"{checkout}{os.pathsep}{checkout / 'kernels'}"}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    with tempfile.TemporaryDirectory() as scratch:
        if work.cold:
            environment["NUMBA_CACHE_DIR"] = str(Path(scratch, "kernels"))
            environment["MCSIM_CACHE_DIR"] = "off"
        line = [sys.executable, "-m", "mcsim", *work.command.split(), "--json"]
        started = time.perf_counter()
        done = subprocess.run(line, cwd=scratch, env=environment, capture_output=True, check=True)
        elapsed = time.perf_counter() - started
    result = json.loads(done.stdout)
    return result["seconds"] / result["trials"] if work.by_trial else elapsed


def main(words: tuple[str, ...] = (), against: Path | None = None, rounds: int = 3) -> None:
    """Print a Markdown table of median times."""
    checkouts = [ROOT, against.absolute()] if against else [ROOT]
    headings = ["Work", "Command", "Time", *(["Theirs", "Share"] if against else [])]
    print(f"| {' | '.join(headings)} |\n" + "| --- " * len(headings) + "|")
    for work in WORKS:
        if words and not any(word in f"{work.name} {work.command}" for word in words):
            continue
        study = work.command.split()[1]
        for checkout in checkouts:  # Fills the caches.
            seconds(Work("", f"run {study} --method monte-carlo --trials 100"), checkout)
        turns = [[seconds(work, checkout) for checkout in checkouts] for _ in range(rounds)]
        medians = [statistics.median(times) for times in zip(*turns, strict=True)]
        cells = [work.name, f"`{work.command}`", *map(show_time, medians)]
        if against:
            cells.append(f"{medians[0] / medians[1]:.2f}")
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--against", type=Path)
    parser.add_argument("--rounds", type=int, default=3)
    main(**vars(parser.parse_args()))
