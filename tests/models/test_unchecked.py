"""A result says what it left out."""

import mcsim
from tests.helpers import command
from tests.shaft.studies import random_shaft


def about_load_cases(*arguments):
    return [text for text in command(*arguments, "--json").json["warnings"] if "load case" in text]


def test_a_caisson_names_the_load_case_that_it_ran():
    (evaluated,) = about_load_cases("evaluate", "caisson-borings")
    assert "only 'b60' (uplift) was analysed, of the study's 4 load cases" in evaluated
    (ran,) = about_load_cases(
        "run", "caisson-borings", "--method", "fosm", "--set", 'model.load_case="b240"'
    )
    assert "only 'b240' (compression)" in ran
    assert not about_load_cases("evaluate", "caisson-clay")


def test_a_design_study_names_it_unless_it_goes_through_the_cases():
    study, depths = ("caisson-borings", "--method", "fosm"), ("--vary", "model.depth=11,12")
    (swept,) = about_load_cases("sweep", *study, *depths)
    (best,) = about_load_cases("optimize", *study, *depths, "--minimize", "total_cost")
    assert "'b60'" in swept and "'b60'" in best
    assert not about_load_cases("sweep", *study, "--vary", "model.load_case=b60,b90")
    every = ("--minimize", "total_cost", "--for-each", "model.load_case")
    assert not about_load_cases("optimize", *study, *depths, *every)


def test_a_shaft_names_the_zones_that_a_check_leaves_out():
    data = random_shaft(1)
    zones = [{"bottom": 4.0}, {"bottom": 8.0, "moment_capacity": 500.0}, {"bottom": 12.0}]
    wall = {"length": 12.0, "bending_stiffness": 1e5, "zones": zones}
    data["model"] |= {"struts": [], "wall": wall, "excavation": {"depth": 3.0}}
    assert "checks them: wall_bending in zone 1, 3." in str(
        mcsim.evaluate(mcsim.Study(data)).warnings
    )
