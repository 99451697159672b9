"""Small studies of each kind of model, and what a user may add to any of them.

Each has a variable `load` and a constant `size`, so that every command can be put to all.
"""

import copy
import sys
from pathlib import Path
from typing import NamedTuple

import mcsim
from tests.helpers import variable


class Structure(NamedTuple):
    data: dict
    load_key: str | None  # Where a built-in model reads `load`.
    response: str
    state: str  # A limit state that fails in some percent of trials.
    other: str  # A second variable.
    trials: int = 20_000
    twin: "Structure | None" = None  # The same problem, quick enough to count.

    @property
    def load(self):
        return self.data["variables"]["load"]["mean"]


def _with(name, values, **variables):
    data = mcsim.load_study(name).to_dict()
    data.pop("analysis", None)
    data["variables"] |= variables
    return mcsim.Study(data).with_values(values).to_dict()


def _load(mean):
    return variable("lognormal", mean, cov=0.3)


def _beam(model):
    variables = {"load": _load(1.0), "strength": variable("normal", 1.8, cov=0.1), "size": 1.0}
    model = model | {"limit_states": {"bending": "size - usage"}}
    return Structure({"model": model, "variables": variables}, None, "usage", "bending", "strength")


def expression():
    return _beam({"kind": "expression", "responses": {"usage": "load / strength"}})


def slow_function():
    code = "def usage(load, strength):\n    return {'usage': load / strength}\n"
    Path("beam.py").write_text(code)
    model = {"kind": "python", "file": "beam.py", "function": "usage", "seconds_per_trial": 5}
    model["returns"] = {"responses": ["usage"]}
    return _beam(model)._replace(trials=400, twin=expression())


def program():
    code = "import sys; print('usage', float(sys.argv[1]) / float(sys.argv[2]))"
    model = {
        "kind": "command",
        "command": [sys.executable, "-I", "-S", "-c", code, "{{load}}", "{{strength}}"],
        "outputs": {"usage": {"after": "usage"}},
        "seconds_per_trial": 5,
    }
    return _beam(model)._replace(trials=128, twin=expression())


def river_pier():
    values = {"model.loads.horizontal": "load", "model.factors.lateral": "size"}
    data = _with("pile-river-pier", values | {"correlation": {}}, load=_load(1300.0), size=1.0)
    del data["variables"]["H"], data["variables"]["Nb"]
    return Structure(data, "model.loads.horizontal", "lateral_displacement", "L2", "scour")


def soft_pit():
    values = {"model.surcharge": "load", "model.layers.1.cohesion_gradient": "size"}
    data = _with("shaft-soft-clay", values, load=_load(25.0), size=1.0)
    del data["variables"]["traffic"]
    return Structure(data, "model.surcharge", "heave_factor", "heave", "su", trials=4000)


def _slope(soils, layers, load=0.16, **keys):
    ground = [[0.0, 5.0], [8.0, 5.0], [16.0, 0.0], [24.0, 0.0]]
    model = {
        "kind": "embankment",
        "method": "bishop",
        "seismic_coefficient": "load",
        "soils": soils,
        "section": {"ground": ground, "base": -3.0, "layers": layers},
        # Within the model, each size would cost another preparation.
        "limit_states": {"stability": "size * fs - 1"},
    }
    variables = {"load": _load(load), "weight": variable("normal", 19.0, cov=0.05), "size": 1.0}
    data = {"model": model | keys, "variables": variables}
    return Structure(data, "model.seismic_coefficient", "fs", "stability", "weight", trials=4000)


_FILL = {"unit_weight": "weight", "cohesion": 5.0, "friction_angle": 27.0}


def anchored_slope():
    anchor = {"head": [12.0, 2.5], "tip": [3.0, 0.0], "capacity": 20.0}
    return _slope(
        {"fill": _FILL},
        [{"soil": "fill"}],
        anchors=[anchor],
        tension_crack={"depth": 0.8, "water": 0.5},
        water={"ponds": [{"level": 1.0}]},
    )


def weak_seam():
    soils = {"fill": _FILL, "seam": {"unit_weight": 19.0, "friction_angle": 21.0}}
    layers = [{"soil": "fill"}, {"soil": "seam", "top": -0.3}, {"soil": "fill", "top": -0.7}]
    return _slope(soils, layers, 0.09, method="spencer", search={"shape": "noncircular"})


def slope_with_fields():
    soil = _FILL | {
        "friction_angle": variable("lognormal", 28.0, cov=0.15),
        "correlation_length": {"horizontal": 20.0, "vertical": 3.0},
    }
    return _slope({"fill": soil}, [{"soil": "fill"}])


STRUCTURES = {
    each.__name__: each
    for each in (
        expression,
        slow_function,
        program,
        river_pier,
        soft_pit,
        anchored_slope,
        weak_seam,
        slope_with_fields,
    )
}


def _levels(structure):
    return [structure.load * share for share in (0.7, 1.0, 1.5, 2.5)]


def _evidence(structure):
    survived = {"holds": f"g_{structure.state}", "at": {"load": 1.2 * structure.load}}
    read = {"measured": "load", "value": 1.3 * structure.load, "std": 0.4 * structure.load}
    return {"evidence": {"survived": survived, "read": read}}


def _hazard(structure):
    curve = {"values": _levels(structure), "exceedance": [0.8, 0.4, 0.1, 0.005]}
    return {"variables.load": variable("hazard", **curve)}


def _discrete(structure):
    steps = {"values": _levels(structure), "probabilities": [0.4, 0.4, 0.17, 0.03]}
    return {"variables.load": variable("discrete", **steps)}


def _extremes(structure):
    one_year = {"location": 0.5 * structure.load, "scale": 0.12 * structure.load, "shape": 0.1}
    return {"variables.load": variable("gev", maximum_of=20, **one_year)}


def _rank_correlation(structure):
    return {"correlation": {"space": "rank", "pairs": [["load", structure.other, -0.3]]}}


def _expression_as_input(structure):
    if structure.load_key:
        return {structure.load_key: "load * (1 + cos(radians(30))) / 2"}
    return {"model.limit_states.bending": "size - usage * (1 + cos(radians(30))) / 2"}


def _target(structure):
    return {"analysis.target_beta": 1.0, "report": {"project": "Site 1", "notes": ["A check."]}}


ADDITIONS = {
    "evidence": _evidence,
    "hazard": _hazard,
    "discrete": _discrete,
    "extremes": _extremes,
    "rank_correlation": _rank_correlation,
    "expression_as_input": _expression_as_input,
    "target": _target,
}


def study_of(structure, addition):
    study = mcsim.Study(copy.deepcopy(structure.data))
    return study.with_values(ADDITIONS[addition](structure))
