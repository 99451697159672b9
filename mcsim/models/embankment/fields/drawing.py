"""One panel for each property that is a field: its values in colour, with the critical arc."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mcsim.arrays import Booleans, Floats
from mcsim.models.embankment.drawing import draw_section
from mcsim.models.embankment.fields.declared import uniform
from mcsim.models.embankment.fields.solver import Laid
from mcsim.models.embankment.section.shapes import height
from mcsim.models.embankment.spec import Spec
from mcsim.variables.layout import Layout

if TYPE_CHECKING:
    from mcsim.models.embankment.fields.model import FieldModel

_PIXELS = 400, 900
_COLOURS = {"cohesion": "viridis_r", "friction_angle": "cividis_r"}  # Weak ground is light.
_LABELS = {"cohesion": "c (kPa)", "friction_angle": "φ (°)"}
_WIDTH_OF_AXES = 6.6  # inches


def draw_fields(
    figure: Figure, spec: Spec, model: "FieldModel", layout: Layout, table: Floats
) -> None:
    """Draw the trial in the table's column 0."""
    solver, plain = model.solver, uniform(spec)
    nodes = solver.values(model.trials_in(table, 1))[:, 0].astype(float)
    present = {each.declared.key for each in solver.fields}
    shown = [key for key in _LABELS if key in present]
    panels = figure.subplots(len(shown), 1, squeeze=False)[:, 0]
    for key, axes in zip(shown, panels, strict=True):
        draw_section(figure, plain, spec.geometry(), layout, table[:, :1], axes=axes)
        (left, right), (low, high) = axes.get_xlim(), axes.get_ylim()
        x, y = np.meshgrid(np.linspace(left, right, _PIXELS[1]), np.linspace(low, high, _PIXELS[0]))
        picture, value = np.full(x.shape, np.nan), layout.values_in(table[:, 0])
        for each, first in zip(solver.fields, solver.ground.fields["first_node"], strict=True):
            if each.declared.key == key:
                inside, own = _sample(model, each, nodes[first:], x, y)
                soil = spec.soils[each.declared.soil]
                trend = max(value(soil.cohesion_gradient), 0) * np.maximum(
                    soil.datum - y[inside], 0
                )
                picture[inside] = (
                    np.degrees(np.arctan(own)) if each.declared.is_angle else own + trend
                )
        _paint(figure, axes, picture, key)
    for axes in panels[1:]:
        axes.set_title("")
    for legend in figure.legends[1:]:
        legend.remove()
    lines = 0.1 * len(figure.legends[0].get_texts())
    each_panel = min(_WIDTH_OF_AXES * panels[0].get_data_ratio(), 4.0) + 0.6
    figure.set_figheight(len(panels) * each_panel + lines + 0.8)


def _sample(
    model: "FieldModel", field: Laid, nodes: Floats, x: Floats, y: Floats
) -> tuple[Booleans, Floats]:
    """Which of the study's points lie in the field, and its values there."""
    from scipy import ndimage

    frame, geometry, (box, _, _, _) = model.frame, model.geometry, field.grid
    x, y = frame.sign * (x - frame.x0), y - frame.y0
    inside = (y < height(geometry.ground, x)) & (y > height(geometry.base, x))
    inside &= (x >= box.left) & (x <= box.left + box.width) & (y >= box.bottom)
    inside[inside] = geometry.soil_at(x[inside], y[inside]) == field.soil
    (rows, columns), (dx, dy) = field.grid.shape, field.grid.spacings
    places = (y[inside] - box.bottom) / dy, (x[inside] - box.left) / dx
    values = nodes[: rows * columns].reshape(rows, columns)
    return inside, ndimage.map_coordinates(values, places, order=1, mode="nearest")


def _paint(figure: Figure, axes: Axes, picture: Floats, key: str) -> None:
    extent = *axes.get_xlim(), *axes.get_ylim()
    # Over the soils' own colours, and under the lines.
    image = axes.imshow(picture, _COLOURS[key], origin="lower", extent=extent, zorder=1.5)
    figure.colorbar(image, cax=axes.inset_axes((1.02, 0.0, 0.025, 1.0)), label=_LABELS[key])
