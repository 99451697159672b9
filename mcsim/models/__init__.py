"""The models. Each kind has a spec, which checks its keys, and a model, which runs its kernel."""

from importlib import import_module
from typing import Any

from mcsim.errors import InputError
from mcsim.inputs.schema import choose
from mcsim.models.base import ModelSpec

_SPEC_MODULES = {
    "expression": "mcsim.models.expression",
    "python": "mcsim.models.python.spec",
    "command": "mcsim.models.command.spec",
    "pile_bridge": "mcsim.models.pile_bridge.spec",
    "embankment": "mcsim.models.embankment.spec",
    "caisson": "mcsim.models.caisson.spec",
    "micropile": "mcsim.models.micropile.spec",
    "shaft": "mcsim.models.shaft.spec",
}
KINDS = tuple(_SPEC_MODULES)


def spec_class(table: dict[str, Any]) -> type[ModelSpec]:
    """The spec of a `[model]` table's kind. No other kind is imported, to keep the start quick."""
    if "kind" not in table:
        raise InputError(f"is missing. Choose from: {', '.join(KINDS)}.", "model.kind")
    return import_module(_SPEC_MODULES[choose(table["kind"], KINDS, "model.kind")]).Spec
