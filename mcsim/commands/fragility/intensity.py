"""The variable that is held at each level, and the checks on it."""

import math
from typing import NamedTuple

import numpy as np

from mcsim.commands.fragility.partners import Partners
from mcsim.errors import InputError, suggest
from mcsim.study.study import CheckedStudy
from mcsim.variables.marginal import Marginal


class Intensity(NamedTuple):
    name: str
    row: int  # In a table of trials.
    marginal: Marginal
    low: float  # The range that the model's inputs allow it.
    high: float
    moves: list[bool]  # For each limit state, whether it can depend on the intensity.
    partners: Partners | None  # None unless it is correlated.

    @property
    def is_random(self) -> bool:
        return self.marginal.std > 0

    @property
    def is_positive(self) -> bool:
        """Whether it is a size, such as a load, whose levels are best compared by their ratios."""
        return self.at(-3.0) >= 0

    def at(self, score: float) -> float:
        """Its value at a normal score, within the allowed range."""
        return float(np.clip(self.marginal.value_at(score), self.low, self.high))


def checked_intensity(study: CheckedStudy) -> Intensity:
    """The intensity that `[fragility]` names. Raises InputError if it cannot be one."""
    settings, declared = study.document.fragility, study.document.variables
    study.refuse_evidence()
    study.refuse_fields(
        "A fragility curve",
        "Find pf at each level with `mcsim sweep`, and the annual pf with `mcsim run`. For a "
        "lifetime, give the intensity maximum_of.",
    )
    if not (settings and settings.intensity):
        message = f"name the variable to hold at each level. {suggest('', declared)}"
        raise InputError(message, "--intensity", study.file)
    name, definitions = settings.intensity, study.definitions
    if name not in declared:
        message = f"'{name}' is not in [variables]. {suggest(name, declared)}"
        raise InputError(message, "--intensity", study.file)
    rows = range(len(definitions.limit_states))
    partners = _partners(study, name)
    moved = {name, *(partners.names if partners else ())}
    behind = (definitions.variables_behind(definitions.first_limit_state + k) for k in rows)
    moves = [not moved.isdisjoint(each) for each in behind]
    if not any(moves):
        message = f"no limit state depends on '{name}'. Name another variable."
        raise InputError(message, "--intensity", study.file)
    fed = {key: each for key, each in study.inputs.items() if each == name}
    for key, each in fed.items():
        for level in settings.levels or ():
            if not each.low <= level <= each.high:
                message = f"{level:g} is outside {each.low:g} to {each.high:g}, the range of {key}."
                raise InputError(f"{message} Leave it out.", "--levels", study.file)
    low = max((each.low for each in fed.values()), default=-math.inf)
    high = min((each.high for each in fed.values()), default=math.inf)
    row = list(study.variables).index(name)
    return Intensity(name, row, study.joint.marginals[name], low, high, moves, partners)


def _partners(study: CheckedStudy, name: str) -> Partners | None:
    joint = study.joint
    if not any(name in pair for pair in joint.stated):
        return None
    partners = Partners(joint, name)
    tied = [other for other in partners.names if len(joint.marginals[other].atoms)]
    if tied or joint.marginals[name].is_discrete:
        other = (tied or partners.names)[0]
        raise InputError(
            f"'{name}' is correlated with '{other}', and one of them has single values with a "
            f"probability of their own. Remove the pair, and write '{other}' as an expression "
            f"of '{name}' and an independent variable.",
            "--intensity",
            study.file,
        )
    return partners
