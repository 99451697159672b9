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
    for name, function in bare_angles(steps):
        if name in variables and looks_like_degrees(marginals[name].mean, variables[name].unit):
            yield (
                f"{key}: {function} takes radians, but the mean of '{name}' is "
                f"{marginals[name].mean:g}, which looks like degrees. Write {function}d(...), or "
                'give it unit = "rad".'
            )


def looks_like_degrees(mean: float, unit: str | None) -> bool:
    word = (unit or "").lower()
    if word.startswith(("rad", "deg", "°", "度")):
        return not word.startswith("rad")
    return math.tau < abs(mean) <= 360


def bare_angles(steps: Sequence[Step]) -> list[tuple[str, str]]:
    """Each name and its function: sin, cos or tan of it, or of the angle 45 ± phi / 2."""
    found: dict[tuple[str, str], None] = {}
    for place, op in enumerate(steps):
        if not (op is Op.SIN or op is Op.COS or op is Op.TAN):
            continue
        match steps[max(place - 5, 0) : place]:
            case [*_, str(name)] | [45.0, str(name), 2.0, Op.DIVIDE, Op.ADD | Op.SUBTRACT]:
                found[name, op.name.lower()] = None
    return list(found)
