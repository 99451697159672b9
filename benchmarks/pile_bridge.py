"""The paper's portal against Newton's method batched in NumPy, and against OpenSeesPy.

The rivals draw the same variables and find the same displacements to the same tolerance. They
tally only the level L2, which spares them some of the work that mcsim is timed for.

Batter and scour are timed against the same structure without them, and may take twice as long.
"""

import math

import numpy as np

import mcsim
from benchmarks.harness import (
    MANY_ROUNDS,
    Comparison,
    Engine,
    report,
    require_same_probability,
    seconds_per_trial,
)
from mcsim.api.studies import checked
from mcsim.models.pile_bridge import frame as frames

STUDY = mcsim.load_study("pile-bridge")
SPEC, AT_MEANS = checked(STUDY).spec, mcsim.evaluate(STUDY).responses
ROWS, DIAMETER = np.array(SPEC.piles.positions), SPEC.piles.diameter
EI = 2.06e8 * math.pi * (DIAMETER**4 - (DIAMETER - 2 * SPEC.piles.wall) ** 4) / 64
BETA0 = (AT_MEANS["kh0"] * DIAMETER / (4 * EI)) ** 0.25
YIELD, ULTIMATE = 0.015, AT_MEANS["kv0"] * 0.015 / 0.632
BLOCK = 2048  # The fastest of the powers of two.


def draw(random, count):
    """Nv, Nb and NR for (left, right), and the live load's factor."""

    def lognormal(mean, cov, z):
        variance = math.log1p(cov**2)
        return mean * np.exp(math.sqrt(variance) * z - variance / 2)

    z = random.standard_normal((7, count))
    capacity = lognormal(1.32, 0.4, 0.486 * z[:2] + math.sqrt(1 - 0.486**2) * z[4:6])
    factors = lognormal(1.028, 0.449 / 1.028, z[:2]), lognormal(1.08, 0.279 / 1.08, z[2:4])
    return *factors, capacity, 0.85 * (1 + 0.15 * z[6])


def level_two(u, w, sway, vertical, capacity):
    foundation = (
        (vertical >= capacity * 5 * AT_MEANS["pile_capacity"]) | (abs(w) >= 0.05) | (abs(u) >= 0.08)
    )
    return ((abs(w[0] - w[1]) >= 0.01) | (abs(sway) >= 0.02)) & ~foundation.any(axis=0)


class Rival:
    def __init__(self, trials, block):
        self._trials, self._block = trials // block * block, block
        self._random = np.random.Generator(np.random.SFC64(1))

    def __call__(self):
        failures = 0
        for _ in range(self._trials // self._block):
            nv, nb, capacity, live = draw(self._random, self._block)
            failures += np.count_nonzero(level_two(*self.solve(nv, nb, live), capacity))
        self.pf = failures / self._trials
        return self._trials

    def check(self):
        nv, nb, _, live = draw(np.random.default_rng(0), 8)
        sways = self.solve(nv, nb, live)[2]
        for sway, values in zip(sways, np.vstack([nv, nb, live]).T, strict=True):
            at = dict(zip(("Nv_A", "Nv_B", "Nb_A", "Nb_B", "live"), values, strict=True))
            ours = mcsim.evaluate(STUDY, at).responses
            if abs(abs(sway) - ours["sway"]) > 1e-3 * ours["lateral_displacement"]:
                raise SystemExit(f"{type(self).__name__} disagrees: {sway} against {ours['sway']}.")


class NumpyNewton(Rival):
    def __init__(self, trials):
        super().__init__(trials, BLOCK)
        parts = frames.condense(SPEC.portal)
        effects = np.vstack([parts.on_feet, (parts.corners[0] + parts.corners[3]) / 2])
        girders = effects[:, 6 + frames.FIRST_GIRDER :].sum(axis=1, keepdims=True)
        self._moved, self._live = effects[:, :6], 590 * girders
        self._dead = effects[:, [6 + frames.OWN_WEIGHT]] + 1380 * girders

    def solve(self, nv, nb, live):
        load, d = self._dead + self._live * live, np.zeros((6, len(live)))
        powers, ultimate = np.vander(ROWS, 3, increasing=True).T, ULTIMATE * nv
        jacobian = np.empty((len(live), 6, 6))
        for iteration in range(50):
            u, w, theta = d[0::3], d[1::3], d[2::3]
            reach = np.maximum(abs(u), 0.005) if iteration else np.full_like(u, 0.01)
            beta = nb * BETA0 * np.sqrt(np.sqrt(np.sqrt(0.01 / reach)))
            k4 = 5 * 2 * EI * beta
            k2 = k4 * beta
            k1 = 2 * k2 * beta
            s = w[:, None] + theta[:, None] * ROWS[:, None]
            decay = np.exp(abs(s) * (-1 / YIELD))
            forces = powers[:2] @ np.copysign(1 - decay, s) * ultimate[:, None]
            tangents = powers @ decay * (ultimate / YIELD)[:, None]
            softening = np.where(abs(u) > 0.005, np.copysign(0.125 / reach, u), 0.0)
            residual = load[:6] + self._moved[:6] @ d
            residual[0::3] -= k1 * u - k2 * theta
            residual[1::3] -= forces[:, 0]
            residual[2::3] -= k4 * theta - k2 * u + forces[:, 1]
            jacobian[:] = -self._moved[:6]
            entries = {
                (0, 0): k1 - softening * (3 * k1 * u - 2 * k2 * theta),
                (0, 2): -k2,
                (2, 0): -k2 - softening * (k4 * theta - 2 * k2 * u),
                (1, 1): tangents[:, 0],
                (1, 2): tangents[:, 1],
                (2, 1): tangents[:, 1],
                (2, 2): k4 + tangents[:, 2],
            }
            for (i, j), entry in entries.items():
                jacobian[:, i, j] += entry[0]
                jacobian[:, i + 3, j + 3] += entry[1]
            step = np.linalg.solve(jacobian, residual.T[:, :, None])[:, :, 0].T
            d += step
            # The block stops with all but its slowest hundredth, which only flatters this rival.
            if (abs(step).max(axis=0) > 1e-6 * abs(d).max(axis=0)).mean() < 0.01:
                break
        effects = load + self._moved @ d
        return d[0::3], d[1::3], effects[6], effects[1:6:3]


class OpenSees(Rival):
    """The model is built once, and each trial updates its springs' parameters until they settle.

    Chang's coupled matrix is made of three springs: a lateral and a rotational one at the footing,
    and a lateral one on a rigid arm beneath it.
    """

    _ARM = 10.0  # Of the lateral spring beneath each footing, in metres.

    def __init__(self, trials):
        import openseespy.opensees as ops

        super().__init__(trials, 50)
        self._ops, portal = ops, SPEC.portal
        area, inertia, _ = portal.section.properties
        ops.wipe()
        ops.model("basic", "-ndm", 2, "-ndf", 3)
        beam = [
            (x, portal.height) for x in (0, *(girder.x for girder in portal.girders), portal.span)
        ]
        for tag, place in enumerate([(0, 0), *beam, (portal.span, 0)], 1):
            ops.node(tag, *map(float, place))
        self._feet = 1, len(beam) + 2
        ops.geomTransf("Linear", 1)
        for tag in range(1, self._feet[1]):
            ops.element("elasticBeamColumn", tag, tag, tag + 1, area, 2.06e8, inertia, 1)
        self._springs = []
        for foot, x in zip(self._feet, (0.0, portal.span), strict=True):
            for dx, dy, direction in [
                (0, 0, 1),
                (0, 0, 3),
                (0, -self._ARM, 1),
                *((row, 0, 2) for row in ROWS),
            ]:
                self._add_spring(foot, x + dx, float(dy), direction, linked=bool(dx or dy))
        ops.timeSeries("Constant", 1)
        ops.pattern("Plain", 1, 1)
        for tag in range(1, self._feet[1]):
            along = {1: -1, self._feet[1] - 1: 1}.get(tag, 0)
            ops.eleLoad(
                "-ele", tag, "-type", "-beamUniform", -77 * area * (not along), 77 * area * along
            )
        ops.constraints("Transformation")
        ops.numberer("Plain")
        ops.system("BandGeneral")
        ops.integrator("LoadControl", 0.0)
        ops.algorithm("Linear")
        ops.analysis("Static")

    def _add_spring(self, foot, x, y, direction, linked):
        ops, tag = self._ops, 100 + len(self._springs)
        ops.node(tag + 100, float(x), y)
        ops.fix(tag + 100, 1, 1, 1)
        if linked:
            ops.node(tag, float(x), y)
            ops.rigidLink("beam", foot, tag)
        ops.uniaxialMaterial("Elastic", tag, 1e5)
        ops.element(
            "zeroLength", tag, tag + 100, tag if linked else foot, "-mat", tag, "-dir", direction
        )
        ops.parameter(tag, "element", tag, "E")
        self._springs.append(tag)

    def _secants(self, nv, nb, u, w, theta):
        beta = nb * BETA0 * (max(abs(u), 0.005) / 0.01) ** -0.125
        k1, k2, k4 = 20 * EI * beta**3, 10 * EI * beta**2, 10 * EI * beta
        settlements = (max(abs(w + theta * x), 1e-12) for x in ROWS.tolist())
        axial = [-nv * ULTIMATE * math.expm1(-s / YIELD) / s for s in settlements]
        return [k1 - k2 / self._ARM, k4 - k2 * self._ARM, k2 / self._ARM, *axial]

    def _solve_one(self, nv, nb, live):
        ops = self._ops
        ops.pattern("Plain", 2, 1)
        for node in range(3, self._feet[1] - 1):
            ops.load(node, 0.0, -(1380 + 590 * live), 0.0)
        d = [(0.01, 0.003, 0.0)] * 2
        for _ in range(200):
            secants = [k for f in (0, 1) for k in self._secants(nv[f], nb[f], *d[f])]
            for tag, stiffness in zip(self._springs, secants, strict=True):
                ops.updateParameter(tag, stiffness)
            ops.analyze(1)
            last, d = d, [(u, -v, -turn) for u, v, turn in map(ops.nodeDisp, self._feet)]
            change = max(abs(a - b) for f in (0, 1) for a, b in zip(d[f], last[f], strict=True))
            if change <= 1e-6 * max(abs(value) for each in d for value in each):
                break
        ops.remove("loadPattern", 2)
        sway = (ops.nodeDisp(2, 1) + ops.nodeDisp(self._feet[1] - 1, 1)) / 2
        vertical = ops.eleForce(1, 2), ops.eleForce(self._feet[1] - 1, 5)
        return d[0][0], d[1][0], d[0][1], d[1][1], sway, *vertical

    def solve(self, nv, nb, live):
        rows = np.array(list(map(self._solve_one, nv.T.tolist(), nb.T.tolist(), live.tolist()))).T
        return rows[:2], rows[2:4], rows[4], rows[5:]


def batter_and_scour():
    scour = {"model.scour": "h", "variables.h": {"dist": "gamma", "mean": 2.0, "cov": 0.3}}
    fan = {"model.piles.batter": [-10, -5, 0, 5, 10]}
    river = mcsim.load_study("pile-river-pier")
    plain = {"model.scour": 0, "model.piles.batter": 0, "model.springs.axial_limit": "stiffness"}
    pairs = {
        "the portal with random scour": (STUDY.with_values(scour), STUDY),
        "the portal with five angles of batter": (STUDY.with_values(fan), STUDY),
        "the portal with both": (STUDY.with_values(scour | fan), STUDY),
        "the river pier": (river, river.with_values(plain)),
    }
    for work, studies in pairs.items():
        times = seconds_per_trial(*(Engine(each, 500_000) for each in studies), rounds=MANY_ROUNDS)
        yield Comparison(work, "vertical piles without scour", *times, 0.5)


def run():
    ours, batched, peer = Engine(STUDY, 4_000_000), NumpyNewton(100_000), OpenSees(600)
    batched.check()
    peer.check()
    times = seconds_per_trial(ours, batched, peer)
    for rival, trials in ((batched, 100_000), (peer, 600)):
        require_same_probability(ours.result.limit_states["L2"].pf, rival.pf, trials)
    return [
        Comparison("the paper's portal", "Newton batched in NumPy", times[0], times[1], 15, 30),
        Comparison("the paper's portal", "OpenSeesPy, its model reused", times[0], times[2], 1200),
        *batter_and_scour(),
    ]


if __name__ == "__main__":
    raise SystemExit(not report(run()))
