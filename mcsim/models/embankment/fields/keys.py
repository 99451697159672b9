"""The keys that make a soil's strength a random field."""

import math
from typing import TYPE_CHECKING, Any, ClassVar

from pydantic import PlainValidator

from mcsim.errors import InputError
from mcsim.inputs import schema
from mcsim.inputs.schema import About, Positive, Table, Usual
from mcsim.variables.fields import RandomField

if TYPE_CHECKING:
    from mcsim.models.embankment.section.tables import Soil

# The keys that may be fields, and how their variables' names begin.
PREFIXES = {"cohesion": "c", "friction_angle": "phi"}
LENGTH_KEYS = "correlation_length", "scale_of_fluctuation"


class StrengthField(RandomField):
    """A field with a stated mean and scatter. Any trend is the soil's cohesion_gradient."""

    about: ClassVar = {
        "mean": About("", "The mean, in the property's unit."),
        "trend": About("", "Only constant: cohesion_gradient gives a gain with depth."),
    }

    def _check(self) -> None:
        if "trend" in self.model_fields_set:
            message = "is not for a slope. For a gain with depth, use the soil's cohesion_gradient."
            raise InputError(message, "trend")
        if self.mean is None:
            raise InputError("is missing. Add this key.", "mean")
        if self.cov is None and self.std is None:
            raise InputError("is missing. Give cov or std.", "cov")
        super()._check()


class Lengths(Table):
    horizontal: Positive | None = None
    vertical: Positive | None = None
    usual: ClassVar = {
        "horizontal": Usual(0.5, math.inf, "m"),
        "vertical": Usual(0.05, math.inf, "m"),
    }
    about: ClassVar = {
        "horizontal": About("m", "Along x. If left out, it is endless."),
        "vertical": About("m", "Along y. If left out, it is endless."),
    }


def check_lengths(value: Any) -> Lengths:
    if isinstance(value, int | float) and not isinstance(value, bool):
        raise InputError(
            "needs a length for each direction. Write a table such as "
            f"{{ horizontal = {10 * abs(value) or 20:g}, vertical = {abs(value) or 2:g} }}."
        )
    return schema.validate(Lengths, value)


def input_or_field(high: float = math.inf) -> PlainValidator:
    """The validator of a strength: a number, a variable, an expression or a field."""

    def check(value: Any) -> float | str | StrengthField:
        if not isinstance(value, dict):
            return schema.check_input(value, 0.0, high)
        field = schema.validate(StrengthField, value)
        if (field.mean or 0.0) > high:
            raise InputError(f"must be at most {high:g}, not {field.mean:g}.", "mean")
        return field

    return PlainValidator(check)


def refuse_other_fields(keys: Any) -> None:
    """Check a soil's keys as they are written."""
    for key, value in keys.items() if isinstance(keys, dict) else ():
        if key not in PREFIXES and isinstance(value, dict) and "dist" in value:
            raise InputError(
                "cannot be a field: only cohesion and friction_angle can. For one uncertain value "
                "throughout the soil, declare it in [variables] and give its name here.",
                key,
            )


def fields_of(soil: "Soil") -> dict[str, StrengthField]:
    given = {key: getattr(soil, key) for key in PREFIXES}
    return {key: value for key, value in given.items() if isinstance(value, StrengthField)}


def check_soil(soil: "Soil") -> None:
    count = len(fields_of(soil))
    lengths = [key for key in LENGTH_KEYS if getattr(soil, key) is not None]
    if len(lengths) == 2:
        message = "and scale_of_fluctuation, which is twice it, say the same. Keep one."
        raise InputError(message, "correlation_length")
    if lengths and not count:
        raise InputError(
            "belongs to a random field, and this soil has none. Remove it, or write cohesion or "
            'friction_angle as a field, such as { dist = "lognormal", mean = 20.0, cov = 0.3 }.',
            lengths[0],
        )
    if soil.cross_correlation is not None and count < 2:
        raise InputError(
            "needs both cohesion and friction_angle to be fields. Remove it. Variables are "
            "correlated in [correlation].",
            "cross_correlation",
        )


def correlation_lengths(soil: "Soil") -> tuple[float, float]:
    """The horizontal and vertical l of exp(-distance / l), in m."""
    given = soil.correlation_length or soil.scale_of_fluctuation or Lengths()
    share = 1.0 if soil.correlation_length else 0.5
    return share * (given.horizontal or math.inf), share * (given.vertical or math.inf)
