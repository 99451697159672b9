"""The caisson in its layers under its load, beside the boring logs."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mcsim.arrays import Floats
from mcsim.inputs.borings import Log
from mcsim.models.caisson.ground import Layer
from mcsim.models.caisson.spec import Spec
from mcsim.variables.layout import Layout, Value

_LAYER_COLOURS = ("#efe0b0", "#cdbba7", "#dcd6c8", "#c3c9b4")
_SYMBOLS = {"n_value": "N", "cohesion": "c", "friction_angle": "φ", "modulus": "E"}
_UNITS = {"n_value": "", "cohesion": " kPa", "friction_angle": "°", "modulus": " kPa"}
_FORCE = "#1f5fa8"
_MOST_NAMED_LOGS = 8


def draw_caisson(
    figure: Figure, spec: Spec, logs: list[Log], layout: Layout, trial: Floats
) -> None:
    """Draw the structure in `trial`, which is one column of the table."""
    value = layout.values_in(trial)
    size = max(spec.depth, 2 * spec.base_diameter)
    top, bottom = -spec.projection - 0.35 * size, spec.depth + max(spec.base_diameter, 0.15 * size)
    if logs:
        axes, log_axes = figure.subplots(1, 2, sharey=True, width_ratios=(4, 1))
        _draw_logs(log_axes, spec, logs)
    else:
        axes = figure.add_subplot()
    left, right = -0.5 * size, 1.1 * size
    _draw_ground(axes, spec, np.linspace(left, right, 400), bottom, value)
    _draw_body(axes, spec)
    _draw_load(axes, spec, 0.2 * size, value)
    capacity, moved = (trial[layout.response(n)] for n in ("capacity", "vertical_displacement"))
    state = "collapsed" if trial[layout.limit_state("collapse")] <= 0 else f"{1000 * moved:.3g} mm"
    axes.set_title(
        f"B = {spec.diameter:g} m, bell {spec.base_diameter:g} m, D = {spec.depth:g} m, "
        f"slope {spec.slope:g}°\n{spec.load.name[:30]}, {spec.load.direction}: "
        f"capacity {capacity:,.0f} kN, {state}",
        fontsize="medium",
        parse_math=False,
    )
    axes.set(xlim=(left, right), ylim=(bottom, top))
    axes.set(xlabel="x (m)", ylabel="depth below the design ground (m)")


def _draw_ground(axes: Axes, spec: Spec, x: Floats, bottom: float, value: Value) -> None:
    # The hill falls to the left, and meets the shaft at the design ground.
    radius = spec.diameter / 2
    surface = np.maximum(-(x + radius) * math.tan(math.radians(spec.slope)), 0.0)
    axes.plot(x, surface, color="#555555", lw=1)
    if surcharge := value(spec.surcharge):
        axes.text(x[-1], 0, f"surcharge {surcharge:g} kPa ", ha="right", va="bottom", size="small")
    for index, (layer, span) in enumerate(zip(spec.layers, spec.layer_spans(), strict=True)):
        if span.top >= bottom:
            break
        upper, lower = np.maximum(surface, span.top), min(span.bottom, bottom)
        colour = _LAYER_COLOURS[index % len(_LAYER_COLOURS)]
        axes.fill_between(x, upper, np.maximum(upper, lower), fc=colour, lw=0)
        share = (lower - span.top) / bottom
        if share > 0.025:
            below_shaft = index == spec.base_index() >= len(spec.shaft_spans())
            label = _describe(layer, below_shaft, value, "\n" if share > 0.07 else " ") + " "
            size, y = "medium" if share > 0.07 else "small", (span.top + lower) / 2
            axes.text(x[-1], y, label, ha="right", va="center", size=size, parse_math=False)


def _describe(layer: Layer, at_base: bool, value: Value, gap: str) -> str:
    given = {key: layer.input(key, at_base) for key in _SYMBOLS}
    parts = [
        f"{_SYMBOLS[key]} = {float(f'{value(each):.3g}'):,.10g}{_UNITS[key]}"
        for key, each in given.items()
        if each is not None
    ]
    return f"{layer.name[:24]}: γ = {value(layer.unit_weight):.3g} kN/m³, {gap}{', '.join(parts)}"


def _draw_body(axes: Axes, spec: Spec) -> None:
    radius, bell = spec.diameter / 2, spec.base_diameter / 2
    flare = max(spec.depth - 2 * (bell - radius), 0.0)  # Its height is not an input.
    depths = [-spec.projection, flare, spec.depth]
    widths = np.array([radius, radius, bell])
    axes.fill_betweenx(depths, -widths, widths, fc="#b5b5b5", ec="#333333", zorder=2.5)


def _draw_load(axes: Axes, spec: Spec, length: float, value: Value) -> None:
    head, load = -spec.projection, max(value(spec.load.vertical), 0.0)
    arrow = {"arrowstyle": "<-" if spec.load.direction == "uplift" else "->", "color": _FORCE}
    text = {"color": _FORCE, "fontsize": "small", "va": "bottom"}
    axes.annotate("", (0, head), (0, head - length), arrowprops=arrow)
    axes.text(0, head - length, f"{load:,.0f} kN", fontdict=text, ha="center")
    if sideways := abs(value(spec.load.horizontal_ratio)) * load:
        edge = spec.diameter / 2
        arrow["arrowstyle"] = "->"
        axes.annotate("", (-edge - length, head), (-edge, head), arrowprops=arrow)
        axes.text(-edge, head - 0.1 * length, f"{sideways:,.0f} kN ", fontdict=text, ha="right")


def _draw_logs(axes: Axes, spec: Spec, logs: list[Log]) -> None:
    for number, log in enumerate(logs, 1):
        axes.plot(
            log.values,
            log.depths,
            "o-",
            ms=3,
            lw=0.8,
            label=log.name[:20].lstrip("_") or f"boring {number}",
        )
    for span in spec.layer_spans():
        axes.axhline(span.top, color="grey", lw=0.5)
    axes.set(xlabel="blow count N", xlim=(0, None))
    if len(logs) <= _MOST_NAMED_LOGS:
        axes.legend(loc="upper center", frameon=False, fontsize="x-small")
