"""Circular arcs, as columns (x_c, y_c, R, entry x, exit x, depth of crack). It needs no Numba."""

import math

import numpy as np

from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.models.embankment.section.geometry import Geometry
from mcsim.models.embankment.section.shapes import LEAST_STEP, edges_of, height
from mcsim.models.embankment.slip.stretches import buried_stretches

_TOUCHING_BASE = 1e-4  # m. Lets a circle be typed in from rounded output.


def arcs_of_circle(geometry: Geometry) -> Floats:
    """The arcs of the given circle, of which there must be some, all above the base."""
    arcs = circle_slips(geometry)
    if not arcs.size:
        raise InputError(
            "its lower half does not pass under the ground between two crossings of it. Move it, "
            "change its radius, or extend the ground.",
            "circle",
        )
    if cut := cuts_base(geometry, arcs):
        raise InputError(
            f"cuts {cut:.3g} m into the firm base. Raise or shrink it, lower the base, or follow "
            'the base with composite = true and the method "spencer".',
            "circle",
        )
    return arcs


def circle_slips(geometry: Geometry) -> Floats:
    """Each buried stretch of the given circle, in each allowed direction."""
    assert geometry.circle
    x, y, radius = geometry.circle
    ground = geometry.ground
    stretches = buried_stretches(
        geometry,
        lambda at: y - np.sqrt(np.maximum(radius**2 - (at - x) ** 2, 0)),
        lambda line: meetings(line, x, y, radius),
        (max(x - radius, ground[0, 0]), min(x + radius, ground[-1, 0])),
    )
    return np.array([(x, y, radius, *stretch) for stretch in stretches]).T


def cuts_base(geometry: Geometry, arcs: Floats) -> float:
    """How far any of the arcs is under the base; 0 if they at most touch it."""
    cut = float(depths(geometry.base, arcs).max())
    return cut if cut > _TOUCHING_BASE else 0.0


def depths(line: Floats, arcs: Floats) -> Floats:
    """Each arc's greatest depth under a line."""
    x, y, radius = arcs[:3, :, None]
    along = np.diff(line, axis=0)
    # Under one straight piece, an arc is deepest where it runs parallel to it.
    parallel = x + radius * along[:, 1] / np.hypot(*along.T)
    at = np.clip(parallel, line[:-1, 0], line[1:, 0])
    at = np.clip(at, arcs[3:5].min(axis=0)[:, None], arcs[3:5].max(axis=0)[:, None])
    drop = np.sqrt(np.maximum(radius**2 - (at - x) ** 2, 0.0))
    return (height(line, at) - y + drop).max(axis=1)


def outline(arc: Floats, count: int = 60) -> Floats:
    """(n, 2) points along one arc, from its head to its foot."""
    x_c, y_c, radius, entry, exit_ = arc[:5]
    first, last = np.arcsin(np.clip((np.array([entry, exit_]) - x_c) / radius, -1, 1))
    angles = np.linspace(first, last, count)
    return np.column_stack([x_c + radius * np.sin(angles), y_c - radius * np.cos(angles)])


def meetings(ground: Floats, x: float, y: float, radius: float) -> Floats:
    """Each x at which the circle's lower half meets the ground."""
    found = []
    for x0, y0, x1, y1 in edges_of(ground):
        length = math.hypot(x1 - x0, y1 - y0)
        cos, sin = (x1 - x0) / length, (y1 - y0) / length
        foot, distance = (x - x0) * cos + (y - y0) * sin, (y - y0) * cos - (x - x0) * sin
        if abs(distance) < radius:
            half = math.sqrt(radius**2 - distance**2)
            for run in (foot - half, foot + half):
                if -LEAST_STEP < run < length + LEAST_STEP and y0 + run * sin < y + LEAST_STEP:
                    found.append(x0 + min(max(run, 0.0), length) * cos)
    ends = np.sort(found)
    return ends[np.diff(ends, prepend=-math.inf) > LEAST_STEP]
