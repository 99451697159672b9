"""The caisson model in words."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from mcsim.inputs.schema import About
from mcsim.models.caisson.ground import Layer
from mcsim.models.description import Definition, Description, show_input, show_length, show_term

if TYPE_CHECKING:
    from mcsim.models.caisson.spec import Spec

_RESPONSES = {
    "capacity": About("kN", "Ultimate capacity in the load's direction, with its model factor."),
    "vertical_displacement": About("m", "Movement in the load's direction; 1 m after a collapse."),
    "horizontal_displacement": About("m", "Sideways movement of the top; 1 m after a collapse."),
    "construction_cost": About("money", "Cost of building the caisson."),
    "total_cost": About("money", "Construction cost plus the loss from damage or collapse."),
    "code_vertical_fs": About("", "The allowable-stress code's vertical safety factor."),
    "code_horizontal_fs": About("", "The allowable-stress code's horizontal safety factor."),
}
_PROPERTIES = {
    "cohesion": "Cohesion",
    "friction_angle": "Friction angle",
    "modulus": "Deformation modulus",
    "n_value": "SPT blow count",
}


def describe(spec: "Spec") -> Description:
    load = spec.load
    return Description(
        summary=f"A deep caisson under one leg of a tower, in {load.direction} (load case "
        f"'{load.name}'). Its capacity is the shaft's shear plus its "
        f"{'weight' if load.direction == 'uplift' else 'base bearing'}, and its movement follows "
        "an exponential load-displacement curve, after Suzuki.",
        responses=_RESPONSES,
        limit_states=_limit_states(spec),
        assumptions=list(_assumptions(spec)),
        not_checked=list(_not_checked(spec)),
        worked_out=_worked_out(spec),
        unused=list(_unused(spec)),
        variables=dict(_field_averages(spec)),
    )


def _limit_states(spec: "Spec") -> dict[str, Definition]:
    load = spec.load.vertical
    vertical, horizontal = spec.limit("vertical_limit"), spec.limit("horizontal_limit")
    rises = f"the vertical displacement reaches {show_length(vertical)}"
    sways = f"the horizontal displacement reaches {show_length(horizontal)}"
    return {
        "collapse": Definition(
            f"the {spec.load.direction} load, {show_input(load, 'kN')}, reaches the capacity",
            f"capacity - {show_term(load)}",
            "kN",
        ),
        "vertical": Definition(rises, f"{vertical:g} - vertical_displacement", "m"),
        "horizontal": Definition(sways, f"{horizontal:g} - horizontal_displacement", "m"),
        "damage": Definition(
            f"{rises}, or {sways}, or the caisson collapses",
            f"min(1 - vertical_displacement / {vertical:g}, "
            f"1 - horizontal_displacement / {horizontal:g})",
        ),
    }


def _assumptions(spec: "Spec") -> Iterator[str]:
    yield "The caisson is rigid. Depths count from the level at which the ground meets the shaft."
    yield "There is no groundwater: unit weights below it must be effective ones."
    if spec.load.direction == "compression" and not spec.layers[spec.base_index()].bearing_factors:
        yield "The bearing factors are Terzaghi's, with Meyerhof's form of the one for weight."
    if spec.slope:
        yield "The hillside lessens the capacity and the springs by the paper's fitted formulas."
    if any(layer.fields() for layer in spec.layers):
        yield (
            "A random field acts through its average along the shaft, and over one base diameter "
            "under the base. Unlike layers scatter independently, unless they are correlated."
        )
    if spec.borings:
        yield "Each boring is a sample of the whole site, wherever it lies."
    if any(layer.n_value is not None for layer in spec.layers):
        yield "A strength or modulus that is not given follows from the SPT blow count N."
    yield "A trial in which the load reaches the capacity has displacements of 1 m."


def _not_checked(spec: "Spec") -> Iterator[str]:
    if others := len(spec.loads) - 1:
        yield f"The study's other load case{'s' if others > 1 else ''}, unless a design names one."
    yield "Horizontal failure of the ground as a mechanism of its own."
    yield "The strength of the concrete, of its reinforcement and of the leg's anchorage."
    yield "The stability of the hillside, long-term settlement and the movement of the other legs."


def _worked_out(spec: "Spec") -> dict[str, Any]:
    found: dict[str, Any] = {key: spec.limit(key) for key in ("vertical_limit", "horizontal_limit")}
    found |= {"bell_diameter": spec.base_diameter, "load_case": spec.load.name}
    for index, layer in enumerate(spec.layers):
        from_blows = {
            "thickness": "endless",
            "cohesion": "cohesion_per_n N" if layer.soil == "clay" else 0.0,
            "friction_angle": "sqrt(20 N) + 15" if layer.soil == "sand" else 0.0,
            "modulus": "modulus_per_n N",
        }
        if layer.fields():
            fitted = spec.borings and "n_value" in layer.fields()
            from_blows["correlation_length"] = "fitted to any borings" if fitted else "endless"
        found |= {f"layers.{index}.{key}": value for key, value in from_blows.items()}
    return found


def _unused(spec: "Spec") -> Iterator[str]:
    for index, layer in enumerate(spec.layers):
        if layer.cohesion is not None or layer.soil != "clay":
            yield f"layers.{index}.cohesion_per_n"
        if layer.modulus is not None:
            yield f"layers.{index}.modulus_per_n"
    for direction in {"uplift", "compression"} - {load.direction for load in spec.loads}:
        yield from (f"factors.{direction}", f"factors.spring_{direction}")


def _field_averages(spec: "Spec") -> Iterator[tuple[str, About]]:
    places = [(layer, False) for layer in spec.layers] + [(spec.layers[spec.base_index()], True)]
    for layer, at_base in places:
        where = "under the base" if at_base else f"along the shaft in '{layer.name}'"
        for key in layer.fields():
            about = About(Layer.about[key].unit, f"{_PROPERTIES[key]}, averaged {where}.")
            yield str(layer.input(key, at_base)), about
