"""Warnings about a section that is valid, but may not be what its author meant."""

import math
from collections.abc import Iterator

import numpy as np

from mcsim.arrays import Floats
from mcsim.models.base import Context
from mcsim.models.embankment.section.features import active_first, buried_from, in_ground
from mcsim.models.embankment.section.geometry import Bar, Geometry
from mcsim.models.embankment.section.shapes import height
from mcsim.models.embankment.spec import Spec
from mcsim.variables.layout import Value
from mcsim_kernels.embankment.records import LARGEST_FS, ON_BOUNDARY

_HELD = 2e-3  # m: an arc this near a bound of the search is held by it.
_THINNEST = 0.01  # m: a slip no deeper has shrunk as far as the search follows it.
_CLIPPED = 0.05  # m of water above the ground.
_REMEDY = "Check that its coordinates are elevations, not depths."


def misplaced_parts(spec: Spec, geometry: Geometry, context: Context) -> Iterator[str]:
    """Parts that no slip can meet, and fixed ends that hold nothing, in the study's geometry."""
    ground, base = geometry.ground, geometry.base
    if geometry.roughness:
        yield (
            "A surveyed line is too rough to follow with a few hundred points, and was smoothed "
            f"by up to {geometry.roughness:.2g} m. That may move the fs of a small slip by over "
            "0.1%. Shorten the section, or smooth the line yourself."
        )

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
    for name, line in geometry.piezometric_lines.items():
        rise = spec.soils[name].piezometric_rise
        highest = context.joint.marginals[rise].value_at(6.0) if isinstance(rise, str) else rise
        if under_base(line + np.array([0.0, highest])):
            yield f"model.soils.{name}.piezometric_line: the line {too_deep} {_REMEDY}"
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


def just_under_boundaries(geometry: Geometry) -> Iterator[str]:
    """A piece of a given surface that was probably meant to lie on a layer's top."""
    if geometry.surface is None:
        return
    x, y = geometry.surface.T
    for index, (name, top) in enumerate(geometry.layers, 1):
        gaps = height(top, x) - y
        near = abs(gaps) < _HELD
        under = near[:-1] & near[1:] & (np.maximum(gaps[:-1], gaps[1:]) > 2 * ON_BOUNDARY)
        if np.diff(x)[under].sum() > 0.05 * np.ptp(x):
            yield (
                f"model.surface: from x = {x[under.argmax()]:g} it runs less than 2 mm under the "
                f"top of model.section.layers.{index}, and so has the strength of '{name}'. If it "
                "is meant to be in the soil above, raise it by 2 mm."
            )


def forces_out_of_reach(geometry: Geometry, met: list[bool] | None) -> Iterator[str]:
    """Line loads and anchors that no slip can reach.

    For given slips, `met` says whether they meet each line load, then each of `active_first`.
    """
    ground, loads = geometry.ground, len(geometry.line_loads)
    spans = np.array([span or ground[[0, -1], 0] for span in (geometry.entry, geometry.exit)])
    reach = np.clip([np.min(spans), np.max(spans)], ground[0, 0], ground[-1, 0])
    for index, load in enumerate(geometry.line_loads):
        if not (reach[0] <= load.x <= reach[1] if met is None else met[index]):
            yield (
                f"model.line_loads.{index}: no slip can reach this line load, at x = {load.x:g}, "
                "so it has no effect. Check its x."
            )
    for index, bar in enumerate(geometry.anchors):
        place = loads + active_first(geometry).index(bar)
        if not (_can_hold(geometry, bar, reach) if met is None else met[place]):
            yield (
                f"model.anchors.{index}: no slip can reach this anchor and pull on it, so it has "
                "no effect. Check that its head is at the face, and its tip behind the slip."
            )


def _can_hold(geometry: Geometry, bar: Bar, reach: Floats) -> bool:
    """Whether a slip within `reach` can cross the anchor while it slides downhill from its tip."""
    way = np.sign(bar.tip[0] - bar.head[0])
    start = buried_from(geometry, bar) / math.dist(bar.head, bar.tip)
    x, y = (bar.head + np.linspace(start, 1, 50)[:, None] * np.subtract(bar.tip, bar.head)).T
    crossable = (y > height(geometry.base, x)) & (x >= reach[0]) & (x <= reach[1])
    if start >= 1 or not way or way * geometry.direction < 0 or not crossable.any():
        return False
    ground = geometry.ground
    before = ground[way * (ground[:, 0] - bar.tip[0]) <= 0, 1]
    beyond = [*ground[way * (ground[:, 0] - bar.head[0]) >= 0, 1], height(ground, bar.tip[0])]
    is_level = np.ptp(ground[:, 1]) < _HELD  # Only loads drive a slip there.
    return bool(is_level or min(*before, height(ground, bar.head[0]), math.inf) < max(beyond))


def water_in_the_air(spec: Spec, geometry: Geometry, value: Value, place: str) -> Iterator[str]:
    """A table that is cut off at the ground, and ponds that end under water, in one trial."""
    ground, table = geometry.ground, geometry.table

    def covered(x: Floats) -> Floats:
        """The elevation of the ground, or of any pond on it."""
        top = height(ground, x)
        for pond in geometry.ponds:
            over = (x >= pond.left) & (x <= pond.right)
            top = np.where(over, np.maximum(top, value(pond.level)), top)
        return top

    if spec.water and table is not None:
        ends = [x for pond in geometry.ponds for x in pond[:2]]
        # Beside each corner, since a vertical face has two heights.
        x = np.add.outer([*ground[:, 0], *table[:, 0], *ends], [-1e-4, 1e-4]).ravel()
        x = x[(x > ground[0, 0]) & (x < ground[-1, 0])]
        lost = height(table, x) + value(spec.water.rise) - covered(x)
        if lost.max() > _CLIPPED:
            yield (
                f"{place}, the water table stands {lost.max():.2g} m above the ground at "
                f"x = {round(x[lost.argmax()], 2) + 0.0:g}, and is cut off there. Give standing "
                "water in model.water.ponds, and artesian pressure as a soil's piezometric_line."
            )
    for index, pond in enumerate(geometry.ponds):
        for end, beyond in ((pond.left, pond.left - 1e-4), (pond.right, pond.right + 1e-4)):
            depth = value(pond.level) - covered(np.array(beyond))
            if ground[0, 0] < beyond < ground[-1, 0] and depth > _CLIPPED:
                yield (
                    f"{place}, model.water.ponds.{index} ends under {depth:.2g} m of water at "
                    f"x = {end:g}, where nothing holds it. Extend its x to the shore."
                )


def bounds_met(
    spec: Spec, geometry: Geometry, fs: float, entry: float, exit_: float, depth: float
) -> Iterator[str]:
    """The bounds of the search that hold the slip which is critical at the means."""
    search, ground = spec.search, geometry.ground
    if fs >= LARGEST_FS:
        yield f"At the means no arc has fs under {LARGEST_FS:g}. Check the slopes and loads."
        return
    held = "At the means, the critical slip is held by"
    if depth < search.min_depth + _HELD:
        yield (
            f"{held} model.search.min_depth ({search.min_depth:g} m): a thinner slip would "
            "have a lower fs. Check that this is the least depth that matters."
        )
    elif depth < _THINNEST:
        yield (
            f"At the means, the critical slip is only {1000 * depth:.2g} mm deep. Set "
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
