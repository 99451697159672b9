"""A function's result for a trial must not depend on the other trials of its block."""

import numpy as np
import pytest

import mcsim
from tests.helpers import STANDARD


def study_of(function, tables=None, **keys):
    model = {"kind": "python", "function": function, **keys}
    variables = {"u": STANDARD, "v": STANDARD}
    return mcsim.Study({"model": model, "variables": variables, **(tables or {})})


def greatest(u, v):
    return 3 - u - np.max([u, v])


@pytest.mark.parametrize("seconds", [1e-7, 1.0])
@pytest.mark.parametrize(
    "function",
    [
        greatest,
        lambda u, v: 3 - u - np.sum([u, v]),
        lambda u, v: 1e-12 * (3 - u - np.mean(v)),
        lambda u, v: 1e3 + u - np.linalg.norm([u, v]),
        lambda u, v: 3 - np.sort(u) - v,
        lambda u, v: 3 - u / np.std(u) - v,
        lambda u, v: 3 - np.gradient(u) - v,
        lambda u, v: 3 - u - v[0],
        lambda u, v: greatest(u, v) + 1e-4 * np.random.default_rng().random(len(u)),
    ],
)
def test_mixing_is_refused(function, seconds):
    with pytest.raises(mcsim.InputError, match=r"mixes trials.*vectorized = false"):
        mcsim.run(study_of(function, seconds_per_trial=seconds), method="form", jobs=1)


@pytest.mark.parametrize(
    "analyse",
    [
        mcsim.evaluate,
        mcsim.crosscheck,
        mcsim.sensitivity,
        mcsim.sweep,
        lambda study: mcsim.run(study, method="subset"),
    ],
)
def test_every_command_refuses(analyse):
    study = study_of(greatest, {"sweep": {"vary": {"variables.u.mean": [0, 1]}}})
    with pytest.raises(mcsim.InputError, match="mixes trials"):
        analyse(study)


@pytest.mark.parametrize("seconds", [1e-7, 1.0])
def test_the_greatest_of_many_like_loads(seconds):
    model = {"kind": "python", "function": lambda *x: 4 - 0 * x[0] - np.max(x)}
    variables = {f"x{k}": STANDARD for k in range(50)}
    study = mcsim.Study({"model": model | {"seconds_per_trial": seconds}, "variables": variables})
    with pytest.raises(mcsim.InputError, match="mixes trials"):
        mcsim.evaluate(study)


def test_mixing_that_shows_only_among_many_trials():
    study = study_of(lambda u, v: 3 - u - (1 if np.any(v > 2.8) else 0))
    with pytest.raises(mcsim.InputError, match="mixes trials"):
        mcsim.run(study, trials=50_000, jobs=1)


def iterated(u, v):
    x, step = np.zeros_like(u), np.inf
    while np.max(np.abs(step)) > 1e-3:
        step = 0.5 * np.cos(x) + u - x
        x = x + step
    return 3 - x + v


def single_precision(u, v):
    matrix = np.linspace(-1, 2, 2 * 300, dtype=np.float32).reshape(300, 2)
    return 1e4 + np.ones(300, np.float32) @ (matrix @ np.array([u, v], np.float32))


@pytest.mark.parametrize(
    "function",
    [
        iterated,
        single_precision,
        lambda u, v: np.sqrt(u) + v,
        lambda u, v: np.where(u > 1, np.inf, v),
        lambda u, v: np.squeeze(3 - np.max([u, v], axis=0)),
        lambda u, v: np.ones_like(u + v),
    ],
)
def test_honest_functions_pass_in_silence(function):
    result = mcsim.run(study_of(function), trials=100_000, jobs=1)
    assert not [each for each in result.warnings if each.startswith("model.")]


def test_a_function_with_random_numbers_of_its_own_runs_with_a_warning():
    generator = np.random.default_rng(1)
    study = study_of(lambda u, v: 2 - u + 0 * v + generator.standard_normal(len(u)))
    result = mcsim.run(study, trials=100_000, jobs=1)
    assert result.limit_states["g"].pf == pytest.approx(0.07865, rel=0.05)
    assert any("differs between calls" in each for each in result.warnings)


def test_a_response_is_refused_only_if_something_is_built_on_it():
    def function(u, v):
        return np.full(len(u), len(u)), 3 - u - v

    returns = {"responses": ["size"], "limit_states": ["g"]}
    result = mcsim.run(study_of(function, returns=returns), trials=1000, jobs=1)
    assert any("mixes trials" in each and "'size'" in each for each in result.warnings)
    with pytest.raises(mcsim.InputError, match="mixes trials"):
        mcsim.run(study_of(function, returns=returns, limit_states={"h": "size - 2"}))


def test_a_slow_model_is_checked_once_with_five_trials():
    sizes = []

    def function(u, v):
        sizes.append(len(u))
        return 3 - u - v

    study = study_of(function, seconds_per_trial=10.0)
    mcsim.evaluate(study)
    mcsim.evaluate(study)
    assert sum(sizes) == 5 + 2
