"""Arcs through ground whose strength is any function of place, the plain way.

The soil, weight and water over each point come from `embankment`. There are no supports.
"""

import copy

import numpy as np
from numba import njit

from tests.reference.embankment import NEVER, Reference, arc_between, column, safety


@njit(cache=True)
def _columns(ground, x, y):
    out, hits = np.empty((6, len(x))), np.empty((len(ground.edges), 2))
    for k in range(len(x)):
        out[:, k] = np.array(column(ground, x[k], y[k], hits))
    return out


class Slices:
    """Many thin slices on each of some arcs, which are rows of (x_c, y_c, R, entry x, exit x)."""

    def __init__(self, model, values, arcs, count):
        self._model, self._names = model, list(model["soils"])
        x0, y0, radius, entry, exit_ = np.asarray(arcs, dtype=float).T[:, :, None]
        first, last = (np.arcsin(np.clip((end - x0) / radius, -1, 1)) for end in (exit_, entry))
        alpha = first + (last - first) * (np.arange(count) + 0.5) / count
        self.x, self.y = x0 + radius * np.sin(alpha), y0 - radius * np.cos(alpha)
        self._sin, self._cos = np.sign(entry - exit_) * np.sin(alpha), np.cos(alpha)
        self.length = radius * abs(last - first) / count
        ground = numbered(model, values).ground
        found = _columns(ground, self.x.ravel(), self.y.ravel()).reshape(6, *alpha.shape)
        number, _, u, weight, moment, _ = found
        self.soil, total = number.astype(int), weight.copy()
        for left, right, pressure in ground.loads:
            total += pressure * ((self.x > left) & (self.x < right))
        self._width, k = self.length * self._cos, ground.seismic
        arms = total * self._sin + k * (weight * y0 - moment) / radius
        self._pull = np.maximum((self._width * arms).sum(axis=1, keepdims=True), 1e-9)
        self._effective, self._shaken = total - u, k * weight

    def strengths(self, key, fields):
        """A key's value at each slice. `fields` has, by (soil, key), functions of x and y."""
        out = np.empty(self.x.shape)
        for index, name in enumerate(self._names):
            own, soil = self.soil == index, self._model["soils"][name]
            field = fields.get((name, key))
            out[own] = np.maximum(field(self.x[own], self.y[own]), 0) if field else soil.get(key, 0)
            if key == "cohesion" and "cohesion_gradient" in soil:
                out[own] += soil["cohesion_gradient"] * np.maximum(soil["datum"] - self.y[own], 0)
        return out

    def fs(self, fields):
        c = self.strengths("cohesion", fields)
        tan = np.tan(np.radians(np.minimum(self.strengths("friction_angle", fields), 85)))
        normal = self._width * (self._effective * self._cos - self._shaken * self._sin)
        fs = (c * self.length + normal * tan).sum(axis=1, keepdims=True) / self._pull
        if self._model.get("method") == "bishop" and tan.any():
            top, fs = self._width * (c + np.maximum(self._effective, 0) * tan), np.maximum(fs, 0.5)
            for _ in range(12):
                m = np.maximum(self._cos + self._sin * tan / fs, 0.2 * self._cos)
                fs = (top / m).sum(axis=1, keepdims=True) / self._pull
        return fs[:, 0]


def numbered(model, values):
    """The reference in which each soil has its own number in place of its strength."""
    model = copy.deepcopy(model)
    for index, soil in enumerate(model["soils"].values()):
        soil |= {"cohesion": float(index), "cohesion_gradient": 0.0, "friction_angle": 0.0}
    return Reference(model, values)


def arcs_at(reference, points):
    """The admissible arcs among rows of (exit, entry, angle), and which rows they are."""
    arcs = np.array([arc_between(reference.surface, *each) for each in points])
    fixed = reference.ground, reference.sheets, reference.grip
    fits = [safety(*fixed, tuple(arc), 1, reference.min_depth, 1e-9)[0] < NEVER for arc in arcs]
    return arcs[fits], points[fits]


class Search:
    """The least FS of all arcs: from arcs at random, then ever closer around the best few."""

    def __init__(self, model, values, scattered=4000):
        self._study, self._reference = (model, values), numbered(model, values)
        self._random, corners = np.random.default_rng(0), self._reference.surface[2]
        self._sizes = np.array([corners[-1], corners[-1], 1.0])
        points = self._random.random((scattered, 3)) * self._sizes
        points[::3, 0] = self._random.choice(corners, len(points[::3]))
        arcs, self._points = self._arcs(points)
        self._slices = Slices(model, values, arcs, 100)

    def _arcs(self, points):
        points = np.clip(points, (0, 0, 0.01), self._sizes)
        return arcs_at(self._reference, points[abs(points[:, 0] - points[:, 1]) > 0.1])

    def least(self, fields):
        best = self._points[np.argsort(self._slices.fs(fields))[:8]]
        for step in np.geomspace(0.04, 0.002, 7):
            moves = self._random.standard_normal((20, *best.shape)) * self._sizes * step
            moves *= self._random.random(moves.shape) < 0.7  # So that an end can stay on a corner.
            arcs, points = self._arcs(np.vstack([best, *(best + moves)]))
            fs = Slices(*self._study, arcs, 300).fs(fields)
            best = points[np.argsort(fs)[:8]]
        # Again with more slices, since the least of many rough values is too low.
        return Slices(*self._study, arcs[np.argsort(fs)[:8]], 5000).fs(fields).min()


def correlation_along(slices, lengths):
    """The correlation exp(-|dx|/l_h - |dy|/l_v) between all the slices of the first arc."""
    x, y = slices.x[0], slices.y[0]
    return np.exp(-abs(x - x[:, None]) / lengths[0] - abs(y - y[:, None]) / lengths[1])
