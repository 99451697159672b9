"""Which of a run's warnings a design command passes on."""

from collections.abc import Collection

from mcsim.methods.counting.monte_carlo import few_failures_warning
from mcsim.methods.job import Outcome
from mcsim.results import Result


def warnings_without(result: Result, unused: Collection[str]) -> list[str]:
    """The run's warnings, less those about limit states whose estimates are not used."""
    used = {name: each for name, each in result.limit_states.items() if name not in unused}
    too_few = few_failures_warning(Outcome(result.trials, result.limit_states))
    openings, kept = tuple(f"{name}: " for name in unused), []
    for text in result.warnings:
        if text in too_few:
            kept += few_failures_warning(Outcome(result.trials, used))
        elif not text.startswith(openings):
            kept.append(text)
    return kept
