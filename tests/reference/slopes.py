"""Slips of any shape the plain way, one slice at a time, sharing no code with mcsim.

It reads a `[model.section]` study of layers, and mirrors it so that every slip slides to the left.
Numba only makes the dense search of `slope_search` bearable.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

GAMMA, SATURATED, C, TAN, RU, HAS_HEAD = range(6)
# The columns of a slice. PASSIVE is 1 if FS divides its forces, and WATER is water's part of H.
X, Y, ALPHA, LENGTH, COHESION, FRICTION, U, V, H, MOMENT, WATER, PASSIVE = range(12)
NEVER = 1e9


class Slope(NamedTuple):
    lines: np.ndarray  # (lines, 2, points): the base, the table, then each layer's top and head.
    counts: np.ndarray  # The points of each line.
    soils: np.ndarray  # A row for each layer.
    water: float
    seismic: float
    ponds: np.ndarray  # (from, to, level)
    surcharges: np.ndarray  # (from, to, pressure)
    line_loads: np.ndarray  # (x, down, to the right)
    anchors: np.ndarray  # (x, y, tip x, tip y, capacity, plate, bond, bond length, active), a metre
    sheets: np.ndarray  # (y, from, to, rupture, pull-out factor, fixed, active)
    crack: float
    filled: float


BASE, TABLE, GROUND = range(3)


@njit(cache=True)
def level(slope, line, x):
    xs, ys, last = slope.lines[line, 0], slope.lines[line, 1], slope.counts[line] - 1
    if x <= xs[0]:
        return ys[0]
    for k in range(last):
        if x < xs[k + 1]:
            return ys[k] + (x - xs[k]) * (ys[k + 1] - ys[k]) / (xs[k + 1] - xs[k])
    return ys[last]


@njit(cache=True)
def pond_level(slope, x):
    highest = -NEVER
    for k in range(len(slope.ponds)):
        if slope.ponds[k, 0] <= x <= slope.ponds[k, 1]:
            highest = max(highest, slope.ponds[k, 2])
    return highest


@njit(cache=True)
def column(slope, x, y):
    """c, tan phi and u at a point, the weight above it, its moment, and whether u is by ru."""
    ground = level(slope, GROUND, x)
    table = max(min(level(slope, TABLE, x), ground), pond_level(slope, x))
    weight, moment, bottom, found = 0.0, 0.0, y, -1
    for layer in range(len(slope.soils) - 1, -1, -1):  # Later layers win, so go up from the last.
        top = min(level(slope, GROUND + 2 * layer, x), ground)
        if top > bottom + 2e-7 or layer == 0:
            found = layer if found < 0 else found
            wet = min(max(table, bottom), top)
            for gamma, a, b in ((GAMMA, top, wet), (SATURATED, wet, bottom)):
                weight += slope.soils[layer, gamma] * (a - b)
                moment += slope.soils[layer, gamma] * (a - b) * ((a + b) / 2 - y)
            bottom = top
    head = level(slope, GROUND + 2 * found + 1, x) if slope.soils[found, HAS_HEAD] else table
    ru = slope.soils[found, RU]
    u = ru * weight if ru >= 0 else slope.water * max(head - y, 0.0)
    return slope.soils[found, C], slope.soils[found, TAN], u, weight, moment, ru >= 0


@njit(cache=True)
def _insert(cuts, count, x):
    """Put x among the sorted cuts, if it lies between the first and the last."""
    if not cuts[0] < x < cuts[count - 1]:
        return count
    k = count
    while cuts[k - 1] > x:
        cuts[k], k = cuts[k - 1], k - 1
    cuts[k] = x
    return count + 1


@njit(cache=True)
def _cuts(slope, xs, ys, most):
    """Each x at which anything about a slice changes, and enough others to make `most` slices."""
    cuts, count = np.zeros(3 * (len(xs) + most + slope.lines.size + 50)), 2
    cuts[0], cuts[1] = xs[0], xs[-1]
    for x in xs:
        count = _insert(cuts, count, x)
    for line in range(TABLE, len(slope.counts)):
        for k in range(slope.counts[line]):
            count = _insert(cuts, count, slope.lines[line, 0, k])
    for line in range(GROUND + 2, len(slope.counts), 2):
        even, k, before = cuts[:count].copy(), 1, 0.0
        for j in range(len(even)):
            while xs[k] < even[j]:
                k += 1
            y = ys[k] + (even[j] - xs[k]) * (ys[k] - ys[k - 1]) / (xs[k] - xs[k - 1])
            gap = level(slope, line, even[j]) - y
            if gap * before < 0:
                x = even[j] - (even[j] - even[j - 1]) * gap / (gap - before)
                count = _insert(cuts, count, x)
            before = gap
    for table in (slope.ponds, slope.surcharges):
        for k in range(2 * len(table)):
            count = _insert(cuts, count, table[k // 2, k % 2])
    for k in range(1, most):
        count = _insert(cuts, count, xs[0] + (xs[-1] - xs[0]) * k / most)
    return cuts[:count]


@njit(cache=True)
def _put_force(slope, xs, ys, out, count, x, down, push, y_push, passive):
    k = 1
    while k < len(xs) - 1 and xs[k] < x - 1e-9:
        k += 1
    alpha = math.atan2(ys[k] - ys[k - 1], xs[k] - xs[k - 1])
    y, aside = ys[k] + (x - xs[k]) * math.tan(alpha), (1e-5 if x < xs[0] + 1e-5 else -1e-5)
    friction = column(slope, x + aside, y + aside * math.tan(alpha))[1]
    for k, value in enumerate((x, y, alpha, 0.0, 0.0, friction, 0.0, down, push)):
        out[count, k] = value
    out[count, MOMENT], out[count, PASSIVE] = push * (y_push - y), passive
    return count + 1


@njit(cache=True)
def _inside(slope, xs, ys, x0, y0, x1, y1):
    """The shares of a bar's length at which it enters the mass, and leaves it through the slip."""
    enters = max((xs[0] - x0) / (x1 - x0), 0.0)
    for k in range(len(xs) - 1):
        a, b = ((xs[k] - x0) / (x1 - x0)), ((xs[k + 1] - x0) / (x1 - x0))
        over_a, over_b = y0 + a * (y1 - y0) - ys[k], y0 + b * (y1 - y0) - ys[k + 1]
        if (over_a > 0) != (over_b > 0):
            share = a + (b - a) * over_a / (over_a - over_b)
            if over_b > 0:
                enters = max(share, enters)
            elif 0 < share < 1 - 1e-9:
                return enters, share
    return 0.0, -1.0


@njit(cache=True)
def _grip(slope, y, left, right, points):
    total = 0.0
    for k in range(points):
        x = left + (k + 0.5) * (right - left) / points
        ground = level(slope, GROUND, x)
        for side in (1e-6, -1e-6):
            c, tan, u, weight, _, by_ru = column(slope, x, y + side)
            u = u if by_ru else max(u - slope.water * max(pond_level(slope, x) - ground, 0.0), 0.0)
            total += (c + (weight - u) * tan) * (right - left) / points * (ground > y)
    return max(total, 0.0)


@njit(cache=True)
def slices_of(slope, xs, ys, most):
    """The slices of the line from its foot, on the left, to its head or the crack's bottom."""
    cuts = _cuts(slope, xs, ys, most)
    forces = len(slope.line_loads) + len(slope.anchors) + len(slope.sheets) + 1
    out, count, k = np.zeros((2 * len(cuts) + forces, 12)), 0, 1
    for cut in range(len(cuts) - 1):
        left, right = cuts[cut], cuts[cut + 1]
        if right - left < 1e-11:
            continue
        while xs[k] < (left + right) / 2:
            k += 1
        rise = (ys[k] - ys[k - 1]) / (xs[k] - xs[k - 1])
        alpha, width = math.atan(rise), (right - left) / 2
        low, high, pond = level(slope, GROUND, left), level(slope, GROUND, right), 0.0
        # The pond's thrust and its moment about y = 0 in closed form, which suits a vertical face.
        surface = pond_level(slope, (left + right) / 2)
        a, b = max(surface - low, 0.0), max(surface - high, 0.0)
        thrust = slope.water * (b * b - a * a) / 4
        turning = thrust * surface - slope.water * (b**3 - a**3) / 6 if thrust else 0.0
        for share in (0.2113248654, 0.7886751346):
            x = left + share * (right - left)
            y = ys[k] + (x - xs[k]) * rise
            c, tan, u, weight, moment, _ = column(slope, x, y)
            pond = slope.water * max(surface - low - share * (high - low), 0.0)
            load = weight + pond
            for j in range(len(slope.surcharges)):
                if slope.surcharges[j, 0] < x < slope.surcharges[j, 1]:
                    load += slope.surcharges[j, 2]
            for j, value in enumerate((x, y, alpha, width * math.sqrt(1 + rise**2), c, tan, u)):
                out[count, j] = value
            out[count, V], out[count, WATER] = load * width, thrust
            out[count, H] = slope.seismic * weight * width + thrust
            out[count, MOMENT] = slope.seismic * moment * width + turning - thrust * y
            count += 1
    depth = level(slope, GROUND, xs[-1]) - ys[-1]
    if slope.crack and abs(depth - slope.crack) < 1e-3:
        head = max(slope.filled * depth, pond_level(slope, xs[-1]) - ys[-1])
        wet = min(head, depth)
        thrust, moment = head * wet - wet**2 / 2, head * wet**2 / 2 - wet**3 / 3
        if thrust > 0:
            at = ys[-1] + moment / thrust
            count = _put_force(
                slope, xs, ys, out, count, xs[-1], 0.0, slope.water * thrust, at, 0.0
            )
            out[count - 1, WATER] = out[count - 1, H]
    for x, down, right in slope.line_loads:
        if xs[0] - 1e-6 <= x <= xs[-1] + 1e-6:
            count = _put_force(
                slope, xs, ys, out, count, x, down, -right, level(slope, GROUND, x), 0.0
            )
    for x0, y0, x1, y1, capacity, plate, bond, bonded, active in slope.anchors:
        enters, leaves = _inside(slope, xs, ys, x0, y0, x1, y1) if x1 > x0 else (0.0, -1.0)
        if leaves > 0:
            length = math.hypot(x1 - x0, y1 - y0)
            free = max(1 - bonded / length, 0.0)
            inside = bond * length * max(leaves - max(enters, free), 0.0)
            behind = bond * length * (1 - max(leaves, free))
            pull = min(capacity, behind, plate * (enters * length <= 2e-3) + inside) / length
            x, y = x0 + leaves * (x1 - x0), y0 + leaves * (y1 - y0)
            down, push = pull * (y0 - y1), pull * (x0 - x1)
            count = _put_force(slope, xs, ys, out, count, x, down, push, y, 1 - active)
    for y, left, right, rupture, factor, fixed, active in slope.sheets:
        enters, leaves = _inside(slope, xs, ys, left, y, right, y)
        if leaves > 0:
            inner, x = left + enters * (right - left), left + leaves * (right - left)
            pull = min(rupture, factor * _grip(slope, y, x, right, most))
            if not (fixed and inner < left + 1e-4):
                pull = min(pull, factor * _grip(slope, y, inner, x, most))
            count = _put_force(slope, xs, ys, out, count, x, 0.0, -pull, y, 1 - active)
    return out[:count]


def by_moments(slices, x_c, y_c, radius, bishop):
    """The FS of the slices of an arc by Fellenius or Bishop."""
    x, y, alpha, length, c, tan, u, v, h, moment, water, passive = slices.T
    cos, sin, loads = np.cos(alpha), np.sin(alpha), 1 - passive
    driving = np.sum(loads * (v * (x - x_c) + h * (y_c - y) - moment)) / radius
    held = -np.sum(passive * (v * sin + h * cos))
    effective = v - u * length * cos
    if not bishop:
        return (np.sum(c * length + (effective * cos - (h - water) * sin) * tan) + held) / driving
    effective, fs = np.where(length > 0, np.maximum(effective, 0), effective), 1.0
    for _ in range(500):
        m = cos * np.maximum(1 + sin / cos * tan / fs, 0.2)
        top = c * length * cos + effective * tan * (loads + passive / fs)
        fs = (np.sum(top / m) + held) / driving
    return fs


@njit(cache=True)
def _sums(slices, trig, fs, theta):
    """The sum of Q, the moment r, and the least m."""
    force, moment, least, cos_t, sin_t = 0.0, 0.0, NEVER, math.cos(theta), math.sin(theta)
    for k in range(len(slices)):
        own, cos, sin = slices[k], trig[0, k], trig[1, k]
        share = 1 / fs if own[PASSIVE] else 1.0
        v, h = own[V] * share, own[H] * share
        m = cos * cos_t + sin * sin_t + (sin * cos_t - cos * sin_t) * own[FRICTION] / fs
        normal = v * cos - h * sin - own[U] * own[LENGTH]
        strength = own[COHESION] * own[LENGTH] + normal * own[FRICTION]
        q = (v * sin + h * cos - strength / fs) / max(m, 0.2)
        force, least = force + q, min(least, m)
        moment += q * (own[X] * sin_t - own[Y] * cos_t) - own[MOMENT] * share
    return force, moment, least


@njit(cache=True)
def _force_root(slices, trig, theta, guess):
    """The FS at which the forces balance, by the secant method in 1 / FS; 0 if there is none."""
    a, b = 1 / guess, 1.01 / guess
    at_a = _sums(slices, trig, guess, theta)[0]
    for _ in range(40):
        at_b, moment, least = _sums(slices, trig, 1 / b, theta)
        if at_b == at_a:
            break
        step = -at_b * (b - a) / (at_b - at_a)
        if abs(step) < 1e-8 * b:
            return 1 / b, moment, least
        a, at_a, b = b, at_b, min(max(b + step, b / 3), 3 * b)
    return 0.0, 0.0, 0.0


@njit(cache=True)
def spencer(slices, steps, give_up):
    """FS, theta, and 1 if solved, -1 if it leans back or else 0. Unsolved, FS is Janbu's.

    It looks for sign changes of r in `steps` from 0 to 70 degrees, until FS passes `give_up`.
    """
    trig, driving, plane = np.zeros((2, len(slices))), 0.0, True
    for k, own in enumerate(slices):
        trig[0, k], trig[1, k] = math.cos(own[ALPHA]), math.sin(own[ALPHA])
        driving += (1 - own[PASSIVE]) * (own[V] * trig[1, k] / trig[0, k] + own[H])
        plane &= abs(own[ALPHA] - slices[0, ALPHA]) < 1e-7 and own[FRICTION] == slices[0, FRICTION]
    if driving <= 1e-6:
        return 100.0, 0.0, 1
    janbu, before, _ = _force_root(slices, trig, 0.0, 1.0)
    if janbu == 0:
        return 0.0, 0.0, 0
    if plane:
        return janbu, 0.0, 1
    leans, best, angle, fs, step = before > 0, NEVER, 0.0, janbu, math.radians(70) / steps
    for k in range(1, steps + 1):
        earlier = fs
        fs, moment, _ = _force_root(slices, trig, k * step, fs)
        if fs == 0:
            break
        if moment * before <= 0:
            a, at_a, b, at_b, root, least = (k - 1) * step, before, k * step, moment, fs, 0.0
            for _ in range(30):  # The Illinois method.
                theta = b - at_b * (b - a) / (at_b - at_a)
                root, here, least = _force_root(slices, trig, theta, root)
                if abs(theta - b) < 1e-6 or root == 0 or here == 0:
                    break
                a, at_a = (b, at_b) if here * at_b < 0 else (a, at_a / 2)
                b, at_b = theta, here
            if least >= 0.2 and root < best:
                best, angle = root, math.degrees(theta)
        if fs > earlier and fs > min(give_up, best, janbu if leans else NEVER):
            break
        before = moment
    if best < NEVER and not (leans and janbu < best):
        return best, angle, 1
    return janbu, 0.0, -1 if leans else 0


def slope_of(model, values, sign=1):
    """One trial of a study's `[model]` table, with each x multiplied by `sign`."""

    def number(given, low=0.0, high=math.inf):
        return float(min(max(values[given] if isinstance(given, str) else given, low), high))

    def line(given, rise=0.0):
        points = np.array(given if isinstance(given, list) else [[0.0, given]], dtype=float)
        points = points * (sign, 1) + (0, number(rise, -math.inf))
        points = points[:: 1 if points[-1, 0] >= points[0, 0] else -1]
        for k in np.flatnonzero(np.diff(points[:, 0]) == 0):
            points[k + 1, 0] += 1e-7
        return points.T

    def span(given):
        low, high = sorted(sign * x for x in given)
        return low, high + 2e-7

    def table(rows, columns):
        return np.array(rows, dtype=float).reshape(-1, columns)

    section, water = model["section"], model.get("water", {})
    lines = [line(section["base"]), line(water.get("table", -1e6), water.get("rise", 0.0))]
    soils = []
    for layer in section["layers"]:
        own = model["soils"][layer["soil"]]
        lines.append(line(layer.get("top", section["ground"])))
        lines.append(line(own.get("piezometric_line", 0.0), own.get("piezometric_rise", 0.0)))
        gamma = own["unit_weight"]
        keys = gamma, own.get("saturated_unit_weight", gamma), own.get("cohesion", 0.0)
        tan = math.tan(math.radians(number(own.get("friction_angle", 0.0), high=85.0)))
        ru = number(own["ru"], high=1.0) if "ru" in own else -1.0
        soils.append((*map(number, keys), tan, ru, "piezometric_line" in own))
    counts = np.array([each.shape[1] for each in lines])
    loads = [
        (sign * each["x"], force * math.cos(angle), sign * force * math.sin(angle))
        for each in model.get("line_loads", [])
        for force, angle in [(number(each["force"]), math.radians(each.get("angle", 0.0)))]
    ]
    anchors = [
        (
            *(np.array([each["head"], each["tip"]]) * (sign, 1)).ravel(),
            *(
                number(each.get(k, 1e30)) / each.get("spacing", 1)
                for k in ("capacity", "plate", "bond")
            ),
            each.get("bond_length", 1e9),
            each.get("active", False),
        )
        for each in model.get("anchors", [])
    ]
    sheets = [
        (
            each["elevation"],
            *span(each["x"]),
            number(each["strength"]) * number(each.get("strength_factor", 1.0)),
            number(each.get("pullout_factor", 0.5)),
            each.get("fixed_at_face", False),
            each.get("active", False),
        )
        for each in model.get("reinforcement", [])
    ]
    ponds = [
        (*span(p.get("x", (-1e7, 1e7))), number(p["level"], -1e9)) for p in water.get("ponds", [])
    ]
    crack = model.get("tension_crack", {"depth": 0.0})
    return Slope(
        np.array([np.pad(each, ((0, 0), (0, counts.max() - each.shape[1]))) for each in lines]),
        counts,
        table(soils, 6),
        float(water.get("unit_weight", 9.81)),
        number(model.get("seismic_coefficient", 0.0)),
        table(ponds, 3),
        table([(*span(e["x"]), number(e["pressure"])) for e in model.get("surcharges", [])], 3),
        table(loads, 3),
        table(anchors, 9),
        table(sheets, 7),
        float(crack["depth"]),
        number(crack.get("water", 0.0), high=1.0),
    )


def of_line(model, values, points):
    """`spencer`, converged, for (n, 2) points from the foot to the head."""
    points = np.array(points, dtype=float)
    sign = 1 if points[-1, 0] > points[0, 0] else -1
    xs, ys = np.ascontiguousarray(sign * points[:, 0]), np.ascontiguousarray(points[:, 1])
    return spencer(slices_of(slope_of(model, values, sign), xs, ys, 400), 70, NEVER)


def of_arc(model, values):
    """The FS by the model's method of the arc that the responses among `values` describe."""
    sign = 1 if values["entry_x"] > values["exit_x"] else -1
    x_c, y_c, radius = sign * values["circle_x"], values["circle_y"], values["circle_radius"]
    ends = np.clip((sign * np.array([values["exit_x"], values["entry_x"]]) - x_c) / radius, -1, 1)
    angles = np.linspace(*np.arcsin(ends), 3000)
    xs, ys = x_c + radius * np.sin(angles), y_c - radius * np.cos(angles)
    slices = slices_of(slope_of(model, values, sign), xs, ys, 400)
    if model["method"] == "spencer":
        fs, _, solved = spencer(slices, 70, NEVER)
        if solved == 1:
            return fs
    return by_moments(slices, x_c, y_c, radius, model["method"] != "fellenius")
