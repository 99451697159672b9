"""FORM's search, fitted to the model: to the noise in its output, and to the cost of a call."""

from dataclasses import replace

import numpy as np

from mcsim.arrays import Floats
from mcsim.methods.first_order import noise
from mcsim.methods.first_order.descent import gradient
from mcsim.methods.first_order.design_points import Search, search, search_frugally
from mcsim.methods.first_order.resolution import EXACT, FRUGAL, Resolution, coarse
from mcsim.methods.margin import Margin
from mcsim.methods.modes import Mode


def fitted_search(margin: Margin, known: Search | None = None) -> Search:
    """The design points. `known` is a search to go on from."""
    model = margin.problem.model
    if not (margin.size and (model.may_be_noisy or model.is_slow)):
        return search(margin, known=known)

    def search_with(resolution: Resolution) -> Search:
        start = known or Search(np.nan)
        start = replace(start, points=list(start.points), resolution=resolution)
        return search_frugally(margin, start) if model.is_slow else search(margin, known=start)

    if margin.problem.calls:  # A model that does not work at all must show it in one call.
        margin.searchable(np.zeros((margin.size, 1)))
    first = _resolution_at(margin, np.zeros(margin.size))
    found = search_with(first)
    # A solver may be exact under ordinary loads, and iterate only near failure.
    if not first.noise and (place := _nearest_failure(found)) is not None:
        second = _resolution_at(margin, place)
        if second.noise:
            return search_with(second)
    return found


def _nearest_failure(found: Search) -> Floats | None:
    places = [point.u for point in found.points]
    if found.crossings is not None:
        places.append(found.crossings[:, 0])
    return min(places, key=lambda u: float(u @ u), default=None)


@np.errstate(all="ignore")
def _resolution_at(margin: Margin, place: Floats) -> Resolution:
    model = margin.problem.model

    def branches(points: Floats) -> Floats:
        if isinstance(margin, Mode):
            return margin.constraints(points)
        return margin.searchable(points)[None]

    names = [margin.problem.axes[axis] for axis in margin.axes]
    levels = noise.measure(branches, place, names, model.is_slow)
    row = int(np.argmax([each.std for each in levels]))
    level, step = levels[row], model.difference_step
    if step is None and not level.std:
        return FRUGAL if model.is_slow else EXACT
    if step is None:
        step = level.step(float(np.linalg.norm(gradient(branches, place, noise.USUAL_STEP)[row])))
    return coarse(step, level.std)
