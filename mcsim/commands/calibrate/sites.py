"""The sites of a portfolio: the study with other means for its variables."""

import math
from typing import Any, NamedTuple

import numpy as np

from mcsim.commands.common.rows import Row, read_rows
from mcsim.commands.common.runner import reason
from mcsim.errors import InputError
from mcsim.inputs.ranges import Values, is_number
from mcsim.study.study import CheckedStudy
from mcsim.variables.marginal import marginal_of
from mcsim.variables.spec import Variable
from mcsim.variables.statements import LABELS

_IN_ITS_UNIT = "mean", "std", "characteristic", "median", "location", "scale", "shift", "values"


class Site(NamedTuple):
    name: str
    given: Values  # As the user wrote them.
    values: Values  # By dotted path.


def read_sites(
    study: CheckedStudy, given: str | list[dict[str, Any]] | None, warnings: list[str]
) -> list[Site]:
    """Read the sites, and check each as a whole study. Without a list, the study is the site."""
    if not given:
        return [Site("study", {}, {})]
    sheet = study.document.calibration.sheet if study.document.calibration else None
    variables = list(study.document.variables)
    rows = read_rows(study, given, "calibration.sites", warnings, variables, sheet)
    sites = []
    for number, row in enumerate(rows, 1):
        try:
            values = _paths(study, row)
            variant = study.with_values(values)
        except InputError as error:
            raise InputError(f"{row.place}: {reason(error)}", file=row.file) from None
        sites.append(Site(row.name or str(number), row.values, values))
        own = [text for text in variant.warnings if text not in study.warnings]
        warnings += [f"site {sites[-1].name}: {text}" for text in own]
    return sites


def _paths(study: CheckedStudy, row: Row) -> Values:
    means = {name: mean for name, mean in row.values.items() if "." not in name}
    moved = {}
    for name, mean in means.items():
        if not is_number(mean):
            raise InputError(f"must be a number, not {mean!r}.", name)
        moved[f"variables.{name}"] = with_mean(study.variables[name], mean, name)
    return moved | {path: value for path, value in row.values.items() if path not in means}


def with_mean(variable: Variable, mean: float, name: str) -> dict[str, Any]:
    """The variable's table with another mean and the same COV. Bounds that truncate it stay."""
    table = variable.model_dump(exclude_none=True)
    constant = {"dist": "constant", "value": mean} | {k: table[k] for k in LABELS if k in table}
    if variable.dist == "constant":
        return constant
    if variable.shift or ("mean" not in table and variable.dist not in ("uniform", "triangular")):
        return _rescaled(variable, mean, name) if mean else constant
    shape = [key for key in ("lower", "mode", "upper") if key in table]
    old = table["mean"] if "mean" in table else sum(table[k] / len(shape) for k in shape)
    if mean == 0 and old:
        return constant
    if not old:  # It has no COV to keep, so it keeps its scatter.
        return table | {key: table[key] + mean for key in (["mean"] if "mean" in table else shape)}
    if "mean" in table:
        spread = {"std": table["std"] * abs(mean / old)} if "std" in table else {}
        return table | {"mean": mean} | spread
    if mean / old < 0:
        raise InputError(f"must have the sign of the study's mean, {old:g}.", name)
    return table | {key: table[key] * mean / old for key in shape}


def _rescaled(variable: Variable, mean: float, name: str) -> dict[str, Any]:
    """The table of the variable times the factor that gives its stated distribution this mean."""
    ends = ("lower", "upper") if variable.dist == "beta" else ()
    cuts = {key: None for key in ("lower", "upper", "maximum_of", "minimum_of") if key not in ends}
    stated = marginal_of(variable.model_copy(update=cuts))
    counts = stated.is_discrete and variable.dist == "scipy"
    if counts or not stated.has_mean or not stated.mean * mean > 0:
        raise InputError(
            f"cannot be scaled to a mean of {mean:g}. Head the column with one of its keys "
            f"instead, as variables.{name}.KEY.",
            name,
        )
    factor, table = mean / stated.mean, variable.model_dump(exclude_none=True)
    for key in table.keys() & {*_IN_ITS_UNIT, *ends}:
        table[key] = np.multiply(table[key], factor).tolist()
    if variable.log_mean is not None:
        table["log_mean"] += math.log(factor)
    if variable.dist == "scipy":
        given = {"loc": 0.0, "scale": 1.0} | table.get("parameters", {})
        table["parameters"] = given | {key: given[key] * factor for key in ("loc", "scale")}
    return table
