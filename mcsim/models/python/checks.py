"""Checks that a function's result for a trial depends on that trial's inputs alone."""

import os
import platform
import time
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcsim.arrays import Floats
from mcsim.errors import InputError, TrialError, WorkerError
from mcsim.models.python.function import Function

# A block that iterates until all its trials have converged moves each a little. Less than this
# share of an output's spread is let pass: it moves beta by about as much.
_SHARE_OF_SPREAD = 0.01
_ROUNDING = 1e-6  # Relative, and enough for single precision.
_TIMES_THE_NOISE = 30
_WITNESS_TOLERANCE, _WITNESS_REPEATS, _WITNESS_SECONDS = 1e-4, 200, 2.0


def check_independence(
    function: Function, inputs: Floats, together: Floats, picks: list[int], decisive: list[bool]
) -> list[str]:
    """Run the picked trials of a block alone, and refuse a function whose results then change.

    Returns warnings: for an output that decides no limit state, or one that never repeats.
    """
    alone = _alone(function, inputs[:, picks])
    gaps = _gaps(together[:, picks], alone)
    allowed = _SHARE_OF_SPREAD * _spreads(together)[:, None] + _ROUNDING * _sizes(alone)
    if not (gaps > allowed).any():
        return []
    # Only a difference that repeats is the work of the other trials.
    noise = np.maximum(
        _gaps(together, function(inputs)).max(axis=1),
        _gaps(alone, _alone(function, inputs[:, picks])).max(axis=1),
    )
    warnings = []
    for row in np.flatnonzero((gaps > allowed).any(axis=1)):
        name, worst = function.outputs[row], int(np.argmax(gaps[row] - allowed[row]))
        if gaps[row, worst] / _TIMES_THE_NOISE <= noise[row]:
            warnings.append(
                f"model.function: '{name}' differs between calls with the same inputs, so its "
                "digits will not repeat, workers may draw the same numbers, and only counting "
                "methods can be trusted. Make whatever is random a variable of the study."
            )
            continue
        message = (
            f"the function mixes trials. At {function.describe(inputs[:, picks[worst]])}, "
            f"'{name}' is {alone[row, worst]:.6g} alone and {together[row, picks[worst]]:.6g} "
            "among other trials. Each argument is an array of many trials, which np.max, np.sum "
            "and the like run together. Use np.maximum or axis=0, or set vectorized = false."
        )
        if decisive[row]:
            raise InputError(message, "model.vectorized")
        warnings.append(f"model.vectorized: {message}")
    return warnings


def _alone(function: Function, inputs: Floats) -> Floats:
    results = []
    for trial in inputs.T:
        try:
            results.append(function(trial[:, None])[:, 0])
        except TrialError:  # Some code cannot take an array of one.
            results.append(function(np.column_stack([trial, trial]))[:, 0])
    return np.column_stack(results)


def _gaps(first: Floats, second: Floats) -> Floats:
    """Distances, in which NaN equals NaN and is infinitely far from any number."""
    same = (first == second) | (np.isnan(first) & np.isnan(second))
    with np.errstate(all="ignore"):
        distances = abs(first - second)
    return np.where(same, 0.0, np.where(np.isnan(distances), np.inf, distances))


def _sizes(values: Floats) -> Floats:
    return np.where(np.isfinite(values), abs(values), 0.0)


def _spreads(outputs: Floats) -> Floats:
    """Each row's interquartile range, which a few wild trials do not widen."""
    finite = [row[np.isfinite(row)] for row in outputs]
    return np.array([np.ptp(np.percentile(row, [25, 75])) if row.size else 0.0 for row in finite])


def this_process() -> tuple[str, int]:
    return platform.node(), os.getpid()


class Witness(NamedTuple):
    """A call in the main process, which a worker must be able to repeat.

    A worker imports a callable's module anew, and so misses what has been done to it since.
    """

    process: tuple[str, int]
    names: tuple[list[float | str], list[str], bool]
    inputs: Floats
    outputs: Floats

    def confirm(self, function: Function, decisive: list[bool]) -> None:
        if self.names != signature(function):
            return
        with suppress(TrialError):  # The run itself will meet any lasting fault.
            found = function(self.inputs)
            wrong = self._differences(found) & np.array(decisive)[:, None]
            if wrong.any() and self._repeats(function, found, decisive):
                row, column = np.argwhere(wrong)[0]
                raise WorkerError(
                    f"at {function.describe(self.inputs[:, column])}, the function gives "
                    f"{function.outputs[row]} = {self.outputs[row, column]:.6g} in the main "
                    f"process and {found[row, column]:.6g} in a worker, which imports its module "
                    "anew. Reload a module that you have edited, pass as an argument any value "
                    "that you set in one, or use jobs=1."
                )

    def _differences(self, found: Floats) -> NDArray[np.bool_]:
        allowed = _WITNESS_TOLERANCE * _sizes(self.outputs).max(axis=1, keepdims=True)
        return (_gaps(found, self.outputs) > allowed) & ~np.isnan(found) & ~np.isnan(self.outputs)

    def _repeats(self, function: Function, found: Floats, decisive: list[bool]) -> bool:
        """Whether the call repeats its results, unlike one that draws its own random numbers."""
        deadline = time.monotonic() + _WITNESS_SECONDS
        for _ in range(_WITNESS_REPEATS):
            if _gaps(found, function(self.inputs))[decisive].any():
                return False
            if time.monotonic() > deadline:
                break
        return True


def signature(function: Function) -> tuple[list[float | str], list[str], bool]:
    return function.inputs, function.outputs, function.vectorized
