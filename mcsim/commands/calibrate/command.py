"""Derives partial factors for a target reliability, and designs every site again with them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mcsim import engine
from mcsim.commands.calibrate import sizing
from mcsim.commands.calibrate.calibration import STAGES, Calibration, stored_tables
from mcsim.commands.calibrate.catalogue import choose_entry
from mcsim.commands.calibrate.factors import at_design_point, averages, needing_margins, subjects_at
from mcsim.commands.calibrate.plan import Plan, make_plan
from mcsim.commands.common.runner import Runner, Work
from mcsim.commands.common.warnings import Notice, condense
from mcsim.errors import InputError
from mcsim.inputs.ranges import Values
from mcsim.monitor import Monitor
from mcsim.store.folder import Folder
from mcsim.study.methods import FIRST_ORDER
from mcsim.study.overrides import Overrides
from mcsim.study.study import CheckedStudy
from mcsim.workers import Workers

Record = dict[str, Any]


def run_calibrate(
    study: CheckedStudy,
    overrides: Overrides,
    workers: Workers,
    monitor: Monitor,
    folder: Folder | None,
) -> Calibration:
    study, overrides = _with_methods(study, overrides)
    plan = make_plan(study)
    values = engine.analysis_values(study, overrides, folder)
    runner = Runner("calibrate", study, values, workers, monitor, folder)
    runner.first_order = not plan.settings.simulate  # The study's method serves only simulation.
    calibrator = _Calibrator(runner, plan)
    with runner.until_interrupted(lambda: runner.trials > 0):
        calibrator.run()
    states, analysis = calibrator.states, runner.study.analysis
    if runner.complete and all(each["error"] for each in states.values()):
        name, first = next(iter(states.items()))
        raise InputError(first["error"], name, study.file)
    for each in states.values():
        each["stages"] = {
            stage: _spread([site[stage] for site in each["sites"] if site[stage]])
            for stage in STAGES
            if any(site[stage] for site in each["sites"])
        }
    result = Calibration(
        limit_states=states,
        sites=calibrator.sites,
        catalogue=[entry.values for entry in plan.catalogue],
        method=plan.settings.index,
        simulation=analysis.method if plan.settings.simulate else None,
        warnings=[*runner.warnings, *plan.warnings, *calibrator.warnings, *_warnings(states, plan)],
        **runner.fields(),
    )
    return runner.conclude(result, stored_tables(result))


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


class _Calibrator:
    """Fills `states` and `sites` step by step, so that an interruption leaves what is known."""

    def __init__(self, runner: Runner, plan: Plan) -> None:
        self._runner, self._plan = runner, plan
        self._rules = runner.study.spec.calibration_rules()
        self._values = [site.values for site in plan.sites]
        self.warnings: list[str] = []
        self.sites: list[Record] = [
            {"name": site.name, "values": site.given, "design": {}, "build": None, "error": None}
            for site in plan.sites
        ]
        self.states: dict[str, Record] = {
            name: {
                "solve": key,
                "target_beta": plan.targets.get(name),
                "factors": plan.settings.factors.get(name),
                "factors_given": name in plan.settings.factors,
                "factor_std": {},
                "error": None,
                "sites": [{"name": site.name, **dict.fromkeys(STAGES)} for site in plan.sites],
            }
            for name, key in plan.keys.items()
        }

    def run(self) -> None:
        if members := self._rules.members:
            self._count_members(members.noun)
        for name, state in self.states.items():
            state["error"] = self._calibrate(name, state)
        if len(set(self._plan.keys.values())) == 1:
            for index, site in enumerate(self.sites):
                site["build"] = self._to_build(index)

    def _count_members(self, noun: str) -> None:
        fractiles = self._plan.settings.fractiles
        tasks = [{"site": values, "fractiles": fractiles} for values in self._values]
        self._runner.monitor.stage(f"Counting {noun}", len(tasks), "sites")
        outcomes = self._runner.each(sizing.count_members, tasks, saved_as=f"count_{noun}")
        for index, outcome in enumerate(outcomes):
            self.sites[index] |= {
                "design": outcome.get("design", {}),
                "error": outcome.get("error"),
            }
            self._values[index] = self._values[index] | outcome.get("design", {})

    def _stage(
        self, name: str, stage: str, work: Work, changes: Mapping[int, Values], **more: Any
    ) -> list[Record]:
        """Run one step at the sites with these numbers. Returns the outcomes with a beta."""
        settings, state = self._plan.settings, self.states[name]
        question = {
            "name": name,
            "solve": state["solve"],
            "between": settings.between,
            "curved": settings.index == "sorm",
            "simulate": settings.simulate,
            "fractiles": settings.fractiles,
        }
        for index in changes:
            if error := self.sites[index]["error"]:
                state["sites"][index][stage] = _record({"error": error})
        usable = [index for index in changes if not self.sites[index]["error"]]
        tasks = [
            {"site": self._values[k] | changes[k], "question": question, **more} for k in usable
        ]
        self._runner.monitor.stage(f"{name}: {STAGES[stage]}", len(tasks), "sites")
        for index, outcome in zip(usable, self._runner.each(work, tasks), strict=True):
            record = state["sites"][index][stage] = _record(outcome)
            own = (text for text in record["warnings"] if text not in self._runner.warnings)
            record["warnings"] = list(dict.fromkeys(own))
        records = (state["sites"][index][stage] for index in usable)
        return [record for record in records if record["beta"] is not None]

    def _calibrate(self, name: str, state: Record) -> str | None:
        """Returns why it could not go on, if so."""
        everywhere: dict[int, Values] = {index: {} for index in range(len(self.sites))}
        betas = [each["beta"] for each in self._stage(name, "before", sizing.rate, everywhere)]
        if state["target_beta"] is None and len(betas) > 1:
            margin = self._plan.settings.target_margin * np.std(betas, ddof=1)
            state["target_beta"] = float(np.mean(betas) + margin)
        if not state["factors_given"]:
            if (target := state["target_beta"]) is None:
                return f"too few sites have a beta to derive a target: {_fault(state, 'before')}"
            solved = self._stage(name, "target", sizing.reach_target, everywhere, target=target)
            if not solved:
                study = self._runner.study
                cause = self._rules.why_unreachable(target, study.variables, study.joint.marginals)
                return " ".join(filter(None, [_fault(state, "target"), cause]))
            self._derive_factors(name, state)
        self._stage(name, "factored", sizing.redesign, everywhere, factors=state["factors"])
        required = {
            index: site["factored"]["value"]
            for index, site in enumerate(state["sites"])
            if site["factored"]["value"] is not None
        }
        if not required:
            return _fault(state, "factored")
        if catalogue := self._plan.catalogue:
            chosen = {index: choose_entry(catalogue, value) for index, value in required.items()}
            sizes = {index: catalogue[entry].values for index, entry in chosen.items()}
            self._stage(name, "catalogue", sizing.rate, sizes)
            for index, entry in chosen.items():
                state["sites"][index]["catalogue"]["entry"] = entry
        return None

    def _derive_factors(self, name: str, state: Record) -> None:
        """For all sites at once, because a factor and a margin cannot be averaged."""
        records, subjects = [], []
        for values, site in zip(self._values, state["sites"], strict=True):
            if (record := site["target"])["beta"] is not None:
                sized = self._runner.study.with_values(values | {state["solve"]: record["value"]})
                point = record["design_point"], record["alpha"]
                subjects.append(subjects_at(sized, name, *point, self._plan.settings.fractiles))
                records.append(record)
        margins = needing_margins(subjects)
        for record, own in zip(records, subjects, strict=True):
            record["factors"] = at_design_point(own, margins)
        state["factors"], state["factor_std"] = averages([each["factors"] for each in records])
        where = " at one site" if len(self.sites) > 1 else ""
        self.warnings += [
            f"{name}: a factor on {subject} would depend on where its zero lies (nominal value "
            f"{each.nominal:.4g}, std {each.std:.4g}, design value {each.design:.4g}{where}). "
            f"Add the margin delta_{subject} = {state['factors'][f'delta_{subject}']:.4g} to its "
            "nominal value instead."
            for subject, each in margins.items()
            if not all(own[subject].at_zero for own in subjects if subject in own)
        ]

    def _to_build(self, index: int) -> Record | None:
        """The design that serves every limit state; None if one of them has no design."""
        records = {name: state["sites"][index] for name, state in self.states.items()}
        if any((each["factored"] or {}).get("value") is None for each in records.values()):
            return None
        # Where a key is a load, or a spacing, the smaller value is the safer one.
        directions = {each["factored"]["safer"] for each in records.values()}
        if len(directions) > 1:
            return None
        sign = 1 if directions == {"larger"} else -1
        name = max(records, key=lambda each: sign * records[each]["factored"]["value"])
        design = {self._plan.keys[name]: records[name]["factored"]["value"]}
        entry = (records[name]["catalogue"] or {}).get("entry")
        design = design if entry is None else self._plan.catalogue[entry].values
        return {"design": self.sites[index]["design"] | design, "entry": entry, "governed_by": name}


def _record(outcome: Record) -> Record:
    kept = {key: value for key, value in outcome.items() if key not in ("trials", "bad_input")}
    return {"value": None, "beta": None, "pf": None, "warnings": [], "error": None} | kept


def _fault(state: Record, stage: str) -> str:
    site = next(site for site in state["sites"] if site[stage]["error"])
    return site[stage]["error"] + f" (site {site['name']})" * (len(state["sites"]) > 1)


def _spread(records: Sequence[Record]) -> Record:
    """Of beta over the sites that have one."""
    betas = [each["beta"] for each in records if each["beta"] is not None]
    values = [each["value"] for each in records if each["beta"] is not None]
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


def _warnings(states: dict[str, Record], plan: Plan) -> Iterator[str]:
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


def _site_warnings(name: str, stage: str, site: Record, plan: Plan) -> Iterator[Notice]:
    if not (record := site[stage]):
        return
    owner = f"site {site['name']}"
    if record["error"]:
        text = f"NO RESULT for {name} ({STAGES[stage]}), so it is not in that step's means"
        yield Notice(owner, f"{text}: {record['error']}", no_result=True)
    yield from (Notice(owner, text) for text in _design_warnings(name, site, stage, plan))


def _design_warnings(name: str, site: Record, stage: str, plan: Plan) -> Iterator[str]:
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
