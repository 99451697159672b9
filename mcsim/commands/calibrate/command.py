"""Derives partial factors for a target reliability, and designs every site again with them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mcsim import engine
from mcsim.commands.calibrate import calibration
from mcsim.commands.calibrate.calibration import STAGES, LimitStateFactors, SiteResult, Stage
from mcsim.commands.calibrate.calibrator import Calibrator
from mcsim.commands.calibrate.plan import Plan, make_plan
from mcsim.commands.common.runner import Runner
from mcsim.commands.common.warnings import Notice, condense
from mcsim.errors import InputError
from mcsim.inputs.ranges import Values
from mcsim.monitor import Monitor
from mcsim.store.folder import Folder
from mcsim.study.methods import FIRST_ORDER
from mcsim.study.overrides import Overrides
from mcsim.study.study import CheckedStudy
from mcsim.workers import Workers


def run_calibrate(
    study: CheckedStudy,
    overrides: Overrides,
    workers: Workers,
    monitor: Monitor,
    folder: Folder | None,
) -> calibration.Calibration:
    study.refuse_fields(
        "calibrate",
        "A field has no characteristic value to factor. Use variables in their place, or find the "
        "design with `mcsim optimize`.",
    )
    study, overrides = _with_methods(study, overrides)
    plan = make_plan(study)
    values = engine.analysis_values(study, overrides, folder)
    runner = Runner("calibrate", study, values, workers, monitor, folder)
    runner.first_order = not plan.settings.simulate  # The study's method serves only simulation.
    calibrator = Calibrator(runner, plan)
    with runner.until_interrupted(lambda: runner.trials > 0):
        calibrator.run()
    states, analysis = calibrator.states, runner.study.analysis
    errors = [(each["error"], name) for name, each in states.items() if each["error"]]
    if runner.complete and len(errors) == len(states):
        raise InputError(*errors[0], study.file)
    for each in states.values():
        each["stages"] = {
            stage: _statistics([site[stage] for site in each["sites"] if site[stage]])
            for stage in STAGES
            if any(site[stage] for site in each["sites"])
        }
    result = calibration.Calibration(
        limit_states=states,
        sites=calibrator.sites,
        catalogue=[entry.values for entry in plan.catalogue],
        method=plan.settings.index,
        simulation=analysis.method if plan.settings.simulate else None,
        warnings=[*runner.warnings, *plan.warnings, *calibrator.warnings, *_warnings(states, plan)],
        **runner.fields(),
    )
    return runner.conclude(result, calibration.stored_tables(result))


def _with_methods(study: CheckedStudy, overrides: Overrides) -> tuple[CheckedStudy, Overrides]:
    """Beta is always FORM's or SORM's, so a flag that samples asks for simulation beside it."""
    asked = engine.analysis_values(study, overrides, None)["analysis.method"]
    changes: Values = {}
    if overrides.method and asked in FIRST_ORDER:
        if asked == "fosm":
            raise InputError("fosm has no design point to take factors from. Use form.", "--method")
        changes["calibration.index"] = asked
        overrides = replace(overrides, method=None)
    if overrides.method or overrides.trials:
        changes["calibration.simulate"] = True
    if study.analysis.method in FIRST_ORDER:
        changes["analysis.method"] = None
    study = study.with_values(changes)
    if engine.analysis_values(study, overrides, None)["analysis.method"] == "auto":
        overrides = replace(overrides, method="importance")  # It suits any beta.
    return study, overrides


def _statistics(records: Sequence[SiteResult]) -> dict[str, Any]:
    """The statistics of beta over the sites that have one."""
    betas = [each["beta"] for each in records if each["beta"] is not None]
    values: list[Any] = [each["value"] for each in records if each["beta"] is not None]
    simulated = [each["simulation"]["beta"] for each in records if "simulation" in each]
    counted = bool(simulated) and None not in simulated
    return {
        "sites": len(betas),
        "mean": float(np.mean(betas)) if betas else None,
        "std": float(np.std(betas, ddof=1)) if len(betas) > 1 else None,
        "min": min(betas, default=None),
        "max": max(betas, default=None),
        "mean_value": float(np.mean(values)) if values and None not in values else None,
        "simulated_mean": float(np.mean(simulated)) if counted else None,
        "simulated_std": float(np.std(simulated, ddof=1)) if counted and len(betas) > 1 else None,
    }


def _warnings(states: dict[str, LimitStateFactors], plan: Plan) -> Iterator[str]:
    by_site: list[Notice] = []
    for name, state in states.items():
        if state["error"]:
            yield f"{name}: NO CALIBRATION: {state['error']}"
            continue
        for site in state["sites"]:
            for stage in STAGES:
                by_site += _site_warnings(name, stage, site, plan)
    lines = condense(by_site, "site")
    yield from (line.removeprefix("site study: ") for line in lines)


def _site_warnings(name: str, stage: Stage, site: dict[str, Any], plan: Plan) -> Iterator[Notice]:
    if not (record := site[stage]):
        return
    owner = f"site {site['name']}"
    if record["error"]:
        text = f"NO RESULT for {name} ({STAGES[stage]}), so it is not in that step's means"
        yield Notice(owner, f"{text}: {record['error']}", no_result=True)
    yield from (Notice(owner, text) for text in _design_warnings(name, site, stage, plan))


def _design_warnings(name: str, site: dict[str, Any], stage: Stage, plan: Plan) -> Iterator[str]:
    record = site[stage]
    yield from record["warnings"]
    if record.get("verdict") == "form-unsafe" and stage in ("factored", "catalogue"):
        which = "with factors" if stage == "factored" else STAGES[stage]
        yield (
            f"{name}: {plan.settings.index.upper()} is unsafe for the design {which}: pf is "
            f"{record['pf']:.3g} by it, and {record['simulation']['pf']:.3g} by simulation."
        )
    if stage == "catalogue" and "entry" in record:
        required = site["factored"]["value"]
        if site["factored"]["safer"] == "smaller":
            yield f"{name}: the catalogue rounds up, but a larger {plan.keys[name]} is less safe."
        elif required > plan.catalogue[-1].up_to:
            yield (
                f"{name} needs {plan.keys[name]} = {required:.4g}, more than the catalogue's "
                "largest size, which it was given all the same."
            )
