"""Do the updated intervals hold the truth, and what does evidence cost a count?

Run by `python -m benchmarks.evidence [SEEDS]`. With `--hard` it also tries awkward problems.
"""

import sys

import mcsim
from benchmarks.harness import Comparison, Engine, report, seconds_per_trial
from tests.reference import evidence as known

SEEDS, LEAST_SHARE = 200, 0.9
_AUTO = {"method": "auto", "trials": 300_000}
_LEAN = {"method": "auto", "target_cov": 0.05}  # So many seeds can afford only small budgets.
_COVERED = {
    "A survival, counted": (known.proof_load, {"method": "monte-carlo", "trials": 1_000_000}),
    "A survival, `auto`": (known.proof_load, _LEAN | {"trials": 20_000}),
    "Sharp readings, `auto`": (known.sharp_readings, _LEAN | {"trials": 50_000}),
}
_HARD = {
    "Two thin modes": lambda: known.two_modes(0.0, 0.002, spare=4),
    "All failure in a faint mode": lambda: known.two_modes(2.0),
    "Most failure from a rare defect": known.rare_defect,
    "A thin shell": known.shell,
    "A survival of chance 1e-9": known.far_survival,
    "Readings 9 deviations out": lambda: known.linear([[1, 0]], [9.0], 1e-3, [1, 1], 5.0),
    "A series system": known.series_system,
    "A parallel system": known.parallel_system,
    "A curved ridge": lambda: known.curved_ridge(1e-3),
    "A survival and readings": known.survival_and_reading,
    "30 variables, 8 gauges": lambda: known.many_variables(30, 8),
}


def coverage(name, case, options, seeds):
    """Print a row of the table, and return how many intervals hold the true pf."""
    study = mcsim.Study(case.study)
    runs = (mcsim.run(study, seed=seed, jobs=1, **options) for seed in range(seeds))
    estimates = [run.limit_states["g"] for run in runs]
    held = sum(each.ci95[0] <= case.pf <= each.ci95[1] for each in estimates)
    doubted = sum(each.details.get("trusted") is False for each in estimates)
    ratios = [each.pf / case.pf for each in estimates]
    span = f"{min(ratios):.2f} to {max(ratios):.2f}"
    print(f"| {name} | {case.pf:.2e} | {held} of {seeds} | {span} | {doubted} |", flush=True)
    return held


def speed():
    comparisons = []
    for name, study, trials in (
        ("Proof load on R - S", mcsim.Study(known.proof_load().study), 4_000_000),
        ("Four gauges on six variables", mcsim.Study(known.sharp_readings().study), 2_000_000),
        ("`pile-load-test`", mcsim.load_study("pile-load-test"), 400_000),
    ):
        plain = study.with_values({"evidence": {}})
        times = seconds_per_trial(Engine(study, trials), Engine(plain, trials))
        comparisons.append(Comparison(name, "The same without evidence", *times))
    return comparisons


def main(seeds=SEEDS, hard=False):
    print("| Problem | pf | Intervals that hold it | Estimate / pf | Not trusted |")
    print("| --- " * 5 + "|")
    held = [coverage(name, case(), options, seeds) for name, (case, options) in _COVERED.items()]
    for name, case in _HARD.items() if hard else ():
        coverage(name, case(), _AUTO, max(seeds // 10, 1))
    print()
    report(speed())
    return min(held) >= LEAST_SHARE * seeds


if __name__ == "__main__":
    numbers = [int(each) for each in sys.argv[1:] if each.isdigit()]
    raise SystemExit(not main(*numbers[:1], hard="--hard" in sys.argv))
