"""The studies that a design command may run, for a result folder to take note of."""

import itertools
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from mcsim.commands.calibrate.catalogue import read_catalogue
from mcsim.commands.calibrate.sites import read_sites
from mcsim.commands.common.runner import without_settings
from mcsim.commands.optimize.cases import list_cases
from mcsim.commands.sweep.command import list_designs
from mcsim.errors import InputError
from mcsim.inputs.ranges import Interval, Values, grid
from mcsim.study.study import CheckedStudy

_POINTS_OF_A_RANGE, _MOST_COMBINATIONS = 33, 200


def variants(command: str, study: CheckedStudy) -> Iterator[tuple[CheckedStudy, Values]]:
    """Every design of a sweep and site of a calibration; of a search, a sample with every choice.

    Faulty ones are left out: the command itself says what is wrong with them.
    """
    if command not in _DESIGNS:
        return
    plain = without_settings(study)
    with suppress(InputError):
        for values in _DESIGNS[command](study):
            numeric = all(isinstance(value, int | float) for value in values.values())
            if numeric and study.spec.kind == "expression":  # No new file, correction or branch.
                continue
            with suppress(InputError):
                yield plain.with_values(values), values


def _swept(study: CheckedStudy) -> Iterator[Values]:
    return (row.values for row in list_designs(study, []))


def _searched(study: CheckedStudy) -> Iterator[Values]:
    if not (settings := study.document.optimize):
        return
    axes = {
        path: np.linspace(*axis, _POINTS_OF_A_RANGE).tolist()
        if isinstance(axis, Interval)
        else axis
        for path, axis in settings.vary.items()
    }
    yield from list_cases(study, settings.for_each)
    for path, axis in axes.items():
        yield from ({path: value} for value in axis)
    ends = {path: [axis[0], axis[-1]] for path, axis in axes.items()}
    corners = (case | at for case in list_cases(study, settings.for_each) for at in grid(ends))
    yield from itertools.islice(corners, _MOST_COMBINATIONS)


def _calibrated(study: CheckedStudy) -> Iterator[Values]:
    if not (settings := study.document.calibration):
        return
    yield from (site.values for site in read_sites(study, settings.sites, []))
    solved = settings.solve.values() if isinstance(settings.solve, dict) else [settings.solve]
    for key in filter(None, solved):
        if settings.between:
            sizes = np.linspace(*settings.between, _POINTS_OF_A_RANGE).tolist()
            yield from ({key: size} for size in sizes)
        yield from (entry.values for entry in read_catalogue(study, settings.catalogue, key))


_DESIGNS = {"sweep": _swept, "optimize": _searched, "calibrate": _calibrated}
