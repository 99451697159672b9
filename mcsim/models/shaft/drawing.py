"""The wall with its struts, soils and water, and its moment and displacement in each stage."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mcsim.arrays import Floats
from mcsim.models.shaft.ground import Layer
from mcsim.models.shaft.pit_base import aquifers, bearing_factor
from mcsim.models.shaft.spec import Spec
from mcsim.variables.layout import Layout, Value
from mcsim_kernels.shaft.pit_base import FACTOR_CAP

_SOIL_COLOURS = {"sand": "#efe0b0", "clay": "#cdbba7"}
_WATER, _STEEL = "#1f5fa8", "#a03020"
_SYMBOLS = {"unit_weight": "γ", "n_value": "N", "cohesion": "c", "friction_angle": "φ"}
_PALEST = 0.65  # Along the colour map, whose yellow end is lost on white.
_PIT = 0.8  # The pit's width, where the ground behind the wall is 1 wide.


def draw_shaft(
    figure: Figure, spec: Spec, layout: Layout, trial: Floats, profiles: tuple[Floats, ...]
) -> None:
    """Draw one column of the table. `profiles` are the nodes' depths, then `Shaft.profiles`."""
    value = layout.values_in(trial)
    depths, moments, displacements = profiles
    section, bending, moving = figure.subplots(1, 3, sharey=True, width_ratios=(2, 1, 1))
    toe, floors = spec.wall.length, spec.floors()
    deepest = 1.04 * _depth_shown(spec)
    _draw_ground(section, spec, deepest, value)
    _draw_water(section, spec, deepest, value)
    if spec.base:
        factors = (trial[layout.response(f"{mode}_factor")] for mode in ("heave", "boiling"))
        _draw_base(section, spec.excavation.depth, spec.base.reach(), deepest, *factors)
    section.plot([0, 0], [0, toe], color="#444444", lw=4, solid_capstyle="butt")
    labelled = -toe
    for number, strut in enumerate(spec.struts, 1):
        section.plot([0, 0.45 * _PIT], [strut.depth] * 2, color=_STEEL, lw=2)
        if strut.depth - labelled > 0.024 * deepest:
            load = f" {trial[layout.response(f'strut_load_{number}')]:,.0f} kN/m"
            section.text(0.46 * _PIT, strut.depth, load, va="center", size="x-small", c=_STEEL)
            labelled = strut.depth
    title = f"Wall {toe:g} m, dug to {spec.excavation.depth:g} m"
    if len(moments) < len(floors):
        title += f"\ncollapses in stage {len(moments) + 1}, at {floors[len(moments)]:g} m"
    section.set_title(title, fontsize="medium")
    section.set(xlim=(-1, _PIT), ylim=(deepest, -0.05 * toe), xticks=[], ylabel="depth (m)")

    colours = colormaps["viridis"](np.linspace(0, _PALEST, len(floors))[::-1])
    stages = ScalarMappable(Normalize(0.5, len(floors) + 0.5), ListedColormap(colours))
    for colour, moment, moved in zip(colours, moments, displacements, strict=False):
        bending.plot(moment, depths, color=colour, lw=1)
        moving.plot(1000 * moved, depths, color=colour, lw=1)
    bending.set_xlabel("moment (kN·m/m)\n+: inner face in tension", fontsize="small")
    moving.set_xlabel("displacement (mm)\n+: into the pit", fontsize="small")
    for axes in (bending, moving):
        axes.axvline(0, color="black", lw=0.6)
        axes.axhline(spec.excavation.depth, color="grey", lw=0.6, ls=":")
    if len(floors) > 1:
        figure.colorbar(
            stages, ax=moving, label="stage", ticks=MaxNLocator(integer=True), aspect=40
        )


def _depth_shown(spec: Spec) -> float:
    """The toe's depth, or that of the ground which the base's checks reach, within reason."""
    toe = spec.wall.length
    if spec.base is None:
        return toe
    profile, dug = spec.profile(), spec.excavation.depth
    reached = [toe]
    if bearing_factor(spec.base, profile, dug):
        reached.append(dug + spec.base.reach())
    if spec.water:
        reached += [sand.top + 0.1 * toe for sand in aquifers(profile, dug)[:1]]
    return min(max(reached), 2 * toe)


def _draw_base(
    axes: Axes, dug: float, reach: float, deepest: float, heave: float, boiling: float
) -> None:
    """The factors under the floor, and the ground that resists heave in the last stage."""
    if heave < FACTOR_CAP:
        bottom = min(dug + reach, deepest)
        axes.fill_between([0, _PIT], dug, bottom, fc="none", ec="#8a7660", hatch="//", lw=0)
    factors = {"heave": heave, "boiling": boiling}
    lines = [f"{name} factor {x:.2f}" for name, x in factors.items() if x < FACTOR_CAP]
    if lines:
        box = {"fc": "white", "ec": "none", "alpha": 0.85}
        middle = _PIT / 2, (dug + deepest) / 2
        axes.text(*middle, "\n".join(lines), ha="center", va="center", size="x-small", bbox=box)


def _draw_ground(axes: Axes, spec: Spec, deepest: float, value: Value) -> None:
    top, dug = 0.0, spec.excavation.depth
    for layer in spec.layers:
        endless = spec.base and layer is spec.layers[-1]
        bottom = deepest if endless else min(layer.bottom, deepest)
        colour = _SOIL_COLOURS[layer.soil]
        floor = min(max(top, dug), bottom)
        axes.fill_between([-1, 0, 0, _PIT], [top, top, floor, floor], bottom, fc=colour, ec="white")
        if bottom - top > 0.025 * deepest:
            label = _describe(layer, value, "\n" if bottom - top > 0.07 * deepest else " ")
            axes.text(-0.97, (top + bottom) / 2, label, va="center", size="x-small", zorder=4)
        top = bottom
    axes.hlines(spec.floors(), 0, 0.45 * _PIT, color="grey", lw=0.6, ls=":")
    if surcharge := value(spec.surcharge):
        axes.text(-0.97, 0, f"surcharge {surcharge:.3g} kPa", va="bottom", size="x-small")


def _describe(layer: Layer, value: Value, gap: str) -> str:
    given = {symbol: getattr(layer, key) for key, symbol in _SYMBOLS.items()}
    parts = [f"{symbol} {value(each):.3g}" for symbol, each in given.items() if each is not None]
    return f"{layer.consistency or ''} {layer.soil}:{gap}{', '.join(parts)}".strip()


def _draw_water(axes: Axes, spec: Spec, deepest: float, value: Value) -> None:
    water, toe, dug = spec.water, spec.wall.length, spec.excavation.depth
    if water is None:
        return

    def mark(left: float, right: float, level: float, style: str = "-") -> None:
        axes.plot([left, right], [level, level], color=_WATER, lw=1, ls=style)
        axes.plot((left + right) / 2, level, marker=7, color=_WATER, ms=6)

    behind = float(np.clip(value(water.level), 0, toe))
    mark(-0.3, 0, behind)
    for layer in spec.layers:
        if layer.water_level is not None:  # A head of the layer's own, as in a standpipe.
            level = float(np.clip(value(layer.water_level), 0, toe))
            mark(-0.3, 0, level, "--")
            foot = min(layer.bottom, deepest)
            axes.plot([-0.08] * 2, [level, foot], color=_WATER, lw=0.6, ls="--")
    if water.inside is None:
        front = min(max(behind, dug + max(value(water.drawdown), 0)), toe)
    else:
        front = float(np.clip(value(water.inside), 0, toe))
        axes.fill_between([0, _PIT], min(front, dug), dug, color=_WATER, alpha=0.15, lw=0)
    mark(0, _PIT, front)
