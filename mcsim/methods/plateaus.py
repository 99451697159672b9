"""Variables that stand still over a range of scores, where g gives a search no hint of a change.

A discrete variable does so between its steps, and a hazard curve on its first value.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats
from mcsim.methods.margin import Margin
from mcsim.variables.marginal import Marginal

_COMMON = 1.0  # A change at a smaller score shows in any sample.
_JUST_PAST, _ON_THE_STEP, _SLOPE_STEP = 0.5, 0.01, 0.05
_MOST_STEPS, _FARTHEST_STEP = 6, 9.0


class Tails(NamedTuple):
    """The tails in which such variables change. `directions @ u` is the score towards each."""

    directions: Floats  # (tails, the problem's axes)
    ends: Floats  # (tails,): a score just past the last change.


def _with_atoms(margin: Margin) -> Iterator[tuple[Marginal, Floats]]:
    """Each such variable behind the margin, and the direction of its score."""
    joint, behind = margin.problem.joint, margin.problem.definitions.variables_behind(margin.row)
    for axis in margin.axes:
        name = margin.problem.axes[axis]
        if name in behind and len((marginal := joint.marginals[name]).atoms):
            yield marginal, np.pad(joint.mix[axis], (0, margin.problem.fields.size))


def hidden_tails(margin: Margin) -> Tails:
    directions, ends = [], []
    for marginal, direction in _with_atoms(margin):
        for side in (1, -1) if marginal.is_discrete else (1,):
            if (last := (side * marginal.breaks).max()) > _COMMON:
                directions.append(side * direction)
                ends.append(last + _JUST_PAST)
    return Tails(np.reshape(directions, (len(ends), len(margin.problem.axes))), np.array(ends))


def edges_of_steps(margin: Margin) -> Iterator[Floats]:
    """For some steps in each tail of a discrete variable, the (size,) nearest point on it."""
    for marginal, direction in _with_atoms(margin):
        for side in (1, -1) if marginal.is_discrete else ():
            edges = side * marginal.breaks
            edges = edges[(edges > _COMMON) & (edges < _FARTHEST_STEP)]
            places = np.linspace(0, len(edges) - 1, min(len(edges), _MOST_STEPS)).astype(int)
            for edge in edges[places]:
                yield side * direction[margin.axes] * (edge + _ON_THE_STEP)


def edges_of_atoms(margin: Margin) -> Iterator[Floats]:
    """For each hazard curve that is on its first value at the origin, the nearest point off it."""
    for marginal, direction in _with_atoms(margin):
        if not marginal.is_discrete and (edge := marginal.atoms[0, 1] + _ON_THE_STEP) > 0:
            yield direction[margin.axes] * edge


def held_at(edge: Floats, points: Floats) -> Floats:
    """The (size, n) points, moved along the direction of `edge` until they are level with it."""
    return points + np.outer(edge, 1 - edge @ points / (edge @ edge))


def sloping_on(function: Callable[[Floats], Floats], edge: Floats) -> Callable[[Floats], Floats]:
    """The function with its plateau before `edge` replaced by the slope that follows it."""
    distance = float(np.linalg.norm(edge))
    along = edge[:, None] / distance

    def extended(points: Floats) -> Floats:
        short = np.maximum(distance - along[:, 0] @ points, 0.0)
        moved = points + along * short
        values, before = function(moved).copy(), short > 0
        if before.any():
            further = function(moved[:, before] + _SLOPE_STEP * along)
            values[before] += (values[before] - further) * short[before] / _SLOPE_STEP
        return values

    return extended
