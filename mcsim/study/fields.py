"""What a study may not do with its model's random fields."""

from collections.abc import Collection, Iterable

from mcsim.errors import InputError
from mcsim.expressions.parser import names_in
from mcsim.study.model_inputs import ModelInputs
from mcsim.variables.spec import Correlation


def refuse_setting(names: Iterable[str], fields: Collection[str], key: str) -> None:
    """Refuse the name of a field where a variable would be set, read or correlated."""
    for name in names:
        if name in fields:
            raise InputError(
                f"'{name}' is a random field's average along the critical slip, which the analysis "
                f"works out. Use the site's mean, '{name.removesuffix('_field')}'. To see one "
                "trial's fields again, use `mcsim evaluate --seed S --trial N`.",
                key,
            )


def check_correlation(correlation: Correlation, fields: Collection[str]) -> None:
    if fields:
        refuse_setting(correlation.names, fields, "correlation.names")
        for key, first, second, _ in correlation.coefficients():
            refuse_setting((first, second), fields, key)


def check_inputs(inputs: ModelInputs, fields: Collection[str]) -> None:
    for key, text in inputs.items() if fields else ():
        refuse_setting(names_in(inputs.expressions.get(text, [text])), fields, key)
