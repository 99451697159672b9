"""Times rivals side by side. Each benchmark module has `run() -> list[Comparison]`."""

import statistics
import time
from collections.abc import Callable
from typing import NamedTuple

from threadpoolctl import threadpool_limits

import mcsim
from mcsim.api.studies import checked
from mcsim.engine import analyse, prepare
from mcsim.workers import Workers

# Does some whole trials (sampling, model and tally), and returns how many.
Work = Callable[[], int]
# For a ratio near its floor: on a shared machine, the median of five rounds moves by a fifth.
MANY_ROUNDS = 21


class Comparison(NamedTuple):
    work: str
    against: str
    ours: float  # Seconds a trial.
    theirs: float
    floor: float | None = None  # The least ratio that we accept.
    aim: float | None = None
    note: str = ""

    @property
    def ratio(self) -> float:
        return self.theirs / self.ours


def seconds_per_trial(*rivals: Work, rounds: int = 5) -> list[float]:
    """Each rival's median, on one core. They take turns, so that a noisy moment hurts all alike."""
    times: list[list[float]] = [[] for _ in rivals]
    with threadpool_limits(1):
        for _ in range(rounds):
            for rival, own in zip(rivals, times, strict=True):
                started = time.perf_counter()
                trials = rival()
                own.append((time.perf_counter() - started) / trials)
    return [statistics.median(own) for own in times]


class Engine:
    """Work: mcsim's Monte Carlo run of a study, prepared beforehand, without storing or audit."""

    def __init__(self, study: mcsim.Study, trials: int, jobs: int = 1) -> None:
        analysis = {"method": "monte-carlo", "trials": trials, "seed": 1}
        self._study = checked(study.with_values({"analysis": analysis}))
        self._workers = Workers(jobs)
        self.problem = prepare(self._study, updating=True)
        self.problem.model.audited = None  # It costs the same whatever the number of trials.

    def __call__(self) -> int:
        self.result = analyse(self._study, self._workers, problem=self.problem)
        return self.result.trials


def require_same_probability(first: float, second: float, trials: int) -> None:
    """A rival that gets another answer is no rival. `trials` is the smaller sample's size."""
    allowed = 5 * (2 * max(first, second, 1 / trials) / trials) ** 0.5
    if abs(first - second) > allowed:
        raise SystemExit(f"The rivals disagree: {first:g} against {second:g}.")


def show_time(seconds: float) -> str:
    scale, unit = next((s, u) for s, u in _UNITS if seconds >= s or u == "ns")
    return f"{float(f'{seconds / scale:.3g}'):g} {unit}"


_UNITS = ((1.0, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns"))


def report(comparisons: list[Comparison]) -> bool:
    """Print a Markdown table, and return whether every floor held."""
    print("| Work | Against | mcsim | Theirs | Ratio | Floor | Aim |\n" + "| --- " * 7 + "|")
    for each in comparisons:
        ratio = f"{float(f'{each.ratio:.3g}'):,.10g}"
        goals = [f"{goal:,g}" if goal else "" for goal in (each.floor, each.aim)]
        cells = [each.work, each.against, show_time(each.ours), show_time(each.theirs), ratio]
        print("| " + " | ".join([*cells, *goals]) + " |")
    for each in comparisons:
        if each.note:
            print(f"\n- {each.work}: {each.note}", end="")
    print(flush=True)
    return all(each.ratio >= (each.floor or 0) for each in comparisons)
