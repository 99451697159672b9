"""The keys of `kind = "command"`. Checking them runs no program."""

import re
from pathlib import PurePosixPath, PureWindowsPath
from typing import Annotated, ClassVar, Literal

from pydantic import Field, PrivateAttr

from mcsim import limits
from mcsim.errors import InputError, error_key, suggest
from mcsim.inputs.files import InputFiles
from mcsim.inputs.schema import About, File, Positive, Table, count_between, number_between
from mcsim.models.base import Context, Model
from mcsim.models.command.output import Output
from mcsim.models.command.template import Template, encoding_of
from mcsim.models.description import Description
from mcsim.models.outside import OutsideSpec
from mcsim.variables.spec import Variable

STANDARD_OUTPUT, STANDARD_ERROR, VERDICT = "stdout.log", "stderr.log", "mcsim.log"
USUAL_SECONDS = 1.0
_LEAST_TIME_LIMIT, _TIMES_THE_USUAL = 3600.0, 20


def _check_inside(name: str, key: str) -> None:
    path = PureWindowsPath(name)  # It takes both kinds of slash.
    if not path.name or path.anchor or ".." in path.parts or "\0" in name:
        raise InputError("must be a path inside the call's folder, such as 'model.inp'.", key)


def in_folder(name: str) -> PurePosixPath:
    return PurePosixPath(name.replace("\\", "/"))


class CallFile(Table):
    source: File
    name: str

    about: ClassVar = {
        "source": About("", "The file, relative to the study."),
        "name": About("", "Its name in the folder of each call."),
    }

    def _check(self) -> None:
        _check_inside(self.name, "name")
        if self.name.casefold() in (STANDARD_OUTPUT, STANDARD_ERROR, VERDICT):
            raise InputError("is the name of one of mcsim's logs. Choose another.", "name")


class Spec(OutsideSpec):
    command: list[str] = Field(min_length=1, max_length=limits.LIST_ITEMS)
    templates: list[CallFile] = Field(default=[], max_length=limits.LIST_ITEMS)
    copies: list[CallFile] = Field(default=[], max_length=limits.LIST_ITEMS)
    marks: list[str] = Field(default=["{{", "}}"], min_length=2, max_length=2)
    stdin: str | None = None
    outputs: dict[str, Output] = Field(min_length=1, max_length=limits.EXPRESSIONS)
    exit_codes: list[int] = Field(default=[0], min_length=1)
    error_texts: list[str] = []
    time_limit: Positive | None = None
    retries: Annotated[int, count_between(0, 100)] = 1
    retry_wait: Annotated[float, number_between(0.0, 86_400.0)] = 1.0
    on_failure: Literal["stop", "fail"] = "stop"
    keep_files: Literal["failed", "logs", "all"] = "logs"

    # Each name in a placeholder, with the key and the place where it first stands.
    _placeholders: dict[str, tuple[str, str]] = PrivateAttr(default_factory=dict)
    _strays: dict[str, str] = PrivateAttr(default_factory=dict)  # Other marked text, and its key.

    about: ClassVar = {
        "command": About("", "The program and its arguments. No shell reads them."),
        "templates": About("", "Input files in which variables' values replace their names."),
        "copies": About("", "Files that each call gets unchanged."),
        "marks": About("", "The texts that open and close a variable's name in a template."),
        "stdin": About("", "The name of the template or copy that is the standard input."),
        "outputs": About("", "The responses, and where the program writes each."),
        "exit_codes": About("", "The exit statuses of a call that succeeded."),
        "error_texts": About("", "Texts in the output that mean that a call failed."),
        "time_limit": About("s", "The time after which a call is ended, and has failed."),
        "retries": About("", "How often a call that failed is tried again."),
        "retry_wait": About("s", "The pause before a call is tried again."),
        "on_failure": About("", "Whether a call that failed stops the run, or fails the trial."),
        "keep_files": About("", "Which files of the calls stay in the result folder."),
    }

    def _check(self) -> None:
        super()._check()
        if not self.command[0].strip() or "\0" in "".join(self.command):
            raise InputError('must start with a program, as in ["solver", "in.dat"].', "command")
        for key in ("marks", "error_texts"):
            if not all(text.strip() for text in getattr(self, key)):
                raise InputError("cannot hold an empty text.", key)
        names = [each.name for each in (*self.templates, *self.copies)]
        paths = [in_folder(name.casefold()) for name in names]
        for k, path in enumerate(paths):
            if any(path.is_relative_to(other) for other in paths[:k] + paths[k + 1 :]):
                raise InputError(f"two files would take the place of '{names[k]}'. Rename one.")
        if self.stdin is not None and self.stdin not in names:
            message = f"is not the name of a template or copy. {suggest(self.stdin, names)}"
            raise InputError(message, "stdin")
        for name, output in self.outputs.items():
            if not name.isidentifier():
                message = "a name must be letters, digits and _, and not start with a digit."
                raise InputError(message, f"outputs.{name}")
            if output.file is not None:
                _check_inside(output.file, f"outputs.{name}.file")

    @property
    def stores_calls(self) -> bool:
        return True

    @property
    def seconds_allowed(self) -> float:
        usual = _TIMES_THE_USUAL * (self.seconds_per_trial or USUAL_SECONDS)
        return self.time_limit or max(usual, _LEAST_TIME_LIMIT)

    def arguments(self) -> list[Template]:
        with error_key("model.command"):
            return [Template(each, self.marks) for each in self.command[1:]]

    def read_templates(self, files: InputFiles) -> list[tuple[Template, str]]:
        """Each template, and its encoding."""
        found = []
        for number, each in enumerate(self.templates):
            content = files.content(each.source)
            encoding = encoding_of(content)
            with error_key(f"model.templates.{number}"):
                found.append((Template(content.decode(encoding), self.marks), encoding))
        return found

    def derived_variables(self, files: InputFiles, warnings: list[str]) -> dict[str, Variable]:
        """None; but the files are read here, so that their faults are found before any call."""
        for each in self.copies:
            files.content(each.source)
        found = {name: ("model.command", "") for each in self.arguments() for name in each.lines}
        self._strays.update({t: "model.command" for each in self.arguments() for t in each.strays})
        for number, (template, _) in enumerate(self.read_templates(files)):
            key, source = f"model.templates.{number}", self.templates[number].source
            if not template.lines:
                example = "load".join(self.marks)
                message = f"{source} has no placeholder, such as {example}. List it under copies."
                raise InputError(message, key)
            found |= {name: (key, f"{source}, line {n}: ") for name, n in template.lines.items()}
            self._strays.update(dict.fromkeys(template.strays, key))
        self._placeholders.update(found)
        return {}

    def variables_read(self, variables: list[str]) -> set[str]:
        for name, (key, place) in self._placeholders.items():
            if name not in variables:
                message = f"{place}'{name}' is not in [variables]. {suggest(name, variables)}"
                raise InputError(message, key)
        for text, key in self._strays.items():
            # The program would get it unfilled, and many read such a word as 0.
            if set(re.findall(r"[^\W\d]\w*", text)) & set(variables):
                raise InputError(
                    f"{text} is not a placeholder, which holds one variable's name and no "
                    "arithmetic. If the text is the program's own, choose other marks.",
                    key,
                )
        return set(self._placeholders)

    def response_names(self) -> list[str]:
        return list(self.outputs)

    def describe(self) -> Description:
        failed = "stops the run" if self.on_failure == "stop" else "counts as a failure"
        return Description(
            summary=f"An outside program is run for each trial, as: {' '.join(self.command)}",
            responses={
                name: About("", f"Read at '{each.after or each.pattern}' in the program's output.")
                for name, each in self.outputs.items()
            },
            assumptions=[f"A call of the program that gives no result {failed}."],
            worked_out={"time_limit": self.seconds_allowed},
        )

    def build(self, context: Context) -> Model:
        from mcsim.models.command.model import CommandModel  # Late: only a run needs it.

        return CommandModel(self, context)
