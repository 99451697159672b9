"""More workers, more trials, wider studies and full storage."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pyarrow.parquet as pq
import tomli_w

import mcsim
from benchmarks.harness import MANY_ROUNDS, Comparison, Engine, report, seconds_per_trial
from benchmarks.problems import PROBLEMS

RP8 = PROBLEMS["RP8"].study()
_RAM_DISK = Path("/dev/shm")
# Linux's own figure: getrusage would count the memory of the process that started this one.
_MEASURED = """
import sys
from mcsim.cli.main import main
try:
    main()
finally:
    print(*(line for line in open("/proc/self/status") if "VmHWM" in line), file=sys.stderr)
"""


def command(study, *flags):
    """Run the program in a process of its own. Returns its JSON, and its peak memory in MB."""
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "study.toml").write_text(tomli_w.dumps(study.to_dict()), encoding="utf-8")
        line = [sys.executable, "-c", _MEASURED, "run", "study.toml", "--json", *flags]
        done = subprocess.run(line, cwd=scratch, capture_output=True, text=True, check=True)
    return json.loads(done.stdout), int(done.stderr.split()[-2]) * 1024 / 1e6


def two_workers():
    for name, study, trials in (
        ("RP8", RP8, 2 * 10**8),
        ("the portal", mcsim.load_study("pile-bridge"), 2 * 10**7),
    ):
        two, one = seconds_per_trial(
            Engine(study, trials, jobs=2), Engine(study, trials), rounds=MANY_ROUNDS
        )
        yield Comparison(f"{name}, two workers", "one worker", two, one, 1.8)


def _python_model(trials, rounds):
    """Seconds a trial of the whole command, on two processes and on one."""

    def on(jobs):
        line = [sys.executable, "-m", "mcsim", "run", "python-footing", "--no-store"]
        line += ["--trials", str(trials), "--jobs", str(jobs)]
        subprocess.run(line, capture_output=True, check=True)
        return trials

    on(1)  # Fills the cache.
    return seconds_per_trial(lambda: on(2), lambda: on(1), rounds=rounds)


def python_on_two_processes():
    """Whole commands, so that starting and ending the workers counts."""
    # The short run is over before a worker could help. The 5% is for the scatter of a tie.
    short, long = _python_model(10**7, MANY_ROUNDS), _python_model(6 * 10**8, 3)
    yield Comparison("1e7 trials of a Python model, two processes", "one process", *short, 0.95)
    yield Comparison("6e8 trials of a Python model, two processes", "one process", *long, 1.6)


def a_billion_trials():
    result, peak = command(RP8, "--trials", "1e9")
    if peak > 500:
        raise SystemExit(f"A billion trials took {peak:.0f} MB.")
    return f"A billion stored trials of RP8 take {result['seconds']:.1f} s and {peak:.0f} MB."


def _writing_times(place):
    """Seconds a row in a folder under `place`: ours, PyArrow's, and PyArrow's with a sync."""
    trials = 2**24
    with tempfile.TemporaryDirectory(dir=place) as scratch:
        mcsim.run(RP8, trials=2**20, keep="all", out=Path(scratch, "sample"))
        table = mcsim.open_result(Path(scratch, "sample")).trials().to_table().combine_chunks()

        out = Path(scratch, "out")

        def ours():
            return mcsim.run(RP8, trials=trials, keep="all", out=out).trials

        def pyarrow_alone():
            for part in range(trials // len(table)):
                pq.write_table(table, out / f"{part}.parquet", use_dictionary=False)
            return trials

        def pyarrow_synced():
            pyarrow_alone()
            for part in out.iterdir():
                with part.open("rb+") as file:
                    os.fsync(file.fileno())
            return trials

        def clear():
            shutil.rmtree(out)
            out.mkdir()
            return 1

        turns = (ours, clear, pyarrow_alone, clear, pyarrow_synced, clear)
        return seconds_per_trial(*turns, rounds=7)[::2]


def keeping_all():
    """Against PyArrow writing columns that are already in memory, with the same settings.

    mcsim returns once its files are on the disk, and PyArrow once they are in the system's cache.
    So the floor is held where both do the same work: both to memory, and both to the disk.
    """
    work = "RP8 with --keep all, all cores"
    kept, alone, synced = _writing_times(None)
    peaks = [command(RP8, "--trials", count, "--keep", "all")[1] for count in ("2e7", "8e7")]
    note = f"peak memory is {peaks[0]:.0f} MB for 20 million trials and {peaks[1]:.0f} MB for 80."
    yield Comparison(f"{work}, to disk", "PyArrow, then a sync", kept, synced, 0.8, note=note)
    yield Comparison(f"{work}, to disk", "PyArrow alone, with no sync", kept, alone)
    if not _RAM_DISK.is_dir() or shutil.disk_usage(_RAM_DISK).free < 2e9:
        print(f"{work}, to memory: not measured, for want of 2 GB in {_RAM_DISK}.")
        return
    kept, alone, _ = _writing_times(_RAM_DISK)
    yield Comparison(f"{work}, to memory", "PyArrow alone", kept, alone, 0.8)


def _wide_study(variables, states):
    names = [f"x{k}" for k in range(variables)]
    share = max(variables // states, 1)
    sums = (" + ".join((names * states)[k * share :][:share]) for k in range(states))
    model = {
        "kind": "expression",
        "limit_states": {f"g{k}": f"{1.5 * share} - ({s})" for k, s in enumerate(sums)},
    }
    return mcsim.Study(
        {
            "model": model,
            "variables": {name: {"dist": "lognormal", "mean": 1, "cov": 0.2} for name in names},
        }
    )


def growth():
    """Ten times the job should cost no more than about ten times the time."""
    sizes = {
        "the base": (20, 10, 4e6),
        "variables": (200, 10, 4e6),
        "limit states": (20, 100, 4e6),
        "trials": (20, 10, 4e7),
    }
    runs = {
        name: command(_wide_study(*size[:2]), "--trials", str(size[2]), "--jobs", "1", "--no-store")
        for name, size in sizes.items()
    }
    base, peak = runs.pop("the base")
    parts = [
        f"{name} {r['seconds'] / base['seconds']:.1f} times the time and {mb:.0f} MB"
        for name, (r, mb) in runs.items()
    ]
    return (
        f"From 20 variables, 10 limit states and 4 million trials ({peak:.0f} MB), ten times the "
        + "; the ".join(parts)
        + "."
    )


def start_up():
    def imports():
        subprocess.run(
            [sys.executable, "-c", "import numba, scipy.stats, pyarrow.parquet"], check=True
        )
        return 1

    def whole_run():
        command(mcsim.load_study("pile-bridge"), "--trials", "1e6")
        return 1

    times = seconds_per_trial(whole_run, imports)
    return Comparison(
        "a warm run of a million portals", "importing Numba, SciPy and PyArrow", *times, 0.5
    )


def run():
    first, *others = two_workers()
    note = f"{a_billion_trials()} {growth()}"
    return [
        first._replace(note=note),
        *others,
        *python_on_two_processes(),
        *keeping_all(),
        start_up(),
    ]


if __name__ == "__main__":
    raise SystemExit(not report(run()))
