"""The values to fit: a table's columns, or expressions of them."""

import dataclasses
import re
import unicodedata
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats
from mcsim.errors import InputError, error_key
from mcsim.expressions.parser import CONSTANTS, FUNCTIONS, Step, parse
from mcsim.inputs.cells import UNCALCULATED, Cell, as_numbers, is_missing
from mcsim.inputs.headers import NoTable, Wanted
from mcsim.inputs.table import DataTable
from mcsim.inputs.table_files import load_table
from mcsim.inputs.units import FOOT, find_unit, fold_unit, split_unit
from mcsim.study.angles import bare_angles, looks_like_degrees
from mcsim.study.definitions import check_name

FEWEST_VALUES, MOST_VARIABLES = 3, 50
_LARGEST_VALUE = 1e100
_FLAG = "--variable"
_LABEL = re.compile(r"date|year|(\w+[ _])?(id|no\.?)|日付|年|年月日|番号", re.IGNORECASE)


class Sample(NamedTuple):
    source: str  # The column's heading, or the expression.
    unit: str
    values: Floats  # One for each of the table's rows; NaN where there is none.
    lines: list[int]

    @property
    def present(self) -> Floats:
        return self.values[np.isfinite(self.values)]


def identifier(text: str) -> str:
    """A heading as an expression spells it: `Measured load` is Measured_load."""
    name = re.sub(r"\W+", "_", unicodedata.normalize("NFKC", text)).strip("_")
    return name if name.isidentifier() else f"x_{name}".rstrip("_")


def variable_name(heading: str) -> str:
    """A name for the column that `[variables]` takes."""
    name = identifier(split_unit(heading)[0] or heading)
    try:
        check_name(name, _FLAG)
    except InputError:
        return f"x_{name}"
    return name


def read_samples(
    content: bytes, file: str, sheet: str | None, asked: Mapping[str, str], warnings: list[str]
) -> dict[str, Sample]:
    """The sample of each variable in `asked`, or else of every column of numbers."""
    samples = (
        _asked_for(content, file, sheet, asked, warnings)
        if asked
        else _every_column(content, file, sheet, warnings)
    )
    if len(samples) > MOST_VARIABLES:
        message = f"would fit more than the limit of {MOST_VARIABLES} variables. Name fewer."
        raise InputError(message, _FLAG, file)
    return samples


def _every_column(
    content: bytes, file: str, sheet: str | None, warnings: list[str]
) -> dict[str, Sample]:
    def column_of(heading: str) -> str | None:
        return None if as_numbers(heading) or is_missing(heading) else heading

    wanted = Wanted(column_of, rank=lambda heading: None, above_numbers=True, of_tests=True)
    table = load_table(content, file, wanted, sheet)
    warnings += table.warnings
    if table.other_columns:
        listed = _some([f"'{heading[:30]}'" for heading in table.other_columns])
        warnings.append(
            f"Columns whose headings are numbers, or are there twice, are not fitted: {listed}."
        )
    samples: dict[str, Sample] = {}
    for column in table.columns:
        table = table.with_units_from_cells(column)
        cells = [row[column] for row in table.rows if not row[column].is_missing()]
        numbers = sum(_plain(cell).is_number() or cell.text == UNCALCULATED for cell in cells)
        if not numbers:
            continue
        if 2 * numbers < len(cells):
            warnings.append(f"'{column}' is not fitted: most of its cells are not numbers.")
            continue
        own: list[str] = []
        sample = _column_sample(table, column, own)
        counts_rows = np.array_equal(sample.values - sample.values[0], np.arange(len(table.rows)))
        if fault := _fault(sample):
            warnings.append(f"'{column}' is not fitted: it {fault}.")
        elif _LABEL.fullmatch(column) or (counts_rows and not sample.unit and sample.values[0] < 2):
            warnings.append(f"'{column}' is not fitted: it only dates or numbers the rows.")
        else:
            name = variable_name(column)
            while name in samples:
                name += "_2"
            samples[name] = sample
            warnings += own
    if not samples:
        message = f"has no column of at least {FEWEST_VALUES} numbers that differ."
        raise InputError(" ".join([message, *warnings]), file=table.file)
    return samples


def _asked_for(
    content: bytes, file: str, sheet: str | None, asked: Mapping[str, str], warnings: list[str]
) -> dict[str, Sample]:
    with error_key(_FLAG):
        programs = {name: _program(text) for name, text in asked.items()}
    needed = list(dict.fromkeys(name for steps in programs.values() for name in _columns(steps)))

    def spellings(heading: str) -> list[str]:
        return [identifier(split_unit(heading)[0]), identifier(heading)]

    def column_of(heading: str) -> str | None:
        exact = [name for name in reversed(spellings(heading)) if name in needed]
        folded = [each.casefold() for each in spellings(heading)]
        found = exact or [name for name in needed if name.casefold() in folded]
        return found[0] if found and not as_numbers(heading) else None

    def rank(heading: str) -> int:
        return 0 if column_of(heading) in spellings(heading) else 1

    remedy = "Spell a heading with _ for its spaces, and with its unit if need be: load_kN."
    wanted = Wanted(column_of, needed, rank, above_numbers=True, remedy=remedy, of_tests=True)
    try:
        table = load_table(content, file, wanted, sheet)
    except NoTable as error:
        raise InputError(error.message, _FLAG, error.file) from None
    warnings += table.warnings
    for column in table.columns:
        table = table.with_units_from_cells(column)
    samples = {}
    for name, steps in programs.items():
        if len(steps) == 1:
            samples[name] = _column_sample(table, str(steps[0]), warnings)
        else:
            samples[name] = _expression_sample(table, name, asked[name], steps, warnings)
        if fault := _fault(samples[name]):
            raise InputError(f"{name} cannot be fitted: it {fault}.", _FLAG, table.file)
    return samples


def _program(text: str) -> list[Step]:
    """An expression's steps. Text that has no operator outside its unit is a heading."""
    name = split_unit(text)[0]
    if name not in FUNCTIONS and not re.search(r"[-+*/^<>=(),]", name):
        return [identifier(text)]
    steps = parse(text)
    if not _columns(steps):
        raise InputError(f"'{text}' uses no column. Write one such as measured/calculated.")
    return steps


def _columns(steps: list[Step]) -> list[str]:
    named = (step for step in steps if isinstance(step, str))
    return list(dict.fromkeys(n for n in named if n not in CONSTANTS or len(steps) == 1))


def _fault(sample: Sample) -> str:
    values = sample.present
    if len(values) < FEWEST_VALUES:
        return f"has {len(values)} of the {FEWEST_VALUES} values that a fit needs"
    if not 1 / _LARGEST_VALUE < abs(values).max() < _LARGEST_VALUE and values.any():
        return "has values too large or too small to work with"
    if np.ptp(values) <= 1e-12 * abs(values).max():
        return f"is {values[0]:g} in every row"
    return ""


def _some(items: list[str]) -> str:
    return ", ".join([*items[:5], "..."] if len(items) > 6 else items)


def _plain(cell: Cell) -> Cell:
    """The cell without a typed percent sign."""
    typed = cell.text.endswith("%") and not cell.is_number()
    return dataclasses.replace(cell, text=cell.text[:-1].strip()) if typed else cell


def _numbers(table: DataTable, column: str, warnings: list[str]) -> Floats:
    """The column, with NaN for a cell that is no number. One that could mean two is refused."""
    values, left_out = np.full(len(table.rows), np.nan), []
    for index, cell in enumerate(row[column] for row in table.rows):
        plain = _plain(cell)
        if plain.is_number() or cell.text == UNCALCULATED:
            values[index] = plain.number() / (1 if plain is cell else 100)
        else:
            left_out.append(cell)
    if left_out:
        shown = [
            f'line {c.line} ("{c.text[:20]}")' if c.text else f"line {c.line}" for c in left_out
        ]
        text = (
            f"'{table.headings[column]}': {len(left_out)} of {len(values)} cells hold no number, "
            f"and were left out: {_some(shown)}."
        )
        if any(re.match(r"[<>≤≥＜＞]|\d+ ?(/ ?\d|\+)", cell.text) for cell in left_out):
            text += " Leaving out values that lie beyond a limit biases the fit."
        warnings += [text] if text not in warnings else []
    return values


def _lines(table: DataTable) -> list[int]:
    return [next(iter(row.values())).line for row in table.rows]


def _column_sample(table: DataTable, column: str, warnings: list[str]) -> Sample:
    values, heading, stated = (
        _numbers(table, column, warnings),
        table.headings[column],
        table.units[column],
    )
    unit = find_unit(stated)
    if unit and unit.size == FOOT:
        values, stated = values * FOOT, "m"
        warnings.append(f"'{heading}' was converted from feet to m.")
    elif stated and (not unit or unit.size != 1):
        warnings.append(
            f"'{heading}' is fitted as it stands, in {stated}. The built-in models take kN, m, "
            "kPa, degrees and fractions."
        )
    return Sample(heading, "" if is_missing(stated) else stated, values, _lines(table))


def _unit_sizes(
    table: DataTable, columns: Collection[str], name: str, warnings: list[str]
) -> list[float]:
    """What brings an expression's columns to one system of units. Percentages stay as they are."""
    units = {column: find_unit(table.units[column]) for column in columns if table.units[column]}
    units = {column: unit for column, unit in units.items() if not unit or unit.base != "-"}
    if len({unit for unit in units.values() if unit and unit.base == "degrees"}) < 2:
        # The expression chooses between tan and tand, so an angle must reach it as it stands.
        units = {c: unit for c, unit in units.items() if not unit or unit.base != "degrees"}
    kinds = {unit or fold_unit(table.units[column]) for column, unit in units.items()}
    if len(kinds) < 2 and not any(unit and unit.size == FOOT for unit in units.values()):
        if len(units) == 1 and (unit := next(iter(units.values()))) and unit.size != 1:
            (column,) = units
            warnings.append(f"{name}: {column} is used as it stands, in {table.units[column]}.")
        return [1.0] * len(columns)
    sizes = dict.fromkeys(columns, 1.0)
    for column, unit in units.items():
        stated = table.units[column]
        if unit is None:
            raise table.error(
                column,
                f"the unit '{stated}' is not known, so it cannot be matched with the others in "
                f"{name}. Take it out of the heading, and convert in the expression.",
            )
        sizes[column] = unit.size
        if unit.size != 1:
            warnings.append(f"{name}: {column} was converted from {stated} to {unit.base} first.")
    return list(sizes.values())


def _expression_sample(
    table: DataTable, name: str, text: str, steps: list[Step], warnings: list[str]
) -> Sample:
    from mcsim.expressions.formulas import Formulas  # Late: it imports Numba.

    columns = _columns(steps)
    sizes = _unit_sizes(table, columns, name, warnings)
    inputs = np.array([_numbers(table, column, warnings) for column in columns]) * np.c_[sizes]
    for column, function in bare_angles(steps):
        angles = inputs[columns.index(column)] if column in columns else np.zeros(1)
        if looks_like_degrees(
            float(np.nansum(angles)) / max(np.isfinite(angles).sum(), 1), table.units.get(column)
        ):
            warnings.append(
                f"{name}: {function} takes radians, but {column} looks like degrees. "
                f"Write {function}d(...)."
            )
    rows = {column: (row,) for row, column in enumerate(columns)}
    numbered = [rows.get(s) or CONSTANTS[s] if isinstance(s, str) else s for s in steps]
    values, lines = Formulas([tuple(numbered)])(inputs)[0], _lines(table)
    complete = np.isfinite(inputs).all(axis=0)
    if undefined := [str(lines[k]) for k in np.flatnonzero(complete & ~np.isfinite(values))]:
        warnings.append(
            f"{name}: {text} has no finite value in {len(undefined)} of {len(lines)} rows, which "
            f"were left out: line {_some(undefined)}."
        )
    return Sample(text, "", np.where(complete & np.isfinite(values), values, np.nan), lines)
