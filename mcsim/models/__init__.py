"""The models. Each kind has a spec, which checks its keys, and a model, which runs its kernel."""

import importlib
from typing import Any

from mcsim.errors import InputError
from mcsim.inputs.schema import choose
from mcsim.models.base import ModelSpec

# Each names a module or package here that has `Spec`. Only the one in use is imported.
KINDS = ("expression", "python", "pile_bridge", "embankment", "caisson", "micropile", "shaft")


def spec_class(table: dict[str, Any]) -> type[ModelSpec]:
    if "kind" not in table:
        raise InputError(f"is missing. Choose from: {', '.join(KINDS)}.", "model.kind")
    return importlib.import_module(f"{__name__}.{choose(table['kind'], KINDS, 'model.kind')}").Spec
