"""The ground, the piles and the portal, at rest and displaced."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mcsim.models.base import Floats
from mcsim.models.layout import Layout
from mcsim.models.pile_bridge import frame as frames
from mcsim.models.pile_bridge.spec import Spec

_SOIL_COLOURS = {"sand": "#efe0b0", "clay": "#cdbba7"}
_AT_REST, _DISPLACED = "#444444", "#c0392b"
_ALONG = np.linspace(0, 1, 30)


def draw_bridge(
    figure: Figure, spec: Spec, layout: Layout, trial: Floats, d: Floats, collapsed: bool
) -> None:
    """`trial` is one column of the table, and `d` the footings' displacements in it."""

    def value(given: float | str) -> float:
        return trial[layout.source(given)] if isinstance(given, str) else given

    axes, piles, portal = figure.add_subplot(), spec.piles, spec.portal
    centres = [0.0, portal.span] if portal else [0.0]
    left, right = (
        min(*piles.positions, 0) - piles.diameter,
        max(*piles.positions, 0) + piles.diameter,
    )
    size = max(piles.length, centres[-1] + right - left)
    edges = left - 0.15 * size, centres[-1] + right + 0.15 * size
    depth = 0.0
    for layer in spec.layers:
        bottom = min(depth + layer.thickness, 1.15 * piles.length)
        if bottom > depth:
            axes.fill_between(edges, -depth, -bottom, fc=_SOIL_COLOURS[layer.soil], ec="white")
            label = f" {layer.soil}, N = {value(layer.n_value):.3g}"
            axes.text(edges[1], -(depth + bottom) / 2, label, va="center", fontsize="small")
        depth += layer.thickness

    corners = np.zeros(6)
    if portal:
        sizes = np.zeros(frames.FIRST_GIRDER + len(portal.girders))
        for case, first, second in frames.load_cases(spec):
            sizes[case] += value(first) * value(second)
        corners = frames.condense(portal).corners @ np.concatenate([d, sizes])
        for girder, weight in zip(portal.girders, sizes[frames.FIRST_GIRDER :], strict=True):
            _arrow(axes, girder.x, portal.height, 0, 0.09 * size, weight)
        _arrow(axes, 0, portal.height, -0.09 * size, 0, sizes[frames.WIND])
    else:
        _arrow(axes, 0, 0, 0, 0.12 * size, value(spec.loads.vertical))
        _arrow(axes, 0, spec.loads.height, -0.12 * size, 0, value(spec.loads.horizontal))
    turning = abs(np.r_[d[2::3], corners[2::3]]).max() * size / 4
    largest = max(abs(np.r_[d[:2], d[3:5], corners[:2], corners[3:5]]).max(), turning, 1e-9)
    scale = float(f"{0.05 * size / largest:.0e}")

    _structure(axes, spec, centres, (left, right), 0 * d, 0 * corners, _AT_REST, "at rest")
    if not collapsed:
        label = f"displaced, × {scale:g} (shapes between the joints are sketched)"
        _structure(
            axes, spec, centres, (left, right), scale * d, scale * corners, _DISPLACED, label
        )
    title = f"{sum(piles.counts)} piles a footing, D = {piles.diameter:g} m, L = {piles.length:g} m"
    axes.set(title=title + (": collapsed" if collapsed else ""), xlim=edges, aspect="equal")
    axes.set(xlabel="x (m)", ylabel="height above the pile heads (m)")
    axes.set_ylim(top=(portal.height if portal else max(spec.loads.height, 0)) + 0.2 * size)
    figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize="small")


def _arrow(axes: Axes, x: float, y: float, dx: float, dy: float, force: float) -> None:
    if force:
        arrow = {"arrowstyle": "->" if force > 0 else "<-", "color": "#1f5fa8"}
        axes.annotate(
            f"{abs(force):,.0f} kN", (x, y), (x + dx, y + dy), arrowprops=arrow, color="#1f5fa8",
            ha="left" if dy else "right", va="bottom" if dy else "center",
            rotation=45 if dy else 0, rotation_mode="anchor", fontsize="x-small",
        )  # fmt: skip


def _cubic(start: float, start_slope: float, end: float, end_slope: float) -> Floats:
    t = _ALONG
    return (1 - t) ** 2 * (start * (1 + 2 * t) + start_slope * t) + t**2 * (
        end * (3 - 2 * t) - end_slope * (1 - t)
    )


def _structure(
    axes: Axes, spec: Spec, centres: list[float], ends: tuple[float, float],
    d: Floats, corners: Floats, colour: str, label: str,
) -> None:  # fmt: skip
    length, footing = spec.piles.length, np.array(ends)
    bend = np.exp(-10 * _ALONG) * (np.cos(10 * _ALONG) + np.sin(10 * _ALONG))
    for centre, (u, w, theta), top in zip(
        centres, d.reshape(2, 3), corners.reshape(2, 3), strict=False
    ):
        for x in spec.piles.positions:
            axes.plot(centre + x + u * bend, -length * _ALONG - w - theta * x, color=colour, lw=1)
        axes.plot(centre + footing + u, -w - theta * footing, color=colour, lw=3.5, label=label)
        label = ""
        if spec.portal:
            height = spec.portal.height
            sideways = _cubic(u, theta * height, top[0], top[2] * height)
            axes.plot(
                centre + sideways, np.linspace(-w, height - top[1], len(_ALONG)), color=colour
            )
    if spec.portal:
        span = spec.portal.span
        sag = _cubic(corners[1], corners[2] * span, corners[4], corners[5] * span)
        beam = np.linspace(corners[0], span + corners[3], len(_ALONG))
        axes.plot(beam, spec.portal.height - sag, color=colour)
