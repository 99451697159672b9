"""The sites of a portfolio: the study with other means for its variables."""

from typing import Any, NamedTuple

from mcsim.commands.common.rows import Row, read_rows
from mcsim.commands.common.runner import reason
from mcsim.errors import InputError
from mcsim.inputs.ranges import Values, is_number
from mcsim.study.study import CheckedStudy
from mcsim.variables.spec import Variable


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
    rows = read_rows(study, given, "calibration.sites", warnings, list(study.document.variables))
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
        moved[f"variables.{name}"] = with_mean(study.document.variables[name], mean, name)
    return moved | {path: value for path, value in row.values.items() if path not in means}


def with_mean(variable: Variable, mean: float, name: str) -> dict[str, Any]:
    """The variable's table with another mean and the same COV. Bounds that truncate it stay."""
    table = variable.model_dump(exclude_none=True)
    shape = [key for key in ("lower", "mode", "upper") if key in table]
    old = table["mean"] if "mean" in table else sum(table[k] / len(shape) for k in shape)
    if variable.dist == "constant" or (mean == 0 and old):
        return {"dist": "constant", "value": mean}
    if not old:  # It has no COV to keep, so it keeps its scatter.
        return table | {key: table[key] + mean for key in (["mean"] if "mean" in table else shape)}
    if "mean" in table:
        spread = {"std": table["std"] * abs(mean / old)} if "std" in table else {}
        return table | {"mean": mean} | spread
    if mean / old < 0:
        raise InputError(f"must have the sign of the study's mean, {old:g}.", name)
    return table | {key: table[key] * mean / old for key in shape}
