"""The fields that a study declares: their names, variables and warnings. It needs no Numba."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

from mcsim.errors import InputError
from mcsim.inputs.schema import VariableName
from mcsim.models.embankment.fields import keys
from mcsim.models.embankment.section.tables import STEEPEST_FRICTION
from mcsim.variables.fields import Statistics, prior_statistics
from mcsim.variables.spec import Variable

if TYPE_CHECKING:
    from mcsim.models.embankment.spec import Spec

_OFTEN_CLIPPED = 0.01


class Declared(NamedTuple):
    soil: str
    key: str
    dist: str
    statistics: Statistics

    @property
    def mean_name(self) -> str:
        """The name of the site's mean."""
        return keys.PREFIXES[self.key] + "_" + re.sub(r"\W", "_", self.soil)

    @property
    def name(self) -> str:
        return f"{self.mean_name}_field"

    @property
    def is_angle(self) -> bool:
        return self.key == "friction_angle"

    @property
    def high(self) -> float:
        return STEEPEST_FRICTION if self.is_angle else 1e30

    @property
    def unit(self) -> str:
        return "degrees" if self.is_angle else "kPa"


def declared_fields(spec: "Spec") -> list[Declared]:
    return [
        Declared(name, key, field.dist, prior_statistics(field))
        for name, soil in spec.soils.items()
        for key, field in keys.fields_of(soil).items()
    ]


def check_fields(spec: "Spec") -> None:
    """Refuse what cannot go with fields, and two fields of one name."""
    owners: dict[str, str] = {}
    for each in declared_fields(spec):
        if spec.method == "spencer" or not spec.is_circular:
            raise InputError(
                "Spencer's method and slips that are not circles cannot go with random fields "
                f'(soils.{each.soil}.{each.key}). Use "bishop" with circles, or a variable in '
                "place of the field.",
                "method",
            )
        for name in (each.mean_name, each.name):
            if (other := owners.setdefault(name, each.soil)) != each.soil:
                message = f"and the soil '{other}' would both have a variable '{name}'. Rename one."
                raise InputError(message, f"soils.{each.soil}")


def with_names(spec: "Spec", names: Mapping[Declared, str]) -> "Spec":
    """The study with a variable in place of each of these fields."""
    soils = dict(spec.soils)
    for each, name in names.items():
        changes = dict.fromkeys((*keys.LENGTH_KEYS, "cross_correlation"))
        soils[each.soil] = soils[each.soil].model_copy(
            update=changes | {each.key: VariableName(name)}
        )
    return spec.model_copy(update={"soils": soils})


def uniform(spec: "Spec") -> "Spec":
    """The study with each field equal to its site's mean everywhere."""
    return with_names(spec, {each: each.mean_name for each in declared_fields(spec)})


def field_variables(spec: "Spec") -> dict[str, Variable]:
    """Each site's mean, and a place for the field's average, which the model fills in."""
    variables = {}
    for each in declared_fields(spec):
        mean, std, _ = each.statistics
        constant = Variable(dist="constant", value=mean)
        variables[each.mean_name] = (
            Variable(dist=each.dist, mean=mean, std=std) if std else constant
        )
        variables[each.name] = constant
    return variables


def field_warnings(spec: "Spec") -> Iterator[str]:
    declared = declared_fields(spec)
    for name in dict.fromkeys(each.soil for each in declared):
        soil = spec.soils[name]
        horizontal, vertical = keys.correlation_lengths(soil)
        key = f"model.soils.{name}.{keys.LENGTH_KEYS[soil.scale_of_fluctuation is not None]}"
        if horizontal == vertical == math.inf:
            yield (
                f"{key}: no length is given, so the soil has one strength throughout in each "
                "trial, as with a variable. Add { horizontal = ..., vertical = ... }, in m."
            )
        elif vertical > horizontal:
            yield (
                f"{key}: the vertical length is {'endless, and so ' * (vertical == math.inf)}"
                "greater than the horizontal one. In most ground it is far less. Are they swapped?"
            )
    for each in declared:
        if (share := _share_clipped(each)) > _OFTEN_CLIPPED:
            bounds = f"0 or {each.high:g}" if each.is_angle else "0"
            yield (
                f"model.soils.{each.soil}.{each.key}: this normal field is clipped to {bounds} at "
                f'{share:.1%} of its points, which changes its mean. Consider dist = "lognormal".'
            )


def _share_clipped(field: Declared) -> float:
    mean, mean_std, point_std = field.statistics
    spread = math.sqrt(2) * math.hypot(mean_std, point_std)
    if field.dist != "normal" or not spread:
        return 0.0
    return (math.erfc(mean / spread) + math.erfc((field.high - mean) / spread)) / 2
