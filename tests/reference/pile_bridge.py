"""One pile-bridge trial the long way: the whole frame as elements, y upward, a general solver.

It takes a `[model]` table that holds only numbers.
"""

import math
from itertools import pairwise

import numpy as np
from scipy import optimize

G = 9.80665


def section(keys):
    if "area" in keys:
        return keys["area"], keys["inertia"], keys["section_modulus"]
    b, h = keys["width"], keys["depth"]
    inner_b, inner_h = b - 2 * keys["web_thickness"], h - 2 * keys["flange_thickness"]
    inertia = (b * h**3 - inner_b * inner_h**3) / 12
    return b * h - inner_b * inner_h, inertia, 2 * inertia / h


class Piles:
    def __init__(self, model, mean_scour=None):
        piles, layers = model["piles"], model["layers"]
        d, length, t = piles["diameter"], piles["length"], piles["wall_thickness"]
        self.x, self.n = np.array(piles["rows"]), np.array(piles["piles_per_row"])
        self.fixed = piles["head"] == "fixed"
        self.ei = 2.06e8 * math.pi * (d**4 - (d - 2 * t) ** 4) / 64
        tops = np.cumsum([0] + [layer["thickness"] for layer in layers])
        blows = np.array([layer["n_value"] for layer in layers])
        self.batter = np.radians(piles.get("batter", 0.0)) * np.ones(len(self.x))
        self.scour = scour = model.get("scour", 0.0)
        self.to_capacity = model.get("springs", {}).get("axial_limit") == "capacity"

        def within(bed, z):
            end = min(bed + z, length)
            return np.array([max(min(end, b) - max(bed, a), 0) for a, b in pairwise(tops)])

        def kh0(bed, z):
            mean_n = np.average(blows, weights=within(bed, z))
            return (0.91 if self.fixed else 1) * 0.2 * 28 * mean_n * (100 * d) ** -0.75 * 1000 * G

        def beta0(bed, z):
            return (kh0(bed, z) * d / (4 * self.ei)) ** 0.25

        usual = scour if mean_scour is None else mean_scour
        z = optimize.brentq(lambda z: z * beta0(usual, z) - 1, 1e-6, length, xtol=1e-14)
        self.kh0, self.beta0 = kh0(scour, z), beta0(scour, z)
        lengths = within(scour, length)
        self.kv0 = 26.5 * G * math.pi * d * (lengths @ blows)
        tip = np.flatnonzero(lengths)[-1]
        friction = [
            G
            * (
                min(0.2 * layer["n_value"], 10)
                if layer["soil"] == "sand"
                else min(layer["n_value"], 15)
            )
            for layer in layers
        ]
        end_bearing = max(
            G * min(*blows[first : tip + 1], 40) * min(6 * lengths[first:].sum() / d, 30)
            for first in range(tip + 1)
        )
        self.capacity = end_bearing * math.pi * d**2 / 4 + math.pi * d * (lengths @ friction)

    def head_stiffness(self, beta):
        """The inverse of the flexibility of a cantilever that stands on Chang's long pile."""
        h = self.scour
        at_bed = np.array([[1 / beta**3, 1 / beta**2], [1 / beta**2, 2 / beta]]) / 2
        arm = np.array([[1, 0], [h, 1]])
        flexibility = arm.T @ at_bed @ arm + [[h**3 / 3, h**2 / 2], [h**2 / 2, h]]
        if self.fixed:
            return self.ei * np.linalg.inv(flexibility)
        return np.diag([self.ei / flexibility[0, 0], 0])

    def forces(self, d, nv, nb, nr):
        """Each row's pile load and head moment, and the footing's resistance."""
        u, w, theta = d
        sin, cos, down = np.sin(self.batter), np.cos(self.batter), w + theta * self.x
        s, t = u * sin + down * cos, u * cos - down * sin
        slope = nv * self.kv0 / 0.632
        ultimate = nr * self.capacity if self.to_capacity else slope * 0.015
        loads = -np.sign(s) * ultimate * np.expm1(-abs(s) * slope / ultimate)
        heads = {
            each: self.head_stiffness(nb * self.beta0 * (max(abs(each), 0.005) / 0.01) ** -0.125)
            @ (each, theta)
            for each in set(t)
        }
        shears, moments = np.array([heads[each] for each in t]).T
        vertical = loads * cos - shears * sin
        on_footing = [loads * sin + shears * cos, vertical, moments + vertical * self.x]
        return loads, moments, np.array(on_footing) @ self.n

    def extent(self, d):
        return max(max(abs(u), abs(w + theta * self.x).max()) for u, w, theta in d.reshape(-1, 3))


class Frame:
    """Nodes run up the left column, along the beam and down the right column."""

    def __init__(self, model):
        portal, loads = model["portal"], model["loads"]
        h, span = portal["height"], portal["span"]
        xs = sorted({0.0, span / 2, span, *(girder["x"] for girder in portal["girders"])})
        nodes = np.array([(0, 0), *((x, h) for x in xs), (span, 0)])
        self.size, self.elements = 3 * len(nodes), []
        self.k, self.f = np.zeros((self.size, self.size)), np.zeros(self.size)
        for index, (a, b) in enumerate(pairwise(nodes)):
            area, inertia, modulus = section(
                portal["section" if a[1] == b[1] else "column_section"]
            )
            length = math.dist(a, b)
            c, s = (b - a) / length
            turn = np.kron(np.eye(2), [[c, s, 0], [-s, c, 0], [0, 0, 1]])
            k = np.zeros((6, 6))
            k[np.ix_([0, 3], [0, 3])] = 2.06e8 * area / length * np.array([[1, -1], [-1, 1]])
            arms = np.array([1, length, 1, length])
            pattern = [[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]
            k[np.ix_([1, 2, 4, 5], [1, 2, 4, 5])] = (
                2.06e8 * inertia / length**3 * np.outer(arms, arms) * pattern
            )
            own = -77 * area * length / 2 * np.array([s, c, c * length / 6, s, c, -c * length / 6])
            span_of = slice(3 * index, 3 * index + 6)
            self.k[span_of, span_of] += turn.T @ k @ turn
            self.f[span_of] += turn.T @ own
            self.elements.append((span_of, k @ turn, own, area, modulus))
        for girder in portal["girders"]:
            weight = loads["dead_factor"] * girder["dead"] + loads["live_factor"] * girder["live"]
            self.f[3 * xs.index(girder["x"]) + 4] -= weight
        self.f[3] += loads["horizontal"]
        self.f[[1, -2]] -= portal["footing_weight"]

    def moved(self, d):
        """All nodes' displacements, and the loads on the footings in their own convention."""
        feet, free, signs = [0, 1, 2, -3, -2, -1], slice(3, -3), np.tile([1, -1, -1], 2)
        all_nodes = np.zeros(self.size)
        all_nodes[feet] = signs * d
        all_nodes[free] = np.linalg.solve(self.k[free, free], (self.f - self.k @ all_nodes)[free])
        return all_nodes, signs * (self.f - self.k @ all_nodes)[feet]

    def stresses(self, d):
        nodes, stresses = self.moved(d)[0], []
        for span_of, k, own, area, modulus in self.elements:
            ends = abs(k @ nodes[span_of] - own)
            stresses += [ends[0] / area + ends[2] / modulus, ends[3] / area + ends[5] / modulus]
        return np.array(stresses)


def equilibrium(piles, applied, nv, nb, nr):
    """Follows the root from no load to the full load. None if it passes 1 m or is lost."""

    def residual(d, share):
        footings = zip(d.reshape(-1, 3), nv, nb, nr, strict=True)
        resistance = np.concatenate([piles.forces(*each)[2] for each in footings])
        return resistance - applied(d) + (1 - share) * applied(0 * d)

    d, done, step = np.zeros(3 * len(nv)), 0.0, 0.25
    while done < 1:
        share = min(done + step, 1.0)
        trial = optimize.root(
            residual, d + 1e-7, args=(share,), method="lm", options={"xtol": 1e-14}
        ).x
        if (
            abs(residual(trial, share)).max() < 1e-7 * abs(applied(0 * d)).max()
            and piles.extent(trial) <= 1
        ):
            d, done = trial, share
        elif (step := step / 3) < 1e-3:
            return None
    return d


def analyse(model, mean_scour=None):
    piles, loads = Piles(model, mean_scour), model["loads"]
    frame = Frame(model) if "portal" in model else None
    nv, nb, nr = (
        np.atleast_1d(model["factors"][key]) for key in ("vertical", "lateral", "capacity")
    )

    def applied(d):
        if frame:
            return frame.moved(d)[1]
        return np.array(
            [
                loads["horizontal"],
                loads["vertical"],
                loads["moment"] + loads["horizontal"] * loads["height"],
            ]
        )

    d = equilibrium(piles, applied, nv, nb, nr) if min(*nv, *nb) > 0 else None
    collapsed = d is None
    d = np.zeros(3 * len(nv)) if collapsed else d
    forces = [piles.forces(*each) for each in zip(d.reshape(-1, 3), nv, nb, nr, strict=True)]
    pile_loads = np.array([each[0] for each in forces])
    out = {
        "collapsed": float(collapsed),
        "settlement": 1.0 if collapsed else abs(d[1::3]).max(),
        "lateral_displacement": 1.0 if collapsed else abs(d[::3]).max(),
        "rotation": math.degrees(abs(d[2::3]).max()),
        "pile_load_max": pile_loads.max(),
        "pile_load_min": pile_loads.min(),
        "pile_head_moment": max(abs(each[1]).max() for each in forces),
        "bearing_ratio": (applied(d)[1::3].clip(0) / (nr * piles.n.sum() * piles.capacity)).max(),
        "kh0": piles.kh0,
        "kv0": piles.kv0,
        "pile_capacity": piles.capacity,
    }
    worst_pile = (pile_loads.max(axis=1).clip(0) / (nr * piles.capacity)).max()
    vertical = min(1 - out["bearing_ratio"], 1 - out["settlement"] / 0.05)
    lateral = 1 - out["lateral_displacement"] / 0.08
    l3 = min(vertical, lateral)
    a, b = 1 - out["settlement"] / 0.025, 1 - out["lateral_displacement"] / 0.015
    if frame:
        nodes, rigid, moved = frame.moved(d)[0], frame.stresses(0 * d), frame.stresses(d)
        out["differential_settlement"] = 1.0 if collapsed else abs(d[1] - d[4])
        out["sway"] = 1.0 if collapsed else abs(nodes[3] + nodes[-6]) / 2
        out["stress_rigid"], out["stress"] = rigid.max(), (rigid if l3 <= 0 else moved).max()
        out["stress_added"] = 0.0 if l3 <= 0 else (moved - rigid).max()
        out["g_U1"] = 1 - out["stress"] / model["portal"]["strength"]
        a, b = 1 - out["differential_settlement"] / 0.01, 1 - out["sway"] / 0.02
    return out | {
        "g_pile_bearing": -999.0 if collapsed else 1 - worst_pile,
        "g_L3_vertical": vertical,
        "g_L3_horizontal": max(lateral, -vertical),
        "g_L3": l3,
        "g_L2_vertical": max(a, -l3),
        "g_L2_horizontal": max(b, -l3),
        "g_L2": max(min(a, b), -l3),
        "g_L2_or_worse": min(a, b, l3),
    }
