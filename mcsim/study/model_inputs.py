"""The inputs of a model that name a variable, or are an expression of variables."""

import math
from collections.abc import Iterator, Mapping, Sequence

from mcsim.errors import InputError, error_key
from mcsim.expressions.parser import COMPARISONS, Step, names_in, parse
from mcsim.expressions.plain import value_of
from mcsim.inputs.schema import VariableName, check_known, walk
from mcsim.models.base import ModelSpec
from mcsim.variables.joint import Joint
from mcsim_kernels.opcodes import Op

_BRANCHING = Op.MINIMUM, Op.MAXIMUM, Op.ABS, Op.WHERE, *COMPARISONS.values()


class ModelInputs(dict[str, VariableName]):
    """Each input's name or text, by its key. `expressions` has the steps of each such text."""

    def __init__(self, spec: ModelSpec, joint: Joint) -> None:
        values = walk(spec, "model", plain=False)
        super().__init__((key, text) for key, text in values if isinstance(text, VariableName))
        self.expressions: dict[str, Sequence[Step]] = {}
        self._marginals = joint.marginals
        for key, text in self.items():
            if text.isidentifier():
                check_known(text, joint.marginals, "[variables]", key)
            else:
                self._add(key, text, spec)

    def _add(self, key: str, text: VariableName, spec: ModelSpec) -> None:
        with error_key(key):
            steps = self.expressions[str(text)] = parse(text)
        for name in names_in(steps):
            if name not in self._marginals and name in (*spec.responses, *spec.response_names()):
                message = f"'{name}' is a response, which comes after the model. Use variables."
                raise InputError(message, key)
            check_known(name, self._marginals, "[variables]", key)
        if not math.isfinite(mean := self.at_means(text)):
            raise InputError(f"is {mean} at the variables' means. Check the expression.", key)

    def at(self, text: str, values: Mapping[str, float]) -> float:
        """The value of a variable or of an expression, from those of the variables."""
        return float(value_of(self.expressions.get(text, [text]), values))

    def at_means(self, text: str) -> float:
        names = names_in(self.expressions.get(text, [text]))
        return self.at(text, {name: self._marginals[name].mean for name in names})

    @property
    def have_branches(self) -> bool:
        """Whether an expression holds a min, max, abs or condition, which the model then hides."""
        steps = (step for each in self.expressions.values() for step in each)
        return any(isinstance(step, Op) and step in _BRANCHING for step in steps)

    def programs(self) -> Iterator[tuple[str, Sequence[Step]]]:
        """The key and the steps of each input that is an expression."""
        for key, text in self.items():
            if text in self.expressions:
                yield key, self.expressions[text]
