"""The caisson at the clay site against vectorised NumPy: python -m benchmarks.caisson"""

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
from benchmarks.micropile import NumpyRun, best_batch
from mcsim.models.caisson.geometry import layer_geometry, shape_of

TRIALS = 1_000_000


class NumpyCaisson(NumpyRun):
    """Uplift only. It gets the same prepared geometry, and draws only the variables that act."""

    def __init__(self, problem, trials):
        self.spec = spec = problem.model.spec
        self.shape = shape_of(spec)
        lengths, vertical, horizontal = layer_geometry(spec).T
        moduli = np.array([layer.modulus for layer in spec.layers])
        weights = lengths * [layer.unit_weight for layer in spec.layers]
        middles = spec.surcharge + np.cumsum(weights) - weights / 2
        self.lengths, self.frictions = lengths, lengths * middles
        self.kv, self.kh = vertical @ moduli, horizontal @ moduli
        self.weight = spec.concrete_unit_weight * self.shape.concrete_volume
        self.weight += self.shape.bell_ring_area * (spec.surcharge + weights.sum())
        fields = [f"{prefix}_{layer.name}" for prefix in ("c", "phi") for layer in spec.layers]
        super().__init__(problem, [*fields, "P", "M", "lambda_v", "lambda_h"], trials)

    def analyse(self, x):
        shape, theta = self.shape, self.spec.load.horizontal_ratio
        self.clipped += np.count_nonzero(x[:8] < 0) + np.count_nonzero(x[3:6] > 60)
        np.maximum(x[:8], 0, out=x[:8])
        load, error, spring_v, spring_h = x[6:]
        perimeter = math.pi * shape.bell_diameter
        adhesion = perimeter * self.lengths @ x[:3]
        friction = perimeter * self.frictions @ np.tan(np.minimum(x[3:6], 60) * (math.pi / 180))
        loss = max(0.03124 + shape.tilt_loss * theta, 0) / 100
        nominal = (self.weight + adhesion + friction) * (shape.slope_factor * (1 - loss))
        capacity = error * nominal
        collapsed = load >= capacity
        secant = capacity * np.log1p(-load / capacity)
        # fmin turns the NaN of a collapsed trial into the cap.
        dv = np.fmin(secant / (-self.kv * spring_v), 1)
        dh = np.fmin(secant / (-self.kh / theta * spring_h), 1)
        gv, gh = shape.vertical_limit - dv, shape.horizontal_limit - dh
        damage = np.minimum(gv / shape.vertical_limit, gh / shape.horizontal_limit)
        cost = np.where(damage > 0, shape.cost, shape.damaged_cost)
        cost[collapsed] = shape.collapsed_cost
        code_v = np.minimum(((adhesion + 0.5 * friction) / 1.5 + self.weight) / load, 1000)
        code_h = np.minimum(nominal / (1.5 * load), 1000)
        return [capacity, dv, dh, cost, code_v, code_h], [capacity - load, gv, gh, damage]


def run() -> list[Comparison]:
    engine = Engine(mcsim.load_study("caisson-clay"), 10 * TRIALS)
    rival = best_batch(NumpyCaisson(engine.problem, TRIALS))
    ours, theirs = seconds_per_trial(engine, rival, rounds=MANY_ROUNDS)
    for estimate, pf in zip(engine.result.limit_states.values(), rival.pf, strict=True):
        require_same_probability(estimate.pf, pf, TRIALS)
    return [Comparison("caisson, clay site", "vectorised NumPy", ours, theirs, floor=4)]


if __name__ == "__main__":
    raise SystemExit(not report(run()))
