"""`mcsim schema`, and the words in which every model describes itself."""

import functools
import re
import tomllib

import pytest
from jsonschema import Draft7Validator

from mcsim.inputs.schema import Table, about_keys, walk
from mcsim.study.examples import bundled_paths
from mcsim.study.study import read_study
from tests.helpers import STANDARD, command, expression_data


@functools.cache
def validator():
    return Draft7Validator(command("schema").json)


def data_of(name):
    return tomllib.loads(bundled_paths()[name].read_text(encoding="utf-8"))


def keys_of(node, path=""):
    """Every key in a schema, with its own schema."""
    if isinstance(node, dict):
        for key, inner in node.get("properties", {}).items():
            yield f"{path}.{key}", inner
            yield from keys_of(inner, f"{path}.{key}")
        for word in ("items", "additionalProperties", "anyOf", "oneOf"):
            yield from keys_of(node.get(word), path)
    elif isinstance(node, list):
        for each in node:
            yield from keys_of(each, path)


def test_the_schema_is_one():
    Draft7Validator.check_schema(validator().schema)


@pytest.mark.parametrize("name", bundled_paths())
def test_every_bundled_study_is_valid(name):
    validator().validate(data_of(name))


@pytest.mark.parametrize(
    "name", ["pile-bridge", "embankment-layered", "caisson-borings", "shaft-03", "micropile-group"]
)
def test_a_misspelt_key_is_found_in_every_table(name):
    study, data = read_study(name, {}), data_of(name)
    checked = [*walk(study.spec, "model"), *walk(study.document, "")]
    tables = {path for path, each in checked if isinstance(each, Table)}
    tried = 0
    for path, table in walk(data, ""):
        if path in tables and isinstance(table, dict):
            key, kept = next(iter(table)), dict(table)
            table[f"{key}s_"] = table[key]
            assert not validator().is_valid(data), f"{path}.{key}"
            table.clear()
            table.update(kept)
            tried += 1
    assert tried > 5 and validator().is_valid(data)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("diameter", 0),
        ("diameter", "d"),
        ("count", 2.5),
        ("count", 1001),
        ("group_factor", -1),
        ("subgrade_reaction", [True]),
        ("kind", "micropiles"),
        ("horizontal_load", None),
    ],
)
def test_a_wrong_or_missing_value_is_found(key, value):
    data = data_of("micropile-single")
    data["model"] = {k: v for k, v in (data["model"] | {key: value}).items() if v is not None}
    assert not validator().is_valid(data)


def test_the_other_ways_of_writing_a_study_are_valid():
    load = {"dist": "gumbel", "characteristic": 4.0, "fractile": 0.98, "cov": 0.2, "unit": "kN"}
    data = expression_data("B - u - Q", u=STANDARD, B=20, Q=load) | {
        "correlation": {"space": "rank", "names": ["u", "Q"], "matrix": [[1, 0.3], [0.3, 1]]},
        "analysis": {"trials": 1e6, "target_beta": {"g": 3.8}},
        "report": {"notes": "One note.", "units": {"g": "kN"}},
        "sweep": {"vary": {"B": "10:20:5"}},
    }
    validator().validate(data)


def test_every_key_has_a_description_and_a_unit_where_it_has_a_usual_range():
    keys = list(keys_of(validator().schema))
    assert len(keys) > 300
    assert [path for path, each in keys if not re.fullmatch(r"\S.*\.", each["description"])] == []
    diameter = dict(keys)[".model.piles.diameter"]
    assert diameter["unit"] == "m" and diameter["description"].endswith("Unit: m.")

    def subclasses(table):
        return [each for own in table.__subclasses__() for each in (own, *subclasses(own))]

    for table in subclasses(Table):
        abouts = about_keys(table)
        assert abouts.keys() <= table.model_fields.keys(), table
        for key, usual in table.usual.items():
            if re.match(r"m$|metres$|k[NP]|degrees", usual.unit) and key in abouts:
                assert abouts[key].unit, (table, key)


@pytest.mark.parametrize("name", bundled_paths())
def test_every_built_in_result_is_described(name):
    spec = read_study(name, {}).spec
    if spec.kind in ("expression", "python", "command"):
        return
    described = spec.describe()
    assert set(described.responses) == set(spec.response_names())
    assert set(described.limit_states) == set(spec.limit_state_names())
    assert described.summary and described.assumptions and described.not_checked
    assert all(each.text for each in described.responses.values())
    assert all(each.fails_when and each.formula for each in described.limit_states.values())
