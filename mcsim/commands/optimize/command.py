"""Finds the design with the least mean of a response, and checks it on fresh random numbers."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from scipy import special

from mcsim import engine, limits
from mcsim.commands.common.design_study import Optimum
from mcsim.commands.common.names import by_limit_state, check_names, current_value
from mcsim.commands.common.runner import Runner, condense, nothing_ran
from mcsim.commands.common.tables import Record, write_tables
from mcsim.commands.common.warnings import warnings_without
from mcsim.commands.optimize import cases as case_table
from mcsim.commands.optimize.candidates import (
    Candidate,
    assess,
    candidate_from,
    too_rare_to_count,
)
from mcsim.commands.optimize.search import Search
from mcsim.commands.sweep.command import wide_record
from mcsim.errors import InputError, McsimError
from mcsim.inputs.ranges import Interval, Values, check_design_count, describe
from mcsim.methods.job import DEFAULT_TRIALS
from mcsim.monitor import Monitor
from mcsim.results import result_from_dict, show
from mcsim.store.folder import Folder
from mcsim.store.summary import estimate_record, response_record
from mcsim.study.design_tables import OptimizeSettings
from mcsim.study.methods import COUNTING, FIRST_ORDER
from mcsim.study.study import CheckedStudy
from mcsim.workers import Workers

# Budgets in seconds of one core, by the model's own rough cost: never by a clock.
_SEARCH_SECONDS, _SLOW_SEARCH_SECONDS, _CHECK_SECONDS, _GRID_SECONDS = 0.25, 2.0, 3.0, 20.0
_OVERHEAD_SECONDS = 0.01
_ALWAYS_EXHAUSTIVE = 100
_CHECK_MULTIPLE = 20
_SHARED_KEYS = (
    "design", "objective", "limit_states", "responses",
    "near_optimal", "on_bound", "search_objective", "check",
)  # fmt: skip


def run_optimize(
    study: CheckedStudy,
    flags: Mapping[str, Any],
    workers: Workers,
    monitor: Monitor,
    folder: Folder | None,
) -> Optimum:
    settings = study.document.optimize or OptimizeSettings()
    with study.named_in_errors():
        axes, targets = _axes(study, settings), _targets(study, settings)
        cases = case_table.list_cases(study, settings.for_each)
        check_design_count(len(cases), "optimize.for_each")
    values = engine.analysis_values(study, flags, folder, wants_means=True)
    search_trials = settings.search_trials or (flags.get("trials") and values["analysis.trials"])
    if values["analysis.method"] in COUNTING:
        # Stopping when the pfs are precise would give each design's mean another sample.
        values["analysis.target_cov"] = None
    if folder:
        folder.begin("optimize", study, values)
    runner = Runner(study.with_values(values), workers, monitor, folder)
    optimiser = _Optimiser(runner, settings, axes, targets, search_trials)
    solved: list[dict[str, Any]] = []
    try:
        for case in cases:
            optimiser.solve(case, solved)
        complete = True
    except KeyboardInterrupt:
        complete = False
        if not (optimiser.tried or folder):
            raise
    if complete and not any(each["design"] for each in solved):
        raise optimiser.failures[0]
    several = bool(settings.for_each)
    solved += [_unsolved(case, "not run: interrupted.") for case in cases[len(solved) :]]
    leader = case_table.governing(solved) or _unsolved({}, None)
    doubts = [(each["name"], text) for each in solved for text in each["warnings"]]
    result = Optimum(
        **{key: leader[key] for key in _SHARED_KEYS},
        minimize=optimiser.response,
        keys=list(axes),
        target_beta=targets,
        within=settings.within,
        search_trials=optimiser.search_trials,
        cases=solved if several else [],
        groups=case_table.groups(solved) if several else {},
        evaluations=[_evaluation(name, each) for name, each in optimiser.tried],
        method=str(runner.study.analysis.method),
        trials=runner.trials,
        seconds=runner.seconds,
        seed=runner.study.analysis.seed,
        warnings=[
            *case_table.without_load_case_notice(runner.warnings),
            *_other_load_cases(study, {*axes, *settings.for_each}),
            *(condense(doubts, "case") if several else [text for _, text in doubts]),
            *engine.ignored_settings(runner.study.analysis, flags),
        ],
        complete=complete,
        folder=folder.path if folder else None,
    )
    write_tables(folder, _tables(solved, optimiser.tried, several))
    return engine.conclude(result, folder, complete)


def _axes(study: CheckedStudy, settings: OptimizeSettings) -> dict[str, Any]:
    if not settings.vary:
        raise InputError("nothing to vary. Add --vary PATH=LOW:HIGH or an [optimize] table.")
    axes = dict(settings.vary)
    for path, axis in axes.items():
        if path in settings.for_each or path.startswith("analysis."):
            raise InputError("must be a key of the design, and not in for_each too.", path)
        if isinstance(axis, Interval) and type(current_value(study, path)) is int:
            first, last = math.ceil(axis.low), math.floor(axis.high)
            check_design_count(last - first + 1, path)
            if first > last:
                raise InputError("takes whole numbers, and the range holds none. Widen it.", path)
            axes[path] = list(range(first, last + 1))
    return axes


def _targets(study: CheckedStudy, settings: OptimizeSettings) -> dict[str, float]:
    responses = study.definitions.responses
    if not settings.minimize:
        listed = ", ".join(responses[:30]) or "add one under [model.responses]"
        raise InputError(f"name the response whose mean is to be least ({listed}).", "--minimize")
    check_names([settings.minimize], responses, "response", "--minimize")
    return by_limit_state(settings.target_beta, study.definitions.limit_states, "--beta")


class _Optimiser:
    def __init__(
        self,
        runner: Runner,
        settings: OptimizeSettings,
        axes: dict[str, Any],
        targets: dict[str, float],
        search_trials: int | None,
    ) -> None:
        self._runner, self._axes, self._targets = runner, axes, targets
        self.response, self._within = str(settings.minimize), settings.within
        self.tried: list[tuple[str, Candidate]] = []
        self.failures: list[McsimError] = []
        analysis = runner.study.analysis
        self._method, stated = analysis.method, analysis.trials
        if self._method in COUNTING and not search_trials:
            # A study's own trials are meant for one run, and may be too many for a hundred.
            enough = max(runner.affordable(_SEARCH_SECONDS, limits.TRIALS), DEFAULT_TRIALS)
            default = runner.affordable(_SLOW_SEARCH_SECONDS, DEFAULT_TRIALS)
            search_trials = min(stated, enough) if stated else default
        self.search_trials = None if self._method in FIRST_ORDER else search_trials or stated
        self._searching = {"analysis.trials": self.search_trials}
        self._checking: Values = {"analysis.seed": (analysis.seed + 1) % (limits.SEED + 1)}
        if self._method in FIRST_ORDER:
            trials = runner.affordable(_CHECK_SECONDS, DEFAULT_TRIALS)
            self._checking |= {"analysis.method": "monte-carlo", "analysis.trials": trials}
        elif self._method in COUNTING and search_trials:
            wanted = min(max(_CHECK_MULTIPLE * search_trials, stated or 0), limits.TRIALS)
            trials = runner.affordable(_CHECK_SECONDS, wanted)
            self._checking["analysis.trials"] = max(trials, search_trials)

    def _assess(self, fixed: Values, designs: Sequence[Values]) -> Iterator[Candidate]:
        aim = {"response": self.response, "targets": self._targets}
        tasks = [{"design": fixed | design, **aim} for design in designs]
        for design, outcome in zip(designs, self._runner.each(assess, tasks), strict=True):
            yield candidate_from(outcome, design, self.response, self._targets)

    def solve(self, case: Values, solved: list[dict[str, Any]]) -> None:
        """Add the case's optimum to `solved`; after Ctrl-C, the best design so far."""
        runner, name = self._runner, case_table.place(case)["name"]
        seconds = (
            _OVERHEAD_SECONDS + (self.search_trials or 1000) * runner.problem.seconds_per_trial
        )
        search = Search(
            self._axes,
            lambda designs: self._assess(case | self._searching, designs),
            max(int(_GRID_SECONDS / seconds), _ALWAYS_EXHAUSTIVE),
        )
        runner.monitor.stage(f"Searching {name}".strip(), None, "designs")
        try:
            search.run(self._within)
            if failure := self._why_no_optimum(search):
                self.failures.append(failure)
                message = getattr(failure, "message", str(failure))
                solved.append(_unsolved(case, message) | {"warnings": [f"NO OPTIMUM: {message}"]})
                return
            runner.monitor.stage(f"Checking {name}".strip(), 1, "designs")
            (check,) = self._assess(case | self._checking, [search.best.design])
            solved.append(self._describe(case, search, check))
        except KeyboardInterrupt:
            if search.tried and search.best.feasible:
                solved.append(self._describe(case, search, None))
            raise
        finally:
            self.tried += [(name, each) for each in search.tried.values()]

    def _why_no_optimum(self, search: Search) -> McsimError | None:
        file, best = self._runner.study.file, search.best
        ran = [each for each in search.tried.values() if not each.result.error]
        if not ran:
            what = f"no design could be run; this is {describe(best.design)}"
            return nothing_ran(best.outcome, what, file)
        if math.isinf(best.shortfall):
            name = next(k for k in self._targets if ran[0].result.limit_states[k].pf is None)
            note = ran[0].result.limit_states[name].details.get("note", "it has no pf.")
            return InputError(
                f"{self._method} found no beta to hold against the target in any of the "
                f"{len(ran):,} designs that ran. At {describe(ran[0].design)}, {name}: {note} "
                "Try another --method.",
                file=file,
            )
        if not best.feasible:
            reached = ", ".join(
                f"{name} {_show_beta(best.result.limit_states[name])} (target {target:g})"
                for name, target in self._targets.items()
            )
            return InputError(
                f"none of the {len(ran):,} designs that ran reaches the target. The nearest, "
                f"{describe(best.design)}, has beta: {reached}. "
                "Widen the range or lower the target.",
                file=file,
            )
        if len(ran) > 1 and all(c.feasible and c.objective == best.objective for c in ran):
            return InputError(
                f"the mean of '{self.response}' is {show(best.objective)} in all {len(ran):,} "
                f"designs tried, so none is best. Check that it depends on "
                f"{', '.join(self._axes)}; if only through rare failures, raise --trials.",
                file=file,
            )
        return None

    def _describe(self, case: Values, search: Search, check: Candidate | None) -> dict[str, Any]:
        best, usable = search.best, check and not check.result.error
        # The search favours a design on which its random numbers were kind; fresh ones do not.
        final = check if check and usable and self._method not in FIRST_ORDER else best
        warnings = [*self._search_doubts(search), *self._check_doubts(best, check)]
        own = case_table.without_load_case_notice(final.result.warnings)
        warnings += [text for text in own if text not in self._runner.warnings]
        if check and usable and final is not check:
            simulated = result_from_dict(check.outcome)
            untargeted = [name for name in simulated.limit_states if name not in self._targets]
            warnings += [
                f"In the check by simulation: {text}"
                for text in warnings_without(simulated, untargeted)
                if text not in final.result.warnings
            ]
        return _unsolved(case, None) | {
            "design": best.design,
            "objective": final.objective,
            "limit_states": final.result.limit_states,
            "responses": final.result.responses,
            "near_optimal": search.near_optimal(self._within),
            "on_bound": search.on_bound(),
            "search_objective": best.objective,
            "check": _check_record(check) if check and usable else None,
            "warnings": warnings,
        }

    def _search_doubts(self, search: Search) -> Iterator[str]:
        best = search.best
        for key in search.on_bound():
            yield (
                f"The best {key}, {show(best.design[key], 6)}, lies on a bound of its range. "
                "A better design may lie beyond: widen the range if you can."
            )
        unknown = [each for each in search.tried.values() if math.isinf(each.shortfall)]
        if unknown:
            why = unknown[0].result.error or "the method found no beta to hold against the target."
            yield (
                f"{len(unknown):,} of {len(search.tried):,} designs had no result and could not "
                f"win, such as {describe(unknown[0].design)}: {why}"
            )
        if not search.exhaustive:
            yield (
                "The grid was too large to run whole, so it was searched from coarse to fine. "
                "`mcsim sweep` runs every design."
            )
        if search.broke_down:
            yield (
                "The search broke down before it settled, so this is only the best design tried. "
                "Narrow the ranges around it, and repeat it."
            )
        if search.out_of_steps:
            yield "The search ran out of steps before it settled. Narrow the ranges, and repeat it."
        if self._method in COUNTING and self.search_trials:
            for name in too_rare_to_count(self._targets, self.search_trials):
                judges = (each.result.limit_states.get(name) for each in search.tried.values())
                if any(each and each.details.get("method") == "importance" for each in judges):
                    yield (
                        f"The target for {name} is too rare to judge by counting "
                        f"{self.search_trials:,} trials, so importance sampling judged it."
                    )

    def _check_doubts(self, best: Candidate, check: Candidate | None) -> Iterator[str]:
        if check is None or check.result.error:
            why = check.result.error if check else "it is only the best before the interruption."
            yield f"This design is NOT checked on fresh random numbers: {why}"
            return
        tolerance, gap = self._within * abs(best.objective), check.objective - best.objective
        noise = 1.96 * (best.outcome["standard_error"] or 0.0)
        values = f"{show(check.objective, 5)}, not {show(best.objective, 5)}"
        if abs(gap) > tolerance and self._method in FIRST_ORDER:
            if abs(gap) > 1.96 * (check.outcome["standard_error"] or 0.0):
                yield (
                    f"Simulation gives this design a mean {self.response} of {values}: do not "
                    f"trust the optimum of {self._method}. Use --method monte-carlo."
                )
        elif abs(gap) > tolerance or noise > 2 * tolerance > 0:
            yield (
                f"The search's sample is too small to fix the mean to {100 * self._within:g}%: "
                f"fresh random numbers give {values}. Raise --trials."
            )
        for name, loss in best.outcome["unseen"].items():
            if loss > 2 * tolerance and check.outcome["unseen"].get(name, loss) > tolerance:
                yield (
                    f"The search saw almost no failure of {name}, whose loss could add up to "
                    f"{show(loss, 2)} to the mean. Raise --trials."
                )
        for name, target in self._targets.items():
            estimate, allowed = check.result.limit_states[name], special.ndtr(-target)
            low, high = estimate.ci95 or (estimate.pf or 0.0,) * 2
            found = f"On fresh random numbers {name} has beta {_show_beta(estimate)}"
            if low > allowed:
                yield f"{found}, short of its target {target:g}. Allow a margin, or raise --trials."
            elif estimate.pf is None or (high > allowed and not estimate.pf):
                yield f"{found}, which cannot confirm its target {target:g}. Raise --trials."


def _show_beta(estimate: Any) -> str:
    if estimate.beta is None:
        return "unknown" if estimate.pf is None else f"unknown (pf {estimate.pf:g})"
    return f"{estimate.beta:.3f}"


def _check_record(check: Candidate) -> dict[str, Any]:
    error = check.outcome["standard_error"]
    return {
        **{key: check.outcome[key] for key in ("method", "seed", "trials")},
        "objective": check.objective,
        "ci95": error and [check.objective - 1.96 * error, check.objective + 1.96 * error],
        "limit_states": check.result.limit_states,
    }


def _unsolved(case: Values, error: str | None) -> dict[str, Any]:
    empty: dict[str, Any] = {
        "limit_states": {},
        "responses": {},
        "near_optimal": {},
        "on_bound": [],
    }
    return {
        "case": case,
        **case_table.place(case),
        **dict.fromkeys(_SHARED_KEYS),
        **empty,
        "warnings": [],
        "error": error,
    }


def _other_load_cases(study: CheckedStudy, covered: set[str]) -> list[str]:
    load_cases = study.spec.load_cases()
    if not load_cases or len(load_cases.names) < 2 or case_table.LOAD_CASE in covered:
        return []
    remedy = f"For all, add --for-each {case_table.LOAD_CASE}"
    which = f"'{load_cases.analysed}', one of the study's {len(load_cases.names)} load cases"
    return [f"This is the optimum for {which}. {remedy}"]


def _evaluation(case: str, candidate: Candidate) -> dict[str, Any]:
    return {
        "case": case or None,
        "design": candidate.design,
        "objective": candidate.objective,
        "feasible": candidate.feasible,
        "error": candidate.result.error,
    }


def _tables(
    solved: list[dict[str, Any]], tried: list[tuple[str, Candidate]], several: bool
) -> dict[str, list[Record]]:
    tables: dict[str, list[Record]] = {"summary": [], "responses": [], "cases": []}
    for each in solved:
        head = {"case": each["name"] or None, **(each["design"] or {})}
        head |= {"objective": each["objective"], "error": each["error"]}
        tables["summary"] += [
            head | {"limit_state": name, **estimate_record(estimate)}
            for name, estimate in each["limit_states"].items()
        ] or [head | {"limit_state": None}]
        tables["responses"] += [
            {"case": head["case"], "response": name, **response_record(summary)}
            for name, summary in each["responses"].items()
        ]
        tables["cases"] += [head | {"group": each["group"], "column": each["column"]}] * several
    tables["designs"] = [
        {
            "case": name or None,
            **each.design,
            "objective": each.objective,
            "feasible": each.feasible,
            **wide_record(each.result),
        }
        for name, each in tried
    ]
    return tables
