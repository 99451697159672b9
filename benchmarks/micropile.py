"""Micropiles against vectorised NumPy: python -m benchmarks.micropile"""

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
from mcsim.variables.families import Lognormal

TRIALS = 1_000_000
_BIN_SHIFT = 44  # Leaves a positive double's exponent and 8 more bits: bins 0.3% wide.


class NumpyRun:
    """Work: what a Monte Carlo run does, in NumPy, for normal and lognormal variables.

    It counts failures and clipped draws, and keeps each response's moments and, for its
    quantiles, a histogram. A subclass's `analyse(x)` returns responses and limit states.
    """

    def __init__(self, problem, names, trials):
        marginals = [problem.joint.marginals[name] for name in names]
        logs = [isinstance(each.family, Lognormal) for each in marginals]
        normals = [m.family.logarithm if log else m for m, log in zip(marginals, logs, strict=True)]
        self.means, self.stds = np.array([(m.mean, m.std) for m in normals]).T[..., None]
        self.names, self.logs, self.trials, self.batch = names, np.flatnonzero(logs), trials, 4096
        axes = [problem.joint.axis[name] for name in names]
        mix = problem.joint.mix[np.ix_(axes, axes)]
        self.mix = self.stds * mix if np.count_nonzero(mix) > len(mix) else None
        self.clipped = 0

    def draw(self, rng):
        x = rng.standard_normal((len(self.names), self.batch))
        x = np.multiply(x, self.stds, out=x) if self.mix is None else self.mix @ x
        x += self.means
        for row in self.logs:
            np.exp(x[row], out=x[row])
        return x

    def __call__(self):
        rng, batches = np.random.Generator(np.random.SFC64(1)), -(-self.trials // self.batch)
        failures, moments, histograms = 0, 0, {}
        with np.errstate(all="ignore"):
            for _ in range(batches):
                responses, states = self.analyse(self.draw(rng))
                failures += np.array([np.count_nonzero(g <= 0) for g in states])
                moments += np.array([(y.sum(), y @ y) for y in responses])
                for index, y in enumerate(responses):
                    if index not in histograms:
                        histograms[index] = np.zeros(2 ** (63 - _BIN_SHIFT), dtype=np.int64)
                    np.add.at(histograms[index], y.view(np.int64) >> _BIN_SHIFT, 1)
        self.pf = failures / (batches * self.batch)
        return batches * self.batch


def best_batch(rival, sizes=(2048, 4096, 8192, 16384, 32768)):
    """The rival, set to the batch size at which it is fastest."""

    def time_with(size):
        rival.batch = size
        return seconds_per_trial(rival, rounds=1)[0]

    rival.batch = min(sizes, key=time_with)
    return rival


class NumpyPiles(NumpyRun):
    def __init__(self, problem, trials):
        self.spec = spec = problem.model.spec
        steel, d = spec.steel_modulus * spec.steel_inertia, spec.diameter
        reaction = spec.group_factor * d
        rigidity = steel + spec.grout_modulus * spec.grout_inertia
        self.stiffness = (4 * rigidity) ** 0.25 * reaction**0.75
        self.bending = (4 * steel / reaction) ** 0.25 * d / (4 * spec.steel_inertia)
        names = ["H", "N", "sigma_a", *spec.for_each_pile(spec.subgrade_reaction)]
        super().__init__(problem, names, trials)

    def analyse(self, x):
        spec = self.spec
        self.clipped += np.count_nonzero(x[3:] < 0)
        roots = np.sqrt(np.maximum(x[3:], 0))
        powers = roots * np.sqrt(roots)
        total, firmest = (powers.sum(0), roots.max(0)) if spec.count > 1 else (powers[0], roots[0])
        share = abs(x[0]) / total
        moved = np.fmin(share * (1 / self.stiffness), 1)
        axial = abs(x[1]) * (1 / (spec.count * spec.steel_area))
        # With no support the product is NaN, which fmin turns into the cap.
        stress = np.fmin(axial + share * firmest * self.bending, 1e7)
        return [moved, stress], [spec.allowable_displacement - moved, x[2] - stress]


def run() -> list[Comparison]:
    comparisons = []
    for name, work in (("single", "one micropile"), ("group", "four micropiles")):
        engine = Engine(mcsim.load_study(f"micropile-{name}"), 30 * TRIALS)
        rival = best_batch(NumpyPiles(engine.problem, 4 * TRIALS))
        ours, theirs = seconds_per_trial(engine, rival, rounds=MANY_ROUNDS)
        for estimate, pf in zip(engine.result.limit_states.values(), rival.pf, strict=True):
            require_same_probability(estimate.pf, pf, rival.trials)
        comparisons.append(Comparison(work, "vectorised NumPy", ours, theirs, floor=4))
    return comparisons


if __name__ == "__main__":
    raise SystemExit(not report(run()))
