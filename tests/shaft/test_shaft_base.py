"""Heave, boiling and uplift of the base, and the pressure at rest in soft clay."""

import re
from math import radians, tan

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import mcsim
from mcsim.api.studies import checked
from tests.helpers import problem_of, variable, wild_trials
from tests.models.studies import corrections
from tests.models.test_branches import compare_signs
from tests.reference.shaft import _with_numbers, base_factors
from tests.shaft.studies import random_pit

CORRECTION = "shaft-rest-at-least-active"


def clay(bottom=40.0, cohesion=30.0, **keys):
    layer = {"bottom": bottom, "soil": "clay", "unit_weight": 16.0, "subgrade_modulus": 3e3}
    return layer | {"cohesion": cohesion} | keys


def sand(bottom=40.0, **keys):
    layer = {"bottom": bottom, "soil": "sand", "unit_weight": 20.0, "subgrade_modulus": 2e4}
    return layer | {"friction_angle": 30.0} | keys


def pit(*layers, variables=None, **keys):
    """Dug to 2 m and then to 5 m, beside a wall of 12 m. A key of None is left out."""
    model = {"kind": "shaft", "layers": list(layers), "base": {"width": 10.0}}
    model |= {"excavation": {"depth": 5.0}, "wall": {"length": 12.0, "bending_stiffness": 1e5}}
    model |= {"struts": [{"depth": 1.0, "spacing": 3.0, "stiffness": 5e4}]} | keys
    model = {key: value for key, value in model.items() if value is not None}
    return {"model": model, "variables": variables or {}}


def evaluate(*layers, **keys):
    return mcsim.evaluate(mcsim.Study(pit(*layers, **keys)))


def water(level=1.0, **keys):
    return {"level": level, "unit_weight": 10.0} | keys


STRIP = 5.14 * 1.1


@pytest.mark.parametrize(
    ("layers", "keys", "factor"),
    [
        ([clay()], {}, STRIP * 30 / 80),
        ([clay()], {"surcharge": 20.0}, STRIP * 30 / 100),
        ([clay()], {"base": {"width": 1.0, "length": 1.0}}, 5.14 * 1.2 * 1.5 * 30 / 80),
        ([clay()], {"water": water(inside=2.0)}, STRIP * 30 / 50),
        ([clay(cohesion_gradient=2.0)], {}, STRIP * (30 + 2 * 8.5) / 80),
        ([clay(friction_angle=10.0)], {}, STRIP * (30 + 56 * tan(radians(10))) / 80),
        # The last layer is endless, and one under the toe counts.
        ([clay(12.0)], {"base": {"width": 50.0}}, 5.14 * 1.02 * 30 / 80),
        ([clay(12.0), clay(13.0, 10.0)], {"base": {"width": 20.0}}, 5.14 * 1.05 * 20 / 80),
        # Exactly half is clay, over sand whose effective stress starts at 56 - 35 kPa.
        ([clay(8.5), sand()], {"water": water()}, STRIP * (15 + 38.5 / 2 / 3**0.5) / 80),
        # Only the first stage has enough clay under it.
        ([clay(8.4), sand()], {}, 5.14 * 1.04 * (192 + 0.6 * 108.4 / 3**0.5) / 7 / 32),
        ([sand()], {}, 100),
        ([clay(unit_weight=9.5)], {"water": water(inside=0.0)}, 100),
    ],
)
def test_heave_has_its_closed_form(layers, keys, factor):
    found = evaluate(*layers, **keys)
    assert found.responses["heave_factor"] == pytest.approx(factor)
    assert found.limit_states["heave"] == pytest.approx(factor - 1)


@pytest.mark.parametrize(
    ("layers", "wet", "factor"),
    [
        ([sand()], water(), 2 * 70 / 40),
        ([sand()], water(seepage=True), 2 * 70 / 40),
        ([sand()], water(drawdown=1.0), 2 * 80 / 50),
        ([sand()], water(inside=3.0), 2 * 70 / 20),
        ([sand(8.0), sand(water_level=3.0)], water(), 2 * 70 / 20),
        ([sand(12.0), clay()], water(), 2 * 70 / 40),
        ([sand(11.9), clay()], water(), 100),
        ([sand()], water(6.0), 100),
        ([sand()], None, 100),
        # Uplift: unrelieved by pumping, under the toe, in the worse of two sands, and flooded.
        ([clay(9.0), sand()], water(drawdown=3.0), 64 / 80),
        ([clay(20.0), sand(water_level=4.0)], water(), 240 / 160),
        ([clay(9.0), sand(10.0, water_level=8.0), clay(15.0), sand()], water(), 164 / 140),
        ([clay(9.0), sand()], water(inside=2.0), 94 / 80),
        # The clay is dug away, so the first stage governs.
        ([clay(3.0), sand()], water(), 16 / 20),
    ],
)
def test_boiling_and_uplift_have_their_closed_forms(layers, wet, factor):
    found = evaluate(*layers, water=wet)
    assert found.responses["boiling_factor"] == pytest.approx(factor)
    assert found.limit_states["boiling"] == pytest.approx(factor - 1)
    assert found.limit_states["system"] <= found.limit_states["boiling"]


@pytest.mark.slow
def test_random_bases_match_the_reference():
    checked_factors = {"heave": 0, "boiling": 0}
    for seed in range(200, 300):
        data = random_pit(seed)
        study = mcsim.Study(data)
        trials, floors = wild_trials(study, 3, seed=seed), checked(study).spec.floors()
        for column in range(3):
            values = {name: trials[name][column] for name in data["variables"]}
            for mode, factor in base_factors(_with_numbers(data["model"], values), floors).items():
                assert trials[f"{mode}_factor"][column] == pytest.approx(factor, rel=1e-5), seed
                checked_factors[mode] += factor < 100
    assert min(checked_factors.values()) > 100


def test_a_base_changes_nothing_else_and_joins_the_systems_branches():
    for seed in range(6):
        study = mcsim.Study(random_pit(seed))
        compare_signs(study)
        ours, plain = (
            wild_trials(x, 200) for x in (study, study.with_values({"model.base": None}))
        )
        least = np.min([plain.pop("g_system"), ours["g_heave"], ours["g_boiling"]], axis=0)
        assert np.array_equal(ours["g_system"], least)
        assert all(np.array_equal(ours[name], row) for name, row in plain.items())


def test_the_base_ignores_a_collapse_of_the_wall():
    own = {"limit_states": {"ample": "heave_factor - 1.2"}}
    found = evaluate(clay(), factors={"active": 9.0}, **own)
    assert found.responses["collapsed"] == 1 and found.limit_states["system"] == -1
    assert found.limit_states["heave"] == pytest.approx(STRIP * 30 / 80 - 1)
    assert found.limit_states["ample"] == pytest.approx(STRIP * 30 / 80 - 1.2)


@pytest.mark.parametrize("name", ["su", "gamma", "aquifer", "traffic"])
def test_an_undefined_input_is_never_safe(name):
    problem = problem_of("shaft-soft-clay")
    x = problem.means()[:, None]
    x[problem.variables.index(name)] = np.nan
    trial = problem.at_physical(x)[:, 0]
    for state in ("boiling" if name == "aquifer" else "heave", "system"):
        assert not trial[problem.layout.limit_state(state)] > 0


def test_form_finds_the_exact_index_of_heave():
    study = mcsim.Study(pit(clay(cohesion="su"), variables={"su": variable("normal", 30.0, std=4)}))
    beta = mcsim.run(study, method="form").limit_states["heave"].beta
    assert beta == pytest.approx((30 - 80 / STRIP) / 4, rel=1e-4)


def test_the_bundled_pit_fails_by_uplift_as_often_as_its_closed_form_says():
    run = mcsim.run("shaft-soft-clay", trials=100_000)
    margin = stats.norm(6 * 16 + 3 * 18 - 9.81 * 12.9, np.hypot(6 * 0.48, 9.81 * 0.7))
    assert run.limit_states["boiling"].pf == pytest.approx(margin.cdf(0), rel=0.3)
    assert run.limit_states["heave"].failures and not mcsim.evaluate("shaft-soft-clay").warnings


@pytest.mark.parametrize(
    ("layers", "keys", "words"),
    [
        ([clay(cohesion=23.0)], {}, "about 1.48 against heave"),
        ([clay(cohesion=24.0)], {}, None),
        ([clay(5.0, 23.0), sand()], {}, None),
        ([clay(4.0, 8.0), sand()], {}, "floor at 2 m, the clay there has a factor of only about"),
        ([sand(unit_weight=14.0)], {"water": water()}, "against boiling is only 1.40"),
        ([sand()], {"water": water()}, None),
        ([clay(19.0), sand()], {"water": water()}, "sand at 19 m) is only 1.24"),
        ([clay(cohesion=23.0)], {"base": {"width": 10.0}}, None),
        ([clay(9.0, 20.0), sand()], {"base": {"width": 30.0}}, "leaves that stage out"),
    ],
)
def test_a_weak_base_that_nothing_checks_gets_a_warning(layers, keys, words):
    warnings = evaluate(*layers, **{"base": None} | keys).warnings
    found = [each for each in warnings if "heave" in each or "boiling" in each]
    assert [words in each for each in found] == ([True] if words else [])


def test_the_warning_gives_the_kernels_factor_against_boiling():
    warned = 0
    for seed in range(40):
        study = mcsim.Study(random_pit(seed))
        factor = mcsim.evaluate(study).responses["boiling_factor"]
        warnings = str(mcsim.evaluate(study.with_values({"model.base": None})).warnings)
        found = re.findall(r"against boiling.*? is only (\d\.\d\d)", warnings)
        assert found == ([f"{factor:.2f}"] if factor < 1.5 else []), seed
        warned += len(found)
    assert warned > 5


@pytest.mark.parametrize(
    ("base", "key"),
    [({}, "width"), ({"width": 0.0}, "width"), ({"width": 10.0, "length": 9.0}, "length")],
)
def test_a_bad_base_names_its_key(base, key):
    with pytest.raises(mcsim.InputError) as caught:
        evaluate(clay(), base=base)
    assert caught.value.key == f"model.base.{key}"


def test_the_drawing_reaches_the_sand_and_gives_both_factors():
    problem, figure = problem_of("shaft-soft-clay"), Figure()
    problem.model.draw(figure, problem.table_at(problem.means()[:, None]), 1)
    found, section = mcsim.evaluate("shaft-soft-clay").responses, figure.axes[0]
    label = "heave factor {heave_factor:.2f}\nboiling factor {boiling_factor:.2f}".format(**found)
    assert label in [text.get_text() for text in section.texts] and section.get_ylim()[0] > 18


@pytest.mark.parametrize("layer", [clay(cohesion=15.0), clay(ka=0.8), sand(ka=0.7)])
def test_the_ground_does_not_push_a_wall_that_is_barely_dug(layer):
    def moved(**keys):
        dig = {"excavation": {"depth": 0.001}, "struts": []}
        return evaluate(layer | keys, **dig).responses["max_displacement"]

    assert moved() < 1e-4 and moved(k0=0.5) > 1e-3


@pytest.mark.parametrize(
    ("layers", "corrected"),
    [
        # The stress in front reaches 160 kPa in the first stage, so the floor acts if c < 40.
        ([clay(cohesion=39.0)], True),
        ([clay(cohesion=41.0)], False),
        ([clay(cohesion="su")], True),
        ([clay(cohesion="su", k0=0.5)], False),
        ([clay(cohesion="su", consistency="soft")], False),
        ([clay(cohesion="su", friction_angle=20.0)], False),
        ([clay(2.0, "su"), sand(12.0), clay(cohesion="su")], False),
        ([clay(ka=0.6)], True),
        ([clay(ka=0.6, consistency="soft")], False),
        ([sand(ka=0.6)], True),
        ([sand(ka=0.4)], False),
    ],
)
def test_only_a_study_that_the_floor_can_change_is_marked_as_corrected(layers, corrected):
    data = pit(*layers, base=None, variables={"su": variable("lognormal", 30.0, cov=0.2)})
    assert (CORRECTION in corrections(data)) == corrected
