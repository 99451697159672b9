"""A query's conditions, worked out on stored columns."""

from collections.abc import Sequence

import numpy as np

from mcsim.arrays import Floats
from mcsim.commands.query.stored_run import Batch, StoredRun
from mcsim.errors import InputError, error_key, suggest
from mcsim.expressions.parser import Step, arity, names_in, parse
from mcsim.expressions.plain import value_of
from mcsim.store.flags import FAILED
from mcsim_kernels.opcodes import Op


class Names:
    """What each name that a condition may use means, as steps over the stored columns."""

    def __init__(self, run: StoredRun) -> None:
        own = ["trial", "weight"] if run.weighted else ["trial"]
        self.steps: dict[str, Sequence[Step]] = {name: [name] for name in run.columns}
        # A variable that is called `weight` is stored as `weight_`, and is what the user means.
        self.steps |= {name: [f"{name}_"] for name in own if f"{name}_" in run.columns}
        self.margins = _margin_columns(run)
        for column in self.margins:
            failed: list[Step] = [1.0, column, 0.0, Op.GREATER, Op.SUBTRACT]
            self.steps.setdefault(FAILED + column.removeprefix("g_"), failed)
        self.collapse_margin: list[Step] = []
        self.lost_in_collapse: set[str] = set()  # Responses that mean nothing without equilibrium.
        others = set(run.columns).difference(self.margins)
        self._ambiguous = {name for name in others if f"{name}_" in self.margins}
        if run.study:
            self._ambiguous |= run.study.variables.keys() & run.study.definitions.responses
        if run.study and (collapse := run.study.spec.collapse()):
            self.collapse_margin = [self._result(step) for step in parse(collapse.margin)]
            lost = set(collapse.responses)
            for name, text in run.study.spec.responses.items():
                if not lost.isdisjoint(names_in(parse(text))):
                    lost.add(name)
            self.lost_in_collapse = {str(self._result(name)) for name in lost}

    def _result(self, step: Step) -> Step:
        return f"{step}_" if step in self._ambiguous else step

    def resolve(self, step: Step) -> Sequence[Step]:
        if not isinstance(step, str):
            return [step]
        if step in self._ambiguous:
            message = f"'{step}' is both a variable and a result. The result is stored as {step}_"
            raise InputError(f"{message}. To ask of the variable, rename it and run again.")
        if step not in self.steps:
            hint = f"Write g_{step}." if f"g_{step}" in self.steps else suggest(step, self.steps)
            raise InputError(f"'{step}' is not a stored variable, response or limit state. {hint}")
        return self.steps[step]


def _margin_columns(run: StoredRun) -> list[str]:
    """The columns end with each g_NAME. A run that was killed has no result to count them by."""
    result = run.manifest["result"]
    if result and result["complete"]:
        return run.columns[-len(result["limit_states"]) :]
    last = max(k for k, name in enumerate(run.columns) if not name.startswith("g_"))
    return run.columns[last + 1 :]


def _terms(steps: list[Step]) -> list[list[Step]]:
    """The parts of a condition that must all hold."""
    if steps[-1] is not Op.MINIMUM and steps[-1] is not Op.MULTIPLY:
        return [steps]
    start, wanted = len(steps) - 1, 1
    while wanted:  # Back to the start of the second operand.
        start -= 1
        wanted += (arity(step) if isinstance(step := steps[start], Op) else 0) - 1
    return [*_terms(steps[:start]), *_terms(steps[start:-1])]


class Condition:
    """An expression that is 1 or 0 in each trial, or NaN where it is undefined."""

    def __init__(self, text: str, flag: str, names: Names) -> None:
        self._text, self._flag, self._names = text, flag, names
        with error_key(flag):
            if not isinstance(text, str):
                raise InputError('must be a condition as text, such as "sway > 0.02".')
            self._steps = [each for step in parse(text) for each in names.resolve(step)]
            self.reads = names_in(self._steps)
            if not self.reads:
                raise InputError('names nothing that is stored. Write, say, "sway > 0.02".')
        # The columns that have a part of the condition to themselves, and so can rule it out.
        self.bounded = {own[0] for each in _terms(self._steps) if len(own := names_in(each)) == 1}
        self._reads_equilibrium = not names.lost_in_collapse.isdisjoint(self.reads)
        self.columns = self.reads + names_in(
            names.collapse_margin if self._reads_equilibrium else ()
        )

    def __call__(self, batch: Batch) -> Floats:
        names, values = self._names, {name: batch[name] for name in self.reads}
        for name in values.keys() & names.margins:  # An undefined g has failed.
            values[name] = np.where(np.isnan(values[name]), -np.inf, values[name])
        truth = np.asarray(value_of(self._steps, values), dtype=float)
        if (wrong := (truth != 0) & (truth != 1) & ~np.isnan(truth)).any():
            raise InputError(
                f"must be true or false, but '{self._text}' is {truth[wrong][0]:g} in a trial. "
                "Compare it with something, as in g_NAME <= 0 for a failure.",
                self._flag,
            )
        if self._reads_equilibrium:
            truth = np.where(value_of(names.collapse_margin, batch) <= 0, np.nan, truth)
        return truth
