"""Reads a hazard curve from a table."""

from mcsim.errors import InputError
from mcsim.inputs.files import InputFiles
from mcsim.inputs.headers import Wanted
from mcsim.inputs.schema import validate
from mcsim.inputs.table import DataTable
from mcsim.inputs.table_files import load_table
from mcsim.inputs.units import find_unit, fold_unit
from mcsim.variables.marginal import marginal_of
from mcsim.variables.spec import Variable

_KEYS = {
    **dict.fromkeys(("value", "values"), "values"),
    "exceedance": "exceedance",
    **dict.fromkeys(("return_period", "return_periods", "再現期間"), "return_periods"),
}
_YEARS = "", "year", "years", "yr", "yrs", "y", "a", "年"
_SHARES = {"": 1.0, "-": 1.0, "%": 0.01}


def with_file_read(
    name: str, variable: Variable, files: InputFiles, warnings: list[str]
) -> Variable:
    """The variable with the rows of its `file` as lists. The values' column may have its name."""
    assert variable.file is not None
    path, keys = str(files.path(variable.file)), {name: "values"} | _KEYS
    table = load_table(files.content(variable.file), path, Wanted(keys), variable.sheet)
    warnings += table.warnings
    columns = {keys[column]: column for column in table.columns}
    if len(table.columns) != 2 or len(columns) != 2 or "values" not in columns:
        raise InputError(
            f"line {table.header_line}: a hazard curve needs one column headed 'value' or "
            f"'{name}', and one headed either 'exceedance' or 'return_period'.",
            file=table.file,
        )
    unit = variable.unit or table.units[columns["values"]] or None
    lists = {}
    for key, column in columns.items():
        factor = _factor(table, column, key, variable)
        lists[key] = [factor * row[column].number() for row in table.rows]
    if lists["values"][0] > lists["values"][-1]:  # Tables often start with the rarest event.
        lists = {key: numbers[::-1] for key, numbers in lists.items()}
    others = variable.model_dump(exclude={"file", "sheet"}, exclude_none=True)
    try:
        read = validate(Variable, others | lists | {"unit": unit})
        marginal_of(read)
    except InputError as error:
        key = f"variables.{name}.{error.key}".rstrip(".")
        raise InputError(error.message, key, table.file) from None
    return read


def _factor(table: DataTable, column: str, key: str, variable: Variable) -> float:
    """What turns a column into fractions, years or the variable's unit."""
    stated = table.units[column]
    if key == "return_periods":
        if fold_unit(stated) not in _YEARS:
            raise table.error(column, f"is in {stated}. Give return periods in years.")
        return 1.0
    if key == "exceedance":
        if fold_unit(stated) not in _SHARES:
            remedy = "Give the chance in one year, which is 1 - exp(-r) for a yearly rate r."
            raise table.error(column, f"is in {stated}. {remedy}")
        return _SHARES[fold_unit(stated)]
    given, wanted = find_unit(stated), find_unit(variable.unit or "")
    if fold_unit(stated) in ("", fold_unit(variable.unit or "")):
        return 1.0
    if given and wanted and given.base == wanted.base:
        return given.size / wanted.size
    if variable.unit:
        message = f"is in {stated}, but the study has it in '{variable.unit}'. Convert the column."
        raise table.error(column, message)
    if given and given.size != 1:
        remedy = f'Give the variable the unit that the study needs, such as unit = "{given.base}".'
        raise table.error(column, f"is in {stated}, and the study states no unit. {remedy}")
    return 1.0
