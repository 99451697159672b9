"""Fields, borings and bad input."""

from math import exp, log, sqrt
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import mcsim
from mcsim.api.studies import checked
from mcsim.variables.fields import variance_reduction
from tests.helpers import command

BLOWS = [6, 8, 11, 12, 10, 7, 8, 6, 7, 9, 12, 13, 11, 9]


def site(n_value, *borings, depth=6.0, **layer):
    layers = [{"name": "clay", "unit_weight": 16.0, "soil": "clay", "n_value": n_value, **layer}]
    loads = [{"name": "w", "direction": "uplift", "vertical": 900.0}]
    model = {"kind": "caisson", "diameter": 2.0, "depth": depth, "leg_spacing": 12.0}
    return mcsim.Study({"model": model | {"layers": layers, "loads": loads, "borings": [*borings]}})


def logged(values, depths=None, **keys):
    depths = depths or range(1, len(values) + 1)
    return {"readings": [list(pair) for pair in zip(depths, values, strict=True)], **keys}


def moments(study, name="N_clay"):
    marginal = checked(study).joint.marginals[name]
    return marginal.mean, marginal.std


def weights(depths, length):
    return np.linalg.inv(np.exp(-abs(np.subtract.outer(depths, depths)) / length)).sum(axis=1)


@pytest.mark.parametrize("span", [1e-7, 1e-4, 0.3, 5.0, 80.0])
def test_variance_reduction_is_the_mean_correlation_over_the_span(span):
    mean = 2 * integrate.quad(lambda t: (1 - t) * exp(-t * span / 1.5), 0, 1)[0]
    assert variance_reduction(span, 1.5) == pytest.approx(mean, rel=1e-10)


def test_a_trend_is_averaged_along_the_shaft_and_under_the_base():
    field = {"dist": "lognormal", "mean": 2.0, "cov": 0.3, "mean_cov": 0.1, "trend": "linear"}
    study = site(field, correlation_length=1.0)
    for name, middle, span in (("N_clay", 3, 6), ("N_base", 7, 2)):
        std = middle * sqrt(0.2**2 + 0.6**2 * variance_reduction(span, 1.0))
        assert moments(study, name) == pytest.approx((2 * middle, std))


def test_a_base_on_a_boundary_stands_in_the_lower_layer():
    study = mcsim.load_study("caisson-clay", {"model.depth": 11.0 - 1e-10})
    assert moments(study, "c_base")[0] == 300
    assert moments(study, "c_rock") == pytest.approx((300, 150))


def test_borings_alone_give_the_mean_scatter_and_correlation_length():
    fit = stats.linregress(BLOWS[:-1], BLOWS[1:])
    residuals = BLOWS[1:] - (fit.intercept + fit.slope * np.array(BLOWS[:-1]))
    variance = residuals @ residuals / 11 / (1 - fit.slope**2)
    length = -1 / log(fit.slope)
    w = weights(np.arange(14), length)
    cohesion = {"dist": "normal", "mean": 50.0, "std": 10.0}
    study = site({"dist": "normal"}, logged(BLOWS), cohesion=cohesion)
    std = sqrt(variance * (1 / w.sum() + variance_reduction(6, length)))
    assert moments(study) == pytest.approx((w @ BLOWS / w.sum(), std))
    assert moments(study, "c_clay")[1] == pytest.approx(10 * sqrt(variance_reduction(6, length)))


def test_two_borings_update_the_prior():
    prior = {"dist": "normal", "mean": 5.0, "cov": 0.4, "mean_cov": 0.3}
    first, second = logged([7, 9, 4], [0.5, 1.0, 9.0]), logged([99, 8, 6], [2, 3, 3.2], datum=2)
    w = np.r_[weights([0.5, 1, 9], 1.3), weights([1, 1.2], 1.3)]
    doubt = 1 / (1 / 1.5**2 + w.sum() / 4)
    mean = doubt * (5 / 1.5**2 + w @ [7, 9, 4, 8, 6] / 4)
    expected = mean, sqrt(doubt + 4 * variance_reduction(6, 1.3))
    assert moments(site(prior, first, second, correlation_length=1.3)) == pytest.approx(expected)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp932"])
def test_a_spreadsheets_log_equals_the_inline_one(encoding):
    rows = "".join(f"{depth},0;{blows};粘土;\r\n" for depth, blows in enumerate(BLOWS, 1))
    Path("ボーリング 1.csv").write_bytes(
        f"柱状図\r\nDepth;N value;土質;\r\n{rows}".encode(encoding)
    )
    field = {"dist": "normal"}
    assert moments(site(field, {"file": "ボーリング 1.csv"})) == moments(site(field, logged(BLOWS)))


@pytest.mark.parametrize(
    ("row", "words"),
    [("2,50/75", "50/75 mm"), ("2,-999", "no blow count"), ("1,5", "deeper"), (",3", "empty")],
)
def test_a_bad_log_names_its_file_and_line(row, words):
    Path("log.csv").write_text(f"depth,n_value\n1,4\n{row}\n")
    reply = command(
        "evaluate", "caisson-borings", "--set", f"model.borings.1.file='{Path.cwd() / 'log.csv'}'"
    )
    assert reply.status == 2 and "log.csv: line 3" in reply.err and words in reply.err


@pytest.mark.parametrize(
    ("field", "boring", "layer", "words"),
    [
        ({}, logged(BLOWS[:5]), {}, "correlation_length: .*5 pairs"),
        ({}, logged([5, 9] * 4, [*range(1, 8), 8.3]), {}, "correlation_length: .*steady"),
        ({}, logged([5, 9] * 4), {}, "correlation_length: .*steady"),
        ({}, logged([*range(1, 9)]), {}, "correlation_length: .*steady"),
        ({}, logged([5] * 8), {"correlation_length": 1.0}, "n_value.cov: .*steady"),
        ({"mean": 8.0}, logged(BLOWS), {}, "n_value.mean_cov"),
        ({"cov": 0.3}, logged([0, 0]), {"correlation_length": 1.0}, "n_value: .*every reading"),
        ({"cov": 0.3}, logged(BLOWS, datum=20), {}, "n_value.mean: .*No boring"),
    ],
)
def test_what_borings_cannot_give_is_asked_for(field, boring, layer, words):
    with pytest.raises(mcsim.InputError, match=f"model.layers.0.{words}"):
        site({"dist": "lognormal", **field}, boring, **layer)


@pytest.mark.parametrize(
    ("path", "value", "key"),
    [
        ("model.bell_diameter", 2.0, ""),
        ("model.slope", 61.0, ""),
        ("model.vertical_limit", 15.0, ""),
        ("model.leg_spacing", 18000.0, ""),
        ("model.load_case", "b61", ""),
        ("model.loads.0.direction", "sideways", ""),
        ("model.layers.0.name", "base", ""),
        ("model.layers.1.name", "loam", ""),
        ("model.layers.0.thickness", None, ""),
        ("model.layers.0.modulus", None, ""),
        ("model.layers.0.cohesion.dist", "gumbel", ""),
        ("model.layers.0.cohesion.cov", None, ""),
        ("model.layers.0.cohesion.sd", 1.0, ""),
        ("model.layers.0.friction_angle.mean", 75.0, ""),
        ("model.layers.0.bearing_factors", [5.0, 1.0], ""),
        ("model.layers.2.thickness", 1.5, "model.depth"),
        ("model.layers.0", {"name": "a", "unit_weight": 16, "n_value": 3}, "model.layers.0.soil"),
        ("model.borings", [{}], "model.borings.0"),
        ("model.borings", [logged([3, 4], [2, 1])], "model.borings.0.readings.1"),
        ("variables.c_loam", {"dist": "constant", "value": 1.0}, ""),
    ],
)
def test_bad_input_names_its_key(path, value, key):
    with pytest.raises(mcsim.InputError) as caught:
        mcsim.load_study("caisson-clay", {path: value})
    assert caught.value.key == (key or path)


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("model.layers.0.friction_angle", 0.6),
        ("model.layers.0.modulus", 120.0),
        ("model.layers.0.cohesion.cov", 40.0),
        ("model.borings", [logged([3])]),
    ],
)
def test_doubtful_input_gets_a_warning(path, value):
    assert path in mcsim.load_study("caisson-clay", {path: value}).warnings[0]
