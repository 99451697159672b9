"""Reads a hazard curve from a table."""

from mcsim.errors import InputError
from mcsim.inputs.csv_table import read_table
from mcsim.inputs.files import InputFiles
from mcsim.inputs.schema import validate
from mcsim.variables.marginal import marginal_of
from mcsim.variables.spec import Variable

_KEYS = {
    **dict.fromkeys(("value", "values"), "values"),
    "exceedance": "exceedance",
    **dict.fromkeys(("return_period", "return_periods"), "return_periods"),
}


def with_file_read(
    name: str, variable: Variable, files: InputFiles, warnings: list[str]
) -> Variable:
    """The variable with the rows of its `file` as lists. The values' column may have its name."""
    if variable.file is None:
        return variable
    file, keys = str(files.path(variable.file)), {name: "values"} | _KEYS
    table = read_table(files.text(variable.file, warnings), file, keys)
    if sorted(keys[column] for column in table.columns) not in (
        ["exceedance", "values"],
        ["return_periods", "values"],
    ):
        raise InputError(
            f"line {table.header_line}: a hazard curve needs one column headed 'value' or "
            f"'{name}', and one headed either 'exceedance' or 'return_period'.",
            file=file,
        )
    lists = {keys[column]: [row[column].number() for row in table.rows] for column in table.columns}
    if lists["values"][0] > lists["values"][-1]:  # Tables often start with the rarest event.
        lists = {key: numbers[::-1] for key, numbers in lists.items()}
    try:
        read = validate(Variable, variable.model_dump(exclude={"file"}, exclude_none=True) | lists)
        marginal_of(read)
    except InputError as error:
        raise InputError(error.message, f"variables.{name}.{error.key}".rstrip("."), file) from None
    return read
