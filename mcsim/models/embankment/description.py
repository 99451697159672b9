"""The embankment model in words."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from mcsim.inputs.schema import About
from mcsim.models.description import Definition, Description

if TYPE_CHECKING:
    from mcsim.models.embankment.spec import Spec

_RESPONSES = {
    "fs": About("", "Least factor of safety of the slips, from 0 to 100."),
    "circle_x": About("m", "x of the critical circle's centre."),
    "circle_y": About("m", "Elevation of the critical circle's centre."),
    "circle_radius": About("m", "Radius of the critical circle."),
    "entry_x": About("m", "x of the critical slip's head, or of its crack."),
    "exit_x": About("m", "x of the critical slip's foot."),
    "slip_depth": About("m", "Greatest vertical depth of the critical slip."),
    "driving_moment": About("kN·m/m", "Driving moment about the critical circle's centre."),
    "interslice_angle": About("degrees", "Inclination of the forces between slices."),
    "solved": About(
        "", "1 if Spencer's equations have an admissible solution on that slip, or else 0."
    ),
}
_METHODS = {
    "fellenius": "the modified Fellenius method",
    "bishop": "Bishop's simplified method",
    "spencer": "Spencer's method",
}


def describe(spec: "Spec") -> Description:
    shape = "circle" if spec.is_circular else "surface"
    slips = f"on a given {shape}" if spec.is_given else f"on a {shape} that is found in each trial"
    required = f"{spec.required_fs:g}"
    given: tuple[str, ...] = (
        ("min_depth", "entry", "exit", "effort", "shape", "check_shape") if spec.is_given else ()
    )
    return Description(
        summary=f"Limit equilibrium of a slope in plane strain, by {_METHODS[spec.method]}, "
        f"{slips}.",
        responses={name: _RESPONSES[name] for name in spec.response_names()},
        limit_states={
            "slip": Definition(f"the factor of safety is {required} or less", f"fs - {required}")
        },
        assumptions=list(_assumptions(spec)),
        not_checked=list(_not_checked(spec)),
        audit="So many trials, the nearest to failure among them, were searched again more "
        "thoroughly. worst_excess is the greatest share by which fs was too high, and fs and "
        "fs_searched_again are the two answers in that trial.",
        worked_out={
            f"soils.{name}.saturated_unit_weight": soil.unit_weight
            for name, soil in spec.soils.items()
            if spec.water and soil.saturated_unit_weight is None
        },
        unused=[*(f"search.{key}" for key in given), *_unused_soil_keys(spec)],
    )


def _unused_soil_keys(spec: "Spec") -> Iterator[str]:
    for name, soil in spec.soils.items():
        if not soil.cohesion_gradient:
            yield f"soils.{name}.datum"
        if not soil.piezometric_line:
            yield f"soils.{name}.piezometric_rise"


def _assumptions(spec: "Spec") -> Iterator[str]:
    yield "Each soil property has one value throughout its soil in a trial."
    yield "Strength follows Mohr and Coulomb, and is fully available all along the slip."
    if spec.method == "spencer":
        yield "The forces between slices are parallel, at 0 to 70 degrees. Tension is not tested."
        yield "Where Spencer's equations have no solution, Bishop's or Janbu's method stands in."
    if spec.water:
        yield "Pore pressure is hydrostatic under the water table, which is cut off at the ground."
    if spec.water and spec.water.ponds:
        yield "Standing water presses on the ground, and has no inertia."
    if spec.tension_crack:
        yield "A vertical crack with no strength cuts off any slip that reaches its depth."
    if spec.seismic_coefficient:
        yield "The earthquake is a static horizontal force on the soil alone."
    fill = spec.embankment
    if spec.reinforcement or spec.anchors or (fill and (fill.primary or fill.secondary)):
        yield "A support pulls along itself, with the least of its rupture and pull-out loads."
        yield "FS divides the force of a passive support, but not that of an active one."


def _not_checked(spec: "Spec") -> Iterator[str]:
    if spec.is_given:
        yield "Slips other than the given one."
    elif spec.is_circular:
        yield "Slips that are not circular."
    else:
        yield "Slips that bend downward anywhere but on the firm base."
    yield "Settlement, and displacement in an earthquake."
    yield "Seepage, piping, erosion and liquefaction."
    if spec.anchors:
        yield "Shear and bending of anchors and nails, and the facing between them."
