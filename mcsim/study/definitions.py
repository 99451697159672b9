"""A study's `[model.responses]` and `[model.limit_states]`, parsed and checked."""

from collections.abc import Sequence

from mcsim.errors import InputError, error_key, suggest
from mcsim.expressions.parser import COMPARISONS, FUNCTIONS, RESERVED, Step, names_in, parse
from mcsim.models.base import ModelSpec
from mcsim_kernels.opcodes import Op

_MARGIN_AFTER_COLLAPSE = -1.0


def check_name(name: str, key: str) -> None:
    """Refuse a name that an expression could not use."""
    if name in RESERVED:
        message = f"the name '{name}' is the trouble: expressions already use it. Rename it."
        raise InputError(message, key)
    if not (name.isidentifier() and name.replace("_", "a").isalnum()):
        message = "a name must be letters, digits and _, and not start with a digit. Rename it."
        raise InputError(message, key)


class Definitions:
    """The columns of a trial: variables, then responses, then limit states; the model's first.

    An expression may use any earlier column, and calls a limit state g_NAME.
    """

    def __init__(self, spec: ModelSpec, variables: list[str]) -> None:
        built_in_responses, built_in_states = spec.response_names(), spec.limit_state_names()
        self.responses = [*built_in_responses, *spec.responses]
        self.limit_states = [*built_in_states, *spec.limit_states]
        self.first_response = len(variables)
        self.first_limit_state = self.first_response + len(self.responses)
        self.variables_read: set[str] = set()
        # For each expression's row: its key, and its steps with (row,) in place of each name.
        self.programs: dict[int, tuple[str, Sequence[Step | tuple[int]]]] = {}
        self.parsed: dict[str, Sequence[Step]] = {}  # By key, with the names still in place.
        self._rows = {name: [row] for row, name in enumerate(variables)}
        self._sources = {row: {name} for row, name in enumerate(variables)}
        # The variables that the model reads, by name or within an expression.
        self.model_reads = model_reads = {
            name
            for text in spec.variables_read(variables)
            for name in ([text] if text in self._rows else names_in(parse(text)))
        }
        for name in spec.field_names():  # Its average depends on which slip is critical.
            self._sources[self._rows[name][0]] = model_reads
        built_in = [
            *enumerate(built_in_responses, self.first_response),
            *enumerate((f"g_{name}" for name in built_in_states), self.first_limit_state),
        ]
        for row, name in built_in:
            self._rows.setdefault(name, []).append(row)
            self._sources[row] = model_reads
        self._add_responses(spec.responses, self.first_response + len(built_in_responses))
        self._add_limit_states(spec.limit_states, built_in_states)
        # The rows of the user's limit states that fail wherever `collapse_margin` is 0 or less.
        self.failed_by_collapse = {self._rows[f"g_{n}"][-1] for n in spec.failed_by_collapse()}
        collapse = spec.collapse()
        # The last row of a name is the model's, even if a variable has that name too.
        self.collapse_margin: list[Step | tuple[int]] = [
            (self._rows[step][-1],) if isinstance(step, str) else step
            for step in (parse(collapse.margin) if collapse else [])
        ]

    def steps_to_run(self) -> dict[int, Sequence[Step | tuple[int]]]:
        """Each expression's steps. One that a collapse fails becomes where(collapsed, -1, g)."""
        steps = {row: own for row, (_, own) in self.programs.items()}
        for row in self.failed_by_collapse:
            collapsed = [*self.collapse_margin, 0.0, Op.LESS_EQUAL]
            steps[row] = [*collapsed, _MARGIN_AFTER_COLLAPSE, *steps[row], Op.WHERE]
        return steps

    def resolve(self, text: str) -> tuple[Step | tuple[int], ...]:
        """The steps of a further expression over the columns, with (row,) for each name."""
        return tuple((self._row_of(s),) if isinstance(s, str) else s for s in parse(text))

    def variables_behind(self, row: int) -> set[str]:
        """The variables on which a column can depend."""
        return self._sources[row]

    def _add_responses(self, expressions: dict[str, str], first_row: int) -> None:
        for row, (name, text) in enumerate(expressions.items(), first_row):
            key = f"model.responses.{name}"
            check_name(name, key)
            if name in self._rows:
                raise InputError("a variable or response has this name already. Rename it.", key)
            self._add(row, name, key, text)

    def _add_limit_states(self, expressions: dict[str, str], built_in: list[str]) -> None:
        if not self.limit_states:
            message = 'add at least one, such as margin = "R - S". Failure is g <= 0.'
            raise InputError(message, "model.limit_states")
        for row, (name, text) in enumerate(
            expressions.items(), self.first_limit_state + len(built_in)
        ):
            key = f"model.limit_states.{name}"
            if name in built_in:
                raise InputError("the model has a limit state of this name. Rename this one.", key)
            self._add(row, f"g_{name}", key, text)
            if self._is_condition(row):
                raise InputError(
                    "is a condition, whose 0 (false) would count as failure. Write a margin that "
                    "is 0 or less on failure, such as R - S, or where(condition, -1, 1).",
                    key,
                )

    def _is_condition(self, row: int) -> bool:
        return any(self.programs[row][1][-1] is op for op in COMPARISONS.values())

    def _add(self, row: int, name: str, key: str, text: str) -> None:
        with error_key(key):
            parsed = self.parsed[key] = parse(text)
            steps = [(self._row_of(s),) if isinstance(s, str) else s for s in parsed]
        operands = {step[0] for step in steps if isinstance(step, tuple)}
        self.programs[row] = key, steps
        self._sources[row] = set().union(*(self._sources[operand] for operand in operands))
        self.variables_read |= self._sources[row]
        self._rows.setdefault(name, []).append(row)

    def _row_of(self, name: str) -> int:
        if name not in self._rows:
            if name in self.responses:
                raise InputError(f"uses '{name}' before it is defined. Move that line above this.")
            if name in FUNCTIONS:
                raise InputError(f"'{name}' is a function. Write {name}(...).")
            raise InputError(f"'{name}' is not a variable or response. {suggest(name, self._rows)}")
        if len(self._rows[name]) > 1:
            raise InputError(f"'{name}' is both a variable and a result. Rename the variable.")
        return self._rows[name][0]
