"""Shaft 6 against SciPy's banded solver, and its time against size: python -m benchmarks.shaft"""

import numpy as np

import mcsim
from benchmarks.harness import Comparison, Engine, report, seconds_per_trial
from benchmarks.micropile import best_batch
from benchmarks.shaft_banded import BandedShaft


def shaft_6() -> mcsim.Study:
    """The bundled shaft 6 with its toe in confined sand, heavier preloads and a single zone."""
    study = mcsim.load_study("shaft-06")
    data = study.to_dict()
    model, variables = data["model"], data["variables"]
    sand = {"soil": "sand", "unit_weight": 19.5, "n_value": "n_sand", "water_level": 12.0}
    model["layers"][1]["bottom"], model["layers"][2]["bottom"] = 14.0, 25.0
    model["layers"][3] = {"bottom": 40.0, **sand}
    del variables["c_hard"], model["wall"]["zones"]
    variables["n_sand"] = {"dist": "lognormal", "mean": 40.0, "cov": 0.3}
    model["struts"] = [{"depth": z} for z in (1.5, 4.5, 7.5, 10.2, 12.7, 15.0, 17.2, 19.4)]
    model["struts"][0] |= {"strut": "H300", "wale": "H300", "preload": 150.0}
    model["struts"][1] |= {"strut": "H300", "wale": "H350"}
    model["sections"]["H400"] = mcsim.load_study("shaft-01").to_dict()["model"]["sections"]["H400"]
    model["bracing"] |= {"strut": "H350", "wale": "H400", "preload": 500.0}
    model["bracing"] |= {"wale_span": 2.5, "end_wale_span": 2.5}
    model["wall"] |= {"inner_steel": 0.0053, "outer_steel": 0.004, "stirrup_ratio": 0.002}
    model["wall"]["allowable_displacement"] = 0.1
    return mcsim.Study(data)


def _require_same_trials(rival: BandedShaft, problem) -> None:
    trials = problem.trials(seed=1, first=0, count=300)
    responses, states = rival.analyse(trials[: len(problem.variables)])
    ours = trials[len(problem.variables) : problem.layout.visible_rows]
    if not np.allclose([*responses, *states], ours, rtol=1e-5, atol=1e-5):
        raise SystemExit("The rivals disagree on some trials.")


def _scaling() -> str:
    """Nanoseconds for each node and stage, on the smallest and the largest bundled shafts."""
    engines = {n: Engine(mcsim.load_study(f"shaft-{n:02}"), 30_000) for n in (9, 6, 1, 3)}
    parts = []
    for (number, engine), seconds in zip(
        engines.items(), seconds_per_trial(*engines.values()), strict=True
    ):
        nodes, stages = (
            len(engine.problem.model.mesh.depths),
            len(engine.problem.model.spec.floors()),
        )
        parts.append(f"{1e9 * seconds / (nodes * stages):.2f} ({nodes} × {stages}, shaft {number})")
    return f"ns for each node and stage: {', '.join(parts)}."


def _cost_of_base() -> str:
    study = mcsim.load_study("shaft-soft-clay")
    engines = (Engine(each, 300_000) for each in (study, study.with_values({"model.base": None})))
    with_base, without = seconds_per_trial(*engines)
    return f"The base makes a trial of shaft-soft-clay {with_base / without:.2f} times as long."


def run() -> list[Comparison]:
    engine = Engine(shaft_6(), 300_000)
    rival = BandedShaft(engine.problem, 1500)
    _require_same_trials(rival, engine.problem)
    ours, theirs = seconds_per_trial(engine, best_batch(rival, (64, 128, 256, 512)))
    against = "SciPy's banded solver, stacked"
    note = f"{_scaling()} {_cost_of_base()}"
    return [Comparison("shaft 6", against, ours, theirs, floor=20, aim=40, note=note)]


if __name__ == "__main__":
    raise SystemExit(not report(run()))
