"""Slopes with random fields, and a way to read one trial's fields."""

import numpy as np
from scipy import ndimage

import mcsim
from tests.embankment.studies import slope, soil

CIRCLE = {"x": 15.0, "y": 9.0, "radius": 13.0}
LENGTHS = {"horizontal": 20.0, "vertical": 2.0}


def field(mean, cov, dist="lognormal", **keys):
    return {"dist": dist, "mean": mean, "cov": cov, **keys}


def one_circle(cohesion=None, friction_angle=0.0, soil_keys=None, variables=None, **keys):
    """It needs no pool of arcs, and so is quick to prepare."""
    cohesion = cohesion or field(24.0, 0.2, "normal", mean_cov=0.05)
    own = {"correlation_length": LENGTHS} if soil_keys is None else soil_keys
    ground = [[0.0, 0.0], [10.0, 0.0], [20.0, 5.0], [30.0, 5.0]]
    strength = soil(20.0, cohesion, friction_angle, **own)
    return slope(ground, -5.0, strength, variables, **{"circle": CIRCLE} | keys)


def wet_layers(**keys):
    """The clay is in two layers, with sand between them. The water table is within the slope."""
    soils = {
        "fill": soil(19.0, field(8.0, 0.3), field(30.0, 0.1, "normal"), cross_correlation=-0.3),
        "clay": soil(16.5, field(27.0, 0.3), cohesion_gradient=1.5, datum=-1.0),
        "sand": soil(19.0, 0.0, 30.0, saturated_unit_weight=20.5),
    }
    soils["fill"]["correlation_length"] = {"horizontal": 15.0, "vertical": 2.0}
    soils["clay"]["scale_of_fluctuation"] = {"horizontal": 50.0, "vertical": 3.0}
    tops = {0.0: "clay", -2.0: "sand", -2.6: "clay"}
    section = {
        "ground": [[0.0, 0.0], [9.0, 0.0], [17.0, 5.0], [30.0, 5.0]],
        "base": -6.0,
        "layers": [{"soil": "fill"}, *({"soil": name, "top": top} for top, name in tops.items())],
    }
    model = {
        "kind": "embankment",
        "method": "bishop",
        "soils": soils,
        "section": section,
        "water": {"table": [[9.0, -0.3], [20.0, 2.0]]},
        "surcharges": [{"x": [18.0, 26.0], "pressure": 12.0}],
    }
    return {"model": model | keys}


def cho(name, changes=None):
    return mcsim.load_study(f"embankment-field-{name}", changes)


def fields_in(problem, trial):
    """By (soil, key), a (trial rows,) trial's field as a function of the study's x and y."""
    model, found = problem.model, {}
    table = problem.table_at(problem.inputs_of(trial[:, None]))
    nodes = model.solver.values(model.trials_in(table, 1))[:, 0].astype(float)
    for laid, first in zip(
        model.solver.fields, model.solver.ground.fields["first_node"], strict=True
    ):

        def value(x, y, laid=laid, first=first):
            (dx, dy), box, frame = laid.grid.spacings, laid.grid.box, model.frame
            places = (y - frame.y0 - box.bottom) / dy, (frame.sign * (x - frame.x0) - box.left) / dx
            own = nodes[first:][: np.prod(laid.grid.shape)].reshape(laid.grid.shape)
            own = ndimage.map_coordinates(own, places, order=1, mode="nearest")
            return np.degrees(np.arctan(own)) if laid.declared.is_angle else own

        found[laid.declared.soil, laid.declared.key] = value
    return found
