"""Takes every site through the stages of a calibration."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np

from mcsim.commands.calibrate import calibration, sizing
from mcsim.commands.calibrate.calibration import STAGES, LimitStateFactors, SiteResult, Stage
from mcsim.commands.calibrate.catalogue import choose_entry
from mcsim.commands.calibrate.factors import at_design_point, averages, needing_margins, subjects_at
from mcsim.commands.calibrate.plan import Plan
from mcsim.commands.common.runner import Runner, Work
from mcsim.inputs.ranges import Values


class Calibrator:
    """Fills `states` and `sites` step by step, so that an interruption leaves what is known."""

    def __init__(self, runner: Runner, plan: Plan) -> None:
        self._runner, self._plan = runner, plan
        self._rules = runner.study.spec.calibration_rules()
        self._values = [site.values for site in plan.sites]
        self.warnings: list[str] = []
        self.sites: list[calibration.SiteDesign] = [
            {"name": site.name, "values": site.given, "design": {}, "build": None, "error": None}
            for site in plan.sites
        ]
        self.states: dict[str, LimitStateFactors] = {
            name: {
                "solve": key,
                "target_beta": plan.targets.get(name),
                "factors": plan.settings.factors.get(name),
                "factors_given": name in plan.settings.factors,
                "factor_std": {},
                "error": None,
                "sites": [{"name": site.name, **dict.fromkeys(STAGES)} for site in plan.sites],
                "stages": {},
            }
            for name, key in plan.keys.items()
        }

    def run(self) -> None:
        if members := self._rules.members:
            self._count_members(members.noun)
        # The stages "before" and "factored" always run, and the other two only if they are needed.
        stages = sum(
            2 + (not state["factors_given"]) + bool(self._plan.catalogue)
            for state in self.states.values()
        )
        self._runner.later_tasks = stages * len(self.sites)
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
            design = outcome.get("design", {})
            self.sites[index] |= {"design": design, "error": outcome.get("error")}
            self._values[index] = self._values[index] | design

    def _stage(
        self, name: str, stage: Stage, work: Work, changes: Mapping[int, Values], **more: Any
    ) -> list[float]:
        """Run one step at the sites with these numbers. Returns the betas that were found."""
        settings, state = self._plan.settings, self.states[name]
        question: sizing.Question = {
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
        self._runner.later_tasks -= len(self.sites)
        self._runner.monitor.stage(f"{name}: {STAGES[stage]}", len(tasks), "sites")
        for index, outcome in zip(usable, self._runner.each(work, tasks), strict=True):
            record = state["sites"][index][stage] = _record(outcome)
            own = (text for text in record["warnings"] if text not in self._runner.warnings)
            record["warnings"] = list(dict.fromkeys(own))
        records = (state["sites"][index][stage] for index in usable)
        return [record["beta"] for record in records if record["beta"] is not None]

    def _calibrate(self, name: str, state: LimitStateFactors) -> str | None:
        """Run one limit state's stages. Returns why it could not go on, or None."""
        everywhere: dict[int, Values] = {index: {} for index in range(len(self.sites))}
        betas = self._stage(name, "before", sizing.rate, everywhere)
        if state["target_beta"] is None and len(betas) > 1:
            margin = self._plan.settings.target_margin * np.std(betas, ddof=1)
            state["target_beta"] = float(np.mean(betas) + margin)
        if not state["factors_given"]:
            if (target := state["target_beta"]) is None:
                return (
                    f"too few sites have a beta to derive a target: {_first_error(state, 'before')}"
                )
            solved = self._stage(name, "target", sizing.reach_target, everywhere, target=target)
            if not solved:
                study = self._runner.study
                cause = self._rules.why_unreachable(target, study.variables, study.joint.marginals)
                return " ".join(filter(None, [_first_error(state, "target"), cause]))
            self._derive_factors(name, state)
        self._stage(name, "factored", sizing.redesign, everywhere, factors=state["factors"])
        required = {
            index: site["factored"]["value"]
            for index, site in enumerate(state["sites"])
            if site["factored"]["value"] is not None
        }
        if not required:
            return _first_error(state, "factored")
        if catalogue := self._plan.catalogue:
            chosen = {index: choose_entry(catalogue, value) for index, value in required.items()}
            sizes = {index: catalogue[entry].values for index, entry in chosen.items()}
            self._stage(name, "catalogue", sizing.rate, sizes)
            for index, entry in chosen.items():
                state["sites"][index]["catalogue"]["entry"] = entry
        return None

    def _derive_factors(self, name: str, state: LimitStateFactors) -> None:
        """Derive the factors for all sites at once: a factor and a margin cannot be averaged."""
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
        means, state["factor_std"] = averages([each["factors"] for each in records])
        state["factors"] = means
        where = " at one site" if len(self.sites) > 1 else ""
        self.warnings += [
            f"{name}: a factor on {subject} would depend on where its zero lies (nominal value "
            f"{each.nominal:.4g}, std {each.std:.4g}, design value {each.design:.4g}{where}). "
            f"Add the margin delta_{subject} = {means[f'delta_{subject}']:.4g} to its "
            "nominal value instead."
            for subject, each in margins.items()
            if not all(own[subject].at_zero for own in subjects if subject in own)
        ]

    def _to_build(self, index: int) -> calibration.Build | None:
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


def _record(outcome: dict[str, Any]) -> SiteResult:
    kept = {key: value for key, value in outcome.items() if key not in ("trials", "bad_input")}
    empty = SiteResult(value=None, beta=None, pf=None, warnings=[], error=None)
    return cast(SiteResult, empty | kept)


def _first_error(state: LimitStateFactors, stage: Stage) -> str:
    site = next(site for site in state["sites"] if site[stage]["error"])
    return site[stage]["error"] + (f" (site {site['name']})" if len(state["sites"]) > 1 else "")
