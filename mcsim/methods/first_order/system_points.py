"""The design points of a system, from those of its modes."""

import math

import numpy as np

from mcsim.arrays import Floats
from mcsim.methods.first_order.descent import Point, gradient, is_crossing
from mcsim.methods.first_order.design_points import Search
from mcsim.methods.first_order.fitted_search import fitted_search
from mcsim.methods.first_order.joint import Region
from mcsim.methods.margin import Margin
from mcsim.methods.modes import Mode, Modes

_JUST_INSIDE = 0.998


def search_system(margin: Margin) -> Search:
    """As `fitted_search`, but mode by mode where the limit state has branches."""
    if not (margin.size and margin.problem.systems.of(margin.name).is_split):
        return fitted_search(margin)
    with np.errstate(all="ignore"):
        found = Search(float(margin.searchable(np.zeros((margin.size, 1)))[0]))
        modes = Modes(margin, found.sign)
        if not (abs(found.origin_value) > 0 and modes.cut_sets):
            return fitted_search(margin)
        parts = [Mode(modes, f"mode {k}", each, math.inf) for k, each in enumerate(modes.cut_sets)]
        searches = [fitted_search(mode) for mode in parts]
        for mode, own in zip(parts, searches, strict=True):
            if own.sign > 0:
                _add_mode(found, margin, mode, own)
    unexplained = modes.may_leave_out_failures or any(own.sign < 0 for own in searches)
    if not found.points or (unexplained and not margin.problem.model.is_slow):
        return fitted_search(margin, known=found)
    return found.relevant()


def _add_mode(found: Search, whole: Margin, mode: Mode, own: Search) -> None:
    """Add the mode's design points that lie on the whole limit surface."""

    def function(points: Floats) -> Floats:
        return found.sign * whole.searchable(points)

    def lifted(points: Floats) -> Floats:
        return mode.embed(points)[whole.axes]

    found.cut_short |= own.cut_short
    if own.crossings is not None:
        crossings = lifted(own.crossings)
        found.add_crossings(crossings[:, ~(function(crossings) > 0) | (found.sign < 0)])
    for point in own.points:
        region = _linearised(mode, point)
        found.regions.append(region._replace(normals=lifted(region.normals.T).T))
        u, normal = lifted(np.column_stack([point.u, point.normal])).T
        if is_crossing(function, placed := point._replace(u=u, normal=normal, owner=mode)):
            found.add(placed)
        elif function(_JUST_INSIDE * u[:, None])[0] > 0 >= function(u[:, None] / _JUST_INSIDE)[0]:
            found.add_crossings(u[:, None])  # A jump.


def linearised_regions(found: Search) -> list[Region]:
    """All that lies across the limit surface, to the first order."""
    return [*found.regions, *(_half_space(point) for point in found.points if not point.owner)]


def _half_space(point: Point) -> Region:
    direction = point.u / point.distance if point.distance > 1e-6 else -point.normal
    return Region(direction[None], np.array([point.distance]))


def _linearised(mode: Mode, point: Point) -> Region:
    """The mode near its design point: behind the tangent plane there of each of its branches."""
    if not mode.is_parallel:
        return _half_space(point)
    slopes = gradient(mode.constraints, point.u, point.resolution.step)
    lengths = np.linalg.norm(slopes, axis=1)
    normals = -slopes / lengths[:, None]
    distances = normals @ point.u + mode.constraints(point.u[:, None])[:, 0] / lengths
    usable = np.isfinite(distances)
    return Region(normals[usable], distances[usable]) if usable.any() else _half_space(point)
