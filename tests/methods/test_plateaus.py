"""Discrete variables and hazard curves, whose rare values g gives no hint of."""

import numpy as np
import pytest
from scipy import special

import mcsim
from mcsim.api.studies import checked
from tests.helpers import expression, variable

STEPS = variable("discrete", values=[1, 2, 8], probabilities=[1 - 1e-3 - 1e-6, 1e-3, 1e-6])
CURVE = variable("hazard", values=[1, 4, 16], exceedance=[1e-4, 1e-5, 1e-8])
MEDIAN, DISPERSION = 13.0, 0.4


def loaded(load, sign=1):
    """A lognormal capacity, as a product of nine, against the load; and the exact pf."""
    parts = {f"r{k}": variable("lognormal", log_mean=0, log_std=DISPERSION / 3) for k in range(9)}
    study = expression(f"{MEDIAN} * {' * '.join(parts)} - {sign} * X", X=load, **parts)
    marginal = checked(study).joint.marginals["X"]
    z, weights = marginal.quadrature()
    return study, weights @ special.ndtr(np.log(sign * marginal.value_at(z) / MEDIAN) / DISPERSION)


@pytest.mark.parametrize(("method", "tolerance"), [("importance", 0.05), ("subset", 0.35)])
@pytest.mark.parametrize(
    "case",
    [(STEPS,), (STEPS | {"values": [-1, -2, -8]}, -1), (CURVE,)],
    ids=["up", "down", "hazard"],
)
def test_rare_event_methods_find_the_rare_values(case, method, tolerance):
    study, pf = loaded(*case)
    trials = 6e4 if method == "importance" else 4e5
    result = mcsim.run(study, method=method, trials=trials).limit_states["g"]
    assert result.pf == pytest.approx(pf, rel=tolerance)


@pytest.mark.parametrize("method", ["importance", "subset"])
def test_a_discrete_variable_alone(method):
    result = mcsim.run(expression("5 - X", X=STEPS), method=method, trials=1e5).limit_states["g"]
    assert result.pf == pytest.approx(1e-6, rel=0.3)


@pytest.mark.parametrize("seconds", [1e-7, 1.0])
def test_form_leaves_a_hazard_curves_first_value(seconds):
    capacity = variable("lognormal", median=MEDIAN, log_std=DISPERSION)
    model = {"kind": "python", "function": lambda R, X: R - X, "seconds_per_trial": seconds}
    study = mcsim.Study({"model": model, "variables": {"R": capacity, "X": CURVE}})
    z = np.linspace(0, 7, 70_001)
    loads = checked(study).joint.marginals["X"].value_at(z)
    nearest = np.hypot(z, np.log(loads / MEDIAN) / DISPERSION).min()
    beta = mcsim.run(study, method="form", jobs=1).limit_states["g"].beta
    assert beta == pytest.approx(nearest, abs=2e-3)


def test_form_says_that_it_cannot_take_a_discrete_variable():
    study = expression({"a": "9 + u - X", "b": "3 - u"}, X=STEPS, u=variable("normal", 0, std=1))
    result = mcsim.run(study, method="form")
    assert result.limit_states["a"].pf is None and "'X' is discrete" in result.warnings[0]
    assert result.limit_states["b"].beta == pytest.approx(3)
