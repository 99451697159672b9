"""The ground, the piles and the portal, at rest and displaced."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mcsim.arrays import Floats
from mcsim.models.pile_bridge import frame as frames
from mcsim.models.pile_bridge.spec import Spec
from mcsim.variables.layout import Layout, Value

# Two shades of each, so that like layers that touch can be told apart.
_SOIL_COLOURS = {"sand": ("#f5e9c4", "#efdfac"), "clay": ("#e9dfd3", "#ddd0c0")}
_AT_REST, _DISPLACED, _FORCE = "#8d98a3", "#b5301f", "#1f5fa8"
_WATER, _BED = "#dcebf5", "#7a6a55"
_ALONG = np.linspace(0, 1, 40)
_MOST_NAMED_GIRDERS = 3


def draw_bridge(
    figure: Figure, spec: Spec, layout: Layout, trial: Floats, d: Floats, collapsed: bool
) -> None:
    """Draw `trial`, one column of the table, whose footings are displaced by `d`."""
    value = layout.values_in(trial)
    axes, piles, portal = figure.add_subplot(), spec.piles, spec.portal
    left, right = _footing(spec) + np.array([0.0, portal.span if portal else 0.0])
    height = portal.height if portal else max(spec.loads.height, 0.0)
    size = max(piles.length + height, right - left)
    tips = piles.positions + piles.length * np.sin(np.radians(piles.angles))
    # The picture is wide enough for the piles' tips too.
    first, last = min(left, tips.min()), max(right, tips.max() + (portal.span if portal else 0.0))
    bottom, top = -piles.length - 0.1 * size, height + 0.2 * size
    half = max(0.75 * (top - bottom), (last - first) / 2 + 0.42 * size)
    edges = (first + last) / 2 - half, (first + last) / 2 + half
    scour = max(value(spec.scour), 0.0)
    _draw_ground(axes, spec, edges, bottom, scour, value)

    corners = np.zeros(6)
    if portal:
        sizes = np.zeros(frames.FIRST_GIRDER + len(portal.girders))
        for case, first, second in frames.load_cases(spec):
            sizes[case] += value(first) * value(second)
        corners = frames.condense(portal).corners @ np.concatenate([d, sizes])
        places = [girder.x for girder in portal.girders]
        _draw_girders(axes, places, sizes[frames.FIRST_GIRDER :], height, 0.1 * size)
        _arrow(axes, 0, height, -0.1 * size, 0, sizes[frames.WIND])
    else:
        _draw_loads(axes, spec, 0.12 * size, value)

    _draw_structure(axes, spec, scour, np.zeros(6), np.zeros(6), 2.0, _AT_REST, "at rest")
    if not collapsed and np.isfinite(np.r_[d, corners]).all():
        turning = abs(np.r_[d[2::3], corners[2::3]]).max() * (right - left) / 4
        largest = max(abs(np.r_[d[:2], d[3:5], corners[:2], corners[3:5]]).max(), turning, 1e-9)
        scale = float(f"{0.04 * size / largest:.0e}")
        label = f"displaced × {scale:,.10g} (sketched between joints)"
        _draw_structure(axes, spec, scour, scale * d, scale * corners, 1.0, _DISPLACED, label)

    settlement, lateral = (
        1000 * trial[layout.response(name)] for name in ("settlement", "lateral_displacement")
    )
    state = f"settlement {settlement:.3g} mm, lateral displacement {lateral:.3g} mm"
    lengths = f"D = {piles.diameter:.4g} m, L = {piles.length:.4g} m"
    title = f"{sum(piles.counts)} piles a footing, {lengths}: {'collapsed' if collapsed else state}"
    axes.set_title(title, fontsize="medium")
    axes.set(xlim=edges, ylim=(bottom, top), aspect="equal")
    axes.set(xlabel="x (m)", ylabel="height above the pile heads (m)")
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize="small")


def _footing(spec: Spec) -> Floats:
    """The footing's two ends, measured from the column or the point where the loads act."""
    positions, overhang = [*spec.piles.positions, 0.0], spec.piles.diameter
    return np.array([min(positions) - overhang, max(positions) + overhang])


def _draw_ground(
    axes: Axes, spec: Spec, edges: tuple[float, float], bottom: float, scour: float, value: Value
) -> None:
    depth, bed = 0.0, max(-scour, bottom)
    for index, layer in enumerate(spec.layers):
        top, base = min(-depth, bed), max(-depth - layer.thickness, bottom)
        depth += layer.thickness
        if top > base:
            axes.fill_between(edges, top, base, fc=_SOIL_COLOURS[layer.soil][index % 2], lw=0)
        if top - base > 0.035 * -bottom:  # A thinner layer has no room for its label.
            label = f"{layer.soil}, N = {value(layer.n_input(index)):.3g}  "
            axes.text(edges[1], (top + base) / 2, label, ha="right", va="center", size="small")
    axes.axhline(bed, color=_BED, lw=0.8)
    if scour:
        axes.fill_between(edges, 0, bed, fc=_WATER, lw=0)
        axes.axhline(0, color=_BED, lw=0.6, ls=":")
        label = f"  scoured bed, {scour:.3g} m down"
        axes.text(edges[0], bed, label, va="bottom", size="small")


def _draw_girders(
    axes: Axes, places: list[float], weights: Floats, height: float, length: float
) -> None:
    for x, weight in zip(places, weights, strict=True):
        _arrow(axes, x, height, 0, length, weight, named=False)
    if not places:
        return
    if np.ptp(weights) < 0.5 and len(weights) > 1:
        label = f"{len(weights)} × {weights[0]:,.0f} kN"
    elif len(weights) <= _MOST_NAMED_GIRDERS:
        label = " + ".join(f"{weight:,.0f}" for weight in weights[np.argsort(places)]) + " kN"
    else:
        label = f"{weights.sum():,.0f} kN in all"
    _label(axes, (min(places) + max(places)) / 2, height + length, label, ha="center", va="bottom")


def _draw_loads(axes: Axes, spec: Spec, length: float, value: Value) -> None:
    loads = spec.loads
    axes.plot([0, 0], [0, loads.height], color=_AT_REST, lw=1, ls="--")
    _arrow(axes, 0, max(loads.height, 0.0), 0, length, value(loads.vertical))
    _arrow(axes, 0, loads.height, -length, 0, value(loads.horizontal))
    if moment := value(loads.moment):
        label = f"  {'↻' if moment > 0 else '↺'} {abs(moment):,.0f} kN m"
        _label(axes, 0, max(loads.height, 0.0) + 0.2 * length, label, va="bottom")


def _label(axes: Axes, x: float, y: float, text: str, **placing: Any) -> None:
    axes.text(x, y, text, color=_FORCE, size="small", **placing)


def _arrow(
    axes: Axes, x: float, y: float, dx: float, dy: float, force: float, named: bool = True
) -> None:
    """An arrow to (x, y) from (dx, dy) away; the other way if the force is negative."""
    if not force:
        return
    arrow = {"arrowstyle": "-|>" if force > 0 else "<|-", "color": _FORCE, "lw": 1.3}
    axes.annotate("", (x, y), (x + dx, y + dy), arrowprops=arrow)
    if named:
        label = f"{abs(force):,.0f} kN"
        _label(axes, x + dx, y + dy, label, ha="center" if dy else "right", va="bottom")


def _cubic(start: float, start_slope: float, end: float, end_slope: float) -> Floats:
    t = _ALONG
    return (1 - t) ** 2 * (start * (1 + 2 * t) + start_slope * t) + t**2 * (
        end * (3 - 2 * t) - end_slope * (1 - t)
    )


def _draw_structure(
    axes: Axes,
    spec: Spec,
    scour: float,
    d: Floats,
    corners: Floats,
    weight: float,
    colour: str,
    label: str,
) -> None:
    """Draw the piles and portal. Each joint moves right, moves down and turns clockwise."""

    def member(x: Floats, y: Floats, width: float, label: str = "") -> None:
        axes.plot(x, y, color=colour, lw=weight * width, label=label, solid_capstyle="round")

    portal, footing, depth = spec.portal, _footing(spec), spec.piles.length * _ALONG
    # The shape of a long pile in Chang's solution, with beta L taken as 10 if there is no scour.
    phase = depth / (0.1 * spec.piles.length + 0.6 * scour)
    bend = np.exp(-phase) * (np.cos(phase) + (np.sin(phase) if spec.piles.head == "fixed" else 0))
    centres = [0.0, portal.span] if portal else [0.0]
    for centre, (u, w, theta), top in zip(
        centres, d.reshape(2, 3), corners.reshape(2, 3), strict=False
    ):
        for x, angle in zip(spec.piles.positions, np.radians(spec.piles.angles), strict=True):
            sine, cosine, down = np.sin(angle), np.cos(angle), w + theta * x
            along, across = depth + u * sine + down * cosine, (u * cosine - down * sine) * bend
            member(centre + x + along * sine + across * cosine, across * sine - along * cosine, 1.1)
        member(centre + footing + u, -w - theta * footing, 2.6, "" if centre else label)
        if portal:
            sideways = _cubic(u, theta * portal.height, top[0], top[2] * portal.height)
            member(centre + sideways, np.linspace(-w, portal.height - top[1], len(_ALONG)), 2.0)
    if portal:
        sag = _cubic(corners[1], corners[2] * portal.span, corners[4], corners[5] * portal.span)
        beam = np.linspace(corners[0], portal.span + corners[3], len(_ALONG))
        member(beam, portal.height - sag, 2.0)
