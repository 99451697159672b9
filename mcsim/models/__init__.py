"""The models. Each kind has a spec, which checks its keys, and a model, which runs its kernel."""

from typing import Any

from mcsim.errors import InputError
from mcsim.inputs.schema import choose
from mcsim.models.base import ModelSpec

KINDS = ("expression", "python", "pile_bridge", "embankment", "caisson", "micropile", "shaft")


def spec_class(table: dict[str, Any]) -> type[ModelSpec]:
    """The spec of a `[model]` table's kind. No other kind is imported, to keep the start quick."""
    if "kind" not in table:
        raise InputError(f"is missing. Choose from: {', '.join(KINDS)}.", "model.kind")
    match choose(table["kind"], KINDS, "model.kind"):
        case "expression":
            import mcsim.models.expression

            return mcsim.models.expression.Spec
        case "python":
            import mcsim.models.python.spec

            return mcsim.models.python.spec.Spec
        case "pile_bridge":
            import mcsim.models.pile_bridge.spec

            return mcsim.models.pile_bridge.spec.Spec
        case "embankment":
            import mcsim.models.embankment.spec

            return mcsim.models.embankment.spec.Spec
        case "caisson":
            import mcsim.models.caisson.spec

            return mcsim.models.caisson.spec.Spec
        case "micropile":
            import mcsim.models.micropile.spec

            return mcsim.models.micropile.spec.Spec
        case "shaft":
            import mcsim.models.shaft.spec

            return mcsim.models.shaft.spec.Spec
        case kind:
            raise NotImplementedError(f"'{kind}' is in KINDS, but has no case here.")
