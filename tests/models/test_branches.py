"""A built-in system fails exactly when the expression of its branches does."""

import numpy as np
import pytest

import mcsim
from mcsim.api.studies import checked
from tests.helpers import wild_trials
from tests.shaft.studies import random_shaft


def compare_signs(study):
    """Returns the systems that both failed and stood in some trial."""
    branches = checked(study).spec.branches()
    copies = {f"model.responses.branches_{name}": text for name, text in branches.items()}
    trials = wild_trials(study.with_values(copies), 4000)
    for name in branches:
        assert np.array_equal(trials[f"branches_{name}"] <= 0, trials[f"g_{name}"] <= 0), name
    return {name for name in branches if 0 < np.mean(trials[f"g_{name}"] <= 0) < 1}


@pytest.mark.parametrize("name", ["pile-bridge", "pile-group", "caisson-clay", "caisson-borings"])
def test_damage_levels(name):
    study = mcsim.load_study(name)
    assert compare_signs(study) == checked(study).spec.branches().keys()


def test_a_shafts_modes_and_system():
    seen = set().union(*(compare_signs(mcsim.Study(random_shaft(seed))) for seed in range(12)))
    assert seen >= {"system", "wall_bending", "strut_in_plane"}


def test_a_shaft_with_no_member_to_check():
    data = random_shaft(1)
    data["model"] |= {"struts": [], "wall": {"length": 12.0, "bending_stiffness": 1e5}}
    data["model"]["excavation"] = {"depth": 4.5}
    assert compare_signs(mcsim.Study(data)) == {"system"}
