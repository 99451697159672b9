"""Design points of a model with random fields, whose g is the least over very many slips.

Such a g has hundreds of axes, and a kink wherever one slip takes over from another. So each step
takes its slopes with the critical slip held, and nothing grows with the square of the axes.
"""

import copy
from collections.abc import Iterator

import numpy as np
from numpy.linalg import norm

from mcsim.arrays import Floats
from mcsim.methods.first_order.descent import FARTHEST, Point
from mcsim.methods.first_order.resolution import Resolution
from mcsim.methods.margin import Margin
from mcsim.problem import Problem
from mcsim.variables.streams import Streams

# Fields are drawn in single precision, which a finer step would see as noise.
RESOLUTION = Resolution(step=0.02, off_surface=1e-4, off_normal=2e-3, most_steps=30)
_ROUGH = 0.03  # Of the distance: near enough for a point about which trials are drawn.
_SAME_SLIP = 0.97  # The cosine between two design points.
_FULL_STEPS, _LONGEST_STEP = 8, 8.0
_CLOUD, _SPREADS, _STARTS = 256, (1.0, 2.0), 4
_AXES_AT_ONCE = 512


def one_slip_warnings(problem: Problem, name: str, method: str) -> list[str]:
    behind = problem.definitions.variables_behind(problem.layout.limit_state(name))
    if not (problem.fields.searched and any(f.name in behind for f in problem.fields.fields)):
        return []
    return [
        f"{name}: {method} sees one slip of many. In random fields a slope can fail along any of "
        "them, so its pf may be several times too low, and can also be too high. "
        "Use --method auto."
    ]


def held(margin: Margin, u: Floats) -> Margin:
    """The margin with the slip that is critical at the (size,) point. They share a budget."""
    if not margin.reads_fields:
        return margin
    other = copy.copy(margin)
    problem = margin.problem.held_at(margin.trials(margin.embed(u[:, None])))
    other.evaluate = problem.at_normal  # type: ignore[method-assign]
    other.spend = margin.spend  # type: ignore[method-assign]
    return other


def design_points(
    margin: Margin, sign: float, known: list[Point], given: Floats | None, precise: bool
) -> Iterator[Point]:
    """New points: from the origin, from the `given` starts, and from the weakest of two clouds."""

    def starts() -> Iterator[Floats]:
        yield np.zeros(margin.size)
        yield from () if given is None else given.T
        # No seed of the user's: FORM's answer must not depend on one.
        streams = Streams(0, [margin.problem.axes[axis] for axis in margin.axes], "design points")
        for index, spread in enumerate(_SPREADS):
            cloud = spread * streams.normals(index * _CLOUD, _CLOUD)
            yield from cloud[:, np.argsort(sign * margin.searchable(cloud))[:_STARTS]].T

    for start in starts():
        if point := _descend(margin, sign, start, known, precise):
            yield point


def _descend(
    margin: Margin, sign: float, u: Floats, known: list[Point], precise: bool
) -> Point | None:
    """Hasofer and Lind's iteration. Its steps shorten later, since it may swing between slips."""
    for step in range(RESOLUTION.most_steps):
        value, slopes = _tangent(held(margin, u), u, precise and step > 0)
        value, slopes, slope = sign * value, sign * slopes, float(norm(slopes))
        if not (np.isfinite(value) and 0 < slope < np.inf):
            return None
        goal = (slopes @ u - value) / slope**2 * slopes
        distance = float(norm(goal))
        if norm(goal - u) <= (RESOLUTION.off_normal if precise else _ROUGH) * max(distance, 1.0):
            return Point(goal, slopes / slope, slope, resolution=RESOLUTION)
        for each in known:
            if goal @ each.u > _SAME_SLIP * distance * each.distance and distance > each.distance:
                return None
        if step == 0:  # A start is only a guide to its slip: most of its length is noise.
            u = goal * min(_LONGEST_STEP / distance, 1.0)
        else:
            share = 1 / max(step - _FULL_STEPS, 1)
            u = u + (goal - u) * min(share, _LONGEST_STEP / float(norm(goal - u)))
        if norm(u) > FARTHEST:
            return None
    if abs(value) < _ROUGH * slope:  # Several slips are critical there at once.
        return Point(u, slopes / slope, slope, corner=True, resolution=RESOLUTION)
    return None


def _tangent(margin: Margin, u: Floats, central: bool) -> tuple[float, Floats]:
    value, slopes = float(margin.searchable(u[:, None])[0]), []
    for first in range(0, len(u), _AXES_AT_ONCE):
        steps = RESOLUTION.step * np.eye(len(u), min(_AXES_AT_ONCE, len(u) - first), -first)
        ahead = margin.searchable(u[:, None] + steps)
        rise = (ahead - margin.searchable(u[:, None] - steps)) / 2 if central else ahead - value
        slopes.append(rise / RESOLUTION.step)
    return value, np.concatenate(slopes)


def field_variances(problem: Problem, centre: Floats) -> Floats:
    """The fields' part of each row's variance on the tangent at one trial."""
    fields, one_slip = problem.fields, problem.held_at(centre)
    variances, inputs = np.zeros(problem.layout.visible_rows), problem.inputs_of(centre)
    for first in range(len(inputs) - fields.size, len(inputs), _AXES_AT_ONCE):
        steps = RESOLUTION.step * np.eye(
            len(inputs), min(_AXES_AT_ONCE, len(inputs) - first), -first
        )
        ahead, behind = (
            one_slip.at_physical(inputs + s)[: len(variances)] for s in (steps, -steps)
        )
        variances += (((ahead - behind) / (2 * RESOLUTION.step)) ** 2).sum(axis=1)
    return variances
