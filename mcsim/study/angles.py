"""Notices an angle in degrees that reaches a function of radians."""

import math
from collections.abc import Iterator, Mapping, Sequence

from mcsim.expressions.parser import Step
from mcsim.variables.marginal import Marginal
from mcsim.variables.spec import Variable
from mcsim_kernels.opcodes import Op


def angle_warnings(
    key: str,
    steps: Sequence[Step],
    variables: Mapping[str, Variable],
    marginals: Mapping[str, Marginal],
) -> Iterator[str]:
    """For sin, cos or tan of a bare variable, or of the earth-pressure angle 45 ± phi / 2."""
    found: dict[tuple[str, str], None] = {}
    for place, op in enumerate(steps):
        if not (op is Op.SIN or op is Op.COS or op is Op.TAN):
            continue
        match steps[max(place - 5, 0) : place]:
            case [*_, str(name)] | [45.0, str(name), 2.0, Op.DIVIDE, Op.ADD | Op.SUBTRACT]:
                found[name, op.name.lower()] = None
    for name, function in found:
        if name in variables and not (variables[name].unit or "").lower().startswith("rad"):
            mean = marginals[name].mean
            if math.tau < abs(mean) <= 360:
                yield (
                    f"{key}: {function} takes radians, but the mean of '{name}' is {mean:g}, which "
                    f'looks like degrees. Write {function}d(...), or give it unit = "rad".'
                )
