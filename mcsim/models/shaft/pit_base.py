"""Which checks of the pit's base apply in a stage, and warnings for a base that has none."""

import itertools
import math
from collections.abc import Iterator

from mcsim.models.shaft.ground import Base, Stratum, snap, weight_between
from mcsim.models.shaft.spec import Spec
from mcsim.variables.layout import Value

_STRIP_BEARING_FACTOR = 5.14
_AMPLE_FACTOR = 1.5
_REMEDY = "Add [model.base] with the pit's width."


def bearing_factor(base: Base, profile: list[Stratum], dug: float) -> float:
    """Bjerrum and Eide's Nc, or 0 if less than half of the ground that would heave is clay."""
    clays = (x for x in profile if x.layer.soil == "clay")
    clay = sum(x.thickness_between(dug, dug + base.reach()) for x in clays)
    if not clay or snap(clay - base.reach() / 2) < 0:
        return 0.0
    shape = 1 + 0.2 * base.width / (base.length or math.inf)
    return _STRIP_BEARING_FACTOR * shape * (1 + 0.2 * min(dug / base.width, 2.5))


def boiling_layer(profile: list[Stratum], dug: float, toe: float) -> int | None:
    """The index of the layer at the toe, if only sand lies between the floor and the toe."""
    buried = [index for index, x in enumerate(profile) if x.thickness_between(dug, toe)]
    return buried[-1] if all(profile[index].layer.soil == "sand" for index in buried) else None


def aquifers(profile: list[Stratum], dug: float) -> list[Stratum]:
    """The sands that begin under the floor and directly under clay."""
    return [
        lower
        for upper, lower in itertools.pairwise(profile)
        if lower.top > dug and (upper.layer.soil, lower.layer.soil) == ("clay", "sand")
    ]


def unchecked_base(spec: Spec, mean: Value) -> Iterator[str]:
    """A warning for each way of failing that is near at the means, and that nothing checks.

    This repeats a little of the kernel, so that a study with no base need not compile that.
    """
    profile, floors = spec.profile(), spec.floors()
    left_out = [x for x in floors if not (spec.base and bearing_factor(spec.base, profile, x))]
    factor, dug = min(
        ((_heave(spec, profile, x, mean), x) for x in left_out), default=(math.inf, 0)
    )
    if factor < _AMPLE_FACTOR:
        finding = (
            f"with the floor at {dug:g} m, the clay there has a factor of only about {factor:.2f} "
            "against heave at the means"
        )
        if spec.base:
            yield (
                f"model.base: {finding}. heave_factor leaves that stage out, as less than half of "
                f"the {spec.base.reach():g} m under it is clay. Check a slip within the clay."
            )
        else:
            yield f"model: {finding}, and no limit state checks it. {_REMEDY}"
    if spec.water and not spec.base:
        found = (each for x in floors for each in _boiling(spec, profile, x, mean))
        factor, dug, what = min(found, default=(math.inf, 0, ""))
        if factor < _AMPLE_FACTOR:
            yield (
                f"model: with the floor at {dug:g} m, the factor against {what} is only "
                f"{factor:.2f} at the means, and no limit state checks it. {_REMEDY}"
            )


def _heave(spec: Spec, profile: list[Stratum], dug: float, value: Value) -> float:
    """The factor of a wide pit with the strength at its floor; infinite unless that is clay."""
    top, _, layer = next(x for x in profile if x.bottom > dug)
    flood = spec.water.in_pit(dug, value) if spec.water else 0.0
    pressure = value(spec.surcharge) + weight_between(profile, 0.0, dug, value) - flood
    if layer.soil != "clay" or pressure <= 0:
        return math.inf
    strength = layer.cohesion_at(dug - top, value) + flood * math.tan(layer.friction(value))
    return _STRIP_BEARING_FACTOR * strength / pressure


def _boiling(
    spec: Spec, profile: list[Stratum], dug: float, value: Value
) -> Iterator[tuple[float, float, str]]:
    """Each factor against boiling or uplift in a stage, with its floor and its name."""
    water, toe = spec.water, snap(spec.wall.length)
    assert water

    def level_in(sand: Stratum) -> float:
        own = sand.layer.water_level
        return min(value(water.level if own is None else own), toe)

    def cover(depth: float) -> float:
        return water.in_pit(dug, value) + weight_between(profile, dug, depth, value)

    if (index := boiling_layer(profile, dug, toe)) is not None:
        behind, pumped = level_in(profile[index]), dug + value(water.drawdown)
        front = min(pumped if water.inside is None else value(water.inside), toe)
        if front > behind:
            stress = max(cover(toe) - water.unit_weight * (toe - front), 0.0)
            yield 2 * stress / (water.unit_weight * (front - behind)), dug, "boiling"
    for sand in aquifers(profile, dug):
        if (head := sand.top - level_in(sand)) > 0:
            what = f"boiling (uplift by the water in the sand at {sand.top:g} m)"
            yield cover(sand.top) / (water.unit_weight * head), dug, what
