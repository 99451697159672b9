"""How subset simulation spends its budget, from small pilot runs."""

import math
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats
from mcsim.methods.margin import Margin
from mcsim.methods.modes import Modes
from mcsim.methods.rare_events.levels import CHAIN_LENGTH, SubsetRun, run_levels
from mcsim.methods.rare_events.mode_levels import run_mode_levels

_PILOT_SIZE = 500
_LEVEL_SIZE, _MODE_LEVEL_SIZE = 10_000, 200
_RUN_VALUES = 2**23
_LEAST_FOR_A_MODE = 400  # Evaluations.
_COMMON = 0.1  # So likely a failure shows all its modes in the first level.
_NEGLIGIBLE = 1e-6  # Of the likeliest mode's probability, by a pilot that may be far out.


class Allocation(NamedTuple):
    mode: int
    size: int  # Trials in each level.
    budget: float  # Evaluations in each repeat.


class Plan(NamedTuple):
    allocations: list[Allocation]
    repeats: int
    scales: Floats | None = None  # Those of `Modes`; None if g is followed as a whole.
    negligible: float = 0.0
    modes_left_out: int = 0
    every_level: bool = False  # As for `run_levels`.

    @property
    def size(self) -> int:
        """The plain trials that each repeat holds, in which any failure could show."""
        return min(allocation.size for allocation in self.allocations)


def plan_runs(margin: Margin) -> Plan:
    modes = Modes(margin)
    if not len(modes):
        return _plan_whole(margin)
    if margin.budget < _LEAST_FOR_A_MODE * len(modes):
        several = len(modes.cut_sets) > 1
        return _plan_whole(margin)._replace(modes_left_out=len(modes.cut_sets) if several else 0)
    u = margin.streams("subset share").normals(0, int(min(_PILOT_SIZE, margin.budget // 20)))
    if np.mean(~(margin.values(margin.trials(u)) > 0)) > _COMMON:
        return _plan_whole(margin)
    return _plan_modes(modes)


def _levels(pilot: SubsetRun | None, budget: float) -> float:
    if pilot is None:
        return 4.0 if budget >= 40 * CHAIN_LENGTH else 1.0
    if pilot.pf > 0.2:
        return 1.0
    # The pilot is rough, and a run that runs short is imprecise.
    return pilot.levels * (1.0 if pilot.ending == "failure" else 1.5) + 0.5


def _repeats(margin: Margin, levels: float, modes: int = 1) -> int:
    rows = len(margin.problem.axes) + margin.problem.layout.trial_rows
    largest = min(_LEVEL_SIZE, max(_RUN_VALUES / (rows * levels), 1000))
    return math.ceil(margin.left / levels / max(largest, _MODE_LEVEL_SIZE * modes))


def _plan_whole(margin: Margin) -> Plan:
    size, pilot = int(min(_PILOT_SIZE, margin.budget // 100)), None
    if size >= 2 * CHAIN_LENGTH:
        pilot = run_levels(margin, size, margin.budget // 3, "subset pilot")
    levels = _levels(pilot, margin.budget)
    repeats = _repeats(margin, levels)
    size = max(int(margin.left / levels / repeats), 1)
    return Plan([Allocation(0, size, margin.left // repeats)], repeats)


def _plan_modes(modes: Modes) -> Plan:
    """The likelier a mode is, the more it gets; but a pilot can be wrong, so each gets some."""
    whole, scales = modes.whole, modes.scales
    allowed = whole.left / len(modes) // 3
    guesses: dict[int, float] = {}
    pilots: dict[int, SubsetRun] = {}
    likeliest = 0.0
    for index in range(len(modes)):
        if modes.mode(index, math.inf).size:
            size = int(
                np.clip(allowed // (10 + 2 * len(modes.factors(index))), CHAIN_LENGTH, _PILOT_SIZE)
            )
            pilot = run_mode_levels(
                modes, index, size, allowed, "subset pilot", _NEGLIGIBLE * likeliest
            )
            guesses[index] = pilot.pf or pilot.reached / size
            likeliest = max(likeliest, pilot.pf)
            if pilot.pf or index < len(modes.cut_sets):
                pilots[index] = pilot._replace(trials=np.empty(0))
    kept = [index for index in pilots if guesses[index] >= _NEGLIGIBLE * likeliest]
    if not kept:
        return _plan_whole(whole)
    roots = np.sqrt([min(guesses[index], likeliest or 1.0) for index in kept])
    shares = 0.25 / len(kept) + 0.75 * roots / roots.sum()
    levels = np.array([max(_levels(pilots[index], math.inf), 2.0) for index in kept])
    repeats = _repeats(whole, float(shares @ levels), len(kept))
    budgets = shares * whole.left // repeats
    allocations = [
        Allocation(index, max(int(budget / depth), 1), budget)
        for index, budget, depth in zip(kept, budgets.tolist(), levels, strict=True)
    ]
    return Plan(allocations, repeats, scales, _NEGLIGIBLE * likeliest)
