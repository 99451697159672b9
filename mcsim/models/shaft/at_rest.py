"""Whether the floor on the pressure at rest can change a study's trials."""

import math

from mcsim.models.shaft.ground import Stratum, Water, weight_between


def _least(given: float | str) -> float:
    return 0.0 if isinstance(given, str) else given


def _greatest(given: float | str) -> float:
    return 1e30 if isinstance(given, str) else given


def rest_can_be_raised(profile: list[Stratum], water: Water | None, dug: float, toe: float) -> bool:
    """Whether the active pressure can exceed that at rest between this floor and the toe.

    A variable is taken at whichever end of its range makes that likelier.
    """
    flood = water.in_pit(dug, _least) if water else 0.0
    for stratum in profile:
        top, bottom, layer = stratum
        if not (layer.raises_rest() and stratum.thickness_between(dug, toe)):
            continue
        sine = math.sin(layer.friction(_least))
        ka = (1 - sine) / (1 + sine) if layer.ka is None else _greatest(layer.ka)
        clay = layer.soil == "clay"
        k0 = layer.clay_at_rest() if clay else 1 - math.sin(layer.friction(_greatest))
        relief = 0.0 if clay and layer.ka is not None else 2 * math.sqrt(ka)
        for depth in (max(top, dug), min(bottom, toe)):  # Both sides are lines in the depth.
            stress = flood + weight_between(profile, dug, depth, _greatest)
            if (ka - k0) * stress > relief * layer.cohesion_at(depth - top, _least):
                return True
    return False
