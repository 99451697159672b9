"""A line between like soils changes nothing."""

import copy
from math import exp, pi, sqrt

import numpy as np
import pytest

import mcsim
from mcsim.api.studies import checked
from mcsim.commands.calibrate.factors import factored_margin
from mcsim.models.embankment.search.pilots import ACCURACY
from tests.helpers import variable
from tests.models.studies import RANDOM, assert_same, corrections, trials_of
from tests.reference.embankment_sections import generated
from tests.shaft.studies import random_shaft

G = 9.80665


def with_lines(data, depths):
    """The study with a line at each depth, for a model whose layers have a thickness."""
    data, layers, top = copy.deepcopy(data), [], 0.0
    for layer in data["model"]["layers"]:
        bottom = top + layer.get("thickness", np.inf)
        edges = [top, *sorted(z for z in depths if top < z < bottom), bottom]
        for index, thickness in enumerate(np.diff(edges)):
            part = layer | ({"thickness": thickness} if thickness < np.inf else {})
            layers.append(
                part | ({"name": f"{layer['name']}_{index}"} if index and "name" in layer else {})
            )
        top = bottom
    data["model"]["layers"] = layers
    return data


@pytest.mark.parametrize("seed", range(12))
def test_in_a_pile_bridge(seed):
    data, rng = RANDOM["pile_bridge"](seed), np.random.default_rng(seed)
    length = data["model"]["piles"]["length"]
    lines = [*rng.uniform(0, 40, 4), *(length - rng.uniform(0, 2, 2)), length]
    assert_same(trials_of(with_lines(data, lines)), trials_of(data), rel=1e-5)


def piles_in(*layers, **piles):
    """Piles 0.5 m wide and 12 m long in sand, with no friction. A layer is (thickness, N)."""
    layers = [
        {"thickness": t, "soil": "sand", "n_value": n, "skin_friction": 0.0} for t, n in layers
    ]
    piles = {"diameter": 0.5, "length": 12.0, "rows": 1} | piles
    return {"model": {"kind": "pile_bridge", "layers": layers, "piles": piles}}


def tip_resistance(*layers):
    return mcsim.evaluate(mcsim.Study(piles_in(*layers))).responses["pile_capacity"] / (pi / 16)


@pytest.mark.parametrize(
    ("layers", "expected", "corrected"),
    [
        ([(11.5, 30), (9, 30)], 30 * 30, True),
        ([(11.5, 30), (9, 45)], 30 * 30, True),
        ([(11.5, 2), (9, 45)], 40 * 6, False),
        ([(10.5, 2), (1, 20), (9, 45)], 20 * 18, True),
        ([(11.5, 45), (9, 10)], 10 * 30, True),
        ([(9.5, 45), (9, 10)], 10 * 30, False),
    ],
)
def test_the_tip_bears_on_its_best_stratum(layers, expected, corrected):
    assert tip_resistance(*layers) == pytest.approx(G * expected)
    assert corrections(piles_in(*layers)) == ({"pile-bearing-stratum"} if corrected else set())
    assert not corrections(piles_in(*layers, tip_resistance=5e3))


def test_stronger_soil_never_carries_less():
    rng = np.random.default_rng(0)
    for _ in range(30):
        thicknesses, blows = [9.0, *rng.uniform(0.2, 1.2, 4), 9.0], rng.uniform(1, 50, 6)
        stronger = blows + rng.uniform(0, 20, 6) * rng.integers(0, 2, 6)
        before, after = (
            tip_resistance(*zip(thicknesses, n, strict=True)) for n in (blows, stronger)
        )
        assert after >= before


@pytest.mark.parametrize("seed", range(16))
def test_around_a_caisson(seed):
    data, rng = RANDOM["caisson"](seed), np.random.default_rng(seed)
    for layer in data["model"]["layers"]:
        layer["correlation_length"] = rng.uniform(0.5, 3)
        for field in (value for value in layer.values() if isinstance(value, dict)):
            field |= {"dist": str(rng.choice(["normal", "lognormal"])), "mean_cov": 0.2}
            field |= {"trend": str(rng.choice(["constant", "linear"]))}
    data["model"]["borings"] = [{"readings": [[z, rng.uniform(5, 30)] for z in range(1, 25)]}]
    split = with_lines(data, [*rng.uniform(0, 22, 6), data["model"]["depth"]])
    assert_same(trials_of(split), trials_of(data))
    assert not corrections(data)


def rock(*lines, **changes):
    layer = {"name": "rock", "unit_weight": 20.0, "friction_angle": 0.0, "modulus": 7e5}
    layer |= {
        "cohesion": variable("normal", 300.0, cov=0.4, mean_cov=0.1),
        "correlation_length": 1.5,
    }
    model = {"kind": "caisson", "diameter": 3.0, "depth": 4.0, "leg_spacing": 16.0}
    model |= {"layers": [layer], "loads": [{"name": "w", "direction": "uplift", "vertical": 5e3}]}
    return with_lines({"model": model, **changes}, lines)


def test_slices_of_one_rock_scatter_as_vanmarckes_average():
    x = 4.0 / 1.5
    std = 300 * sqrt(0.1**2 + 0.4**2 * 2 * (x - 1 + exp(-x)) / x**2)
    study = mcsim.Study(rock(1.0, 2.0, 3.0, 4.0))
    found = mcsim.run(study, method="fosm").responses["capacity"].std
    assert found == pytest.approx(pi * 3 * 4 * std * (1 - 0.005476) * (1 - 0.0003124))
    assert corrections(rock(1.0)) == {"caisson-like-layers"} and not study.warnings


@pytest.mark.parametrize("method", ["monte-carlo", "form", "importance"])
def test_slices_of_one_rock_have_its_pf(method):
    def pf(data):
        trials = {} if method == "form" else {"trials": 20_000}
        return mcsim.run(mcsim.Study(data), method=method, **trials).limit_states["collapse"].pf

    assert 0 < pf(rock()) == pytest.approx(pf(rock(1.0, 2.5, 6.0)), rel=1e-6)


def test_a_partial_factor_reaches_every_slice():
    whole, split = (
        factored_margin(checked(mcsim.Study(data)), "collapse", {"phi_c_rock": 0.5}, {})
        for data in (rock(), rock(1.0, 2.0))
    )
    assert split == pytest.approx(whole)


def test_a_slice_can_be_set_by_itself():
    def capacity(**at):
        return mcsim.evaluate(mcsim.Study(rock(1.0)), at=at).responses["capacity"]

    lost = pi * 3 * 3 * 300 * (1 - 0.005476) * (1 - 0.0003124)
    assert capacity() - capacity(c_rock_1=0.0) == pytest.approx(lost)


def test_a_pair_with_any_slice_is_a_pair_with_the_rock():
    def paired(lines, *pairs):
        data = rock(*lines, variables={"M": variable("normal", 1.0, cov=0.1)})
        data["model"]["factors"] = {"uplift": "M"}
        return data | {"correlation": {"pairs": [*pairs]}}

    expected = trials_of(paired([], ["c_rock", "M", -0.5]))
    plain = paired([2.0], ["c_rock_1", "M", -0.5], ["M", "c_rock", -0.5])
    idle = paired([2.0], ["c_rock_1", "M", -0.5], ["M", "c_rock", 0.2], ["c_rock", "c_rock_1", 0.6])
    for data in (plain, idle):
        assert_same(trials_of(data), expected)
    assert not mcsim.Study(plain).warnings
    assert "no use is made of (M, c_rock), (c_rock, c_rock_1)." in mcsim.Study(idle).warnings[0]


@pytest.mark.parametrize(
    ("lines", "warned"), [((1, 2, 3), True), ((1, 2), False), ((1, 3, 4, 5), False)]
)
def test_a_log_entered_metre_by_metre_gets_a_warning(lines, warned):
    data = rock(*lines)
    for index, layer in enumerate(data["model"]["layers"]):
        layer["unit_weight"] += 0.1 * index
    assert ("thinner than their correlation length" in str(mcsim.Study(data).warnings)) == warned
    assert not corrections(data)


def with_shaft_lines(data, depths):
    data, layers, top = copy.deepcopy(data), [], 0.0
    for layer in data["model"]["layers"]:
        inside = sorted(z for z in depths if top < z < layer["bottom"])
        layers += [*(layer | {"bottom": z} for z in inside), layer]
        top = layer["bottom"]
    data["model"]["layers"] = layers
    return data


@pytest.mark.parametrize("seed", range(10))
def test_behind_a_wall(seed):
    data = RANDOM["shaft"](seed)
    split = with_shaft_lines(data, np.random.default_rng(seed).uniform(0, 12, 5))
    assert_same(trials_of(split), trials_of(data))
    assert corrections(split) - corrections(data) == {"shaft-like-layers"}


def test_clay_that_strengthens_with_depth_goes_on_below_a_line_or_gets_a_warning():
    data = random_shaft(0)
    clay = {"bottom": 30.0, "soil": "clay", "unit_weight": 17.0, "n_value": 9.0}
    data["model"]["layers"] = [clay | {"cohesion": 50.0, "cohesion_gradient": 2.0}]
    split = with_shaft_lines(data, [3.33])
    assert "drops back to that value at 3.33 m" in str(mcsim.evaluate(mcsim.Study(split)).warnings)
    split["model"]["layers"][1]["cohesion"] = 56.66
    assert_same(trials_of(split), trials_of(data))
    assert "drops back" not in str(mcsim.evaluate(mcsim.Study(split)).warnings)


@pytest.mark.parametrize("number", range(12))
def test_in_an_embankment(number):
    data, rng = generated(number), np.random.default_rng(number)
    data["variables"] = {
        n: variable("constant", value=v["mean"]) for n, v in data["variables"].items()
    }
    split = copy.deepcopy(data)
    section, soils = split["model"]["section"], split["model"]["soils"]
    (left, _), *_, (right, _) = section["ground"]
    high = max(y for _, y in section["ground"])
    soils["twin"] = soils["fill"]
    sloping = [[left, rng.uniform(0.5, 0.9) * high], [right, rng.uniform(0.5, 0.9) * high]]
    section["layers"][1:1] = [{"soil": "twin", "top": sloping}, {"soil": "fill", "top": 0.3 * high}]
    # The lines cut the slices elsewhere, which moves only the error of the quadrature.
    assert trials_of(split, 1)["fs"] == pytest.approx(trials_of(data, 1)["fs"], rel=2e-5)


def fill_on(*thicknesses):
    """A fill on clay that strengthens with depth, written as layers of two soils that are alike."""
    clay = {"unit_weight": 17.0, "cohesion": "cu", "cohesion_gradient": 1.5}
    soils = {"fill": {"unit_weight": 19.0, "cohesion": 5.0, "friction_angle": "phi"}}
    soils |= {f"clay{index}": clay for index in range(min(len(thicknesses), 2))}
    fill = {"height": 6.0, "slope": 2.0, "crest_width": 12.0, "fill": "fill"}
    fill["foundation"] = [
        {"soil": f"clay{index % 2}", "thickness": each} for index, each in enumerate(thicknesses)
    ]
    variables = {
        "cu": variable("lognormal", 30.0, cov=0.25),
        "phi": variable("normal", 33.0, cov=0.1),
    }
    model = {"kind": "embankment", "soils": soils, "embankment": fill}
    return {"model": model, "variables": variables}


@pytest.mark.slow
def test_under_an_embankment_whose_soils_scatter():
    found, expected = trials_of(fill_on(0.7, 2.9, 4.4)), trials_of(fill_on(8.0))
    assert found["fs"] == pytest.approx(expected["fs"], rel=ACCURACY)
