"""Runs the commands that docs/validation.md shows, and lays out its tables."""

import json
import shlex
import subprocess
import sys
from collections.abc import Iterable
from typing import Any

FITTED, PREDICTED, MISSED = "fitted", "predicted", "**not reproduced**"


def output_of(command: str) -> dict[str, Any]:
    """The JSON of an `mcsim ...` command line, run just as the page prints it."""
    arguments = [sys.executable, "-m", *shlex.split(command), "--json", "--no-store"]
    done = subprocess.run(arguments, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"{command} failed:\n{done.stderr}")
    return json.loads(done.stdout)


def table(columns: list[str], rows: Iterable[Iterable[Any]]) -> str:
    lines = [columns, ["---"] * len(columns), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def commands(*lines: str) -> str:
    return "\n".join(["```", *lines, "```"])


def mark(agrees: bool, fitted: bool = False) -> str:
    return (FITTED if fitted else PREDICTED) if agrees else MISSED


def within_factor(ours: float, theirs: float, factor: float) -> bool:
    return theirs / factor <= ours <= theirs * factor


def probability(pf: float | None) -> str:
    if not pf:
        return "-" if pf is None else "0"
    return f"{pf:.3f}" if pf >= 0.01 else f"{pf:.1e}".replace("e-0", "e-")
