"""What must not matter: names, the order of things listed, a datum, a mirror image, a scale."""

import copy
import functools

import numpy as np
import pytest

import mcsim
from mcsim.api.studies import checked
from mcsim.methods.first_order import form
from mcsim.methods.job import Job
from mcsim.methods.margin import Margin
from mcsim.models.embankment.search.pilots import ACCURACY
from tests.helpers import by_name, problem_of, variable
from tests.models.studies import RANDOM, assert_same, trials_of
from tests.reference.embankment_sections import moved

EVERY_MODEL = pytest.mark.parametrize("kind", RANDOM)


def replaced(node, names):
    """With each text that is a value, and not a key, replaced."""
    if isinstance(node, dict):
        return {key: replaced(value, names) for key, value in node.items()}
    if isinstance(node, list):
        return [replaced(value, names) for value in node]
    return names.get(node, node) if isinstance(node, str) else node


@pytest.mark.slow
@EVERY_MODEL
def test_the_order_of_variables_changes_no_digit(kind):
    data = RANDOM[kind](1)
    data["correlation"] = {"pairs": [[*list(data["variables"])[:2], 0.4]]}
    backwards = data | {"variables": dict(reversed(data["variables"].items()))}
    found, expected = trials_of(backwards), trials_of(data)
    assert all(np.array_equal(found[name], expected[name]) for name in expected)


@pytest.mark.slow
@EVERY_MODEL
def test_the_names_of_variables(kind):
    data = RANDOM[kind](1)
    names = {old: f"v{99 - place}" for place, old in enumerate(sorted(data["variables"]))}
    variables = {names[old]: each for old, each in data["variables"].items()}
    problem = problem_of(
        mcsim.Study({"model": replaced(data["model"], names), "variables": variables})
    )
    expected = {names.get(name, name): row for name, row in trials_of(data).items()}
    found = by_name(
        problem, problem.at_physical(np.array([expected[v] for v in problem.variables]))
    )
    if kind == "embankment":  # Its pool of arcs is learnt from random numbers, which follow names.
        assert found["fs"] == pytest.approx(expected["fs"], rel=ACCURACY)
    else:
        assert_same(found, expected, rel=1e-7)


@functools.cache
def with_three_scales(kind):
    """A study whose own limit states are one margin, which fails about half the time."""
    data = RANDOM[kind](1)
    response = checked(mcsim.Study(data)).spec.response_names()[0]
    margin = f"{float(np.median(trials_of(data)[response]))!r} - {response}"
    scales = {"small": 1e-12, "plain": 1.0, "large": 1e12}
    data["model"]["limit_states"] = {name: f"{s} * ({margin})" for name, s in scales.items()}
    return mcsim.Study(data)


@pytest.mark.slow
@EVERY_MODEL
def test_counting_ignores_the_scale_of_a_limit_state(kind):
    states = mcsim.run(with_three_scales(kind), method="monte-carlo", trials=500).limit_states
    assert (
        0 < states["small"].failures == states["plain"].failures == states["large"].failures < 500
    )


@pytest.mark.slow
@EVERY_MODEL
def test_form_ignores_the_scale_of_a_limit_state(kind):
    study = with_three_scales(kind)
    job = Job(problem_of(study), checked(study).analysis)
    small, plain, large = (
        form.find(Margin(job, name)).estimate for name in ("small", "plain", "large")
    )
    assert plain.beta is not None
    assert [small.beta, large.beta] == pytest.approx([plain.beta] * 2, abs=1e-4)


@pytest.mark.parametrize("seed", range(10))
def test_the_order_of_pile_rows_and_girders(seed):
    data = RANDOM["pile_bridge"](seed)
    other = copy.deepcopy(data)
    piles, portal = other["model"]["piles"], other["model"].get("portal", {})
    for listed in (piles["rows"], piles["piles_per_row"], portal.get("girders", [])):
        listed.reverse()
    assert_same(trials_of(other), trials_of(data), rel=1e-5)


@pytest.mark.parametrize("seed", range(10))
def test_a_mirrored_pile_bridge(seed):
    data = RANDOM["pile_bridge"](seed)
    if "portal" in data["model"]:  # The load would move to the beam's other end, which has no key.
        data["model"]["loads"]["horizontal"] = 0.0
    model = copy.deepcopy(data["model"])
    model["piles"]["rows"] = [-x for x in model["piles"]["rows"]]
    if portal := model.get("portal"):
        portal["girders"] = [each | {"x": portal["span"] - each["x"]} for each in portal["girders"]]
        model["factors"] = {key: pair[::-1] for key, pair in model["factors"].items()}
    else:
        model["loads"] |= {key: -model["loads"][key] for key in ("horizontal", "moment")}
    assert_same(trials_of(data | {"model": model}), trials_of(data), rel=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_the_order_of_micropiles_and_the_side_of_their_load(seed):
    data = RANDOM["micropile"](seed)
    other = copy.deepcopy(data)
    other["model"]["subgrade_reaction"].reverse()
    other["model"]["allowable_stress"].reverse()
    data["model"]["horizontal_load"], other["model"]["horizontal_load"] = 200.0, -200.0
    assert_same(trials_of(other), trials_of(data))


def test_the_order_of_a_caissons_loads_and_borings_and_the_datum_of_a_log():
    data = mcsim.load_study("caisson-borings").to_dict()
    first = data["model"]["borings"][0]
    data["model"]["borings"] = [first, {"readings": [[z, n + 3] for z, n in first["readings"]]}]
    other = copy.deepcopy(data)
    other["model"]["borings"][0] = {
        "readings": [[z + 7.3, n] for z, n in first["readings"]],
        "datum": 7.3,
    }
    other["model"]["borings"].reverse()
    other["model"]["loads"].reverse()
    for load in other["model"]["loads"]:
        load["horizontal_ratio"] *= -1
    assert_same(trials_of(other), trials_of(data))


@pytest.mark.parametrize("number", [2, 4, 6, 10])
def test_the_order_of_an_embankments_soils_sheets_and_loads_its_side_and_its_datum(number):
    data = RANDOM["embankment"](number)
    data["variables"] = {
        n: variable("constant", value=v["mean"]) for n, v in data["variables"].items()
    }
    data["model"]["surcharges"].append({"x": [-3.0, 3.0], "pressure": 12.0})
    other = moved(data, -1, 300.5, 41.25)
    other["model"]["soils"] = dict(reversed(other["model"]["soils"].items()))
    other["model"]["surcharges"].reverse()
    other["model"]["reinforcement"].reverse()
    assert trials_of(other, 1)["fs"] == pytest.approx(trials_of(data, 1)["fs"], rel=1e-7)
