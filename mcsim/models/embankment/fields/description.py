"""What random fields add to the embankment's description."""

from typing import TYPE_CHECKING

from mcsim.inputs.schema import About
from mcsim.models.description import Description
from mcsim.models.embankment.fields.declared import declared_fields
from mcsim.models.embankment.fields.keys import fields_of

if TYPE_CHECKING:
    from mcsim.models.embankment.spec import Spec

_ASSUMPTIONS = (
    "A random field varies from point to point, with the correlation exp(-|dx|/lh - |dy|/lv). "
    "It is drawn anew in each trial. Every other soil property has one value throughout its soil.",
    "The fields of different soils are independent, and no boring fixes their value at any point.",
    "A field does not vary along the slope: the section stands for all of its length.",
)
_AUDIT = (
    "So many trials, the nearest to failure among them, were searched in full: worst_excess and "
    "mean_excess are the greatest and the mean share by which fs was too high. field_excess is "
    "the mean share by which fs then fell when the detail that the fields left out was added."
)


def with_fields(plain: Description, spec: "Spec") -> Description:
    declared = declared_fields(spec)
    if not declared:
        return plain
    meanings = {}
    for each in declared:
        what = f"{each.key.replace('_', ' ')} of the soil {each.soil}"
        meanings[each.mean_name] = About(each.unit, f"The site's mean {what}.")
        meanings[each.name] = About(
            each.unit, f"A random field: the {what}, averaged along each trial's critical arc."
        )
    known = [f"{each.mean_name}" for each in declared if not each.statistics.mean_std]
    exact = f"With no mean_cov, the site's mean is taken as known exactly: {', '.join(known)}."
    pairs = [name for name, soil in spec.soils.items() if len(fields_of(soil)) == 2]
    return plain._replace(
        variables=meanings,
        assumptions=[*_ASSUMPTIONS, *[exact] * bool(known), *plain.assumptions[1:]],
        audit=_AUDIT,
        worked_out={**plain.worked_out, **{f"soils.{n}.cross_correlation": 0.0 for n in pairs}},
        unused=[
            *(key for key in plain.unused if key != "search.effort"),
            *(f"soils.{each.soil}.{each.key}.trend" for each in declared),
        ],
    )
