"""The result of `fit`, and its tables."""

import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypedDict

from mcsim.results import Displayable, TextTable, show, without_empty_columns

DISTS = ("normal", "lognormal", "gamma", "weibull", "gumbel", "gumbel_min", "gev")
TAIL = 0.001
ALIKE = 4.0  # Families within this much AIC of the best are not told apart by the data.
FAMILY_NOTES = (
    f"The lower ΔAIC and A², the better the fit. A ΔAIC under {ALIKE:g} decides nothing.",
    "The normal's and the lognormal's characteristic values allow for the sample's size "
    "(EN 1990, Annex D). The others are plain fractiles of the fit.",
)


class FamilyFit(TypedDict):
    parameters: dict[str, float]
    aic: float
    characteristic: float
    anderson_darling: float
    low: float  # The fractile TAIL.
    high: float  # The fractile 1 - TAIL.


class FittedVariable(TypedDict):
    source: str
    unit: str
    count: int
    mean: float
    std: float
    min: float
    max: float
    best: str
    fits: dict[str, FamilyFit]


class Pair(TypedDict):
    names: list[str]
    count: int
    normal: float
    ci95: list[float]
    physical: float
    logarithms: float | None
    rank: float


class CorrelationTable(TypedDict):
    space: str
    pairs: list[list[Any]]


@dataclass(kw_only=True, repr=False)
class Fit(Displayable):
    """Distributions fitted to test results.

    Attributes:
        file: The table that was read.
        fractile: The probability of not exceeding a characteristic value.
        variables: For each name, the sample's "count", "mean" and "std", the "best" family, and
            "fits": each family's "parameters", "aic" and "characteristic", the best first.
        correlation: A study's `[correlation]` for the best families.
        pairs: For each pair of variables, its coefficients as measured.
        toml: Lines to paste into a study.
        warnings: What to know before trusting the fits.
        folder: The result folder, or None.

    Example:
        >>> _ = open("tests.csv", "w").write("su\\n52\\n61\\n48\\n70\\n55\\n")
        >>> print(mcsim.fit("tests.csv", dists=["normal"]).toml)
        [variables]
        su = { dist = "normal", mean = 57.2, std = 8.58487 }
    """

    file: str
    fractile: float
    variables: dict[str, FittedVariable]
    correlation: CorrelationTable
    pairs: list[Pair]
    toml: str
    warnings: list[str]
    folder: Path | None = None

    def __repr__(self) -> str:
        best = ", ".join(f"{name} {each['best']}" for name, each in self.variables.items())
        return f"<Fit of {best}>"

    def _tables(self) -> list[TextTable]:
        families = [family_table(self, name) for name in self.variables]
        families[-1] = families[-1]._replace(notes=FAMILY_NOTES)
        return [sample_table(self), *families, *([pair_table(self)] if self.pairs else [])]


def sample_table(result: Fit) -> TextTable:
    rows = []
    for name, each in result.variables.items():
        cov = each["std"] / abs(each["mean"]) if each["mean"] else None
        moments = [show(each["mean"]), show(each["std"]), show(cov, 3)]
        ends = [show(each["min"]), show(each["max"])]
        rows.append([name, each["unit"] or "-", show(each["count"]), *moments, *ends, each["best"]])
    columns = ["variable", "unit", "count", "mean", "std", "cov", "min", "max", "best"]
    return without_empty_columns(TextTable("Samples", columns, rows))


def family_table(result: Fit, name: str) -> TextTable:
    from mcsim.inputs.units import split_unit  # Late: every command imports this module.

    variable = result.variables[name]
    lowest, rows = variable["fits"][variable["best"]]["aic"], []
    for dist, fit in variable["fits"].items():
        scores = [f"{fit['aic'] - lowest:.1f}", f"{fit['anderson_darling']:.2f}"]
        values = map(show, (fit["characteristic"], fit["low"], fit["high"]))
        rows.append([dist, *scores, *values])
    percent = [f"{100 * each:g}%" for each in (result.fractile, TAIL, 1 - TAIL)]
    columns = ["family", "ΔAIC", "A²", f"characteristic ({percent[0]})", *percent[1:]]
    source = variable["source"]
    subject = source if split_unit(source)[0] == name else f"{name} = {source}"
    return TextTable(f"Fits of {subject}", columns, rows)


def pair_table(result: Fit) -> TextTable:
    def cell(r: float | None) -> str:
        return "-" if r is None else f"{r:.2f}"

    rows = [
        [
            *pair["names"],
            show(pair["count"]),
            cell(pair["normal"]),
            " to ".join(map(cell, pair["ci95"])),
            *map(cell, (pair["physical"], pair["logarithms"])),
        ]
        for pair in result.pairs
    ]
    columns = ["variable", "with", "count", "r", "95% interval", "values", "logarithms"]
    note = (
        "r is between the normal scores of the best fits, beside that of the values and of their "
        "logarithms. Where the interval takes in 0, the tests do not show a correlation."
    )
    return without_empty_columns(TextTable("Correlations", columns, rows, (note,)))


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "")


def variable_line(name: str, variable: FittedVariable, dist: str) -> str:
    """One family's fit as a line of `[variables]`."""
    # Rounding must stay far below the scatter.
    digits = 6 + int(math.log10(max(abs(variable["mean"]) / variable["std"], 1.0)))
    parameters = variable["fits"][dist]["parameters"].items()
    keys = [f'dist = "{dist}"', *(f"{k} = {float(f'{v:.{digits}g}')!r}" for k, v in parameters)]
    keys += [f"unit = {_quoted(variable['unit'])}"] if variable["unit"] else []
    key = name if re.fullmatch(r"\w+", name, re.ASCII) else _quoted(name)
    return f"{key} = {{ {', '.join(keys)} }}"


def lines_to_paste(variables: Mapping[str, FittedVariable], correlation: CorrelationTable) -> str:
    """The best fits as TOML. Under each, as comments, are those that fit about as well."""
    lines = ["[variables]"]
    for name, variable in variables.items():
        lowest = variable["fits"][variable["best"]]["aic"]
        for dist, fit in variable["fits"].items():
            if fit["aic"] - lowest < ALIKE:
                mark = "" if dist == variable["best"] else "# "
                lines.append(mark + variable_line(name, variable, dist))
    if correlation["pairs"]:
        lines += ["", "[correlation]", 'space = "normal"', "pairs = ["]
        lines += [f"  [{_quoted(a)}, {_quoted(b)}, {r:.4f}]," for a, b, r in correlation["pairs"]]
        lines.append("]")
    return "\n".join(lines)
