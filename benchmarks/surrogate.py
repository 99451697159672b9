"""How many calls does the surrogate make, and how few can OpenTURNS do with?

Both see each problem as a black box. It counts calls and takes no times.
Run by `python -m benchmarks.surrogate [PROBLEM...]`.
"""

import functools
import math
import statistics
import sys

import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

import mcsim
from benchmarks.peers import openturns_event
from benchmarks.problems import PUBLIC

SEEDS = range(1, 11)
CLOSE, MOST_MISSES = 0.1, 1  # A budget serves if so few seeds are farther than this from the truth.
# OpenTURNS' active learning takes a minute or two on each, so it gets a dozen of various kinds.
COMPARED = (
    *("axial beam", "RP8", "RP14", "RP22", "RP25", "RP28"),
    *("RP33", "RP38", "RP53", "RP75", "RP110", "four branches"),
)
MOST_PEER_CALLS, MOST_LEARNING_CALLS = 300_000, 100
LEAST_PF = 1e-10  # Subset simulation gives up here, on a kriging that has no failure yet.

_NAMES = {name: getattr(np, name) for name in ("sqrt", "exp", "sin", "abs", "where", "pi")} | {
    "min": lambda *values: functools.reduce(np.minimum, values),
    "max": lambda *values: functools.reduce(np.maximum, values),
}


def black_box(known):
    """The problem as a Python function, whose branches mcsim cannot see."""
    code = compile(known.g, "g", "eval")
    model = {"kind": "python", "function": lambda **values: eval(code, _NAMES, values)}
    return mcsim.Study({"model": model, "variables": known.variables})


class Peer:
    """OpenTURNS on one problem, in standard normal space, with its calls counted."""

    def __init__(self, known):
        import openturns as ot

        self.ot, self.pf, self.size, self.calls = ot, known.pf, len(known.variables), 0
        self.seed, self._learnt = 0, {}
        event = openturns_event(known)
        transform = (
            event.getAntecedent().getDistribution().getInverseIsoProbabilisticTransformation()
        )
        exact = ot.ComposedFunction(event.getFunction(), transform)

        def counted(points):
            self.calls += len(points)
            return exact(points)

        self.function = ot.PythonFunction(self.size, 1, func_sample=counted)
        steps = ot.NonCenteredFiniteDifferenceGradient(1e-6, self.function.getEvaluation())
        self.function.setGradient(steps)
        self.designs = [each for each in map(self._design, (ot.AbdoRackwitz, ot.Cobyla)) if each]

    def event(self, function=None):
        ot = self.ot
        margin = ot.CompositeRandomVector(
            function or self.function, ot.RandomVector(ot.Normal(self.size))
        )
        return ot.ThresholdEvent(margin, ot.LessOrEqual(), 0.0)

    def _design(self, solver_class):
        """FORM's calls and result, or None if it fails."""
        solver, self.calls = solver_class(), 0
        solver.setStartingPoint([0.0] * self.size)
        solver.setMaximumCallsNumber(5000)
        try:
            algorithm = self.ot.FORM(solver, self.event())
            algorithm.run()
        except (RuntimeError, TypeError):
            return None
        return self.calls, algorithm.getResult()

    def is_close(self, pf):
        return abs(pf / self.pf - 1) <= CLOSE

    def analytical(self):
        """(calls, method) for each of FORM and SORM that is close."""
        for calls, result in self.designs:
            if self.is_close(result.getEventProbability()):
                yield calls, "FORM"
            self.calls, point = calls, result.getStandardSpaceDesignPoint()
            second = self.ot.SORMResult(
                point, self.event(), result.getIsStandardPointOriginInFailureSpace()
            )
            for formula in ("Breitung", "Hohenbichler", "Tvedt"):
                try:
                    if self.is_close(getattr(second, f"getEventProbability{formula}")()):
                        yield self.calls, "SORM"
                except (RuntimeError, TypeError):
                    continue

    def _sampled(self, algorithm, count):
        algorithm.setBlockSize(count)
        algorithm.setMaximumOuterSampling(1)
        algorithm.run()
        return algorithm.getResult().getProbabilityEstimate()

    def importance(self, count):
        calls, result = min(self.designs, key=lambda each: each[0])
        self.calls += calls
        return self._sampled(self.ot.PostAnalyticalImportanceSampling(result), count)

    def monte_carlo(self, count):
        return self._sampled(self.ot.ProbabilitySimulationAlgorithm(self.event()), count)

    def subset(self, count):
        return self._sampled(self.ot.SubsetSampling(self.event()), 10 * math.ceil(count / 10))

    def directional(self, count):
        algorithm = self.ot.DirectionalSampling(self.event())
        algorithm.setMaximumOuterSampling(count)
        algorithm.setMaximumCoefficientOfVariation(0.0)
        algorithm.run()
        return algorithm.getResult().getProbabilityEstimate()

    def _fitter(self, points, values):
        kernel = self.ot.MaternModel([5.0] * self.size, [1.0], 2.5)
        basis = self.ot.LinearBasisFactory(self.size).build()
        return self.ot.GaussianProcessFitter(points, values, kernel, basis)

    def active_learning(self, count):
        """Kriging that chooses calls by the U criterion, going on from this seed's earlier ones."""
        from openturns import experimental

        ot, spent = self.ot, self.calls
        if self.seed not in self._learnt:
            box = ot.JointDistribution([ot.Uniform(-5, 5)] * self.size)
            points = ot.LHSExperiment(box, max(self.size + 4, 10)).generate()
            self._learnt[self.seed] = points, self.function(points)
        points, values = self._learnt[self.seed]
        sampler = ot.SubsetSampling(self.event())
        sampler.setBlockSize(500)
        sampler.setMinimumProbability(LEAST_PF)
        sampler.setMaximumOuterSampling(1)
        criterion = experimental.ActiveLearningUFunction(0.0, 1e9)  # Only the budget stops it.
        algorithm = experimental.ActiveLearningReliabilityAlgorithm(
            self._fitter(points, values), sampler, criterion
        )
        algorithm.setConvergenceCriterion(algorithm.ACTIVE_LEARNING)
        algorithm.setSimulationAlgorithmSeed(1000 * self.seed + count)
        algorithm.setMaximumIterations(max(count - len(points), 1))
        algorithm.run()
        self._learnt[self.seed] = algorithm.getInputDoE(), algorithm.getOutputDoE()
        self.calls = spent + len(algorithm.getInputDoE())
        surrogate = algorithm.getResult().getGprResult().getMetaModel()
        final = ot.SubsetSampling(self.event(surrogate))
        final.setMinimumProbability(LEAST_PF)
        return self._sampled(final, 30_000)

    def least_calls(self, method, most):
        """The mean calls at the first size that serves, in steps of sqrt(2); None past `most`."""
        for step in range(40):
            count, misses, self.calls = round(12 * 2 ** (step / 2)), 0, 0
            if count >= most:
                break
            for tried, seed in enumerate(SEEDS, 1):
                self.seed = seed
                self.ot.RandomGenerator.SetSeed(seed)
                try:
                    misses += not self.is_close(method(count))
                except (RuntimeError, TypeError, ValueError):
                    misses += 1
                if self.calls / tried >= most:
                    return None
                if misses > MOST_MISSES:
                    break
            else:
                return round(self.calls / len(SEEDS))
        return None

    def fewest(self):
        """The calls and the name of the method that needs the fewest."""
        best = min(self.analytical(), default=(MOST_PEER_CALLS, "none"))
        methods = {
            "FORM and importance": self.importance,
            "active learning": self.active_learning,
            "directional": self.directional,
            "subset": self.subset,
            "Monte Carlo": self.monte_carlo,
        }
        for name, method in methods.items():
            most = min(best[0], MOST_LEARNING_CALLS) if name == "active learning" else best[0]
            if calls := self.least_calls(method, most):
                best = calls, name
        return best


def row(name):
    """The table's cells, and how many results were out by a factor of 2 without a warning."""
    known = PUBLIC[name]
    with threadpool_limits(1):
        runs = [mcsim.run(black_box(known), method="surrogate", seed=s, jobs=1) for s in SEEDS]
        peer = Peer(known).fewest()
    estimates, calls = [run.limit_states["g"] for run in runs], [run.trials for run in runs]
    ratios = [each.pf / known.pf for each in estimates]
    cells = (
        name,
        len(known.variables),
        f"{known.pf:.1e}",
        f"{statistics.median(calls):.0f} ({min(calls)} to {max(calls)})",
        f"{max((ratio - 1 for ratio in ratios), key=abs):+.1%}",
        sum(abs(ratio - 1) <= CLOSE for ratio in ratios),
        sum(each.ci95[0] <= known.pf <= each.ci95[1] for each in estimates),
        sum(bool(run.warnings) for run in runs),
        "{:,} ({})".format(*peer) + "*" * (peer[0] > MOST_LEARNING_CALLS),
    )
    return cells, sum(
        not (0.5 < r < 2 or each.warnings) for r, each in zip(ratios, runs, strict=True)
    )


def main(names=COMPARED, jobs=2):
    """Print the table, and return whether no result was out by a factor of 2 without a warning."""
    columns = ["Problem", "Variables", "pf", "Calls", "Worst error", "Within 10%", "In ci95"]
    columns += ["Warned", "OpenTURNS' fewest calls"]
    print(f"| {' | '.join(columns)} |\n" + "| --- " * len(columns) + "|")
    silent = 0
    for cells, count in Parallel(jobs, return_as="generator")(map(delayed(row), names)):
        print(f"| {' | '.join(map(str, cells))} |", flush=True)
        silent += count
    print(
        f"\n* Its active learning was stopped at {MOST_LEARNING_CALLS} calls, where it was not yet "
        "close. It may well need far fewer than this."
    )
    print(f"Of {len(SEEDS)} seeds each, out by a factor of 2 with no warning: {silent}")
    return not silent


if __name__ == "__main__":
    raise SystemExit(not main(sys.argv[1:] or COMPARED))
