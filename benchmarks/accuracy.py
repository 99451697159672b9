"""Do the intervals hold the truth, and how do error and time compare with OpenTURNS'?

Run by `python -m benchmarks`, or alone with `python -m benchmarks.accuracy`.
"""

import statistics
import time

import mcsim
from benchmarks.harness import show_time
from benchmarks.peers import openturns_event
from benchmarks.problems import PROBLEMS, PUBLIC

SEEDS, LEAST_HELD = 200, 180
KINDS = {"linear": "R - S", "curved": "RP22", "several regions": "four branches"}
RARE_KINDS = {"linear, 3e-7": "RP107", "four regions, 8e-7": "RP111"}
CLOSE = 1.25
PEER_BUDGET = 100_000


def coverage():
    """Print how many of SEEDS intervals hold the true value; return whether all are enough."""
    kinds, enough = KINDS | RARE_KINDS, True
    print(f"| Method | {' | '.join(kinds)} |\n" + "| --- " * (len(kinds) + 1) + "|")
    for method in ("monte-carlo", "sobol", "latin-hypercube", "importance", "subset"):
        cells = []
        for kind, name in kinds.items():
            if kind in RARE_KINDS and method not in ("importance", "subset"):
                cells.append("")
                continue
            known, study = PROBLEMS[name], PROBLEMS[name].study()
            runs = (
                mcsim.run(study, method=method, trials=2**15, seed=s, jobs=1) for s in range(SEEDS)
            )
            intervals = (run.limit_states["g"].ci95 for run in runs)
            held = sum(low <= known.pf <= high for low, high in intervals)
            cells.append(str(held))
            enough &= held >= LEAST_HELD
        print(f"| `{method}` | {' | '.join(cells)} |", flush=True)
    return enough


def _peer_form(event):
    import openturns as ot

    solver = ot.Cobyla()
    solver.setStartingPoint(event.getAntecedent().getMean())
    solver.setMaximumCallsNumber(10_000)
    algorithm = ot.FORM(solver, event)
    algorithm.run()
    return algorithm.getResult()


def _peer_importance(event):
    import openturns as ot

    algorithm = ot.PostAnalyticalImportanceSampling(_peer_form(event))
    algorithm.setBlockSize(1000)
    algorithm.setMaximumOuterSampling(PEER_BUDGET // 1000)
    algorithm.setMaximumCoefficientOfVariation(0.02)
    algorithm.run()
    return algorithm.getResult().getProbabilityEstimate()


def _peer_subset(event):
    import openturns as ot

    algorithm = ot.SubsetSampling(event)
    algorithm.setBlockSize(1000)
    algorithm.setMaximumOuterSampling(10)
    algorithm.run()
    return algorithm.getResult().getProbabilityEstimate()


def _ours(method, **options):
    def estimate(known):
        return mcsim.run(known.study(), method=method, jobs=1, **options).limit_states["g"].pf

    return estimate


def _theirs(algorithm):
    def estimate(known):
        try:
            return algorithm(openturns_event(known))
        except (RuntimeError, TypeError):  # How OpenTURNS reports a search that failed.
            return None

    return estimate


RIVALS = {
    "FORM": _ours("form"),
    "OT FORM": _theirs(lambda event: _peer_form(event).getEventProbability()),
    "importance": _ours("importance", trials=PEER_BUDGET, target_cov=0.02),
    "OT importance": _theirs(_peer_importance),
    "subset": _ours("subset", trials=PEER_BUDGET),
    "OT subset": _theirs(_peer_subset),
    "auto": _ours("auto"),
}


def beside_openturns():
    """Print each estimate over the true pf, and its time; return whether auto is within 10%."""
    print(f"| Problem | pf | {' | '.join(RIVALS)} |\n" + "| --- " * (len(RIVALS) + 2) + "|")
    ratios, times = {rival: [] for rival in RIVALS}, {rival: [] for rival in RIVALS}
    for estimate in RIVALS.values():
        estimate(PROBLEMS["RP22"])  # Imports are not timed.
    for name, known in PUBLIC.items():
        for rival, estimate in RIVALS.items():
            started = time.perf_counter()
            pf = estimate(known)
            times[rival].append(time.perf_counter() - started)
            ratios[rival].append(None if pf is None else pf / known.pf)
        cells = ("failed" if own[-1] is None else f"{own[-1]:.3g}" for own in ratios.values())
        print(f"| {name} | {known.pf:.1e} | {' | '.join(cells)} |", flush=True)
    close = (sum(1 / CLOSE <= (ratio or 0) <= CLOSE for ratio in own) for own in ratios.values())
    print(f"| **within {CLOSE}** | of {len(PUBLIC)} | {' | '.join(map(str, close))} |")
    for label, pick in (("median", statistics.median), ("longest", max)):
        print(
            f"| **{label} time** | | {' | '.join(show_time(pick(own)) for own in times.values())} |"
        )
    return all(abs(ratio - 1) <= 0.1 for ratio in ratios["auto"])


def main():
    held = coverage()
    print()
    return beside_openturns() and held


if __name__ == "__main__":
    raise SystemExit(not main())
