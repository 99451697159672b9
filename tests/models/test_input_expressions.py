"""An expression as an input of a built-in model does what a variable of its value would."""

import math

import numpy as np
import pytest

import mcsim
from mcsim.api.studies import checked
from tests.helpers import problem_of, variable

STUDIES = "micropile-group", "caisson-clay", "pile-bridge", "shaft-01"


def halved(study):
    """The study with each variable that an input names written as the sum of its halves."""
    texts = {key: f"{name} / 2 + 0.5 * {name}" for key, name in checked(study).inputs.items()}
    assert texts
    return study.with_values(texts)


@pytest.mark.slow
@pytest.mark.parametrize("name", STUDIES)
def test_every_model_gives_the_same_trials(name):
    study = mcsim.load_study(name)
    plain, written = problem_of(study), problem_of(halved(study))
    rows = plain.layout.visible_rows
    expected = plain.trials(1, 0, 200)[:rows]
    np.testing.assert_allclose(written.trials(1, 0, 200)[:rows], expected, 1e-9, 1e-12)
    assert halved(study).warnings == study.warnings


@pytest.mark.slow
def test_an_embankment_learns_its_arcs_from_expressions_that_share_a_variable():
    def slope(cohesion, friction, **variables):
        soil = {"unit_weight": 18.0, "cohesion": cohesion, "friction_angle": friction}
        shape = {"height": 5.0, "slope": 1.5, "crest_width": 8.0, "fill": "fill"}
        model = {"kind": "embankment", "soils": {"fill": soil}, "embankment": shape}
        model["search"] = {"direction": "left"}
        return mcsim.Study({"model": model, "variables": variables})

    k, t = variable("lognormal", 1, cov=0.2), variable("normal", 0.6, cov=0.1)
    trials = problem_of(slope("8 * k", "degrees(atan(k * t))", k=k, t=t)).trials(1, 0, 2000)
    for k, t, fs in trials[:3, [trials[2].argmin(), trials[2].argmax()]].T.tolist():
        fixed = mcsim.evaluate(slope(8 * k, math.degrees(math.atan(k * t))))
        assert fs == pytest.approx(fixed.responses["fs"], rel=2e-3)


@pytest.mark.slow
def test_an_embankment_s_screened_arcs_read_expressions_in_every_trial():
    study = mcsim.load_study("embankment-layered")
    plain, written = problem_of(study), problem_of(halved(study))
    assert written.model.screen.weights.size
    fs = plain.layout.response("fs")
    np.testing.assert_allclose(written.trials(1, 0, 3000)[fs], plain.trials(1, 0, 3000)[fs], 5e-3)


def loaded(text, **variables):
    values = {f"variables.{name}": each for name, each in variables.items()}
    return mcsim.load_study("micropile-single", values | {"model.horizontal_load": text})


@pytest.mark.slow
def test_a_sum_of_normal_loads_is_one_normal_load_to_every_command():
    one = loaded("H", H=variable("normal", 30, std=5))
    two = loaded("H + live", H=variable("normal", 20, std=3), live=variable("normal", 10, std=4))
    for method in ("form", "fosm"):
        a, b = (mcsim.run(each, method=method).limit_states["stress"] for each in (one, two))
        assert b.beta == pytest.approx(a.beta, rel=1e-4)
    a, b = (mcsim.run(each, trials=4e5).responses for each in (one, two))
    for name in a:
        assert b[name].mean == pytest.approx(a[name].mean, rel=0.01)
    a, b = (mcsim.calibrate(each, target_beta=2).limit_states["stress"] for each in (one, two))
    assert b["factors"] == pytest.approx(a["factors"], rel=1e-3)
    assert b["sites"][0]["factored"]["beta"] == pytest.approx(2, abs=1e-3)


def test_an_undefined_input_fails_and_a_clipped_one_is_counted():
    study = loaded("sqrt(H)", H=variable("normal", 1, std=1))
    result = mcsim.run(study, trials=1e5)
    share = math.erfc(2**-0.5) / 2
    assert all(each.pf > share - 0.005 for each in result.limit_states.values())
    assert any("undefined" in text for text in result.warnings)
    study = mcsim.load_study("pile-bridge", {"model.portal.strength": "live - 1e9"})
    assert any("'live - 1e9' was below" in text for text in mcsim.evaluate(study).warnings)


def test_branches_inside_an_input_are_known_to_be_hidden():
    assert problem_of(loaded("max(H, 3)")).systems.of("displacement").hidden
    assert not problem_of(loaded("H + 3")).systems.of("displacement").hidden


def test_a_python_function_takes_expressions_as_arguments():
    model = {"kind": "python", "function": lambda a, b: a - b, "arguments": ["R", "2 * S + B"]}
    variables = {"R": variable("normal", 20, std=3), "S": variable("normal", 2, std=2), "B": 1}
    result = mcsim.run(mcsim.Study({"model": model, "variables": variables}), method="form")
    assert result.limit_states["g"].beta == pytest.approx(3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("H + lvie", "'lvie' is not in .variables."),
        ("H^2", r"Write \*\* for a power"),
        ("log(-H)", "is nan at the variables' means"),
        ("15 kN", "without quotes or units"),
        ("1e-3", "without quotes or units"),
    ],
)
def test_faults_name_the_input(text, message):
    with pytest.raises(mcsim.InputError, match=f"model.horizontal_load: .*{message}"):
        loaded(text)
