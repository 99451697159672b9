"""Cross-checks an OpenSeesPy frame on two workers: once whole, and once killed and resumed.

It counts calls and takes no times. Run by `python -m benchmarks.killed_frame`.
"""

import json
import subprocess
import tempfile
import time
from pathlib import Path

from mcsim.workers.program import PROGRAM, program_environment

STUDY = Path(__file__).parent / "frame" / "frame.toml"
WORKERS = 2
KILLED_AT = (0.3, 0.8)  # Shares of the calls: one in FORM's search, and one in the surrogate's.


def calls_in(ledger):
    return ledger.read_text().splitlines() if ledger.exists() else []


def crosscheck(folder, *flags, killed_after=None):
    """The result; or None, if the main process is killed once so many calls have begun."""
    ledger = folder.with_suffix(".txt")
    line = [*PROGRAM, "crosscheck", STUDY, "--jobs", str(WORKERS), "--out", folder, "--json"]
    line += ["--set", f"model.command.3={json.dumps(str(ledger))}", *flags]
    # A killed run's workers complain of what it left behind.
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL if killed_after else None}
    with subprocess.Popen(line, env=program_environment(), **streams) as process:
        if killed_after is None:
            return json.loads(process.communicate()[0])
        while len(calls_in(ledger)) < killed_after:
            if process.poll() is not None:
                raise RuntimeError("The run ended before it could be killed.")
            time.sleep(0.01)
        process.kill()
    time.sleep(2)  # The workers notice, and end their programs.
    return None


def main():
    """Print what happened, and return whether the answers are equal and few calls repeated."""
    with tempfile.TemporaryDirectory() as scratch:
        first, second = Path(scratch, "whole"), Path(scratch, "killed")
        whole = crosscheck(first)
        needed = calls_in(first.with_suffix(".txt"))
        for number, share in enumerate(KILLED_AT):
            flags = ["--resume"] if number else []
            crosscheck(second, *flags, killed_after=share * len(needed))
        resumed = crosscheck(second, "--resume")
        made = calls_in(second.with_suffix(".txt"))
    sway, same = whole["limit_states"]["sway"], whole["limit_states"] == resumed["limit_states"]
    form, simulation = sway["form"], sway["simulation"]
    print(f"FORM: pf {form['pf']:.3e}. SORM: {sway['sorm']['pf']}. Verdict: {sway['verdict']}.")
    print(f"Surrogate: pf {simulation['pf']:.3e} in {simulation['ci95']}, {whole['trials']} calls.")
    print(f"Whole: {len(needed)} calls, {len(set(needed))} of them distinct.", *whole["warnings"])
    print(f"Killed {len(KILLED_AT)} times: {len(made)} calls. The same digits: {same}.")
    return same and set(made) == set(needed) and len(made) <= len(needed) + WORKERS * len(KILLED_AT)


if __name__ == "__main__":
    raise SystemExit(not main())
