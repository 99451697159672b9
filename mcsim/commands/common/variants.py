"""The studies that a design command may run, for a result folder to take note of."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

import numpy as np

from mcsim.commands.common.runner import without_settings
from mcsim.errors import InputError
from mcsim.inputs.ranges import Values
from mcsim.study.study import CheckedStudy

_POINTS_OF_A_RANGE = 33


def sample_range(low: float, high: float) -> list[float]:
    return np.linspace(low, high, _POINTS_OF_A_RANGE).tolist()


def checked_variants(
    study: CheckedStudy, list_variants: Callable[[CheckedStudy], Iterable[Values]]
) -> Iterator[tuple[CheckedStudy, Values]]:
    """The study with each set of values. Faulty ones are left for the command itself to report."""
    plain = without_settings(study)
    with suppress(InputError):
        for values in list_variants(study):
            numeric = all(isinstance(value, int | float) for value in values.values())
            if numeric and study.spec.kind == "expression":  # No new file, correction or branch.
                continue
            with suppress(InputError):
                yield plain.with_values(values), values
