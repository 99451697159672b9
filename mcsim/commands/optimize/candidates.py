"""One design as the optimiser sees it: its objective, and whether it meets the targets."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from scipy import special

from mcsim.commands.common.design_study import Design, design_from
from mcsim.commands.common.runner import analyse
from mcsim.commands.common.warnings import warnings_without
from mcsim.commands.optimize.screening import Screen
from mcsim.errors import McsimError
from mcsim.inputs.ranges import Values
from mcsim.methods.job import Job
from mcsim.methods.margin import Margin
from mcsim.methods.rare_events import importance
from mcsim.methods.series import Series
from mcsim.problem import Problem
from mcsim.results import Estimate, Result
from mcsim.study.methods import COUNTING
from mcsim.study.study import CheckedStudy
from mcsim.workers import Workers

# With fewer failures than this at the target, counting cannot tell a design that meets it.
_FAILURES_TO_JUDGE = 400
_RARE_BUDGET = 40_000
_RARE_SECONDS = 2.0
_MEAN_TRIALS = 100_000
_FAR_BETA = 8.0


class Goal(NamedTuple):
    """What is sought: the least mean `response` along the `axes`, with each beta at its target."""

    axes: dict[str, Any]
    response: str
    targets: dict[str, float]
    within: float
    method: str


@dataclass(frozen=True)
class Candidate:
    """A design that was run. `margins` are beta minus its target; NaN where beta is unknown."""

    result: Design
    objective: float
    margins: tuple[float, ...]
    outcome: dict[str, Any]

    @property
    def design(self) -> Values:
        return self.result.design

    @property
    def shortfall(self) -> float:
        if self.result.error or any(map(math.isnan, self.margins)):
            return math.inf
        return sum(max(-margin, 0.0) for margin in self.margins)

    @property
    def feasible(self) -> bool:
        return self.shortfall == 0

    @property
    def rank(self) -> tuple[float, float]:
        """Any design that meets the targets comes before all that do not."""
        return self.shortfall, self.objective


def candidate_from(
    outcome: dict[str, Any], design: Values, response: str, targets: dict[str, float]
) -> Candidate:
    result = design_from(outcome, design)
    if result.error:
        return Candidate(result, math.inf, (math.nan,) * len(targets), outcome)
    margins = tuple(_margin(result.limit_states[name], beta) for name, beta in targets.items())
    return Candidate(result, outcome["responses"][response]["mean"], margins, outcome)


def _margin(estimate: Estimate, target: float) -> float:
    if estimate.beta is not None:
        return estimate.beta - target
    if estimate.pf is None:
        return math.nan
    return max(_FAR_BETA - target, 1.0) if estimate.pf == 0 else min(-_FAR_BETA - target, -1.0)


def too_rare_to_count(targets: dict[str, float], trials: int) -> list[str]:
    return [k for k, beta in targets.items() if special.ndtr(-beta) * trials < _FAILURES_TO_JUDGE]


def assess(
    study: CheckedStudy,
    workers: Workers,
    design: Values,
    response: str,
    targets: dict[str, float],
    series: Series | None = None,
    screen: Screen | None = None,
) -> dict[str, Any]:
    """The design's run, completed where its method cannot give the mean or judge a target."""
    variant = study.with_values(design)
    problem = Problem(variant)
    screened = screen.analyse(variant, workers, problem, series) if screen else None
    result = screened or analyse(variant, workers, problem, series)
    if missing := {response, *targets} - {*result.responses, *result.limit_states}:
        raise McsimError(f"this design has no {', '.join(sorted(missing))}.")
    # Only independent trials give a standard error by the usual formula, and others do no worse.
    sample_size = result.trials if result.method in COUNTING else None
    if result.responses[response].mean is None and not result.responses[response].undefined:
        plain = _plain_sample(variant, workers, problem, response)
        result.responses[response], sample_size = plain.responses[response], plain.trials
        result.warnings += [
            text
            for text in warnings_without(plain, plain.limit_states)
            if text not in result.warnings
        ]
        result.trials += sample_size
    summary = result.responses[response]
    if summary.mean is None or summary.undefined:
        raise McsimError(f"'{response}' is undefined in some trials, so it has no mean.")
    if result.method in COUNTING:
        for name in too_rare_to_count(targets, result.trials):
            _sample_near_failure(Job(problem, variant.analysis, workers), name, result)
    error = summary.std / math.sqrt(sample_size) if summary.std and sample_size else None
    return result.to_dict() | {
        "standard_error": error,
        "screened": screened is not None,
        "unseen": _unseen_losses(problem, result, response),
    }


def _plain_sample(study: CheckedStudy, workers: Workers, problem: Problem, response: str) -> Result:
    behind = problem.definitions.variables_behind(problem.layout.response(response))
    trials = Job(problem, study.analysis).affordable(_RARE_SECONDS, _MEAN_TRIALS)
    trials = trials if behind & problem.joint.axis.keys() else 1
    plain = {
        "analysis.method": "monte-carlo",
        "analysis.trials": trials,
        "analysis.target_cov": None,
    }
    return analyse(study.with_values(plain), workers, problem)


def _sample_near_failure(job: Job, name: str, result: Result) -> None:
    if (result.limit_states[name].failures or 0) >= _FAILURES_TO_JUDGE:
        return
    finding = importance.find(Margin(job, name, job.affordable(_RARE_SECONDS, _RARE_BUDGET)), None)
    result.trials += finding.evaluations
    if finding.estimate.pf:  # Otherwise the count says more.
        finding.estimate.details["method"] = "importance"
        result.warnings = [*warnings_without(result, [name]), *finding.warnings]
        result.limit_states[name] = finding.estimate


def _unseen_losses(problem: Problem, result: Result, response: str) -> dict[str, float]:
    """How much each limit state with few failures could add to a cost, within its interval."""
    pf = {name: each.pf or 0.0 for name, each in result.limit_states.items()}
    expected = problem.model.expected_responses(pf).get(response)
    if expected is None or result.method not in COUNTING:
        return {}
    return {
        name: problem.model.expected_responses(pf | {name: each.ci95[1]})[response] - expected
        for name, each in result.limit_states.items()
        if each.ci95 and (each.failures or 0) < 10
    }
