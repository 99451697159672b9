"""Batter and scour against OpenSeesPy: inclined, free-standing beams on a bed of springs.

The loads are small enough for every spring to be linear. Sideways, OpenSees knows only the
subgrade reaction, so the comparison covers Chang's solution, the free length and the geometry.
Along its axis a pile is mcsim's one spring, which it takes as given.

A million wild draws of each of three studies then try the solver.
"""

import itertools
import math

import numpy as np

import mcsim
from mcsim.api.studies import checked
from mcsim.problem import Problem

TOLERANCE = 0.02
DIAMETER, WALL, LENGTH, MODULUS = 0.8, 0.014, 40.0, 2.06e8
INERTIA = math.pi * (DIAMETER**4 - (DIAMETER - 2 * WALL) ** 4) / 64
ROWS, COUNTS = [-2.5, 0.0, 2.0], [3, 2, 4]
KH0, KV0 = 20_000.0, 250_000.0
SUBGRADE = KH0 * (0.005 / 0.01) ** -0.5  # Below d_min.
AXIAL = KV0 / 0.632  # The first slope.
LOADS = {"horizontal": 1.5, "vertical": 6.0, "moment": 4.0}
BATTERS = [(0, 0, 0), (-10, 0, 10), (0, 5, 20), (-30, -15, 0)]
SCOURS = [0.0, 2.0, 6.0]
GRADING = np.expm1(np.linspace(0, 3, 150)) / math.expm1(3)  # Closest where the pile bends.
RESPONSES = (
    "lateral_displacement",
    "settlement",
    "rotation",
    "pile_load_max",
    "pile_load_min",
    "pile_head_moment",
)


def ours(head, batter, scour):
    piles = {"diameter": DIAMETER, "wall_thickness": WALL, "length": LENGTH, "head": head}
    model = {
        "kind": "pile_bridge",
        "layers": [{"thickness": LENGTH, "soil": "sand", "n_value": 10}],
        "scour": scour,
        "piles": piles | {"rows": ROWS, "piles_per_row": COUNTS, "batter": list(batter)},
        "springs": {"kh0": KH0, "kv0": KV0, "head_factor": 1.0},
        "loads": LOADS,
    }
    responses = mcsim.evaluate(mcsim.Study({"model": model})).responses
    return [responses[name] for name in RESPONSES]


def add_row(ops, first, x, count, angle, scour, head):
    """One beam for the row's piles, with nodes and elements numbered from `first`."""
    axis = np.array([math.sin(angle), -math.cos(angle)])  # y is upward here.
    free = np.linspace(0, scour, 4)[:-1] if scour else []
    buried = scour + (LENGTH - scour) * GRADING
    shares = np.diff([scour, *(buried[1:] + buried[:-1]) / 2, LENGTH])
    places = [*free, *buried]
    orientation = "-orient", *axis.tolist(), 0.0, -axis[1], axis[0], 0.0
    for k, along in enumerate(places):
        node, ground = first + k, first + 1000 + k
        place = (np.array([x, 0.0]) + along * axis).tolist()
        ops.node(node, *place)
        if k:
            release = ("-release", 1) if k == 1 and head == "pinned" else ()
            # The spring at the tip holds the pile's shortening too, so the beam is all but rigid.
            section = 1e3 * count, MODULUS, count * INERTIA
            ops.element("elasticBeamColumn", node, node - 1, node, *section, 1, *release)
        if k < len(free):
            continue
        at_tip = k == len(places) - 1
        share = shares[k - len(free)]
        ops.node(ground, *place)
        ops.fix(ground, 1, 1, 1)
        ops.uniaxialMaterial("Elastic", node, count * SUBGRADE * DIAMETER * share)
        ops.uniaxialMaterial("Elastic", ground, count * AXIAL * at_tip)
        springs = "-mat", ground, node, "-dir", 1, 2
        ops.element("zeroLength", ground, ground, node, *springs, *orientation)
    ops.rigidLink("beam", 1, first)


def opensees(head, batter, scour):
    import openseespy.opensees as ops

    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    ops.geomTransf("Linear", 1)
    ops.node(1, 0.0, 0.0)
    firsts = [10_000 * (row + 1) for row in range(len(ROWS))]
    for first, x, count, angle in zip(firsts, ROWS, COUNTS, batter, strict=True):
        add_row(ops, first, x, count, math.radians(angle), scour, head)
    ops.timeSeries("Constant", 1)
    ops.pattern("Plain", 1, 1)
    ops.load(1, LOADS["horizontal"], -LOADS["vertical"], -LOADS["moment"])
    ops.constraints("Transformation")
    ops.numberer("RCM")
    ops.system("BandGeneral")
    ops.integrator("LoadControl", 1.0)
    ops.algorithm("Linear")
    ops.analysis("Static")
    if ops.analyze(1):
        raise SystemExit("OpenSees found no solution.")
    u, w, theta = map(abs, ops.nodeDisp(1))
    at_heads = np.array([ops.eleResponse(first + 1, "localForce") for first in firsts])
    loads, moments = at_heads[:, 0] / COUNTS, at_heads[:, 2] / COUNTS
    return [u, w, math.degrees(theta), loads.max(), loads.min(), abs(moments).max()]


def survives_wild_draws():
    """Print what becomes of draws with three times the usual scatter in normal space."""
    portal = {
        "model.piles.batter": [-20, -8, 0, 0, 15],
        "model.scour": "h",
        "variables.h": {"dist": "gamma", "mean": 3.0, "cov": 0.6},
    }
    studies = {
        "the river pier": mcsim.load_study("pile-river-pier"),
        "the portal on thin piles": mcsim.load_study(
            "pile-bridge", portal | {"model.piles.diameter": 0.2}
        ),
        "the portal, springs to the capacity": mcsim.load_study(
            "pile-bridge", portal | {"model.springs.axial_limit": "capacity"}
        ),
    }
    print("| A million wild draws | Collapsed | Not finite | Solver gave up |")
    print("| --- " * 4 + "|")
    random, faults = np.random.default_rng(0), 0
    for name, study in studies.items():
        problem, counts = Problem(checked(study)), np.zeros(3, int)
        rows = {watch.name: watch.row for watch in problem.watches}
        for _ in range(10):
            trials = problem.at_normal(3 * random.normal(size=(len(problem.axes), 100_000)))
            flags = (
                trials[rows["collapsed"]],
                ~np.isfinite(trials).all(0),
                trials[rows["unconverged"]],
            )
            counts += (np.array(flags) > 0).sum(axis=1)
        print(f"| {name} | " + " | ".join(f"{count:,}" for count in counts) + " |")
        faults += counts[1:].sum()
    return not faults


def agrees_with_opensees():
    """Print the largest differences, and return whether they are within the tolerance."""
    cases = list(itertools.product(("fixed", "pinned"), BATTERS, SCOURS))
    found, expected = (np.array([solve(*case) for case in cases]) for solve in (ours, opensees))
    worst = (abs(found - expected) / np.maximum(abs(expected), 1e-12)).max(axis=0)
    print(f"| Response | Largest difference from OpenSeesPy in {len(cases)} pile groups |")
    print("| --- | --- |")
    for name, difference in zip(RESPONSES, worst, strict=True):
        print(f"| `{name}` | {difference:.2%} |")
    return bool(worst.max() <= TOLERANCE)


def main():
    agrees = agrees_with_opensees()
    print()
    return survives_wild_draws() and agrees


if __name__ == "__main__":
    raise SystemExit(not main())
