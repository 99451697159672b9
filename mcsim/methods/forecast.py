"""Says, before a slow model is called, how many calls are expected and how long they will take."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from mcsim.methods.job import Job
from mcsim.methods.margin import Margin
from mcsim.observed_problem import ObservedProblem
from mcsim.study.methods import METHODS

_DESCENT_STEPS = 6
_FULL_SEARCHES = 12  # The search for every design point costs about so many descents.
_UNITS = ((86_400, "days"), (3600, "hours"), (60, "minutes"), (1, "seconds"))


class Effort(NamedTuple):
    calls: int
    rounds: float  # Calls that must follow one another, however many workers there are.


def announce(job: Job, methods: Sequence[str], more_calls: int = 0, each: str = "") -> None:
    """Tell the monitor what the methods will cost, with `more_calls` that can all be spread.

    `each` names what the cost is of, if the command will have many, such as " for each design".
    """
    store, seconds = job.problem.calls, job.problem.model.seconds_per_trial
    if store is None:
        return
    efforts = [Effort(more_calls, 0), *(expected_effort(job, method) for method in methods)]
    calls, jobs = sum(effort.calls for effort in efforts), job.workers.jobs
    rounds = sum(max(effort.rounds, math.ceil(effort.calls / jobs)) for effort in efforts)
    text = (
        f"About {calls:,} calls of the model are expected{each}. At {seconds:g} s a call, that is "
        f"about {show_duration(rounds * seconds)} on {jobs} worker{'s' if jobs > 1 else ''}."
    )
    if stored := store.count():
        text += f" {stored:,} calls are stored already, and none will be made again."
    job.monitor.note(text)


def expected_effort(job: Job, method: str) -> Effort:
    from mcsim.methods.first_order import noise  # Late: only a slow model needs it.

    problem = job.problem
    sizes = [Margin(job, name).size for name in problem.limit_states]
    if isinstance(problem, ObservedProblem) and METHODS[method].updates:
        # The count; for `auto` also the updated sample, and each pf before and after.
        samples = 2 + 2 * len(sizes) if method == "auto" else 1
        return Effort(job.trials * samples * problem.calls_per_trial, samples)
    if METHODS[method].family == "counting":
        return Effort(job.trials, 1)
    if method == "surrogate" or (method == "auto" and problem.model.is_slow):
        from mcsim.methods.surrogate.method import expected_effort as of_surrogate

        return Effort(*of_surrogate(job, sizes))
    if method == "fosm":
        return Effort(2 * len(problem.axes) + 1 + noise.expected_calls(), 3)
    if METHODS[method].family == "first order":
        modes = [len(problem.systems.of(name).cut_sets) or 1 for name in problem.limit_states]
        searches = 1 if problem.model.is_slow else _FULL_SEARCHES
        calls = rounds = 0
        for size, count in zip(sizes, modes, strict=True):
            calls += count * (searches * _DESCENT_STEPS * (size + 1) + 2 * noise.expected_calls())
            calls += size * (size - 1) if method == "sorm" else 0
            rounds += count * (searches * 2 * _DESCENT_STEPS + 4)
        return Effort(calls, rounds)
    return Effort(job.trials * (len(sizes) + (method == "auto")), 1)


def show_duration(seconds: float) -> str:
    length, unit = next((each for each in _UNITS if seconds >= 2 * each[0]), _UNITS[-1])
    return f"{float(f'{seconds / length:.2g}'):,g} {unit}"
