"""The piles under their cap, and each one's deflection and bending moment with depth."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mcsim.arrays import Floats
from mcsim.models.micropile.spec import DISPLACEMENT_CAP, Spec
from mcsim.variables.layout import Layout

_MOST_DRAWN = 10
_SPACING = 4.0  # diameters
_FORCE = "#1f5fa8"


def draw_piles(figure: Figure, spec: Spec, layout: Layout, trial: Floats) -> None:
    """Draw the structure in `trial`, which is one column of the table."""
    value = layout.values_in(trial)
    reactions = np.array([max(value(k), 0.0) for k in spec.for_each_pile(spec.subgrade_reaction)])
    reactions = reactions[:_MOST_DRAWN] * max(value(spec.group_factor), 0.0)
    rigidity = max(value(spec.steel_modulus), 1.0) * spec.steel_inertia
    rigidity += max(value(spec.grout_modulus), 0.0) * spec.grout_inertia
    betas = (reactions * spec.diameter / (4 * rigidity)) ** 0.25
    head = trial[layout.response("head_displacement")]
    held = betas[(betas > 0) & np.isfinite(betas)]
    length = 5 / np.median(held) if len(held) else 30 * spec.diameter

    section, deflection, moment = figure.subplots(1, 3, sharey=True, width_ratios=(2, 1, 1))
    _draw_section(section, spec, length, value(spec.horizontal_load), value(spec.axial_load))
    depth = np.linspace(0, length, 200)
    for reaction, beta in dict(zip(reactions, betas, strict=True)).items():
        # Piles in the same ground share a colour and a curve.
        piles, x = np.flatnonzero(reactions == reaction), beta * depth
        label = f"{', '.join(map(str, piles + 1))}: K = {reaction:,.0f} kN/m³"
        places = np.repeat(piles * _SPACING * spec.diameter, 3)
        ends = np.tile([0, length, np.nan], len(piles))
        section.plot(places, ends, lw=6, label=label, solid_capstyle="butt")
        if head < DISPLACEMENT_CAP:
            deflection.plot(1000 * head * np.exp(-x) * (np.cos(x) + np.sin(x)), depth)
            moment.plot(2 * rigidity * beta**2 * head * np.exp(-x) * (np.sin(x) - np.cos(x)), depth)
    deflection.axvline(1000 * spec.allowable_displacement, color="grey", ls="--", label="allowed")
    state = f"head: {1000 * head:.3g} mm" if head < DISPLACEMENT_CAP else "no support"
    deflection.set(xlabel="deflection (mm)", title=state)
    stress = trial[layout.response("max_stress")]
    moment.set(xlabel="moment (kN·m)", title=f"stress: {stress / 1000:,.0f} MPa")
    for axes in (deflection, moment):
        axes.axvline(0, color="black", lw=0.6)
    for axes in (section, deflection, moment):
        axes.title.set_fontsize("medium")
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize="small")


def _draw_section(axes: Axes, spec: Spec, length: float, horizontal: float, axial: float) -> None:
    d, drawn = spec.diameter, min(spec.count, _MOST_DRAWN)
    left, right = -2 * d, (drawn - 1) * _SPACING * d + 2 * d
    width, cap = right - left, 0.06 * length
    axes.axhspan(0, length, color="#efe0b0")
    axes.fill_between([left, right], -cap, 0, color="#999999")
    arrow = {"arrowstyle": "->", "color": _FORCE}
    text = {"color": _FORCE, "fontsize": "small", "ha": "center"}
    middle = (left + right) / 2
    axes.annotate("", (middle, -cap), (middle, -2.8 * cap), arrowprops=arrow)
    axes.text(middle, -3 * cap, f"N = {abs(axial):,.0f} kN", fontdict=text)
    axes.annotate("", (left, -cap / 2), (left - 0.6 * width, -cap / 2), arrowprops=arrow)
    axes.text(left - 0.4 * width, -1.2 * cap, f"H = {abs(horizontal):,.0f} kN", fontdict=text)
    shown = f", {drawn} shown" if drawn < spec.count else ""
    axes.set(
        title=f"{spec.count} × {1000 * d:g} mm pipe, wall {1000 * spec.wall_thickness:g} mm{shown}",
        xlim=(left - 0.9 * width, right + 0.4 * width),
        ylim=(length, -4 * cap),
        xticks=[],
        xlabel="piles are endless; spacing is not modelled",
        ylabel="depth (m)",
    )
