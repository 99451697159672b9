"""A shaft's keys, warnings and drawing."""

import io

import pytest
from matplotlib.figure import Figure

import mcsim
from mcsim.api.studies import checked
from mcsim.inputs.schema import Table, about_keys, walk
from tests.helpers import command, problem_of
from tests.shaft.studies import random_pit, random_shaft


def changed(name="shaft-09", **values):
    paths = {"model." + key.replace("__", "."): value for key, value in values.items()}
    return mcsim.load_study(name, paths)


@pytest.mark.parametrize("number", range(1, 11))
def test_the_papers_shafts_stand_and_say_that_their_ground_is_assumed(number):
    result = mcsim.evaluate(name := f"shaft-{number:02}")
    assert "assumed" in mcsim.examples()[name]
    assert ["against heave" in each for each in result.warnings] == [True]
    assert len(result.limit_states) == 9 and result.limit_states["system"] > 0


def test_members_are_numbered_by_their_place_and_only_defined_ones_appear():
    study = changed("shaft-sheet-pile", bracing__strut_capacity=None, wall__moment_capacity=None)
    assert list(mcsim.evaluate(study).limit_states) == [
        "embedment",
        *("strut_in_plane", "strut_in_plane_2", "strut_out_of_plane", "strut_out_of_plane_2"),
        *("displacement", "system"),
    ]


@pytest.mark.parametrize(
    ("path", "value", "key"),
    [
        ("layers.1.bottom", 1.0, ""),
        ("layers.2.bottom", 12.0, ""),
        ("layers.0.n_value", None, "layers.0.friction_angle"),
        ("layers.1.cohesion", None, ""),
        ("layers.1.subgrade_modulus", None, ""),
        ("layers.1.water_level", 3.0, ""),
        ("layers.0.consistency", "soft", ""),
        ("water.inside", 3.0, "water.seepage"),
        ("excavation.depth", 13.0, ""),
        ("excavation.stages", [4.5, 1.5, 7.0], "excavation.stages.1"),
        ("excavation.stages", [1.5, 4.5, 6.0], "excavation.stages.2"),
        ("excavation.stages", [1.5, 7.0], "struts.1.depth"),
        ("excavation", {"depth": 7.0, "overdig": 3.5}, "struts.1.depth"),
        ("struts.1.depth", 1.0, ""),
        ("struts.0.wale", "H999", ""),
        ("bracing.strut", "H999", ""),
        ("bracing.spacing", None, "struts.0.spacing"),
        ("bracing.stiffness", None, "struts.0.stiffness"),
        ("wall.bending_stiffness", None, ""),
        ("wall.length", 13000.0, ""),
        ("wall.zones", [{"bottom": 12.0}], "wall.zones.0.bottom"),
        ("wall.zones", [{"bottom": 13.0, "thickness": 1.0}], "wall.zones.0.thickness"),
        ("wall_friction_ratio", 0.9, ""),
        ("struts", [{"depth": 0.01 * k} for k in range(101)], ""),
    ],
)
def test_bad_input_names_its_key(path, value, key):
    with pytest.raises(mcsim.InputError) as caught:
        changed("shaft-sheet-pile", **{path: value})
    assert caught.value.key == f"model.{key or path}"


def test_a_layers_own_water_needs_the_water_table():
    with pytest.raises(mcsim.InputError, match=r"layers\.2\.water_level: needs"):
        changed("shaft-01", water=None)


def test_bad_input_exits_with_status_2():
    reply = command("evaluate", "shaft-09", "--set", "model.wall.cover=150")
    assert reply.status == 2 and "model.wall.cover" in reply.err


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        ("wall.thickness", 800.0, "model.wall.thickness: 800"),
        ("wall.concrete_strength", 29.0, "Check that it is in kPa"),
        ("layers.0.friction_angle", 0.6, "degrees"),
        ("wall.rebar_yield", None, "cannot be checked here without rebar_yield"),
        ("layers.0.n_value", 0.0, "subgrade modulus, after its factor, was below 100"),
        ("bracing.tightness", 0.0, "a strut's stiffness was below 100"),
        ("wall.stiffness_ratio", 0.0, "bending stiffness was below 100"),
        ("wall.zones.0.outer_steel", 0.0, "the wall's capacity was below"),
        ("water.level", "fc", "was below the toe"),
    ],
)
def test_doubts_and_adjustments_are_reported(path, value, words):
    assert any(words in each for each in mcsim.evaluate(changed(**{path: value})).warnings)


@pytest.mark.parametrize(("passive", "stages"), [(1.0, 3), (0.0, 0)])
def test_the_drawing_shows_the_stages_that_stand(passive, stages):
    study = changed(
        "shaft-sheet-pile", factors__passive=passive, factors__active=1 if passive else 3
    )
    problem, figure = problem_of(study), Figure()
    table = problem.table_at(problem.means()[:, None])
    assert problem.model.draw(figure, table, 1)
    figure.savefig(io.BytesIO(), format="svg")
    moments = [line.get_xdata().max() for line in figure.axes[1].lines[:-2]]
    assert len(moments) == stages and ("collapses" in figure.axes[0].get_title()) == (not stages)
    assert max(moments, default=0) == table[problem.layout.response("max_moment_inner"), 0]


@pytest.mark.parametrize("seed", range(8))
def test_every_key_and_result_is_described(seed):
    spec = checked(mcsim.Study((random_pit if seed % 2 else random_shaft)(seed))).spec
    found, nodes = spec.describe(), dict(walk(spec, ""))
    assert list(found.responses) == spec.response_names()
    assert list(found.limit_states) == spec.limit_state_names()
    assert all(nodes[path] is None for path in found.worked_out) and nodes.keys() >= {*found.unused}
    for table in (type(node) for node in nodes.values() if isinstance(node, Table)):
        assert about_keys(table).keys() == table.model_fields.keys()


def test_the_description_has_the_studys_own_limits_and_gaps():
    found = checked(changed("shaft-sheet-pile", factors__load_effect=1.2)).spec.describe()
    states = found.limit_states
    assert "70 mm" in states["displacement"].fails_when
    assert "(700 kN or 1,200 kN)" in states["strut_in_plane"].fails_when
    assert "at 4 m (1,200 kN)" in states["strut_in_plane_2"].fails_when
    assert states["wall_bending"].formula == "1 - 1.2 * moment / moment capacity"
    assert all(word in str(found.not_checked) for word in ("wall_shear", "no [model.base]"))


def test_the_values_said_to_be_worked_out_are_those_in_force():
    study = changed("shaft-06")
    values = checked(study).spec.describe().worked_out
    spelt_out = study.with_values({f"model.{path}": value for path, value in values.items()})
    assert {"layers.0.friction_angle", "layers.1.subgrade_modulus"} < values.keys()
    assert mcsim.evaluate(spelt_out).responses == pytest.approx(mcsim.evaluate(study).responses)
