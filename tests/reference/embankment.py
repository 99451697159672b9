"""Circular slips the plain way, one arc and one point at a time, sharing no code with mcsim.

It reads a `[model.section]` study's own tables. Numba only makes the dense search bearable.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numba import njit

GAMMA, SATURATED, C, GRADIENT, DATUM, TAN, RU = range(7)
NEVER = 1e9


class Ground(NamedTuple):
    edges: np.ndarray  # (x0, y0, x1, y1, owner): 0 the ground, then layers, then zones; -1 base
    soils: np.ndarray  # A row for each owner.
    layers: int
    table: np.ndarray  # (2, n), risen
    water: float
    loads: np.ndarray  # (from, to, pressure)
    seismic: float
    bishop: bool


@njit(cache=True)
def column(ground, x, y, hits):
    """The soil at a point, its u, the weight above it and that weight's moment about y = 0."""
    count, surface = 0, -NEVER
    for x0, y0, x1, y1, owner in ground.edges:
        if owner >= 0 and (x0 <= x) != (x1 <= x):
            hits[count, 0], hits[count, 1] = y0 + (x - x0) * (y1 - y0) / (x1 - x0), owner
            surface = hits[count, 0] if owner == 0 else surface
            count += 1
    level = min(np.interp(x, ground.table[0], ground.table[1]), surface) if ground.water else -NEVER
    # Walk down: passing a layer's top enters it, and passing a zone's edge enters or leaves it.
    within, top, weight, moment, soil = 1, surface, 0.0, 0.0, 0
    while True:
        highest = -1
        for index in range(count):
            if hits[index, 1] > 0 and (highest < 0 or hits[index, 0] > hits[highest, 0]):
                highest = index
        bottom = y if highest < 0 else max(hits[highest, 0], y)
        soil = int(math.log2(within))
        if bottom < top:
            wet = min(max(level, bottom), top)
            for gamma, a, b in ((GAMMA, top, wet), (SATURATED, wet, bottom)):
                weight += ground.soils[soil, gamma] * (a - b)
                moment += ground.soils[soil, gamma] * (a * a - b * b) / 2
            top = bottom
        if bottom == y:
            break
        within ^= 1 << int(hits[highest, 1])
        hits[highest, 1] = 0
    own = ground.soils[soil]
    u = own[RU] * weight if own[RU] >= 0 else ground.water * max(level - y, 0.0)
    c = own[C] + own[GRADIENT] * max(own[DATUM] - y, 0.0)
    return c, own[TAN], u, weight, moment, surface


@njit(cache=True)
def grips(ground, sheets, points):
    """For each sheet: the integral of tau from its left end to evenly spaced points; tan phi."""
    out, hits = np.zeros((len(sheets), 2, points + 1)), np.empty((len(ground.edges), 2))
    for index in range(len(sheets)):
        y, left, right = sheets[index, :3]
        step = (right - left) / points
        for k in range(points):
            shear = 0.0
            for side in (1e-9, -1e-9):
                c, tan, u, weight, _, surface = column(
                    ground, left + (k + 0.5) * step, y + side, hits
                )
                shear += c + (weight - u) * tan if surface > y + 1e-9 else 0.0
            out[index, 0, k + 1], out[index, 1, k] = out[index, 0, k] + shear * step, tan
    return out


@njit(cache=True)
def grip_to(sheet, grip, x):
    place = min(max((x - sheet[1]) / (sheet[2] - sheet[1]), 0.0), 1 - 1e-12) * (grip.shape[1] - 1)
    k = int(place)
    return grip[0, k] + (place - k) * (grip[0, k + 1] - grip[0, k]), grip[1, k]


@njit(cache=True)
def safety(ground, sheets, grip, arc, parts, min_depth, slack):
    """FS and M_D of (x_c, y_c, R, entry x, exit x); NEVER if inadmissible by more than `slack`."""
    xc, yc, r, entry, exit_ = arc
    left, right, way = min(entry, exit_), max(entry, exit_), 1.0 if entry > exit_ else -1.0
    cuts, depth = [left, right], 0.0
    for x0, y0, x1, y1, owner in ground.edges:
        if max(x0, x1) <= left or min(x0, x1) >= right:
            continue
        length = math.hypot(x1 - x0, y1 - y0)
        cos, sin = (x1 - x0) / length, (y1 - y0) / length
        if owner <= 0:
            low, high = max(x0, left), min(x1, right)
            for x in (low, high, min(max(xc + r * sin, low), high)):
                under = y0 + (x - x0) * sin / cos - yc + math.sqrt(max(r * r - (x - xc) ** 2, 0.0))
                if owner == 0:
                    depth = max(depth, under)
                if (under < -slack and left < x < right) if owner == 0 else under > slack:
                    return NEVER, 0.0
        foot, away = (xc - x0) * cos + (yc - y0) * sin, (yc - y0) * cos - (xc - x0) * sin
        half = math.sqrt(max(r * r - away * away, 0.0))
        for run in (0.0, foot - half, foot + half):
            if owner >= 0 and 0 <= run <= length and left < x0 + run * cos < right:
                cuts.append(x0 + run * cos)
    if depth < min_depth - slack:
        return NEVER, 0.0
    for x in ground.loads[:, :2].flatten():
        if left < x < right:
            cuts.append(x)
    angles = np.arcsin(np.minimum(np.maximum((np.sort(np.array(cuts)) - xc) / r, -1.0), 1.0))
    slices, hits = np.empty((2 * (parts + len(cuts)), 3)), np.empty((len(ground.edges), 2))
    count, driving, resisting, held, k = 0, 0.0, 0.0, 0.0, ground.seismic
    for piece in range(len(cuts) - 1):
        span = angles[piece + 1] - angles[piece]
        steps = int(parts * span / (angles[-1] - angles[0])) + 1
        for point in range(2 * steps if span > 1e-12 else 0):  # Two Gauss points to a step.
            alpha = angles[piece] + span / steps * (
                point // 2 + (0.2113248654, 0.7886751346)[point % 2]
            )
            x, cos, sin = xc + r * math.sin(alpha), math.cos(alpha), way * math.sin(alpha)
            c, tan, u, weight, moment, _ = column(ground, x, yc - r * cos, hits)
            total, base = weight, r * span / steps / 2
            for load in ground.loads:
                total += load[2] if load[0] < x < load[1] else 0.0
            b = base * cos
            driving += r * total * b * sin + k * b * (weight * yc - moment)
            resisting += r * (c * base + ((total - u) * cos - k * weight * sin) * b * tan)
            slices[count] = r * b * (c + max(total - u, 0.0) * tan), cos, sin / cos * tan
            count += 1
    for index in range(len(sheets)):
        sheet = sheets[index]
        y, start, end, rupture, factor, fixed_left, fixed_right = sheet
        if not 0 < yc - y < r:
            continue
        reach = math.sqrt(r * r - (yc - y) ** 2)
        x = xc + way * reach
        if max(start, left) + 1e-6 < x < min(end, right) - 1e-6:
            inner = max(xc - reach, left) if way > 0 else min(xc + reach, right)
            here, tan = grip_to(sheet, grip[index], x)
            behind = abs(grip_to(sheet, grip[index], end if way > 0 else start)[0] - here)
            inside = abs(here - grip_to(sheet, grip[index], inner)[0])
            if (
                (fixed_left and start > inner - 1e-6)
                if way > 0
                else (fixed_right and end < inner + 1e-6)
            ):
                inside = NEVER
            tension = min(rupture, factor * behind, factor * inside)
            resisting += tension * (yc - y + reach * tan)
            held += tension * (yc - y)
    if driving <= 1e-6:
        return 100.0, driving
    if not ground.bishop:
        return min(max(resisting / driving, 0.0), 100.0), driving
    low, high = 0.0, 100.0
    while high - low > 1e-6 * high + 1e-9:
        fs, total = (low + high) / 2, held
        for index in range(count):
            total += slices[index, 0] / (slices[index, 1] * max(1 + slices[index, 2] / fs, 0.2))
        low, high = (fs, high) if total > fs * driving else (low, fs)
    return high, driving


@njit(cache=True)
def arc_between(surface, exit_, entry, angle):
    """Between two distances along the (3, n) ground; `angle` 1 puts an end level with y_c."""
    x0, y0 = np.interp(exit_, surface[2], surface[0]), np.interp(exit_, surface[2], surface[1])
    x1, y1 = np.interp(entry, surface[2], surface[0]), np.interp(entry, surface[2], surface[1])
    tilt = math.atan((y1 - y0) / (x1 - x0))
    theta = angle * (math.pi / 2 - abs(tilt))
    r = math.hypot(x1 - x0, y1 - y0) / 2 / math.sin(theta)
    away = r * math.cos(theta)
    return (x0 + x1) / 2 - away * math.sin(tilt), (y0 + y1) / 2 + away * math.cos(tilt), r, x1, x0


@njit(cache=True)
def scores(ground, sheets, grip, surface, min_depth, points):
    out = np.full(len(points), NEVER)
    for index in range(len(points)):
        exit_, entry, angle = points[index]
        if abs(entry - exit_) > 1e-2:
            arc = arc_between(surface, exit_, entry, angle)
            out[index] = safety(ground, sheets, grip, arc, 10, min_depth, 1e-9)[0]
    return out


class Reference:
    """One trial of a study's `[model]` table; `values` has each variable's value."""

    def __init__(self, model, values):
        def number(given, high=math.inf, low=0.0):
            return min(max(values[given] if isinstance(given, str) else given, low), high)

        def line(given):
            points = given if isinstance(given, list) else [[0.0, given]]
            return np.array([[-1e7, points[0][1]], *points, [1e7, points[-1][1]]], dtype=float)

        def soil(own):
            gamma = own["unit_weight"]
            keys = own.get("saturated_unit_weight", gamma), own.get("cohesion", 0.0)
            tan = math.tan(math.radians(number(own.get("friction_angle", 0.0), 85.0)))
            ru = number(own["ru"], 1.0) if "ru" in own else -1.0
            gradient = number(own.get("cohesion_gradient", 0.0))
            return *map(number, (gamma, *keys)), gradient, own.get("datum", 0.0), tan, ru

        section, water = model["section"], model.get("water")
        layers, zones = section["layers"], section.get("zones", [])
        lines = [
            line(section["base"]),
            line(section["ground"]),
            *(line(e["top"]) for e in layers[1:]),
        ]
        lines += [np.array([*zone["polygon"], zone["polygon"][0]]) for zone in zones]
        table = line(water["table"] if water else 0.0)
        table[:, 1] += number(water.get("rise", 0.0), low=-math.inf) if water else 0.0
        loads = [(*each["x"], number(each["pressure"])) for each in model.get("surcharges", [])]
        self.ground = Ground(
            np.array(
                [
                    (*a, *b, k - 1)
                    for k, each in enumerate(lines)
                    for a, b in itertools.pairwise(each)
                ]
            ),
            np.array([soil(model["soils"][each["soil"]]) for each in (*layers, *zones)]),
            len(layers),
            table.T.copy(),
            water.get("unit_weight", 9.81) if water else 0.0,
            np.array(loads).reshape(-1, 3),
            float(number(model.get("seismic_coefficient", 0.0))),
            model.get("method") == "bishop",
        )
        points = np.array(section["ground"], dtype=float)
        distance = np.cumsum([0, *np.hypot(*np.diff(points, axis=0).T)])
        self.surface = np.vstack([points.T, distance]).copy()
        sheets = [
            (
                each["elevation"],
                *each["x"],
                number(each["strength"]) * number(each.get("strength_factor", 1.0)),
                number(each.get("pullout_factor", 0.5)),
                *(np.interp(each["x"], *points.T) > each["elevation"] - 2e-3)
                * each.get("fixed_at_face", False),
            )
            for each in model.get("reinforcement", [])
        ]
        self.sheets = np.array(sheets, dtype=float).reshape(-1, 7)
        self.grip = grips(self.ground, self.sheets, 4000)
        self.min_depth = float(model.get("search", {}).get("min_depth", 0.5))

    def of_arc(self, arc, min_depth=None):
        """FS and M_D, converged, of (x_c, y_c, R, entry x, exit x)."""
        depth = self.min_depth if min_depth is None else min_depth
        return safety(self.ground, self.sheets, self.grip, tuple(map(float, arc)), 400, depth, 1e-5)

    def least(self, scattered=40_000, tribes=12, size=24, generations=120):
        """The least FS: arcs of all sizes at random, then differential evolution in many places."""
        random, length = np.random.default_rng(1), self.surface[2, -1]

        def score(points):
            fixed = self.ground, self.sheets, self.grip, self.surface, self.min_depth
            return scores(*fixed, points.reshape(-1, 3)).reshape(points.shape[:-1])

        def bounded(points):
            return np.clip(points, (0, 0, 2e-3), (length, length, 1))

        exits = random.uniform(0, length, scattered)
        exits[::4] = random.choice(self.surface[2], len(exits[::4]))
        chords = (
            length
            * random.choice([-1, 1], scattered)
            * (self.min_depth / length) ** random.random(scattered) ** 1.5
        )
        points = bounded(
            np.column_stack([exits, exits + chords, random.uniform(0, 1.05, scattered)])
        )
        fs = score(points)
        points, members = points[np.argsort(fs)][: np.sum(fs < NEVER)], []
        while len(members) < tribes and len(points) >= size:
            gaps = abs(points[:, :2] - points[0, :2]).sum(axis=1) / abs(points[0, 1] - points[0, 0])
            near = np.flatnonzero(gaps <= max(0.35, np.sort(gaps)[size - 1]))
            members.append(points[near[:size]])
            points = np.delete(points, near, axis=0)
        members = np.array(members)
        fs, rows = score(members), np.arange(len(members))[:, None]
        for _ in range(generations):
            a, b = (members[rows, random.integers(size, size=fs.shape)] for _ in range(2))
            leader = members[rows, np.argsort(fs)[rows, random.integers(size // 4, size=fs.shape)]]
            tried = bounded(
                members + random.uniform(0.4, 0.9, (*fs.shape, 1)) * (leader - members + a - b)
            )
            new = score(tried)
            members, fs = np.where((new < fs)[..., None], tried, members), np.minimum(new, fs)
        return min(
            self.of_arc(arc_between(self.surface, *own[k]))[0]
            for own, k in zip(members, fs.argmin(axis=1), strict=True)
        )
