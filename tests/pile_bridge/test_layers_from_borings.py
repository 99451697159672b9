"""Layers whose N is a random field, informed by boring logs."""

import math
from pathlib import Path

import numpy as np
import pytest

import mcsim
from mcsim.api.studies import checked
from tests.helpers import variable, wild_trials
from tests.pile_bridge.test_pile_bridge import group

FIELD = {"dist": "lognormal", "std": 4.0}
SAND = {"thickness": 30.0, "soil": "sand", "n_value": FIELD, "correlation_length": 2.0}
CRUST = {"thickness": 5.0, "soil": "clay", "n_value": 3}
READINGS = [[2.0, 3], [7.0, 12], [9.0, 18], [10.0, 14], [28.0, 22]]


def site(layers=(CRUST, SAND), borings=({"readings": READINGS},), **changes):
    keys = {"springs": {}, "piles__wall_thickness": 0.012, "loads__vertical": 2000.0}
    return group(layers=list(layers), borings=list(borings), **keys | changes)


def warnings(study):
    return " ".join(mcsim.evaluate(study).warnings)


def test_a_layers_n_is_its_mean_along_the_piles():
    depths, blows = np.array(READINGS[1:]).T
    weights = np.linalg.solve(np.exp(-abs(depths - depths[:, None]) / 2), np.ones(4))
    x = (25 - 5) / 2
    std = 4 * math.sqrt(1 / weights.sum() + 2 * (x - 1 + math.exp(-x)) / x**2)
    by_hand = site([CRUST, CRUST | {"thickness": 30.0, "soil": "sand"}], []).with_values(
        {
            "variables.N_layer2": variable("lognormal", weights @ blows / weights.sum(), std=std),
            "model.layers.1.n_value": "N_layer2",
        }
    )
    expected, trials = wild_trials(by_hand, 100), wild_trials(site(), 100)
    assert trials.keys() == expected.keys() and not warnings(site())
    for name, values in expected.items():
        assert trials[name] == pytest.approx(values, rel=1e-7, abs=1e-12), name


def test_a_line_between_like_soils_changes_nothing():
    halves = [SAND | {"name": name, "thickness": t} for name, t in (("a", 4.0), ("b", 26.0))]
    whole, split = (
        mcsim.run(site([CRUST, *layers]), trials=2000).responses
        for layers in ([SAND | {"name": "a"}], halves)
    )
    for name in ("settlement", "kv0", "pile_capacity"):
        assert split[name].std == pytest.approx(whole[name].std, rel=1e-6)


def test_a_log_in_a_file_is_shifted_by_its_datum_and_stored_with_the_result():
    Path("b.csv").write_text("depth,n_value\n" + "".join(f"{z + 3},{n}\n" for z, n in READINGS))
    result = mcsim.run(site(borings=[{"file": "b.csv", "datum": 3.0}]), trials=100, out="r")
    Path("b.csv").unlink()
    assert result.responses == mcsim.run(site(), trials=100).responses
    assert mcsim.evaluate(mcsim.open_result("r").study()) == mcsim.evaluate(site())


def test_a_layer_below_the_tips_keeps_its_variable():
    assert list(checked(site(piles__length=4.0)).variables) == ["N_layer2"]


def test_warnings():
    assert "model.borings.0: this boring changes nothing" in warnings(
        site([CRUST | {"thickness": 40.0}])
    )
    rising = {"dist": "normal", "mean": 1.5, "cov": 0.3, "trend": "linear"}
    assert "overstates N above" in warnings(site([SAND | {"n_value": rising}], []))
    assert not warnings(site([CRUST | {"thickness": 8.0}, SAND | {"n_value": rising}], []))
    metres = [
        SAND | {"thickness": 1.0, "n_value": FIELD | {"mean": n, "mean_cov": 0.2}}
        for n in (5, 6, 7)
    ]
    assert "thinner than their correlation length" in warnings(site([*metres, SAND]))
    assert "thinner" not in warnings(site([*metres[:2], SAND]))


@pytest.mark.parametrize(
    ("layers", "message"),
    [
        ([SAND | {"thickness": 1.0, "soil": "clay"}, SAND], "layers.0.n_value.mean: is missing"),
        ([CRUST | {"correlation_length": 1.0}, SAND], "layers.0.correlation_length: applies only"),
        ([SAND | {"name": "a"}] * 2, "layers.1.name: makes a second variable called 'N_a'"),
        ([SAND | {"name": "a=b"}], "layers.0.name: must be one line"),
        ([SAND | {"n_value": {"dist": "gumbel"}}], "layers.0.n_value.dist: 'gumbel' is not known"),
    ],
)
def test_bad_input(layers, message):
    with pytest.raises(mcsim.InputError, match=message):
        site(layers)
