"""Turns each layer whose N is a random field into a variable: its mean along the piles."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from mcsim.inputs.borings import Log
from mcsim.models.pile_bridge.foundation import Layer
from mcsim.variables.fields import LayerFields, RandomField
from mcsim.variables.spec import Variable

_FEWEST_THIN_LAYERS = 3


class Stratum(NamedTuple):
    """Adjoining layers of one soil, which share one field."""

    places: list[int]  # In `layers`.
    top: float
    bottom: float
    field: RandomField


def strata(layers: list[Layer]) -> Iterator[Stratum]:
    """Those whose N is a field."""
    depths = [0.0, *itertools.accumulate(layer.thickness for layer in layers)]

    def soil(place: int) -> list[object]:
        return [value for key, value in layers[place] if key not in ("name", "thickness")]

    for _, alike in itertools.groupby(range(len(layers)), soil):
        places = list(alike)
        if isinstance(field := layers[places[0]].n_value, RandomField):
            yield Stratum(places, depths[places[0]], depths[places[-1] + 1], field)


def field_variables(
    layers: list[Layer], pile_length: float, logs: list[Log], warnings: list[str]
) -> dict[str, Variable]:
    variables: dict[str, Variable] = {}
    idle = dict.fromkeys(log.key for log in logs)
    thin: list[Stratum] = []
    for stratum in strata(layers):
        places, top, bottom, field = stratum
        readings = [part for log in logs if len((part := log.within(top, bottom)).depths)]
        for part in readings:
            idle.pop(part.key, None)
        length, key = layers[places[0]].correlation_length, f"model.layers.{places[0]}"
        updated = LayerFields({"n_value": field}, length, readings, key)
        warnings += updated.warnings
        # A layer below the tips keeps its variable, so that all lengths of pile have the same ones.
        mean = updated.averages(top, max(min(bottom, pile_length), top))["n_value"]
        variables |= {str(layers[place].n_input(place)): mean for place in places}
        if mean.std and top < pile_length and bottom - top < (updated.correlation_length or 0.0):
            thin.append(stratum)
    warnings += _thin_layer_warning(thin)
    warnings += [
        f"{key}: this boring changes nothing, since it has no reading in a layer whose n_value is "
        'a field, such as { dist = "lognormal" }. Check its datum and the layers.'
        for key in idle
    ]
    return variables


def _thin_layer_warning(thin: list[Stratum]) -> Iterator[str]:
    for start in range(len(thin) - _FEWEST_THIN_LAYERS + 1):
        run = thin[start : start + _FEWEST_THIN_LAYERS]
        if all(upper.bottom == lower.top for upper, lower in itertools.pairwise(run)):
            yield (
                f"model.layers.{run[0].places[0]}: {len(run)} or more unlike layers in a row are "
                "each thinner than their correlation length. They scatter independently, so pf "
                "may be far too low. Make one soil one layer, and give its log under borings."
            )
            return
