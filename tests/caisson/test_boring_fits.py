"""Uneven logs, shallow readings and fits that miss the readings."""

import numpy as np
import pytest
from scipy import optimize, stats

import mcsim
from mcsim.api.studies import checked
from mcsim.inputs.borings import Log
from mcsim.variables.fields import fit_autoregression
from tests.caisson.test_caisson_ground import BLOWS, logged, moments, site

LINEAR = {"dist": "lognormal", "cov": 0.3, "trend": "linear"}


def test_the_uneven_fit_joins_the_even_one():
    depths, values = np.arange(1.0, 15), np.array(BLOWS, float)
    even = fit_autoregression([Log(depths, values)])
    depths[-1] += 0.02
    assert fit_autoregression([Log(depths, values)]) == pytest.approx(even, rel=2e-3)


def test_an_uneven_log_gives_the_likeliest_length_and_finds_the_true_one():
    rng = np.random.default_rng(3)
    depths = np.cumsum(rng.choice([0.5, 0.76, 1.52], 600))
    matrix = 9 * np.exp(-abs(np.subtract.outer(depths, depths)) / 2.0)
    values = 20 + np.linalg.cholesky(matrix) @ rng.standard_normal(600)

    def misfit(x):
        r = np.exp(-np.diff(depths) / x[2])
        centre = x[0] + r * (values[:-1] - x[0])
        return -stats.norm.logpdf(values[1:], centre, x[1] * np.sqrt(1 - r * r)).sum()

    _, std, length = optimize.minimize(misfit, [20, 3, 2], method="Nelder-Mead").x
    fitted = fit_autoregression([Log(depths, values)])
    assert fitted == pytest.approx((std * np.sqrt(599 / 597), length), rel=1e-3)
    assert fitted == pytest.approx((3, 2), rel=0.2)


def test_a_linear_trend_leaves_out_shallow_readings():
    depths, values = [0.15, 1.0, 2.0, 3.0, 4.0], [4, 2, 4, 6, 8]
    shallow = site(LINEAR, logged(values, depths), correlation_length=1.0)
    deep = site(LINEAR, logged(values[1:], depths[1:]), correlation_length=1.0)
    assert moments(shallow) == moments(deep) and moments(deep)[0] == pytest.approx(6)
    assert "leaves out 1 reading " in shallow.warnings[0] and not deep.warnings
    corrected = [each.spec.corrections_from(each.files) for each in map(checked, (shallow, deep))]
    assert [list(each) for each in corrected] == [["caisson-shallow-readings"], []]
    with pytest.raises(mcsim.InputError, match="at least 1 m deep"):
        site(LINEAR, logged([4], [0.5]), correlation_length=1.0)


def test_a_constant_field_keeps_shallow_readings():
    study = site(LINEAR | {"trend": "constant"}, logged([4, 8], [0.2, 3]), correlation_length=1.0)
    assert moments(study)[0] == pytest.approx(6) and not study.warnings


def test_a_fit_far_from_the_readings_is_warned_of():
    (warning,) = site(LINEAR, logged([10] * 15), correlation_length=1.0).warnings
    assert "far from the readings" in warning and "they average 10." in warning
