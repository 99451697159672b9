"""The JSON Schema of a study file, made from the same tables that check a study."""

import types
import typing
from functools import partial
from typing import Annotated, Any, Literal

from pydantic import PlainValidator
from pydantic.fields import FieldInfo

from mcsim.inputs import schema
from mcsim.inputs.schema import About, Table, about_keys
from mcsim.models import KINDS, spec_class
from mcsim.results import json_ready
from mcsim.study.study import StudyTables

Schema = dict[str, Any]

_TYPES = {bool: "boolean", int: "integer", float: "number", str: "string"}
_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}
_SIZES = {
    "array": ("minItems", "maxItems"),
    "object": ("minProperties", "maxProperties"),
    "string": ("minLength", "maxLength"),
}
_NO_BOUND = 1e30  # The checks against overflow are of no interest to an editor.


def study_schema() -> Schema:
    """In draft 7, which most editors read. A key's unit is in its description and under "unit"."""
    root = _table(StudyTables)
    model = root["properties"]["model"]
    root["properties"]["model"] = {
        "description": model["description"],
        "oneOf": [_model(kind) for kind in KINDS],
    }
    return {"$schema": "http://json-schema.org/draft-07/schema#", "title": "mcsim study", **root}


def _model(kind: str) -> Schema:
    table = _table(spec_class({"kind": kind}))
    table["properties"]["kind"]["const"] = kind
    return {"title": kind, **table}


def _table(table: type[Table]) -> Schema:
    abouts, fields = about_keys(table), table.model_fields
    required = [key for key, field in fields.items() if field.is_required()]
    return {
        "type": "object",
        "properties": {key: _key(field, abouts.get(key)) for key, field in fields.items()},
        "additionalProperties": False,
    } | ({"required": required} if required else {})


def _key(field: FieldInfo, about: About | None) -> Schema:
    about = about or About("", "")
    found = _of(about.written) if about.written else _bounded(_of(field.annotation), field.metadata)
    found["description"] = about.text + (f" Unit: {about.unit}." if about.unit else "")
    if about.unit:
        found["unit"] = about.unit
    default = None if field.is_required() else field.default
    if isinstance(default, bool | int | float | str | list) and default not in ("", []):
        found["default"] = json_ready(default)
    return found


def _of(annotation: Any) -> Schema:
    origin, parts = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Annotated:
        return _bounded(_of(parts[0]), parts[1:])
    if origin in (typing.Union, types.UnionType):
        options = [_of(part) for part in parts if part is not types.NoneType]  # TOML has no null.
        return options[0] if len(options) == 1 else {"anyOf": options}
    if origin is Literal:
        return {"enum": list(parts)}
    if origin is dict:
        return {"type": "object", "additionalProperties": _of(parts[1])}
    if origin is list or (origin is tuple and parts[-1] is Ellipsis):
        return {"type": "array", "items": _of(parts[0])}
    if origin is tuple:
        size = {"minItems": len(parts), "maxItems": len(parts)}
        return {"type": "array", "items": [_of(part) for part in parts], **size}
    if annotation is Any:
        return {}
    if isinstance(annotation, type) and issubclass(annotation, Table):
        return _table(annotation)
    return {"type": _TYPES[annotation]}


def _bounded(found: Schema, rules: typing.Iterable[Any]) -> Schema:
    """With the ranges and the lengths that an annotation's rules demand."""
    for rule in rules:
        if isinstance(rule, FieldInfo):
            found = _bounded(found, rule.metadata)
        elif isinstance(rule, PlainValidator):
            found |= _range_of(rule.func)
        else:
            lengths = _SIZES.get(found.get("type", ""), ())
            names = _BOUNDS | dict(zip(("min_length", "max_length"), lengths, strict=False))
            found |= {
                word: getattr(rule, name) for name, word in names.items() if hasattr(rule, name)
            }
    return found


def _range_of(check: Any) -> Schema:
    if check is schema.check_size:
        return {"exclusiveMinimum": 0}
    given = check.keywords if isinstance(check, partial) else {}
    ends = {"minimum": given.get("low"), "maximum": given.get("high")}
    return {word: end for word, end in ends.items() if end is not None and abs(end) < _NO_BOUND}
