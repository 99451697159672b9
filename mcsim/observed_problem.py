"""A problem with evidence: each trial also gives what would have been seen in it."""

import copy
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats, Integers
from mcsim.errors import InputError, TrialError
from mcsim.expressions.branches import Steps
from mcsim.expressions.compiler import compile_program
from mcsim.expressions.formulas import Formulas
from mcsim.monitor import SILENT, Monitor
from mcsim.problem import Block, Problem
from mcsim.study.evidence import Observation
from mcsim.study.study import CheckedStudy
from mcsim.variables.joint import Joint
from mcsim.variables.spec import Variable
from mcsim.variables.streams import Streams
from mcsim_kernels.interpreter import run_program
from mcsim_kernels.opcodes import Op

_DESCRIBING_TRIALS = 4096
_SECONDS_TO_WEIGH, _SECONDS_PER_OBSERVATION = 4e-9, 2e-9


class _Occasion(NamedTuple):
    """The model under the conditions of one `at`, and the observations that were made there."""

    problem: Problem
    conditions: list[tuple[int, int]]  # Each variable's row, and the trial's row with its value.
    program: Integers
    results: list[tuple[int, int]]  # Each observation's row here, and its row in the trial.


class ObservedProblem(Problem):
    """Its trials are those of `prior`, with further hidden rows.

    `observed_rows` hold each observation's expression. `fit_row` holds the logarithm of the
    readings' likelihood over its greatest possible value, which is exp(`log_peak`).
    """

    def __init__(self, study: CheckedStudy, monitor: Monitor = SILENT) -> None:
        self.prior = Problem(study.without_evidence(), monitor)
        vars(self).update(vars(self.prior), _spare_blocks={})
        self.layout = layout = copy.deepcopy(self.prior.layout)
        self.observations = study.observations
        self.observed_rows = [layout.hidden_row() for _ in self.observations]
        self.fit_row, self.weight_row = layout.hidden_row(), layout.hidden_row()
        self.log_peak = sum(each.readings.log_peak for each in self.observations if each.readings)
        self.warnings: list[str] = []
        groups: dict[str, dict[int, Observation]] = {}
        for row, each in zip(self.observed_rows, self.observations, strict=True):
            groups.setdefault(repr(each.at), {})[row] = each
        first = {row: each.steps for row, each in groups.pop(repr({}), {}).items()}
        self._occasions = [self._occasion(study, each, first, monitor) for each in groups.values()]
        self._first_program = compile_program(dict(first), layout)
        self._last_program = compile_program(dict(self._last_steps()), layout)
        self.seconds_per_trial += (
            _SECONDS_TO_WEIGH
            + _SECONDS_PER_OBSERVATION * len(self.observations)
            + sum(each.problem.seconds_per_trial for each in self._occasions)
        )
        self._spare_tables: dict[tuple[int, int], Floats] = {}

    def __getstate__(self) -> dict[str, object]:
        return super().__getstate__() | {"_spare_tables": {}}

    @property
    def survivals(self) -> dict[int, Observation]:
        """By row, the observations of something that held."""
        pairs = zip(self.observed_rows, self.observations, strict=True)
        return {row: each for row, each in pairs if not each.readings}

    @property
    def calls_per_trial(self) -> int:
        return 1 + len(self._occasions)

    @property
    def evidence_keys(self) -> str:
        """How a message names all the observations."""
        return ", ".join(each.key for each in self.observations)

    @property
    def has_readings(self) -> bool:
        return any(each.readings for each in self.observations)

    def observed_axes(self) -> list[int]:
        """The axes on which the evidence can depend."""
        names = set().union(*(each.variables for each in self.observations))
        behind = [self.joint.axis[name] for name in names if name in self.joint.axis]
        return np.flatnonzero(self.joint.mix[behind].any(axis=0)).tolist()

    def log_likelihoods(self, trials: Floats) -> Floats:
        """`fit_row` of each trial; or -inf where a survival fails, or anything is undefined."""
        fits = trials[self.fit_row]
        seen = (trials[list(self.survivals)] > 0).all(axis=0) & (fits == fits)
        return np.where(seen, fits, -np.inf)

    def evaluate_block(
        self, block: Block, count: int, first: int | None = None, counting: bool = False
    ) -> None:
        super().evaluate_block(block, count, first, counting)
        try:
            self.observe(block.table, count)
        except TrialError as error:
            error.trial = None if first is None else first + error.column
            raise

    def observe(self, table: Floats, count: int) -> None:
        """Fill the evidence's rows of an evaluated table."""
        run_program(self._first_program, table, count)
        variables = len(self.variables)
        for index, occasion in enumerate(self._occasions):
            size = table.shape[1]
            own = self._spare_tables.pop((index, size), None)
            own = occasion.problem.layout.new_table(size) if own is None else own
            own[:variables, :count] = table[:variables, :count]
            for variable, source in occasion.conditions:
                own[variable, :count] = table[source, :count]
            occasion.problem.evaluate_table(own, count, counting=True)
            run_program(occasion.program, own, count)
            for source, row in occasion.results:
                table[row, :count] = own[source, :count]
            self._spare_tables[index, size] = own
        run_program(self._last_program, table, count)

    def _occasion(
        self,
        study: CheckedStudy,
        observations: dict[int, Observation],
        first_steps: dict[int, Steps],
        monitor: Monitor,
    ) -> _Occasion:
        """Prepare the model again, and add to `first_steps` what works out its conditions."""
        lead = next(iter(observations.values()))
        try:
            problem = Problem(self._study_at(study, lead.at), monitor)
        except InputError as error:
            message = f"the model cannot be prepared under these conditions ({error})"
            raise InputError(message, f"{lead.key}.at", study.file) from None
        new = (text for text in problem.model.warnings if text not in self.model.warnings)
        self.warnings += [f"{lead.key}.at: under these conditions, {text}" for text in new]
        conditions = [(self.variables.index(name), self.layout.hidden_row()) for name in lead.at]
        guard: Steps = ()  # A model may clip an undefined condition, and so hide it.
        for (variable, row), steps in zip(conditions, lead.at.values(), strict=True):
            first_steps[row] = steps
            if len(steps) > 1:
                guard += ((variable,), 0.0, Op.MULTIPLY, Op.ADD)
        # The model keeps the first layout, in which it has placed all that it needs.
        problem.layout = layout = copy.deepcopy(problem.layout)
        results = [(layout.hidden_row(), row) for row in observations]
        steps_by_row = {own: observations[row].steps + guard for own, row in results}
        program = compile_program(dict(steps_by_row), layout)
        return _Occasion(problem, conditions, program, results)

    def _study_at(self, study: CheckedStudy, at: dict[str, Steps]) -> CheckedStudy:
        """The study with a distribution like that of each condition in place of its variable's.

        No value is drawn from those. A model may prepare for the range of its inputs, as the
        embankment does, and would be slow or inexact outside it.
        """
        block = self.prior.new_block(_DESCRIBING_TRIALS)
        Streams(0, self.axes, "conditions").fill(0, block.size, block.u)
        self.transform.apply(block.u, block.size, block.table)
        values = Formulas(list(at.values()))(block.table[:, : block.size])
        variables = study.variables | dict(zip(at, map(_variable_like, values), strict=True))
        stated = study.document.correlation
        pairs = [
            (a, b, r) for (a, b), r in self.joint.stated.items() if at.keys().isdisjoint((a, b))
        ]
        variant = study.without_evidence()
        variant.joint = Joint(
            variables,
            type(stated).model_construct(space=stated.space, pairs=pairs),
            self.joint.shared,
        )
        return variant

    def _last_steps(self) -> dict[int, Steps]:
        """fit = -1/2 the sum of ((quantity - mean reading) / its error)^2."""
        steps: Steps = (0.0,)
        for row, each in zip(self.observed_rows, self.observations, strict=True):
            if readings := each.readings:
                error = ((row,), readings.mean, Op.SUBTRACT, 0.5**0.5 / readings.std, Op.MULTIPLY)
                steps += (*error, 2.0, Op.POWER, Op.SUBTRACT)
        return {self.fit_row: steps}


def _variable_like(values: Floats) -> Variable:
    values = values[abs(values) < 1e100]
    if not values.size or np.ptp(values) <= 1e-9 * abs(values).max():
        return Variable(dist="constant", value=float(values[0]) if values.size else 0.0)
    dist = "lognormal" if values.min() > 0 else "normal"
    return Variable(dist=dist, mean=float(values.mean()), std=float(values.std()))


def problem_of(study: CheckedStudy, monitor: Monitor = SILENT) -> Problem:
    """The study's problem, with its evidence if it has any."""
    return ObservedProblem(study, monitor) if study.observations else Problem(study, monitor)
