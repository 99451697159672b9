"""Warnings about a section that is valid, but may not be what its author meant."""

from collections.abc import Iterator

import numpy as np

from mcsim.arrays import Floats
from mcsim.models.base import Context
from mcsim.models.embankment.section.features import in_ground
from mcsim.models.embankment.section.shapes import height
from mcsim.models.embankment.spec import Spec
from mcsim_kernels.embankment.records import LARGEST_FS

_HELD = 2e-3  # m: an arc this near a bound of the search is held by it.
_THINNEST = 0.01  # m: a slip no deeper has shrunk as far as the search follows it.
_REMEDY = "Check that its coordinates are elevations, not depths."


def misplaced_parts(spec: Spec, context: Context) -> Iterator[str]:
    """Parts that no arc can meet, and fixed ends that hold nothing."""
    geometry = spec.geometry()
    ground, base = geometry.ground, geometry.base

    def under_base(line: Floats) -> bool:
        x = np.clip([*line[:, 0], *base[:, 0]], line[0, 0], line[-1, 0])
        return bool(np.all(height(line, x) < height(base, x)))

    too_deep = "is under the firm base, so it has no effect."
    for index, sheet in enumerate(spec.reinforcement):
        if under_base(np.array([(x, sheet.elevation) for x in sheet.x])):
            yield f"model.reinforcement.{index}: this sheet {too_deep} {_REMEDY}"
        loose = [x for x in sheet.x if not in_ground(geometry, x, sheet.elevation)]
        if sheet.fixed_at_face and loose:
            yield (
                f"model.reinforcement.{index}: its end at x = {loose[0]:g} is in the air, so "
                "fixed_at_face does not hold it. End the sheet at the face."
            )
    if spec.water and geometry.table is not None:
        rise = spec.water.rise
        highest = context.joint.marginals[rise].value_at(6.0) if isinstance(rise, str) else rise
        if under_base(geometry.table + np.array([0.0, highest])):
            yield f"model.water.table: the water {too_deep} {_REMEDY}"
    for index, (_, top) in enumerate(geometry.layers if spec.section else (), 1):
        if under_base(top):
            yield f"model.section.layers.{index}: this layer {too_deep} {_REMEDY}"
    lowest, highest = base[:, 1].min(), ground[:, 1].max()
    for index, (_, polygon) in enumerate(geometry.zones if spec.section else ()):
        before = polygon.max(axis=0) <= (ground[0, 0], lowest)
        if np.any(before | (polygon.min(axis=0) >= (ground[-1, 0], highest))):
            yield (
                f"model.section.zones.{index}: this zone is outside the section, so it has no "
                f"effect. {_REMEDY}"
            )
    for name in geometry.soils:
        soil = spec.soils[name]
        by_default = "datum" not in soil.model_fields_set
        if soil.cohesion_gradient and (soil.datum <= lowest or (by_default and highest < 0)):
            yield (
                f"model.soils.{name}.datum: cohesion_gradient counts down from the elevation "
                f"{soil.datum:g}, but the soil lies between {lowest:g} and {highest:g}. Give "
                "the elevation at which the cohesion starts to grow."
            )


def bounds_met(spec: Spec, fs: float, entry: float, exit_: float, depth: float) -> Iterator[str]:
    """The bounds of the search that hold the arc which is critical at the means."""
    search, geometry = spec.search, spec.geometry()
    ground = geometry.ground
    if fs >= LARGEST_FS:
        yield f"At the means no arc has fs under {LARGEST_FS:g}. Check the slopes and loads."
        return
    held = "At the means, the critical arc is held by"
    if depth < search.min_depth + _HELD:
        yield (
            f"{held} model.search.min_depth ({search.min_depth:g} m): a thinner slip would "
            "have a lower fs. Check that this is the least depth that matters."
        )
    elif depth < _THINNEST:
        yield (
            f"At the means, the critical arc is only {1000 * depth:.2g} mm deep. Set "
            "model.search.min_depth to the least depth that matters."
        )
    for key, x, span in (("entry", entry, search.entry), ("exit", exit_, search.exit)):
        if abs(ground[[0, -1], 0] - x).min() < _HELD:
            # A standard fill on firm ground ends at its toes, and no arc could go further.
            if height(ground, x) - height(geometry.base, x) > _HELD:
                yield (
                    f"{held} the end of the ground at x = {x:.4g}: a longer slip may have a "
                    "lower fs. Extend the ground."
                )
        elif span and min(abs(x - span[0]), abs(x - span[1])) < _HELD:
            yield (
                f"{held} model.search.{key}, at x = {x:.4g}: a slip outside that range may "
                "have a lower fs. Widen it unless such slips do not matter."
            )
