"""Changes to a study's data by dotted path, or by the bare name of a constant."""

from collections.abc import Collection, Mapping
from typing import Any

from mcsim.errors import InputError, error_key, suggest
from mcsim.inputs.paths import with_path
from mcsim.inputs.ranges import is_number
from mcsim.variables.scipy_family import table_of_frozen

_CENTRES = ("mean", "characteristic", "median", "log_mean", "location", "mode", "scale", "lower")


def changed(
    data: dict[str, Any], values: Mapping[str, Any], tables: Collection[str]
) -> dict[str, Any]:
    """The data with each value set. `tables` are the study's own top-level keys, which win."""
    for given, value in values.items():
        path = full_path(data, given, tables)
        match path.split("."):
            case ["variables", name, _, *_] if is_number(old := _variables(data).get(name)):
                data = with_path(data, f"variables.{name}", {"dist": "constant", "value": old})
            case ["variables", name] if path != given and is_number(value):
                path += ".value" if isinstance(_variables(data)[name], dict) else ""
        data = with_frozen_stated(with_path(data, path, value))
    return data


def full_path(data: Mapping[str, Any], path: str, tables: Collection[str]) -> str:
    """The dotted path that a constant's bare name stands for. Any other comes back as it is."""
    if "." in path or path in tables or not path:
        return path
    variables = _variables(data)
    constants = [name for name, each in variables.items() if _is_constant(each)]
    if path in constants:
        return f"variables.{path}"
    if isinstance(keys := variables.get(path), dict):
        key = next((key for key in _CENTRES if key in keys), None)
        example = f", such as variables.{path}.{key}" if key else ""
        raise InputError(
            f"is a random variable, not a constant. Name one of its keys{example}.", path
        )
    raise InputError(f"unknown key. {suggest(path, [*constants, *tables])}", path)


def with_frozen_stated(data: dict[str, Any]) -> dict[str, Any]:
    """The data with each of SciPy's frozen distributions replaced by keys that can be stored."""
    for name, given in _variables(data).items():
        if not isinstance(given, dict | int | float):
            with error_key(f"variables.{name}"):
                data = data | {"variables": data["variables"] | {name: table_of_frozen(given)}}
    return data


def _variables(data: Mapping[str, Any]) -> dict[str, Any]:
    variables = data.get("variables")
    return variables if isinstance(variables, dict) else {}


def _is_constant(given: Any) -> bool:
    return "value" in given if isinstance(given, dict) else is_number(given)
