"""A random study of each built-in model, and the comparison of two studies' trials."""

import numpy as np
import pytest

import mcsim
from mcsim.api.studies import checked
from mcsim.variables.streams import Streams
from tests.caisson.test_caisson import random_caisson
from tests.helpers import by_name, problem_of, variable
from tests.pile_bridge.test_pile_bridge import random_model
from tests.reference.embankment_sections import generated
from tests.shaft.studies import random_shaft


def random_bridge(seed):
    model, variables = mcsim.Study({"model": random_model(np.random.default_rng(seed))}), {}
    model = model.to_dict()["model"]
    for index, layer in enumerate(model["layers"]):
        variables[f"N{index}"] = variable("lognormal", layer["n_value"], cov=0.3)
        layer["n_value"] = f"N{index}"
    return {"model": model, "variables": variables}


def random_micropiles(seed):
    rng = np.random.default_rng(seed)
    variables = {f"K{j}": variable("normal", rng.uniform(2e4, 6e4), cov=0.3) for j in range(4)}
    model = {"kind": "micropile", "count": 4, "diameter": 0.2, "wall_thickness": 0.012}
    model |= {"subgrade_reaction": list(variables), "horizontal_load": "H", "axial_load": 900.0}
    model |= {"allowable_stress": rng.uniform(2e5, 4e5, 4).tolist()}
    return {"model": model, "variables": variables | {"H": variable("gumbel", 200.0, cov=0.3)}}


def random_wall(seed):
    """Without gradients, whose cohesion starts again at each layer's top."""
    data = random_shaft(seed)
    for layer in data["model"]["layers"]:
        layer.pop("cohesion_gradient", None)
    return data


RANDOM = {
    "pile_bridge": random_bridge,
    "caisson": random_caisson,
    "micropile": random_micropiles,
    "shaft": random_wall,
    "embankment": generated,
}


def corrections(data):
    return checked(mcsim.Study(data)).spec.corrections().keys()


def trials_of(data, count=64):
    """Trials by column name, on each variable's own random numbers and with twice its scatter."""
    problem = problem_of(mcsim.Study(data))
    return by_name(problem, problem.at_normal(2 * Streams(1, problem.axes).normals(0, count)))


def assert_same(trials, expected, rel=1e-9):
    """Every column of `expected`, to a share of each value and of the column's usual size."""
    for name, values in expected.items():
        size = np.median(abs(values))
        assert trials[name] == pytest.approx(values, rel=rel, abs=rel * size + 1e-12), name
