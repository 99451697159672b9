"""One deterministic analysis."""

from collections.abc import Mapping

from mcsim.arrays import Floats
from mcsim.observed_problem import ObservedProblem
from mcsim.problem import Problem
from mcsim.results import Evaluation
from mcsim.study.study import CheckedStudy


def point(problem: Problem, at: Mapping[str, float], seed: int, trial: int | None) -> Floats:
    """The variables at their means or in one trial, but for those in `at`, as one column."""
    if trial is None:
        x = problem.means()[:, None]
    else:
        x = problem.inputs_of(problem.trials(seed, int(trial), 1))
    for name, value in at.items():
        x[problem.variables.index(name)] = value
    return x


def evaluation_at(study: CheckedStudy, problem: Problem, x: Floats) -> Evaluation:
    table, layout = problem.table_at(x), problem.layout
    values = table[: layout.trial_rows, 0]
    warnings = [*study.warnings, *problem.model.warnings_at(table)]
    evidence = None
    if isinstance(problem, ObservedProblem):
        problem.observe(table, 1)
        names = (each.name for each in problem.observations)
        evidence = dict(zip(names, values[problem.observed_rows].tolist(), strict=True))
        warnings.append(
            "evidence: one analysis cannot be updated. Its variables are as given, or as they were "
            "before the evidence; it shows what would then have been seen."
        )
    for watch in problem.watches:
        if values[watch.row] < watch.low or values[watch.row] > watch.high:
            warnings.append(f"In this analysis, {watch.reason}.")
    for row in range(layout.first_response, layout.visible_rows):
        if values[row] != values[row]:
            inputs = problem.describe_inputs(values, row)
            warnings.append(f"{problem.key_of(row)} is undefined (NaN) at {inputs}.")

    def named(names: list[str], first: int) -> dict[str, float]:
        return dict(zip(names, values[first:].tolist(), strict=False))

    return Evaluation(
        variables=named(problem.variables, 0),
        responses=named(problem.responses, layout.first_response),
        limit_states=named(problem.limit_states, layout.first_limit_state),
        surface=problem.model.surface(table),
        evidence=evidence,
        fields=problem.fields.summaries(),
        warnings=warnings,
    )
