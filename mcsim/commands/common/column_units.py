"""Turns the unit over a column of designs or sites into the study's own."""

from mcsim.inputs.schema import Table, about_keys, walk
from mcsim.inputs.table import DataTable
from mcsim.inputs.units import FOOT, find_unit, fold_unit
from mcsim.study.study import CheckedStudy

# A variable's keys that are pure numbers, whatever its unit.
_PURE = ("cov", "fractile", "shape", "log_mean", "log_std", "maximum_of", "minimum_of")


def unit_factor(study: CheckedStudy, table: DataTable, column: str, warnings: list[str]) -> float:
    """What to multiply the column by. A unit that cannot be matched with the study's is refused."""
    if not (stated := table.units[column]):
        return 1.0
    given, own = find_unit(stated), _study_unit(study, column)
    if fold_unit(stated) in ("-", fold_unit(own or "")):
        return 1.0
    variable = _variable(column)
    remedy = "Convert the column, and take the unit out of its heading."
    if variable and own is None:
        remedy = f'If the study has {variable} in {stated} too, give it unit = "{stated}".'
    if given is None:
        raise table.error(column, f"the unit '{stated}' is not known. {remedy}")
    if own is None:
        # A built-in model takes kN, m and degrees. A user's formulas may take anything.
        built_in = study.spec.kind not in ("expression", "python", "command")
        read_by_model = column.startswith("model.") or variable in study.inputs.values()
        if given.size not in (1.0, FOOT) and not (built_in and read_by_model):
            raise table.error(column, f"is in {stated}, and the study states no unit. {remedy}")
        own = given.base
    wanted = find_unit(own)
    if wanted is None or wanted.base != given.base:
        raise table.error(column, f"is in {stated}, but the study has it in '{own}'. {remedy}")
    if given.size != wanted.size:
        target = "fractions" if own == "-" else own
        warnings.append(f"{table.file}: {column} was converted from {stated} to {target}.")
    return given.size / wanted.size


def _variable(column: str) -> str:
    """The variable that a column changes, or ""."""
    first, *rest = column.split(".")
    return first if not rest else rest[0] if first == "variables" else ""


def _study_unit(study: CheckedStudy, column: str) -> str | None:
    """The unit that the study or its model states for the column."""
    variable = _variable(column)
    if column.startswith(("correlation.", "analysis.")):
        return "-"
    if "." in column and column.rpartition(".")[2] in (*_PURE, "mean_cov"):
        return "-"
    declared = study.data.get("variables", {}).get(variable)
    if isinstance(declared, dict) and declared.get("unit"):
        return declared["unit"]
    keys = [key for key, name in study.inputs.items() if name == variable] or [column]
    for place, table in walk(study.spec, "model", plain=False):
        if not isinstance(table, Table):
            continue
        units = {key: each.unit for key, each in table.usual.items() if find_unit(each.unit)}
        units |= {key: each.unit for key, each in about_keys(type(table)).items() if each.unit}
        for key, unit in units.items():
            if f"{place}.{key}" in keys:
                return unit
    return None
