"""Two closed-form limit states against hand-written NumPy, Numba and C, and OpenTURNS."""

import math
import sys

import numpy as np

from benchmarks.harness import (
    Comparison,
    Engine,
    report,
    require_same_probability,
    seconds_per_trial,
)
from benchmarks.peers import openturns_event
from benchmarks.problems import PROBLEMS
from benchmarks.rp8_compiled import CLoop, NotCompiled, NumbaLoop

BLOCK = 16_384


class NumpyLoop:
    """The fastest generator, in-place arithmetic, and blocks that stay in the cache."""

    def __init__(self, block, trials):
        self._block, self._blocks = block, trials // BLOCK
        self._random = np.random.Generator(np.random.SFC64(1))
        self._rows = np.empty((4, BLOCK))

    def __call__(self):
        margins = (self._block(self._random, *self._rows) for _ in range(self._blocks))
        self.pf = sum(np.count_nonzero(g <= 0) for g in margins) / (self._blocks * BLOCK)
        return self._blocks * BLOCK


def _normal(random, mean, std, out):
    random.standard_normal(out=out)
    out *= std
    out += mean
    return out


def _rp8_block(random, g, x, *_):
    g[:] = 0.0
    for factor, spec in zip((1, 2, 2, 1, -5, -5), PROBLEMS["RP8"].variables.values(), strict=True):
        variance = math.log1p((spec["std"] / spec["mean"]) ** 2)
        np.exp(
            _normal(random, math.log(abs(factor) * spec["mean"]) - variance / 2, variance**0.5, x),
            out=x,
        )
        (np.add if factor > 0 else np.subtract)(g, x, out=g)
    return g


def _rp14_block(random, g, a, b, _):
    scale = 350 * math.sqrt(6) / math.pi
    np.log(random.standard_exponential(out=a), out=a)
    a *= -scale
    a += 1500 - np.euler_gamma * scale
    a *= _normal(random, 400 / 4, 0.1 / 4, b)
    a *= a
    a += np.square(_normal(random, 250_000, 35_000, b), out=b)
    np.sqrt(a, out=a)
    np.square(_normal(random, 39, 0.1, b), out=g)
    g *= b
    a /= g
    a *= 32 / math.pi
    random.random(out=g)
    g *= 10
    g += 70
    g -= a
    return g


class OpenTurnsLoop:
    def __init__(self, known, trials):
        self._event, self._trials = openturns_event(known), trials

    def __call__(self):
        import openturns as ot

        algorithm = ot.ProbabilitySimulationAlgorithm(self._event, ot.MonteCarloExperiment())
        algorithm.setBlockSize(10_000)
        algorithm.setMaximumOuterSampling(self._trials // 10_000)
        algorithm.setMaximumCoefficientOfVariation(0.0)
        algorithm.run()
        self.pf = algorithm.getResult().getProbabilityEstimate()
        return self._trials


def against_compiled_loops():
    rivals = {"a Numba loop": NumbaLoop(10_000_000)}
    try:
        rivals["vectorised C, double precision"] = CLoop(20_000_000, single=False)
        rivals["vectorised C, single precision"] = CLoop(30_000_000, single=True)
    except NotCompiled as reason:
        print(f"The C loops on RP8 are skipped: {reason}.", file=sys.stderr)
    engine = Engine(PROBLEMS["RP8"].study(), 30_000_000)
    ours, *times = seconds_per_trial(engine, *rivals.values())
    for rival in rivals.values():
        require_same_probability(engine.result.limit_states["g"].pf, rival.pf, 10_000_000)
    return [
        Comparison("RP8, six lognormals", name, ours, theirs, aim=1)
        for name, theirs in zip(rivals, times, strict=True)
    ]


def run():
    rp8, rp14 = (Engine(PROBLEMS[name].study(), 30_000_000) for name in ("RP8", "RP14"))
    numpy8, numpy14 = NumpyLoop(_rp8_block, 5_000_000), NumpyLoop(_rp14_block, 5_000_000)
    peer = OpenTurnsLoop(PROBLEMS["RP8"], 1_000_000)
    times = seconds_per_trial(rp8, numpy8, peer, rp14, numpy14)
    for ours, theirs in ((rp8, numpy8), (rp8, peer), (rp14, numpy14)):
        require_same_probability(ours.result.limit_states["g"].pf, theirs.pf, 1_000_000)
    return [
        Comparison("RP8, six lognormals", "the best NumPy loop", times[0], times[1], 3, 5),
        Comparison("RP8, six lognormals", "OpenTURNS' Monte Carlo", times[0], times[2], 12),
        *against_compiled_loops(),
        Comparison("RP14, mixed distributions", "the best NumPy loop", times[3], times[4], aim=3),
    ]


if __name__ == "__main__":
    raise SystemExit(not report(run()))
