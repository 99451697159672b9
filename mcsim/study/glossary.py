"""The unit and the meaning of each name in a study."""

import ast
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping

from mcsim.expressions.parser import parse
from mcsim.inputs.schema import About, Table, VariableName, about_keys, walk
from mcsim.models.description import Definition, Description
from mcsim.models.outside import OutsideSpec
from mcsim.results import TextTable
from mcsim.study.report_table import ReportSettings
from mcsim.study.study import CheckedStudy

NOTHING = About("", "")
NO_WORDS = "g is 0 or less"
# The keys of a variable that are in its own unit, whatever its distribution.
_IN_ITS_UNIT = (
    "mean", "std", "median", "mode", "value", "lower", "upper", "characteristic", "location",
    "shift",
)  # fmt: skip
_VALUE_COLUMNS = {"value", "mean", "design value", "best", "mean value"}
_LONGEST_PUT_IN_WORDS = 200  # Characters of an expression.
_MOST_USES = 3
_OWN_MODEL = Description(
    summary="The study brings its own model: no built-in structure is used.",
    assumptions=["The study's units are consistent. None is checked or converted."],
    not_checked=["Any way of failing that the study's own limit states leave out."],
)


class Glossary:
    """What the model and the user say of a study's names. With no study, it knows none."""

    def __init__(self, study: CheckedStudy | None) -> None:
        self.model = study.spec.describe() if study else Description()
        self.keys: dict[str, About] = {}  # By dotted path.
        self.variables: dict[str, About] = {}
        self.responses: dict[str, About] = {}
        self.limit_states: dict[str, Definition] = {}
        if study is None:
            return
        is_own = study.spec.kind == "expression" or isinstance(study.spec, OutsideSpec)
        if is_own and not self.model.summary:
            self.model = _OWN_MODEL
        report = study.document.report or ReportSettings()
        self.keys = dict(_keys(study.spec))
        self.variables = self._variables(study)
        for name in study.definitions.responses:
            own = About(report.units.get(name, ""), report.descriptions.get(name, ""))
            self.responses[name] = self.model.responses.get(name, own)
        for name in study.definitions.limit_states:
            built_in = self.model.limit_states.get(name)
            self.limit_states[name] = built_in or _own_limit_state(name, study, report)

    def _variables(self, study: CheckedStudy) -> dict[str, About]:
        """A variable with no words of its own takes them from the keys that name it."""
        uses, units_by_name = defaultdict(list), defaultdict(set)
        for path, given in walk(study.spec, "model", plain=False):
            if isinstance(given, VariableName):
                units_by_name[str(given)].add(self.unit(path))
                names = [given] if given in study.variables else parse(given)
                for name in {str(step) for step in names if isinstance(step, str)}:
                    uses[name].append(path)
        found = {}
        for name, variable in study.variables.items():
            made = self.model.variables.get(name, NOTHING)
            units = units_by_name[name]
            unit = variable.unit or made.unit or (units.pop() if len(units) == 1 else "")
            text = variable.description or made.text or _used_for(uses[name])
            found[name] = About(unit, text)
        return found

    def unit(self, path: str) -> str:
        """The unit of a key by its dotted path, or of a variable by its name."""
        match path.split("."):
            case [name] | ["variables", name]:
                return self.variables.get(name, NOTHING).unit
            case ["variables", name, key]:
                return self.unit(name) if key in _IN_ITS_UNIT else ""
            case [*parents, last] if path not in self.keys and last.isdigit():
                return self.unit(".".join(parents))
            case [*parents, "mean" | "std"] if not self.keys.get(path, NOTHING).unit:
                return self.unit(".".join(parents))  # A random field has its property's unit.
        return self.keys.get(path, NOTHING).unit

    def response_unit(self, name: str) -> str:
        return self.responses.get(name, NOTHING).unit

    def margin_unit(self, name: str) -> str:
        """The unit of a limit state's g."""
        return self.limit_states[name].unit if name in self.limit_states else ""

    def with_units(self, table: TextTable) -> TextTable:
        """A command's table, with the units of the names in its rows and headings.

        A heading has a unit if it is a dotted path, or is "mean NAME" for a response.
        """
        columns = [with_unit(each, self._heading_unit(each)) for each in table.columns]
        table = table._replace(columns=columns)
        subjects = {"response": self.response_unit, "variable": self.unit, "key": self.unit}
        if "g" in columns:
            subjects = {"limit state": self.margin_unit}
        elif "unit" in columns or _VALUE_COLUMNS.isdisjoint(columns):
            return table
        place = next((k for k, each in enumerate(columns) if each in subjects), None)
        if place is None:
            return table
        units = [subjects[columns[place]](row[place]) for row in table.rows]
        if not any(units):
            return table
        after = place + 1
        rows = [[*r[:after], u or "-", *r[after:]] for r, u in zip(table.rows, units, strict=True)]
        return table._replace(columns=[*columns[:after], "unit", *columns[after:]], rows=rows)

    def _heading_unit(self, heading: str) -> str:
        if heading.startswith("mean "):
            return self.response_unit(heading.removeprefix("mean "))
        return self.unit(heading) if "." in heading else ""


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def _keys(spec: Table) -> Iterator[tuple[str, About]]:
    for path, table in walk(spec, "model", plain=False):
        if isinstance(table, Table):
            yield from ((f"{path}.{key}", about) for key, about in about_keys(type(table)).items())


def _used_for(paths: list[str]) -> str:
    shown = [path.removeprefix("model.") for path in paths[:_MOST_USES]]
    more = f" and {len(paths) - _MOST_USES} more" if len(paths) > _MOST_USES else ""
    return f"Used for {', '.join(shown)}{more}." if paths else ""


def _own_limit_state(name: str, study: CheckedStudy, report: ReportSettings) -> Definition:
    expressions: Mapping[str, str] = study.spec.limit_states
    formula = " ".join(expressions.get(name, "").split())
    given = report.descriptions.get(name, "").rstrip(". ")
    words = re.sub(r"^(The|An?) ", lambda article: article[0].lower(), given) or _in_words(formula)
    if name in study.spec.failed_by_collapse():
        words += ", or there is no equilibrium"
    return Definition(words, formula or "the function's result", report.units.get(name, ""))


def _in_words(formula: str) -> str:
    """When an expression is 0 or less, as far as its outermost operations tell."""
    try:
        tree = ast.parse(formula, mode="eval") if len(formula) <= _LONGEST_PUT_IN_WORDS else None
    except (SyntaxError, ValueError):  # A variable may be named like a keyword of Python.
        tree = None
    return (tree and _condition(tree.body, formula)) or NO_WORDS


def _condition(node: ast.expr, formula: str, outermost: bool = True) -> str:
    def text(part: ast.expr) -> str:
        return ast.get_source_segment(formula, part) or ""

    match node:
        case ast.BinOp(left, ast.Sub(), ast.Constant() as limit):
            return f"{text(left)} falls to {text(limit)}"
        case ast.BinOp(left, ast.Sub(), right):
            loads = [text(right)]
            while isinstance(left, ast.BinOp) and isinstance(left.op, ast.Sub):
                loads.insert(0, text(left.right))
                left = left.left
            return f"{' + '.join(loads)} reaches {text(left)}"
        case ast.Call(ast.Name("min" | "max" as function), parts) if outermost:
            conditions = (_condition(part, formula, outermost=False) for part in parts)
            return (", or " if function == "min" else ", and also ").join(conditions)
        case ast.Name():
            return f"{text(node)} is 0 or less"
    return "" if outermost else f"{text(node)} is 0 or less"
