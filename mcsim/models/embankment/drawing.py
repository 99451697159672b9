"""The section with its soils, water, supports and loads, and the critical slips."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Polygon

from mcsim.arrays import Floats
from mcsim.models.embankment.section.geometry import Geometry
from mcsim.models.embankment.section.shapes import height
from mcsim.models.embankment.slip.circle import outline
from mcsim.models.embankment.slip.methods import METHODS
from mcsim.models.embankment.spec import RESPONSES, Spec
from mcsim.variables.layout import Layout, Value

_SOILS = ("#ead9a6", "#c9b08a", "#b9c7a0", "#e3b98f", "#b8aea6", "#d8c3cf", "#a9bfc2", "#f0e8cf")
_WATER, _SHEET, _LOAD, _CRITICAL, _FAILED = "#1f77c4", "#1b6b3a", "#5b3f8c", "#c0392b", "#333333"
_POND, _ANCHOR = "#cfe5f7", "#8a4b08"
_MOST_NAMED_SOILS, MOST_FAILED = 12, 200


def draw_section(
    figure: Figure,
    spec: Spec,
    geometry: Geometry,
    layout: Layout,
    trials: Floats,
    slips: Sequence[Floats] = (),
    axes: Axes | None = None,
) -> None:
    """Draw the first column of `trials`, and the slips of the others, which failed.

    `slips` are their outlines, from the foot. Without them, they are the responses' arcs.
    """
    value = layout.values_in(trials[:, 0])
    axes = axes or figure.add_subplot()
    ground, base = geometry.ground, geometry.base
    low, high = base[:, 1].min(), ground[:, 1].max()
    size = max(high - low, np.ptp(ground[:, 0]) / 8)
    bottom = min(low, ground[:, 1].min()) - 0.06 * size
    _draw_soils(axes, spec, geometry, bottom, value)
    x = np.union1d(np.linspace(ground[0, 0], ground[-1, 0], 600), [*ground[:, 0], *base[:, 0]])
    surface = height(ground, x)
    firm = np.minimum(height(base, x), surface)
    axes.fill_between(x, bottom, firm, fc="#e4e4e4", ec="#888888", hatch="///", label="firm base")
    axes.plot(*ground.T, color="black", lw=1.2)
    wet = _draw_water(axes, spec, geometry, x, value)
    if geometry.sheets:
        sheets = [[(each.left, each.y), (each.right, each.y)] for each in geometry.sheets]
        strengths = np.array([max(value(s.material.strength), 0.0) for s in geometry.sheets])
        widths = 0.6 + 1.2 * strengths / max(strengths.max(), 1e-9)
        axes.add_collection(LineCollection(sheets, color=_SHEET, lw=widths, label="reinforcement"))
    _draw_anchors(axes, geometry)
    loaded = _draw_loads(axes, geometry, 0.1 * size, value)
    top = max(wet, loaded, _draw_line_loads(axes, geometry, 0.22 * size, value))
    results = trials[layout.response(RESPONSES[0]) :][: len(RESPONSES)]
    critical, *failed = slips or [outline(each[1:])[::-1] for each in results.T[: 1 + MOST_FAILED]]
    if failed:
        label = f"slips of {len(failed)} failing trials"
        axes.add_collection(LineCollection(failed, color=_FAILED, lw=0.6, alpha=0.4, label=label))
    axes.plot(*critical.T, color=_CRITICAL, lw=2, label="critical slip")
    _draw_crack(axes, spec, geometry, critical[-1], value)
    title = _title(spec, lambda name: trials[layout.response(name), 0], value)
    axes.set(title=title, xlabel="x (m)", ylabel="elevation (m)", aspect="equal")
    axes.set(xlim=ground[[0, -1], 0], ylim=(bottom, max(top, high) + 0.12 * size))
    legend = figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize="small")
    for text in legend.get_texts():
        text.set_parse_math(False)  # Soils' names are the user's text.


def _title(spec: Spec, response: Callable[[str], float], value: Value) -> str:
    seismic = f", kh = {value(spec.seismic_coefficient):.3g}" if spec.seismic_coefficient else ""
    title = f"{METHODS[spec.method].title}{seismic}: FS = {response('fs'):.3f}"
    if spec.method == "spencer":
        title += (
            f", θ = {response('interslice_angle'):.1f}°" if response("solved") else ", unsolved"
        )
    if spec.is_circular:
        x, y, radius = (response(f"circle_{key}") for key in ("x", "y", "radius"))
        title += f"\ncentre ({x:.2f}, {y:.2f}), radius {radius:.2f} m"
    return title


def _draw_soils(axes: Axes, spec: Spec, geometry: Geometry, bottom: float, value: Value) -> None:
    """Paint the soils. Later layers and zones cover earlier ones, as they override them."""

    def down_from(line: Floats) -> Floats:
        floor = min(bottom, line[:, 1].min())
        return np.vstack([line, (line[-1, 0], floor), (line[0, 0], floor)])

    ground = Polygon(down_from(geometry.ground), transform=axes.transData)
    layers = [(geometry.first_soil, geometry.ground), *geometry.layers]
    unnamed = set(geometry.soils[:_MOST_NAMED_SOILS])
    for name, corners in [*((name, down_from(top)) for name, top in layers), *geometry.zones]:
        soil, colour = spec.soils[name], _SOILS[geometry.soils.index(name) % len(_SOILS)]
        label = (  # Matplotlib hides a label that starts with an underscore.
            f"{name.lstrip('_')[:30]}: γ {value(soil.unit_weight):.3g} kN/m³, "
            f"c {value(soil.cohesion):.3g} kPa, φ {value(soil.friction_angle):.3g}°"
        )
        patch = Polygon(corners, fc=colour, ec="none", label=label if name in unnamed else "")
        unnamed.discard(name)
        axes.add_patch(patch).set_clip_path(ground)


def _draw_water(axes: Axes, spec: Spec, geometry: Geometry, x: Floats, value: Value) -> float:
    """Draw the ponds, the table and the piezometric lines. Returns the highest elevation."""
    surface, pond = height(geometry.ground, x), np.full(len(x), -np.inf)
    for each in geometry.ponds:
        over = (x >= each.left) & (x <= each.right)
        pond[over] = np.maximum(pond[over], value(each.level))
    level, highest = pond, pond.max()
    if np.any(pond > surface):
        axes.fill_between(x, surface, np.maximum(pond, surface), fc=_POND, label="standing water")
    if spec.water and geometry.table is not None:
        table = np.minimum(height(geometry.table, x) + value(spec.water.rise), surface)
        level = np.maximum(table, pond)
    if np.isfinite(level).any():
        axes.plot(x, level, color=_WATER, ls="--", lw=1.3, label="water table")
    for name, line in geometry.piezometric_lines.items():
        head = height(line, x) + value(spec.soils[name].piezometric_rise)
        axes.plot(x, head, color=_WATER, ls=":", lw=1.3, label=f"head in {name[:30]}")
        highest = max(highest, head.max())
    return highest


def _draw_anchors(axes: Axes, geometry: Geometry) -> None:
    """Draw each as a line, thick where it is bonded."""
    for index, bar in enumerate(geometry.anchors):
        head, tip, bond = bar.points()
        label = "" if index else "anchors and nails"
        axes.plot(
            *np.transpose([head, tip]), color=_ANCHOR, lw=0.9, marker="s", ms=3, markevery=[0]
        )
        axes.plot(*np.transpose([bond, tip]), color=_ANCHOR, lw=2.2, label=label)


def _draw_crack(axes: Axes, spec: Spec, geometry: Geometry, head: Floats, value: Value) -> None:
    """Draw the crack that rises from the head of the critical slip, if there is one."""
    (x, y), depth = head, geometry.crack
    if spec.tension_crack and depth and height(geometry.ground, x) - y > depth / 2:
        axes.plot([x, x], [y, y + depth], color=_CRITICAL, lw=2, ls=":", label="tension crack")
        if filled := np.clip(value(spec.tension_crack.water), 0.0, 1.0):
            water = y, y + filled * depth
            axes.plot([x, x], water, color=_WATER, lw=4, alpha=0.5, solid_capstyle="butt")


def _draw_line_loads(axes: Axes, geometry: Geometry, length: float, value: Value) -> float:
    """Draw each as an arrow. Returns the elevation of the highest."""
    highest = -np.inf
    for load in geometry.line_loads:
        y, angle = height(geometry.ground, load.x), np.radians(load.angle)
        tail = load.x - length * np.sin(angle), y + length * np.cos(angle)
        axes.annotate(
            f"{value(load.force):.3g} kN/m",
            (load.x, y),
            tail,
            arrowprops={"arrowstyle": "-|>", "color": _LOAD, "shrinkB": 0},
            color=_LOAD,
            ha="center",
            fontsize="x-small",
        )
        highest = max(highest, tail[1])
    return highest


def _draw_loads(axes: Axes, geometry: Geometry, thickness: float, value: Value) -> float:
    """Draw each as a band, over any that it overlaps. Returns the elevation of the highest."""
    ground, highest = geometry.ground, -np.inf
    tiers: list[int] = []
    for index, load in enumerate(geometry.loads):
        earlier = zip(geometry.loads[:index], tiers, strict=True)
        under = [
            tier for other, tier in earlier if other.left < load.right and load.left < other.right
        ]
        tiers.append(max(under, default=-1) + 1)
        x = np.unique(np.clip(ground[:, 0], load.left, load.right))
        y = height(ground, x) + tiers[-1] * thickness
        axes.fill_between(x, y, y + thickness, fc="#e6def2", ec=_LOAD, lw=0.6)
        middle = (x[0] + x[-1]) / 2
        place = middle, height(ground, middle) + (tiers[-1] + 0.45) * thickness
        label = f"{value(load.pressure):.3g} kPa"
        axes.text(*place, label, color=_LOAD, ha="center", va="center", fontsize="x-small")
        highest = max(highest, y.max() + thickness)
    return highest
