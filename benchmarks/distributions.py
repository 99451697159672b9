"""A study of six distributions against the best loop in NumPy and SciPy."""

import math

import numpy as np
from scipy import special

import mcsim
from benchmarks.harness import (
    Comparison,
    Engine,
    report,
    require_same_probability,
    seconds_per_trial,
)

BLOCK = 16_384
_TRAINS, _SHARES = np.array([2.0, 5.0, 9.0]), [0.9, 0.09, 0.01]
_SIGMA = math.sqrt(math.log1p((23 / 120) ** 2))
STUDY = {
    "model": {
        "kind": "expression",
        "limit_states": {"g": "R + link - flood - peak - wind - train"},
    },
    "variables": {
        "R": {"dist": "lognormal", "mean": 280.0, "std": 23.0, "shift": 160.0},
        "link": {"dist": "gumbel_min", "location": 100.0, "scale": 9.0},
        "flood": {"dist": "gev", "location": 100.0, "scale": 20.0, "shape": 0.15},
        "peak": {"dist": "scipy", "name": "genpareto", "parameters": {"c": 0.1, "scale": 2.0}},
        "wind": {"dist": "normal", "mean": 30.0, "std": 8.0, "maximum_of": 50},
        "train": {"dist": "discrete", "values": _TRAINS, "probabilities": _SHARES},
    },
}


class NumpyLoop:
    """The fastest generator, a closed form for each variable, and in-place blocks in the cache.

    It is quicker than `rvs` of scipy.stats, and could not take a correlation.
    """

    def __init__(self, trials):
        self._blocks, self._random = trials // BLOCK, np.random.Generator(np.random.SFC64(1))
        self._g, self._x = np.empty((2, BLOCK))

    def _margins(self):
        random, g, x = self._random, self._g, self._x
        random.standard_normal(out=g)
        g *= _SIGMA
        g += math.log(120) - _SIGMA**2 / 2
        np.exp(g, out=g)
        np.log(random.standard_exponential(out=x), out=x)
        x *= 9
        g += x
        np.log(random.standard_exponential(out=x), out=x)
        x *= -0.15
        x += math.log(20 / 0.15)
        g -= np.exp(x, out=x)
        random.standard_exponential(out=x)
        x *= 0.1
        x += math.log(2 / 0.1)
        g -= np.exp(x, out=x)
        random.standard_exponential(out=x)
        x *= -1 / 50
        special.ndtri(np.exp(x, out=x), out=x)
        x *= 8
        g -= x
        random.random(out=x)
        for share, rise in zip(np.cumsum(_SHARES), np.diff(_TRAINS), strict=False):
            g -= rise * (x > share)
        g += 160 + 100 - (100 - 20 / 0.15) + 2 / 0.1 - 30 - _TRAINS[0]
        return g

    def __call__(self):
        failures = sum(np.count_nonzero(self._margins() <= 0) for _ in range(self._blocks))
        self.pf = failures / (self._blocks * BLOCK)
        return self._blocks * BLOCK


def run(trials=3_000_000):
    engine, loop = Engine(mcsim.Study(STUDY), 5 * trials), NumpyLoop(trials)
    ours, theirs = seconds_per_trial(engine, loop)
    require_same_probability(engine.result.limit_states["g"].pf, loop.pf, trials)
    work = "Six distributions: shifted, extreme, SciPy's and discrete"
    return [Comparison(work, "the best NumPy and SciPy loop", ours, theirs, floor=2.5)]


if __name__ == "__main__":
    raise SystemExit(not report(run()))
