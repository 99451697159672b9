"""Searches each case, and checks its best design on fresh random numbers."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any

from mcsim import limits
from mcsim.commands.common.runner import Runner
from mcsim.commands.common.warnings import warnings_without, without_load_case_notice
from mcsim.commands.optimize import cases as case_table
from mcsim.commands.optimize.candidates import (
    Candidate,
    Goal,
    assess,
    candidate_from,
)
from mcsim.commands.optimize.diagnosis import check_warnings, search_warnings, why_no_optimum
from mcsim.commands.optimize.optimum import CaseOptimum, Check
from mcsim.commands.optimize.screening import Screen, can_screen
from mcsim.commands.optimize.search import Search, least_designs, middle_design
from mcsim.errors import McsimError
from mcsim.inputs.ranges import Values
from mcsim.methods.job import DEFAULT_TRIALS
from mcsim.methods.series import Series
from mcsim.problem import Problem
from mcsim.results import result_from_dict
from mcsim.study.methods import COUNTING, FIRST_ORDER

# Budgets in seconds of one core, by the model's own rough cost: never by a clock.
_SEARCH_SECONDS, _SLOW_SEARCH_SECONDS, _CHECK_SECONDS, _GRID_SECONDS = 0.25, 2.0, 3.0, 20.0
_OVERHEAD_SECONDS = 0.01
_ALWAYS_EXHAUSTIVE = 100
_CHECK_MULTIPLE = 20
_DESIGNS_WORTH_A_SCREEN = 8


class Optimizer:
    """Fills `solved` and `tried` case by case, so that an interruption leaves what is known."""

    def __init__(self, runner: Runner, goal: Goal, search_trials: int | None) -> None:
        self._runner, self._goal = runner, goal
        self.solved: list[CaseOptimum] = []
        self.tried: list[tuple[str, Candidate]] = []
        self.failures: list[McsimError] = []
        self._outcomes: dict[str, dict[str, Any]] = {}  # By design, for the cases that are alike.
        analysis = runner.study.analysis
        stated = analysis.trials
        if goal.method in COUNTING and not search_trials:
            # A study's own trials are meant for one run, and may be too many for a hundred.
            enough = max(runner.affordable(_SEARCH_SECONDS, limits.TRIALS), DEFAULT_TRIALS)
            default = runner.affordable(_SLOW_SEARCH_SECONDS, DEFAULT_TRIALS)
            search_trials = min(stated, enough) if stated else default
        self.search_trials = None if goal.method in FIRST_ORDER else search_trials or stated
        self._searching = {"analysis.trials": self.search_trials}
        self._seconds = (self.search_trials or 1000) * runner.problem.seconds_per_trial
        # An unchecked winner must run again for its quantiles, and Ctrl-C waits for that.
        # The cost of a user's Python function is only a guess.
        quick = runner.problem.model.releases_gil and self._seconds <= _SLOW_SEARCH_SECONDS
        self._series = Series() if quick and goal.method in COUNTING else None
        self._checking: Values = {"analysis.seed": (analysis.seed + 1) % (limits.SEED + 1)}
        if goal.method in FIRST_ORDER:
            trials = runner.affordable(_CHECK_SECONDS, DEFAULT_TRIALS)
            self._checking |= {"analysis.method": "monte-carlo", "analysis.trials": trials}
        elif goal.method in COUNTING and search_trials:
            wanted = min(max(_CHECK_MULTIPLE * search_trials, stated or 0), limits.TRIALS)
            trials = runner.affordable(_CHECK_SECONDS, wanted)
            self._checking["analysis.trials"] = max(trials, search_trials)

    def _assess(
        self,
        fixed: Values,
        designs: Sequence[Values],
        series: Series | None = None,
        screen: Screen | None = None,
        saved_as: str = "assess",
    ) -> Iterator[Candidate]:
        response, targets = self._goal.response, self._goal.targets
        tasks = [{"design": fixed | d, "response": response, "targets": targets} for d in designs]
        work = functools.partial(assess, series=series, screen=screen)
        outcomes = self._runner.each(work, tasks, saved_as=saved_as, known=self._outcomes)
        for design, outcome in zip(designs, outcomes, strict=True):
            yield candidate_from(outcome, design, response, targets)

    def _search(
        self, case: Values, screen: Screen | None = None, saved_as: str = "assess"
    ) -> Search:
        fixed = case | self._searching
        return Search(
            self._goal.axes,
            lambda designs: self._assess(fixed, designs, self._series, screen, saved_as),
            max(int(_GRID_SECONDS / (_OVERHEAD_SECONDS + self._seconds)), _ALWAYS_EXHAUSTIVE),
        )

    def _screen(self, case: Values) -> Screen | None:
        """The trials as the middle design ranks them, where that saves time."""
        runner, goal, trials = self._runner, self._goal, self.search_trials or 0
        many = least_designs(goal.axes) >= _DESIGNS_WORTH_A_SCREEN
        if not (many and goal.method == "monte-carlo"):
            return None
        if not can_screen(runner.problem, goal.response, trials):
            return None
        try:
            middle = Problem(runner.study.with_values(case | middle_design(goal.axes)))
            return Screen(middle, runner.study.analysis.seed, trials, runner.workers)
        except (McsimError, ArithmeticError, ValueError):  # The search reports such designs.
            return None

    def _flattered(self, case: Values, winner: Candidate) -> bool:
        """Whether the winner has failures that its screening missed."""
        if not winner.outcome.get("screened"):
            return False
        whole = self._run_again(case, winner, self._series)
        return whole.outcome.get("limit_states") != winner.outcome["limit_states"]

    def solve(self, case: Values) -> None:
        """Add the case's optimum to `solved`; after Ctrl-C, the best design so far."""
        runner, name = self._runner, case_table.case_name(case)
        alike = case_table.first_alike(runner.study, case, self._goal.axes)
        runner.monitor.stage(f"Searching {name}".strip(), None, "designs")
        search = self._search(alike, self._screen(alike))
        try:
            search.run(self._goal.within)
            if self._flattered(alike, search.best):
                search = self._search(alike, saved_as="assess whole")
                search.run(self._goal.within)
            if failure := why_no_optimum(search, self._goal, runner.study.file):
                self.failures.append(failure)
                message = getattr(failure, "message", str(failure))
                self.solved.append(case_table.unsolved(case, message, [f"NO OPTIMUM: {message}"]))
                return
            runner.monitor.stage(f"Checking {name}".strip(), 1, "designs")
            (check,) = self._assess(alike | self._checking, [search.best.design])
            self.solved.append(self._describe(case, search, check))
        except KeyboardInterrupt:
            if search.tried and search.best.feasible:
                self.solved.append(self._describe(case, search, None))
            raise
        finally:
            self.tried += [(name, each) for each in search.tried.values()]

    def _run_again(
        self, case: Values, candidate: Candidate, series: Series | None = None
    ) -> Candidate:
        """A design of the search on all its trials; with no series, with all its statistics."""
        response, targets = self._goal.response, self._goal.targets
        design = case | self._searching | candidate.design
        task = {"design": design, "response": response, "targets": targets, "series": series}
        outcome = self._runner.attempt(assess, **task)
        return candidate_from(outcome, candidate.design, response, targets)

    def _describe(self, case: Values, search: Search, check: Candidate | None) -> CaseOptimum:
        best, usable = search.best, check and not check.result.error
        # The search favours a design on which its random numbers were kind; fresh ones do not.
        final = check if check and usable and self._goal.method not in FIRST_ORDER else best
        if final is best and (self._series or best.outcome.get("screened")):
            whole = self._run_again(case, best)
            final = best if whole.result.error else whole
        warnings = list(search_warnings(search, self._goal, self.search_trials))
        warnings += check_warnings(best, check, self._goal)
        own = without_load_case_notice(final.result.warnings)
        warnings += [text for text in own if text not in self._runner.warnings]
        if check and usable and final is not check:
            simulated = result_from_dict(check.outcome)
            untargeted = [name for name in simulated.limit_states if name not in self._goal.targets]
            warnings += [
                f"In the check by simulation: {text}"
                for text in warnings_without(simulated, untargeted)
                if text not in final.result.warnings
            ]
        return case_table.unsolved(case, None, warnings) | {
            "design": best.design,
            "objective": final.objective,
            "limit_states": final.result.limit_states,
            "responses": final.result.responses,
            "near_optimal": search.near_optimal(self._goal.within),
            "on_bound": search.on_bound(),
            "search_objective": best.objective,
            "check": _check_record(check) if check and usable else None,
        }


def _check_record(check: Candidate) -> Check:
    error = check.outcome["standard_error"]
    return {
        "method": check.outcome["method"],
        "seed": check.outcome["seed"],
        "trials": check.outcome["trials"],
        "objective": check.objective,
        "ci95": error and [check.objective - 1.96 * error, check.objective + 1.96 * error],
        "limit_states": check.result.limit_states,
    }
