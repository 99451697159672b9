"""A whole study, checked before any trial."""

import copy
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ClassVar

from pydantic import Field

from mcsim import limits
from mcsim.errors import InputError, suggest
from mcsim.inputs import schema
from mcsim.inputs.files import InputFiles
from mcsim.inputs.paths import plain_copy
from mcsim.inputs.schema import About, FileName, Table, check_known, validate, walk
from mcsim.inputs.text import decode, read_bytes
from mcsim.inputs.toml_text import parse_toml
from mcsim.models import spec_class
from mcsim.models.base import ModelSpec
from mcsim.study import fields
from mcsim.study.analysis import Analysis
from mcsim.study.angles import angle_warnings
from mcsim.study.changes import changed, full_path, with_frozen_stated
from mcsim.study.definitions import Definitions, check_name
from mcsim.study.design_tables import DesignTables
from mcsim.study.evidence import EvidenceTable, evidence_warnings, observations_of
from mcsim.study.examples import bundled_paths
from mcsim.study.model_inputs import ModelInputs
from mcsim.variables.joint import Joint
from mcsim.variables.spec import Correlation, Variable

FORMAT = 1


class StudyTables(DesignTables):
    """The top level of a study file."""

    format: int = FORMAT
    title: str = ""
    model: dict[str, Any]
    variables: dict[str, Variable] = Field(default={}, max_length=limits.VARIABLES)
    correlation: Correlation = Correlation()
    evidence: dict[str, EvidenceTable] = Field(default={}, max_length=limits.EXPRESSIONS)
    analysis: Analysis = Analysis()

    about: ClassVar = {
        "format": About("", "The version of the study file's format."),
        "title": About("", "The heading of the report."),
        "model": About("", "The structure, its loads and its limit states."),
        "variables": About(
            "", "The random variables and constants, by name.", dict[str, float | Variable]
        ),
        "correlation": About("", "Correlations between the variables."),
        "evidence": About("", "What has been seen of the structure: survivals and readings."),
        "analysis": About("", "How the probabilities are found, and what they must meet."),
    }


class CheckedStudy:
    """A study's data, and all that follows from it without compiling anything."""

    def __init__(
        self,
        data: Mapping[str, Any],
        file: str,
        files: InputFiles,
        notices: Sequence[str] = (),
        parent: "CheckedStudy | None" = None,
    ) -> None:
        """Check the data. `notices` are warnings about the file, which its variants inherit.

        A variant shares the tables that it leaves alone with its `parent`, which has checked them.
        So nothing may change `data` in place.
        """
        self.file, self.files, self._notices = file, files, notices
        self.warnings = list(notices)
        with self.named_in_errors():
            self.data: dict[str, Any] = (
                dict(data) if parent else with_frozen_stated(plain_copy(data))
            )
            _check_format(self.data.get("format", FORMAT))
            tables = self.data | (parent._checked_tables(self.data) if parent else {})
            self.document: StudyTables = validate(StudyTables, tables)
            document = self.document
            self.title, self.analysis = document.title, document.analysis
            self.spec: ModelSpec = (
                parent.spec
                if parent and parent.data["model"] is self.data["model"]
                else validate(spec_class(document.model), document.model, "model")
            )
            self.variables = self._gather_variables(document.variables)
            self.fields = self.spec.field_names()
            fields.check_correlation(document.correlation, self.fields)
            if document.evidence:
                self.refuse_fields("[evidence]", "Remove it, or use variables in their place.")
            self.joint: Joint = (
                parent.joint
                if parent and parent._joint_inputs() == self._joint_inputs()
                else Joint(self.variables, document.correlation, self.spec.shared_variables())
            )
            self.inputs = ModelInputs(self.spec, self.joint)
            fields.check_inputs(self.inputs, self.fields)
            self.definitions = Definitions(self.spec, list(self.variables))
            self._check_result_names()
            self.observations = observations_of(
                document.evidence, self.spec, self.definitions, self.joint, self.inputs
            )
        self.warnings += evidence_warnings(document.evidence, self.definitions)
        self.warnings += [*self.joint.warnings, *self._input_warnings(document.variables)]

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        """Put this study's file name on any InputError that has none."""
        try:
            yield
        except InputError as error:
            raise InputError(error.message, error.key, error.file or self.file) from None

    def with_values(self, values: Mapping[str, Any]) -> "CheckedStudy":
        """A new study in which each dotted path has its value."""
        if not values:
            return self
        with self.named_in_errors():
            data = changed(self.data, values, StudyTables.model_fields)
            return CheckedStudy(data, self.file, self.files, self._notices, parent=self)

    def full_path(self, path: str) -> str:
        """The dotted path that a constant's bare name stands for, or else the path itself."""
        return full_path(self.data, path, StudyTables.model_fields)

    def without_evidence(self) -> "CheckedStudy":
        """A copy whose trials are those before the evidence. It is for `Problem` alone."""
        prior = copy.copy(self)
        prior.observations = []
        return prior

    def refuse_fields(self, what: str, remedy: str) -> None:
        """For all that cannot work with random fields."""
        if self.fields:
            message = f"{what} cannot go with random fields ({', '.join(self.fields)}). {remedy}"
            raise InputError(message, "model", self.file)

    def refuse_evidence(self) -> None:
        """For all that cannot honour evidence, since none may ignore it."""
        if self.observations:
            message = (
                "this command cannot take evidence into account, as run, crosscheck and sweep do. "
                "To work without it, remove the tables, or add --set 'evidence={}'."
            )
            raise InputError(message, "evidence", self.file)

    def input_files(self) -> dict[str, str]:
        """The name of each file that the study refers to, by its key.

        A design table's file may be absent: only its own command needs it, and will say so.
        """
        named = ((key, name) for key, name in self._walk() if isinstance(name, FileName))
        return {
            key: name for key, name in named if key.startswith("model.") or self.files.has(name)
        }

    def _checked_tables(self, data: dict[str, Any]) -> dict[str, Any]:
        """In their checked form, the tables that a variant's data shares with this study's."""
        tables: dict[str, Any] = {
            key: getattr(self.document, key)
            for key in ("analysis", "correlation")
            if key in self.data and data.get(key) is self.data[key]
        }
        if isinstance(declared := data.get("variables"), dict):
            own, checked = self.data.get("variables", {}), self.document.variables
            tables["variables"] = {
                name: checked[name] if table is own.get(name) else table
                for name, table in declared.items()
            }
        return tables

    def _joint_inputs(self) -> tuple[Any, ...]:
        return list(self.variables.items()), self.document.correlation, self.spec.shared_variables()

    def _walk(self) -> Iterator[tuple[str, Any]]:
        yield from walk(self.spec, "model", plain=False)
        yield from walk(self.spec.implied_files(self.files), "model")
        for name, variable in self.document.variables.items():
            if variable.file:
                yield f"variables.{name}.file", variable.file
        for name, table in self.document:
            if isinstance(table, Table):
                yield from walk(table, name)

    def _gather_variables(self, declared: dict[str, Variable]) -> dict[str, Variable]:
        for name in declared:
            check_name(name, f"variables.{name}")
        derived = self.spec.derived_variables(self.files, self.warnings)
        for name in derived.keys() & declared.keys():
            message = "the model makes a variable of this name itself. Rename this one."
            raise InputError(message, f"variables.{name}")
        return {name: self._with_file(name, each) for name, each in declared.items()} | derived

    def _with_file(self, name: str, variable: Variable) -> Variable:
        if variable.file is None:
            return variable
        from mcsim.variables.hazard_file import with_file_read  # Late: few studies read a table.

        return with_file_read(name, variable, self.files, self.warnings)

    def _check_result_names(self) -> None:
        states, report = self.definitions.limit_states, self.document.report
        if isinstance(self.analysis.target_beta, dict):
            for name in self.analysis.target_beta:
                check_known(name, states, "the limit states", f"analysis.target_beta.{name}")
        for table in ("units", "descriptions") if report else ():
            built_in = self.spec.describe()
            for name in getattr(report, table):
                key = f"report.{table}.{name}"
                own = [
                    *(n for n in self.definitions.responses if n not in built_in.responses),
                    *(n for n in states if n not in built_in.limit_states),
                ]
                check_known(name, own, "your own responses and limit states", key)

    def _input_warnings(self, declared: dict[str, Variable]) -> Iterator[str]:
        used = self.definitions.model_reads | self.definitions.variables_read
        used = used.union(*(each.variables for each in self.observations))
        for name, variable in declared.items():
            if name not in used:
                yield f"variables.{name}: nothing uses this variable. Use it or remove it."
            if variable.cov and variable.cov > 3:
                yield (
                    f"variables.{name}.cov: {variable.cov:g} means {variable.cov:.0%}. "
                    f"For {variable.cov:g}%, write {variable.cov / 100:g}."
                )
        yield from schema.unusual_values(self.spec, "model", self.inputs.at_means)
        for key, steps in (*self.inputs.programs(), *self.definitions.parsed.items()):
            yield from angle_warnings(key, steps, self.variables, self.joint.marginals)


def _check_format(number: Any) -> None:
    if type(number) is int and number > FORMAT:
        message = f"this study has format {number}, and this mcsim reads {FORMAT}. Upgrade mcsim."
        raise InputError(message, "format")
    if type(number) is not int or number < 1:
        raise InputError(f"must be {FORMAT}.", "format")


def read_study(source: str | os.PathLike[str], values: Mapping[str, Any]) -> CheckedStudy:
    """The study in a file, or the bundled one of that name, with `values` set."""
    path, bundled = Path(source), bundled_paths()
    file = str(source)
    if not os.path.isfile(path):  # noqa: PTH113 - Path.is_file raises on overlong names.
        if file in bundled:
            path = bundled[file]
        elif not path.suffix and len(path.parts) == 1:
            raise InputError(f"is no file or bundled study. {suggest(file, bundled)}", file=file)
    warnings: list[str] = []
    data = parse_toml(decode(read_bytes(path), file, warnings), file)
    try:
        data = changed(data, values, StudyTables.model_fields)
    except InputError as error:
        raise InputError(error.message, error.key, file) from None
    return CheckedStudy(data, file, InputFiles(path.parent), warnings)
